"""The checks of a table's rows and columns: false alarms, catches and cost.

`python -m benchmarks.given_data.bench_independence` prints the figures in docs/measurements/given-data.md.
"""

import time
import warnings
from unittest import mock

import numba
import numpy as np
from scipy.signal import lfilter
from scipy.stats import qmc

import gsa_fast as gsa
from benchmarks.given_data.bench_given_data import runs
from gsa_fast import testfunctions
from gsa_fast._methods.given_data import analysis
from gsa_fast._problem.problem import structure

ROWS, COLUMNS = "no independent sample", "depend on each other"


def warned(x, y, seed):
    """Return the warnings of `given_data` and of `cusunoro`, as a text for each."""
    texts = []
    for call in (lambda: gsa.given_data(x, y, rng=seed, workers=1), lambda: gsa.cusunoro(x, y, workers=1)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            call()
        texts.append(" ".join(str(warning.message) for warning in caught))
    return texts


def quantiles(marginal, u):
    return np.interp(u, (0, 1), marginal.parameters) if marginal.family == "uniform" else marginal.ppf("x", u)


def print_false_alarms():
    @numba.njit
    def outputs(model, x):
        return np.array([model(row) for row in x])

    functions = [getattr(testfunctions, name)() for name in testfunctions.__all__ if name != "TestFunction"]
    for n, seeds in (64, 100), (1024, 100), (16_384, 25):
        cells, worst = [], np.zeros(len(functions))
        for latin, discrete in (False, False), (True, False), (False, True), (True, True):
            alarms = np.zeros(len(functions))
            for at, function in enumerate(functions):
                inputs = structure(function.problem).inputs
                for seed in range(seeds):
                    rng, k = (
                        np.random.default_rng([n, latin, discrete, at, seed]),
                        len(inputs),
                    )
                    u = qmc.LatinHypercube(k, seed=rng).random(n) if latin else rng.random((n, k))
                    if discrete:  # 1.1 stands for two values, one of them rare
                        levels = rng.choice([1.1, 2, 3, 5, 20, 100, 2**40], k)
                        u = (np.floor(u * levels) + 0.4) / np.ceil(levels)
                    x = np.column_stack([quantiles(own, u[:, j]) for j, own in enumerate(inputs.values())])
                    text = " ".join(warned(x, outputs(function.model, x), seed))
                    alarms[at] += ROWS in text or COLUMNS in text
            cells.append(f"{alarms.sum():.0f}")
            worst += alarms / (4 * seeds)
        print(
            "", n, len(functions) * seeds, *cells, f"worst function {worst.max():.2%}", sep=" | ", flush=True
        )


def salib(name, k, n, seed):
    from SALib.sample import morris, sobol

    problem = {"num_vars": k, "names": [f"x{j}" for j in range(k)], "bounds": [[0, 1]] * k}
    return {"sobol": sobol, "morris": morris}[name].sample(problem, n, seed=seed + 1)


def one_at_a_time(rng):
    return np.where(np.eye(10, dtype=bool).repeat(5, axis=0), rng.random((50, 1)), 0.5)


def metropolis(rng):
    x = np.zeros((2000, 5))
    for i in range(1, len(x)):
        new = x[i - 1] + rng.normal(size=5)
        x[i] = new if 2 * np.log(rng.random()) < x[i - 1] @ x[i - 1] - new @ new else x[i - 1]
    return x


def correlated(rng, n, correlation):
    x = rng.normal(size=(n, 10))
    x[:, 9] = correlation * x[:, 1] + np.sqrt(1 - correlation**2) * x[:, 9]
    return x


# The output is x1 + 2 x2.
UNSOUND = {
    "SALib's Saltelli sample, k = 10, n = 1024": (ROWS, lambda rng, seed: salib("sobol", 10, 1024, seed)),
    "The same, shuffled": (ROWS, lambda rng, seed: rng.permutation(salib("sobol", 10, 1024, seed))),
    "20 Morris trajectories, k = 10": (ROWS, lambda rng, seed: salib("morris", 10, 20, seed)),
    "One at a time, k = 10, 50 rows": (ROWS, lambda rng, seed: one_at_a_time(rng)),
    "500 points, each twice": (ROWS, lambda rng, seed: np.tile(rng.random((500, 5)), (2, 1))),
    "A Metropolis chain, 2000 rows": (ROWS, lambda rng, seed: metropolis(rng)),
    "An autoregression of 0.8, 500 rows": (
        ROWS,
        lambda rng, seed: lfilter([1], [1, -0.8], rng.normal(size=(500, 5)), axis=0),
    ),
    "A correlation of 0.3, 1024 rows": (COLUMNS, lambda rng, seed: correlated(rng, 1024, 0.3)),
    "A correlation of 0.8, 64 rows": (COLUMNS, lambda rng, seed: correlated(rng, 64, 0.8)),
}


def print_catches(seeds=100):
    for name, (words, table) in UNSOUND.items():
        tables = (table(np.random.default_rng(seed), seed) for seed in range(seeds))
        caught = [[words in text for text in warned(x, x[:, 0] + 2 * x[:, 1], 0)] for x in tables]
        print("", name, *(f"{100 * share:.0f} %" for share in np.mean(caught, axis=0)), "", sep=" | ")


def print_tied_columns(seeds=100):
    caught, named = [], []
    for seed in range(seeds):
        x = gsa.SobolSequence(325, rng=seed).points(0, 1024)
        real = np.random.default_rng(seed).choice(325, 4, replace=False)
        y = x[:, real] @ [4, 3, 2, 1]
        texts = warned(x, y, seed)
        with warnings.catch_warnings(action="ignore"):
            found, curves = gsa.given_data(x, y, rng=seed), gsa.cusunoro(x, y)
        falsely = np.delete(curves.peak, real).max() > curves.noise_floor
        caught.append([COLUMNS in texts[0], COLUMNS in texts[1] or not falsely])
        named += [f"'x{j + 1}'" in texts[0] for j in np.flatnonzero(found["cosi"] > 0.05) if j not in real]
    print("SobolSequence(325), 1024 rows: warned, or no false effect shown", np.mean(caught, axis=0))
    print(f"of {len(named)} unused inputs with a COSI over 0.05, {sum(named)} are named")


def share_of_checks(measure):
    """Return the CPU time of the checks over that of the rest of `given_data`, as a median over calls."""
    (n, k), repeats = {"delta": ((16_383, 10), 200), "easi": ((100_001, 100), 15)}[measure]
    x, y = runs(n, k)
    spent, shares = [], []

    def timed(function):
        def call(*args):
            start = time.process_time()
            found = function(*args)
            spent.append(time.process_time() - start)
            return found

        return call

    checks = {name: timed(getattr(analysis, name)) for name in ("check_sample", "find_factorial")}
    with mock.patch.multiple(analysis, **checks):
        for _ in range(repeats):
            spent.clear()
            start = time.process_time()
            gsa.given_data(x, y, measures=measure, rng=0, workers=1)
            shares.append(sum(spent) / (time.process_time() - start - sum(spent)))
    return float(np.median(shares))


class Checks:
    params = ["delta", "easi"]
    param_names = ["measure"]

    def track_share_of_time(self, measure):
        return share_of_checks(measure)

    track_share_of_time.unit = "ratio"


if __name__ == "__main__":
    for measure in Checks.params:
        print(f"The checks add {share_of_checks(measure):.1%} to {measure}")
    print_catches()
    print_tied_columns()
    print("rows, tables of each kind; alarms: random, Latin hypercube, and each with discrete columns")
    print_false_alarms()
