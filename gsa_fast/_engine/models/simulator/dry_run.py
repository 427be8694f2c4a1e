"""One run of a simulator, shown in full."""

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gsa_fast._base.errors import FailedRunError
from gsa_fast._engine.models.simulator.launching import Launcher, Setup
from gsa_fast._engine.models.simulator.readings import STDERR, STDOUT, text_of
from gsa_fast._problem.problem import Problem, structure
from gsa_fast._results.tables import printable

_MOST_LINES = 40
_LONGEST_LINE = 200


@dataclass(frozen=True, repr=False)
class DryRun:
    """One run of a simulator. Print it to see its files and outputs.

    Attributes
    ----------
    inputs, outputs : dict
        By name. Outputs that were not found are absent.
    folder : pathlib.Path
        The run's files, which are left there.
    errors : tuple of str
        Why the run would count as failed; empty if it would not.
    """

    inputs: dict[str, Any]
    outputs: dict[str, Any]
    folder: Path
    errors: tuple[str, ...]
    _sections: tuple[tuple[str, list[str]], ...]

    def __repr__(self) -> str:
        lines = []
        for title, rows in self._sections:
            lines += [
                title,
                *(f"  {printable(row.expandtabs())[:_LONGEST_LINE]}".rstrip() for row in rows),
                "",
            ]
        return "\n".join([*lines, f"The run's files are in {self.folder}"])


def _lines(path: Path, encoding: str | None) -> list[str]:
    try:
        return text_of(path, encoding).rstrip().splitlines()
    except (OSError, FailedRunError):
        return []


def _filled(path: Path, template: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Return the lines of a filled template; of a long one, those that were filled in."""
    lines = list(enumerate(_lines(path, encoding), 1))
    if is_long := len(lines) > _MOST_LINES:
        with_slots = {at for at, line in enumerate(template.split(b"\n"), 1) if line.count(b"{") > 1}
        lines = [pair for pair in lines if pair[0] in with_slots][: 5 * _MOST_LINES]
    return ", the lines with slots" * is_long, [f"{at:>4}  {line}" for at, line in lines]


def dry_run(setup: Setup, problem: Problem) -> DryRun:
    """Run a simulator at one point of a problem, always the same."""
    launcher = Launcher(setup, problem)
    launcher.check()
    inputs = structure(problem).decode(problem.sample(1, method="random", rng=0)[0])
    with launcher.attempt(inputs, 0) as run:
        run.kept = True
    run.judge()
    sections = [("Inputs", [f"{name} = {value!r}" for name, value in inputs.items()])]
    sections.append(("Command", [shlex.join(run.args) + f" < {setup.stdin}" * bool(setup.stdin)]))
    for name, (template, _) in setup.templates.items():
        which, lines = _filled(run.folder / name, template, setup.encoding)
        sections.append((printable(name) + which, lines))
    for name in STDOUT, STDERR:
        if lines := [line for line in _lines(run.folder / name, setup.encoding) if line.strip()]:
            sections.append((name + ", its end" * (len(lines) > _MOST_LINES), lines[-_MOST_LINES:]))
    with np.printoptions(threshold=8):
        found = [f"{name or 'output'} = {' '.join(str(value).split())}" for name, value in run.values.items()]
    errors = tuple(f"The simulator {fault}." for fault in run.faults)
    sections += [("Outputs", found)] * bool(found) + [("Errors", list(errors))] * bool(errors)
    return DryRun(inputs, run.values, run.folder, errors, tuple(sections))
