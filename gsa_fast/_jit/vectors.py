"""Values of 64 lanes that kernels compute with as if they were numbers.

Numba widens small integers and leaves vectorizing to chance. A `Vector` is one of LLVM's own, so it stays in
registers at its own width on every processor. Under NUMBA_DISABLE_JIT it is a NumPy array.
Integer lanes are unsigned and wrap. A number beside a vector is cast to the type of its lanes.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gsa_fast._base.checks import Array
from gsa_fast._jit.internals import array_parts, cgutils
from gsa_fast._jit.lanes import LANES
from gsa_fast._jit.native import lowered_by

_INDEX = ir.IntType(32)


class Vector(types.Type):
    """The Numba type of 64 lanes."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"gsa_fast.Vector({dtype})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


def _pick(builder: Any, vector: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes)))


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    empty = ir.Constant(context.get_value_type(kind), ir.Undefined)
    value = context.cast(builder, value, given, kind.dtype)
    return _pick(builder, builder.insert_element(empty, value, _INDEX(0)), [0] * LANES)


def _lane_type(*kinds: Any) -> Vector | None:
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _lane_by_lane(operation: Callable[..., Any]) -> Callable[..., Any]:
    """Return the emitter of ``operation(builder, *vectors)``, for arguments that may also be numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return operation(builder, *(_spread(context, builder, *p, signature.return_type) for p in pairs))

    return emit


def _is_real(vector: Any) -> bool:
    return isinstance(vector.type.element, ir.DoubleType)


def _define(symbol: Any, instruction: str) -> None:
    def operation(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, f"f{instruction}" if _is_real(a) else instruction)(a, b)

    type_callable(symbol)(lambda context: lambda a, b: _lane_type(a, b))
    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(symbol, *kinds)(_lane_by_lane(operation))


for _symbol, _instruction in {
    operator.add: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.truediv: "div",
    operator.and_: "and_",
    operator.xor: "xor",
    operator.lshift: "shl",
    operator.rshift: "lshr",
}.items():
    _define(_symbol, _instruction)


def _binary(operation: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a, b: (_lane_type(a, b)(a, b), _lane_by_lane(operation)))  # type: ignore[misc]


def _below(builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered("<", a, b) if _is_real(a) else builder.icmp_unsigned("<", a, b)


@lowered_by(_binary(lambda builder, a, b: builder.select(_below(builder, a, b), a, b)))
def minimum(a: Any, b: Any) -> Array:
    return np.minimum(a, b)


def _emit_high_product(builder: Any, a: Any, b: Any) -> Any:
    wide = ir.VectorType(_INDEX, LANES)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide([16] * LANES)), a.type)


@lowered_by(_binary(_emit_high_product))
def high_product(a: Array, b: int) -> Array:
    """Return the upper half of the product of 16-bit lanes."""
    return (a.astype(np.uint32) * int(b) >> 16).astype(np.uint16)


def _emit_multiply_add(builder: Any, *vectors: Any) -> Any:
    kind = ir.FunctionType(vectors[0].type, [vectors[0].type] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v64f64"), vectors)


@intrinsic
def _multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    return Vector(types.float64)(a, b, c), _lane_by_lane(_emit_multiply_add)


@lowered_by(_multiply_add)
def multiply_add(a: Any, b: Any, c: Any) -> Array:
    """Return a * b + c, in one instruction on processors that have it."""
    return np.broadcast_to(a * b + c, LANES)


@intrinsic
def _where_below(typing: Any, a: Any, limit: Any, other: Any) -> Any:
    return a(a, limit, other), _lane_by_lane(
        lambda builder, x, y, z: builder.select(_below(builder, x, y), x, z)
    )


@lowered_by(_where_below)
def keep_below(a: Array, limit: int, other: Array) -> Array:
    """Return the lanes of `a` that are below `limit`, and those of `other` in place of the rest."""
    return np.where(a < limit, a, other)


def _fold(builder: Any, vector: Any, join: Callable[[Any, Any], Any]) -> Any:
    while half := vector.type.count // 2:
        vector = join(_pick(builder, vector, range(half)), _pick(builder, vector, range(half, 2 * half)))
    return builder.extract_element(vector, _INDEX(0))


@intrinsic
def _largest(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _fold(builder, values[0], lambda a, b: builder.select(_below(builder, a, b), b, a))

    return vector.dtype(vector), emit


@lowered_by(_largest)
def largest(vector: Array) -> Any:
    return vector.max()


@intrinsic
def _folded_sum(typing: Any, vector: Any) -> Any:
    return types.float64(vector), lambda context, builder, _, values: _fold(builder, values[0], builder.fadd)


@lowered_by(_folded_sum)
def folded_sum(vector: Array) -> float:
    """Add the upper half of the lanes to the lower half, until one lane is left."""
    while half := len(vector) // 2:
        vector = vector[:half] + vector[half:]
    return vector[0]


@intrinsic
def _convert(typing: Any, vector: Any, dtype: Any) -> Any:
    source, target = vector.dtype, dtype.instance_type

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if types.float64 in (source, target):  # the signed forms, which every processor has
            change = builder.sitofp if target == types.float64 else builder.fptosi
        else:
            change = builder.zext if target.bitwidth > source.bitwidth else builder.trunc
        return change(values[0], context.get_value_type(signature.return_type))

    return Vector(target)(vector, dtype), emit


@lowered_by(_convert)
def convert(vector: Array, dtype: Any) -> Array:
    """Convert between uint16 and uint32, or between uint32 and float64 for values below 2**31."""
    return vector.astype(dtype)


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    first = builder.gep(array_parts(context, builder, kind, array).data, [at])
    return builder.bitcast(first, context.get_value_type(Vector(kind.dtype)).as_pointer())


@intrinsic
def _load(typing: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=array.dtype.bitwidth // 8)

    return Vector(array.dtype)(array, types.int64), emit


@lowered_by(_load)
def load(array: Array, at: int) -> Array:
    """Read ``array[at : at + 64]`` from a contiguous array."""
    return array[at : at + LANES].copy()


@intrinsic
def _store(typing: Any, array: Any, at: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, types.int64, Vector(array.dtype)), emit


@lowered_by(_store)
def store(array: Array, at: int, vector: Array) -> None:
    """Write ``array[at : at + 64]``."""
    array[at : at + LANES] = vector


@intrinsic
def _lane(typing: Any, vector: Any, index: Any) -> Any:
    return vector.dtype(vector, types.int64), lambda context, builder, _, values: builder.extract_element(
        *values
    )


@lowered_by(_lane)
def lane(vector: Array, index: int) -> Any:
    return vector[index]
