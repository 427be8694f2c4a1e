"""The user's table as two arrays of finite floats, with names."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gsa_fast._base.checks import Array, one_of, real_array
from gsa_fast._base.errors import FailedRunError, listing, suggestion, warn

FEWEST_ROWS = 20
MOST_ROWS = 2**31 - 1


class Table(NamedTuple):
    """Checked data. Categories are numbered in the order of their labels."""

    x: Array  # (n, k)
    y: Array  # (n, outputs)
    categorical: Array  # (k,)
    names: tuple[str, ...]
    output_shape: tuple[int, ...]
    output_names: tuple[str, ...] | None
    n_dropped: int
    notes: tuple[str, ...]

    def shaped(self, values: Array) -> Array:
        """Give the first axis, which runs over the outputs, the shape that the user's outputs have."""
        return values.reshape(*self.output_shape, *values.shape[1:])

    def undefined(self, where: Array, what: str, reason: str) -> tuple[str, ...]:
        """Warn of the outputs for which `what` is NaN, and return the warning as notes."""
        if not where.any():
            return ()
        which = "the output"
        if self.output_shape:
            places = [p[0] if len(p) == 1 else tuple(p) for p in np.argwhere(self.shaped(where)).tolist()]
            named = [repr(name) for name, own in zip(self.output_names or (), where, strict=False) if own]
            which = f"output {listing(named or places)}"
        note = f"{what} NaN for {which}: {reason}."
        warn(note)
        return (note,)


def _named_columns(data: Any) -> list[tuple[Any, Any]] | None:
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


def _stack(what: str, columns: list[tuple[Any, Any]]) -> tuple[Array, Array]:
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


def _inputs(x: Any) -> tuple[Array, Array]:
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
    return _stack("x", list(enumerate(table.T)))


def _outputs(y: Any) -> tuple[Array, tuple[str, ...] | None]:
    """Return the outputs, of shape ``(n, *output_shape)``, and their labels if they have any."""
    series = hasattr(y, "iloc") and y.ndim == 1
    columns = [(y.name or "y", y)] if series else _named_columns(y)
    if columns is None:
        if np.ndim(values := _with_gaps(y)) == 0:
            raise ValueError(f"y must have one row for each run, not be the single value {y!r}.")
        return values, None
    table, categorical = _stack("y", columns)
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


def _names(names: Any, columns: list[tuple[Any, Any]] | None, k: int) -> tuple[str, ...]:
    if names is None:
        names = [label for label, _ in columns] if columns else [f"x{j + 1}" for j in range(k)]
    if isinstance(names, str | set | frozenset) or not np.iterable(names):
        raise TypeError(f"names must be a list with one name for each input, not {names!r:.60}.")
    names = tuple(map(str, names))
    if len(names) != k:
        raise ValueError(f"There are {len(names):,} names for {k:,} inputs.")
    if repeated := [repr(name) for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"Each input needs a name of its own; repeated: {listing(repeated)}.")
    return names


def _check_alignment(x: Any, y: Any) -> None:
    if not (hasattr(x, "iloc") and hasattr(y, "iloc")) or x.index.equals(y.index):
        return
    if x.index.isin(y.index).all() and y.index.isin(x.index).all():
        raise ValueError(
            "x and y have the same row labels in different orders. Pass y.loc[x.index] to match rows by "
            "label, or y.to_numpy() to match them by position."
        )


def _complete_rows(x: Array, y: Array, names: tuple[str, ...], on_failure: str) -> Array | None:
    """Return the rows to keep, or None if that is all of them."""
    if all(math.isfinite(table.min()) and math.isfinite(table.max()) for table in (x, y)):
        return None
    keep = np.asarray(np.isfinite(x).all(axis=1) & np.isfinite(y).all(axis=1))
    if on_failure == "drop":
        return keep
    row = int(keep.argmin())
    bad = [repr(names[j]) for j in np.flatnonzero(~np.isfinite(x[row]))]
    error = FailedRunError(
        f"{len(x) - keep.sum():,} of {len(x):,} rows hold a missing value, NaN or infinity. The first is row "
        f"{row} (counting from 0), in {listing(bad) or 'y'}, at "
        f"{listing(f'{name!r}: {value:g}' for name, value in zip(names, x[row], strict=True))}. "
        'on_failure="drop" leaves such rows out.'
    )
    error.run_id, error.point = row, x[row].copy()
    raise error


def _split_off(columns: list[tuple[Any, Any]] | None, label: str) -> tuple[list[tuple[Any, Any]], Any]:
    """Return the other columns, and the one that `label` names."""
    if columns is None:
        raise TypeError(f"y names a column ({label!r}), so x must be a DataFrame or a dict of columns.")
    labels = [str(name) for name, _ in columns]
    if labels.count(label) != 1:
        hint = "" if label in labels else suggestion(label, labels)
        raise ValueError(f"x has {labels.count(label) or 'no'} columns named {label!r}.{hint}")
    at = labels.index(label)
    return columns[:at] + columns[at + 1 :], columns[at][1]


def _check_size(n: int, dropped: int = 0) -> None:
    if n < FEWEST_ROWS:
        after = f" after leaving out {dropped:,} with missing values" if dropped else ""
        raise ValueError(
            f"Too few rows: {n}{after}. At least {FEWEST_ROWS} are needed, and useful estimates take "
            "hundreds. Rows are runs and columns are inputs."
        )
    if n > MOST_ROWS:
        raise ValueError(f"There are {n:,} rows; the limit is {MOST_ROWS:,}.")


def read_table(x: Any, y: Any, names: Any, on_failure: str) -> Table:
    """Check the arguments that `given_data` and `cusunoro` share. The caller's data are never changed."""
    one_of("on_failure", on_failure, ("raise", "drop"))
    columns = _named_columns(x)
    if isinstance(y, str):
        columns, y = _split_off(columns, y)
    inputs, categorical = _inputs(x) if columns is None else _stack("x", columns)
    outputs, output_names = _outputs(y)
    (n, k), shape = inputs.shape, outputs.shape[1:]
    if len(outputs) != n:
        hint = ""
        if k == len(outputs) > n or n in shape:
            hint = f" Rows are runs: transpose {'x' if k == len(outputs) > n else 'y'}."
        raise ValueError(f"x has {n:,} rows but y has {len(outputs):,}.{hint}")
    _check_size(n)
    if not outputs.size:
        raise ValueError(f"y has no outputs: its shape is {outputs.shape}.")
    _check_alignment(x, y)
    names, outputs = _names(names, columns, k), outputs.reshape(n, -1)
    notes: tuple[str, ...] = ()
    if (keep := _complete_rows(inputs, outputs, names, on_failure)) is not None:
        inputs, outputs = inputs[keep], outputs[keep]
        _check_size(len(inputs), n - len(inputs))
        notes = (
            f"{n - len(inputs):,} of {n:,} rows with missing values were left out. The result is conditional "
            "on a complete row, so the distribution of the inputs may have changed.",
        )
        warn(notes[0])
    for j in np.flatnonzero(categorical):
        if (levels := len(np.unique(inputs[:, j]))) > len(inputs) // 2:
            raise ValueError(
                f"Input {names[j]!r} has {levels:,} categories in {len(inputs):,} rows, too many to learn "
                "from. Leave it out if it is an identifier, or convert it if it is numbers stored as text."
            )
    return Table(inputs, outputs, categorical, names, shape, output_names, n - len(inputs), notes)
