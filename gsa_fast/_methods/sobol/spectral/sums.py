"""Which sums the spectral estimator keeps. Stored studies depend on their order."""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._methods.sobol.spectral.kernels import (
    AT_A,
    AT_B,
    COLUMNS,
    FIRST_SIGN,
    GAP,
    MIDDLE,
    SIGNS,
    STEP,
    STEP_B,
    STEP_GAP,
    ZERO,
    A,
    B,
)

_ONE = AT_A
_FOURTH_POWERS = 1e60
_LOWER = np.tril_indices(COLUMNS)
_CHANGES = [(AT_B + column, AT_A + column) for column in range(1, COLUMNS + 1)]
_WITH_CHANGE = STEP, A, B, GAP, _ONE
_WITH_BASIS = MIDDLE, B, _ONE
_SCALARS = (
    *((STEP, row) for row in _WITH_CHANGE),
    *((GAP, row) for row in (GAP, B, _ONE)),
    *((STEP_B, STEP_B), (STEP_B, STEP), (STEP_GAP, STEP_GAP)),
)

# A term is the rows p, q, r, s of a product (p - q) * (r - s).
GRAM_TERMS = np.array([(*_CHANGES[i], *_CHANGES[j]) for i, j in zip(*_LOWER, strict=True)], np.uint32)
OWN_TERMS = np.array(
    [(*change, row, ZERO) for row in _WITH_CHANGE for change in _CHANGES]
    + [(at_b, ZERO, row, ZERO) for row in _WITH_BASIS for at_b, _ in _CHANGES]
    + [(row, ZERO, FIRST_SIGN + split, ZERO) for row in (STEP_B, STEP) for split in range(SIGNS)]
    + [(one, ZERO, other, ZERO) for one, other in _SCALARS],
    np.uint32,
)
FACTOR_TERMS = len(GRAM_TERMS) + len(OWN_TERMS)


def _strips(terms: Array) -> Array:
    """Join successive terms that share a row. The kernel keeps a change in the row of what it subtracts."""
    strips: list[list[int]] = []
    for p, q, r, s in terms.tolist():
        one, other = (p if q == ZERO else q), (r if s == ZERO else s)
        held, row = (one, other) if other > _ONE else (other, one)
        if strips and strips[-1][0] == held and sum(strips[-1][1:]) == row:
            strips[-1][2] += 1
        else:
            strips.append([held, row, 1])
    return np.array(strips, np.int64)


GRAM_STRIPS, OWN_STRIPS = _strips(GRAM_TERMS), _strips(OWN_TERMS)


class Against(NamedTuple):
    """The means of something times each of a block's values. Runs are measured from their mean."""

    step: Array
    a: Array
    b: Array
    gap: Array


class Means(NamedTuple):
    """Means over blocks, of shape ``(..., outputs, factors)``, with a further axis for columns.

    p is a factor's basis, its step is f(AB) - f(A), and the gap is f(B) - f(A) less the steps of all factors.
    """

    gram_sums: Array  # no means: of p(b) - p(a) with itself, as (..., factors, entries of the lower half)
    change: Against  # p(b) - p(a)
    step: Against
    middle: Array  # (p(a) + p(b)) * (f(A) + f(AB)) / 2
    at_b: Array  # p(b) * f(B)
    splits: Array  # step * f(B) * sign, for each way of splitting the blocks
    gap_square: Array
    gap_b: Array
    step_b_square: Array
    step_gap_square: Array


def read_means(sums: Array, n: Array, mean: Array, deviation: Array) -> Means:
    """Read ``sums[..., factor, term, output]``, in units of the output's standard deviation.

    `mean` and `deviation` have the shape ``(..., outputs, 1)``, and `n` is the number of blocks.
    """
    means = np.moveaxis(sums, -1, -3)
    own, mean = means[..., len(GRAM_TERMS) :] / (n * deviation)[..., None], mean / deviation
    step, a, b, gap, one, middle, at_b, basis, rest = np.split(own, COLUMNS * np.arange(1, 9), axis=-1)
    signed_b, signed, scalars = np.split(rest, [SIGNS, 2 * SIGNS], axis=-1)
    shift, basis_shift = ((mean * deviation)[..., None] * part for part in (one, basis))
    change = Against(step, a - shift, b - shift, gap)
    dd, da, db, dg, d, gg, gb, g, qq, qd, ww = np.moveaxis(scalars, -1, 0) / deviation
    shift, drift = mean * deviation * d, mean * deviation * g
    # Where a float cannot hold fourth powers, those of independent values stand in. They only set weights.
    holds = (deviation > 1 / _FOURTH_POWERS) & (deviation < _FOURTH_POWERS)
    return Means(
        sums[..., : len(GRAM_TERMS), 0],
        change,
        Against(dd, da - shift, db - shift, dg),
        2 * (middle - basis_shift) - (change.a + step / 2),
        at_b - basis_shift,
        signed_b / deviation[..., None] - mean[..., None] * signed,
        gg,
        gb - drift,
        np.where(holds, abs((qq / deviation - 2 * mean * qd) / deviation + mean * mean * dd), dd),
        np.where(holds, abs(ww) / deviation**2, abs(dd * gg)),
    )
