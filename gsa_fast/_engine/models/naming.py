"""Giving a model its inputs by name, or as a DataFrame, in place of an array."""

import copy
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from inspect import Parameter
from itertools import takewhile
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numba
import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import optional
from gsa_fast._engine.models.inspection import Wrapper
from gsa_fast._engine.models.integers import check_integers, suspects, whole_inputs
from gsa_fast._engine.models.signatures import as_parameter, parameters_of
from gsa_fast._engine.models.wrapping import POINT, TILE, was_recompiled
from gsa_fast._jit.internals import signatures_of
from gsa_fast._problem.problem import Problem, structure

if TYPE_CHECKING:
    import pandas as pd

_P = ParamSpec("_P")
_T = TypeVar("_T")
_Types = tuple[tuple[str, type, tuple[str, ...]], ...]  # each input's name, type and labels
_QUICK_CALL, _QUICK_COMPILED = 0.05, 1e-3  # seconds; such a model is worth a second opinion
_MOST_TRIAL_SECONDS = 1.0  # the interpreter can take a thousand times as long as compiled code


class _Stated(Wrapper):
    """A function whose way of being called the user has stated. It can still be called as before."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            hint = " Pass its .predict." * hasattr(function, "predict")
            raise TypeError(f"The model must be a function, not {type(function).__name__}.{hint}")
        self.function = function

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        return self.function(*args, **keywords)


class ByName(_Stated):
    pass


class ByFrame(_Stated):
    pass


def by_name(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Have a model called with each input as a keyword argument, of the input's own type.

    A function whose parameters include the names of two or more inputs, and of all, is called so anyway. This
    says it outright: for ``**kwargs``, or a single input. With ``vectorized=True`` each argument is an array.

    Examples
    --------
    >>> import gsa_fast as gsa
    >>> model = gsa.by_name(lambda **inputs: inputs["a"] + 2 * inputs["b"])
    >>> gsa.sobol(model, gsa.Problem({"a": (0, 1), "b": (0, 1)}), 256, rng=0).total_order.round(2).tolist()
    [0.2, 0.8]
    """
    return ByName(function)


def by_frame(function: "Callable[[pd.DataFrame], _T]") -> "Callable[[pd.DataFrame], _T]":
    """Have a model called with a pandas DataFrame: a row for each of many points, a column for each input.

    The columns have the inputs' own types. The function returns a row for each point, in the same order, as
    the ``predict`` of a scikit-learn pipeline does. It needs no ``vectorized=True``.
    """
    optional("pandas", "pandas")
    return ByFrame(function)


class NamedCall(Wrapper):
    """Turns a point, or the rows of an array, into arguments."""

    def __init__(self, function: Any, problem: Problem) -> None:
        self.function, self._problem = function, problem
        parameters, is_ufunc = parameters_of(function) or [], hasattr(function, "nin")
        leading = takewhile(lambda item: is_ufunc or item.kind is Parameter.POSITIONAL_ONLY, parameters)
        self._positional = [(item.name, item.default) for item in leading]
        spelt = {item.name for item in parameters}
        self._respelt = {
            name: key for name in problem.names if name != (key := as_parameter(name)) and key in spelt
        }
        self._unchecked = bool(whole_inputs(structure(problem)))

    def apply(self, values: dict[str, Any]) -> Any:
        for name, key in self._respelt.items():
            values[key] = values.pop(name)
        return self.function(*[values.pop(*item) for item in self._positional], **values)

    def __call__(self, x: Array) -> Any:
        own = structure(self._problem)
        if not (self._unchecked and x.ndim == 2):
            return self.apply(own.decode(x))
        self._unchecked, sets = False, suspects(own, x, compiled=False)
        began, value = time.perf_counter(), self.apply(own.decode(x.copy("K")))
        if sets and time.perf_counter() - began < _QUICK_CALL:
            value = copy.deepcopy(value)  # the model may write its next outputs in the same place
            check_integers(own, x, value, self, self.apply, sets)
        return value


class FrameCall(NamedCall):
    """Turns the rows of an array into a DataFrame."""

    def apply(self, values: dict[str, Any]) -> Any:
        frame = optional("pandas", "pandas").DataFrame(values)
        return _in_row_order(len(frame), self.function(frame))


def _in_row_order(count: int, value: Any) -> Any:
    """Rows that come back sorted or grouped still have the labels of their points."""
    if isinstance(value, dict):
        return {key: _in_row_order(count, part) for key, part in value.items()}
    is_labelled = hasattr(value, "iloc") and value.index.dtype.kind == "i"
    return (
        value.sort_index()
        if is_labelled and np.array_equal(np.sort(value.index), np.arange(count))
        else value
    )


def _argument(column: int, kind: type, vectorized: bool) -> str:
    value = f"x.T[{column}]" if vectorized else f"x[{column}]"
    if kind is bool:
        return f"{value} != 0"
    if kind is not float:
        value = f"{value}.astype(np.int64)" if vectorized else f"int({value})"
    return f"labels{column}[{value}]" if kind is str else value


def _spread(function: Any, inputs: _Types, vectorized: bool) -> Any:
    """Compile a function of an array that calls a Numba function. Only parameter names enter its code."""
    space: dict[str, Any] = {"__name__": "gsa_fast_by_name", "np": np, "model": function}
    column_of, arguments, skipped = {name: j for j, (name, _, _) in enumerate(inputs)}, [], False
    for item in parameters_of(function) or ():
        if (column := column_of.get(item.name)) is None:
            skipped = True
            continue
        _, kind, labels = inputs[column]
        space[f"labels{column}"] = np.array(labels) if vectorized else labels
        keyword = f"{item.name}=" * (skipped or item.kind is Parameter.KEYWORD_ONLY)
        arguments.append(keyword + _argument(column, kind, vectorized))
    exec(f"def by_name(x):\n    return model({', '.join(arguments)})", space)
    spread = numba.njit(space["by_name"])
    with suppress(Exception):  # the first run says what is wrong
        spread.compile((TILE if vectorized else POINT,))
    return spread


@lru_cache(maxsize=256)
def _slot(function: Any, inputs: _Types, vectorized: bool) -> list[Any]:
    return []


def _check_compiled(spread: Any, interpreted: NamedCall, problem: Problem, vectorized: bool) -> None:
    own, points = structure(problem), problem.sample(16, method="random", rng=0)
    end = time.perf_counter() + _MOST_TRIAL_SECONDS
    for x in [np.asfortranarray(points)] if vectorized else points:
        began, value = time.perf_counter(), None
        with suppress(Exception):  # the study's own runs report that
            value = spread(x.copy("K"))
        if value is None or time.perf_counter() - began > _QUICK_COMPILED or began > end:
            return
        if not check_integers(own, x, value, spread, interpreted.apply, suspects(own, x, compiled=True)):
            return


def compiled_call(function: Any, problem: Problem, vectorized: bool) -> Any:
    """Do as `NamedCall` does, in compiled code. It is compiled again only after the function itself is."""
    inputs = tuple(
        (as_parameter(name), item.kind, item.labels) for name, item in structure(problem).inputs.items()
    )
    slot = _slot(function, inputs, vectorized)
    if not slot or was_recompiled(function, slot[1]):
        slot[:] = _spread(function, inputs, vectorized), signatures_of(function)
    # The interpreter would draw other random numbers from a seed.
    if whole_inputs(structure(problem)) and not any(item.is_seed for item in structure(problem).marginals):
        check = partial(_check_compiled, slot[0], NamedCall(function.py_func, problem), problem, vectorized)
        structure(problem).remembered("integers", slot[0], check)
    return slot[0]
