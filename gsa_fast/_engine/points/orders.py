"""Blocks that have more base rows than matrices A and B: a random order of the factors, or derived rows."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.generator import Generator, fill_dimension
from gsa_fast._engine.points.sequence import source_maker
from gsa_fast._jit.kernel import Kernel, helper, kernel


class Leading(NamedTuple):
    """A sequence with a dimension for each of the first `n_rows`, and then for each place of an order."""

    source: Generator
    n_rows: int
    n_ordered: int


@helper
def shuffle(leading: Leading, first: int, count: int, out: Array) -> None:
    """Write an order of 1 to ``n_ordered`` into ``out[:, lane]``, for each block from `first` on.

    This is Fisher and Yates's shuffle. As it draws from the sequence, the orders are evenly spread too.
    """
    for at in range(leading.n_ordered):
        fill_dimension(leading.source, leading.n_rows + at, first, out[at, :count])
        for lane in range(count):
            other = np.uint64(np.int64(out[at, lane] * (at + 1)))
            out[at, lane] = out[other, lane]
            out[other, lane] = at + 1


@kernel
def fill_leading(leading: Leading, first: int, count: int, out: Array) -> int:
    """Fill the matrices and the order. The rest of ``out[row, lane]`` is left to the transform."""
    for dim in range(leading.n_rows):
        fill_dimension(leading.source, dim, first, out[dim, :count])
    shuffle(leading, first, count, out[leading.n_rows :])
    return 0


def _leading(make_source: Callable[[int], Generator], n_rows: int, n_ordered: int, stop: int) -> Leading:
    return Leading(make_source(stop), n_rows, n_ordered)


def leading_rows(
    width: int, n_ordered: int, sampler: str, seed: int
) -> tuple[Kernel, Callable[[int], Leading]]:
    """Return a plan's `fill` and `make_source`, for A and B of `width` rows each, and then an order."""
    make_source = source_maker(2 * width + n_ordered, sampler, seed, width)
    return fill_leading, partial(_leading, make_source, 2 * width, n_ordered)
