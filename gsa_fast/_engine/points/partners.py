"""Choosing which dimension of the Sobol' sequence resamples which.

A total index rests on the pairs (A_i, B_i). Among hundreds of dimensions, some pairs have their leading
digits tied together for thousands of points, under any scramble. With B_i simply in dimension k + i, such an
input's total is off by up to 75 %, in every batch alike, so no interval shows it. Stored studies depend on
the choice made here.
"""

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import kernel

WINDOW = 32  # the unused dimensions that are tried for each row
INDEX_BITS = 24  # ties are weighed for up to 2**24 points
_DIGITS = 4


def digit_sums(directions: Array) -> tuple[Array, Array]:
    """Return each sum of a dimension's leading digits as a mask of index bits, and the weight of each sum.

    Two such sums agree on the first 2**m points if their masks agree in the low m bits. The weight falls with
    the deepest digit, as a smooth function's share of variance in that digit does.
    """
    places = 1 << np.arange(INDEX_BITS)
    sums = np.zeros((len(directions), 1), np.int64)
    for digit in range(_DIGITS):
        mask = (directions[:, :INDEX_BITS] >> np.uint64(51 - digit) & np.uint64(1)).astype(np.int64) @ places
        sums = np.hstack([sums, sums ^ mask[:, None]])
    weights = np.array([8 ** (_DIGITS - chosen.bit_length()) for chosen in range(1, 2**_DIGITS)], np.int64)
    return sums[:, 1:].copy(), weights


@kernel
def choose_partners(sums: Array, weights: Array, width: int, count: int, order: Array) -> None:
    """Reorder the dimensions so that each row from `width` up to `count` suits row ``row % width``."""
    for row in range(width, count):
        own, best, least = sums[row % width], row, 2**62
        for candidate in range(row, min(row + WINDOW, len(order))):
            other, cost = sums[order[candidate]], 0
            for u in range(len(weights)):
                for v in range(len(weights)):
                    differ = (own[u] ^ other[v]) | 1 << INDEX_BITS
                    cost += weights[u] * weights[v] * (differ & -differ)  # the points for which they are tied
            if cost < least:
                best, least = candidate, cost
        for place in range(best, row, -1):
            order[place], order[place - 1] = order[place - 1], order[place]
