"""A plan for each round. All rounds share one sequence and one transform, which are built once."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array, key_from
from gsa_fast._engine.plan import Plan, digest
from gsa_fast._engine.points.routes import RouteBuilder
from gsa_fast._engine.points.supercube import MOST_LEADING, fill_supercube, supercube
from gsa_fast._engine.running.parcel import Parcel
from gsa_fast._problem.dependence import Reach
from gsa_fast._problem.problem import Problem


def spanned(starts: Array, sizes: Array) -> Array:
    """Return the ranges with these starts and sizes, end to end."""
    return np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())


class Sets(NamedTuple):
    """Sets of factors, end to end. Only the factors that vary are numbered."""

    factors: Array
    sizes: Array

    @classmethod
    def each(cls, factors: Array) -> "Sets":
        return cls(factors, np.ones(len(factors), np.intp))

    @classmethod
    def together(cls, factors: Array) -> "Sets":
        return cls(factors, np.array([len(factors)]))


def _whole_plan(problem: Problem, seed: int, handles: Reach, dimensions: Array, since: int) -> Plan:
    """Return the plan of A and B themselves. Rounds ask for outputs, so it has no sums."""
    builder = RouteBuilder(problem)
    builder.whole(0)
    builder.whole(1)
    route, inputs = builder.finish()
    cube = supercube(dimensions, since, key_from(seed))
    recipe = partial(_whole_plan, problem, seed, handles, dimensions, since)
    layout = digest(str(since), dimensions)
    return Plan(
        problem,
        route,
        inputs,
        fill_supercube,
        lambda stop: cube,
        recipe=recipe,
        layout=layout,
        handles=handles,
    )


def _round_plan(shared: Parcel, starts: Array, rows: Array) -> Plan:
    whole = shared.open()
    route = whole.route._replace(starts=starts, columns=whole.inputs[rows].astype(np.uint32), rows=rows)
    recipe = partial(_round_plan, shared, starts, rows)
    plan = replace(whole, route=route, recipe=recipe, layout=digest(whole.layout, starts, rows))
    vars(plan)["transform"] = whole.transform
    return plan


class Planner:
    """Makes the plans of one problem and seed. A worker unpacks the problem once, for all of them."""

    def __init__(
        self, problem: Problem, seed: int, most_joint: int, handles: Reach = Reach.WITHIN_FACTORS
    ) -> None:
        """Up to `most_joint` inputs all lead, and so get the points that `sobol` gives them.

        Runs mix whole factors of A and B, which keeps the dependence within each factor.
        """
        self._builder, self._whole = RouteBuilder(problem), partial(_whole_plan, problem, seed, handles)
        width = self._builder.width
        dimensions = np.arange(2 * width) if width <= most_joint else np.full(2 * width, -1)
        self._first = dimensions.reshape(2, width)
        self._shared = Parcel(self._whole(np.array([self._first, self._first]), 0))

    def lead_with(self, factors: Array, since: int) -> None:
        """Give the first of these factors the best dimensions, from the unused row `since` on."""
        if self._builder.width > MOST_LEADING and len(factors):
            places = self._places(Sets.each(factors))[0][:MOST_LEADING]
            dimensions = np.full((2, self._builder.width), -1)
            dimensions[:, places] = np.arange(2 * len(places)).reshape(-1, 2).T
            self._shared = Parcel(self._whole(np.array([self._first, dimensions]), since))

    def _places(self, sets: Sets) -> tuple[Array, Array]:
        """Return the places of the sets' inputs, end to end, and how many each set has."""
        builder = self._builder
        sizes = builder._sizes[sets.factors]
        places = builder._members[spanned(builder._ends[sets.factors] - sizes, sizes)]
        return places, np.diff(np.append(0, np.cumsum(sizes))[np.cumsum(sets.sizes)], prepend=0)

    def _plan(self, counts: Array, rows: Array) -> Plan:
        """Return the plan that starts from A, and then takes `counts` of these steps for each run."""
        width = self._builder.width
        starts, rows = np.append(0, width + np.cumsum(counts)), np.append(np.arange(width), rows)
        return _round_plan(self._shared, starts.astype(np.uint32), rows.astype(np.uint32))

    def star(self, sets: Sets) -> Plan:
        """Return the plan with a run for each set, which alone comes from B. The empty set gives A."""
        places, counts = self._places(sets)
        before = np.append(0, counts[:-1])
        ends = np.cumsum(before + counts)
        rows = np.empty(ends[-1], np.intp)
        rows[spanned(ends - counts - before, before)] = places[: before.sum()]
        rows[spanned(ends - counts, counts)] = places + self._builder.width
        return self._plan(before + counts, rows)

    def stairs(self, factors: Array) -> Plan:
        """Return the plan whose run r takes the first r + 1 of these factors from B."""
        places, counts = self._places(Sets.each(factors))
        return self._plan(counts, places + self._builder.width)
