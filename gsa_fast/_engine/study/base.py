"""The life of a study, whatever its method: ask, tell, run, save and resume."""

import math
import os
import threading
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeAlias, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._base.interrupts import uninterrupted
from gsa_fast._base.types import OnFailure
from gsa_fast._engine.models.base import Model, ShapeError, is_shorter
from gsa_fast._engine.models.command import OutOfStepError
from gsa_fast._engine.plan import MOST_ARRAY_VALUES, check_points
from gsa_fast._engine.points.sequence import MOST_POINTS
from gsa_fast._engine.running.options import ModelLike
from gsa_fast._engine.running.runner import Runner
from gsa_fast._engine.running.tasks import Piece
from gsa_fast._engine.study import storage
from gsa_fast._engine.study.checkpoints import Identity, file_mark, follow_model, saving
from gsa_fast._engine.study.course import Course, Entry, Rounds
from gsa_fast._engine.study.ledger import Ledger
from gsa_fast._engine.study.shapes import usual_shape
from gsa_fast._engine.study.telling import Told, checked_runs
from gsa_fast._problem.problem import Problem, checked_problem

FilePath: TypeAlias = str | os.PathLike[str]
Saver: TypeAlias = Callable[[float | None], None]
ResultT = TypeVar("ResultT", covariant=True)
_MOST_RESTARTS = 12  # each for a longer output than any before


class Study(Generic[ResultT]):
    """The part of a study that does not depend on the method.

    A subclass checks its options, calls ``__init__``, and supplies `_rounds` and `_result`.
    """

    _METHOD: ClassVar[str]  # its name in a file
    _GROWS: ClassVar[str] = ""  # an option that may be raised when the study is taken up again

    def __init__(self, problem: Problem, options: dict[str, Any], rng: Seed) -> None:
        """`options` are the subclass's keyword arguments, in a form that JSON keeps."""
        self._problem, self._options = checked_problem(problem), options
        checks.one_of("on_failure", options.get("on_failure", "raise"), get_args(OnFailure))
        self._seed, self._seed_given = checks.seed_from(rng), rng is not None
        self._lock = threading.RLock()  # held by whatever changes the study, for as long as it takes
        self._files: dict[Path, tuple[int, ...]] = {}  # as this study last wrote them
        self._course = self._new_course(self._seed)

    def _rounds(self, seed: int) -> Rounds[Any]:
        """Yield the method's rounds, and return what `_result` needs beside the last ledger."""
        raise NotImplementedError

    def _result(self) -> ResultT:
        raise NotImplementedError

    @classmethod
    def _from_options(cls, problem: Problem, options: dict[str, Any], seed: int) -> Self:
        return cls(problem, **options, rng=seed)

    def _new_course(self, seed: int, log: Iterable[Entry] = ()) -> Course:
        drop, keep = self._options.get("on_failure") == "drop", self._options.get("keep_outputs", False)
        return Course(partial(self._rounds, seed), drop, keep, list(log))

    @property
    def _ledger(self) -> Ledger:
        return self._course.ledger

    @property
    def _most_blocks(self) -> int:
        return min(MOST_POINTS, 2**62 // self._ledger.plan.n_runs)

    @property
    def problem(self) -> Problem:
        """The problem under study."""
        return self._problem

    @property
    def seed(self) -> int:
        """The seed that, passed as `rng`, gives the same points again."""
        return self._seed

    @property
    def n_pending(self) -> int:
        """The number of runs that were asked for and not yet told."""
        with self._ledger.lock:
            return self._ledger.n_pending

    @property
    def finished(self) -> bool:
        """Whether the study has all the runs that it needs."""
        self._course.go_on()
        return self._course.finished

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())
        self._course.replay()

    def _check_size(self, n: int) -> None:
        if n > self._most_blocks:
            raise ValueError(f"That would be {n:,} blocks, but this study has at most {self._most_blocks:,}.")
        size = n * self._ledger.plan.n_runs * math.prod(self._ledger.shape or ())
        if self._options.get("keep_outputs") and size > MOST_ARRAY_VALUES:
            raise ValueError(
                f"keep_outputs=True would hold {size * 8 / 1e9:,.1f} GB for {n:,} blocks. The limit is "
                f"{MOST_ARRAY_VALUES * 8 / 1e9:.1f} GB; the default intervals need no kept outputs."
            )

    def _next_blocks(self, n: int | None) -> range:
        """Return the next `n` blocks of the open round, or as many as it has left."""
        self._course.go_on()
        now, asked = self._course.round, self._ledger.asked
        if now is None or now.stop is None:
            count = 0 if now is None else checks.integer("n", n)
        else:
            count = now.stop - asked if n is None else min(now.stop - asked, checks.integer("n", n))
        self._check_size(asked + count)
        return range(asked, asked + count)

    def ask(self, n: int | None = None) -> tuple[Array, Array]:
        """Hand out all the runs that can be made now, or those of the next `n` blocks among them.

        Returns
        -------
        ids : ndarray of int, shape (m,)
            One id for each run, to pass back to `tell`. Empty while the study waits for `pending` runs.
        x : ndarray, shape (m, k)
            The points, block by block.
        """
        with self._lock:
            blocks, ledger = self._next_blocks(n), self._ledger
            remedy = "Ask for fewer blocks at a time, as in ask(16)."
            check_points(len(blocks) * ledger.plan.n_runs, len(self._problem.names), remedy)
            ids = ledger.plan.run_ids(np.arange(blocks.start, blocks.stop)) + ledger.offset
            x, ledger.asked = ledger.points(ids), blocks.stop
            return ids, x

    def _pending_ids(self, most: int) -> Array:
        parts, found = [np.empty(0, np.int64)], 0
        for part in self._ledger.pending_ids():
            parts.append(part)
            if (found := found + len(part)) >= most:
                break
        return np.concatenate(parts)[:most]

    def pending(self, limit: int | None = None) -> tuple[Array, Array]:
        """Return the ids and points of the runs that were asked for and not yet told, `limit` at most."""
        with self._lock:
            count = self.n_pending if limit is None else min(self.n_pending, checks.integer("limit", limit))
            check_points(count, len(self._problem.names), "Pass a limit.")
            ids = self._pending_ids(count)
            return ids, self._ledger.points(ids)

    def tell(self, ids: ArrayLike, y: Told) -> None:
        """Hand in outputs, in any order and in any pieces.

        Parameters
        ----------
        ids : int or array of int, shape (m,)
        y : array of shape (m,) or (m, ...)
            NaN marks a failed run, and so does a row that is shorter than the others. Named outputs come as a
            DataFrame, a dict of columns, or a list with a dict for each run; they are matched by name. A
            DataFrame whose columns were renamed is taken by position, with a warning.

        Notes
        -----
        A repeat with the same value is ignored. An unknown id, a repeat with another value, a changed shape,
        or a failed run that is not to be dropped is refused, and the study stays as it was.
        """
        with self._lock:
            ledger = self._ledger
            ids, y, marks, shape, failure = checked_runs(ledger, ids, y)
            with ledger.lock, uninterrupted():
                ledger.expect(shape)
                ledger.add_told(ids - ledger.offset, y)
                ledger.recent.add(ids, marks)
                ledger.note(failure)
            self._course.go_on()

    def result(self) -> ResultT:
        """Return the study's result."""
        with self._ledger.lock:
            result: Any = self._result()
        result._warn()
        return result

    def _identity(self) -> Identity:
        return Identity(self._METHOD, self._options, self._seed, self._problem)

    def _stored_course(self, file: storage.StudyFile, seed: int) -> Course:
        file.restore(course := self._new_course(seed, file.log()), self._most_blocks)
        return course

    def _read(self, file: storage.StudyFile, any_seed: bool = False) -> tuple[int, Course]:
        """Return the seed and the course in a file, if it holds this study."""
        mine, stored = self._identity(), Identity.of(file)
        (mine._replace(seed=stored.seed) if any_seed else mine).check(stored, file, self._GROWS)
        return stored.seed, self._stored_course(file, stored.seed)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the study to a file, for `gsa_fast.load`.

        The file is replaced in one step. One that holds anything but this same study, or holds runs that
        this study lacks, is refused unless `overwrite` is true.
        """
        path = Path(path).absolute()
        with self._lock:
            if (
                not overwrite
                and path.exists()
                and path.stat().st_size
                and self._files.get(path) != file_mark(path)
            ):
                try:
                    with storage.reading(path) as file:
                        stored = self._read(file)[1]
                        if stored.reach > self._course.reach or not self._course.includes(stored):
                            raise file.refusal("holds this study at a later stage")
                except ValueError as error:
                    raise ValueError(f"{error} To replace it, pass overwrite=True.") from None
            self._write(path)

    def _write(self, path: Path) -> None:
        if path not in self._files:
            storage.clear_partial(path)
        storage.write(path, self._identity().describe(), self._course)
        self._files[path] = file_mark(path)

    def _resume(self, path: Path) -> None:
        """Go on from whichever of the file and this study includes the other."""
        with storage.reading(path) as file:
            mine = self._course
            seed, stored = self._read(file, any_seed=not self._seed_given and not mine.is_begun)
            if stored.includes(mine):
                if len(stored.log) == len(mine.log):
                    stored.ledger.asked = max(stored.ledger.asked, mine.ledger.asked)
                self._seed, self._course = seed, stored
            elif not mine.includes(stored):
                raise file.refusal("and this study each hold runs that the other lacks")

    def _checkpointing(self, checkpoint: FilePath | None, model: Model) -> AbstractContextManager[Saver]:
        """Resume from a file if it exists, and return the context in which the study is saved there."""
        path = None if checkpoint is None else Path(checkpoint).absolute()
        if path and path.exists():
            self._resume(path)
        follow_model(self._ledger.remarks, model.marks(), model.may_change, self._ledger.shape is not None)
        return saving(lambda: self._write(path)) if path else nullcontext(lambda seconds: None)

    def _run(
        self,
        model: ModelLike,
        stages: Iterable[int],
        total: int | None,
        checkpoint: FilePath | None,
        **how: Any,
    ) -> None:
        """Bring the open round up to each number of blocks in `stages`, in at most `total` runs."""
        runner = Runner(model, self._problem, **how)
        with self._lock, self._checkpointing(checkpoint, runner.model) as save_if_due:
            runner.progress.expect(total, self._course.n_runs)
            may_restart = self._ledger.shape is None  # so no run from an earlier call is lost
            try:
                with runner:
                    for stage in stages:
                        self._run_stage(runner, stage, save_if_due, may_restart)
            except OutOfStepError as error:
                doubt = f"These indices cannot be trusted. {str(error).splitlines()[0]}"
                self._ledger.remarks["doubt"] = doubt
                raise

    def _run_stage(self, runner: Runner, n: int, save_if_due: Saver, may_restart: bool) -> None:
        for left in range(_MOST_RESTARTS, -1, -1):
            try:
                return runner.run(self._ledger, n, self._watcher(n, save_if_due))
            except ShapeError as error:
                ledger, (short, long) = self._ledger, error.args
                if not (left and ledger.drop and is_shorter(short, long)):
                    raise
                usual = usual_shape(
                    ledger, n, short, long, partial(runner.try_run, ledger.plan, ledger.offset)
                )
                if usual == short and not runner.model.drops_longer:
                    raise
                if not self._course.go_on_with(usual, may_restart):
                    raise
                self._ledger.settled = usual == short

    def _watcher(self, n: int, save_if_due: Saver) -> Callable[[Piece | None], None]:
        """Return what is done between the pieces of a stage."""
        ledger, first = self._ledger, None

        def pause(piece: Piece | None) -> None:
            nonlocal first
            first = first or (piece.failure if piece else None)
            self._check_kept()
            if ledger.drop and first and ledger.is_hopeless(n):
                what = "blocks so far have a failed run" if ledger.plan.n_terms else "runs so far have failed"
                self._course.forget_failures()
                raise first.exception(self._problem, summary=f"All {ledger.n:,} {what}.")
            save_if_due(piece.seconds if piece else None)

        return pause

    def _check_kept(self) -> None:
        """Check again whatever limit depends on the size of one output, which only a run shows."""


def load_study(path: FilePath, problem: Problem | None, methods: Callable[[str], type[Study]]) -> Study:
    """Read a study file. `methods` gives the class for a method's name."""
    path = Path(path)
    problem = None if problem is None else checked_problem(problem)
    with storage.reading(path) as file:
        stored = Identity.of(file)
        stored._replace(problem=problem or stored.problem).check(stored, file)
        study = methods(stored.method)._from_options(problem or stored.problem, stored.options, stored.seed)
        study._course = study._stored_course(file, stored.seed)
        return study
