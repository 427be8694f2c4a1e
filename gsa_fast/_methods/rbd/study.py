"""RBD studies, and `rbd_fast`, which is a study that is run once."""

from dataclasses import asdict
from typing import Literal

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._engine.running.options import Executor, ModelLike
from gsa_fast._engine.study.base import FilePath, Study
from gsa_fast._engine.study.course import Round, Rounds
from gsa_fast._engine.study.kinds import DesignStudy
from gsa_fast._methods.rbd.plan import NEEDS_ALL, Options, make_plan
from gsa_fast._methods.rbd.result import RbdResult
from gsa_fast._problem.problem import Problem


class RbdStudy(DesignStudy[RbdResult]):
    """A random balance study that can be driven from outside, saved and resumed.

    The arguments are those of `rbd_fast`. The points depend on `n`, so the study cannot grow. A block is one
    point of each design, and there are `n` blocks.

    Examples
    --------
    >>> study = RbdStudy(Problem.unit(2), 10_001, rng=0)
    >>> ids, x = study.ask()
    >>> study.tell(ids, x[:, 0] + 2 * x[:, 1])
    >>> study.result().first_order.round(1).tolist()
    [0.2, 0.8]
    """

    __module__ = "gsa_fast"
    _METHOD = "rbd"
    _workers: int | None = None  # of the last `run`, which also limit the threads for the intervals

    def __init__(
        self,
        problem: Problem,
        n: int,
        *,
        harmonics: int = 10,
        second_order: bool = False,
        pair_harmonics: int | None = None,
        correct_bias: bool = True,
        on_failure: Literal["raise"] = "raise",
        rng: Seed = None,
    ) -> None:
        if checks.one_of("on_failure", on_failure, ("raise", "drop")) == "drop":
            raise ValueError(f'on_failure="drop" is not possible. {NEEDS_ALL}')
        self._wanted = Options.checked(n, harmonics, second_order, pair_harmonics, correct_bias)
        super().__init__(problem, asdict(self._wanted), rng)

    def _rounds(self, seed: int) -> Rounds[None]:
        yield Round(make_plan(self._problem, self._wanted, seed), self._wanted.n)

    @property
    def finished(self) -> bool:
        """Whether every run is in."""
        return self.n == self._wanted.n

    @property
    def n_runs(self) -> int:
        """The model runs that the whole study takes: `n` for each design."""
        return self._ledger.plan.cost(self._wanted.n)

    def ask(self, n: int | None = None) -> tuple[Array, Array]:
        """Hand out the next `n` blocks, or as many as are left. By default, all that are left.

        Returns
        -------
        ids : ndarray of int, shape (m,)
            One id for each run, to pass back to `tell`. Empty once every block is handed out.
        x : ndarray, shape (m, k)
            The points, block by block.
        """
        return Study.ask(self, n)

    def run(
        self,
        model: ModelLike,
        n: int | None = None,
        *,
        vectorized: bool = False,
        workers: int | None = None,
        executor: Executor | None = None,
        checkpoint: FilePath | None = None,
        progress: bool | None = None,
    ) -> RbdResult:
        """Make every run that is still missing, and return the result.

        `n` need not be given, as it can only be the study's own. The other arguments are those of `rbd_fast`.
        """
        size = self._wanted.n
        if n is not None and checks.integer("n", n) != size:
            raise ValueError(
                f"This study was made for n = {size:,}, not {n:,}. Every point depends on n, "
                "so another n needs a new study."
            )
        how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
        self._grow(model, size, [size], checkpoint, **how)
        self._workers = checks.workers(workers)
        return self.result()

    def result(self) -> RbdResult:
        """Return the indices. Every run has to be in."""
        with self._ledger.lock:
            if self.n < self._wanted.n:
                unasked = (self._wanted.n - self._ledger.asked) * self._ledger.plan.n_runs
                raise ValueError(
                    f"There is no result yet: of {self.n_runs:,} runs, {self.n_pending:,} are pending and "
                    f"{unasked:,} are not yet asked for. {NEEDS_ALL}"
                )
            result = RbdResult(self._snapshot(), self._seed, self._workers)
        result._warn()
        return result


def rbd_fast(
    model: ModelLike,
    problem: Problem,
    n: int,
    *,
    harmonics: int = 10,
    second_order: bool = False,
    pair_harmonics: int | None = None,
    correct_bias: bool = True,
    on_failure: Literal["raise"] = "raise",
    rng: Seed = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> RbdResult:
    """Estimate every first-order index from `n` runs, however many inputs there are.

    This is the random balance design with the bias correction of Tissot and Prieur (2010), and for second
    order their RBD-FAST. Memory does not depend on `n`.

    Parameters
    ----------
    model : callable, CModel, Command or Simulator
        As for `sobol`.
    problem : Problem
        Without groups.
    n : int
        The points of each design, odd or even: some hundreds or more, and some thousands for second order.
    harmonics : int
        How many harmonics make up a first-order effect. Jumps, fast oscillations and long tails need more.
    second_order : bool
        Also estimate the pure interaction of each pair. This takes several designs;
        ``RbdStudy(...).n_runs`` tells the cost beforehand.
    pair_harmonics : int, optional
        The highest sum of a pair's two harmonics. By default ``harmonics - 1``, and at least 2.
    correct_bias : bool
        Take off what the other inputs add to a term's harmonics (eqs. 30 and 45).
    on_failure : {"raise"}
        The method needs every run, so "drop" is refused.
    rng, vectorized, workers, executor, checkpoint, progress
        As for `sobol`.

    Returns
    -------
    RbdResult

    Raises
    ------
    FailedRunError
        If a run gives NaN or infinity. The model's own exceptions come through as they are.

    Examples
    --------
    >>> result = rbd_fast(lambda x: x[0] + 2 * x[1], Problem.unit(2), 10_001, rng=0)
    >>> result.first_order.round(1).tolist()
    [0.2, 0.8]
    """
    study = RbdStudy(
        problem,
        n,
        harmonics=harmonics,
        second_order=second_order,
        pair_harmonics=pair_harmonics,
        correct_bias=correct_bias,
        on_failure=on_failure,
        rng=rng,
    )
    return study.run(
        model,
        vectorized=vectorized,
        workers=workers,
        executor=executor,
        checkpoint=checkpoint,
        progress=progress,
    )
