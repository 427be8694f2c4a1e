"""Models compiled with ``numba.njit``."""

import random
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba.core.errors import NumbaError

from gsa_fast._base.checks import Array
from gsa_fast._engine.models.base import SMALLEST_TILE, Request, Shape, output_array, tile_limit
from gsa_fast._engine.models.compiled import Binding, CompiledModel, tile_at
from gsa_fast._engine.models.inspection import starts_threads
from gsa_fast._engine.models.pace import Pace, floor_power
from gsa_fast._engine.models.python import MANY_POINTS_HINT, ONE_POINT_HINT, PointModel, VectorizedModel
from gsa_fast._engine.models.wrapping import compilation_of
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.points.walk import Callee, Route, walk_tiles, write_points
from gsa_fast._jit.native import typed_address
from gsa_fast._jit.threads import TEAM

_QUICK_SECONDS = 2e-4  # a model this quick can also be tried in the interpreter
_TILE_VALUES = 2**14  # 128 kB: well inside a core's own cache, and long enough to hide the cost of a call


def _tile_width(k: int) -> int:
    return min(max(floor_power(_TILE_VALUES // k), 32), 512)


class JittedModel(CompiledModel):
    """A Numba dispatcher that takes one point or, if `vectorized`, a tile of them."""

    default_workers = None

    def __init__(self, function: Any, vectorized: bool, k: int) -> None:
        self.function, self._vectorized, self._k = function, vectorized, k
        self.fallback = (VectorizedModel if vectorized else PointModel)(self._from_python)
        self.pace = Pace()
        self._row_major = False
        self._width = _tile_width(k) if vectorized else 1
        self._hint = (MANY_POINTS_HINT if vectorized else ONE_POINT_HINT).format(k=k)
        # Threads within threads abort the process under Numba's workqueue layer.
        self.most_threads = 1 if starts_threads(function) else None
        if vectorized:
            self.walk = walk_tiles

    def __reduce__(self) -> tuple[Any, ...]:
        return JittedModel, (self.function, self._vectorized, self._k)

    def _from_python(self, x: Array) -> Any:
        """Call the model on a copy, in the layout that the kernel gives it."""
        with self.guard():
            return self.function(x.copy("C" if self._row_major else "F"))

    def granule(self, route: Route, start: int, n_outputs: int = 1) -> int:
        return tile_at(start, min(self._width, tile_limit(route, n_outputs)))

    @contextmanager
    def guard(self) -> Iterator[list[Any]]:
        if self.most_threads is None:
            yield []
        else:
            with TEAM.lock:
                yield []

    def bind(self, request: Request) -> None:
        if (code := compilation_of(self.function, self._vectorized).code()) is None:
            return self._raise_if_uncompilable(request)
        self._row_major = code.row_major
        if (shape := self._probe(request)) is not None:
            callee = Callee(typed_address(code.compiled), code.convention, 0, code.in_place, self._width)
            self.binding, self.first_blocks = Binding(callee, shape), max(self.first_blocks, self._width)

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
        try:
            self._from_python(self._first_points(request))
        except (NumbaError, TypeError) as error:
            error.add_note(self._hint)
            raise
        except Exception:
            return

    def _probe(self, request: Request) -> tuple[int, ...] | None:
        """Learn the output's shape from one extra call. None leaves a model that fails here to `fallback`."""
        points = self._first_points(request)
        try:
            began = time.perf_counter()
            value = output_array(self._from_python(points))
        except Exception:
            return None
        if time.perf_counter() - began < _QUICK_SECONDS and (error := self._index_error(points)):
            raise error
        if not self._vectorized:
            return value.shape
        return value.shape[1:] if value.shape[:1] == points.shape[:1] else None

    def _index_error(self, points: Array) -> IndexError | None:
        """Run the model in the interpreter, which checks the indices that compiled code does not."""
        states = random.getstate(), np.random.get_state()  # noqa: NPY002 - compiled code has states of its own
        try:
            with self.guard(), np.errstate(all="ignore"):
                self.function.py_func(points.copy())
        except IndexError as error:
            if "out of bounds" in str(error):
                error.add_note(f"The problem has {self._k} inputs. {self._hint}")
                return error
        except Exception:
            pass  # valid Numba need not be valid Python
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002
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
