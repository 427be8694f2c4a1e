"""What a worker does: it is given blocks and returns their sums, or single runs and returns their outputs."""

import math
import time
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.shapes import merged
from gsa_fast._engine.models.base import (
    SKIP_BLOCK,
    STOP,
    Model,
    Outputs,
    Pass,
    Request,
    Shape,
    changed_shape,
)
from gsa_fast._engine.plan import Plan, Selection
from gsa_fast._engine.running.failure import Failure
from gsa_fast._engine.summing import first_failures, has_failed, sum_outputs
from gsa_fast._engine.sums.tree import SumTree, aligned_spans

_MOST_SECONDS = 1.0  # of finished runs that a task keeps to itself, unless it is meant to be long


class Order(NamedTuple):
    """How the study wants its blocks: as sums about a `centre`, or without one as outputs."""

    on_failure: int
    shape: Shape | None
    centre: Array | None = None
    level: int = 40  # of the largest node
    void: Array | None = None  # which outputs are never defined, once that is known
    watched: int = 0  # below this block, a task that returns sums names its failed runs
    settled: bool = False  # `shape` has proved the usual one
    offset: int = 0  # what makes the plan's ids the user's


class Task(NamedTuple):
    """The blocks from `start` to `stop`, or only some `runs` of them, or else single runs by their `ids`."""

    start: int
    stop: int
    runs: range | None = None
    ids: Array | None = None
    seconds: float = 0.0  # that it is meant to take
    deaths: int = 0  # of workers that were making its runs

    def runs_of(self, plan: Plan) -> range:
        return self.runs or range(plan.linked, plan.n_runs)

    def size(self, plan: Plan) -> int:
        """Return the number of runs."""
        return (self.stop - self.start) * len(self.runs_of(plan)) if self.ids is None else len(self.ids)


@dataclass
class Piece:
    """What became of a task. The blocks from `start` to `stop` are finished, and are in `y` or in `tree`."""

    start: int
    stop: int
    shape: Shape | None
    tree: SumTree = field(default_factory=SumTree)
    y: Array | None = None  # (blocks, runs, outputs)
    singles: tuple[Array, Array] | None = None  # the ids and outputs of runs outside those blocks
    failed: tuple[int, ...] = ()  # the first failed run of each watched block in `tree`
    rest: tuple[Task, ...] = ()  # what is left of the task
    failure: Failure | None = None
    interrupt: KeyboardInterrupt | None = None
    doubt: str = ""  # how the worker's model differs from the caller's
    n_made: int = 0
    seconds: float = 0.0


def perform(plan: Plan, model: Model, order: Order, task: Task, threads: int = 1) -> Piece:
    """Do a task, or as much of it as comes before a failed run that stops the study, Ctrl-C or a deadline."""
    began, piece = time.perf_counter(), Piece(task.start, task.start, order.shape)
    worker = _Worker(plan, model, order, threads, piece, began + max(_MOST_SECONDS, 2 * task.seconds))
    if task.ids is not None:
        worker.run_singles(task.ids)
    elif task.runs is not None:
        worker.run_parts(task)
    else:
        worker.run_blocks(task)
    piece.seconds = time.perf_counter() - began
    return piece


@dataclass
class _Worker:
    plan: Plan
    model: Model
    order: Order
    threads: int
    piece: Piece
    deadline: float

    def run_singles(self, ids: Array) -> None:
        chosen = Selection(self.plan, ids)
        outputs = self._evaluate(chosen, Task(0, len(ids)), chosen.base(0, len(ids)), ids)
        made, y = self._singles(outputs, range(1), 0)
        self.piece.y, self.piece.singles = outputs.y[:0], (ids[made], y)
        self.piece.rest = (Task(0, 0, ids=ids[outputs.n_finished :]),)

    def run_parts(self, task: Task) -> None:
        outputs = self._evaluate(self.plan, task, self.plan.shared_base(task.start, task.stop - task.start))
        self.piece.y = outputs.y[:0]
        self._keep_unfinished(task, outputs, 0)

    def run_blocks(self, task: Task) -> None:
        piece, order, fuse = self.piece, self.order, self.model.fuses
        while True:
            task, done = task._replace(start=piece.stop), None
            if fuse and order.centre is not None and task.start >= order.watched:
                sums = order.level, order.shape, order.centre
                done = self.model.sum_blocks(self.plan, task.start, task.stop, *sums, self.threads)
            if done is None:
                self._run_slab(task, fuse)
            else:
                self._take(done)
                piece.rest, fuse = (task._replace(start=piece.stop),), not done.needs_python
            stopped = piece.interrupt or piece.singles or (piece.failure and order.on_failure == STOP)
            late = order.centre is None or (time.perf_counter() > self.deadline and piece.stop > piece.start)
            if stopped or late or piece.stop == task.stop:
                piece.rest = () if piece.stop == task.stop else piece.rest
                return

    def _take(self, done: Pass) -> None:
        """Keep the nodes of a fused pass, up to a failure that stops the study."""
        piece, nodes, n_runs = self.piece, done.nodes, self.plan.n_runs
        n_blocks = sum(node.n_blocks for node in nodes)
        piece.n_made += n_blocks * n_runs
        if done.failed is not None and piece.failure is None:
            n_failed = n_blocks - int(sum(node.sums[0, 0] for node in nodes))  # at least: one for each block
            piece.failure = self._failure(*done.failed, n_failed, n_blocks * n_runs)
            if self.order.on_failure == STOP:
                nodes = list(takewhile(lambda node: node.sums[0, 0] == node.n_blocks, nodes))
        piece.tree = piece.tree.plus(nodes, self.order.level)
        piece.stop += sum(node.n_blocks for node in nodes)

    def _run_slab(self, task: Task, may_fuse: bool) -> None:
        plan, piece, order = self.plan, self.piece, self.order
        start, stop, n_outputs = task.start, task.stop, math.prod(piece.shape or ())
        if order.centre is not None:
            size = max(plan.slab(n_outputs), self.model.granule(plan.route, start, n_outputs))
            tile = max(64, self.model.granule(plan.route, 2**40, n_outputs))
            size = min(size, tile) if may_fuse and start % tile else size  # to where a fused pass can start
            size = min(size, max(tile, order.watched)) if start < order.watched else size
            stop = min(stop, start - start % size + size)
        outputs = self._evaluate(plan, Task(start, stop), plan.base(start, stop - start, self.threads))
        whole = outputs.n_finished
        if piece.failure and order.on_failure == STOP:
            whole = min(whole, piece.failure.run_id // plan.n_runs - start)
        piece.stop, y = start + whole, outputs.y[:whole]
        if order.centre is None:
            piece.y = y
        else:
            if start < order.watched:
                piece.failed += first_failures(np.arange(start, piece.stop), y, order.void, order.watched)
            spans = aligned_spans(start, piece.stop, order.level)
            for nodes in sum_outputs(plan, y, order.centre, spans, self.threads):
                piece.tree = piece.tree.plus(nodes, order.level)
        self._keep_unfinished(task, outputs, whole)

    def _keep_unfinished(self, task: Task, outputs: Outputs, whole: int) -> None:
        """Hand in singly the runs that were made beyond the first `whole` blocks, and say what is left."""
        runs, at, (begun, run) = task.runs_of(self.plan), task.start + outputs.n_finished, outputs.begun
        if whole < outputs.n_finished + begun:
            made, y = self._singles(outputs, runs, whole)
            self.piece.singles = (task.start + whole) * self.plan.n_runs + made, y
        self.piece.rest = Task(at, at + begun, range(run, runs.stop)), Task(at + begun, task.stop, task.runs)

    def _singles(self, outputs: Outputs, runs: range, first: int) -> tuple[Array, Array]:
        """Return the places, counted from block `first`, and the outputs of the runs that are to be kept."""
        (begun, run), finished = outputs.begun, outputs.n_finished - first
        y = outputs.y[first : outputs.n_finished + begun, runs.start : runs.stop]
        kept = np.asarray(np.isfinite(y).all(axis=2) | (self.order.on_failure != STOP))
        kept[finished:, max(0, run - runs.start) :] = False
        blocks, places = np.nonzero(kept)
        return blocks * outputs.y.shape[1] + runs.start + places, y[kept]

    def _evaluate(self, plan: Plan, task: Task, base: Array, ids: Array | None = None) -> Outputs:
        """Call the model, and note the first failure. `ids` are those of the blocks of a `Selection`."""
        piece, runs = self.piece, task.runs_of(plan)
        request = Request(
            plan.route,
            base,
            task.stop - task.start,
            runs,
            task.start,
            self.order.on_failure,
            self.threads,
            piece.shape,
            self.deadline,
            self.order.void,
            self.order.settled,
            offset=self.order.offset,
            ids=ids,
        )
        outputs = self.model.evaluate(request)
        if outputs.shape is not None and piece.shape not in (None, outputs.shape):
            raise changed_shape(piece.shape, outputs.shape)  # type: ignore[arg-type]
        if outputs.shape is None:
            outputs.y = np.repeat(outputs.y, math.prod(piece.shape or ()), axis=2)
        else:
            piece.shape = merged(piece.shape, outputs.shape)
        piece.n_made, piece.interrupt = piece.n_made + outputs.n_made, outputs.interrupt
        y = outputs.y[:, runs.start : runs.stop]
        if (
            piece.failure is None
            and not np.isfinite(y).all()
            and (failed := has_failed(y, self.order.void)).any()
        ):
            block, run = (np.argwhere(failed)[0] + [0, runs.start]).tolist()
            run_id = (task.start + block) * plan.n_runs + run if ids is None else int(ids[block])
            count = int((failed.any(axis=1) if self.order.on_failure == SKIP_BLOCK else failed).sum())
            output, error = outputs.y[block, run], outputs.errors.get((block, run))
            piece.failure = self._failure(run_id, output, error, count, outputs.n_made)
        return outputs

    def _failure(
        self, run_id: int, output: Array, error: BaseException | None, n_failed: int, n_made: int
    ) -> Failure:
        point = self.plan.points(np.array([run_id]))[0]
        output = output.copy() if self.order.void is None else np.where(self.order.void, 0, output)
        error = error or self.model.explain(point)
        return Failure(run_id, point, output, n_failed, n_made, error, self.piece.shape)


def fatal_run(plan: Plan, order: Order, task: Task, error: BaseException) -> Piece:
    """Return the piece for a task of one run that kills its worker: a failed run."""
    ids = np.array([task.start * plan.n_runs + task.runs_of(plan).start]) if task.ids is None else task.ids
    y = np.full((1, 1), np.nan)
    failure = Failure(int(ids[0]), plan.points(ids)[0], y[0], 1, 1, error)
    return Piece(
        0, 0, None, singles=None if order.on_failure == STOP else (ids, y), failure=failure, n_made=1
    )
