"""The inputs and outputs for ``gsa-fast data``, from one table or two."""

import argparse
from typing import Any, NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._cli import columns
from gsa_fast._cli.arguments import UsageError
from gsa_fast._cli.codes import without_codes
from gsa_fast._cli.console import Console
from gsa_fast._tables.table import Table


class Dataset(NamedTuple):
    x: dict[str, Array]
    y: dict[str, Array] | Array
    lines: dict[str, Array]  # of each row, by the file's name

    def place(self, row: int) -> str:
        return " and ".join(f"{source}, line {lines[row]}" for source, lines in self.lines.items())


def _without_labels(table: Table, taken: list[int], console: Console) -> list[int]:
    """Return the columns that are left, without those that only label the rows."""
    left = [column for column in range(table.width) if column not in taken]
    ids = columns.id_column(table, None)
    if ids is not None and (values := columns.plain_values(table, ids)) is not None and (values % 1).any():
        ids = None  # such as an inner diameter
    labels = [column for column in left if column == ids or columns.is_bookkeeping(table, column)]
    empty = [column for column in left if column not in labels and columns.is_empty(table, column)]
    for why, some in ("labels of rows", labels), ("empty", empty):
        if some:
            console.note(f"Passed over as {why}: {listing(columns.shown(table, column) for column in some)}.")
    return [column for column in left if column not in labels + empty]


def _check_outputs_file(table: Table, rows: Any, other: Table, other_rows: Any, outputs: list[int]) -> None:
    """Refuse a file of outputs whose other columns show that its rows are not those of the inputs."""
    for column in range(other.width if other.width > 1 else 0):
        twin = table.find(other.label(column)) if other.names and other.names[column] else None
        if twin is None and isinstance(rows, slice) and columns.could_be_ids(other, column, len(table)):
            if columns.first_count(other, column) is None:
                raise ValueError(
                    f"In {other.source}, {columns.shown(other, column)} looks like ids that are out of "
                    "order. Name the column id in both files, or put the outputs in the table of the inputs."
                )
        elif twin is not None and column not in outputs:
            mine, theirs = columns.plain_values(table, twin), columns.plain_values(other, column)
            if mine is None or theirs is None or column == columns.id_column(other, None):
                continue
            mine, theirs = mine[rows], theirs[other_rows]
            if (wrong := columns.differ(mine, theirs) & columns.differ(theirs, mine)).any():
                row = wrong.argmax()
                raise ValueError(
                    f"{other.source}, line {other.lines[other_rows][row]}: {other.label(column)!r} is "
                    f"{theirs[row]:.6g}, but {mine[row]:.6g} on line {table.lines[rows][row]} of "
                    f"{table.source}. The rows do not belong together."
                )


def _joined(
    table: Table, other: Table, args: argparse.Namespace, console: Console
) -> tuple[Any, Any, Any, Any]:
    """Return the table of inputs and that of outputs, each with the rows that belong together."""
    places = [columns.id_column(one, None) for one in (table, other)]
    if places[0] is None or places[1] is None:
        ids = None if places[1] is None else columns.ids_in(other, places[1])
        if ids is not None and (np.diff(ids) != 1).any():
            raise ValueError(f"The ids of {other.source} are not in order, and {table.source} has none.")
        table = table.in_order(args.blank_rows and "skip", len(other).__eq__)
        other = other.in_order(args.blank_rows, len(table).__eq__)
        if len(table) != len(other):
            raise ValueError(
                f"{table.source} has {len(table):,} rows and {other.source} has {len(other):,}. Without an "
                "id column in both, they need a row for each run, in the same order."
            )
        return table, slice(None), other, slice(None)
    mine, theirs = columns.ids_in(table, places[0]), columns.ids_in(other, places[1])
    for one, own in ((table, mine), (other, theirs)):
        distinct, counts = np.unique(own, return_counts=True)
        for repeated in distinct[counts > 1][:1]:
            raise ValueError(
                f"{one.source} has the id {repeated} on lines {listing(one.lines[own == repeated])}."
            )
    for row in np.flatnonzero(~np.isin(theirs, mine))[:1]:
        raise ValueError(f"{other.source}, line {other.lines[row]}: {table.source} has no id {theirs[row]}.")
    if missing := len(mine) - len(theirs):
        console.warn(
            f"{missing:,} of the {len(mine):,} rows of {table.source} have no output, and are left out."
        )
    _, rows, other_rows = np.intersect1d(mine, theirs, return_indices=True)
    return table, rows, other, other_rows


def _by_name(table: Table, picked: list[int], rows: Any, categories: bool) -> dict[str, Any]:
    """Return columns as `given_data` takes them. Numbers are not copied where that can be avoided."""
    found = {}
    whole_table = table.numbers() if table.is_plain else None
    for column in picked:
        name = table.label(column)
        if name in found:
            raise ValueError(f"{table.source} has two columns named {name!r}. Rename one.")
        if categories and table.is_text(column):
            codes, labels = table.categories(column)
            values = np.array([*labels, None], dtype=object)[np.nan_to_num(codes, nan=-1).astype(int)]
        else:
            values = table.numbers(column) if whole_table is None else whole_table[:, column]
        found[name] = values[rows]
    return found


def read_dataset(args: argparse.Namespace, console: Console) -> Dataset:
    """Read the files, and take the columns that the arguments choose."""
    table = other = columns.open_table(args.table, args, console)
    rows: Any = slice(None)
    other_rows = rows
    if args.outputs is not None:
        table, rows, other, other_rows = _joined(
            table, columns.open_table(args.outputs, args, console), args, console
        )
    outputs = columns.chosen(other, args.output or ())
    if not outputs:
        echoed = [c for c, name in enumerate(other.names or ()) if name and table.find(name) is not None]
        counters = [c for c in range(other.width) if columns.first_count(other, c) is not None]
        outputs = _without_labels(other, echoed + counters, console)
    if other is not table:
        _check_outputs_file(table, rows, other, other_rows, outputs)
    taken = outputs if other is table else []
    if other is not table and other.names:
        taken = [found for column in outputs if (found := table.find(other.label(column))) is not None]
    inputs = columns.chosen(table, args.inputs or ())
    for column in sorted(set(inputs) & set(taken)):
        raise UsageError(f"{table.label(column)} cannot be both an input and an output.")
    if not inputs:
        inputs = _without_labels(table, taken + columns.chosen(table, args.exclude or ()), console)
        for column in (column for column in inputs if columns.first_count(table, column) in (0, 1)):
            console.warn(
                f"{columns.shown(table, column)} counts the rows, and is analysed as an input. If it is "
                "none, leave it out with --exclude."
            )
    if not inputs or not outputs:
        raise ValueError(f"No column of {(other if inputs else table).source} is left to analyse.")
    x, y = _by_name(table, inputs, rows, True), _by_name(other, outputs, other_rows, False)
    checked = without_codes(np.column_stack(list(y.values())), list(y), args.failure_code, console)
    y = dict(zip(y, checked.T, strict=True))
    for column in filter(table.is_text, inputs):
        labels = listing(map(repr, table.categories(column)[1]))
        console.note(f"{columns.shown(table, column)} has the categories {labels}.")
    lines = {table.source: table.lines[rows], other.source: other.lines[other_rows]}
    return Dataset(x, y if len(y) > 1 else next(iter(y.values())), lines)
