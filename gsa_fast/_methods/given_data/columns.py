"""Arrays, DataFrames and mappings as columns of floats, with NaN for what is missing."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array, real_array


def named_columns(data: Any) -> list[tuple[Any, Any]] | None:
    """Return the labels and columns of a DataFrame, a mapping or a structured array."""
    if isinstance(data, Mapping) or hasattr(data, "iloc"):
        if getattr(data, "ndim", 2) == 1:
            return [("x1" if data.name is None else data.name, data)]
        return list(data.items())
    fields = getattr(getattr(data, "dtype", None), "names", None) or getattr(data, "columns", None)
    return None if fields is None else [(field, data[field]) for field in fields]


def _is_missing(value: Any) -> bool:
    try:
        return value is None or value is np.ma.masked or bool(value != value)
    except TypeError:  # pandas.NA
        return True


def _from_objects(name: str, values: list[Any]) -> tuple[Array, bool]:
    """Return Python objects as numbers if they are, and otherwise as the numbers of their categories."""
    present = np.array([not _is_missing(value) for value in values], dtype=bool)
    items = [value for value, keep in zip(values, present, strict=True) if keep]
    column = np.full(len(values), np.nan)
    if not any(isinstance(item, str | bytes) for item in items):
        column[present] = real_array(name, items)
        return column, False
    if other := [item for item in items if not isinstance(item, str | bytes)]:
        text = next(item for item in items if isinstance(item, str | bytes))
        raise TypeError(
            f"{name} mixes text ({text!r:.40}) with other values ({other[0]!r:.40}). Make it all numbers, "
            "with NaN for what is missing, or all text."
        )
    codes = {label: code for code, label in enumerate(sorted(set(items), key=str))}
    column[present] = [codes[item] for item in items]
    return column, True


def _column(name: str, data: Any) -> tuple[Array, bool]:
    """Return one column as floats with NaN for what is missing, and whether it has unordered categories."""
    dtype = getattr(data, "dtype", None)
    if hasattr(dtype, "categories"):
        codes = np.asarray(getattr(data, "cat", data).codes)
        return np.where(codes < 0, np.nan, codes), not getattr(dtype, "ordered", False)
    if getattr(dtype, "tz", None) is not None:
        data = data.to_numpy(dtype="datetime64[us]")
    values = np.asanyarray(data, dtype=object if isinstance(data, list | tuple) else None)
    if values.ndim != 1:
        raise ValueError(f"{name} must be one column, not of shape {values.shape}.")
    if values.dtype.kind in "mM":
        return np.where(np.isnat(values), np.nan, values.astype(np.int64)), False
    if values.dtype.kind in "OUST":
        return _from_objects(name, values.tolist())
    return real_array(name, values), False


def stack(what: str, columns: list[tuple[Any, Any]]) -> tuple[Array, Array]:
    if not columns:
        raise ValueError(f"{what} has no columns.")
    table, categorical = np.empty(0), np.zeros(len(columns), dtype=bool)
    for j, (label, data) in enumerate(columns):
        column, categorical[j] = _column(f"Column {label!r} of {what}", data)
        if j == 0:
            table = np.empty((len(column), len(columns)), order="F")
        if len(column) != len(table):
            raise ValueError(f"Column {label!r} of {what} has {len(column):,} rows, not {len(table):,}.")
        table[:, j] = column
    return table, categorical


def input_array(x: Any) -> tuple[Array, Array]:
    """Return inputs that have no labels as an (n, k) array, and which of them are categorical."""
    try:
        table = np.asanyarray(x)
    except ValueError:
        raise ValueError("x must be a table whose rows all have the same length.") from None
    if table.dtype.kind in "US" and not isinstance(x, np.ndarray):
        table = np.array(x, dtype=object)  # NumPy has turned the numbers among the text into text
    if table.ndim not in (1, 2):
        raise ValueError(f"x must have the shape (rows, inputs), not {table.shape}.")
    table = table[:, None] if table.ndim == 1 else table
    if table.dtype.kind in "biufc" and table.shape[1]:
        return real_array("x", table), np.zeros(table.shape[1], dtype=bool)
    return stack("x", list(enumerate(table.T)))


def output_array(y: Any) -> tuple[Array, tuple[str, ...] | None]:
    """Return the outputs, of shape ``(n, *output_shape)``, and their labels if they have any."""
    series = hasattr(y, "iloc") and y.ndim == 1
    columns = [(y.name or "y", y)] if series else named_columns(y)
    if columns is None:
        if np.ndim(values := _with_gaps(y)) == 0:
            raise ValueError(f"y must have one row for each run, not be the single value {y!r}.")
        return values, None
    table, categorical = stack("y", columns)
    if categorical.any():
        raise TypeError(f"y must be numbers, but {columns[categorical.argmax()][0]!r} holds categories.")
    return (table[:, 0], None) if series else (table, tuple(str(label) for label, _ in columns))


def _with_gaps(y: Any) -> Array:
    """Return `y` as floats, with NaN for None."""
    try:
        return real_array("y", y)
    except TypeError:
        objects = np.array(y, dtype=object)
        if not any(value is None for value in objects.flat):
            raise
        objects[np.equal(objects, np.array(None))] = np.nan
        return real_array("y", objects)


def precision_of(y: Any) -> Array:
    """Return the relative spacing of the floats that the outputs came as, or 0 for integers."""

    def spacing(data: Any) -> float:
        dtype = getattr(data, "dtype", None)
        if getattr(dtype, "kind", "f") in "biumM":
            return 0.0
        size = getattr(dtype, "itemsize", 8) if getattr(dtype, "kind", None) == "f" else 8
        return float(np.finfo(f"f{min(size, 8)}").eps)

    return np.array([spacing(data) for _, data in named_columns(y) or [("y", y)]])
