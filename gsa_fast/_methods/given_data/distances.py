"""Distances between the output's distribution and its distribution given an input.

Only the order of the outputs is used, and in a way that is the same from either end, so no strictly
monotone transform changes a bit.
"""

from collections.abc import Callable

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._methods.given_data import kernels
from gsa_fast._methods.given_data.first_order import Estimate
from gsa_fast._methods.given_data.inputs import FIXED_PERMUTATIONS, Inputs, floor_of, over_permutations
from gsa_fast._methods.given_data.outputs import in_row_order
from gsa_fast._methods.given_data.sorting import Sorted, class_edges, distinct, run_jobs

MEASURES = ("delta", "kolmogorov", "kuiper", "pawn")
WIGGLE = 0.9  # over the root of a class's size; noise alone spans about 1.25


def _measure(
    inputs: Inputs, sizes: list[Array], wiggles: Array, by_y: Sorted | None = None
) -> Callable[[kernels.Jobs], Array]:
    """Return the function from jobs to distances, for outputs with bins of these sizes."""
    below = np.full((len(sizes), max(map(len, sizes))), inputs.n, dtype=np.int64)
    bins = np.empty((len(sizes), inputs.n), dtype=np.uint16)
    for output, own in enumerate(sizes):
        below[output, : len(own)] = np.cumsum(own)
        bins[output] = np.repeat(np.arange(len(own), dtype=np.uint16), own)
    scratch = np.empty((inputs.threads, below.shape[1] + 16), dtype=np.int64)
    classes = max(inputs.classes.max(), *(len(null.edges) for null in inputs.nulls))
    by_class = np.empty((inputs.threads, 2, classes + 8))
    args = bins if by_y is None else in_row_order(bins, by_y), below, wiggles, scratch, by_class
    return lambda jobs: run_jobs(kernels.distances, jobs, inputs.threads, len(MEASURES), *args)


def distances(
    inputs: Inputs, by_y: Sorted, keys: Array, correction: Array, exact: Array
) -> dict[str, Estimate]:
    """Return the four measures for a block of outputs. Floors need more `keys` than the fixed ones.

    For each output, `correction` is the share of a random sample's noise to take off, and `exact` says that
    it has none.
    """
    n, count, bins = inputs.n, len(by_y.order), inputs.resolution.bins
    sizes, wiggles = [np.diff(class_edges(n, bins))] * count, np.full(count, WIGGLE)
    for output, levels in by_y.levels.items():
        sizes[output] = np.diff(class_edges(n, bins, levels))
        if len(levels) <= (bins if exact[output] else bins // 8) + 1:  # each value's frequency can be trusted
            wiggles[output] = 0
    raw = _measure(inputs, sizes, wiggles, by_y)(inputs.jobs)

    either_way = [min(own.tolist(), own[::-1].tolist()) for own in sizes]
    firsts, null_of = distinct((wiggle, *own) for wiggle, own in zip(wiggles, either_way, strict=True))
    null = inputs.permuted(_measure(inputs, [np.array(either_way[i]) for i in firsts], wiggles[firsts]), keys)
    typical = over_permutations(null[:, :FIXED_PERMUTATIONS]).mean(axis=-1)
    floor = floor_of(null)[null_of][:, inputs.null_of]
    floor[exact] = 0
    # Noise adds to a distance much as it adds to a length: at right angles.
    noise = typical[null_of][:, inputs.null_of] ** 2 * correction[:, None, None]
    value, floor = (np.sqrt(np.maximum(part**2 - noise, 0)) for part in (raw, floor))
    for part in (value, raw, floor):
        part[[len(own) == 1 for own in sizes]] = np.nan
    return {name: Estimate(value[..., i], raw[..., i], floor[..., i]) for i, name in enumerate(MEASURES)}
