"""Calls through an address from compiled code.

A cached kernel cannot name the user's model, and should not hold a copy of every other kernel. It is given
their addresses instead. Numba's own calling convention returns a status, so an exception in the callee is
seen on whichever thread it happens.

The arguments must have exactly the types the callee was compiled for. So the spare top bits of an address
hold a digest of those types, which each call compares with a constant for its own.
"""

import ctypes
import zlib
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

from gsa_fast._base.checks import Array
from gsa_fast._jit.internals import address_of, array_parts, cgutils, emit_call, emit_raise, emit_unowned

WORD = ir.IntType(64)
_ADDRESS_BITS, _MARK_BITS = 48, 15
INTERPRETED: dict[int, Callable[..., Any]] = {}  # what addresses stand for under NUMBA_DISABLE_JIT


def lowered_by(low_level: Any) -> Callable[[Any], Any]:
    """Put the intrinsic `low_level` in the place of a function, which serves under NUMBA_DISABLE_JIT."""
    return lambda function: function if config.DISABLE_JIT else low_level


def _layout(kind: Any) -> Any:
    """Describe a type as far as it matters to the machine."""
    if isinstance(kind, types.BaseTuple):
        return [_layout(member) for member in kind]
    if isinstance(kind, types.Array):
        return str(kind.dtype), kind.ndim, kind.layout
    return str(types.unliteral(kind))


def _mark(result: Any, kinds: Any) -> int:
    text = repr([_layout(kind) for kind in (result, *kinds)])
    return 1 + zlib.crc32(text.encode()) % (2**_MARK_BITS - 1)


def typed_address(compiled: Any) -> int:
    """Return the address of one compiled signature, marked with its types."""
    address, signature = address_of(compiled), compiled.signature
    if not 0 < address < 2**_ADDRESS_BITS:
        raise RuntimeError(f"Compiled code lies at the unusable address {address:#x}.")
    return address | _mark(signature.return_type, signature.args) << _ADDRESS_BITS


def emit_checked(context: Any, builder: Any, address: Any, result: Any, kinds: Any) -> Any:
    """Emit the check of a `typed_address`, and return the bare address."""
    bare = builder.xor(address, WORD(_mark(result, kinds) << _ADDRESS_BITS))
    with builder.if_then(builder.icmp_unsigned(">=", bare, WORD(2**_ADDRESS_BITS)), likely=False):
        emit_raise(context, builder, TypeError, "A kernel was called with other types than it was made for.")
    return bare


def _caller(result: Any, catches: bool) -> Any:
    @intrinsic
    def low_level(typing: Any, address: Any, args: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            bare = emit_checked(context, builder, values[0], result, args)
            ok, value = emit_call(context, builder, bare, result, args, values[1])
            if catches:
                return context.make_tuple(builder, signature.return_type, (ok, value))
            with builder.if_then(builder.not_(ok), likely=False):
                emit_raise(context, builder, RuntimeError, "A kernel that another one called has raised.")
            return value

        return (types.Tuple((types.boolean, result)) if catches else result)(types.int64, args), emit

    return low_level


@lowered_by(_caller(types.int64, catches=False))
def call(address: int, args: tuple[Any, ...]) -> int:
    """Call a kernel that returns an int64. If it raises, so does the caller."""
    return INTERPRETED[address](*args)


@lowered_by(_caller(types.int64, catches=True))
def attempt(address: int, args: tuple[Any, ...]) -> tuple[bool, int]:
    """Call a compiled function that returns an int64. Return (it did not raise, its value)."""
    return True, INTERPRETED[address](*args)


@lowered_by(_caller(types.float64, catches=True))
def attempt_float(address: int, args: tuple[Any, ...]) -> tuple[bool, float]:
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
