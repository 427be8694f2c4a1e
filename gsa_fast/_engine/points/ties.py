"""Finding the ties among the digits of a few dimensions of a Sobol' sequence.

Each binary digit of a coordinate is a sum of bits of the point's index, and so is each sum of digits. Sums
from several dimensions are tied if they cancel on the first 2**m points. The Walsh term of a function that
belongs to them is then not integrated at all: it is a constant error, the same in every batch. Which
dimensions are tied follows from the direction numbers, and which of their sums from the scramble.
"""

from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import helper, kernel_with

PAIR, TRIPLE = 4, 5  # kinds of `Ties`
_DIGITS = 7
_CROSSED = 4  # among how many leading inputs a tie across A and B is looked for
_ALONE = 0.3  # the weight of a step's terms that lie in only one of its two ends
# For sets of no input up to three: among how many leading inputs, and with how many sums of each.
_TRIED = (0, 1), (16, 29), (8, 9), (6, 3)


def _sums() -> tuple[Array, Array]:
    """Return ``[sum, 3]`` sums of leading digits, and each one's share of a smooth effect's variance.

    A slope has 3/4 of it in the first digit, and a bend as much in the sum of the first two.
    """
    depths = {
        (*chosen, *[_DIGITS] * (3 - size)): sum(chosen) - (size > 1) - (size > 2)
        for size in (1, 2, 3)
        for chosen in combinations(range(_DIGITS), size)
    }
    kept = sorted((digits for digits, depth in depths.items() if depth <= 5), key=depths.__getitem__)
    return np.array(kept), 0.75 * 0.25 ** np.array([depths[digits] for digits in kept])


_SUMS, _WEIGHTS = _sums()
_ENDS = np.append(_ALONE, _WEIGHTS)
_STEPS = np.argwhere(np.outer(_ENDS, _ENDS) > 1e-5)[1:].T.astype(
    np.uint8, order="C"
)  # the sum at each end, or none
_STEP_WEIGHTS = _ENDS[_STEPS].prod(axis=0)


class Ties(NamedTuple):
    """How much of a product of smooth effects is tied, for each input and each set of others.

    An input's step goes from its dimension in A to that in B, and those are its ends. The kinds 0 to 3 are
    its step with a set of so many inputs in A. `PAIR` is either end with one input in B, which may be the
    input itself. `TRIPLE` is either end with one input in B and one in A.
    """

    sets: Array  # [set, 4]: up to three inputs, padded with -1, and the kind
    shares: Array  # [set, input]


@lru_cache(maxsize=32)
def _terms(k: int, count: int) -> tuple[Array, Array, Array, int]:
    """Return the sets, their heaviest Walsh terms, those terms' weights, and how many of them go with steps.

    A row of the terms holds where to find three sums among the masks, whose first is 0, and then its set.
    """
    # Each kind's sets of dimensions, which count through A and then B, and how many sums of each are tried.
    kinds = [
        (list(combinations(range(min(count, among)), size)), most)
        for size, (among, most) in enumerate(_TRIED)
    ]
    kinds.append(([(k + j,) for j in range(k)], len(_SUMS)))
    kinds.append((list(product(range(k, 2 * k)[:_CROSSED], range(k)[:_CROSSED])), _TRIED[2][1]))
    sets: list[list[int]] = []
    terms, weights = [], []
    for kind, (chosen, most) in enumerate(kinds):
        size = len(chosen[0]) if chosen else 0
        picks = np.indices((most,) * size).reshape(size, most**size)
        part = np.zeros((len(chosen), most**size, 4), np.uint16)
        part[..., :size] = np.reshape(chosen, (len(chosen), 1, size)) * len(_ENDS) + 1 + picks.T
        part[..., 3] = len(sets) + np.arange(len(chosen))[:, None]
        terms.append(part.reshape(-1, 4))
        weights.append(np.tile(_WEIGHTS[picks].prod(axis=0), len(chosen)))
        sets += [[*(row % k for row in rows), *[-1] * (3 - size), kind] for rows in chosen]
    return np.array(sets), np.vstack(terms), np.hstack(weights), sum(map(len, terms[:PAIR]))


@helper
def _fill_masks(directions: Array, bits: int, masks: Array) -> None:
    """Write ``masks[dimension, 1 + sum]``: the bits of the point's index that make up each sum."""
    digits = masks[len(directions) * len(_ENDS) :]
    for row in range(len(directions)):
        for digit in range(_DIGITS):
            digits[digit] = 0
            for bit in range(bits):
                digits[digit] |= (np.int64(directions[row, bit]) >> 51 - digit & 1) << bit
        for at in range(len(_SUMS)):
            mask = digits[_SUMS[at, 0]] ^ digits[_SUMS[at, 1]] ^ digits[_SUMS[at, 2]]
            masks[row * len(_ENDS) + 1 + at] = mask


@helper
def _chain(masks: Array, terms: Array, start: int, stop: int, heads: Array, links: Array) -> None:
    """Chain the terms that have the same mask. Links count from 1."""
    for mask in range(len(heads)):
        heads[mask] = 0
    for term in range(start, stop):
        mask = masks[terms[term, 0]] ^ masks[terms[term, 1]] ^ masks[terms[term, 2]]
        links[term] = heads[mask]
        heads[mask] = term + 1


@helper
def _add(link: int, weight: float, terms: Array, weights: Array, links: Array, out: Array) -> None:
    while link:
        out[terms[link - 1, 3]] += weight * weights[link - 1]
        link = links[link - 1]


def _steps(directions: Array, bits: int, sets: Array, terms: Array, *_: object) -> int:
    return len(_STEP_WEIGHTS) * len(directions) + 2 * len(terms) + 2**bits // 4


@kernel_with(steps=_steps)
def _weigh(
    directions: Array,
    bits: int,
    sets: Array,
    terms: Array,
    weights: Array,
    split: int,
    room: Array,
    out: Array,
) -> None:
    k, size, slots = out.shape[1], len(_ENDS), 1 << bits
    heads, links, found = room[:slots], room[slots:], room[slots + len(terms) :]
    masks = found[len(_STEP_WEIGHTS) :]
    _fill_masks(directions, bits, masks)
    _chain(masks, terms, 0, split, heads, links)
    for i in range(k):
        a, b = masks[i * size :], masks[(k + i) * size :]
        count = 0
        for step in range(len(_STEP_WEIGHTS)):  # without a branch, as none would be predicted
            found[count] = step
            count += heads[a[_STEPS[0, step]] ^ b[_STEPS[1, step]]] > 0
        for step in found[:count]:
            link = heads[a[_STEPS[0, step]] ^ b[_STEPS[1, step]]]
            _add(link, _STEP_WEIGHTS[step], terms, weights, links, out[:, i])
    _chain(masks, terms, split, len(terms), heads, links)
    for i in range(k):
        for row in k + i, i:
            out[terms[split, 3] + i, i] = 0  # B's dimension is not tied to itself
            for at in range(1, size):
                _add(heads[masks[row * size + at]], _ENDS[at], terms, weights, links, out[:, i])
    for at in range(len(sets)):
        for member in range(3):
            if sets[at, 3] != PAIR and sets[at, member] >= 0:
                out[at, sets[at, member]] = 0


def find_ties(directions: Array, bits: int, count: int) -> Ties:
    """Weigh the ties on 2**`bits` points, from the direction numbers of some inputs in A and then in B.

    Steps are tried with sets of the first `count` inputs. `bits` is at most 16.
    """
    k = len(directions) // 2
    sets, terms, weights, split = _terms(k, count)
    room = np.zeros(
        (1 << bits) + len(terms) + len(_STEP_WEIGHTS) + 2 * k * len(_ENDS) + _DIGITS + 1, np.uint16
    )
    shares = np.zeros((len(sets), k))
    _weigh(directions, bits, sets, terms, weights, split, room, shares)
    return Ties(sets, shares)
