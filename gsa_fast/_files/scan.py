"""Parsing many numbers at once.

orjson's parser rounds correctly and is several times as fast as NumPy's, but takes only JSON's strict form
of a number. Where that fails, the cells that plainly hold something else are cut out,
and handed back as text.
"""

import struct
from typing import NamedTuple

import numpy as np
import orjson

from gsa_fast._base.checks import Array

_NEWLINE, _SPACE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _E = b"\n +,-.0e"
# Each line's end becomes this number, so one flat list shows whether every row has the right length.
_ROW_END = -7e-299
_ROW_END_TEXT = f",{_ROW_END},".encode()


class Scan(NamedTuple):
    """Cells in reading order. Those at the positions `odd` are left as `texts`, and have no value yet."""

    values: Array
    odd: Array
    texts: list[str]


def _odd_bytes(codes: Array, ends: Array, decimal: int) -> Array:
    """Mark the bytes that no number has, and the first byte of a cell that starts as no JSON number does."""
    exponent = (codes | 0x21) == _E  # d, e, D or E
    may_start = (codes - _ZERO < 10) | (codes == _MINUS) | (codes == _SPACE)
    odd = ~(may_start | exponent | ends | (codes == decimal) | (codes == _PLUS))
    odd[0] |= ~may_start[0]
    odd[1:] |= ends[:-1] & ~may_start[1:]
    return odd


def _numbers(data: bytes, delimiter: int, decimal: int, width: int) -> Array | None:
    """Parse lines that hold nothing but `width` numbers each."""
    # JSON would take these for a delimiter, a decimal sign, true and false. n saves a try at nan.
    if any(byte in data for byte in {*b",.tfn"} - {delimiter, decimal}):
        return None
    # Decimal commas must be out of the way before the delimiters turn into commas.
    for old, new in ((decimal, _POINT), (delimiter, _COMMA), (ord("d"), _E), (ord("D"), _E)):
        if old != new and old in data:
            codes = np.frombuffer(data, np.uint8)
            data = (codes + (codes == old).view(np.uint8) * np.uint8((new - old) % 256)).tobytes()
    joined = data.replace(b"\n", _ROW_END_TEXT)
    rows = (len(joined) - len(data)) // (len(_ROW_END_TEXT) - 1)
    try:
        numbers = orjson.loads(b"".join([b"[", memoryview(joined)[:-1], b"]"]))
        block = np.frombuffer(struct.Struct(f"{rows * (width + 1)}d").pack(*numbers)).reshape(rows, -1)
    except (orjson.JSONDecodeError, struct.error):
        return None
    values = block[:, :-1].flatten()
    return None if (values == _ROW_END).any() else values


def scan(text: str, delimiter: str, decimal: str, width: int) -> Scan | None:
    """Parse lines of `width` cells without quotes, or return None if they need a closer look."""
    if delimiter == decimal:
        return None
    data = text.encode(errors="surrogatepass")
    if (values := _numbers(data, ord(delimiter), ord(decimal), width)) is not None:
        return Scan(values, np.empty(0, dtype=np.intp), [])
    codes = np.frombuffer(data, np.uint8)
    ends = (codes == ord(delimiter)) | (codes == _NEWLINE)
    edges = np.flatnonzero(ends)
    odd = np.searchsorted(edges, np.flatnonzero(_odd_bytes(codes, ends, ord(decimal))))
    odd = odd[np.diff(odd, prepend=-1) > 0]
    starts, stops = np.where(odd, edges[odd - 1] + 1, 0).tolist(), edges[odd].tolist()
    rest = b"0".join([data[a:b] for a, b in zip([0, *stops], [*starts, len(data)], strict=True)])
    if not odd.size or (values := _numbers(rest, ord(delimiter), ord(decimal), width)) is None:
        return None
    cells = b"\n".join([data[a:b] for a, b in zip(starts, stops, strict=True)])
    return Scan(values, odd, cells.decode(errors="surrogatepass").split("\n"))
