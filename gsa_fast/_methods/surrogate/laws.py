"""An input's distribution as weighted nodes, and the functions of it that surrogates are built from.

Every function is a table on the nodes, and is linear between them. So continuous, discrete and empirical
distributions are all treated alike.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.transform import Transform
from gsa_fast._problem.marginals import Marginal
from gsa_fast._problem.problem import Problem

DEGREE = 20
# What polynomials are taken in: the cumulative probability, the value itself, or its normal score.
COORDINATES = ("rank", "value", "score")
_NODES = 4097
_REACH = 7.0  # normal scores
_FAR = 1e-7  # a coordinate whose variance lies beyond this probability has none to speak of


def _orthonormal(first: Array, other: Array, weights: Array) -> Array:
    """Return ``[degree - 1, node]``: a line in `first`, and then polynomials in `other`, all with mean 0."""
    root, degree = np.sqrt(weights), min(DEGREE, len(weights) - 1)
    rows = [root]
    for _ in range(degree):  # Arnoldi's process, which stays accurate where powers would not
        row, known = rows[-1] * other, np.array(rows)
        size = np.linalg.norm(row)
        for _ in range(2):
            row = row - (known @ row) @ known
        if np.linalg.norm(row) < 1e-9 * size:
            break
        rows.append(row / np.linalg.norm(row))
    q, r = np.linalg.qr(np.array([root, first * root, *rows[2:]]).T)
    return np.ascontiguousarray((q * np.where(np.diag(r) < 0, -1, 1)).T[1:] / root)


class Cells(NamedTuple):
    """Neighbouring nodes taken together, and the parts of a Gaussian process's kernel on them."""

    of_node: Array
    weights: Array
    kernels: Array  # (parts, cells, cells), each with mean 0 and variance 1


class Shape:
    """A distribution apart from its location and scale."""

    def __init__(self, nodes: Array, weights: Array, discrete: bool, ordered: bool = True) -> None:
        self.nodes, place = np.unique(nodes[weights > 0], return_inverse=True)
        self.weights = np.bincount(place, weights[weights > 0]) / weights.sum()
        self.ranks = np.cumsum(self.weights) - self.weights / 2
        self.discrete, self.ordered = discrete, ordered
        self._bases: dict[tuple[str, int], Array] = {}
        self._cells: dict[int, Cells] = {}

    def _standard(self, values: Array) -> Array:
        values = values - values @ self.weights
        values = values / (abs(values).max() or 1)
        return values / (np.sqrt(values**2 @ self.weights) or 1)

    @cached_property
    def has_tails(self) -> bool:
        """Whether values can lie far out, where few runs do."""
        return self.ordered and bool(abs(self._standard(self.nodes)).max() > 4)

    def _is_far_out(self, standard: Array) -> bool:
        far = np.minimum(self.ranks, 1 - self.ranks) < _FAR
        return bool(standard[far] ** 2 @ self.weights[far] > 0.06)

    @cached_property
    def is_wild(self) -> bool:
        """Whether the variance lies so far out that the tables cannot hold it."""
        return self.ordered and self._is_far_out(self._standard(self.nodes))

    @cached_property
    def coordinates(self) -> dict[str, Array]:
        """The distinct coordinates, standardised."""
        found = {"rank": self._standard(self.ranks)}
        others = {"value": self.nodes, "score": special.ndtri(self.ranks.clip(1e-15, 1 - 1e-15))}
        for name, values in others.items() if self.ordered else ():
            values = self._standard(values)
            bounded = name == "score" and not self.has_tails
            is_new = all((values - known) ** 2 @ self.weights > 1e-6 for known in found.values())
            if is_new and not bounded and not self._is_far_out(values):
                found[name] = values
        return found

    def nearest(self, coordinate: str) -> str:
        """Return the coordinate that stands in for one that this distribution may lack."""
        stand_ins = {"rank": (), "value": ("value", "score"), "score": ("score", "value")}[coordinate]
        return next((name for name in stand_ins if name in self.coordinates), "rank")

    def basis(self, coordinate: str, n_rows: int) -> Array:
        """Return orthonormal functions as ``[degree - 1, node]``.

        Beyond what so many rows can reach, only the line goes on: the tails of higher polynomials would hold
        variance that no run has seen.
        """
        key = self.nearest(coordinate), n_rows.bit_length()
        if key not in self._bases:
            values, edge = (
                self.coordinates[key[0]],
                0.0 if self.discrete or key[0] == "rank" else 2.0 ** -key[1] / 4,
            )
            inner = (
                values.clip(*np.interp([edge, 1 - edge], self.ranks, values))
                if abs(values).max() > 4
                else values
            )
            self._bases[key] = _orthonormal(values, inner, self.weights)
        return self._bases[key]

    def cells(self, count: int) -> Cells:
        """Return at most `count` cells, of about equal probability but finer in long tails."""
        if count not in self._cells:
            place = self.ranks
            if self.has_tails:
                place = 0.6 * place + 0.4 * (special.ndtri(place).clip(-3.5, 3.5) / 7 + 0.5)
            few = len(place) <= count
            of_node = (
                np.arange(len(place))
                if few
                else np.unique((place * count).astype(int).clip(0, count - 1), return_inverse=True)[1]
            )
            weights = np.bincount(of_node, self.weights)
            middles, values = (
                np.bincount(of_node, self.weights * values) / weights
                for values in (place, self.coordinates[self.nearest("value")])
            )
            self._cells[count] = Cells(of_node, weights, self._kernels(middles, values, weights))
        return self._cells[count]

    def _kernels(self, place: Array, value: Array, weights: Array) -> Array:
        """Return kernels for a line, a gentle curve, a wavy one, and kinks and steps."""
        gap = abs(place[:, None] - place)
        parts = [np.outer(value, value), np.exp(-((gap / 0.7) ** 2)), (1 + 8 * gap) * np.exp(-8 * gap), -gap]
        if self.discrete and len(place) <= 2 * DEGREE:
            parts[2] = np.eye(len(place))
        kernels = np.array(parts if self.ordered else [np.eye(len(place))] * len(parts))
        kernels -= (kernels @ weights)[:, :, None]
        kernels -= (weights @ kernels)[:, None, :]
        return kernels / np.maximum(np.einsum("pii,i->p", kernels, weights), 1e-300)[:, None, None]


class Law(NamedTuple):
    """An input's distribution."""

    shape: Shape
    location: float = 0.0
    scale: float = 1.0

    @property
    def nodes(self) -> Array:
        return self.location + self.scale * self.shape.nodes

    def places(self, x: Array) -> Array:
        """Return the positions of values among the nodes, with fractions. Beyond the ends they stay there."""
        return np.interp((x - self.location) / self.scale, self.shape.nodes, np.arange(len(self.shape.nodes)))


def _shape_of(name: str, marginal: Marginal) -> Shape:
    transform = Transform(Problem({name: marginal}), np.zeros(1, np.intp))
    if len(levels := transform.tables.levels):
        return Shape(transform.tables.values, np.diff(levels, prepend=0), discrete=True)
    scores = np.linspace(-_REACH, _REACH, _NODES)
    try:
        transform.apply(nodes := special.ndtr(scores)[None], _NODES)
    except RuntimeError as error:
        raise ValueError(
            f"SciPy cannot find the far quantiles of {name!r}, which a surrogate needs. "
            "Truncate its tail, as with a Choice of its values, or use sobol."
        ) from error
    return Shape(nodes[0], np.exp(-(scores**2) / 2), discrete=len(np.unique(nodes)) < _NODES // 16)


@lru_cache(maxsize=64)
def _standard_shape(family: str, shapes: tuple[float, ...]) -> Shape:
    if family != "uniform":
        return _shape_of(family, Marginal(family, (*shapes, 0.0, 1.0)))
    shape = Shape(np.linspace(0, 1, _NODES), np.array([0.5, *np.ones(_NODES - 2), 0.5]), discrete=False)
    shape.ranks = shape.nodes
    return shape


def stated_law(name: str, marginal: Marginal) -> Law:
    """Return the law of a problem's input."""
    parameters = marginal.parameters
    if marginal.family == "uniform":
        return Law(_standard_shape("uniform", ()), parameters[0], parameters[1] - parameters[0])
    if hasattr(marginal.scipy_family(), "pdf"):
        return Law(_standard_shape(marginal.family, parameters[:-2]), *parameters[-2:])
    return Law(_shape_of(name, marginal))


def empirical_law(column: Array, ordered: bool) -> Law:
    """Return the distribution of a table's own column."""
    discrete = not ordered or len(np.unique(column)) <= max(2, min(2 * DEGREE, len(column) // 4))
    return Law(Shape(column, np.ones(len(column)), discrete, ordered))
