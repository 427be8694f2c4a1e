"""The sums behind every Sobol' estimator: products of two differences of runs, listed in a table."""

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.sums.nodes import Leaf, is_kept
from gsa_fast._jit.kernel import helper, kernel
from gsa_fast._jit.lanes import LANES, centre_eight, product_sum, product_sums

# The scratch rows: zeros, ones, then each run less the centre.
ZERO_ROW, ONE_ROW, FIRST_RUN_ROW = range(3)
WIDE = 8  # from this many outputs on, a row holds 8 blocks of 8 outputs


@helper
def load_lanes(leaf: Leaf, output: int, rows: Array) -> None:
    """Lay one output of up to 64 blocks out in rows. A block that is left out is zero in all of them."""
    centre = leaf.centre[output]
    for lane in range(LANES):
        rows[ZERO_ROW * LANES + lane] = 0.0
        rows[ONE_ROW * LANES + lane] = 1.0 if is_kept(leaf, lane) else 0.0
    for run in range(leaf.n_runs):
        row, y = rows[(FIRST_RUN_ROW + run) * LANES :], leaf.y[run * leaf.run_stride + output :]
        if leaf.kept == -1 and leaf.block_stride == 1:
            for lane in range(LANES):
                row[lane] = y[lane] - centre
        else:
            for lane in range(LANES):
                row[lane] = y[np.uint64(lane * leaf.block_stride)] - centre if is_kept(leaf, lane) else 0.0


@kernel
def sum_products(terms: Array, leaf: Leaf, rows: Array, out: Array) -> int:
    """Sum each term (p - q) * (r - s) over a leaf of 64 blocks, into the flat ``out[term, output]``."""
    n_outputs = len(leaf.centre)
    for output in range(n_outputs):
        load_lanes(leaf, output, rows)
        for t in range(len(terms)):
            p, q, r, s = terms[t, 0], terms[t, 1], terms[t, 2], terms[t, 3]
            if r == ONE_ROW:
                total = product_sum(rows, p, q, None, None)
            elif p == r and q == s:
                total = product_sum(rows, p, q, p, q)
            elif q == ZERO_ROW:
                total = product_sum(rows, r, s, p, None)
            else:
                total = product_sum(rows, p, q, r, s)
            out[np.uint64(t * n_outputs + output)] = total
    return 0


@kernel
def sum_wide_products(terms: Array, leaf: Leaf, rows: Array, out: Array) -> int:
    """Do the same over a leaf of 8 blocks, vectorized across outputs."""
    n_outputs = len(leaf.centre)
    for row in range(FIRST_RUN_ROW + leaf.n_runs):
        for lane in range(LANES):
            rows[row * LANES + lane] = 1.0 if row == ONE_ROW and is_kept(leaf, lane // WIDE) else 0.0
    for start in range(0, n_outputs, WIDE):
        first = min(start, n_outputs - WIDE)  # the last group overlaps the one before
        for block in range(WIDE):
            if is_kept(leaf, block):
                for run in range(leaf.n_runs):
                    source = block * leaf.block_stride + run * leaf.run_stride + first
                    target = (FIRST_RUN_ROW + run) * LANES + block * WIDE
                    centre_eight(leaf.y, source, leaf.centre, first, rows, target)
        for t in range(len(terms)):
            p, q, r, s, at = terms[t, 0], terms[t, 1], terms[t, 2], terms[t, 3], t * n_outputs + first
            if r == ONE_ROW:
                product_sums(rows, p, q, None, None, out, at)
            elif p == r and q == s:
                product_sums(rows, p, q, p, q, out, at)
            elif q == ZERO_ROW:
                product_sums(rows, r, s, p, None, out, at)
            else:
                product_sums(rows, p, q, r, s, out, at)
    return 0
