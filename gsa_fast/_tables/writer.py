"""Writing CSV piece by piece."""

import re
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np
import orjson

from gsa_fast._base.checks import Array
from gsa_fast._tables.cells import marked

_CELLS_AT_ONCE = 2**16
_NEEDS_QUOTES = re.compile(r'[,;|"\s]')


def _text(name: str) -> str:
    cell = marked(name)
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def _rows(part: Array) -> list[str]:
    """Return each row of a 2-D array as text. A number has the fewest digits that give it back exactly."""
    if part.dtype.kind == "b":
        return [",".join(map(str, row)) for row in part.tolist()]
    if part.dtype.kind not in "iuf":
        return [",".join(_text(str(cell)) for cell in row) for row in part.tolist()]
    if not np.isfinite(part).all():  # JSON has no words for these
        return [",".join(map(repr, row)) for row in part.tolist()]
    wide = np.ascontiguousarray(part, dtype=f"{part.dtype.kind}8")
    return orjson.dumps(wide, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2].split("],[")


class CsvWriter:
    """Writes a header at once, and then rows as they come.

    Parameters
    ----------
    stream : text file
        Open it with ``encoding="utf-8", newline=""``.
    names : sequence of str
        The names of the columns. Names and other text stay text in a spreadsheet: see `marked`.
    """

    def __init__(self, stream: TextIO, names: Sequence[str]) -> None:
        self._stream, self._width = stream, len(names)
        stream.write(",".join(map(_text, names)) + "\n")

    def write(self, *parts: Any) -> None:
        """Write rows from arrays side by side, each one column or several, of numbers, booleans or text."""
        arrays = [part[:, None] if part.ndim == 1 else part for part in map(np.asarray, parts)]
        if sum(part.shape[1] for part in arrays) != self._width or len(set(map(len, arrays))) != 1:
            raise ValueError(
                f"Arrays of shapes {[a.shape for a in arrays]} do not make {self._width} columns."
            )
        step = max(_CELLS_AT_ONCE // self._width, 1)
        for start in range(0, len(arrays[0]), step):
            pieces = [_rows(part[start : start + step]) for part in arrays if part.size]
            self._stream.write("\n".join(map(",".join, zip(*pieces, strict=True))) + "\n")
