"""The surrogate's tables in docs/measurements/few-runs.md.

python -m benchmarks.surrogate.figures errors BUDGET SEEDS [tuning] | openturns SEEDS | sparse SEEDS | series
"""

import resource
import sys
import time
import warnings

import numpy as np
from scipy import stats

import gsa_fast as gsa
from benchmarks.surrogate.cases import HELD_OUT, TUNING, case

ORDERS = "first_order", "total_order"
FLOOR = 1e-4


def scored(result, exact, slack):
    """Return the mean absolute error, the coverage and the mean width, each for both orders."""
    low, high = np.array([result.confidence_interval(name) for name in ORDERS]).transpose(1, 0, 2)
    error = abs(np.array([getattr(result, name) for name in ORDERS]) - exact)
    return np.mean([error, (low - slack <= exact) & (exact <= high + slack), high - low], axis=2)


def ours(name, budget, seeds):
    model, problem, exact, slack = case(name)
    results = (
        gsa.surrogate_indices(model, problem, budget, vectorized=True, rng=seed) for seed in range(seeds)
    )
    return np.mean([scored(result, exact, slack) for result in results], axis=0)


def default(name, budget, seeds=40):
    """Score `sobol` with all the blocks that fit and with the power of two below, and take the better."""
    model, problem, exact, slack = case(name)
    most = max(2, budget // (len(problem.names) + 2))
    scores = [
        [
            scored(gsa.sobol(model, problem, n, vectorized=True, rng=seed), exact, slack)
            for seed in range(seeds)
        ]
        for n in {most, 1 << most.bit_length() - 1}
    ]
    # A mean would be swayed by the few huge intervals of tiny studies.
    return np.nanmin(np.nanmean(scores, axis=1)[:, 0], axis=0), np.nanmedian(scores, axis=1)[:, 2].mean(
        axis=1
    ).min()


def gain(theirs, own):
    return np.maximum(theirs, FLOOR) / np.maximum(own, FLOOR)


def errors(budget, seeds, which="held out"):
    print(
        "| Model | k | Gain, first order | Gain, totals | Coverage | "
        "Times narrower |\n|---|---|---|---|---|---|"
    )
    rows = []
    for name in TUNING if which == "tuning" else HELD_OUT:
        (error, coverage, width), (their_error, their_width) = (
            ours(name, budget, seeds),
            default(name, budget),
        )
        rows.append([*gain(their_error, error), coverage.mean(), gain(their_width, width.mean())])
        print(
            "| {} | {} | {:.3g} | {:.3g} | {:.1%} | {:.3g} |".format(
                name, len(case(name).problem.names), *rows[-1]
            ),
            flush=True,
        )
    first, total, _, narrower = stats.gmean(rows)
    print(f"| All | | {first:.3g} | {total:.3g} | {np.mean(rows, axis=0)[2]:.1%} | {narrower:.3g} |")


def _openturns_law(law):
    import openturns as ot

    family, p = law.family.removeprefix("scipy.stats."), law.parameters
    return {
        "uniform": lambda: ot.Uniform(*p),
        "norm": lambda: ot.Normal(*p),
        "lognorm": lambda: ot.LogNormal(np.log(p[2]), p[0], p[1]),
        "gamma": lambda: ot.Gamma(p[0], 1 / p[2], p[1]),
        "gumbel_r": lambda: ot.Gumbel(p[1], p[0]),
        "triang": lambda: ot.Triangular(p[1], p[1] + p[0] * p[2], p[1] + p[2]),
        "truncnorm": lambda: ot.TruncatedNormal(p[2], p[3], p[2] + p[0] * p[3], p[2] + min(p[1], 9) * p[3]),
    }[family]()


def openturns_indices(problem, x, y, most_terms=3000):
    """Return the indices of the LARS chaos whose degree and truncation do best in corrected leave-one-out.

    As is usual, a search over degrees ends after two that gain nothing.
    """
    import openturns as ot

    from gsa_fast._problem.problem import structure

    ot.Log.Show(ot.Log.NONE)
    laws, k = [_openturns_law(law) for law in structure(problem).marginals], x.shape[1]
    families, joint = (
        [ot.StandardDistributionPolynomialFactory(law) for law in laws],
        ot.JointDistribution(laws),
    )
    selection, best = (
        ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut()),
        (np.inf, None),
    )
    for order in ot.LinearEnumerateFunction(k), ot.HyperbolicAnisotropicEnumerateFunction(k, 0.6):
        basis, history = ot.OrthogonalProductPolynomialFactory(families, order), []
        for degree in range(1, 16):
            size = _basis_size(order, k, degree, most_terms)
            if size is None or (len(history) > 2 and min(history[-2:]) > min(history)):
                break
            strategies = ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
            algorithm = ot.FunctionalChaosAlgorithm(x, y[:, None], joint, *strategies)
            algorithm.run()
            history.append(min(algorithm.getResult().getErrorHistory(), default=np.inf))
            best = min(best, (history[-1], algorithm.getResult()), key=lambda pair: pair[0])
    indices = ot.FunctionalChaosSobolIndices(best[1])
    return np.array(
        [[index(i) for i in range(k)] for index in (indices.getSobolIndex, indices.getSobolTotalIndex)]
    )


def _basis_size(order, k, degree, most):
    """Return how many leading terms lie within a degree, in the order's own norm, or None if too many do."""
    q = order.getQ() if hasattr(order, "getQ") else 1
    outside = (at for at in range(most + 1) if (np.array(order(at)) ** q).sum() > degree**q + 1e-9)
    size = next(outside, None)
    return size or (k + 1 if degree == 1 else None)


def openturns(seeds, budget=256):
    print("| Model | Gain, first order | Gain, totals | Our seconds | Its seconds |\n|---|---|---|---|---|")
    rows = []
    ours("circuit", 64, 1)  # to load the kernels
    for name in HELD_OUT:
        model, problem, exact, _ = case(name)
        began = time.perf_counter()
        error, own = ours(name, budget, seeds)[0], time.perf_counter() - began
        points = [problem.sample(budget, rng=seed) for seed in range(seeds)]
        theirs = np.mean([abs(openturns_indices(problem, x, model(x)) - exact) for x in points], axis=(0, 2))
        rows.append([*gain(theirs, error), own / seeds, (time.perf_counter() - began - own) / seeds])
        print("| {} | {:.3g} | {:.3g} | {:.2f} | {:.2f} |".format(name, *rows[-1]), flush=True)
    print("| All | {:.3g} | {:.3g} | {:.2f} | {:.2f} |".format(*stats.gmean(rows)))


def sparse_model(seed, hidden):
    """Return a model with 20 active inputs among 10,000, each with a total of over 0.01, and those inputs."""
    rng = np.random.default_rng(seed)
    columns, weights = rng.permutation(10_000)[:20], np.geomspace(1, 0.35, 20)
    shapes = [
        lambda u: 12**0.5 * (u - 0.5),
        lambda u: 2**0.5 * np.sin(2 * np.pi * u),
        lambda u: np.sign(u - 0.5),
    ]
    terms = [[i] for i in range(20)]
    if hidden:
        terms = [*terms[:8], [8, 9], [10, 11], [12, 13], [14, 15, 16], [17, 18, 19]]

    def model(x):
        z = [shapes[i % 3](x[:, column]) for i, column in enumerate(columns)]
        return sum(weights[term[0]] * np.prod([z[i] for i in term], axis=0) for term in terms)

    return model, columns


def sparse(seeds):
    problem = gsa.Problem.unit(10_000)
    for hidden, budget in (False, 2000), (True, 8000):
        found, began = [], time.perf_counter()
        for seed in range(seeds):
            model, columns = sparse_model(seed, hidden)
            result = gsa.surrogate_indices(model, problem, budget, vectorized=True, rng=seed)
            shown = np.flatnonzero(
                (result.confidence_interval("total_order")[0] > 0) & (result.total_order > 1e-3)
            )
            found.append(set(shown) == set(columns))
            del result
        peak, seconds = (
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
            (time.perf_counter() - began) / seeds,
        )
        print(
            f"{budget:,} runs: just the 20 in {sum(found)} of {seeds} "
            f"seeds; {seconds:.0f} s each, {peak:.2f} GB",
            flush=True,
        )


def series():
    times, problem = np.linspace(0, 6, 1001)[1:], gsa.Problem.unit(6)

    def model(x, times):
        return (1 + x[:, :1]) * np.exp(-times * x[:, 1:2]) * np.cos((1 + x[:, 2:3]) * times + x[:, 3:4]) + x[
            :, 4:5
        ] * x[:, 5:]

    for own in times[500:501], times[500:501], times:
        began = time.perf_counter()
        result = gsa.surrogate_indices(lambda x, own=own: model(x, own), problem, 256, vectorized=True, rng=0)
        result.confidence_interval("total_order")
        print(
            f"{len(own)} outputs: {time.perf_counter() - began:.2f} s, "
            f"unexplained {np.median(result.unexplained):.2g}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    globals()[sys.argv[1]](*(int(word) if word.isdecimal() else word for word in sys.argv[2:]))
