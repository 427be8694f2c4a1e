"""The ledger of a round whose blocks are summed, so that its memory does not grow with them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import FailedRunError
from gsa_fast._base.ranges import Ranges, stretches
from gsa_fast._engine.models.base import GO_ON, SKIP_BLOCK, STOP, Model, Shape
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.running.tasks import Order, Piece
from gsa_fast._engine.study.ledger import Ledger
from gsa_fast._engine.summing import first_centre, sum_outputs
from gsa_fast._engine.sums.tree import Node, SumTree, aligned_spans, batch_level

_HOPELESS_BLOCKS = 256
_LOOK_AHEAD_BLOCKS = 256
_MOST_WAITING_VALUES = 2**24


class Snapshot(NamedTuple):
    """The finished blocks of a study at one moment. Later work on the study leaves it as it is."""

    plan: Plan
    shape: Shape
    centre: Array
    tree: SumTree
    done: Ranges
    kept: tuple[Array, Array] | None  # the blocks in order, and ``y[block, run, output]``
    remarks: dict[str, str]

    @property
    def n_dropped(self) -> int:
        return self.done.size - int(sum(node.sums[0, 0] for node in self.tree.nodes))

    def alerts(self) -> list[str]:
        """Return the warnings that any result from these blocks has to give."""
        alerts = [self.remarks["doubt"]] if "doubt" in self.remarks else []
        if self.n_dropped:
            alerts.append(
                f"{self.n_dropped:,} of {self.done.size:,} blocks had a failed "
                "run and were dropped. The indices "
                "are conditional on success: the inputs that remain do not follow the stated distribution. "
                + self.remarks.get("failure", "")
            )
        return [alert.strip() for alert in alerts]


class SumLedger(Ledger):
    """Sums are taken about the `centre`: the first output of the first block that has no failed run.

    Blocks that workers finish before it is known wait for it, so that no bit depends on who was first.
    """

    def __init__(self, plan: Plan, drop: bool = False, keep_outputs: bool = False) -> None:
        super().__init__(plan, drop)
        self.kept = [] if keep_outputs else None
        self.centre: Array | None = None
        self.tree = SumTree()

    @property
    def is_crowded(self) -> bool:
        return self.centre is None and self.held.n_values > _MOST_WAITING_VALUES

    @property
    def _wants_outputs(self) -> bool:
        return self.kept is not None or self.plan.linked

    def is_hopeless(self, n: int) -> bool:
        return self.centre is None and self.done.size >= min(n, _HOPELESS_BLOCKS)

    def look_ahead(self, n: int, model: Model) -> None:
        # With the centre in hand, a quick model returns sums from its first block on.
        fresh = not (self.done.size or self.held or self.drop or self._wants_outputs)
        if fresh and n >= _LOOK_AHEAD_BLOCKS and (first := model.first_output(self.plan)):
            self.expect(first[0])
            self.centre = first[1]

    def work(self, n: int) -> tuple[list[tuple[int, int]], Array]:
        if not self.done.size:  # a centre that was only looked ahead to may belong to a block that fails
            self.centre = None
        return super().work(n)

    def order(self, n: int) -> Order:
        # In a linked plan, the next block needs the last run even of a dropped one.
        on_failure = STOP if not self.drop else GO_ON if self.plan.linked else SKIP_BLOCK
        centre = None if self._wants_outputs else self.centre
        return Order(on_failure, self.shape, centre, batch_level(max(n, self.done.stop)))

    def _add_range(self, piece: Piece) -> None:
        plan, start, y = self.plan, piece.start, piece.y
        if y is None:
            self._commit([piece.tree.nodes], self.done.plus(np.array([start, piece.stop])), scattered=False)
        elif self.centre is None and (plan.linked or start != self.done.first_gap):
            ids = np.arange(start, piece.stop)[:, None] * plan.n_runs + np.arange(plan.linked, plan.n_runs)
            self._hold(ids.ravel(), y[:, int(plan.linked) :].reshape(ids.size, -1))
        elif plan.linked:  # each block lacks its first run, which is the last run of the block before
            y[1:, 0] = y[:-1, -1]
            super()._hold(start * plan.n_runs + np.arange(1, plan.n_runs), y[0, 1:])
            self.add_blocks(np.arange(start + 1, piece.stop), y[1:])
            self.held.add(np.array([piece.stop * plan.n_runs]), y[-1, -1:])
        else:
            super()._add_range(piece)

    def _hold(self, ids: Array, y: Array) -> None:
        n_runs = self.plan.n_runs
        if len(self.cut_short.edges):
            wanted = ~self.cut_short.holds(ids // n_runs)
            ids, y = ids[wanted], y[wanted]
        super()._hold(ids, y)
        if self.plan.linked:
            last = (ids + 1) % n_runs == 0
            self.held.add(ids[last] + 1, y[last])
        elif self.drop and (failed := ~np.isfinite(y).all(axis=1)).any():
            self.cut_short = self.cut_short.plus(
                stretches(self.held.give_up(np.unique(ids[failed] // n_runs)))
            )

    def _finish(self, ready: Array, scattered: bool = False) -> None:
        while self.centre is None and not scattered:
            if not len(ready) or ready[0] != self.done.first_gap:
                return
            count = np.count_nonzero(ready - ready[0] == np.arange(len(ready)))
            super()._finish(ready[:count])
            ready = ready[count:]
        super()._finish(ready, scattered)

    def add_blocks(self, blocks: Array, y: Array, threads: int = 1, scattered: bool = False) -> None:
        if not len(blocks):
            return
        centre = first_centre(y) if self.centre is None else self.centre
        if centre is not None and y.shape[2] < len(centre):  # blocks that failed without showing their shape
            y = np.repeat(y, len(centre), axis=2)
        done = self.done.plus(ranges := stretches(blocks))
        level = batch_level(done.stop)
        spans = [span for start, stop in ranges.tolist() for span in aligned_spans(start, stop, level)]
        self._commit(sum_outputs(self.plan, y, centre, spans, threads), done, scattered)
        self.centre = centre
        if self.kept is not None:
            self.kept.append((blocks, y))

    def _commit(self, groups: Iterable[Iterable[Node]], done: Ranges, scattered: bool) -> None:
        tree = self.tree
        for nodes in groups:
            tree = tree.plus(nodes, batch_level(done.stop))
            tree = tree.compacted(batch_level(done.stop)) if scattered else tree
        self.tree, self.done, self.asked = tree, done, max(self.asked, done.stop)

    def snapshot(self) -> Snapshot:
        """Return the finished blocks, if there are any to report on."""
        if not self.done.size:
            raise ValueError(
                "No block is finished yet, so there is no result. A block needs all of its runs."
            )
        if self.centre is None or self.shape is None:
            raise FailedRunError(
                f"All {self.done.size:,} blocks have a failed run. {self.remarks.get('failure', '')}"
            )
        return Snapshot(
            self.plan, self.shape, self.centre, self.tree, self.done, self.outputs(), dict(self.remarks)
        )
