"""What a worker does: it is given a range of blocks and returns their sums."""

import math
import time
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.models.base import Model, Outputs, Request, Shape, changed_shape
from gsa_fast._engine.models.compiled import CompiledModel, Pass
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.points.routes import direct_route
from gsa_fast._engine.running.failure import Failure
from gsa_fast._engine.summing import sum_outputs
from gsa_fast._engine.sums.tree import SumTree, aligned_spans

_MOST_SECONDS = 1.0  # of finished blocks that a task keeps to itself


class Order(NamedTuple):
    """How the study wants its blocks. Without a `centre`, one slab of them comes back as outputs."""

    drop: bool = False  # go on after a failed run
    shape: Shape | None = None
    centre: Array | None = None
    level: int = 0  # of the largest node
    as_outputs: bool = True  # even once there is a centre
    in_order: bool = True  # else pieces come as they finish, and a task that drags on may end early


class Task(NamedTuple):
    """The blocks from `start` to `stop`, or else single runs by their `ids`."""

    start: int
    stop: int
    ids: Array | None = None


@dataclass
class Piece:
    """What became of a task. The blocks from `start` to `stop` are finished, and are in `y` or in `tree`."""

    start: int
    stop: int
    shape: Shape | None
    centre: Array | None = None  # of the sums in `tree`
    tree: SumTree = field(default_factory=SumTree)
    y: Array | None = None  # (blocks, runs, outputs)
    singles: tuple[Array, Array] | None = None  # the ids and outputs of single runs
    failure: Failure | None = None
    n_made: int = 0
    seconds: float = 0.0


def perform(plan: Plan, model: Model, order: Order, task: Task, threads: int = 1) -> Piece:
    """Do a task. After a failed run that is not to be dropped, return what was finished before it."""
    began = time.perf_counter()
    worker = _Worker(plan, model, order, threads, Piece(task.start, task.start, order.shape, order.centre))
    worker.deadline = math.inf if order.in_order else began + _MOST_SECONDS
    if task.ids is not None:
        worker.run_singles(task.ids)
    else:
        worker.run_blocks(task.stop)
    worker.piece.seconds = time.perf_counter() - began
    return worker.piece


@dataclass
class _Worker:
    plan: Plan
    model: Model
    order: Order
    threads: int
    piece: Piece
    deadline: float = math.inf

    def run_singles(self, ids: Array) -> None:
        base = np.ascontiguousarray(self.plan.points(ids).T)
        request = Request(direct_route(len(base)), base, len(ids), 0, 0, self.order.drop, self.threads)
        y = self._evaluate(request, ids)
        self.piece.singles = ids[: len(y)], y[:, 0]

    def run_blocks(self, stop: int) -> None:
        piece, order, model = self.piece, self.order, self.model
        fuse = isinstance(model, CompiledModel)
        while piece.stop < stop and (order.drop or piece.failure is None):
            done = None
            if (
                fuse
                and order.centre is not None
                and isinstance(model, CompiledModel)
                and model.binding
                and model.binding.shape == order.shape
            ):
                done = model.sum_blocks(self.plan, piece.stop, stop, order.level, order.centre, self.threads)
            if done is None:
                self._run_slab(stop, fuse)
            else:
                self._take(done)
                fuse = not done.needs_python
            if order.centre is None or (time.perf_counter() > self.deadline and piece.stop > piece.start):
                return

    def _take(self, done: Pass) -> None:
        """Keep the nodes of a fused pass, up to a failure that stops the study."""
        piece, nodes, n_runs = self.piece, done.nodes, self.plan.n_runs
        n_blocks = sum(node.n_blocks for node in nodes)
        piece.n_made += n_blocks * n_runs
        if done.failed is not None and piece.failure is None:
            n_failed = n_blocks - int(sum(node.sums[0, 0] for node in nodes))  # at least: one for each block
            piece.failure = self._failure(*done.failed, n_failed, n_blocks * n_runs)
            if not self.order.drop:
                nodes = list(takewhile(lambda node: node.sums[0, 0] == node.n_blocks, nodes))
        piece.tree = piece.tree.plus(nodes, self.order.level)
        piece.stop += sum(node.n_blocks for node in nodes)

    def _run_slab(self, stop: int, may_fuse: bool) -> None:
        plan, piece, order = self.plan, self.piece, self.order
        start, n_outputs = piece.stop, math.prod(piece.shape or ())
        if order.centre is not None:
            size = max(plan.slab(n_outputs), self.model.granule(plan.route, start, n_outputs))
            tile = max(64, self.model.granule(plan.route, 2**40, n_outputs))
            size = min(size, tile) if may_fuse and start % tile else size  # to where a fused pass can start
            stop = min(stop, start - start % size + size)
        base = plan.base(start, stop - start, self.threads)
        how = order.drop, self.threads, n_outputs, self.deadline
        y = self._evaluate(Request(plan.route, base, stop - start, start, int(plan.linked), *how))
        if order.centre is None:
            piece.y, piece.stop = y, start + len(y)
        else:
            for nodes in sum_outputs(
                plan, y, order.centre, aligned_spans(start, start + len(y), order.level), self.threads
            ):
                piece.tree = piece.tree.plus(nodes, order.level)
            piece.stop = start + len(y)

    def _evaluate(self, request: Request, ids: Array | None = None) -> Array:
        """Return the outputs of the finished blocks, and note the first failure."""
        outputs, piece = self.model.evaluate(request), self.piece
        if outputs.shape is not None and piece.shape not in (None, outputs.shape):
            raise changed_shape(piece.shape, outputs.shape)  # type: ignore[arg-type]
        piece.shape = piece.shape if outputs.shape is None else outputs.shape
        piece.n_made += outputs.n_made
        y, finished = outputs.y, outputs.n_finished
        if outputs.shape is None:
            y = np.repeat(y, math.prod(piece.shape or ()), axis=2)
        if piece.failure is None and not np.isfinite(y).all():
            block, piece.failure = self._first_failure(request, outputs, ids)
            finished = finished if request.keep_going else min(finished, block)
        return y[:finished]

    def _first_failure(self, request: Request, outputs: Outputs, ids: Array | None) -> tuple[int, Failure]:
        failed = np.argwhere(~np.isfinite(outputs.y).all(axis=2))
        block, run = failed[0].tolist()
        run_id = (request.start + block) * request.n_runs + run if ids is None else int(ids[block])
        output, error = outputs.y[block, run], outputs.errors.get((block, run))
        return block, self._failure(run_id, output, error, len(failed), outputs.n_made)

    def _failure(
        self, run_id: int, output: Array, error: BaseException | None, n_failed: int, n_made: int
    ) -> Failure:
        point = self.plan.points(np.array([run_id]))[0]
        return Failure(run_id, point, output.copy(), n_failed, n_made, error or self.model.explain(point))
