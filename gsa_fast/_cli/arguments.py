"""The parser, the types of values, and the options that several subcommands share.

An option that is not given is None, so a command can refuse one that does not apply, and the library's
defaults are stated once.
"""

import argparse
import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NoReturn

from gsa_fast._base.errors import suggestion

TABLE_OPTIONS = ("delimiter", "decimal", "encoding", "header", "sheet")
_FLAGS = {"n": "-n", "k": "-k", "problem": "-p", "files": "-Y", "column": "-c", "x_file": "-X"}


class UsageError(ValueError):
    """The command line itself is wrong."""


class Parser(argparse.ArgumentParser):
    """A parser whose errors are one line, and that takes no abbreviations, which a new option could break."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so -1e30 and -1,-99 are values too

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        namespace, left = super().parse_known_args(args, namespace)
        if left:
            known = (name for name in self._option_string_actions if name.startswith("--"))
            hint = suggestion(left[0].partition("=")[0], known) if left[0].startswith("--") else ""
            self.error(f"unknown argument {left[0]!r}.{hint}")
        return namespace, left

    def error(self, message: str) -> NoReturn:
        stop = "" if message.endswith((".", "?")) else "."
        raise UsageError(f"{message}{stop} See {self.prog} --help.")


def whole(least: int) -> Callable[[str], int]:
    """Return the type of a whole number, which may be written 4096, 1e4, 2^12 or 2**12."""

    def parse(text: str) -> int:
        if power := re.fullmatch(r"(\d{1,9})(?:\^|\*\*)(\d{1,2})", text):
            value = int(power[1]) ** int(power[2])
        elif scaled := re.fullmatch(r"(\d{1,9})[eE]\+?(\d{1,2})", text):
            value = int(scaled[1]) * 10 ** int(scaled[2])
        elif re.fullmatch(r"-?\d+(_\d+)*", text):
            value = int(text)
        else:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
        if value < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}, not {text}")
        return value

    return parse


def real(text: str) -> float:
    """Read a finite number."""
    with suppress(ValueError):
        if math.isfinite(value := float(text)):
            return value
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")


def listed(item: Callable[[str], Any] = str) -> Callable[[str], list[Any]]:
    """Return the type of a list with commas between its items."""
    return lambda text: [item(part.strip()) for part in text.split(",")]


def flag_of(name: str) -> str:
    """Return the flag that sets an attribute of the parsed arguments."""
    return _FLAGS.get(name, "--" + name.replace("_", "-"))


def given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named options that are on the command line."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def refuse(args: argparse.Namespace, names: Iterable[str], where: str) -> None:
    """Stop if any of the named options is given, as it would have no effect."""
    for name in given(args, names):
        raise UsageError(f"{flag_of(name)} does not apply {where}.")


def add_switch(group: Any, flag: str, help: str) -> None:
    group.add_argument(flag, action="store_true", default=None, help=help)


def add_problem(group: Any, more: str = "") -> None:
    kinds = "the inputs: TOML, JSON, a table, SALib's parameter file, or FILE.py that defines `problem`"
    group.add_argument("-p", "--problem", "--paramfile", metavar="FILE", help=kinds + more)


def add_on_failure(group: Any, dropped: str = "its whole block") -> None:
    help = f"what a failed run does: stop with an error (default), or leave out {dropped}"
    group.add_argument("--on-failure", choices=("raise", "drop"), help=help)


def add_report(parser: Parser, plot: bool = True, views: bool = False) -> None:
    """Add the options of what a command prints. `views` are those of Sobol' results."""
    group = parser.add_argument_group("result")
    group.add_argument("-s", "--seed", type=whole(0), help="the same seed gives the same numbers")
    group.add_argument("--format", choices=("table", "csv", "json"), help="default: table")
    if plot:
        group.add_argument("--plot", metavar="FILE", help="also draw the result, as .png, .pdf or .svg")
    if views:
        add_switch(group, "--history", "also show the Sobol' indices as n doubled, at no extra runs")
        add_switch(group, "--aggregate", "average the Sobol' indices over the outputs, weighted by variance")


def add_execution(parser: Parser) -> Any:
    """Add the options of how a model is run, and return their group."""
    group = parser.add_argument_group("running the model")
    add_switch(group, "--vectorized", "the Python model takes many points, as the rows of an array")
    help = "threads, processes or copies of the program; -1 for every core"
    group.add_argument("--workers", type=whole(-1), metavar="N", help=help)
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    help = "default: a bar on a terminal, for long runs"
    group.add_argument("--progress", action=argparse.BooleanOptionalAction, help=help)
    add_on_failure(group)
    return group


def _codes(text: str) -> list[float]:
    return [] if text.lower() == "none" else listed(real)(text)


def add_tables(parser: Parser) -> Any:
    """Add the options that settle an ambiguous table, and return their group."""
    group = parser.add_argument_group("reading tables (mostly needed only where a message asks for them)")
    group.add_argument("--delimiter", metavar="SIGN", help="a character, or tab or space")
    group.add_argument("--decimal", choices=(".", ","), metavar="SIGN", help="the decimal sign: . or ,")
    group.add_argument("--encoding", metavar="NAME", help="a legacy code page, such as cp1252")
    group.add_argument("--header", type=whole(0), metavar="LINE", help="the line of the names; 0 for none")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    help = "what a blank line among outputs without ids is: nothing, or a failed run"
    group.add_argument("--blank-rows", choices=("skip", "failed"), help=help)
    help = "outputs that mark a failed run, as in -9999 or -1,1e30; none if every value is true"
    group.add_argument("--failure-code", type=_codes, action="extend", metavar="VALUES", help=help)
    return group


def add_outputs(parser: Parser, group: Any, help: str) -> None:
    """Add the options that name files of outputs, and those that say how to read them."""
    files: Sequence[str] = "-Y", "--model-output-file"
    group.add_argument(*files, dest="files", nargs="+", action="extend", metavar="FILE", help=help)
    help = "the columns of outputs, by name or by position from 0, as in cost,mass or 2-5"
    group.add_argument("-c", "--column", action="append", metavar="COLUMNS", help=help)
    help = "the column of run ids if it is not named id, or none to take files and rows in the order given"
    add_tables(parser).add_argument("--id-column", metavar="COLUMN", help=help)
