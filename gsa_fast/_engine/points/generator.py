"""Sobol' points, from any index on.

Point i of a dimension is its shift, XORed with one direction number for each set bit of i. The numbers
here are those of Joe and Kuo (see data/NOTICE.txt), recombined so that the points come in Gray-code order,
as SciPy's do. Stored studies depend on every bit that this file produces.
"""

from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points import partners
from gsa_fast._jit.bits import fraction, open_unit, random_word
from gsa_fast._jit.kernel import helper, kernel, kernel_with

TABLE_DIMENSIONS = 21201
INDEX_BITS = 40
_FEWEST_TO_PAIR = 17  # with fewer inputs, all pairs of dimensions are good enough
_DIGITS = 52
_NEAR_BITS = 6
_NEAR = 1 << _NEAR_BITS
_ONE = np.uint64(1)


class Generator(NamedTuple):
    """The tables behind a sequence. Dimensions beyond them hold independent random numbers."""

    directions: Array  # (dimensions, bits of the index)
    near: Array  # (dimensions, 64): the first points, with the shift
    key: np.uint64
    skip: int  # the index of the first point


@cache
def _joe_kuo() -> tuple[Array, Array]:
    with np.load(Path(__file__).parent / "data" / "new-joe-kuo-6.21201.npz") as table:
        return table["polynomials"].astype(np.uint32), table["initial"].astype(np.uint32)


@lru_cache(maxsize=16)
def _dimensions(rows: int, width: int) -> Array:
    """Return the dimension of the sequence that each row takes, for matrices of `width` rows each."""
    if not _FEWEST_TO_PAIR <= width < rows:
        return np.arange(rows)
    order = np.arange(min(rows + partners.WINDOW, TABLE_DIMENSIONS))
    plain = generator(len(order), 2**partners.INDEX_BITS, np.uint64(0), "unscrambled")
    partners.choose_partners(*partners.digit_sums(plain.directions), width, rows, order)
    return order[:rows]


def generator(d: int, stop: int, key: np.uint64, sampler: str, skip: int = 0, width: int = 0) -> Generator:
    """Build the tables for points below `stop`. The points do not depend on `stop`.

    With a `width`, the rows form matrices A, B, ... of that many inputs, whose dimensions are matched to A's.
    """
    rows = 0 if sampler == "random" else min(d, TABLE_DIMENSIONS)
    bits = max(_NEAR_BITS, (stop + skip).bit_length())
    built = Generator(np.empty((rows, bits), np.uint64), np.empty((rows, _NEAR), np.uint64), key, skip)
    if rows:
        scramble = sampler == "sobol"
        _build(
            *_joe_kuo(), _dimensions(rows, width * scramble), scramble, np.empty(_DIGITS, np.uint64), built
        )
    return built


@helper
def _direction_integers(polynomial: np.int64, initial: Array, m: Array) -> None:
    """Extend a dimension's initial integers by the recurrence of its primitive polynomial."""
    degree = 0
    while polynomial >> (degree + 1):
        degree += 1
    for j in range(len(m)):
        if degree == 0:
            m[j] = 1
        elif j < degree:
            m[j] = initial[j]
        else:
            m[j] = m[j - degree]
            for back in range(1, degree + 1):
                if polynomial >> (degree - back) & 1:
                    m[j] ^= m[j - back] << np.uint64(back)


@kernel_with(steps=lambda *args: 40 * args[-1].directions.size)
def _build(
    polynomials: Array, initial: Array, dimensions: Array, scramble: bool, columns: Array, built: Generator
) -> None:
    """Fill the tables, under Matousek's linear scramble and a digital shift if asked."""
    for dim in range(len(built.directions)):
        steps, near = built.directions[dim], built.near[dim]
        stream = random_word(built.key, dim)
        _direction_integers(np.int64(polynomials[dimensions[dim]]), initial[:, dimensions[dim]], steps)
        before = np.uint64(0)
        for j in range(len(steps)):
            # Column j of a unit lower triangular matrix. The last digit is left to the shift, which sets
            # it: no scrambled point is 0 or 1.
            digit = _ONE << np.uint64(_DIGITS - 1 - j)
            columns[j] = digit | (random_word(stream, j + 1) & (digit - np.uint64(2)) if scramble else digit)
            direction = np.uint64(0)
            for place in range(j + 1):
                direction ^= columns[place] * (steps[j] >> np.uint64(j - place) & _ONE)
            steps[j], before = direction ^ before, direction
        near[0] = random_word(stream, 0) >> np.uint64(64 - _DIGITS) | _ONE if scramble else np.uint64(0)
        for j in range(_NEAR_BITS):
            for i in range(1 << j):
                near[(1 << j) + i] = near[i] ^ steps[j]


@helper
def _far(directions: Array, dim: int, index: int) -> np.uint64:
    """Return what the bits of an index above the sixth contribute."""
    word, bit = np.uint64(0), _NEAR_BITS
    while index >> bit:
        word ^= directions[dim, np.uint64(bit)] * np.uint64(index >> bit & 1)
        bit += 1
    return word


@helper
def coordinate(source: Generator, index: int, dim: int) -> float:
    """Return one coordinate of one point."""
    index += source.skip
    if dim >= len(source.near):
        return open_unit(random_word(random_word(source.key, dim), index))
    return fraction(_far(source.directions, dim, index) ^ source.near[dim, index & (_NEAR - 1)])


@helper
def fill_dimension(source: Generator, dim: int, first: int, out: Array) -> None:
    """Write one coordinate of the points from `first` on."""
    index, done = first + source.skip, 0
    if dim >= len(source.near):
        stream = random_word(source.key, dim)
        for i in range(len(out)):
            out[i] = open_unit(random_word(stream, index + i))
        return
    far = _far(source.directions, dim, index)
    while True:
        lane = index & (_NEAR - 1)
        count = min(_NEAR - lane, len(out) - done)
        near, part = source.near[dim, lane : lane + count], out[done : done + count]
        for i in range(count):
            part[i] = fraction(far ^ near[i])
        index, done = index + count, done + count
        if done == len(out):
            return
        far ^= _far(source.directions, dim, index ^ (index - 1))


@kernel
def fill_columns(source: Generator, first: int, count: int, out: Array) -> int:
    """Write `count` points into ``out[dimension, lane]``."""
    for dim in range(len(out)):
        fill_dimension(source, dim, first, out[dim, :count])
    return 0


@kernel
def fill_rows(
    task: int, thread: int, source: Generator, steps: Array, first: int, size: int, words: Array, out: Array
) -> None:
    """Write one task's `size` points into ``out[point, dimension]``.

    ``steps[j]`` leads from a point to the next when the new index ends in j zero bits.
    """
    tabled, state = len(source.near), words[thread]
    start = task * size
    index = first + start
    for dim in range(tabled):
        state[dim] = _far(source.directions, dim, index) ^ source.near[dim, index & (_NEAR - 1)]
    for point in range(start, min(start + size, len(out))):
        row, zeros = out[point], 0
        while index >> zeros & 1:
            zeros += 1
        step = steps[zeros]
        for dim in range(tabled):
            row[dim] = fraction(state[dim])
            state[dim] ^= step[dim]
        for dim in range(tabled, len(row)):
            row[dim] = coordinate(source, index, dim)
        index += 1


@helper
def _shuffled_row(key: np.uint64, index: int) -> Any:
    """Permute the indices within each range from 2**j to 2**(j + 1), so the first 2**j points stay a net."""
    bits = 0
    while index >> (bits + 1):
        bits += 1
    mask, word = np.uint64((1 << bits) - 1), np.uint64(index)
    for turn in range(4):
        salt = random_word(~key, 4 * bits + turn)
        word = (word * (salt | _ONE) + (salt >> np.uint64(40))) & mask
        word ^= word >> np.uint64(bits // 2 + 1)
    return index & ~np.int64(mask) | np.int64(word)


@kernel
def fill_successive(source: Generator, first: int, count: int, out: Array) -> int:
    """Write each block's point into the upper half of `out`, and the next block's point into the lower half.

    Neighbours in a Sobol' sequence depend on each other strongly enough to bias any estimate made from their
    pairs, so the points are taken in shuffled order.
    """
    width = len(out) // 2
    for lane in range(count + 1):
        index = _shuffled_row(source.key, first + lane)
        for dim in range(width):
            value = coordinate(source, index, dim)
            if lane < count:
                out[dim, lane] = value
            if lane > 0:
                out[width + dim, lane - 1] = value
    return 0
