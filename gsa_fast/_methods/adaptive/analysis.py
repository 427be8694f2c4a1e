"""The public function `adaptive_totals`."""

from typing import Any

from gsa_fast._base import checks
from gsa_fast._base.checks import Seed
from gsa_fast._methods.adaptive.result import AdaptiveResult
from gsa_fast._methods.adaptive.schemes import MOST_JOINT, SCHEMES
from gsa_fast._methods.effects.probe import Probe
from gsa_fast._problem.problem import Problem


def adaptive_totals(
    model: Any,
    problem: Problem,
    budget: int,
    *,
    scheme: str = "greedy",
    on_failure: str = "raise",
    rng: Seed = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Any = None,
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
    rng, vectorized, workers, executor, progress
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
    budget, scheme = checks.integer("budget", budget), checks.one_of("scheme", scheme, SCHEMES)
    how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
    probe = Probe(model, problem, on_failure, rng, MOST_JOINT, **how)
    state = SCHEMES[scheme](probe, budget)
    probe.runner.progress.expect(budget)
    with probe.runner:
        state.run()
    result = AdaptiveResult(state, scheme)
    result._warn()
    return result
