"""Putting a finished file in the place of another."""

import os
import time

_WAITS = 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0


def replace(source: str | os.PathLike[str], target: str | os.PathLike[str]) -> None:
    """Do `os.replace`, with some patience: Windows refuses it while anyone has either file open."""
    for seconds in _WAITS:
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(seconds)
    os.replace(source, target)
