"""The spectral estimator against the default, from the same runs: error, coverage, time and memory."""

from functools import cache
from typing import NamedTuple

import numpy as np

import gsa_fast as gsa
from gsa_fast import testfunctions

from .spectral_functions import MAKERS, shuffled_study

ESTIMATORS = ["saltelli", "spectral"]
SEEDS = 50
QUADRATURE = 2e-6  # how far the exact indices of a step function may be off


class Score(NamedTuple):
    """Means over seeds and factors, for the first order and its 95 % interval."""

    error: float
    coverage: float
    width: float


@cache
def score(name, estimator, n=1024, seeds=SEEDS):
    rows = []
    for seed in range(1000, 1000 + seeds):
        result, exact = shuffled_study(name, n, seed, estimator=estimator)
        low, high = result.confidence_interval("first_order")
        covered = (low - QUADRATURE <= exact) & (exact <= high + QUADRATURE)
        rows.append([abs(result.first_order - exact), covered, high - low])
    return Score(*np.mean(rows, axis=(0, 2)).tolist())


def gain(name, n=1024, seeds=SEEDS):
    """Return the default's mean absolute error over the spectral one's, as far as errors can be measured."""
    default, own = (max(score(name, estimator, n, seeds).error, QUADRATURE) for estimator in ESTIMATORS)
    return default / own


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


class Accuracy:
    """At n = 1024. Lower is better, as asv expects, so a gain of 2.5 shows as 0.4."""

    timeout = 600
    unit = "ratio"

    def setup_cache(self):
        return {name: (1 / gain(name), 1 - score(name, "spectral").coverage) for name in MAKERS}

    def track_error_over_default(self, scores):
        return geometric_mean([ratio for ratio, _ in scores.values()])

    def track_worst_error_over_default(self, scores):
        return max(ratio for ratio, _ in scores.values())

    def track_worst_share_of_intervals_that_miss(self, scores):
        return max(missed for _, missed in scores.values())

    def track_one_error_over_default(self, scores, name):
        return scores[name][0]

    track_one_error_over_default.params = list(MAKERS)
    track_one_error_over_default.param_names = ["function"]


class Cost:
    """A cheap compiled model on one thread, with intervals."""

    params = [[10, 100, 1000], ESTIMATORS]
    param_names = ["k", "estimator"]

    def setup(self, k, estimator):
        self.function = testfunctions.sobol_g(np.arange(k) ** 1.5)
        self.time_study(k, estimator)

    def time_study(self, k, estimator):
        f = self.function
        gsa.sobol(f.model, f.problem, 1024, estimator=estimator, rng=0, workers=1).confidence_interval()

    def peakmem_study(self, k, estimator):
        self.time_study(k, estimator)
