"""A matrix of correlations in a spreadsheet or in delimited text."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from typing import Any, TypeVar

import numpy as np

from gsa_fast._base.errors import listing, optional, warn
from gsa_fast._tables.binary import read_sheet
from gsa_fast._tables.cells import as_number, composed, decimal_sign, folded, kind_of, unmarked
from gsa_fast._tables.options import TableOptions
from gsa_fast._tables.records import DELIMITERS, Record, split
from gsa_fast._tables.text import Chunk, Path, Source, chunks, fault, opened

_T = TypeVar("_T")
_FORM = "A matrix of correlations needs the inputs' names above it or to its left, and 1 on its diagonal."
_SHEET = re.compile(r"(?i)(spearman|kendall|pearson|normal)[ _-]*correlations?")


def _is_number(cell: str) -> bool:
    return kind_of(cell) == "number"


def _is_name(cell: str) -> bool:
    return bool(cell) and not _is_number(cell)


def respelled(names: Sequence[str], known: Sequence[str]) -> list[str]:
    """Spell each name as the `known` one that differs in case or spacing alone, if that leaves no doubt."""
    exact, spelling = set(known), {folded(name): name for name in known}
    ours, theirs = Counter(map(folded, names)), Counter(map(folded, known))
    return [
        spelling[key] if name not in exact and ours[key] == theirs[key] == 1 else name
        for name, key in zip(names, map(folded, names), strict=True)
    ]


def _body(records: Iterable[Record]) -> tuple[list[str], list[Record]]:
    """Return the cells of the line above the numbers, and the rows with numbers, without empty margins."""
    rows = [record for record in records if any(record.cells) and not record.is_comment]
    numeric = [at for at, row in enumerate(rows) if any(map(_is_number, row.cells))]
    if not numeric:
        return [], []
    above, rows = rows[numeric[0] - 1].cells if numeric[0] else [], rows[numeric[0] : numeric[-1] + 1]
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
    return above, [Record(row.line, row.cells[margin:]) for row in rows]


def _matrix(name: str, records: Iterable[Record], decimal_commas: bool) -> tuple[list[str], Any]:
    """Return the names and the matrix, with NaN for an empty cell."""
    above, rows = _body(records)
    size, on_top = len(rows), [unmarked(cell) for cell in above if cell]
    if size < 2:
        raise ValueError(f"{name} has fewer than two rows of numbers. {_FORM}")
    labelled = all(_is_name(row.cells[0]) for row in rows)
    left = [unmarked(row.cells[0]) for row in rows] if labelled else on_top
    # One more word above stands in the corner. A lone one is a title.
    on_top = left if labelled and len(on_top) < 2 else on_top[int(labelled and len(on_top) == size + 1) :]
    on_top = respelled(on_top, left)
    if len(on_top) != size or len(set(on_top)) < size or set(on_top) != set(left):
        found = f"The columns are {listing(map(repr, on_top)) or 'unnamed'}"
        rest = f"the rows {listing(map(repr, left))}" if labelled else f"there are {size} rows"
        raise ValueError(f"{name}: {found}, and {rest}. {_FORM}")
    if max(len(row.cells) for row in rows) < size:
        raise ValueError(f"{name} has {size:,} rows, but none has a number for each of the others. {_FORM}")
    decimal = decimal_sign(cell for row in rows for cell in row.cells) if decimal_commas else None
    matrix, places = np.full((size, size), np.nan), {label: at for at, label in enumerate(on_top)}
    for label, (line, cells) in zip(left, rows, strict=True):
        if any(cells[labelled + size :]):
            raise fault(name, line, f"this row has more than {size} correlations.")
        for at, cell in enumerate(cells[labelled : labelled + size]):
            # No correlation has digits in groups, so a lone comma is a decimal sign.
            value = as_number(cell, decimal or ("," if "," in cell else ".")) if cell else math.nan
            if value is None:
                raise fault(name, line, f"the correlation of {label!r} and {on_top[at]!r} is {cell!r:.40}.")
            matrix[places[label], at] = value
    return on_top, matrix


def _from_text(name: str, text: str) -> tuple[list[str], Any]:
    text = re.sub(r'(?i)\A"?sep=."?\n', "\n", composed(text))

    def ones(delimiter: str) -> tuple[bool, int]:
        """Count what speaks for a delimiter: names that it parts, and the ones of the diagonal."""
        with suppress(ValueError):
            above, rows = _body(split(name, Chunk(1, text), delimiter))
            count = sum(any(re.fullmatch(r"1([.,]0*)?", cell) for cell in row.cells) for row in rows)
            return 1 < len(rows) <= len(above), count
        return False, -1

    return _matrix(name, split(name, Chunk(1, text), max(DELIMITERS, key=ones)), decimal_commas=True)


def _from_sheet(source: Source, sheet: str | None) -> tuple[list[str], Any]:
    def is_matrix(records: list[Record]) -> bool:
        with suppress(ValueError):
            return bool((_matrix(source.name, records, False)[1].diagonal() == 1).all())
        return False

    records, formulas = read_sheet(source, TableOptions(sheet=sheet), is_matrix, "Name one as 'sheet'.")
    for formula in formulas:
        raise formula.refusal(source.name)
    return _matrix(source.name, records, decimal_commas=False)


def _made(name: str, found: tuple[list[str], Any], kind: str, make: Callable[..., _T]) -> _T:
    try:
        return make(found[1], kind=kind, names=found[0])
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def read_correlation(
    path: Path, kind: str, sheet: str | None, encoding: str | None, make: Callable[..., _T]
) -> _T:
    """Return ``make(matrix, kind=, names=)`` for the matrix in a file."""
    with opened(path) as source:
        if source.kind == "npy":
            raise ValueError(f"{source.name} has no names. Load it with NumPy, and pass it to Correlation.")
        if source.kind == "xlsx":
            found = _from_sheet(source, sheet)
        elif sheet is not None:
            raise ValueError(f"{source.name} is no workbook, so it has no sheet {sheet!r}.")
        else:
            found = _from_text(source.name, "".join(text for _, text in chunks(source, encoding)))
    return _made(source.name, found, kind, make)


def workbook_correlation(source: Source, make: Callable[..., _T]) -> _T | None:
    """Return the correlation on the sheet of a problem's workbook that is named for its kind, if any."""
    with closing(optional("openpyxl", "excel").load_workbook(source.rewound(), read_only=True)) as book:
        titles = [
            title for title in book.sheetnames if re.search(r"(?i)correl|spearman|kendall|pearson", title)
        ]
    named = [(title, match[1].lower()) for title in titles if (match := _SHEET.fullmatch(title.strip()))]
    if len(named) > 1:
        raise ValueError(
            f"{source.name}: the sheets {listing(map(repr, dict(named)))} each state correlations."
        )
    for title, kind in named:
        return _made(source.name, _from_sheet(source, title), kind, make)
    for title in titles[: int(len(book.sheetnames) > 1)]:  # a lone sheet is that of the inputs
        warn(
            f"{source.name}: no correlations are read from the sheet {title!r}, so the inputs are "
            "independent. To use them, name it for their kind, as in 'Spearman correlation'."
        )
    return None
