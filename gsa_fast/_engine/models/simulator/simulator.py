"""Stating a simulator, in Python or in a problem file."""

import codecs
import inspect
import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

from gsa_fast._base import checks
from gsa_fast._base.errors import suggestion
from gsa_fast._engine.models.programs import checked_words
from gsa_fast._engine.models.simulator.dry_run import DryRun, dry_run
from gsa_fast._engine.models.simulator.launching import Setup
from gsa_fast._engine.models.simulator.readings import (
    MOST_BYTES,
    STDERR,
    STDOUT,
    Pattern,
    inside,
    readings_of,
)
from gsa_fast._problem.problem import Problem, checked_problem
from gsa_fast._problem.reading import read_section

_Path: TypeAlias = str | os.PathLike[str]
_Paths: TypeAlias = _Path | Sequence[_Path] | Mapping[str, _Path]
_Output: TypeAlias = (
    str | re.Pattern[str] | Sequence[_Path | re.Pattern[str] | None] | Callable[[Path], object]
)
_Keep: TypeAlias = Literal["failed", "all", "none"]
_PATTERN_KEYS = ("file", "pattern", "match")
_LONGEST_TIMEOUT = 4e6  # seconds, which a timer can wait on any platform


def _sources(what: str, stated: Any, home: str) -> dict[str, str]:
    """Return the path of each file by its place in a run's folder."""
    if isinstance(stated, str | os.PathLike):
        stated = [stated]
    if not isinstance(stated, Sequence | Mapping):
        raise TypeError(f"{what} must be a list of paths, not {stated!r:.60}.")
    found: dict[str, str] = {}
    for name, source in stated.items() if isinstance(stated, Mapping) else ((None, path) for path in stated):
        if not isinstance(source, str | os.PathLike):
            raise TypeError(f"Each of {what} must be a path, not {source!r:.60}.")
        path = os.path.abspath(os.path.join(home, source))
        if not (os.path.isfile if what == "templates" else os.path.exists)(path):
            raise FileNotFoundError(f"{what} lists {os.fspath(source)}, but there is no file {path}.")
        if name is None:
            is_below = not os.path.isabs(source) and Path(path).is_relative_to(home)
            name = source if is_below else os.path.basename(path)
        if found.setdefault(name := inside(name, f"Each of {what}"), path) != path:
            raise ValueError(f"Two of {what} would both be {name} in a run's folder. Name them in a mapping.")
    return found


def _template(path: str) -> tuple[bytes, bool]:
    if os.path.getsize(path) > MOST_BYTES:
        raise ValueError(f"A template may have at most {MOST_BYTES >> 20} MiB, and {path} has more.")
    return Path(path).read_bytes(), os.access(path, os.X_OK)


def _check_places(setup: Setup) -> None:
    """Refuse files that would overwrite each other, or through which a run would write outside its folder."""
    written = [*setup.templates, *(own.file for own in setup.outputs.values() if isinstance(own, Pattern))]
    brought = [*setup.files, *setup.links]
    for name in {STDOUT, STDERR}.intersection([*setup.templates, *brought]):
        raise ValueError(f"{name} is the name for the program's own stream. Give that file another.")
    for at, top in enumerate(brought):
        others = [*brought[:at], *brought[at + 1 :], *(written if top in setup.links else ())]
        for name in (name for name in others if Path(name).is_relative_to(top)):
            why = "is linked, so runs would share it" if top in setup.links else "is listed too"
            raise ValueError(f"{name} cannot be a file of a run's own: {top} {why}.")
    for source in setup.files.values():
        if setup.folder and Path(setup.folder).is_relative_to(source):
            raise ValueError(f"folder lies within {source}, which is copied into each run's folder.")
    if setup.stdin and not any(Path(setup.stdin).is_relative_to(top) for top in (*setup.templates, *brought)):
        raise ValueError(f"stdin is {setup.stdin}, which has to be among the templates or files too.")


class Simulator:
    """A program that reads files and exits, as a model. Each run has a fresh folder of its own.

    In templates and arguments, ``{{name}}`` stands for an input and ``{{name:.4e}}`` for one in a format of
    Python's. ``{{run_id}}`` and ``{{run_folder}}`` stand for the run's own. All else stays, byte for byte.
    With ``workers=4``, four runs are made at once.

    Parameters
    ----------
    args : sequence of str
        The program and its arguments. No shell is involved.
    outputs : mapping
        From each output's name to one of: a regular expression for stdout, with a group around the number;
        ``(file, pattern)``; ``(file or None, pattern, match)``, where `match` is "first", "last" or "all"; or
        a function of the run's folder. One of these in place of the mapping gives the whole output.
    templates : sequence of paths, or mapping from the name in a run's folder to a path
        Files whose slots are filled in for each run.
    files : sequence of paths, or mapping
        Files or folders that are copied into each run's folder.
    links : sequence of paths, or mapping
        Files or folders that are linked instead, because they are large and the program only reads them.
    stdin : path, optional
        The template or file that the program reads as its standard input.
    timeout : float, optional
        The seconds allowed for one run.
    retries : int
        How often a failed run is tried again. It fails by a non-zero exit, a timeout or a missing output.
    folder : path, optional
        Where the runs' folders are made. The default is the system's place for temporary files.
    keep : {"failed", "all", "none"}
        The runs whose folders stay, with stdout.txt and stderr.txt.
    env : mapping, optional
        Environment variables, in addition to this process's own.
    encoding : str, optional
        Of the program's files, if they are not UTF-8. Only labels and patterns beyond ASCII need it.
    base : path, optional
        The folder that relative paths start from. The default is the current one.
    allow_changes : bool
        Let a study go on although templates, files, arguments or patterns have changed since its earlier
        runs.
    """

    __module__ = "gsa_fast"

    def __init__(
        self,
        args: Sequence[_Path],
        *,
        outputs: _Output | Mapping[str, object],
        templates: _Paths = (),
        files: _Paths = (),
        links: _Paths = (),
        stdin: _Path | None = None,
        timeout: float | None = None,
        retries: int = 0,
        folder: _Path | None = None,
        keep: _Keep = "failed",
        env: Mapping[str, str] | None = None,
        encoding: str | None = None,
        base: _Path | None = None,
        allow_changes: bool = False,
    ) -> None:
        home, env = os.path.abspath(base or os.curdir), {} if env is None else env
        if not isinstance(env, Mapping) or not all(
            isinstance(text, str) for pair in env.items() for text in pair
        ):
            raise TypeError(f"env must map names to text, as in {{'OMP_NUM_THREADS': '1'}}, not {env!r:.60}.")
        try:
            "".encode(codecs.lookup(encoding or "utf-8").name)
        except (LookupError, TypeError):
            raise ValueError(f"There is no encoding {encoding!r:.40}.") from None
        if not isinstance(folder, str | os.PathLike | None):
            raise TypeError(f"folder must be a path, not {folder!r:.60}.")
        self._setup = Setup(
            checked_words("Simulator", args),
            home,
            {name: _template(path) for name, path in _sources("templates", templates, home).items()},
            _sources("files", files, home),
            _sources("links", links, home),
            None if stdin is None else inside(stdin, "stdin"),
            readings_of(outputs),
            dict(env),
            encoding,
            None if timeout is None else checks.between("timeout", timeout, 0, _LONGEST_TIMEOUT),
            checks.integer("retries", retries, minimum=0),
            None if folder is None else os.path.abspath(os.path.join(home, folder)),
            checks.one_of("keep", keep, get_args(_Keep)),
            checks.flag("allow_changes", allow_changes),
        )
        _check_places(self._setup)

    @classmethod
    def read(cls, path: _Path, *, encoding: str | None = None) -> "Simulator":
        """Read the ``[simulator]`` of a problem file. Its paths start from that file's folder."""
        return read_section(
            path, encoding, "simulator", partial(_from_section, os.path.dirname(os.path.abspath(path)))
        )

    def dry_run(self, problem: Problem) -> DryRun:
        """Make one run, and return its `inputs`, `outputs`, `folder` and `errors`. Print it for more."""
        return dry_run(self._setup, checked_problem(problem))

    def __repr__(self) -> str:
        return f"Simulator({list(self._setup.args)!r})"


def _check_keys(what: str, section: Any, known: Sequence[str], required: Sequence[str]) -> None:
    if not isinstance(section, Mapping):
        raise ValueError(f"{what} must be a table, not {section!r:.60}.")
    for key in (key for key in section if key not in known):
        hint = suggestion(key, known) or f" It takes {', '.join(known)}."
        raise ValueError(f"{what} has an unknown key {key!r:.60}.{hint}")
    for key in (key for key in required if key not in section):
        raise ValueError(f"{what} needs {key!r}.")


def _stated_output(name: str, entry: Any) -> Any:
    if not isinstance(entry, Mapping):
        return entry
    _check_keys(f"Output {name!r}", entry, _PATTERN_KEYS, ["pattern"])
    return entry.get("file"), entry["pattern"], entry.get("match", "only")


def _from_section(home: str, section: Any) -> Simulator:
    keys = [
        "command",
        *(key for key in inspect.signature(Simulator).parameters if key not in ("args", "base")),
    ]
    _check_keys("[simulator]", section, keys, ["command", "outputs"])
    options = dict(section)
    if not isinstance(command := options.pop("command"), list):
        words = ", ".join(f'"{word}"' for word in str(command).split())
        raise ValueError(f"command must be a list, as no shell splits it: [{words:.200}].")
    if isinstance(outputs := options["outputs"], Mapping):
        options["outputs"] = {name: _stated_output(name, entry) for name, entry in outputs.items()}
    return Simulator(command, **options, base=home)
