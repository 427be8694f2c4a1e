"""A study's state: the sums of its finished blocks, and the runs of its unfinished ones."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import FailedRunError
from gsa_fast._base.ranges import Ranges, stretches
from gsa_fast._engine.models.base import Shape, changed_shape
from gsa_fast._engine.plan import Plan, check_sums
from gsa_fast._engine.running.failure import Failure
from gsa_fast._engine.running.tasks import Order, Piece
from gsa_fast._engine.study.held import Held, Recent
from gsa_fast._engine.summing import first_centre, sum_outputs
from gsa_fast._engine.sums.tree import Node, SumTree, aligned_spans, batch_level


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


class Ledger:
    """Where outputs from every source end up: `tell`, a kernel, an executor or an array."""

    def __init__(self, plan: Plan, drop: bool = False, keep_outputs: bool = False) -> None:
        self.plan, self.drop = plan, drop
        self.shape: Shape | None = None
        self.centre: Array | None = None
        self.tree = SumTree()
        self.done = Ranges()
        self.asked = 0  # the blocks below this have been handed out
        self.held = Held(plan.n_runs)
        self.recent = Recent()
        self.kept: list[tuple[Array, Array]] | None = [] if keep_outputs else None  # blocks and their outputs
        self.remarks: dict[str, str] = {}  # what every later result has to say, by topic

    def order(self, n: int) -> Order:
        """Return how workers should hand in blocks, for a study that is heading for `n` of them."""
        as_outputs = self.kept is not None or self.plan.linked
        centre, level = None if as_outputs else self.centre, batch_level(max(n, self.done.stop))
        return Order(self.drop, self.shape, centre, level, as_outputs, in_order=self.centre is None)

    def missing(self, blocks: Array) -> Array:
        """Return the ids that these unfinished blocks still need."""
        ids = self.plan.run_ids(blocks)
        return ids[~self.held.look_up(ids)[0]]

    def work(self, n: int) -> tuple[list[tuple[int, int]], Array]:
        """Return the untouched ranges below block `n`, and the missing runs of the blocks that are begun."""
        if not (self.held or self.plan.linked):
            return list(self.done.gaps(n)), np.empty(0, np.int64)
        blocks, runs = np.divmod(self.held.contents()[0], self.plan.n_runs)
        begun = np.unique(blocks[(blocks < n) & (runs >= self.plan.linked)])
        singles = self.missing(begun)
        if self.plan.linked and 0 not in blocks and not self.done.holds(np.array(0)):
            singles = np.append(0, singles)  # the one first run that no block before it supplies
        return list(self.done.plus(stretches(begun)).gaps(n)), singles

    def expect(self, shape: Shape | None) -> None:
        """Fix the shape of one run's output, or check it against what is fixed."""
        if shape is not None and self.shape not in (None, shape):
            raise changed_shape(self.shape, shape)  # type: ignore[arg-type]
        if shape is not None:
            check_sums("This study", self.plan.n_terms, math.prod(shape))
            self.shape = shape

    def includes(self, other: "Ledger") -> bool:
        """Tell whether every run that another ledger of the same study has is here too."""
        ids = other.held.contents()[0]
        here = self.held.look_up(ids)[0] | self.done.holds(ids // self.plan.n_runs)
        return self.done.covers(other.done) and bool(here.all())

    def note(self, failure: Failure | None) -> None:
        """Remember one of the failed runs that are dropped."""
        if failure is not None and self.drop:
            place = failure.place(self.plan.problem.names)
            self.remarks.setdefault("failure", f"One that failed was {place}, which {failure.cause():.300}")

    def add_piece(self, piece: Piece) -> None:
        self.expect(piece.shape)
        self.note(piece.failure)
        if piece.singles is not None:
            self.add_runs(*piece.singles)
        elif piece.stop == piece.start:
            return
        elif piece.y is None:
            self._commit([piece.tree.nodes], np.array([[piece.start, piece.stop]]), scattered=False)
            self.centre = piece.centre
        elif self.plan.linked:
            self._add_linked(piece.start, piece.y)
        else:
            self.add_blocks(np.arange(piece.start, piece.stop), piece.y)

    def _add_linked(self, start: int, y: Array) -> None:
        """Add consecutive blocks that lack their first run, which is the last run of the block before."""
        n_runs = self.plan.n_runs
        y[1:, 0] = y[:-1, -1]
        self._hold(start * n_runs + np.arange(1, n_runs), y[0, 1:])
        self.add_blocks(np.arange(start + 1, start + len(y)), y[1:])
        self._hold(np.array([(start + len(y)) * n_runs]), y[-1, -1:])

    def add_runs(self, ids: Array, y: Array) -> None:
        """Add runs that are new to the study, from ``y[run, output]``."""
        if self.plan.linked:
            last = (ids + 1) % self.plan.n_runs == 0
            ids, y = np.append(ids, ids[last] + 1), np.concatenate([y, y[last]])
        self._hold(ids, y)

    def _hold(self, ids: Array, y: Array) -> None:
        self.add_blocks(*self.held.add(ids, y), scattered=True)

    def add_blocks(self, blocks: Array, y: Array, threads: int = 1, scattered: bool = False) -> None:
        """Add whole blocks, in ascending order, from ``y[block, run, output]``."""
        if not len(blocks):
            return
        centre = first_centre(y) if self.centre is None else self.centre
        if centre is not None and y.shape[2] < len(centre):  # blocks that failed without showing their shape
            y = np.repeat(y, len(centre), axis=2)
        ranges = stretches(blocks)
        level = batch_level(max(self.done.stop, int(blocks[-1]) + 1))
        spans = [span for start, stop in ranges.tolist() for span in aligned_spans(start, stop, level)]
        self._commit(sum_outputs(self.plan, y, centre, spans, threads), ranges, scattered)
        self.centre = centre
        if self.kept is not None:
            self.kept.append((blocks, y))

    def _commit(self, groups: Iterable[Iterable[Node]], ranges: Array, scattered: bool) -> None:
        done, tree = self.done.plus(ranges), self.tree
        for nodes in groups:
            tree = tree.plus(nodes, batch_level(done.stop))
            tree = tree.compacted(batch_level(done.stop)) if scattered else tree
        self.tree, self.done, self.asked = tree, done, max(self.asked, done.stop)

    def outputs(self) -> tuple[Array, Array] | None:
        """Return the finished blocks in order and ``y[block, run, output]``, if outputs are kept."""
        if not self.kept:
            return None
        if len(self.kept) > 1 or self.kept[0][1].flags.writeable:
            blocks = np.concatenate([blocks for blocks, _ in self.kept])
            ordered = np.sort(blocks)
            y = np.empty((len(blocks), self.plan.n_runs, math.prod(self.shape or ())))
            for some, values in self.kept:
                y[np.searchsorted(ordered, some)] = values
            y.flags.writeable = False
            self.kept = [(ordered, y)]
        return self.kept[0]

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
