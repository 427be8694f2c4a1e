"""The library's errors and notes, in the words of the command line."""

import os
import re
import sysconfig
import traceback
from collections.abc import Mapping

from gsa_fast._base.errors import FailedRunError

WORDING = {
    "Raise the budget": "Raise --budget",
    "leave the problem out": "leave -p out",
    "Without the problem,": "Without -p,",
    "with a problem they": "with -p they",
    "pass vectorized=True": "give --vectorized",
    "vectorized=True": "--vectorized",
    "leave vectorized out": "leave --vectorized out",
    'pass on_failure="drop"': "give --on-failure drop",
    'on_failure="drop"': "--on-failure drop",
    "second_order=True": "--second-order",
    "second_order needs": "--second-order needs",
    "pair_totals needs": "--pair-totals needs",
    "pair_harmonics needs": "--pair-harmonics needs",
    "allow_changes=True": "allow_changes = true",
    "noisy=True": "--noisy",
    "Use sobol or shapley": "Use --method sobol or shapley",
    "use shapley": "use --method shapley",
    "ranks=True": "--ranks",
    "another seed: rng=": "another seed: ",
    "gsa_fast.given_data(x, y)": "gsa-fast data",
    "gsa_fast.given_data": "gsa-fast data",
    "gsa_fast.sobol_from_outputs": "gsa-fast analyze",
    "gsa_fast.sobol": "--method sobol",
    "Use sobol or adaptive_totals": "Use --method sobol or adaptive",
    "gsa_fast.load(path, problem=problem)": "give -p",
    " To replace it, pass overwrite=True.": "",
    "Leave it out if": "Leave it out with --exclude if",
    "ask() has given out": "the study has given out",
    " Nothing in this call was recorded.": "",
}
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_FRAME = re.compile(r'^\s*File "(.+)", line (\d+)', re.MULTILINE)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_MISTAKES = (ValueError, TypeError, OSError, ImportError)
_LONGEST = 500


def reworded(text: str, wording: Mapping[str, str]) -> str:
    """Replace the names of Python arguments by their flags."""
    phrases = "|".join(map(re.escape, sorted(wording, key=len, reverse=True)))
    return re.sub(phrases, lambda match: wording[match[0]], text)


def _is_users(path: str) -> bool:
    libraries = (sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib"))
    script = os.path.basename(path).startswith("gsa-fast")
    return not script and not path.startswith(("<", _PACKAGE, *libraries)) and os.path.exists(path)


def _place(error: BaseException) -> str:
    """Return the deepest line of the user's own code on the way to an error, here or in a worker."""
    frames = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    if type(error.__cause__).__name__.endswith("Traceback"):
        frames += _FRAME.findall(str(error.__cause__))
    if isinstance(error, SyntaxError) and error.filename:
        frames.append((error.filename, error.lineno or 1))
    elif type(error).__module__.startswith("numba"):  # the compiler quotes the line in its message
        frames += _FRAME.findall(_COLOUR.sub("", str(error)))[:1]
    for path, line in reversed(frames):
        if _is_users(path):
            return f"{os.path.abspath(path).removeprefix(os.getcwd() + os.sep)}, line {line}: "
    return ""


def _one_line(text: str) -> str:
    line = " ".join(_COLOUR.sub("", text).split())
    return line if len(line) <= _LONGEST else f"{line[:_LONGEST]}..."


def from_user_code(error: BaseException) -> str:
    """Describe an exception of the user's own code in one line."""
    if isinstance(error, SystemExit):
        what = f"the model's code called exit({'' if error.code is None else repr(error.code)})."
    else:
        text = _one_line(str(error.msg if isinstance(error, SyntaxError) else error))
        what = f"{type(error).__name__}: {text}" if text else type(error).__name__
    stop = "" if what.endswith((".", "?", "!")) else "."
    # The engine adds the run and its point last, after any hint.
    notes = map(" ".join, map(str.split, reversed(getattr(error, "__notes__", ()))))
    return " ".join([_place(error) + what + stop, *notes])


def explained(error: BaseException) -> str | None:
    """Return the message for an error, or None if it is a fault of ours and deserves its traceback."""
    notes, home = getattr(error, "__notes__", ()), type(error).__module__.partition(".")[0]
    if type(error) is FailedRunError or (isinstance(error, FailedRunError) and not notes):
        # Only a program's own words keep their lines.
        head, marker, stderr = str(error).partition(" ends:\n")
        return " ".join([head.replace("\n", " ") + marker + stderr, *notes])
    if isinstance(error, SystemExit) or home == "numba" or any("The model raised" in n for n in notes):
        return from_user_code(error)
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}".strip()
    if isinstance(error, OSError) and error.strerror:
        where = f"{error.filename}: " if error.filename else ""
        return " ".join([f"{where}{error.strerror.rstrip('.')}.", *notes])
    if isinstance(error, _MISTAKES) or home in ("distributed", "loky", "concurrent"):
        return " ".join([*(str(error) or type(error).__name__).splitlines(), *notes])
    return from_user_code(error) if _place(error) else None
