"""Time, memory and error with correlated inputs."""

import gsa_fast as gsa

from .cases import CASES, g_function, linear
from .coverage import scores


class Correlated:
    params = ["sobol", "shapley"], [(10, 10, 2**17), (100, 100, 2**12), (1000, 20, 2**10)]
    param_names = "method", "k, set size and n"
    timeout = 300

    def setup(self, method, sizes):
        self.case = linear(*sizes[:2])
        self.time_study(method, sizes)

    def time_study(self, method, sizes):
        getattr(gsa, method)(self.case.model, self.case.problem, sizes[2], rng=0)


class IndependentShapley:
    params = [10, 100, 1000]
    param_names = ["k"]

    def setup(self, k):
        self.case = g_function(k)
        self.time_study(k)

    def time_study(self, k):
        gsa.shapley(self.case.model, self.case.problem, 2**13, rng=0)


class CorrelatedMemory:
    """1,000 inputs in sets of 20."""

    params = ["sobol", "shapley"], [2**10, 2**16]
    param_names = "method", "n"
    timeout = 600

    def setup_cache(self):
        for method in self.params[0]:
            self.peakmem_study(method, 2**10)

    def peakmem_study(self, method, n):
        model, problem, _ = linear(1000, 20)
        getattr(gsa, method)(model, problem, n, rng=0)


class CorrelatedAccuracy:
    params = list(CASES)
    param_names = ["case"]
    timeout = 300

    def setup(self, name):
        self.scores = scores(CASES[name](), 1024, 50).values()

    def track_error(self, name):
        return max(error for error, _ in self.scores)

    def track_missed_intervals(self, name):
        return 1 - min(share for _, share in self.scores)
