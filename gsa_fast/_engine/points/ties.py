"""Finding the ties among the digits of a few dimensions of a Sobol' sequence.

Each binary digit of a coordinate is a sum of bits of the point's index, and so is each sum of digits. Sums
from several dimensions are tied if they cancel on the first 2**m points. The Walsh term of a function that
belongs to them is then not integrated at all: it is a constant error, the same in every batch. Which
dimensions are tied follows from the direction numbers, and which of their sums from the scramble.
"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import kernel

_DIGITS = 7
_SLOTS = 2**14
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
_STEPS = np.argwhere(np.outer(_ENDS, _ENDS) > 1e-5)[1:].T.copy()  # the sum at each end, or none
_STEP_WEIGHTS = _ENDS[_STEPS].prod(axis=0)


def digit_masks(directions: Array, bits: int) -> Array:
    """Return ``[dimension, sum]`` the bits of the index that make up each sum, on 2**`bits` points."""
    shifts = np.arange(51, 51 - _DIGITS, -1, dtype=np.uint64)[:, None]
    digits = (directions[:, None, :bits] >> shifts & np.uint64(1)).astype(np.int64) @ (1 << np.arange(bits))
    one, two, three = np.vstack([digits.T, np.zeros(len(digits), np.int64)])[_SUMS.T]
    return (one ^ two ^ three).T


class _Terms(NamedTuple):
    """The heaviest Walsh terms of each set of up to three inputs, smaller sets first."""

    sums: Array  # [3, term]: where to find its sums among those of all inputs, and a last that is 0
    weights: Array  # [term]
    owners: Array  # [term]: its set


@cache
def _terms(count: int) -> tuple[Array, _Terms]:
    sets, sums, weights, sizes = [], [], [], []
    for size, (among, most) in enumerate(_TRIED[: count + 1]):
        chosen = np.array(list(combinations(range(min(count, among)), size)), np.intp)
        picks = np.indices((most,) * size).reshape(size, most**size)
        places = (chosen.T[:, :, None] * len(_SUMS) + picks[:, None]).reshape(size, len(chosen) * most**size)
        sets.append(np.vstack([chosen.T, np.full((3 - size, len(chosen)), -1)]))
        sums.append(np.vstack([places, np.full((3 - size, places.shape[1]), -1)]))
        weights.append(np.tile(_WEIGHTS[picks].prod(axis=0), len(chosen)))
        sizes += [most**size] * len(chosen)
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return np.hstack(sets), _Terms(np.hstack(sums), np.hstack(weights), owners)


@kernel
def _match(
    rows: Array, of_columns: Array, masks: Array, weights: Array, owners: Array, links: Array, out: Array
) -> None:
    """Add the product of the weights to ``out[owner, row]`` wherever a mask in `rows` is one of `masks`."""
    for term in range(len(masks)):  # the first links are the heads of chains, one for each slot
        slot = masks[term] & (_SLOTS - 1)
        links[_SLOTS + term] = links[slot]
        links[slot] = term + 1
    for row in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            mask = rows[row, column]
            term = links[mask & (_SLOTS - 1)] - 1
            while term >= 0:
                if masks[term] == mask:
                    out[owners[term], row] += of_columns[column] * weights[term]
                term = links[_SLOTS + term] - 1


def _tied(rows: Array, of_columns: Array, masks: Array, weights: Array, owners: Array) -> Array:
    out, links = np.zeros((owners[-1] + 1, len(rows))), np.zeros(_SLOTS + len(masks), np.int16)
    _match(np.ascontiguousarray(rows), of_columns, masks, weights, owners, links, out)
    return out


def step_ties(a: Array, b: Array, count: int) -> tuple[Array, Array]:
    """Weigh the ties of each input's step, from its `digit_masks` in `a` to those in `b`, with other inputs.

    Those are sets of the first `count` in `a`. Returns ``sets[3, set]``, padded with -1, and
    ``shares[set, input]``: how much of a product of the step's and the set's effects is tied.
    """
    (sets, terms), k = _terms(count), len(a)
    one, two, three = np.append(a[:count], 0)[terms.sums]
    ends = np.zeros((2, k, len(_ENDS)), np.int64)
    ends[0, :, 1:], ends[1, :, 1:] = a, b
    steps = ends[0].take(_STEPS[0], axis=1) ^ ends[1].take(_STEPS[1], axis=1)
    shares = _tied(steps, _STEP_WEIGHTS, one ^ two ^ three, terms.weights, terms.owners)
    member, at = np.nonzero(sets >= 0)
    shares[at, sets[member, at]] = 0
    return sets, shares


def pair_ties(one: Array, other: Array) -> Array:
    """Return ``[one, other]`` how much of a product of two effects is tied, from their `digit_masks`."""
    owners, sums = np.divmod(np.arange(other.size), len(_SUMS))
    return _tied(one, _WEIGHTS, other.ravel(), _WEIGHTS[sums], owners).T
