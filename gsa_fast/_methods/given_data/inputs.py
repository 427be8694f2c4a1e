"""The sorted inputs, their classes, and the permutations that stand in for an input without effect."""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from gsa_fast._base.checks import Array
from gsa_fast._methods.given_data import ordering, sorting
from gsa_fast._methods.given_data.kernels import Jobs
from gsa_fast._methods.given_data.sorting import Partition

PERMUTATIONS = 40
FIXED_PERMUTATIONS = 8  # the same for every seed, so that an estimate corrected by them is too
FLOOR_LEVEL = 0.99
MOST_HARMONICS = 1000


class Resolution(NamedTuple):
    """How finely the inputs and the output are resolved."""

    harmonics: int
    classes: int
    bins: int

    @classmethod
    def default(cls, n: int) -> "Resolution":
        """Return the resolution for n rows. It grows as the cube root, which balances bias and noise."""
        root = math.cbrt(n) - 1e-9
        return cls(max(8, math.ceil(1.5 * root)), math.ceil(2 * root), math.ceil(8 * root)).within(n)

    def within(self, n: int) -> "Resolution":
        """Return the nearest resolution that n rows allow. The number of bins is odd, to be symmetric."""
        harmonics = min(self.harmonics, (n - 1) // 4, MOST_HARMONICS)
        return Resolution(max(1, harmonics), max(2, min(self.classes, n // 2)), min(self.bins, n - 1) | 1)

    def frequencies(self, n: int) -> int:
        """Return the number of harmonics together with the band above them that measures noise."""
        return self.harmonics + min(max(self.harmonics, 16), (n - 1) // 2)


class Inputs:
    """The sorted columns, for every measure and output. Those marked `by_value` get a class for each value.

    Attributes
    ----------
    jobs : Jobs
        One job for each input.
    nulls : list of Partition
        The partitions that need a permutation null of their own.
    null_of : ndarray of shape (k,)
        Which of them serves each input.
    tied, discrete, constant : ndarray of shape (k,)
        Whether an input repeats a value, has a class for each value, or has one value only.
    classes : ndarray of shape (k,)
        The number of classes of each input.
    """

    def __init__(self, by_x: sorting.Sorted, by_value: Array, resolution: Resolution, threads: int) -> None:
        k, self.n = by_x.order.shape
        self.resolution, self.threads = resolution, threads
        partitions = [Partition(sorting.class_edges(self.n, resolution.classes))]
        parts = np.zeros(k, dtype=np.int64)
        for j, own in by_x.levels.items():
            parts[j] = len(partitions)
            if by_value[j] or len(own) <= resolution.classes + 1:
                partitions.append(Partition(own, discrete=True))
            else:
                edges = sorting.class_edges(self.n, resolution.classes, own)
                partitions.append(Partition(edges, sorting.runs_of(own)))
        self.jobs = sorting.jobs_for(by_x.order, np.arange(k), parts, partitions)
        self.tied, self.discrete = parts > 0, self.jobs.discrete[parts]
        self.classes = np.diff(self.jobs.offsets[:, 0])[parts] - 1
        self.constant = self.classes == 1
        nulls = [self._null_for(partition, partitions[0]) for partition in partitions]
        keys: list[Hashable] = [(p.edges.tobytes(), p.ties.tobytes(), p.discrete) for p in nulls]
        firsts, self.null_of = sorting.distinct(keys[part] for part in parts)
        self.nulls = [nulls[part] for part in parts[firsts]]

    def _null_for(self, partition: Partition, untied: Partition) -> Partition:
        """Return a partition with the same noise, and in a form that many inputs can share."""
        if partition.discrete:
            return Partition(np.cumsum([0, *np.sort(np.diff(partition.edges))]), discrete=True)
        finest = max(self.resolution.frequencies(self.n), self.resolution.classes)
        matter = 8 * finest * np.diff(partition.ties)[:, 0] > self.n
        return partition._replace(ties=partition.ties[matter]) if matter.any() else untied

    def permuted(self, statistics: Callable[[Jobs], Array], keys: Array) -> Array:
        """Return `statistics` under the permutation of each key: (outputs, keys, nulls, statistics)."""
        step, count, found = max(self.threads, 2 * sorting.BLOCK // self.n), len(self.nulls), []
        space = np.empty((min(step, len(keys)), self.n), dtype=np.uint32)
        for first in range(0, len(keys), step):
            order = space[: len(keys) - first]
            threads = sorting.threads_for(order.size, self.threads)
            ordering.shuffle.each(len(order), threads, keys[first : first + step], order)
            orders, parts = np.divmod(np.arange(len(order) * count), count)
            values = statistics(sorting.jobs_for(order, orders, parts, self.nulls))
            found.append(values.reshape(len(values), len(order), count, -1))
        return np.concatenate(found, axis=1)


def permutation_keys(seed: int | None) -> Array:
    """Return the keys of the fixed permutations and, given a seed, of the others that a floor needs."""
    fixed = np.random.SeedSequence(0, spawn_key=(1,)).generate_state(FIXED_PERMUTATIONS, np.uint64)
    if seed is None:
        return fixed
    drawn = np.random.SeedSequence(seed).generate_state(PERMUTATIONS - FIXED_PERMUTATIONS, np.uint64)
    return np.concatenate([fixed, drawn])


def over_permutations(null: Array) -> Array:
    """Move the axis of permutations last, where NumPy sums it the same way for any number of outputs."""
    return np.ascontiguousarray(np.moveaxis(null, 1, -1))


def floor_of(null: Array) -> Array:
    """Return what one more permutation exceeds about once in a hundred. Permutations run along axis 1.

    The statistics are near chi-squared, so their cube roots are near normal (Wilson and Hilferty), and take
    Student's prediction limit. The largest value seen guards against a heavier tail.
    """
    roots = np.cbrt(over_permutations(null))
    count = roots.shape[-1]
    factor = stdtrit(count - 1, FLOOR_LEVEL) * math.sqrt(1 + 1 / count)
    limit = np.maximum(roots.mean(axis=-1) + factor * roots.std(axis=-1, ddof=1), roots.max(axis=-1))
    return np.minimum(limit**3 * (1 + 1e-9), 1.0)  # a value equal to it but for rounding is not above it
