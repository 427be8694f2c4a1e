"""Cutting lines of delimited UTF-8 text into cells.

Each cell gets one word: the bits of its number or, for any other cell, the span of its text,
as ``start << 32 | stop``.
"""

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.bits import mix
from gsa_fast._jit.kernel import helper, kernel
from gsa_fast._tables.decimals import DECLINED, byte, number

_TAB, _NEWLINE, _SPACE, _QUOTE = b'\t\n "'
_NO_BYTE = -1
_STRIDE = np.uint64(2**40 + 435)  # the prime of the FNV hash
_ROW, _DOUBTFUL, _TANGLED = range(3)


@helper
def _skip_blanks(data: Array, at: int, delimiter: int) -> int:
    while byte(data, at) == _SPACE or (byte(data, at) == _TAB and delimiter != _TAB):
        at += 1
    return at


@helper
def _text_end(data: Array, at: int, closing: int) -> int:
    """Return the position of the next `closing` byte, quote or control character, tabs aside."""
    while True:
        code = byte(data, at)
        if code in (closing, _QUOTE) or (code < _SPACE and (code != _TAB or closing == _SPACE)):
            return at
        at += 1


@helper
def _cell(data: Array, at: int, delimiter: int, point: int) -> tuple[int, int, int, np.uint64]:
    """Read one cell. Return where it ends, the span of its text, and its number or DECLINED."""
    start = _skip_blanks(data, at, delimiter)
    # After a tab, a quote is an ordinary character.
    quoted = byte(data, start) == _QUOTE and (delimiter == _SPACE or _only_spaces(data, at, start))
    start += quoted
    closing = _QUOTE if quoted else delimiter
    stop, bits = number(data, start, _NO_BYTE if point == closing else point)
    if byte(data, stop) != closing and byte(data, stop) != _NEWLINE:
        padded = stop if closing == _SPACE else _skip_blanks(data, stop, delimiter)
        stop = _text_end(data, padded, closing)
        if stop > padded:
            bits = DECLINED
    if not quoted:
        return stop, start, stop, bits
    # An open quote ends the cell on that quote, where no cell may end.
    return stop + 1 if byte(data, stop) == _QUOTE else start - 1, start, stop, bits


@helper
def _only_spaces(data: Array, at: int, stop: int) -> bool:
    while byte(data, at) == _SPACE:
        at += 1
    return at == stop


@helper
def _row(data: Array, at: int, delimiter: int, point: int, words: Array, odd: Array) -> tuple[int, int]:
    """Read one line. Return where reading stopped, and what the line is."""
    numbers = 0
    for column in range(len(words)):
        at, start, stop, bits = _cell(data, at, delimiter, point)
        if bits == DECLINED:
            if delimiter == _SPACE and at == start:
                break
            odd[column], bits = True, np.uint64(start << 32 | stop)
        else:
            numbers += 1
        words[column] = bits
        parted = byte(data, at) == delimiter or (delimiter == _SPACE and byte(data, at) == _TAB)
        if column == len(words) - 1:
            at = _skip_blanks(data, at, delimiter) if delimiter == _SPACE else at
            if numbers and byte(data, at) == _NEWLINE:
                return at, _ROW
        elif parted:
            at += 1
        else:
            break
    kind = _DOUBTFUL
    while byte(data, at) != _NEWLINE:
        kind = _TANGLED if byte(data, at) == _QUOTE else kind
        at += 1
    return at, kind


@kernel
def cut_rows(
    piece: int,
    thread: int,
    data: Array,
    signs: tuple[int, int],
    firsts: Array,
    starts: Array,
    words: Array,
    odd: Array,
    doubtful: Array,
) -> None:
    """Read the lines from ``firsts[piece]`` to ``firsts[piece + 1]``.

    `signs` are the delimiter, where a space stands for any run of blanks, and the decimal sign. `starts` has
    the position in `data` of each piece's first line, and gets those of the others. `words` and `odd` have
    shape (lines, width); `odd` is set where a word is a span. `doubtful` is set for a line of another width
    or without a number, and for the whole piece if a quote does more than enclose one cell of one line.
    """
    first, stop = firsts[piece], firsts[piece + 1]
    at, tangled = starts[first], False
    for line in range(first, stop):
        starts[line] = at
        at, kind = _row(data, at, signs[0], signs[1], words[line], odd[line])
        doubtful[line] = kind != _ROW
        tangled |= kind == _TANGLED
        at += 1
    for line in range(first, stop if tangled else first):
        doubtful[line] = True


@helper
def _same_text(data: Array, start: int, stop: int, other: int, other_stop: int) -> bool:
    if stop - start != other_stop - other:
        return False
    while start < stop and byte(data, start) == byte(data, other):
        start, other = start + 1, other + 1
    return start == stop


@kernel
def number_texts(data: Array, starts: Array, stops: Array, slots: Array, which: Array, firsts: Array) -> int:
    """Give each span, in `which`, the number of its text. Return how many distinct texts there are.

    `firsts` gets the first span that has each. `slots` is a hash table of zeros, longer than `starts` and
    with a power of two as its length.
    """
    count, mask = 0, len(slots) - 1
    for span in range(len(starts)):
        start, stop, key = starts[span], stops[span], np.uint64(0)
        for at in range(start, stop):
            key = key * _STRIDE + np.uint64(byte(data, at))
        slot = np.int64(mix(key) & np.uint64(mask))
        while slots[slot]:
            known = firsts[slots[slot] - 1]
            if _same_text(data, start, stop, starts[known], stops[known]):
                break
            slot = (slot + 1) & mask
        if not slots[slot]:
            firsts[count] = span
            slots[slot] = count = count + 1
        which[span] = slots[slot] - 1
    return count
