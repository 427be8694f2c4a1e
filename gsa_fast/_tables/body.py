"""The rows of a table, gathered into one array."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._tables.cells import as_number, kind_of, means_total, unmarked
from gsa_fast._tables.codepages import guess_notes
from gsa_fast._tables.formulas import Formula
from gsa_fast._tables.layout import Layout
from gsa_fast._tables.records import LONE_EMPTY, Record, split
from gsa_fast._tables.scan import Scan, scan
from gsa_fast._tables.table import Table, Words
from gsa_fast._tables.text import Chunk, fault

MOST_CELLS = 2**29
MOST_UNWRITTEN_CELLS = 2**24  # those that blank and short rows stand for
_FEWEST_ROWS = 8  # for which a column at once is faster than cell by cell
_FAILURE = re.compile(
    r"(?i)\b(error|fail|abort|crash|fault|killed|time.?out|exception|traceback"
    r"|(di|con)verge|invalid|singular|no solution)"
)


class Body:
    """Takes the rows of a file in order, and then makes the `Table`."""

    def __init__(self, name: str, layout: Layout, decimal: str | None, size: int = 0) -> None:
        self.size = size  # of the file in bytes, if known
        self.name, self.layout, self.decimal, self.width = name, layout, decimal, layout.width
        self.names = layout.header.cells if layout.header else []
        self.needed = len(self.names) or self.width
        while self.names and self.needed and not self.names[self.needed - 1]:
            self.needed -= 1
        # A column whose name shows a row to be the header again. Under names such as 0, 1 it is values.
        worded = (column for column, name in enumerate(self.names) if kind_of(name) == "text")
        self.telltale = next(worded, None) if layout.numeric else None
        self.values = np.empty(0)
        self.lines, self.gaps = array("q"), array("q")
        self.unwritten = 0
        self.filled = np.zeros(self.width, dtype=bool)
        self.words: dict[int, tuple[array[int], array[int], dict[str, int]]] = defaultdict(
            lambda: (array("q"), array("q"), {})
        )
        self.repeats: list[int] = []
        self.formulas: dict[int, Formula] = {}  # the first of each column that was never calculated

    def add_text(self, chunks: list[Chunk], delimiter: str) -> None:
        """Take whole lines of text, one by one."""
        for chunk in chunks:
            self.add_records(split(self.name, chunk, delimiter))

    def add_bulk(self, chunks: list[Chunk], delimiter: str) -> None:
        """Do as `add_text` does, in compiled code, for consecutive chunks below the header and the units."""
        from gsa_fast._tables.bulk import Bulk

        cells = (chunks[-1].next_line - chunks[0].line) * self.width
        characters = sum(len(chunk.text) for chunk in chunks)
        if cells > 2 * characters:  # most lines are too short to be rows
            self.add_text(chunks, delimiter)
            return
        # Room for the whole file, if it goes on like this, spares copying.
        expected = min(cells * self.size // characters * 5 // 4, MOST_CELLS)
        room = self._room(cells, expected).reshape(-1, self.width)
        bulk = Bulk(chunks, delimiter, self.decimal, room)
        bulk.doubt(0, [text.startswith(("#", "```")) for text in bulk.found.texts])
        if self.telltale is not None:
            bulk.doubt(self.telltale, [text == self.names[self.telltale] for text in bulk.found.texts])
        records = chain.from_iterable(split(self.name, chunk, delimiter) for chunk in bulk.leftovers())
        self._append(*bulk.completed(*self._rows(records)))

    def add_records(self, records: Iterable[Record]) -> None:
        """Take rows of cells."""
        self._append(*self._rows(records))

    def _rows(self, records: Iterable[Record]) -> tuple[Array, Scan]:
        """Return the lines and cells of the records that are rows, and note the others."""
        lines, rows = [], []
        for record in records:
            line, cells = record
            if line < self.layout.start:
                continue
            blank = not any(cells) or (self.width > 1 and cells == [LONE_EMPTY])
            if blank or line == self.layout.units or (record.is_comment and self._is_remark(cells)):
                self.gaps.append(line)
                self._count_unwritten(line, self.width)
            elif self.telltale is not None and cells == self.names:
                self.repeats.append(line)
            else:
                lines.append(line)
                rows.append(cells if len(cells) == self.width else self._fitted(record))
        return np.array(lines, np.int64), scan(list(chain.from_iterable(rows)), self.decimal)

    def _is_remark(self, cells: list[str]) -> bool:
        """Whether a line that starts with # is a comment, rather than a row with a label such as #12."""
        return len(cells) != self.width or 0 in self.layout.numeric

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
            fix = "Write nan for a missing value" if len(cells) < self.needed else "Remove what is extra"
            raise fault(
                self.name,
                line,
                f"this row has {len(cells)} cell(s), {shown}, but the table has {self.needed} column(s). "
                f"{fix}, or check --delimiter.",
            )
        self._count_unwritten(line, max(self.width - len(cells), 0))
        return cells[: self.width] + [""] * (self.width - len(cells))

    def _room(self, cells: int, expected: int = 0) -> Array:
        """Return the place of the next cells. What is spare beyond is never touched, so takes no memory."""
        start = len(self.lines) * self.width
        if (stop := start + cells) > len(self.values):
            full = self.values[:start]
            try:
                self.values = np.empty(max(2 * stop, expected))
            except MemoryError:  # the guess may be far too high
                self.values = np.empty(stop)
            self.values[:start] = full
        return self.values[start:stop]

    def _append(self, lines: Array, found: Scan) -> None:
        if len(lines) > (room := MOST_CELLS // self.width - len(self.lines)):
            raise fault(self.name, int(lines[room]), f"a table may have at most {MOST_CELLS:,} cells.")
        values, odd, which, texts = found
        if texts:
            numbers = [as_number(cell, self.decimal) for cell in texts]
            values[odd] = np.array(numbers, dtype=float)[which]
            is_word = np.array([number is None for number in numbers])[which]
            self._keep_words(odd[is_word], which[is_word], texts)
        if not self.filled.all():
            empty = odd[np.array([not cell for cell in texts], dtype=bool)[which]] % self.width
            self.filled |= np.bincount(empty, minlength=self.width) < len(lines)
        self._room(len(values))[:] = values
        self.lines.frombytes(lines.astype(np.int64).tobytes())

    def _keep_words(self, cells: Array, which: Array, words: list[str]) -> None:
        rows, columns = np.divmod(cells.astype(np.int64) + len(self.lines) * self.width, self.width)
        for column in np.flatnonzero(np.bincount(columns)).tolist():
            at, codes, labels = self.words[column]
            here = np.flatnonzero(columns == column)
            # Labels are numbered as they first appear, however the file was cut into pieces.
            first, known = np.full(len(words), len(cells)), np.empty(len(words), np.int64)
            np.minimum.at(first, which[here], here)
            seen = which[np.sort(first[first < len(cells)])]
            known[seen] = [labels.setdefault(words[i], len(labels)) for i in seen.tolist()]
            at.frombytes(rows[here].tobytes())
            codes.frombytes(known[which[here]].tobytes())

    def _refuse_totals(self) -> None:
        for rows, codes, labels in self.words.values():
            word = list(labels)[codes[-1]]
            last = rows[-1] == len(self.lines) - 1
            if last and means_total(word) and codes.count(codes[-1]) == 1:
                raise fault(self.name, self.lines[-1], f"{word!r} marks a row of totals. Delete that row.")

    def table(self, guessed: bool, page: str | None = None) -> Table:
        """Finish. `guessed` says that the header's line was not given, and `page` is a guessed code page."""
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
        notes += guess_notes(self.name, page, chain(names, *(text.labels for text in words.values())))
        heads = [*self.layout.above, *filter(None, [self.layout.header])] if guessed else []
        texts = ((record.line, " ".join(record.cells).strip()) for record in heads if not record.is_comment)
        return Table(
            self.name,
            tuple(names[first:stop]) if self.names else None,
            np.asarray(self.lines),
            self.values[: len(self.lines) * self.width].reshape(-1, self.width)[:, first:stop],
            tuple(notes),
            words,
            self.gaps,
            next(((line, text) for line, text in texts if _FAILURE.search(text)), None),
            {column - first: formula for column, formula in self.formulas.items()},
        )
