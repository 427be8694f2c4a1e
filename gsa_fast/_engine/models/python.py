"""Models that are called from Python. Each call gets an array of its own, to keep or to change."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._engine.models.base import (
    SMALLEST_TILE,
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


class _Collector:
    """Gathers outputs, whose shape is known only once a run has succeeded."""

    def __init__(self, layout: tuple[int, int], shape: Shape | None) -> None:
        self.shape = shape
        self.y = np.zeros((*layout, math.prod(shape or ())))
        self.errors: dict[tuple[int, int], BaseException] = {}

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
        k, per_block = request.route.k, request.n_runs - request.first_run
        found = _Collector((request.count, request.n_runs), self._shape)
        total, step, x = request.count * per_block, max(1, _CALL_VALUES // k), np.empty(k)
        for first in range(0, total, step):
            lanes, runs = np.divmod(np.arange(first, min(first + step, total)), per_block)
            runs += request.first_run
            points = np.empty((len(lanes), k))
            write_points(request.route, request.base, lanes, runs, x, points)
            made = self._call(points, lanes * request.n_runs + runs, found, request)
            self._shape = found.shape
            if made is not None:
                return Outputs(found.y, found.shape, (first + made) // per_block, first + made, found.errors)
        return Outputs(found.y, found.shape, request.count, total, found.errors)

    def _call(self, points: Array, slots: Array, found: _Collector, request: Request) -> int | None:
        """Call the model on each row. If a failure or the deadline ends that early, return the calls made."""
        function, flat, scalar = self.function, found.y.reshape(-1), found.shape == ()
        n_runs, deadline = request.n_runs, request.deadline
        for made, (slot, point) in enumerate(zip(slots.tolist(), points, strict=True), 1):
            try:
                value = function(point)
            except self.fatal:
                raise
            except Exception as error:
                found.note(divmod(slot, found.y.shape[1]), error, ONE_POINT_HINT.format(k=len(point)))
                value = math.nan
            if scalar and isinstance(value, float):
                flat[slot], ok = value, math.isfinite(value)
            else:
                self._labels.check(value, "index")
                value = output_array(value)
                ok = bool(np.isfinite(value).all())
                if ok or value.ndim:  # a lone NaN marks a failure, whatever the shape of the outputs
                    found.expect(value.shape)
                found.y[divmod(slot, found.y.shape[1])] = value.ravel()
                flat, scalar = found.y.reshape(-1), found.shape == ()
            if not (ok or request.keep_going) or (
                (slot + 1) % n_runs == 0 and time.perf_counter() > deadline
            ):
                return made
        return None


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

    def evaluate(self, request: Request) -> Outputs:
        route, n_runs = request.route, request.n_runs
        found = _Collector((n_runs, request.count), self._shape)
        lane = made = 0
        rows = self._call_rows(route.k)
        while lane < request.count and (lane == 0 or time.perf_counter() < request.deadline):
            granule = self.granule(route, request.start + lane, request.n_outputs) if n_runs > 1 else rows
            m = min(granule - (request.start + lane) % granule, request.count - lane)
            x, step = aligned((route.k * m,)), max(1, rows // m)
            for run in range(request.first_run, n_runs, step):
                tile = aligned((route.k, min(step, n_runs - run) * m))
                write_tiles(
                    route, request.base, lane, m, 0 if run == request.first_run else run, run, x, tile
                )
                made += tile.shape[1]
                if not self._call(tile.T, request, (lane, m, run), found):
                    return Outputs(found.y.transpose(1, 0, 2), found.shape, lane, made, found.errors)
            lane, self._shape = lane + m, found.shape
        return Outputs(found.y.transpose(1, 0, 2), found.shape, lane, made, found.errors)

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
        if error is not None and ok and not request.keep_going:  # no single point fails, so blame the first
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
            return request.keep_going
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
