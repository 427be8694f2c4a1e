"""Models compiled with ``numba.njit``."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np
from numba.core.errors import NumbaError

from gsa_fast._base.checks import Array
from gsa_fast._base.shapes import merged
from gsa_fast._engine.models.advice import BY_NAME, Advisor
from gsa_fast._engine.models.base import (
    LEAKS,
    SMALLEST_TILE,
    Outputs,
    Pass,
    Request,
    Shape,
    is_shorter,
    tile_limit,
)
from gsa_fast._engine.models.compiled import Binding, CompiledModel, tile_at
from gsa_fast._engine.models.integers import random_state_kept
from gsa_fast._engine.models.outputs import read_output
from gsa_fast._engine.models.pace import Pace, floor_power
from gsa_fast._engine.models.python import PointModel
from gsa_fast._engine.models.vectorized import VectorizedModel
from gsa_fast._engine.models.wrapping import compilation_of
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.points.walk import Callee, Route, walk_tiles, write_points
from gsa_fast._jit.threads import TEAM

_QUICK_SECONDS = 2e-4  # a model this quick can also be tried in the interpreter
_TILE_VALUES = 2**14  # 128 kB: well inside a core's own cache, and long enough to hide the cost of a call


def _tile_width(k: int) -> int:
    return min(max(floor_power(_TILE_VALUES // k), 32), 512)


class JittedModel(CompiledModel):
    """A Numba dispatcher that takes one point or, if `vectorized`, a tile of them."""

    starts_threads = True  # until its code has shown otherwise

    def __init__(self, function: Any, vectorized: bool, k: int, by_name: bool = False) -> None:
        self.function, self._vectorized, self._k = function, vectorized, k
        self._by_name, self._advisor = by_name, Advisor(function, vectorized, BY_NAME * by_name)
        self.fallback = (VectorizedModel if vectorized else PointModel)(self._from_python, self._advisor)
        self.pace = Pace()
        self._row_major = False
        self._width = _tile_width(k) if vectorized else 1
        if compilation_of(function, vectorized).traits.calls_c:  # which is no safer for being called by Numba
            self.state = function.py_func.__module__, function.py_func.__qualname__
        else:
            self.default_workers = None
        if vectorized:
            self.walk = walk_tiles

    def __reduce__(self) -> tuple[Any, ...]:
        return JittedModel, (self.function, self._vectorized, self._k, self._by_name)

    def _from_python(self, x: Array) -> Any:
        """Call the model on a copy, in the layout that the kernel gives it."""
        try:
            with self._alone():
                return self.function(x.copy("C" if self._row_major else "F"))
        except Exception as error:
            vars(error)[LEAKS] = True
            raise

    def granule(self, route: Route, start: int, n_outputs: int = 1) -> int:
        return tile_at(start, min(self._width, tile_limit(route, n_outputs)))

    def _alone(self) -> AbstractContextManager[Any]:
        return TEAM.lock if self.starts_threads else nullcontext()

    @contextmanager
    def guard(self) -> Iterator[list[Any]]:
        doubts: list[Any] = []
        try:
            with self._alone():
                yield doubts
        except SystemError as error:  # Python raised, in an objmode block that inspection could not see
            if isinstance(error.__cause__, KeyboardInterrupt):
                raise error.__cause__ from None
            doubts.append(error)

    def _bind(self, request: Request) -> None:
        """Set `binding`. While it is None, `fallback` evaluates the points."""
        if (code := compilation_of(self.function, self._vectorized).code()) is None:
            return self._raise_if_uncompilable(request)
        self._row_major, self.starts_threads = code.row_major, code.starts_threads
        if (shape := self._probe(request)) is not None:
            callee = Callee(code.address, code.convention, 0, code.in_place, self._width)
            self.binding, self.first_blocks = Binding(callee, shape), max(self.first_blocks, self._width)

    def evaluate(self, request: Request) -> Outputs:
        if self.binding is None:
            self._bind(request)
        if (binding := self.binding) is None:
            return self.fallback.evaluate(request)
        if not is_shorter(binding.shape, request.shape):
            return super().evaluate(request)
        outputs = self.fallback.evaluate(request)
        if outputs.shape is not None:  # so the call that gave the binding its shape had given up early
            self.binding = binding._replace(shape=outputs.shape)
        return outputs

    def sum_blocks(
        self, plan: Plan, start: int, stop: int, level: int, shape: Shape | None, centre: Array, threads: int
    ) -> Pass | None:
        if self.binding and self.binding.shape == shape:
            merged(shape, self.binding.shape)  # a pass returns no outputs, whose names could be checked
        return super().sum_blocks(plan, start, stop, level, shape, centre, threads)

    def first_output(self, plan: Plan) -> tuple[Shape, Array] | None:
        if self.binding is None or self.pace.runs_in(_QUICK_SECONDS) < SMALLEST_TILE:
            return None
        # In the tile that it will be part of, so that it has the same bits.
        route, base = plan.route._replace(starts=plan.route.starts[:2]), plan.base(0, SMALLEST_TILE)
        outputs = self.evaluate(Request(route, base, SMALLEST_TILE, range(1), timed=False))
        if outputs.interrupt:
            raise outputs.interrupt
        sound = outputs.shape == self.binding.shape and np.isfinite(outputs.y[0, 0]).all()
        return (self.binding.shape, outputs.y[0, 0].copy()) if sound else None

    def _first_points(self, request: Request) -> Array:
        """Return the first point or, for a vectorized model, copies of it that do not make a square."""
        at = np.zeros(3 if self._k == 2 else 2, np.int64)
        points = np.empty((len(at), self._k))
        write_points(request.route, request.base, at, at, np.empty(self._k), points)
        return points if self._vectorized else points[0]

    def _raise_if_uncompilable(self, request: Request) -> None:
        """Raise Numba's own error, which is no failed run to be dropped."""
        points = self._first_points(request)
        try:
            self._from_python(points)
        except (NumbaError, TypeError) as error:
            self._advisor.advise(error, points.reshape(-1, self._k)[0])
            raise
        except Exception:
            return

    def _probe(self, request: Request) -> tuple[int, ...] | None:
        """Learn the output's shape from one extra call. None leaves a model that fails here to `fallback`."""
        points = self._first_points(request)
        try:
            began = time.perf_counter()
            value, shape = read_output(self._from_python(points), self._vectorized)
        except Exception:
            return None
        if time.perf_counter() - began < _QUICK_SECONDS and (error := self._index_error(points)):
            raise error
        return shape if not self._vectorized or value.shape[:1] == points.shape[:1] else None

    def _index_error(self, points: Array) -> IndexError | None:
        """Run the model in the interpreter, which checks the indices that compiled code does not."""
        try:
            with self._alone(), np.errstate(all="ignore"), random_state_kept():
                self.function.py_func(points.copy())
        except IndexError as error:
            if "out of bounds" in str(error):
                error.add_note(f"The problem has {self._k} inputs.")
                self._advisor.advise(error, points.reshape(-1, self._k)[0])
                return error
        except Exception:
            pass  # valid Numba need not be valid Python
        return None

    def explain(self, point: Array) -> BaseException | None:
        # A kernel sees only that the model raised. The same point, given from Python, shows what.
        points, began = point[None] if self._vectorized else point, time.perf_counter()
        try:
            self._from_python(points)
        except Exception as error:
            return error
        quick = self._vectorized or time.perf_counter() - began < _QUICK_SECONDS
        return self._index_error(points) if quick else None
