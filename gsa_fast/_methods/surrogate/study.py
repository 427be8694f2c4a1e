"""Surrogate studies, and `surrogate_indices`, which is a study that is run once."""

import math

from gsa_fast._base import checks
from gsa_fast._base.checks import Seed
from gsa_fast._base.errors import FailedRunError
from gsa_fast._base.types import OnFailure
from gsa_fast._engine.running.options import Executor, ModelLike
from gsa_fast._engine.study.base import FilePath
from gsa_fast._engine.study.course import Rounds
from gsa_fast._engine.study.kinds import GrowingStudy
from gsa_fast._methods.effects.probe import Probe
from gsa_fast._methods.surrogate.blend import TOTAL
from gsa_fast._methods.surrogate.cautions import unmet_values, wild_tails
from gsa_fast._methods.surrogate.inputs import problem_inputs
from gsa_fast._methods.surrogate.points import check_families
from gsa_fast._methods.surrogate.result import SurrogateResult
from gsa_fast._methods.surrogate.runs import Runs
from gsa_fast._methods.surrogate.sampling import MOST_JOINT
from gsa_fast._methods.surrogate.strategy import Strategy, has_converged
from gsa_fast._methods.surrogate.surrogate import FEWEST_ROWS, check_size
from gsa_fast._problem.problem import Problem, checked_problem, structure
from gsa_fast._results.seeds import unseen_seeds

MOST_BUDGET = 2**18


class SurrogateStudy(GrowingStudy[SurrogateResult]):
    """A surrogate study that can be driven from outside, saved, resumed and given a larger budget.

    The arguments are those of `surrogate_indices`.

    Examples
    --------
    >>> study = SurrogateStudy(Problem.unit(3), 64, rng=0)
    >>> while not study.finished:
    ...     ids, x = study.ask()
    ...     study.tell(ids, x[:, 0] + 2 * x[:, 1])
    >>> study.result().total_order.round(4).tolist()
    [0.2, 0.8, 0.0]
    """

    __module__ = "gsa_fast"
    _METHOD = "surrogate"

    def __init__(
        self,
        problem: Problem,
        budget: int,
        *,
        tol: float | None = None,
        on_failure: OnFailure = "raise",
        rng: Seed = None,
    ) -> None:
        own = structure(checked_problem(problem))
        check_size(own.width, len(own.live))
        tol = None if tol is None else checks.between("tol", tol, 0)
        check_families(problem)
        super().__init__(
            problem, {"budget": self._checked_budget(budget), "tol": tol, "on_failure": on_failure}, rng
        )

    def _checked_budget(self, budget: int | None) -> int:
        if (budget := checks.integer("budget", budget, minimum=FEWEST_ROWS)) > MOST_BUDGET:
            raise ValueError(
                f"budget is {budget:,}, and the limit is {MOST_BUDGET:,}. With so many runs, use sobol."
            )
        return budget

    def _check_kept(self) -> None:
        own = structure(self._problem)
        check_size(own.width, len(own.live), math.prod(self._ledger.shape or ()))

    def _rounds(self, seed: int) -> Rounds[Runs]:
        runs = Runs(Probe(self._problem, seed, MOST_JOINT))
        yield from Strategy(runs, self._options["budget"], self._options["tol"]).run()
        return runs

    def _result(self) -> SurrogateResult:
        runs, ledger = self._course.outcome, self._ledger
        budget, tol = self._options["budget"], self._options["tol"]
        probe, notes, converged = runs.probe, [], None
        if (good := len(runs.good_rows)) < FEWEST_ROWS:
            raise FailedRunError(
                f"Only {good} of {probe.n_base:,} points succeeded, and a surrogate needs {FEWEST_ROWS}. "
                + ledger.remarks.get("failure", "")
            )
        surrogate, alerts = runs.surrogate(), probe.alerts(ledger.remarks, filled=True)
        alerts += unmet_values(self._problem, runs.fits.points)
        alerts += wild_tails(self._problem, runs.fits.points, surrogate.estimate(TOTAL))
        alerts += unseen_seeds(self._problem, "A surrogate")
        noise = runs.noise()
        if noisy := noise is not None and noise.max() > 0.1:
            notes.append(
                "Repeated runs differ, so the model is noisy. The estimates leave the noise out of every "
                "index, and the intervals reach up to cover it."
            )
        if tol is not None and (converged := has_converged(runs, tol)):
            notes.append(
                f"Every 95 % interval of a first order or a total is within tol = {tol:g} of its index."
            )
        elif tol is not None:
            alerts.append(
                f"Not converged in {probe.n_runs:,} runs: the largest half-width is {surrogate.widest:.2g}, "
                f"and tol is {tol:g}." + " No interval can be narrower than the share of noise." * noisy
            )
        if not converged and probe.n_base >= runs.most_rows:
            notes.append(
                f"The surrogate is fitted to {runs.most_rows:,} points, which is its limit here, and "
                f"{budget - probe.n_runs:,} runs of the budget are left over."
            )
        remedy = (
            "Raise the budget; a saved study goes on from here. A heavy-tailed output fits better after a "
            "transform."
        )
        remedy = "Noise is never explained, but more runs make the estimates surer." if noisy else remedy
        facts = {
            "n_runs": probe.n_runs,
            "n_failed": probe.n_failed,
            "converged": converged,
            "seed": self._seed,
        }
        result = SurrogateResult(
            surrogate, problem_inputs(self._problem), ledger.shape or (), ledger.void, alerts, notes, **facts
        )
        result._advise(remedy)
        return result


def surrogate_indices(
    model: ModelLike,
    problem: Problem,
    budget: int,
    *,
    tol: float | None = None,
    on_failure: OnFailure = "raise",
    rng: Seed = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> SurrogateResult:
    """Estimate first orders, totals and pairs from few runs, through a surrogate whose error is measured.

    The surrogate blends a sparse polynomial chaos and a Gaussian process, as held-out runs favour them. The
    intervals allow for what it misses, so they widen when the fit is poor.

    Parameters
    ----------
    model, problem
        As for `sobol`.
    budget : int
        The most runs to make, at least 20. Some hundreds suit most models.
    tol : float, optional
        Stop as soon as every 95 % interval of a first order or a total is within `tol` of its index.
    on_failure : {"raise", "drop"}
        What NaN, infinity or an exception does: stop the study, or leave that run out.
    rng, vectorized, workers, executor, progress
        As for `sobol`.
    checkpoint : path, optional
        As for `sobol`. The study can be taken up with a larger `budget` or a finer `tol`. Along with a
        larger budget, `tol` may be anything.

    Returns
    -------
    SurrogateResult

    Examples
    --------
    >>> result = surrogate_indices(lambda x: x[0] * x[1], Problem.unit(3), 64, rng=0)
    >>> result.first_order.round(4).tolist(), result.second_order[0, 1].round(4).item()
    ([0.4286, 0.4286, 0.0], 0.1429)
    """
    study = SurrogateStudy(problem, budget, tol=tol, on_failure=on_failure, rng=rng)
    how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
    return study.run(model, checkpoint=checkpoint, **how)  # type: ignore[arg-type]
