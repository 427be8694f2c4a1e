"""First-order indices from the sorted output: COSI, EASI and the correlation ratio."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, factorial

from gsa_fast._base.checks import Array
from gsa_fast._methods.given_data.factorial import ROUNDING, Factorial, Noise
from gsa_fast._methods.given_data.inputs import FLOOR_LEVEL, Inputs, floor_of
from gsa_fast._methods.given_data.kernels import DEGREE, Basis, Jobs, variance_parts
from gsa_fast._methods.given_data.outputs import Standardised, in_row_order
from gsa_fast._methods.given_data.sorting import Sorted, distinct, run_jobs

MEASURES = ("cosi", "easi", "correlation_ratio")
_TEST_LEVEL = 0.01  # how often a random sample is taken for a quasi-random one


class Estimate(NamedTuple):
    """One measure, each part of shape (outputs, k)."""

    value: Array
    raw: Array
    floor: Array


def _basis(n: int, harmonics: int, frequencies: int) -> Basis:
    """Return the tables for blocks over which the highest frequency makes half a turn at most."""
    size = n // frequencies
    angles = np.pi * np.arange(1, frequencies + 1) / n
    degrees = np.arange(DEGREE)[:, None]
    powers = np.vander((2 * np.arange(size) + 1 - size) / size, DEGREE, increasing=True).T
    series = (-1.0) ** (degrees // 2) * (angles * size / 2) ** degrees / factorial(degrees)
    middles = np.outer(np.arange(0, n, size) + size / 2, angles)
    return Basis(powers.copy(), series, np.stack([np.cos(middles), np.sin(middles)], axis=1), harmonics)


def _freedom(n: int, frequencies: int, ties: Array) -> Array:
    """Return the share of white noise that each cosine keeps when runs of ties are averaged."""
    angles = np.pi * np.arange(1, frequencies + 1) / n
    kept = np.ones(frequencies)
    for some in np.array_split(ties, len(ties) // 256 + 1):
        start, stop = some[:, :1], some[:, 1:]
        sums = (np.sin(angles * stop) - np.sin(angles * start)) / (2 * np.sin(angles / 2))
        squares = (np.sin(2 * angles * stop) - np.sin(2 * angles * start)) / (4 * np.sin(angles))
        kept -= (squares + (stop - start) / 2 - sums**2 / (stop - start)).sum(axis=0) * 2 / n
    return kept


class FirstOrder:
    """The variance-based measures of some inputs, for one block of outputs after another."""

    def __init__(
        self, inputs: Inputs, measures: Collection[str], correct_bias: bool | str, design: Factorial | None
    ) -> None:
        self.inputs, self.measures, self.correct_bias, self.design = inputs, measures, correct_bias, design
        harmonics, frequencies = inputs.resolution.harmonics, inputs.resolution.frequencies(inputs.n)
        self.basis = _basis(inputs.n, harmonics, frequencies)
        self.scratch = np.empty((inputs.threads, 3, max(self.basis.powers.shape[1], frequencies) + 8))
        kept = np.array([_freedom(inputs.n, frequencies, null.ties) for null in inputs.nulls])
        # Degrees of freedom: what white noise adds to each sum of squares, in units of its variance.
        self.leading = kept[:, :harmonics].sum(axis=1)[inputs.null_of]
        self.band = kept[:, harmonics:].sum(axis=1)[inputs.null_of]
        self.quiet_below = chdtri(self.band, 1 - _TEST_LEVEL) / self.band

    def _shares(self, jobs: Jobs, values: Array, unit: float) -> Array:
        wanted = "easi" in self.measures, "correlation_ratio" in self.measures
        sums = run_jobs(
            variance_parts, jobs, self.inputs.threads, 4, values, self.basis, wanted, self.scratch
        )
        return sums / (self.inputs.n * unit**2)

    def __call__(
        self, z: Standardised, by_y: Sorted, ranks: bool, keys: Array | None, exact: Array
    ) -> dict[str, Estimate]:
        """Return the measures, with floors from the permutations that `keys` name, if any.

        `exact` marks the outputs that are known to hold no noise.
        """
        inputs, placed = self.inputs, in_row_order(z.values, by_y)
        shares = self._shares(inputs.jobs, placed, z.unit)
        noise = None if self.design is None else self.design.noise(placed)
        del placed
        raws, floors = _raw(shares), np.full((*shares.shape[:2], 3), np.nan)
        if keys is not None:
            firsts, null_of = distinct(
                None if ranks and output not in by_y.levels else output for output in range(len(shares))
            )
            values = z.values if len(firsts) == len(shares) else z.values[firsts]
            null = inputs.permuted(lambda jobs: self._shares(jobs, values, z.unit), keys)
            floors = floor_of(_raw(null))[null_of][:, inputs.null_of]
        found = self._corrected(shares, raws, floors)
        if noise is not None:
            noise.share[exact] = 0
            found = {name: self._against(noise, own) for name, own in found.items()}
        for estimate in found.values():
            for part in estimate:
                part[:, inputs.constant] = 0
                part[z.constant] = np.nan
        return found

    def _against(self, noise: Noise, found: Estimate) -> Estimate:
        """Lower the floors to the F test of a factorial, and take off the noise that its repeats show."""
        freedom = self.inputs.classes - 1
        for part in (found.value, found.raw):
            part[abs(part) < ROUNDING] = 0  # else it would pass a floor of 0
        floor = np.minimum(found.floor, noise.limit(freedom, FLOOR_LEVEL) - (found.raw - found.value))
        bias = np.outer(noise.share, freedom) * (noise.certain and self.correct_bias is True)
        return Estimate(found.value - bias, found.raw, floor - bias)

    def _corrected(self, shares: Array, raws: Array, floors: Array) -> dict[str, Estimate]:
        """Take off what noise adds, from a measure and its floor alike.

        In a random sample, every degree of freedom holds the same share of the unexplained variance. On
        Sobol' points the low frequencies hold far less. The band of cosines above the harmonics shows which
        case applies, and by how much.
        """
        inputs, spare = self.inputs, self.inputs.n - 1
        harmonics = inputs.resolution.harmonics
        white = np.maximum(1 - raws[..., 0], 1e-300) / (spare - self.leading)
        loudness, odd_sines = np.ones(white.shape), np.zeros(white.shape, dtype=bool)
        if self.correct_bias is True:
            measured = shares[..., 1] / self.band / white
            quiet = (measured < self.quiet_below) & ~inputs.discrete
            loudness[quiet] = measured[quiet]
            # EASI's sines hold noise alone, and on Sobol' points any amount of it.
            odd_sines = quiet | (shares[..., 2] > white * chdtri(harmonics, _TEST_LEVEL / 10))
            if self.design is not None:
                loudness[:] = 0 if self.design.balanced else self.design.missing
        freedoms = self.leading, 2.0 * harmonics, inputs.classes - 1.0
        found = {}
        for name in self.measures:
            own = np.where(inputs.discrete, 2, MEASURES.index(name))
            own = np.where(inputs.tied & (own == 1), 0, own)  # ties leave EASI's zigzag undefined
            used = np.where(odd_sines & (own == 1), 0, own)
            freedom = np.choose(used, freedoms) * bool(self.correct_bias)
            weight = loudness * freedom / np.maximum(spare - freedom, 1)
            value, floor = (np.choose(used, np.moveaxis(part, -1, 0)) for part in (raws, floors))
            raw = np.choose(own, np.moveaxis(raws, -1, 0))
            found[name] = Estimate(value - weight * (1 - value), raw, floor - weight * (1 - floor))
        return found


def _raw(shares: Array) -> Array:
    """Return the three measures, in the last axis, from the kernel's four shares of the variance."""
    cosines, _, sines, between = np.moveaxis(shares, -1, 0)
    return np.minimum(np.stack([cosines, cosines + sines, between], axis=-1), 1.0)
