"""What can be learnt about a function without running it."""

import ctypes
import sys
from collections.abc import Callable, Iterator
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numba
from numba.extending import is_jitted

CTYPES_FUNCTION: Any = ctypes.CFUNCTYPE(None).__base__
_COMPILED_FROM_OTHER_CODE = {"numba", "numpy", "scipy", *sys.stdlib_module_names}


class Wrapper:
    """One of our callables around a user's `function`."""

    function: Any


class Reached(NamedTuple):
    """A Python function, with what its code names."""

    function: FunctionType
    codes: list[CodeType]  # its own, and those inside it
    names: set[str]
    variables: list[tuple[str, str, Any]]  # of modules: the module's name, their own, and their value
    values: list[Any]  # of those, and of its closure


def functions_in(value: Any) -> list[FunctionType]:
    """Return the Python functions behind a Numba function, a partial, a class or an object."""
    if isinstance(value, FunctionType):
        return [value]
    if is_jitted(value):
        return functions_in(value.py_func)
    if isinstance(value, Wrapper):
        return functions_in(value.function)
    if isinstance(value, partial):
        return functions_in(value.func)
    if isinstance(value, MethodType):
        return [*functions_in(value.__func__), *functions_in(value.__self__)]
    kinds = (value if isinstance(value, type) else type(value)).__mro__
    members = [member for kind in kinds if kind.__module__ != "builtins" for member in vars(kind).values()]
    inner = [m.fget if type(m) is property else m.__func__ if type(m) is staticmethod else m for m in members]
    return [member for member in inner if isinstance(member, FunctionType)]


def _look_into(function: FunctionType) -> Reached:
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    names = {name for code in codes for name in code.co_names}
    variables, values, spaces = [], [], [function.__globals__]
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:  # it is not assigned yet
            continue
    spaces += [vars(value) for value in values if isinstance(value, ModuleType)]
    for space in spaces:
        for name in names & space.keys():
            variables.append((space.get("__name__", ""), name, value := space[name]))
            if isinstance(value, ModuleType) and not any(vars(value) is known for known in spaces):
                spaces.append(vars(value))
    return Reached(function, codes, names, variables, values + [value for _, _, value in variables])


def reachable(start: Any, follows: Callable[[FunctionType], bool]) -> Iterator[Reached]:
    """Yield the functions of `start` and those that they name, directly or not, as far as `follows` says."""
    values, seen = [start], set()
    for value in values:
        for function in functions_in(value):
            if function not in seen and follows(function):
                seen.add(function)
                yield (reached := _look_into(function))
                values += reached.values


class Traits(NamedTuple):
    """What a Numba function does, itself or through functions, ``register_jitable`` or a jitclass."""

    depends_on_layout: bool  # unlike NumPy's, Numba's reshape reads a column-major array in memory order
    uses_objmode: bool
    calls_c: bool


def _is_c_function(value: Any) -> bool:
    homes = type(value).__module__, type(getattr(value, "__self__", None)).__module__
    return isinstance(value, CTYPES_FUNCTION | numba.types.ExternalFunction) or "_cffi_backend" in homes


def traits_of(dispatcher: Any) -> Traits:
    def follows(function: FunctionType) -> bool:
        return (function.__module__ or "").partition(".")[0] not in _COMPILED_FROM_OTHER_CODE

    found = list(reachable(dispatcher, follows))
    names, values = {n for one in found for n in one.names}, [v for one in found for v in one.values]
    return Traits(
        bool(names & {"reshape", "view", "ctypes"}),
        any(value is numba.objmode for value in values),
        any(map(_is_c_function, values)),
    )
