"""Adding blocks up along the binary tree of their indices.

A method's own kernel, its summer, adds up one leaf of consecutive blocks. The code here joins leaves into
nodes, and leaves out the blocks that have a failed run.
"""

from typing import Any, NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import helper, kernel
from gsa_fast._jit.native import call


class Leaf(NamedTuple):
    """The outputs of consecutive blocks: ``y[block * block_stride + run * run_stride + output]``."""

    y: Array
    block_stride: int
    run_stride: int
    n_runs: int
    centre: Array  # (outputs,): subtracted from y before any product; NaN for an output that is never defined
    first: int  # the index of the first block in the study
    kept: int  # one bit for each block that counts


class Summer(NamedTuple):
    """A kernel ``(tables, leaf, scratch, out)`` that overwrites the flat ``out[term, output]``.

    Term 0 counts the kept blocks. A run that is not finite must make some term not finite.
    """

    address: int
    leaf_size: int  # a power of two, up to 64
    tables: Any


@helper
def is_kept(leaf: Leaf, block: int) -> bool:
    return leaf.kept >> block & 1 == 1


@helper
def _all_finite(values: Array) -> bool:
    bad = False
    for i in range(len(values)):
        bad |= not abs(values[i]) < np.inf
    return not bad


@helper
def _has_failed(y: Array, centre: Array) -> bool:
    bad = False
    for i in range(len(centre)):
        bad |= not abs(y[i]) < np.inf and centre[i] == centre[i]
    return bad


@helper
def _part(whole: Leaf, offset: int, kept: int) -> Leaf:
    y = whole.y[offset * whole.block_stride :]
    return Leaf(
        y, whole.block_stride, whole.run_stride, whole.n_runs, whole.centre, whole.first + offset, kept
    )


@kernel
def add_leaves(summer: Summer, whole: Leaf, count: int, n_before: int, scratch: Array, stack: Array) -> int:
    """Add `count` blocks to a node that has `n_before` already. A finished node is left in ``stack[0]``.

    The stack works as a binary counter: it holds one partial sum for each set bit of the number of leaves.
    Return the position of the first failed run among these blocks' runs, or -1.
    """
    failed = -1
    for offset in range(0, count, summer.leaf_size):
        size = min(summer.leaf_size, count - offset)
        n_leaves, depth = (n_before + offset) // summer.leaf_size, 0
        for bit in range(len(stack)):
            depth += n_leaves >> bit & 1
        kept = -1 if size == 64 else (1 << size) - 1
        call(summer.address, (summer.tables, _part(whole, offset, kept), scratch, stack[depth]))
        if not _all_finite(stack[depth]):
            for block in range(size):
                for run in range(whole.n_runs):
                    at = (offset + block) * whole.block_stride + run * whole.run_stride
                    if _has_failed(whole.y[at:], whole.centre):
                        kept &= ~(1 << block)
                        failed = failed if failed >= 0 else (offset + block) * whole.n_runs + run
            call(summer.address, (summer.tables, _part(whole, offset, kept), scratch, stack[depth]))
        while n_leaves & 1:
            left, right = stack[depth - 1], stack[depth]
            for i in range(len(left)):
                left[i] += right[i]
            n_leaves, depth = n_leaves >> 1, depth - 1
    return failed


class Adder(NamedTuple):
    """`add_leaves` with all that it needs, and a row of scratch space for each thread."""

    address: int
    summer: Summer
    scratch: Array
    stacks: Array


@helper
def add_to_node(adder: Adder, thread: int, whole: Leaf, count: int, n_before: int) -> int:
    args = adder.summer, whole, count, n_before, adder.scratch[thread], adder.stacks[thread]
    return call(adder.address, args)


@helper
def finish_node(adder: Adder, thread: int, out: Array) -> None:
    total = adder.stacks[thread, 0]
    for i in range(len(out)):
        out[i] = total[i]


@kernel
def sum_nodes(task: int, thread: int, adder: Adder, whole: Leaf, nodes: Array, out: Array) -> None:
    """Sum one node of stored outputs. A row of `nodes` holds its first block, its size and its place in y."""
    y = whole.y[nodes[task, 2] * whole.block_stride :]
    node = Leaf(y, whole.block_stride, whole.run_stride, whole.n_runs, whole.centre, nodes[task, 0], 0)
    add_to_node(adder, thread, node, nodes[task, 1], 0)
    finish_node(adder, thread, out[task])
