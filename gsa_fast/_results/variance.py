"""The base of results whose indices are shares of the output's variance, estimated from batches of blocks."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing, warn
from gsa_fast._base.shapes import names_of, stated_axes
from gsa_fast._base.types import ArrayOrNone, PerOutput
from gsa_fast._results.estimates import Estimates, is_undefined
from gsa_fast._results.patterns import CAUSES, FEWEST_BLOCKS, Pattern
from gsa_fast._results.result import Result, frozen
from gsa_fast._results.rounding import only_rounding

_MOST_NAMED = 8
_ROUGH_VARIANCE = 0.3  # the relative half-width beyond which intervals are not to be relied on


def by_factor(values: Array, live: Array, size: int, pairs: bool) -> Array:
    """Spread ``values[output, position]`` over `size` factors, with 0 for those that are not `live`.

    Pairs come in the order of `numpy.triu_indices`, and go into a symmetric matrix with a NaN diagonal.
    """
    full = np.zeros((len(values), *[size] * (1 + pairs)))
    if pairs:
        one, other = (live[index] for index in np.triu_indices(len(live), 1))
        full[:, one, other] = full[:, other, one] = values
        full[:, np.arange(size), np.arange(size)] = np.nan
    else:
        full[:, live] = values
    return full


class VarianceResult(Result):
    """A result with `mean`, `variance`, `notes` and intervals. It cannot be changed.

    The formula of `estimates` gives "mean" (measured from `centre`), "variance" and the indices. A subclass
    sets its own attributes with ``vars(self).update``.

    Parameters
    ----------
    alerts : list of str
        Notes that are also given as warnings, by `_warn`.
    per_block : int
        How many runs of each block the mean and the variance come from.
    """

    mean: PerOutput
    variance: PerOutput
    _SKEW = 1.7

    def __init__(
        self,
        estimates: Estimates,
        centre: Array,
        shape: tuple[int, ...],
        alerts: list[str],
        per_block: int = 1,
    ) -> None:
        mean, variance = estimates.values["mean"][:, 0] + centre, estimates.values["variance"][:, 0]
        variance = np.where(np.isnan(centre), np.nan, variance)
        undefined = is_undefined(mean, variance)
        rounded = only_rounding(estimates, centre, per_block) & ~undefined
        self._estimates: Estimates
        self._shape: tuple[int, ...]
        self._undefined: Array
        self._rounded: Array
        self._alerts: list[str]
        vars(self).update(_estimates=estimates, _shape=shape, _undefined=undefined | rounded)
        vars(self).update(_alerts=list(alerts), _rounded=rounded, output_names=names_of(shape))
        vars(self).update(mean=frozen(mean.reshape(shape))[()], variance=frozen(variance.reshape(shape))[()])
        huge = ~np.isfinite(variance) & ~np.isnan(centre)
        for which, why in (
            (np.isnan(centre), "defined in none of the first runs"),
            (
                undefined & ~huge & ~np.isnan(centre),
                "constant over these runs (or varies by less than rounding, or than 1e-145)",
            ),
            (rounded, "constant but for rounding (that of float32, float16 or a few printed digits)"),
            (huge, "too large to square (rescale it to below 1e150)"),
        ):
            if which.any():
                self._alerts.append(f"{self._outputs_named(which)} is {why}, so its indices are NaN.")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed.")

    def _warn(self) -> None:
        for alert in self._warnings:
            warn(alert)

    @cached_property
    def _warnings(self) -> tuple[str, ...]:
        with np.errstate(all="ignore"):
            return (*self._alerts, *self._doubts())

    def _checked(self) -> Estimates:
        """Return the estimates whose pattern is checked, if they are `with_checks`."""
        return self._estimates

    def _doubts(self) -> Iterator[str]:
        """Yield the warnings that the pattern of the indices calls for."""
        if self._estimates.total[0, 0] < FEWEST_BLOCKS or "sums" not in (checked := self._checked()).values:
            return
        pattern, signs = Pattern(checked), []
        for what, where in pattern.impossible():
            if (where := where & ~self._undefined[:, None]).any():
                signs.append(f"{what} by more than noise{self._place_of(where)}")
        if signs:
            yield f"No function of the inputs has these indices: {'; '.join(signs[:2])}. {CAUSES}"
        else:
            yield from self._noise_doubt(pattern.noise(), "an interaction of all factors at once")

    def _place_of(self, where: Array) -> str:
        """Say where ``where[output, factor or 1]`` holds."""
        named = self._outputs_named(np.any(where, axis=1, keepdims=True))
        return f" in {named[0].lower()}{named[1:]}" if self._shape else ""

    def _noise_doubt(self, shares: Array, otherwise: str) -> Iterator[str]:
        """Yield the warning for outputs with these shares of noise. `otherwise` would look the same."""
        if (noisy := (shares > 0) & ~self._undefined).any():
            percent = float(f"{100 * shares[noisy].max():.2g}")
            yield (
                f"{self._outputs_named(noisy)} looks noisy: {'up to' if noisy.sum() > 1 else 'about'} "
                f"{percent:g} % of its variance changes whichever factor is resampled, "
                f"and so counts toward every total. Only noise or {otherwise} does that. {CAUSES}"
            )

    def _arranged(self, name: str, values: Array) -> Array:
        """Turn a formula's ``values[output, position]`` into the public array, with NaN where undefined."""
        values = np.where(self._undefined[:, None] | np.isinf(values), np.nan, values)
        return values.reshape(*self._shape, -1)

    def _index(self, name: str) -> ArrayOrNone:
        """Return the public array of an index, or None if the formula has no such index."""
        values = self._estimates.values.get(name)
        return None if values is None else frozen(self._arranged(name, values))

    def _bounds(self, name: str, level: float) -> tuple[Array, Array]:
        """Return the interval of an index, as the formula arranges it."""
        values, half = self._estimates.values[name], self._estimates.half_width(name, level)
        with np.errstate(all="ignore"):
            if name not in ("total_order", "total"):
                return values - half, values + half
            # A total is a mean of squares: blocks that miss the large ones understate both it and its error.
            stretch = np.fmin(self._SKEW * self._estimates.spread[name] / abs(values), 1)
            return values - half, values + half * (1 + stretch)

    def _checked_index(self, index: str, level: float) -> float:
        checks.one_of("index", index, [*self._measures(), *self._pairs()])
        return checks.between("level", level, 0, 1)

    def confidence_interval(self, index: Any, level: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and upper ends of the interval for an index, from the spread between batches."""
        low, high = self._bounds(index, self._checked_index(index, level))
        return self._arranged(index, low), self._arranged(index, high)

    def _interval(self, measure: str) -> tuple[Array, Array]:
        return self.confidence_interval(measure)

    def _caption(self, output: tuple[int, ...]) -> str:
        return f"mean {self.mean[output]:.6g}, variance {self.variance[output]:.6g}" if output else ""

    def _interval_method(self) -> str:
        count = len(self._estimates.batches)
        return f"Student's t, by the jackknife over {count} batches" if count > 1 else ""

    def _salib_keys(self) -> dict[str, Any]:
        converted: dict[str, Any] = {"names": list(self.names)}
        for key, name in {"S1": "first_order", "ST": "total_order", "S2": "second_order"}.items():
            if name in self._measures() | self._pairs():
                low, high = self.confidence_interval(name)
                hidden = np.tri(len(self.names), dtype=bool) if key == "S2" else False
                converted[key] = np.where(hidden, np.nan, getattr(self, name))
                converted[f"{key}_conf"] = np.where(hidden, np.nan, (high - low) / 2)
        return converted

    def _factors_named(self, which: Array, counted: bool = False) -> str:
        """List the factors for which ``which[..., factor]`` holds in any output. Many may be `counted`."""
        found = np.array(self.names, object)[which.reshape(-1, len(self.names)).any(axis=0)]
        many = counted and len(found) > _MOST_NAMED
        names = f"{len(found):,} of the {len(self.names):,} {self._ROW}s" if many else listing(found)
        return f"{names} (in some outputs)" if np.prod(self._shape) > 1 else names

    def _remarks(self) -> Iterator[str]:
        """Yield the notes that are no warnings."""
        if len(self._estimates.batches) < 2:
            yield "One block is too few for intervals."
        rough = self._estimates.half_width("variance", 0.95)[:, 0] > _ROUGH_VARIANCE * np.ravel(self.variance)
        if (rough := rough & ~self._undefined).any():
            yield (
                f"{self._outputs_named(rough)} has a variance that is itself uncertain by over "
                f"{_ROUGH_VARIANCE:.0%}, so the intervals may be too narrow. "
                "Raise n, or transform a heavy-tailed output."
            )
        for name in self._measures():
            undecided = self._undecided(name)
            if undecided is not None and undecided.any():
                yield f"{name} cannot be told from zero for {self._factors_named(undecided, counted=True)}."
        for name in self._measures():
            if (negative := self._negative(name)) is not None and negative.any():
                yield (
                    f"{name} lies below zero with its whole interval for {self._factors_named(negative)}. "
                    "No true index does, so its error is larger than the interval shows."
                )

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """What a reader of these indices should know."""
        moving = [axis.name or "index" for axis in stated_axes(self._shape) if axis and not axis.values]
        notes = [f"The outputs' {listing(moving)} differs between runs, so they are compared by position."]
        return (*self._warnings, *notes * bool(moving), *self._remarks())
