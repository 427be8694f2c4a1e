"""Drawing each block's steps, and summing its elementary effects.

A step follows from the seed, the input and the block alone, so the sums draw it again and nothing is kept.
"""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.sums.nodes import Leaf
from gsa_fast._engine.sums.products import FIRST_RUN_ROW, ONE_ROW, ZERO_ROW, load_lanes
from gsa_fast._jit.bits import open_unit, random_word
from gsa_fast._jit.kernel import helper, kernel
from gsa_fast._jit.lanes import LANES, product_sum

GRID, FREE, DISCRETE = range(3)
UNORDERED_STEP = 0.5  # the distance between any two categories: that between the values of a fair coin
EDGE = 2.0**-52  # no distribution but the uniform is asked for a quantile nearer to 0 or 1
SUMS_PER_FACTOR = 4  # of the effect, its size, its square and its fourth power
SPARE_ROWS = 3


class Steps(NamedTuple):
    """How each uncertain input moves. `rules` has a row for each: see `plan.Rule`."""

    rules: Array
    members: Array  # the inputs, factor by factor
    ends: Array  # of each factor among the members
    radial: bool
    key: np.uint64


@helper
def _draw(steps: Steps, place: int, first: int, start: Array, end: Array) -> None:
    """Write the unit values between which an input moves, for the blocks from `first` on."""
    kind, count, low, high = steps.rules[place, :4]
    one, other = random_word(steps.key, 2 * place), random_word(steps.key, 2 * place + 1)
    for i in range(len(start)):
        start[i] = open_unit(random_word(one, first + i))
    if kind == GRID:
        half, gap = count / 2, (high - low) / (count - 1)
        for i in range(len(start)):
            level = np.floor(start[i] * count)
            to = level + half if level < half else level - half
            start[i], end[i] = min(low + gap * level, high), min(low + gap * to, high)
        return
    for i in range(len(start)):
        u = open_unit(random_word(other, first + i))
        if kind == FREE:
            start[i], end[i] = low + (high - low) * start[i], low + (high - low) * u
        else:  # a turn of the unit interval keeps the distribution, and leaves a value of average weight
            to = start[i] + (1 + np.floor(u * (count - 1))) / count
            end[i] = min(max(to - np.floor(to), low), high)


@kernel
def fill_steps(steps: Steps, first: int, count: int, out: Array) -> int:
    """Write where each input starts into the upper half of ``out[base row, lane]``, and its end below."""
    width = len(steps.rules)
    for place in range(width):
        _draw(steps, place, first, out[place, :count], out[width + place, :count])
    return 0


@helper
def _weigh(steps: Steps, factor: int, first: int, signed: Array, size: Array, spare: Array) -> None:
    """Write what turns a change of the output into a factor's effect, and its size into the effect's size.

    Over the factor's inputs, these are the mean step over the mean square step, and one over its root.
    """
    start, end = spare[0], spare[1]
    members = steps.members[steps.ends[factor - 1] if factor else 0 : steps.ends[factor]]
    for i in range(LANES):
        signed[i] = size[i] = 0.0
    for place in members:
        _draw(steps, place, first, start, end)
        direction = steps.rules[place, 4]
        for i in range(LANES):
            step = (end[i] - start[i]) * direction if direction else UNORDERED_STEP
            signed[i] += step
            size[i] += step * step
    for i in range(LANES):
        inverse = 1 / size[i]
        signed[i], size[i] = signed[i] * inverse, np.sqrt(len(members) * inverse)


@kernel
def sum_effects(steps: Steps, leaf: Leaf, rows: Array, out: Array) -> int:
    """Sum a leaf of 64 blocks into the flat ``out[term, output]``: the count, then each sum by factor."""
    n_factors, n_outputs = len(steps.ends), len(leaf.centre)
    spare = FIRST_RUN_ROW + leaf.n_runs
    weights = spare + SPARE_ROWS
    table = rows[: (weights + 2 * n_factors) * LANES].reshape(-1, LANES)
    for factor in range(n_factors):
        signed, size = table[weights + 2 * factor], table[weights + 2 * factor + 1]
        _weigh(steps, factor, leaf.first, signed, size, table[spare:])
    effects, sizes, squares = table[spare], table[spare + 1], table[spare + 2]
    for output in range(n_outputs):
        load_lanes(leaf, output, rows)
        out[output] = product_sum(rows, ONE_ROW, ZERO_ROW, ONE_ROW, ZERO_ROW)
        for factor in range(n_factors):
            before = table[FIRST_RUN_ROW + (0 if steps.radial else factor)]
            after = table[FIRST_RUN_ROW + factor + 1]
            signed, size = table[weights + 2 * factor], table[weights + 2 * factor + 1]
            for i in range(LANES):
                change = after[i] - before[i]
                effects[i], sizes[i] = change * signed[i], abs(change) * size[i]
                squares[i] = effects[i] * effects[i]
            for term in range(SUMS_PER_FACTOR):
                row, times = (spare + term, ONE_ROW) if term < 3 else (spare + 2, spare + 2)
                total = product_sum(rows, row, ZERO_ROW, times, ZERO_ROW)
                out[(1 + term * n_factors + factor) * n_outputs + output] = total
    return 0
