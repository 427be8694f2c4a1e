"""The base of every result that has one value per factor."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing, optional
from gsa_fast._base.shapes import Shape, labels_at, locate, names_of, with_names
from gsa_fast._base.types import Output
from gsa_fast._results import tables

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from gsa_fast._base.types import Axes


def frozen(values: Any) -> Array:
    """Return a read-only copy, so that a result's table and its arrays cannot come to disagree."""
    array = np.array(values)
    array.flags.writeable = False
    return array


def plain(value: Any) -> Any:
    """Convert to what strict JSON can hold: lists for arrays, None for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "f":
            value = np.where(np.isfinite(value), value.astype(object), np.array(None))
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def drawing(name: str) -> Any:
    """Return a function of `gsa_fast.plots`. Plots build on results, so a result knows its plot by name."""
    return getattr(import_module("gsa_fast.plots"), name)


class Result:
    """Printing and export. A subclass says what it holds through the underscored hooks."""

    _ROW = "factor"  # what each of the names stands for
    _SORTED = False  # whether even a short table has its largest values first
    _IN_UNITS = False  # whether the measures have the output's unit, and so can be of any size
    _SIGNED: tuple[str, ...] = ()  # measures that may well be negative, and are ranked by their size
    _MEANINGS: Mapping[str, str] = {}  # what a plot calls a measure that does not have its usual meaning
    _SHARED: tuple[str, ...] = ("n_rows", "u")  # arrays that are not by output
    _COUNTS: tuple[str, ...] = ()  # arrays whose value for a single output is an int, or None for NaN
    names: tuple[str, ...]
    notes: tuple[str, ...]
    _shape: Shape  # of one output, in the results that come from a study

    def _title(self) -> str:
        """Return the line above the table."""
        raise NotImplementedError

    def _measures(self) -> dict[str, Array]:
        """Return the measures by name, each of shape ``(*output_shape, factors)``."""
        raise NotImplementedError

    def _exported(self) -> dict[str, Array]:
        """Return the measures, and any more of their shape that exports have but tables and plots do not."""
        return self._measures()

    def _facts(self) -> dict[str, Any]:
        """Return whatever else `to_dict` holds, such as the cost and the seed."""
        return {}

    def _pairs(self) -> dict[str, Array]:
        """Return the measures of pairs by name, each of shape ``(*output_shape, factors, factors)``."""
        return {}

    def _interval(self, measure: str) -> tuple[Array, Array] | None:
        """Return the 95 % interval of a measure, if it has one."""
        return None

    def _extras(self, measure: str) -> dict[str, Array]:
        """Return further columns that belong to a measure, by the suffix of their name."""
        return {}

    def _undecided(self, measure: str) -> Array | None:
        """Return where a measure cannot be told from zero."""
        interval = self._interval(measure)
        if interval is None:
            return None
        return (interval[0] <= 0) & (interval[1] >= 0) & (interval[1] > interval[0])

    def _negative(self, measure: str) -> Array | None:
        """Return where the whole interval of a measure is below zero by more than rounding."""
        interval = None if measure in self._SIGNED else self._interval(measure)
        return None if interval is None else interval[1] < -1e-12

    def _scores(self, measure: str, values: Array) -> Array:
        """Return what ranks these values of a measure."""
        return abs(values) if measure in self._SIGNED else values

    def _caption(self, output: tuple[int, ...]) -> str:
        """Return what to say above the table of one output among several."""
        return ""

    def _interval_method(self) -> str:
        """Return how the intervals were made, for the line below the table."""
        return ""

    def _columns(self, measures: dict[str, Array]) -> Iterator[tuple[str, Array]]:
        for name, values in measures.items():
            yield name, values
            if (interval := self._interval(name)) is not None:
                yield f"{name}_low", interval[0]
                yield f"{name}_high", interval[1]
            for suffix, extra in self._extras(name).items():
                yield f"{name}_{suffix}", np.broadcast_to(extra, values.shape)

    @property
    def _output_shape(self) -> Shape:
        """The shape of one run's output, with its labels."""
        shape = next(iter(self._measures().values())).shape[:-1]
        return with_names(vars(self).get("_shape", shape), vars(self).get("output_names"))

    def _outputs_named(self, which: Array) -> str:
        """Begin a sentence on the outputs that `which` marks."""
        if not (shape := self._shape):
            return "The output"
        places = np.argwhere(which.reshape(shape)).tolist()
        words = (labels_at(shape, tuple(place)) for place in places)
        each = (
            f"({w})" if ", " in w else w or (p[0] if len(p) == 1 else tuple(p))
            for p, w in zip(places, words, strict=True)
        )
        return f"{'Each of the outputs' if len(places) > 1 else 'Output'} {listing(each)}"

    @cached_property
    def output_names(self) -> tuple[str, ...] | None:
        """The names of the outputs, or None. With several axes, those of the first that has names."""
        return names_of(self._output_shape)

    def select(self, output: Output) -> Self:
        """Return the result of one output, with the same attributes and methods as this one.

        Parameters
        ----------
        output : str, int, coordinate, slice, or a tuple with one of these for each axis
            An integer is always a position. Axes that are left out stay whole.
        """
        place = locate(self._output_shape, output)
        return import_module("gsa_fast._results.selection").Selection(self, place) if place else self

    def to_dict(self) -> dict[str, Any]:
        """Return everything as lists and numbers that JSON can hold, with None for NaN.

        The keys ``<measure>_low`` and ``<measure>_high`` hold the 95 % intervals. Outputs with names or
        coordinates add ``output_names`` and ``output_labels``.
        """
        columns = dict(self._columns(self._exported() | self._pairs()))
        labels = {key: axis.plain for key, (_, axis) in tables.label_columns(self).items()}
        named: dict[str, Any] = {"output_names": self.output_names} if self.output_names else {}
        named |= {"output_labels": labels} if labels else {}
        return plain({"names": self.names, **named, **columns, **self._facts(), "notes": self.notes})

    def to_pandas(self, *, pairs: bool = False, labels: bool = False) -> "pd.DataFrame":
        """Return a DataFrame with a row for each factor, or with ``pairs=True`` for each pair.

        With several outputs, the first levels of the index are the output's position. With
        ``labels=True``, its name or coordinate is in a last column, such as ``output_name``.
        """
        pandas = optional("pandas", "pandas")
        if pairs and not self._pairs():
            raise ValueError("This result has no indices of pairs.")
        index, columns = tables.long_form(self, pairs, labels)
        return pandas.DataFrame(index | columns).set_index(list(index))

    def to_xarray(self) -> "xr.Dataset":
        """Return a Dataset over the dimensions ``output`` (if any), ``factor`` and, for pairs, ``other``.

        The outputs' names or coordinates, such as ``output_name``, lie along their dimension, for ``sel``.
        """
        return self._dataset({}, {})

    def _dataset(self, more_data: dict[str, Any], more_coords: dict[str, Any]) -> "xr.Dataset":
        """Do `to_xarray`. Older xarray cannot add to a Dataset once a dimension has two indexes."""
        xarray = optional("xarray", "xarray")
        dims = (*tables.output_axes(self._output_shape), self._ROW)
        data = {name: (dims, values) for name, values in self._columns(self._exported())}
        data |= {name: ((*dims, "other"), values) for name, values in self._columns(self._pairs())}
        coords = {dim: list(self.names) for dim in ((self._ROW, "other") if self._pairs() else (self._ROW,))}
        attrs = {
            key: int(value) if isinstance(value, bool) else value
            for key, value in self._facts().items()
            if isinstance(value, int | float | str)
        }
        dataset = xarray.Dataset(
            data | more_data, coords | more_coords, attrs | {"notes": "\n".join(self.notes)}
        )
        for key, (at, axis) in tables.label_columns(self).items():
            dataset = dataset.assign_coords({key: (dims[at], axis.array)}).set_xindex(key)
        return dataset

    def plot(self, *args: Any, **options: Any) -> "Axes":
        """Draw the measures and return the matplotlib axes. See `gsa_fast.plots.indices`."""
        return drawing("indices")(self, *args, **options)

    def __repr__(self) -> str:
        return tables.as_text(self)

    def _repr_html_(self) -> str:
        return tables.as_html(self)
