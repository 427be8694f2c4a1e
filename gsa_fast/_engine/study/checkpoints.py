"""When a study is saved, and which files it may take up or replace."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from gsa_fast._base import checks
from gsa_fast._engine.study.storage import StudyFile
from gsa_fast._problem.problem import Problem, stored_problem, structure

_SAVE_SECONDS = 1.0
_SAVE_SHARE = 20  # saving takes at most one part in this many of the time


class Identity(NamedTuple):
    """What decides a study's points and sums."""

    method: str
    options: dict[str, Any]
    seed: int
    problem: Problem

    @classmethod
    def of(cls, file: StudyFile) -> "Identity":
        header = file.header
        seed = checks.integer("seed", header["seed"], minimum=0)
        return cls(header["method"], header["options"], seed, stored_problem(header["problem"]))

    def describe(self) -> dict[str, Any]:
        return self._asdict() | {"problem": structure(self.problem).describe()}

    def check(self, stored: "Identity", file: StudyFile) -> None:
        """Refuse a file that holds another study."""
        if stored.method != self.method:
            raise file.refusal(f"holds a study by another method ({stored.method!s:.40})")
        if difference := structure(self.problem).difference(structure(stored.problem)):
            raise file.refusal(f"holds a study of another problem: {difference}")
        for name, value in self.options.items():
            # Until a run fails, the sums are the same whether or not failures are to be dropped.
            if stored.options[name] != value and (name, value) != ("on_failure", "drop"):
                raise file.refusal(
                    f"holds a study with other options: {name}={stored.options[name]!r}, not {value!r}"
                )
        if stored.seed != self.seed:
            raise file.refusal(f"holds a study with another seed: rng={stored.seed}, not {self.seed}")


def file_mark(path: Path) -> tuple[int, ...]:
    """Return what changes when anyone writes to a file."""
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_size


@contextmanager
def saving(write: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """Save at the start and at the end, whatever the end. Give a function that saves in between when due."""
    due = 0.0

    def save_if_due() -> None:
        nonlocal due
        if (began := time.monotonic()) >= due:
            write()
            due = time.monotonic() + max(_SAVE_SECONDS, _SAVE_SHARE * (time.monotonic() - began))

    save_if_due()  # a path that cannot be written fails now, not after an hour
    try:
        yield save_if_due
    except BaseException as error:
        try:
            write()
        except OSError as unsaved:
            if str(unsaved) != str(error):
                error.add_note(str(unsaved))
        raise
    write()
