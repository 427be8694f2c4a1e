"""The correlation of two inputs, as a function of that of the standard normals behind them.

For ranks of continuous inputs it has a closed form. Otherwise each input is expanded in Hermite polynomials
of its normal, and by Mehler's formula the correlation is the power series sum(a_n b_n r^n). For two discrete
inputs that converges slowly near 1, so there their steps are taken pair by pair.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._problem.marginals import Marginal

_GRID = np.linspace(-8, 8, 8001)
_FEWEST_TERMS, _MOST_TERMS = 24, 1024  # small terms count too, beside large ones of the partner
_LEFT_OUT = 1e-5  # the share of an input's variance that its series may lack
_TAIL, _MOST_IN_TAIL = 7.5, 2e-3
# How far a series is trusted, one that was cut short, and the sum over pairs of steps.
_REACH, _ROUGH_REACH, _FULL_REACH = 0.9999, 0.99, 1 - 1e-7
_MOST_STEP_PAIRS = 2**16
_CHUNK = 4096


class _Expansion(NamedTuple):
    """A standardised input, or its mid-rank, as a function of its normal."""

    steps: Array
    rises: Array
    terms: Array  # the Hermite coefficients, from degree 1 on


def is_discrete(item: Marginal) -> bool:
    """Tell whether an input takes some value with a probability above 0, so that its ranks have ties."""
    if item.family == "custom":
        return any(low == high for low, high in pairwise(item.parameters))
    return item.family == "choice" or hasattr(item.scipy_family(), "pmf")


def _values(name: str, item: Marginal, z: Array) -> Array:
    from scipy.special import ndtr

    if item.family == "uniform":
        return ndtr(z)
    if item.family != "choice":
        return item.ppf(name, ndtr(z))
    values, weights = np.reshape(item.parameters, (2, -1))
    return values[np.searchsorted(np.cumsum(weights)[:-1] / weights.sum(), ndtr(z))]


def _staircase(name: str, item: Marginal) -> tuple[Array, Array]:
    """Return an input as a step function of its normal: where it steps, and the values between."""
    values = _values(name, item, _GRID)
    rises = np.flatnonzero(np.diff(values))
    low, high, middle = _GRID[rises], _GRID[rises + 1], (values[rises] + values[rises + 1]) / 2
    for _ in range(24 * is_discrete(item)):
        below = _values(name, item, at := (low + high) / 2) < middle
        low, high = np.where(below, at, low), np.where(below, high, at)
    return (low + high) / 2, values[np.append(0, rises + 1)]


def _expand(name: str, item: Marginal, ranks: bool) -> _Expansion:
    from scipy.special import ndtr

    steps, values = _staircase(name, item)
    masses = np.diff(ndtr(steps), prepend=0, append=1)
    values = np.cumsum(masses) - masses / 2 if ranks else values
    squares = masses * (values - masses @ values) ** 2
    if not squares[1:][abs(steps) > _TAIL].sum() + squares[0] * (steps[:1] < -_TAIL).sum() < (
        _MOST_IN_TAIL * squares.sum()
    ):
        raise ValueError(
            f"Input {name!r} has no variance, or has it too far out in a tail, so it cannot be given this "
            'kind of correlation. Use kind="spearman" for a long tail.'
        )
    rises, terms, left = np.diff(values) / np.sqrt(squares.sum()), list[float](), 1.0
    before, now = np.zeros(len(steps)), np.exp(-(steps**2) / 2) / np.sqrt(2 * np.pi)
    while (n := len(terms)) < (_MOST_TERMS if left > _LEFT_OUT else _FEWEST_TERMS):
        terms.append(rises @ now / np.sqrt(n + 1))  # by parts, each step adds the degree below
        before, now = now, (steps * now - np.sqrt(n) * before) / np.sqrt(n + 1)
        left -= terms[-1] ** 2
    return _Expansion(steps, rises, np.array(terms))


def _by_steps(one: _Expansion, other: _Expansion, normal: float) -> float:
    """Return the correlation by Plackett's identity: its slope is the normals' density at the pairs of steps.

    The integral is over the logarithm of the angle arccos(r), in which it is smooth up to r = 1.
    """
    (nodes, weights), sign = np.polynomial.legendre.leggauss(64), np.copysign(1, normal)
    span, s, t = np.log(np.arccos(abs(normal)) / (np.pi / 2)), one.steps[:, None], sign * other.steps
    total, gaps, products = 0.0, (s - t) ** 2 / 2, s * t
    for angle, weight in zip(np.pi / 2 * np.exp(span * (nodes + 1) / 2), weights, strict=True):
        densities = np.exp(-gaps / np.sin(angle) ** 2 - products / (1 + np.cos(angle)))
        total += weight * angle * (one.rises @ densities @ other.rises)
    return float(-sign * span * total / (4 * np.pi))


class Conversion:
    """Between one kind of correlation and the normal one, for pairs of inputs given by their columns."""

    def __init__(self, kind: str, names: Sequence[str], marginals: Sequence[Marginal], used: Array) -> None:
        self._kind, self._names, self._marginals = kind, names, marginals
        self._known: dict[tuple[Marginal, int], _Expansion] = {}
        self._closed = np.ones(len(names), bool)  # a pair of such inputs needs no series
        for column in used.tolist() if kind != "normal" else ():
            item = marginals[column]
            if kind == "kendall" and is_discrete(item):
                raise ValueError(
                    f"Input {names[column]!r} is discrete, and Kendall's tau has several meanings where "
                    'values are tied. Use kind="spearman" or "pearson".'
                )
            self._closed[column] = (
                item.family == "scipy.stats.norm" if kind == "pearson" else not is_discrete(item)
            )

    def _expansion(self, column: int) -> _Expansion:
        item = self._marginals[column]
        if (key := (item, item.identity)) not in self._known:
            self._known[key] = _expand(self._names[column], item, self._kind == "spearman")
        return self._known[key]

    def _polynomials(self, one: Array, other: Array) -> tuple[Array, Array]:
        """Return ``coefficients[degree, pair]``, and the largest normal correlation that each serves."""
        columns, places = np.unique([one, other], return_inverse=True)
        series, places = [self._expansion(column).terms for column in columns.tolist()], places.reshape(2, -1)
        sizes = np.array([len(terms) for terms in series])[places].min(axis=0)
        table = np.zeros((sizes.max() + 1, len(series)))
        for at, terms in enumerate(series):
            table[1 : len(terms) + 1, at] = terms[: sizes.max()]
        return table[:, places[0]] * table[:, places[1]], np.where(sizes < _MOST_TERMS, _REACH, _ROUGH_REACH)

    def _open(self, one: Array, other: Array) -> list[Array]:
        found = np.flatnonzero(~(self._closed[one] & self._closed[other]))
        return [found[at : at + _CHUNK] for at in range(0, len(found), _CHUNK)]

    def stated(self, one: Array, other: Array, normal: Array) -> Array:
        """Return the correlations that these normal ones give."""
        values = np.array(normal, float)
        if self._kind in ("spearman", "kendall"):
            values = (
                6 / np.pi * np.arcsin(values / 2)
                if self._kind == "spearman"
                else np.arcsin(values) * 2 / np.pi
            )
        for at in self._open(one, other):
            values[at] = _polynomial(normal[at], self._polynomials(one[at], other[at])[0])
        return values

    def _beyond_series(self, one: int, other: int, stated: float, ends: Array, rough: bool) -> float:
        """Return the normal correlation for a value outside the `ends` of the series, or refuse it."""
        from scipy.optimize import brentq

        a, b = self._expansion(one), self._expansion(other)
        if rough and len(a.steps) * len(b.steps) <= _MOST_STEP_PAIRS:
            ends = np.array([_by_steps(a, b, -_FULL_REACH), _by_steps(a, b, _FULL_REACH)])
            if ends[0] <= stated <= ends[1]:
                return float(brentq(lambda r: _by_steps(a, b, r) - stated, -_FULL_REACH, _FULL_REACH))
        ends = np.trunc(1e3 * (1 - 1e-9) * ends) / 1e3 + 0.0
        raise ValueError(
            f"With their distributions, {self._names[one]!r} and {self._names[other]!r} can be given a "
            f"{self._kind.title()} correlation from {ends[0]:g} to {ends[1]:g}, not {stated:g}. The nearest "
            f"value that works is {ends[int(stated > 0)]:g}."
        )

    def normal(self, one: Array, other: Array, stated: Array) -> Array:
        """Return the normal correlations that give these, or refuse one that the marginals cannot reach."""
        values = np.array(stated, float)
        if self._kind in ("spearman", "kendall"):
            values = (
                2 * np.sin(np.pi / 6 * values) if self._kind == "spearman" else np.sin(np.pi / 2 * values)
            )
        for at in self._open(one, other):
            terms, high = self._polynomials(one[at], other[at])
            low, rough = -high, high == _ROUGH_REACH
            ends = np.column_stack([_polynomial(low, terms), _polynomial(high, terms)])
            for _ in range(48):
                below = _polynomial(middle := (low + high) / 2, terms) < stated[at]
                low, high = np.where(below, middle, low), np.where(below, high, middle)
            values[at] = (low + high) / 2
            for i in np.flatnonzero((stated[at] < ends[:, 0]) | (stated[at] > ends[:, 1])):
                pair = at[i]
                values[pair] = self._beyond_series(one[pair], other[pair], stated[pair], ends[i], rough[i])
        return values


def _polynomial(at: Array, terms: Array) -> Array:
    return np.asarray(np.polynomial.polynomial.polyval(at, terms, tensor=False))
