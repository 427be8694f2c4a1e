"""RBD: time against SALib, memory against n, many inputs, and the total quadratic error against n."""

import tracemalloc

import numpy as np

import gsa_fast as gsa
from gsa_fast import testfunctions

from ..models import g_function

PAPER_G = (0, 0, 0, 0.5, 0.5, 9, 9, 9)


def replicas(function, n, count=150, **options):
    return [gsa.rbd_fast(function.model, function.problem, n, rng=seed, **options) for seed in range(count)]


def total_quadratic_error(n, correct_bias):
    """Return the mean of eq. 56 of Tissot and Prieur (2010) over 150 replicas."""
    g = testfunctions.sobol_g(PAPER_G)
    found = np.array([result.first_order for result in replicas(g, n, correct_bias=correct_bias)])
    return float(np.linalg.norm(found - g.first_order, axis=1).mean())


def run(k, n, **options):
    return gsa.rbd_fast(g_function(k).point, gsa.Problem.unit(k), n, rng=0, **options)


class AgainstSalib:
    """k = 100 and n = 100,001, with the same compiled model on every core."""

    timeout = 300

    def setup(self):
        self.problem = {"num_vars": 100, "names": [f"x{i}" for i in range(100)], "bounds": [[0, 1]] * 100}
        run(100, 100_001).confidence_interval()
        g_function(100).parallel(np.zeros((2, 100)))

    def time_gsa_fast(self):
        run(100, 100_001)

    def time_gsa_fast_with_intervals(self):
        run(100, 100_001).confidence_interval()

    def time_salib(self):
        """With no resamples, which leaves its intervals NaN."""
        from SALib.analyze import rbd_fast
        from SALib.sample import latin

        x = latin.sample(self.problem, 100_001, seed=1)
        rbd_fast.analyze(self.problem, x, g_function(100).parallel(x), num_resamples=0, seed=1)


class Memory:
    params = [100_001, 1_000_001]
    param_names = ["n"]

    def setup(self, n):
        run(100, 100_001).confidence_interval()

    def peakmem_study(self, n):
        run(100, n).confidence_interval()

    def track_peak_allocated(self, n):
        tracemalloc.start()
        self.peakmem_study(n)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    track_peak_allocated.unit = "bytes"


class Shapes:
    params = ["10,000 inputs", "pairs of 25 inputs"]
    param_names = ["study"]
    timeout = 180

    def setup(self, study):
        self.time_study(study)

    def time_study(self, study):
        if study == "10,000 inputs":
            run(10_000, 10_001)
        else:
            run(25, 20_001, second_order=True)


class Accuracy:
    params = ([101, 501, 2001, 8001], [True, False])
    param_names = ["n", "correct_bias"]

    def track_total_quadratic_error(self, n, correct_bias):
        return total_quadratic_error(n, correct_bias)

    track_total_quadratic_error.unit = "error"
