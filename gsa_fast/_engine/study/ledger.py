"""A round's state: its finished blocks, and the runs of its unfinished ones."""

import logging
import math
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.ranges import Ranges, stretches
from gsa_fast._base.shapes import merged, stated_axes, with_names
from gsa_fast._engine.models.base import GO_ON, STOP, Model, Shape, changed_shape
from gsa_fast._engine.plan import Plan, check_sums
from gsa_fast._engine.running.failure import Failure
from gsa_fast._engine.running.tasks import Order, Piece
from gsa_fast._engine.study.held import Held, Recent
from gsa_fast._engine.summing import first_failures, has_failed
from gsa_fast._problem.problem import structure


def never_defined(y: Array) -> Array:
    """Tell which outputs of ``y[block, run, output]`` no run defines, unless that is all of them."""
    never = np.asarray(~np.isfinite(y).any(axis=(0, 1)))
    return never & ~never.all()


class Ledger:
    """Where outputs from every source end up: `tell`, a kernel, an executor or an array.

    This one keeps the outputs of the blocks from `start` on. Ids are the plan's own; users see them with
    `offset` added, so that they count on from round to round.
    """

    settled = False  # `shape` has proved the usual one, against a longer output

    def __init__(self, plan: Plan, drop: bool = False, start: int = 0) -> None:
        self.plan, self.drop, self.start = plan, drop, start
        self.lock = threading.RLock()  # held while the ledger is half changed
        self.done = Ranges(np.array([0, start])) if start else Ranges()
        self.cut_short = Ranges()  # dropped blocks whose other runs were not waited for
        self.asked = start  # the blocks below this have been handed out
        self.held = Held(plan.n_runs)
        self.kept: list[tuple[Array, Array]] | None = []  # blocks and their outputs
        # These pass from round to round.
        self.first_id = 0
        self.shape: Shape | None = None
        self.void: Array | None = None  # which outputs are never defined; only a study that drops has any
        self.recent = Recent()
        self.remarks: dict[str, str] = {}  # what every later result has to say, by topic
        self.first_failed: int | None = None  # the id of the run that the remark on failures names

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=threading.RLock())

    def follow(self, before: "Ledger") -> None:
        """Take over from the round before."""
        self.first_id, self.lock = before.offset + before.asked * before.plan.n_runs, before.lock
        self.recent, self.remarks, self.first_failed = before.recent, before.remarks, before.first_failed
        self.void, self.settled = before.void, before.settled
        self.expect(before.shape)

    @property
    def offset(self) -> int:
        return self.first_id - self.start * self.plan.n_runs

    @property
    def n(self) -> int:
        """The number of finished blocks."""
        return self.done.size - self.start

    @property
    def n_pending(self) -> int:
        """The number of runs that were asked for and are not in."""
        if self.asked == self.done.size:
            return 0
        plan, held = self.plan, self.held.contents()[0]
        first_open = plan.linked and not self.done.holds(np.array(0))
        told = np.count_nonzero((held % plan.n_runs >= plan.linked) | (held == 0))
        return int((self.asked - self.done.size) * (plan.n_runs - plan.linked) + first_open - told)

    @property
    def is_crowded(self) -> bool:
        """Whether so much waits for the runs in flight that no more should be begun."""
        return False

    def is_hopeless(self, n: int) -> bool:
        """Tell whether a first round of `n` blocks has shown that every run fails."""
        if self.first_id or self.first_failed is None or self.done.size < n:
            return False
        y = np.concatenate([self._widened(y) for _, y in self.kept or ()])
        return bool(has_failed(y, never_defined(y)).all())

    def _widened(self, y: Array) -> Array:
        """Give all their outputs to runs that failed without showing their shape."""
        return np.broadcast_to(y, (*y.shape[:2], math.prod(self.shape or ())))

    def find_void(self) -> None:
        """Decide from the runs so far which outputs are never defined, and so make no run fail."""
        if self.void is None and self.drop and (outputs := self.outputs()):
            self._take_as_void(*outputs)

    def _take_as_void(self, blocks: Array, y: Array) -> bool:
        """Set `void`, and name a run that has really failed. Return whether any output is void."""
        self.void = void = never_defined(y)
        if void.any():
            named, remark, self.first_failed = self.first_failed, self.remarks.pop("failure", ""), None
            for own in first_failures(blocks, y, void, int(blocks[-1]) + 1)[:1]:
                output = np.where(void, 0, y[np.searchsorted(blocks, own // y.shape[1]), own % y.shape[1]])
                self.note(Failure(own + self.offset, self.plan.points(np.array([own]))[0], output, 1, 1))
                self.remarks |= {"failure": remark} if named == self.first_failed else {}
        return bool(void.any())

    def knows(self, ids: Array) -> Array:
        """Tell which of the user's ids have been handed out, in this round or before."""
        own, plan = ids - self.offset, self.plan
        shared = plan.linked & (own % plan.n_runs == 0) & (own > 0)
        return (ids >= 0) & (own < self.asked * plan.n_runs) & ~shared

    def missing(self, blocks: Array) -> Array:
        """Return the ids that these unfinished blocks still need."""
        ids = self.plan.run_ids(blocks)
        return ids[~self.held.look_up(ids)[0]]

    def pending_ids(self) -> Iterator[Array]:
        """Yield the user's ids of the pending runs, a bounded number at a time."""
        step = self.plan.slab()
        for start, stop in self.done.gaps(self.asked):
            for at in range(start, stop, step):
                yield self.missing(np.arange(at, min(at + step, stop))) + self.offset

    def points(self, ids: Array) -> Array:
        """Return the points of this round's runs, for the user's ascending ids."""
        return self.plan.points(ids - self.offset)

    def look_ahead(self, n: int, model: Model) -> None:
        """Learn from the model whatever makes the first tasks cheaper."""

    def order(self, n: int) -> Order:
        """Return how workers should hand in blocks, for a round that is heading for `n` of them."""
        return Order(GO_ON if self.drop else STOP, self.shape, void=self.void, settled=self.settled)

    def work(self, n: int) -> tuple[list[tuple[int, int]], Array]:
        """Return the untouched ranges below block `n`, and the missing runs of the blocks that are begun."""
        if not (self.held or self.plan.linked):
            return list(self.done.gaps(n)), np.empty(0, np.int64)
        with self.lock:
            self._finish(self.held.ready())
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
            names = structure(self.plan.problem).outputs
            if (
                names
                and self.shape is None
                and shape
                and shape[-1] != len(names)
                and not any(stated_axes(shape))
            ):
                logging.getLogger("gsa_fast").warning(
                    "The problem's %d names of outputs do not fit their shape %s.", len(names), shape
                )
            self.shape = with_names(merged(self.shape, shape), names, assumed=True)

    def includes(self, other: "Ledger") -> bool:
        """Tell whether every run that another ledger of the same round has is here too."""
        ids = other.held.contents()[0]
        here = self.held.look_up(ids)[0] | self.done.holds(ids // self.plan.n_runs)
        return self.done.covers(other.done) and bool(here.all())

    def note(self, failure: Failure | None) -> None:
        """Remember the first of the failed runs that are dropped."""
        if not (failure and self.drop and has_failed(failure.output, self.void)):
            return
        if self.first_failed is None or failure.run_id < self.first_failed:
            place, self.first_failed = failure.place(self.plan.problem), failure.run_id
            self.remarks["failure"] = f"One that failed was {place}, which {failure.cause():.300}"

    def add_piece(self, piece: Piece) -> None:
        """Add what a task has made, and give its failure the user's id."""
        with self.lock:
            self.expect(piece.shape)
            if piece.stop > piece.start:
                self._add_range(piece)
            if piece.singles is not None:
                self._hold(*piece.singles)
            ready = self.held.ready()
            if piece.failure is not None:
                # The blocks beyond a failure wait, so that what is summed stays the start of the sequence.
                ready = ready if self.drop else ready[ready < piece.failure.run_id // self.plan.n_runs]
                piece.failure.run_id += self.offset
            self.note(piece.failure)
            self._finish(ready)

    def add_told(self, ids: Array, y: Array) -> None:
        """Add runs that are new to the round, from ``y[run, output]``."""
        self._hold(ids, y)
        self._finish(self.held.ready(), scattered=True)

    def _add_range(self, piece: Piece) -> None:
        assert piece.y is not None
        self.add_blocks(np.arange(piece.start, piece.stop, dtype=np.int64), piece.y)

    def _hold(self, ids: Array, y: Array) -> None:
        if len(ids):
            self.held.add(ids, y)
            self.asked = max(self.asked, int(ids.max()) // self.plan.n_runs + 1)

    def _finish(self, ready: Array, scattered: bool = False) -> None:
        if len(ready):
            self.add_blocks(ready, self.held.take(ready), scattered=scattered)

    def add_blocks(self, blocks: Array, y: Array, threads: int = 1, scattered: bool = False) -> None:
        """Add whole blocks, in ascending order, from ``y[block, run, output]``."""
        self.done = self.done.plus(stretches(blocks))
        self.asked = max(self.asked, self.done.stop)
        if self.kept is not None:
            self.kept.append((blocks, y))

    def outputs(self) -> tuple[Array, Array] | None:
        """Return the finished blocks in order and ``y[block, run, output]``, if outputs are kept."""
        if not self.kept:
            return None
        if len(self.kept) > 1 or self.kept[0][1].flags.writeable:
            blocks = np.sort(np.concatenate([blocks for blocks, _ in self.kept]), kind="stable")
            y = np.empty((len(blocks), self.plan.n_runs, math.prod(self.shape or ())))
            for some, values in self.kept:
                first, last = np.searchsorted(blocks, some[[0, -1]])
                together = last - first == len(some) - 1
                y[slice(first, last + 1) if together else np.searchsorted(blocks, some)] = values
            y.flags.writeable = False
            self.kept = [(blocks, y)]
        return self.kept[0]
