"""The sums of effects, in batches of consecutive rows, and the intervals that they give."""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array

BATCHES = 16
_EVEN_ROWS = 256  # with fewer, no credit is given for points being more even than random ones


class Means(NamedTuple):
    """Mean effects, each ``[set, output]``. They are NaN where no row has succeeded."""

    value: Array
    relative_error: Array  # the standard error over the value
    degrees: Array  # of freedom

    def bounds(self, level: float) -> tuple[Array, Array]:
        """Return Student's interval on the scale of logarithms, stretched upwards.

        Effects are positive and skewed: rows that miss the large ones understate both the mean and its error.
        """
        from scipy.special import stdtrit

        quantiles = stdtrit(np.arange(1, BATCHES), (1 + level) / 2)
        with np.errstate(all="ignore"):
            reach = quantiles[np.maximum(self.degrees, 1).astype(int) - 1] * self.relative_error
            return self.value * np.exp(-reach), self.value * np.exp(reach * (1 + 2 * self.relative_error))


def _batches(first: int, stop: int) -> tuple[int, Array]:
    """Return the width of a batch once there are `stop` rows, and the batches that a range of rows meets."""
    width = 1 << ((stop - 1) // BATCHES).bit_length()
    return width, np.arange(first // width, (stop - 1) // width + 1)


def batched(first: int, effects: Array) -> tuple[Array, Array, Array]:
    """Reduce ``effects[row, set, output]`` to counts and sums by batch, and sums of squares."""
    width, batches = _batches(first, first + len(effects))
    cuts, failed = np.maximum(batches * width - first, 0), np.isnan(effects[:, :, 0])
    effects = np.where(failed[:, :, None], 0, effects) if failed.any() else effects
    with np.errstate(over="ignore"):
        counts = np.add.reduceat(~failed, cuts, dtype=float)
        return counts, np.add.reduceat(effects, cuts), np.square(effects).sum(axis=0)


class Tally:
    """The effects of some sets so far. Its size does not depend on the number of rows."""

    def __init__(self, n_sets: int, n_outputs: int) -> None:
        self.rows = np.zeros(n_sets, np.int64)  # run, whether they failed or not
        self.counts = np.zeros((n_sets, BATCHES))
        self.sums = np.zeros((n_sets, BATCHES, n_outputs))
        self._squares = np.zeros((n_sets, n_outputs))
        self._widths = np.ones(n_sets, np.int64)  # of a batch

    def _widen(self, which: Array, width: int) -> None:
        while len(narrow := which[self._widths[which] < width]):
            for table in self.counts, self.sums:
                table[narrow, : BATCHES // 2] = table[narrow, ::2] + table[narrow, 1::2]
                table[narrow, BATCHES // 2 :] = 0
            self._widths[narrow] *= 2

    def add(self, which: Array, first: int, effects: Array) -> None:
        """Add ``effects[row, set, output]`` for rows from `first` on, which follow those that the sets have.

        NaN marks a failed run.
        """
        self.merge(which, first, first + len(effects), *batched(first, effects))

    def merge(self, which: Array, first: int, stop: int, counts: Array, sums: Array, squares: Array) -> None:
        """Add what `batched` has made of the effects on a range of rows."""
        width, batches = _batches(first, stop)
        self._widen(which, width)
        self.rows[which] += stop - first
        self.counts[which, batches[:, None]] += counts
        with np.errstate(over="ignore"):
            self.sums[which, batches[:, None]] += sums
            self._squares[which] += squares

    def moments(self) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of single effects, each ``[set, output]``."""
        count = self.counts.sum(axis=1)[:, None]
        with np.errstate(all="ignore"):
            mean = self.sums.sum(axis=1) / count
            return mean, np.sqrt(np.maximum(self._squares / count - mean**2, 0))

    def tails(self) -> Array:
        """Return the standard deviation of single effects over their mean."""
        mean, spread = self.moments()
        with np.errstate(all="ignore"):
            return spread / mean

    def means(self) -> Means:
        """Return the mean effects, with errors from the spread between batches."""
        count, batches = self.counts.sum(axis=1)[:, None], np.count_nonzero(self.counts, axis=1)[:, None]
        with np.errstate(all="ignore"):
            total = self.sums.sum(axis=1)
            excess = self.sums / total[:, None] - (self.counts / count)[:, :, None]
            squares = np.where(total == 0, 0, np.square(excess).sum(axis=1))
            error = np.sqrt(squares * batches / (batches - 1))
            mean, spread = self.moments()
            error = np.fmax(error, np.where(count < _EVEN_ROWS, spread / mean / np.sqrt(count), np.nan))
            return Means(mean, error, np.broadcast_to(batches - 1, total.shape))
