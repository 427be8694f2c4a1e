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
from gsa_fast._methods.surrogate.surrogate import Fits, Surrogate, most_rows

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
        self.repeats: tuple[Array, Array] | None = None  # rows of plain points, and their second outputs
        plan = probe.planner.star(Sets.together(NO_FACTORS))
        self._a, self._b = (_Matrix(plan, self.space, number) for number in (0, 1))
        self._fits: tuple[tuple[int, int], Fits] | None = None
        self._surrogate: tuple[tuple[int, ...], Surrogate] | None = None

    @property
    def good_rows(self) -> Array:
        """The plain points that have succeeded, up to as many as so many outputs allow."""
        return np.flatnonzero(~np.isnan(self.probe.base_outputs[: self.most_rows, 0]))

    @property
    def most_rows(self) -> int:
        return most_rows(self.space.k, self.probe.n_outputs)

    def add_steps(self, sets: Sets, start: int, stop: int) -> Rounds[None]:
        y = yield from self.probe.outputs(sets, start, stop)
        for at, factors in enumerate(np.split(sets.factors, np.cumsum(sets.sizes)[:-1])):
            self.steps.append((factors, start, y[:, at]))

    def rows_of(self, step: int) -> Array:
        """Return the rows on which a step and its plain point have both succeeded."""
        _, start, y = self.steps[step]
        return start + np.flatnonzero(~np.isnan(y[:, 0] + self.probe.base_outputs[start : start + len(y), 0]))

    @property
    def fits(self) -> Fits:
        rows, stage = self.good_rows, (self.probe.n_base, len(self.suspects))
        if self._fits is None or self._fits[0] != stage:
            inputs = np.flatnonzero(np.isin(self.space.factor_of, self.suspects)).tolist()
            self._fits = self._surrogate = None  # to free their memory first
            y, folds = self.probe.base_outputs[rows], np.arange(len(rows)) % FOLDS
            self._fits = stage, Fits(self._a.points(rows), y, folds, inputs)
        return self._fits[1]

    def worst_rows(self, count: int) -> Array:
        """Return the plain points that the surrogate misses most. If there is noise, it shows there."""
        fits = self.fits
        misses = np.square((fits.y - fits.held_out) / np.where(fits.spread > 0, fits.spread, np.inf))
        return np.sort(self.good_rows[np.argsort(-misses.sum(axis=1), kind="stable")[:count]])

    def noise(self) -> Array | None:
        """Return about what part of each output's residual is noise, if any runs were repeated."""
        if self.repeats is None:
            return None
        (rows, again), fits = self.repeats, self.fits
        at = np.searchsorted(self.good_rows, rows)
        change, missed = np.nan_to_num(again - fits.y[at]), fits.y[at] - fits.held_out[at]
        return np.minimum(np.square(change).sum(axis=0) / (np.square(missed).sum(axis=0) + 1e-300), 1)

    def _step(self, at: int) -> Step:
        (factors, start, y), rows = self.steps[at], self.rows_of(at)
        moved = np.isin(np.arange(self.probe.k), factors)
        column = partial(_stepped, self._a.points(rows), self._b.points(rows), moved)
        places = np.searchsorted(self.good_rows, rows)
        return Step(factors, places, Points(self.space, len(rows), column), y[rows - start])

    def surrogate(self) -> Surrogate:
        fits, stage = self.fits, (len(self.steps), self.repeats is None)
        if self._surrogate is None or self._surrogate[0] != stage:
            steps = [self._step(at) for at in range(len(self.steps)) if len(self.rows_of(at)) > 1]
            self._surrogate = stage, Surrogate(fits, steps, self.noise())
        return self._surrogate[1]
