"""The adapter through which the engine runs a simulator."""

import hashlib
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from gsa_fast._base.checks import Array
from gsa_fast._engine.models.base import Request
from gsa_fast._engine.models.python import Collector, PointModel
from gsa_fast._engine.models.simulator.launching import Launcher, Setup
from gsa_fast._engine.models.simulator.readings import Pattern
from gsa_fast._problem.problem import Problem, structure


def _digest(content: Any) -> str:
    return hashlib.sha256(content if isinstance(content, bytes) else ascii(content).encode()).hexdigest()[:16]


def _files(path: Path) -> list[Path]:
    found = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [one for one in found if one.is_file() and "__pycache__" not in one.parts]


def _contents(path: Path) -> Iterator[tuple[str, str]]:
    """Yield the name and the digest of a file, or of each one in a folder."""
    for one in _files(path):
        with open(one, "rb") as file:
            yield one.relative_to(path).as_posix(), hashlib.file_digest(file, "sha256").hexdigest()


class SimulatorModel(PointModel):
    """Each run is a process of its own, so threads can wait for them side by side."""

    parallel = "threads"
    state = None
    fatal = (OSError,)

    def __init__(self, setup: Setup, problem: Problem, checked: bool = False) -> None:
        super().__init__(self._run)
        self._setup, self._problem, self._launcher = setup, problem, Launcher(setup, problem)
        self.may_change = setup.allow_changes
        if not checked:
            self._launcher.check()

    def __reduce__(self) -> tuple[Any, ...]:
        return SimulatorModel, (self._setup, self._problem, True)

    def marks(self) -> dict[str, str]:
        setup = self._setup
        marks = {"its arguments": _digest((setup.args, setup.stdin, sorted(setup.env.items())))}
        marks |= {name: _digest(list(_contents(Path(source)))) for name, source in setup.files.items()}
        marks |= {
            name: _digest([one.stat().st_size for one in _files(Path(to))])
            for name, to in setup.links.items()
        }
        program = setup.args[0]
        if os.path.dirname(program) and not os.path.isabs(program):  # so it is the user's own
            marks[program] = _digest(list(_contents(Path(setup.home, program))))
        marks |= {name: _digest(data) for name, (data, _) in setup.templates.items()}
        patterns = ((name, own) for name, own in setup.outputs.items() if isinstance(own, Pattern))
        return marks | {
            f"the pattern of {name or 'its output'}": _digest((own.file, own.regex.pattern, own.match))
            for name, own in patterns
        }

    def _call(self, points: Array, slots: Array, found: Collector, request: Request) -> bool:
        for at, slot in enumerate(slots.tolist()):
            found.slot = slot
            if not super()._call(points[at : at + 1], slots[at : at + 1], found, request):
                return False
        return True

    def _function_for(self, request: Request, found: Collector) -> Callable[[Array], Any]:
        return partial(self._run, request, found)

    def _run(self, request: Request, found: Collector, point: Array) -> Any:
        setup, values = self._setup, structure(self._problem).decode(point)
        for left in range(setup.retries, -1, -1):
            with self._launcher.attempt(values, request.run_id(found.slot)) as run:
                is_partial = run.judge(found.expected, request.void)
                run.kept = setup.keep == "all" or (setup.keep == "failed" and bool(run.faults) and not left)
                if run.faults and not left:
                    if not is_partial:
                        raise run.error()
                    found.note(divmod(found.slot, request.n_runs), run.error())
                if not (run.faults and left):
                    break
        return run.output

    def close(self, finished: bool) -> None:
        self._launcher.close()
