"""Reading a table as the command line asks, and telling what its columns are."""

import argparse
import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._cli.arguments import TABLE_OPTIONS, given
from gsa_fast._cli.console import Console
from gsa_fast._tables.cells import folded
from gsa_fast._tables.options import TableOptions
from gsa_fast._tables.reader import read_table
from gsa_fast._tables.table import Table
from gsa_fast._tables.text import fault

FEWEST_ROWS = 4  # to judge a column by its values
_COUNTER = re.compile(
    r"(?:index|idx|run|eval(?:uation)?|sample|case|trial|job|row|sim(?:ulation)?|iter(?:ation)?|"
    r"reali[sz]ation|experiment|obs(?:ervation)?|scenario|lauf)?(?:id|no|nr|num|number|index|name)?"
)


def open_table(path: str, args: argparse.Namespace, console: Console) -> Table:
    table = read_table(path, TableOptions(**given(args, TABLE_OPTIONS)))
    console.note(*table.notes)
    return table


def chosen(table: Table, keys: Sequence[str]) -> list[int]:
    """Return the columns for names and positions, each given alone, with commas or as a range like 2-5."""
    found: list[int] = []
    for key in keys:
        for part in [key] if table.find(key) is not None else map(str.strip, key.split(",")):
            if (span := re.fullmatch(r"(\d+)-(\d+)", part)) and table.find(part) is None:
                first, last = sorted(table.column(int(end)) for end in span.groups())
                found += range(first, last + 1)
            else:
                found.append(table.column(part))
    return list(dict.fromkeys(found))


def shown(table: Table, column: int) -> str:
    """Name a column in a message."""
    return repr(table.label(column)) if table.names and table.names[column] else table.label(column)


def id_column(table: Table, stated: str | None, inputs: Collection[str] = ()) -> int | None:
    """Return the column of run ids. An input named ID is not taken for it."""
    if stated is not None:
        return None if stated.lower() == "none" and table.find(stated) is None else table.column(stated)
    found = table.find("id")
    return None if found is None or table.label(found) in inputs else found


def ids_in(table: Table, column: int) -> Array:
    """Return a column as integers, or name the line that holds something else."""
    values = table.numbers(column)
    for row in np.flatnonzero(~(abs(values) < 2**53) | (values != np.floor(values)))[:1]:
        what = "missing" if np.isnan(values[row]) else f"{values[row]:g}, which is not a whole number"
        raise fault(table.source, int(table.lines[row]), f"the id is {what}.")
    return values.astype(np.int64)


def plain_values(table: Table, column: int) -> Array | None:
    """Return a column, or None if there is text in it."""
    try:
        return table.numbers(column)
    except ValueError:
        return None


def positions(
    table: Table, column: int, labels: Sequence[str], spelling: Callable[[str], str] = str
) -> Array:
    """Return where each cell of a text column stands among the labels, or NaN."""
    codes, words = table.categories(column)
    places = [labels.index(word) if word in labels else np.nan for word in map(spelling, words)]
    return np.array([*places, np.nan])[np.nan_to_num(codes, nan=-1).astype(int)]


def first_count(table: Table, column: int) -> int | None:
    """Return where a column starts if it counts the rows."""
    values = plain_values(table, column)
    if values is None or len(values) < FEWEST_ROWS or not float(values[0]).is_integer():
        return None
    return int(values[0]) if (values == values[0] + np.arange(len(values))).all() else None


def could_be_ids(table: Table, column: int, stop: int) -> bool:
    """Tell whether a column has whole numbers up to `stop`, hardly any of them twice."""
    values = plain_values(table, column)
    if values is None or len(values) < FEWEST_ROWS:
        return False
    whole = ((values >= 0) & (values <= stop) & (values == np.floor(values))).all()
    return bool(whole) and len(np.unique(values)) > 0.9 * len(values)


def differ(written: Array, exact: Array) -> Array:
    """Return where a value is not the exact one, even if rounded to its decimals or to three digits."""
    if not (apart := abs(written - exact) > 0.005 * abs(exact)).any():
        return apart
    finite = written[abs(written) < 1e15]
    step = next((10.0**-d for d in range(13) if (np.round(finite, d) == finite).all()), 0.0)
    return apart & (abs(written - exact) >= step)


def is_empty(table: Table, column: int) -> bool:
    values = plain_values(table, column)
    return values is not None and len(values) > 0 and bool(np.isnan(values).all())


def _tells_rows_apart(table: Table, column: int) -> bool:
    """Tell whether a column has a whole number or a word for each row, or counts anew for each batch."""
    if table.is_text(column):
        return len(table.categories(column)[1]) > 0.9 * len(table)
    values = plain_values(table, column)
    if values is None or not (values == np.floor(values)).all():
        return False
    steps, most = np.diff(values), 0.9 * len(values)
    # A count such as of iterations is scattered more thinly. So are the ids of some rows, but they say so.
    listed = (
        np.ptp(values) < 2 * len(values)
        or (steps > 0).all()
        or re.search(r"(?i)(id|index)$", table.label(column))
    )
    return bool(listed and len(np.unique(values)) > most) or (steps == 1).sum() > most


def is_bookkeeping(table: Table, column: int) -> bool:
    """Tell whether a column only labels the rows, as those of pandas, R or Dakota do, or is a nameless gap.

    A name alone does not settle it: "Index" may be a refractive index, and "case" one of three load cases.
    """
    if not table.names:
        return False
    if re.fullmatch(r"|Unnamed: \d+(\.\d+)?", name := table.names[column]):
        values = plain_values(table, column)
        return values is None or bool(np.isnan(values).all() or (values == np.floor(values)).all())
    if folded(name) == "interface":
        return column == 1 and folded(table.names[0]).lstrip("% ") == "eval id"
    word = re.sub(r"[\s%#.:()\[\]-]", "", folded(name))
    return bool(_COUNTER.fullmatch(word)) and len(table) >= FEWEST_ROWS and _tells_rows_apart(table, column)
