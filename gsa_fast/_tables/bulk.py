"""Many lines at once, cut into cells by compiled code on every core. Importing this loads Numba."""

from collections.abc import Iterator

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import team_size
from gsa_fast._tables.decimals import PADDING
from gsa_fast._tables.delimited import cut_rows, number_texts
from gsa_fast._tables.scan import Scan
from gsa_fast._tables.text import Chunk


class Bulk:
    """Consecutive chunks, read into `room`, a float array with a row for each of their lines.

    Attributes
    ----------
    line : int
        The number of the first line.
    doubtful : ndarray of bool, shape (lines,)
        The lines that have to be read one by one. Their cells in `found` mean nothing.
    found : Scan
    """

    def __init__(self, chunks: list[Chunk], delimiter: str, decimal: str | None, room: Array) -> None:
        pieces = [chunk.text.encode(errors="surrogatepass") for chunk in chunks]
        self._data, self.line, self._width = b"".join([*pieces, PADDING]), chunks[0].line, room.shape[1]
        lines = len(room)
        self._firsts = np.array([*(chunk.line - self.line for chunk in chunks), lines])
        self._starts = np.empty(lines + 1, np.int64)
        self._starts[self._firsts] = np.cumsum([0, *map(len, pieces)])
        self.doubtful = np.empty(lines, bool)
        codes = np.frombuffer(self._data, np.uint8)
        words, odd = room.view(np.uint64), np.zeros(room.shape, bool)
        signs = ord(delimiter), ord(decimal or ".")
        rows = self._firsts, self._starts, words, odd, self.doubtful
        cut_rows.each(len(chunks), team_size(None), codes, signs, *rows)
        odd[self.doubtful] = False
        at = np.flatnonzero(odd)
        self.found = Scan(room.ravel(), at, *self._texts(codes, words.ravel()[at]))

    def _text(self, start: int, stop: int) -> str:
        return self._data[start:stop].decode(errors="surrogatepass")

    def _texts(self, codes: Array, spans: Array) -> tuple[Array, list[str]]:
        starts, stops = np.divmod(spans.view(np.int64), 2**32)
        which, firsts = np.empty_like(starts), np.empty_like(starts)
        slots = np.zeros(2 << len(starts).bit_length(), np.int64)
        firsts = firsts[: number_texts(codes, starts, stops, slots, which, firsts)]
        return which, list(map(str.strip, map(self._text, starts[firsts].tolist(), stops[firsts].tolist())))

    def doubt(self, column: int, texts: list[bool]) -> None:
        """Make doubtful the lines whose cell in `column` is one of the marked texts."""
        if any(texts):
            lines, columns = np.divmod(self.found.odd[np.array(texts)[self.found.which]], self._width)
            self.doubtful[lines[columns == column]] = True

    def leftovers(self) -> Iterator[Chunk]:
        """Yield the runs of doubtful lines. None crosses from one chunk into the next."""
        edges = np.union1d(self._firsts, np.flatnonzero(np.diff(self.doubtful)) + 1)
        runs = np.column_stack([edges[:-1], edges[1:]])[self.doubtful[edges[:-1]]]
        for first, span in zip(runs[:, 0].tolist(), self._starts[runs].tolist(), strict=True):
            yield Chunk(self.line + first, self._text(*span))

    def completed(self, lines: Array, rest: Scan) -> tuple[Array, Scan]:
        """Return the line numbers and cells of all rows, given those of the rows among the `leftovers`."""
        values, odd, which, texts = self.found
        if not self.doubtful.any():
            return self.line + np.arange(len(self.doubtful)), self.found
        width, places, kept = self._width, lines - self.line, ~self.doubtful
        sure = kept[odd // width]
        kept[places] = True
        rows = values.reshape(-1, width)
        rows[places] = rest.values.reshape(-1, width)
        odd = np.concatenate([odd[sure], places[rest.odd // width] * width + rest.odd % width])
        which = np.concatenate([which[sure], rest.which + len(texts)])
        odd -= np.cumsum(~kept)[odd // width] * width
        order = np.argsort(odd, kind="stable")
        found = Scan(
            values if kept.all() else rows[kept].ravel(), odd[order], which[order], texts + rest.texts
        )
        return self.line + np.flatnonzero(kept), found
