"""When a study is saved, and which files it may take up or replace."""

import json
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from gsa_fast._base import checks
from gsa_fast._base.errors import listing, warn
from gsa_fast._base.interrupts import uninterrupted
from gsa_fast._engine.study.storage import StudyFile
from gsa_fast._problem.problem import Problem, stored_problem, structure

_SAVE_SECONDS = 0.5  # on the clock, or of all workers' runs together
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

    def check(self, stored: "Identity", file: StudyFile, grows: str = "") -> None:
        """Refuse a file that holds another study. The option that `grows` may rise, and `tol` then change."""
        if stored.method != self.method:
            raise file.refusal(f"holds a study by another method ({stored.method!s:.40})")
        if difference := structure(self.problem).difference(structure(stored.problem)):
            raise file.refusal(f"holds a study of another problem: {difference}")
        grown = bool(grows) and self.options[grows] != stored.options[grows]
        for name, value in self.options.items():
            # A switch that came with a later release is off in the files from before it.
            before = stored.options.get(name, False) if isinstance(value, bool) else stored.options[name]
            if before != value and not (_may_change(name, before, value, grows) or (grown and name == "tol")):
                raise file.refusal(
                    f"holds a study with other options: {name}={before!r:.80}, not {value!r:.80}"
                )
        if stored.seed != self.seed:
            raise file.refusal(f"holds a study with another seed: rng={stored.seed}, not {self.seed}")


def _may_change(name: str, stored: Any, value: Any, grows: str) -> bool:
    if name == grows:  # None is no limit
        return value is None or (stored is not None and value > stored)
    if name == "tol":  # it may be made finer, or dropped
        return stored is not None and (value or 0) < stored
    # Until a run fails, a study is the same whether or not failures are to be dropped.
    return (name, value) == ("on_failure", "drop")


def follow_model(remarks: dict[str, str], marks: dict[str, str], may_change: bool, has_runs: bool) -> None:
    """Refuse to mix the runs of a model with those of another, as far as their marks tell them apart."""
    if not marks:
        return
    before = json.loads(remarks.get("model", "{}")) if has_runs else {}
    if before and (changed := sorted({what for what, _ in before.items() ^ marks.items()})):
        what = f"The simulator has changed since the study's earlier runs, in {listing(changed)}"
        if not may_change:
            raise ValueError(
                f"{what}. Undo that, or start a new study. If the earlier outputs still hold, give the "
                "simulator allow_changes=True."
            )
        remarks.setdefault("doubt", f"{what}. The indices hold only if that changed no output.")
    remarks["model"] = json.dumps(marks)


def file_mark(path: Path) -> tuple[int, ...]:
    """Return what changes when anyone writes to a file."""
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_size


@contextmanager
def saving(write: Callable[[], None]) -> Iterator[Callable[[float | None], None]]:
    """Save at the start and at the end, whatever the end. Give a function that saves in between when due.

    It takes the seconds of model time that have just come in, or None if nothing has.
    """
    saved_at = not_before = 0.0
    unsaved: float | None = None

    def save_if_due(seconds: float | None) -> None:
        nonlocal saved_at, not_before, unsaved
        unsaved = unsaved if seconds is None else (unsaved or 0) + seconds
        now = time.monotonic()
        if unsaved is not None and now >= not_before and max(unsaved, now - saved_at) >= _SAVE_SECONDS:
            try:
                write()
                unsaved = None
            except PermissionError:  # on Windows, a reader has the file open; a later save makes up for it
                if unsaved == math.inf:
                    raise
            saved_at = time.monotonic()
            not_before = saved_at + _SAVE_SHARE * (saved_at - now)

    save_if_due(math.inf)  # a path that cannot be written fails now, not after an hour
    not_before = 0.0
    try:
        yield save_if_due
    except BaseException as error:
        try:
            with uninterrupted():  # by a second Ctrl-C
                write()
        except OSError as failure:
            if str(failure) != str(error):
                error.add_note(str(failure))
        raise
    try:
        write()
    except PermissionError as error:
        warn(f"{error.strerror} It lacks the last runs. Another program may have it open.")
