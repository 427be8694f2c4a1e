"""What can be learnt about a Numba function without running it."""

from collections.abc import Iterator
from types import ModuleType
from typing import Any

from numba.extending import is_jitted

from gsa_fast._jit.internals import options_of


def _reachable(dispatcher: Any) -> Iterator[tuple[Any, set[str]]]:
    """Yield a Numba function and those that it names, directly or not, each with the names in its code."""
    found, modules = [dispatcher], set()
    for current in found:
        function = current.py_func
        names, codes = set(), [function.__code__]
        for code in codes:
            names.update(code.co_names)
            codes += [constant for constant in code.co_consts if hasattr(constant, "co_names")]
        yield current, names
        named = [function.__globals__.get(name) for name in names]
        named += [cell.cell_contents for cell in function.__closure__ or ()]
        for value in named:
            if isinstance(value, ModuleType) and (id(value), id(current)) not in modules:
                modules.add((id(value), id(current)))
                named += [vars(value).get(name) for name in names]
            elif is_jitted(value) and value not in found:
                found.append(value)


def starts_threads(dispatcher: Any) -> bool:
    """Tell whether a Numba function, or one that it calls, is compiled with ``parallel=True``."""
    return any(options_of(function).get("parallel") for function, _ in _reachable(dispatcher))


def may_depend_on_layout(dispatcher: Any) -> bool:
    """Tell whether a Numba function may give other values for a column-major array than for a row-major one.

    Unlike NumPy's, Numba's ``reshape`` reads a column-major array in the order of its memory.
    """
    return any(names & {"reshape", "view", "ctypes"} for _, names in _reachable(dispatcher))
