"""Points as a surrogate sees them: a column at a time, so that idle inputs cost nothing."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.ranks import unit_ranks
from gsa_fast._methods.surrogate.laws import Law, stated_law
from gsa_fast._problem.dependence import Reach
from gsa_fast._problem.problem import Problem, structure


class Space:
    """The uncertain inputs, which are numbered from 0 here, with the factor of each and its law."""

    def __init__(self, factor_of: Array, make_law: Callable[[int], Law]) -> None:
        self.factor_of, self.k, self._make_law = factor_of, len(factor_of), make_law
        self._laws: dict[int, Law] = {}

    def law(self, j: int) -> Law:
        if j not in self._laws:
            self._laws[j] = self._make_law(j)
        return self._laws[j]


def _stated(problem: Problem, columns: Array, j: int) -> Law:
    return stated_law(problem.names[columns[j]], structure(problem).marginals[columns[j]])


def problem_space(problem: Problem) -> Space:
    """Return the space of a problem. Only the factors that vary are numbered."""
    structure(problem).require(Reach.NONE, "A surrogate")
    columns, owners = np.flatnonzero(structure(problem).varies), np.empty(len(problem.names), np.intp)
    for factor, members in enumerate(structure(problem).live.values()):
        owners[list(members)] = factor
    return Space(owners[columns], partial(_stated, problem, columns))


def check_families(problem: Problem) -> None:
    """Make the law of one input of each family, so that a family without one is refused before any run."""
    own = structure(problem)
    own.require(Reach.NONE, "A surrogate")
    for j in {own.marginals[j].family: j for j in np.flatnonzero(own.varies).tolist()}.values():
        stated_law(own.names[j], own.marginals[j])


def _taken(column: Callable[[int], Array], rows: Array, j: int) -> Array:
    return column(j)[rows]


def _joined(parts: Sequence["Points"], j: int) -> Array:
    return np.concatenate([part.column(j) for part in parts])


def joined(parts: Sequence["Points"]) -> "Points":
    """Return several sets of points as one."""
    return Points(parts[0].space, sum(part.n for part in parts), partial(_joined, parts))


class Points:
    """`n` points, whose `column` gives the values of one input."""

    def __init__(self, space: Space, n: int, column: Callable[[int], Array]) -> None:
        self.space, self.n, self.column = space, n, column
        self._places: dict[int, Array] = {}
        self._values: dict[tuple[int, str, int, int], Array] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Points, (self.space, self.n, self.column)

    def take(self, rows: Array) -> "Points":
        return Points(self.space, len(rows), partial(_taken, self.column, rows))

    def places(self, j: int) -> Array:
        if j not in self._places:
            self._places[j] = self.space.law(j).places(self.column(j))
        return self._places[j]

    def values(self, j: int, coordinate: str, n_rows: int, degree: int) -> Array:
        """Return the function of a degree in an input's basis."""
        if (key := (j, coordinate, n_rows, degree)) not in self._values:
            place, row = self.places(j), self.space.law(j).shape.basis(coordinate, n_rows)[degree - 1]
            low = np.minimum(place.astype(np.intp), len(row) - 2)
            self._values[key] = row[low] + (place - low) * (row[low + 1] - row[low])
        return self._values[key]

    def cells(self, j: int, count: int) -> Array:
        return self.space.law(j).shape.cells(count).of_node[np.rint(self.places(j)).astype(np.intp)]

    @cached_property
    def ranks(self) -> Array:
        """``[input, row]``: where each value lies among those of its input, on 16 bits. Ties share a rank."""
        ranks = np.empty((self.space.k, self.n), np.uint16)
        for j, row in enumerate(ranks):
            row[:] = 65535 * unit_ranks(self.column(j))
        return ranks
