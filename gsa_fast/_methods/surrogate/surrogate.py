"""The surrogates of all outputs together, in the outputs' own units."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import team_size
from gsa_fast._methods.surrogate import indices
from gsa_fast._methods.surrogate.assessment import Assessment, Evidence, Step
from gsa_fast._methods.surrogate.blas import one_thread
from gsa_fast._methods.surrogate.blend import FIRST, SECOND, SHAPLEY, TOTAL, Part
from gsa_fast._methods.surrogate.fitting import fit
from gsa_fast._methods.surrogate.points import Points
from gsa_fast._results.estimates import is_undefined

FEWEST_ROWS = 20
MOST_ROWS = 2**14
MOST_POINT_VALUES = 2**26  # rows times inputs
MOST_OUTPUT_VALUES = 2**23  # runs times outputs
MOST_INPUTS = MOST_OUTPUTS = 2**16
MOST_INDICES = 2**24  # factors times outputs
_STEADY = 0.01
_MOST_SEPARATE = 6  # more outputs than this are taken for a series, and share their terms


def check_size(n_inputs: int, n_factors: int, n_outputs: int = 1) -> None:
    """Refuse more than a surrogate takes. Only the inputs and factors that vary count."""
    if n_inputs > MOST_INPUTS:
        raise ValueError(
            f"{n_inputs:,} inputs vary, and a surrogate takes at most {MOST_INPUTS:,}. Use screen first, or "
            "on a table given_data."
        )
    if n_outputs > MOST_OUTPUTS:
        raise ValueError(f"A run has {n_outputs:,} outputs, and a surrogate takes at most {MOST_OUTPUTS:,}.")
    if n_factors * n_outputs > MOST_INDICES:
        raise ValueError(
            f"A run has {n_outputs:,} outputs, and with {n_factors:,} factors a surrogate takes at most "
            f"{MOST_INDICES // n_factors:,}."
        )


def most_rows(n_inputs: int, n_outputs: int) -> int:
    """Return how many plain points a surrogate takes."""
    return min(MOST_ROWS, MOST_POINT_VALUES // n_inputs, MOST_OUTPUT_VALUES // n_outputs)


class Fits:
    """Surrogates for ``y[row, output]``. An output that does not vary has none, and counts as 0."""

    @one_thread()
    def __init__(self, points: Points, y: Array, folds: Array, suspects: Sequence[int] = ()) -> None:
        self.points, self.y, self.folds = points, y, folds
        with np.errstate(all="ignore"):
            self.centre, variance = y[0] + (y - y[0]).mean(axis=0), (y - y[0]).var(axis=0)
        defined = ~is_undefined(self.centre, variance)
        self.spread, varying = np.sqrt(np.where(defined, variance, 0)), np.flatnonzero(defined)
        self.outputs = [varying] if len(varying) > _MOST_SEPARATE else list(varying[:, None])
        self.each = [
            fit(points, self.standard(y, own), folds, suspects, team_size(None)) for own in self.outputs
        ]

    def standard(self, y: Array, outputs: Array) -> Array:
        return (y[:, outputs] - self.centre[outputs]) / self.spread[outputs]

    def gathered(self, parts: Sequence[Any], *leading: int) -> Array:
        """Join an array ``[..., output]`` from each fit."""
        joint = np.zeros((*leading, len(self.centre)))
        for outputs, part in zip(self.outputs, parts, strict=True):
            joint[..., outputs] = part
        return joint

    def in_units(self, parts: Sequence[Array], *leading: int) -> Array:
        return self.centre + self.spread * self.gathered(parts, *leading)

    @property
    def held_out(self) -> Array:
        """What the surrogates that were fitted without each row predict for it."""
        return self.in_units([own.held_out for own in self.each], len(self.y))

    def predict(self, points: Points) -> Array:
        return self.in_units([own.whole.predict(points) for own in self.each], points.n)


class Surrogate:
    """Fits, and what the runs say about their indices. Arrays are ``[..., output]``."""

    @one_thread()
    def __init__(
        self, fits: Fits, steps: Sequence[Step] = (), noise: Array | None = None, empirical: bool = False
    ) -> None:
        """`noise` is the part of each output's residual that repeated runs put down to noise."""
        self.fits, self.n_factors = fits, int(fits.points.space.factor_of.max()) + 1
        self._each = []
        for own, outputs in zip(fits.each, fits.outputs, strict=True):
            scaled = [step._replace(y=fits.standard(step.y, outputs)) for step in steps]
            y = fits.standard(fits.y, outputs)
            steady = noise is not None and noise[outputs].max() < _STEADY
            self._each.append(Assessment(own, fits.points, y, fits.folds, scaled, steady, empirical))
        self.unexplained = fits.gathered([own.unexplained for own in self._each])
        self._its_error = fits.gathered([own.unexplained_error for own in self._each])
        self._evidence: dict[str, Evidence] = {}

    @property
    def mean(self) -> Array:
        return self.fits.in_units([own.whole.mean for own in self.fits.each])

    @property
    def variance(self) -> Array:
        return self.fits.spread**2 * self.fits.gathered([own.variance for own in self._each])

    def effects(self, step: int, n_rows: int) -> Array:
        """Return `Assessment.effects` of one step."""
        return self.fits.gathered([own.effects[step] for own in self._each], n_rows)

    @cached_property
    @one_thread()
    def pairs(self) -> list[Part]:
        """The pairs with an interaction in some surrogate. For the others, only `ceilings` is known."""
        return sorted({pair for own in self._each for pair in own.pairs})

    @one_thread()
    def evidence(self, name: str) -> Evidence:
        if name not in self._evidence:
            parts = self.pairs if name == SECOND else [(name, (factor,)) for factor in range(self.n_factors)]
            found = [own.evidence(parts, name == SECOND) for own in self._each]
            self._evidence[name] = Evidence(*self.fits.gathered(found, len(Evidence._fields), len(parts)))
        return self._evidence[name]

    @cached_property
    @one_thread()
    def _shares(self) -> Array:
        return self.fits.gathered([own.whole.interaction_shares() for own in self.fits.each], self.n_factors)

    def estimate(self, name: str) -> Array:
        """Return an index for each factor, or for each of `pairs`."""
        if name == SHAPLEY:  # the first order, and the surrogate's own share of the interactions
            return (1 - self._shares) * self.estimate(FIRST) + self._shares * self.estimate(TOTAL)
        return indices.estimate(self.evidence(name), self.unexplained)

    def bounds(self, name: str, level: float) -> tuple[Array, Array]:
        if name == SHAPLEY:
            first, total = np.array(self.bounds(FIRST, level)), np.array(self.bounds(TOTAL, level))
            low, high = (1 - self._shares) * first + self._shares * total
            # The interactions that the surrogate misses may be of any order, so 0 to 1/2 of them is due.
            missed = np.minimum(self.unexplained, np.maximum(total[1] - first[0], 0))
            low = np.maximum(low - self._shares * missed, np.minimum(low, first[0]))
            return low, high + (0.5 - self._shares) * missed
        return indices.bounds(self.evidence(name), self.unexplained, self._its_error, level)

    def ceilings(self, level: float) -> Array:
        """Return, for each factor, the most that an interaction can be which no surrogate has."""
        found = Evidence(*np.zeros((len(Evidence._fields), self.n_factors, len(self.unexplained))))
        hidden = self.fits.gathered([own.ceilings for own in self._each], self.n_factors)
        return indices.bounds(found._replace(hidden=hidden), self.unexplained, self._its_error, level)[1]

    @property
    def widest(self) -> float:
        """The largest distance from a first order or a total to an end of its 95 % interval."""
        if not self._each:
            return np.nan
        return max(
            abs(np.array(self.bounds(name, 0.95)) - self.estimate(name)).max() for name in (FIRST, TOTAL)
        )
