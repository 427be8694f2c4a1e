"""Dividing blocks into tasks, and having them done here or by an executor."""

import math
import os
import signal
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import Any, Self

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._engine.models import adapt
from gsa_fast._engine.models.pace import LOCAL_SECONDS, REMOTE_SECONDS, Pace, floor_power
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.running.failure import Failure
from gsa_fast._engine.running.parcel import Errand, Parcel
from gsa_fast._engine.running.progress import Progress
from gsa_fast._engine.running.tasks import Order, Piece, Task, perform
from gsa_fast._jit.kernel import team_size
from gsa_fast._problem.problem import Problem

_IN_FLIGHT_PER_WORKER = 2
_CENTRED_BLOCKS = 256
_MOST_TASK_VALUES = 2**28


def _borrow(executor: Any) -> tuple[futures.Executor, Callable[[], int]]:
    """Return the user's executor in the standard form, and a way to count its workers."""
    if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):  # a Dask client, which may grow
        return executor.get_executor(pure=False), lambda: sum(executor.nthreads().values())
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}.")
    return (
        executor,
        lambda: (
            getattr(executor, "num_workers", 0) or getattr(executor, "_max_workers", 0) or os.cpu_count() or 1
        ),
    )


def _leave_ctrl_c_to_the_parent() -> None:
    """A terminal signals every process of a job, and an idle worker would answer with a traceback."""
    signal.signal(signal.SIGINT, lambda *_: None)


class _Backlog:
    """The work that is still to be handed out."""

    def __init__(self, gaps: Iterable[tuple[int, int]], singles: Array | None) -> None:
        self.gaps, self.singles = deque(gaps), singles
        self.n_blocks = sum(stop - start for start, stop in self.gaps)

    def __bool__(self) -> bool:
        return bool(self.gaps) or self.has_singles

    @property
    def has_singles(self) -> bool:
        return self.singles is not None and len(self.singles) > 0

    def take_singles(self, count: int) -> Task:
        assert self.singles is not None
        ids, self.singles = self.singles[:count], self.singles[count:]
        return Task(0, 0, ids)

    def give_back(self, start: int, stop: int) -> None:
        if start < stop:
            self.gaps.appendleft((start, stop))
            self.n_blocks += stop - start

    def take_until(self, stop: int) -> Task:
        start, end = self.gaps.popleft()
        if stop < end:
            self.gaps.appendleft((stop, end))
        self.n_blocks -= min(stop, end) - start
        return Task(start, min(stop, end))


class Runner:
    """A model and the means of running it, for the length of a ``with`` block."""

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
        self.progress = Progress(progress)
        workers = checks.workers(workers)
        self._executor: futures.Executor | None
        self._executor, self._count_workers = (None, lambda: 1) if executor is None else _borrow(executor)
        self._model = adapt(model, vectorized, problem)
        self._parcel, self._pace = Parcel(self._model), Pace()
        self._threads, self._own = 1, ""
        if workers is not None:
            self._count_workers = lambda: workers
        if executor is None and self._model.parallel == "kernel":
            self._threads = team_size(self._model.most_threads or workers or self._model.default_workers)
        elif executor is None and workers is not None and workers > 1:
            self._own = self._model.parallel

    def __enter__(self) -> Self:
        if self._own == "threads":
            self._executor = futures.ThreadPoolExecutor(self._count_workers(), "gsa_fast")
        elif self._own:
            import loky

            self._parcel.seal()
            self._executor = loky.get_reusable_executor(
                self._count_workers(), timeout=60, initializer=_leave_ctrl_c_to_the_parent
            )
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        self.progress.close()
        try:
            self._model.close(finished=kind is None)
        finally:
            if self._executor is not None and self._own == "threads":
                self._executor.shutdown(wait=False, cancel_futures=True)
            elif self._executor is not None and self._own and kind and not issubclass(kind, Exception):
                self._executor.shutdown(wait=False, kill_workers=True)  # type: ignore[call-arg]

    def pieces(
        self,
        plan: Plan,
        gaps: Iterable[tuple[int, int]],
        order: Callable[[], Order],
        singles: Array | None = None,
    ) -> Iterator[Piece]:
        """Run ranges of blocks and single runs, and yield the pieces as they finish.

        `order` is asked again for each task. A failed run that is not to be dropped is raised after the last
        piece that could still be finished.
        """
        backlog, failures = _Backlog(gaps, singles), list[Failure]()
        source = self._local if self._executor is None else self._remote
        for task, piece in source(plan, backlog, order, failures):
            backlog.give_back(piece.stop, task.stop)
            self._pace.record(piece.n_made, piece.seconds)
            self.progress.advance(piece.n_made)
            if piece.failure is not None and not order().drop:
                failures.append(piece.failure)
            yield piece
        if failures:
            first = min(failures, key=lambda failure: failure.run_id)
            raise first.exception(plan.problem.names, plan.needs_all)

    def _next_task(self, plan: Plan, backlog: _Backlog, order: Order, n_runs: int, one_node: bool) -> Task:
        if backlog.has_singles:
            return backlog.take_singles(min(n_runs, plan.slab()))
        start, size = backlog.gaps[0][0], max(1, n_runs // plan.n_runs)
        # The pace may come from another plan, whose points and sums were cheaper.
        values = len(plan.inputs) + plan.n_terms * math.prod(order.shape or ())
        size = min(size, max(self._model.first_blocks, _MOST_TASK_VALUES // values))
        if order.centre is None:
            size = min(size, plan.slab(math.prod(order.shape or ())))
            size = min(size, self._model.first_blocks) if order.shape is None else size
        if one_node:
            size = min(floor_power(size), start & -start or 1, 1 << order.level)
        stop = start + size
        # Round down to what keeps later tasks aligned, and up to what the model evaluates together.
        if not one_node:
            stop -= stop % floor_power(size // 4)
        return backlog.take_until(stop + -stop % self._model.granule(plan.route, stop - 1))

    def _centred(self, plan: Plan, backlog: _Backlog, order: Order) -> Order:
        """Find the centre ahead of the first blocks, which spares a quick study its round of raw outputs."""
        fresh = order.shape is None and not backlog.has_singles and backlog.gaps[0][0] == 0
        if (
            fresh
            and not (order.as_outputs or order.drop)
            and backlog.gaps[0][1] >= _CENTRED_BLOCKS
            and (first := self._model.first_output(plan))
        ):
            return order._replace(shape=first[0], centre=first[1])
        return order

    def _local(
        self, plan: Plan, backlog: _Backlog, order: Callable[[], Order], failures: list[Failure]
    ) -> Iterator[tuple[Task, Piece]]:
        # A compiled model remembers its pace, so a second study starts at full speed.
        pace = self._pace if plan.transform.in_python else self._model.pace or self._pace
        least = 4 * self._threads + plan.n_runs if self._threads > 1 else 1
        while backlog and not failures:
            now = self._centred(plan, backlog, order())
            task = self._next_task(
                plan, backlog, now, max(least, pace.runs_in(LOCAL_SECONDS)), one_node=False
            )
            yield task, perform(plan, self._model, now, task, self._threads)

    def _remote(
        self, plan: Plan, backlog: _Backlog, order: Callable[[], Order], failures: list[Failure]
    ) -> Iterator[tuple[Task, Piece]]:
        assert self._executor is not None
        parcel, running = Parcel(plan), dict[futures.Future[Piece], Task]()
        counted = -1
        try:
            while True:
                if counted != (half_minute := int(time.monotonic() / 30)):
                    counted, most = half_minute, _IN_FLIGHT_PER_WORKER * max(1, self._count_workers())
                while backlog and not failures and len(running) < most:
                    # Smaller tasks near the end let the workers finish together.
                    n_runs = min(
                        self._pace.runs_in(REMOTE_SECONDS), max(1, backlog.n_blocks // most) * plan.n_runs
                    )
                    task = self._next_task(plan, backlog, now := order(), n_runs, one_node=True)
                    running[self._executor.submit(Errand(parcel, self._parcel, now, task))] = task
                if failures:
                    running = {future: task for future, task in running.items() if not future.cancel()}
                if not running:
                    return
                awaited = list(running)[: 1 if order().in_order else None]
                for future in futures.wait(awaited, 0.5, futures.FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        finally:
            for future in running:
                future.cancel()
