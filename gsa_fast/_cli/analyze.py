"""Compute indices from the outputs of runs that were made elsewhere.

With --study, the runs are those that `gsa-fast sample` wrote. A file has an id
column, with rows in any order, or else has its rows in the order of the points.
For sobol, shapley, morris and rbd-fast, give all the files each time: the study
file is never changed. For the other methods it keeps the outputs, and until the last
round the command says what is needed next. The parts of `gsa-fast run --part` are
found beside the study file, and need no -Y.

With -p alone, the runs are those of SALib's Sobol' sample, in its order, or
with -X those of its Morris sample.
"""

import argparse
from typing import Any

import gsa_fast as gsa
from gsa_fast._cli import arguments, methods, models
from gsa_fast._cli.arguments import Parser, UsageError, refuse
from gsa_fast._cli.console import Console
from gsa_fast._cli.report import Report, show_facts

SUMMARY = "compute indices from a simulator's outputs, or from SALib's"
EXAMPLES = """\
examples:
  gsa-fast analyze --study study.gsa -Y outputs.csv
  gsa-fast analyze --study study.gsa -Y node*.csv -c cost --on-failure drop --format csv
  gsa-fast analyze --study checkpoint.gsa --plot indices.png
  gsa-fast analyze -p params.txt -Y outputs.txt -c 0 --max-order 1
  gsa-fast analyze -p params.txt -X points.txt -Y outputs.txt
"""
READING = ("column", "id_column", "blank_rows", "delimiter", "decimal", "header", "sheet", "failure_code")
_SALIB = ("x_file", "max_order", "estimator", "pair_totals")


def add_arguments(parser: Parser) -> None:
    parser.add_argument("--study", metavar="FILE", help="from gsa-fast sample, or a checkpoint")
    arguments.add_problem(parser)
    arguments.add_outputs(parser, parser, "the outputs: text, .npy or .xlsx; - for standard input")
    arguments.add_on_failure(parser)
    salib = parser.add_argument_group("outputs of SALib's sample")
    help = "2 if the sample was made with calc_second_order=True (default: 2, as in SALib)"
    salib.add_argument("--max-order", type=int, choices=(1, 2), help=help)
    help = "the points of a Morris sample, which show its steps. It makes the analysis Morris's"
    salib.add_argument("-X", "--model-input-file", dest="x_file", metavar="FILE", help=help)
    salib.add_argument("--estimator", metavar="NAME", help="default: saltelli, which is SALib's")
    arguments.add_switch(salib, "--pair-totals", "also the total index of each pair")
    arguments.add_report(parser, views=True)


def problem_beside_tables(args: argparse.Namespace) -> "gsa.Problem | None":
    """Read -p. The code page of the outputs need not be that of the problem, so UTF-8 comes first."""
    try:
        return None if args.problem is None else models.read_problem(args.problem, args.encoding and "utf-8")
    except ValueError:
        if args.encoding is None:
            raise
        return models.read_problem(args.problem, args.encoding)


def _unfinished(
    study: Any, args: argparse.Namespace, missing: str | None, told: bool, console: Console
) -> None:
    """Say what a study of rounds needs next."""
    from gsa_fast._cli.studies import pending_listed

    facts = {"finished": False, "n_told": study._course.n_runs, "n_pending": study.n_pending}
    step = f"Write the next round with: gsa-fast sample --study {args.study} -o FILE"
    if study.n_pending:
        step = (
            missing
            or f"Pending ids: {pending_listed(study)}. To write their points, use gsa-fast sample --pending."
        )
    line = f"The study is not finished: {facts['n_told']:,} runs are in. {step}"
    if not told:
        raise ValueError(line)
    show_facts(facts, line, args.format, console)


def _from_study(args: argparse.Namespace, problem: Any, console: Console) -> tuple[Any, Any]:
    from gsa_fast._cli import studies
    from gsa_fast._cli.parts import tell_parts
    from gsa_fast._cli.rounds import stored_labels

    study = studies.open_study(args, problem)
    labels = stored_labels(study)
    if study._METHOD != "sobol":
        refuse(args, methods.VIEWS, "to an RBD study" if study._METHOD == "rbd" else "to this kind of study")
    missing = tell_parts(study, args.study, policy := studies.failure_policy(study, args))
    if not (told := bool(args.files) or missing is not None):
        refuse(args, ["on_failure"], "without -Y")
    if args.files:
        labels = studies.tell_files(study, args, console, policy).labels
    if studies.in_rounds(study):
        if told:
            study.save(args.study)
        if not study.finished:
            _unfinished(study, args, missing, told, console)
            return None, None
    elif not told and not study.n:
        raise UsageError(
            f"{args.study} holds no finished block. Give the outputs, as in -Y outputs.csv, "
            "or make them with gsa-fast run --part."
        )
    if study.n_pending:
        pending = missing or (
            f"Pending ids: {studies.pending_listed(study)}. To write their points, use gsa-fast sample "
            "--pending with the same --study and -Y."
        )
        try:
            result = study.result()
        except ValueError as error:
            raise ValueError(f"{error} {pending}") from None
        console.warn(pending)
        return result, labels
    return study.result(), labels


def execute(args: argparse.Namespace, console: Console) -> None:
    if args.study is not None:
        refuse(args, _SALIB, "with --study, which knows its own design")
    elif args.problem is None or not args.files:
        raise UsageError("Give --study and -Y for the runs of gsa-fast sample, or -p and -Y for SALib's.")
    if not args.files:
        refuse(args, READING, "without -Y")
    report = Report(args, console)
    with console.diverting():
        problem = problem_beside_tables(args)
    from gsa_fast._cli.salib import analyze_sample

    result, labels = (analyze_sample if args.study is None else _from_study)(args, problem, console)
    if result is not None:
        report.show(result, labels)
