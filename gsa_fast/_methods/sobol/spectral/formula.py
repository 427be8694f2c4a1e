"""From the spectral sums to first-order indices. Variances are in units of the output's pooled variance.

The constants trade accuracy between kinds of function. None of them changes what the estimate converges to.
"""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._methods.sobol.spectral.basis import Basis
from gsa_fast._methods.sobol.spectral.kernels import COLUMNS
from gsa_fast._methods.sobol.spectral.squares import RIDGE, least_squares
from gsa_fast._methods.sobol.spectral.sums import Means

_BLOCKS_PER_COLUMN = 16
_BANDS = np.array([0, 2, 4, 8, 16])  # the first column of each octave
# How much better Sobol' points integrate two smooth coordinates than three, as a ratio of variances. For a
# column, the excess over 1 has halved by the fourth.
_EVENNESS = 16.0
_EVENNESS_FADE = 3.0
_COMMON = 8.0  # a level is rare if fewer blocks than this are expected to have it
_BAND_SIGNAL = 4.0  # a band counts half when its energy is this many times its noise
_LEAST_NOISE = 0.3  # for that test, as a share of the noise of random points
_REMAINDER_SIGNAL = 0.9  # a measured remainder counts half at this many standard errors from the tail
_TAIL_DOUBT = 0.3  # the relative error of an extrapolated tail
_HIGHER_ORDER_DOUBT = 0.15  # the error of taking all interactions for pairs, relative to their size
_SPLIT_SIGNAL = 0.05  # Saltelli's estimate counts half when the splits differ by this share of the tail
_UNSEEN = 5.0  # a sample that lacks the rare extremes of an input also understates its tail, by about this
_GAP_PENALTY = 1.5  # how quickly interactions turn the variance from the sum of its parts to the pooled one
_TINY = 1e-100  # keeps 0 / 0 out of the weights of an unused factor or an additive model


class Fit(NamedTuple):
    """The least-squares fit of each factor's step."""

    used: Array  # which columns
    coefficients: Array
    residual: Array  # half the mean square of what is left of the step: the remainder plus the interactions
    overlap: Array  # estimates the sum of the factor's interactions, each times its order


def _dot(u: Array, v: Array) -> Array:
    return (u * v).sum(axis=-1)


def _gate(ratio: Array, power: int) -> Array:
    """Rise smoothly from 0 to 1, through 1/2 at a ratio of 1. A jump would upset the jackknife."""
    return 1 - 1 / (1 + abs(ratio) ** power)


def _fit(m: Means, n: Array, sizes: Array) -> Fit:
    used = np.arange(COLUMNS) < np.minimum(2 ** np.round(np.log2(n / _BLOCKS_PER_COLUMN)), sizes)[..., None]
    coefficients, explained = least_squares(m.gram_sums, n, used, m.change.step)
    residual = np.maximum(m.step.step - explained, 0) / 2
    return Fit(used, coefficients, residual, _dot(coefficients, m.change.gap) - m.step.gap)


def _pooled_spectrum(m: Means, fit: Fit, common: Array, evenness: float) -> tuple[Array, Array]:
    """Return the squared coefficients and their noise, from three nearly independent estimates of each.

    The step's estimate is disturbed by the factor's interactions alone. Those from the middle of the step and
    from f(B) are also disturbed by the other factors, but through integrals of fewer dimensions.
    """
    advantage = 1 + (evenness - 1) / (1 + np.arange(COLUMNS) / _EVENNESS_FADE)
    joint = np.clip(fit.overlap / 2, 0, fit.residual)[..., None] + _TINY
    others = np.maximum(1 - m.step.step / 2, 0)[..., None] / advantage
    # Precisions relative to that of the step's estimate, and differences from that estimate.
    middle, at_b = joint / (2 * others + joint), joint / (2 * others + 4 * joint / (1 + advantage))
    # One run at a rare level would swamp those two, which divide by its probability. The step's fit does not.
    middle, at_b = middle * common, at_b * common
    to_middle = m.middle + m.change.step / 2 - 2 * fit.coefficients
    to_b = m.at_b - fit.coefficients
    total = 1 + middle + at_b
    pooled = fit.coefficients + (middle * to_middle + at_b * to_b) / total
    spread = middle * to_middle**2 + at_b * to_b**2 + middle * at_b * (to_middle - to_b) ** 2
    return pooled**2 * fit.used, spread / (2 * total**2) * fit.used


def _smooth_part(
    squares: Array, noise: Array, fit: Fit, n: Array, polynomial: Array
) -> tuple[Array, Array, Array]:
    """Return the variance in the columns, how much of it was left out as noise, and the tail beyond them."""
    random_noise = (fit.residual / n)[..., None] * fit.used
    energy, noise, random_noise = (np.add.reduceat(x, _BANDS, -1) for x in (squares, noise, random_noise))
    noise = np.minimum(noise, random_noise)
    weights = _gate(energy / (_BAND_SIGNAL * np.maximum(noise, _LEAST_NOISE * random_noise) + _TINY), 3)
    weights[..., 0] = 1
    weights = np.maximum.accumulate(weights[..., ::-1], axis=-1)[..., ::-1]
    kept, tail = weights * (energy - noise), np.zeros_like(fit.residual)

    def decay(band: int) -> Array:
        """A jump halves the energy with each octave, and anything smoother loses more."""
        return np.clip(kept[..., band] / (np.maximum(kept[..., band - 1], 0) + _TINY), 0, 0.5) * polynomial

    for band in range(2, len(_BANDS)):
        expected = np.minimum(decay(band - 1) * kept[..., band - 1], energy[..., band])
        kept[..., band] += (1 - weights[..., band]) * expected
        tail = np.where(fit.used[..., _BANDS[band]], kept[..., band] * decay(band) / (1 - decay(band)), tail)
    return kept.sum(axis=-1), _dot(1 - weights, energy - noise), tail


def _remainder(m: Means, fit: Fit, smooth: Array, n: Array) -> tuple[Array, Array]:
    """Return the first-order variance that is left in the residuals, and the square of its error."""
    total = m.step.step / 2
    with_a = m.step.a - _dot(fit.coefficients, m.change.a)
    with_b = m.step.b - _dot(fit.coefficients, m.change.b)
    scale = fit.residual / (total + _TINY) / n
    # Saltelli's formula, less a term of mean zero that takes the factor's own effect out of f(B).
    own = np.clip(smooth / (2 - total), 0, 1)
    direct = with_b - own * (with_a + fit.residual)
    direct_noise = scale * m.step_b_square * np.maximum(1 - own * smooth, 0.05) + _TINY
    # The residual less the interactions. This has no noise if there are none, and no bias if all are pairs.
    by_pairs = fit.residual - fit.overlap / 2
    doubt = _HIGHER_ORDER_DOUBT * np.maximum(fit.overlap, 0) * (total.shape[-1] > 2)
    pairs_noise = scale * m.step_gap_square / 4 + doubt**2 + _TINY
    weight = direct_noise / (direct_noise + pairs_noise)
    return np.clip(direct + weight * (by_pairs - direct), 0, fit.residual), weight * pairs_noise


def _share_at_ends(fit: Fit) -> Array:
    """Return nearly 1 if the highest degrees describe an end of the range, as for an unbounded input.

    Their coefficients then keep their sign or alternate. For a jump inside the range they do neither.
    """
    half = fit.used.sum(axis=-1, keepdims=True) / 2
    upper = fit.coefficients * (np.arange(COLUMNS) >= half)
    even, odd = upper[..., ::2].sum(axis=-1), upper[..., 1::2].sum(axis=-1)
    return np.minimum(2 * (even**2 + odd**2) / (half[..., 0] * _dot(upper, upper) + _TINY), 1) ** 2


def _variances(m: Means, n: Array, basis: Basis, evenness: float) -> tuple[Array, Array]:
    """Return each factor's first-order variance, and the square of the bias that it may have."""
    fit = _fit(m, n, basis.sizes)
    common = np.minimum(np.maximum(n, _COMMON)[..., None] * basis.rarest / _COMMON, 1)
    spectrum = _pooled_spectrum(m, fit, common, evenness)
    smooth, left_out, tail = _smooth_part(*spectrum, fit, n, basis.polynomial)
    measured, noise = _remainder(m, fit, smooth, n)
    expected = np.minimum(tail, fit.residual)
    surprise, doubt = measured - expected, (_TAIL_DOUBT * expected) ** 2
    weight = np.maximum(_gate(surprise / (_REMAINDER_SIGNAL * np.sqrt(noise)), 6), doubt / (doubt + noise))
    parts = smooth + expected + weight * surprise
    # Sobol' points integrate jumps at multiples of 1/2, 1/4, ... exactly, which no polynomial can match. Then
    # Saltelli's estimate is the same on both halves of most splits, and it takes over.
    exact = _gate(_SPLIT_SIGNAL * expected / (np.median(abs(m.splits), axis=-1) + _TINY), 4)
    # Degree m resolves the ends of the range to 1 / m**2, so n points have not seen what lies past sqrt(n).
    unseen = _UNSEEN * _share_at_ends(fit) * tail * fit.used.sum(axis=-1) / np.sqrt(n)
    bias = (1 - weight) ** 2 * (expected**2 + surprise**2) / 4 + left_out**2 + unseen**2
    moves = m.step.step > 0
    return np.where(moves, parts + exact * (m.step.b - parts), 0), np.where(moves, bias * (1 - exact) ** 2, 0)


def first_order(m: Means, n: Array, basis: Basis, even: bool) -> tuple[Array, Array]:
    """Return the indices, and a standard error for what shrinking and extrapolating may have cost them.

    `even` says that the points are Sobol' points.
    """
    evenness = _EVENNESS if even else 1.0
    parts, bias = _variances(m, n, basis, evenness)
    # The gap times f(B) has the variance of all interactions as its mean.
    trust = 1 / (1 + _GAP_PENALTY * evenness * m.gap_square[..., :1])
    indices = parts / (1 + trust * (parts.sum(axis=-1, keepdims=True) + m.gap_b[..., :1] - 1))
    share, others = trust * indices, bias.sum(axis=-1, keepdims=True) - bias
    return indices, np.sqrt((1 - share) ** 2 * bias + share**2 * others + (RIDGE * indices) ** 2)
