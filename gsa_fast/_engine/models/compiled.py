"""Models that run inside a kernel, on several threads."""

import math
import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.models import fused
from gsa_fast._engine.models.base import (
    SMALLEST_TILE,
    FailedRun,
    Model,
    Outputs,
    Pass,
    Request,
    Shape,
    tile_limit,
)
from gsa_fast._engine.models.pace import LOCAL_SECONDS, Pace, floor_power
from gsa_fast._engine.plan import SLAB_VALUES, Plan, padded
from gsa_fast._engine.points.walk import (
    RETURNS_FLOAT,
    Callee,
    Route,
    Sheet,
    walk_points,
    walk_points_in_turn,
    walk_spans,
)
from gsa_fast._engine.summing import as_nodes, make_adder
from gsa_fast._engine.sums.nodes import Leaf
from gsa_fast._engine.sums.tree import aligned_spans
from gsa_fast._jit.kernel import Kernel
from gsa_fast._jit.lanes import aligned

_TASKS_PER_THREAD = 8
_GUARD_VALUES = 64
_NOT_REACHED = np.int64(-1)


def tile_at(block: int, width: int) -> int:
    """Return the size of the tile that holds a block. The first are small, as the model is still unknown."""
    return min(width, max(SMALLEST_TILE, floor_power(block)))


class Binding(NamedTuple):
    """A model that is ready to be called from a kernel."""

    callee: Callee
    shape: Shape


class CompiledModel(Model):
    """A model with an address. `fallback` calls it from Python, for whatever a kernel cannot report."""

    parallel = "kernel"
    fuses = True
    pace: Pace
    fallback: Model
    walk: Kernel = walk_points
    binding: Binding | None = None
    starts_threads = False  # threads within threads abort the process under Numba's workqueue layer

    def status_error(self, status: int) -> BaseException | None:
        """Return the error for the status that a failed run left."""
        return None

    def _callee(self, route: Route) -> Callee:
        assert self.binding is not None
        callee, shape = self.binding
        return callee._replace(width=min(callee.width, tile_limit(route, math.prod(shape))))

    def _walk_address(self, route: Route, callee: Callee, sheet: Sheet, scratch: Array) -> int:
        plain = self.walk is walk_points and callee.convention == RETURNS_FLOAT and callee.in_place
        return (walk_points_in_turn if plain else self.walk).address(
            route, callee, sheet, (0, 0, 0, 0), scratch
        )

    def guard(self) -> AbstractContextManager[list[Any]]:
        """Return a context for each launch. If the list that it gives fills, the launch cannot be trusted."""
        return nullcontext([])

    def _scratch(self, k: int, callee: Callee, threads: int) -> Array:
        # A model that reads past its last input meets NaN, and fails rather than reading some other number.
        half = k * callee.width + max(_GUARD_VALUES, 2 * callee.width)
        return aligned((threads, 2 * (-(-half // 8) * 8)), fill=np.nan)

    def evaluate(self, request: Request) -> Outputs:
        """Evaluate blocks, dividing their runs among the threads if there are too few blocks to go round."""
        binding = self.binding
        assert binding is not None
        request = replace(request, threads=1) if self.starts_threads else request
        route, callee, threads = request.route, self._callee(request.route), request.threads
        layout = request.n_runs, request.count
        sheet = Sheet(request.base, np.zeros((*layout, math.prod(binding.shape))), np.zeros(layout, np.int32))
        scratch = self._scratch(route.k, callee, threads)
        walk = self._walk_address(route, callee, sheet, scratch[0])
        outputs, runs = Outputs(sheet.y.transpose(1, 0, 2), binding.shape), request.runs
        lane, run = 0, runs.start
        while lane < request.count and not outputs.interrupt:
            if lane and run == runs.start and time.perf_counter() > request.deadline:
                break
            spans, after = self._next_spans(request, callee.width, lane, run)
            reports, began = np.full(len(spans), _NOT_REACHED), time.perf_counter()
            table, n_runs = np.array(spans, np.int64), sum((b - a) * (d - c) for a, b, c, d in spans)
            team = self.pace.threads_for(n_runs, threads)
            with self.guard() as doubts:
                try:
                    walk_spans.each(len(spans), team, walk, route, callee, sheet, table, scratch, reports)
                except KeyboardInterrupt as interrupt:  # it waited for the launch, whose runs are good
                    if reports.any():
                        raise
                    outputs.interrupt = interrupt
            if doubts or reports.any():
                return self.fallback.evaluate(request)
            self.pace.record(n_runs * request.timed, time.perf_counter() - began)
            (lane, run), outputs.n_made = after, outputs.n_made + n_runs
            outputs.n_finished, outputs.begun = lane, (spans[-1][1] - lane, run)
        for lane, run in np.argwhere(sheet.status.T)[:1].tolist() if sheet.status.any() else ():
            if error := self.status_error(sheet.status[run, lane]):
                outputs.errors[lane, run] = error
        return outputs

    def _next_spans(
        self, request: Request, width: int, lane: int, run: int
    ) -> tuple[list[Any], tuple[int, int]]:
        """Return the next launch's spans (lane, lane stop, run, run stop), and the (lane, run) after it."""
        runs, per_block, threads = request.runs, len(request.runs), request.threads
        budget = min(self.pace.runs_in(LOCAL_SECONDS), (request.count - lane) * per_block)
        share = max(
            1, budget // (threads * _TASKS_PER_THREAD if threads > 1 else 1), min(budget, 2048) // threads
        )
        spans: list[tuple[int, int, int, int]] = []
        while lane < request.count and (budget > 0 or len(spans) % threads):
            block = request.start + lane
            size = tile_at(block, width)
            if run == runs.start and size == width and block % width == 0 and share >= width * per_block:
                lanes, stop = share // (width * per_block) * width, runs.stop
            else:
                lanes, stop = size - block % size, min(run + max(1, share // size), runs.stop)
            lanes = min(lanes, request.count - lane)
            spans.append((lane, lane + lanes, run, stop))
            budget -= lanes * (stop - run)
            lane, run = (lane + lanes, runs.start) if stop == runs.stop else (lane, stop)
        return spans, (lane, run)

    def sum_blocks(
        self, plan: Plan, start: int, stop: int, level: int, shape: Shape | None, centre: Array, threads: int
    ) -> Pass | None:
        if plan.transform.in_python or self.binding is None or self.binding.shape != shape:
            return None
        route, n_outputs = plan.route, len(centre)
        callee = self._callee(route)
        tile = max(callee.width, plan.summer(n_outputs, plan.source(stop)).leaf_size)
        if callee.width > 1:  # a vectorized model gets fixed calls
            stop -= (stop - start) % tile
        threads = self.pace.threads_for((stop - start) * plan.n_runs, 1 if self.starts_threads else threads)
        size = min(1 << level, max(tile, floor_power((stop - start) // (threads * _TASKS_PER_THREAD))))
        too_large = tile * (len(plan.inputs) + plan.n_runs * n_outputs) > 2 * SLAB_VALUES
        too_few = stop - start < tile * (4 * threads if threads > 1 else 1)
        if size < tile or start % tile or too_few or too_large or plan.n_terms * n_outputs > SLAB_VALUES // 4:
            return None
        if fused.run_nodes.can_wait((stop - start) * plan.n_runs * self.pace.seconds_per_run):
            return None
        spans = aligned_spans(start, stop, size.bit_length() - 1)
        y = aligned((threads, plan.n_runs, tile, n_outputs))
        space = fused.Workspace(
            aligned((threads, len(plan.inputs), padded(tile))),
            y,
            y.reshape(threads, -1),
            np.zeros(y.shape[:3], np.int32),
            self._scratch(route.k, callee, threads),
        )
        source, transform, sheet = (
            plan.source(stop),
            plan.transform,
            Sheet(space.base[0], y[0], space.status[0]),
        )
        stages = fused.Stages(
            plan.fill.address(source, 0, 0, sheet.base),
            source,
            transform.kernel.address(transform.tables, 0, sheet.base),
            transform.tables,
            self._walk_address(route, callee, sheet, space.x[0]),
            route,
            callee,
        )
        adder = make_adder(plan, Leaf(space.flat_y[0], 0, 0, 0, centre, 0, 0), stop, size, threads)
        count, table = len(spans), np.array(spans, np.int64)
        out = np.empty((count, plan.n_terms * n_outputs))
        reports = fused.Reports(
            np.zeros(count, bool),
            np.full(count, -1, np.int64),
            np.empty(count, np.int32),
            np.empty((count, n_outputs)),
        )
        began = time.perf_counter()
        with self.guard() as doubts:
            fused.run_nodes.each(count, threads, stages, adder, space, centre, table, out, reports)
        sound = 0 if doubts else [*reports.needs_python.tolist(), True].index(True)
        if sound == count:
            self.pace.record((stop - start) * plan.n_runs, time.perf_counter() - began)
        failed = None
        for at in np.flatnonzero(reports.failed_run[:sound] >= 0)[:1]:
            error = self.status_error(reports.failed_status[at])
            failed = FailedRun(int(reports.failed_run[at]), reports.failed_output[at], error)
        return Pass(as_nodes(spans[:sound], out, plan.n_terms), failed, sound < count)
