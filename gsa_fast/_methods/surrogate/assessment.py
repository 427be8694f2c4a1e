"""A surrogate's indices, and how far its error can put them from the model's.

With g the surrogate, r = f - g, and P the projection on the terms that an index counts,

    |Pf|^2 = |Pg|^2 + 2 E[(Pg) r] + |Pr|^2.

The first term is exact. The second is a mean over runs that g was not fitted to. The third is hidden, but
lies between 0 and E[r^2]. Steps of r between runs that differ in some factors measure it for their totals.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._methods.surrogate.blend import TOTAL, WHOLE, Part
from gsa_fast._methods.surrogate.fitting import Fit
from gsa_fast._methods.surrogate.points import Points, joined

_SLIGHT = 0.02  # of the variance
_RARE_ROWS = 3  # an effect can hide from a sample if it shows in fewer of its rows


class Step(NamedTuple):
    """Runs that repeat some `rows` of the plain points with some `factors` drawn afresh."""

    factors: Array
    rows: Array
    points: Points
    y: Array  # (rows, outputs)


class Evidence(NamedTuple):
    """What is known of some indices, each as ``[index, output]`` and as a share of the variance."""

    fitted: Array  # the surrogate's own index
    seen: Array  # the first two terms, from the folds; and the third, where steps have `measured` it
    error: Array  # the standard error of that
    hidden: Array  # the most that the third term can add to it, in units of the unexplained share
    likely: Array  # what it is expected to add, in the same units
    measured: Array
    untested: Array  # how far it would move if the surrogate were flat beyond the runs


class Assessment:
    """A fit to standardised outputs `y`, judged on held-out runs.

    A `steady` model has given the same outputs in repeated runs.
    Without a stated distribution (`empirical`), the sampling error of the columns' own counts too.
    """

    def __init__(
        self,
        fit: Fit,
        points: Points,
        y: Array,
        folds: Array,
        steps: Sequence[Step],
        steady: bool,
        empirical: bool,
    ) -> None:
        self.fit, self._plain, self._steps, self._empirical = fit, points, steps, empirical
        self._steady = steady
        self._block = np.concatenate([np.arange(points.n), *(step.rows for step in steps)])
        everything, every_y = (
            joined([points, *(step.points for step in steps)]),
            np.vstack([y, *(s.y for s in steps)]),
        )
        self._rows = [np.flatnonzero(folds[self._block] == fold) for fold in range(len(fit.folds))]
        self._points = [everything.take(rows) for rows in self._rows]
        self._residual = (
            every_y - self._by_fold([b.predict(own) for b, own in zip(fit.folds, self._points, strict=True)])
            if steps
            else y - fit.held_out
        )
        # Runs that share a row are much alike, so together they count for less than their number.
        self._weights = (np.bincount(self._block) ** -0.5)[self._block, None]
        self._weights /= self._weights.sum()
        self._own = {pairs: _Parts(self, pairs) for pairs in (False, True)}
        centred, squares = self._own[False].values(WHOLE), np.square(self._residual)
        self._variances = self._own[False].variances(WHOLE) + 2 * centred * self._residual + squares
        self._squared = np.square(centred)
        self.fitted_variance = self._own[False].whole.get(WHOLE, np.zeros(y.shape[1]))
        self._scale = np.maximum(self._mean(self._variances), self._mean(squares)) + 1e-300
        self.unexplained = self._mean(squares) / self._scale
        # Only a poor fit misses enough variance for the folds to know it better than the whole surrogate.
        self.variance = self.fitted_variance + np.minimum(1, 10 * self.unexplained) * (
            self._scale - self.fitted_variance
        )
        self.unexplained_error = self._error(squares - self.unexplained * self._variances)

    def _by_fold(self, values: Sequence[Array]) -> Array:
        joint = np.empty((len(self._block), self.fit.held_out.shape[1]))
        for rows, own in zip(self._rows, values, strict=True):
            joint[rows] = own
        return joint

    def _mean(self, values: Array) -> Array:
        return (self._weights * values).sum(axis=0)

    def _by_block(self, values: Array) -> Array:
        """Return what each row of the plain points, with its steps, adds to the error of the mean."""
        parts, at = self._weights * (values - self._mean(values)), self._plain.n
        blocks = parts[:at]
        for step in self._steps:
            blocks[step.rows] += parts[at : (at := at + len(step.rows))]
        return blocks

    def _error(self, values: Array) -> Array:
        return np.sqrt(np.square(self._by_block(values)).sum(axis=0)) / self._scale

    @cached_property
    def effects(self) -> list[Array]:
        """For each step, half the squared change of the residual, as ``[row, output]`` shares."""
        ends = self._plain.n + np.cumsum([len(step.rows) for step in self._steps], dtype=int)
        return [
            np.square(self._residual[end - len(step.rows) : end] - self._residual[step.rows])
            / (2 * self._scale)
            for step, end in zip(self._steps, ends, strict=True)
        ]

    def _seen(self, part: Part, pairs: bool, steps: Sequence[int] = ()) -> tuple[Array, Array]:
        """Return the first two terms, with the third if there are steps for it, and the standard error."""
        own = self._own[pairs]
        values = own.values(part)
        shares = own.variances(part) + 2 * values * self._residual
        seen, count = self._mean(shares) / self._scale, sum(len(self._steps[at].rows) for at in steps)
        third = sum(self.effects[at].sum(axis=0) for at in steps) / max(1, count)
        blocks = self._by_block(shares - (seen + third) * self._variances) / self._scale
        for at in steps:
            blocks[self._steps[at].rows] += (self.effects[at] - third) / count
        # The folds also differ in what no run shows, such as the far tails of an input.
        error = np.sqrt(np.square(blocks).sum(axis=0) + own.scatter(part, self._scale))
        error = np.hypot(error, 2 * self.unexplained / self._plain.n)  # what a term or two gain by chance
        if self._empirical:
            error = np.hypot(error, self._error(np.square(values) - seen * self._squared))
        return seen + third, error

    def evidence(self, parts: Sequence[Part], pairs: bool = False) -> Evidence:
        """Return the evidence on first orders and totals, or on pairs."""
        found = Evidence(*np.zeros((len(Evidence._fields), len(parts), len(self._scale))))
        own, beyond = self._own[pairs], self.fit.whole.beyond(self._plain, pairs)
        # Without a process to ask, the residual is shared out as the fit is, unless it may be noise.
        alike = 1 - self.unexplained if self._steady else np.maximum(1 - self.unexplained / _SLIGHT, 0)
        alone: dict[int, list[int]] = {}
        for at, step in enumerate(self._steps):
            if len(step.factors) == 1:
                alone.setdefault(int(step.factors[0]), []).append(at)
        for at, part in enumerate(parts):
            factors, steps = part[1], alone.get(part[1][0], ()) if part[0] == TOTAL else ()
            found.hidden[at] = self.ceilings[list(factors)].min(axis=0)
            if part in own.present or steps:
                found.fitted[at] = own.whole.get(part, 0) / (self.fitted_variance + 1e-300)
                found.seen[at], found.error[at] = self._seen(part, pairs, steps)
                found.likely[at] = self._doubts.get(part, found.fitted[at] * alike)
                untested = abs(beyond.get(part, 0) - found.fitted[at] * beyond[WHOLE])
                found.untested[at] = untested / np.maximum(self._scale - beyond[WHOLE], 0.01 * self._scale)
            found.likely[at] = np.minimum(found.likely[at], found.hidden[at])
            if steps:
                found.measured[at] = count = sum(len(self._steps[step].rows) for step in steps)
                found.hidden[at] = min(1, _RARE_ROWS / count)
        return found

    @cached_property
    def _doubts(self) -> dict[Part, float]:
        return self.fit.whole.doubts(self._steady)

    @cached_property
    def ceilings(self) -> Array:
        """``[factor, output]``: the most of the residual that each can have a part in, by its steps."""
        ceilings = np.ones((self._plain.space.factor_of.max() + 1, len(self._scale)))
        for step, effects in zip(self._steps, self.effects, strict=True):
            most = effects.mean(axis=0) + 3 * effects.std(axis=0) / np.sqrt(len(effects))
            share = most / (self.unexplained + 1e-300) + _RARE_ROWS / len(effects)
            ceilings[step.factors] = np.minimum(ceilings[step.factors], share)
        return ceilings

    @property
    def pairs(self) -> list[Part]:
        """The pairs that any of the surrogates has terms for."""
        return sorted(self._own[True].present)


class _Parts:
    """The parts of the surrogates: either the pairs, or all others. Each is worked out on first use."""

    def __init__(self, assessment: Assessment, pairs: bool) -> None:
        self._of, self._pairs = assessment, pairs

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_projectors"}

    @cached_property
    def whole(self) -> dict[Part, Array]:
        return self._of.fit.whole.variances(self._pairs)

    @cached_property
    def _variances(self) -> list[dict[Part, Array]]:
        return [blend.variances(self._pairs) for blend in self._of.fit.folds]

    @cached_property
    def _projectors(self) -> list[Callable[[Part], Array]]:
        return [
            b.projector(own, self._pairs) for b, own in zip(self._of.fit.folds, self._of._points, strict=True)
        ]

    @cached_property
    def present(self) -> set[Part]:
        return set(self.whole).union(*self._variances)

    def variances(self, part: Part) -> Array:
        """Return, for each run, the part's variance in the surrogate that was fitted without it."""
        return self._of._by_fold([own.get(part, np.zeros(1)) for own in self._variances])

    def scatter(self, part: Part, variance: Array) -> Array:
        """Return the variance, between the folds, of a part's share less its due of the whole."""
        wholes = np.array([blend.variances(False).get(WHOLE, 0 * variance) for blend in self._of.fit.folds])
        parts = np.array([own.get(part, 0 * variance) for own in self._variances])
        share = parts.sum(axis=0) / (wholes.sum(axis=0) + 1e-300)
        return ((parts - share * wholes) / variance).var(axis=0, ddof=1)

    def values(self, part: Part) -> Array:
        return self._of._by_fold([values(part) for values in self._projectors])
