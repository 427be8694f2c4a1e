"""Whether a function takes its inputs by name, or one array of them."""

import ast
import dis
import inspect
import numbers
import re
import textwrap
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from functools import partial
from inspect import Parameter
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from gsa_fast._base.errors import listing, warn
from gsa_fast._engine.models.inspection import reachable
from gsa_fast._problem.structure import Structure

_GATHERING = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD
# Code that makes sense only if "X" is an array of all inputs: of one point, and of many.
_OF_POINT = re.compile(
    r"X\[.*|X @ .*|.* @ X|X\.(sum|prod|dot|shape)|(len|(\w+\.)*(sum|prod|dot|norm))\(X[,)].*|\*X|.*[)\]] = X"
)
_OF_ROWS = re.compile(r"X\[.*, \d+\]|X @ .*|\*X\.T|.*[)\]] = X\.T|.*\(X, axis=-?1\)|X\.\w+\(axis=-?1\)")
_TAKES_APART = re.compile(
    r"^(GET_ITER|UNPACK_|CALL_FUNCTION_EX|BINARY_(SUBSCR|SLICE|OP (\[\]|@)))"
)  # bytecode
_USUAL_NAMES = ("x", "X")  # of an array
_FORCE_ARRAY = "If it takes one array of all inputs, pass lambda x: model(x)."


def as_parameter(name: str) -> str:
    """Return an input's name as Python spells it in a signature, where a micro sign becomes a mu."""
    return unicodedata.normalize("NFKC", name)


def _passes_on(wrapper: Any) -> bool:
    try:
        parameters = inspect.signature(wrapper, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):  # as for lru_cache
        return True
    return tuple(item.kind for item in parameters if item.name != "self") == _GATHERING


def _core(function: Any) -> Any:
    """Return a function without the decorators that pass on all its arguments, but still bound."""
    if isinstance(function, partial):
        return partial(_core(function.func), *function.args, **function.keywords)
    if isinstance(function, MethodType):
        return MethodType(_core(function.__func__), function.__self__)
    if is_jitted(function) or isinstance(function, np.vectorize):
        return _core(function.py_func if is_jitted(function) else function.pyfunc)
    if hasattr(function, "__wrapped__") and _passes_on(function):
        return _core(function.__wrapped__)
    call = inspect.getattr_static(type(function), "__call__", None)
    return (
        _core(MethodType(call, function))
        if isinstance(call, FunctionType) and not isinstance(function, type)
        else function
    )


def parameters_of(function: Any) -> list[Parameter] | None:
    """Return the parameters that a call has to fill, or None if they cannot be seen."""
    try:
        return list(inspect.signature(_core(function), follow_wrapped=False).parameters.values())
    except (TypeError, ValueError):
        return None


def _treats_as_array(function: Any, name: str, vectorized: bool) -> bool:
    """Tell whether a function's source does to a parameter what only an array of all inputs allows."""
    try:
        core = _core(function)
        nodes = list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(getattr(core, "func", core))))))
    except (OSError, TypeError, SyntaxError):
        return False
    uses = [node for node in nodes if isinstance(node, ast.Name) and node.id == name]
    n_bindings = sum(isinstance(node, ast.arg) and node.arg == name for node in nodes)
    converts = re.compile(rf"{name} = (\w+\.)*(as\w*array|array|atleast_\dd|ravel|copy|list)\({name}[,)].*")
    n_same = sum(
        isinstance(node, ast.Assign) and bool(converts.fullmatch(ast.unparse(node))) for node in nodes
    )
    if n_bindings + sum(not isinstance(use.ctx, ast.Load) for use in uses) - n_same > 1:
        return False  # the name stands for something else too
    for node in nodes:
        if isinstance(node, ast.Name):
            node.id = "X" if node.id == name else node.id.lower()
    code = (
        f"({ast.unparse(node.targets[0])}) = {ast.unparse(node.value)}"
        if isinstance(node, ast.Assign)
        else ast.unparse(node)
        for node in nodes
        if isinstance(node, ast.Subscript | ast.BinOp | ast.Attribute | ast.Call | ast.Starred)
        or (isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple | ast.List))
    )
    return any(map((_OF_ROWS if vectorized else _OF_POINT).fullmatch, code))


def _is_elementwise(value: Any) -> bool:
    if isinstance(value, BuiltinFunctionType):  # such as math.sin
        value = getattr(np, value.__name__, None)
    return value is np.where or value is np.clip or (isinstance(value, np.ufunc) and not value.signature)


def _is_formula(function: Any) -> bool:
    """Tell whether a function has nothing but arithmetic and ufuncs, and so cannot take an array apart."""
    found = next(reachable(_core(function), lambda _: True), None)
    if found is None or not found.names <= {"abs", *(name for _, name, _ in found.variables)}:
        return False
    steps = (step for code in found.codes for step in dis.get_instructions(code))
    defaults = (item.default for item in parameters_of(function) or () if item.default is not item.empty)
    return not any(_TAKES_APART.search(f"{step.opname} {step.argrepr}") for step in steps) and all(
        isinstance(value, numbers.Number | ModuleType) or _is_elementwise(value)
        for value in (*found.values, *filter(callable, defaults))
    )


class _Match:
    """How a function's parameters compare with the inputs."""

    def __init__(self, parameters: Sequence[Parameter], names: Sequence[str], gathers: bool) -> None:
        inputs = {as_parameter(name): name for name in names}
        own = {item.name: item for item in parameters if item.kind not in _GATHERING}
        self.exact = [name for name in own if name in inputs]
        self.required = [name for name, item in own.items() if item.default is item.empty]
        self.absent = [] if gathers else [name for key, name in inputs.items() if key not in own]
        self.unfilled = [name for name in self.required if name not in inputs]
        self.is_whole = not (self.absent or self.unfilled)
        spare = {name.lower(): name for name in own if name not in inputs}
        self.alike: dict[str, str] = {}  # from an absent input to a parameter that is spelt nearly so
        for name in self.absent[:100]:
            for near in get_close_matches(name.lower(), spare, n=1, cutoff=0.75):
                self.alike[name] = spare.pop(near)

    def error(self, hint: str = "") -> TypeError:
        pairs = list(self.alike.items())[:8]
        parts = [f"it has the parameter {near!r} where the input is {name!r}" for name, near in pairs]
        if rest := [name for name in self.absent if name not in self.alike]:
            parts.append(f"it has no parameter for the input {listing(map(repr, rest))}")
        if rest := [name for name in self.unfilled if name not in self.alike.values()]:
            parts.append(f"there is no input for its parameter {listing(map(repr, rest))}")
            hint = hint or "Give that a default, or a value with functools.partial."
        return TypeError(f"The model cannot be called by name: {'; '.join(parts)}. {hint}".strip())


def _is_for_number(parameter: Parameter) -> bool:
    return isinstance(parameter.default, numbers.Number | str)


def _doubt_array(first: Parameter, match: _Match, names: Sequence[str], is_usual: bool) -> None:
    """Refuse or warn where an array would go to a function that looks as if it wanted names."""
    for_number = _is_for_number(first)
    is_input = first.name in match.exact or (first.name in match.alike.values() and len(first.name) > 1)
    only_misspelt = len(match.alike) == len(match.absent)
    if is_input and (for_number or only_misspelt) and not is_usual:
        raise match.error(_FORCE_ARRAY)
    if for_number or match.exact:
        warn(
            f"The model gets all inputs as one array in its parameter {first.name!r}, and its others keep "
            f"their defaults. To get each input by itself, name its parameters {listing(names)}. "
            f"{_FORCE_ARRAY}"
        )


def takes_names(function: Any, own: Structure, vectorized: bool, stated: bool) -> bool:
    """Decide how to call a function, and refuse one whose parameters only nearly match the inputs.

    `stated` is true if the user has asked for names.
    """
    if (parameters := parameters_of(function)) is None:
        return stated
    if not stated and min(len(own.names), sum(item.kind not in _GATHERING for item in parameters)) < 2:
        return False
    gathers = stated and any(item.kind is Parameter.VAR_KEYWORD for item in parameters)
    match, first = _Match(parameters, own.names, gathers), next(iter(parameters), None)
    if stated or not first or first.kind is Parameter.KEYWORD_ONLY or set(match.required) - {first.name}:
        if not match.is_whole and (stated or match.exact or match.alike):
            raise match.error()
        return match.is_whole
    # It could take an array too, as f(x, a=7) does even if there are inputs named x and a.
    if first.kind in _GATHERING:
        return False
    is_label = first.name in own.column_of and own.marginals[own.column_of[first.name]].labels
    may_be_array = not (is_label or _is_for_number(first))
    is_x = may_be_array and first.name in _USUAL_NAMES
    is_usual = is_x and not _is_formula(function)
    as_array = (is_usual and match.is_whole) or (
        may_be_array and _treats_as_array(function, first.name, vectorized)
    )
    if match.is_whole and (as_array or is_x):
        warn(
            f"The model could take its inputs by name, or as one array in {first.name!r}. It gets "
            f"{'the array' if as_array else 'them by name'}. To say which, pass "
            "gsa_fast.by_name(model) or lambda x: model(x)."
        )
    if as_array:
        return False
    is_librarys = str(getattr(function, "__module__", "")).partition(".")[0] in ("numpy", "scipy")
    if not (match.is_whole or is_librarys):
        _doubt_array(first, match, own.names, is_usual)
    return match.is_whole
