"""The two ways in which a study gets its size: the user names it, or the method decides round by round."""

from collections.abc import Iterable, Iterator
from typing import Any

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import warn
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.points.sequence import uneven_size
from gsa_fast._engine.running.options import Executor, ModelLike
from gsa_fast._engine.study.base import FilePath, ResultT, Study
from gsa_fast._engine.study.course import Round, Rounds
from gsa_fast._engine.study.sums import Snapshot, SumLedger


class SummedStudy(Study[ResultT]):
    """A study whose result comes from the sums of its last round."""

    def _snapshot(self) -> Snapshot:
        ledger = self._ledger
        assert isinstance(ledger, SumLedger)
        with ledger.lock:
            return ledger.snapshot()


class DesignStudy(SummedStudy[ResultT]):
    """A study of one round, which has as many blocks as the user likes. A subclass supplies `_make_plan`."""

    _heading_for = 0

    def _make_plan(self, seed: int) -> Plan:
        raise NotImplementedError

    def _rounds(self, seed: int) -> Rounds[None]:
        yield Round(self._make_plan(seed))

    @property
    def n(self) -> int:
        """The number of finished blocks."""
        return self._ledger.n

    @property
    def finished(self) -> bool:
        """Whether some runs were asked for, and all are in. The study can still grow."""
        return self._ledger.asked > 0 and not self.n_pending

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.n:,} blocks finished, "
            f"{self.n_pending:,} runs pending, seed {self._seed}>"
        )

    def ask(self, n: int) -> tuple[Array, Array]:  # type: ignore[override]
        """Hand out the next `n` blocks.

        Returns
        -------
        ids : ndarray of int, shape (m,)
            One id for each run, to pass back to `tell`.
        x : ndarray, shape (m, k)
            The points, block by block.
        """
        return super().ask(n)

    def _check_kept(self) -> None:
        self._check_size(self._heading_for)

    def _grow(
        self, model: ModelLike, n: int, stages: Iterable[int], checkpoint: FilePath | None, **how: Any
    ) -> None:
        """Bring the study up to each number of blocks in `stages`, `n` at most."""
        self._check_size(n)
        if uneven := uneven_size(n, self._options.get("sampler", "random")):
            warn(uneven)
        self._heading_for = n
        self._run(model, stages, self._ledger.plan.cost(n), checkpoint, **how)

    def run(
        self,
        model: ModelLike,
        n: int,
        *,
        vectorized: bool = False,
        workers: int | None = None,
        executor: Executor | None = None,
        checkpoint: FilePath | None = None,
        progress: bool | None = None,
    ) -> ResultT:
        """Bring the study up to `n` blocks and return its result. The arguments are those of `sobol`."""
        how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
        self._grow(model, n := checks.integer("n", n), [n], checkpoint, **how)
        return self.result()


class RoundStudy(Study[ResultT]):
    """A study that chooses each round from those before, until it is `finished`."""

    @property
    def _most_runs(self) -> int | None:
        return self._options.get("budget")

    def __repr__(self) -> str:
        course = self._course
        stage = (
            "finished" if course.finished else f"round {len(course.log) + 1:,}, {self.n_pending:,} pending"
        )
        return f"<{type(self).__name__}: {course.n_runs:,} runs are in, {stage}, seed {self._seed}>"

    def _stages(self) -> Iterator[int]:
        while not self.finished:
            assert self._course.round is not None and self._course.round.stop is not None
            yield self._course.round.stop

    def run(
        self,
        model: ModelLike,
        *,
        vectorized: bool = False,
        workers: int | None = None,
        executor: Executor | None = None,
        checkpoint: FilePath | None = None,
        progress: bool | None = None,
    ) -> ResultT:
        """Make every run that is still needed, pending ones too, and return the result.

        The arguments are those of `sobol`.
        """
        how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
        self._run(model, self._stages(), self._most_runs, checkpoint, **how)
        return self.result()

    def result(self) -> ResultT:
        """Return the result. The study has to be `finished`."""
        if not self.finished:
            raise ValueError(
                f"There is no result yet: {self._course.n_runs:,} runs are in, {self.n_pending:,} are "
                "pending, and the study is not finished."
            )
        return super().result()


class GrowingStudy(RoundStudy[ResultT]):
    """A study of rounds that can be given a larger budget."""

    _GROWS = "budget"

    def _checked_budget(self, budget: int | None) -> int | None:
        return None if budget is None else checks.integer("budget", budget)

    def raise_budget(self, budget: int | None) -> None:
        """Allow more runs in all. A study that had run out of them goes on."""
        before, budget = self._options["budget"], self._checked_budget(budget)
        if budget is not None and (before is None or budget < before):
            raise ValueError(f"The budget can only grow: it is {before or 'unlimited'}, not {budget}.")
        with self._lock, self._ledger.lock:
            self._options["budget"] = budget
            self._course.replay()
