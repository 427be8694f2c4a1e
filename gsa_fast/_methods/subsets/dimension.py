"""Effective dimensions (Saltelli and others, 2010, eqs. 24 and 25) and Sobol's (2001) Theorem 5."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import accumulate, chain, combinations
from typing import Any, Literal

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._base.errors import listing, warn
from gsa_fast._base.types import OnFailure, PerOutput, Sampler
from gsa_fast._engine.points.sequence import uneven_size
from gsa_fast._engine.running.options import Executor, ModelLike
from gsa_fast._engine.study.base import FilePath
from gsa_fast._engine.study.course import Round, Rounds
from gsa_fast._engine.study.kinds import RoundStudy, SummedStudy
from gsa_fast._engine.study.sums import Snapshot, SumLedger
from gsa_fast._methods.sobol.estimators import Sample
from gsa_fast._methods.subsets.study import (
    RUN_A,
    Formula,
    MixedResult,
    Mixes,
    check_block,
    closed_index,
    descending,
    members_of,
    mixed_options,
    mixed_plan,
    total_index,
    without_rounding,
)
from gsa_fast._problem.problem import Problem, checked_problem, structure
from gsa_fast._results.patterns import with_checks

_DEFAULT_RUNS = 256  # in a block, for the orders that are estimated unasked
_PILOT_SHARE = 4
_FEWEST_PILOT_BLOCKS = 64
Factors = dict[str, tuple[int, ...]]  # the uncertain columns of each


def _totals(singles: Array, s: Sample) -> dict[str, Array]:
    return {"total": total_index(s, RUN_A, singles)}


def _lay_out_pilot(factors: Factors, mixes: Mixes) -> Formula:
    return partial(_totals, np.array([mixes.run(columns) for columns in factors.values()]))


def _errors(b: int, by_size: list[Array], stairs: Array, s: Sample) -> dict[str, Array]:
    """Return the error of keeping only the first d factors, and only the terms up to order d.

    The terms up to an order add up to a weighted sum of closed indices. Taking that from the estimate for
    all factors, rather than from 1, leaves no noise at all where the model has no higher terms.
    """
    k, whole = len(stairs), closed_index(s, b, np.array([b]))
    closed = [closed_index(s, b, runs) for runs in by_size]
    sums = np.stack([values.sum(axis=-1) for values in closed], axis=-1)
    sizes = np.stack([abs(values).sum(axis=-1) for values in closed], axis=-1)
    above = np.full((*whole.shape[:-1], k), np.nan)
    above[..., -1] = 0
    for order in range(1, min(len(by_size), k - 1) + 1):
        weights = np.array(
            [(-1.0) ** gap * math.comb(k - order + gap - 1, gap) for gap in range(order)][::-1]
        )
        kept, size = (sums[..., :order] * weights).sum(-1), (sizes[..., :order] * abs(weights)).sum(-1)
        above[..., order - 1] = without_rounding(whole[..., 0] - kept, size)
    values = {"truncation_error": total_index(s, b, stairs), "superposition_error": above}
    totals = total_index(s, RUN_A, by_size[0])
    values["mean_dimension"] = totals.sum(axis=-1, keepdims=True)
    return values | with_checks({"first_order": closed[0], "total_order": totals})


def _lay_out(factors: Factors, max_order: int, mixes: Mixes) -> Formula:
    by_size = [
        np.array([mixes.run(chain(*part)) for part in combinations(factors.values(), size)])
        for size in range(1, max_order + 1)
    ]
    stairs = np.array([mixes.run(columns) for columns in accumulate(factors.values())])
    return partial(_errors, mixes.add_b(), by_size, stairs)


def _span(low: Array, high: Array) -> str:
    return f", which is {low:.0f} or more" if np.isnan(high) else f", which is from {low:.0f} to {high:.0f}"


class DimensionResult(MixedResult):
    """How many factors, and how high an order of interaction, a model needs. Print it for a table.

    Only factors that vary are counted. With several outputs, each number below is an array in their shape,
    with NaN for None.

    Attributes
    ----------
    truncation : int or None
        The fewest leading factors of `ranking` whose `truncation_error` is within `threshold`.
    superposition : int or None
        The lowest order whose `superposition_error` is. None if it lies too far above `max_order` to tell.
    mean_dimension : float
        The mean order of the terms, weighted by their variances. It is the sum of the total indices.
    ranking : tuple of str
    truncation_error : ndarray, shape (*output_shape, factors)
        At position d - 1, the share of the variance that the first d factors do not explain.
    superposition_error : ndarray, shape (*output_shape, factors)
        At position d - 1, the share from terms above order d: the error of dropping them. NaN above
        `max_order`, but for the last, which is 0.
    threshold, max_order
    mean, variance, n, n_runs, n_dropped, seed, notes
        As in `SobolResult`. `n_runs` includes the runs that found the ranking.
    """

    __module__ = "gsa_fast"
    _ROW = "dimension"
    _COUNTS = ("truncation", "superposition")
    truncation: PerOutput
    superposition: PerOutput
    mean_dimension: PerOutput
    ranking: tuple[str, ...]
    truncation_error: Array
    superposition_error: Array
    threshold: float
    max_order: int

    def __init__(
        self,
        state: Snapshot,
        seed: int,
        ranking: tuple[str, ...],
        threshold: float,
        max_order: int,
        pilot_runs: int,
    ) -> None:
        super().__init__(state, seed, (str(d + 1) for d in range(len(ranking))), pilot_runs)
        vars(self).update(ranking=ranking, threshold=threshold, max_order=max_order)
        vars(self).update({name: self._index(name) for name in ("truncation_error", "superposition_error")})
        vars(self).update(mean_dimension=self._index("mean_dimension")[..., 0][()])
        for name, found in self._dimensions(self.truncation_error, self.superposition_error).items():
            vars(self)[name] = found if self._shape else None if np.isnan(found) else int(found)

    def _dimensions(self, truncation_error: Array, superposition_error: Array) -> dict[str, Array]:
        within = np.array([truncation_error, superposition_error]) <= self.threshold
        truncation, order = np.where(within.any(axis=-1), within.argmax(axis=-1) + 1.0, np.nan)
        order = np.minimum(order, truncation)  # no term of d factors has an order above d
        return {
            "truncation": truncation,
            "superposition": np.where(order > self.max_order + 1, np.nan, order),
        }

    def confidence_interval(
        self, index: Literal["truncation_error", "superposition_error", "mean_dimension"], level: float = 0.95
    ) -> tuple[PerOutput, PerOutput]:
        """Return the interval for "truncation_error", "superposition_error" or "mean_dimension"."""
        if checks.one_of("index", index, [*self._measures(), "mean_dimension"]) != "mean_dimension":
            return super().confidence_interval(index, level)
        ends = self._bounds(index, checks.between("level", level, 0, 1))
        low, high = (self._arranged(index, end)[..., 0][()] for end in ends)
        return low, high

    def _title(self) -> str:
        title = f"Effective dimension at threshold {self.threshold:g}, {self._cost()}"
        if self._shape or self.truncation is None:
            return title
        order = self.superposition or f"above {self.max_order}"
        return f"{title}: truncation {self.truncation}, superposition {order}, mean {self.mean_dimension:.3f}"

    def _measures(self) -> dict[str, Array]:
        return {"truncation_error": self.truncation_error, "superposition_error": self.superposition_error}

    def _facts(self) -> dict[str, Any]:
        names = "truncation", "superposition", "mean_dimension", "ranking", "threshold", "max_order"
        return {name: getattr(self, name) for name in names} | super()._facts()

    def _remarks(self) -> Iterator[str]:
        yield f"The factors are taken in the order {listing(self.ranking)}."
        if self._shape:
            for name in ("truncation", "superposition", "mean_dimension"):
                yield f"{name} by output: {listing(f'{value:.4g}' for value in getattr(self, name).flat)}."
        if (np.isnan(np.array(self.superposition, float)).ravel() & ~self._undefined).any():
            yield (
                f"The superposition dimension is above max_order = {self.max_order}, and at most the "
                "truncation dimension. Raise max_order to find it."
            )
        low, high = (
            self._dimensions(*ends) for ends in zip(*map(self._interval, self._measures()), strict=True)
        )
        for name in low:
            if (unsure := (low[name] != high[name]) & ~np.isnan(low[name])).any():
                span = "" if self._shape else _span(low[name], high[name])
                yield f"{self._outputs_named(unsure)} needs a larger n to settle its {name} dimension{span}."
        yield from super()._remarks()


def _checked_order(problem: Problem, max_order: int | None) -> int:
    k, n_runs = len(structure(problem).live), 0
    for order in range(1, k + 1 if max_order is None else min(k, checks.integer("max_order", max_order)) + 1):
        n_runs += math.comb(k, order)
        if max_order is None and order > 1 and n_runs > _DEFAULT_RUNS:
            return order - 1
        remedy = "Lower max_order." if order > 1 else "Use groups, or screen the inputs first."
        check_block(f"Order {order} of {k:,} factors", n_runs + k, problem, remedy)
    return order


def _checked_ranking(problem: Problem, factors: Factors, ranking: Iterable[str]) -> Factors:
    names = list(members_of(problem, ranking, "ranking"))
    if missing := [name for name in factors if name not in names]:
        raise ValueError(
            f"ranking must name every factor that varies, but lacks {listing(map(repr, missing))}."
        )
    return {name: factors[name] for name in names if name in factors}


def _pilot_order(factors: Factors, ledger: SumLedger) -> list[Array]:
    pilot = MixedResult(ledger.snapshot(), 0, factors)
    return [descending(pilot._index("total"), pilot.variance)]


class DimensionStudy(RoundStudy[DimensionResult], SummedStudy[DimensionResult]):
    """The study behind `effective_dimension`: a pilot that ranks the factors, and then the blocks."""

    _METHOD = "dimension"

    def __init__(
        self,
        problem: Problem,
        n: int,
        threshold: float,
        max_order: int | None,
        ranking: Iterable[str] | None,
        sampler: str,
        on_failure: str,
        rng: Seed,
    ) -> None:
        problem, threshold = checked_problem(problem), checks.between("threshold", threshold, 0, 1)
        own = {
            "threshold": threshold,
            "max_order": _checked_order(problem, max_order),
            "n": checks.integer("n", n),
        }
        self._factors = {problem.factors[at]: columns for at, columns in structure(problem).live.items()}
        if ranking is not None:
            self._factors = _checked_ranking(problem, self._factors, ranking)
        order = {"ranking": None if ranking is None else list(self._factors)}
        super().__init__(problem, own | order | mixed_options(sampler, on_failure), rng)
        self._check_size(int(n))

    def _rounds(self, seed: int) -> Rounds[tuple[Factors, int]]:
        factors, options, pilot_runs = self._factors, self._options, 0
        if options["ranking"] is None and len(factors) > 1:
            # On other points, so that the choice of the ranking does not flatter its errors.
            pilot = mixed_plan(self._problem, partial(_lay_out_pilot, factors), options["sampler"], seed + 1)
            size = max(_FEWEST_PILOT_BLOCKS, 2 ** (options["n"].bit_length() - 1) // _PILOT_SHARE)
            (order,) = yield Round(pilot, size, partial(_pilot_order, factors))
            names, pilot_runs = list(factors), pilot.cost(size)
            factors = {names[at]: factors[names[at]] for at in order.astype(int)}
        lay_out = partial(_lay_out, factors, options["max_order"])
        yield Round(mixed_plan(self._problem, lay_out, options["sampler"], seed), options["n"])
        return factors, pilot_runs

    def _result(self) -> DimensionResult:
        (factors, pilot_runs), options = self._course.outcome, self._options
        asked = options["threshold"], options["max_order"]
        return DimensionResult(self._snapshot(), self._seed, tuple(factors), *asked, pilot_runs)


def effective_dimension(
    model: ModelLike,
    problem: Problem,
    n: int,
    *,
    threshold: float = 0.01,
    max_order: int | None = None,
    ranking: Iterable[str] | None = None,
    sampler: Sampler = "sobol",
    on_failure: OnFailure = "raise",
    rng: Seed = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> DimensionResult:
    """Estimate the truncation, superposition and mean dimensions, and the error of dropping high orders.

    A block has a run for every set of up to `max_order` factors, and at most one more for each factor.

    Parameters
    ----------
    model, problem, n
        As for `sobol`.
    threshold : float
        The share of the variance that may be left out.
    max_order : int, optional
        The highest order whose error is estimated. The default is the highest that has at most 256 sets:
        every order up to 8 factors, 4 for 9, 3 up to 11, 2 up to 22, and 1 beyond.
    ranking : list of str, optional
        The order of the factors, for the truncation. By default they are ranked by their total indices, in a
        pilot study of ``n / 4`` blocks (but 64 at least) of ``factors + 1`` runs.
    sampler, on_failure, rng, vectorized, workers, executor, checkpoint, progress
        As for `sobol`.

    Returns
    -------
    DimensionResult

    Examples
    --------
    >>> result = effective_dimension(lambda x: x[1] * x[3] + x[4], Problem.unit(5), 1024, rng=0)
    >>> result.truncation, result.superposition
    (3, 2)
    """
    study = DimensionStudy(problem, n, threshold, max_order, ranking, sampler, on_failure, rng)
    if uneven := uneven_size(int(n), sampler):
        warn(uneven)
    how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
    return study.run(model, checkpoint=checkpoint, **how)  # type: ignore[arg-type]
