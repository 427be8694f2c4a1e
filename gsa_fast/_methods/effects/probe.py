"""Running a model round by round. The outputs at A are kept, so that no round makes them again."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._engine.models.base import Shape, changed_shape
from gsa_fast._engine.models.pace import floor_power
from gsa_fast._engine.plan import Plan, check_sums
from gsa_fast._engine.running.failure import Failure
from gsa_fast._engine.running.runner import Runner
from gsa_fast._engine.running.tasks import Order, Piece
from gsa_fast._methods.effects.plans import Planner, Sets
from gsa_fast._methods.effects.tally import Means, Tally
from gsa_fast._problem.problem import Problem, checked_problem, structure
from gsa_fast._results.estimates import Estimates, is_undefined

MOST_KEPT_VALUES = 2**26  # outputs at A: 0.5 GB
_CHUNK_VALUES = 2**21
_ANY_LEVEL = 40
_NOTHING = Sets.together(np.empty(0, np.intp))


def _mean_and_variance(sums: Array) -> dict[str, Array]:
    mean, square = (sums[..., term, :, None] / sums[..., 0, :, None] for term in (1, 2))
    return {"mean": mean, "variance": square - mean**2}


class Probe:
    """A model, its problem and the runs made so far. Use it within ``with probe.runner``, after `begin`.

    Effects are measured in a unit near the output's variance, so that their squares fit in a float.
    """

    def __init__(
        self, model: Any, problem: Problem, on_failure: str, rng: Seed, most_joint: int, **how: Any
    ) -> None:
        self.problem, self.seed = checked_problem(problem), checks.seed_from(rng)
        self.k = len(structure(problem).live)
        self._drop = checks.one_of("on_failure", on_failure, ("raise", "drop")) == "drop"
        self.planner = Planner(problem, self.seed, most_joint)
        self.runner = Runner(model, problem, **how)
        self.shape: Shape | None = None
        self.n_runs = self.n_failed = 0
        self._failure: Failure | None = None
        self._known = np.zeros(0, bool)  # the rows at which A has been run
        self._estimates: Estimates | None = None

    @property
    def n_outputs(self) -> int:
        return math.prod(self.shape or ())

    @property
    def n_base(self) -> int:
        """The number of rows at which A has been run."""
        return int(np.count_nonzero(self._known))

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

    def _order(self) -> Order:
        return Order(self._drop, self.shape, None, _ANY_LEVEL)

    def _pieces(self, plan: Plan, gaps: list[tuple[int, int]], ids: Array | None = None) -> list[Piece]:
        pieces, failures = [], []
        for piece in self.runner.pieces(plan, gaps, self._order, ids):
            if piece.shape is not None and self.shape not in (None, piece.shape):
                raise changed_shape(self.shape, piece.shape)  # type: ignore[arg-type]
            self.shape = self.shape if piece.shape is None else piece.shape
            pieces.append(piece)
            failures += [piece.failure] if piece.failure else []
        self._failure = self._failure or min(failures, key=lambda failure: failure.run_id, default=None)
        return pieces

    def _counted(self, y: Array) -> Array:
        """Count the runs in ``y[..., output]``, and make every output of a failed one NaN."""
        failed = ~np.isfinite(y).all(axis=-1)
        y[failed] = np.nan
        self.n_runs, self.n_failed = self.n_runs + failed.size, self.n_failed + int(failed.sum())
        return y

    def _blocks(self, plan: Plan, start: int, stop: int) -> Array:
        """Return ``y[row, run, output]``."""
        pieces = self._pieces(plan, [(start, stop)])
        y = np.empty((stop - start, plan.n_runs, self.n_outputs))
        for piece in pieces:
            y[piece.start - start : piece.stop - start] = piece.y
        return self._counted(y)

    def _singles(self, plan: Plan, ids: Array) -> Array:
        """Return ``y[run, output]`` for ascending ids."""
        y = np.empty((len(ids), self.n_outputs))
        for piece in self._pieces(plan, [], ids):
            assert piece.singles is not None
            y[np.searchsorted(ids, piece.singles[0])] = piece.singles[1]
        return self._counted(y)

    def begin(self, n_rows: int, will_keep: int) -> None:
        """Run A on the first rows, which shows the output's shape and scale."""
        self.check_rows(will_keep)
        a = self._blocks(self.planner.star(_NOTHING), 0, n_rows)[:, 0]
        good = a[~np.isnan(a[:, 0])]
        if not len(good):
            assert self._failure is not None
            raise self._failure.exception(self.problem.names, f"All {n_rows:,} runs so far have failed.")
        self.check_rows(will_keep)
        check_sums("This study", self.k, self.n_outputs)
        self.centre, self._a, self._known = good[0], a, np.ones(n_rows, bool)
        self._step = np.ldexp(0.5, np.frexp(np.ptp(good / 2, axis=0))[1])

    def _keep(self, start: int, a: Array) -> None:
        stop = start + len(a)
        if (more := stop - len(self._a)) > 0:
            more = max(more, min(len(self._a), self.most_rows - len(self._a)))
            self._a = np.concatenate([self._a, np.full((more, self.n_outputs), np.nan)])
            self._known = np.append(self._known, np.zeros(more, bool))
        self._a[start:stop], self._known[start:stop], self._estimates = a, True, None

    def run_base(self, start: int, stop: int) -> None:
        """Run A on whatever part of a range lacks it, which is always its end."""
        start += int(np.count_nonzero(self._known[start:stop]))
        if start < stop:
            self._keep(start, self._blocks(self.planner.star(_NOTHING), start, stop)[:, 0])

    def _effect(self, one: Array, other: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.square((one - other) / self._step) / 2

    def _chunks(self, sets: Sets, start: int, stop: int) -> Iterator[tuple[int, Array]]:
        """Yield first rows and ``y[row, set, output]``, in chunks that do not depend on the workers."""
        if with_base := not self._known[start:stop].any():
            sets = Sets(sets.factors, np.append(0, sets.sizes))
        else:
            self.run_base(start, stop)
        plan = self.planner.star(sets)
        step = floor_power(_CHUNK_VALUES // (plan.n_runs * self.n_outputs))
        for at in range(start, stop, step):
            y = self._blocks(plan, at, min(at + step, stop))
            if with_base:
                self._keep(at, y[:, 0])
            yield at, y[:, int(with_base) :]

    def measure(self, sets: Sets, start: int, stop: int, tally: Tally, which: Array, origin: int = 0) -> None:
        """Add the effects of sets on a range of rows to ``tally[which]``, whose rows count from `origin`."""
        for at, y in self._chunks(sets, start, stop):
            tally.add(which, at - origin, self._effect(y, self._a[at : at + len(y), None]))

    def pool(self, factors: Array, start: int, stop: int) -> tuple[Array, Array]:
        """Resample factors together, and return the outputs and the effects, each ``[row, output]``."""
        y = np.concatenate([y[:, 0] for _, y in self._chunks(Sets.together(factors), start, stop)])
        return y, self._effect(y, self._a[start:stop])

    def trace(self, factors: Array, rows: Array, ends: Array, weights: Array) -> tuple[Array, Array]:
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
            here = self._singles(plan, rows[going] * plan.n_runs + middle[going] - 1)
            with np.errstate(invalid="ignore"):
                halves = (self._effect(y[going], here[:, None]) * weights[going, None]).sum(axis=2)
            side = (halves[:, 0] > halves[:, 1]).astype(int)
            moved[going, side], y[going, side] = middle[going], here
        effects, shared = np.nan_to_num(self._effect(y[:, 0], y[:, 1])), moved[:, 1] - moved[:, 0] > 1
        return factors[np.append(moved[:, 1] - 1, moved[shared, 0])], np.vstack([effects, effects[shared]])

    def estimates(self) -> Estimates:
        """Return the mean, measured from `centre`, and the variance of the outputs at A."""
        if self._estimates is None:
            batches = []
            with np.errstate(all="ignore"):
                for part in np.array_split(self._a[self._known], min(16, self.n_base)):
                    part = part[~np.isnan(part[:, 0])] - self.centre
                    batches.append(
                        np.array([np.full(self.n_outputs, len(part)), part.sum(0), (part**2).sum(0)])
                    )
            self._estimates = Estimates(_mean_and_variance, batches)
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

    def alerts(self) -> list[str]:
        """Return the warning about failed runs, if there were any."""
        if self._failure is None:
            return []
        return [
            f"{self.n_failed:,} of {self.n_runs:,} runs failed, and the effects that needed them were "
            "dropped. The indices are conditional on success: the inputs that remain do not follow the "
            f"stated distribution. One that failed was {self._failure.place(self.problem.names)}, which "
            f"{self._failure.cause():.300}"
        ]


def trace_cost(n_factors: int) -> int:
    """Return the most runs that `Probe.trace` takes for one row."""
    return n_factors.bit_length()
