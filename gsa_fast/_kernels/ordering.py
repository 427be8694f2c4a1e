"""Orders of rows: by the values of a column, or at random.

A column is sorted as one array of 64-bit words, each the leading bits of a value above its row number.
NumPy sorts such words several times faster than it computes an `argsort`.
"""

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._kernels.bits import random_word
from gsa_fast._kernels.jit import helper, kernel

ROWS_PER_TASK = 512
_MAGNITUDE = 2**63 - 1


@helper
def _key(bits: int) -> int:
    """Map the bits of a float to an integer in the same order. Both zeros give 0."""
    return bits if bits >= 0 else -(bits & _MAGNITUDE)


@kernel
def pack(task: int, thread: int, bits: Array, steps: tuple[int, int], row_mask: int, words: Array) -> None:
    """Fill a stretch of `words` (columns, n) from a flat table with `steps` between rows and columns."""
    start = task * ROWS_PER_TASK
    for column in range(words.shape[0]):
        for row in range(start, min(start + ROWS_PER_TASK, words.shape[1])):
            key = _key(bits[np.uint64(row * steps[0] + column * steps[1])])
            words[column, np.uint64(row)] = (key & ~row_mask) | row


@kernel
def unpack(
    column: int,
    thread: int,
    bits: Array,
    steps: tuple[int, int],
    row_mask: int,
    words: Array,
    order: Array,
    distinct: Array,
) -> None:
    """Turn a column's sorted words into its `order`, and count its `distinct` values.

    Values that share their leading bits are put right by insertion, and their words become their full
    keys. Afterwards neighbouring words are equal just where the values are. The count is 0 if the
    insertion would take more than linear time.
    """
    keys, rows, n = words[column], order[column], words.shape[1]
    shared = 0
    for i in range(n):
        rows[i] = keys[i] & row_mask
    for i in range(n - 1):
        shared += ((keys[i] ^ keys[i + 1]) & ~row_mask) == 0
    count, moves, start = n, 0, 0
    while shared and start < n:
        stop = start + 1
        while stop < n and ((keys[stop] ^ keys[start]) & ~row_mask) == 0:
            stop += 1
        if stop - start > 1:
            for i in range(start, stop):
                row, at = rows[i], i
                key = _key(bits[np.int64(row) * steps[0] + column * steps[1]])
                while at > start and keys[at - 1] > key:
                    keys[at], rows[at] = keys[at - 1], rows[at - 1]
                    at -= 1
                keys[at], rows[at] = key, row
                count -= at > start and keys[at - 1] == key
                moves += i - at
                if moves > 8 * n:
                    distinct[column] = 0
                    return
        start = stop
    distinct[column] = count


@kernel
def shuffle(task: int, thread: int, keys: Array, order: Array) -> None:
    """Fill a row of `order` with the permutation that its key names (Fisher and Yates, inside out)."""
    rows, key, half = order[task], keys[task], np.uint64(32)
    for i in range(len(rows)):
        other = ((random_word(key, i) >> half) * np.uint64(i + 1)) >> half
        rows[i] = rows[other]
        rows[other] = i
