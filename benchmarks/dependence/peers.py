"""Time against jaxgsa and SALib on the same compiled model: python -m benchmarks.dependence.peers [NAME ...]

Each time is the best of several calls after a first, from the stated problem to the indices. A peer's model
runs compiled over all rows, on every core. jaxgsa needs Python 3.12.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

import gsa_fast as gsa

from .cases import g_function, linear, random_correlation


def best(call: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    times, value = [], call()
    for _ in range(repeats):
        began, value = time.perf_counter(), call()
        times.append(time.perf_counter() - began)
    return min(times), value


def over_rows(model: Any) -> Any:
    @numba.njit(parallel=True)
    def run(x):
        y = np.empty(len(x))
        for row in numba.prange(len(x)):
            y[row] = model(x[row])
        return y

    return run


def kucherenko(k: int, n: int, uniform: bool) -> None:
    """Compare on `k` inputs that are all correlated: a sum of normals, or the G function of uniforms."""
    import jax
    import jaxgsa

    jax.config.update("jax_enable_x64", True)
    matrix, case = random_correlation(k, k), g_function(k) if uniform else linear(k, k)
    scales, names = np.random.default_rng(0).uniform(0.2, 1, k) ** 2, case.problem.names
    laws = [(0.0, 1.0) if uniform else {"dist": "gaussian", "mean": 0.0, "variance": s**2} for s in scales]
    theirs = jaxgsa.Problem.from_dict(dict(zip(names, laws, strict=True)), correlation=matrix)
    ours, rows = case.problem, over_rows(case.model)
    if uniform:
        ours = gsa.Problem(dict.fromkeys(names, (0, 1)), correlation=gsa.Correlation(matrix, kind="normal"))

    def peer() -> Any:
        design = jaxgsa.kucherenko.sample(theirs, base_n=n, seed=0, verbose=False)
        found = jaxgsa.kucherenko.analyze(design, rows(np.asarray(design.samples)), verbose=False)
        return np.asarray(found.S1), np.asarray(found.ST)

    mine, result = best(lambda: gsa.sobol(case.model, ours, n, rng=0), 9)
    other, found = best(peer, 3)
    gap = abs(np.array(found) - [result.first_order, result.total_order]).max()
    print(
        f"Kucherenko, {'uniform' if uniform else 'normal'}, k = {k}, n = {n}: gsa_fast {mine:.4f} s, "
        f"jaxgsa {other:.3f} s, {other / mine:.0f}x; the indices differ by at most {gap:.4f}"
    )


def shapley(k: int = 100, n: int = 2**13, seeds: int = 20) -> None:
    from SALib.analyze import shapley as analysis
    from SALib.sample import shapley as sampling

    case = g_function(k)
    rows, theirs = over_rows(case.model), {"num_vars": k, "names": case.problem.names, "bounds": [[0, 1]] * k}

    def peer(seed: int = 0) -> Any:
        x = sampling.sample(theirs, n, seed=seed)
        return analysis.analyze(theirs, x, rows(x))["shapley_normalized"]

    def ours(seed: int = 0) -> Any:
        result = gsa.shapley(case.model, case.problem, n, rng=seed)
        result.confidence_interval()
        return result.shapley

    slopes, offsets = 4 / (1 + np.arange(k)), np.arange(k) / (1 + np.arange(k))

    @numba.njit(fastmath=True)
    def by_columns(x):
        y = np.ones(len(x))
        for i in range(k):
            column, slope, offset = x[:, i], slopes[i], offsets[i]
            for row in range(len(y)):
                y[row] *= abs(column[row] - 0.5) * slope + offset
        return y

    def vectorized() -> Any:
        return gsa.shapley(by_columns, case.problem, n, vectorized=True, rng=0).confidence_interval()

    assert np.allclose(np.mean(vectorized(), axis=0), ours())
    # In turns, as the speed of a shared machine drifts.
    other, *mine = np.transpose([[best(call, 3)[0] for call in (peer, ours, vectorized)] for _ in range(7)])
    for form, times in zip(("one-point", "vectorized"), mine, strict=True):
        low, middle, high = np.quantile(other / times, [0, 0.5, 1])
        print(
            f"Shapley, k = {k}, n = {n}, {form} model: gsa_fast {np.median(times):.4f} s, "
            f"SALib {np.median(other):.3f} s, {middle:.0f}x ({low:.0f}x to {high:.0f}x)"
        )
    for label, method in ("gsa_fast", ours), ("SALib", peer):
        errors = np.array([method(seed) for seed in range(seeds)]) - case.exact["shapley"]
        print(f"The root mean square error of {label} is {np.sqrt(np.mean(errors**2)):.5f}")


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["jaxgsa", "salib"]
    for uniform in (False, True) if "jaxgsa" in wanted else ():
        kucherenko(10, 2**17, uniform)
        kucherenko(100, 2**12, uniform)
    if "salib" in wanted:
        shapley()
