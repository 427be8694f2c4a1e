"""The runs of a surrogate study: plain points, and steps from them."""

from functools import partial

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.study.course import Rounds
from gsa_fast._methods.effects.plans import Sets
from gsa_fast._methods.effects.probe import Probe
from gsa_fast._methods.surrogate.assessment import Step
from gsa_fast._methods.surrogate.fitting import FOLDS
from gsa_fast._methods.surrogate.points import Points, Space, problem_space
from gsa_fast._methods.surrogate.surrogate import Fits, Surrogate

NO_FACTORS = np.empty(0, np.intp)


def _column(slabs: list[Array], rows: Array, j: int) -> Array:
    return np.concatenate([slab[j] for slab in slabs])[rows]


def _stepped(a: Points, b: Points, moved: Array, j: int) -> Array:
    return (b if moved[a.space.factor_of[j]] else a).column(j)


class _Matrix:
    """The leading rows of A or B, made when they are first needed."""

    def __init__(self, plan: Plan, space: Space, number: int) -> None:
        self._plan, self._space, self._slabs, self._n = plan, space, list[Array](), 0
        self._own = slice(number * space.k, (number + 1) * space.k)

    def points(self, rows: Array) -> Points:
        while (left := int(rows.max()) + 1 - self._n) > 0:
            count = min(left, max(64, self._plan.slab()))
            self._slabs.append(self._plan.base(self._n, count)[self._own, :count].copy())
            self._n += count
        return Points(self._space, len(rows), partial(_column, list(self._slabs), rows))


class Runs:
    """All that a study has run, and the surrogate that follows from it."""

    def __init__(self, probe: Probe) -> None:
        self.probe, self.space = probe, problem_space(probe.problem)
        self.suspects: list[int] = []  # factors that steps have shown to matter
        self.steps: list[tuple[Array, int, Array]] = []  # factors, first row, and outputs
        plan = probe.planner.star(Sets.together(NO_FACTORS))
        self._a, self._b = (_Matrix(plan, self.space, number) for number in (0, 1))
        self._fits: tuple[tuple[int, int], Fits] | None = None
        self._surrogate: tuple[tuple[int, ...], Surrogate] | None = None

    @property
    def good_rows(self) -> Array:
        """The plain points that have succeeded."""
        return np.flatnonzero(~np.isnan(self.probe.base_outputs[:, 0]))

    def add_steps(self, sets: Sets, start: int, stop: int) -> Rounds[None]:
        y = yield from self.probe.outputs(sets, start, stop)
        for at, factors in enumerate(np.split(sets.factors, np.cumsum(sets.sizes)[:-1])):
            self.steps.append((factors, start, y[:, at]))

    def rows_of(self, step: int) -> Array:
        """Return the rows on which a step and its plain point have both succeeded."""
        _, start, y = self.steps[step]
        return start + np.flatnonzero(~np.isnan(y[:, 0] + self.probe.base_outputs[start : start + len(y), 0]))

    def noise(self) -> Array | None:
        """Return the share of each output's variance by which repeated runs differ, if any were repeated."""
        for at, (factors, start, y) in enumerate(self.steps):
            if not len(factors):
                rows = self.rows_of(at)
                effects = (
                    self.probe.effect(y[rows - start], self.probe.base_outputs[rows]) * self.probe.scale()
                )
                return effects.sum(axis=0) / max(1, len(rows))
        return None

    def surrogate(self) -> Surrogate:
        rows, stage = self.good_rows, (self.probe.n_base, len(self.suspects))
        if self._fits is None or self._fits[0] != stage:
            inputs = np.flatnonzero(np.isin(self.space.factor_of, self.suspects)).tolist()
            self._fits = self._surrogate = None  # to free their memory first
            self._fits = (
                stage,
                Fits(
                    self._a.points(rows), self.probe.base_outputs[rows], np.arange(len(rows)) % FOLDS, inputs
                ),
            )
        if self._surrogate is None or self._surrogate[0] != (*stage, len(self.steps)):
            steps = []
            for at, (factors, start, y) in enumerate(self.steps):
                if len(own := self.rows_of(at)) > 1:
                    moved = np.isin(np.arange(self.probe.k), factors)
                    points = Points(
                        self.space,
                        len(own),
                        partial(_stepped, self._a.points(own), self._b.points(own), moved),
                    )
                    steps.append(Step(factors, np.searchsorted(rows, own), points, y[own - start]))
            self._surrogate = (*stage, len(self.steps)), Surrogate(self._fits[1], steps)
        return self._surrogate[1]
