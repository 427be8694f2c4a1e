"""Morris studies, and `morris`, which is a study that is run once."""

from typing import get_args

from gsa_fast._base import checks
from gsa_fast._base.checks import Seed
from gsa_fast._base.types import OnFailure
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.running.options import Executor, ModelLike
from gsa_fast._engine.study.base import FilePath
from gsa_fast._engine.study.kinds import DesignStudy
from gsa_fast._methods.morris.plan import make_plan
from gsa_fast._methods.morris.result import MorrisDesign, MorrisResult
from gsa_fast._problem.problem import Problem

_MOST_LEVELS = 2**52


class MorrisStudy(DesignStudy[MorrisResult]):
    """A Morris study that can be driven from outside, saved, resumed and grown.

    The arguments are those of `morris`. Its memory does not depend on the number of finished blocks.

    Examples
    --------
    >>> study = MorrisStudy(Problem.unit(2), rng=0)
    >>> ids, x = study.ask(10)
    >>> study.tell(ids, x[:, 0] - 2 * x[:, 1])
    >>> study.result().mu.round(6).tolist()
    [1.0, -2.0]
    """

    __module__ = "gsa_fast"
    _METHOD = "morris"

    def __init__(
        self,
        problem: Problem,
        *,
        design: MorrisDesign = "trajectory",
        levels: int = 4,
        on_failure: OnFailure = "raise",
        rng: Seed = None,
    ) -> None:
        self._radial = checks.one_of("design", design, get_args(MorrisDesign)) == "radial"
        if (levels := checks.integer("levels", levels, minimum=2)) != 4 and self._radial:
            raise ValueError("levels is for trajectories. The radial design has no grid.")
        if levels > _MOST_LEVELS:
            raise ValueError(f"levels must be at most {_MOST_LEVELS:,}, as floats hold no finer grid.")
        if levels % 2:
            raise ValueError(f"levels must be even, so that a step leads to another level, not {levels}.")
        super().__init__(problem, {"design": design, "levels": levels, "on_failure": on_failure}, rng)

    def _make_plan(self, seed: int) -> Plan:
        return make_plan(self._problem, self._radial, self._options["levels"], seed)

    def result(self) -> MorrisResult:
        """Return the measures from the blocks that are finished."""
        return super().result()

    def _result(self) -> MorrisResult:
        state, notes = self._snapshot(), []
        if self.n_pending:
            notes.append(f"{self.n_pending:,} runs are pending, and only finished blocks count.")
        elif 0 < self._heading_for < state.done.size:
            notes.append(f"The study already had more than {self._heading_for:,} blocks; all are used.")
        return MorrisResult(
            self._problem,
            [node.sums for node in state.tree.batches(state.done.stop)],
            state.shape,
            state.alerts(),
            notes=notes,
            design=self._options["design"],
            levels=None if self._radial else self._options["levels"],
            n_dropped=state.n_dropped,
            seed=self._seed,
        )


def morris(
    model: ModelLike,
    problem: Problem,
    n: int,
    *,
    design: MorrisDesign = "trajectory",
    levels: int = 4,
    on_failure: OnFailure = "raise",
    rng: Seed = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> MorrisResult:
    """Screen the factors of a model by their elementary effects, in memory that does not depend on `n`.

    Parameters
    ----------
    model, problem
        As for `sobol`.
    n : int
        The number of blocks, each of ``factors + 1`` runs. 10 to 50 are usual.
    design : {"trajectory", "radial"}
        Move one factor after another on a grid, or move each from the same point to a random value.
    levels : int
        The even number of values that a continuous input takes in trajectories, up to ``2**52``.
    on_failure, rng, vectorized, workers, executor, checkpoint, progress
        As for `sobol`.

    Returns
    -------
    MorrisResult

    Examples
    --------
    >>> result = morris(lambda x: x[0] - x[1], Problem({"a": (0, 1), "b": (0, 10)}), 10, rng=0)
    >>> result.mu_star.round(6).tolist()
    [1.0, 10.0]
    """
    study = MorrisStudy(problem, design=design, levels=levels, on_failure=on_failure, rng=rng)
    how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
    return study.run(model, n, checkpoint=checkpoint, **how)  # type: ignore[arg-type]
