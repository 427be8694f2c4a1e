"""The result of a Sobol' study."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.types import ArrayOrNone, PerOutput
from gsa_fast._engine.study.sums import Snapshot
from gsa_fast._engine.summing import block_sums
from gsa_fast._methods.sobol import kucherenko
from gsa_fast._methods.sobol.designs import Design
from gsa_fast._methods.sobol.errors import TiedEstimates
from gsa_fast._methods.sobol.estimators import EstimatorName
from gsa_fast._methods.sobol.layout_checks import OTHER_LAYOUT
from gsa_fast._methods.sobol.plan import SobolPlan
from gsa_fast._methods.sobol.spectral.estimator import AFTER_DROPS, Spectral
from gsa_fast._problem.problem import structure
from gsa_fast._results.estimates import Estimates, Formula, evaluate, is_undefined
from gsa_fast._results.patterns import with_checks
from gsa_fast._results.result import frozen
from gsa_fast._results.variance import VarianceResult, by_factor

SobolIndex: TypeAlias = Literal["first_order", "total_order", "second_order", "pair_total", "noise"]
IntervalMethod: TypeAlias = Literal["batches", "bootstrap"]
_INDICES = ("first_order", "total_order")
_PAIRS = ("second_order", "pair_total")


@dataclass(frozen=True, eq=False)
class HistoryEntry:
    """The indices from the first `n` blocks."""

    n: int
    n_runs: int
    first_order: ArrayOrNone
    total_order: Array


def _weighted(formula: Formula, defined: Array, sums: Array) -> dict[str, Array]:
    """Apply a formula, and average its indices over the outputs with their variances as weights."""
    values = {name: value[..., defined, :] for name, value in formula(sums).items()}
    variance = values["variance"].sum(axis=-2, keepdims=True)
    # With noise, the indices are shares of the mean output's variance.
    weights = (
        values["variance"] * np.nan_to_num(1 - values["noise"]) if "noise" in values else values["variance"]
    )
    total = weights.sum(axis=-2, keepdims=True)
    # In a resample, an output can be constant although it is not in the whole sample.
    shares = {name: np.where(values["variance"] > 0, value * weights, 0) for name, value in values.items()}
    means = {name: share.sum(axis=-2, keepdims=True) / total for name, share in shares.items()}
    noise = {"noise": 1 - total / variance} if "noise" in values else {}
    return means | {"mean": np.zeros_like(total), "variance": variance, **noise}


class SobolResult(VarianceResult):
    """Sobol' indices with their intervals. Print it for a table.

    Indices have shape ``(*output_shape, factors)``. They are not clipped, so one near zero can be negative.

    For a factor that is correlated with others, the first order includes what it explains through them, and
    the total is what they cannot explain.

    Attributes
    ----------
    names : tuple of str
        The factors.
    first_order : ndarray or None
        The share of the variance that each factor causes alone. None if the estimator has totals only.
    total_order : ndarray
        The share that it causes alone and in any interaction.
    second_order : ndarray or None
        The pure interaction of each pair, without their first orders. The shape is
        ``(*output_shape, factors, factors)``, symmetric with a NaN diagonal.
    pair_total : ndarray or None
        The total index of each pair taken as a group, in the same shape.
    mean, variance : float or ndarray
        Of the output.
    noise : float, ndarray or None
        With ``noisy=True``, the share of `variance` that is the model's own noise. The indices are then
        shares of the rest.
    n, n_runs, n_dropped : int
        The blocks that were run, their model runs, and how many of the blocks were left out.
    seed : int or None
        As `rng`, it repeats the study. None for outputs made elsewhere.
    estimator : str
    design : gsa_fast.designs.Design
    converged : bool or None
        Whether every interval came within `tol`. None without `tol`.
    notes : tuple of str
    history : tuple
        For n = 16, 32, ... up to this result's own: `n`, `n_runs`, `first_order` and `total_order`.
    outputs : ndarray or None
        The output of each run in order of id, if they were kept.
    """

    __module__ = "gsa_fast"
    n: int
    n_runs: int
    n_dropped: int
    seed: int | None
    converged: bool | None
    estimator: EstimatorName
    design: Design
    first_order: ArrayOrNone
    noise: PerOutput
    total_order: Array
    _state: Snapshot
    _plan: SobolPlan
    _layout_doubts: Sequence[str]
    _pooled: bool  # over several outputs
    _extra_notes: list[str]
    _SKEW = 1.4  # the allowance for ties covers a part of it

    def __init__(
        self,
        state: Snapshot,
        seed: int | None,
        alerts: list[str],
        notes: list[str],
        converged: bool | None = None,
        formula: Formula | None = None,
        layout_doubts: Sequence[str] = (),
    ) -> None:
        plan = state.plan
        assert isinstance(plan, SobolPlan)
        batches = [node.sums for node in state.tree.batches(state.done.stop)]
        own = plan.formula
        if isinstance(own, Spectral) and state.n_dropped and not formula:
            own, notes = own.plain, [AFTER_DROPS, *notes]
        estimates = TiedEstimates(formula or own, batches, plan, state.done.size)
        centre, shape = (np.zeros(1), ()) if formula else (state.centre, state.shape)
        super().__init__(estimates, centre, shape, alerts, len(plan.roles.independent))
        vars(self).update(_pooled=formula is not None, _layout_doubts=layout_doubts)
        vars(self).update(_state=state, _plan=plan, _extra_notes=notes, seed=seed, converged=converged)
        vars(self).update(
            names=plan.problem.factors, estimator=plan.options.estimator, design=plan.options.design
        )
        vars(self).update(n=state.done.size, n_runs=plan.cost(state.done.size), n_dropped=state.n_dropped)
        vars(self).update({name: self._index(name) for name in _INDICES})
        noise = estimates.values.get("noise")
        vars(self).update(noise=None if noise is None else frozen(self._arranged("noise", noise))[()])
        meanings = kucherenko.MEANINGS if plan.mixer else {}
        if noise is not None:
            meanings = {n: f"{meanings.get(n, n.replace('_', ' '))} (mean output)" for n in _INDICES}
        vars(self).update(_MEANINGS=meanings)

    @cached_property
    def second_order(self) -> ArrayOrNone:
        return self._index("second_order")

    @cached_property
    def pair_total(self) -> ArrayOrNone:
        return self._index("pair_total")

    def _arranged(self, name: str, values: Array, totals: Array | None = None) -> Array:
        """Give fixed factors their exact zeros, and pairs their matrix. `totals` goes with "pair_total"."""
        if name == "noise":
            return super()._arranged(name, values)[..., 0]
        size, live = len(self.names), np.fromiter(structure(self._plan.problem).live, np.intp)
        full = by_factor(values, live, size, pairs=name in _PAIRS)
        if name == "pair_total":  # a fixed factor adds nothing to its partner's total
            fixed = np.setdiff1d(np.arange(size), live)
            totals = self._estimates.values["total_order"] if totals is None else totals
            full[:, live[:, None], fixed] = full[:, fixed, live[:, None]] = totals[:, :, None]
        return super()._arranged(name, full.reshape(len(full), -1)).reshape(*self._shape, *full.shape[1:])

    def confidence_interval(
        self,
        index: SobolIndex = "total_order",
        level: float = 0.95,
        *,
        method: IntervalMethod = "batches",
        n_resamples: int = 999,
    ) -> tuple[Array, Array]:
        """Return the lower and upper ends of the interval for an index, each in the index's shape.

        Parameters
        ----------
        index : {"first_order", "total_order", "second_order", "pair_total", "noise"}
        level : float
        method : {"batches", "bootstrap"}
            "batches" is Student's interval from the spread between up to 16 batches of blocks, widened
            where the points have a tie, and upwards for an uncertain total. "bootstrap" is the percentile
            interval over resamples of blocks, as in Saltelli and others (2010). It needs
            ``keep_outputs=True``, and is too wide for Sobol' points on a smooth model.
        n_resamples : int
            For the bootstrap, which is seeded by the study.
        """
        level = self._checked_index(index, level)
        bounds = partial(self._bounds, level=level)
        if checks.one_of("method", method, get_args(IntervalMethod)) == "bootstrap":
            bounds = partial(
                self._bootstrap, level=level, count=checks.integer("n_resamples", n_resamples, 2)
            )
        low, high = bounds(index)
        with_fixed = index == "pair_total" and len(structure(self._plan.problem).live) < len(self.names)
        totals = bounds("total_order") if with_fixed else (None, None)
        return self._arranged(index, low, totals[0]), self._arranged(index, high, totals[1])

    def _checked_index(self, index: str, level: float) -> float:
        return super()._checked_index(
            "total_order" if index == "noise" and self.noise is not None else index, level
        )

    def _bootstrap(self, name: str, level: float, count: int) -> tuple[Array, Array]:
        if self._state.kept is None:
            raise ValueError('method="bootstrap" needs the outputs. Run the study with keep_outputs=True.')
        parts = block_sums(self._plan, *self._state.kept, self._state.centre)
        return self._estimates.bootstrap(parts, name, level, count, self.seed or 0)

    def _widest(self) -> float:
        """Return the largest distance from an index to an end of its 95 % interval. NaN if there is none."""
        widths = [
            abs(end - self._estimates.values[name])[~self._undefined].ravel()
            for name in (*_INDICES, *_PAIRS)
            if name in self._estimates.values
            for end in self._bounds(name, 0.95)
        ]
        return np.nan if self._undefined.all() else float(np.concatenate(widths).max())

    @cached_property
    def history(self) -> tuple[HistoryEntry, ...]:
        entries = []
        for level in range(4, (self.n - 1).bit_length()):
            if (node := self._state.tree.prefix(level)) is not None:
                values = evaluate(self._estimates.formula, node.sums + np.zeros_like(self._estimates.total))
                flat = is_undefined(np.nan_to_num(self.mean).reshape(-1, 1), values["variance"])
                indices = (
                    frozen(self._arranged(name, np.where(flat, np.nan, values[name])))
                    if name in values
                    else None
                    for name in _INDICES
                )
                entries.append(HistoryEntry(node.n_blocks, self._plan.cost(node.n_blocks), *indices))  # type: ignore[arg-type]
        return (*entries, HistoryEntry(self.n, self.n_runs, self.first_order, self.total_order))

    @property
    def outputs(self) -> ArrayOrNone:
        if self._state.kept is None:
            return None
        blocks, y = self._state.kept
        rows = y.reshape(-1, *self._state.shape)
        if not self._plan.linked:
            return rows
        return rows[(np.arange(len(rows)) % y.shape[1] > 0) | np.repeat(blocks == 0, y.shape[1])]

    def aggregate(self) -> "SobolResult":
        """Return one set of indices for all outputs, each weighted by its variance.

        These are shares of the summed variance, so the outputs should be in the same units. The result has
        intervals and a history of its own, and no mean.
        """
        if not self._shape:
            return self
        formula = partial(_weighted, self._estimates.formula, ~self._undefined)
        notes = [*self._warnings, *self._extra_notes]
        result = SobolResult(self._state, self.seed, [], notes, self.converged, formula)
        vars(result).update(mean=np.float64(np.nan))
        return result

    def _checked(self) -> Estimates:
        return self._estimates.extended(with_checks)

    def _doubts(self) -> Iterator[str]:
        if self.noise is not None:
            drowned = (self._bounds("noise", 0.999)[1][:, 0] >= 1) & ~self._undefined
            if drowned.any():
                yield (
                    f"{self._outputs_named(drowned)} cannot be told from pure noise, so its indices "
                    "and their intervals mean nothing. Raise n, or average several runs in the model."
                )
        # The checks are for exact functions of independent factors.
        if self.noise is not None or self._plan.mixer:
            return
        # Dropped blocks change the inputs' distribution, and have a warning of their own.
        explained = (
            self.n_dropped or self._pooled or any(OTHER_LAYOUT in doubt for doubt in self._layout_doubts)
        )
        if doubts := [*self._layout_doubts, *(() if explained else super()._doubts())]:
            yield " ".join(doubts)

    def _place_of(self, where: Array) -> str:
        if where.shape[1] == 1:
            return super()._place_of(where)
        return f" for {self._factors_named(self._arranged('total_order', where.astype(float)) > 0)}"

    def _remarks(self) -> Iterator[str]:
        if self._plan.mixer:
            yield kucherenko.NOTE
        if self.noise is not None and np.all(np.nan_to_num(self.noise) == 0):
            yield "Each repeated run gave the same output, so noisy=True found nothing to take out."
        elif self.noise is not None:
            yield "The indices are those of the mean output: shares of the variance that is not noise."
        yield from self._extra_notes
        yield from super()._remarks()

    def _interval_method(self) -> str:
        method = super()._interval_method()
        return method and f"{method}, widened for skew and ties"

    def _noise_words(self, output: tuple[int, ...]) -> str:
        if self.noise is None or np.isnan(self.noise[output]):
            return ""
        low, high = (end[output] for end in self.confidence_interval("noise"))
        return f", noise {self.noise[output]:.3g} of it [{low:.3g}, {high:.3g}]"

    def _caption(self, output: tuple[int, ...]) -> str:
        return (caption := super()._caption(output)) and caption + self._noise_words(output)

    def _title(self) -> str:
        seed = "" if self.seed is None else f", seed {self.seed}"
        spread = ""
        if self._pooled and (noise := self._noise_words(())):
            spread = f"; summed variance {self.variance:.6g}{noise}"
        elif not self._shape and not np.isnan(self.mean):
            spread = f"; mean {self.mean:.6g}, variance {self.variance:.6g}{self._noise_words(())}"
        what = "Kucherenko's indices for correlated factors," if self._plan.mixer else "Sobol' indices"
        return (
            f"{what} from {self.n_runs:,} runs (n = {self.n:,}, {self._plan.options.estimator}{seed}){spread}"
        )

    def _measures(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in _INDICES if name in self._estimates.values}

    def _pairs(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in _PAIRS if name in self._estimates.values}

    def _facts(self) -> dict[str, Any]:
        absent = dict.fromkeys(name for name in (*_INDICES, *_PAIRS) if name not in self._estimates.values)
        names = "mean", "variance", "n", "n_runs", "n_dropped", "seed", "estimator", "converged"
        facts = absent | {name: getattr(self, name) for name in names}
        if self.noise is not None:
            low, high = self.confidence_interval("noise")
            facts |= {"noise": self.noise, "noise_low": low[()], "noise_high": high[()]}
        return facts | ({"correlated": True} if self._plan.mixer else {})

    def to_salib(self) -> dict[str, Any]:
        """Return SALib's keys: S1, ST and S2, each with a ``_conf``, half the 95 % interval's width."""
        return self._salib_keys()
