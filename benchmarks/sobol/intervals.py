"""Print how often Sobol' intervals and `tol` hold, and how wide the intervals are.

python -m benchmarks.sobol.intervals [coverage | tol]
"""

import math
import sys
import warnings

import numba
import numpy as np

import gsa_fast as gsa
from gsa_fast import testfunctions
from gsa_fast._results.estimates import student_quantile
from gsa_fast.testfunctions._names import BY_NAME

SEEDS = range(5000, 5200)  # the allowance for ties was fitted on other seeds
SIZES = [2**power for power in range(8, 15)]
INDICES = "first_order", "total_order"


@numba.njit
def circuit(x):
    divider, gain = 12 * x[1] / (x[0] + x[1]), x[5] * (x[4] + 9)
    return ((divider + 0.74) * gain + 11.35 * x[2] + 0.74 * x[2] * gain / x[3]) / (gain + x[2])


@numba.njit
def friedman(x):
    return 10 * math.sin(math.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


@numba.njit
def exponential(x):
    return math.exp((x * np.linspace(1.5, 0.3, len(x))).sum())


@numba.njit
def piston(x):
    force = x[4] * x[1] + 19.62 * x[0] - x[3] * x[2] / x[1]
    gas = x[4] * x[2] * x[5] / x[6]
    volume = x[1] / (2 * x[3]) * (math.sqrt(force**2 + 4 * x[3] * gas) - force)
    return math.sqrt(x[0] / (x[3] + x[1] ** 2 * gas / volume**2))


@numba.njit
def rosenbrock(x):
    y = 4 * x - 2
    return (100 * (y[1:] - y[:-1] ** 2) ** 2 + (1 - y[:-1]) ** 2).sum()


@numba.njit
def peak(x):
    return math.exp(-(np.linspace(3, 0.5, len(x)) * (x - 0.3) ** 2).sum())


def further_functions():
    """Return functions beyond the library's. The last four had no part in fitting the allowance."""
    sizes = (30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)
    ranges = (50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)
    return {
        "circuit": testfunctions.TestFunction(
            "", circuit, gsa.Problem(dict(zip("abcdef", ranges, strict=True)))
        ),
        "friedman": testfunctions.TestFunction("", friedman, gsa.Problem.unit(7)),
        "exponential": testfunctions.TestFunction("", exponential, gsa.Problem.unit(9)),
        "k_function(5)": testfunctions.k_function(5),
        "G, a = 0 to 19": testfunctions.sobol_g(range(20)),
        "piston": testfunctions.TestFunction(
            "", piston, gsa.Problem(dict(zip("abcdefg", sizes, strict=True)))
        ),
        "rosenbrock": testfunctions.TestFunction("", rosenbrock, gsa.Problem.unit(6)),
        "peak": testfunctions.TestFunction("", peak, gsa.Problem.unit(8)),
        "b_function(6)": testfunctions.b_function(6),
    }


def stacked(result):
    return np.concatenate([getattr(result, index) for index in INDICES])


def ends(result, **options):
    return np.concatenate([result.confidence_interval(index, **options) for index in INDICES], axis=1)


def exact_indices(function):
    known = function.first_order is not None
    return stacked(
        function if known else gsa.sobol(function.model, function.problem, 2**22, rng=0, workers=1)
    )


def with_plain_ends(result):
    """Return the ends of the intervals, and those that the jackknife alone gives."""
    half = student_quantile(15, 0.975) * np.concatenate(
        [result._estimates.spread[name][0] for name in INDICES]
    )
    return ends(result), [stacked(result) - half, stacked(result) + half]


def coverage():
    print("| Function | Coverage | Worst index | Jackknife alone | Median width over its | Totals only |")
    print("|---|---|---|---|---|---|")
    every = []
    for name, function in ({name: make() for name, make in BY_NAME.items()} | further_functions()).items():
        exact, studies = (
            exact_indices(function),
            (gsa.SobolStudy(function.problem, rng=seed) for seed in SEEDS),
        )
        bounds = np.array(
            [[with_plain_ends(s.run(function.model, n, workers=1)) for n in SIZES] for s in studies]
        )
        low, high = bounds[..., 0, :], bounds[..., 1, :]  # [seed, size, ours or plain, index]
        covered = ((low <= exact) & (exact <= high)).mean(axis=0)[..., exact > 0.01]
        with np.errstate(invalid="ignore"):
            ratios = np.divide(*np.moveaxis(high - low, 2, 0))
        every.append(ratios.reshape(-1, 2, len(exact) // 2).swapaxes(0, 1).reshape(2, -1))
        shares = (f"{100 * share:.1f} %" for share in (covered[:, 0].mean(), *covered.min(axis=(0, 2))))
        print(f"| {name} |", " | ".join([*shares, *widths(every[-1])]), "|", flush=True)
    print("| All | | | |", " | ".join(widths(np.hstack(every))), "|")


def widths(ratios):
    return [f"{np.nanmedian(part):.2f}" for part in (ratios, ratios[1])]


def tol():
    print("| Function | Width over the bootstrap's | All within tol = 0.01 |\n|---|---|---|")
    for name in "ishigami", "sobol_g", "wing_weight", "borehole":
        function = BY_NAME[name]()

        def study(n, seed, function=function, **options):
            return gsa.sobol(function.model, function.problem, n, rng=seed, workers=1, **options)

        exact, kept = exact_indices(function), [study(1024, seed, keep_outputs=True) for seed in SEEDS[:20]]
        batches, rows = (
            sum(np.diff(ends(r, method=m), axis=0) for r in kept) for m in ("batches", "bootstrap")
        )
        within = np.mean([abs(stacked(study(2**22, seed, tol=0.01)) - exact).max() <= 0.01 for seed in SEEDS])
        print(f"| {name} | {np.median(batches / rows):.2f} | {100 * within:.1f} % |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gsa.GsaWarning)
    for part in coverage, tol:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
