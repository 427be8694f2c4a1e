"""What became of one run of a simulator."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import FailedRunError
from gsa_fast._engine.models.base import Shape, is_shorter
from gsa_fast._engine.models.outputs import read_output
from gsa_fast._engine.models.programs import with_stderr
from gsa_fast._engine.models.simulator.readings import STDERR, STDOUT
from gsa_fast._engine.summing import has_failed


@dataclass
class Run:
    """What became of one attempt."""

    folder: Path
    args: list[str] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)  # the outputs that were found
    faults: list[str] = field(default_factory=list)  # each goes on from "The simulator ..."
    cause: Exception | None = None  # from a function of the user's
    kept: bool = False

    @property
    def output(self) -> Any:
        return self.values.get("", self.values)

    def judge(self, usual: Shape | None = None, void: Array | None = None) -> bool:
        """Note what makes the output a failure. Tell whether there are numbers in it all the same."""
        if self.faults:
            return False
        try:
            array, shape = read_output(self.output, what="Its output")
        except (TypeError, ValueError) as error:
            self.faults.append(f"gave an output that cannot be used. {str(error).rstrip('.')}")
            return False
        if is_shorter(shape, usual):
            self.faults.append(f"gave an output of shape {shape}, where other runs gave {usual}")
            return False
        if has_failed(array.ravel(), void if shape == usual else None):
            names = (
                name for name, value in self.values.items() if not np.isfinite(read_output(value)[0]).all()
            )
            self.faults.append(
                f"gave NaN or infinity for {repr(name) if (name := next(names)) else 'its output'}"
            )
        return bool(np.isfinite(array).any())

    def _last_words(self) -> tuple[bytes, str]:
        """Return the end of stderr or, if that is empty, of stdout."""
        for name, most in (STDERR, 4096), (STDOUT, 500):
            with suppress(OSError), open(self.folder / name, "rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - most))
                if (text := file.read()).strip():
                    return text, name.removesuffix(".txt")
        return b"", ""

    def error(self) -> FailedRunError:
        where = f" Its files are in {self.folder}." if self.kept else ""
        message = f"The simulator {os.path.basename(self.args[0])} failed.{where} It {self.faults[0]}."
        error = FailedRunError(with_stderr(message, *self._last_words()))
        error.__cause__ = self.cause
        return error
