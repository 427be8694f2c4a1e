"""What a worker does: it is given a range of blocks and returns their sums."""

import math
import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.failure import Failure
from gsa_fast._engine.models.base import Model, Outputs, Request, Shape, changed_shape
from gsa_fast._engine.models.compiled import CompiledModel
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.routes import direct_route
from gsa_fast._engine.summing import sum_outputs
from gsa_fast._engine.tree import Node, SumTree, aligned_spans


class Order(NamedTuple):
    """How the study wants its blocks. Without a `centre`, one slab of them comes back as outputs."""

    drop: bool = False  # go on after a failed run
    shape: Shape | None = None
    centre: Array | None = None
    level: int = 0  # of the largest node
    explain: bool = True  # name the first failed run, even if it is dropped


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
    tree: SumTree = field(default_factory=SumTree)
    y: Array | None = None  # (blocks, runs, outputs)
    singles: tuple[Array, Array] | None = None  # the ids and outputs of single runs
    failure: Failure | None = None
    n_made: int = 0
    seconds: float = 0.0


def perform(plan: Plan, model: Model, order: Order, task: Task, threads: int = 1) -> Piece:
    """Do a task. After a failed run that is not to be dropped, return what was finished before it."""
    began = time.perf_counter()
    worker = _Worker(plan, model, order, threads, Piece(task.start, task.start, order.shape))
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

    def run_singles(self, ids: Array) -> None:
        base = np.ascontiguousarray(self.plan.points(ids).T)
        request = Request(direct_route(len(base)), base, len(ids), 0, 0, self.order.drop, self.threads)
        y = self._evaluate(request, ids)
        self.piece.singles = ids[: len(y)], y[:, 0]

    def run_blocks(self, stop: int) -> None:
        piece, order = self.piece, self.order
        fuse = order.centre is not None and isinstance(self.model, CompiledModel)
        while piece.stop < stop and (order.drop or piece.failure is None):
            nodes = self._fused(stop) if fuse else None
            if nodes:
                piece.tree = piece.tree.plus(nodes, order.level)
                piece.stop += (count := sum(node.n_blocks for node in nodes))
                piece.n_made += self.plan.n_runs * count
            else:
                fuse = fuse and nodes is None
                self._run_slab(stop, fuse)

    def _fused(self, stop: int) -> list[Node] | None:
        model, order = self.model, self.order
        assert isinstance(model, CompiledModel) and order.centre is not None
        if (binding := model.bound(self.plan.route.k)) is None or binding.shape != order.shape:
            return None
        nodes = model.sum_blocks(self.plan, self.piece.stop, stop, order.level, order.centre, self.threads)
        if nodes and order.explain:  # the pass only leaves failed blocks out; `_run_slab` finds the run
            nodes = nodes[
                : next((i for i, node in enumerate(nodes) if node.sums[0, 0] < node.n_blocks), None)
            ]
        return nodes

    def _run_slab(self, stop: int, may_fuse: bool) -> None:
        plan, piece, order = self.plan, self.piece, self.order
        start = piece.stop
        if order.centre is not None:
            size = max(plan.slab(len(order.centre)), self.model.granule(plan.route, start))
            if may_fuse and start % 64:  # come to where the fused pass can start
                size = max(64, self.model.granule(plan.route, start))
            stop = min(stop, start - start % size + size)
        base = plan.base(start, stop - start)
        y = self._evaluate(
            Request(plan.route, base, stop - start, start, int(plan.linked), order.drop, self.threads)
        )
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
        point = self.plan.points(np.array([run_id]))[0]
        error = self.model.explain(request, outputs, (block, run), point)
        return block, Failure(run_id, point, outputs.y[block, run].copy(), len(failed), outputs.n_made, error)
