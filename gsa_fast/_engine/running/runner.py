"""A model, and the means of making a round's runs with it: here, or on a pool of workers."""

import logging
import os
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, Self

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.errors import warn
from gsa_fast._engine.models import adapt
from gsa_fast._engine.models.base import GO_ON
from gsa_fast._engine.models.pace import LOCAL_SECONDS, Pace
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.running.dispatch import Dispatch
from gsa_fast._engine.running.parcel import Errand, Parcel, Turns
from gsa_fast._engine.running.pools import Pool, Processes, Threads
from gsa_fast._engine.running.progress import Progress
from gsa_fast._engine.running.shift import SLOW_RUN, Book, Shift
from gsa_fast._engine.running.tasks import Order, Piece, Task, perform
from gsa_fast._jit.kernel import team_size
from gsa_fast._problem.problem import Problem

_WHOLE_SECONDS = 0.5  # whole blocks are cheaper to hand in, so they may take this long


class Runner:
    """A model and its workers, for the length of a ``with`` block."""

    def __init__(
        self,
        model: Any,
        problem: Problem,
        *,
        vectorized: bool,
        workers: int | None,
        executor: Any,
        progress: bool | None,
    ) -> None:
        self.progress, workers = Progress(progress), checks.workers(workers)
        self._pool = None if executor is None else Pool(executor, workers)
        self.model = adapt(model, vectorized, problem)
        self._parcel, self._pace, self._threads = Parcel(self.model, self._turns(workers)), Pace(), 1
        self._doubted = False
        if executor is None and self.model.parallel == "kernel":
            self._threads = team_size(workers or self.model.default_workers)
        elif executor is None and workers is not None and workers > 1:
            if self.model.parallel == "processes":
                self._parcel.seal()
            self._pool = (Threads if self.model.parallel == "threads" else Processes)(workers)

    def _turns(self, workers: int | None) -> Turns | None:
        """Keep an executor's threads from sharing a model, unless the user has asked for that."""
        pool, model = self._pool, self.model
        if pool is None or model.state is None or (model.parallel == "kernel" and (workers or 1) > 1):
            return None
        if pool.has_threaded_workers():
            remedy = "pass workers= if it is thread-safe, or " if model.parallel == "kernel" else ""
            logging.getLogger("gsa_fast").warning(
                "The model may keep state, so each Dask worker makes one run at a time. To use every core, "
                "%sstart more workers, with one thread each.",
                remedy,
            )
        return Turns(model.state, None if pool.is_dask else os.getpid())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        self.progress.close()
        try:
            self.model.close(finished=kind is None)
        finally:
            if self._pool is not None:
                self._pool.close()

    def run(self, book: Book, n: int, pause: Callable[[Piece | None], None]) -> None:
        """Make the runs that the blocks below `n` lack.

        `pause` is called after each piece is in the book, and now and then without one. A failed run that is
        not to be dropped is raised after the last piece that could still be finished.
        """
        shift = Shift(book, n, self.model, self._pace, self.progress)
        if self._pool is None:
            self._run_here(shift, pause)
        else:
            self._run_there(shift, self._pool, pause)
        shift.raise_failure()

    def try_run(self, plan: Plan, offset: int, run_id: int) -> Piece:
        """Make one run for no book, to see the shape of its output."""
        order, task = Order(GO_ON, None, offset=offset), Task(0, 0, ids=np.array([run_id], np.int64))
        if self._pool is None:
            piece = perform(plan, self.model, order, task)
        else:
            future = self._pool.submit(Errand(Parcel(plan), self._parcel, order, task))
            died = (error := future.exception()) is not None and self._pool.death(error)
            piece = Piece(0, 0, None) if died else future.result()
        if piece.interrupt:
            raise piece.interrupt
        return piece

    def _run_there(self, shift: Shift, pool: Pool, pause: Callable[[Piece | None], None]) -> None:
        def watch(piece: Piece | None) -> None:
            if piece and piece.doubt and not self._doubted:
                self._doubted = True
                warn(piece.doubt)
            pause(piece)

        try:
            Dispatch(shift, pool, self._parcel).run(watch)
        except CancelledError as error:
            raise CancelledError(
                "The executor has cancelled the study's tasks, as when it is restarted or shut down. "
                "Finished runs stay in a study and its checkpoint, and running it again goes on from them."
            ) from error

    def _run_here(self, shift: Shift, pause: Callable[[Piece | None], None]) -> None:
        plan, model, threads = shift.book.plan, self.model, self._threads
        # A compiled model remembers its pace, so a second study starts at full speed.
        pace = self._pace if plan.transform.in_python else model.pace or self._pace
        least = threads + plan.n_runs - 1 if plan.n_runs < threads else threads
        shift.book.look_ahead(shift.n, model)
        while shift.has_work:
            slow = pace.seconds_per_run >= SLOW_RUN
            n_runs, whole = (
                max(least, 0 if slow else pace.runs_in(s)) for s in (LOCAL_SECONDS, _WHOLE_SECONDS)
            )
            order = shift.order()
            if task := shift.backlog.take(n_runs, order, shift.book.cut_short, whole, one_node=False):
                shift.hand_in(piece := perform(plan, model, order, task, threads))
                pause(piece)
