"""The public function `screen`."""

from typing import Any

from gsa_fast._base import checks
from gsa_fast._base.checks import Seed
from gsa_fast._base.errors import warn
from gsa_fast._engine.points.sequence import uneven_size
from gsa_fast._methods.effects.probe import Probe
from gsa_fast._methods.screening.result import ScreeningResult
from gsa_fast._methods.screening.search import FIRST_ROWS, MOST_JOINT, Search
from gsa_fast._problem.problem import Problem


def screen(
    model: Any,
    problem: Problem,
    *,
    threshold: float = 1e-3,
    n: int = 64,
    on_failure: str = "raise",
    rng: Seed = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Any = None,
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
    on_failure : {"raise", "drop"}
        What NaN, infinity or an exception does: stop the study, or leave out the effects that need the run.
    rng, vectorized, workers, executor, progress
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
    threshold, n = checks.between("threshold", threshold, 0, 1), checks.integer("n", n, minimum=FIRST_ROWS)
    how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
    probe = Probe(model, problem, on_failure, rng, MOST_JOINT, **how)
    if uneven := uneven_size(n, "sobol"):
        warn(uneven)
    search = Search(probe, threshold, n)
    with probe.runner:
        search.run()
    result = ScreeningResult(search)
    result._warn()
    return result
