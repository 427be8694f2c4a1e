"""Adaptive totals, screening, and `sobol` past the table of direction numbers. Lower is better throughout."""

import gsa_fast as gsa

from . import large_k


class Adaptive:
    params = list(large_k.ADAPTIVE)
    param_names = ["function"]
    timeout = 300

    def setup(self, name):
        make, seeds = large_k.ADAPTIVE[name]
        self.function, self.seeds = make(), seeds // 4

    def track_error_over_plain(self, name):
        """At most 1/4 on G at k = 100, 1/15 at k = 1000, and 1/0.85 on A1 to C2."""
        error = large_k.adaptive_errors(self.function, self.seeds)[0]
        return error / large_k.plain_error(self.function, self.seeds)

    def track_intervals_that_miss(self, name):
        return 1 - large_k.adaptive_errors(self.function, self.seeds)[1]

    def track_share_of_budget(self, name):
        return large_k.adaptive_errors(self.function, self.seeds)[2]

    track_error_over_plain.unit = track_intervals_that_miss.unit = track_share_of_budget.unit = "ratio"


class Screening:
    params = list(large_k.SCREENING)
    param_names = ["function"]
    timeout = 300

    def setup(self, name):
        self.function = large_k.SCREENING[name]()

    def track_seeds_that_miss_an_input(self, name):
        return 1 - large_k.screening_record(self.function, 20)[0].mean()

    def track_most_runs(self, name):
        return int(large_k.screening_record(self.function, 20)[1].max())

    track_seeds_that_miss_an_input.unit = "ratio"
    track_most_runs.unit = "runs"


class DenseScreening:
    params = [20, 1000]
    param_names = ["k"]

    def track_runs_over_radial(self, k):
        return large_k.dense_cost(k)

    track_runs_over_radial.unit = "ratio"


class Overhead:
    """Whole calls on models that cost about a microsecond."""

    def setup(self):
        self.g, self.terms = large_k.g(1000), large_k.SCREENING["mixed terms"]()
        self.time_adaptive()
        self.time_screen()

    def time_adaptive(self):
        gsa.adaptive_totals(self.g.model, self.g.problem, 256 * 1001, rng=0)

    def time_screen(self):
        gsa.screen(self.terms.model, self.terms.problem, rng=0)


class Padding:
    timeout = 300

    def peakmem_sobol_50000(self):
        gsa.sobol(large_k.every_input, gsa.Problem.unit(large_k.LARGE_K), large_k.LARGE_N, rng=0)

    def track_error_over_random(self):
        padded, random = (large_k.padding_errors(name, 10)["A and B padded"] for name in ("sobol", "random"))
        return float(padded[0] / random[0])

    def track_set_up_of_four_times_the_inputs(self):
        small, large = (min(large_k.set_up_seconds(k) for _ in range(3)) for k in (50_000, 200_000))
        return large / small

    track_error_over_random.unit = track_set_up_of_four_times_the_inputs.unit = "ratio"
