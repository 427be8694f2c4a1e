"""The user's table as two arrays of finite floats, with names."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

import numpy as np

from gsa_fast._base.checks import Array, one_of
from gsa_fast._base.errors import FailedRunError, listing, suggestion, warn
from gsa_fast._base.types import OnFailure
from gsa_fast._methods.given_data.columns import input_array, named_columns, output_array, precision_of, stack
from gsa_fast._methods.given_data.labels import check_column_labels, check_row_labels
from gsa_fast._results.rounding import without_rounding

FEWEST_ROWS = 20
MOST_ROWS = 2**31 - 1
_DROP_OUTPUTS = (
    'Some outputs are defined in no row; on_failure="drop" gives NaN for those, and analyses the rest.'
)


class Table(NamedTuple):
    """Checked data. Categories are numbered in the order of their labels."""

    x: Array  # (n, k)
    y: Array  # (n, outputs)
    categorical: Array  # (k,)
    names: tuple[str, ...]
    output_shape: tuple[int, ...]
    output_names: tuple[str, ...] | None
    n_dropped: int
    never_defined: Array  # (outputs,): held as constants, which makes every result NaN
    notes: tuple[str, ...]

    def shaped(self, values: Array) -> Array:
        """Give the first axis, which runs over the outputs, the shape that the user's outputs have."""
        return values.reshape((*self.output_shape, *values.shape[1:]))

    def undefined(self, where: Array, what: str, reason: str) -> tuple[str, ...]:
        """Warn of the outputs for which `what` is NaN, and return the warning as notes."""
        return self._warned(where & ~self.never_defined, what, reason)

    def outputs_named(self, where: Array) -> str:
        """Return the words for the outputs that `where` marks."""
        if not self.output_shape:
            return "the output"
        places = [p[0] if len(p) == 1 else tuple(p) for p in np.argwhere(self.shaped(where)).tolist()]
        named = [repr(name) for name, own in zip(self.output_names or (), where, strict=False) if own]
        return f"output {listing(named or places)}"

    def _warned(self, where: Array, what: str, reason: str) -> tuple[str, ...]:
        if not where.any():
            return ()
        note = f"{what} NaN for {self.outputs_named(where)}: {reason}."
        warn(note)
        return (note,)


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


def _filled(y: Array) -> tuple[Array, Array]:
    """Put a constant in each output that no row defines, unless that is all. Return which those are, too."""
    never = ~np.asarray(np.isfinite(y).any(axis=0))
    return (np.where(never, 0.0, y), never) if never.any() and not never.all() else (y, never & False)


def _complete_rows(x: Array, y: Array, names: tuple[str, ...], on_failure: str) -> Array | None:
    """Return the rows to keep, or None if that is all of them."""
    if all(math.isfinite(table.min()) and math.isfinite(table.max()) for table in (x, y)):
        return None
    keep = np.asarray(np.isfinite(x).all(axis=1) & np.isfinite(y).all(axis=1))
    if empty := [repr(names[j]) for j in np.flatnonzero(~np.isfinite(x).any(axis=0))]:
        advice = f"No row has a value for {listing(empty)}; leave that out of the inputs."
    elif on_failure == "drop":
        return keep
    elif (
        left := np.count_nonzero(np.isfinite(x).all(axis=1) & np.isfinite(_filled(y)[0]).all(axis=1))
    ) < FEWEST_ROWS:
        advice = f"Only {left} rows are complete, and at least {FEWEST_ROWS} are needed."
    else:
        advice = 'on_failure="drop" leaves such rows out.' if keep.any() else _DROP_OUTPUTS
    row = int(keep.argmin())
    bad = [repr(names[j]) for j in np.flatnonzero(~np.isfinite(x[row]))]
    error = FailedRunError(
        f"{len(x) - keep.sum():,} of {len(x):,} rows hold a missing value, NaN or infinity. The first is row "
        f"{row} (counting from 0), in {listing(bad) or 'y'}, at "
        f"{listing(f'{name!r}: {value:g}' for name, value in zip(names, x[row], strict=True))}. {advice}"
    )
    error.run_id, error.point = row, x[row].copy()
    raise error


def _parts(name: str, data: Any) -> list[tuple[str, Any]]:
    """Return an argument, or each column of a mapping, with the expression that the user has for it."""
    return (
        [(f"{name}[{key!r}]", own) for key, own in data.items()]
        if isinstance(data, Mapping)
        else [(name, data)]
    )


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


def _check_size(n: int, k: int, dropped: int = 0) -> None:
    if n < FEWEST_ROWS:
        after = f" after leaving out {dropped:,} with missing values" if dropped else ""
        raise ValueError(
            f"Too few rows: {n}{after}. At least {FEWEST_ROWS} are needed, and useful estimates take "
            "hundreds." + " Rows are runs and columns are inputs." * (k >= FEWEST_ROWS and not dropped)
        )
    if n > MOST_ROWS:
        raise ValueError(f"There are {n:,} rows; the limit is {MOST_ROWS:,}.")


def read_table(x: Any, y: Any, names: Any, on_failure: str) -> Table:
    """Check the arguments that `given_data` and `cusunoro` share. The caller's data are never changed."""
    one_of("on_failure", on_failure, get_args(OnFailure))
    columns, given = named_columns(x), y
    if isinstance(y, str):
        columns, y = _split_off(columns, y)
    inputs, categorical = input_array(x) if columns is None else stack("x", columns)
    outputs, output_names = output_array(y)
    (n, k), shape = inputs.shape, outputs.shape[1:]
    if len(outputs) != n:
        hint = ""
        if k == len(outputs) > n or n in shape:
            hint = f" Rows are runs: transpose {'x' if k == len(outputs) > n else 'y'}."
        raise ValueError(f"x has {n:,} rows but y has {len(outputs):,}.{hint}")
    _check_size(n, k)
    if not outputs.size:
        raise ValueError(f"y has no outputs: its shape is {outputs.shape}.")
    renamed, names, outputs = names is not None, _names(names, columns, k), outputs.reshape(n, -1)
    notes = check_row_labels([*_parts("x", x), *_parts("y", given)])
    if renamed and columns:
        notes += check_column_labels(names, [str(label) for label, _ in columns])
    outputs, never = (
        _filled(outputs) if on_failure == "drop" else (outputs, np.zeros(outputs.shape[1], dtype=bool))
    )
    if (keep := _complete_rows(inputs, outputs, names, on_failure)) is not None:
        inputs, outputs = inputs[keep], outputs[keep]
        _check_size(len(inputs), k, n - len(inputs))
        notes += (
            f"{n - len(inputs):,} of {n:,} rows with missing values were left out. The result is conditional "
            "on a complete row, so the distribution of the inputs may have changed.",
        )
        warn(notes[-1])
    for j in np.flatnonzero(categorical):
        if (levels := len(np.unique(inputs[:, j]))) > len(inputs) // 2:
            raise ValueError(
                f"Input {names[j]!r} has {levels:,} categories in {len(inputs):,} rows, too many to learn "
                "from. Leave it out if it is an identifier, or convert it if it is numbers stored as text."
            )
    outputs = without_rounding(inputs, outputs, precision_of(y))
    table = Table(inputs, outputs, categorical, names, shape, output_names, n - len(inputs), never, notes)
    return table._replace(notes=notes + table._warned(never, "The results are", "no row defines it"))
