"""Counter-based random bits: any value follows from a key and its position alone."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gsa_fast._jit.kernel import helper
from gsa_fast._jit.native import lowered_by

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_ONE_BITS = 0x3FF << 52


@helper
def mix(word: np.uint64) -> np.uint64:
    """Scramble 64 bits one to one, with the constants of SplitMix64 (Steele, Lea and Flood, 2014)."""
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))


@helper
def random_word(key: np.uint64, position: int) -> np.uint64:
    """Return word number `position` of the stream that `key` names. A word can key a further stream."""
    return mix(key + np.uint64(position + 1) * _GOLDEN)


@intrinsic
def _fraction(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        double = ir.DoubleType()
        return builder.fsub(
            builder.bitcast(builder.or_(values[0], values[0].type(_ONE_BITS)), double), double(1)
        )

    return types.float64(types.uint64), emit


@lowered_by(_fraction)
def fraction(word: np.uint64) -> float:
    """Return a 52-bit integer over 2**52. Unlike a conversion, this form vectorizes on every processor."""
    return float(word) / 2**52


@helper
def open_unit(word: np.uint64) -> float:
    """Turn 64 random bits into a number strictly between 0 and 1."""
    return fraction((word >> np.uint64(12)) | np.uint64(1))
