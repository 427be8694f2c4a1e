"""A study's pending runs in parts, for jobs that share nothing but a folder.

Each job appends to a file of its own, a line for each run. A line that a kill has cut short is no JSON, and
is passed over. So a job can be run again, even while it is still running. docs/study-files.md has the format.
"""

import json
import math
import os
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gsa_fast._base.checks import Array, integer
from gsa_fast._base.ranges import Ranges
from gsa_fast._base.shapes import Shape, describe_axes, in_order, merged, stored_shape
from gsa_fast._engine.models.base import GO_ON, STOP, Model, ShapeError, changed_shape, is_shorter
from gsa_fast._engine.plan import digest
from gsa_fast._engine.running.failure import Failure
from gsa_fast._engine.running.runner import Runner
from gsa_fast._engine.running.tasks import Order, Piece
from gsa_fast._engine.study.base import Study
from gsa_fast._engine.study.checkpoints import follow_model
from gsa_fast._engine.study.sums import EARLY_RUNS, failed_among
from gsa_fast._engine.summing import has_failed
from gsa_fast._problem.problem import structure

FORMAT, VERSION = "gsa_fast part", 1
_BLOCKS_A_PART = 8  # with fewer, whole blocks would load the parts unevenly
_SYNC_SECONDS = 1.0


@dataclass
class Collected:
    """What the files of the open round hold. A run that succeeded replaces one that failed."""

    outputs: dict[int, Array] = field(default_factory=dict)  # by the user's id
    errors: dict[int, str] = field(default_factory=dict)
    shape: Shape | None = None
    count: int = 0  # of parts, in the file that was written last

    def arrays(self) -> tuple[Array, Array]:
        """Return the ascending ids, and ``y[run, output]``."""
        ids = sorted(self.outputs)
        y = np.empty((len(ids), math.prod(self.shape or ())))
        for row, run_id in zip(y, ids, strict=True):
            row[...] = self.outputs[run_id]
        return np.array(ids, np.int64), y


def _mark_of(study: Study) -> str:
    """Return a digest of the open round, the same whether the problem is the stored one or is stated again.

    So it leaves out types, the names of outputs, and the last digits of converted correlations.
    """
    own, ledger = structure(study.problem), study._ledger
    inputs = [(item.family != "custom" and item.describe()[:2], item.labels) for item in own.marginals]
    copulas = sorted(own.dependence.copulas, key=lambda copula: copula.names)
    problem = own.names, inputs, own.columns, [names for names, _ in copulas], sorted(own.dependence.blocks)
    facts = study._METHOD, study.seed, problem, ledger.plan.layout, ledger.first_id
    return digest(json.dumps(facts), *(np.rint(1e5 * matrix) for _, matrix in copulas))


def _shortfall(shape: Shape | None, usual: Shape | None) -> str:
    return f"gave an output of shape {shape}, where other runs gave {usual}"


class Parts:
    """The folder of parts that belongs to a study file, as far as it concerns the study's open round."""

    def __init__(self, study: Study, path: str) -> None:
        self._study, self._ledger = study, study._ledger
        self.folder = Path(f"{os.path.abspath(path)}.parts")
        self._prefix = f"round-{len(study._course.log) + 1}-" * bool(study._course.log)
        self._mark = _mark_of(study)

    def pending(self) -> Array:
        return np.concatenate([np.empty(0, np.int64), *self._ledger.pending_ids()])

    def owners(self, ids: Array, count: int) -> Array:
        """Return the part that each run belongs to, from 1 on. It does not depend on which are finished."""
        ledger = self._ledger
        blocks, runs = np.divmod(ids - ledger.offset, ledger.plan.n_runs)
        if ledger.asked - ledger.start >= _BLOCKS_A_PART * count:
            return blocks % count + 1
        return (blocks * (ledger.plan.n_runs - ledger.plan.linked) + runs) % count + 1

    def _files(self) -> Iterator[tuple[Path, int]]:
        paths = self.folder.glob(f"{self._prefix}part-*.jsonl")
        for path in sorted(paths, key=lambda path: (path.stat().st_mtime_ns, path.name)):
            if named := re.fullmatch(r"part-\d+-of-(\d{1,7})\.jsonl", path.name.removeprefix(self._prefix)):
                yield path, int(named[1])

    def collect(self) -> Collected:
        """Read all parts. They must be of this study, and of one model."""
        found = Collected(shape=self._ledger.shape)
        for path, found.count in self._files():
            try:
                self._read(path, found)
            except (LookupError, TypeError, AttributeError, OverflowError) as error:
                raise ValueError(
                    f"{path} is damaged ({error!s:.100}). Delete it, and run that part again."
                ) from None
            except ValueError as error:
                raise ValueError(f"{path}: {error}") from None
        return found

    def _read(self, path: Path, found: Collected) -> None:
        header: dict[str, Any] = {}
        shape: Shape | None = None
        with open(path, "rb") as file:
            for line in file:
                try:
                    entry = json.loads(line)
                except (ValueError, RecursionError):
                    continue
                if "format" in entry:
                    header, stated = entry, self._checked_header(entry, found)
                    shape = shape if stated is None else stated
                    continue
                run_id, y = integer("id", entry["id"], minimum=0), np.array(entry["y"], float).ravel()
                if not header or not self._ledger.knows(np.array(run_id)):
                    raise ValueError(
                        f"The study has no run {run_id}. Use the study file that the part was run with."
                    )
                error, has_values = str(entry.get("error", "")), np.isfinite(y).any()
                if has_values and shape == found.shape:
                    y = in_order(y.reshape(shape), shape, found.shape)[0].ravel()  # type: ignore[arg-type]
                else:
                    y, error = np.full(1, np.nan), _shortfall(shape, found.shape) if has_values else error
                before = found.outputs.get(run_id)
                if before is None or np.isfinite(y).sum() > np.isfinite(before).sum():
                    found.outputs[run_id], found.errors[run_id] = y, error

    def _checked_header(self, header: dict[str, Any], found: Collected) -> Shape | None:
        if header["format"] != FORMAT or header["version"] > VERSION:
            raise ValueError("It is no part of a study, or needs a newer gsa_fast.")
        if header["study"] != self._mark:
            raise ValueError(f"It holds the runs of another study. Move or delete {self.folder}.")
        if header["output_shape"] is None:
            return None
        shape = stored_shape(
            [integer("a size", size) for size in header["output_shape"]], header["output_axes"]
        )
        follow_model(self._ledger.remarks, header["model"], header["may_change"], found.shape is not None)
        if is_shorter(shape, found.shape):  # its runs gave up early, and so have failed
            return shape
        if self._ledger.shape is None and is_shorter(found.shape, shape):
            short = (run_id for run_id, y in found.outputs.items() if np.isfinite(y).any())
            found.errors |= dict.fromkeys(short, _shortfall(found.shape, shape))
            found.outputs, found.shape = dict.fromkeys(found.outputs, np.full(1, np.nan)), None
        if found.shape not in (None, shape):
            raise changed_shape(found.shape, shape)  # type: ignore[arg-type]
        found.shape = in_order(np.empty(shape), shape, found.shape)[1]
        return shape

    def run(self, part: int, count: int, model: Any, drop: bool, **how: Any) -> tuple[int, int, int]:
        """Make what one part lacks. Count its runs, those made now, and those of them that failed."""
        runner, found = Runner(model, self._study.problem, **how), self.collect()
        marks = runner.model.marks()
        follow_model(self._ledger.remarks, marks, runner.model.may_change, found.shape is not None)
        own, (made, y) = self.pending(), found.arrays()
        own = own[self.owners(own, count) == part]
        ids = np.setdiff1d(own, made if drop else made[~failed_among(y, self._ledger.void)])
        self.folder.mkdir(exist_ok=True)
        header = {"format": FORMAT, "version": VERSION, "study": self._mark}
        header |= {"model": marks, "may_change": runner.model.may_change}
        with open(self.folder / f"{self._prefix}part-{part}-of-{count}.jsonl", "ab", 0) as file, runner:
            os.utime(file.name)
            journal = _Journal(self._study, ids, drop, found.shape, file, header)
            runner.progress.expect(len(own), len(own) - len(ids))
            try:
                self._make(runner, journal)
            finally:
                os.fsync(file.fileno())
        return len(own), len(ids), journal.n_failed

    def _make(self, runner: Runner, journal: "_Journal") -> None:
        while True:
            try:
                return runner.run(journal, 0, journal.check)
            except ShapeError as error:
                if not (journal.drop and self._ledger.shape is None and is_shorter(*error.args)):
                    raise
                journal.shape = error.args[1]  # the runs so far gave up early


class _Journal:
    """The `Book` of one job."""

    cut_short = Ranges()
    is_crowded = False

    def __init__(
        self,
        study: Study,
        ids: Array,
        drop: bool,
        shape: Shape | None,
        file: BinaryIO,
        header: dict[str, Any],
    ) -> None:
        self.plan, self.offset, self._void = study._ledger.plan, study._ledger.offset, study._ledger.void
        self._ids, self.drop, self.shape, self._file, self._header = ids, drop, shape, file, header
        self._written: dict[str, Any] = {}
        self._made: list[int] = []
        self._synced = time.monotonic()
        self.n_failed, self._hopeless_at = 0, min(len(ids), EARLY_RUNS)
        self._failure: Failure | None = None

    def work(self, n: int) -> tuple[list[tuple[int, int]], Array]:
        return [], np.setdiff1d(self._ids - self.offset, self._made).astype(np.int64)

    def look_ahead(self, n: int, model: Model) -> None:
        pass

    def order(self, n: int) -> Order:
        return Order(GO_ON if self.drop else STOP, self.shape, void=self._void)

    def check(self, piece: Piece | None) -> None:
        """Stop a job that drops failed runs if there is nothing else."""
        if self.drop and self._failure and self.shape is None and self.n_failed >= self._hopeless_at:
            raise self._failure.exception(
                self.plan.problem, summary=f"All {self.n_failed:,} runs so far have failed."
            )

    def add_piece(self, piece: Piece) -> None:
        if piece.shape is not None:
            if self.shape not in (None, piece.shape):
                raise changed_shape(self.shape, piece.shape)  # type: ignore[arg-type]
            self.shape = merged(self.shape, piece.shape)
        if failure := piece.failure:
            failure.run_id += self.offset
            self._failure = self._failure or failure
        header = self._header | {"output_shape": self.shape, "output_axes": describe_axes(self.shape)}
        entries, self._written = [header] * (header != self._written), header
        ids, y = piece.singles or (self._ids[:0], np.empty((0, 1)))
        self._made += ids.tolist()
        self.n_failed += int(has_failed(y, self._void).sum())
        for run_id, row in zip((ids + self.offset).tolist(), y.tolist(), strict=True):
            entries.append({"id": run_id, "y": [value if math.isfinite(value) else None for value in row]})
            if failure and failure.run_id == run_id:
                entries[-1]["error"] = f"{failure.cause():.1000}"
        # The line end comes first, as it closes whatever a killed job has left.
        data = memoryview("".join(f"\n{json.dumps(entry)}" for entry in entries).encode())
        while data:
            data = data[self._file.write(data) :]
        if time.monotonic() > self._synced + _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()
