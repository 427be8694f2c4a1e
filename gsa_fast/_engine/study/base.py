"""The life of a study, whatever its method: ask, tell, run, save and resume."""

import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._engine.models.command import OutOfStepError
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.running.runner import Runner
from gsa_fast._engine.study import storage
from gsa_fast._engine.study.checkpoints import Identity, file_mark, saving
from gsa_fast._engine.study.ledger import Ledger
from gsa_fast._engine.study.telling import checked_runs
from gsa_fast._problem.problem import Problem, checked_problem

FilePath: TypeAlias = str | os.PathLike[str]

MOST_ARRAY_VALUES = 2**30  # 8.6 GB, for the points of one `ask` and for kept outputs
_HOPELESS_BLOCKS = 256


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C to the end of the block, so that it never finds a study half changed."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    received: list[Any] = []
    signal.signal(signal.SIGINT, lambda *args: received.append(args))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            handler(*received[0])


class Study:
    """The part of a study that does not depend on the method.

    A subclass checks its options, calls ``__init__``, and supplies `_make_plan`, `run` and `result`.
    """

    _METHOD: ClassVar[str]
    _most_blocks: int

    def __init__(self, problem: Problem, options: dict[str, Any], rng: Seed) -> None:
        """`options` are the subclass's keyword arguments, in a form that JSON keeps."""
        self._problem, self._options = checked_problem(problem), options
        self._seed, self._seed_given = checks.seed_from(rng), rng is not None
        self._lock = threading.RLock()  # held by whatever changes the study, for as long as it takes
        self._reading = threading.RLock()  # held only while the ledger is half changed
        self._files: dict[Path, tuple[int, ...]] = {}  # as this study last wrote them
        self._ledger = self._new_ledger(self._seed)

    def _make_plan(self, seed: int) -> Plan:
        raise NotImplementedError

    @classmethod
    def _from_options(cls, problem: Problem, options: dict[str, Any], seed: int) -> Self:
        return cls(problem, **options, rng=seed)

    def _new_ledger(self, seed: int) -> Ledger:
        drop = self._options.get("on_failure") == "drop"
        return Ledger(self._make_plan(seed), drop, self._options.get("keep_outputs", False))

    @property
    def problem(self) -> Problem:
        """The problem under study."""
        return self._problem

    @property
    def seed(self) -> int:
        """The seed that, passed as `rng`, gives the same points again."""
        return self._seed

    @property
    def n(self) -> int:
        """The number of finished blocks."""
        return self._ledger.done.size

    @property
    def n_pending(self) -> int:
        """The number of runs that were asked for and not yet told."""
        ledger = self._ledger
        if ledger.asked == self.n:
            return 0
        plan, held = ledger.plan, ledger.held.contents()[0]
        first_open = plan.linked and ledger.asked > 0 and not ledger.done.holds(np.array(0))
        told = np.count_nonzero((held % plan.n_runs >= plan.linked) | (held == 0))
        return int((ledger.asked - self.n) * (plan.n_runs - plan.linked) + first_open - told)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.n:,} blocks finished, "
            f"{self.n_pending:,} runs pending, seed {self._seed}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_lock", "_reading")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock(), _reading=threading.RLock())

    def _check_size(self, n: int) -> None:
        if n > self._most_blocks:
            raise ValueError(f"That would be {n:,} blocks, but this study has at most {self._most_blocks:,}.")
        size = n * self._ledger.plan.n_runs * int(np.prod(self._ledger.shape or ()))
        if self._ledger.kept is not None and size > MOST_ARRAY_VALUES:
            raise ValueError(
                f"keep_outputs=True would hold {size * 8 / 1e9:,.1f} GB for {n:,} blocks. The limit is "
                f"{MOST_ARRAY_VALUES * 8 / 1e9:.1f} GB; the default intervals need no kept outputs."
            )

    def _check_points(self, n_runs: int, remedy: str) -> None:
        if (size := n_runs * len(self._problem.names)) > MOST_ARRAY_VALUES:
            raise ValueError(
                f"These {n_runs:,} points would take {size * 8 / 1e9:,.1f} GB, and the limit for one call is "
                f"{MOST_ARRAY_VALUES * 8 / 1e9:.1f} GB. {remedy}"
            )

    def ask(self, n: int) -> tuple[Array, Array]:
        """Hand out the next `n` blocks.

        Returns
        -------
        ids : ndarray of int, shape (m,)
            One id for each run, to pass back to `tell`.
        x : ndarray, shape (m, k)
            The points, block by block.
        """
        with self._lock:
            ledger, n = self._ledger, checks.integer("n", n)
            self._check_size(ledger.asked + n)
            self._check_points(n * ledger.plan.n_runs, "Ask for fewer blocks at a time.")
            ids = ledger.plan.run_ids(np.arange(ledger.asked, ledger.asked + n))
            x = ledger.plan.points(ids)
            ledger.asked += n
            return ids, x

    def _pending_ids(self) -> Iterator[Array]:
        ledger = self._ledger
        step = ledger.plan.slab()
        for start, stop in ledger.done.gaps(ledger.asked):
            for at in range(start, stop, step):
                yield ledger.missing(np.arange(at, min(at + step, stop)))

    def pending(self, limit: int | None = None) -> tuple[Array, Array]:
        """Return the ids and points of the runs that were asked for and not yet told, `limit` at most."""
        with self._lock:
            count = self.n_pending if limit is None else min(self.n_pending, checks.integer("limit", limit))
            self._check_points(count, "Pass a limit.")
            parts, found = [np.empty(0, np.int64)], 0
            for part in self._pending_ids():
                parts.append(part)
                if (found := found + len(part)) >= count:
                    break
            ids = np.concatenate(parts)[:count]
            return ids, self._ledger.plan.points(ids)

    def tell(self, ids: Any, y: Any) -> None:
        """Hand in outputs, in any order and in any pieces.

        Parameters
        ----------
        ids : int or array of int, shape (m,)
        y : array of shape (m,) or (m, ...)
            NaN marks a failed run.

        Notes
        -----
        A repeat with the same value is ignored. An unknown id, a repeat with another value, a changed shape,
        or a failed run that is not to be dropped is refused, and the study stays as it was.
        """
        with self._lock:
            ledger = self._ledger
            ids, y, marks, shape, failure = checked_runs(ledger, ids, y)
            with self._reading, _uninterrupted():
                ledger.expect(shape)
                ledger.add_runs(ids, y)
                ledger.recent.add(ids, marks)
                ledger.note(failure)

    def _identity(self) -> Identity:
        return Identity(self._METHOD, self._options, self._seed, self._problem)

    def _read(self, file: storage.StudyFile, any_seed: bool = False) -> tuple[int, Ledger]:
        """Return the seed and the ledger in a file, if it holds this study."""
        mine, stored = self._identity(), Identity.of(file)
        (mine._replace(seed=stored.seed) if any_seed else mine).check(stored, file)
        return stored.seed, file.restore(self._new_ledger(stored.seed), self._most_blocks)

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
                        if stored.asked > self._ledger.asked or not self._ledger.includes(stored):
                            raise file.refusal("holds this study at a later stage")
                except ValueError as error:
                    raise ValueError(f"{error} To replace it, pass overwrite=True.") from None
            self._write(path)

    def _write(self, path: Path) -> None:
        if path not in self._files:
            storage.clear_partial(path)
        storage.write(path, self._identity().describe(), self._ledger)
        self._files[path] = file_mark(path)

    def _resume(self, path: Path) -> None:
        """Go on from whichever of the file and this study includes the other."""
        with storage.reading(path) as file:
            mine = self._ledger
            seed, stored = self._read(file, any_seed=not self._seed_given and not mine.asked)
            if stored.includes(mine):
                stored.asked = max(stored.asked, mine.asked)
                self._seed, self._ledger = seed, stored
            elif not mine.includes(stored):
                raise file.refusal("and this study each hold runs that the other lacks")

    def _checkpointing(self, checkpoint: FilePath | None) -> AbstractContextManager[Callable[[], None]]:
        """Resume from a file if it exists, and return the context in which the study is saved there."""
        if checkpoint is None:
            return nullcontext(lambda: None)
        if (path := Path(checkpoint).absolute()).exists():
            self._resume(path)
        return saving(lambda: self._write(path))

    def _run(
        self, model: Any, stages: Callable[[], Iterable[int]], n: int, checkpoint: FilePath | None, **how: Any
    ) -> None:
        """Bring the study up to each number of blocks that `stages` yields, `n` at most."""
        self._check_size(n)
        runner = Runner(model, self._problem, **how)
        with self._lock, self._checkpointing(checkpoint) as save_if_due:
            ledger = self._ledger
            runner.progress.expect(ledger.plan.cost(n), ledger.plan.cost(min(n, self.n)))
            try:
                with runner:
                    for stage in stages():
                        self._advance(runner, stage, n, save_if_due)
            except OutOfStepError as error:
                ledger.remarks["doubt"] = f"These indices cannot be trusted. {str(error).splitlines()[0]}"
                raise

    def _advance(self, runner: Runner, n: int, cap: int, save_if_due: Callable[[], None]) -> None:
        ledger, failure = self._ledger, None
        gaps, singles = ledger.work(n)
        for piece in runner.pieces(ledger.plan, gaps, lambda: ledger.order(n), singles):
            with self._reading, _uninterrupted():
                ledger.add_piece(piece)
            failure = failure or piece.failure
            if ledger.kept is not None:
                self._check_size(cap)  # the size of one output is known only now
            if ledger.drop and failure and ledger.centre is None and self.n >= min(n, _HOPELESS_BLOCKS):
                raise failure.exception(
                    self._problem.names, f"All {self.n:,} blocks so far have a failed run."
                )
            save_if_due()


def load_study(path: FilePath, problem: Problem | None, methods: Callable[[str], type[Study]]) -> Study:
    """Read a study file. `methods` gives the class for a method's name."""
    path = Path(path)
    problem = None if problem is None else checked_problem(problem)
    with storage.reading(path) as file:
        stored = Identity.of(file)
        stored._replace(problem=problem or stored.problem).check(stored, file)
        study = methods(stored.method)._from_options(problem or stored.problem, stored.options, stored.seed)
        file.restore(study._ledger, study._most_blocks)
        return study
