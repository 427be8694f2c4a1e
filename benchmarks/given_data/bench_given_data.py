"""Given data: time against rows, inputs and outputs, memory against the size of the data, and accuracy.

Run as a script, it prints the tables of accuracy in docs/measurements/given-data.md.
"""

import math
import timeit
import tracemalloc

import numpy as np
from scipy.stats import qmc

import gsa_fast as gsa

MEASURES = ["cosi", "easi", "correlation_ratio", "delta", "kolmogorov", "kuiper"]


def runs(n, k):
    """Return random rows and the g function of them."""
    x = np.random.default_rng(0).random((n, k))
    y = np.ones(n)
    for j, column in enumerate(x.T):
        y *= (np.abs(4 * column - 2) + j / 2) / (1 + j / 2)
    return x, y


def warm_up():
    x, y = runs(100, 3)
    gsa.given_data(x, y, measures=MEASURES)
    gsa.cusunoro(x, y)


class Rows:
    """Ten inputs, with noise floors."""

    params = [10**4, 10**5, 10**6]
    param_names = ["n"]
    timeout = 180

    def setup(self, n):
        warm_up()
        self.x, self.y = runs(n, 10)

    def time_all_measures(self, n):
        gsa.given_data(self.x, self.y, measures=MEASURES, rng=0)

    def time_cusunoro(self, n):
        gsa.cusunoro(self.x, self.y)

    def track_time_over_n_log_n(self, n):
        """Level or falling if time grows no faster than n log n."""
        seconds = min(timeit.repeat(lambda: self.time_all_measures(n), number=1, repeat=3))
        return 1e9 * seconds / (n * math.log2(n))

    track_time_over_n_log_n.unit = "ns"

    def track_memory_over_data(self, n):
        tracemalloc.start()
        self.time_all_measures(n)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / (self.x.nbytes + self.y.nbytes)

    track_memory_over_data.unit = "ratio"


class OneMeasure:
    params = ["delta", "easi"]
    param_names = ["measure"]

    def setup(self, measure):
        warm_up()
        self.x, self.y = runs(*{"delta": (16_383, 10), "easi": (100_001, 100)}[measure])

    def time_measure(self, measure):
        gsa.given_data(self.x, self.y, measures=measure, rng=0)


class Tables:
    """Tables of other shapes and kinds, with the default measures."""

    params = ["10,000 inputs", "1,000 outputs", "discrete", "rounded", "clustered", "100 resamples"]
    param_names = ["table"]

    def setup(self, table):
        warm_up()
        self.x, self.y = runs(*{"10,000 inputs": (1000, 10_000)}.get(table, (16_384, 10)))
        if table == "1,000 outputs":
            self.y = np.sin(np.outer(self.y, np.linspace(0.1, 2, 1000)))
        elif table in ("discrete", "rounded"):
            self.x = self.x.round(1 if table == "discrete" else 2)
        elif table == "clustered":
            self.x += 1e8

    def time_default(self, table):
        gsa.given_data(self.x, self.y, rng=0, resamples=100 if table == "100 resamples" else 0)


# Ishigami with an unused fourth input, by measure and moment. The distances are good to about 2e-4.
EXACT = {
    **{(name, 1): [0.3139052, 0.4424111, 0, 0] for name in MEASURES[:3]},
    ("delta", 1): [0.2633, 0.4249, 0.2103, 0],
    ("kolmogorov", 1): [0.2300, 0.3898, 0.0926, 0],
    ("kuiper", 1): [0.2516, 0.4206, 0.1852, 0],
    **{(name, 2): [0.0620025, 0.0390331, 0.3369359, 0] for name in MEASURES[:3]},
}


def ishigami_results(sample, n, seeds, moment=1, **options):
    for seed in range(seeds):
        u = (
            qmc.Sobol(4, seed=seed).random(n)
            if sample == "sobol"
            else np.random.default_rng(seed).random((n, 4))
        )
        x = np.pi * (2 * u - 1)
        y = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
        yield gsa.given_data(x, y, moment=moment, rng=seed, **{"measures": MEASURES} | options)


def worst_errors(results, name):
    """Return each result's largest error over the three real inputs."""
    return np.array([np.abs(found[name] - EXACT[name, found.moment])[:3].max() for found in results])


class Accuracy:
    params = (["random", "sobol"], MEASURES)
    param_names = ["sample", "measure"]

    def track_median_error(self, sample, measure):
        return float(np.median(worst_errors(ishigami_results(sample, 16_384, 20, measures=measure), measure)))

    track_median_error.unit = "absolute error"


def print_accuracy(seeds=200):
    print("measure, moment; then for random and Sobol' points: median error, largest, x4 under its floor")
    results = {
        (sample, moment): list(ishigami_results(sample, 16_384, seeds, moment))
        for sample in ("random", "sobol")
        for moment in (1, 2)
    }
    for name, moment in EXACT:
        cells = [name, moment]
        for own in (results["random", moment], results["sobol", moment]):
            errors = worst_errors(own, name)
            under = np.mean([found[name][3] <= found.noise_floor[name][3] for found in own])
            cells += [f"{np.median(errors):.4f}", f"{errors.max():.4f}", f"{100 * under:.1f} %"]
        print("", *cells, "", sep=" | ")
    print("mean COSI on 512 points")
    for sample in ("random", "sobol"):
        for correct_bias in (False, "random", True):
            own = ishigami_results(sample, 512, seeds, measures="cosi", correct_bias=correct_bias)
            print(sample, correct_bias, np.mean([found["cosi"] for found in own], axis=0).round(4))
    print("coverage of 95 % intervals on 1024 random points")
    own = list(ishigami_results("random", 1024, seeds // 2, resamples=50))
    for name in MEASURES:
        low, high = np.stack([found.confidence_interval(name) for found in own], axis=1)
        print(name, ((low <= EXACT[name, 1]) & (EXACT[name, 1] <= high)).mean(axis=0))


if __name__ == "__main__":
    print_accuracy()
