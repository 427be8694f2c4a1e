"""Where a surrogate study spends its next runs.

Each choice is logged as a few numbers, and only those decide the points. So the rules for choosing may change
from release to release, as long as the meaning of the numbers does not.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.models.pace import floor_power
from gsa_fast._engine.study.course import Rounds
from gsa_fast._methods.effects.plans import Sets
from gsa_fast._methods.effects.probe import trace_cost
from gsa_fast._methods.surrogate.blend import TOTAL
from gsa_fast._methods.surrogate.cautions import unmet_values
from gsa_fast._methods.surrogate.runs import NO_FACTORS, Runs
from gsa_fast._methods.surrogate.surrogate import FEWEST_ROWS, MOST_OUTPUT_VALUES, check_size

STOP, PLAIN, STEPS, TRACE, REPEAT = range(5)
Choice = Sequence[Any]  # what to do, the first row, the row to stop at, and two arrays
_ONE_ROUND = 512  # a budget up to this, for few inputs, is best spent on plain points alone
_MANY_FACTORS = 32
_REPEATS = 4
_LEAST_STEP_ROWS = 48
_MOST_TRACED = 24
_FEW_FACTORS = 8
_GOOD_FIT = 1e-3  # from here on, only plain points gain anything
_WORTH_REPEATS = 0.05
_LITTLE_NOISE = 0.1  # of the residual


def _choice(kind: int, start: int = 0, stop: int = 0, *arrays: Array) -> Choice:
    return kind, start, stop, *(arrays or (NO_FACTORS, NO_FACTORS))


def has_converged(runs: Runs, tol: float) -> bool:
    return bool(runs.surrogate().widest <= tol) and not unmet_values(runs.probe.problem, runs.fits.points)


class Strategy:
    """Spends a budget of runs, or as much of it as `tol` takes."""

    def __init__(self, runs: Runs, budget: int, tol: float | None) -> None:
        self._runs, self._probe, self._budget, self._tol = runs, runs.probe, budget, tol
        self._tracing = self._probe.k > _MANY_FACTORS  # until a search for hidden factors finds none
        self._history: dict[int, float] = {}  # the unexplained share, by the number of plain points
        self._traced = -1  # the last step whose effects were traced

    def _first_rows(self) -> int:
        if self._tol is not None:
            return min(self._budget, 64 if self._probe.k <= _MANY_FACTORS else 128)
        if self._budget <= _ONE_ROUND:
            return self._budget - min(_REPEATS, self._budget // 32)
        return max(256, floor_power(self._budget // 8))

    def run(self) -> Rounds[None]:
        probe, runs = self._probe, self._runs
        (first,) = yield from probe.once(lambda: [min(self._first_rows(), self._runs.most_rows)])
        yield from probe.begin(int(first), int(first))
        check_size(runs.space.k, probe.k, probe.n_outputs)
        while probe.n_runs < self._budget:
            *choice, unexplained = yield from probe.once(self._choose)
            kind, start, stop, one, other = (part.astype(np.int64) for part in choice)
            self._history[probe.n_base] = float(unexplained)
            if kind == PLAIN:
                yield from probe.run_base(int(start), int(stop))
            elif kind == STEPS:
                yield from runs.add_steps(Sets(one, other), int(start), int(stop))
            elif kind == TRACE:
                yield from self._trace(int(start), one)
            elif kind == REPEAT:
                runs.repeats = one, (yield from probe.repeat(one))
            elif [start, stop] == self._terms:  # under other terms, the study goes on
                return

    @property
    def _terms(self) -> list[int]:
        return [self._budget, int(min(self._tol or 0, 1) * 1e12)]

    def _trace(self, step: int, rows: Array) -> Rounds[None]:
        """Find by bisection who causes a pool's largest effects. Those who mostly do become suspects."""
        probe, runs, (pool, start, y) = self._probe, self._runs, self._runs.steps[step]
        scale, ends = probe.scale(), y[rows - start]
        blamed, effects = yield from probe.trace(pool, rows, ends, np.tile(scale, (len(rows), 1)))
        sizes = (probe.effect(ends, probe.base_outputs[rows]) * scale).sum(axis=1)
        found = set(blamed[(effects * scale).sum(axis=1) > 0.2 * np.median(sizes)].tolist()) - set(
            runs.suspects
        )
        runs.suspects += sorted(found)
        self._traced, self._tracing = step, bool(found)

    def _choose(self) -> Choice:
        """Return the next choice, and after it the unexplained share that it was made on."""
        runs, n, left = self._runs, self._probe.n_base, self._budget - self._probe.n_runs
        left = min(left, 4 * MOST_OUTPUT_VALUES // self._probe.n_outputs - self._probe.n_runs)
        stop = _choice(STOP, self._terms[0], self._terms[1])

        def plain(at_once: bool = False) -> Choice:
            end = min(n + left if at_once or left < 1.4 * n else 2 * n, self._runs.most_rows)
            return _choice(PLAIN, n, end) if end > n else stop

        if len(runs.good_rows) < FEWEST_ROWS:
            return *plain(), 1.0
        unexplained, noise = runs.surrogate().unexplained.max(), runs.noise()
        if self._tol is not None and has_converged(runs, self._tol):
            return *stop, unexplained
        steps = self._search(left, unexplained) or self._radial(left, unexplained)
        if noise is None and left > 0 and (steps or unexplained > _WORTH_REPEATS):
            # Steps would take noise for an effect, and so might the estimates.
            count = min(left, _REPEATS * (1 if self._budget <= _ONE_ROUND else 2))
            return *_choice(REPEAT, 0, 0, runs.worst_rows(count), NO_FACTORS), unexplained
        if steps and noise is not None and noise.max() < _LITTLE_NOISE:
            return *steps, unexplained
        if left <= _REPEATS:  # too few to be worth another fit
            return *stop, unexplained
        return *plain(at_once=self._tol is None and unexplained < _GOOD_FIT), unexplained

    def _leading(self) -> Array:
        """Tell which factors are known to matter."""
        leading = self._runs.surrogate().bounds(TOTAL, 0.95)[0].max(axis=1) > 0
        leading[self._runs.suspects] = True
        return leading

    def _search(self, left: int, unexplained: float) -> Choice | None:
        """Resample together all the factors that seem idle, and trace the effects if they are not."""
        runs, n, last = self._runs, min(self._probe.n_base, self._runs.most_rows), len(self._runs.steps) - 1
        if not self._tracing or unexplained < 0.01:
            return None
        if (
            last > self._traced
            and len(pool := runs.steps[last][0]) > 1
            and len(rows := runs.rows_of(last)) > 1
        ):
            effects = runs.surrogate().effects(-1, len(rows)).max(axis=1)
            count = min(_MOST_TRACED, len(rows) // 4, left // (8 * trace_cost(len(pool))))
            if effects.mean() < max(0.005, 0.2 * unexplained) or count < 2:
                return None
            return _choice(
                TRACE, last, 0, np.sort(rows[np.argsort(-effects, kind="stable")[:count]]), NO_FACTORS
            )
        pool, count = np.flatnonzero(~self._leading()), min(floor_power(left // 16), 128, n // 2)
        if len(pool) < _MANY_FACTORS // 2 or count < 16:
            return None
        start = sum(len(y) for factors, _, y in runs.steps if len(factors) > 1) % (n - count + 1)
        return _choice(STEPS, start, start + count, *Sets.together(pool))

    def _radial(self, left: int, unexplained: float) -> Choice | None:
        """Measure the residual's part in each total, if further points would leave more of it unknown."""
        runs, n = self._runs, self._probe.n_base
        done = max((start + len(y) for factors, start, y in runs.steps if len(factors) == 1), default=0)
        earlier = max((rows for rows in self._history if rows <= n / 1.5), default=0)
        n = min(n, runs.most_rows)
        if unexplained < _GOOD_FIT or not (earlier or n >= self._runs.most_rows):
            return None
        alone = np.flatnonzero(self._leading() | (self._probe.k <= _FEW_FACTORS))
        rest = np.setdiff1d(np.arange(self._probe.k), alone)
        sets = Sets(np.append(alone, rest), np.array([1] * len(alone) + [len(rest)] * (len(rest) > 0)))
        rows = done + left // len(sets.sizes)
        if not len(alone) or done >= min(n, rows):
            return None
        if n < self._runs.most_rows and not done:
            # The fit may go on gaining as it has. About a quarter of what it misses is error in totals.
            rate = min(1, unexplained / (self._history[earlier] + 1e-300)) ** (1 / math.log2(n / earlier))
            by_fit = 0.25 * rate ** math.log2(min(n + left, self._runs.most_rows) / n)
            if rows < _LEAST_STEP_ROWS or rows > 1.5 * n or by_fit < 2 / math.sqrt(rows):
                return None
        return _choice(STEPS, done, min(n, rows), *sets)
