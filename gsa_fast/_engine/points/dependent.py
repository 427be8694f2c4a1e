"""The transform for inputs that depend on each other, and the base rows that a method derives from others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._engine.points.mixing import DONE, NORMALS, UNITS, Mixing, apply_mixing
from gsa_fast._engine.points.transform import AS_IS, Transform
from gsa_fast._problem.dependence import DIRICHLET, ROWS, Copula
from gsa_fast._problem.marginals import Marginal
from gsa_fast._problem.problem import Problem, structure

NO_INPUT = -1  # in a plan's `inputs`, for a row that holds something else
MOST_DERIVED = 2**18
_MOST_TERMS = 2**25


class LinkedSet(NamedTuple):
    """A copula that has inputs in several factors. Only the factors that vary are numbered."""

    places: Array
    factors: Array  # of each place
    matrix: Array


def _places(problem: Problem, names: Sequence[str]) -> Array:
    own = structure(problem)
    ranks = own.remembered("places", None, lambda: np.cumsum(own.varies) - 1)
    return ranks[[own.column_of[name] for name in names]]


def linked_sets(problem: Problem) -> list[LinkedSet]:
    """Return the sets that link factors, if a block has room for a copy of each for each of its factors."""
    own = structure(problem)
    owner = {own.names[c]: factor for factor, columns in enumerate(own.live.values()) for c in columns}
    sets = [
        LinkedSet(_places(problem, names), np.array([owner[name] for name in names]), matrix)
        for names, matrix in own.linking
    ]
    if (size := sum(len(part.places) * len(set(part.factors.tolist())) for part in sets)) > MOST_DERIVED:
        largest = max((part.names for part in own.linking), key=len)
        raise ValueError(
            f"The correlated sets need {size:,} values in each block (for each set, its inputs times its "
            f"factors), and the limit is {MOST_DERIVED:,}. The largest connects {len(largest):,} inputs "
            f"({listing(largest, 3)}). Group some of them, or write 0 for correlations that are only noise."
        )
    return sets


class Mixer:
    """Lists the steps of a `Mixing`. It starts with those that give each matrix the problem's dependence.

    Row ``matrix * width + place`` of a copula's input then holds its correlated normal. A method may add rows
    below the matrices, and work them out from those normals.
    """

    def __init__(self, problem: Problem, n_matrices: int) -> None:
        own = structure(problem)
        self.problem, self._columns = problem, np.flatnonzero(own.varies)
        self.n_rows, self._offsets = n_matrices * own.width, own.width * np.arange(n_matrices)[:, None]
        if (
            terms := n_matrices * sum(part.matrix.size for part in own.dependence.copulas) // 2
        ) > _MOST_TERMS:
            raise ValueError(
                f"Correlating {n_matrices:,} matrices takes {terms:,} terms; the limit is {_MOST_TERMS:,}."
            )
        self._inputs, self._holds = [np.tile(self._columns, n_matrices)], [np.full(self.n_rows, UNITS)]
        self._normals, self._steps = [np.empty(0, np.intp)], [np.empty((0, 3), np.intp)]
        self._sources, self._weights = [np.empty(0, np.intp)], [np.empty(0)]
        for copula in own.dependence.copulas:
            self._correlate(copula)
        for rows in (self.rows_of(names) for names, kind in own.dependence.blocks if kind == ROWS):
            # With one unit value for all, each input takes the same row of its table.
            self.combine(rows[:, 1:].ravel(), np.repeat(rows[:, :1], rows.shape[1] - 1, axis=0), 1.0)

    def rows_of(self, names: Sequence[str]) -> Array:
        """Return ``[matrix, input]``: the base rows of these inputs."""
        return self._offsets + _places(self.problem, names)

    def _correlate(self, copula: Copula) -> None:
        rows, lower = self.rows_of(copula.names), np.linalg.cholesky(copula.matrix)
        self._normals.append(rows.ravel())
        self._holds[0][rows] = NORMALS
        for at in range(len(lower) - 1, 0, -1):  # in place, so from the last to the first
            used = np.flatnonzero(lower[at])[::-1]
            self.combine(rows[:, at], rows[:, used], lower[at, used])

    def add_rows(self, places: Array | int, holds: int = DONE) -> Array:
        """Add a row for each of these places, or so many rows that feed no input. Return their numbers."""
        inputs = np.full(places, NO_INPUT) if isinstance(places, int) else self._columns[places]
        self._inputs.append(inputs)
        self._holds.append(np.full(len(inputs), holds))
        self.n_rows += len(inputs)
        return np.arange(self.n_rows - len(inputs), self.n_rows)

    def combine(self, targets: Array, sources: Array, weights: Array | float, finish: bool = False) -> None:
        """Set each target row to a weighted sum of ``sources[target, term]``.

        With `finish`, the sum is a standard normal that no later step needs, and gets its distribution.
        """
        self._steps.append(np.column_stack(np.broadcast_arrays(targets, sources.shape[1], int(finish))))
        self._sources.append(sources.ravel())
        self._weights.append(np.broadcast_to(weights, sources.shape).ravel())

    @property
    def inputs(self) -> Array:
        """The model column that each base row feeds."""
        return np.concatenate(self._inputs)

    def tables(self, transform: Transform) -> Mixing:
        targets, sizes, finish = np.concatenate(self._steps).T
        steps = np.column_stack([targets, np.cumsum(sizes) - sizes, np.cumsum(sizes), finish]).astype(
            np.int64
        )
        normals, sources = (np.concatenate(part).astype(np.uint32) for part in (self._normals, self._sources))
        weights, holds = np.concatenate(self._weights), np.concatenate(self._holds).astype(np.uint8)
        return Mixing(transform.tables.family, transform.tables, normals, steps, sources, weights, holds)


class DependentTransform(Transform):
    """The distribution of each base row of a `Mixer`.

    A Dirichlet block is a stick that is broken: each input takes a beta share of what those before it left.
    """

    def __init__(self, mixer: Mixer) -> None:
        own, self._sticks = structure(mixer.problem), []
        marginals = list(own.marginals)
        for names in (names for names, kind in own.dependence.blocks if kind == DIRICHLET):
            *columns, last = (own.column_of[name] for name in names)
            later, marginals[last] = marginals[last].parameters[0], AS_IS
            for column in reversed(columns):
                alpha = marginals[column].parameters[0]
                marginals[column], later = (
                    Marginal("scipy.stats.beta", (alpha, later, 0.0, 1.0)),
                    later + alpha,
                )
            self._sticks.append(mixer.rows_of(names).T)
        super().__init__(mixer.problem, mixer.inputs, [*marginals, AS_IS])
        self.kernel, self.tables = apply_mixing, mixer.tables(self)

    def finish(self, base: Array, count: int, start: int | None) -> None:
        super().finish(base, count, start)
        for *shared, last in self._sticks:
            left = np.ones((len(last), count))
            for rows in shared:
                shares = base[rows, :count]
                base[rows, :count], left = left * shares, left * (1 - shares)
            base[last, :count] = left


def make_transform(problem: Problem, inputs: Array) -> Transform:
    """Return the transform for base rows that are whole matrices."""
    own = structure(problem)
    if not own.dependence:
        return Transform(problem, inputs)
    return DependentTransform(Mixer(problem, len(inputs) // own.width))
