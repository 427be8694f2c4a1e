"""Run a model on a sample of its inputs, and print how much each input matters."""

import argparse
import os
import re
from typing import Any

import gsa_fast as gsa
from gsa_fast._cli import arguments, methods, models
from gsa_fast._cli.arguments import Parser, UsageError, refuse, whole
from gsa_fast._cli.console import Console
from gsa_fast._cli.report import Report, check_writable

SUMMARY = "run a model and print its indices"
EXAMPLES = """\
examples:
  gsa-fast run wing_weight -n 4096
  gsa-fast run model.py:f -p problem.toml -n 1024 --workers 4 --checkpoint study.gsa
  gsa-fast run model.py:f -n 65536 --vectorized --tol 0.01 --format json
  gsa-fast run ./libbeam.so:beam --outputs 2 -p beam.toml -n 4096
  gsa-fast run --command "./simulator --quiet" -p problem.toml -n 256 --timeout 60
  gsa-fast run study.toml --dry-run
  gsa-fast run study.toml -n 256 --workers 8 --checkpoint study.gsa
  gsa-fast run study.toml --study study.gsa --part 3/16
  gsa-fast run k_function -k 500 --method screen
  gsa-fast run model.py:f -p problem.toml --method surrogate --budget 256
"""
_FUNCTIONS = {
    "sobol": "sobol",
    "rbd-fast": "rbd_fast",
    "morris": "morris",
    "adaptive": "adaptive_totals",
    "screen": "screen",
    "surrogate": "surrogate_indices",
    "shapley": "shapley",
}
_FORMS = "file.py:function or lib.so:symbol"
_MOST_PARTS = 10**6
_OR_PROGRAM = f"{_FORMS}, study.toml for a simulator, or --command for a program"


def _part(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]) <= _MOST_PARTS:
        limits = f"Parts count from 1, and there are at most {_MOST_PARTS:,}"
        raise argparse.ArgumentTypeError(f"{text!r} is no part such as 3/16. {limits}")
    return int(found[1]), int(found[2])


def add_arguments(parser: Parser) -> None:
    help = f"{_FORMS}, a TOML file with a [simulator], or one of {models.BUILT_IN}"
    parser.add_argument("model", nargs="?", metavar="MODEL", help=help)
    arguments.add_problem(parser, " (default: the one in the model's own file)")
    help = (
        "sobol: blocks of factors + 2 runs, best a power of two; morris, shapley: blocks of factors + 1; "
        "rbd-fast: points; surrogate, adaptive: the same as --budget; "
        "screen: rows for each test (default: 64)"
    )
    parser.add_argument("-n", "--samples", dest="n", type=whole(1), metavar="N", help=help)
    parser.add_argument("--method", choices=methods.OPTIONS, help="default: sobol")
    parser.add_argument("--encoding", metavar="NAME", help="of the problem file, if it is a legacy code page")
    kinds = parser.add_argument_group("kinds of model")
    kinds.add_argument("-k", type=whole(1), help="the number of inputs of a built-in function")
    help = "the C function is int f(int k, double *x, int m, double *y, void *data), with M outputs"
    kinds.add_argument("--outputs", type=whole(1), metavar="M", help=help)
    help = "in place of MODEL: it answers each line of inputs with a line of outputs. No shell is involved"
    kinds.add_argument("--command", metavar="'PROGRAM ARGS'", help=help)
    kinds.add_argument("--timeout", type=float, metavar="SECONDS", help="for one run of --command")
    arguments.add_switch(kinds, "--dry-run", "make one run of a simulator, and show its files and outputs")
    jobs = parser.add_argument_group("job arrays")
    jobs.add_argument("--study", metavar="FILE", help="from gsa-fast sample; it is only read")
    help = "make part I of M of its pending runs, for gsa-fast analyze; safe to run again"
    jobs.add_argument("--part", type=_part, metavar="I/M", help=help)
    help = "save the study there as it goes, and go on from it if it exists"
    arguments.add_execution(parser).add_argument("--checkpoint", metavar="FILE", help=help)
    methods.add_study_options(parser)
    arguments.add_report(parser, views=True)


def _check_kind(args: argparse.Namespace) -> str:
    """Return the kind of model, and refuse the options of the other kinds."""
    if (args.model is None) == (args.command is None):
        raise UsageError(f"Give either a model (a built-in name, study.toml, {_FORMS}) or --command.")
    file, name = models.split_name(args.model or "")
    if args.command is not None:
        kind, own = "--command", "timeout"
    elif args.model.lower().endswith((".toml", ".json")):
        kind, own = "a simulator's file", ""
    elif models.is_python(file):
        kind, own = "a Python model", "vectorized"
    elif name:
        kind, own = "a library", "outputs"
    else:
        kind, own = "a built-in function", "k"
    refuse(args, (name for name in ("timeout", "vectorized", "outputs", "k") if name != own), f"to {kind}")
    if args.problem is None and kind != "a simulator's file":
        refuse(args, ["encoding"], "without -p")
        if kind in ("--command", "a library") and args.study is None:
            raise UsageError("Give the model's inputs, as in -p problem.toml.")
    return kind


def _model_and_problem(args: argparse.Namespace, kind: str) -> tuple[Any, Any]:
    file, name = models.split_name(args.model or "")
    problem: Any = None if args.problem is None else models.read_problem(args.problem, args.encoding)
    if kind == "--command":
        return models.command_from(args.command, args.timeout), problem
    if kind == "a simulator's file":
        simulator = gsa.Simulator.read(args.model, encoding=args.encoding)
        return simulator, problem or models.read_problem(args.model, args.encoding)
    if kind == "a library":
        # A single output is a number, as it is for every other kind of model.
        return gsa.CModel(file, name, outputs=() if args.outputs == 1 else args.outputs), problem
    if kind == "a built-in function":
        if problem is not None and args.k not in (None, len(problem.names)):
            raise UsageError(f"-k is {args.k:,}, but {args.problem} has {len(problem.names):,} inputs.")
        model = models.built_in(args.model, args.k if problem is None else len(problem.names), _OR_PROGRAM)
    else:
        model = models.defined_in(file, name)
    if not callable(model) and hasattr(model, "model") and hasattr(model, "problem"):
        return model.model, problem or model.problem
    if problem is None and not hasattr(models.import_file(file), "problem"):
        if args.study is not None:
            return model, problem
        raise UsageError(f"Give the model's inputs, as in -p problem.toml, or define `problem` in {file}.")
    return model, problem or models.read_problem(file, None)


def _dry_run(args: argparse.Namespace, kind: str, console: Console) -> None:
    refuse(args, ("plot", "format", "study", "part"), "to --dry-run")
    with console.diverting():
        model, problem = _model_and_problem(args, kind)
        if not isinstance(model, gsa.Simulator):
            raise UsageError("--dry-run is for a simulator, as in gsa-fast run study.toml --dry-run.")
        run = model.dry_run(problem)
    print(run, file=console.stream(exact=False), flush=True)
    if run.errors:
        raise gsa.FailedRunError(run.errors[0])


def _run_part(args: argparse.Namespace, kind: str, console: Console) -> None:
    if args.study is None or args.part is None:
        raise UsageError(
            "--study and --part go together, as in --study study.gsa --part 3/16. "
            "To save a study as it runs, use --checkpoint."
        )
    stated = (name for names in methods.OPTIONS.values() for name in names)
    refuse(
        args,
        ("n", "method", "plot", *stated, *methods.VIEWS),
        "to --part, as the study file states the study",
    )
    from gsa_fast._cli import parts, studies

    if not os.path.exists(path := os.path.abspath(args.study)):
        raise FileNotFoundError(f"There is no study {args.study}. Make it first, with gsa-fast sample.")
    with console.diverting():
        model, problem = _model_and_problem(args, kind)
        study = studies.open_study(argparse.Namespace(study=path, seed=args.seed), problem)
        with models.execution(args, model, console) as how:
            parts.run_part(study, path, model, args, how, console)


def execute(args: argparse.Namespace, console: Console) -> None:
    kind = _check_kind(args)
    if args.dry_run:
        return _dry_run(args, kind, console)
    if args.study is not None or args.part is not None:
        return _run_part(args, kind, console)
    method = args.method or "sobol"
    options = methods.options_for(method, args) | methods.size_of(method, args)
    if args.checkpoint is not None:  # the model's file may change the working folder
        check_writable("--checkpoint", args.checkpoint)
        options["checkpoint"] = os.path.abspath(args.checkpoint)
    report = Report(args, console)
    with console.diverting():
        model, problem = _model_and_problem(args, kind)
        with models.execution(args, model, console) as how:
            result = getattr(gsa, _FUNCTIONS[method])(model, problem, **options, **how)
    report.show(result)
