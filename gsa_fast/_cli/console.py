"""The two streams: results on stdout, and everything else on stderr, once each."""

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

from gsa_fast._base.errors import GsaWarning
from gsa_fast._cli.messages import WORDING, reworded


class Console:
    """Where a command writes.

    Attributes
    ----------
    out : text file
        For results.
    wording : dict
        The flags that stand for the library's arguments in messages. A command may change it.
    diverted : bool
        Whether the user's own code may have run.
    """

    def __init__(self, own_process: bool) -> None:
        self.out: TextIO = sys.stdout
        self.wording, self.diverted = dict(WORDING), False
        self.own_process = own_process
        self._said: set[str] = set()

    def stream(self, exact: bool) -> TextIO:
        """Return stdout: as UTF-8 if `exact`, and otherwise for a reader, in the terminal's encoding."""
        if isinstance(self.out, io.TextIOWrapper):
            self.out.reconfigure(encoding="utf-8" if exact else None, errors="backslashreplace")
        return self.out

    def say(self, kind: str, text: str, lines: bool = False) -> None:
        """Write a message to stderr, unless it is there already. It is one line unless `lines` is true."""
        if text in self._said:
            return
        self._said.add(text)
        shown = "".join(
            c if c.isprintable() or (lines and c == "\n") else c.encode("unicode_escape").decode()
            for c in reworded(text, self.wording)
        )
        with suppress(OSError):  # a closed stderr must not cost the result
            print(f"{kind}: {shown}", file=sys.stderr, flush=True)

    def note(self, *texts: str) -> None:
        for text in texts:
            self.say("Note", text)

    def warn(self, *texts: str) -> None:
        for text in texts:
            self.say("Warning", text)

    @contextmanager
    def showing_warnings(self) -> Iterator[None]:
        """Show each warning as one line. One that is not ours says where it comes from."""

        def show(message: Any, category: type[Warning], filename: str, lineno: int, *_: Any) -> None:
            ours = issubclass(category, GsaWarning)
            text = " ".join(str(message).split())
            self.warn(str(message) if ours else f"{filename}, line {lineno}: {category.__name__}: {text}")

        with warnings.catch_warnings():
            warnings.simplefilter("always", GsaWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            yield

    @contextmanager
    def diverting(self) -> Iterator[None]:
        """Send whatever the user's code prints to stderr, so that stdout holds the result alone."""
        if self.own_process and not self.diverted:
            # This is never undone, as C and Fortran may write out their buffers only at exit.
            self.out = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding)
            os.dup2(2, 1)
        self.diverted = True
        with redirect_stdout(sys.stderr):
            yield
