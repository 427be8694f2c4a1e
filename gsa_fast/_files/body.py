"""The rows of a table, gathered into one array.

A stretch of plain numbers goes whole through orjson's parser, which rounds correctly and is several times
as fast as NumPy's. JSON's grammar is strict, so whatever else a stretch holds sends it cell by cell.
"""

import re
import struct
from array import array
from collections.abc import Iterable
from itertools import chain

import numpy as np
import orjson

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._files.cells import as_number, folded, kind_of, unmarked
from gsa_fast._files.layout import Layout
from gsa_fast._files.options import WHITESPACE
from gsa_fast._files.records import Record, split
from gsa_fast._files.table import Table, Words
from gsa_fast._files.text import Chunk, fault

MOST_CELLS = 2**29
MOST_UNWRITTEN_CELLS = 2**24  # those that blank and short rows stand for
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt")
_FAILURE = re.compile(
    r"(?i)\b(error|fail|abort|crash|fault|killed|time.?out|exception|traceback"
    r"|(di|con)verge|invalid|singular|no solution)"
)


def _plain_numbers(text: str, delimiter: str, decimal: str | None, width: int) -> Array | None:
    """Parse lines that each hold `width` numbers, or return None if there is anything else."""
    sign = decimal or "."
    if not text.isascii() or sign == delimiter:
        return None
    data, separator = text.encode(), delimiter.encode()
    digits = f"0123456789+-eEdD{sign}{' ' * (delimiter != WHITESPACE)}".encode()
    frame = data.translate(None, digits)
    if b"n" in frame or b"N" in frame:
        data = data.replace(b"nan", b"null").replace(b"NaN", b"null")
        frame = data.replace(b"null", b"").translate(None, digits)
    rows = len(frame) // width
    if frame != (separator * (width - 1) + b"\n") * rows:
        return None
    to_json = bytes.maketrans(f"\n{delimiter}{sign}dD".encode(), b",,.ee")
    try:
        values = orjson.loads(b"[%b]" % data[:-1].translate(to_json))
    except orjson.JSONDecodeError:
        return None
    if len(values) != rows * width:
        return None
    try:
        return np.frombuffer(struct.pack(f"{len(values)}d", *values)).reshape(rows, width)
    except struct.error:
        return np.array(values, dtype=float).reshape(rows, width)


class Body:
    """Takes the rows of a file in order, and then makes the `Table`."""

    def __init__(self, name: str, layout: Layout, decimal: str | None) -> None:
        self.name, self.layout, self.decimal, self.width = name, layout, decimal, layout.width
        self.names = layout.header.cells if layout.header else []
        self.needed = len(self.names) or self.width
        while self.names and self.needed and not self.names[self.needed - 1]:
            self.needed -= 1
        self.values = bytearray()
        self.lines, self.gaps = array("q"), array("q")
        self.unwritten = 0
        self.filled = np.zeros(self.width, dtype=bool)
        self.words: dict[int, tuple[array[int], array[int], dict[str, int]]] = {}
        self.repeats: list[int] = []

    def add_text(self, chunk: Chunk, delimiter: str) -> None:
        """Take whole lines of text."""
        if chunk.line < self.layout.start:
            self.add_records(split(self.name, chunk, delimiter))
            return
        block = _plain_numbers(chunk.text, delimiter, self.decimal, self.width)
        if block is None and delimiter == WHITESPACE and chunk.text.isascii():
            tidy = "\n".join([" ".join(line.split()) for line in chunk.text.split("\n")])
            block = _plain_numbers(tidy, delimiter, self.decimal, self.width)
        if block is None:
            self.add_records(split(self.name, chunk, delimiter))
        else:
            self.filled[:] = True
            self._append(np.arange(chunk.line, chunk.line + len(block)), block)

    def add_records(self, records: Iterable[Record]) -> None:
        """Take rows of cells."""
        lines, rows = [], []
        for record in records:
            line, cells = record
            if line < self.layout.start:
                continue
            if not any(cells) or line == self.layout.units or (record.is_comment and self._is_remark(cells)):
                self.gaps.append(line)
                self._count_unwritten(line, self.width)
            elif self.names and cells[0] == self.names[0] and cells == self.names and self._is_repeat():
                self.repeats.append(line)
            else:
                lines.append(line)
                rows.append(cells if len(cells) == self.width else self._fitted(record))
        if rows:
            self._append(np.array(lines), self._block(list(chain.from_iterable(rows))))

    def _is_remark(self, cells: list[str]) -> bool:
        """Whether a line that starts with # is a comment, rather than a row with a label such as #12."""
        return len(cells) != self.width or 0 in self.layout.numeric

    def _is_repeat(self) -> bool:
        """Whether a row equal to the header is the header again. Under names such as 0, 1 it is values."""
        return "text" in map(kind_of, self.names) and bool(self.layout.numeric)

    def _count_unwritten(self, line: int, cells: int) -> None:
        self.unwritten += cells
        if self.unwritten > MOST_UNWRITTEN_CELLS:
            reason = f"blank and short rows may stand for at most {MOST_UNWRITTEN_CELLS:,} cells."
            raise fault(self.name, line, reason)

    def _fitted(self, record: Record) -> list[str]:
        """Return a row of another length at the table's width, if no value can land in a wrong column."""
        line, cells = record
        gave_up = bool(cells[-1]) and kind_of(cells[-1]) == "missing"
        if any(cells[self.width :]) or (len(cells) < self.needed and not gave_up):
            shown = listing((f"{cell!r:.30}" for cell in cells), 4)
            raise fault(
                self.name,
                line,
                f"this row has {len(cells)} cell(s), {shown}, but the table has {self.needed} column(s). "
                "Write nan for a missing value, or check --delimiter.",
            )
        self._count_unwritten(line, max(self.width - len(cells), 0))
        return cells[: self.width] + [""] * (self.width - len(cells))

    def _plain(self, cells: list[str]) -> Array | None:
        block = _plain_numbers("\n".join([cell or "nan" for cell in cells]) + "\n", ";", self.decimal, 1)
        return block[:, 0] if block is not None and len(block) == len(cells) else None

    def _block(self, cells: list[str]) -> Array:
        """Convert the cells of whole rows. Columns with text are set aside, so the rest go at once."""
        width = self.width
        for column in np.flatnonzero(~self.filled).tolist():
            self.filled[column] = any(cells[column::width])
        others = cells.copy()
        for column in self.words:
            others[column::width] = ["0"] * (len(cells) // width)
        plain = self._plain(others)
        block = (np.empty(len(cells)) if plain is None else plain.copy()).reshape(-1, width)
        for column in range(width) if plain is None else self.words:
            block[:, column] = self._column(column, cells[column::width])
        return block

    def _column(self, column: int, cells: list[str]) -> Array:
        if (plain := self._plain(cells)) is not None:
            return plain
        parsed = {cell: as_number(cell, self.decimal) for cell in dict.fromkeys(cells)}
        values = [parsed[cell] for cell in cells]
        if None in parsed.values():
            rows, codes, labels = self.words.setdefault(column, (array("q"), array("q"), {}))
            for row, (cell, value) in enumerate(zip(cells, values, strict=True), len(self.lines)):
                if value is None:
                    rows.append(row)
                    codes.append(labels.setdefault(cell, len(labels)))
        return np.array(values, dtype=float)

    def _append(self, lines: Array, block: Array) -> None:
        if (len(self.lines) + len(block)) * self.width > MOST_CELLS:
            raise fault(self.name, int(lines[0]), f"a table may have at most {MOST_CELLS:,} cells.")
        self.lines.frombytes(lines.astype(np.int64).tobytes())
        self.values += block.tobytes()

    def _refuse_totals(self) -> None:
        for rows, codes, labels in self.words.values():
            word = next(reversed(labels))
            once_and_last = rows[-1] == len(self.lines) - 1 and codes.count(len(labels) - 1) == 1
            if once_and_last and codes[-1] == len(labels) - 1 and folded(word).rstrip(":") in _TOTALS:
                raise fault(self.name, self.lines[-1], f"{word!r} marks a row of totals. Delete that row.")

    def table(self, guessed: bool) -> Table:
        """Finish. `guessed` says that the header's line was not given."""
        self._refuse_totals()
        names = self.names + [""] * (self.width - len(self.names))
        kept = np.flatnonzero(self.filled | np.array(list(map(bool, names)), dtype=bool))
        # Without a header, columns are known by position, so empty ones on the left must stay.
        first = int(kept[0]) if self.names and kept.size else 0
        stop = int(kept[-1]) + 1 if kept.size else self.width
        words = {
            column - first: Words(np.asarray(rows), np.asarray(codes), list(map(unmarked, labels)))
            for column, (rows, codes, labels) in self.words.items()
        }
        skipped = {
            "as a title": [record.line for record in self.layout.above if not record.is_comment],
            "as units": [self.layout.units] if self.layout.units else [],
            "as a repeated header": self.repeats,
        }
        notes = [f"{self.name}: skipped line {listing(at)} {why}." for why, at in skipped.items() if at]
        heads = [*self.layout.above, *filter(None, [self.layout.header])] if guessed else []
        texts = ((record.line, " ".join(record.cells).strip()) for record in heads if not record.is_comment)
        return Table(
            self.name,
            tuple(names[first:stop]) if self.names else None,
            np.asarray(self.lines),
            np.frombuffer(self.values).reshape(-1, self.width)[:, first:stop],
            tuple(notes),
            words,
            self.gaps,
            next(((line, text) for line, text in texts if _FAILURE.search(text)), None),
        )
