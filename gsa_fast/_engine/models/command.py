"""Models that are programs, spoken to over standard input and output."""

import logging
import math
import os
import queue
import subprocess
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import IO, Any

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import FailedRunError
from gsa_fast._engine.models.base import SETTLING_BLOCKS, STOP, SYSTEMATIC, Request
from gsa_fast._engine.models.programs import (
    cannot_start,
    checked_words,
    kill_tree,
    parse_reply,
    shown,
    with_stderr,
)
from gsa_fast._engine.models.python import Collector, PointModel
from gsa_fast._problem.problem import Problem, structure

_LONGEST_LINE = 2**26
_PATIENCE = 10.0  # seconds of silence before a hint about flushing
_EXIT_SECONDS = 2.0
_NEVER_ANSWERED = (
    "A Command reads each point as a line on stdin, and answers with a line of numbers on stdout. For a "
    "program that reads a file and exits, use a Simulator."
)


class Command:
    """A program as a model. It reads a point from each line of input and answers with one line of outputs.

    Numbers are separated by spaces. An integer, a boolean or a label's position has no decimal point. The
    program is kept alive across points, must flush after each line, and should exit at the end of its input.
    A crash, a hang or any other text on its standard output is a failed run, and the program is then started
    afresh. With ``workers=4``, four copies run at once.

    Parameters
    ----------
    args : sequence of str
        The program and its arguments. No shell is involved.
    timeout : float, optional
        The seconds allowed for one point. The default is no limit.
    cwd : path, optional
        The folder to run in.
    env : mapping, optional
        Environment variables, in addition to this process's own.
    """

    __module__ = "gsa_fast"

    def __init__(
        self,
        args: Sequence[str | os.PathLike[str]],
        *,
        timeout: float | None = None,
        cwd: str | os.PathLike[str] | None = None,
        env: Mapping[str, str] | None = None,
    ) -> None:
        self.args = checked_words("Command", args)
        self.timeout = None if timeout is None else checks.between("timeout", timeout, 0)
        self.cwd = os.path.abspath(cwd or os.curdir)
        self.env = dict(env or {})

    def __repr__(self) -> str:
        return f"Command({list(self.args)!r})"


class OutOfStepError(FailedRunError):
    """The program wrote more lines of numbers than it was given points, so earlier answers are in doubt."""


class _Program:
    """One running copy. Threads serve its three pipes, so that none of them can block the study."""

    def __init__(self, command: Command, proven: bool) -> None:
        """`proven` says that another copy has answered."""
        self._command, self._proven, self._n_answers = command, proven, 0
        self._process = subprocess.Popen(
            command.args,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=command.cwd,
            env=os.environ | command.env,
            start_new_session=True,
        )
        self._points: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._stderr: deque[bytes] = deque(maxlen=256)
        pumps = (
            (self._write, self._process.stdin),
            (self._read, self._process.stdout),
            (self._log, self._process.stderr),
        )
        self._threads = [threading.Thread(target=self._pump, args=pair, daemon=True) for pair in pumps]
        for thread in self._threads:
            thread.start()

    @staticmethod
    def _pump(serve: Any, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            serve(pipe)

    def _write(self, pipe: IO[bytes]) -> None:
        while line := self._points.get():
            pipe.write(line)
            pipe.flush()

    def _read(self, pipe: IO[bytes]) -> None:
        try:
            while self._replies.qsize() < 4 and (line := pipe.readline(_LONGEST_LINE)):
                self._replies.put(line if len(line) < _LONGEST_LINE else b"(a line of over 64 MB)")
        finally:
            self._replies.put(b"")

    def _log(self, pipe: Any) -> None:
        while text := pipe.read1(4096):
            self._stderr.append(text)

    def ask(self, point: str) -> list[float]:
        """Send a point and return the answer."""
        with suppress(queue.Empty):
            self._refuse(self._replies.get_nowait(), unasked=True)
        self._points.put(point.encode() + b"\n")
        line = self._wait()
        # A last line without its end may be a number that a crash cut short.
        if (values := parse_reply(line)) is None or not (line.endswith(b"\n") or self._exit_status() == 0):
            self._refuse(line if values is None else b"")
        self._proven, self._n_answers = True, self._n_answers + 1
        return values or []

    def _wait(self) -> bytes:
        timeout = self._command.timeout
        hint = "" if self._proven else " Does it flush its output after each line?"
        if timeout is None and hint:
            with suppress(queue.Empty):
                return self._replies.get(timeout=_PATIENCE)
            logging.getLogger("gsa_fast").warning("%s has not answered yet.%s", self._command.args[0], hint)
        try:
            return self._replies.get(timeout=timeout)
        except queue.Empty:
            raise self.failure(f"gave no answer within {timeout:g} s.{hint}") from None

    def _exit_status(self) -> int | None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        return self._process.returncode

    def _refuse(self, line: bytes, unasked: bool = False) -> None:
        if unasked and parse_reply(line):
            raise self._out_of_step(line)
        hint = "" if self._proven else f" {_NEVER_ANSWERED}"
        if line:
            raise self.failure(
                f"wrote {shown(line[:200], 200)!r} where a line of numbers was expected.{hint}"
            )
        status = self._exit_status()
        if status == 0:
            error = self.failure(
                f"exited without an answer. It must keep reading points until its input ends.{hint}"
            )
            if self._n_answers == 1:
                vars(error)[SYSTEMATIC] = True
            raise error
        if status is not None and status < 0:
            raise self.failure(f"was killed by signal {-status}.")
        raise self.failure(
            ("closed its output." if status is None else f"exited with status {status}.") + hint
        )

    def _out_of_step(self, line: bytes) -> FailedRunError:
        what = f"wrote more lines of numbers than it was given points ({shown(line[:200], 200)!r})"
        return self.failure(f"{what}, so its answers may belong to other points.", OutOfStepError)

    def failure(self, what: str, kind: type[FailedRunError] = FailedRunError) -> FailedRunError:
        """Stop the program, and return an error that shows the end of its stderr."""
        self.kill()
        self._threads[2].join(0.5)
        return kind(with_stderr(f"The command {self._command.args[0]} {what}", b"".join(list(self._stderr))))

    def kill(self) -> None:
        """Stop the program and whatever it started."""
        kill_tree(self._process)
        self._points.put(b"")
        self._process.wait()

    def has_more(self) -> bool:
        """End the program's input, and tell whether it has an answer left over."""
        try:
            self.finish()
        except OutOfStepError:
            return True
        return False

    def finish(self) -> None:
        """End the program's input, and check that it has no answer left over."""
        self._points.put(b"")
        with suppress(queue.Empty):
            while line := self._replies.get(timeout=self._command.timeout or _EXIT_SECONDS):
                if parse_reply(line):
                    raise self._out_of_step(line)
        self._exit_status()


class CommandModel(PointModel):
    """The adapter for a `Command`. Each call borrows an idle copy of the program, or starts one."""

    parallel = "threads"
    state = None  # each thread has its own copy
    drops_longer = True
    fatal = (OutOfStepError, OSError)

    def __init__(self, command: Command, problem: Problem) -> None:
        super().__init__(self._ask)
        self._command, self._problem, self._closed = command, problem, False
        self._kinds = [float if item.kind is float else int for item in structure(problem).marginals]
        self._idle: list[_Program] = []
        self._running: set[_Program] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return CommandModel, (self._command, self._problem)

    def _function_for(self, request: Request, found: Collector) -> Callable[[Array], Any]:
        early = request.start < SETTLING_BLOCKS and not request.settled
        return partial(self._ask, found, early and request.on_failure != STOP)

    def _start(self, proven: bool) -> _Program:
        if self._closed:
            raise InterruptedError("The study has stopped.")
        try:
            return _Program(self._command, proven)
        except OSError as error:
            raise cannot_start(error, self._command.args[0], self._command.cwd) from None

    def _ask(self, found: Collector, may_grow: bool, point: Array) -> Any:
        try:
            program = self._idle.pop()
        except IndexError:
            program = self._start(proven=found.expected is not None)
            self._running.add(program)
        try:
            values = program.ask(
                " ".join([repr(kind(value)) for kind, value in zip(self._kinds, point.tolist(), strict=True)])
            )
            usual = math.prod(found.expected or ())
            if found.expected is not None and len(values) != usual and np.isfinite(values).any():
                # The earlier answers may have been cut short, unless this is a stray line before the answer.
                grown = may_grow and len(values) > usual and not program.has_more()
                error = program.failure(f"answered with {len(values)} numbers, not {usual} as before.")
                if not grown:
                    raise error
                self._running.discard(program)
                return np.array(values)
        except FailedRunError:
            self._running.discard(program)
            raise
        self._idle.append(program)
        return values[0] if len(values) == 1 else np.array(values)

    def close(self, finished: bool) -> None:
        self._closed = True
        try:
            for program in self._idle if finished else ():
                program.finish()
        finally:
            for program in list(self._running):
                program.kill()
