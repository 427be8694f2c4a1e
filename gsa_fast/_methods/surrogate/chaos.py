"""A sparse polynomial chaos: a sum of products of orthonormal functions of single inputs."""

import math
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

    def beyond(self, points: Points) -> Array:
        """Return the share of each term's variance that it would lose if it were flat beyond these points."""
        kept: dict[tuple[int, int], float] = {}
        for j, degree in {pair for term in self.terms for pair in term}:
            if (shape := self.basis.space.law(j).shape).has_tails:
                nodes, places = np.arange(len(shape.nodes)), points.places(j)
                flat = np.interp(
                    nodes.clip(places.min(), places.max()), nodes, self.basis.table(j)[degree - 1]
                )
                kept[j, degree] = min(1, flat**2 @ shape.weights - (flat @ shape.weights) ** 2)
        return np.array([1 - math.prod(kept.get(pair, 1.0) for pair in term) for term in self.terms])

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
