"""Compute indices from the outputs of runs that were made elsewhere.

With --study, the runs are those that `gsa-fast sample` wrote. A file has an id
column, with rows in any order, or else has its rows in the order of the points.
For sobol and rbd-fast, give all the files each time: the study file is never
changed. For screen and adaptive it keeps the outputs, and until the last round
the command says what is needed next.

With -p alone, the runs are those of SALib's Sobol' sample, in its order.
"""

import argparse
from typing import Any

import gsa_fast as gsa
from gsa_fast._cli import arguments, methods, models
from gsa_fast._cli.arguments import Parser, UsageError, given, refuse
from gsa_fast._cli.console import Console
from gsa_fast._cli.report import Report, show_facts

SUMMARY = "compute indices from a simulator's outputs, or from SALib's"
EXAMPLES = """\
examples:
  gsa-fast analyze --study study.gsa -Y outputs.csv
  gsa-fast analyze --study study.gsa -Y node*.csv -c cost --on-failure drop --format csv
  gsa-fast analyze --study checkpoint.gsa --plot indices.png
  gsa-fast analyze -p params.txt -Y outputs.txt -c 0 --max-order 1
"""
READING = ("column", "id_column", "blank_rows", "delimiter", "decimal", "header", "sheet")
_SALIB = ("max_order", "estimator", "pair_totals")


def add_arguments(parser: Parser) -> None:
    parser.add_argument("--study", metavar="FILE", help="from gsa-fast sample, or a checkpoint")
    arguments.add_problem(parser)
    arguments.add_outputs(parser, parser, "the outputs: text, .npy or .xlsx; - for standard input")
    arguments.add_on_failure(parser)
    salib = parser.add_argument_group("outputs of SALib's sample")
    help = "2 if the sample was made with calc_second_order=True (default: 2, as in SALib)"
    salib.add_argument("--max-order", type=int, choices=(1, 2), help=help)
    salib.add_argument("--estimator", metavar="NAME", help="default: saltelli, which is SALib's")
    arguments.add_switch(salib, "--pair-totals", "also the total index of each pair")
    arguments.add_report(parser, views=True)


def problem_beside_tables(args: argparse.Namespace) -> "gsa.Problem | None":
    """Read -p. The code page of the outputs need not be that of the problem, so UTF-8 comes first."""
    try:
        return None if args.problem is None else models.read_problem(args.problem, None)
    except ValueError:
        if args.encoding is None:
            raise
        return models.read_problem(args.problem, args.encoding)


def _unfinished(study: Any, args: argparse.Namespace, console: Console) -> None:
    """Say what a study of rounds needs next."""
    from gsa_fast._cli.studies import pending_listed

    facts = {"finished": False, "n_told": study._course.n_runs, "n_pending": study.n_pending}
    step = f"Write the next round with: gsa-fast sample --study {args.study} -o FILE"
    if study.n_pending:
        step = f"Pending ids: {pending_listed(study)}. To write their points, use gsa-fast sample --pending."
    line = f"The study is not finished: {facts['n_told']:,} runs are in. {step}"
    if not args.files:
        raise ValueError(line)
    show_facts(facts, line, args.format, console)


def _from_study(args: argparse.Namespace, problem: Any, console: Console) -> tuple[Any, Any]:
    from gsa_fast._cli import studies

    study, labels = studies.open_study(args, problem), None
    if study._METHOD != "sobol":
        refuse(args, methods.VIEWS, "to an RBD study" if study._METHOD == "rbd" else "to this kind of study")
    if args.files:
        labels = studies.tell_files(study, args, console, studies.failure_policy(study, args)).labels
    if studies.in_rounds(study):
        if args.files:
            study.save(args.study)
        if not study.finished:
            _unfinished(study, args, console)
            return None, None
    elif not args.files and not study.n:
        raise UsageError(f"{args.study} holds no finished block. Give the outputs, as in -Y outputs.csv.")
    if study.n_pending:
        pending = (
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


def _from_salib(args: argparse.Namespace, problem: Any, console: Console) -> tuple[Any, Any]:
    import numpy as np

    from gsa_fast._cli.outputs import Expected, latest_rows, read_outputs
    from gsa_fast._problem.problem import structure

    console.wording |= {
        "second_order=True": "--max-order 2",
        "second_order=False": "--max-order 1",
        "y has": "The outputs have",
        "Use gsa_fast.sobol": "Use gsa-fast sample",
    }
    second_order = args.max_order != 1
    size = (1 + second_order) * len(structure(problem).live) + 2

    def are_inputs(values: Any, ids: Any) -> bool:
        """Within a block, run AB_j is run A, which comes first, with factor j from run B, the last."""
        values = values if ids is None else values[np.argsort(ids)]
        blocks = values[: len(values) - len(values) % size].reshape(-1, size, values.shape[1])
        from_b = np.zeros((len(structure(problem).live), values.shape[1]), bool)
        for row, members in zip(from_b, structure(problem).live.values(), strict=True):
            row[list(members)] = True
        a, ab, b = blocks[:, :1], blocks[:, 1 : len(from_b) + 1], blocks[:, -1:]
        varies = (a != b).any(axis=(0, 1))
        return bool((varies == structure(problem).varies).all() and (ab == np.where(from_b, b, a)).all())

    expected = Expected(problem.names, lambda rows: rows % size == 0, are_inputs, first_only=True)
    found = read_outputs(args, expected, console)
    rows = np.arange(len(found.y))
    if found.ids is not None:
        rows = latest_rows(found, found.ids, console)
        ids = found.ids[rows]
        if len(gaps := np.flatnonzero(np.diff(ids) > 1)) or (len(ids) and ids[0] not in (0, 1)):
            missing = ids[gaps[0]] + 1 if len(gaps) else 0
            raise ValueError(f"Run {missing} is missing. Without --study, the ids must count every row.")
    options = given(args, ("estimator", "pair_totals", "on_failure"))
    try:
        result = gsa.sobol_from_outputs(found.values[rows], problem, second_order=second_order, **options)
    except gsa.FailedRunError as error:
        raise gsa.FailedRunError(f"{found.place(rows[error.run_id or 0])}: {error}") from None
    if args.seed is not None:
        console.note("--seed changes nothing here, as neither the indices nor their intervals are random.")
    return result, found.labels


def execute(args: argparse.Namespace, console: Console) -> None:
    if args.study is not None:
        refuse(args, _SALIB, "with --study, which knows its own design")
    elif args.problem is None or not args.files:
        raise UsageError("Give --study and -Y for the runs of gsa-fast sample, or -p and -Y for SALib's.")
    if not args.files:
        refuse(args, (*READING, "on_failure"), "without -Y")
    report = Report(args, console)
    with console.diverting():
        problem = problem_beside_tables(args)
    result, labels = (_from_salib if args.study is None else _from_study)(args, problem, console)
    if result is not None:
        report.show(result, labels)
