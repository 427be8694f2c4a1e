"""The ledger of a round whose blocks are summed, so that its memory does not grow with them."""

import copy
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import FailedRunError
from gsa_fast._base.ranges import Ranges, stretches
from gsa_fast._engine.models.base import GO_ON, SKIP_BLOCK, STOP, Model, Shape
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.running.tasks import Order, Piece
from gsa_fast._engine.study.dropping import WATCHED_BLOCKS, after_drops
from gsa_fast._engine.study.ledger import Ledger, never_defined
from gsa_fast._engine.summing import first_centre, first_failures, has_failed, is_lost, sum_outputs
from gsa_fast._engine.sums.tree import Node, SumTree, aligned_spans, batch_level

_HOPELESS_BLOCKS = 256
_EARLY_BLOCKS, EARLY_RUNS = 16, 256
_LOOK_AHEAD_BLOCKS = 256
_MOST_WAITING_VALUES = 2**24


def failed_among(y: Array, void: Array | None = None) -> Array:
    """Tell which of ``y[run, output]`` failed, other than in outputs that many runs show to be void."""
    if void is None or len(void) != y.shape[1]:
        void = never_defined(y[None]) if len(y) >= EARLY_RUNS else None
    return has_failed(y, void)


class Snapshot(NamedTuple):
    """The finished blocks of a study at one moment. Later work on the study leaves it as it is."""

    plan: Plan
    shape: Shape
    centre: Array  # NaN for an output that is never defined
    tree: SumTree
    done: Ranges
    kept: tuple[Array, Array] | None  # the blocks in order, and ``y[block, run, output]``
    remarks: dict[str, str]
    failed: Array  # the ids of some failed runs

    @property
    def n_dropped(self) -> int:
        return self.done.size - int(sum(node.sums[0, 0] for node in self.tree.nodes))

    def alerts(self) -> list[str]:
        """Return the warnings that any result from these blocks has to give."""
        alerts = [self.remarks["doubt"]] if "doubt" in self.remarks else []
        if self.n_dropped:
            what = f"{self.n_dropped:,} of {self.done.size:,} blocks had a failed run and were dropped."
            alerts.append(after_drops(what, self.plan, self.failed, self.remarks))
        return alerts


class SumLedger(Ledger):
    """Sums are taken about the `centre`: the first output of the first block that has no failed run.

    Blocks that workers finish before it is known wait for it, so that no bit depends on who was first.
    """

    def __init__(self, plan: Plan, drop: bool = False, keep_outputs: bool = False) -> None:
        super().__init__(plan, drop)
        self.kept = [] if keep_outputs else None
        self.centre: Array | None = None
        self.tree = SumTree()
        self.failed: dict[int, int] = {}  # the first failed run of each watched block that is dropped
        self.early: list[tuple[Array, Array]] = []  # the finished blocks, for as long as all are dropped

    @property
    def is_crowded(self) -> bool:
        return self.centre is None and self.held.n_values > _MOST_WAITING_VALUES

    @property
    def _wants_outputs(self) -> bool:
        return self.kept is not None or self.plan.linked

    def is_hopeless(self, n: int) -> bool:
        late = self.done.size >= min(n, _HOPELESS_BLOCKS)
        return late and self.centre is None and self._as_if_ended().centre is None

    @property
    def _n_early(self) -> int:
        """How many blocks it takes to call an output void."""
        return max(_EARLY_BLOCKS, -(-EARLY_RUNS // self.plan.n_runs))

    def early_outputs(self) -> tuple[Array, Array]:
        """Return the `early` blocks in order, and ``y[block, run, output]``."""
        parts = self.early or [(np.empty(0, np.int64), np.empty((0, self.plan.n_runs, 1)))]
        blocks = np.concatenate([blocks for blocks, _ in parts])
        order = np.argsort(blocks)
        return blocks[order], np.concatenate([self._widened(y) for _, y in parts])[order]

    def find_void(self) -> None:
        (blocks, y), self.early = self.early_outputs(), []
        if len(blocks) and self.shape is not None and self._take_as_void(blocks, y):
            self.tree, self.done, self.failed = SumTree(), Ranges(), {}
            self.kept = None if self.kept is None else []
            self.add_blocks(blocks, y)

    def _as_if_ended(self) -> "SumLedger":
        if not self.early:
            return self
        twin = copy.copy(self)
        twin.remarks = dict(self.remarks)
        twin.find_void()
        return twin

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
        return Order(
            on_failure,
            self.shape,
            centre,
            batch_level(max(n, self.done.stop)),
            self.void,
            WATCHED_BLOCKS * self.drop,
            self.settled,
        )

    def _add_range(self, piece: Piece) -> None:
        plan, start, y = self.plan, piece.start, piece.y
        if y is None:
            self._watch(piece.failed)
            self._commit([piece.tree.nodes], self.done.plus(np.array([start, piece.stop])), scattered=False)
        elif self.centre is None and (plan.linked or start != self.done.first_gap):
            blocks = np.arange(start, piece.stop, dtype=np.int64)
            ids = blocks[:, None] * plan.n_runs + np.arange(plan.linked, plan.n_runs)
            self._hold(ids.ravel(), y[:, int(plan.linked) :].reshape(ids.size, -1))
        elif plan.linked:  # each block lacks its first run, which is the last run of the block before
            y[1:, 0] = y[:-1, -1]
            super()._hold(start * plan.n_runs + np.arange(1, plan.n_runs, dtype=np.int64), y[0, 1:])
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
        elif self.drop and (failed := is_lost(y, self.void)).any():
            self._watch(ids[failed & (ids < WATCHED_BLOCKS * n_runs)].tolist())
            self.cut_short = self.cut_short.plus(
                stretches(self.held.give_up(np.unique(ids[failed] // n_runs)))
            )

    def _watch(self, failed: Iterable[int]) -> None:
        for run in failed:
            block = run // self.plan.n_runs
            self.failed[block] = min(run, self.failed.get(block, run))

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
        in_doubt = self.drop and self.centre is None and self.void is None and self.done.size < self._n_early
        if in_doubt and len(blocks) > (room := self._n_early - self.done.size):
            self.add_blocks(blocks[:room], y[:room], threads, scattered)
            self.add_blocks(blocks[room:], y[room:], threads, scattered)
            return
        centre = first_centre(y, self.void) if self.centre is None else self.centre
        if centre is not None and y.shape[2] < len(centre):  # blocks that failed without showing their shape
            y = np.repeat(y, len(centre), axis=2)
        done = self.done.plus(ranges := stretches(blocks))
        level = batch_level(done.stop)
        spans = [span for start, stop in ranges.tolist() for span in aligned_spans(start, stop, level)]
        self._commit(sum_outputs(self.plan, y, centre, spans, threads), done, scattered)
        self.centre = centre
        if self.kept is not None:
            self.kept.append((blocks, y))
        if self.drop:
            found = np.array(first_failures(blocks, y, self.void, WATCHED_BLOCKS), np.int64)
            self._watch(found[~self.cut_short.holds(found // self.plan.n_runs)].tolist())
        if centre is not None:
            self.void, self.early = np.isnan(centre), []
        elif in_doubt and sum(len(some) for some, _ in self.early) + len(blocks) == self.done.size:
            self.early.append((blocks, y))
            if self.done.size == self._n_early:
                self.find_void()

    def _commit(self, groups: Iterable[Iterable[Node]], done: Ranges, scattered: bool) -> None:
        tree = self.tree
        for nodes in groups:
            tree = tree.plus(nodes, batch_level(done.stop))
            tree = tree.compacted(batch_level(done.stop)) if scattered else tree
        self.tree, self.done, self.asked = tree, done, max(self.asked, done.stop)

    def snapshot(self) -> Snapshot:
        """Return the finished blocks, if there are any to report on."""
        if self.early:
            return self._as_if_ended().snapshot()
        if not self.done.size:
            raise ValueError(
                "No block is finished yet, so there is no result. A block needs all of its runs."
            )
        if self.centre is None or self.shape is None:
            raise FailedRunError(
                f"All {self.done.size:,} blocks have a failed run. {self.remarks.get('failure', '')}"
            )
        state = self.plan, self.shape, self.centre, self.tree, self.done, self.outputs()
        return Snapshot(*state, dict(self.remarks), np.array(sorted(self.failed.values()), np.int64))
