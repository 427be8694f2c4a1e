"""Sorting columns, and dividing the sorted rows into classes that never split a tie."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import Kernel
from gsa_fast._methods.given_data import ordering
from gsa_fast._methods.given_data.kernels import Jobs

BLOCK = 2**20  # values that are worked on at a time
_LAUNCH = 2**25  # rows that one launch may visit, so that Ctrl-C is answered
_IN_CACHE = 2**18
_WORTH_THREADS = 2**20
NO_TIES = np.empty((0, 2), dtype=np.int64)


class Sorted(NamedTuple):
    """The rows of a table in the order of each column."""

    order: Array  # (columns, n)
    levels: dict[int, Array]  # for each column with ties: the positions where a value begins, then n


class Partition(NamedTuple):
    """How an input divides the sorted rows."""

    edges: Array  # of the classes, from 0 to n
    ties: Array = NO_TIES  # (runs, 2): the start and stop of each run of equal values
    discrete: bool = False  # each class holds one value


def threads_for(visits: int, threads: int) -> int:
    """Return the threads for a launch that visits this many rows. On busy cores, waking one is slow."""
    return threads if visits >= _WORTH_THREADS else 1


def flat(table: Array) -> tuple[Array, tuple[int, int]]:
    """Return a table as a read-only vector, and the steps in it between rows and between columns."""
    if not (table.flags.forc and table.flags.aligned):
        table = np.array(table, order="F")
    values = table.ravel(order="K")
    values.flags.writeable = False
    return values, (table.shape[1], 1) if table.flags.c_contiguous else (1, len(table))


def sort_columns(table: Array, threads: int) -> Sorted:
    """Sort each column of an (n, columns) array of finite floats."""
    (n, k), threads = table.shape, threads_for(ordering.PASSES * table.size, threads)
    values, steps = flat(table)
    bits = values.view(np.int64)
    width = min(k, max(_IN_CACHE // n, threads, min(8, k // 4)))  # 8 columns of a row share a cache line
    found = Sorted(np.empty((k, n), dtype=np.uint32), {})
    space, sorters = np.empty((width, n), dtype=np.int64), min(threads, width)
    counts = np.empty((sorters, ordering.PASSES, ordering.DIGITS), dtype=np.uint32)
    scratch = np.empty((sorters, n), dtype=np.int64), counts
    for first in range(0, k, width):
        words = space[: k - first]
        args, fresh = (bits[first * steps[1] :], steps, words), np.ones((len(words), n + 1), dtype=bool)
        ordering.pack.each(-(-n // ordering.ROWS_PER_TASK), threads, *args)
        ordering.sort.each(len(words), sorters, *args, scratch, found.order[first : first + width], fresh)
        for j in np.flatnonzero(~fresh.all(axis=1)).tolist():
            found.levels[first + j] = np.flatnonzero(fresh[j])
    return found


def class_edges(n: int, count: int, levels: Array | None = None) -> Array:
    """Return the edges of about `count` classes of equal size, the same from either end.

    An edge inside a run of ties moves to the nearer end of the run. A run of half a class or more becomes a
    class of its own, and so does every value if there are at most `count`.
    """
    if levels is not None and len(levels) <= count + 1:
        return levels
    steps = np.arange(count + 1)
    lower = 2 * steps <= count
    edges = np.where(lower, steps * n // count, n - (count - steps) * n // count)
    if levels is None:
        return edges
    before = levels[np.searchsorted(levels, edges, side="right") - 1]
    after = levels[np.searchsorted(levels, edges)]
    nearer = np.where(2 * edges + lower > before + after, after, before)
    long = np.flatnonzero(np.diff(levels) >= max(2, n / (2 * count)))
    return np.unique(np.concatenate([nearer, levels[long], levels[long + 1]]))


def runs_of(levels: Array) -> Array:
    """Return the start and stop of each value that occurs more than once."""
    tied = np.flatnonzero(np.diff(levels) > 1)
    return np.column_stack([levels[tied], levels[tied + 1]])


def distinct(keys: Iterable[Hashable]) -> tuple[Array, Array]:
    """Return where each distinct key first occurs, and for every key its number among the distinct ones."""
    seen: dict[Hashable, int] = {}
    numbers = np.array([seen.setdefault(key, len(seen)) for key in keys])
    return np.unique(numbers, return_index=True)[1], numbers


def jobs_for(order: Array, orders: Array, parts: Array, partitions: Sequence[Partition]) -> Jobs:
    """Return the jobs that pair the rows `orders` of `order` with the partitions numbered `parts`."""
    sizes = [(0, 0), *((len(partition.edges), len(partition.ties)) for partition in partitions)]
    return Jobs(
        order,
        np.column_stack([orders, parts]).astype(np.int64),
        np.concatenate([partition.edges for partition in partitions], dtype=np.int64),
        np.concatenate([partition.ties for partition in partitions], dtype=np.int64),
        np.cumsum(sizes, axis=0, dtype=np.int64),
        np.array([partition.discrete for partition in partitions]),
    )


def run_jobs(kernel: Kernel, jobs: Jobs, threads: int, width: int, outputs: Array, *args: Any) -> Array:
    """Run every job for every row of `outputs`. Return the numbers, of shape (outputs, jobs, width)."""
    found = []
    threads = threads_for(outputs.size * len(jobs.pairs), threads)
    step = max(_LAUNCH // outputs.size, -(-threads // len(outputs)))
    for first in range(0, len(jobs.pairs), step):
        some = jobs._replace(pairs=jobs.pairs[first : first + step])
        found.append(np.zeros((len(outputs), len(some.pairs), width)))
        kernel.each(len(outputs) * len(some.pairs), threads, some, outputs, *args, found[-1])
    return np.concatenate(found, axis=1)
