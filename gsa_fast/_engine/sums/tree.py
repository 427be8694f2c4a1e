"""The sums of a study, as nodes of one binary tree over block indices.

Node (level, index) stands for the 2**level blocks from ``index * 2**level`` on. Its sum is that of its two
children, whoever computes it, so the bits do not depend on how the blocks were divided among tasks. Nodes are
joined until at most 16 batches remain; those give the intervals. The first 16, 32, 64, ... blocks are never
joined to the rest, and give the history.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array

BATCH_BITS = 4
FIRST_HISTORY_LEVEL = 4
_MOST_NODES = 128


class Node(NamedTuple):
    level: int
    index: int  # type: ignore[assignment]
    n_blocks: int  # how many of its blocks `sums` holds
    sums: Array  # (terms, outputs); never changed in place


def batch_level(n: int) -> int:
    """Return the level of the batches of a study with n blocks."""
    return max(0, (n - 1).bit_length() - BATCH_BITS)


def aligned_spans(start: int, stop: int, level: int) -> list[tuple[int, int]]:
    """Cut a range into the fewest nodes of at most `level`, each as (first block, size)."""
    spans = []
    while start < stop:
        size = min(
            start & -start or 1 << FIRST_HISTORY_LEVEL, 1 << min(level, (stop - start).bit_length() - 1)
        )
        spans.append((start, size))
        start += size
    return spans


def span_node(start: int, size: int, sums: Array) -> Node:
    """Return the node for one of `aligned_spans`."""
    return Node(size.bit_length() - 1, start // size, size, sums)


def _put(table: dict[tuple[int, int], Node], level: int, index: int, n_blocks: int, sums: Array) -> Node:
    """Add sums to whatever is at (level, index)."""
    if there := table.get((level, index)):
        n_blocks, sums = there.n_blocks + n_blocks, there.sums + sums
    table[level, index] = node = Node(level, index, n_blocks, sums)
    return node


def _may_join(level: int, index: int, top: int) -> bool:
    return level < top and (index > 1 or level < FIRST_HISTORY_LEVEL)


@np.errstate(all="ignore")
def _raised(nodes: Iterable[Node], top: int, keep_history: bool) -> dict[tuple[int, int], Node]:
    """Move every node up to level `top`, a level at a time, whether or not its sibling is there."""
    table = {node[:2]: node for node in nodes}
    for level in range(min((level for level, _ in table), default=top), top):
        for key in sorted(key for key in table if key[0] == level):
            if not keep_history or _may_join(*key, top):
                _put(table, level + 1, key[1] // 2, *table.pop(key)[2:])
    return table


class SumTree:
    """An immutable set of nodes."""

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        self.nodes = tuple(nodes)

    @np.errstate(all="ignore")  # sums that overflow are reported with the result
    def plus(self, nodes: Iterable[Node], top: int) -> "SumTree":
        """Return the tree with more blocks, with complete siblings joined up to level `top`."""
        table = {node[:2]: node for node in self.nodes}
        below = [table.pop(key) for key in list(table) if _may_join(*key, top)]
        for level, index, n_blocks, sums in (*below, *nodes):
            while n_blocks == 1 << level and _may_join(level, index, top):
                sibling = table.get((level, index ^ 1))
                if sibling is None or sibling.n_blocks < n_blocks:
                    break
                del table[level, index ^ 1]
                level, index, n_blocks, sums = level + 1, index // 2, 2 * n_blocks, sums + sibling.sums
            _put(table, level, index, n_blocks, sums)
        return SumTree(table.values())

    def compacted(self, top: int) -> "SumTree":
        """Bound the memory that scattered blocks take, by giving up the fixed order and so the last bits."""
        if len(self.nodes) <= _MOST_NODES:
            return self
        return SumTree(_raised(self.nodes, top, keep_history=True).values())

    def batches(self, n: int) -> list[Node]:
        """Return the batches of a study whose blocks are all below `n`, in order."""
        top = max(batch_level(n), *(node.level for node in self.nodes))
        return sorted(_raised(self.nodes, top, keep_history=False).values(), key=lambda node: node.index)

    def prefix(self, level: int) -> Node | None:
        """Return the node for the first 2**level blocks, if they are all there."""
        within = [node for node in self.nodes if (node.index + 1) << node.level <= 1 << level]
        node = _raised(within, level, keep_history=False).get((level, 0))
        return node if node and node.n_blocks == 1 << level else None
