"""The base of the results that hold total indices from rounds of effects."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.study.ledger import Ledger
from gsa_fast._methods.effects.probe import Probe
from gsa_fast._methods.effects.tally import Means
from gsa_fast._results.result import frozen
from gsa_fast._results.variance import VarianceResult

_FEW_ROWS_ERROR = 0.7  # the relative error of a mean that rests on about two rows


class TotalsResult(VarianceResult):
    """Total indices of the named factors, from ``totals[factor, output]``. `noise` is from `noise_shares`."""

    total_order: Array
    n_runs: int
    n_failed: int
    seed: int

    def __init__(
        self, probe: Probe, ledger: Ledger, names: tuple[str, ...], totals: Means, noise: Array
    ) -> None:
        centre = probe.centre if ledger.void is None else np.where(ledger.void, np.nan, probe.centre)
        super().__init__(probe.estimates(), centre, ledger.shape or (), probe.alerts(ledger.remarks))
        self._totals: Means
        self._noise: Array
        vars(self).update(_noise=noise)
        vars(self).update(names=names, n_runs=probe.n_runs, n_failed=probe.n_failed, seed=probe.seed)
        vars(self).update(_totals=totals, total_order=frozen(self._arranged("total_order", totals.value.T)))

    def _bounds(self, name: str, level: float) -> tuple[Array, Array]:
        low, high = self._totals.bounds(level)
        return low.T, high.T

    def _interval_method(self) -> str:
        return "Student's t on the scale of logarithms, from batches of rows"

    def _doubts(self) -> Iterator[str]:
        if not self.n_failed:  # that has a warning of its own
            yield from self._noise_doubt(self._noise, "an interaction of many factors at once")

    def _remarks(self) -> Iterator[str]:
        yield from super()._remarks()
        if (rough := (self._totals.relative_error > _FEW_ROWS_ERROR).T & ~self._undefined[:, None]).any():
            yield (
                f"One or two rows carry the estimate for {self._factors_named(rough)}. "
                "Such an index may lie far above its interval."
            )

    def _measures(self) -> dict[str, Array]:
        return {"total_order": self.total_order}

    def _facts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("mean", "variance", "n_runs", "n_failed", "seed")}
