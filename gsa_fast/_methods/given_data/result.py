"""What `given_data` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from scipy.special import stdtrit

from gsa_fast._base.checks import Array, between
from gsa_fast._base.errors import listing
from gsa_fast._methods.given_data import distances, first_order, regression
from gsa_fast._methods.given_data.table import Table
from gsa_fast._results.result import Result, drawing, frozen

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from gsa_fast._base.types import Axes

Measure: TypeAlias = Literal[
    "cosi", "easi", "correlation_ratio", "delta", "kolmogorov", "kuiper", "pawn", "src", "srrc", "pcc", "prcc"
]


class ByMeasure(Mapping[str, Array]):
    """Read-only arrays by the name of their measure."""

    def __init__(self, arrays: dict[str, Array]) -> None:
        self._arrays = {name: frozen(array) for name, array in arrays.items()}

    def __getitem__(self, measure: str) -> Array:
        if measure not in self._arrays:
            raise KeyError(
                f"{measure!r} is not among the measures of this result: {listing(map(repr, self))}. "
                "The measures argument of given_data chooses them."
            )
        return self._arrays[measure]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return repr(self._arrays)


def by_measure(table: Table, found: Mapping[str, tuple[Array, ...]], parts: int) -> list[ByMeasure]:
    """Regroup the parts of each measure as one mapping for each part, in the shape of the outputs."""
    return [ByMeasure({name: table.shaped(own[i]) for name, own in found.items()}) for i in range(parts)]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class TableResult(Result):
    """What the results from a table of runs have in common."""

    names: tuple[str, ...]
    output_names: tuple[str, ...] | None
    n: int
    n_dropped: int
    moment: int
    ranks: bool
    notes: tuple[str, ...]

    def _described(self, method: str) -> str:
        words = [f"{method} from {self.n:,} rows"]
        words += [f"moment {self.moment}"] * (self.moment > 1) + ["on ranks"] * self.ranks
        if self.output_names:
            words.append(f"outputs {listing(self.output_names)}")
        return "; ".join(words)

    def _facts(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("output_names", "n", "n_dropped", "moment", "ranks")}

    def _undecided(self, measure: str) -> Array:
        return self._scores(measure, self._measures()[measure]) <= self._extras(measure)["noise_floor"]

    def to_pandas(self, *, pairs: bool = False, labels: bool = False) -> "pd.DataFrame":
        """Return a DataFrame with a row for each input.

        With several outputs, the first levels of the index are the output's name or else its position.
        """
        frame = Result.to_pandas(self, pairs=pairs, labels=labels)
        return frame.rename(index=dict(enumerate(self.output_names)), level=0) if self.output_names else frame

    def to_xarray(self) -> "xr.Dataset":
        """Return a Dataset over the dimensions ``output`` (if any) and ``factor``."""
        return self._dataset({}, {"output": list(self.output_names)} if self.output_names else {})


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class GivenDataResult(TableResult):
    """Sensitivity measures from given data. ``found["delta"]`` has the shape ``(*output_shape, k)``.

    Attributes
    ----------
    names : tuple of str
        The inputs.
    measures : tuple of str
        The measures that were estimated.
    noise_floor : mapping of str to ndarray
        For each measure, the value that an input without effect exceeds about once in a hundred random
        samples. An input at or below it cannot be told from such an input. A signed measure is compared by
        its size.
    r_squared : mapping of str to ndarray
        For each measure from a regression, the share of the variance that it explains, of shape
        ``output_shape``.
    raw : mapping of str to ndarray
        Each measure before the correction of its bias.
    output_names : tuple of str or None
        The labels of the outputs, if `y` had any.
    n, n_dropped : int
        The rows that were used and that were left out.
    moment, ranks, harmonics, classes, correct_bias, resamples
        The options as they were applied.
    seed : int
        Pass it as `rng` to repeat the noise floors and the intervals.
    notes : tuple of str
        What to know when reading the numbers.
    """

    __module__ = "gsa_fast"
    _SIGNED = regression.MEASURES
    raw: Mapping[str, Array]
    r_squared: Mapping[str, Array]
    noise_floor: Mapping[str, Array]
    harmonics: int
    classes: int
    correct_bias: bool | Literal["random"]
    resamples: int
    seed: int
    _values: Mapping[Any, Array]
    _errors: Mapping[str, Array]
    _shortfalls: Mapping[str, Array]

    @property
    def measures(self) -> tuple[Measure, ...]:
        """The measures that were estimated."""
        return tuple(self._values)

    def __getitem__(self, measure: str) -> Array:
        return self._values[measure]

    def __iter__(self) -> Iterator[Measure]:
        return iter(self._values)

    def confidence_interval(self, measure: Measure, level: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and upper ends of a measure's interval, each shaped like the measure.

        It needs ``given_data(..., resamples=100)``. The upper end also allows for the part of an effect that
        is too fine for the classes or harmonics. To ask whether an input matters at all, use `noise_floor`.
        """
        value, level = self[measure], between("level", level, 0, 1)
        if not self.resamples:
            raise ValueError(
                "This result has no intervals. Ask for them with given_data(..., resamples=100)."
            )
        reach = stdtrit(self.resamples - 1, (1 + level) / 2) * self._errors[measure]
        if measure in regression.MEASURES:
            bound = 1 if measure in regression.PARTIAL else np.inf
            return np.maximum(value - reach, -bound), np.minimum(value + reach, bound)
        low, high = value - reach, np.minimum(value + reach + self._shortfalls[measure], 1)
        if measure == "pawn":  # the correction can fall short by about as much as it takes off
            low = low - (self.raw[measure] - value)
        if measure in distances.MEASURES:  # near 0 a distance is too skewed for its standard error to decide
            low = np.where(self._undecided(measure), 0, np.maximum(low, 0))
        return low, high

    def to_salib(self) -> dict[str, Any]:
        """Return a dict with the keys of SALib's ``delta``, ``rbd_fast`` and ``pawn`` analyses.

        ``S1`` is the first of the first-order measures. ``delta`` also stands under ``delta_raw``, which is
        SALib 1.6's name for it, and ``pawn`` under ``median``. A ``_conf`` key holds half the width of the
        95 % interval, or NaN.
        """
        sources: dict[str, str] = {name: name for name in self.measures if name not in first_order.MEASURES}
        if "pawn" in sources:
            sources["median"] = "pawn"
        if "delta" in sources:
            sources["delta_raw"] = "delta"
        if by_variance := [name for name in self.measures if name in first_order.MEASURES]:
            sources["S1"] = by_variance[0]
        found: dict[str, Any] = {}
        for key, name in sources.items():
            low, high = self._interval(name) or (np.full(self[name].shape, np.nan),) * 2
            found |= {key: self[name].copy(), f"{key}_conf": (high - low) / 2}
        return found | {"names": list(self.names)}

    def plot(self, *args: Any, **options: Any) -> "Axes":
        """Draw the measures with their noise floors and return the axes. See `gsa_fast.plots.given_data`."""
        return drawing("given_data")(self, *args, **options)

    def _title(self) -> str:
        fits = "" if self._output_shape else self._caption(())
        return "; ".join(filter(None, [self._described("Sensitivity"), fits]))

    def _caption(self, output: tuple[int, ...]) -> str:
        fits = {regression.ON_RANKS[name]: values[output] for name, values in self.r_squared.items()}
        return ", ".join(f"R^2{' on ranks' * on_ranks} = {value:.3f}" for on_ranks, value in fits.items())

    def _measures(self) -> dict[str, Array]:
        return dict(self._values)

    def _extras(self, measure: str) -> dict[str, Array]:
        return {"noise_floor": self.noise_floor[measure]}

    def _interval(self, measure: Any) -> tuple[Array, Array] | None:
        return self.confidence_interval(measure) if self.resamples else None

    def _interval_method(self) -> str:
        if not self.resamples:
            return ""
        widened = ", widened for the resolution" * (len(self.r_squared) < len(self.measures))
        return f"Student's t, from {self.resamples:,} random halves of the rows{widened}"

    def _facts(self) -> dict[str, Any]:
        options = "harmonics", "classes", "correct_bias", "resamples", "seed"
        fits = {"r_squared": dict(self.r_squared)} if self.r_squared else {}
        return (
            {"raw": dict(self.raw)} | fits | super()._facts() | {key: getattr(self, key) for key in options}
        )
