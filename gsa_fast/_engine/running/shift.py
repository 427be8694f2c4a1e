"""One stretch of work on a study: what is left to hand out, and what becomes of each piece."""

from typing import Protocol

from gsa_fast._base.checks import Array
from gsa_fast._base.interrupts import uninterrupted
from gsa_fast._base.ranges import Ranges
from gsa_fast._engine.models.base import STOP, Model
from gsa_fast._engine.models.pace import Pace
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.running.backlog import Backlog
from gsa_fast._engine.running.failure import Failure
from gsa_fast._engine.running.progress import Progress
from gsa_fast._engine.running.tasks import Order, Piece, Task

SLOW_RUN = 0.02  # seconds; from here on a task costs little beside a single run


class Book(Protocol):
    """Where the runs go. `gsa_fast._engine.study.ledger.Ledger` says what each member means."""

    plan: Plan
    cut_short: Ranges

    @property
    def is_crowded(self) -> bool: ...
    @property
    def offset(self) -> int: ...
    def work(self, n: int) -> tuple[list[tuple[int, int]], Array]: ...
    def look_ahead(self, n: int, model: Model) -> None: ...
    def order(self, n: int) -> Order: ...
    def add_piece(self, piece: Piece) -> None: ...


class Shift:
    """The runs that the blocks below `n` lack."""

    def __init__(self, book: Book, n: int, model: Model, pace: Pace, progress: Progress) -> None:
        self.book, self.n, self.pace, self._progress = book, n, pace, progress
        with uninterrupted():
            gaps, singles = book.work(n)
        self.backlog = Backlog(book.plan, model, [Task(0, 0, ids=singles), *(Task(*gap) for gap in gaps)])
        self.failures: list[Failure] = []  # those that stop the study

    @property
    def has_work(self) -> bool:
        return bool(self.backlog) and not self.failures

    def order(self) -> Order:
        return self.book.order(self.n)._replace(offset=self.book.offset)

    def hand_in(self, piece: Piece) -> None:
        with uninterrupted():
            self.book.add_piece(piece)
        if piece.interrupt:
            raise piece.interrupt
        self.backlog.give_back(*piece.rest)
        self.pace.record(piece.n_made if piece.seconds else 0, piece.seconds)
        self._progress.advance(piece.n_made)
        if piece.failure is not None and self.order().on_failure == STOP:
            self.failures.append(piece.failure)

    def raise_failure(self) -> None:
        if self.failures:
            first = min(self.failures, key=lambda failure: failure.run_id)
            advice = self.book.plan.needs_all or first.advice(has_shape=self.order().shape is not None)
            raise first.exception(self.book.plan.problem, advice)
