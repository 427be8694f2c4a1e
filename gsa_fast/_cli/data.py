"""Estimate sensitivity from a table of runs that already exist.

Each row is a run. Every column but the outputs and the ids is an input, and a
column of text is a set of categories.
"""

import argparse
from functools import partial
from typing import Any

import gsa_fast as gsa
from gsa_fast._cli import arguments
from gsa_fast._cli.analyze import problem_beside_tables
from gsa_fast._cli.arguments import Parser, UsageError, add_switch, given, listed, refuse, whole
from gsa_fast._cli.console import Console
from gsa_fast._cli.report import Report

SUMMARY = "estimate sensitivity from any table of runs"
EXAMPLES = """\
examples:
  gsa-fast data runs.csv --output cost
  gsa-fast data runs.xlsx --output cost,mass --exclude date --measures cosi,delta --resamples 100
  gsa-fast data runs.csv --output cost --measures prcc,pawn
  gsa-fast data runs.csv --output cost --cusunoro --plot curves.png
  gsa-fast data runs.csv --output cost --surrogate -p problem.toml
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
    help = (
        "from cosi, easi, correlation_ratio, delta, kolmogorov, kuiper, pawn, src, srrc, pcc, prcc "
        "(default: cosi,delta)"
    )
    group.add_argument("--measures", type=listed(), action="extend", metavar="NAME,NAME", help=help)
    group.add_argument("--resamples", type=whole(0), metavar="N", help="for intervals: 50 or more")
    group.add_argument("--harmonics", type=whole(1), metavar="N", help="of cosi and easi")
    group.add_argument(
        "--classes", type=whole(2), metavar="N", help="of an input, for the correlation ratio and distances"
    )
    help = "default: yes, which suits any sample; random is the usual correction for random samples"
    group.add_argument("--correct-bias", nargs="?", const="yes", choices=_BIAS, help=help)
    group.add_argument(
        "--no-correct-bias", dest="correct_bias", action="store_const", const="no", help="the same as no"
    )
    group = parser.add_argument_group("total indices")
    help = "in place of measures: first orders, totals and pairs, through a surrogate fitted to the rows"
    group.add_argument("--surrogate", "--totals", action="store_true", default=None, help=help)
    arguments.add_problem(group, " (default: each column's own distribution)")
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
    if args.surrogate:
        refuse(args, (*_OF_MEASURES, "cusunoro", "points", "moment", "ranks", "workers"), "to --surrogate")
        return given(args, ["on_failure"]) | {"rng": args.seed}
    refuse(args, ["problem"], "without --surrogate")
    options = given(args, (*_SHARED, "names"))
    if args.cusunoro:
        refuse(args, _OF_MEASURES, "to --cusunoro")
        if args.seed is not None:
            console.note("--seed changes nothing here, as the curves are not random.")
        return options | given(args, ["points"])
    refuse(args, ["points"], "without --cusunoro")
    options |= given(args, _OF_MEASURES) | {"rng": args.seed}
    return options | ({"correct_bias": _BIAS[args.correct_bias]} if args.correct_bias else {})


def _through_surrogate(
    args: argparse.Namespace, console: Console, x: dict[str, Any], y: Any, **options: Any
) -> Any:
    with console.diverting():
        problem = problem_beside_tables(args)
    unnamed = all(name.startswith("column ") for name in x)
    if names := args.names or (problem.names if problem and unnamed else None):
        if len(set(names)) != len(x):
            raise UsageError(
                f"There are {len(set(names)):,} distinct names for {len(x):,} columns of inputs."
            )
        x = dict(zip(names, x.values(), strict=True))
    return gsa.surrogate_from_data(x, y, problem, **options)


def execute(args: argparse.Namespace, console: Console) -> None:
    options, report = _options(args, console), Report(args, console)
    from gsa_fast._cli.datasets import read_dataset

    found = read_dataset(args, console)
    method: Any = gsa.cusunoro if args.cusunoro else gsa.given_data
    if args.surrogate:
        method = partial(_through_surrogate, args, console)
    try:
        result = method(found.x, found.y, **options)
    except gsa.FailedRunError as error:
        raise gsa.FailedRunError(f"{found.place(error.run_id or 0)}: {error}") from None
    report.show(result, result.output_names)
