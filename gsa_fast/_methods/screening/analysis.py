"""Screening studies, and `screen`, which is a study that is run once."""

from gsa_fast._base import checks
from gsa_fast._base.checks import Seed
from gsa_fast._base.errors import warn
from gsa_fast._base.types import OnFailure
from gsa_fast._engine.points.sequence import uneven_size
from gsa_fast._engine.running.options import Executor, ModelLike
from gsa_fast._engine.study.base import FilePath
from gsa_fast._engine.study.course import Rounds
from gsa_fast._engine.study.kinds import GrowingStudy
from gsa_fast._methods.effects.probe import Probe
from gsa_fast._methods.screening.result import ScreeningResult
from gsa_fast._methods.screening.search import FIRST_ROWS, MOST_JOINT, Search
from gsa_fast._problem.problem import Problem


class ScreeningStudy(GrowingStudy[ScreeningResult]):
    """A screening that can be driven from outside, saved and resumed. The arguments are those of `screen`.

    Examples
    --------
    >>> study = ScreeningStudy(Problem.unit(100), rng=0)
    >>> while not study.finished:
    ...     ids, x = study.ask()
    ...     study.tell(ids, x[:, 6] + x[:, 40])
    >>> study.result().active
    ('x7', 'x41')
    """

    __module__ = "gsa_fast"
    _METHOD = "screen"

    def __init__(
        self,
        problem: Problem,
        *,
        threshold: float = 1e-3,
        n: int = 64,
        budget: int | None = None,
        on_failure: OnFailure = "raise",
        rng: Seed = None,
    ) -> None:
        threshold, n = (
            checks.between("threshold", threshold, 0, 1),
            checks.integer("n", n, minimum=FIRST_ROWS),
        )
        budget = None if budget is None else checks.integer("budget", budget, minimum=2 * n)
        super().__init__(
            problem, {"threshold": threshold, "n": n, "budget": budget, "on_failure": on_failure}, rng
        )

    def _rounds(self, seed: int) -> Rounds[Search]:
        options = self._options
        probe = Probe(self._problem, seed, MOST_JOINT, options["budget"])
        search = Search(probe, options["threshold"], options["n"])
        yield from search.run()
        return search

    def _result(self) -> ScreeningResult:
        return ScreeningResult(self._course.outcome, self._ledger)


def screen(
    model: ModelLike,
    problem: Problem,
    *,
    threshold: float = 1e-3,
    n: int = 64,
    budget: int | None = None,
    on_failure: OnFailure = "raise",
    rng: Seed = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> ScreeningResult:
    """Find the factors whose total index may reach a threshold, in few runs if they are few.

    A group's total index bounds that of each member. So groups are resampled together, those that are
    confidently under the threshold are discarded, and the others are halved. Nothing is assumed about signs,
    smoothness or interactions.

    Parameters
    ----------
    model, problem
        As for `sobol`. A group of the problem stays whole. With several outputs, a factor is active if it
        may matter to any.
    threshold : float
        The total index below which a factor is of no interest.
    n : int
        The rows on which a group is tested before it is discarded, best a power of two and at least 8. The
        cost grows in step with it, and rarer effects are found.
    budget : int, optional
        The most runs to make, at least ``2 * n``. If they run out, the factors that are still in doubt count
        as active, and ``result.unsettled`` names them. A checkpoint can be taken up with a larger budget.
    on_failure : {"raise", "drop"}
        What NaN, infinity or an exception does: stop the study, or leave out the effects that need the run.
    rng, vectorized, workers, executor, checkpoint, progress
        As for `sobol`.

    Returns
    -------
    ScreeningResult

    Examples
    --------
    >>> found = screen(lambda x: x[6] + (x[40] - 0.5) * (x[77] - 0.5), Problem.unit(100), rng=0)
    >>> found.active
    ('x7', 'x41', 'x78')
    >>> found.reduced().factors
    ('rest', 'x7', 'x41', 'x78')
    """
    study = ScreeningStudy(problem, threshold=threshold, n=n, budget=budget, on_failure=on_failure, rng=rng)
    if uneven := uneven_size(int(n), "sobol"):
        warn(uneven)
    how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
    return study.run(model, checkpoint=checkpoint, **how)  # type: ignore[arg-type]
