"""Which inputs drive the dose from a waste repository, and when?

Two nuclides leave a failed container, cross two layers of rock and reach a stream that people drink from.
The study follows the time-dependent one of Plischke and Borgonovo: 12 inputs, 8192 Sobol' points, and
measures on the ranks of the dose. The model is one of the same kind as theirs, but it is NOT the PSACOIN
Level E benchmark: its equations are simpler, and its ranges and constants, half-lives aside, are made up.

    python examples/radionuclide.py [figure.png]
"""

import math
import sys

import numba
import numpy as np

import gsa_fast as gsa

# Each input is log-uniform between these limits.
RANGES = {
    "containment": (100, 1000),  # years until the container fails
    "leach_I": (1e-3, 1e-2),  # share of the iodine that dissolves in a year
    "leach_Np": (1e-6, 1e-5),
    "velocity_1": (1e-3, 1e-1),  # of the water in the first layer, m / year
    "length_1": (100, 500),  # m
    "retard_I_1": (1, 5),  # how many times more slowly than the water a nuclide moves
    "retard_Np_1": (300, 3000),
    "velocity_2": (1e-2, 1e-1),
    "length_2": (50, 200),
    "retard_I_2": (1, 5),
    "retard_Np_2": (300, 3000),
    "stream": (1e5, 1e7),  # m3 / year
}
TIMES = np.geomspace(2e4, 1e7, 28)  # years
HALF_LIFE = (1.57e7, 2.14e6)  # years, of iodine-129 and neptunium-237
INVENTORY = (100.0, 1000.0)  # mol
DOSE_FACTOR = (50.0, 5000.0)  # Sv for each mol drunk
DISPERSIVITY = (10.0, 5.0)  # m, in each layer
DRUNK = 0.7  # m3 / year


@numba.njit
def dose(x):
    """Return the dose rate in Sv / year at each of TIMES.

    The time to cross a layer by advection and dispersion has an inverse Gaussian distribution. That of
    leaching and both crossings together is taken to be one too, with their summed means and variances.
    """
    rates = np.zeros(len(TIMES))
    for nuclide in range(2):
        mean = 1 / x[1 + nuclide]
        variance = mean**2
        for layer in range(2):
            velocity, length = x[3 + 4 * layer], x[4 + 4 * layer]
            crossing = x[5 + 4 * layer + nuclide] * length / velocity
            mean += crossing
            variance += 2 * DISPERSIVITY[layer] / length * crossing**2
        shape = mean**3 / variance
        for i, time in enumerate(TIMES):
            t = time - x[0]
            arriving = math.sqrt(shape / (2 * math.pi * t**3)) * math.exp(
                -shape * (t / mean - 1) ** 2 / (2 * t)
            )
            left = INVENTORY[nuclide] * 0.5 ** (time / HALF_LIFE[nuclide])
            rates[i] += DOSE_FACTOR[nuclide] * left * arriving * DRUNK / x[11]
    return rates


def past_runs(n=8192):
    """Return a table of runs, such as one might find on a shelf."""
    low, high = np.array(list(RANGES.values()), dtype=float).T
    x = low * (high / low) ** gsa.SobolSequence(len(RANGES), rng=0).points(0, n)
    return x, np.array([dose(point) for point in x])


def analyse(x, y):
    """Return the distances and the first-order indices of the ranks, then those of their second moment."""
    options = {"names": list(RANGES), "ranks": True, "rng": 0}
    found = gsa.given_data(x, y, measures=["delta", "kolmogorov", "kuiper", "cosi"], **options)
    return found, gsa.given_data(x, y, measures="cosi", moment=2, **options)


def draw(found, spread, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(2, 2, figsize=(13, 8), sharex=True, layout="constrained")
    panels = (found, "delta"), (found, "kolmogorov"), (found, "cosi"), (spread, "cosi")
    for ax, (result, measure) in zip(axes.flat, panels, strict=True):
        result.plot(ax, measures=measure, times=TIMES, top=6)
        ax.set(xscale="log", xlabel="years")
    figure.savefig(path)


def main(path=None):
    found, spread = analyse(*past_runs())
    names = np.array(found.names)
    print(f"{'years':>10}  {'by delta':<36}  by the second moment")
    for i in range(0, len(TIMES), 3):
        leading = (
            ", ".join(names[np.argsort(-values[i])[:3]]) for values in (found["delta"], spread["cosi"])
        )
        print("{:10,.0f}  {:<36}  {}".format(TIMES[i], *leading))
    # Over many times, noise passes a floor now and then. One in ten is far more often than that.
    seen = (found["delta"] > found.noise_floor["delta"]).mean(axis=0) > 0.1
    print("Candidates for fixing:", ", ".join(names[~seen]))
    if path:
        draw(found, spread, path)


if __name__ == "__main__":
    main(*sys.argv[1:2])
