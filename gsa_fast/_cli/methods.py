"""Which options each method takes, for `run` and `sample`."""

import argparse
from typing import Any

from gsa_fast._base.errors import listing, suggestion
from gsa_fast._cli.arguments import Parser, UsageError, add_switch, given, refuse, whole

OPTIONS = {
    "sobol": ("estimator", "design", "second_order", "pair_totals", "sampler", "tol", "noisy", "checkpoint"),
    "rbd-fast": ("harmonics", "second_order", "pair_harmonics", "correct_bias", "checkpoint"),
    "morris": ("design", "levels", "checkpoint"),
    "adaptive": ("budget", "scheme", "checkpoint"),
    "screen": ("threshold", "budget", "checkpoint"),
    "surrogate": ("budget", "tol", "checkpoint"),
    "shapley": ("checkpoint",),
}
STORED = {"rbd": "rbd-fast"}  # where the name in a study file is another
BUDGETED = ("adaptive", "surrogate")  # for these, -n is the budget
OPEN_ENDED = ("sobol", "morris", "shapley")  # for these, -n is a number of blocks, which can grow
VIEWS = ("history", "aggregate")
# Stated here so that --help needs no Numba. A test compares them with the library's own.
ESTIMATORS = (
    "saltelli, spectral, jansen, sobol1993, sobol2007, janon, martinez, glen-isaacs, azzini, saltenis, owen, "
    "lamboni"
)
DESIGNS = "radial, symmetric, winding, owen, couples, successive"


def add_study_options(parser: Parser) -> None:
    """Add what defines a study of each method."""
    sobol = parser.add_argument_group("--method sobol")
    sobol.add_argument("--estimator", metavar="NAME", help=f"{ESTIMATORS} (default: the first)")
    help = f"{DESIGNS}; with settings as in radial:resamples=2 (default: what the estimator needs)"
    sobol.add_argument("--design", metavar="NAME", help=help)
    add_switch(sobol, "--second-order", "also the pure interaction of each pair (rbd-fast too)")
    add_switch(sobol, "--pair-totals", "also the total index of each pair, from the same runs")
    add_switch(sobol, "--noisy", "the model has noise of its own: give the indices of its mean output")
    help = "default: sobol, which is scrambled"
    sobol.add_argument("--sampler", choices=("sobol", "unscrambled", "random"), help=help)
    help = "stop early, once every 95 %% interval is this close to its index (surrogate too)"
    sobol.add_argument("--tol", type=float, help=help)
    rbd = parser.add_argument_group("--method rbd-fast")
    rbd.add_argument("-M", "--harmonics", type=whole(1), metavar="N", help="of one input (default: 10)")
    rbd.add_argument("--pair-harmonics", type=whole(1), metavar="N", help="the highest sum for a pair")
    help = "take off what the other inputs add (the default)"
    rbd.add_argument("--correct-bias", action=argparse.BooleanOptionalAction, help=help)
    morris = parser.add_argument_group("--method morris (with --design trajectory, the default, or radial)")
    morris.add_argument("--levels", type=whole(2), metavar="N", help="of a trajectory's grid (default: 4)")
    rounds = parser.add_argument_group("--method surrogate, adaptive or screen")
    rounds.add_argument("--budget", type=whole(1), metavar="RUNS", help="the most runs to make")
    rounds.add_argument("--scheme", choices=("greedy", "lo-piano"), help="of adaptive (default: greedy)")
    help = "of screen: the total index below which a factor is of no interest (default: 0.001)"
    rounds.add_argument("--threshold", type=float, help=help)


def size_of(method: str, args: argparse.Namespace) -> dict[str, int]:
    """Return the argument that says how much to run."""
    if method in BUDGETED:
        if (args.n is None) == (args.budget is None):
            raise UsageError("Give the most runs to make, as either --budget or -n.")
        return {"budget": args.n or args.budget}
    if args.n is None and method != "screen":
        raise UsageError("Give the size of the study, as in -n 1024.")
    return given(args, ["n"])


def options_for(method: str, args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments of a method, and refuse the options of the others."""
    own = OPTIONS.get(method, ())
    others = [name for names in OPTIONS.values() for name in names if name not in own]
    refuse(args, others if method == "sobol" else (*others, *VIEWS), f"to --method {method}")
    options = given(args, own)
    if "design" in options and method == "sobol":
        options["design"] = design_from(options["design"])
    return options


def design_from(text: str) -> Any:
    """Return the design for ``name`` or ``name:key=value:key=value``."""
    from dataclasses import fields

    from gsa_fast._methods.sobol import designs

    name, *settings = text.split(":")
    kinds = {key.lower(): kind for key, kind in designs.DESIGNS.items()}
    if (kind := kinds.get(name.lower())) is None:
        raise UsageError(f"There is no design {name!r}.{suggestion(name, kinds)} Choose from {DESIGNS}.")
    known = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    chosen: dict[str, Any] = {}
    for setting in settings:
        key, _, value = setting.replace("-", "_").partition("=")
        if key not in known or not value:
            takes = listing(f"{key}=VALUE" for key in known) or "no settings"
            raise UsageError(f"The design {name} takes {takes}, not {setting!r}.")
        words: dict[str, Any] = {"true": True, "false": False}
        chosen[key] = int(value) if value.isdecimal() else words.get(value.lower(), value)
    return kind(**chosen)
