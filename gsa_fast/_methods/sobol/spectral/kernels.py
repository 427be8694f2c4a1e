"""The sums of the spectral estimator: products of a block's runs with functions of its unit coordinates."""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.generator import Generator, fill_dimension
from gsa_fast._engine.sums.nodes import Leaf
from gsa_fast._engine.sums.products import FIRST_RUN_ROW, ONE_ROW, ZERO_ROW, load_lanes
from gsa_fast._jit.bits import random_word
from gsa_fast._jit.kernel import helper, kernel
from gsa_fast._jit.lanes import LANES, product_sum

COLUMNS = 32  # the basis functions of each factor; stored studies depend on it
# How a column is made: from the unit coordinate, or from earlier columns.
LINEAR, CONTRAST, PRODUCT = range(3)
# One factor's scratch rows. Each of its two bases is a row of ones and then the columns.
ZERO, A, B, STEP, MIDDLE, GAP, STEP_B, STEP_GAP, AT_A = range(9)
AT_B = AT_A + 1 + COLUMNS
FIRST_SIGN = AT_B + 1 + COLUMNS
SIGNS = 9  # ways to split the blocks into two halves that are each evenly spread
FACTOR_ROWS = FIRST_SIGN + SIGNS


class Recipes(NamedTuple):
    """How to make each ``[factor, column]``.

    LINEAR is ``numbers[0] * (u - 1/2)``, for the unit coordinate u of the input at place ``links[0]``.
    CONTRAST is ``numbers[0]`` for u in ``(numbers[2], numbers[3]]``, ``numbers[1]`` from there to
    ``numbers[4]``, and zero elsewhere. PRODUCT is ``numbers[0] * p * q - numbers[1] * r``, for the earlier
    rows p, q and r in `links`.
    """

    kinds: Array
    links: Array
    numbers: Array


class Tables(NamedTuple):
    """What `sum_spectra` works from. A term is the rows p, q, r, s of a product (p - q) * (r - s)."""

    plain: Array  # terms over the runs, as for `sum_products`
    gram: Array  # terms over one factor's rows that hold no output
    own: Array  # the other terms over one factor's rows
    recipes: Recipes
    runs: Array  # A, B, and each factor's AB
    offsets: Array  # the first dimension of A and of B
    source: Generator


@helper
def _sum_terms(terms: Array, rows: Array, out: Array, stride: int) -> None:
    for t in range(len(terms)):
        out[np.uint64(t * stride)] = product_sum(rows, terms[t, 0], terms[t, 1], terms[t, 2], terms[t, 3])


@helper
def _fill_basis(tables: Tables, factor: int, offset: int, first: int, basis: Array) -> None:
    """Write a factor's columns after the first row of `basis`, which is 1 for the blocks that count."""
    kept = basis[0]
    for column in range(COLUMNS):
        kind, links = tables.recipes.kinds[factor, column], tables.recipes.links[factor, column]
        numbers, row = tables.recipes.numbers[factor, column], basis[column + 1]
        one, other = numbers[0], numbers[1]
        if kind == PRODUCT:
            p, q, r = basis[links[0]], basis[links[1]], basis[links[2]]
            for lane in range(LANES):
                row[lane] = one * p[lane] * q[lane] - other * r[lane]
            continue
        # Lanes past the last block are not computed: their points may lie beyond the generator's tables.
        count = LANES
        while count and not kept[count - 1]:
            count -= 1
            row[count] = 0.0
        fill_dimension(tables.source, offset + links[0], first, row[:count])
        for lane in range(count):
            u = row[lane]
            if kind == LINEAR:
                row[lane] = kept[lane] * one * (u - 0.5)
            else:
                inside = kept[lane] if numbers[2] < u <= numbers[4] else 0.0
                row[lane] = inside * (one if u <= numbers[3] else other)


@helper
def _fill_signs(first: int, signs: Array) -> None:
    """Write +1 or -1 by the parity of some bits of each block's index, the same in every study."""
    for split in range(SIGNS):
        mask = np.int64(random_word(np.uint64(0), split) >> np.uint64(1))
        for lane in range(LANES):
            word = (first + lane) & mask
            for shift in (32, 16, 8, 4, 2, 1):
                word ^= word >> shift
            signs[split, lane] = 1 - 2 * (word & 1)


@helper
def _start_output(runs: Array, rows: Array, own: Array) -> None:
    """Write the rows that all factors share. The gap is what the steps leave of f(B) - f(A)."""
    a, b, gap = rows[FIRST_RUN_ROW + runs[0]], rows[FIRST_RUN_ROW + runs[1]], own[GAP]
    for lane in range(LANES):
        own[ZERO, lane] = rows[ZERO_ROW, lane]
        own[AT_A, lane] = own[AT_B, lane] = rows[ONE_ROW, lane]
        own[A, lane], own[B, lane], gap[lane] = a[lane], b[lane], b[lane] - a[lane]
    for run in runs[2:]:
        ab = rows[FIRST_RUN_ROW + run]
        for lane in range(LANES):
            gap[lane] -= ab[lane] - a[lane]


@helper
def _start_factor(ab: Array, own: Array) -> None:
    for lane in range(LANES):
        a = own[A, lane]
        step = ab[lane] - a
        own[STEP, lane], own[MIDDLE, lane] = step, a + step / 2
        own[STEP_B, lane] = step * own[B, lane]
        own[STEP_GAP, lane] = step * own[GAP, lane]


@kernel
def sum_spectra(tables: Tables, leaf: Leaf, scratch: Array, out: Array) -> int:
    """Sum a leaf of 64 blocks into the flat ``out[term, output]``: the plain terms, then each factor's.

    The Gram terms are the same for all outputs. They stand with the first, and are zero for the others.
    """
    n_outputs, n_gram = len(leaf.centre), len(tables.gram)
    own, rows = scratch[: FACTOR_ROWS * LANES], scratch[FACTOR_ROWS * LANES :]
    own_rows = own.reshape(FACTOR_ROWS, LANES)
    run_rows = rows[: (FIRST_RUN_ROW + leaf.n_runs) * LANES].reshape(FIRST_RUN_ROW + leaf.n_runs, LANES)
    if n_outputs > 1:
        for i in range(len(out)):
            out[i] = 0.0
    _fill_signs(leaf.first, own_rows[FIRST_SIGN:])
    for output in range(n_outputs):
        load_lanes(leaf, output, rows)
        _sum_terms(tables.plain, rows, out[output:], n_outputs)
        _start_output(tables.runs, run_rows, own_rows)
        for factor in range(len(tables.runs) - 2):
            _start_factor(run_rows[FIRST_RUN_ROW + tables.runs[factor + 2]], own_rows)
            for side in range(2):
                basis = own_rows[AT_B if side else AT_A :]
                _fill_basis(tables, factor, tables.offsets[side], leaf.first, basis)
            at = (len(tables.plain) + factor * (n_gram + len(tables.own))) * n_outputs + output
            if output == 0:
                _sum_terms(tables.gram, own, out[at:], n_outputs)
            _sum_terms(tables.own, own, out[at + n_gram * n_outputs :], n_outputs)
    return 0
