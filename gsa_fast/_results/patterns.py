"""Signs, in the indices themselves, that the outputs are no function of the inputs.

Noise with the share N of the variance adds N to the gap T - S between each factor's total and first order,
and N to the rest that first orders leave unexplained, 1 - sum(S). Interactions do that only if they involve
all factors at once. State that a model carries from run to run, and outputs in the wrong order, either look
the same or give indices that no function has.

The limits were chosen with ``benchmarks.sobol.doubts``.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._results.estimates import ALLOWANCE, Estimates

CAUSES = (
    "Check that the model gives the same output for the same point, whatever it ran before, and that the "
    "outputs are in the order of the points. If it is random, fix its seed, make the seed an input, or "
    "average several runs. Or let sobol take the noise out, with noisy=True."
)
FEWEST_BLOCKS = 32
_SLACKS = (
    "the totals add up to less than 1",
    "the first orders add up to more than 1",
    "the totals fall short of the interactions that the first orders leave",
)
_FEW_FACTORS = 5
LEAST_NOISE = 1e-3  # of the variance; less changes no conclusion


@lru_cache(maxsize=64)
def _combinations(k: int) -> tuple[Array, Array]:
    """Return what turns the sums of totals and of first orders into three slacks and the lead.

    The slacks are never negative: sum(T) - 1, the rest, and the sum of gaps less twice the rest. The lead
    is the mean gap less the part of the rest that products of like terms reach: 0.7 at k = 3, 0.4 at 6.
    """
    part = 0.3 + 1.4 / k
    return np.array([[1, 0, 1, 1 / k], [0, -1, 1, part - 1 / k]]), np.array([-1, 1, -2, -part])


def with_checks(values: dict[str, Array]) -> dict[str, Array]:
    """Add to a formula's indices of all factors what `Pattern` needs standard errors of."""
    total, first = values["total_order"], values.get("first_order")
    if first is None:
        return values | {"sums": total.sum(axis=-1, keepdims=True) - 1}
    (of_total, of_first), offsets = _combinations(total.shape[-1])
    sums = total.sum(axis=-1, keepdims=True) * of_total + first.sum(axis=-1, keepdims=True) * of_first
    return values | {"excess": first - total, "sums": sums + offsets}


class Floor(NamedTuple):
    """The factors that share the lowest total, as those without effect do under noise."""

    members: Array  # [output, factor]
    level: Array  # [output]

    def leaves_a_sum(self, total: Array, unit: float) -> Array:
        """Tell where large totals are those of an additive model, once the floor is taken off each.

        `unit` is one over the root of the number of rows.
        """
        spare = ((k := total.shape[1]) - 1) * self.level
        miss = total.sum(axis=1) - spare - 1
        return (k > 2) & (spare > 0.5 + 4 * unit) & (abs(miss) < min(0.03 + 4 * unit, 0.2))


def lowest_totals(total: Array, reach: Array | float) -> Floor:
    """Find the floor of ``total[output, factor]``, each of which may be off by the factor exp(`reach`)."""
    with np.errstate(all="ignore"):
        level = np.fmin.reduce(total * np.exp(np.multiply(reach, 0.5)), axis=1)
        for _ in range(2):
            members = total * np.exp(np.negative(reach)) <= level[:, None]
            level = np.where(members, total, 0).sum(axis=1) / members.sum(axis=1)
    return Floor(members, level)


class Pattern:
    """The tests on estimates `with_checks`. Each looks at standard errors only where the values call for it.

    An error is never taken to be below that of random points, as batches can share one.
    """

    def __init__(self, estimates: Estimates) -> None:
        self._estimates, self._values = estimates, estimates.values
        self._total, self._first = self._values["total_order"], self._values.get("first_order")
        self._k, self._unit = self._total.shape[1], 1 / math.sqrt(estimates.total[0, 0])

    def _is_steady(self, most: float) -> Array:
        """Tell which outputs have a variance about as certain as that of normal noise, or within `most`."""
        error = self._estimates.errors["variance"] / self._values["variance"]
        return error[:, 0] < max(most, 1.9 * self._unit)

    def _beyond(self, name: str, by: Array, least: Array) -> Array:
        """Tell where a bound is broken `by` more than `least` and than the standard errors allow."""
        errors = self._estimates.errors[name][:, : by.shape[1]]
        if (allowance := self._values.get("first_order" + ALLOWANCE)) is not None:
            errors = errors + (allowance.sum(axis=1, keepdims=True) if name == "sums" else allowance)
        times = 4.5 + 0.6 * math.log(len(by) * (1 if name == "sums" else self._k))
        return (by > np.maximum(least, times * errors)) & self._is_steady(0.1)[:, None]

    def impossible(self) -> list[tuple[str, Array]]:
        """Return what no function's indices do, each with where they do it: ``[output, factor or 1]``."""
        total, first, slacks = self._total, self._first, self._values["sums"][:, :3]
        root, margin = np.sqrt(abs(total)), 4 * math.sqrt(2) * self._unit
        own = loose = margin * root + 1e-9
        worst = total - 1
        if first is not None:
            if self._k > _FEW_FACTORS:  # inputs with tied dimensions lend each other up to so much
                loose = own + root * root.max(axis=1, keepdims=True)
            worst = np.maximum(worst, np.maximum(-first, self._values["excess"]) - (loose - own))
        if not ((worst > own).any() or (slacks < -margin).any()):
            return []
        joint = margin * np.sqrt(np.maximum(slacks[:, :1] + 1, 1))
        lent = np.sqrt(((loose - own) ** 2).sum(axis=1, keepdims=True)) / 3
        broken = self._beyond(
            "sums", -slacks, np.hstack([joint, joint + lent, 2 * joint + lent])[:, : slacks.shape[1]]
        )
        found = [("total_order is above 1", self._beyond("total_order", total - 1, own))]
        if first is not None:
            found += [
                ("first_order is below 0", self._beyond("first_order", -first, loose)),
                ("first_order exceeds total_order", self._beyond("excess", self._values["excess"], loose)),
            ]
        return found + list(zip(_SLACKS, broken.T[:, :, None], strict=False))

    def noise(self) -> Array:
        """Return the share of each output's variance that looks like noise, or 0."""
        total, none = self._total, np.zeros(len(self._total))
        least = total.min(axis=1)
        # A floor that leaves most of the rest unexplained, even if all factors lie on it, fails every test.
        rest = self._values["sums"][:, 1] if self._first is not None and self._k < 20 else 0
        if (
            self._k < 2
            or not ((least > LEAST_NOISE) & (least * self._k > rest / 2 - self._k * self._unit)).any()
        ):
            return none
        reach = 4.5 * self._unit
        if (
            self._first is not None and self._k > 2
        ):  # equal gaps need a lead, and idle factors a low first order
            highest_floor = least * math.exp(2.5 * reach)
            if not ((self._values["sums"][:, 3] > 0) | (self._first.min(axis=1) < 0.3 * highest_floor)).any():
                return none
        floor = lowest_totals(total, reach)
        if self._first is None:
            found, level = floor.leaves_a_sum(total, self._unit), floor.level
        else:
            gaps = total - self._first
            equal, idle = self._equal_gaps(gaps), self._idle_factors(floor, self._first)
            if (equal | idle).any():  # one factor without interactions disproves noise
                clear = gaps / self._estimates.errors["excess"]
                every = (clear > 1.5).all(axis=1) & (
                    ((clear > 3).mean(axis=1) >= 0.6) | (gaps.mean(axis=1) > 0.35)
                )
                every &= gaps.min(axis=1) > np.minimum(0.6 * floor.level, 0.15)
                equal, idle = equal & every, idle & (every | (floor.members.sum(axis=1) > 3))
            found, level = equal | idle, np.minimum(np.where(idle, 1, gaps.mean(axis=1)), floor.level)
        if not (found := found & (level > LEAST_NOISE)).any():
            return none
        # Interactions of high order have heavy tails. Where they are all there is, even points still gain.
        found &= self._is_steady(0.0) & ((least < 0.9) | (self._roughness() > 0.25))
        return np.where(found, np.minimum(level, 1), 0)

    def _roughness(self) -> Array:
        """Return the squared error of the mean over that of two random runs a block. Noise adds its share."""
        return (2 * (self._estimates.errors["mean"] / self._unit) ** 2 / self._values["variance"])[:, 0]

    def _equal_gaps(self, gaps: Array) -> Array:
        """Tell where the gaps are too near the rest for interactions of some of the factors."""
        if self._k == 2:  # any interaction is that of all factors, but few are as rough as noise
            found = (gaps.min(axis=1) > 6 * self._unit) & (self._unit < 0.04)
            return found & (self._roughness() > 0.45 * gaps.mean(axis=1)) if found.any() else found
        lead, mean = self._values["sums"][:, 3], gaps.mean(axis=1)
        found = (lead > 0.7 * self._unit * np.sqrt(abs(mean))) & (gaps.min(axis=1) > 0.4 * mean)
        if found.any():
            # Products with gaps above a half have heavy tails, so there the lead need not rule them out.
            found &= lead > np.where(mean > 0.5, 1.5, 3) * self._estimates.errors["sums"][:, 3]
        return found

    def _idle_factors(self, floor: Floor, first: Array) -> Array:
        """Tell where the floor has no first order, and is too high for the rest that others leave."""
        members, level = floor
        count, total, unit = members.sum(axis=1), self._total, self._unit
        rest = 1 - np.where(members, 0, first).sum(axis=1)
        alone = np.where(members, first, 0).sum(axis=1) / count
        error = unit * np.sqrt(2 * level)  # of a first order on the floor, under noise
        # With the floor taken off, the others must account for the rest by their own interactions.
        left = np.where(members, 0, total - first - level[:, None]).sum(axis=1) - 2 * (rest - level)
        return (
            (self._k > 2)
            & (level > 5 * error)
            & (alone < np.minimum(3 * error, 0.3 * level))
            & ((total - first).min(axis=1) > level - 5 * unit)
            & (left > -5 * unit * np.sqrt(self._k - count + 1))
            & ((level > 0.7 * rest) | (count * level > 1.5 * (rest + 3 * unit)))
        )
