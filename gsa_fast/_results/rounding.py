"""Telling a constant that carries the rounding of float32, float16 or printed digits from a real variation.

A result has only the first output and the sums. Yet those show whether all outputs lie on a coarse grid: the
first does, and so do the sums of the differences from it and of their squares.
"""

import math
from collections.abc import Iterator

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._results.estimates import Estimates

_WIDEST = 2.0**-10  # the largest step, relative to the mean: that of float16, or of three printed digits
_FINEST = 1e-12  # on a finer grid, a float64 lies by accident
_ROUNDINGS = 8  # what a few operations add up to
_SINGLE_NOISE = _ROUNDINGS * 2.0**-23
_LARGE_STEPS = 1e5  # a grid of whole numbers is rounding only where the mean is this many steps
_ROUGH = 0.2
_CLASSES, _MOST_ROWS = 6, 4096  # in which an effect of a table's inputs is sought


def _steps(size: float, spread: float) -> Iterator[float]:
    """Yield the steps of the grids whose rounding could cause this spread in numbers of this size."""
    below = size - 4 * spread  # the grid is finer below a power of two or ten
    power = 2.0 ** math.floor(math.log2(below))
    if spread <= _SINGLE_NOISE * size:
        yield power * 2.0**-23
        yield from (10.0 ** (math.floor(math.log10(below)) - digits) for digits in (6, 7, 8))  # and printed
    yield power * 2.0**-10
    yield 10.0 ** math.ceil(math.log10(spread))
    yield 10.0 ** (math.floor(math.log10(below)) - 5)  # as by %g


def _on_grid(step: float, centre: float, mean: float, square: float, count: float) -> bool:
    """Tell whether `count` outputs can be multiples of `step`, by their moments about the first."""
    first, total, squares = centre / step, count * mean / step, count * square / step**2
    slack = 2.0**-51 * abs(first)
    wider = (slack + 1e-14) * 8 * squares
    return (
        abs(first - round(first)) <= slack
        and max(abs(total - round(total)), abs(squares - round(squares))) <= wider
        and squares >= max(abs(total), 1) - wider
    )


def _is_rounding(centre: float, mean: float, variance: float, count: float) -> bool:
    size, spread, moments = abs(centre + mean), math.sqrt(variance), (centre, mean, variance + mean**2, count)
    whole = _on_grid(1.0, *moments)  # counts are exact
    return any(
        _FINEST * size <= step <= 1.1 * _WIDEST * size
        and spread <= max(2 * step, _SINGLE_NOISE * size * (step > 1e-10 * size))
        and (not whole or 1 < step <= size / _LARGE_STEPS)
        and _on_grid(step, *moments)
        for step in _steps(size, spread)
    )


def only_rounding(estimates: Estimates, centre: Array, per_block: int) -> Array:
    """Tell which outputs vary only in the last digit of a narrow type, and there like noise.

    The mean and the variance are those of `per_block` runs of each block, and `centre` is an output.
    """
    mean, variance = estimates.values["mean"][:, 0], estimates.values["variance"][:, 0]
    with np.errstate(all="ignore"):
        found = (variance > 0) & (np.sqrt(variance) < 2 * _WIDEST * abs(mean + centre))
    if not found.any():
        return found
    count = estimates.total[0, 0] * per_block
    # Even points integrate a real effect far better than random ones do, however few values it takes.
    if "mean" in estimates.errors:
        found &= ~(count * estimates.errors["mean"][:, 0] ** 2 < _ROUGH * variance)
    for at in np.flatnonzero(found).tolist():
        found[at] = _is_rounding(float(centre[at]), float(mean[at]), float(variance[at]), float(count))
    return found


def _has_effects(x: Array, y: Array) -> bool:
    """Tell whether the mean output differs among the classes of the inputs by more than noise makes it."""
    rows = np.arange(len(y))
    if len(y) > _MOST_ROWS:  # chosen by their values, so that the order of the table has no part
        rows = np.lexsort((y, x[:, -1], x[:, 0]))[:: len(y) // _MOST_ROWS]
    if not (scale := y[rows].std()):
        return False
    z, excess = (y[rows] - y[rows].mean()) / scale, []
    for column in x.T:
        classes = np.searchsorted(np.sort(column[rows]), column[rows]) * _CLASSES // len(z)
        counts = np.bincount(classes)
        squares = np.bincount(classes, z) ** 2 / np.maximum(counts, 1)
        excess.append(squares.sum() - (np.count_nonzero(counts) - 1))
    return bool(max(excess) > 20 + 3 * math.log(len(excess)) or sum(excess) > 16 * math.sqrt(len(excess)))


def without_rounding(x: Array, y: Array, precision: Array) -> Array:
    """Make constants of the outputs in a table of finite values that vary by rounding alone.

    That is the rounding of their own type, whose relative spacing is `precision`, or else that of a grid
    on which no input shows an effect.
    """
    with np.errstate(all="ignore"):
        high, span = y.max(axis=0), np.ptp(y, axis=0)
        steady = span < _ROUNDINGS * precision * abs(high)
        for at in np.flatnonzero(~steady & (precision > 0) & (span > 0) & (span < 16 * _WIDEST * abs(high))):
            steps = y[:, at] - high[at]
            if 0 < (variance := float(steps.var())) < (2 * _WIDEST * high[at]) ** 2:
                coarse = _is_rounding(float(high[at]), float(steps.mean()), variance, len(y))
                steady[at] = coarse and not _has_effects(x, steps)
    return np.where(steady, high, y) if steady.any() else y
