"""Outputs in the form that the kernels read: standardised fixed-point values."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array, integer
from gsa_fast._methods.given_data.sorting import BLOCK, Sorted, sort_columns

HIGHEST_MOMENT = 100


class Standardised(NamedTuple):
    """A power of some outputs, in each one's own sorted order, with mean 0 and variance ``unit ** 2``."""

    values: Array  # (outputs, n), integers
    unit: float
    constant: Array  # (outputs,)
    largest: Array  # (outputs,): the largest share of the variance that one row holds


def checked_moment(moment: int) -> int:
    """Return the `moment` argument as an int."""
    if (moment := integer("moment", moment)) > HIGHEST_MOMENT:
        raise ValueError(f"moment must be at most {HIGHEST_MOMENT}, not {moment}.")
    return moment


def output_blocks(y: Array, cost: int, threads: int) -> Iterator[tuple[slice, Sorted]]:
    """Sort the columns of `y`, a few at a time. Each needs room for `cost` numbers, and at least n."""
    step = max(1, BLOCK // max(len(y), cost))
    for first in range(0, y.shape[1], step):
        some = slice(first, first + step)
        yield some, sort_columns(y[:, some], threads)


def standardise(y: Array, by_y: Sorted, moment: int, ranks: bool) -> Standardised:
    """Standardise the `moment`-th power of each centred column of `y`, or of its midranks.

    Sums run in sorted order, so they do not depend on the order of the rows.
    """
    n = len(y)
    if ranks:
        values = np.tile(np.arange(n) + 0.5, (y.shape[1], 1))
        for output, levels in by_y.levels.items():
            values[output] = np.repeat((levels[:-1] + levels[1:]) / 2, np.diff(levels))
    else:
        values = np.empty(by_y.order.shape)
        for output, order in enumerate(by_y.order):
            values[output] = y[:, output][order]
    # A power of two scales exactly, and the median comes off exactly, whatever the size and the offset.
    np.ldexp(values, -np.frexp(_reach(values))[1], out=values)
    values -= values[:, [n // 2]]
    constant = _reach(values)[:, 0] == 0
    values -= values.mean(axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore", under="ignore"):
        if moment > 1:
            values /= _reach(values)
            values **= moment
            values -= values.mean(axis=1, keepdims=True)
            constant |= _reach(values)[:, 0] < 1e-12  # two equally common values, but for rounding
        values /= np.sqrt(np.square(values).mean(axis=1, keepdims=True))
    values[constant] = 0
    largest = _reach(values)[:, 0] ** 2 / n
    unit = 2.0 ** (62 - n.bit_length())  # absolute values add up to n at most, so no sum overflows
    values *= unit
    return Standardised(np.rint(values, out=values).astype(np.int64), unit, constant, largest)


def _reach(values: Array) -> Array:
    return np.maximum(values.max(axis=1, keepdims=True), -values.min(axis=1, keepdims=True))


def in_row_order(values: Array, by_y: Sorted) -> Array:
    """Return values that are in each output's sorted order in the order of the table's rows."""
    placed = np.empty_like(values)
    for row, order, own in zip(placed, by_y.order, values, strict=True):
        row[order] = own
    return placed
