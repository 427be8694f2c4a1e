"""Models that are called from Python. Each call gets an array of its own, to keep or to change."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.models.base import Model, Outputs, Request, Shape, changed_shape, output_array
from gsa_fast._engine.pace import floor_power
from gsa_fast._kernels.lanes import aligned
from gsa_fast._kernels.walk import Route, write_points, write_tiles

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

    def evaluate(self, request: Request) -> Outputs:
        k, per_block = request.route.k, request.n_runs - request.first_run
        found = _Collector((request.count, request.n_runs), self._shape)
        total, step, x = request.count * per_block, max(1, _CALL_VALUES // k), np.empty(k)
        for first in range(0, total, step):
            lanes, runs = np.divmod(np.arange(first, min(first + step, total)), per_block)
            runs += request.first_run
            points = np.empty((len(lanes), k))
            write_points(request.route, request.base, lanes, runs, x, points)
            made = self._call(points, lanes * request.n_runs + runs, found, request.keep_going)
            self._shape = found.shape
            if made is not None:
                return Outputs(found.y, found.shape, int(lanes[made - 1]), first + made, found.errors)
        return Outputs(found.y, found.shape, request.count, total, found.errors)

    def _call(self, points: Array, slots: Array, found: _Collector, keep_going: bool) -> int | None:
        """Call the model on each row. After a failure that stops the study, return the calls made."""
        function, flat, scalar = self.function, found.y.reshape(-1), found.shape == ()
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
                value = output_array(value)
                ok = bool(np.isfinite(value).all())
                if ok or value.ndim:  # a lone NaN marks a failure, whatever the shape of the outputs
                    found.expect(value.shape)
                found.y[divmod(slot, found.y.shape[1])] = value.ravel()
                flat, scalar = found.y.reshape(-1), found.shape == ()
            if not (ok or keep_going):
                return made
        return None


class VectorizedModel(Model):
    """A function of many points, given as a column-major array."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._shape: Shape | None = None

    @staticmethod
    def _call_rows(k: int) -> int:
        return floor_power(min(max(_CALL_VALUES // k, _LEAST_CALL_ROWS), _MOST_CALL_ROWS, _MOST_VALUES // k))

    def granule(self, route: Route, start: int) -> int:
        # Small at first, so that a slow model still spreads over workers and reaches checkpoints.
        return min(self._call_rows(route.k), max(16, floor_power(start) // 8))

    def evaluate(self, request: Request) -> Outputs:
        route, n_runs = request.route, request.n_runs
        found = _Collector((n_runs, request.count), self._shape)
        lane = made = 0
        while lane < request.count:
            granule = self.granule(route, request.start + lane) if n_runs > 1 else self._call_rows(route.k)
            m = min(granule - (request.start + lane) % granule, request.count - lane)
            x, step = aligned((route.k * m,)), max(1, self._call_rows(route.k) // m)
            for run in range(request.first_run, n_runs, step):
                tile = aligned((route.k, min(step, n_runs - run) * m))
                write_tiles(
                    route, request.base, lane, m, 0 if run == request.first_run else run, run, x, tile
                )
                made += tile.shape[1]
                if not self._call(tile.T, request, (lane, m, run), found):
                    return Outputs(found.y.transpose(1, 0, 2), found.shape, lane, made, found.errors)
            lane, self._shape = lane + m, found.shape
        return Outputs(found.y.transpose(1, 0, 2), found.shape, request.count, made, found.errors)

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

    @staticmethod
    def _checked(value: Any, rows: int, k: int, found: _Collector) -> Array:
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
