"""The workers of a study: the user's executor, or threads or processes of our own."""

import logging
import os
import re
import signal
import time
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from typing import Any

from gsa_fast._engine.running.surroundings import Surroundings, catch_up

_DESERTED = (
    "The Dask cluster has lost all its workers, and the study waits for new ones. If the model crashes them, "
    "raise Dask's distributed.deploy.lost-worker-timeout, so that it does not give them up."
)
_COUNT_SECONDS = 30  # a cluster may grow
_IDLE_SECONDS = 60


class Pool:
    """The user's executor. `workers` overrides its own size."""

    blames_exactly = False  # a worker's death fails only the task that it was doing

    def __init__(self, executor: Any, workers: int | None) -> None:
        self._dask = executor if hasattr(executor, "get_executor") and hasattr(executor, "nthreads") else None
        if self._dask is not None:
            executor = executor.get_executor(pure=False)
        elif isinstance(executor, type) or not hasattr(executor, "submit"):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}."
            )
        self._executor, self._workers, self._counted = executor, workers, (-float("inf"), 0)

    @property
    def is_dask(self) -> bool:
        """Its workers have threads that the user need not have asked for."""
        return type(self._executor).__module__.startswith("distributed.")

    def has_threaded_workers(self) -> bool:
        return self._dask is not None and max(self._dask.nthreads().values(), default=1) > 1

    def size(self) -> int:
        """Return the number of workers."""
        if self._dask is None:
            stated = getattr(self._executor, "num_workers", 0) or getattr(self._executor, "_max_workers", 0)
            return self._workers or stated or os.cpu_count() or 1
        if time.monotonic() > self._counted[0] + _COUNT_SECONDS:
            before, self._counted = self._counted[1], (time.monotonic(), sum(self._dask.nthreads().values()))
            if before and not self._counted[1]:
                logging.getLogger("gsa_fast").warning(_DESERTED)
        return self._workers or max(1, self._counted[1])

    def submit(self, errand: Callable[[], Any]) -> futures.Future[Any]:
        return self._executor.submit(errand)

    def death(self, error: BaseException) -> str | None:
        """Say how a worker ended, if an error means that it died and that another has taken its place."""
        return "Dask lost each worker that tried it" if type(error).__name__ == "KilledWorker" else None

    def close(self) -> None:
        """End whatever is still running for this study, as far as it is ours."""


class Threads(Pool):
    def __init__(self, workers: int) -> None:
        super().__init__(futures.ThreadPoolExecutor(workers, "gsa_fast"), workers)

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)


def _leave_ctrl_c_to_the_parent() -> None:
    """A terminal signals every process of a job, and an idle worker would answer with a traceback."""
    signal.signal(signal.SIGINT, lambda *_: None)


class _Process:
    """A process of ours, which is kept from study to study."""

    def __init__(self, surroundings: Surroundings) -> None:
        import loky

        self._surroundings, self._began = surroundings, time.time()
        self.executor = loky.ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, initializer=_leave_ctrl_c_to_the_parent
        )

    def adopt(self, now: Surroundings) -> bool:
        """Bring it up to date, and tell whether that could be done."""
        before, self._surroundings = self._surroundings, now
        if now is before:
            return True
        if now.has_reloaded(before):
            return False
        edited = self.executor.submit(catch_up, *now.changes(before), self._began).result()
        return edited <= before.modules.keys()  # of those, this process has the old code too


_idle: list[_Process] = []  # those that wait for a task
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class Processes(Threads):
    """Each process is an executor of its own, served by a thread. So one that dies takes no other with it."""

    blames_exactly = True

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._busy: set[_Process] = set()
        self._closed, self._surroundings = False, Surroundings.now()

    def submit(self, errand: Callable[[], Any]) -> futures.Future[Any]:
        return self._executor.submit(self._elsewhere, errand)

    def _elsewhere(self, errand: Callable[[], Any]) -> Any:
        process, future = self._start(errand)
        self._busy.add(process)
        try:
            if self._closed:
                process.executor.shutdown(wait=False, kill_workers=True)
            result = future.result()
        except BaseException:
            process.executor.shutdown(wait=False)
            raise
        finally:
            self._busy.discard(process)
        _idle.append(process)
        return result

    def _start(self, errand: Callable[[], Any]) -> tuple[_Process, Any]:
        with suppress(IndexError):  # none is idle
            while process := _idle.pop():
                with suppress(OSError, RuntimeError):  # a file of its has gone, or it ended while it waited
                    if process.adopt(self._surroundings):
                        return process, process.executor.submit(errand)
                process.executor.shutdown(wait=False)
        process = _Process(self._surroundings)
        return process, process.executor.submit(errand)

    def death(self, error: BaseException) -> str | None:
        if type(error).__name__ != "TerminatedWorkerError":
            return None
        status = re.search(r"exit codes of the workers are \{(.+)\}", str(error))
        return f"its status was {status[1]}" if status else "its status is unknown"

    def close(self) -> None:
        self._closed = True
        super().close()
        for process in list(self._busy):
            process.executor.shutdown(wait=False, kill_workers=True)
