"""The counting behind `independence`. A table arrives flat, with the `steps` between its rows and columns."""

import math

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import helper, kernel

FINE, COARSE = 32, 8  # the classes of the two columns of a pair


@kernel
def classify(
    column: int,
    thread: int,
    values: Array,
    steps: tuple[int, int],
    order: Array,
    rows: Array,
    scratch: Array,
    labels: Array,
) -> None:
    """Fill ``labels[column]`` with the class of each of `rows`, out of `FINE` that never split a tie."""
    own, cuts, n, tied = values[column * steps[1] :], scratch[thread, :FINE], order.shape[1], False
    chosen, out = scratch[thread, FINE:], labels[column]
    for c in range(FINE):
        cuts[c] = own[order[column, ((c + 1) * n - 1) // FINE] * steps[0]]
        tied |= c > 0 and cuts[c] == cuts[c - 1]
    for i in range(len(rows)):
        chosen[i] = own[np.uint64(rows[i] * steps[0])]
    for i in range(len(out)):
        label = 0
        for c in range(FINE - 1):
            label += cuts[c] < chosen[i]
        out[i] = label
    for i in range(len(out) * tied):  # a tie over several classes takes the middle one
        last = int(out[i])
        while last < FINE - 1 and cuts[last + 1] == chosen[i]:
            last += 1
        out[i] = (out[i] + last) // 2


@helper
def _surprise(counts: Array, shifts: tuple[int, int], n_log_n: Array, space: Array) -> float:
    """Pool a table's rows and columns by powers of two, and return its G test as a normal deviate.

    Williams's correction allows for small counts, and Wilson and Hilferty's cube root makes it normal.
    """
    height, width, n = COARSE >> shifts[0], FINE >> shifts[1], len(n_log_n) - 1
    cells, across = space[:FINE], space[FINE:]
    for b in range(width):
        across[b] = 0
    g, rows, columns, row_rarity, column_rarity = n_log_n[n], 0, 0, -1.0, -1.0
    for a in range(height):
        total = 0
        for b in range(width):
            cells[b] = 0
        for own in range(a << shifts[0], (a + 1) << shifts[0]):
            for b in range(FINE):
                cells[b >> shifts[1]] += counts[own * FINE + b]
        for b in range(width):
            g += n_log_n[cells[b]]
            total += cells[b]
            across[b] += cells[b]
        if total:
            g, rows, row_rarity = g - n_log_n[total], rows + 1, row_rarity + n / total
    for b in range(width):
        if across[b]:
            g, columns, column_rarity = g - n_log_n[across[b]], columns + 1, column_rarity + n / across[b]
    freedom = (rows - 1) * (columns - 1)
    if freedom == 0:
        return 0.0
    ratio = max(2 * g, 0.0) / (freedom + row_rarity * column_rarity / (6 * n))
    return float((ratio ** (1 / 3) - 1 + 2 / (9 * freedom)) / math.sqrt(2 / (9 * freedom)))


@helper
def _correlation(counts: Array, n: int) -> tuple[float, bool]:
    """Return the correlation of a table's classes, and whether either column spreads over many of them."""
    sum_a = sum_b = squares_a = squares_b = products = most_a = most_b = 0
    for a in range(COARSE):
        total = weighted = 0
        for b in range(FINE):
            total += counts[a * FINE + b]
            weighted += b * counts[a * FINE + b]
        sum_a, squares_a, products = sum_a + a * total, squares_a + a * a * total, products + a * weighted
        most_a = max(most_a, total)
    for b in range(FINE):
        total = 0
        for a in range(COARSE):
            total += counts[a * FINE + b]
        sum_b, squares_b, most_b = sum_b + b * total, squares_b + b * b * total, max(most_b, total)
    scale = math.sqrt(float(n * squares_a - sum_a**2) * float(n * squares_b - sum_b**2))
    return (n * products - sum_a * sum_b) / max(scale, 1.0), 5 * min(most_a, most_b) < 3 * n


@kernel
def cross(
    task: int,
    thread: int,
    labels: Array,
    leading: Array,
    shifts: Array,
    n_log_n: Array,
    scratch: Array,
    out: Array,
) -> None:
    """Fill ``out[at, other]`` with the largest normal deviate among a pair's tests, and its correlation.

    `out` is for the last of the columns `leading`. A pair that an earlier one has had is skipped.
    """
    at, other = divmod(task, len(labels))
    place = len(leading) - len(out) + at
    for earlier in range(place + 1):
        if leading[earlier] == other:
            return
    first, second = labels[leading[place]], labels[other]
    counts, space = scratch[thread, : COARSE * FINE], scratch[thread, COARSE * FINE :]
    for cell in range(len(counts)):
        counts[cell] = 0
    for i in range(len(first)):
        counts[np.uint64(first[i] // (FINE // COARSE) * FINE + second[i])] += 1
    correlation, spread = _correlation(counts, len(first))
    deviate = abs(correlation) * math.sqrt(len(first) - 1) if spread else 0.0
    for test in range(len(shifts)):
        deviate = max(deviate, _surprise(counts, (shifts[test, 0], shifts[test, 1]), n_log_n, space))
    out[at, other, 0], out[at, other, 1] = deviate, correlation


@kernel
def wandering(values: Array, steps: tuple[int, int], length: int, columns: Array, out: Array) -> None:
    """Mark the `columns` that move like a random walk over the first `length` rows.

    Such a column takes short steps, both up and down, and turns less often than the two times in three of
    independent values. A sorted column goes one way, and one that follows a sorted column turns as often.
    """
    for at in range(len(columns)):
        own = values[columns[at] * steps[1] :]
        ups = downs = turns = chances = before = other = 0
        for i in range(1, length):
            value, last = own[np.uint64(i * steps[0])], own[np.uint64((i - 1) * steps[0])]
            way = int(value > last) - int(value < last)
            ups, downs = ups + (way > 0), downs + (way < 0)
            chances, turns, before = chances + (way * before != 0), turns + (way * before < 0), way
        near = far = 0.0
        if turns < 2 * chances / 3 - 2.5 * math.sqrt(8 * chances / 45):
            for i in range(1, length):
                other = (other + length * 5 // 13) % length
                value = own[i * steps[0]] / 4096  # so that no sum overflows
                near += abs(value - own[(i - 1) * steps[0]] / 4096)
                far += abs(value - own[other * steps[0]] / 4096)
        out[at] = near < 0.7 * far and 3 * min(ups, downs) > max(ups, downs)
