"""The protocol of rounds: a method says which runs it needs next, and what it keeps of their outputs."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import FailedRunError
from gsa_fast._base.interrupts import uninterrupted
from gsa_fast._engine.models.base import SETTLING_BLOCKS, Shape
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.study.ledger import Ledger
from gsa_fast._engine.study.sums import SumLedger

_T = TypeVar("_T")
Kept: TypeAlias = tuple[Array, ...]


class Round(NamedTuple):
    """The blocks of a plan from `start` to `stop`. Without a `stop`, the user says how many.

    A round with the very plan of the one before, if that has sums, goes on adding to them.

    `keep` is given the finished ledger, changes nothing, and returns the numbers or arrays that the method
    needs from then on. The method receives them as arrays of floats. The last round needs no `keep`: its
    ledger then stays, for the result.
    """

    plan: Plan
    stop: int | None = None
    keep: Callable[[Any], Sequence[Any]] | None = None
    start: int = 0

    @property
    def mark(self) -> str:
        """What tells its runs from those of any other round."""
        return f"{self.plan.layout}:{self.start}:{self.stop}"


# A method yields rounds and is sent what each has kept. That must decide all that it does, because a stored
# study is taken up by sending those numbers to a fresh generator.
Rounds: TypeAlias = Generator[Round, Kept, _T]


class Entry(NamedTuple):
    """A finished round."""

    mark: str
    kept: Kept


class OtherRoundsError(ValueError):
    """The method does not choose the rounds that are in the log."""


class Course:
    """A study's way through its rounds: the `log` of those that are over, and the `ledger` of the open one.

    Once the method has returned, `finished` is true and `outcome` is what it returned.
    """

    ledger: Ledger
    outcome: Any

    def __init__(
        self, method: Callable[[], Rounds[Any]], drop: bool, keep_outputs: bool, log: Sequence[Entry] = ()
    ) -> None:
        self._method, self._keep_outputs, self.log = method, keep_outputs, list(log)
        self._follow_log()
        self.ledger = self._new_ledger(drop)

    def __getstate__(self) -> dict[str, Any]:
        """A generator cannot be pickled. `replay` makes up for it."""
        state = {name: vars(self)[name] for name in ("_method", "_keep_outputs", "log", "ledger")}
        return state | {"round": self.round and Round(self.ledger.plan)}

    def _send(self, kept: Kept | None) -> Round | None:
        try:
            following = self._rounds.send(kept)  # type: ignore[arg-type]
        except StopIteration as end:
            self.finished, self.outcome = True, end.value
            return None
        self._plan = following.plan
        return following

    def _follow_log(self) -> None:
        self._rounds, self.finished, self.outcome = self._method(), False, None
        self.round = self._send(None)
        for entry in self.log:
            if self.round is None or self.round.mark != entry.mark:
                raise OtherRoundsError
            self.round = self._send(entry.kept)

    def _new_ledger(self, drop: bool) -> Ledger:
        if self.round is not None and self._plan.n_terms:
            return SumLedger(self._plan, drop, self._keep_outputs)
        return Ledger(self._plan, drop, self.round.start if self.round else 0)

    def _open(self) -> None:
        before, self.ledger = self.ledger, self._new_ledger(self.ledger.drop)
        self.ledger.follow(before)

    def replay(self) -> None:
        """Start the method afresh and bring it to where it was, or further if it may now spend more."""
        was_open = self.round is not None
        self._follow_log()
        if was_open:
            self.ledger.plan = self._plan
        else:
            self._open()

    def go_on(self) -> None:
        """Hand each round that is complete to the method."""
        with self.ledger.lock:
            while not self.finished and (now := self.round) and now.stop is not None:
                if self.ledger.done.first_gap < now.stop:
                    return
                kept = self._kept(now)  # this may take long, and changes nothing
                with uninterrupted():
                    self._close(now, kept)

    def forget_failures(self) -> None:
        """Start a first round again in which every run has failed, so that a mended model can make it."""
        if not self.ledger.first_id:
            asked, self.ledger = self.ledger.asked, self._new_ledger(self.ledger.drop)
            self.ledger.asked = 0 if self.round and self.round.keep else asked

    def go_on_with(self, shape: Shape, may_restart: bool) -> bool:
        """Take this as the outputs' shape, if possible. A first few runs with another are made again."""
        old = self.ledger
        if old.shape not in (None, shape):
            if self.log or not may_restart or old.done.first_gap > SETTLING_BLOCKS:
                return False
            self.ledger = self._new_ledger(old.drop)
            self.ledger.asked = old.asked
        self.ledger.expect(shape)
        return True

    def _kept(self, now: Round) -> Kept:
        if now.keep is None:
            return ()
        if not self.ledger.first_id and now.stop and self.ledger.is_hopeless(now.stop):
            what = (
                f"All {now.plan.cost(now.stop):,} runs so far have failed. {self.ledger.remarks['failure']}"
            )
            self.forget_failures()
            raise FailedRunError(what)
        with uninterrupted():
            self.ledger.find_void()
        kept = tuple(np.array(part, float) for part in now.keep(self.ledger))
        for part in kept:
            part.flags.writeable = False
        return kept

    def _close(self, now: Round, kept: Kept) -> None:
        if now.keep is None:
            self._send(kept)
            return
        try:
            self.round = self._send(kept)
        except Exception:
            self.replay()  # the round stays complete, and its runs are not lost
            raise
        self.log.append(Entry(now.mark, kept))
        if not (self.round and self._plan is now.plan and now.plan.n_terms):
            self._open()

    @property
    def reach(self) -> tuple[int, int]:
        """How far runs have been handed out."""
        return len(self.log), self.ledger.asked

    @property
    def is_begun(self) -> bool:
        return bool(self.ledger.first_id or self.ledger.asked)

    @property
    def n_runs(self) -> int:
        """About how many runs are in."""
        ledger = self.ledger
        return ledger.first_id + ledger.plan.cost(ledger.asked - ledger.start) - ledger.n_pending

    def includes(self, other: "Course") -> bool:
        """Tell whether every run that another course of the same study has is here too."""
        if any(mine.mark != theirs.mark for mine, theirs in zip(self.log, other.log, strict=False)):
            return False
        if len(self.log) != len(other.log):
            return len(self.log) > len(other.log)
        return self.ledger.includes(other.ledger)
