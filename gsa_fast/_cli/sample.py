"""Write points for a simulator to run, as CSV with the header id,<input names>.

The study file remembers what was handed out. Call the command again with the
same --study for more points, and `gsa-fast analyze` once there are outputs.
"""

import argparse
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

import gsa_fast as gsa
from gsa_fast._cli import arguments, methods
from gsa_fast._cli.analyze import READING, problem_beside_tables
from gsa_fast._cli.arguments import Parser, UsageError, flag_of, refuse, whole
from gsa_fast._cli.console import Console
from gsa_fast._cli.report import check_output, check_writable

SUMMARY = "write points for an outside simulator"
EXAMPLES = """\
examples:
  gsa-fast sample -p problem.toml -n 1024 --study study.gsa -o points.csv
  gsa-fast sample -n 1024 --study study.gsa -o more.csv
  gsa-fast sample --pending --study study.gsa -Y outputs.csv -o missing.csv
  gsa-fast sample -p problem.toml -n 2001 --method rbd-fast --study rbd.gsa -o points.csv
"""
_METHODS = {"sobol": "sobol", "rbd": "rbd-fast"}  # from the name in a study file


def add_arguments(parser: Parser) -> None:
    arguments.add_problem(parser, " (needed for a new study)")
    help = "sobol: how many more blocks, each of factors + 2 runs; rbd-fast: the points of the whole study"
    parser.add_argument("-n", "--samples", dest="n", type=whole(1), metavar="N", help=help)
    parser.add_argument("--study", required=True, metavar="FILE", help="made if it does not exist")
    parser.add_argument("-o", "--output", default="-", metavar="FILE", help="default: standard output")
    arguments.add_switch(parser, "--overwrite", "replace the file of -o if it exists")
    parser.add_argument("--method", choices=tuple(_METHODS.values()), help="default: sobol")
    methods.add_study_options(parser)
    again = parser.add_argument_group("writing points again")
    arguments.add_switch(again, "--pending", "in place of -n: write the runs that have no output, or failed")
    arguments.add_outputs(parser, again, "the outputs so far")
    arguments.add_report(parser, plot=False)


def _has_content(path: str) -> bool:
    return os.path.isfile(path) and os.path.getsize(path) > 0


def _check_arguments(args: argparse.Namespace) -> None:
    if args.output in ("/dev/stdout", "/dev/fd/1"):
        args.output = "-"
    if (args.n is None) == (args.pending is None):
        raise UsageError("Give either -n for new points, or --pending for those that have no output yet.")
    if not args.pending:
        refuse(args, ["files"], "without --pending")
        check_writable("--study", args.study)
    if not args.files:
        refuse(args, READING, "without -Y")
    if args.output == "-":
        refuse(args, ["overwrite"], "without -o")
        if args.format not in (None, "csv"):
            raise UsageError(
                f"Points are always CSV. With -o FILE, --format {args.format} is for the summary."
            )
        return
    check_output("-o", args.output, args)
    if _has_content(args.output) and not args.overwrite:
        raise UsageError(
            f"{args.output} exists, and may hold points that are still to be run. Name another file, or "
            "give --overwrite."
        )


def _new_study(args: argparse.Namespace, problem: Any) -> Any:
    if args.pending:
        raise FileNotFoundError(f"There is no study {args.study}.")
    if problem is None:
        raise UsageError(f"There is no study {args.study} yet. To start one, give -p problem.toml.")
    if "id" in problem.names:
        raise ValueError("An input is named 'id', which is the name of the column of run ids. Rename it.")
    options = methods.options_for(args.method or "sobol", args)
    if args.method == "rbd-fast":
        return gsa.RbdStudy(problem, args.n, rng=args.seed, **options)
    return gsa.SobolStudy(problem, rng=args.seed, **options)


def _stored_study(args: argparse.Namespace, problem: Any) -> Any:
    """Open the study. An option need not be repeated, but one that is must agree."""
    from gsa_fast._cli.studies import open_study
    from gsa_fast._methods.sobol.designs import describe

    study = open_study(args, problem)
    if args.method not in (None, method := _METHODS[study._METHOD]):
        raise ValueError(f"{args.study} holds a study by --method {method}, not {args.method}.")
    for name, value in methods.options_for(method, args).items():
        if (stored := study._options[name]) != (describe(value) if name == "design" else value):
            raise ValueError(
                f"{args.study} holds a study with another {flag_of(name)} ({stored}). Leave the option out, "
                "or start a new study."
            )
    if method == "rbd-fast" and args.n and (study._ledger.asked or args.n != study._most_blocks):
        raise ValueError(
            f"{args.study} holds an RBD study of {study._most_blocks:,} points, which cannot grow. Start a "
            "new study, or write its points again with --pending."
        )
    return study


@contextmanager
def _destination(path: str, console: Console, save: Callable[[], None]) -> Iterator[TextIO]:
    """Give the stream for the points, and save the study before anyone can see them.

    So the study knows every id that is out, and can write again whatever a crash has lost.
    """
    if path == "-":
        save()
        yield console.stream(exact=True)
        console.out.flush()
    elif os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
        save()
        with open(path, "w", encoding="utf-8", newline="") as stream:
            yield stream
    else:
        folder, name = os.path.split(target := os.path.realpath(path))
        partial = os.path.join(folder, f".{name}.{os.urandom(4).hex()}.partial")
        try:
            with open(partial, "x", encoding="utf-8", newline="") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            save()
            os.replace(partial, target)
        finally:
            with suppress(OSError):
                os.unlink(partial)


def _next_ids(study: Any, n: int, console: Console) -> Iterator[Any]:
    """Mark `n` more blocks as handed out, and return their ids in pieces."""
    import numpy as np

    from gsa_fast._engine.points.sequence import uneven_size

    ledger = study._ledger
    start, stop, step = ledger.asked, ledger.asked + n, ledger.plan.slab()
    study._check_size(stop)
    ledger.plan.points(
        ledger.plan.run_ids(np.array([start]))[:1]
    )  # a problem that gives no points fails here
    if study._METHOD == "sobol" and (uneven := uneven_size(stop, study._options["sampler"])):
        console.warn(uneven)
    ledger.asked = stop
    return (ledger.plan.run_ids(np.arange(at, min(at + step, stop))) for at in range(start, stop, step))


def _write_points(study: Any, pieces: Iterator[Any], stream: TextIO) -> dict[str, Any]:
    from gsa_fast._cli.studies import in_slices
    from gsa_fast._tables.writer import CsvWriter

    writer, count, first, last = CsvWriter(stream, ["id", *study.problem.names]), 0, None, None
    for ids in (piece[rows] for piece in pieces for rows in in_slices(study, len(piece))):
        writer.write(ids, study._ledger.plan.points(ids))
        count, first, last = count + len(ids), int(ids[0]) if first is None else first, int(ids[-1])
    return {"n_runs": count, "first_id": first, "last_id": last, "n": study._ledger.asked, "seed": study.seed}


def _summarise(args: argparse.Namespace, facts: dict[str, Any], console: Console) -> None:
    ids = f" (ids {facts['first_id']} to {facts['last_id']})" if facts["n_runs"] else ""
    where = "" if args.output == "-" else f" to {args.output}"
    line = (
        f"Wrote {facts['n_runs']:,} runs{ids}{where}. The study has n = {facts['n']:,}, seed {facts['seed']}."
    )
    if args.output == "-":
        console.note(line)
    elif args.format == "json":
        print(json.dumps(facts), file=console.out)
    elif args.format == "csv":
        values = ("" if value is None else str(value) for value in facts.values())
        print(",".join(facts), ",".join(values), sep="\n", file=console.out)
    else:
        print(line, file=console.stream(exact=False))


def execute(args: argparse.Namespace, console: Console) -> None:
    _check_arguments(args)
    with console.diverting():
        problem = problem_beside_tables(args)
    study = (_stored_study if _has_content(args.study) else _new_study)(args, problem)
    if args.files:
        from gsa_fast._cli.studies import tell_files

        tell_files(study, args, console, on_failure="pending")
    pieces = study._pending_ids() if args.pending else _next_ids(study, args.n, console)
    saved = []

    def save() -> None:
        if not args.pending:
            study.save(args.study)
            saved.append(args.study)

    try:
        with _destination(args.output, console, save) as stream:
            facts = _write_points(study, pieces, stream)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            after = "The study has handed them out; use --pending." if saved else "The study is as it was."
            error.add_note(f"The points were not written. {after}")
        raise
    _summarise(args, facts, console)
