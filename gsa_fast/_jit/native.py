"""Calls through an address from compiled code.

A cached kernel cannot name the user's model, and should not hold a copy of every other kernel. It is given
their addresses instead. Numba's own calling convention returns a status, so an exception in the callee is
seen on whichever thread it happens. The arguments must have exactly the types the callee was compiled for.
"""

import ctypes
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

from gsa_fast._base.checks import Array
from gsa_fast._jit.internals import array_parts, cgutils, emit_call, emit_unowned

WORD = ir.IntType(64)
INTERPRETED: dict[int, Callable[..., Any]] = {}  # what addresses stand for under NUMBA_DISABLE_JIT


def lowered_by(low_level: Any) -> Callable[[Any], Any]:
    """Put the intrinsic `low_level` in the place of a function, which serves under NUMBA_DISABLE_JIT."""
    return lambda function: function if config.DISABLE_JIT else low_level


def _caller(result: Any) -> Any:
    @intrinsic
    def low_level(typing: Any, address: Any, args: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pair = emit_call(context, builder, values[0], result, args, values[1])
            return context.make_tuple(builder, signature.return_type, pair)

        return types.Tuple((types.boolean, result))(types.int64, args), emit

    return low_level


@lowered_by(_caller(types.int64))
def call(address: int, args: tuple[Any, ...]) -> tuple[bool, int]:
    """Call a compiled function that returns an int64. Return (it did not raise, its value)."""
    return True, INTERPRETED[address](*args)


@lowered_by(_caller(types.float64))
def call_float(address: int, args: tuple[Any, ...]) -> tuple[bool, float]:
    """Call a compiled function that returns a float64. Return (it did not raise, its value)."""
    return True, INTERPRETED[address](*args)


def _c_caller(result: Any) -> Any:
    @intrinsic
    def low_level(typing: Any, address: Any, args: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            passed = [
                array_parts(context, builder, kind, value).data if isinstance(kind, types.Array) else value
                for kind, value in zip(args, cgutils.unpack_tuple(builder, values[1]), strict=True)
            ]
            function = ir.FunctionType(context.get_value_type(result), [value.type for value in passed])
            return builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)

        return result(types.int64, args), emit

    return low_level


def _interpret_c(result: Any, address: int, args: tuple[Any, ...]) -> Any:
    words = [arg.ctypes.data if arg.ndim else int(arg) for arg in args]
    return ctypes.CFUNCTYPE(result, *[ctypes.c_ssize_t] * len(words))(address)(*words)


@lowered_by(_c_caller(types.float64))
def call_c_double(address: int, args: tuple[Any, ...]) -> float:
    """Call a C function that returns a double. Arrays are passed as pointers."""
    return _interpret_c(ctypes.c_double, address, args)


@lowered_by(_c_caller(types.int32))
def call_c_int(address: int, args: tuple[Any, ...]) -> int:
    """Call a C function that returns an int. Arrays are passed as pointers."""
    return _interpret_c(ctypes.c_int, address, args)


@intrinsic
def _borrowed(typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit_unowned(context, builder, array, values[0])

    return (array(array), emit) if isinstance(array, types.Array) else None


@lowered_by(_borrowed)
def borrowed(array: Array) -> Array:
    """Return a view without an owner, so that threads do not contend for its reference count."""
    return array
