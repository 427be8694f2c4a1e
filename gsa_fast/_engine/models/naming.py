"""Giving a model its inputs by name, or as a DataFrame, in place of an array."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from inspect import Parameter
from itertools import takewhile
from typing import Any

import numba
import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import optional
from gsa_fast._engine.models.inspection import Wrapper
from gsa_fast._engine.models.signatures import parameters_of
from gsa_fast._engine.models.wrapping import POINT, TILE
from gsa_fast._jit.internals import signatures_of
from gsa_fast._problem.problem import Problem, structure

_Types = tuple[tuple[str, type, tuple[str, ...]], ...]  # each input's name, type and labels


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


def by_name(function: Callable[..., Any]) -> Callable[..., Any]:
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


def by_frame(function: Callable[..., Any]) -> Callable[..., Any]:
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
        leading = takewhile(
            lambda item: item.kind is Parameter.POSITIONAL_ONLY, parameters_of(function) or ()
        )
        self._positional = [(item.name, item.default) for item in leading]

    def __call__(self, x: Array) -> Any:
        values = structure(self._problem).decode(x)
        return self.function(*[values.pop(*item) for item in self._positional], **values)


class FrameCall(Wrapper):
    """Turns the rows of an array into a DataFrame."""

    def __init__(self, function: Any, problem: Problem) -> None:
        self.function, self._problem = function, problem

    def __call__(self, x: Array) -> Any:
        value = self.function(optional("pandas", "pandas").DataFrame(structure(self._problem).decode(x)))
        index = getattr(value, "index", None) if hasattr(value, "iloc") else None
        # Rows that come back sorted or grouped still have the labels of their points.
        if (
            index is not None
            and index.dtype.kind == "i"
            and np.array_equal(np.sort(index), np.arange(len(x)))
        ):
            return value.sort_index()
        return value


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


def compiled_call(function: Any, problem: Problem, vectorized: bool) -> Any:
    """Do as `NamedCall` does, in compiled code. It is compiled again only after the function itself is."""
    inputs = tuple((name, item.kind, item.labels) for name, item in structure(problem).inputs.items())
    slot, now = _slot(function, inputs, vectorized), signatures_of(function)
    if not slot or any(now.get(key) is not source for key, source in slot[1].items()):
        slot[:] = _spread(function, inputs, vectorized), signatures_of(function)
    return slot[0]
