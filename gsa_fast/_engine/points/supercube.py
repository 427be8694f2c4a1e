"""Matrices A and B for any number of inputs, as a Latin supercube (Owen, 1998).

Among thousands of Sobol' dimensions, some pairs move in step for thousands of points. That costs accuracy
in a way that no spread between batches shows. Here only a few leading inputs share one Sobol' sequence.
Each other input takes its A and B from the first two dimensions, with a shift and an order of rows of its
own. Rows are shuffled below 32 and within each range from 2**j to 2**(j + 1), so every power of two from 32
on still covers the input's square evenly.
"""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.generator import generator
from gsa_fast._jit.bits import fraction, random_word
from gsa_fast._jit.kernel import helper, kernel

MOST_LEADING = 16
_PART_BITS = 9  # an index is looked up in three parts
_PART = np.uint64(_PART_BITS)
_PART_MASK = np.uint64(2**_PART_BITS - 1)
_FIRST_BITS = 5
_ONE = np.uint64(1)


class Supercube(NamedTuple):
    """The tables of `fill_supercube`, for rows below 2**27."""

    parts: Array  # (dimensions, 3, 512): what each part of an index contributes
    shifts: Array  # (dimensions,)
    dimensions: Array  # (2 stages, A and B, inputs): a leading input's dimensions, and -1 for the others
    since: int  # the first row of the second stage
    key: np.uint64


def supercube(dimensions: Array, since: int, key: np.uint64) -> Supercube:
    """Build the tables."""
    source = generator(max(2, int(dimensions.max()) + 1), 2 ** (3 * _PART_BITS) - 1, key, "sobol")
    directions = source.directions.reshape(-1, 3, _PART_BITS)
    parts = np.zeros((len(directions), 3, 1), np.uint64)
    for bit in range(_PART_BITS):
        parts = np.concatenate([parts, parts ^ directions[:, :, bit, None]], axis=2)
    return Supercube(parts, source.near[:, 0].copy(), dimensions, since, ~key)


@helper
def _value(parts: Array, shift: np.uint64, index: np.uint64) -> float:
    word = parts[0, index & _PART_MASK] ^ parts[1, index >> _PART & _PART_MASK]
    return fraction(word ^ parts[2, index >> _PART >> _PART] ^ shift)


@helper
def _fill_in_order(cube: Supercube, dim: int, first: int, out: Array) -> None:
    for lane in range(len(out)):
        out[lane] = _value(cube.parts[dim], cube.shifts[dim], np.uint64(first + lane))


@helper
def _stirred(word: np.uint64, salt: np.uint64, mask: np.uint64, half: np.uint64) -> np.uint64:
    """Permute the integers up to `mask`, in a way that `salt` picks."""
    word = (word * ((salt & mask) | _ONE) + (salt >> np.uint64(32))) & mask
    return word ^ (word >> half)


@helper
def _fill_shuffled(parts: Array, stream: np.uint64, first: int, a: Array, b: Array) -> None:
    """Write one input's A and B for the rows from `first` on."""
    shift_a = random_word(stream, 0) >> np.uint64(12) | _ONE
    shift_b = random_word(stream, 1) >> np.uint64(12) | _ONE
    done, bits = 0, _FIRST_BITS
    while done < len(a):
        while (first + done) >> (bits + 1):
            bits += 1
        low = (first + done) >> bits << bits
        stop, at = min(len(a), low + (1 << bits) - first), 2 + 4 * (bits + (low > 0))
        mask, half = np.uint64((1 << bits) - 1), np.uint64(bits // 2)
        one, two = random_word(stream, at), random_word(stream, at + 1)
        three, four = random_word(stream, at + 2), random_word(stream, at + 3)
        for lane in range(np.uint64(done), np.uint64(stop)):
            word = _stirred(_stirred(np.uint64(first) + np.uint64(lane), one, mask, half), two, mask, half)
            index = _stirred(_stirred(word, three, mask, half), four, mask, half) | np.uint64(low)
            a[lane], b[lane] = _value(parts[0], shift_a, index), _value(parts[1], shift_b, index)
        done = stop


@kernel
def fill_supercube(cube: Supercube, first: int, count: int, out: Array) -> int:
    """Write `count` rows of A into the upper half of ``out[base row, lane]``, and of B into the lower."""
    width = len(out) // 2
    cut = min(count, max(0, cube.since - first))
    for stage in range(2):
        low, high = (cut, count) if stage else (0, cut)
        for place in range(width if low < high else 0):
            a, b = out[place, low:high], out[width + place, low:high]
            if cube.dimensions[stage, 0, place] < 0:
                _fill_shuffled(cube.parts, random_word(cube.key, place), first + low, a, b)
            else:
                _fill_in_order(cube, cube.dimensions[stage, 0, place], first + low, a)
                _fill_in_order(cube, cube.dimensions[stage, 1, place], first + low, b)
    return 0
