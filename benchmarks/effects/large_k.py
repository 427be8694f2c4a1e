"""Figures of docs/measurements: ``python -m benchmarks.effects.large_k adaptive|screening|padding|figure``.

Every function has exact total indices, and all but B have their inputs shuffled.
"""

import math
import resource
import sys
import time
from functools import partial
from pathlib import Path

import numba
import numpy as np

import gsa_fast as gsa
from gsa_fast import testfunctions as tf

ROWS = 256
LINEAR, WAVE, STEP, RARE, GROWTH = range(5)
SCREEN_K = 10_000
LARGE_K, LARGE_N, TABLED = 50_000, 64, 21_201


def shuffled(values):
    return np.random.default_rng(len(values)).permutation(values)


def reordered(function):
    order, inner = shuffled(np.arange(len(function.total_order))), function.model
    totals = np.empty(len(order))
    totals[order] = function.total_order
    model = numba.njit(lambda x: inner(x[order]))
    return tf.TestFunction(function.name, model, function.problem, total_order=totals)


@numba.njit
def standard(shape, u):
    """A function of a uniform number, with mean 0 and variance 1."""
    if shape == LINEAR:
        return (u - 0.5) * math.sqrt(12)
    if shape == WAVE:
        return math.sqrt(2) * math.sin(6 * math.pi * u)
    if shape == STEP:
        return ((u > 0.8) - 0.2) / 0.4
    if shape == RARE:
        return ((u > 0.995) - 0.005) / math.sqrt(0.005 * 0.995)
    mean = math.expm1(3) / 3
    return (math.exp(3 * u) - mean) / math.sqrt(math.expm1(6) / 6 - mean**2)


def sum_of_terms(k, terms):
    """Return a sum of (variance, shape, order) terms. One of order 2 or more is a pure interaction."""
    variances, shapes, orders = map(np.array, zip(*terms, strict=True))
    variances = variances / variances.sum()
    weights, columns, totals = np.sqrt(variances), shuffled(np.arange(k))[: orders.sum()], np.zeros(k)
    totals[columns] = np.repeat(variances, orders)

    def model(x):
        y, at = 0.0, 0
        for term in range(len(weights)):
            product = weights[term]
            for _ in range(orders[term]):
                product *= standard(shapes[term], x[columns[at]])
                at += 1
            y += product
        return y

    return tf.TestFunction("terms", numba.njit(model), gsa.Problem.unit(k), total_order=totals)


def g(k):
    return tf.sobol_g(shuffled(np.arange(k) ** 1.5))


def decaying(k, rare=0):
    terms = [(1 / (i + 1) ** 3, (LINEAR, GROWTH, STEP, WAVE)[i % 4], 1 + (i % 3 == 2)) for i in range(k // 2)]
    return sum_of_terms(k, terms + [(0.03, RARE, 1)] * rare)


# name: (function, seeds). The scheme was tuned on G, A1 to C2 and their larger forms.
ADAPTIVE = {
    "G, k=100": (partial(g, 100), 100),
    "G, k=1000": (partial(g, 1000), 20),
    **{
        name.upper(): (lambda name=name: reordered(getattr(tf, name)()), 400)
        for name in ("a1", "a2", "a3", "b1", "b2", "b3", "c1", "c2")
    },
    "B1, k=100": (partial(tf.b1, 100), 100),
    "A1, k=50": (lambda: reordered(tf.a1(50)), 100),
    "G*, k=200": (lambda: tf.g_star(a=shuffled(np.arange(200.0) ** 2), alpha=2, shift=0.3), 50),
    "mixed terms, k=30": (partial(decaying, 30), 100),
    "mixed terms, k=300": (partial(decaying, 300), 50),
    "3 rare effects, k=300": (partial(decaying, 300, rare=3), 50),
    "Ishigami": (lambda: reordered(tf.ishigami()), 400),
    "B, normal inputs": (tf.b_function, 100),
}


def adaptive_errors(function, seeds, rows=ROWS, scheme="greedy"):
    """Return the mean absolute error, the coverage, and the largest share of the budget that was spent."""
    exact, errors, covered, spent = function.total_order, [], [], 0
    budget = rows * (len(exact) + 1)
    for seed in range(seeds):
        result = gsa.adaptive_totals(function.model, function.problem, budget, scheme=scheme, rng=seed)
        low, high = result.confidence_interval("total_order")
        errors.append(abs(result.total_order - exact))
        covered.append(((low <= exact) & (exact <= high))[exact > 0])
        spent = max(spent, result.n_runs / budget)
    return np.mean(errors), np.mean(covered), spent


def plain_error(function, seeds, rows=ROWS, sampler="sobol"):
    run = partial(gsa.sobol, function.model, function.problem, rows, estimator="saltenis", sampler=sampler)
    return np.mean([abs(run(rng=seed).total_order - function.total_order) for seed in range(seeds)])


_MIXED = [(0.01, LINEAR, 1), (0.01, WAVE, 1), (0.01, STEP, 1), (0.01, LINEAR, 2), (0.01, WAVE, 3)]
_MIXED += [(0.02, GROWTH, 1), (0.02, STEP, 2), (0.03, LINEAR, 3), (0.08, GROWTH, 2), (0.1, WAVE, 1)]
_MIXED += [(0.15, STEP, 1), (0.25, GROWTH, 1), (0.3, LINEAR, 1)]

SCREENING = {
    "mixed terms": partial(sum_of_terms, SCREEN_K, _MIXED),
    "with 9,980 weak inputs": partial(sum_of_terms, SCREEN_K, _MIXED + [(2e-6, LINEAR, 1)] * 9980),
    "four-way interactions": partial(
        sum_of_terms, SCREEN_K, [(share, LINEAR, 4) for share in (0.01, 0.02, 0.07, 0.3, 0.6)]
    ),
    "3 rare effects": partial(sum_of_terms, SCREEN_K, [(0.01, RARE, 1)] * 3 + [(0.057, LINEAR, 1)] * 17),
    "G": lambda: tf.sobol_g(shuffled(np.append(np.linspace(0, 6.4, 20), np.full(SCREEN_K - 20, 1e4)))),
}


def screening_record(function, seeds):
    """Return, for each seed: all 20 were found, the runs, the extra factors, and the rest was covered."""
    names, record = np.array(function.problem.names), []
    wanted = set(names[np.argsort(-function.total_order)[:20]])
    for seed in range(seeds):
        found = gsa.screen(function.model, function.problem, rng=seed)
        # The inputs that remain hardly interact, so their totals add up.
        rest = function.total_order[~np.isin(names, found.active)].sum()
        low, high = found.confidence_interval("rest_total")
        active = set(found.active)
        record.append((wanted <= active, found.n_runs, len(active - wanted), low <= rest <= high))
    return np.array(record).T


def dense_cost(k):
    """Return the runs of a screening in which every input matters, over those of a radial design."""
    function = tf.sobol_g(np.full(k, 99))
    return gsa.screen(function.model, function.problem, rng=0).n_runs / (64 * (k + 1))


@numba.njit(fastmath=True)
def every_input(x):
    return x.sum()


@numba.njit
def two_hundred_inputs(x):
    """Every 250th input matters, alone and with a neighbour."""
    y = 0.0
    for i in range(0, len(x), 250):
        y += (x[i] - 0.5) * (1 + 2 * x[i + 1])
    return y


def padding_errors(sampler, seeds):
    """Return the root-mean-square relative errors of total and first-order indices, by the inputs' kind."""
    problem, active = gsa.Problem.unit(LARGE_K), np.arange(0, LARGE_K, 250)
    total, first = 1 / len(active), 12 / 13 / len(active)
    errors = []
    for seed in range(seeds):
        result = gsa.sobol(two_hundred_inputs, problem, LARGE_N, sampler=sampler, rng=seed)
        errors.append([result.total_order[active] / total - 1, result.first_order[active] / first - 1])
    squares = np.square(errors)
    kinds = {"A tabled, B padded": active < TABLED, "A and B padded": active >= TABLED}
    return {kind: np.sqrt(squares[:, :, which].mean(axis=(0, 2))) for kind, which in kinds.items()}


def set_up_seconds(k):
    """Return the time to build a problem and a study, and to make the first block's base values."""
    began = time.perf_counter()
    gsa.SobolStudy(gsa.Problem.unit(k), rng=0)._ledger.plan.base(0, 1)
    return time.perf_counter() - began


def adaptive():
    print("function | gain over Sobol' points | over random points | lo-piano | coverage | budget spent")
    for name, (make, seeds) in ADAPTIVE.items():
        function = make()
        error, coverage, spent = adaptive_errors(function, seeds)
        plain, random = plain_error(function, seeds), plain_error(function, seeds, sampler="random")
        published = adaptive_errors(function, seeds, scheme="lo-piano")[0] if len(name) == 2 else math.nan
        gains = " | ".join(f"{gain:.2f}" for gain in (plain / error, random / error, plain / published))
        print(f"{name} | {gains} | {coverage:.1%} | {spent:.1%}", flush=True)


def screening():
    print("function | least total | all found | median runs | most runs | extra factors | rest covered")
    for name, make in SCREENING.items():
        function, seeds = make(), 100 if name == "mixed terms" else 20
        found, runs, extra, covered = screening_record(function, seeds)
        print(
            f"{name} | {np.sort(function.total_order)[-20]:.4f} | {found.mean():.0%} | {np.median(runs):,.0f}"
            f" | {runs.max():,} | {extra.mean():.2f} | {covered.mean():.0%}",
            flush=True,
        )
    for k in (6, 20, 100, 1000, 4000):
        print(f"all of {k} inputs alike: {dense_cost(k):.2f} times a radial design")


def padding():
    began = time.perf_counter()
    result = gsa.sobol(every_input, gsa.Problem.unit(LARGE_K), LARGE_N, rng=0)
    repr(result)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{result.n_runs:,} runs in {time.perf_counter() - began:.0f} s, peak memory {peak:.0f} MB")
    print(f"variance over its exact value: {result.variance / (LARGE_K / 12):.2f}")
    for k in (25_000, 50_000, 100_000, 200_000):
        print(f"set-up at k = {k:,}: {min(set_up_seconds(k) for _ in range(3)):.2f} s")
    for sampler in ("sobol", "random"):
        for kind, (total, first) in padding_errors(sampler, 40).items():
            print(f"{sampler}, {kind}: total {total:.3f}, first order {first:.2f}")


def figure():
    import matplotlib.pyplot as plt

    function, sizes = g(100), 2 ** np.arange(5, 12)
    _, (left, right) = plt.subplots(1, 2, figsize=(8.4, 3.2), layout="constrained")
    left.loglog(sizes * 101, [plain_error(function, 30, n) for n in sizes], "o-", label="sobol, totals alone")
    errors = [adaptive_errors(function, 30, n)[0] for n in sizes]
    left.loglog(sizes * 101, errors, "s-", label="adaptive_totals")
    left.set(xlabel="model runs", ylabel="mean absolute error")
    left.legend(frameon=False)
    result = gsa.adaptive_totals(function.model, function.problem, ROWS * 101, rng=0)
    right.loglog(function.total_order, result.n_rows, "s", color="C1", markersize=4)
    right.axhline(ROWS, color="C0")
    right.set(xlabel="exact total index", ylabel=f"rows, of {ROWS * 101:,} runs")
    plt.savefig(Path(__file__).parents[2] / "docs" / "figures" / "adaptive.png", dpi=90)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (adaptive, screening, padding, figure)}
    for name in sys.argv[1:] or parts:
        parts[name]()
