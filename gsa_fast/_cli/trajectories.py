"""The files of a Morris sample that was made elsewhere: its points, and their outputs."""

import argparse
from typing import Any

import numpy as np

import gsa_fast as gsa
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._cli import columns
from gsa_fast._cli.arguments import given, refuse
from gsa_fast._cli.console import Console
from gsa_fast._cli.methods import VIEWS
from gsa_fast._cli.outputs import Expected, Outputs, latest_rows, read_outputs
from gsa_fast._methods.morris.reading import RowError
from gsa_fast._problem.problem import structure
from gsa_fast._tables.cells import folded
from gsa_fast._tables.table import Table

_WORDING = {"use given_data": "use gsa-fast data", "Those of morris": "Those of --method morris"}


def _input_columns(table: Table, names: tuple[str, ...], ids: int | None, console: Console) -> list[int]:
    """Return the column of each input: by name if the header has the names, and else by position."""
    named = [table.find(name) for name in names]
    if len(found := list(dict.fromkeys(at for at in named if at is not None))) == len(names):
        return found
    left = [at for at in range(table.width) if at != ids and not columns.is_bookkeeping(table, at)]
    known = set(map(folded, names))
    in_place = zip(map(folded, map(table.label, left)), map(folded, names), strict=False)
    if found and (len(left) != len(names) or any(a != b and a in known for a, b in in_place)):
        lacking = (repr(name) for name, at in zip(names, named, strict=True) if at is None)
        raise ValueError(f"{table.source} has no column {listing(lacking)}.")
    if len(left) != len(names):
        raise ValueError(f"{table.source} has {len(left):,} columns, but there are {len(names):,} inputs.")
    if table.names:
        console.note(f"The columns of {table.source} are taken for the inputs, in the problem's order.")
    return left


def _values(table: Table, column: int, labels: tuple[str, ...]) -> Array:
    is_labelled = labels and table.is_text(column)
    return columns.positions(table, column, labels) if is_labelled else table.numbers(column)


def _rows_of_points(table: Table, own_ids: Array | None, ids: Array) -> Array:
    """Return the row of the points for each of the outputs' ascending ids."""
    if own_ids is None:
        if ids[0] > 0 and ids[-1] < len(table):
            raise ValueError(
                f"The ids run from {ids[0]} to {ids[-1]} for {len(table):,} points, so they may count from 0 "
                "or from 1. Add a row of nan for the first run or the last."
            )
        own_ids = np.arange(len(table)) + (ids[0] > 0)
    for stray in np.setdiff1d(ids, own_ids)[:1]:
        raise ValueError(f"An output has the id {stray}, but {table.source} has no such point.")
    return (order := np.argsort(own_ids))[np.searchsorted(own_ids[order], ids)]


def echoed_inputs(found: Outputs, rows: Array) -> dict[int, Array]:
    """Return the inputs that every file repeats."""
    echoed = {}
    for j in set.intersection(*map(set, found.echoes)):
        pairs = zip(found.tables, found.echoes, strict=True)
        parts = [part for table, own in pairs if (part := columns.plain_values(table, own[j])) is not None]
        if len(parts) == len(found.tables):
            echoed[j] = np.concatenate(parts)[rows]
    return echoed


def _check_echoes(found: Outputs, rows: Array, x: Array, names: tuple[str, ...]) -> None:
    """Refuse outputs whose files repeat the inputs, with other values than the points `x` of those rows."""
    for j, values in echoed_inputs(found, rows).items():
        for at in np.flatnonzero(columns.differ(values, x[:, j]) & columns.differ(x[:, j], values))[:1]:
            raise ValueError(
                f"{found.place(rows[at])}: {names[j]!r} is {values[at]:.6g}, but {x[at, j]:.6g} among the "
                "points. The rows do not belong together."
            )


def analyze_trajectories(args: argparse.Namespace, problem: Any, console: Console) -> tuple[Any, Any]:
    """Return Morris's measures from the files of -X and -Y, and the names of their outputs."""
    refuse(args, ("max_order", "estimator", "pair_totals", *VIEWS), "with -X, to a Morris sample")
    console.wording |= _WORDING
    inputs, table = structure(problem), columns.open_table(args.x_file, args, console)
    at = columns.id_column(table, None, inputs.names)
    places = _input_columns(table, inputs.names, at, console)
    x = np.column_stack([_values(table, c, m.labels) for c, m in zip(places, inputs.marginals, strict=True)])

    def are_inputs(values: Array, ids: Array | None) -> bool:
        return (
            values.shape == x.shape and not columns.differ(np.sort(values, axis=0), np.sort(x, axis=0)).any()
        )

    found = read_outputs(args, Expected(inputs.names, len(x).__eq__, are_inputs, first_only=True), console)
    rows = points = np.arange(len(found.y))
    if found.ids is not None:
        rows = latest_rows(found, found.ids, console)
        points = _rows_of_points(table, None if at is None else columns.ids_in(table, at), found.ids[rows])
    elif len(rows) != len(x):
        raise ValueError(
            f"{table.source} has {len(x):,} points, each of which needs an output, but {found.counts()}."
        )
    _check_echoes(found, rows, x[points], inputs.names)
    y, source = np.full((len(x), *found.values.shape[1:]), np.nan), np.full(len(x), -1)
    y[points], source[points] = found.values[rows], rows
    if len(points) < len(x) and args.on_failure != "drop":
        raise ValueError(
            f"{table.source}, line {table.lines[source.argmin()]}: this point has no output. To leave out "
            "the trajectories that lack a run, give --on-failure drop."
        )
    try:
        result = gsa.morris_from_outputs(x, y, problem, **given(args, ["on_failure"]))
    except RowError as error:
        raise ValueError(f"{table.source}, line {table.lines[error.row]}: {error}") from None
    except gsa.FailedRunError as error:
        row = source[error.run_id or 0]
        raise gsa.FailedRunError(f"{found.place(row)}: {error}" if row >= 0 else error) from None
    if args.seed is not None:
        console.note("--seed changes nothing here, as neither the measures nor their intervals are random.")
    return result, found.labels
