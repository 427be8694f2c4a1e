"""Adaptive studies, and `adaptive_totals`, which is a study that is run once."""

from gsa_fast._base import checks
from gsa_fast._base.checks import Seed
from gsa_fast._base.types import OnFailure
from gsa_fast._engine.running.options import Executor, ModelLike
from gsa_fast._engine.study.base import FilePath
from gsa_fast._engine.study.course import Rounds
from gsa_fast._engine.study.kinds import RoundStudy
from gsa_fast._methods.adaptive.result import AdaptiveResult
from gsa_fast._methods.adaptive.schemes import MOST_JOINT, SCHEMES, Scheme, SchemeName
from gsa_fast._methods.effects.probe import Probe
from gsa_fast._problem.problem import Problem


class AdaptiveStudy(RoundStudy[AdaptiveResult]):
    """An adaptive study that can be driven from outside, saved and resumed.

    The arguments are those of `adaptive_totals`. Every round depends on the budget, so it cannot be changed.

    Examples
    --------
    >>> study = AdaptiveStudy(Problem.unit(4), 5000, rng=0)
    >>> while not study.finished:
    ...     ids, x = study.ask()
    ...     study.tell(ids, x[:, 0] + 2 * x[:, 1])
    >>> study.result().total_order.round(2).tolist()
    [0.2, 0.8, 0.0, 0.0]
    """

    __module__ = "gsa_fast"
    _METHOD = "adaptive"

    def __init__(
        self,
        problem: Problem,
        budget: int,
        *,
        scheme: SchemeName = "greedy",
        on_failure: OnFailure = "raise",
        rng: Seed = None,
    ) -> None:
        budget = checks.integer("budget", budget)
        checks.one_of("scheme", scheme, SCHEMES)
        super().__init__(problem, {"budget": budget, "scheme": scheme, "on_failure": on_failure}, rng)

    def _rounds(self, seed: int) -> Rounds[Scheme]:
        probe = Probe(self._problem, seed, MOST_JOINT)
        state = SCHEMES[self._options["scheme"]](probe, self._options["budget"])
        yield from state.run()
        return state

    def _result(self) -> AdaptiveResult:
        return AdaptiveResult(self._course.outcome, self._ledger, self._options["scheme"])


def adaptive_totals(
    model: ModelLike,
    problem: Problem,
    budget: int,
    *,
    scheme: SchemeName = "greedy",
    on_failure: OnFailure = "raise",
    rng: Seed = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> AdaptiveResult:
    """Estimate total indices, giving more runs to the factors whose indices are less certain.

    Where a few factors lead, the absolute errors are far smaller than those of `sobol` at the same cost.
    The minor factors get fewer runs, so their relative errors are larger.

    Parameters
    ----------
    model, problem
        As for `sobol`. With several outputs, the errors of all count alike.
    budget : int
        The most runs to make, at least ``8 * (factors + 1)``. Rows come in powers of two, so some may be
        left over.
    scheme : {"greedy", "lo-piano"}
        "greedy" keeps doubling the rows of the factors that buy the most error per run, and watches the
        others for rare effects. "lo-piano" is the scheme of Lo Piano and others (2021). It needs
        ``(factors + 1) * 2**(factors - 1)`` runs, and loses when the factors matter alike.
    on_failure : {"raise", "drop"}
        What NaN, infinity or an exception does: stop the study, or leave out the effects that need the run.
    rng, vectorized, workers, executor, checkpoint, progress
        As for `sobol`.

    Returns
    -------
    AdaptiveResult

    Examples
    --------
    >>> result = adaptive_totals(lambda x: x[0] + 2 * x[1], Problem.unit(4), 5000, rng=0)
    >>> result.total_order.round(2).tolist()
    [0.2, 0.8, 0.0, 0.0]
    """
    study = AdaptiveStudy(problem, budget, scheme=scheme, on_failure=on_failure, rng=rng)
    how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
    return study.run(model, checkpoint=checkpoint, **how)  # type: ignore[arg-type]
