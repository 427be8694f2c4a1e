"""Where a table starts: its title, its header and its first row."""

import re
from collections import Counter
from itertools import pairwise, takewhile
from typing import NamedTuple

from gsa_fast._tables.cells import as_number, kind_of, unmarked
from gsa_fast._tables.records import SAMPLE_LINES, Record, weights_of_widths
from gsa_fast._tables.text import fault

_JUDGED = 200  # columns; those further right do not change where a table starts
_UNIT = re.compile(r"|-|\[.*\]|\(.*\)|[kM]?[$€£¥%‰](/\w+)?|°[CF]?")
_PHRASE = re.compile(r"[A-Z][a-z]+( [a-z]{2,})* [a-z]{4,}[.:]?")
_ADVICE = "Give the line of the names with --header LINE, or --header 0 if there are none."


class Layout(NamedTuple):
    """The form of a table."""

    width: int
    numeric: list[int]  # the columns that hold numbers in the first rows
    header: Record | None
    start: int  # the first line that may hold a row
    above: list[Record]  # the titles and comments before it
    units: int | None  # the line of a row of units


class _Rows:
    """The first rows of a file, with the kind of each cell."""

    def __init__(self, records: list[Record]) -> None:
        rows = [record for record in records if not record.is_comment] or records
        widths = weights_of_widths(rows) or Counter(len(record.cells) for record in reversed(rows))
        self.width = widths.most_common(1)[0][0]
        self.kinds = {record.line: list(map(kind_of, record.cells[:_JUDGED])) for record in records}
        full = [record for record in rows if len(record.cells) == self.width]
        body = [record for record in full if "number" in self.kinds[record.line]] or full
        body = body[len(body) // 2 :]
        columns = enumerate(zip(*(self.kinds[record.line] for record in body), strict=True))
        self.numeric = [j for j, kinds in columns if kinds.count("number") > kinds.count("text")]
        self.used = [j for j in range(self.width) if any(record.cells[j] for record in body)]

    def count(self, record: Record, kind: str) -> int:
        """Count the cells of one kind, in the columns that hold numbers further down."""
        kinds = self.kinds[record.line]
        return sum(j < len(kinds) and kinds[j] == kind for j in self.numeric)

    def is_data(self, record: Record) -> bool:
        kinds = self.kinds[record.line]
        if "text" not in kinds:
            return True
        fits = len(record.cells) >= self.width or kinds[0] == "number"
        return fits and self.count(record, "number") > 0 and not self.count(record, "text")

    def could_be_header(self, record: Record) -> bool:
        """Whether a row names the columns. One may lack a name, as the index of a pandas frame does."""
        named = sum(j < len(record.cells) and bool(record.cells[j]) for j in self.used)
        spare = len(record.cells) >= self.width and (len(self.used) > 2 or not record.cells[0])
        return named >= max(len(self.used) - spare, 1) and not any(record.cells[self.width :])

    def is_wordy(self, record: Record) -> bool:
        return self.could_be_header(record) and not self.count(record, "number")


def _filled(record: Record) -> list[str]:
    return list(filter(None, record.cells))


def _is_units(record: Record) -> bool:
    return any(map(_UNIT.fullmatch, _filled(record))) and all(map(_UNIT.fullmatch, record.cells))


def _uncommented(record: Record, width: int) -> Record:
    """Return a header as it was before ``numpy.savetxt`` put a # in front of it."""
    if not record.is_comment or (record.cells[0] == "#" and len(record.cells) == width):
        return record
    first = record.cells[0].removeprefix("#").strip()
    return Record(record.line, [first] * bool(first) + record.cells[1:])


def _first_row(rows: _Rows, records: list[Record]) -> int:
    """Return the position of the first row that plainly holds data."""
    last_wordy = max((i for i, record in enumerate(records[:30]) if rows.is_wordy(record)), default=-1)
    for i, record in enumerate(records):
        key_and_value = len(_filled(record)) <= 2 < len(rows.used) and kind_of(_filled(record)[0]) == "text"
        if not record.is_comment and rows.is_data(record) and not (key_and_value and i < last_wordy):
            return i
    return len(records)


def _counts_columns(name: str, records: list[Record]) -> bool:
    """Whether the first row is the 0, 1, 2, ... that pandas writes for columns without names."""
    first = records[0].cells
    numbered = first[1:] if len(first) > 1 and not first[0] else first
    if numbered != list(map(str, range(len(numbered)))):
        return False
    if not first[0]:
        return True
    if len(records) > 1 and all(re.search(r"\d[.,]\d", record.cells[0]) for record in records[1:]):
        reason = "this may be a row of values, or the numbers that pandas gives to unnamed columns."
        raise fault(name, records[0].line, f"{reason} {_ADVICE}")
    return False


def _names_times(record: Record) -> bool:
    """Whether a row is like ``id, 0, 0.5, 1``: words, then rising numbers."""
    values = [as_number(cell.replace(",", "."), None) for cell in _filled(record)]
    words = values.count(None)
    times = [value for value in values[words:] if value is not None]
    return len(times) == len(values) - words > 1 and all(a < b for a, b in pairwise(times))


def _find_header(name: str, rows: _Rows, records: list[Record]) -> Record | None:
    first = _first_row(rows, records)
    above = [record for record in records[:first] if not record.is_comment]
    if not above and first < len(records) and _counts_columns(name, records[first:]):
        return records[first]
    if not rows.numeric:
        return next(filter(rows.could_be_header, above), None)
    wordy = [record for record in above if rows.is_wordy(record)]
    wordy = [record for record in wordy if not _is_units(record)] or wordy
    if wordy:
        # A blank line ends a title, and a row of group names or of units repeats itself or has gaps.
        lines = {record.line for record in records}
        top = max(r.line for r in records if r.line <= wordy[-1].line and r.line - 1 not in lines)
        block = [record for record in wordy if record.line >= top]
        most = max(len(set(_filled(record))) for record in block)
        best = [record for record in block if len(set(_filled(record))) == most]
        if len(best) > 1:
            reason = f"this line or line {best[1].line} could hold the names of the columns."
            raise fault(name, best[0].line, f"{reason} {_ADVICE}")
        return best[0]
    if above and rows.could_be_header(above[-1]) and _names_times(above[-1]):
        return above[-1]
    if first and records[first - 1].is_comment:
        comment = _uncommented(records[first - 1], rows.width)
        return comment if comment.cells and rows.could_be_header(comment) else None
    touches = bool(above) and any(record.line == above[-1].line + 1 for record in records)
    if touches or (above and rows.count(above[-1], "number")):
        shown = " ".join(_filled(above[-1]))
        reason = f"{shown!r:.60} is neither a row of numbers nor names for {len(rows.used)} columns."
        raise fault(name, above[-1].line, f"{reason} {_ADVICE}")
    return None


def _check_no_title(name: str, header: Record, records: list[Record]) -> None:
    """Refuse a phrase that stands apart from the rows, and just happens to have a word for each column."""
    text = " ".join(header.cells)
    if header is records[0] and _PHRASE.fullmatch(text) and all(r.line != header.line + 1 for r in records):
        reason = f"{text!r:.60} may be a title, or the names of {len(header.cells)} columns."
        raise fault(name, header.line, f"{reason} {_ADVICE}")


def find_layout(name: str, records: list[Record], header_line: int | None, spaced: bool = False) -> Layout:
    """Judge a table from its first rows that are not blank. If `spaced`, spaces separate its cells."""
    if not records:
        span = f"{SAMPLE_LINES:,} lines from line {header_line or 1}"
        raise ValueError(f"{name} is empty, or has nothing in the {span}.")
    rows = _Rows(records)
    if header_line is None:
        header = _find_header(name, rows, records)
        if header and spaced:
            _check_no_title(name, header, records)
    elif header_line:
        if records[0].line != header_line:
            raise fault(name, header_line, f"this line is blank. {_ADVICE}")
        header = _uncommented(records[0], rows.width)
    else:
        header = None
    if header is None:
        # Only lines with no number in them can be a title.
        lines = (record for record in records if not record.is_comment)
        titles = list(takewhile(lambda r: not (rows.is_data(r) or rows.count(r, "number")), lines))
        if not rows.numeric or (header_line == 0 and rows.width == 1):
            titles = []
        start = next((r.line for r in records if r.line > titles[-1].line), 1) if titles else 1
        comments = {record.line for record in records if record.is_comment}
        while start in comments:
            start += 1
        return Layout(rows.width, rows.numeric, None, start, [r for r in records if r.line < start], None)
    below = next((record for record in records if record.line > header.line), None)
    units = None
    if below and rows.numeric and "number" not in rows.kinds[below.line]:
        # One word that is the whole line may come from a failed run. Units keep to their columns.
        in_columns = len(_filled(below)) > 1 or 1 < len(rows.numeric) <= len(below.cells)
        worded = in_columns and rows.count(below, "text") > 0
        units = below.line if worded or _is_units(below) else None
    names = Record(header.line, list(map(unmarked, header.cells)))
    above = [record for record in records if record.line < header.line]
    return Layout(max(rows.width, len(names.cells)), rows.numeric, names, header.line + 1, above, units)
