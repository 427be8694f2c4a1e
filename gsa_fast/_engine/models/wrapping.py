"""Compiling a Numba function into a form that kernels can call."""

import os
import warnings
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError, NumbaPerformanceWarning
from numba.extending import overload

from gsa_fast._base.checks import Array
from gsa_fast._engine.models.inspection import Traits, traits_of
from gsa_fast._engine.points.walk import FILLS_OUTPUT, RETURNS_FLOAT
from gsa_fast._jit import internals
from gsa_fast._jit.internals import compiler_lock, lean, native_result, signatures_of
from gsa_fast._jit.native import typed_address

POINT = types.float64[::1]
TILE = types.float64[::1, :]
_REAL = (types.Float, types.Integer, types.Boolean)


def _store(value: Any, out: Array) -> int:
    """Copy what a model returned into `out`. Return 1 if it has the wrong size. Compiled code only."""
    raise NotImplementedError


@overload(_store, strict=False)
def _store_for(value: Any, out: Any) -> Any:
    def number(value: Any, out: Array) -> int:
        out[0] = value
        return 0

    def array(value: Any, out: Array) -> int:
        if value.size != out.size or (out.ndim == 2 and value.shape[0] != out.shape[0]):
            return 1
        flat = out.reshape(-1)
        for i, item in enumerate(value.flat):
            flat[i] = item
        return 0

    def sequence(value: Any, out: Array) -> int:
        if len(value) != out.size or len(value) != len(out):
            return 1
        flat = out.reshape(-1)
        for i in range(len(value)):
            flat[i] = value[i]
        return 0

    def mixed_tuple(value: Any, out: Array) -> int:
        out[0] = value[0]
        return _store(value[1:], out[1:])

    def columns(value: Any, out: Array) -> int:
        if out.shape[1] != len(value):
            return 1
        for j in range(len(value)):
            if len(value[j]) != len(out):
                return 1
            for i in range(len(out)):
                out[i, j] = value[j][i]
        return 0

    if out.ndim == 2 and isinstance(value, types.BaseNamedTuple):
        alike = isinstance(value, types.NamedUniTuple) and getattr(value.dtype, "ndim", 0) == 1
        return columns if alike and isinstance(value.dtype.dtype, _REAL) else None
    if isinstance(getattr(value, "dtype", None), _REAL) and getattr(value, "ndim", 1) > 0:
        return array if getattr(value, "ndim", 1) > 1 else sequence
    if (
        out.ndim == 1
        and isinstance(value, types.Tuple | types.NamedTuple)
        and all(isinstance(item, _REAL) for item in value)
    ):
        return mixed_tuple
    return number if out.ndim == 1 and isinstance(value, _REAL) else None


def _compile_wrapper(model: Any, vectorized: bool, row_major: bool) -> Any:
    """Compile ``wrapper(x, out)``. It names the user's function, so it must never be cached on disk."""

    def as_given(x: Array, out: Array) -> int:
        return _store(model(x), out)

    def reordered(x: Array, out: Array) -> int:
        return _store(model(np.ascontiguousarray(x)), out)

    signature = (TILE, types.float64[:, ::1]) if vectorized else (POINT, POINT)
    options = {"fastmath": False, **lean(python=False)}
    wrapper = numba.njit(types.int64(*signature), **options)(reordered if row_major else as_given)
    return signatures_of(wrapper)[signature]


class Code(NamedTuple):
    """What a kernel calls."""

    compiled: Any
    address: int
    convention: int
    in_place: bool  # it is known not to write to its argument
    starts_threads: bool
    row_major: bool


def _code(compiled: Any, convention: int, row_major: bool = False) -> Code | None:
    if internals.calls_python(compiled):  # an exception left pending there would make later runs fail too
        return None
    facts = internals.never_writes(compiled), internals.starts_threads(compiled)
    return Code(compiled, typed_address(compiled), convention, *facts, row_major)


def _compile(model: Any, vectorized: bool, depends_on_layout: bool) -> Code | None:
    """Compile a model for the kernel, or return None if only Python can call it."""
    layouts = (True, False) if depends_on_layout else (False, True)
    with compiler_lock, warnings.catch_warnings():  # the filters are global, so one thread at a time
        warnings.simplefilter("ignore", NumbaPerformanceWarning)  # about slices of the tile, not the user's
        if any(map(internals.is_shadowed, signatures_of(model).values())):
            # Closures of one factory that came from a cache may have one name. A copy gets its own.
            rebuild, recipe = internals.recipe_of(model, os.urandom(8).hex())
            model = rebuild(*recipe)
        with suppress(NumbaError, RuntimeError, TypeError):  # the wrapper covers other signatures
            if not vectorized:
                model.compile((POINT,))
                direct = signatures_of(model)[(POINT,)]
                if native_result(direct) == types.float64:
                    return _code(direct, RETURNS_FLOAT)
        for row_major in layouts if vectorized else (False,):
            with suppress(NumbaError):
                wrapper = _compile_wrapper(model, vectorized, row_major)
                return _code(wrapper, FILLS_OUTPUT, row_major)
    return None


def was_recompiled(function: Any, sources: dict[Any, Any]) -> bool:
    """Tell whether a function has been compiled anew since it had these signatures, as by ``recompile()``."""
    now = signatures_of(function)
    return any(now.get(key) is not source for key, source in sources.items())


class Compilation:
    """A function's code for kernels, made on first use."""

    def __init__(self, function: Any, vectorized: bool) -> None:
        self._function, self._vectorized = function, vectorized
        self._code: Code | None = None
        self._sources: dict[Any, Any] = {}

    @cached_property
    def traits(self) -> Traits:
        return traits_of(self._function)

    def is_stale(self) -> bool:
        return was_recompiled(self._function, self._sources)

    def code(self) -> Code | None:
        if self._code is None:
            self._code = _compile(self._function, self._vectorized, self.traits.depends_on_layout)
            self._sources = signatures_of(self._function)
        return self._code


@lru_cache(maxsize=256)
def _slot(function: Any, vectorized: bool) -> list[Compilation]:
    return [Compilation(function, vectorized)]


def compilation_of(function: Any, vectorized: bool) -> Compilation:
    """Return the same object for as long as the function is the same, so a second study compiles nothing."""
    slot = _slot(function, vectorized)
    if slot[0].is_stale():
        slot[0] = Compilation(function, vectorized)
    return slot[0]
