"""Reading what a model returns: its numbers, and the names or coordinates that come with them."""

import dataclasses
import datetime
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array, real_array
from gsa_fast._base.shapes import Axis, Shape, in_order, labelled, stated_axes
from gsa_fast._engine.models.base import is_shorter

_WHAT = "The model's output"
_PLAIN = frozenset({float, int, list, tuple, np.float64})


def _axis(labels: Any, name: Any = None, loose: bool = False) -> Axis | None:
    """Return the axis for a pandas index or a list of keys. The numbering that pandas makes up is none."""
    if (
        name is None
        and hasattr(labels, "equals")
        and labels.dtype.kind == "i"
        and (labels == np.arange(len(labels))).all()
    ):
        return None
    name = None if name is None else str(name)
    if hasattr(labels, "to_timestamp"):
        labels = labels.to_timestamp()
    elif getattr(labels, "tz", None):
        local = labels.tz_localize(None)
        labels = local if local.is_unique else labels.tz_convert(None)  # an hour repeats when clocks change
    if isinstance(labels[0], datetime.date) and getattr(labels, "dtype", np.dtype(object)).kind == "O":
        labels = np.array([np.datetime64(label) for label in labels])
    values = np.asarray(labels) if not isinstance(labels[0], str | tuple) else np.empty(0, object)
    if (kind := values.dtype.kind) in "Mm":
        return Axis(tuple(values.astype(np.int64).tolist()), values.dtype.name, name, loose)
    if kind in "iuf" and np.isfinite(values).all():
        return Axis(tuple(values.tolist()), "float64" if kind == "f" else "int64", name, loose)
    texts = (", ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in labels)
    return Axis(tuple(texts), name=name)


def _axes(value: Any, first: int) -> list[Axis | None]:
    """Return the axes of a pandas or xarray object, from the `first` on."""
    if hasattr(value, "iloc"):
        return [_axis(labels, labels.name) for labels in value.axes[first:]]
    if hasattr(value, "dims") and hasattr(value, "indexes"):
        # Its coordinates may depend on the inputs, as the positions along a beam of uncertain length do.
        indexes = value.indexes
        return [
            _axis(indexes[dim], dim, loose=True) if dim in indexes else None for dim in value.dims[first:]
        ]
    return []


def _fields(value: Any) -> Mapping[Any, Any] | None:
    """Return the parts of a dict, a named tuple, a record or a dataclass."""
    if isinstance(value, Mapping):
        return value
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return dict(zip(value._fields, value, strict=True))
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    is_numbers = any(hasattr(value, name) for name in ("__array__", "__float__", "__len__"))
    if dataclasses.is_dataclass(value) and not is_numbers:
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return None


def _aligned(parts: Sequence[tuple[Array, Shape]]) -> tuple[list[Array], Shape]:
    """Put the names of several outputs in one order. Return them, and the longest shape."""
    arrays, longest = [], None
    for part in parts:
        array, shape = in_order(*part, longest)
        arrays.append(array)
        longest = shape if longest is None or not is_shorter(shape, longest) else longest
    return arrays, longest or ()


def _alike(parts: Sequence[tuple[Array, Shape]], is_tuple: bool) -> tuple[list[Array], Shape] | None:
    """Return parts of one shape under labels that hold for all, if there are any. A tuple's always stack."""
    by_axis = list(zip(*(stated_axes(shape) for _, shape in parts), strict=True))
    if all(all(axes) or not any(axis and axis.is_text for axis in axes) for axes in by_axis):
        with suppress(ValueError):
            return _aligned(parts)
    if not is_tuple:
        return None
    shape, joint = parts[0][1], []
    for size, axes in zip(shape, by_axis, strict=True):
        each = (axis.plain if axis and not axis.loose else range(size) for axis in axes)
        words = tuple(" | ".join(map(str, labels)) for labels in zip(*each, strict=True))
        joint.append(Axis(words) if any(axis and not axis.loose for axis in axes) else None)
    return [array for array, _ in parts], labelled(shape, joint)


def _flat_names(key: Any, shape: Shape) -> list[str]:
    """Name each value of a part by its labels, so that they too are matched from run to run."""
    each = [
        axis.plain if axis and not axis.loose else range(size)
        for axis, size in zip(stated_axes(shape), shape, strict=True)
    ]
    return [f"{key}[{', '.join(map(str, index))}]" if index else str(key) for index in product(*each)]


def _joined(fields: Mapping[Any, Any], rows: bool, what: str, is_tuple: bool) -> tuple[Array, Shape]:
    """Stack named parts of one shape. Parts of several shapes are laid end to end."""
    if not rows and all(type(value) is float for value in fields.values()):
        return np.array(list(fields.values())), labelled((len(fields),), [_axis(list(fields))])
    parts = [read_output(value, rows, f"{what} {key!r}") for key, value in fields.items()]
    arrays, shapes = zip(*parts, strict=True)
    for key, array in zip(fields, arrays, strict=True) if rows else ():
        if not array.ndim or len(array) != len(arrays[0]):
            raise ValueError(
                f"{what} {key!r} has shape {array.shape}. Each output needs a row for each point."
            )
    if len(set(shapes)) == 1 and (alike := _alike(parts, is_tuple)):
        axes = [_axis(list(fields)), *stated_axes(alike[1])]
        return np.stack(alike[0], int(rows)), labelled((len(fields), *alike[1]), axes)
    names = [name for key, shape in zip(fields, shapes, strict=True) for name in _flat_names(key, shape)]
    flat = np.concatenate([array.reshape(*array.shape[: int(rows)], -1) for array in arrays], axis=-1)
    return flat, labelled((len(names),), [Axis(tuple(names))])


def _listed(items: Sequence[Any], what: str) -> tuple[Array, Shape] | None:
    """Stack a list of Series or dicts, if they have names, whose order may change as with value_counts."""
    parts = [read_output(item, what=what) for item in items]
    axes = [axis for _, shape in parts for axis in stated_axes(shape) if axis]
    if not axes or not all(axis.is_text for axis in axes) or len({shape for _, shape in parts}) > 1:
        return None
    arrays, shape = _alike(parts, is_tuple=True) or ((), ())
    return np.stack(arrays), labelled((len(parts), *shape), [None, *stated_axes(shape)])


def read_output(value: Any, rows: bool = False, what: str = _WHAT) -> tuple[Array, Shape]:
    """Return a run's output as an array, and its shape. With `rows`, the first axis is that of the runs."""
    if rows and (found := read_rows(value, what)):
        value, shape = found
        return real_array(what, value), shape
    is_list = not rows and type(value) in (list, tuple) and value
    if is_list and hasattr(value[0], "keys") and (listed := _listed(value, what)):
        return listed
    plain = type(value) in _PLAIN or (type(value) is np.ndarray and not value.dtype.names)
    if not plain and (fields := _fields(value)) is not None:
        if not fields:
            raise ValueError(f"{what} is empty.")
        return _joined(fields, rows, what, isinstance(value, tuple))
    array = real_array(what, value)
    if 0 in array.shape[int(rows) :]:
        raise ValueError(f"{what} is empty: it has shape {array.shape}.")
    shape = array.shape[int(rows) :]
    return array, shape if plain else labelled(shape, _axes(value, int(rows)))


def read_rows(value: Any, what: str) -> tuple[Sequence[Array], Shape] | None:
    """Read a list of runs' outputs, if any has labels. Return them in one order, and the longest shape."""
    if type(value) not in (list, tuple) or _PLAIN.union([np.ndarray]).issuperset(map(type, value)):
        return None
    return _aligned([read_output(row, what=what) for row in value])
