"""The result of a Shapley study."""

from collections.abc import Iterator
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.study.sums import Snapshot
from gsa_fast._methods.shapley.plan import ShapleyPlan
from gsa_fast._problem.problem import structure
from gsa_fast._results.estimates import Estimates
from gsa_fast._results.patterns import with_checks
from gsa_fast._results.variance import VarianceResult, by_factor

_CORRELATED = (
    "Some factors are correlated, and share what they explain together. So one that the model ignores has an "
    "effect if a partner matters. For what each explains alone, see total_order of sobol."
)


class ShapleyResult(VarianceResult):
    """Shapley effects with their intervals. Print it for a table.

    Attributes
    ----------
    names : tuple of str
        The factors.
    shapley : ndarray, shape (*output_shape, factors)
        Each factor's share of the variance. The shares add up to 1. They are not clipped, so one near zero
        can be negative.
    mean, variance : float or ndarray
        Of the output.
    n, n_runs, n_dropped : int
        The blocks that were run, their model runs, and how many of the blocks were left out.
    seed : int
        As `rng`, it repeats the study.
    notes : tuple of str
    """

    __module__ = "gsa_fast"
    _MEANINGS = MappingProxyType({"shapley": "Shapley effect"})
    shapley: Array
    n: int
    n_runs: int
    n_dropped: int
    seed: int
    _live: Array
    _own_notes: list[str]

    def __init__(self, state: Snapshot, seed: int, notes: list[str]) -> None:
        plan, n = state.plan, state.done.size
        assert isinstance(plan, ShapleyPlan)
        estimates = Estimates(plan.walk.products, [node.sums for node in state.tree.batches(state.done.stop)])
        super().__init__(estimates, state.centre, state.shape, state.alerts(), per_block=2)
        vars(self).update(
            names=plan.problem.factors, _live=np.fromiter(structure(plan.problem).live, np.intp)
        )
        vars(self).update(n=n, n_runs=plan.cost(n), n_dropped=state.n_dropped, seed=seed)
        vars(self).update(
            shapley=self._index("shapley"), _own_notes=[_CORRELATED] * bool(plan.walk.sets) + notes
        )

    def _arranged(self, name: str, values: Array) -> Array:
        return super()._arranged(name, by_factor(values, self._live, len(self.names), pairs=False))

    def confidence_interval(
        self, index: Literal["shapley"] = "shapley", level: float = 0.95
    ) -> tuple[Array, Array]:
        """Return the lower and upper ends of each effect's interval, from the spread between batches."""
        return super().confidence_interval(index, level)

    def _checked(self) -> Estimates:
        # Dropped blocks change the inputs' distribution, and have a warning of their own.
        testable = "total_order" in self._estimates.values and not self.n_dropped
        return self._estimates.extended(with_checks) if testable else self._estimates

    def _title(self) -> str:
        spread = "" if self._shape else f"; mean {self.mean:.6g}, variance {self.variance:.6g}"
        return f"Shapley effects from {self.n_runs:,} runs (n = {self.n:,}, seed {self.seed}){spread}"

    def _measures(self) -> dict[str, Array]:
        return {"shapley": self.shapley}

    def _facts(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("mean", "variance", "n", "n_runs", "n_dropped", "seed")
        }

    def _remarks(self) -> Iterator[str]:
        yield from self._own_notes
        yield from super()._remarks()
