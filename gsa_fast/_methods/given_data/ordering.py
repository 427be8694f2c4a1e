"""Orders of rows: by the values of a column, or at random.

A column is sorted as one array of 64-bit words, each the leading 33 bits of a value above its row number, in
three passes of a radix sort. Values that share those bits are then sorted by the other 31 in the same way,
so the time is linear in n whatever the values.
"""

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.bits import random_word
from gsa_fast._jit.kernel import helper, kernel

ROWS_PER_TASK = 512
PASSES, DIGITS = 3, 2048
_DIGIT_BITS, _ROW_BITS = 11, 31
_ROW = 2**_ROW_BITS - 1
_SIGN = -(2**63)
_SHORT = 48  # runs up to this long are sorted by insertion


@helper
def _key(bits: int) -> int:
    """Map the bits of a float to bits that are in the same order when unsigned. The two zeros agree."""
    return (bits if bits >= 0 else -(bits & ~_SIGN)) ^ _SIGN


@helper
def _digit(word: int, place: int) -> int:
    return (word >> (_ROW_BITS + place * _DIGIT_BITS)) & (DIGITS - 1)


@helper
def _radix_sort(words: Array, spare: Array, counts: Array) -> None:
    """Sort `words` by what lies above the row numbers."""
    for place in range(PASSES):
        for digit in range(DIGITS):
            counts[place, digit] = 0
    for i in range(len(words)):
        for place in range(PASSES):
            counts[place, _digit(words[i], place)] += 1
    for place in range(PASSES):
        source, target = (spare, words) if place == 1 else (words, spare)
        starts, total = counts[place], 0
        for digit in range(DIGITS):
            starts[digit], total = total, total + starts[digit]
        for i in range(len(words)):
            digit = _digit(source[i], place)
            target[starts[digit]] = source[i]
            starts[digit] += 1
    for i in range(len(words)):
        words[i] = spare[i]


@helper
def _insertion_sort(words: Array) -> None:
    for i in range(1, len(words)):
        word, at = words[i], i
        while at > 0 and words[at - 1] > word:
            words[at] = words[at - 1]
            at -= 1
        words[at] = word


@kernel
def pack(task: int, thread: int, bits: Array, steps: tuple[int, int], words: Array) -> None:
    """Fill a stretch of `words` (columns, n) from a flat table with `steps` between rows and columns."""
    start = task * ROWS_PER_TASK
    for column in range(words.shape[0]):
        for row in range(start, min(start + ROWS_PER_TASK, words.shape[1])):
            key = _key(bits[np.uint64(row * steps[0] + column * steps[1])])
            words[column, np.uint64(row)] = (key & ~_ROW) | row


@kernel
def sort(
    column: int,
    thread: int,
    bits: Array,
    steps: tuple[int, int],
    words: Array,
    scratch: tuple[Array, Array],
    order: Array,
    fresh: Array,
) -> None:
    """Sort a column's words into its `order`. Clear `fresh` where a value repeats the one before it."""
    own, n, spare, counts = words[column], words.shape[1], scratch[0][thread], scratch[1][thread]
    _radix_sort(own, spare, counts)
    start = 0
    while start < n - 1:
        stop = start + 1
        while stop < n and (own[stop] ^ own[start]) & ~_ROW == 0:
            stop += 1
        if stop - start > 1:
            run, falls = own[start:stop], False
            for i in range(len(run)):
                row = run[i] & _ROW
                run[i] = ((_key(bits[row * steps[0] + column * steps[1]]) & _ROW) << _ROW_BITS) | row
                falls |= i > 0 and run[i] < run[i - 1]
            if falls and len(run) > _SHORT:
                _radix_sort(run, spare, counts)
            elif falls:
                _insertion_sort(run)
            for i in range(1, len(run)):
                fresh[column, start + i] = (run[i] ^ run[i - 1]) > _ROW
        start = stop
    for i in range(n):
        order[column, i] = own[i] & _ROW


@kernel
def shuffle(task: int, thread: int, keys: Array, order: Array) -> None:
    """Fill a row of `order` with the permutation that its key names (Fisher and Yates, inside out)."""
    rows, key, half = order[task], keys[task], np.uint64(32)
    for i in range(len(rows)):
        other = ((random_word(key, i) >> half) * np.uint64(i + 1)) >> half
        rows[i] = rows[other]
        rows[other] = i
