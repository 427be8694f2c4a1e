"""The one reader of tables: CSV, TSV, whitespace, .npy and .xlsx."""

import os
from collections.abc import Iterator

from gsa_fast._tables.binary import read_npy, read_sheet
from gsa_fast._tables.body import Body
from gsa_fast._tables.cells import decimal_sign, kind_of
from gsa_fast._tables.layout import find_layout
from gsa_fast._tables.options import WHITESPACE, TableOptions
from gsa_fast._tables.records import SAMPLE_ROWS, Record, find_delimiter, sample, split
from gsa_fast._tables.table import Table
from gsa_fast._tables.text import LONGEST_LINE, Chunk, Path, Source, chunks, opened

_SAMPLE_CHARACTERS = 2**20
_FEWEST_ROWS = 8
_BATCH = 2**22  # characters; fewer are read in less time than Numba takes to load


def _head(pieces: Iterator[Chunk], header: int) -> Chunk:
    """Join enough of the first pieces, from the header's line on, to judge the table by."""
    first, texts, lines, size = 1, list[str](), 0, 0
    for line, text in pieces:
        if not texts:
            first = max(line, header)
            text = text.split("\n", min(first - line, len(text)))[-1]
            if not text:
                continue
        texts.append(text)
        lines, size = lines + len(text.strip().split("\n")) - 1, size + len(text)
        enough = lines > SAMPLE_ROWS or (size > _SAMPLE_CHARACTERS and lines > _FEWEST_ROWS)
        if enough or size > 2 * LONGEST_LINE:
            break
    return Chunk(first, "".join(texts))


def _batches(pieces: Iterator[Chunk]) -> Iterator[tuple[list[Chunk], bool]]:
    """Yield the pieces in batches, and whether the file has proved large."""
    batch, size, large = list[Chunk](), 0, False
    try:
        for chunk in pieces:
            batch.append(chunk)
            if (size := size + len(chunk.text)) >= _BATCH:
                yield batch, (large := True)
                batch, size = [], 0
    except ValueError:
        yield batch, False  # a fault in these lines comes first
        raise
    if batch:
        yield batch, large


def _read_text(source: Source, options: TableOptions) -> Body:
    pieces = chunks(source, options.encoding)
    delimiter, head = find_delimiter(source.name, _head(pieces, options.header or 0), options)
    first = sample(split(source.name, head, delimiter))
    layout = find_layout(source.name, first, options.header, spaced=delimiter == WHITESPACE)
    rows = (record for record in first if record.line >= layout.start and not record.is_comment)
    decimal = options.decimal or decimal_sign(cell for record in rows for cell in record.cells)
    body = Body(source.name, layout, decimal, os.fstat(source.stream.fileno()).st_size)
    body.add_text([head], delimiter)
    for batch, large in _batches(pieces):
        (body.add_bulk if large else body.add_text)(batch, delimiter)
    return body


def _has_numbers(records: list[Record]) -> bool:
    return sum("number" in map(kind_of, record.cells) for record in sample(records)) > 1


def _read_workbook(source: Source, options: TableOptions) -> Body:
    records, formulas = read_sheet(source, options, _has_numbers, "Name one with --sheet.")
    first = sample(record for record in records if record.line >= (options.header or 0))
    try:
        layout = find_layout(source.name, first, options.header)
    except ValueError:
        for formula in formulas:  # its 0 may stand where a name belongs
            raise formula.refusal(source.name) from None
        raise
    body = Body(source.name, layout, options.decimal)
    for formula in formulas:
        if formula.line >= (layout.header.line if layout.header else layout.start):
            body.formulas.setdefault(formula.column, formula)
    body.add_records(records)
    return body


def read_table(path: Path, options: TableOptions | None = None) -> Table:
    """Read a table from a file, or from standard input for "-". The content decides the format.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous. The message names the line, and the option that settles it.
    OSError
        If the file cannot be opened.
    """
    options = options or TableOptions()
    with opened(path) as source:
        if source.kind == "npy":
            return read_npy(source)
        body = _read_workbook(source, options) if source.kind == "xlsx" else _read_text(source, options)
    return body.table(options.header is None, source.guess)
