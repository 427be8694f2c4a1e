"""One run of a simulator: a fresh folder, the program, and its outputs."""

import os
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from gsa_fast._base.errors import FailedRunError, listing, warn
from gsa_fast._base.interrupts import uninterrupted
from gsa_fast._engine.models.programs import cannot_start, kill_tree
from gsa_fast._engine.models.simulator.readings import STDERR, STDOUT, Pattern, Reading, text_of
from gsa_fast._engine.models.simulator.run import Run
from gsa_fast._engine.models.simulator.templates import Template
from gsa_fast._problem.problem import Problem, structure

_OWN_SLOTS = ("run_id", "run_folder")
_TRIED_VALUES = 64
_READ_BY_CMD = frozenset('&|<>^%!"()\r\n')


class Setup(NamedTuple):
    """A simulator's checked arguments. Files are listed by their place in a run's folder."""

    args: tuple[str, ...]
    home: str  # the folder that relative paths were given in
    templates: dict[str, tuple[bytes, bool]]  # the content, and whether it is a program
    files: dict[str, str]
    links: dict[str, str]
    stdin: str | None
    outputs: dict[str, Reading]
    env: dict[str, str]
    encoding: str | None
    timeout: float | None
    retries: int
    folder: str | None
    keep: str
    allow_changes: bool


def _expire(process: subprocess.Popen[bytes], expired: threading.Event) -> None:
    expired.set()
    kill_tree(process)


def _copy(source: str, target: Path) -> None:
    if os.path.isdir(source):
        shutil.copytree(source, target)
    else:
        shutil.copy2(source, target)


def _remove(folder: Path) -> None:
    try:
        shutil.rmtree(folder)
    except OSError:  # something in it is read-only
        for root, folders, files in os.walk(folder):
            for path in (os.path.join(root, name) for name in folders + files * (os.name != "posix")):
                with suppress(OSError):
                    if not os.path.islink(path):
                        os.chmod(path, 0o700)
        shutil.rmtree(folder, ignore_errors=True)


class Launcher:
    """Runs a simulator on the inputs of a problem, from any number of threads."""

    def __init__(self, setup: Setup, problem: Problem) -> None:
        self._setup, self._problem = setup, problem
        names = {*problem.names, *_OWN_SLOTS}
        self._args = [Template(f"the argument {arg!r:.60}", arg, names) for arg in setup.args]
        self._templates = {
            name: Template(name, data, names, setup.encoding) for name, (data, _) in setup.templates.items()
        }
        self._running: set[subprocess.Popen[bytes]] = set()
        self._closed, self._n_open, self._change = False, 0, threading.Condition()

    def check(self) -> None:
        """Refuse an input that would not reach the program, and warn of one that would reach it changed."""
        own = structure(self._problem)
        pairs = [(one, slot) for one in (*self._args, *self._templates.values()) for slot in one.slots]
        used = {slot.name for _, slot in pairs}
        # The last of some shares, for one, cannot be taken out of its block.
        partners = {name for names in own.dependence if used.intersection(names) for name in names}
        if unused := [name for name in own.names if name not in used and name not in partners]:
            raise ValueError(
                f"No template or argument uses the input {listing(map(repr, unused))}. "
                f"Write {{{{{unused[0]}}}}} where the program reads it, or take it out of the problem."
            )
        if unused := [name for name in own.names if name not in used]:
            warn(
                f"No template or argument uses the input {listing(map(repr, unused))}, so it counts only "
                "through the inputs that it depends on."
            )
        tried: dict[str, list[Any]] = {
            "run_id": [0],
            "run_folder": [self._setup.folder or tempfile.gettempdir()],
        }
        columns = own.decode(self._problem.sample(_TRIED_VALUES, method="random", rng=0))
        for name, item in own.inputs.items():
            rare = item.parameters[: len(item.parameters) // 2] if item.family == "choice" else ()
            tried[name] = [*columns[name].tolist(), *map(item.typed, rare)]
        is_batch = self._setup.args[0].lower().endswith((".bat", ".cmd"))
        for template, slot in pairs:
            for value in set(tried[slot.name]):
                template.check(slot, value)
                if is_batch and template in self._args and _READ_BY_CMD.intersection(slot.text(value)):
                    raise ValueError(
                        f"{slot} cannot take {value!r:.60}: a batch file would read it as a command."
                    )
            if slot.format and slot.name in own.column_of and (doubt := slot.doubt(tried[slot.name])):
                warn(doubt)

    @contextmanager
    def attempt(self, values: Mapping[str, Any], run_id: int) -> Iterator[Run]:
        """Make a run. Its folder goes at the end of the block, unless it is then marked as `kept`."""
        with ExitStack() as stack:
            with uninterrupted(), self._change:
                self._check_open()
                if self._setup.folder:
                    os.makedirs(self._setup.folder, exist_ok=True)
                run = Run(Path(tempfile.mkdtemp(prefix=f"gsa-run-{run_id}-", dir=self._setup.folder)))
                self._n_open += 1
                stack.callback(self._release, run)
            self._prepare(run, {"run_id": run_id, "run_folder": str(run.folder), **values})
            self._execute(run)
            self._check_open()
            if not run.faults:
                self._read(run)
            yield run

    def _check_open(self) -> None:
        if self._closed:
            raise InterruptedError("The study has stopped.")

    def _release(self, run: Run) -> None:
        with uninterrupted():
            if not run.kept:
                _remove(run.folder)
            with self._change:
                self._n_open -= 1
                self._change.notify_all()

    def _prepare(self, run: Run, values: Mapping[str, Any]) -> None:
        setup = self._setup

        def place(name: str) -> Path:
            if "/" in name:
                (run.folder / name).parent.mkdir(parents=True, exist_ok=True)
            return run.folder / name

        for name, source in setup.files.items():
            _copy(source, place(name))
        for name, source in setup.links.items():
            try:
                os.symlink(source, place(name), os.path.isdir(source))
            except OSError:  # Windows allows links to few users
                _copy(source, place(name))
        for name, template in self._templates.items():
            with suppress(FileNotFoundError):  # it may have come with a folder, and be read-only
                os.unlink(place(name))
            (run.folder / name).write_bytes(template.data(values))
            if setup.templates[name][1]:
                (run.folder / name).chmod(0o755)
        run.args = [arg.text(values) for arg in self._args]
        if os.path.dirname(program := run.args[0]):
            run.args[0] = str(own if (own := run.folder / program).exists() else Path(setup.home, program))

    def _execute(self, run: Run) -> None:
        setup, expired = self._setup, threading.Event()
        with ExitStack() as stack:
            stdin = stack.enter_context(
                open(run.folder / setup.stdin if setup.stdin else os.devnull, "rb", 0)
            )
            stdout, stderr = (
                stack.enter_context(open(run.folder / name, "wb", 0)) for name in (STDOUT, STDERR)
            )
            env = os.environ | {"PWD": str(run.folder)} | setup.env
            with uninterrupted():
                try:
                    process = subprocess.Popen(
                        run.args,
                        stdin=stdin,
                        stdout=stdout,
                        stderr=stderr,
                        cwd=run.folder,
                        env=env,
                        start_new_session=True,
                    )
                except OSError as error:
                    raise cannot_start(error, run.args[0], setup.home) from None
                self._running.add(process)
                stack.callback(self._end, process)
            self._check_open()
            if setup.timeout:  # Popen.wait would poll, and so add milliseconds to every run
                timer = threading.Timer(setup.timeout, _expire, (process, expired))
                stack.callback(timer.cancel)
                timer.start()
            status = process.wait()
        if status and expired.is_set():
            run.faults.append(f"took over {setup.timeout:g} s, and was stopped")
        elif status:
            ended = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
            run.faults.append(ended + self._absent_file(run))

    def _end(self, process: subprocess.Popen[bytes]) -> None:
        with uninterrupted():
            kill_tree(process)  # even a program that has ended may have left children
            process.wait()
            self._running.discard(process)

    def _absent_file(self, run: Run) -> str:
        for arg in run.args[1:]:
            if os.path.isfile(os.path.join(self._setup.home, arg)) and not os.path.exists(run.folder / arg):
                return f". If it reads {arg}, list that under files, as it runs in a folder of its own"
        return ""

    def _text(self, run: Run, name: str) -> str:
        if not (path := run.folder / name).is_file():
            raise FailedRunError(f"there is no file {name}")
        for top, source in (self._setup.files | self._setup.links).items():
            original = Path(source, os.path.relpath(name, top))
            if (
                Path(name).is_relative_to(top)
                and original.is_file()
                and original.stat().st_mtime_ns == path.stat().st_mtime_ns
            ):
                raise FailedRunError(f"{name} is the one that came with its files, and not this run's own")
        return text_of(path, self._setup.encoding)

    def _read(self, run: Run) -> None:
        texts: dict[str, str] = {}
        for name, reading in self._setup.outputs.items():
            try:
                if isinstance(reading, Pattern):
                    if reading.file not in texts:
                        texts[reading.file] = self._text(run, reading.file)
                    run.values[name] = reading.read(texts[reading.file])
                else:
                    run.values[name] = reading(run.folder)
            except Exception as error:
                ours = isinstance(reading, Pattern)
                why = str(error) if ours else f"its function raised {type(error).__name__}: {error}"
                run.faults.append(f"gave no output{f' {name!r}' * bool(name)}: {why.rstrip('.')}")
                run.cause = run.cause or (None if ours else error)

    def close(self) -> None:
        """Stop the runs in progress, and give their threads a moment to remove their folders."""
        with self._change:
            self._closed = True
            for process in list(self._running):
                kill_tree(process)
            self._change.wait_for(lambda: not self._n_open, timeout=1)
