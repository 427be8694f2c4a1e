"""Sums of products over the 64 lanes of a row, in one fixed order, with vector instructions.

Floating-point addition depends on its order. Every sum over blocks follows one binary tree, neighbours
first, so its bits do not depend on how the work was cut up. A compiler may not reorder additions, so the
tree is written out here in LLVM's vector operations, which every processor can run.
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gsa_fast._base.checks import Array
from gsa_fast._jit.internals import array_parts, cgutils
from gsa_fast._jit.native import lowered_by

LANES = 64
_INDEX = ir.IntType(32)


def aligned(shape: tuple[int, ...], fill: float | None = None) -> Array:
    """Allocate doubles that start on a cache line."""
    size = 1
    for extent in shape:
        size *= extent
    spare = np.empty(size + 8) if fill is None else np.full(size + 8, fill)
    start = -spare.__array_interface__["data"][0] % 64 // 8
    return spare[start : start + size].reshape(shape)


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, offset: Any, width: int) -> Any:
    data = array_parts(context, builder, kind, array).data
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(ir.DoubleType(), width).as_pointer())


def _emit_prefetch(builder: Any, vector: Any) -> None:
    """Ask for the cache line after a vector. The processor follows far fewer rows at once than we do."""
    address = builder.bitcast(builder.gep(vector, [_INDEX(1)]), ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
    prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(prefetch, [address, _INDEX(0), _INDEX(3), _INDEX(1)])


def _emit_tree(context: Any, builder: Any, signature: Any, values: Any, width: int) -> Any:
    """Emit (p - q) * (r - s) on four rows, and add neighbouring groups of `width` lanes until one is left."""
    loaded = []
    for kind, row in zip(signature.args[1:5], values[1:5], strict=True):
        if kind == types.none:
            break
        row = context.cast(builder, row, kind, types.int64)
        at = _vector_at(
            context, builder, signature.args[0], values[0], builder.mul(row, row.type(LANES)), LANES
        )
        loaded.append(builder.load(at, align=8))
    total = reduce(builder.fmul, [reduce(builder.fsub, pair) for pair in (loaded[:2], loaded[2:]) if pair])
    while total.type.count > width:
        sides = [[i for i in range(total.type.count) if i // width % 2 == side] for side in (0, 1)]
        masks = [ir.Constant(ir.VectorType(_INDEX, len(side)), side) for side in sides]
        total = builder.fadd(*(builder.shuffle_vector(total, total, mask) for mask in masks))
    return total


@intrinsic
def _product_sum(typing: Any, rows: Any, p: Any, q: Any, r: Any, s: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(_emit_tree(context, builder, signature, values, 1), _INDEX(0))

    return types.float64(rows, p, q, r, s), emit


@intrinsic
def _product_sums(typing: Any, rows: Any, p: Any, q: Any, r: Any, s: Any, out: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target = _vector_at(context, builder, out, values[5], values[6], 8)
        builder.store(_emit_tree(context, builder, signature, values, 8), target, align=8)
        _emit_prefetch(builder, target)
        return context.get_dummy_value()

    return types.none(rows, p, q, r, s, out, types.int64), emit


@intrinsic
def _centre_eight(typing: Any, y: Any, start: Any, centre: Any, first: Any, out: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, less, target = (
            _vector_at(context, builder, signature.args[i], values[i], values[i + 1], 8) for i in (0, 2, 4)
        )
        builder.store(
            builder.fsub(builder.load(source, align=8), builder.load(less, align=8)), target, align=8
        )
        _emit_prefetch(builder, source)
        return context.get_dummy_value()

    return types.none(y, types.int64, centre, types.int64, out, types.int64), emit


def _tree(rows: Array, picked: tuple[int | None, ...], width: int) -> Array:
    p, q, *rest = (rows[int(row) * LANES :][:LANES].reshape(-1, width) for row in picked if row is not None)
    total = (p - q) * (reduce(np.subtract, rest) if rest else 1)
    while len(total) > 1:
        total = total[::2] + total[1::2]
    return total[0]


@lowered_by(_product_sum)
def product_sum(rows: Array, p: int, q: int, r: int | None, s: int | None) -> float:
    """Sum (p - q) * (r - s) over 64 blocks. `rows` is flat, and row p starts at ``64 * p``.

    With None for s the second factor is r, and with None for both it is 1.
    """
    return _tree(rows, (p, q, r, s), 1)[0]


@lowered_by(_product_sums)
def product_sums(rows: Array, p: int, q: int, r: int | None, s: int | None, out: Array, at: int) -> None:
    """Do the same for rows that hold 8 blocks of 8 outputs each, and write ``out[at : at + 8]``."""
    out[at : at + 8] = _tree(rows, (p, q, r, s), 8)


@lowered_by(_centre_eight)
def centre_eight(y: Array, start: int, centre: Array, first: int, out: Array, at: int) -> None:
    """Write eight neighbouring outputs, less their centres."""
    out[at : at + 8] = y[start : start + 8] - centre[first : first + 8]
