"""The search for frequencies whose Fourier bins are all distinct modulo n."""

import math

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.bits import random_word
from gsa_fast._jit.kernel import helper, kernel

_TRIES_PER_START = 4096


@helper
def _claim(value: int, n: int, table: Array, slots: Array, used: int) -> bool:
    """Enter a bin and its mirror image in a hash table, in which 0 is a free slot. Fail if it is taken."""
    value %= n
    value = min(value, n - value)
    if value == 0 or 2 * value == n:
        return False
    slot = (value * 0x9E3779B1 >> 16) & (len(table) - 1)
    while table[slot]:
        if table[slot] == value:
            return False
        slot = (slot + 1) & (len(table) - 1)
    table[slot], slots[used] = value, slot
    return True


@helper
def _claim_all(
    found: Array, place: int, n: int, harmonics: int, degree: int, table: Array, slots: Array, used: int
) -> tuple[bool, int]:
    """Enter the bins that ``found[place]`` adds, until one is taken. Return also how many slots are used."""
    for h in range(1, max(harmonics, degree) + 1):
        if h <= harmonics:
            if not _claim(h * found[place], n, table, slots, used):
                return False, used
            used += 1
        for other in range(place):
            for multiple in range(h - degree, degree - h + 1):
                if multiple:
                    if not _claim(h * found[place] + multiple * found[other], n, table, slots, used):
                        return False, used
                    used += 1
    return True, used


@kernel
def search(
    n: int, harmonics: int, degree: int, most: int, budget: int, table: Array, slots: Array, found: Array
) -> bool:
    """Fill `found` with 1 and further frequencies up to `most`, all coprime to n.

    Candidates come from a fixed random stream, and each that fits is kept. After too many misses in a row the
    search starts again; after `budget` steps it gives up. `slots` has room for half of the bins, and `table`
    is zero and a longer power of two.
    """
    place, used, misses, draw = 0, 0, 0, 0
    while place < len(found) and budget > 0:
        draw += 1
        found[place] = 1 + np.int64(random_word(np.uint64(0), draw) >> np.uint64(1)) % most if place else 1
        fits, reached = _claim_all(found, place, n, harmonics, degree, table, slots, used)
        budget -= 1 + reached - used
        if fits and math.gcd(found[place], n) == 1:
            place, used, misses = place + 1, reached, 0
            continue
        misses += 1
        if misses == min(_TRIES_PER_START, 2 * most):
            place, used, misses = 0, 0, 0
        for i in range(used, reached):
            table[slots[i]] = 0
    return place == len(found)
