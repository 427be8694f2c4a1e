"""What the tests of the command line share."""

import json
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gsa_fast._cli import models
from gsa_fast._cli.main import main

PROGRAM = [sys.executable, "-m", "gsa_fast"]
UNIT3 = "[inputs]\nx1 = [0, 1]\nx2 = [0, 1]\nx3 = [0, 1]\n"


class Done(NamedTuple):
    status: int
    out: str
    err: str


class Shell:
    """Runs commands in this process, in a temporary folder that holds the problem p.toml."""

    def __init__(self, capture):
        self.capture = capture

    def __call__(self, line):
        self.capture.readouterr()
        return Done(main(shlex.split(line)), *self.capture.readouterr())

    def ok(self, line):
        done = self(line)
        assert done.status == 0, done.err
        return done

    def json(self, line):
        return json.loads(self.ok(f"{line} --format json").out)

    def error(self, line, *words):
        """Expect a failure whose message is one line with these words."""
        done = self(line)
        lines = [text for text in done.err.splitlines() if not text.startswith(("Note: ", "Warning: "))]
        assert done.status != 0 and done.out == "" and len(lines) == 1, done
        assert lines[0].startswith("gsa-fast: error: ") and all(word in lines[0] for word in words), lines
        return lines[0]


def shell_in(folder, monkeypatch, capture):
    """The body of a fixture. It forgets the user's files that the commands have imported."""
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(models, "_imported", {})
    monkeypatch.setattr(models, "_paths", {})
    write("p.toml", UNIT3)
    yield Shell(capture)
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(folder)):
            del sys.modules[name]


def process(line, **options):
    """Run a command in a process of its own."""
    done = subprocess.run(
        [*PROGRAM, *shlex.split(line)], capture_output=True, text=True, timeout=240, **options
    )
    return Done(done.returncode, done.stdout, done.stderr)


def complaints(stderr):
    """Return the lines of a process's stderr, but for the notice that comes with an empty kernel cache."""
    return [line for line in stderr.splitlines() if b"compiling kernels" not in line]


def write(path, text):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(textwrap.dedent(text), encoding="utf-8")


def save(path, header, *columns, delimiter=","):
    np.savetxt(path, np.column_stack(columns), "%.17g", delimiter, header=header, comments="")


def points(path="points.csv"):
    table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
    return table[:, 0].astype(int), table[:, 1:]


def linear(x):
    return x[..., 0] + 2 * x[..., 1]
