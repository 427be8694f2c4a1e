"""Shapley studies, and `shapley`, which is a study that is run once."""

from typing import Literal, TypeAlias, get_args

from gsa_fast._base import checks
from gsa_fast._base.checks import Seed
from gsa_fast._base.types import OnFailure
from gsa_fast._engine.points.sequence import progress_notes
from gsa_fast._engine.running.options import Executor, ModelLike
from gsa_fast._engine.study.base import FilePath
from gsa_fast._engine.study.kinds import DesignStudy
from gsa_fast._methods.shapley.plan import ShapleyPlan, make_plan
from gsa_fast._methods.shapley.result import ShapleyResult
from gsa_fast._problem.problem import Problem

ShapleySampler: TypeAlias = Literal["sobol", "random"]


class ShapleyStudy(DesignStudy[ShapleyResult]):
    """A study of Shapley effects that can be driven from outside, saved, resumed and grown.

    The arguments are those of `shapley`.

    Examples
    --------
    >>> study = ShapleyStudy(Problem.unit(2), rng=0)
    >>> ids, x = study.ask(1024)
    >>> study.tell(ids, x[:, 0] + 2 * x[:, 1])
    >>> study.result().shapley.round(2).tolist()
    [0.2, 0.8]
    """

    __module__ = "gsa_fast"
    _METHOD = "shapley"

    def __init__(
        self,
        problem: Problem,
        *,
        sampler: ShapleySampler = "sobol",
        on_failure: OnFailure = "raise",
        rng: Seed = None,
    ) -> None:
        checks.one_of("sampler", sampler, get_args(ShapleySampler))
        super().__init__(problem, {"sampler": sampler, "on_failure": on_failure}, rng)

    def _make_plan(self, seed: int) -> ShapleyPlan:
        return make_plan(self._problem, self._options["sampler"], seed)

    def result(self) -> ShapleyResult:
        """Return the effects from the blocks that are finished."""
        return super().result()

    def _result(self) -> ShapleyResult:
        state = self._snapshot()
        notes = progress_notes(state.done.size, self.n_pending, self._options["sampler"])
        return ShapleyResult(state, self._seed, notes)


def shapley(
    model: ModelLike,
    problem: Problem,
    n: int,
    *,
    sampler: ShapleySampler = "sobol",
    on_failure: OnFailure = "raise",
    rng: Seed = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> ShapleyResult:
    """Estimate Shapley effects: shares of the variance that add up to 1, also for correlated inputs.

    A factor's effect is the variance that knowing it explains beyond the factors known before, averaged over
    all orders of the factors. Memory does not depend on `n`.

    Parameters
    ----------
    model, problem
        As for `sobol`.
    n : int
        The number of blocks, best a power of two. A block is ``factors + 1`` runs.
    sampler : {"sobol", "random"}
        Scrambled Sobol' points, or independent random ones.
    on_failure, rng, vectorized, workers, executor, checkpoint, progress
        As for `sobol`.

    Returns
    -------
    ShapleyResult

    Examples
    --------
    >>> result = shapley(lambda x: x[0] * x[1], Problem.unit(3), 4096, rng=0)
    >>> result.shapley.round(1).tolist()
    [0.5, 0.5, 0.0]
    """
    study = ShapleyStudy(problem, sampler=sampler, on_failure=on_failure, rng=rng)
    how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
    return study.run(model, n, checkpoint=checkpoint, **how)  # type: ignore[arg-type]
