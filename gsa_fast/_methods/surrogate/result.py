"""The result of `surrogate_indices` and `surrogate_from_data`."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.types import PerOutput, TableLike
from gsa_fast._methods.surrogate.blend import FIRST, SECOND, SHAPLEY, TOTAL
from gsa_fast._methods.surrogate.inputs import Inputs
from gsa_fast._methods.surrogate.points import Points
from gsa_fast._methods.surrogate.surrogate import Surrogate
from gsa_fast._results.estimates import moments_of
from gsa_fast._results.result import frozen
from gsa_fast._results.variance import VarianceResult, by_factor

SurrogateIndex: TypeAlias = Literal["first_order", "total_order", "second_order", "shapley"]
POOR_FIT = 0.2  # of the variance
MOST_PAIR_VALUES = 2**27
_MOST_SHOWN_PAIR_VALUES = 2**20
_PREDICT_ROWS = 2048
_CURVE_POINTS = 200


class Curve(NamedTuple):
    """The mean output for each value of an input."""

    name: str
    levels: Array  # cumulative probabilities
    x: Array
    y: Array
    size: float  # its variance
    discrete: bool
    labels: list[Any] | None


def percent(share: float) -> str:
    if share < 1e-5:
        return "under 0.001 %"
    return f"{100 * share:.0f} %" if share >= 0.1 else f"{100 * share:.2g} %"


class SurrogateResult(VarianceResult):
    """Sobol' indices from a surrogate, with intervals that allow for its error. Print it for a table.

    Indices have shape ``(*output_shape, factors)``.

    Attributes
    ----------
    names : tuple of str
        The factors.
    first_order, total_order : ndarray
    second_order : ndarray
        The pure interaction of each pair, of shape ``(*output_shape, factors, factors)`` with a NaN diagonal.
    shapley : ndarray
        Each factor's first order plus an equal part of each of its interactions. These add up to 1, but for
        the surrogate's error. They are worked out on first use, and are in exports but not in the table.
    unexplained : float or ndarray of shape output_shape
        The share of the variance that the surrogate misses on runs it was not fitted to. Noise counts here.
    mean, variance : float or ndarray of shape output_shape
    n_runs, n_failed : int
        The runs that were made or given, and those of them that failed.
    converged : bool or None
        Whether every interval of a first order or a total came within `tol`. None without `tol`.
    output_names : tuple of str or None
        The names of the outputs, if they have any.
    seed : int
        As `rng`, it repeats the result.
    notes : tuple of str
    """

    __module__ = "gsa_fast"
    first_order: Array
    total_order: Array
    unexplained: PerOutput
    n_runs: int
    n_failed: int
    converged: bool | None
    seed: int
    _surrogate: Surrogate
    _inputs: Inputs
    _own_notes: list[str]

    def __init__(
        self,
        surrogate: Surrogate,
        inputs: Inputs,
        shape: tuple[int, ...],
        void: Array | None,
        alerts: list[str],
        notes: list[str],
        **facts: Any,
    ) -> None:
        y = surrogate.fits.y
        super().__init__(
            moments_of(y, y[0]), y[0] if void is None else np.where(void, np.nan, y[0]), shape, alerts
        )
        for name in "mean", "variance":  # the surrogate knows them better than the plain points do
            value = np.where(self._undefined, np.ravel(getattr(self, name)), getattr(surrogate, name))
            vars(self)[name] = frozen(value.reshape(shape))[()]
        vars(self).update(facts, names=inputs.factors, _surrogate=surrogate, _inputs=inputs, _own_notes=notes)
        vars(self).update(
            {name: frozen(self._arranged(name, surrogate.estimate(name).T)) for name in (FIRST, TOTAL)}
        )
        unexplained = np.where(self._undefined, np.nan, surrogate.unexplained)
        vars(self).update(unexplained=frozen(unexplained.reshape(shape))[()])

    def _advise(self, remedy: str) -> None:
        """Warn of a poor fit."""
        if (poor := np.ravel(self.unexplained > POOR_FIT)).any():
            self._alerts.append(
                f"{self._outputs_named(poor)} is poorly fitted: {percent(np.nanmax(self.unexplained))} of "
                f"its variance is unexplained, so go by the intervals rather than the estimates. {remedy}"
            )

    def _arranged(self, name: str, values: Array) -> Array:
        full = by_factor(values, self._inputs.live, len(self.names), pairs=False)
        return super()._arranged(name, full)

    def _check_pairs(self) -> None:
        if (size := len(self._undefined) * len(self.names) ** 2) > MOST_PAIR_VALUES:
            raise ValueError(
                f"The pairs of {len(self.names):,} factors would be {size:,} numbers; the limit is "
                f"{MOST_PAIR_VALUES:,}. Fix or group the factors that do not matter."
            )

    def _matrix(self, values: Array, others: Array | None = None) -> Array:
        """Spread the values of the surrogate's pairs. Others get the lesser of their `others`, or 0."""
        k, live, m = len(self.names), self._inputs.live, values.shape[1]
        each = np.zeros((m, k)) if others is None else by_factor(others.T, live, k, pairs=False)
        full = np.minimum(each[:, :, None], each[:, None])
        one, other = live[
            np.array([factors for _, factors in self._surrogate.pairs], np.intp).reshape(-1, 2).T
        ]
        full[:, one, other] = full[:, other, one] = values.T
        full[:, np.arange(k), np.arange(k)] = full[self._undefined] = np.nan
        full.flags.writeable = False
        return full.reshape(*self._shape, k, k)

    @cached_property
    def second_order(self) -> Array:
        self._check_pairs()
        return self._matrix(self._surrogate.estimate(SECOND))

    @cached_property
    def shapley(self) -> Array:
        return frozen(self._arranged(SHAPLEY, self._surrogate.estimate(SHAPLEY).T))

    def confidence_interval(
        self, index: SurrogateIndex = "total_order", level: float = 0.95
    ) -> tuple[Array, Array]:
        """Return the lower and upper ends of the interval for an index, each in the index's shape.

        They allow for the surrogate's error as held-out runs show it, and reach further up than down.
        """
        if checks.one_of("index", index, get_args(SurrogateIndex)) == SECOND:
            self._check_pairs()
        low, high = self._surrogate.bounds(index, level := checks.between("level", level, 0, 1))
        if index == SECOND:
            return self._matrix(low), self._matrix(high, self._surrogate.ceilings(level))
        return self._arranged(index, low.T), self._arranged(index, high.T)

    def predict(self, x: TableLike) -> Array:
        """Return the surrogate's outputs, of shape ``(points, *output_shape)``.

        `x` has a row for each point, or is one point, or has the inputs' names as its columns. Beyond the
        range of an input's distribution, the surrogate stays at its value at the end.
        """
        given, fits = self._inputs.read(x), self._surrogate.fits
        if not np.isfinite(given).all():
            raise ValueError("x must hold finite numbers.")
        columns = given.reshape(len(given), -1)
        y = np.empty((columns.shape[1], len(self._undefined)))
        for at in range(0, len(y), _PREDICT_ROWS):
            part = columns[:, at : at + _PREDICT_ROWS]
            y[at : at + _PREDICT_ROWS] = fits.predict(
                Points(fits.points.space, part.shape[1], part.__getitem__)
            )
        y[:, np.isnan(np.ravel(self.mean))] = np.nan
        return y.reshape((*given.shape[1:], *self._shape))[()]

    def _curves(self, output: int) -> list[Curve]:
        """Return the main effect of each input that has one."""
        fits, inputs, curves = self._surrogate.fits, self._inputs, []
        for j in sorted({j for own in fits.each for j in own.whole.inputs}):
            law, levels = fits.points.space.law(j), np.linspace(0.005, 0.995, _CURVE_POINTS)
            discrete = law.shape.discrete and len(law.nodes) <= _CURVE_POINTS
            levels, weights = (law.shape.ranks, law.shape.weights) if discrete else (levels, None)
            x = law.nodes if discrete else np.interp(levels, law.shape.ranks, law.nodes)
            points = Points(fits.points.space, len(x), {j: x}.__getitem__)
            y = fits.in_units([own.whole.main_effect(points, j) for own in fits.each], len(x))[:, output]
            column, size = (
                inputs.columns[j],
                np.average(np.square(y - np.average(y, weights=weights)), weights=weights),
            )
            curves += [
                Curve(inputs.names[column], levels, x, y, size, discrete, inputs.labels.get(column))
            ] * bool(np.ptp(y))
        return curves

    def _held_out(self, output: int) -> tuple[Array, Array]:
        """Return the outputs, and what the surrogates that were fitted without them predict."""
        fits = self._surrogate.fits
        return fits.y[:, output], fits.held_out[:, output]

    def _title(self) -> str:
        title = f"Sobol' indices by a surrogate, from {self.n_runs:,} runs (seed {self.seed})"
        if self._undefined.all():
            return title
        share = percent(np.nanmax(self.unexplained))
        if self._shape:
            return f"{title}; unexplained {share} at most"
        return f"{title}; mean {self.mean:.6g}, variance {self.variance:.6g}, unexplained {share}"

    def _caption(self, output: tuple[int, ...]) -> str:
        caption = super()._caption(output)
        defined = caption and not np.isnan(self.unexplained[output])
        return f"{caption}, unexplained {percent(self.unexplained[output])}" if defined else caption

    def _interval_method(self) -> str:
        return "from the surrogate's error on held-out runs"

    def _measures(self) -> dict[str, Array]:
        return {FIRST: self.first_order, TOTAL: self.total_order}

    def _exported(self) -> dict[str, Array]:
        return self._measures() | {SHAPLEY: self.shapley}

    def _pairs(self) -> dict[str, Array]:
        few = len(self._undefined) * len(self.names) ** 2 <= _MOST_SHOWN_PAIR_VALUES
        return {SECOND: self.second_order} if few else {}

    def _facts(self) -> dict[str, Any]:
        names = "mean", "variance", "unexplained", "n_runs", "n_failed", "converged", "seed"
        return {name: getattr(self, name) for name in names}

    def _remarks(self) -> Iterator[str]:
        yield from self._own_notes
        if not self._pairs():
            yield "The pairs are too many for tables and exports. They are in second_order."

    def to_salib(self) -> dict[str, Any]:
        """Return SALib's keys: S1, ST and S2, each with a ``_conf``, half the 95 % interval's width."""
        return self._salib_keys()
