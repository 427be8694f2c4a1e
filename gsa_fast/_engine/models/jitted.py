"""Models compiled with ``numba.njit``."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError, NumbaPerformanceWarning
from numba.extending import overload

from gsa_fast._base.checks import Array
from gsa_fast._engine.models.base import Outputs, Request, output_array
from gsa_fast._engine.models.compiled import Binding, CompiledModel
from gsa_fast._engine.models.inspection import never_writes, starts_threads
from gsa_fast._engine.models.python import MANY_POINTS_HINT, ONE_POINT_HINT, PointModel, VectorizedModel
from gsa_fast._engine.pace import Pace, floor_power
from gsa_fast._kernels.jit import address_of
from gsa_fast._kernels.threads import TEAM
from gsa_fast._kernels.walk import FILLS_OUTPUT, RETURNS_FLOAT, Callee, Route, walk_tiles, write_points

_POINT = types.float64[::1]
_TILE = types.float64[::1, :]
_REAL = (types.Float, types.Integer, types.Boolean)
_QUICK_SECONDS = 2e-4  # a model this quick can also be tried in the interpreter
_TILE_VALUES = 2**14  # 128 kB: well inside a core's own cache, and long enough to hide the cost of a call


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

    if isinstance(getattr(value, "dtype", None), _REAL) and getattr(value, "ndim", 1) > 0:
        return array if getattr(value, "ndim", 1) > 1 else sequence
    if out.ndim == 1 and isinstance(value, types.Tuple) and all(isinstance(item, _REAL) for item in value):
        return mixed_tuple
    return number if out.ndim == 1 and isinstance(value, _REAL) else None


def _compile_wrapper(model: Any, vectorized: bool, row_major: bool) -> Any:
    """Compile ``wrapper(x, out)``. It names the user's function, so it must never be cached on disk."""

    def as_given(x: Array, out: Array) -> int:
        return _store(model(x), out)

    def reordered(x: Array, out: Array) -> int:
        return _store(model(np.ascontiguousarray(x)), out)

    signature = (_TILE, types.float64[:, ::1]) if vectorized else (_POINT, _POINT)
    options = {"fastmath": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    wrapper = numba.njit(types.int64(*signature), **options)(reordered if row_major else as_given)
    return wrapper.overloads[signature]


def _compile(model: Any, vectorized: bool) -> tuple[Any, int] | None:
    """Return the code that a kernel calls and its convention, or None if only Python can call the model."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NumbaPerformanceWarning)  # about slices of the tile, not the user's
        with suppress(NumbaError, RuntimeError, TypeError):  # the wrapper covers other signatures
            if not vectorized:
                model.compile((_POINT,))
                direct = model.overloads[(_POINT,)]
                if direct.signature.return_type == types.float64 and not direct.objectmode:
                    return direct, RETURNS_FLOAT
        for row_major in (False, True)[: 1 + vectorized]:
            with suppress(NumbaError):
                return _compile_wrapper(model, vectorized, row_major), FILLS_OUTPUT
    return None


def _tile_width(k: int) -> int:
    return min(max(floor_power(_TILE_VALUES // k), 32), 512)


class JittedModel(CompiledModel):
    """A Numba dispatcher that takes one point or, if `vectorized`, a tile of them."""

    default_workers = None

    def __init__(self, function: Any, vectorized: bool, k: int) -> None:
        self.function, self._vectorized, self._k = function, vectorized, k
        self.fallback = (VectorizedModel if vectorized else PointModel)(function)
        self.pace = Pace()
        self._binding: Binding | None = None
        self._code: tuple[Any, int] | None = None
        # Threads within threads abort the process under Numba's workqueue layer.
        self.most_threads = 1 if starts_threads(function) else None
        if vectorized:
            self.walk = walk_tiles

    def __reduce__(self) -> tuple[Any, ...]:
        return jitted_model, (self.function, self._vectorized, self._k)

    def granule(self, route: Route, start: int) -> int:
        return _tile_width(route.k) if self._vectorized else 1

    @contextmanager
    def guard(self) -> Iterator[list[Any]]:
        if self.most_threads is None:
            yield []
        else:
            with TEAM.lock:
                yield []

    def bound(self, k: int) -> Binding | None:
        return self._binding

    def bind(self, request: Request) -> Binding | None:
        if self._binding is None:
            self._code = self._code or _compile(self.function, self._vectorized)
            if self._code is None:
                self._raise_if_uncompilable(request)
            elif (shape := self._probe(request)) is not None:
                code, convention = self._code
                width = self.granule(request.route, 0)
                self._binding = Binding(
                    Callee(address_of(code), convention, 0, never_writes(code), width), shape
                )
        return self._binding

    def _first_points(self, request: Request) -> Array:
        """Return the first point or, for a vectorized model, copies of it that do not make a square."""
        at = np.zeros(3 if self._k == 2 else 2, np.int64)
        points = np.empty((len(at), self._k))
        write_points(request.route, request.base, at, at, np.empty(self._k), points)
        return np.asfortranarray(points) if self._vectorized else points[0]

    def _raise_if_uncompilable(self, request: Request) -> None:
        """Raise Numba's own error, which is no failed run to be dropped."""
        try:
            self.function(self._first_points(request))
        except (NumbaError, TypeError) as error:
            error.add_note((MANY_POINTS_HINT if self._vectorized else ONE_POINT_HINT).format(k=self._k))
            raise
        except Exception:
            return

    def _probe(self, request: Request) -> tuple[int, ...] | None:
        """Learn the output's shape from one extra call. None leaves a model that fails here to `fallback`."""
        points = self._first_points(request)
        function = self.function
        if self._vectorized and not any(
            sig[0] in (_TILE, types.float64[:, :]) for sig in function.signatures
        ):
            points = np.ascontiguousarray(points)
        try:
            with self.guard():
                began = time.perf_counter()
                value = output_array(function(points.copy("K")))
        except Exception:
            return None
        if time.perf_counter() - began < _QUICK_SECONDS and (error := self._index_error(points)):
            raise error
        if not self._vectorized:
            return value.shape
        return value.shape[1:] if value.shape[:1] == points.shape[:1] else None

    def _index_error(self, points: Array) -> IndexError | None:
        """Run the model in the interpreter, which checks the indices that compiled code does not."""
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.function.py_func(points.copy("K"))
        except IndexError as error:
            if "out of bounds" in str(error):
                hint = MANY_POINTS_HINT if self._vectorized else ONE_POINT_HINT
                error.add_note(f"The problem has {self._k} inputs. {hint.format(k=self._k)}")
                return error
        except Exception:
            pass  # valid Numba need not be valid Python
        return None

    def explain(
        self, request: Request, outputs: Outputs, at: tuple[int, int], point: Array
    ) -> BaseException | None:
        if at in outputs.errors:
            return outputs.errors[at]
        # A kernel sees only that the model raised. The same point, given from Python, shows what.
        points, began = point[None] if self._vectorized else point, time.perf_counter()
        try:
            with self.guard():
                self.function(points.copy())
        except Exception as error:
            return error
        quick = self._vectorized or time.perf_counter() - began < _QUICK_SECONDS
        return self._index_error(points) if quick else None


@lru_cache(maxsize=256)
def jitted_model(function: Any, vectorized: bool, k: int) -> JittedModel:
    """Return the adapter for a dispatcher. It is kept, so that a second study compiles nothing."""
    return JittedModel(function, vectorized, k)
