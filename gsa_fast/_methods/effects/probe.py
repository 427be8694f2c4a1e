"""Rounds of effects. The outputs at A are kept, so that no round makes them again."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.models.pace import floor_power
from gsa_fast._engine.plan import Plan, Selection, check_sums
from gsa_fast._engine.study.course import Kept, Round, Rounds
from gsa_fast._engine.study.dropping import after_drops
from gsa_fast._engine.study.ledger import Ledger
from gsa_fast._engine.summing import has_failed
from gsa_fast._methods.effects.plans import Planner, Sets
from gsa_fast._methods.effects.tally import Means, Tally, batched
from gsa_fast._problem.problem import Problem, structure
from gsa_fast._results.estimates import Estimates, is_undefined, moments_of

MOST_KEPT_VALUES = 2**26  # outputs at A: 0.5 GB
_CHUNK_VALUES = 2**21
_NOTHING = Sets.together(np.empty(0, np.intp))


def _kept(reduce: Callable[[Array], Sequence[Array]], ledger: Ledger) -> tuple[Any, ...]:
    """Count the failed runs, make all their outputs NaN, and reduce ``y[row, run, output]``."""
    outputs = ledger.outputs()
    assert outputs is not None
    y = outputs[1]
    if np.isfinite(y).all():
        return 0, *reduce(y)
    failed = has_failed(y, ledger.void)[..., None]
    y = y if ledger.void is None else np.where(ledger.void, 0, y)  # a constant takes no part in any choice
    return np.count_nonzero(failed), *reduce(np.where(failed, np.nan, y))


class OutOfRunsError(Exception):
    """The next round, of ``args[0]`` runs, does not fit in the budget."""


class Probe:
    """A problem and the runs made so far. What needs runs is a generator of rounds, and `begin` comes first.

    Effects are measured in a unit near the output's variance, so that their squares fit in a float.
    """

    def __init__(self, problem: Problem, seed: int, most_joint: int, budget: int | None = None) -> None:
        self.problem, self.seed, self.budget = problem, seed, budget
        self.k = len(structure(problem).live)
        self.planner = Planner(problem, seed, most_joint)
        self._base_plan = self.planner.star(_NOTHING)
        self.n_runs, self.n_failed, self.n_outputs = 0, 0, 1
        self._known = np.zeros(0, bool)  # the rows at which A has been run
        self._estimates: Estimates | None = None

    @property
    def n_base(self) -> int:
        """The number of rows at which A has been run."""
        return int(np.count_nonzero(self._known))

    @property
    def base_outputs(self) -> Array:
        """``[row, output]`` at A, with NaN where it has failed or has not been run."""
        return self._a

    @property
    def most_rows(self) -> int:
        return floor_power(MOST_KEPT_VALUES // self.n_outputs)

    def check_rows(self, n_rows: int) -> None:
        """Refuse to keep more outputs than the limit."""
        if n_rows > self.most_rows:
            raise ValueError(
                f"This would keep the outputs of {n_rows:,} rows, or {n_rows * self.n_outputs * 8 / 1e9:,.1f}"
                f" GB. The limit is {self.most_rows:,} rows. Ask for less, or use sobol, which keeps none."
            )

    def _round(
        self,
        plan: Plan,
        start: int,
        stop: int,
        reduce: Callable[[Array], Sequence[Array]] = lambda y: [y[:, 0]],
    ) -> Rounds[Kept]:
        cost = (stop - start) * plan.n_runs
        if self.budget is not None and self.n_runs + cost > self.budget:
            raise OutOfRunsError(cost)
        n_failed, *kept = yield Round(plan, stop, partial(_kept, reduce), start)
        self.n_runs, self.n_failed = self.n_runs + cost, self.n_failed + int(n_failed)
        return tuple(kept)

    def once(self, choose: Callable[[], Sequence[Any]]) -> Rounds[Kept]:
        """Return a choice as it was first made, even if the study is taken up under another budget."""
        return (yield Round(self._base_plan, 0, lambda ledger: choose()))

    def begin(self, n_rows: int, will_keep: int) -> Rounds[None]:
        """Run A on the first rows, which shows the output's size and scale."""
        self.check_rows(will_keep)
        (a,) = yield from self._round(self.planner.star(_NOTHING), 0, n_rows)
        good, self.n_outputs = a[~np.isnan(a[:, 0])], a.shape[1]
        self.check_rows(will_keep)
        check_sums("This study", self.k, self.n_outputs)
        self.centre, self._a, self._known = good[0], a.copy(), np.ones(n_rows, bool)
        self._step = np.ldexp(0.5, np.frexp(np.ptp(good / 2, axis=0))[1])

    def _keep(self, start: int, a: Array) -> None:
        stop = start + len(a)
        if (more := stop - len(self._a)) > 0:
            more = max(more, min(len(self._a), self.most_rows - len(self._a)))
            self._a = np.concatenate([self._a, np.full((more, self.n_outputs), np.nan)])
            self._known = np.append(self._known, np.zeros(more, bool))
        self._a[start:stop], self._known[start:stop], self._estimates = a, True, None

    def run_base(self, start: int, stop: int) -> Rounds[None]:
        """Run A on whatever part of a range lacks it, which is always its end."""
        start += int(np.count_nonzero(self._known[start:stop]))
        if start < stop:
            self._keep(start, *(yield from self._round(self.planner.star(_NOTHING), start, stop)))

    def effect(self, one: Array, other: Array) -> Array:
        """Return half the squared difference of outputs, in the unit of effects."""
        with np.errstate(over="ignore"):
            return np.square((one - other) / self._step) / 2

    def _chunks(
        self, sets: Sets, start: int, stop: int, reduce: Callable[[int, Array, Array], Kept]
    ) -> Rounds[Any]:
        """Resample sets on a range of rows, in chunks of bounded size. Return each one's rows and its sums.

        `reduce` takes a chunk's first row, ``y[row, set, output]`` and the effects in the same shape.
        """
        if with_base := not self._known[start:stop].any():
            sets = Sets(sets.factors, np.append(0, sets.sizes))
        else:
            yield from self.run_base(start, stop)

        def reduced(at: int, y: Array) -> Kept:
            a, own = (y[:, 0], y[:, 1:]) if with_base else (self._a[at : at + len(y)], y)
            return a if with_base else a[:0], *reduce(at, own, self.effect(own, a[:, None]))

        plan, chunks = self.planner.star(sets), []
        step = floor_power(_CHUNK_VALUES // (plan.n_runs * self.n_outputs))
        for at in range(start, stop, step):
            a, *kept = yield from self._round(plan, at, end := min(at + step, stop), partial(reduced, at))
            if with_base:
                self._keep(at, a)
            chunks.append((at, end, kept))
        return chunks

    def measure(
        self, sets: Sets, start: int, stop: int, tally: Tally, which: Array, origin: int = 0
    ) -> Rounds[None]:
        """Add the effects of sets on a range of rows to ``tally[which]``, whose rows count from `origin`."""
        chunks = yield from self._chunks(
            sets, start, stop, lambda at, y, effects: batched(at - origin, effects)
        )
        for at, end, sums in chunks:
            tally.merge(which, at - origin, end - origin, *sums)

    def outputs(self, sets: Sets, start: int, stop: int) -> Rounds[Array]:
        """Resample each set on a range of rows, and return ``y[row, set, output]``."""
        chunks = yield from self._chunks(sets, start, stop, lambda at, y, effects: (y,))
        return np.concatenate([kept[0] for _, _, kept in chunks])

    def repeat(self, rows: Array) -> Rounds[Array]:
        """Run A again on some ascending rows, and return ``y[row, output]``."""
        return (yield from self._round(Selection(self.planner.star(_NOTHING), rows), 0, len(rows)))[0]

    def pool(self, factors: Array, start: int, stop: int) -> Rounds[tuple[Array, Array]]:
        """Resample factors together, and return the outputs and the effects, each ``[row, output]``."""
        chunks = yield from self._chunks(
            Sets.together(factors), start, stop, lambda at, y, effects: (y[:, 0],)
        )
        y = np.concatenate([kept[0] for _, _, kept in chunks])
        return y, self.effect(y, self._a[start:stop])

    def trace(self, factors: Array, rows: Array, ends: Array, weights: Array) -> Rounds[tuple[Array, Array]]:
        """Find who caused the effect of a pool on some ascending rows, where its outputs were `ends`.

        On the way from A, the pool's factors move to B one after another. Bisection follows the half of the
        way on which the output moves more, each output counting by ``weights[row, output]``. That takes at
        most `trace_cost` runs a row. Returns the factors to blame, and ``effects[blamed, output]``.
        """
        plan = self.planner.stairs(factors)
        # How many factors have moved at each end of the stretch, and the outputs there.
        moved, y = np.tile([0, len(factors)], (len(rows), 1)), np.stack([self._a[rows], ends], axis=1)
        while True:
            # The first factor never moves alone, as that point is one of its own runs.
            middle = np.maximum(moved.sum(axis=1) // 2, 2)
            if not len(going := np.flatnonzero((moved[:, 0] < middle) & (middle < moved[:, 1]))):
                break
            chosen = Selection(plan, rows[going] * plan.n_runs + middle[going] - 1)
            (here,) = yield from self._round(chosen, 0, len(going))
            with np.errstate(invalid="ignore"):
                halves = (self.effect(y[going], here[:, None]) * weights[going, None]).sum(axis=2)
            side = (halves[:, 0] > halves[:, 1]).astype(int)
            moved[going, side], y[going, side] = middle[going], here
        effects, shared = np.nan_to_num(self.effect(y[:, 0], y[:, 1])), moved[:, 1] - moved[:, 0] > 1
        return factors[np.append(moved[:, 1] - 1, moved[shared, 0])], np.vstack([effects, effects[shared]])

    def estimates(self) -> Estimates:
        """Return the mean, measured from `centre`, and the variance of the outputs at A."""
        if self._estimates is None:
            self._estimates = moments_of(self._a[self._known], self.centre)
        return self._estimates

    def scale(self) -> Array:
        """Return what turns an effect into a share of each output's variance: 0 where there is none."""
        mean, variance = (self.estimates().values[name][:, 0] for name in ("mean", "variance"))
        with np.errstate(all="ignore"):
            return np.where(is_undefined(mean + self.centre, variance), 0, self._step**2 / variance)

    def moves(self, effects: Array) -> Array:
        """Tell which ``effects[..., output]`` are more than rounding, or are unknown."""
        with np.errstate(all="ignore"):
            return ~is_undefined(self.centre, effects * self._step**2) | np.isnan(effects)

    def totals(self, means: Means) -> Means:
        """Turn mean effects into total indices. The two errors mostly cancel, so adding them is cautious."""
        estimates = self.estimates()
        with np.errstate(all="ignore"):
            error = np.nan_to_num((estimates.errors["variance"] / estimates.values["variance"])[:, 0])
            return Means(means.value * self.scale(), np.hypot(means.relative_error, error), means.degrees)

    def alerts(self, remarks: dict[str, str], filled: bool = False) -> list[str]:
        """Return the warnings about the runs. `filled` says that a surrogate stands in for failed ones."""
        alerts = [remarks["doubt"]] if "doubt" in remarks else []
        if self.n_failed:
            what = f"{self.n_failed:,} of {self.n_runs:,} runs failed, and were dropped."
            failed = np.flatnonzero(self._known & np.isnan(self._a[:, 0]))
            alerts.append(after_drops(what, self.planner.star(_NOTHING), failed, remarks, filled))
        return alerts


def trace_cost(n_factors: int) -> int:
    """Return the most runs that `Probe.trace` takes for one row."""
    return n_factors.bit_length()
