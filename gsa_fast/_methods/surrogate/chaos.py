"""A sparse polynomial chaos: a sum of products of orthonormal functions of single inputs."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._methods.surrogate.points import Points, Space

Term: TypeAlias = tuple[tuple[int, int], ...]  # (input, degree), by ascending input


class Basis(NamedTuple):
    """The functions of each input."""

    space: Space
    coordinate: str
    n_rows: int

    def table(self, j: int) -> Array:
        return self.space.law(j).shape.basis(self.coordinate, self.n_rows)

    def column(self, points: Points, term: Term) -> Array:
        column = np.ones(points.n)
        for j, degree in term:
            column *= points.values(j, self.coordinate, self.n_rows, degree)
        return column

    def columns(self, points: Points, terms: Iterable[Term]) -> Array:
        """Return ``[term, point]``."""
        return np.array([self.column(points, term) for term in terms]).reshape(-1, points.n)


class Chaos(NamedTuple):
    """``coefficients[term, output]``. The first term is the constant."""

    basis: Basis
    terms: list[Term]
    coefficients: Array

    def predict(self, points: Points) -> Array:
        return self.basis.columns(points, self.terms).T @ self.coefficients

    def shares(self) -> Array:
        """Return the variance of the terms that each input is in, over all outputs."""
        shares = np.zeros(self.basis.space.k)
        for term, square in zip(self.terms, np.square(self.coefficients).sum(axis=1), strict=True):
            shares[[j for j, _ in term]] += square
        return shares


def weighted_sum(parts: Sequence[Chaos], weights: Array) -> Chaos:
    """Add up expansions in one basis, with ``weights[part, output]``."""
    places: dict[Term, int] = {(): 0}
    used = [(part, weight) for part, weight in zip(parts, weights, strict=True) if weight.any()]
    rows = [[places.setdefault(term, len(places)) for term in part.terms] for part, _ in used]
    coefficients = np.zeros((len(places), weights.shape[1]))
    for (part, weight), own in zip(used, rows, strict=True):
        coefficients[own] += part.coefficients * weight
    return Chaos(parts[0].basis, list(places), coefficients)
