"""The result of an RBD or RBD-FAST study."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._base.types import ArrayOrNone
from gsa_fast._engine.study.sums import Snapshot
from gsa_fast._methods.rbd.designs import covering, ideal_size
from gsa_fast._methods.rbd.estimates import RbdEstimates
from gsa_fast._methods.rbd.plan import RbdPlan
from gsa_fast._problem.problem import structure
from gsa_fast._results.result import frozen
from gsa_fast._results.seeds import unseen_seeds
from gsa_fast._results.variance import VarianceResult, by_factor

_HEAVY_TAIL = (
    0.002  # of the variance in the last two harmonics; those after them often hold several times that
)
_FALSE_ALARMS = 0.002  # for such a tail, over all factors and outputs
_CROWDED = 0.5  # the share of the bins beyond which the correction is itself too noisy
_LITTLE = 0.6  # of the variance, for all indices together
_SETTINGS = ("harmonics", "pair_harmonics", "correct_bias")


class RbdResult(VarianceResult):
    """Indices from random balance designs, with their intervals. Print it for a table.

    Indices have shape ``(*output_shape, factors)``. They are not clipped, so one near zero can be negative.

    Attributes
    ----------
    names : tuple of str
        The factors.
    first_order : ndarray
        The share of the variance that each factor causes alone.
    second_order : ndarray or None
        The pure interaction of each pair, without their first orders. The shape is
        ``(*output_shape, factors, factors)``, symmetric with a NaN diagonal.
    total_order : None
        The method has no total index.
    spectrum : ndarray, shape ``(*output_shape, factors, harmonics)``
        The share of the variance in each harmonic of each factor, from the first on, without correction.
    spectrum_noise : ndarray
        What the other factors add to each of a factor's harmonics, on average. The correction takes it off.
    mean, variance : float or ndarray
        Of the output.
    n, n_designs, n_runs : int
        The points of each design, the designs, and their product.
    n_dropped : int
        Always 0.
    harmonics : int
    pair_harmonics : int or None
    correct_bias : bool
    seed : int
        As `rng`, it repeats the study.
    notes : tuple of str
    """

    __module__ = "gsa_fast"
    n: int
    n_designs: int
    n_runs: int
    n_dropped = 0
    harmonics: int
    pair_harmonics: int | None
    correct_bias: bool
    seed: int
    first_order: Array
    total_order = None
    _estimates: RbdEstimates
    _live: Array  # the factor of each input that varies, in the order of the columns

    def __init__(self, state: Snapshot, seed: int, workers: int | None) -> None:
        plan = state.plan
        assert isinstance(plan, RbdPlan)
        options, live = plan.options, structure(plan.problem).live
        alerts = state.alerts() + unseen_seeds(plan.problem, "RBD")
        super().__init__(RbdEstimates(plan, state, workers), state.centre, state.shape, alerts, plan.n_runs)
        vars(self).update(_live=np.array(sorted(live, key=live.__getitem__)), names=plan.problem.factors)
        vars(self).update(n=options.n, n_designs=plan.n_runs, n_runs=plan.cost(options.n), seed=seed)
        vars(self).update({name: getattr(options, name) for name in _SETTINGS})
        vars(self).update(first_order=self._index("first_order"))
        if (partly := self._estimates.flat.any(axis=0) & ~self._undefined).any():
            self._alerts.append(
                f"{self._outputs_named(partly)} is constant over one of the designs, "
                "so the indices that need that design are NaN. Raise n."
            )
        if (used := self._estimates.used.max()) > _CROWDED:
            self._alerts.append(
                f"The harmonics take {used:.0%} of the spectrum at n = {self.n:,}, so these indices are "
                "mostly noise. Raise n or lower harmonics."
            )

    @cached_property
    def second_order(self) -> ArrayOrNone:
        return self._index("second_order")

    @cached_property
    def spectrum(self) -> Array:
        harmonics = self._estimates.spectrum().transpose(1, 2, 0)
        return frozen(np.stack([self._arranged("first_order", shares) for shares in harmonics], axis=-1))

    @cached_property
    def spectrum_noise(self) -> Array:
        return frozen(self._arranged("first_order", 2 * self._estimates.noise()["first_order"].T))

    def _arranged(self, name: str, values: Array) -> Array:
        """Give fixed factors their exact zeros, and pairs their matrix."""
        full = by_factor(values, self._live, len(self.names), pairs=name == "second_order")
        return super()._arranged(name, full.reshape(len(full), -1)).reshape(*self._shape, *full.shape[1:])

    def _bounds(self, name: str, level: float) -> tuple[Array, Array]:
        # The correction can overshoot by more than the sampling error, but no index is below zero.
        low, high = super()._bounds(name, level)
        return low, np.maximum(high, 0)

    def confidence_interval(
        self, index: Literal["first_order", "second_order"] = "first_order", level: float = 0.95
    ) -> tuple[Array, Array]:
        """Return the lower and upper ends of the interval for an index, each in the index's shape.

        It is Student's interval from the spread between up to 16 batches of runs. It covers the sampling
        error, and not what lies beyond the last harmonic. Its upper end is never below zero.

        Parameters
        ----------
        index : {"first_order", "second_order"}
        level : float
        """
        return super().confidence_interval(index, level)

    def _cut_short(self) -> Iterator[str]:
        """Yield a note for each order whose last harmonics carry weight beyond noise."""
        from scipy.special import chdtri

        noise = self._estimates.noise()
        for name, shares, bins in self._estimates.tails():
            beyond_noise = shares > noise[name] * chdtri(bins, _FALSE_ALARMS / shares.size)
            heavy = beyond_noise & (shares - bins * noise[name] > _HEAVY_TAIL)
            heavy = self._arranged(name, heavy.T.astype(float)) > 0
            if not heavy.any():
                continue
            if name == "first_order":
                option, who = "harmonics", self._factors_named(heavy)
            else:
                pairs = np.argwhere(np.triu(heavy.reshape(-1, *heavy.shape[-2:]).any(axis=0)))
                option, who = (
                    "pair_harmonics",
                    listing(f"({self.names[i]}, {self.names[j]})" for i, j in pairs),
                )
            yield (
                f"The last harmonics still carry weight for {who}, so {option}={getattr(self, option)} is "
                f"too low: {name} may miss more than its interval shows. Raise {option}."
            )

    def _remarks(self) -> Iterator[str]:
        yield from self._cut_short()
        if not self.correct_bias:
            pairs = " Those of pairs are higher still." if self.pair_harmonics else ""
            yield (
                "Without the bias correction, small first-order indices and their intervals are high by "
                f"about {2 * self.harmonics / self.n:.2g}.{pairs}"
            )
        found = self._estimates.values
        explained = sum(found[name].sum(axis=1) for name in ("first_order", "second_order") if name in found)
        if (bare := (explained < _LITTLE) & ~self._undefined).any():
            yield (
                f"{self._outputs_named(bare)} has much of its variance outside these indices. RBD cannot "
                "tell interactions from a noisy model, or from outputs in the wrong order; sobol mostly can."
            )
        size = ideal_size(k := len(self._live))
        if self.pair_harmonics and self.n_designs > (fewest := len(covering(k, size))):
            yield (
                f"n = {self.n:,} leaves no room for {size} frequencies on a curve, so the pairs took "
                f"{self.n_designs} designs in place of {fewest}. "
                "A larger n or a lower pair_harmonics takes fewer."
            )
        yield from super()._remarks()

    def _interval_method(self) -> str:
        return f"Student's t, from the spread between {len(self._estimates.batches)} batches"

    def _title(self) -> str:
        spread = "" if self._shape else f"; mean {self.mean:.6g}, variance {self.variance:.6g}"
        designs = f"{self.n_designs} designs of " if self.n_designs > 1 else ""
        return (
            f"{'RBD-FAST' if self.pair_harmonics else 'RBD'} indices from {self.n_runs:,} runs "
            f"({designs}n = {self.n:,}, {self.harmonics} harmonics, seed {self.seed}){spread}"
        )

    def _measures(self) -> dict[str, Array]:
        return {"first_order": self.first_order}

    def _pairs(self) -> dict[str, Array]:
        return {"second_order": self.second_order} if self.pair_harmonics else {}

    def _facts(self) -> dict[str, Any]:
        names = "total_order", "mean", "variance", "n", "n_designs", "n_runs", "n_dropped", "seed", *_SETTINGS
        absent = {} if self.pair_harmonics else {"second_order": None}
        return absent | {name: getattr(self, name) for name in (*names, "spectrum", "spectrum_noise")}

    def to_salib(self) -> dict[str, Any]:
        """Return SALib's keys: S1 and perhaps S2, each with a ``_conf``, half the 95 % interval's width."""
        return self._salib_keys()
