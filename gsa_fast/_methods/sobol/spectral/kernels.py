"""The sums of the spectral estimator: products of a block's runs with functions of its unit coordinates."""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.generator import Generator, fill_dimension
from gsa_fast._engine.sums.nodes import Leaf
from gsa_fast._engine.sums.products import FIRST_RUN_ROW, ONE_ROW, load_lanes
from gsa_fast._jit.bits import random_word
from gsa_fast._jit.kernel import helper, kernel
from gsa_fast._jit.lanes import LANES, product_sum
from gsa_fast._jit.order import TREE_ORDER, in_tree_order
from gsa_fast._jit.vectors import folded_sum, load, store

COLUMNS = 32  # the basis functions of each factor; stored studies depend on it
# How a column is made: from the unit coordinate, or from earlier columns.
LINEAR, CONTRAST, PRODUCT = range(3)
# One factor's scratch rows, with their lanes in tree order. Each of its two bases is a row of ones and then
# the columns. Those at A end up as the change from A to B.
ZERO, A, B, STEP, MIDDLE, GAP, STEP_B, STEP_GAP, AT_A = range(9)
AT_B = AT_A + 1 + COLUMNS
FIRST_SIGN = AT_B + 1 + COLUMNS
SIGNS = 9  # ways to split the blocks into two halves that are each evenly spread
FACTOR_ROWS = FIRST_SIGN + SIGNS
GRAM_SIZE = COLUMNS * (COLUMNS + 1) // 2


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
    """What `sum_spectra` works from. A strip (p, q, count) is row p times each of `count` rows from q on."""

    plain: Array  # terms over the runs, as for `sum_products`
    gram: Array  # strips over one factor's rows that hold no output
    own: Array  # the other strips
    recipes: Recipes
    runs: Array  # A, B, and each factor's AB
    offsets: Array  # the first dimension of A and of B
    source: Generator


@helper
def _row(rows: Array, row: int) -> Array:
    return load(rows, row * LANES)


@helper
def _put(rows: Array, row: int, vector: Array) -> None:
    store(rows, row * LANES, vector)


@helper
def _sum_strips(strips: Array, own: Array, out: Array, at: int, stride: int) -> int:
    """Write the sums `stride` apart from `at` on, and return the next place."""
    for strip in range(len(strips)):
        held = _row(own, strips[strip, 0])
        for row in range(strips[strip, 1], strips[strip, 1] + strips[strip, 2]):
            out[np.uint64(at)] = folded_sum(held * _row(own, row))
            at += stride
    return at


@helper
def _fill_basis(tables: Tables, factor: int, offset: int, first: int, kept: Array, basis: Array) -> None:
    """Write a factor's columns after the first row of `basis`. `kept` is 1 for each block that counts."""
    for column in range(COLUMNS):
        kind, links = tables.recipes.kinds[factor, column], tables.recipes.links[factor, column]
        numbers, row = tables.recipes.numbers[factor, column], basis[(column + 1) * LANES :]
        one, other = numbers[0], numbers[1]
        if kind == PRODUCT:
            store(row, 0, one * _row(basis, links[0]) * _row(basis, links[1]) - other * _row(basis, links[2]))
            continue
        # Lanes past the last block are not computed: their points may lie beyond the generator's tables.
        count = LANES
        while count and not kept[count - 1]:
            count -= 1
            row[count] = 0.0
        fill_dimension(tables.source, offset + links[0], first, row[:count])
        if kind == LINEAR:
            values = one * (load(row, 0) - 0.5)
        else:
            for lane in range(count):
                u = row[lane]
                row[lane] = (one if u <= numbers[3] else other) if numbers[2] < u <= numbers[4] else 0.0
            values = load(row, 0)
        store(row, 0, in_tree_order(load(kept, 0) * values))


@helper
def _fill_signs(first: int, signs: Array) -> None:
    """Write +1 or -1 by the parity of some bits of each block's index, the same in every study."""
    for split in range(SIGNS):
        mask = np.int64(random_word(np.uint64(0), split) >> np.uint64(1))
        for lane in range(LANES):
            word = (first + TREE_ORDER[lane]) & mask
            for shift in (32, 16, 8, 4, 2, 1):
                word ^= word >> shift
            signs[np.uint64(split * LANES + lane)] = 1 - 2 * (word & 1)


@helper
def _start_output(runs: Array, rows: Array, own: Array) -> None:
    """Write the rows that all factors share. The gap is what the steps leave of f(B) - f(A)."""
    ones, a, b = _row(rows, ONE_ROW), _row(rows, FIRST_RUN_ROW + runs[0]), _row(rows, FIRST_RUN_ROW + runs[1])
    gap = b - a
    for run in runs[2:]:
        gap = gap - (_row(rows, FIRST_RUN_ROW + run) - a)
    _put(own, AT_A, in_tree_order(ones))
    _put(own, AT_B, _row(own, AT_A))
    _put(own, A, in_tree_order(a))
    _put(own, B, in_tree_order(b))
    _put(own, GAP, in_tree_order(gap))


@helper
def _start_factor(ab: Array, own: Array) -> None:
    step = in_tree_order(ab) - _row(own, A)
    _put(own, STEP, step)
    _put(own, MIDDLE, _row(own, A) + step * 0.5)
    _put(own, STEP_B, step * _row(own, B))
    _put(own, STEP_GAP, step * _row(own, GAP))


@kernel
def sum_spectra(tables: Tables, leaf: Leaf, scratch: Array, out: Array) -> int:
    """Sum a leaf of 64 blocks into the flat ``out[term, output]``: the plain terms, then each factor's.

    The Gram terms are the same for all outputs. They stand with the first, and are zero for the others.
    """
    n_outputs, plain = len(leaf.centre), tables.plain
    own, rows = scratch[: FACTOR_ROWS * LANES], scratch[FACTOR_ROWS * LANES :]
    if n_outputs > 1:
        for i in range(len(out)):
            out[i] = 0.0
    _fill_signs(leaf.first, own[FIRST_SIGN * LANES :])
    for output in range(n_outputs):
        load_lanes(leaf, output, rows)
        for t in range(len(plain)):
            total = product_sum(rows, plain[t, 0], plain[t, 1], plain[t, 2], plain[t, 3])
            out[np.uint64(t * n_outputs + output)] = total
        _start_output(tables.runs, rows, own)
        at, kept = len(plain) * n_outputs + output, rows[ONE_ROW * LANES :]
        for factor in range(len(tables.runs) - 2):
            _start_factor(_row(rows, FIRST_RUN_ROW + tables.runs[factor + 2]), own)
            for side in range(2):
                basis = own[(AT_B if side else AT_A) * LANES :]
                _fill_basis(tables, factor, tables.offsets[side], leaf.first, kept, basis)
            for column in range(1, COLUMNS + 1):
                _put(own, AT_A + column, _row(own, AT_B + column) - _row(own, AT_A + column))
            if output == 0:
                _sum_strips(tables.gram, own, out, at, n_outputs)
            at = _sum_strips(tables.own, own, out, at + GRAM_SIZE * n_outputs, n_outputs)
    return 0
