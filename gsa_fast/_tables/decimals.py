"""From decimal text to the bits of the nearest double.

The method is that of Eisel and Lemire ("Number parsing at a gigabyte per second", 2021): multiply the digits
by the leading 128 bits of the power of ten. What that leaves in doubt is declined: ties, subnormal numbers
and overflow.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import helper
from gsa_fast._jit.native import lowered_by

DECLINED = np.uint64(2**64 - 1)
PADDING = bytes(8)  # must follow the text, which is read eight bytes at a time
_NONE, _ONE, _TEN = np.uint64(0), np.uint64(1), np.uint64(10)
_ROOM = np.uint64(10**18)  # below this, one more digit fits in 64 bits
_ROOM_FOR_EIGHT = np.uint64(10**11)
_BYTES = np.uint64(0x0101010101010101)
_LOWEST, _HIGHEST = -326, 308  # the powers of ten that can give a normal number
_LONGEST_POWER = 10**9  # far more than the digits of a line can make up for
_PLUS, _COMMA, _MINUS, _ZERO, _E = b"+,-0e"


def _leading_bits(power: int) -> tuple[int, int, int]:
    """Return the first 128 bits of 10**power, rounded down, in two words, and its biased binary exponent."""
    scale = 1300  # leaves more than 128 bits of the lowest power
    scaled = (10 ** max(power, 0) << scale) // 10 ** max(-power, 0)
    high, low = divmod(scaled >> (scaled.bit_length() - 128), 2**64)
    return high, low, scaled.bit_length() - 1 - scale + 1023


_HIGH, _LOW, _EXPONENT = (
    np.array(column, kind)
    for column, kind in zip(
        zip(*map(_leading_bits, range(_LOWEST, _HIGHEST + 1)), strict=True), ("u8", "u8", "i8"), strict=True
    )
)


@intrinsic
def _multiply_high(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, wide(64)), values[0].type)

    return types.uint64(types.uint64, types.uint64), emit


@lowered_by(_multiply_high)
def _high_word(a: np.uint64, b: np.uint64) -> np.uint64:
    return np.uint64(int(a) * int(b) >> 64)


@intrinsic
def _count_zeros(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctlz(values[0], ir.IntType(1)(0))

    return types.int64(types.uint64), emit


@lowered_by(_count_zeros)
def _leading_zeros(word: np.uint64) -> int:
    return 64 - int(word).bit_length()


@helper
def byte(data: Array, at: int) -> Any:
    """Return one byte. An unsigned position spares the test for a negative one."""
    return np.int64(data[np.uint64(at)])


@helper
def _nearest(digits: np.uint64, power: int) -> np.uint64:
    """Return the bits of the double nearest to digits * 10**power, or DECLINED."""
    if digits == _NONE:
        return _NONE
    if not _LOWEST <= power <= _HIGHEST:
        return DECLINED
    zeros, row = _leading_zeros(digits), np.uint64(power - _LOWEST)
    digits <<= np.uint64(zeros)
    carried = _high_word(digits, _LOW[row])
    low = digits * _HIGH[row] + carried
    high = _high_word(digits, _HIGH[row]) + np.uint64(low < carried)
    # The exact product lies less than 2 above (high, low). Its first 53 bits are kept.
    spare = _TEN + (high >> np.uint64(63))
    half = _ONE << (spare - _ONE)
    rest = high & (half + half - _ONE)
    exponent = _EXPONENT[row] + 53 - zeros + np.int64(spare)
    near_tie = ((rest == half) & (low == _NONE)) | ((rest == half - _ONE) & (low == ~_NONE))
    if near_tie or not 0 < exponent < 2047:
        return DECLINED
    # The leading bit adds one to the exponent, and so does a carry from rounding.
    return (np.uint64(exponent - 1) << np.uint64(52)) + (high >> spare) + np.uint64(rest >= half)


@helper
def _eight_bytes(data: Array, at: int) -> np.uint64:
    """Return eight bytes as a word, the first lowest. This compiles to one load."""
    word = _NONE
    for place in range(8):
        word |= np.uint64(data[np.uint64(at) + np.uint64(place)]) << np.uint64(8 * place)
    return word


@helper
def _joined(word: np.uint64) -> np.uint64:
    """Return the number whose eight digits are the bytes of a word, by joining neighbours three times."""
    word = (word * _TEN + (word >> np.uint64(8))) & np.uint64(0x00FF00FF00FF00FF)
    word = (word * np.uint64(100) + (word >> np.uint64(16))) & np.uint64(0x0000FFFF0000FFFF)
    return (word * np.uint64(10_000) + (word >> np.uint64(32))) & np.uint64(0xFFFFFFFF)


@helper
def _decimals(data: Array, at: int, digits: np.uint64) -> tuple[int, np.uint64, int]:
    """Do as `_digits` does, but faster for a long run."""
    while digits < _ROOM_FOR_EIGHT:
        word = _eight_bytes(data, at) ^ (_BYTES * np.uint64(_ZERO))
        if (word | (word + _BYTES * np.uint64(6))) & (_BYTES * np.uint64(0xF0)):  # a byte is above 9
            break
        at, digits = at + 8, digits * np.uint64(10**8) + _joined(word)
    return _digits(data, at, digits)


@helper
def _digits(data: Array, at: int, digits: np.uint64) -> tuple[int, np.uint64, int]:
    """Append a run of digits. Return its end, the digits, and how many of them found no room."""
    dropped = 0
    while True:
        digit = np.uint64(byte(data, at)) - np.uint64(_ZERO)
        if digit >= _TEN:
            return at, digits, dropped
        if digits < _ROOM:
            digits = digits * _TEN + digit
        else:
            dropped += 1
        at += 1


@helper
def _sign(data: Array, at: int) -> tuple[int, bool]:
    """Return the position after an optional sign, and whether it is a minus."""
    first = byte(data, at)
    return at + ((first == _MINUS) | (first == _PLUS)), first == _MINUS


@helper
def number(data: Array, start: int, point: int) -> tuple[int, np.uint64]:
    """Read a number with the decimal sign `point`. Return where reading stopped, and the bits or DECLINED.

    An exponent follows e, E, d or D. A comma needs a digit on each side.
    """
    first, negative = _sign(data, start)
    at, digits, power = _digits(data, first, _NONE)
    whole, decimals, dropped = at - first, 0, power
    if byte(data, at) == point:
        stop, digits, dropped = _decimals(data, at + 1, digits)
        at, decimals = stop, stop - at - 1
        if point == _COMMA and not (whole and decimals):
            return at, DECLINED
        power, dropped = power - decimals + dropped, power + dropped
    if whole + decimals == 0:
        return at, DECLINED
    if byte(data, at) | 0x21 == _E:
        first, downward = _sign(data, at + 1)
        at, written, _ = _digits(data, first, _NONE)
        if at == first or written > np.uint64(_LONGEST_POWER):
            return at, DECLINED
        power += np.int64(written) * (1 - 2 * downward)  # type: ignore[assignment]
    bits = _nearest(digits, power)
    if dropped and bits != _nearest(digits + _ONE, power):
        return at, DECLINED
    return at, bits | (np.uint64(negative) << np.uint64(63))
