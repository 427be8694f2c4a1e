"""Whether a worker's copy of a model is like the caller's.

A function from a module travels by name, and the worker imports it. It then lacks whatever the caller has
changed in that module since its import, and may have read another version of the file.
"""

import dis
import hashlib
import sys
from types import CodeType
from typing import Any

import numpy as np

from gsa_fast._base.errors import listing
from gsa_fast._base.process import is_users
from gsa_fast._engine.models.inspection import reachable

_MOST_VALUES = 2**16
_CHANGING = {"STORE_SUBSCR", "STORE_SLICE", "append", "extend", "update", "setdefault", "pop", "fill"}


def _text(value: Any) -> str | None:
    """Describe a setting. Anything else gives None, and so does a path, which may be a process's own."""
    if isinstance(value, int | float | np.integer | np.floating):
        return f"{value:.9g}" if isinstance(value, float) else str(value)  # the last digits may differ
    if isinstance(value, str):
        return None if "/" in value or "\\" in value else value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and 0 < value.size <= _MOST_VALUES:
        with np.errstate(all="ignore"):
            return hashlib.sha256(value.astype(np.float32).tobytes()).hexdigest()
    if isinstance(value, tuple | list | dict) and 0 < len(value) <= 256:
        items = value.values() if isinstance(value, dict) else value
        return str([None if isinstance(item, tuple | list | dict) else _text(item) for item in items])
    return None


def _code_text(code: CodeType) -> str:
    constants = [_text(constant) for constant in code.co_consts]
    return hashlib.sha256(code.co_code + repr((code.co_names, constants)).encode()).hexdigest()


def marks_of(function: Any) -> dict[str, str]:
    """Describe the user's code that a model reaches, and the variables that it reads but never changes."""
    marks: dict[str, str] = {}
    changed = set()
    for one in reachable(function, lambda function: is_users(function.__code__.co_filename)):
        steps = [step for code in one.codes for step in dis.get_instructions(code)]
        stored = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_ATTR")}
        may_change = not _CHANGING.isdisjoint(one.names | {step.opname for step in steps})
        if all(map(str.isidentifier, one.names)):  # else a tool, such as pytest, has rewritten it here
            name = f"{one.function.__module__}.{one.function.__qualname__}"
            marks[name] = marks.get(name, "") + "".join(map(_code_text, one.codes))
        for module, name, value in one.variables:
            if name in stored or (may_change and isinstance(value, list | dict | np.ndarray)):
                changed.add(f"{module}.{name}")
            elif is_users(getattr(sys.modules.get(module), "__file__", None)) and (text := _text(value)):
                marks[f"{module}.{name}"] = text
    sent_whole = ("__main__.", "__mp_main__.")
    return {
        name: text
        for name, text in marks.items()
        if name not in changed and "<" not in name and not name.startswith(sent_whole)
    }


def difference(sent: dict[str, str], function: Any) -> str:
    """Return the warning for a worker's copy that is not like the one that was sent, or nothing."""
    own = marks_of(function) if sent else {}
    names = sorted(name for name in sent.keys() & own.keys() if sent[name] != own[name])
    if not names:
        return ""
    return (
        f"A worker's model differs from this process's in {listing(names)}, so the indices may be those of "
        "another model. Workers import modules for themselves. Pass a changed value to the model as an "
        "argument, with functools.partial; after an edit, reload the module and restart any executor."
    )
