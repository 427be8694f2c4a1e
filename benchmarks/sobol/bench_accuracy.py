"""The mean absolute error of each estimator and design against its cost, on functions with exact indices."""

import math

import numpy as np

import gsa_fast as gsa
from gsa_fast.designs import Couples, Radial, Successive, Symmetric, Winding
from gsa_fast.testfunctions._names import named

SALTELLI_FUNCTIONS = [*(f"g_star{case}" for case in range(1, 7)), "k_function", "b_function"]
LO_PIANO_FUNCTIONS = ["a1", "a2", "a3", "b1", "b2", "b3", "c1", "c2"]
WITH_FIRST_ORDER = [
    "saltelli",
    "spectral",
    "jansen",
    "sobol1993",
    "sobol2007",
    "janon",
    "martinez",
    "glen-isaacs",
    "azzini",
]
METHODS = {
    **{name: (name, None) for name in (*WITH_FIRST_ORDER, "saltenis", "owen")},
    "radial on B": ("saltenis", Radial(on="B")),
    **{f"{count} resamples": ("saltenis", Radial(count)) for count in (2, 3)},
    "winding": ("saltenis", Winding()),
    "one trajectory": ("saltenis", Winding(one_trajectory=True)),
    "couples": ("saltenis", Couples()),
    "successive": ("saltenis", Successive()),
    **{f"symmetric {count}": ("saltenis", Symmetric(count)) for count in (2, 3, 4, 6)},
    **{f"lamboni {count}": ("lamboni", Symmetric(count)) for count in (3, 4, 6)},
}


def blocks_for(runs, function, method):
    """Return the power of two whose cost is nearest to `runs`."""
    estimator, design = METHODS[method]
    study = gsa.SobolStudy(function.problem, estimator=estimator, design=design, rng=0)
    return 2 ** round(math.log2(runs / len(study.ask(1)[0])))


def error_at(runs, name, method, index):
    """Return the error at exactly `runs`, interpolated between the powers of two around it."""
    function = named(name)
    n = blocks_for(runs, function, method)
    result = gsa.convergence(function, [n // 2, n, 2 * n], estimators=[METHODS[method]], rng=0, workers=1)
    errors = getattr(result, f"{index}_error")[0]
    return float(np.exp(np.interp(np.log(runs), np.log(result.n_runs[0]), np.log(errors))))


RUNS = [2_000, 8_000, 32_000]


class _Accuracy:
    param_names = ["function", "method", "runs"]
    unit = "mean absolute error"
    index = "total_order"

    def track_error(self, function, method, runs):
        return error_at(runs, function, method, self.index)


class Saltelli2010(_Accuracy):
    methods = ["saltenis", "sobol2007", "radial on B", "winding", "2 resamples", "3 resamples"]
    params = [SALTELLI_FUNCTIONS, methods, RUNS]


class LoPiano2021(_Accuracy):
    methods = ["saltenis", "glen-isaacs", "owen", "one trajectory", "couples", "successive"]
    methods += [method for method in METHODS if method.startswith(("symmetric", "lamboni"))]
    params = [LO_PIANO_FUNCTIONS, methods, RUNS]


class TotalOrder(_Accuracy):
    params = [["g_star1", "g_star2", "k_function", "b_function"], WITH_FIRST_ORDER, RUNS]


class FirstOrder(TotalOrder):
    index = "first_order"
