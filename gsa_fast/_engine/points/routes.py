"""Building a design's table of steps."""

from itertools import chain

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.walk import Route
from gsa_fast._problem.problem import Problem, structure


class RouteBuilder:
    """Lists the runs of a block, in order, as the steps between them.

    A block's base values are rows. With `width` uncertain inputs, row ``matrix * width + place`` holds that
    matrix's value of the input at `place`. Fixed inputs have no place, and `n_factors` counts only the
    factors that vary.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.inputs = np.flatnonzero(structure(problem).varies)  # the model column of each place
        self.width = len(self.inputs)
        self.n_factors = len(structure(problem).live)
        self.n_runs = 0
        self._sizes = np.fromiter(map(len, structure(problem).live.values()), np.intp, self.n_factors)
        members = np.fromiter(chain.from_iterable(structure(problem).live.values()), np.intp, self.width)
        self._members = np.searchsorted(self.inputs, members)  # places, factor by factor
        self._ends = np.cumsum(self._sizes)
        self._now = np.full(self.width, -1)
        self._steps: list[tuple[Array, Array, Array]] = []  # steps in each run, their places, their rows

    def rows_of(self, matrix: int) -> Array:
        """Return a matrix's base row for each place."""
        return np.arange(matrix * self.width, (matrix + 1) * self.width)

    def places_of(self, factor: int) -> Array:
        """Return the places of a factor's inputs."""
        return self._members[self._ends[factor] - self._sizes[factor] : self._ends[factor]]

    def all_places(self) -> tuple[Array, Array]:
        """Return the places of all inputs, factor by factor, and where each factor's end."""
        return self._members, self._ends

    def _add(self, counts: Array, places: Array, rows: Array) -> Array:
        self._steps.append((counts, places, rows))
        self.n_runs += len(counts)
        return np.arange(self.n_runs - len(counts), self.n_runs)

    def visit(self, rows: Array) -> int:
        """Add the run that takes these base rows, one for each place, and return its number."""
        changed = np.flatnonzero(rows != self._now)
        self._now = rows.copy()
        return int(self._add(np.array([len(changed)]), changed, rows[changed])[0])

    def whole(self, matrix: int) -> int:
        """Add a run that takes everything from one matrix."""
        return self.visit(self.rows_of(matrix))

    def mixed(self, base: int, source: int, places: Array) -> int:
        """Add a run that takes `places` from matrix `source` and the rest from matrix `base`."""
        rows = self.rows_of(base)
        rows[places] = source * self.width + places
        return self.visit(rows)

    def star(self, base: int, source: int, instead: Array | None = None) -> Array:
        """Add a run for each factor, which comes from `source` while the rest come from `base`.

        The base rows `instead`, one for each place, stand in for those of `source`.
        """
        taken, rows = self.rows_of(source) if instead is None else instead, self.rows_of(base)
        rows[self.places_of(0)] = taken[self.places_of(0)]
        first = self.visit(rows)
        if self.n_factors == 1:
            return np.array([first])
        factor = np.repeat(np.arange(self.n_factors), self._sizes)
        undone, done = self._members[: self._ends[-2]], self._members[self._ends[0] :]
        order = np.argsort(
            np.concatenate([factor[: len(undone)] + 1, factor[self._ends[0] :]]), kind="stable"
        )
        rows = np.concatenate([undone + base * self.width, taken[done]])
        self._now = self.rows_of(base)
        self._now[self.places_of(-1)] = taken[self.places_of(-1)]
        rest = self._add(
            self._sizes[:-1] + self._sizes[1:], np.concatenate([undone, done])[order], rows[order]
        )
        return np.concatenate([[first], rest])

    def stairs(self, source: int) -> Array:
        """Add a run for each factor, which moves to `source` and stays there."""
        self._now = self.rows_of(source)
        return self._add(self._sizes, self._members, self._now[self._members])

    def each_factor(self, factors: Array, places: Array, rows: Array) -> None:
        """Add a last run for each factor, which takes the steps that are listed with it."""
        order = np.argsort(factors, kind="stable")
        self._add(np.bincount(factors, minlength=self.n_factors), places[order], rows[order])

    def finish(self) -> tuple[Route, Array]:
        """Return the table, and the model column that each base row feeds."""
        counts, places, rows = (np.concatenate(part) for part in zip(*self._steps, strict=True))
        starts = np.concatenate([[0], np.cumsum(counts)])
        fixed = np.flatnonzero(~structure(self._problem).varies)
        values = np.array(
            [structure(self._problem).marginals[column].parameters[0] for column in fixed], float
        )
        tables = (part.astype(np.uint32) for part in (starts, self.inputs[places], rows, fixed))
        route = Route(*tables, values, len(self._problem.names))  # type: ignore[call-arg, arg-type]
        return route, np.tile(self.inputs, int(rows.max()) // self.width + 1)


def direct_route(k: int) -> Route:
    """Return the route whose one run is the base values themselves."""
    every = np.arange(k, dtype=np.uint32)
    return Route(np.array([0, k], np.uint32), every, every, every[:0], np.empty(0), k)
