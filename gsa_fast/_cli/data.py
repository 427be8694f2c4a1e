"""Estimate sensitivity from a table of runs that already exist, whatever their design.

Each row is a run. Every column but the outputs and the ids is an input, and a
column of text is a set of categories.
"""

import argparse
from typing import Any

import gsa_fast as gsa
from gsa_fast._base.errors import listing
from gsa_fast._cli import arguments
from gsa_fast._cli.arguments import Parser, UsageError, add_switch, given, listed, refuse, whole
from gsa_fast._cli.console import Console
from gsa_fast._cli.report import Report

SUMMARY = "estimate sensitivity from any table of runs"
EXAMPLES = """\
examples:
  gsa-fast data runs.csv --output cost
  gsa-fast data runs.xlsx --output cost,mass --exclude date --measures cosi,delta --resamples 100
  gsa-fast data runs.csv --output cost --cusunoro --plot curves.png
  gsa-fast data X.txt -Y Y.txt --names load,width,height
"""
_SHARED = ("moment", "ranks", "on_failure", "workers")
_OF_MEASURES = ("measures", "correct_bias", "harmonics", "classes", "resamples")
_BIAS = {"yes": True, "no": False, "random": "random"}


def add_arguments(parser: Parser) -> None:
    parser.add_argument("table", metavar="TABLE", help="text, .npy or .xlsx; - for standard input")
    many = {"action": "append", "metavar": "COLUMNS"}
    help = "the columns of outputs, by name or by position from 0, as in cost,mass or 2-5"
    parser.add_argument("--output", "-c", help=help, **many)  # type: ignore[arg-type]
    parser.add_argument("--inputs", help="use these columns alone", **many)  # type: ignore[arg-type]
    parser.add_argument("--exclude", help="leave these columns out", **many)  # type: ignore[arg-type]
    help = "take the outputs from this file; rows are matched by id if both files have one, or by position"
    parser.add_argument("-Y", "--model-output-file", dest="outputs", metavar="FILE", help=help)
    parser.add_argument("--names", type=listed(), metavar="NAME,NAME", help="a name for each input")
    parser.add_argument("--moment", type=whole(1), metavar="N", help="analyse (y - mean)^N; 2 for the spread")
    add_switch(parser, "--ranks", "replace each output by its ranks, which tames outliers")
    arguments.add_on_failure(parser, "its row")
    parser.add_argument("--workers", type=whole(-1), metavar="N", help="threads (default: every core)")
    group = parser.add_argument_group("measures")
    help = "from cosi, easi, correlation_ratio, delta, kolmogorov, kuiper (default: cosi,delta)"
    group.add_argument("--measures", type=listed(), action="extend", metavar="NAME,NAME", help=help)
    group.add_argument("--resamples", type=whole(0), metavar="N", help="for intervals: 50 or more")
    group.add_argument("--harmonics", type=whole(1), metavar="N", help="of cosi and easi")
    group.add_argument("--classes", type=whole(2), metavar="N", help="of an input, for the other measures")
    help = "default: yes, which suits any sample; random is the usual correction for random samples"
    group.add_argument("--correct-bias", choices=_BIAS, help=help)
    group = parser.add_argument_group("curves")
    add_switch(group, "--cusunoro", "in place of measures: where in its range each input matters")
    group.add_argument("--points", type=whole(3), metavar="N", help="of each curve (default: 1025)")
    arguments.add_tables(parser)
    arguments.add_report(parser)


def _options(args: argparse.Namespace, console: Console) -> dict[str, Any]:
    if args.output is None and args.outputs is None:
        raise UsageError("Name the column of the output, as in --output cost, or its file with -Y.")
    if args.inputs:
        refuse(args, ["exclude"], "with --inputs")
    if args.outputs is None:
        refuse(args, ["blank_rows"], "to one table, where a blank line is always skipped")
    options = given(args, (*_SHARED, "names"))
    if args.workers == -1:
        del options["workers"]
    if args.cusunoro:
        refuse(args, _OF_MEASURES, "to --cusunoro")
        if args.seed is not None:
            console.note("--seed changes nothing here, as the curves are not random.")
        return options | given(args, ["points"])
    refuse(args, ["points"], "without --cusunoro")
    options |= given(args, _OF_MEASURES) | {"rng": args.seed}
    return options | ({"correct_bias": _BIAS[args.correct_bias]} if args.correct_bias else {})


def _without_labels(table: Any, taken: list[int], console: Console) -> list[int]:
    """Return the columns that are left, without those that only label the rows."""
    from gsa_fast._cli import columns

    left = [column for column in range(table.width) if column not in taken]
    ids = columns.id_column(table, None)
    if ids is not None and (values := columns.plain_values(table, ids)) is not None and (values % 1).any():
        ids = None  # such as an inner diameter
    if labels := [column for column in left if column == ids or columns.is_index(table, column)]:
        console.note(f"Passed over as labels of rows: {listing(columns.shown(table, c) for c in labels)}.")
    return [column for column in left if column not in labels]


def _joined(table: Any, other: Any, args: argparse.Namespace, console: Console) -> tuple[Any, Any, Any, Any]:
    """Return the table of inputs and that of outputs, each with the rows that belong together."""
    import numpy as np

    from gsa_fast._cli import columns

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


def _by_name(table: Any, picked: list[int], rows: Any, categories: bool) -> dict[str, Any]:
    """Return columns as `given_data` takes them. Numbers are not copied where that can be avoided."""
    import numpy as np

    found = {}
    whole_table = None if table._words else table.numbers()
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


def execute(args: argparse.Namespace, console: Console) -> None:
    options, report = _options(args, console), Report(args, console)
    from gsa_fast._cli.columns import chosen, open_table

    table = other = open_table(args.table, args, console)
    rows = other_rows = slice(None)
    if args.outputs is not None:
        table, rows, other, other_rows = _joined(
            table, open_table(args.outputs, args, console), args, console
        )
    outputs = chosen(other, args.output or ())
    if not outputs:
        echoed = [c for c, name in enumerate(other.names or ()) if name and table.find(name) is not None]
        outputs = _without_labels(other, echoed, console)
    taken = outputs if other is table else []
    if other is not table and other.names:
        taken = [found for column in outputs if (found := table.find(other.label(column))) is not None]
    inputs = chosen(table, args.inputs or ())
    for column in sorted(set(inputs) & set(taken)):
        raise UsageError(f"{table.label(column)} cannot be both an input and an output.")
    inputs = inputs or _without_labels(table, taken + chosen(table, args.exclude or ()), console)
    if not inputs or not outputs:
        raise ValueError(f"No column of {(other if inputs else table).source} is left to analyse.")
    x, y = _by_name(table, inputs, rows, True), _by_name(other, outputs, other_rows, False)
    method = gsa.cusunoro if args.cusunoro else gsa.given_data
    try:
        result = method(x, y if len(y) > 1 else next(iter(y.values())), **options)  # type: ignore[operator]
    except gsa.FailedRunError as error:
        row = error.run_id or 0
        places = (
            f"{one.source}, line {one.lines[own][row]}" for one, own in ((table, rows), (other, other_rows))
        )
        raise gsa.FailedRunError(f"{' and '.join(dict.fromkeys(places))}: {error}") from None
    report.show(result, result.output_names)
