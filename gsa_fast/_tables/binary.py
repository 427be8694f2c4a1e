"""Tables in NumPy and Excel files."""

import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np

from gsa_fast._base.errors import listing, optional, suggestion
from gsa_fast._tables.cells import composed, folded
from gsa_fast._tables.formulas import Formula, awaits_calculation, has_formulas, uncalculated
from gsa_fast._tables.options import TableOptions
from gsa_fast._tables.records import Record
from gsa_fast._tables.table import Table
from gsa_fast._tables.text import Source

MOST_UNPACKED_BYTES = 2**28
MOST_WORKBOOK_CELLS = 2**23


class _RefusalError(ValueError):
    """A refusal of ours, raised amid a library's reading."""


@contextmanager
def _readable(name: str, kind: str) -> Iterator[None]:
    """Turn the many errors that a library gives for a damaged file into one message."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other parts that we do not read
            yield
    except _RefusalError as error:
        raise ValueError(str(error)) from None
    except Exception as error:
        raise ValueError(f"{name} is damaged, or is not {kind}: {error!s:.200}") from error


def read_npy(source: Source) -> Table:
    """Read an array with a row for each run. Further axes become columns, and fields become names."""
    with _readable(source.name, "a .npy file of numbers"):
        data = np.load(source.rewound(), allow_pickle=False)
    names = data.dtype.names
    parts = [data[name] for name in names] if names else [data]
    if not data.ndim or not data.size or any(part.dtype.kind not in "biuf" for part in parts):
        raise ValueError(
            f"{source.name} must hold rows of real numbers, not {data.dtype} of shape {data.shape}."
        )
    if names and any(part.ndim > 1 for part in parts):
        raise ValueError(f"{source.name} has named fields, so each must be one column.")
    with np.errstate(all="ignore"):
        values = (np.column_stack(parts) if names else data).astype(np.float64, copy=False)
    return Table(source.name, names, np.arange(1, len(data) + 1), values.reshape(len(data), -1))


def _check_archive(name: str, archive: zipfile.ZipFile) -> None:
    if "[Content_Types].xml" not in archive.namelist():
        raise _RefusalError(f"{name} is a zip archive but no .xlsx workbook. Save it as .xlsx, CSV or .npy.")
    # zipfile stops at the size that an entry declares, so the declared sizes can be trusted.
    if (size := sum(entry.file_size for entry in archive.infolist())) > MOST_UNPACKED_BYTES:
        raise _RefusalError(
            f"{name} unpacks to {size:,} bytes, and a workbook may have {MOST_UNPACKED_BYTES:,}. "
            "Save the table as CSV."
        )


class Sheet(NamedTuple):
    """The rows of a sheet, and its uncalculated formulas. These read as 0: refuse any that is used."""

    records: list[Record]
    formulas: list[Formula]


class _Workbook:
    """The sheets of a workbook as rows of text."""

    def __init__(self, name: str, decimal: str | None) -> None:
        self.name, self.decimal, self.cells = name, decimal or ".", 0
        self.valueless: dict[str, set[tuple[int, int]]] = {}

    def rows(self, sheet: Any) -> Iterator[tuple[int, Any]]:
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
        for line, row in enumerate(sheet.iter_rows(), 1):
            self.spend(len(row) + 8 * (not row))
            yield line, row

    def spend(self, cells: int) -> None:
        self.cells += cells
        if self.cells > MOST_WORKBOOK_CELLS:
            limit = f"{MOST_WORKBOOK_CELLS:,} cells, counting empty ones"
            raise _RefusalError(f"{self.name}: a workbook may have {limit}. Save the table as CSV.")

    def text(self, value: Any) -> str:
        if isinstance(value, float):
            return repr(value).replace(".", self.decimal)
        return "" if value is None else composed(str(value).strip())

    def records(self, sheet: Any) -> list[Record]:
        records, valueless = [], self.valueless.setdefault(sheet.title, set())
        for line, row in self.rows(sheet):
            records.append(Record(line, [self.text(cell.value) for cell in row]))
            stored = (cell for cell in row if cell.value is None and hasattr(cell, "row"))
            valueless.update((line, cell.column - 1) for cell in stored if cell.data_type == "n")
        return records

    def trimmed(self, records: list[Record], formulas: list[Formula]) -> Sheet:
        """Return the rows at one width, without the empty columns on either side."""
        for formula in formulas:
            records[formula.line - 1].cells[formula.column] = "0"
        used = {j for record in records for j, cell in enumerate(record.cells) if cell}
        first, stop = min(used, default=0), max(used, default=-1) + 1
        self.spend(sum(max(stop - len(record.cells), 0) for record in records))
        return Sheet(
            [Record(line, (cells + [""] * (stop - len(cells)))[first:stop]) for line, cells in records],
            [formula._replace(column=formula.column - first) for formula in formulas],
        )

    def formulas(self, sheet: Any, records: list[Record]) -> Iterator[Formula]:
        """Yield the formulas of a sheet, each with its value in `records`: None, 0 or text."""
        spent, self.cells = self.cells, 0
        for line, row in self.rows(sheet):
            for column, cell in enumerate(row):
                if cell.data_type == "f":
                    text = records[line - 1].cells[column]
                    value = 0 if text in ("0", self.text(0.0), "False", "00:00:00") else text
                    blank = (line, column) in self.valueless[sheet.title]
                    yield Formula(line, column, cell.coordinate, None if blank else value)
        self.cells = spent


def read_sheet(
    source: Source, options: TableOptions, wanted: Callable[[list[Record]], bool], advice: str
) -> Sheet:
    """Return the rows of the named sheet, or else of the only visible one that is `wanted`."""
    name, stream = source.name, source.rewound()
    with _readable(name, "an .xlsx workbook"), zipfile.ZipFile(stream) as archive:
        _check_archive(name, archive)
        computes, awaited = has_formulas(archive), awaits_calculation(archive)
    load = optional("openpyxl", "excel").load_workbook
    workbook = _Workbook(name, options.decimal)
    with _readable(name, "an .xlsx workbook"), closing(load(stream, read_only=True, data_only=True)) as book:
        titles = [sheet.title for sheet in book.worksheets]
        if options.sheet is None:
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        elif not (sheets := [s for s in book.worksheets if folded(s.title) == folded(options.sheet)]):
            hint = suggestion(options.sheet, titles)
            raise _RefusalError(f"{name} has no sheet {options.sheet!r}.{hint} It has {listing(titles)}.")
        found = {sheet.title: workbook.records(sheet) for sheet in sheets}
    found = {
        title: records for title, records in found.items() if any(any(r.cells) for r in records)
    } or found
    found = {title: records for title, records in found.items() if wanted(records)} or found
    if len(found) != 1:
        raise ValueError(
            f"{name}: the table could be on any of the sheets {listing(map(repr, found or titles))}. {advice}"
        )
    ((title, records),) = found.items()
    formulas: list[Formula] = []
    if computes:
        with _readable(name, "an .xlsx workbook"), closing(load(stream, read_only=True)) as book:
            formulas += workbook.formulas(book[title], records)
    formulas = uncalculated(name, formulas, awaited)
    with _readable(name, "an .xlsx workbook"):
        return workbook.trimmed(records, formulas)
