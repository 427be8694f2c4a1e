"""Models that are called from Python. Each call gets an array of its own, to keep or to change."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._engine.models.base import (
    SKIP_BLOCK,
    SMALLEST_TILE,
    STOP,
    Model,
    Outputs,
    Request,
    Shape,
    changed_shape,
    output_array,
    tile_limit,
)
from gsa_fast._engine.models.pace import floor_power
from gsa_fast._engine.points.walk import Route, write_points, write_tiles
from gsa_fast._engine.summing import is_lost
from gsa_fast._jit.lanes import aligned

_CALL_VALUES = 2**17  # temporaries of this size stay in the cache
_LEAST_CALL_ROWS = 512  # for a model that loops over its columns in Python
_MOST_CALL_ROWS = 2**13
_MOST_VALUES = 2**22
_MOST_ERRORS = 64
ONE_POINT_HINT = (
    "The model was given one point, of shape ({k},). If it takes "
    "many, of shape (m, {k}), pass vectorized=True."
)
MANY_POINTS_HINT = (
    "With vectorized=True the model takes points as rows, of shape (m, {k}), and returns shape (m,) or "
    "(m, ...). If it takes one point, leave vectorized out."
)
_CALLING_ERRORS = (IndexError, TypeError, ValueError, AttributeError)


class _Labels:
    """Checks that a model that returns pandas objects keeps its outputs in one order."""

    def __init__(self) -> None:
        self._first: Any = None

    def check(self, value: Any, attribute: str) -> None:
        if hasattr(labels := getattr(value, attribute, None), "equals"):
            self._first = labels if self._first is None else self._first
            if not self._first.equals(labels):
                before, now = listing(self._first), listing(labels)  # type: ignore[arg-type]
                raise ValueError(f"The labels of the model's outputs changed from {before} to {now}.")


class _Collector(Outputs):
    """Gathers outputs, whose shape is known only once a run has succeeded."""

    def __init__(self, layout: tuple[int, int], shape: Shape | None) -> None:
        super().__init__(np.zeros((*layout, math.prod(shape or ()))), shape)

    def expect(self, shape: Shape) -> None:
        if self.shape is None:
            self.shape, self.y = shape, np.repeat(self.y, math.prod(shape), axis=2)
        elif shape != self.shape:
            raise changed_shape(self.shape, shape)

    def note(self, at: tuple[int, int], error: Exception, hint: str) -> None:
        if (
            self.shape is None
            and isinstance(error, _CALLING_ERRORS)
            and hint not in getattr(error, "__notes__", ())
        ):
            error.add_note(hint)
        self.errors[at] = error
        if len(self.errors) > _MOST_ERRORS:
            del self.errors[max(self.errors)]


class PointModel(Model):
    """A function of one point."""

    fatal: tuple[type[Exception], ...] = ()  # errors that are more than one failed run

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._shape: Shape | None = None
        self._labels = _Labels()

    def evaluate(self, request: Request) -> Outputs:
        found = _Collector((request.count, request.n_runs), self._shape)
        try:
            for points, slots in self._chunks(request):
                if not self._call(points, slots, found, request):
                    break
        except KeyboardInterrupt as interrupt:
            found.interrupt = interrupt
        self._shape = found.shape
        return found

    @staticmethod
    def _chunks(request: Request) -> Iterator[tuple[Array, Array]]:
        """Yield points, and the place of each among the runs of the whole blocks."""
        k, per_block = request.route.k, len(request.runs)
        total, step, x = request.count * per_block, max(1, _CALL_VALUES // k), np.empty(k)
        for first in range(0, total, step):
            lanes, runs = np.divmod(np.arange(first, min(first + step, total)), per_block)
            runs += request.runs.start
            points = np.empty((len(lanes), k))
            write_points(request.route, request.base, lanes, runs, x, points)
            yield points, lanes * request.n_runs + runs

    def _call(self, points: Array, slots: Array, found: _Collector, request: Request) -> bool:
        """Call the model on each row, and note how far that got. Return whether to go on."""
        function, flat, scalar = self.function, found.y.reshape(-1), found.shape == ()
        n_runs, deadline, now = request.n_runs, request.deadline, time.perf_counter
        reached, made = found.n_finished * n_runs + found.begun[1], 0
        try:
            for slot, point in zip(slots.tolist(), points, strict=True):
                if slot < reached:
                    continue
                try:
                    value = function(point)
                except self.fatal:
                    raise
                except Exception as error:
                    found.note(divmod(slot, n_runs), error, ONE_POINT_HINT.format(k=len(point)))
                    value = math.nan
                if scalar and isinstance(value, float):
                    flat[slot], ok = value, math.isfinite(value)
                else:
                    ok = self._store(value, divmod(slot, n_runs), found)
                    flat, scalar = found.y.reshape(-1), found.shape == ()
                reached, made = slot + 1, made + 1
                if (
                    not ok
                    and request.on_failure == SKIP_BLOCK
                    and is_lost(found.y[divmod(slot, n_runs)], request.void)
                ):
                    found.y[slot // n_runs, slot % n_runs + 1 :] = np.nan
                    reached += -reached % n_runs
                if (not ok and request.on_failure == STOP) or now() > deadline:
                    return False
            return True
        finally:
            lane, run = divmod(reached, n_runs)
            found.n_finished, run = (lane + 1, 0) if run >= request.runs.stop else (lane, run)
            found.begun, found.n_made = (int(run > 0), run), found.n_made + made

    def _store(self, value: Any, at: tuple[int, int], found: _Collector) -> bool:
        """Keep any kind of output, and tell whether the run succeeded."""
        self._labels.check(value, "index")
        value = output_array(value)
        ok = bool(np.isfinite(value).all())
        if ok or value.ndim:  # a lone NaN marks a failure, whatever the shape of the outputs
            found.expect(value.shape)
        found.y[at] = value.ravel()
        return ok


class VectorizedModel(Model):
    """A function of many points, given as a column-major array."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._shape: Shape | None = None
        self._labels = _Labels()

    @staticmethod
    def _call_rows(k: int) -> int:
        return floor_power(min(max(_CALL_VALUES // k, _LEAST_CALL_ROWS), _MOST_CALL_ROWS, _MOST_VALUES // k))

    def granule(self, route: Route, start: int, n_outputs: int = 1) -> int:
        # Small at first, so that a slow model still spreads over workers and reaches checkpoints.
        growing = max(SMALLEST_TILE, floor_power(start) // 8)
        return min(self._call_rows(route.k), tile_limit(route, n_outputs), growing)

    def runs_per_call(self, route: Route, n_blocks: int) -> int:
        return max(1, self._call_rows(route.k) // n_blocks)

    def evaluate(self, request: Request) -> Outputs:
        found = _Collector((request.n_runs, request.count), self._shape)
        try:
            while found.n_finished < request.count and self._tile(request, found):
                if time.perf_counter() > request.deadline:
                    break
        except KeyboardInterrupt as interrupt:
            found.interrupt = interrupt
        self._shape, found.y = found.shape, found.y.transpose(1, 0, 2)
        return found

    def _tile(self, request: Request, found: _Collector) -> bool:
        """Evaluate the next group of blocks. Return whether to go on."""
        route, runs, lane = request.route, request.runs, found.n_finished
        granule = self.granule(route, request.start + lane, request.n_outputs)
        granule = granule if request.n_runs > 1 else self._call_rows(route.k)
        m = min(granule - (request.start + lane) % granule, request.count - lane)
        x, step = aligned((route.k * m,)), self.runs_per_call(route, m)
        for run in runs[::step]:
            found.begun, tile = (m, run), aligned((route.k, min(step, runs.stop - run) * m))
            write_tiles(route, request.base, lane, m, 0 if run == runs.start else run, run, x, tile)
            found.n_made += tile.shape[1]
            if not self._call(tile.T, request, (lane, m, run), found):
                return False
        found.n_finished, found.begun = lane + m, (0, 0)
        return True

    def _call(self, points: Array, request: Request, where: tuple[int, int, int], found: _Collector) -> bool:
        """Evaluate a tile that starts at `where` (lane, lanes, run). Return whether to go on."""
        lane, m, run = where
        rows, k = points.shape
        error = None
        # With k rows, a model that takes one point could return k values by accident.
        if rows != k or k == 1:
            try:
                value = self.function(points)
            except Exception as raised:
                error = raised
            else:
                value = self._checked(value, rows, k, found)
                found.y[run : run + rows // m, lane : lane + m] = value.reshape(rows // m, m, -1)
                return True
        runs, lanes = np.divmod(np.arange(rows), m)
        ok = self._halve(request, lanes + lane, runs + run, found, error)
        if (
            error is not None and ok and request.on_failure == STOP
        ):  # no single point fails, so blame the first
            found.y[run, lane] = np.nan
            found.note((lane, run), error, MANY_POINTS_HINT.format(k=k))
            return False
        return ok

    def _halve(
        self, request: Request, lanes: Array, runs: Array, found: _Collector, error: Exception | None
    ) -> bool:
        """Evaluate runs in two halves, and so on down, to find the ones at which the model raises."""
        k = request.route.k
        if error is not None and len(lanes) == 1:
            found.y[runs, lanes] = np.nan
            found.note((int(lanes[0]), int(runs[0])), error, MANY_POINTS_HINT.format(k=k))
            return request.on_failure != STOP
        cut = len(lanes) // 2
        for part in slice(cut), slice(cut, None):
            if len(lanes[part]) == k > 1:  # never a square, as in `_call`
                if not self._halve(request, lanes[part], runs[part], found, None):
                    return False
                continue
            points = np.empty((len(lanes[part]), k))
            write_points(request.route, request.base, lanes[part], runs[part], np.empty(k), points)
            try:
                value = self.function(np.asfortranarray(points))
            except Exception as raised:
                if not self._halve(request, lanes[part], runs[part], found, raised):
                    return False
            else:
                value = self._checked(value, len(points), k, found)
                found.y[runs[part], lanes[part]] = value.reshape(len(points), -1)
        return True

    def _checked(self, value: Any, rows: int, k: int, found: _Collector) -> Array:
        self._labels.check(value, "columns")
        several = isinstance(value, tuple) and len(value) > 0 and np.ndim(value[0]) > 0
        array = output_array(value)
        if several or array.shape[:1] != (rows,):
            returned = (
                "a tuple of arrays (join them with np.column_stack)" if several else f"shape {array.shape}"
            )
            raise ValueError(
                f"The model returned {returned} for {rows} points. {MANY_POINTS_HINT.format(k=k)}"
            )
        found.expect(array.shape[1:])
        return array
