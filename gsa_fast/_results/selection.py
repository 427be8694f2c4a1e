"""The part of a result that is about one of its outputs, or about some."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from functools import wraps
from typing import TYPE_CHECKING, Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.shapes import Place, Shape, locate, output_words, remaining
from gsa_fast._base.types import Output
from gsa_fast._results.result import Result

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from gsa_fast._base.types import Axes

_BY_RUN = ("outputs", "predict")  # the outputs are the last axes of these, and the first of all others
_RETURN_ARRAYS = ("confidence_interval", "to_salib", "predict")


class Selection(Result):
    """A view of `whole`, with its attributes and methods. Arrays are cut down to the outputs at `place`."""

    def __init__(self, whole: Result, place: Place) -> None:
        self._whole: Result
        self._place: Place
        self._shape: Shape
        vars(self).update(_whole=whole, _place=place, _shape=remaining(whole._output_shape, place))
        for name in "names", "_ROW", "_SORTED", "_IN_UNITS", "_SIGNED":
            vars(self)[name] = getattr(whole, name)
        vars(self).update(_MEANINGS=dict(whole._MEANINGS))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A result cannot be changed.")

    def _cut(self, value: Any, name: str = "") -> Any:
        shape = self._whole._output_shape
        if name in self._whole._SHARED:
            return value
        if name in self._whole._COUNTS and not self._shape:
            return None if np.isnan(count := value[self._place]) else int(count)
        if isinstance(value, np.ndarray):
            if name in _BY_RUN:
                return value[(..., *self._place)][()]
            return value[self._place] if value.shape[: len(shape)] == shape else value
        if isinstance(value, Mapping):
            return {key: self._cut(item, key) for key, item in value.items()}
        if type(value) is tuple:
            return tuple(map(self._cut, value))
        if name == "" and dataclasses.is_dataclass(value) and not isinstance(value, type):
            return dataclasses.replace(value, **self._cut(vars(value)))
        return value

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name == "aggregate":
            raise AttributeError("Only the whole result has aggregate, and not a selection of its outputs.")
        if name == "ranked":
            return getattr(type(self._whole), name).__get__(self)
        value = getattr(self._whole, name)
        if name not in _RETURN_ARRAYS:
            return self._cut(value, name)
        return wraps(value)(lambda *args, **options: self._cut(value(*args, **options), name))

    def __dir__(self) -> Iterable[str]:
        return {*super().__dir__(), *(name for name in dir(self._whole) if name[0] != "_")} - {"aggregate"}

    def __getitem__(self, measure: str) -> Any:
        return self._cut(self._whole[measure])  # type: ignore[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._whole)  # type: ignore[call-overload]

    # The whole's own exports, on these outputs. So those call `Result`'s by name, and not by super().
    def to_dict(self) -> dict[str, Any]:
        return type(self._whole).to_dict(self)

    def to_pandas(self, *, pairs: bool = False, labels: bool = False) -> "pd.DataFrame":
        return type(self._whole).to_pandas(self, pairs=pairs, labels=labels)

    def to_xarray(self) -> "xr.Dataset":
        return type(self._whole).to_xarray(self)

    def _within(self, output: Any) -> Place:
        """Return the place in the whole result of an output of this one, or with None of all of them."""
        inner = iter((slice(None),) * len(self._shape) if output is None else locate(self._shape, output))
        pairs = zip(self._whole._output_shape, self._place, strict=True)
        found = (range(size)[item][next(inner)] if isinstance(item, slice) else item for size, item in pairs)
        return tuple(
            slice(f.start, None if f.stop < 0 else f.stop, f.step) if isinstance(f, range) else f
            for f in found
        )

    def select(self, output: Output) -> "Selection":
        return Selection(self._whole, self._within(output))

    def plot(self, *args: Any, output: Any = None, **options: Any) -> "Axes":
        return self._whole.plot(*args, output=self._within(output), **options)

    def _title(self) -> str:
        parts = self._whole._title(), output_words(self._whole._output_shape, self._place)
        return "; ".join(filter(None, (*parts, "" if self._shape else self._caption(()))))

    def _caption(self, output: tuple[int, ...]) -> str:
        return self._whole._caption(self._within(output))  # type: ignore[arg-type]

    def _measures(self) -> dict[str, Array]:
        return self._cut(self._whole._measures())

    def _exported(self) -> dict[str, Array]:
        return self._cut(self._whole._exported())

    def _facts(self) -> dict[str, Any]:
        return self._cut({key: value for key, value in self._whole._facts().items() if key != "output_names"})

    def _pairs(self) -> dict[str, Array]:
        return self._cut(self._whole._pairs())

    def _interval(self, measure: str) -> tuple[Array, Array] | None:
        return self._cut(self._whole._interval(measure))

    def _extras(self, measure: str) -> dict[str, Array]:
        shape = (self._whole._exported() | self._whole._pairs())[measure].shape
        return {
            key: np.broadcast_to(extra, shape)[self._place]
            for key, extra in self._whole._extras(measure).items()
        }

    def _undecided(self, measure: str) -> Array | None:
        return self._cut(self._whole._undecided(measure))

    def _negative(self, measure: str) -> Array | None:
        return self._cut(self._whole._negative(measure))

    def _interval_method(self) -> str:
        return self._whole._interval_method()
