"""Random permutations of 0 .. n-1 that are never stored: any value follows from a key and its index.

An index is split into its low bits and the rest, and the halves are shifted in turn by a hash of each other
(a Feistel network). That permutes a range which is longer than n by less than its square root. A value that
lands beyond n goes through again. Stored studies depend on every constant here.
"""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.bits import random_word
from gsa_fast._jit.kernel import helper
from gsa_fast._jit.lanes import LANES
from gsa_fast._jit.vectors import convert, high_product, keep_below, largest, load, minimum, store

MOST_VALUES = 2**30  # each half then has 15 bits, so a sum of two fits in a 16-bit lane
_ROUNDS = 8
_GROUP = 16  # a round waits for the one before, so this many permutations take each round in turn
HALVES = 2 * LANES * _GROUP


class Permutations(NamedTuple):
    """A family of permutations of the same length."""

    n: int
    low_bits: int
    rounds: Array  # (permutations, rounds, 3) of uint16: two keys, and how many values the shifted half takes


def make_permutations(n: int, count: int, key: np.uint64) -> Permutations:
    """Return `count` independent permutations of n values, for n from 3 up."""
    low_bits = (n - 1).bit_length() // 2
    words = random_word(key, np.arange(count * _ROUNDS // 2))  # type: ignore[arg-type]
    rounds = np.empty((count, _ROUNDS, 3), np.uint16)
    rounds[..., :2] = np.asarray(words, "<u8").view("<u2").reshape(count, _ROUNDS, 2)
    rounds[:, ::2, 2], rounds[:, 1::2, 2] = ((n - 1) >> low_bits) + 1, 1 << low_bits
    return Permutations(n, low_bits, rounds)


@helper
def _shifted(half: Array, other: Array, settings: Array) -> Array:
    # The modulus is read here: one that is known outside the loop is widened there, at twice the cost.
    other, modulus = (other + settings[0]) * 0x9E37, settings[2]
    half = half + high_product(((other ^ (other >> 7)) + settings[1]) * 0x6A4D, modulus)
    return minimum(half, half - modulus)  # the remainder, as a negative difference wraps


@helper
def _networks(family: Permutations, first: int, count: int, index: Array, halves: Array) -> None:
    """Send `index` through `count` networks. Each leaves its high and low half in two rows of `halves`."""
    for at in range(0, 2 * LANES * count, 2 * LANES):
        store(halves, at, convert(index >> family.low_bits, np.uint16))
        store(halves, at + LANES, convert(index & ((1 << family.low_bits) - 1), np.uint16))
    for turn in range(family.rounds.shape[1]):  # with a constant here, the loop is compiled eight times
        for i in range(count):
            at, settings = (2 * i + turn % 2) * LANES, family.rounds[np.uint64(first + i), turn]
            store(halves, at, _shifted(load(halves, at), load(halves, at ^ LANES), settings))


@helper
def _joined(family: Permutations, halves: Array) -> Array:
    high, low = convert(load(halves, 0), np.uint32), convert(load(halves, LANES), np.uint32)
    return (high << family.low_bits) + low


@helper
def permute(family: Permutations, which: int, index: Array, halves: Array) -> Array:
    """Return where one of the permutations sends a vector of uint32 indices, all below n.

    Take the permutations in order from the first, as `halves`, of `HALVES` uint16, holds work for the next.
    """
    if which % _GROUP == 0:
        _networks(family, which, min(_GROUP, len(family.rounds) - which), index, halves)
    own = halves[which % _GROUP * 2 * LANES :]
    value = _joined(family, own)
    while largest(value) >= family.n:
        _networks(family, which, 1, value, own)
        value = keep_below(value, family.n, _joined(family, own))
    return value
