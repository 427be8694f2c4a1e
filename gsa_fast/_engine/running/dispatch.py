"""Keeping a pool of workers busy: how long tasks are, how many are out, and what a worker's death does."""

import math
import queue
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress

from gsa_fast._base.errors import FailedRunError
from gsa_fast._base.interrupts import uninterrupted
from gsa_fast._engine.models.base import STOP, is_shorter
from gsa_fast._engine.running.parcel import Errand, Parcel
from gsa_fast._engine.running.pools import Pool
from gsa_fast._engine.running.shift import SLOW_RUN, Shift
from gsa_fast._engine.running.tasks import Piece, Task, fatal_run

_TASK_SECONDS = 0.4  # for a quick model
_IN_FLIGHT_PER_WORKER = 2
_TASKS_PER_SECOND = 200  # the aim for all workers together; rounding a task down can double it
_FEW_WORKERS = 16  # for more, twice that rate is a hard limit
_BURST_SECONDS = 0.1
_BYTES_PER_SECOND = 5e7
_PAUSE_SECONDS = 0.25


class Dispatch:
    """A shift on a pool."""

    def __init__(self, shift: Shift, pool: Pool, model: Parcel) -> None:
        self._shift, self._pool = shift, pool
        self._parcels = Parcel(shift.book.plan), model
        self._running: dict[Future[Piece], Task] = {}
        self._ended: queue.SimpleQueue[Future[Piece]] = queue.SimpleQueue()
        self._suspects: deque[Task] = deque()  # single runs, to be made while nothing else is running
        self._alone: Task | None = None
        self._next_at = 0.0

    def run(self, pause: Callable[[Piece | None], None]) -> None:
        try:
            while (wait := self._submit()) is not None:
                try:
                    future = self._ended.get(timeout=wait)
                except queue.Empty:
                    pause(None)
                else:
                    pause(self._collect(future) if future in self._running else None)
        except BaseException as error:
            with uninterrupted():
                self._salvage()
            if isinstance(error, BrokenExecutor):
                error.add_note(
                    "A worker died, and this executor does not replace it. With workers= in place of "
                    "executor=, the study goes on and names the run that is to blame."
                )
            raise

    def _salvage(self) -> None:
        """Keep what has come back, and call off the rest. A failure may be the doing of Ctrl-C itself."""
        for future in self._running:
            if not future.cancel() and future.done() and not future.exception():
                with suppress(ValueError):  # the study is ending with an error already
                    if not future.result().failure:
                        self._shift.book.add_piece(future.result())

    def _submit(self) -> float | None:
        """Hand out what there is room for. Return how long to wait, or None if all is done."""
        shift, workers = self._shift, self._pool.size()
        # To try a suspect alone, all other workers must wait. On a large cluster that is left to the end.
        urgent = workers <= _FEW_WORKERS or shift.order().on_failure == STOP or shift.book.is_crowded
        while self._suspects and not (self._running or shift.failures) and (urgent or not shift.has_work):
            if not shift.backlog.is_spared(suspect := self._suspects.popleft(), shift.book.cut_short):
                self._send(suspect)
                self._alone = suspect
        while shift.has_work and len(self._running) < _IN_FLIGHT_PER_WORKER * workers:
            if self._running and (shift.book.is_crowded or self._alone or (urgent and self._suspects)):
                break
            if workers > _FEW_WORKERS and (early := self._next_at - time.monotonic()) > 0:
                return early
            seconds = self._task_seconds(workers)
            n_runs = shift.pace.runs_in(seconds)
            if task := shift.backlog.take(n_runs, shift.order(), shift.book.cut_short, n_runs, one_node=True):
                self._send(task._replace(seconds=seconds))
        if self._running:
            return _PAUSE_SECONDS
        return 0.0 if self._suspects and not shift.failures else None

    def _task_seconds(self, workers: int) -> float:
        """Return the next task's length. It grows with the workers, as one client feeds them all."""
        per_run = self._shift.pace.seconds_per_run
        left = self._shift.backlog.n_runs * per_run
        sending = workers * sum(parcel.n_bytes for parcel in self._parcels) / _BYTES_PER_SECOND
        usual = min(sending, _TASK_SECONDS) if per_run >= SLOW_RUN else _TASK_SECONDS
        # Near the end, shorter tasks let the workers finish together, until handing them out takes longer.
        least = min(workers / _TASKS_PER_SECOND, math.sqrt(left / _TASKS_PER_SECOND))
        return max(least, min(usual, left / (_IN_FLIGHT_PER_WORKER * workers)))

    def _send(self, task: Task) -> None:
        future = self._pool.submit(Errand(*self._parcels, self._shift.order(), task))
        self._running[future] = task
        future.add_done_callback(self._ended.put)
        self._next_at = max(self._next_at, time.monotonic() - _BURST_SECONDS) + 0.5 / _TASKS_PER_SECOND

    def _collect(self, future: Future[Piece]) -> Piece | None:
        shift = self._shift
        error = future.exception()
        with uninterrupted():
            task, alone, self._alone = self._running.pop(future), self._alone, None
            piece = future.result() if error is None else self._after(error, task, alone is not None)
            if piece is not None and is_shorter(piece.shape, shift.order().shape):
                shift.backlog.give_back(task)  # it began before the shape was known, and now fails by it
                return None
            if piece is not None:
                shift.hand_in(piece)
        for other, task in list(self._running.items()) if piece and piece.failure else ():
            if (shift.failures or shift.backlog.is_spared(task, shift.book.cut_short)) and other.cancel():
                del self._running[other]
        return piece

    def _after(self, error: BaseException, task: Task, alone: bool) -> Piece | None:
        """Try the runs of a dead worker again. One that kills a second worker, all by itself, has failed."""
        shift, plan = self._shift, self._shift.book.plan
        if (how := self._pool.death(error)) is None:
            raise error
        if task.size(plan) == 1 and not (alone or self._pool.blames_exactly):
            self._suspects.append(task._replace(deaths=task.deaths + 1))
        elif task.size(plan) > 1 or not task.deaths:
            shift.backlog.give_back(*shift.backlog.splinters(task))
        else:
            what = f"The worker process was terminated in this run, and so was the next to try it ({how})."
            fatal = FailedRunError(f"{what} The model may have crashed or run out of memory.")
            return fatal_run(plan, shift.order(), task, fatal)
        return None
