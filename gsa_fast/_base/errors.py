"""The warning class, the error for failed runs, and help with wording messages."""

import os
import sys
import warnings
from collections.abc import Iterable
from importlib import import_module
from types import FrameType
from typing import Any

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class GsaWarning(UserWarning):
    """The class of every warning that gsa_fast gives."""

    __module__ = "gsa_fast"


class FailedRunError(ValueError):
    """A model run gave NaN, infinity or a failure status, or its program broke down.

    Attributes
    ----------
    run_id : int or None
        The id of the first failed run.
    point : ndarray of shape (k,) or None
        Its inputs.
    """

    __module__ = "gsa_fast"
    run_id: int | None = None
    point: Any = None


def warn(message: str) -> None:
    """Give a `GsaWarning` that points at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GsaWarning, stacklevel=level)


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return `` Did you mean 'x'?`` for the nearest known word, or nothing if none is near."""
    from difflib import get_close_matches

    by_lower = {name.lower(): name for name in known}
    near = get_close_matches(str(word).lower(), by_lower, n=1, cutoff=0.5)
    return f" Did you mean {by_lower[near[0]]!r}?" if near else ""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, and count those beyond the first `most`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def optional(module: str, extra: str) -> Any:
    """Import a library that comes with one of our extras, or say how to install it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        library = module.partition(".")[0]
        raise ModuleNotFoundError(
            f"This needs {library}. Install it with: pip install {library} "
            f'(or, in a clone of gsa_fast: pip install ".[{extra}]")',
            name=library,
        ) from error
