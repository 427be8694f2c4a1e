"""Measure the error of estimators against their cost, on a function whose exact indices are known."""

import argparse
from typing import Any

import gsa_fast as gsa
from gsa_fast._cli import arguments, methods, models
from gsa_fast._cli.arguments import Parser, given, listed, refuse, whole
from gsa_fast._cli.console import Console
from gsa_fast._cli.report import Report

SUMMARY = "compare estimators on a function with exact indices"
EXAMPLES = """\
examples:
  gsa-fast convergence ishigami
  gsa-fast convergence b_function -k 20 --estimators saltelli,spectral,azzini --plot errors.png
  gsa-fast convergence a2 --estimators saltenis,saltenis:winding,saltenis:radial:resamples=2
  gsa-fast convergence g_star1 --sizes 256,1024,4096 --replication shift --format csv
"""
_FORMS = "file.py:name, where the name is that of a TestFunction"


def add_arguments(parser: Parser) -> None:
    parser.add_argument("function", metavar="FUNCTION", help=f"one of {models.BUILT_IN}; or {_FORMS}")
    parser.add_argument("-k", type=whole(1), help="the number of inputs of a built-in function")
    help = "the numbers of blocks (default: 64,256,1024,4096)"
    parser.add_argument("-n", "--sizes", type=listed(whole(2)), action="extend", metavar="N,N", help=help)
    parser.add_argument("--replicas", type=whole(1), metavar="N", help="default: 50")
    help = f"from {methods.ESTIMATORS} (default: the first); NAME:DESIGN picks from {methods.DESIGNS}"
    parser.add_argument("--estimators", type=listed(), action="extend", metavar="NAME,NAME", help=help)
    help = "how the replicas differ (default: scramble)"
    parser.add_argument(
        "--replication", choices=("scramble", "shift", "rows", "columns", "random"), help=help
    )
    arguments.add_execution(parser)
    arguments.add_report(parser)


def _function(args: argparse.Namespace) -> Any:
    file, name = models.split_name(args.function)
    if not models.is_python(file):
        refuse(args, ["vectorized"], "to a built-in function")
        return models.built_in(args.function, args.k, _FORMS)
    refuse(args, ["k"], "to a function of your own")
    if not hasattr(function := models.defined_in(file, name), "model"):
        raise TypeError(
            f"{args.function} has no exact indices. In the file, wrap it as "
            "gsa_fast.testfunctions.TestFunction(name, model, problem, first_order, total_order)."
        )
    return function


def _method(text: str) -> Any:
    estimator, _, design = text.partition(":")
    return estimator, methods.design_from(design) if design else None


def execute(args: argparse.Namespace, console: Console) -> None:
    report, options = Report(args, console), given(args, ("replicas", "replication"))
    if args.estimators:
        options["estimators"] = list(map(_method, args.estimators))
    with console.diverting():
        function = _function(args)
        with models.execution(args, function.model, console) as how:
            result = gsa.convergence(function, args.sizes or (64, 256, 1024, 4096), **options, **how)
    report.show(result)
