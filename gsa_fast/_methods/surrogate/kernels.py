"""The compiled parts of the surrogates: the search over terms, and products of kernels over inputs."""

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import helper, kernel, kernel_with

_reordering = kernel_with(fastmath={"reassoc", "contract"})
SCAN_INPUTS, PARENTS = 64, 4  # in one task


@_reordering
def score_terms(
    task: int, thread: int, parents: Array, columns: Array, residuals: Array, room: Array, out: Array
) -> None:
    """Write what the product of a parent with each column would take off the residuals' sum of squares.

    A task has four parents, which share the loads of a column. All rows have a mean square of 1, and so,
    nearly, have their products.
    """
    first, n = task * PARENTS, parents.shape[1]
    last, own = len(parents) - 1, room[thread]
    out[first : first + PARENTS] = 0
    for r in range(len(residuals)):
        for p in range(PARENTS):
            parent, weighted = parents[min(first + p, last)], own[p]
            for i in range(n):
                weighted[i] = parent[i] * residuals[r, i]
        w0, w1, w2, w3 = own[0], own[1], own[2], own[3]
        for c in range(len(columns)):
            column = columns[c]
            d0 = d1 = d2 = d3 = np.float32(0)
            for i in range(n):
                d0 += w0[i] * column[i]
                d1 += w1[i] * column[i]
                d2 += w2[i] * column[i]
                d3 += w3[i] * column[i]
            dots = d0, d1, d2, d3
            for p in range(min(PARENTS, last + 1 - first)):
                out[first + p, c] += dots[p] ** 2 / n


@_reordering
def score_inputs(task: int, thread: int, ranks: Array, residuals: Array, out: Array) -> None:
    """Add the same for Legendre's first four polynomials in the rank of each of a task's inputs.

    The residuals are zero in the rows that are held out.
    """
    one = np.float32(1)
    for j in range(task * SCAN_INPUTS, min(len(ranks), (task + 1) * SCAN_INPUTS)):
        for r in range(len(residuals)):
            rank, residual = ranks[j], residuals[r]
            a = b = c = d = np.float32(0)
            for i in range(len(rank)):
                t = np.float32(rank[i]) * np.float32(2 / 65535) - one
                square = t * t
                a += residual[i] * t
                b += residual[i] * (np.float32(3) * square - one)
                c += residual[i] * (np.float32(5) * square - np.float32(3)) * t
                d += residual[i] * ((np.float32(35) * square - np.float32(30)) * square + np.float32(3))
            out[j, 0] += 3 * a * a
            out[j, 1] += 5 / 4 * b * b
            out[j, 2] += 7 / 4 * c * c
            out[j, 3] += 9 / 64 * d * d


@helper
def _sweep(table: Array, size: int, at: int, sign: float) -> None:
    """Put a column into a regression (sign 1) or take it out (-1), in a table of cross products."""
    pivot = table[at, at]
    for i in range(size):
        if i != at:
            share, row, other = table[i, at] / pivot, table[i], table[at]
            for j in range(table.shape[1]):
                row[j] -= share * other[j]
            row[at] = sign * share
    for j in range(table.shape[1]):
        table[at, j] *= sign / pivot
    table[at, at] = -1 / pivot


@kernel
def step_terms(
    table: Array, inside: Array, costs: Array, n: int, most: int, squares: float, floor: float
) -> None:
    """Add and drop columns, one at a time, for as long as that lowers a penalised cross-validation score.

    `table` holds the cross products of the columns, and beyond them those with the outputs, swept on the
    columns `inside`. `squares` is the residual sum of squares. A column's own length was about 1.
    """
    size, count = len(inside), inside.sum()
    for _ in range(4 * size):
        best, chosen, after = 1e-6, -1, squares
        for c in range(1, size):
            if inside[c] or (count < most and table[c, c] > 1e-3):
                change = 0.0
                for r in range(size, table.shape[1]):
                    change += table[c, r] ** 2 / table[c, c]
                then, more = max(squares - change, 0.0), -1 if inside[c] else 1
                fit = n * np.log((squares + floor) / (then + floor))
                gain = fit + 2 * n * np.log((n - count - more) / (n - count)) - more * costs[c]
                if gain > best:
                    best, chosen, after = gain, c, then
        if chosen < 0:
            return
        _sweep(table, size, chosen, -1.0 if inside[chosen] else 1.0)
        count, squares = count + (-1 if inside[chosen] else 1), after
        inside[chosen] = not inside[chosen]


@helper
def _times(out: Array, table: Array, cells: Array) -> None:
    for b in range(len(out)):
        out[b] *= 1 + table[cells[b]]


@kernel
def kernel_products(task: int, thread: int, tables: Array, left: Array, right: Array, out: Array) -> None:
    """Write one row of the product over inputs of ``1 + tables[input, left cell, right cell]``."""
    row = out[task]
    row[:] = 1.0
    for j in range(len(tables)):
        _times(row, tables[j, left[j, task]], right[j])


@kernel
def kernel_parts(
    task: int, thread: int, tables: Array, left: Array, right: Array, ends: Array, alone: Array, within: Array
) -> None:
    """Write one row of each factor's own terms in that product, and of all the terms that it is in.

    The inputs of a factor end at `ends`. The last slot of `within` gets all terms but the constant.
    """
    running = within[len(ends), task]
    running[:] = 1.0
    for f in range(len(ends)):
        own, total = alone[f, task], within[f, task]
        own[:] = 1.0
        for j in range(ends[f - 1] if f else 0, ends[f]):
            _times(own, tables[j, left[j, task]], right[j])
        for b in range(len(own)):
            total[b] = running[b] * (own[b] - 1)
            running[b] *= own[b]
    running[:] = 1.0
    for f in range(len(ends) - 1, -1, -1):
        own, total = alone[f, task], within[f, task]
        for b in range(len(own)):
            total[b] *= running[b]
            running[b] *= own[b]
            own[b] -= 1
    for b in range(len(running)):
        running[b] -= 1


@_reordering
def kernel_slopes(
    task: int,
    thread: int,
    tables: Array,
    parts: Array,
    shape_of: Array,
    cells: Array,
    weighted: Array,
    out: Array,
) -> None:
    """Sum two weightings of the product's derivative by each part of one input's kernel, over all pairs.

    ``weighted[a, b, 2]`` is the product times each weight. ``parts[shape, cell, cell, 4]`` are the parts.
    """
    own, out = cells[task], out[task]
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = 0.0
    for a in range(len(own)):
        table, part, weights = tables[task, own[a]], parts[shape_of[task], own[a]], weighted[a]
        for b in range(a + 1):
            cell = own[b]
            share = (1.0 if b == a else 2.0) / (1 + table[cell] + 1e-300)
            one, two = weights[b, 0] * share, weights[b, 1] * share
            a0, a1 = a0 + one * part[cell, 0], a1 + one * part[cell, 1]
            a2, a3 = a2 + one * part[cell, 2], a3 + one * part[cell, 3]
            b0, b1 = b0 + two * part[cell, 0], b1 + two * part[cell, 1]
            b2, b3 = b2 + two * part[cell, 2], b3 + two * part[cell, 3]
    out[0, 0], out[0, 1], out[0, 2], out[0, 3] = a0, a1, a2, a3
    out[1, 0], out[1, 1], out[1, 2], out[1, 3] = b0, b1, b2, b3
