"""The points of a walk through correlated inputs, and the sums of a walk's steps by factor."""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.mixing import Mixing, finish_rows, mix_rows
from gsa_fast._engine.points.orders import Leading, shuffle
from gsa_fast._engine.sums.nodes import Leaf
from gsa_fast._engine.sums.products import FIRST_RUN_ROW, load_lanes
from gsa_fast._jit.kernel import helper, kernel, kernel_with
from gsa_fast._jit.lanes import LANES, product_sum


class Walks(NamedTuple):
    """A `Mixing`, and the sets that link factors. Their members lie end to end, from ``starts[set]`` on."""

    family: Array
    mixing: Mixing
    width: int
    n_factors: int
    starts: Array
    places: Array
    factors: Array
    stages: Array  # the first of the rows that hold the member's set once its factor has moved
    matrices: Array  # (members, size of the largest set): each member's row of correlations


@helper
def _last_first(factors: Array, ranks: Array, order: Array) -> None:
    """Sort a set's members by falling rank of their factors."""
    for member in range(len(factors)):
        at = member
        while at and ranks[factors[order[at - 1]]] < ranks[factors[member]]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = member


@helper
def _walk_set(walks: Walks, start: int, order: Array, room: Array, values: Array) -> None:
    """Write a set's normals after each of its factors has moved, given A and B among a block's `values`.

    With K the members that have yet to move, those are B + R[:, K] inv(R[K, K]) (A - B)[K]. Going back from
    the end of the walk, K grows by a member at a time, and each adds a column of R's Cholesky factor.
    """
    size = len(order)
    a, gap = room[size], room[size + 1]
    for i in range(size):
        place = walks.places[start + order[i]]
        a[i] = values[place]
        gap[i] = values[place] - values[walks.width + place]
    for j in range(size):
        member = start + order[j]
        if j == 0 or walks.factors[member] != walks.factors[start + order[j - 1]]:
            for i in range(size):
                values[np.uint64(walks.stages[member] + order[i])] = a[i] - gap[i]
        column, rest = room[j, j:size], gap[j:size]
        for i in range(size - j):
            column[i] = walks.matrices[member, np.uint64(order[j + i])]
        for before in range(j):
            earlier, weight = room[before, j:size], room[before, j]
            for i in range(size - j):
                column[i] -= weight * earlier[i]
        share, scale = rest[0] / column[0], 1 / np.sqrt(column[0])
        for i in range(size - j):
            rest[i] -= share * column[i]
            column[i] *= scale
        rest[0] = 0.0


@kernel_with(allocates=True)  # a transform is handed no scratch space
def apply_walks(walks: Walks, count: int, base: Array) -> int:
    """Transform ``base[row, :count]``, in which the order of the factors follows A and B."""
    mix_rows(walks.mixing, count, base)
    most = walks.matrices.shape[1]
    ranks, order = np.empty((count, walks.n_factors), np.int32), np.empty(most, np.int64)
    room = np.empty((most + 2, most))
    for rank in range(walks.n_factors):
        for lane in range(count):
            ranks[lane, np.int64(base[2 * walks.width + rank, lane]) - 1] = rank
    for at in range(len(walks.starts) - 1):
        start, stop = walks.starts[at], walks.starts[at + 1]
        for lane in range(count):
            _last_first(walks.factors[start:stop], ranks[lane], order)
            _walk_set(walks, start, order[: stop - start], room, base[:, lane])
    finish_rows(walks.mixing, count, base)
    return 0


class Credits(NamedTuple):
    """The terms of `sum_steps`. Their values are A, B, the run before each factor's step, and that after."""

    terms: Array
    source: Leading


def scratch_size(k: int) -> int:
    return (2 * FIRST_RUN_ROW + 4 * k + 3) * LANES


@kernel
def sum_steps(credits: Credits, leaf: Leaf, rows: Array, out: Array) -> int:
    """Sort the runs of 64 blocks by factor, and sum each term into the flat ``out[term, output]``."""
    k, n_outputs, terms = leaf.n_runs - 1, len(leaf.centre), credits.terms
    table = rows[: (2 * FIRST_RUN_ROW + 4 * k + 3) * LANES].reshape(-1, LANES)
    before, loaded = FIRST_RUN_ROW + 1, FIRST_RUN_ROW + 2 + 2 * k  # the first, for factors counted from 1
    runs, orders = table[loaded + FIRST_RUN_ROW :], table[loaded + FIRST_RUN_ROW + k + 1 :]
    shuffle(credits.source, leaf.first, LANES, orders)
    for output in range(n_outputs):
        load_lanes(leaf, output, rows[loaded * LANES :])
        for lane in range(LANES):
            for row in range(FIRST_RUN_ROW + 1):  # zeros, ones and A
                table[row, lane] = table[loaded + row, lane]
            table[FIRST_RUN_ROW + 1, lane] = runs[k, lane]
        for run in range(k):
            for lane in range(LANES):
                at = np.uint64(before + np.int64(orders[run, lane]))
                table[at, lane], table[at + np.uint64(k), lane] = runs[run, lane], runs[run + 1, lane]
        for t in range(len(terms)):
            total = product_sum(rows, terms[t, 0], terms[t, 1], terms[t, 2], terms[t, 3])
            out[np.uint64(t * n_outputs + output)] = total
    return 0
