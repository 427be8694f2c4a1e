"""Signs of a noisy model in total indices: the lowest are all alike, and they do not add up."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._methods.effects.plans import Sets
from gsa_fast._results.patterns import Floor, lowest_totals

_FEWEST_MEMBERS = 4
_FEWEST_ROWS = 64  # of sets, all told
_LIGHT_TAIL = 1.75  # the spread of effects over their mean. Normal noise has the root of 2.


class Joint(NamedTuple):
    """Sets of factors that were resampled together."""

    sets: Sets
    effects: Array  # their means, as [set, output]
    rows: Array  # [set]


def _not_additive(floor: Floor, joints: Iterable[Joint], scale: Array) -> Array:
    """Tell where sets from the floor have the total of one member, rather than that of all."""
    rows, sizes, totals = np.zeros((3, len(floor.level)))
    for sets, effects, counts in joints:
        inside = np.add.reduceat(floor.members[:, sets.factors], np.cumsum(sets.sizes) - sets.sizes, 1, int)
        weights = ((inside > 0.85 * sets.sizes) & (sets.sizes > 1)) * counts
        rows, sizes = rows + weights.sum(axis=1), sizes + weights @ sets.sizes
        totals += np.nansum(weights * effects.T, axis=1) * scale
    times = totals / rows / floor.level
    return (rows >= _FEWEST_ROWS) & (times < np.minimum(0.55 + 0.45 * sizes / rows, 2.5)) & (times > 0.4)


@np.errstate(all="ignore")
def noise_shares(total: Array, rows: Array, tails: Array, joints: Iterable[Joint], scale: Array) -> Array:
    """Return the share of each output's variance that looks like noise, or 0.

    ``total[output, factor]`` is NaN for a factor that was not resampled alone, and rests on ``rows[factor]``.
    `tails` has the spread of the single effects over their mean.
    """
    unit = 1 / np.sqrt(rows)
    floor = lowest_totals(total, 4.5 * unit)
    count = floor.members.sum(axis=1)
    light = np.where(floor.members, tails, 0).sum(axis=1) < _LIGHT_TAIL * count
    found = (count >= _FEWEST_MEMBERS) & _not_additive(floor, joints, scale)
    found |= floor.leaves_a_sum(total, float(unit.max()))
    return np.where(found & light, np.minimum(floor.level, 1), 0)
