"""Factorial designs. Their rows are no sample, and lack the noise that the usual correction takes off."""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import fdtri

from gsa_fast._base.checks import Array
from gsa_fast._methods.given_data.sorting import Sorted

ROUNDING = 1e-14  # a share of the variance that counts as none
_MOST_VISITS = 2**29  # of rows, to prove that all pairs of columns are balanced


class Noise(NamedTuple):
    """What may be noise in some outputs."""

    share: Array  # (outputs,): of the variance, in each degree of freedom
    freedom: int  # the degrees of freedom from which that is estimated
    certain: bool  # it was seen between repeats of a point, so it is no interaction

    def limit(self, freedom: Array | int, level: float) -> Array:
        """Return the share that noise alone stays under with this chance: (outputs, len(freedom))."""
        freedom = np.maximum(freedom, 1)
        return np.outer(self.share, freedom * fdtri(freedom, self.freedom, level))


class Factorial(NamedTuple):
    """A table that holds all combinations of its columns' values, a balanced fraction, or at least half."""

    kind: Literal["full", "orthogonal", "incomplete"]
    levels: tuple[int, ...]  # the number of values of each column
    codes: Array  # (k, n): which value each row has
    rows: Array  # (n,): the rows, sorted by all columns

    @property
    def balanced(self) -> bool:
        """Whether the mean output at an input's value is free of the other inputs' own effects."""
        return self.kind != "incomplete"

    @property
    def missing(self) -> float:
        """The share of the combinations that the table lacks, which is the share of sampling noise it has."""
        return max(0.0, 1 - len(self.rows) / math.prod(self.levels))

    def noise(self, z: Array) -> Noise | None:
        """Estimate the noise in centred outputs (outputs, n), as an analysis of variance would.

        That is from the repeats of a full factorial, or else from its interaction of all inputs. A fraction
        has only what the inputs' own effects leave.
        """
        n, repeats = len(self.rows), len(self.rows) // math.prod(self.levels)
        if self.kind == "full":
            rest = np.sort(z[:, self.rows].reshape(len(z), -1, repeats)).astype(float)
            total, freedom = np.square(rest).sum(axis=(1, 2)), n - n // repeats
            if repeats > 1:
                rest -= rest.mean(axis=2, keepdims=True)
            else:
                rest = rest.reshape(len(z), *(count for count in self.levels if count > 1))
                freedom = math.prod(count - 1 for count in rest.shape[1:])
                for axis in range(1, rest.ndim):
                    rest -= rest.mean(axis=axis, keepdims=True)
            left = np.square(rest).reshape(len(z), -1).sum(axis=1)
        elif self.kind == "orthogonal" and (freedom := n - 1 - sum(count - 1 for count in self.levels)):
            left = total = np.square(np.sort(z), dtype=float).sum(axis=1)
            for count, codes in zip(self.levels, self.codes, strict=True):
                sums = z[:, np.argsort(codes)].reshape(len(z), count, -1).sum(axis=2)
                left = left - np.square(sums, dtype=float).sum(axis=1) * count / n
        else:
            return None
        share = left / np.maximum(total, 1)
        return Noise(
            np.where(share > ROUNDING, share / freedom, 0), freedom, self.kind == "full" and repeats > 1
        )

    def note(self) -> str:
        """Say what the design means for the result."""
        points = math.prod(self.levels)
        if self.kind == "full":
            return (
                f"The rows are a full factorial of {points:,} points, so they have no sampling error: the "
                "result is that of inputs which take just these values."
            )
        if self.kind == "orthogonal":
            return (
                "The rows are a balanced fraction of a factorial. An input's effect is free of the others' "
                "own effects, but may hold their interactions."
            )
        return (
            f"The rows are {len(self.rows):,} of the {points:,} points of a full factorial. The noise floors "
            "are those of a random sample, and so are cautious."
        )


def find_factorial(by_x: Sorted) -> Factorial | None:
    """Return the design that the rows form, in whatever order, if it is one of two or more inputs."""
    k, n = by_x.order.shape
    if len(by_x.levels) < k:
        return None
    levels = tuple(len(by_x.levels[j]) - 1 for j in range(k))
    varying = [j for j in range(k) if levels[j] > 1]
    even = all(np.ptp(np.diff(own)) == 0 for own in by_x.levels.values())
    if len(varying) < 2 or not (even or n < math.prod(levels) <= 2 * n):
        return None
    codes = np.empty((k, n), dtype=np.uint32)
    for j, own in by_x.levels.items():
        codes[j, by_x.order[j]] = np.repeat(np.arange(levels[j]), np.diff(own))
    distinct = False
    if (points := math.prod(levels)) <= 2 * n:
        cells = np.ravel_multi_index(tuple(codes[varying]), [levels[j] for j in varying])
        counts = np.bincount(cells, minlength=points)
        if counts.min() == counts.max():
            return Factorial("full", levels, codes, np.argsort(cells))
        distinct = counts.max() == 1
    if even and _orthogonal(codes[varying], np.array(levels)[varying]):
        return Factorial("orthogonal", levels, codes, np.arange(n))
    return Factorial("incomplete", levels, codes, np.arange(n)) if distinct else None


def _orthogonal(codes: Array, levels: Array) -> bool:
    """Whether every two columns hold each pair of their values equally often."""
    k, n = codes.shape
    if (levels - 1).sum() >= n or k * k * n > 2 * _MOST_VISITS:
        return False
    for j in range(k - 1):
        later = levels[j + 1 :]
        if (n % (levels[j] * later)).any():
            return False
        cells = (codes[j + 1 :] + (np.cumsum(later) - later)[:, None]) * levels[j] + codes[j]
        expected = np.repeat(n // (levels[j] * later), levels[j] * later)
        if (np.bincount(cells.ravel(), minlength=len(expected)) != expected).any():
            return False
    return True
