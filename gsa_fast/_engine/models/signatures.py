"""Whether a function takes its inputs by name, or one array of them."""

import ast
import inspect
import numbers
import textwrap
from collections.abc import Sequence
from difflib import get_close_matches
from inspect import Parameter
from typing import Any

import numpy as np
from numba.extending import is_jitted

from gsa_fast._base.errors import listing, warn
from gsa_fast._problem.structure import Structure

_GATHERING = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD


def _only_passes_on(function: Any) -> bool:
    kinds = [item.kind for item in inspect.signature(function, follow_wrapped=False).parameters.values()]
    return tuple(kinds) == _GATHERING


def parameters_of(function: Any) -> list[Parameter] | None:
    """Return the parameters, looking through decorators that pass all on. None if they cannot be seen."""
    try:
        own: Any = function.pyfunc if isinstance(function, np.vectorize) else function
        own = own.py_func if is_jitted(own) else own
        own = inspect.unwrap(own, stop=lambda outer: not _only_passes_on(outer))
        return list(inspect.signature(own, follow_wrapped=False).parameters.values())
    except (TypeError, ValueError):
        return None


def _indexes(function: Any, name: str, vectorized: bool) -> bool:
    """Tell whether a function's source takes a parameter apart, as only an array of all inputs can be."""
    try:
        own = function.py_func if is_jitted(function) else getattr(function, "func", function)
        nodes = list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(own)))))
    except (OSError, TypeError, SyntaxError):
        return False
    whole = f"{name}.T" if vectorized else name
    for node in nodes:
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple | ast.List):
            if ast.unparse(node.value) == whole:
                return True
        elif isinstance(node, ast.Subscript) and ast.unparse(node.value) == name:
            index = node.slice
            if not vectorized or (isinstance(index, ast.Tuple) and ast.unparse(index.elts[-1]).isdigit()):
                return True
    return False


def _likenesses(inputs: Sequence[str], parameters: Sequence[str]) -> dict[str, str]:
    """Pair inputs with the parameters that are spelt nearly as they are."""
    by_lower, pairs = {name.lower(): name for name in parameters}, {}
    for name in inputs[:100]:
        for near in get_close_matches(name.lower(), by_lower, n=1, cutoff=0.75):
            pairs[name] = by_lower.pop(near)
    return pairs


def _difference(absent: Sequence[str], unfilled: Sequence[str], alike: dict[str, str]) -> TypeError:
    parts = [
        f"it has the parameter {near!r} where the input is {name!r}" for name, near in list(alike.items())[:8]
    ]
    if rest := [name for name in absent if name not in alike]:
        parts.append(f"it has no parameter for the input {listing(map(repr, rest))}")
    if rest := [name for name in unfilled if name not in alike.values()]:
        parts.append(f"there is no input for its parameter {listing(map(repr, rest))}")
    fix = " Give that a default, or a value with functools.partial." * bool(rest)
    return TypeError(f"The model cannot be called by name: {'; '.join(parts)}.{fix}")


def takes_names(function: Any, own: Structure, vectorized: bool, stated: bool) -> bool:
    """Decide how to call a function, and refuse one whose parameters only nearly match the inputs.

    `stated` is true if the user has asked for names.
    """
    if (parameters := parameters_of(function)) is None:
        return stated
    named = [item for item in parameters if item.kind not in _GATHERING]
    spelt, required = (
        {item.name for item in named},
        [item.name for item in named if item.default is item.empty],
    )
    absent = [name for name in own.names if name not in spelt]
    unfilled = [name for name in required if name not in own.column_of]
    if stated and any(item.kind is Parameter.VAR_KEYWORD for item in parameters):
        absent = []
    if not stated and (len(named) < 2 or len(own.names) < 2):
        return False
    if stated and not (absent or unfilled):
        return True
    alike = _likenesses(absent, [item.name for item in named if item.name not in own.column_of])
    matched = {*spelt.intersection(own.names), *alike.values()}
    first = parameters[0] if parameters else None
    if not stated and first and first.kind is not Parameter.KEYWORD_ONLY and set(required) <= {first.name}:
        # It could take an array too, as f(x, a=7) does even if there are inputs named x and a.
        is_label = first.name in own.column_of and own.marginals[own.column_of[first.name]].labels
        if first.kind in _GATHERING or (not is_label and _indexes(function, first.name, vectorized)):
            return False
        for_number = isinstance(first.default, numbers.Number | str)
        if (absent or unfilled) and not (first.name in matched and (for_number or len(matched) > 1)):
            if for_number:
                warn(
                    "The model gets all inputs as one array in its "
                    f"parameter {first.name!r}, whose default is "
                    f"{first.default!r:.40}. To get each by itself, name its "
                    f"parameters as the inputs: {listing(own.names)}."
                )
            return False
    if (absent or unfilled) and (stated or matched):
        raise _difference(absent, unfilled, alike)
    return not (absent or unfilled)
