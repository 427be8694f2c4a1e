"""What all models that are programs share: starting and stopping them, and reading what they write."""

import os
import re
import shutil
import signal
import subprocess
from contextlib import suppress
from typing import Any

# Fortran may write 1.0D-03, and drops the letter from a three-digit exponent: 1.0-103.
_NUMBER = re.compile(
    rb"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[ed]([+-]?\d+)|([+-]\d{3}))?|[+-]?(?:nan|inf|infinity)", re.I
)


def parse_reply(line: bytes) -> list[float] | None:
    """Return the numbers on a line, or None if it holds anything else. A comma is never taken for a space."""
    values = []
    for word in line.removeprefix(b"\xef\xbb\xbf").split():
        if not (match := _NUMBER.fullmatch(word)):
            return None
        values.append(float(match[1] + b"e" + (match[2] or match[3] or b"0") if match[1] else word))
    return values or None


def shown(text: bytes, most: int) -> str:
    lines = text[-most:].decode(errors="replace").strip().splitlines()
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def with_stderr(message: str, written: bytes, stream: str = "stderr") -> str:
    """Add the end of what a program wrote to a message, if there is any."""
    return f"{message} Its {stream} ends:\n{text}" if (text := shown(written, 2000)) else message


def checked_words(what: str, args: Any) -> tuple[str, ...]:
    """Return a program and its arguments."""
    if isinstance(args, str | bytes | os.PathLike) or not args:
        raise TypeError(f"{what} takes a list, such as ['./simulator', '--fast'], not {args!r}.")
    for arg in args:
        if not isinstance(arg, str | bytes | os.PathLike):
            raise TypeError(f"Each argument of a program must be text, not {arg!r:.60}.")
    return tuple(map(os.fsdecode, args))


def cannot_start(error: OSError, name: str, folder: str) -> OSError:
    """Return the error for a program that is not there, or may not be run."""
    local = shutil.which(os.path.join(folder, name)) and os.sep not in name
    hint = f" For the file in this folder, write ./{name}." if local else ""
    return type(error)(f"Cannot start the command {name}: {error}.{hint}")


def kill_tree(process: subprocess.Popen[bytes]) -> None:
    """Stop a program that has a session of its own, and whatever it started."""
    with suppress(OSError):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL)
        elif process.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    process.kill()
