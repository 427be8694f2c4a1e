"""Reading files of outputs, and matching their rows to runs."""

import argparse
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._cli import columns
from gsa_fast._cli.arguments import UsageError
from gsa_fast._cli.codes import without_codes
from gsa_fast._cli.console import Console
from gsa_fast._cli.filenames import expanded, run_order
from gsa_fast._engine.study.held import digests
from gsa_fast._engine.study.sums import failed_among
from gsa_fast._tables.cells import folded
from gsa_fast._tables.table import Table, stacked


class Expected(NamedTuple):
    """What is known of the runs before the files are read."""

    inputs: tuple[str, ...]
    complete: Callable[[int], bool]  # whether so many rows make a whole design
    # Whether these columns, of rows with these ids (or else the leading runs, in any order), hold the inputs.
    are_inputs: Callable[[Array, Array | None], bool]
    id_stop: int | None = None
    first_only: bool = False  # as in SALib, one column is analysed unless -c says otherwise


@dataclass(frozen=True)
class Outputs:
    """The rows of all the files, one after another."""

    y: Array  # (rows, outputs)
    names: tuple[str, ...]
    ids: Array | None
    tables: list[Table]
    echoes: list[dict[int, int]]  # for each table, the column that repeats an input, by the input's position

    @property
    def values(self) -> Array:
        """The outputs as a model would return them: one column is a number for each run."""
        return self.y[:, 0] if self.y.shape[1] == 1 else self.y

    @property
    def labels(self) -> tuple[str, ...] | None:
        return self.names if len(self.names) > 1 else None

    def place(self, row: int) -> str:
        """Return the file and the line of a row."""
        for table in self.tables:
            if row < len(table):
                break
            row -= len(table)
        return f"{table.source}, line {table.lines[row]}"

    def counts(self) -> str:
        return listing(f"{table.source} has {len(table):,}" for table in self.tables)


def _with_rows(paths: list[str], args: argparse.Namespace, console: Console) -> list[Table]:
    """Read the files, and pass over those of jobs that have written no row yet."""
    tables, empty = [], []
    for path in paths:
        blank = os.path.isfile(path) and not os.path.getsize(path)
        if blank or not len(table := columns.open_table(path, args, console)):
            empty.append(path)
        else:
            tables.append(table)
    if not tables:
        raise ValueError(f"There are no rows of outputs in {listing(empty)}.")
    if empty:
        console.note(f"Passed over as empty: {listing(empty)}.")
    return tables


def _named_alike(tables: list[Table]) -> list[Table]:
    """Give a file without a header that of the others, as when one file was cut into pieces."""
    model = next((table for table in tables if table.names), tables[0])
    for table in tables:
        if not table.names and table.width != model.width:
            raise ValueError(
                f"{table.source} has {table.width} columns and no header, "
                f"but {model.source} has {model.width}."
            )
    return [table if table.names else replace(table, names=model.names) for table in tables]


def _echoes(table: Table, inputs: Sequence[str], taken: Sequence[int | None]) -> dict[int, int]:
    """Return the columns named after inputs. An output E beside an input e is none, unless all differ so."""
    known, used = set(inputs), set(taken)
    exact = {name: column for column, name in enumerate(table.names or ()) if column not in used}
    found = {j: exact[name] for j, name in enumerate(inputs) if name in exact}
    rest = {folded(name): column for name, column in exact.items() if name not in known}
    alike = {
        j: rest[key] for j, name in enumerate(inputs) if j not in found and (key := folded(name)) in rest
    }
    return found | alike if len(alike) > 1 or len(found) + len(alike) == len(inputs) else found


def _check_no_ids(tables: list[Table], lead: Table, expected: Expected, picked: Sequence[int]) -> None:
    """Refuse a column that looks like ids under another name, unless the rows are in its order anyway."""
    before, total = 0, expected.id_stop or sum(map(len, tables))
    if len(lead) == sum(map(len, tables)) and max(map(len, tables)) < columns.FEWEST_ROWS:
        tables = [lead]
    for table in tables:
        taken = {*picked, *_echoes(table, expected.inputs, picked).values()}
        for column in (column for column in range(table.width) if column not in taken and table.width > 1):
            in_order = columns.first_count(table, column) in (0, 1, before, before + 1)
            if not in_order and columns.could_be_ids(table, column, total):
                key = (table.names and table.names[column]) or column
                raise ValueError(
                    f"{table.source} has no column named id, but {columns.shown(table, column)} looks like "
                    f"one. Give --id-column {key!r} if it is, or else --id-column none."
                )
        before += len(table)


def _unnamed_echoes(
    table: Table, taken: Sequence[int | None], ids: Array | None, expected: Expected
) -> dict[int, int]:
    """Return the columns that hold the inputs under no names or other ones, known by their values."""
    k = len(expected.inputs)
    left = [column for column in range(table.width) if column not in taken]
    if len(left) < k or k == 1:  # with one input, an output cannot be told from it
        return {}
    left = [c for c in left if not _labels_rows(table, c) and columns.plain_values(table, c) is not None]
    for block in (left[:k], left[-k:]) if len(left) >= k else ():
        if expected.are_inputs(table.numbers(block), ids):
            return dict(enumerate(block))
    return {}


def _labels_rows(table: Table, column: int) -> bool:
    return columns.is_bookkeeping(table, column) or columns.first_count(table, column) is not None


def _default_columns(
    table: Table, at: int | None, echoed: set[int], expected: Expected, console: Console
) -> list[int]:
    """Return the columns that can only be outputs, and say which are passed over."""
    left = [column for column in range(table.width) if column != at and column not in echoed]
    skipped = {"as inputs": sorted(echoed)}
    if len(left) > 1 or (left and echoed):
        skipped["as text"] = [column for column in left if table.is_text(column)]
        numeric = (column for column in left if column not in skipped["as text"])
        skipped["as row numbers"] = [column for column in numeric if _labels_rows(table, column)]
        left = [column for column in left if not any(column in some for some in skipped.values())]
    if not left:
        held = "the inputs but no outputs" if skipped["as inputs"] else "no column of outputs"
        raise ValueError(f"{table.source} holds {held}. Add the outputs, or name their column with -c.")
    for why, some in skipped.items():
        if some:
            console.note(f"Passed over {why}: {listing(columns.shown(table, column) for column in some)}.")
    if expected.first_only and len(left) > 1:
        console.note(
            f"Of {len(left)} columns, {columns.shown(table, left[0])} is analysed. Choose others with -c."
        )
        return left[:1]
    return left


def _same_columns(table: Table, model: Table, picked: list[int]) -> list[int]:
    """Find in one file the columns that were chosen in another."""
    if table.names == model.names:
        return picked
    found = [table.find(model.label(column)) for column in picked]
    for column, own in zip(picked, found, strict=True):
        if own is None:
            raise ValueError(f"{table.source} has no column {model.label(column)!r}, as {model.source} has.")
    return [own for own in found if own is not None]


def _by_position(
    tables: list[Table], args: argparse.Namespace, expected: Expected, console: Console
) -> list[Table]:
    """Return files without ids in the order of their runs."""
    if len({os.path.realpath(table.source) for table in tables}) < len(tables):
        raise UsageError("-Y names a file twice, and without ids its rows would count as other runs.")
    if args.id_column is None:
        tables = [tables[at] for at in run_order([table.source for table in tables], console)]
    total = sum(map(len, tables))

    def in_order(table: Table) -> Table:
        return table.in_order(args.blank_rows, lambda rows: expected.complete(total - len(table) + rows))

    return list(map(in_order, tables))


def _ids(tables: list[Table], id_columns: list[int | None]) -> Array | None:
    ids = [columns.ids_in(table, at) for table, at in zip(tables, id_columns, strict=True) if at is not None]
    return np.concatenate(ids) if ids else None


def read_outputs(args: argparse.Namespace, expected: Expected, console: Console) -> Outputs:
    """Read the files of -Y. Without ids, the rows are in the order of the files."""
    tables = _named_alike(_with_rows(expanded(args.files), args, console))
    id_columns = [columns.id_column(table, args.id_column, expected.inputs) for table in tables]
    with_ids = [table.source for table, at in zip(tables, id_columns, strict=True) if at is not None]
    if 0 < len(with_ids) < len(tables):
        without = tables[id_columns.index(None)].source
        raise ValueError(
            f"{with_ids[0]} has an id column and {without} has none. Give ids to all or to none."
        )
    if not with_ids:
        tables = _by_position(tables, args, expected, console)
    # Columns are judged by their values, which takes more rows than the file of one run has.
    first = max(range(len(tables)), key=lambda i: len(tables[i])) if with_ids else 0
    form = tables[first].names, tables[first].width
    alike = [table for table in tables if (table.names, table.width) == form]
    lead, at = stacked(alike), id_columns[first]
    picked = columns.chosen(lead, args.column or ())
    if at in picked:
        raise UsageError(f"-c chooses the ids, {columns.shown(lead, at or 0)}. Name an output.")
    if echoed := sorted(set(picked) & set(_echoes(lead, expected.inputs, []).values())):
        console.warn(f"-c chooses what is named as an input: {listing(map(lead.label, echoed))}.")
    ids, named = _ids(tables, id_columns), _echoes(lead, expected.inputs, [at])
    unnamed = {} if named else _unnamed_echoes(lead, [at, *picked], _ids(alike, [at] * len(alike)), expected)
    if not with_ids and args.id_column is None:
        _check_no_ids(tables, lead, expected, [*picked, *unnamed.values()])
    picked = picked or _default_columns(lead, at, set((named | unnamed).values()), expected, console)
    each = [_same_columns(table, lead, picked) for table in tables]
    names = tuple(map(lead.label, picked))
    if len(names) > 1:
        console.note(f"The outputs are {listing(f'{i}: {name}' for i, name in enumerate(names))}.")
    parts = list(zip(tables, each, id_columns, strict=True))
    y = np.concatenate([table.numbers(own) for table, own, _ in parts])
    echoes = [
        _echoes(table, expected.inputs, [at, *own]) or (unnamed if (table.names, table.width) == form else {})
        for table, own, at in parts
    ]
    return Outputs(without_codes(y, names, args.failure_code, console), names, ids, tables, echoes)


def latest_rows(found: Outputs, ids: Array, console: Console, void: Array | None = None) -> Array:
    """Return one row for each id, by ascending id. A run that failed gives way to one that did not."""
    failed = failed_among(found.y, void)
    rows = np.lexsort((failed, ids))
    again = np.append(False, ids[rows][1:] == ids[rows][:-1])
    later, earlier = rows[again], rows[np.roll(again, -1)]
    clash = ~failed[later] & (digests(found.y[later]) != digests(found.y[earlier]))
    for one, other in zip(earlier[clash][:1], later[clash][:1], strict=True):
        raise ValueError(
            f"Run {ids[one]} has two different outputs: in {found.place(one)}, and in {found.place(other)}."
        )
    if mended := np.count_nonzero(failed[later] & ~failed[earlier]):
        console.note(f"{mended:,} failed runs were made again, and their new outputs are used.")
    return rows[~again]
