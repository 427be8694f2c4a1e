"""Models that are called from Python. Each call gets an array of its own, to keep or to change."""

import math
import time
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import FailedRunError, listing
from gsa_fast._base.shapes import in_order
from gsa_fast._engine.models.advice import Advisor
from gsa_fast._engine.models.base import (
    SKIP_BLOCK,
    STOP,
    UNUSABLE,
    Model,
    Outputs,
    Request,
    Shape,
    changed_shape,
    is_shorter,
)
from gsa_fast._engine.models.inspection import functions_in
from gsa_fast._engine.models.outputs import read_output
from gsa_fast._engine.points.walk import write_points
from gsa_fast._engine.summing import is_lost

CALL_VALUES = 2**17  # temporaries of this size stay in the cache
_MOST_ERRORS = 64
_CALLING_ERRORS = (IndexError, TypeError, ValueError, AttributeError)


class Collector(Outputs):
    """Gathers outputs, whose shape is known only once a run has succeeded."""

    slot = 0  # the place of the run that is being made, for a model that needs its id

    def __init__(self, layout: tuple[int, int], request: Request, advisor: Advisor | None) -> None:
        super().__init__(np.zeros((*layout, request.n_outputs)), None)
        self.expected, self._advisor = request.shape, advisor

    def shortfall(self, shape: Shape) -> FailedRunError | None:
        """Return the error of a run whose output is shorter than the others."""
        if is_shorter(shape, self.expected):
            return FailedRunError(f"Its output has shape {shape}, where other runs gave {self.expected}.")
        return None

    def expect(self, shape: Shape, point: Array | None = None) -> None:
        if self.expected not in (None, shape):
            error = changed_shape(self.expected, shape)  # type: ignore[arg-type]
            if point is not None:
                error.add_note(f"The new shape came at the point ({listing(point.tolist(), most=12)}).")
            if is_shorter(self.expected, shape):
                error.add_note("If the earlier runs gave up before the end, return NaN from such runs.")
            raise error
        if self.expected is None:
            self.y = np.repeat(self.y, math.prod(shape), axis=2)
        self.shape = self.expected = shape

    def accept(self, y: Array, shape: Shape, point: Array | None = None) -> Array:
        """Check the shape and the labels of outputs, and return them in the order of those before."""
        y, shape = in_order(y, shape, self.expected)
        self.expect(shape, point)
        return y

    def finish(self) -> Outputs:
        self.y = self.y[:, :, :1] if self.shape is None else self.y
        return self

    def note(self, at: tuple[int, int], error: Exception, called_at: Array | None = None) -> None:
        """Keep a run's error. `called_at` is its point, if the call itself raised."""
        may_be_misused = self.expected is None and isinstance(error, _CALLING_ERRORS)
        if may_be_misused and self._advisor and called_at is not None:
            self._advisor.advise(error, called_at)
        self.errors[at] = error
        if len(self.errors) > _MOST_ERRORS:
            del self.errors[max(self.errors)]


class PythonModel(Model):
    """`advisor` is for the user's own function, and None for one of ours that calls something else."""

    def __init__(self, function: Callable[..., Any], advisor: Advisor | None = None) -> None:
        self.function, self._advisor = function, advisor

    @property
    def state(self) -> Hashable:  # type: ignore[override]
        return tuple((one.__module__, one.__qualname__) for one in functions_in(self.function)[:1])


class PointModel(PythonModel):
    """A function of one point."""

    fatal: tuple[type[Exception], ...] = ()  # errors that are more than one failed run

    def evaluate(self, request: Request) -> Outputs:
        found = Collector((request.count, request.n_runs), request, self._advisor)
        try:
            for points, slots in self._chunks(request):
                if not self._call(points, slots, found, request):
                    break
        except KeyboardInterrupt as interrupt:
            found.interrupt = interrupt
        return found.finish()

    def _function_for(self, request: Request, found: Collector) -> Callable[[Array], Any]:
        return self.function

    @staticmethod
    def _chunks(request: Request) -> Iterator[tuple[Array, Array]]:
        """Yield points, and the place of each among the runs of the whole blocks."""
        k, per_block = request.route.k, len(request.runs)
        total, step, x = request.count * per_block, max(1, CALL_VALUES // k), np.empty(k)
        for first in range(0, total, step):
            lanes, runs = np.divmod(np.arange(first, min(first + step, total)), per_block)
            runs += request.runs.start
            points = np.empty((len(lanes), k))
            write_points(request.route, request.base, lanes, runs, x, points)
            yield points, lanes * request.n_runs + runs

    def _call(self, points: Array, slots: Array, found: Collector, request: Request) -> bool:
        """Call the model on each row, and note how far that got. Return whether to go on."""
        function, flat, scalar = self._function_for(request, found), found.y.reshape(-1), found.shape == ()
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
                    found.note(divmod(slot, n_runs), error, point)
                    value = math.nan
                if scalar and isinstance(value, float):
                    flat[slot], ok = value, math.isfinite(value)
                else:
                    ok = self._store(value, point, divmod(slot, n_runs), found)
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

    def _store(self, value: Any, point: Array, at: tuple[int, int], found: Collector) -> bool:
        """Keep any kind of output, and tell whether the run succeeded."""
        try:
            array, shape = read_output(value)
            finite = np.isfinite(array)
            ok = bool(finite.all())
            if not (ok or finite.any()):  # a failure of any shape, such as a lone NaN
                found.y[at] = array.flat[0]
                return False
            if error := found.shortfall(array.shape):
                raise error
        except (TypeError, ValueError) as error:  # such as None from a solver that has given up
            vars(error)[UNUSABLE] = True
            found.note(at, error)
            found.y[at] = np.nan
            return False
        array = found.accept(array, shape, point)
        found.y[at] = array.ravel()
        return ok
