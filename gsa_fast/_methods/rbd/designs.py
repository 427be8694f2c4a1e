"""Which inputs share a curve in each design of RBD-FAST, and with which frequencies.

Stored studies depend on every choice that is made here.
"""

import itertools
import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from gsa_fast._methods.rbd.frequencies import search
from gsa_fast._methods.rbd.kernels import MOST_FREQUENCY

Design: TypeAlias = list[list[int]]  # a partition of the inputs into curves

_FIVE = [[[0, 1], [2, 3, 4]], [[0, 2], [1, 3, 4]], [[1, 2], [0, 3, 4]]]
_SEARCH_STEPS = 2**21
_MARGINS = (8, 4, 2)
_MOST_MARGIN_BINS = 2**18


def _without_divisors(least: int, below: int) -> int:
    """Return the first number from `least` on that nothing from 2 up to `below` divides."""
    return next(p for p in itertools.count(least) if all(p % d for d in range(2, below)))


def ideal_size(k: int) -> int:
    """Return the most inputs on a curve in the paper's designs: q of eq. 50, or what its small cases need."""
    if k <= 5:
        return (1, 2, 3, 2, 3)[k - 1]
    root = math.isqrt(k - 1) + 1
    return _without_divisors(root, root)


def _round_robin(k: int) -> list[Design]:
    odd = k - 1 + k % 2
    return [
        [[turn, odd][: 2 - k % 2], *([(turn + i) % odd, (turn - i) % odd] for i in range(1, odd // 2 + 1))]
        for turn in range(odd)
    ]


def covering(k: int, size: int) -> list[Design]:
    """Return designs in which every pair of `k` inputs shares a curve, with at most `size` inputs on each.

    The inputs stand in `size` columns. Lines of each slope, modulo a height at which no two of them meet
    twice, join every pair from different columns. The pairs within the columns are the same task again.
    With `size` a prime q and k at most q**2, these are the q + 1 designs of the paper's proposition 1.
    """
    if k <= size:
        return [[list(range(k))]]
    if size == 2:
        return _round_robin(k)
    if k == 5:
        return _FIVE
    rows = -(-k // size)
    height = _without_divisors(rows, size)
    across = [
        [[(start + slope * c) % height * size + c for c in range(size)] for start in range(height)]
        for slope in range(height)
    ]
    within = [
        [[row * size + c for row in curve] for c in range(size) for curve in design]
        for design in covering(rows, size)
    ]
    trimmed = [[[i for i in curve if i < k] for curve in design] for design in across + within]
    return [[curve for curve in design if curve] for design in trimmed]


def count_bins(size: int, harmonics: int, degree: int) -> int:
    """Return how many Fourier bins the first- and second-order terms of one curve take."""
    return 2 * harmonics * size + size * (size - 1) * degree * (degree - 1)


@lru_cache(maxsize=256)
def _search(n: int, size: int, harmonics: int, degree: int) -> tuple[int, ...] | None:
    bins = count_bins(size, harmonics, degree)
    if bins + 1 >= n:  # besides the mean, one bin at least has to show the noise
        return None
    table, slots = np.zeros(2 << bins.bit_length(), np.int64), np.empty(bins // 2, np.int64)
    found, budget = np.zeros(size, np.int64), _SEARCH_STEPS + 4 * bins
    fits = search(n, harmonics, degree, min(n // 2, MOST_FREQUENCY), budget, table, slots, found)
    return tuple(found.tolist()) if fits else None


def _frequencies(n: int, size: int, harmonics: int, degree: int) -> tuple[int, ...] | None:
    """Prefer frequencies that also keep the harmonics beyond the last out of the other terms' bins."""
    for margin in _MARGINS:
        wider = margin * harmonics, margin * degree
        if count_bins(size, *wider) <= min(n // 2, _MOST_MARGIN_BINS) and (found := _search(n, size, *wider)):
            return found
    return _search(n, size, harmonics, degree)


def _n_that_works(n: int, harmonics: int, degree: int) -> int:
    n = max(n, 2 * count_bins(2, harmonics, degree)) + 1 | 1
    while not _search(n, 2, harmonics, degree):
        n += 2 * (1 + n // 100)
    return n


def arrange(k: int, n: int, harmonics: int, degree: int) -> tuple[list[Design], tuple[int, ...]]:
    """Return the fewest designs that n allows, and the frequency for each place on a curve."""
    if k == 1:
        return [[[0]]], (1,)
    sizes = itertools.takewhile(lambda size: _search(n, size, harmonics, degree), range(2, ideal_size(k) + 1))
    designs = min((covering(k, size) for size in sizes), key=len, default=None)
    if designs is None:
        raise ValueError(
            f"n = {n:,} is too small for second_order: no two frequencies were found whose "
            f"{count_bins(2, harmonics, degree):,} Fourier bins are all distinct. "
            f"n = {_n_that_works(n, harmonics, degree)} works, and a few thousand are needed for accuracy. "
            "Or lower harmonics and pair_harmonics."
        )
    found = _frequencies(n, max(len(curve) for design in designs for curve in design), harmonics, degree)
    assert found is not None
    return designs, found
