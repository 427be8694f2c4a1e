"""The result of `adaptive_totals`."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.study.ledger import Ledger
from gsa_fast._methods.adaptive.schemes import WARM_UP, Scheme, SchemeName
from gsa_fast._methods.effects.noise import noise_shares
from gsa_fast._methods.effects.result import TotalsResult
from gsa_fast._methods.effects.tally import Means
from gsa_fast._problem.problem import structure
from gsa_fast._results.patterns import LEAST_NOISE
from gsa_fast._results.result import frozen


class AdaptiveResult(TotalsResult):
    """Total indices, each from its own number of rows.

    Attributes
    ----------
    names : tuple of str
        The factors.
    total_order : ndarray of shape (*output_shape, factors)
    n_rows : ndarray of int, shape (factors,)
        The runs that each factor had to itself. A fixed one has none.
    mean, variance : float or ndarray of shape output_shape
    budget, n_runs, n_failed : int
        The runs allowed, those made, and those of them that failed.
    scheme : str
    seed : int
        Passed as `rng`, it repeats the study.
    notes : tuple of str
    """

    __module__ = "gsa_fast"
    n_rows: Array
    budget: int
    scheme: SchemeName

    def __init__(self, state: Scheme, ledger: Ledger, scheme: SchemeName) -> None:
        probe, factors = state.probe, state.probe.problem.factors

        def with_fixed(values: Array) -> Array:
            whole = np.zeros((len(factors), *values.shape[1:]), values.dtype)
            whole[list(structure(probe.problem).live)] = values
            return whole

        tally, totals = state.tally, probe.totals(state.tally.means())
        noise = noise_shares(totals.value.T, tally.rows, tally.tails().T, state.joints, probe.scale())
        super().__init__(
            probe, ledger, factors, Means(*map(with_fixed, totals)), noise * (noise > LEAST_NOISE)
        )
        self._unseen: Array
        vars(self).update(_unseen=with_fixed(state.unseen() * probe.scale()).T)
        vars(self).update(n_rows=frozen(with_fixed(state.tally.rows)), budget=state.budget, scheme=scheme)
        if (lost := (self.n_rows > 0) & (with_fixed(state.tally.counts.sum(axis=1)) == 0)).any():
            self._alerts.append(f"Every run failed for {self._factors_named(lost)}, which gives NaN.")

    def confidence_interval(self, index: Literal["total_order"], level: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and upper ends of the interval for "total_order"."""
        return super().confidence_interval(index, level)

    def _bounds(self, name: str, level: float) -> tuple[Array, Array]:
        low, high = super()._bounds(name, level)
        return low, high + self._unseen

    def _title(self) -> str:
        rows = self.n_rows[self.n_rows > 0]
        return (
            f"Adaptive total indices ({self.scheme}): {self.n_runs:,} of {self.budget:,} runs, "
            f"{rows.min():,} to {rows.max():,} rows a factor, seed {self.seed}"
        )

    def _facts(self) -> dict[str, Any]:
        return super()._facts() | {"n_rows": self.n_rows, "budget": self.budget, "scheme": self.scheme}

    def _remarks(self) -> Iterator[str]:
        yield from super()._remarks()
        varies = self.n_rows > 0
        if (few := varies & (self.n_rows < WARM_UP)).any():
            yield (
                f"With under {WARM_UP} rows, intervals may be too narrow for {self._factors_named(few)}. "
                "Raise the budget."
            )
        if (still := varies & (self.total_order == 0)).any():
            yield (
                f"No effect was seen for {self._factors_named(still)}. One that shows in fewer than about 3 "
                f"of {self.n_rows[still.reshape(-1, len(varies)).any(axis=0)].min():,} rows is not ruled out."
            )
