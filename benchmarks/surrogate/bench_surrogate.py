"""The surrogate's error against runs, and its time."""

import warnings

import gsa_fast as gsa

from .cases import HELD_OUT, case
from .figures import ours


class SurrogateError:
    params = list(HELD_OUT), [64, 256, 1024]
    param_names = "model", "runs"
    timeout = 600

    def setup(self, name, budget):
        warnings.simplefilter("ignore")
        self.scores = ours(name, budget, 5)

    def track_first_order_error(self, name, budget):
        return self.scores[0, 0]

    def track_total_order_error(self, name, budget):
        return self.scores[0, 1]

    def track_missed_intervals(self, name, budget):
        return 1 - self.scores[1].mean()


class SurrogateTime:
    params = ["wing weight", "hinge", "random, k = 100"]
    param_names = ["model"]
    timeout = 300

    def setup(self, name):
        warnings.simplefilter("ignore")
        self.time_256_runs(name)

    def time_256_runs(self, name):
        model, problem, *_ = case(name)
        gsa.surrogate_indices(model, problem, 256, vectorized=True, rng=0)
