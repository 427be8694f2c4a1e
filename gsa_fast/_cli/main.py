"""The entry point of ``gsa-fast``: it runs a subcommand, and turns how that ends into an exit status."""

import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress

from gsa_fast import __version__
from gsa_fast._cli import analyze, convergence, data, run, sample
from gsa_fast._cli.arguments import Parser, UsageError
from gsa_fast._cli.console import Console
from gsa_fast._cli.messages import explained
from gsa_fast._jit.patience import Patience

FAILED, MISUSED, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141
_EXAMPLES = """\
examples:
  gsa-fast run wing_weight -n 4096
  gsa-fast run model.py:f -p problem.toml -n 1024 --workers 4 --plot indices.png
  gsa-fast run study.toml -n 256 --workers 8
  gsa-fast sample -p problem.toml -n 1024 --study study.gsa -o points.csv
  gsa-fast analyze --study study.gsa -Y outputs.csv
  gsa-fast data runs.csv --output cost

Each command has a --help of its own. Results go to stdout, and notes to stderr.
"""


def make_parser() -> Parser:
    """Return the parser of the whole command line."""
    parser = Parser(
        prog="gsa-fast",
        description="Global sensitivity analysis: which uncertain inputs drive a model's output?",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"gsa-fast {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in run, sample, analyze, data, convergence:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(
            name, help=module.SUMMARY, description=module.__doc__, epilog=module.EXAMPLES
        )
        module.add_arguments(command)
        command.add_argument("--traceback", action="store_true", help="show the whole traceback of an error")
        command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Without `argv`, the process is the command's own."""
    console, in_full = Console(own_process=argv is None), False
    Patience.granted = argv is None
    try:
        args = make_parser().parse_args((sys.argv[1:] if argv is None else argv) or ["--help"])
        in_full = args.traceback
        with console.showing_warnings():
            args.execute(args, console)
        console.out.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except (Exception, SystemExit) as error:
        if isinstance(error, SystemExit) and not console.diverted:  # --help and --version
            return int(error.code or 0)
        message = explained(error)
        if isinstance(error, BrokenPipeError) and not hasattr(error, "__notes__"):
            return PIPE_CLOSED
        if in_full or message is None:
            traceback.print_exception(error)
        if message is not None:
            console.say("gsa-fast: error", message, lines=True)
        return MISUSED if isinstance(error, UsageError) else FAILED
    finally:
        _settle(console)
    return 0


def _settle(console: Console) -> None:
    """Drop what cannot be written, which Python would otherwise complain of as it exits."""
    try:
        console.out.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), console.out.fileno())
