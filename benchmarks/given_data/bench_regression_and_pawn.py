"""PAWN beside SALib's, the time of a regression, and how often their floors and intervals hold.

Run as a script, it prints the coverage for docs/measurements.
"""

import warnings

import numpy as np

import gsa_fast as gsa

K, N = 100, 100_000
MEASURES = ["src", "pcc", "srrc", "prcc", "pawn"]


class Large:
    """100 inputs and 100,000 rows. Ours include the noise floors and the checks of the sample."""

    timeout = 300

    def setup(self):
        self.x = np.random.default_rng(0).random((N, K))
        self.y = self.x @ (1 / np.arange(1, K + 1)) + self.x[:, 0] * self.x[:, 1]
        gsa.given_data(self.x[:2000], self.y[:2000], measures=MEASURES)

    def time_pawn(self):
        gsa.given_data(self.x, self.y, measures="pawn", classes=10, rng=0)

    def time_pawn_default_classes(self):
        gsa.given_data(self.x, self.y, measures="pawn", rng=0)

    def time_prcc(self):
        gsa.given_data(self.x, self.y, measures="prcc", rng=0)

    def time_salib_pawn(self):
        from SALib.analyze import pawn

        pawn.analyze({"num_vars": K, "names": [f"x{j}" for j in range(K)]}, self.x, self.y)


def sample(n, seed, **options):
    """Analyse X1 - 2 X2 + 3 X3 plus unit noise, all standard normal, with an unused fourth input."""
    x = np.random.default_rng(seed).normal(size=(n, 5))
    return gsa.given_data(x[:, :4], x @ [1, -2, 3, 0, 1], measures=MEASURES, rng=seed, **options)


def print_intervals(seeds=200):
    warnings.simplefilter("ignore", gsa.GsaWarning)
    exact = sample(4_000_000, seeds)
    print("rows; then for each measure: coverage over the real inputs, and x4 over its floor")
    for n in 100, 1000:
        results, many = (
            [sample(n, s, resamples=50) for s in range(seeds)],
            [sample(n, s) for s in range(5 * seeds)],
        )
        for name in MEASURES:
            low, high = np.stack([found.confidence_interval(name) for found in results], axis=1)
            covered = ((low <= exact[name]) & (exact[name] <= high))[:, :3].mean()
            over = np.mean([abs(found[name][3]) > found.noise_floor[name][3] for found in many])
            print(f"{n} {name}: {100 * covered:.0f} %, {100 * over:.1f} %")


if __name__ == "__main__":
    print_intervals()
