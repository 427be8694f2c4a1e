"""Printing and drawing a result, as --format and --plot ask."""

import argparse
import json
import os
import re
from collections.abc import Sequence
from typing import Any

from gsa_fast._base.errors import optional
from gsa_fast._cli.arguments import UsageError
from gsa_fast._cli.console import Console

_READ = ("study", "checkpoint", "problem", "table", "outputs", "x_file")


def check_writable(flag: str, path: str) -> None:
    """Refuse a file that could not be written, before any work is done for it."""
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path):
        raise UsageError(f"{flag} {path} is a folder. Name a file.")
    if not os.path.isdir(folder):
        raise UsageError(f"{flag} {path}: there is no folder {os.path.dirname(path) or folder}.")
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise UsageError(f"{flag} {path}: there is no permission to write it.")


def check_output(flag: str, path: str, args: argparse.Namespace) -> None:
    """Do as `check_writable` does, and refuse to write over a study or a table that the command reads."""
    check_writable(flag, path)
    given = vars(args)
    for other in (*map(given.get, _READ), *(given.get("files") or ())):
        if isinstance(other, str) and os.path.realpath(other) == os.path.realpath(path):
            raise UsageError(f"{flag} names {other}, which this command reads. Name another file.")


def _check_plot(path: str, args: argparse.Namespace) -> None:
    check_output("--plot", path, args)
    optional("matplotlib", "plot").use("agg")
    endings = optional("matplotlib.backend_bases", "plot").FigureCanvasBase.get_supported_filetypes()
    if os.path.splitext(path)[1][1:].lower() not in endings:
        raise UsageError(f"--plot {path} needs an ending that names a format, such as .png, .pdf or .svg.")


def show_facts(facts: dict[str, Any], line: str, form: str | None, console: Console) -> None:
    """Print what a command has done, where there is no result: as a line, or in the --format asked for."""
    if form == "json":
        print(json.dumps(facts), file=console.out)
    elif form == "csv":
        values = ("" if value is None else str(value) for value in facts.values())
        print(",".join(facts), ",".join(values), sep="\n", file=console.out)
    else:
        print(line, file=console.stream(exact=False))


def _name_outputs(result: Any, columns: Sequence[str]) -> Sequence[str] | None:
    """Give a fresh result the names of the columns that its outputs came from, and return those that hold."""
    from gsa_fast._base.shapes import names_of, with_names

    if len(result._output_shape) != 1:
        return None
    if result.output_names and all(re.fullmatch(r"column \d+", name) for name in columns):
        # A table without a header leaves the names to the problem, unless -c has reordered its columns.
        numbers = [int(name.split()[1]) for name in columns]
        columns = result.output_names if numbers == sorted(numbers) else columns
    if "_shape" in vars(result):
        shape = with_names(tuple(result._shape), columns)
        vars(result).update(_shape=shape, output_names=names_of(shape))
    return columns


class Report:
    """Make one before the work starts, so that a plot that cannot be saved is refused at once."""

    def __init__(self, args: argparse.Namespace, console: Console) -> None:
        self._args, self._console = args, console
        if args.plot is not None:
            _check_plot(args.plot, args)
        # The model's code may change the working folder.
        self._plot = args.plot and os.path.abspath(args.plot)

    def show(self, result: Any, output_names: Sequence[str] | None = None) -> None:
        """Print a result and its notes, and then draw it."""
        from gsa_fast._cli import formats

        args, console, notes = self._args, self._console, result.notes
        if getattr(args, "aggregate", None):
            result, output_names = result.aggregate(), None
        output_names = _name_outputs(result, output_names) if output_names else None
        view = formats.View(result, output_names, bool(getattr(args, "history", None)))
        write = {"csv": formats.write_csv, "json": formats.write_json}.get(args.format, formats.write_table)
        try:
            write(view, console.stream(exact=write is not formats.write_table))
            console.out.flush()
            if args.format == "csv":  # its rows have no place for the seed and the cost
                console.note(formats.title_of(result))
            console.note(*notes, *result.notes)
        finally:  # a reader that has left, such as head, is no reason to go without the plot
            if self._plot:
                self._draw(view)

    def _draw(self, view: Any) -> None:
        from gsa_fast._cli.figures import save_figure

        try:
            save_figure(view, self._plot)
        except Exception as error:
            reason = getattr(error, "strerror", None) or error
            raise ValueError(
                f"The result is complete, but {self._args.plot} was not drawn: {reason}"
            ) from error
