"""Piecewise polynomials in place of a quantile function that only Python can evaluate.

A quantile function is least smooth at its ends, so the pieces shrink toward each end: every halving of the
tail's probability has two. A value's piece is then spelt by the leading bits of that probability.
"""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import kernel_with
from gsa_fast._problem.marginals import Marginal

_TERMS = 14
_PIECES = 28  # on each side, which reach a tail probability of 2**-15
_PIECE_SHIFT, _HALF_BITS = 51, 1022 << 1  # the bits that spell a piece, and those of 1/2
_OF_SPREAD = 5e-13  # the largest error at a checked point, over the distance between the quartiles
_OF_STEP = 3e-8  # and over the least step between those points, so that a value near 0 keeps its digits
_WORTH_VALUES = 2048  # a table takes 1,626 quantiles, so doubling a study always pays for it


@kernel_with(fastmath={"contract"})
def _apply(
    table: Array, place: tuple[float, float], rows: Array, first: int, stop: int, base: Array, left: Array
) -> int:
    """Transform ``base[rows, first:stop]``. List the flat places that the table leaves, and count them."""
    n_left = 0
    for row in rows:
        values = base[row]
        for lane in range(np.uint64(first), np.uint64(stop)):
            u = values[lane]
            bits = np.float64(min(u, 1 - u)).view(np.int64)
            piece = min(np.uint64(_HALF_BITS - (bits >> _PIECE_SHIFT)), np.uint64(_PIECES + 1))
            c = table[np.uint64(u > 0.5), piece]
            t = (bits & (1 << _PIECE_SHIFT) - 1) * 2.0 ** (1 - _PIECE_SHIFT) - 1
            t2 = t * t
            t4 = t2 * t2
            value = c[12] + c[13] * t
            for at in range(8, -1, -4):  # four terms at a time, so that fewer steps wait for each other
                value = (c[at] + c[at + 1] * t) + (c[at + 2] + c[at + 3] * t) * t2 + value * t4
            if value == value:
                values[lane] = place[0] + place[1] * value
            else:
                left[n_left] = row * len(values) + np.int64(lane)
                n_left += 1
    return n_left


@cache
def _bases() -> tuple[Array, Array]:
    """Return the matrices from values at the nodes to Chebyshev's series, and from that to powers."""
    from numpy.polynomial.chebyshev import cheb2poly

    cosines = np.cos(np.outer(np.arange(_TERMS), np.arange(1, 2 * _TERMS, 2)) * (np.pi / (2 * _TERMS)))
    cosines[0] /= 2
    powers = [np.pad(cheb2poly(np.eye(j + 1)[j]), (0, _TERMS - 1 - j)) for j in range(_TERMS)]
    return cosines * (2 / _TERMS), np.array(powers)


def _fit(values: Array) -> Array:
    """Return the coefficients of the polynomials through ``values[..., node]``, from the lowest power up."""
    # About one of its values, a flat piece comes out exact. Unlike BLAS, einsum always has the same bits.
    middle, (to_series, to_powers) = values[..., _TERMS // 2], _bases()
    found = np.einsum("...j,jp", np.einsum("...n,jn", values - middle[..., None], to_series), to_powers)
    found[..., 0] += middle
    return found


class Table:
    """The table of one distribution in its standard form, which `n_rows` rows of each block share.

    Attributes
    ----------
    first_block : int
        The blocks before it take the distribution's own quantiles, so a small study builds no table. As the
        choice goes by block, a point has the same bits however its study is cut up or extended.
    """

    def __init__(self, marginal: Marginal, n_rows: int) -> None:
        self._marginal, self.first_block = marginal, -(-_WORTH_VALUES // max(n_rows, 1))

    @cached_property
    def _coefficients(self) -> Array:
        """``[side, piece, power]``. Pieces that miss, and the first and last of each side, are NaN."""
        table = np.full((2, _PIECES + 2, _TERMS), np.nan)
        # The odd ones of these are Chebyshev's nodes. The even ones lie where the error peaks.
        t = np.cos(np.arange(2 * _TERMS + 1) * (np.pi / (2 * _TERMS)))
        edges = (_HALF_BITS - np.arange(_PIECES + 1, dtype=np.int64) << _PIECE_SHIFT).view(float)[:, None]
        tail = edges[1:] + (edges[:-1] - edges[1:]) * (1 + t) / 2
        unit = np.array([tail, 1 - tail])
        try:
            *_, low, high = found = self._marginal.ppf("", np.append(unit, (0.25, 0.75)))
        except Exception:  # it is raised again, with the input's name, if the study meets such a value
            return table
        values = found[:-2].reshape(unit.shape)
        with np.errstate(all="ignore"):
            fitted = _fit(values[..., 1::2])
            error = abs(np.einsum("...p,np", fitted, np.vander(t, _TERMS, increasing=True)) - values).max(-1)
            sound = error <= np.minimum(_OF_SPREAD * (high - low), _OF_STEP * abs(np.diff(values)).min(-1))
        table[:, 1:-1][sound] = fitted[sound]
        return table

    def apply(self, location: float, scale: float, rows: Array, first: int, stop: int, base: Array) -> Array:
        """Transform ``base[rows, first:stop]``, and return the flat places that still hold unit values."""
        left = np.empty(len(rows) * (stop - first), np.int64)
        return left[: _apply(self._coefficients, (location, scale), rows, first, stop, base, left)]


def standard_form(marginal: Marginal) -> tuple[Marginal, float, float] | None:
    """Return a distribution without its location and scale, then those. Return None if it gets no table.

    Only SciPy's named continuous families get one. Any other law may leave its curve for a narrow stretch,
    as with a gap or a snap to a nominal value, which no check at some points could see.
    """
    if not hasattr(marginal.scipy_family(), "pdf"):
        return None
    if marginal.quantile is not None:
        return marginal, 0.0, 1.0
    *shapes, location, scale = marginal.parameters
    return replace(marginal, parameters=(*shapes, 0.0, 1.0)), location, scale
