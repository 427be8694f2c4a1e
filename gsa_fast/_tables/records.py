"""From lines of text to rows of cells, and finding the delimiter."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from gsa_fast._tables.cells import as_number, kind_of, unmarked
from gsa_fast._tables.options import WHITESPACE, TableOptions
from gsa_fast._tables.text import Chunk, fault

DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)  # in order of preference
SAMPLE_ROWS = 200
SAMPLE_LINES = 10_000  # counting blank lines and comments
_UNSPLIT = ";"  # for one column, whose name may hold spaces and whose numbers may hold commas
LONE_EMPTY = '""'  # how pandas writes a row of one missing value; elsewhere, it is a blank row
_SAMPLE_CELLS = 50  # of each row
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?![^ \t])|([^ \t]+)')
_HINT = re.compile(r'"?sep=([,;|\t])"?\n', re.IGNORECASE)


class Record(NamedTuple):
    """The trimmed cells of one row, and the line on which it starts."""

    line: int
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        """Whether the row starts with a # that is not part of a spreadsheet's error value."""
        return bool(self.cells) and self.cells[0].startswith("#") and kind_of(self.cells[0]) == "text"


def _quoted(lines: list[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """Return the cells of a row that has quotes, and how many lines it takes."""

    def parse(strict: bool) -> tuple[list[str], int]:
        rest = (lines[i] + "\n" for i in range(start, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=strict)
        return next(reader), reader.line_num

    cells, used = parse(strict=False)
    if used > 1:
        # A stray quote must not swallow the rows below it.
        parse(strict=True)
        like_rows = all(
            line.count(delimiter) >= len(cells) - 1 for line in lines[start : start + used] if line
        )
        if like_rows and any("\n" in cell and unmarked(cell) == cell for cell in cells):
            raise csv.Error
    return cells, used


def split(name: str, chunk: Chunk, delimiter: str) -> Iterator[Record]:
    """Yield a record for each row, blank ones included."""
    lines = chunk.text.split("\n")[:-1]
    at = 0
    while at < len(lines):
        text, used = lines[at], 1
        if delimiter == WHITESPACE and text.isascii() and '"' not in text:
            cells = text.split()
        elif delimiter == WHITESPACE:
            cells = [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(text)]
        elif '"' not in text or text.startswith("# "):
            cells = text.split(delimiter)
        else:
            try:
                cells, used = _quoted(lines, at, delimiter)
            except csv.Error:
                reason = 'a quote (") opens and does not close in its cell. Remove it, or close it.'
                raise fault(name, chunk.line + at, reason) from None
        if text == LONE_EMPTY:
            cells = [LONE_EMPTY]
        if not text.startswith("```"):
            yield Record(chunk.line + at, list(map(str.strip, cells)))
        at += used


def sample(records: Iterable[Record]) -> list[Record]:
    """Return the first rows that are not blank, from which the form of a table is judged."""
    kept, rows = [], 0
    for record in islice(records, SAMPLE_LINES):
        if any(record.cells) and record.cells != [LONE_EMPTY]:
            kept.append(record)
            if (rows := rows + (not record.is_comment)) == SAMPLE_ROWS:
                break
    return kept


def weights_of_widths(records: list[Record]) -> Counter[int]:
    """Count the characters that read as numbers, for each length of row."""
    weights: Counter[int] = Counter()
    for record in records:
        if not record.is_comment:
            numbers = (cell for cell in record.cells[:_SAMPLE_CELLS] if kind_of(cell) == "number")
            weights[len(record.cells)] += sum(map(len, numbers))
    return +weights


def _one_column_of_decimal_commas(name: str, records: list[Record], options: TableOptions) -> bool:
    """Settle whether lines such as 1,5 hold one number or two."""
    lines = [(record, ",".join(record.cells)) for record in records if not record.is_comment]
    start = next((i for i, (_, text) in enumerate(lines) if text.lstrip("+-")[:1].isdigit()), len(lines))
    body = [(record, text) for record, text in lines[start:] if len(record.cells) > 1]
    if not body or options.decimal == "." or any(as_number(text, ",") is None for _, text in body):
        return False
    names = len(lines[start - 1][0].cells) if start else 0
    if options.decimal == "," or names == 1:
        return True
    if names and not any(re.search(r",0\d", text) for _, text in body):
        return False
    raise fault(
        name,
        body[0][0].line,
        f"{body[0][1]!r:.40} may be one number with a decimal comma, or two numbers. "
        "Give --decimal , for one, or --delimiter , for two.",
    )


def find_delimiter(name: str, head: Chunk, options: TableOptions) -> tuple[str, Chunk]:
    """Return the delimiter under which most reads as numbers, and `head` without Excel's ``sep=`` line."""
    if hint := _HINT.match(head.text):
        return options.delimiter or hint[1], Chunk(head.line + 1, head.text[hint.end() :])
    if options.delimiter:
        return options.delimiter, head
    scores, samples = {}, {}
    for delimiter in DELIMITERS:
        if delimiter == WHITESPACE or delimiter in head.text:
            samples[delimiter] = rows = list[Record]()
            with suppress(ValueError):  # a stray quote is reported once the delimiter is chosen
                rows += sample(split(name, head, delimiter))
            if not rows:
                rows += sample(split(name, Chunk(head.line, head.text.replace('"', "")), delimiter))
            several = [r for r in rows if len(r.cells) > 1]
            if delimiter == WHITESPACE:
                several = [r for r in rows if not any(map(_holds_delimiter, r.cells[:_SAMPLE_CELLS]))]
            weight = max(weights_of_widths(several).values(), default=0)
            # Among equals, take one that splits the last row: the rows above may be a title.
            scores[delimiter] = (weight, bool(rows) and several[-1:] == rows[-1:])
    best = max(scores, key=lambda delimiter: scores[delimiter])
    widths = weights_of_widths(samples[best]).most_common(1)
    one_column = best == WHITESPACE and bool(widths) and widths[0][0] == 1
    if "," in samples and (best == "," or one_column):
        if _one_column_of_decimal_commas(name, samples[","], options):
            return _UNSPLIT, head
        if scores[","][0]:
            return ",", head
    return _UNSPLIT if one_column else best, head


def _holds_delimiter(cell: str) -> bool:
    """Whether a word looks like several cells, so that spaces are not what separates them."""
    return any(sign in cell for sign in ",;|") and kind_of(cell) == "text"
