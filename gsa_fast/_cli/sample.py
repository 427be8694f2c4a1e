"""Write points for a simulator to run, as CSV with the header id,<input names>.

The study file remembers what was handed out. Call the command again with the
same --study for more points, and `gsa-fast analyze` once there are outputs.

surrogate, screen and adaptive choose each round of points from the outputs of
the last. Give those with -Y, until the command writes no more points.
"""

import argparse
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

import gsa_fast as gsa
from gsa_fast._base import files
from gsa_fast._cli import arguments, methods, models
from gsa_fast._cli.analyze import READING, problem_beside_tables
from gsa_fast._cli.arguments import Parser, UsageError, flag_of, refuse, whole
from gsa_fast._cli.console import Console
from gsa_fast._cli.report import check_output, check_writable, show_facts

SUMMARY = "write points for an outside simulator"
EXAMPLES = """\
examples:
  gsa-fast sample -p problem.toml -n 1024 --study study.gsa -o points.csv
  gsa-fast sample -n 1024 --study study.gsa -o more.csv
  gsa-fast sample --pending --study study.gsa -Y outputs.csv -o missing.csv
  gsa-fast sample -p problem.toml -n 2001 --method rbd-fast --study rbd.gsa -o points.csv
  gsa-fast sample -p problem.toml --method screen --study screen.gsa -o round1.csv
  gsa-fast sample --study screen.gsa -Y outputs1.csv -o round2.csv
"""
_CLASSES = {
    "sobol": "SobolStudy",
    "rbd-fast": "RbdStudy",
    "morris": "MorrisStudy",
    "adaptive": "AdaptiveStudy",
    "screen": "ScreeningStudy",
    "surrogate": "SurrogateStudy",
    "shapley": "ShapleyStudy",
}
_EITHER = "Give either -n for new points, or --pending for those that have no output yet."


def add_arguments(parser: Parser) -> None:
    arguments.add_problem(parser, " (needed for a new study)")
    help = (
        "sobol: how many more blocks, each of factors + 2 runs; morris, shapley: the same, of factors + 1; "
        "rbd-fast: the points of the whole study; surrogate, adaptive: the same as --budget; "
        "screen: rows for each test (default: 64)"
    )
    parser.add_argument("-n", "--samples", dest="n", type=whole(1), metavar="N", help=help)
    parser.add_argument("--study", required=True, metavar="FILE", help="made if it does not exist")
    parser.add_argument("-o", "--output", default="-", metavar="FILE", help="default: standard output")
    arguments.add_switch(parser, "--overwrite", "replace the file of -o if it exists")
    parser.add_argument("--method", choices=tuple(_CLASSES), help="default: sobol")
    methods.add_study_options(parser)
    again = parser.add_argument_group("the next round, or points again")
    arguments.add_switch(again, "--pending", "in place of -n: write the runs that have no output, or failed")
    arguments.add_outputs(parser, again, "the outputs so far")
    arguments.add_on_failure(again, "the effects that need it (for methods of rounds)")
    arguments.add_report(parser, plot=False)


def _has_content(path: str) -> bool:
    return os.path.isfile(path) and os.path.getsize(path) > 0


def _check_arguments(args: argparse.Namespace) -> None:
    if args.output in ("/dev/stdout", "/dev/fd/1"):
        args.output = "-"
    if args.n and args.pending:
        raise UsageError(_EITHER)
    if not args.pending:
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
    if args.n is None and args.method not in (*methods.BUDGETED, "screen"):
        raise UsageError(_EITHER)
    if problem is None:
        raise UsageError(f"There is no study {args.study} yet. To start one, give -p problem.toml.")
    if os.path.isdir(parts := f"{args.study}.parts") and os.listdir(parts):
        raise ValueError(
            f"{parts} holds the runs of an earlier study of this name. "
            "Move or delete it, or use another name."
        )
    if "id" in problem.names:
        raise ValueError("An input is named 'id', which is the name of the column of run ids. Rename it.")
    method = args.method or "sobol"
    options = methods.options_for(method, args)
    if method in methods.OPEN_ENDED:
        refuse(args, ["tol"], f"to points for --method {method}")
    else:
        options |= methods.size_of(method, args)
    study = getattr(gsa, _CLASSES[method])(problem, rng=args.seed, **options)
    if not models.is_python(models.split_name(args.problem)[0]):
        study._ledger.remarks["switches"] = "words"
    return study


def _stored_study(args: argparse.Namespace, problem: Any) -> Any:
    """Open the study. An option need not be repeated, but one that is must agree."""
    from gsa_fast._cli.studies import in_rounds, open_study
    from gsa_fast._methods.sobol.designs import describe

    study = open_study(args, problem)
    if args.method not in (None, method := methods.STORED.get(study._METHOD, study._METHOD)):
        raise ValueError(f"{args.study} holds a study by --method {method}, not {args.method}.")
    options = methods.options_for(method, args)
    if in_rounds(study) and args.n:
        options["budget" if method in methods.BUDGETED else "n"] = args.n
    if hasattr(study, "raise_budget") and "budget" in options:
        study.raise_budget(options.pop("budget"))
    for name, value in options.items():
        if (stored := study._options.get(name)) != (
            describe(value) if name == "design" and method == "sobol" else value
        ):
            raise ValueError(
                f"{args.study} holds a study with another {flag_of(name)} ({stored}). Leave the option out, "
                "or start a new study."
            )
    if method == "rbd-fast" and args.n and (study._ledger.asked or args.n != study._options["n"]):
        raise ValueError(
            f"{args.study} holds an RBD study of {study._options['n']:,} points, which cannot grow. Start a "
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
            files.replace(partial, target)
        finally:
            with suppress(OSError):
                os.unlink(partial)


def _next_ids(study: Any, n: int | None, console: Console) -> Iterator[Any]:
    """Mark `n` more blocks as handed out, or else the rest of the round, and return their ids in pieces."""
    import numpy as np

    from gsa_fast._engine.points.sequence import uneven_size

    blocks, ledger = study._next_blocks(n), study._ledger
    plan, step = ledger.plan, ledger.plan.slab()
    if study.n_pending and not blocks:
        raise ValueError(
            f"The next round depends on {study.n_pending:,} runs that have no output yet. Give their outputs "
            "with -Y, or write their points again with --pending."
        )
    plan.points(plan.run_ids(np.array(blocks[:1], np.int64))[:1])  # a problem that gives no points fails here
    if n and (uneven := uneven_size(blocks.stop, study._options.get("sampler", "random"))):
        console.warn(uneven)
    ledger.asked = blocks.stop
    return (plan.run_ids(np.arange(at, min(at + step, blocks.stop))) + ledger.offset for at in blocks[::step])


def _typed(study: Any, x: Any) -> Iterator[Any]:
    """Yield the columns with their own types. Neighbouring floats stay together, for speed.

    A switch from Python is written as 1 or 0, which is what existing readers of such points expect.
    """
    from gsa_fast._problem.problem import structure

    start, in_words = 0, "switches" in study._ledger.remarks
    for column, item in enumerate(structure(study.problem).marginals):
        if item.kind is not float:
            values = item.typed_column(x[:, column])
            yield from (x[:, start:column], values + 0 if item.kind is bool and not in_words else values)
            start = column + 1
    yield x[:, start:]


def _write_points(study: Any, pieces: Iterator[Any], stream: TextIO) -> dict[str, Any]:
    from gsa_fast._cli.studies import in_rounds, in_slices
    from gsa_fast._tables.writer import CsvWriter

    writer, count, first, last = CsvWriter(stream, ["id", *study.problem.names]), 0, None, None
    for ids in (piece[rows] for piece in pieces for rows in in_slices(study, len(piece))):
        writer.write(ids, *_typed(study, study._ledger.points(ids)))
        count, first, last = count + len(ids), int(ids[0]) if first is None else first, int(ids[-1])
    stage = (
        {"n_told": study._course.n_runs, "finished": study.finished}
        if in_rounds(study)
        else {"n": study._ledger.asked}
    )
    return {"n_runs": count, "first_id": first, "last_id": last, **stage, "seed": study.seed}


def _summarise(args: argparse.Namespace, facts: dict[str, Any], console: Console) -> None:
    ids = f" (ids {facts['first_id']} to {facts['last_id']})" if facts["n_runs"] else ""
    where = "" if args.output == "-" else f" to {args.output}"
    stage = f"n = {facts['n']:,}" if "n" in facts else f"{facts['n_told']:,} outputs so far"
    line = f"Wrote {facts['n_runs']:,} runs{ids}{where}. The study has {stage}, seed {facts['seed']}."
    if facts.get("finished"):
        line += f" It is finished: see gsa-fast analyze --study {args.study}"
    if args.output == "-":
        console.note(line)
    else:
        show_facts(facts, line, args.format, console)


def execute(args: argparse.Namespace, console: Console) -> None:
    _check_arguments(args)
    with console.diverting():
        problem = problem_beside_tables(args)
    study = (_stored_study if _has_content(args.study) else _new_study)(args, problem)
    from gsa_fast._cli import studies
    from gsa_fast._cli.parts import tell_parts

    rounds = studies.in_rounds(study)
    if not rounds:
        if (args.n is None) == (args.pending is None):
            raise UsageError(_EITHER)
        refuse(args, [] if args.pending else ["files"], "without --pending")
        refuse(args, ["on_failure"], "here. Give it to gsa-fast analyze")
    elif args.on_failure == "drop":
        studies.allow_failures(study)
    policy = "pending" if args.pending else studies.failure_policy(study, args)
    missing = tell_parts(study, args.study, policy) if rounds or args.pending else None
    if args.files:
        studies.tell_files(study, args, console, policy)
    if rounds and (args.files or missing is not None):
        study.save(args.study)
    if missing and study.n_pending and not args.pending:
        raise ValueError(f"The next round depends on this one. {missing}")
    pieces = (
        study._ledger.pending_ids() if args.pending else _next_ids(study, None if rounds else args.n, console)
    )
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
