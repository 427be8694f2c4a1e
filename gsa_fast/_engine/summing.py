"""From outputs to the nodes of the tree of sums."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided

from gsa_fast._base.checks import Array
from gsa_fast._engine.plan import Plan, check_sums
from gsa_fast._engine.sums.nodes import Adder, Leaf, Summer, add_leaves, sum_nodes
from gsa_fast._engine.sums.tree import Node, span_node
from gsa_fast._jit.lanes import aligned

_LAUNCH_SUMS = 2**22
_LAUNCH_WORK = 2**29
_WORK_PER_THREAD = 2**19  # below this, waking a thread costs more than it saves


def make_adder(plan: Plan, example: Leaf, stop: int, largest: int, threads: int) -> Adder:
    """Set up the kernels that sum nodes of up to `largest` blocks below `stop`, on outputs like `example`."""
    n_outputs = len(example.centre)
    check_sums("This study", plan.n_terms, n_outputs)
    kernel, tables, leaf_size, scratch_size = plan.summer(n_outputs, plan.source(stop))
    # The extra room keeps the threads' rows on separate cache lines.
    scratch = aligned((threads, -(-scratch_size // 8) * 8 + 16))
    stacks = aligned((threads, (largest // leaf_size).bit_length() + 2, plan.n_terms * n_outputs))
    summer = Summer(kernel.address(tables, example, scratch[0], stacks[0, 0]), leaf_size, tables)
    return Adder(add_leaves.address(summer, example, 0, 0, scratch[0], stacks[0]), summer, scratch, stacks)


def has_failed(y: Array, void: Array | None) -> Array:
    """Tell which runs of ``y[..., output]`` have failed, other than in the outputs that no run defines."""
    return np.asarray(~(np.isfinite(y) if void is None else np.isfinite(y) | void).all(axis=-1))


def is_lost(y: Array, void: Array | None) -> Array:
    """Do as `has_failed` does. But until the `void` outputs are known, any that is not finite may be one."""
    return np.asarray(~np.isfinite(y).any(axis=-1)) if void is None else has_failed(y, void)


def first_failures(blocks: Array, y: Array, void: Array | None, stop: int) -> tuple[int, ...]:
    """Return the id of the first failed run in each of the ascending blocks below `stop` that has one."""
    failed = has_failed(y[: np.searchsorted(blocks, stop)], void)
    ids = blocks[: len(failed)].astype(np.int64) * y.shape[1] + failed.argmax(axis=1)
    return tuple(ids[failed.any(axis=1)].tolist())


def first_centre(y: Array, void: Array | None) -> Array | None:
    """Return the first output of the first block without a failed run, from ``y[block, run, output]``.

    Any value among the outputs lies near enough to their mean that sums about it lose almost no digits.
    """
    first = next((block[0].copy() for block in y if not has_failed(block, void).any()), None)
    return first if first is None or void is None else np.where(void, np.nan, first)


def _flattened(y: Array, centre: Array) -> Leaf:
    if min(y.strides) < 0 or not y.flags.aligned or (y.shape[2] > 1 and y.strides[2] != 8):
        y = np.ascontiguousarray(y) if y.flags.aligned else y.copy()
    strides = [stride // 8 if size > 1 else 1 for stride, size in zip(y.strides, y.shape, strict=True)]
    extent = 1 + sum(stride * (size - 1) for stride, size in zip(strides, y.shape, strict=True))
    return Leaf(as_strided(y, (extent,), (8,)), strides[0], strides[1], y.shape[1], centre, 0, 0)


def sum_outputs(
    plan: Plan, y: Array, centre: Array | None, spans: Sequence[tuple[int, int]], threads: int = 1
) -> Iterator[list[Node]]:
    """Yield the nodes for `spans` of (first block, size), a few at a time.

    ``y[block, run, output]`` holds the blocks of the spans, end to end. No centre means that all have failed.
    """
    if centre is None or not spans:
        yield [span_node(*span, np.zeros((plan.n_terms, 1))) for span in spans]
        return
    table = np.empty((len(spans), 3), np.int64)
    table[:, :2] = spans
    table[:, 2] = np.cumsum(table[:, 1]) - table[:, 1]
    size, largest = plan.n_terms * len(centre), max(size for _, size in spans)
    threads = max(1, min(threads, size * len(y) // _WORK_PER_THREAD))
    leaf = _flattened(y, centre)
    adder = make_adder(plan, leaf, sum(max(spans)), largest, threads)
    step = max(threads, min(_LAUNCH_SUMS // size, _LAUNCH_WORK // (size * largest), 64))
    for at in range(0, len(spans), step):
        part = table[at : at + step]
        out = np.empty((len(part), size))
        sum_nodes.each(len(part), threads, adder, leaf, part, out)
        yield as_nodes(spans[at : at + step], out, plan.n_terms)


def as_nodes(spans: Sequence[tuple[int, int]], sums: Array, n_terms: int) -> list[Node]:
    """Wrap the rows of a kernel's output. Each is copied, so that no node keeps the others alive."""
    return [span_node(*span, row.reshape(n_terms, -1).copy()) for span, row in zip(spans, sums, strict=False)]


def block_sums(plan: Plan, blocks: Array, y: Array, centre: Array) -> Iterator[Array]:
    """Yield ``sums[block, term, output]`` for single blocks, a bounded number at a time."""
    step = max(1, min(1024, _LAUNCH_SUMS // (plan.n_terms * len(centre))))
    for at in range(0, len(blocks), step):
        spans = [(block, 1) for block in blocks[at : at + step].tolist()]
        yield np.array(
            [node.sums for nodes in sum_outputs(plan, y[at : at + step], centre, spans) for node in nodes]
        )
