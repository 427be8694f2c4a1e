"""The shape of one run's output, which carries the names or coordinates along its axes."""

import operator
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing, suggestion

Shape: TypeAlias = tuple[int, ...]
Place: TypeAlias = tuple[int | slice, ...]  # one item for each axis
TEXT = "str"
_DTYPES = re.compile(r"str|int64|float64|(datetime|timedelta)64\[\w+\]")


class Axis(NamedTuple):
    """The labels along one axis: names if they are text, and else coordinates. Dates are held as integers."""

    values: tuple[Any, ...]
    dtype: str = TEXT
    name: str | None = None
    loose: bool = False  # it may differ between runs, and then has no values

    @property
    def is_text(self) -> bool:
        return self.dtype == TEXT

    @property
    def array(self) -> Array:
        return np.array(self.values, object if self.is_text else self.dtype)

    @property
    def plain(self) -> list[Any]:
        """The labels as JSON can hold them."""
        return list(map(str, self.array)) if "[" in self.dtype else list(self.values)

    def words(self, at: int) -> str:
        """Return one label as a table shows it."""
        if self.is_text:
            return self.values[at]
        value = np.array(self.values[at], self.dtype)[()]
        text = np.datetime_as_string(value, "auto") if value.dtype.kind == "M" else str(value)
        text = f"{value:.6g}" if self.dtype == "float64" else text
        return f"{self.name} {text}" if self.name else str(text)

    def find(self, label: Any) -> int | slice | None:
        """Return where a label is. A name such as "flow" also finds the run of "flow[0]", "flow[1]", ..."""
        exact = self.dtype.partition("[")[0] if "[" in self.dtype else float  # so that it is not rounded
        try:
            found = np.flatnonzero(self.array == np.array(label, object if self.is_text else exact))
        except (TypeError, ValueError):
            return None
        if not len(found) and self.dtype == "float64":  # as 0.3 is not quite among linspace(0, 1, 11)
            found = np.flatnonzero(np.isclose(self.array, float(label), rtol=1e-12, atol=0))
        if len(found) > 1:
            raise ValueError(f"The outputs {listing(found)} are all labelled {label!r}. Choose by position.")
        if len(found):
            return int(found[0])
        parts = [i for i, name in enumerate(self.values) if self.is_text and name.startswith(f"{label}[")]
        return slice(parts[0], parts[-1] + 1) if parts and parts[-1] - parts[0] < len(parts) else None


class LabelledShape(tuple[int, ...]):
    """It equals the plain shape, so it goes wherever that does: to workers, ledgers and results."""

    axes: tuple[Axis | None, ...]
    assumed: bool  # the names are the problem's, and give way to the model's own


def labelled(shape: Sequence[int], axes: Iterable[Axis | None], assumed: bool = False) -> Shape:
    """Return a shape with these axes, or a plain one if none has labels."""
    if not any(axes := tuple(axes)):
        return tuple(shape)
    result = LabelledShape(shape)
    result.axes, result.assumed = axes, assumed
    return result


def stated_axes(shape: Shape | None) -> tuple[Axis | None, ...]:
    """Return the axes that the runs have shown, with those that differ between runs."""
    return (
        shape.axes if isinstance(shape, LabelledShape) and not shape.assumed else (None,) * len(shape or ())
    )


def axes_of(shape: Shape) -> tuple[Axis | None, ...]:
    """Return the labels of each axis, or None for one without any."""
    return tuple(
        axis if axis and axis.values else None for axis in getattr(shape, "axes", [None] * len(shape))
    )


def with_names(shape: Shape, names: Sequence[str] | None, assumed: bool = False) -> Shape:
    """Give names to the last axis of a shape without labels, if they fit it."""
    if not names or shape[-1:] != (len(names),) or any(stated_axes(shape)):
        return shape
    return labelled(shape, [*[None] * (len(shape) - 1), Axis(tuple(names))], assumed)


def names_of(shape: Shape) -> tuple[str, ...] | None:
    """Return the names along the first axis that has any."""
    return next((axis.values for axis in axes_of(shape) if axis and axis.is_text), None)


def _merged_axis(before: Axis | None, now: Axis | None) -> Axis | None:
    if before is None or now is None:
        own = before or now
        counting = own and own.name is None and own.dtype == "int64" and tuple(range(len(own.values)))
        if own and counting and own.values != counting == tuple(sorted(own.values)):
            return _merged_axis(own._replace(values=counting), own)  # pandas' own numbering, shuffled
        return own
    if before.values == now.values:
        return before
    if before.loose and now.loose:
        return before._replace(values=())
    one, other = (listing(axis.array) for axis in (before, now))
    raise ValueError(f"The labels of the model's outputs changed from {one} to {other}.")


def merged(before: Shape | None, now: Shape) -> Shape:
    """Return a shape with the labels of both. They are equal as shapes, and their labels have to agree."""
    if before is None or before is now or not any(stated_axes(before) + stated_axes(now)):
        return now
    return labelled(now, map(_merged_axis, stated_axes(before), stated_axes(now)))


def in_order(y: Array, shape: Shape, before: Shape | None) -> tuple[Array, Shape]:
    """Put the names on the last axes of `y` in the order that they had `before`, and merge the shapes."""
    if before != shape or not isinstance(before, LabelledShape):
        return y, merged(before, shape) if before == shape and isinstance(shape, LabelledShape) else shape
    axes = list(stated_axes(shape))
    for at, (old, new) in enumerate(zip(before.axes, axes, strict=True)):
        if old and new and new.is_text and old.values != new.values:
            place = {name: i for i, name in enumerate(new.values)}
            if len(place) == len(new.values) and place.keys() == set(old.values):
                y, axes[at] = y.take([place[name] for name in old.values], at - len(shape)), old
    return y, merged(before, labelled(shape, axes))


def _position(shape: Shape, at: int, item: Any) -> int | slice | None:
    if isinstance(item, slice):
        return item if range(shape[at])[item] else None
    if isinstance(item, int | np.integer) and not isinstance(item, np.timedelta64):
        return operator.index(item) % shape[at] if -shape[at] <= item < shape[at] else None
    axis = axes_of(shape)[at]
    return axis.find(item) if axis else None


def locate(shape: Shape, output: Any) -> Place:
    """Return where an output is, given by name or position, or by a tuple of them. Other axes stay whole."""
    items = list(output) if isinstance(output, tuple | list) or np.ndim(output) == 1 else [output]
    if not shape and items in ([], [0]):
        return ()
    whole: list[int | slice | None] = [slice(None)] * len(shape)
    if len(items) == 1 and not isinstance(items[0], int | np.integer | slice):  # a label, on any axis
        tries = [[*whole[:at], _position(shape, at, items[0]), *whole[at + 1 :]] for at in range(len(shape))]
    else:
        tries = (
            [[_position(shape, *pair) for pair in enumerate(items)] + whole[len(items) :]]
            if len(items) <= len(shape)
            else []
        )
    for place in tries:
        if None not in place:
            return tuple(place)  # type: ignore[arg-type]
    if not any(axes_of(shape)) and not all(isinstance(item, int | np.integer | slice) for item in items):
        raise TypeError(
            f"output must be a position, such as 0 or (0, 1), not {output!r}. No output has a name."
        )
    names = names_of(shape) or ()
    have = (
        f"the outputs {listing(names)}" if names and len(shape) == 1 else f"outputs of shape {tuple(shape)}"
    )
    hint = suggestion(output, names) if isinstance(output, str) else ""
    if isinstance(output, int) and any(axis and not axis.is_text for axis in axes_of(shape)):
        hint = f" An integer is a position. For the coordinate, write {float(output)}."
    raise ValueError(
        f"There is no output {output!r}: this result has {have if shape else 'a single output'}.{hint}"
    )


def remaining(shape: Shape, place: Place) -> Shape:
    """Return the shape of the outputs at a place."""
    kept = [
        (size, axis, item)
        for size, axis, item in zip(shape, axes_of(shape), place, strict=True)
        if isinstance(item, slice)
    ]
    axes = (axis and axis._replace(values=axis.values[item]) for _, axis, item in kept)
    return labelled([len(range(size)[item]) for size, _, item in kept], axes)


def labels_at(shape: Shape, place: Place) -> str:
    """Return the labels of the outputs at a place, or nothing if they have none."""
    pairs = zip(axes_of(shape), place, strict=True)
    return ", ".join(axis.words(item) for axis, item in pairs if axis and not isinstance(item, slice))


def output_words(shape: Shape, place: Place) -> str:
    """Return words such as "output 1: sag" for the outputs at a place, or nothing for a scalar model."""
    positions = ", ".join(":" if isinstance(item, slice) else str(item) for item in place)
    return ": ".join(filter(None, [f"output {positions}", labels_at(shape, place)])) if place else ""


def describe_axes(shape: Shape | None) -> list[Any] | None:
    """Return the labels for a file, as `stored_shape` takes them."""
    return [axis and axis._asdict() for axis in stated_axes(shape)] if any(stated_axes(shape)) else None


def stored_shape(sizes: Sequence[int], described: Any) -> Shape:
    """Rebuild a shape from a file."""
    axes = [
        stored and Axis(**stored | {"values": tuple(stored["values"])})
        for stored in described or [None] * len(sizes)
    ]
    for size, axis in zip(sizes, axes, strict=True):
        if axis and not (
            _DTYPES.fullmatch(axis.dtype)
            and axis.array.shape in ((size,), (0,))
            and all(isinstance(value, str) == axis.is_text for value in axis.values)
            and isinstance(axis.name, str | None)
        ):
            raise ValueError("the labels of its outputs do not fit them")
    return labelled(sizes, axes)
