"""The rows of a table, gathered into one array."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, compress

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._files.cells import as_number, folded, kind_of, unmarked
from gsa_fast._files.layout import Layout
from gsa_fast._files.options import WHITESPACE
from gsa_fast._files.records import Record, split
from gsa_fast._files.scan import Scan, scan
from gsa_fast._files.table import Table, Words
from gsa_fast._files.text import Chunk, fault

MOST_CELLS = 2**29
MOST_UNWRITTEN_CELLS = 2**24  # those that blank and short rows stand for
_FEWEST_ROWS = 8  # for which a column at once is faster than cell by cell
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt")
_FAILURE = re.compile(
    r"(?i)\b(error|fail|abort|crash|fault|killed|time.?out|exception|traceback"
    r"|(di|con)verge|invalid|singular|no solution)"
)


class Body:
    """Takes the rows of a file in order, and then makes the `Table`."""

    def __init__(self, name: str, layout: Layout, decimal: str | None) -> None:
        self.name, self.layout, self.decimal, self.width = name, layout, decimal, layout.width
        self.names = layout.header.cells if layout.header else []
        self.needed = len(self.names) or self.width
        while self.names and self.needed and not self.names[self.needed - 1]:
            self.needed -= 1
        self.values = np.empty(0)
        self.lines, self.gaps = array("q"), array("q")
        self.unwritten = 0
        self.filled = np.zeros(self.width, dtype=bool)
        self.words: dict[int, tuple[array[int], array[int], dict[str, int]]] = defaultdict(
            lambda: (array("q"), array("q"), {})
        )
        self.repeats: list[int] = []

    def add_text(self, chunk: Chunk, delimiter: str) -> None:
        """Take whole lines of text."""
        found = None
        if chunk.line > max(self.layout.start - 1, self.layout.units or 0) and '"' not in chunk.text:
            found = self._scan_rows(chunk.text, delimiter)
            if found is None and delimiter == WHITESPACE and chunk.text.isascii():
                tidy = "\n".join([" ".join(line.split()) for line in chunk.text.split("\n")])
                found = self._scan_rows(tidy, delimiter)
        if found is None:
            self.add_records(split(self.name, chunk, delimiter))
        else:
            self._append(chunk.line + np.arange(len(found.values) // self.width), found)

    def _scan_rows(self, text: str, delimiter: str) -> Scan | None:
        """Parse lines at once, unless one may be something other than a row, such as a comment."""
        if (found := scan(text, delimiter, self.decimal or ".", self.width)) is None or not found.texts:
            return found
        if delimiter == WHITESPACE and any(cell.split() != [cell] for cell in set(found.texts)):
            return None
        texts = list(map(str.strip, found.texts))
        firsts = set(compress(texts, (found.odd % self.width == 0).tolist()))
        if any(cell.startswith(("#", "```")) or [cell] == self.names[:1] for cell in firsts):
            return None
        if "" in firsts and np.bincount(found.odd // self.width).max() == self.width:
            return None
        return found._replace(texts=texts)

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
            self._append(np.array(lines), self._scan_cells(list(chain.from_iterable(rows))))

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

    def _scan_cells(self, cells: list[str]) -> Scan:
        """Parse the cells of whole rows: all at once, or else column by column."""

        def attempt(part: list[str]) -> Scan | None:
            found = scan("\0".join(part) + "\n", "\0", self.decimal or ".", len(part))
            return found if found is not None and len(found.values) == len(part) else None

        if (whole := attempt(cells)) is not None:
            return whole
        values, odd = np.zeros(len(cells)), np.ones(len(cells), dtype=bool)
        for column in range(self.width if len(cells) > _FEWEST_ROWS * self.width else 0):
            if (found := attempt(cells[column :: self.width])) is not None:
                values[column :: self.width] = found.values
                odd[column :: self.width] = np.isin(np.arange(len(found.values)), found.odd)
        return Scan(values, np.flatnonzero(odd), list(compress(cells, odd.tolist())))

    def _append(self, lines: Array, found: Scan) -> None:
        if (len(self.lines) + len(lines)) * self.width > MOST_CELLS:
            raise fault(self.name, int(lines[0]), f"a table may have at most {MOST_CELLS:,} cells.")
        values, odd, texts = found
        if texts:
            distinct = {cell: position for position, cell in enumerate(dict.fromkeys(texts))}
            which = np.fromiter(map(distinct.__getitem__, texts), np.intp, len(texts))
            numbers = [as_number(cell, self.decimal) for cell in distinct]
            values[odd] = np.array(numbers, dtype=float)[which]
            is_word = np.array([number is None for number in numbers])[which]
            self._keep_words(odd[is_word], which[is_word], list(distinct))
        if not self.filled.all():
            empty = odd[[not cell for cell in texts]] % self.width
            self.filled |= np.bincount(empty, minlength=self.width) < len(lines)
        start = len(self.lines) * self.width
        if (stop := start + len(values)) > len(self.values):
            # The spare half is never touched, so it takes no memory.
            full, self.values = self.values[:start], np.empty(2 * stop)
            self.values[:start] = full
        self.values[start:stop] = values
        self.lines.frombytes(lines.astype(np.int64).tobytes())

    def _keep_words(self, cells: Array, which: Array, words: list[str]) -> None:
        rows, columns = np.divmod(cells.astype(np.int64) + len(self.lines) * self.width, self.width)
        for column in np.unique(columns).tolist():
            at, codes, labels = self.words[column]
            here = columns == column
            seen, positions = np.unique(which[here], return_inverse=True)
            known = np.array([labels.setdefault(words[i], len(labels)) for i in seen.tolist()], np.int64)
            at.frombytes(rows[here].tobytes())
            codes.frombytes(known[positions].tobytes())

    def _refuse_totals(self) -> None:
        for rows, codes, labels in self.words.values():
            word = list(labels)[codes[-1]]
            last = rows[-1] == len(self.lines) - 1
            if last and folded(word).rstrip(":") in _TOTALS and codes.count(codes[-1]) == 1:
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
            self.values[: len(self.lines) * self.width].reshape(-1, self.width)[:, first:stop],
            tuple(notes),
            words,
            self.gaps,
            next(((line, text) for line, text in texts if _FAILURE.search(text)), None),
        )
