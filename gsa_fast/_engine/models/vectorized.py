"""Models that are called from Python on many points at once."""

import math
import time
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.models.base import (
    SMALLEST_TILE,
    STOP,
    Outputs,
    Request,
    Shape,
    is_shorter,
    tile_limit,
)
from gsa_fast._engine.models.outputs import read_output
from gsa_fast._engine.models.pace import floor_power
from gsa_fast._engine.models.python import CALL_VALUES, Collector, PythonModel
from gsa_fast._engine.points.walk import Route, write_points, write_tiles
from gsa_fast._jit.lanes import aligned

_LEAST_CALL_ROWS = 512  # for a model that loops over its columns in Python
_MOST_CALL_ROWS = 2**13
_MOST_VALUES = 2**22


class VectorizedModel(PythonModel):
    """A function of many points, given as a column-major array."""

    @staticmethod
    def _call_rows(k: int) -> int:
        return floor_power(min(max(CALL_VALUES // k, _LEAST_CALL_ROWS), _MOST_CALL_ROWS, _MOST_VALUES // k))

    def granule(self, route: Route, start: int, n_outputs: int = 1) -> int:
        # Small at first, so that a slow model still spreads over workers and reaches checkpoints.
        growing = max(SMALLEST_TILE, floor_power(start) // 8)
        return min(self._call_rows(route.k), tile_limit(route, n_outputs), growing)

    def runs_per_call(self, route: Route, n_blocks: int) -> int:
        return max(1, self._call_rows(route.k) // n_blocks)

    def evaluate(self, request: Request) -> Outputs:
        found = Collector((request.n_runs, request.count), request, self._advisor)
        try:
            while found.n_finished < request.count and self._tile(request, found):
                if time.perf_counter() > request.deadline:
                    break
        except KeyboardInterrupt as interrupt:
            found.interrupt = interrupt
        found.y = found.y.transpose(1, 0, 2)
        return found.finish()

    def _tile(self, request: Request, found: Collector) -> bool:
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

    def _call(self, points: Array, request: Request, where: tuple[int, int, int], found: Collector) -> bool:
        """Evaluate a tile that starts at `where` (lane, lanes, run). Return whether to go on."""
        lane, m, run = where
        rows, k = points.shape
        unsure = found.expected is None and request.on_failure != STOP and rows > 1
        error, samples = None, points[[0, rows // 3, -1]] if unsure else points[:0]
        # With k rows, a model that takes one point could return k values by accident.
        if rows != k or k == 1:
            if not isinstance(value := self._outputs(points, found, samples), Exception):
                found.y[run : run + rows // m, lane : lane + m] = value.reshape(rows // m, m, -1)
                return True
            error = value
        runs, lanes = np.divmod(np.arange(rows), m)
        ok = self._halve(request, lanes + lane, runs + run, found, error, points if error is None else None)
        if error is not None and ok and request.on_failure == STOP:
            # No single point fails, so blame the first.
            found.y[run, lane] = np.nan
            found.note((lane, run), error, self._points(request, lanes[:1] + lane, runs[:1] + run)[0])
            return False
        return ok

    def _halve(
        self,
        request: Request,
        lanes: Array,
        runs: Array,
        found: Collector,
        error: Exception | None,
        unseen: Array | None = None,
    ) -> bool:
        """Evaluate runs in two halves, and so on down, to find the ones at which the model raises.

        Their points are made again, unless they are given as `unseen` by the model, which may change them.
        """
        k = request.route.k
        if error is not None and len(lanes) == 1:
            found.y[runs, lanes] = np.nan
            found.note((int(lanes[0]), int(runs[0])), error, self._points(request, lanes, runs)[0])
            return request.on_failure != STOP
        cut = len(lanes) // 2
        for part in slice(cut), slice(cut, None):
            if len(lanes[part]) == k > 1:  # never a square, as in `_call`
                if not self._halve(request, lanes[part], runs[part], found, None):
                    return False
                continue
            points = (
                self._points(request, lanes[part], runs[part]) if unseen is None else unseen[part].copy("F")
            )
            value = self._outputs(points, found)
            if not isinstance(value, Exception):
                found.y[runs[part], lanes[part]] = value.reshape(len(value), -1)
            elif not self._halve(request, lanes[part], runs[part], found, value):
                return False
        return True

    @staticmethod
    def _points(request: Request, lanes: Array, runs: Array) -> Array:
        # Block by block, as in any other order each point would take all of its block's steps again.
        points, order = np.empty((len(lanes), request.route.k)), np.lexsort((runs, lanes))
        write_points(
            request.route, request.base, lanes[order], runs[order], np.empty(request.route.k), points
        )
        return np.asfortranarray(points[np.argsort(order)])

    def _longest(self, samples: Iterable[Array]) -> Shape:
        """Try points by themselves, as one at which a solver gives up may cut short a whole call."""
        shapes: list[Shape] = [(0,)]
        for point in samples:
            with suppress(Exception):
                array, shape = read_output(self.function(point[None]), rows=True)
                shapes += [shape] * (array.shape[:1] == (1,))
        return max(shapes, key=math.prod)

    def _outputs(self, points: Array, found: Collector, samples: Iterable[Array] = ()) -> Array | Exception:
        """Call the model. Return its outputs, or the error that shows a failed run among the points."""
        rows = len(points)
        try:
            value = self.function(points)
            unnamed = isinstance(value, tuple) and not hasattr(value, "_fields")
            several = unnamed and len(value) > 0 and np.ndim(value[0]) > 0
            array, shape = read_output(value, rows=True)
        except Exception as error:
            return error
        if several:
            raise ValueError(
                "The model returned a tuple of arrays. With vectorized=True it must return one array, "
                "with a row for each point: join them with np.column_stack, or name them in a dict."
            )
        if array.shape[:1] != (rows,):
            mistake = ValueError(f"The model returned shape {array.shape} for {rows} points.")
            if found.expected is not None and array.size < rows * math.prod(found.expected):
                return mistake
            if self._advisor:
                self._advisor.advise(mistake, points[0])
            raise mistake
        if array.ndim > 1 and is_shorter(array.shape[1:], longest := self._longest(samples)):
            found.expect(longest)
        if shortfall := found.shortfall(array.shape[1:]):
            return shortfall
        return found.accept(array, shape)
