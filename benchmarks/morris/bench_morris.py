"""Morris's method: time beside SALib, memory against n, and how often the intervals hold.

Run as a script, it prints the coverage for docs/measurements.
"""

import tracemalloc
import warnings

import numpy as np

import gsa_fast as gsa
from benchmarks.models import g_function

K, N = 100, 1000
PROBLEM = gsa.Problem.unit(K)
SPEC = {"num_vars": K, "names": list(PROBLEM.names), "bounds": [[0, 1]] * K}
G = g_function(K)


def salib_sample():
    from SALib.sample import morris

    return morris.sample(dict(SPEC), N, seed=1)


def salib_analysis(x, y):
    from SALib.analyze import morris

    return morris.analyze(dict(SPEC), x, y, seed=1)


def peak_bytes(n):
    tracemalloc.start()
    gsa.morris(G.point, PROBLEM, n, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


class Study:
    params = (["trajectory", "radial"], [N, 100 * N])
    param_names = ["design", "n"]

    def setup(self, design, n):
        warnings.simplefilter("ignore", gsa.GsaWarning)
        gsa.morris(G.point, PROBLEM, 4 * N, design=design, rng=0)

    def time_morris(self, design, n):
        gsa.morris(G.point, PROBLEM, n, design=design, rng=0)


class Memory:
    params = [N, 10 * N, 1000 * N]
    param_names = ["n"]

    def track_peak(self, n):
        gsa.morris(G.point, PROBLEM, 4 * N, rng=0)
        return peak_bytes(n) / 1e6

    track_peak.unit = "MB"


class SalibSample:
    """The peer on the study above, and our analysis of its sample."""

    def setup(self):
        self.x = salib_sample()
        self.y = G.parallel(self.x)

    def time_salib_sample(self):
        salib_sample()

    def time_salib_analysis(self):
        salib_analysis(self.x, self.y)

    def time_from_outputs(self):
        gsa.morris_from_outputs(self.x, self.y, PROBLEM)


def print_intervals(seeds=400):
    warnings.simplefilter("ignore", gsa.GsaWarning)
    print("function, design, n; then the coverage of mu_star, mu and sigma over all factors")
    for function in gsa.testfunctions.ishigami(), gsa.testfunctions.borehole():
        for design in "trajectory", "radial":
            options = {"design": design} | ({"levels": 8} if design == "trajectory" else {})
            exact = gsa.morris(function.model, function.problem, 2**22, rng=seeds, **options)
            for n in 10, 30, 200:
                results = [
                    gsa.morris(function.model, function.problem, n, rng=s, **options) for s in range(seeds)
                ]
                cells = []
                for name in "mu_star", "mu", "sigma":
                    low, high = np.stack([result.confidence_interval(name) for result in results], axis=1)
                    value = getattr(exact, name)
                    cells.append(f"{100 * np.mean((low <= value) & (value <= high)):.0f} %")
                print("", function.name, design, n, *cells, "", sep=" | ")
    print("share of radial studies that warn of a jump")
    for n in 30, 200, 2000:
        results = (
            gsa.morris(step, gsa.Problem.unit(1), n, design="radial", vectorized=True, rng=s)
            for s in range(seeds)
        )
        print(n, np.mean([bool(result.notes) for result in results]))


def step(x):
    return 1.0 * (x[:, 0] > 0.5)


if __name__ == "__main__":
    print_intervals()
