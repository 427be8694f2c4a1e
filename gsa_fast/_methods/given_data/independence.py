"""Checks that the rows of a table are an independent sample, and that its columns are independent.

Each takes finite floats ``x[row, column]``, and gives a false alarm on about one sound table in a thousand.
A caller that has sorted the columns passes that as `by_x`. Findings hold positions; `cautions` words them.
"""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import gammaln, pdtrc, xlogy

from gsa_fast._base.checks import Array
from gsa_fast._methods.given_data import independence_kernels as kernels
from gsa_fast._methods.given_data.independence_kernels import COARSE, FINE
from gsa_fast._methods.given_data.sorting import Sorted, flat, sort_columns, threads_for

RowPattern = Literal["one at a time", "steps", "repeated", "shared", "chain"]

_FALSE_ALARMS = 1e-3
_PAIR_ROWS = 2048  # the most that are used for a pair; half as many show a correlation of 0.2
_PAIRS_PER_LAUNCH = 2**15
_STRETCH = 512  # consecutive rows that are searched for a path
_MOST_COLUMNS = 48  # that are searched for shared values or a chain
_HARMLESS = 0.05  # pairs of like rows, per row; they add a tenth to the variance of noise


class Dependence(NamedTuple):
    """Two columns that depend on each other."""

    leading: int
    other: int
    correlation: float  # of their ranks, roughly; near 0 for many a tie between Sobol' columns
    deviate: float  # the evidence, in standard deviations


def dependent_columns(
    x: Array, leading: Array, by_x: Sorted | None = None, threads: int = 1
) -> list[Dependence]:
    """Test each of the columns `leading`, the most important first, against every other column.

    A pair is tested for correlation, and for any pattern in a table of its classes. That takes about 2
    microseconds, as at most 2048 rows are used. Findings come in the order of `leading`, then of the columns.
    The rows are taken to be independent, so ask `dependent_rows` first.
    """
    (n, k), leading = x.shape, np.asarray(leading, dtype=np.int64)
    if k < 2 or not len(leading):
        return []
    order = (by_x or sort_columns(x, threads)).order
    positions, shifts, n_log_n = _tests_for(n)
    rows = order[0].take(positions)  # so the order of the table's rows has no part in the choice
    labels, team = np.empty((k, len(rows)), dtype=np.uint8), threads_for(k * len(rows), threads)
    kernels.classify.each(k, team, *flat(x), order, rows, np.empty((team, FINE + len(rows))), labels)
    limit = -NormalDist().inv_cdf(_FALSE_ALARMS / ((len(shifts) + 2) * len(leading) * (k - 1)))
    scratch, step = np.empty((threads, (COARSE + 2) * FINE), dtype=np.int64), max(1, _PAIRS_PER_LAUNCH // k)
    found = []
    for first in range(0, len(leading), step):
        some = leading[: first + step]
        out = np.zeros((len(some) - first, k, 2))
        team = threads_for(out.size * len(rows) // 16, threads)
        kernels.cross.each(len(out) * k, team, labels, some, shifts, n_log_n, scratch, out)
        for at, other in zip(*(out[..., 0] > limit).nonzero(), strict=True):
            deviate, correlation = out[at, other].tolist()
            found.append(Dependence(int(some[first + at]), int(other), correlation, deviate))
    return found


@lru_cache(maxsize=8)
def _tests_for(n: int) -> tuple[Array, Array, Array]:
    """Return the positions of the rows to use, how to pool a pair's classes, and n log n for every count.

    The positions are jittered: evenly spaced Sobol' points are a smaller net, with ties of its own. The
    classes are halved until a square table and a long one have 4 rows to a cell.
    """
    used = n if n <= _PAIR_ROWS else min(max(n // 32, _PAIR_ROWS // 2), _PAIR_ROWS)
    edges = np.arange(used + 1) * n // used
    square, long = 0 if n >= 256 else 1 if n >= 64 else 2, min(max(0, 10 - n.bit_length()), 5)
    shifts = np.array([(square, square + 2), (1, long) if n >= 128 else (2, long - 1)], dtype=np.int64)
    counts = np.arange(used + 1)
    return np.random.default_rng(0).integers(edges[:-1], edges[1:]), shifts, xlogy(counts, counts)


def dependent_rows(x: Array, by_x: Sorted | None = None, threads: int = 1) -> RowPattern | None:
    """Return what shows that the rows are no independent sample, if anything does.

    ==============  ===========================================================================
    one at a time   No row differs from one base point in more than one column
    steps           Most rows differ from the row before in one column, as on Morris's paths
    repeated        Whole rows recur more often than their columns' ties explain
    shared          Parts of rows do, as in Saltelli's design, or with inner and outer loops
    chain           Rows lie near the row before, as in a Markov chain or a record over time
    ==============  ===========================================================================

    Only "steps" and "chain" depend on the order of the rows. Sorting a sound table brings on neither.
    """
    (n, k), by_x = x.shape, by_x or sort_columns(x, threads)
    tied = {j: levels for j, levels in by_x.levels.items() if len(levels) > 2}
    varying, pairs = k - len(by_x.levels) + len(tied), {j: _pairs(np.diff(own)) for j, own in tied.items()}
    chances = {j: like / (n * (n - 1) / 2) for j, like in pairs.items() if like > _HARMLESS * n}
    if len(chances) == varying > 1:
        if _one_at_a_time(by_x.order, tied):
            return "one at a time"
        if _steps(x, np.array(list(chances.values()))):
            return "steps"
    if len(chances) > 1 and (pattern := _recurring(x, chances, len(chances) == varying)):
        return pattern
    columns = np.arange(0, k, -(-k // _MOST_COLUMNS))
    wanders = np.empty(len(columns), dtype=bool)
    kernels.wandering(*flat(x), min(n, _STRETCH), columns, wanders)
    return "chain" if np.count_nonzero(wanders) >= max(2, min(varying, len(columns)) / 4) else None


def _pairs(counts: Array) -> float:
    return float(counts @ (counts - 1.0)) / 2


def _one_at_a_time(order: Array, tied: dict[int, Array]) -> bool:
    """Whether no row leaves the commonest value in two columns, though chance would have made some do so."""
    n = order.shape[1]
    moved = np.array([n - np.diff(levels).max() for levels in tied.values()])
    if moved.sum() > min(n, 2 * sum(len(levels) - 2 for levels in tied.values())):
        return False  # many rows for few values are the flags of one category
    times = np.zeros(n, dtype=np.int64)
    for j, levels in tied.items():
        start, stop = levels[np.diff(levels).argmax() :][:2]
        times[order[j, :start]] += 1
        times[order[j, stop:]] += 1
    # The logarithm of the chance that sets of rows of these sizes do not meet.
    apart = gammaln(n + 1) - gammaln(n - moved.sum() + 1) + (gammaln(n - moved + 1) - gammaln(n + 1)).sum()
    return bool(times.max() == 1 and apart < math.log(_FALSE_ALARMS))


def _steps(x: Array, chances: Array) -> bool:
    """Whether the columns take turns to change alone. In a sorted table, the last one does nearly always."""
    stretch = x[:_STRETCH]
    changed = stretch[1:] != stretch[:-1]
    alone, steps = changed[changed.sum(axis=1) == 1], len(changed)
    if len(alone) < 0.6 * steps or alone.sum(axis=0).max() > 1.3 * len(alone) / len(chances) + 1:
        return False
    expected = steps * chances.prod() * (1 / chances - 1).sum()
    return bool(len(alone) > 1.5 * expected and pdtrc(len(alone) - 1, expected) < 1e-5)


def _like_pairs(x: Array, columns: list[int]) -> float:
    """Count the pairs of rows that agree in all `columns`, by a hash."""
    keys = np.zeros(len(x), dtype=np.uint64)
    for j in columns:
        keys ^= (x[:, j] + 0.0).view(np.uint64)  # the sum makes the two zeros one
        for _ in range(2):
            keys ^= keys >> np.uint64(32)
            keys *= np.uint64(0x9E3779B97F4A7C15)
    return _pairs(np.unique(keys, return_counts=True)[1])


def _recurring(x: Array, chances: dict[int, float], whole: bool) -> RowPattern | None:
    """Find far more pairs of like rows than each column's chance of a tie explains.

    They must remain whichever third of the tied columns is left out, which one dependent pair does not bring
    about. A few large sets of like rows do not count: those are categories that depend on each other. `whole`
    says that no column is without ties.
    """
    n, columns = len(x), list(chances)[:: -(-len(chances) // _MOST_COLUMNS)]
    most, seen = n * max(n / (8 if whole else 32), 4), 0.0
    for third in range(3) if len(columns) > 2 else [None]:
        kept = [j for at, j in enumerate(columns) if 3 * at // len(columns) != third]
        expected = n * (n - 1) / 2 * math.prod(chances[j] for j in kept)
        if 4 * expected > most:
            return None
        seen = _like_pairs(x, kept)
        if not (4 * expected + _HARMLESS * n < seen <= most and pdtrc(seen - 1, expected) < 1e-6):
            return None
    return "repeated" if whole and 2 * _like_pairs(x, list(chances)) > seen else "shared"
