"""Sets of block indices, held as ranges."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array


def stretches(blocks: Array) -> Array:
    """Return the (start, stop) of each stretch of consecutive values in an ascending array."""
    if not len(blocks):
        return np.empty((0, 2), np.int64)
    if blocks[-1] - blocks[0] == len(blocks) - 1:
        return np.array([[blocks[0], blocks[-1] + 1]])
    last = np.flatnonzero(np.diff(blocks) != 1)
    return np.column_stack([blocks[np.append(0, last + 1)], blocks[np.append(last, -1)] + 1])


def range_words(spans: list[list[int]]) -> list[str]:
    """Return (start, stop) pairs as a user writes them: 3, or 7-9."""
    return [f"{start}-{stop - 1}" if stop - start > 1 else str(start) for start, stop in spans]


class Ranges(NamedTuple):
    """An immutable set of integers: from ``edges[0]`` up to ``edges[1]``, from ``edges[2]``, and so on."""

    edges: Array = np.empty(0, np.int64)

    @property
    def size(self) -> int:
        return int((self.edges[1::2] - self.edges[::2]).sum())

    @property
    def stop(self) -> int:
        """One more than the largest member."""
        return int(self.edges[-1]) if len(self.edges) else 0

    @property
    def first_gap(self) -> int:
        """The least integer from 0 on that is no member."""
        return int(self.edges[1]) if len(self.edges) and not self.edges[0] else 0

    def holds(self, values: Array) -> Array:
        """Return which values are members."""
        return np.searchsorted(self.edges, values, side="right") % 2 == 1

    def plus(self, spans: Array) -> "Ranges":
        """Return the union with (start, stop) pairs that do not overlap the set or each other."""
        edges = np.concatenate([self.edges, spans.ravel()])
        edges.sort(kind="stable")
        touching = np.zeros(len(edges) + 1, bool)
        touching[1:-1] = edges[1:] == edges[:-1]
        return Ranges(edges[~(touching[1:] | touching[:-1])])

    def gaps(self, stop: int) -> Iterator[tuple[int, int]]:
        """Yield the ranges below `stop` that are not in the set."""
        edges = [0, *self.edges.tolist(), stop]
        for low, high in zip(edges[::2], edges[1::2], strict=True):
            if low < min(high, stop):
                yield low, min(high, stop)

    def covers(self, other: "Ranges") -> bool:
        """Tell whether every member of `other` is a member."""
        first = np.searchsorted(self.edges, other.edges[::2], side="right")
        last = np.searchsorted(self.edges, other.edges[1::2] - 1, side="right")
        return bool(((first == last) & (first % 2 == 1)).all())
