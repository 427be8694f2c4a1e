"""Parsing many numbers at once.

orjson's parser rounds correctly and is several times as fast as NumPy's, but takes only JSON's strict form
of a number. So the cells that plainly hold something else are cut out first, and handed back as text.
"""

import struct
from itertools import starmap
from typing import NamedTuple

import numpy as np
import orjson

from gsa_fast._base.checks import Array

_NEWLINE, _SPACE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _E = b"\n +,-.0e"


class Scan(NamedTuple):
    """Cells in reading order. Those at the positions `odd` are left as `texts`, and have no value yet."""

    values: Array
    odd: Array
    texts: list[str]


def _swap(codes: Array, old: int, new: int) -> Array:
    return codes if old == new else codes + (codes == old).view(np.uint8) * np.uint8((new - old) % 256)


def _odd_bytes(codes: Array, ends: Array, decimal: int) -> Array:
    """Mark the bytes that no number has, and the first byte of a cell that starts as no JSON number does."""
    exponent = (codes | 0x21) == _E  # d, e, D or E
    may_start = (codes - _ZERO < 10) | (codes == _MINUS) | (codes == _SPACE)
    odd = ~(may_start | exponent | ends | (codes == decimal) | (codes == _PLUS))
    odd[0] |= ~may_start[0]
    odd[1:] |= ends[:-1] & ~may_start[1:]
    return odd


def scan(text: str, delimiter: str, decimal: str, width: int) -> Scan | None:
    """Parse lines of `width` cells without quotes, or return None if they need a closer look."""
    if delimiter == decimal:
        return None
    data = text.encode(errors="surrogatepass")
    codes = np.frombuffer(data, np.uint8)
    ends = (codes == ord(delimiter)) | (codes == _NEWLINE)
    marks = _odd_bytes(codes, ends, ord(decimal))
    odd, texts = np.empty(0, dtype=np.intp), []
    if marks.any():
        stops = np.flatnonzero(ends)
        odd = np.searchsorted(stops, np.flatnonzero(marks))
        odd = odd[np.diff(odd, prepend=-1) > 0]
        starts, stops = np.where(odd, stops[odd - 1] + 1, 0).tolist(), stops[odd].tolist()
        texts = [data[a:b].decode(errors="surrogatepass") for a, b in zip(starts, stops, strict=True)]
        data = b"0".join([data[a:b] for a, b in zip([0, *stops], [*starts, len(data)], strict=True)])
        codes = np.frombuffer(data, np.uint8)
    # With decimal commas, they must be out of the way before the delimiters turn into commas.
    codes = _swap(_swap(codes, ord(decimal), _POINT), ord(delimiter), _COMMA)
    for letter in b"dD":
        codes = _swap(codes, letter, _E) if letter in data else codes
    try:
        rows = orjson.loads(b"[[%b]]" % codes[:-1].tobytes().replace(b"\n", b"],["))
        packed = bytearray().join(starmap(struct.Struct(f"{width}d").pack, rows))
    except (orjson.JSONDecodeError, struct.error):
        return None
    return Scan(np.frombuffer(packed), odd, texts)
