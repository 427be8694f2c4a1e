"""Problems with a row for each input: a table with a header, or SALib's parameter file."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from gsa_fast._base.errors import warn
from gsa_fast._problem.distributions import LISTS, PARAMETERS, family_named, named_marginal, switch_advice
from gsa_fast._problem.marginals import Marginal
from gsa_fast._problem.salib import MEANINGS, Parsed, groups_from_labels, salib_marginal
from gsa_fast._tables.binary import read_sheet
from gsa_fast._tables.cells import as_number, decimal_sign, folded, kind_of, means_total, unmarked
from gsa_fast._tables.formulas import Formula
from gsa_fast._tables.options import TableOptions
from gsa_fast._tables.records import DELIMITERS, Record, sample, split
from gsa_fast._tables.text import Chunk, Source, fault

Row = tuple[str, str, Marginal]  # the name, the group and the distribution

_COLUMNS = ("name", "distribution", "group", *PARAMETERS)
_OTHER_SPELLINGS = {
    "name": ("names", "input", "input name", "parameter", "parameter name", "variable", "factor"),
    "distribution": ("dist", "dists", "distributions"),
    "group": ("groups",),
    "low": ("lower", "lower bound", "lower limit", "lb", "min", "minimum"),
    "high": ("upper", "upper bound", "upper limit", "ub", "max", "maximum"),
    "sd": ("std", "stdev", "std dev", "standard deviation"),
    "mode": ("peak", "most likely"),
    "location": ("loc", "shift"),
    "weights": ("probabilities", "probability", "probs"),
    "unit": ("units",),
}
_KEY_OF = {spelling: key for key, spellings in _OTHER_SPELLINGS.items() for spelling in spellings}
_EVERYDAY_WORDS = ("location", "mode", "shape", "scale")  # parameters, or else columns of remarks
# Beta, gamma and seed may be symbols, and as distributions they need more than bounds.
_HARMLESS = (None, "uniform", "beta", "gamma", "random_seed")
_NO_GROUP = ("", "NA", "-")
_QUOTED = r"""(?:"[^"]+"|'[^']+')"""
_FORMS = (
    "A table needs a header such as 'name, low, high'. "
    "SALib's parameter file has rows of 'name, lower, upper[, group[, dist]]' and no header."
)


def key_of(word: str) -> str:
    """Return our name for a column or a parameter."""
    return _KEY_OF.get(folded(word), folded(word))


def _header(records: Iterable[Record]) -> Record | None:
    """Return the first row that has a column of names and a column about distributions."""
    for record, below in pairwise([*sample(records), Record(0, [""])]):
        words, keys = list(map(folded, record.cells)), list(map(key_of, record.cells))
        if "name" in words:  # so "variable" or "factor" is a column of the user's own
            keys = [word if key == "name" else key for word, key in zip(words, keys, strict=True)]
        remark = record.is_comment and not (keys[0] == "#" and below.cells[0].isdigit())
        if "name" in keys and not remark and not set(keys).isdisjoint({"distribution", *PARAMETERS}):
            return Record(record.line, keys)
    return None


def _number(what: str, cell: str, decimal: str | None) -> float:
    value = as_number(cell, decimal)
    if value is None or math.isnan(value):
        unclear = " The file does not settle its decimal sign: write 1234.5, with a point and no grouping."
        advice = unclear if kind_of(cell) == "number" else switch_advice(cell)
        raise ValueError(f"{what} must be a number, not {cell!r:.40}.{advice}")
    return value


def _items(cell: str) -> list[str]:
    """Split a list of numbers. A comma separates them only with a space after it, or inside brackets."""
    separators = r"[\s;|]+|,\s*" if cell.startswith("[") and ";" not in cell else r",?[\s;|]+"
    return re.split(separators, cell.strip("[] "))


def _typed(what: str, cell: str, decimal: str | None) -> float | bool:
    """Read a value that keeps its type: a number is whole if it is written so."""
    if cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    value = _number(what, cell, decimal)
    return int(value) if re.fullmatch(r"[+-]?\d{1,15}", cell) else value


def _options(what: str, cell: str, decimal: str | None) -> list[Any]:
    """Read the values of a choice. Labels are in quotes, or begin with letters and are separated."""
    text = cell.strip("[] ").strip(";|,")
    if re.fullmatch(rf"(?:{_QUOTED}[\s;|,]*){{2,}}", text):
        quoted = [word[1:-1] for word in re.findall(_QUOTED, text)]
        if not all(kind_of(word) == "number" for word in quoted):
            return quoted
    words = [word.strip() for word in re.split(r"[;|\n]" if re.search(r"[;|\n]", text) else ",", text)]
    texts = [
        word for word in words if word[:1].isalpha() and not {"true", "false"} & set(word.lower().split())
    ]
    if len(texts) == len(words) > 1 and not any(kind_of(word) == "number" for word in words):
        return words
    if texts or len(_items(cell)) == 1:
        raise ValueError(
            f"{what} must be numbers with spaces between them, or labels as in oak; ash, not {cell!r:.40}. "
            "If a label does not begin with a letter, put each in quotes."
        )
    return [_typed(f"each of the {what}", item, decimal) for item in _items(cell)]


def _check_uniform(keys: list[str], cells: list[str]) -> None:
    """Refuse to take bounds as uniform where a column that we pass over names another distribution."""
    for key, cell in zip(keys, cells, strict=False):
        if key not in _COLUMNS and family_named(cell) not in _HARMLESS:
            raise ValueError(
                f"column {key.removeprefix('own ')!r} holds {cell!r}. If it states distributions, name it "
                "'distribution'. If not, add a column of that name, which may be empty."
            )


def _named_row(keys: list[str], decimal: str | None, cells: list[str]) -> Row:
    if any(cells[len(keys) :]):
        raise ValueError(f"this row has {len(cells)} cells, but the header has {len(keys)}.")
    row = {key: cell for key, cell in zip(keys, cells, strict=False) if cell and key in _COLUMNS}
    if not (name := unmarked(row.pop("name", ""))):
        raise ValueError("this row has no name.")
    group, distribution = row.pop("group", ""), row.pop("distribution", None)
    if folded(distribution or "").startswith("scipy."):
        # Its loc and scale, in columns that we pass over, would silently take their defaults.
        raise ValueError(f"{distribution} can be stated only in a TOML or JSON file.")
    parameters: dict[str, Any] = {}
    for key, cell in row.items():
        what = f"{key} of input {name!r}"
        if key == "values":
            parameters[key] = _options(what, cell, decimal)
        elif key in LISTS:
            parameters[key] = [_number(f"each of the {what}", item, decimal) for item in _items(cell)]
        elif cell not in ("-", "NA", "n/a", "N/A"):
            parameters[key] = (_typed if key == "value" else _number)(what, cell, decimal)
    if "distribution" not in keys and "low" in parameters:
        _check_uniform(keys, cells)
    # A sheet of bounds often has each input's usual value beside them.
    if {"low", "high"} <= parameters.keys() and folded(distribution or "") not in ("fixed", "constant"):
        parameters.pop("value", None)
    return name, group, named_marginal(name, distribution, parameters)


def _salib_row(decimal: str | None, cells: list[str]) -> Row:
    name, low, high, group, distribution, *rest = cells + [""] * 5
    if not name or any(rest) or not high or kind_of(low) != "number":
        raise ValueError(f"cannot read {' '.join(cells).strip()!r:.60} as an input. {_FORMS}")
    if kind_of(group) == "number" and kind_of(distribution) == "number":
        raise ValueError(f"input {name!r} has four numbers. For decimal commas, put ';' between the cells.")
    if not distribution and group.lower() in MEANINGS:
        raise ValueError(f"the fourth column is the group. For a distribution, write NA and then {group}.")
    bounds = [_number(f"each bound of input {name!r}", cell, decimal) for cell in (low, high)]
    return name, group, salib_marginal(name, distribution or "unif", bounds)


def _holds_units(header: Record, row: Record) -> bool:
    """Whether a row has neither a name nor a number, as one of units has."""
    cells = dict(zip(header.cells, row.cells, strict=False))
    return not cells.get("name") and not any(
        cells.get(key, "").strip("[(+-. ")[:1].isdigit() for key in PARAMETERS
    )


def _without_remarks(keys: list[str], rows: list[Record]) -> list[str]:
    """Rename a column such as "location" if it holds words, as it is then the user's own."""

    def holds_words(column: int) -> bool:
        cells = [row.cells[column] for row in rows if column < len(row.cells)]
        return any(cells) and not any(re.search(r"(?i)\d|\b(log|ln\b)", cell) for cell in cells)

    return [f"own {key}" if key in _EVERYDAY_WORDS and holds_words(j) else key for j, key in enumerate(keys)]


def _check_columns(name: str, header: Record, rows: list[Record], decimal: str | None) -> None:
    """Refuse repeated columns, and a misspelling of one that the rows need. Any other is the user's own."""
    keys = header.cells
    for key in (key for key in keys if key.startswith("correlat")):
        warn(f"{name}: the column {key!r} has no effect. State correlations in TOML, or on their own sheet.")
    for key in _COLUMNS:
        if keys.count(key) > 1:
            raise fault(name, header.line, f"more than one column stands for {key!r}.")
    spellings = {
        word: key_of(word) for word in (*_COLUMNS, *_KEY_OF) if key_of(word) in set(_COLUMNS) - set(keys)
    }
    own = (key for key in keys if key not in _COLUMNS)
    near = {
        key: spellings[word] for key in own for word in get_close_matches(key, spellings, n=1, cutoff=0.8)
    }

    def read(row: Record, mended: dict[str, str]) -> Row | None:
        with suppress(ValueError):
            return _named_row([mended.get(key, key) for key in keys], decimal, row.cells)
        return None

    # A row needs a column if it makes sense with that spelling mended, and then means something else.
    for row in rows if near else ():
        as_written, cells = read(row, {}), dict(zip(keys, row.cells, strict=False))
        for key, meant in near.items():
            family = family_named(cells.get(key, "")) if meant == "distribution" else None
            mended = read(row, {key: meant}) or (None if as_written else read(row, near))
            if family not in (None, "uniform") or (cells.get(key) and mended not in (None, as_written)):
                raise fault(name, header.line, f"unknown column {key!r}. Did you mean {meant!r}?")


def _check_totals(name: str, rows: list[Record], at: int, numeric: list[int], decimal: str | None) -> None:
    """Refuse a row that is named as a total and adds up those above it. The names are in column `at`."""

    def value(row: Record, column: int) -> float:
        found = as_number(row.cells[column], decimal) if column < len(row.cells) else None
        return math.nan if found is None else found

    for stop, row in enumerate(rows):
        if stop and at < len(row.cells) and means_total(word := row.cells[at]):
            stated = {j: value(row, j) for j in numeric if not math.isnan(value(row, j))}
            sums = {j: np.nansum([value(above, j) for above in rows[:stop]]) for j in stated}
            adds_up = all(math.isclose(stated[j], sums[j], rel_tol=0.005) for j in stated)
            # A list of values is no sum, and a second row may well repeat the first.
            lists = any(re.search(r"\d", row.cells[j]) for j in numeric if j < len(row.cells)) and not stated
            if adds_up and not lists and stop > 1:
                fix = "Delete that row or, if it is an input, rename it."
                raise fault(name, row.line, f"{word!r} marks a row of totals. {fix}")
            if row is rows[-1] or (adds_up and not lists):
                warn(f"{name}, line {row.line}: {word!r} is read as an input. If it is a total, delete it.")


def _problem(
    name: str, lines: Iterable[Record], with_decimal_commas: bool, formulas: Sequence[Formula] = ()
) -> Parsed:
    records = [record for record in lines if any(cell.strip('"') for cell in record.cells)]
    header = _header(records)
    rows = [r for r in records if not r.is_comment and (not header or r.line > header.line)]
    if header and rows and _holds_units(header, rows[0]):
        del rows[0]
    if not rows:
        raise ValueError(f"{name} has no inputs. {_FORMS}")
    if header:
        header = Record(header.line, _without_remarks(header.cells, rows))
    used = {row.line for row in rows}
    for formula in formulas:
        key = header.cells[formula.column] if header else "name"
        if (formula.line in used and key in _COLUMNS) or (header and formula.line == header.line):
            raise formula.refusal(name)
    numeric = [j for j, key in enumerate(header.cells) if key in PARAMETERS] if header else [1, 2]
    cells = (item for row in rows for j in numeric if j < len(row.cells) for item in _items(row.cells[j]))
    decimal = decimal_sign(cells) if with_decimal_commas else None
    read: Callable[[list[str]], Row] = partial(_salib_row, decimal)
    _check_totals(name, rows, header.cells.index("name") if header else 0, numeric, decimal)
    if header:
        _check_columns(name, header, rows, decimal)
        read = partial(_named_row, header.cells, decimal)
    inputs: dict[str, Marginal] = {}
    labels = []
    for record in rows:
        try:
            input_name, group, distribution = read(record.cells)
        except ValueError as error:
            raise fault(name, record.line, str(error)) from None
        if input_name in inputs:
            raise fault(name, record.line, f"there is already an input named {input_name!r}.")
        inputs[input_name] = distribution
        labels.append(input_name if group in _NO_GROUP else group)
    if len(inputs) > 1 and len(set(labels)) == 1:
        raise ValueError(f"{name}: every input is in the one group {labels[0]!r}. Give two or more, or none.")
    return inputs, groups_from_labels(list(inputs), labels)


def problem_from_workbook(source: Source) -> Parsed:
    """Read the sheet that has a problem's header."""
    advice = "Leave one sheet with a header such as 'name, low, high'."
    records, formulas = read_sheet(source, TableOptions(), lambda rows: _header(rows) is not None, advice)
    return _problem(source.name, records, with_decimal_commas=False, formulas=formulas)


def problem_from_text(name: str, text: str) -> Parsed:
    """Read delimited text. The delimiter is the one that shows a header, or else SALib's two bounds."""
    text = re.sub(r'(?i)\A"?sep=."?\n', "\n", text)
    for delimiter in DELIMITERS:
        found = None
        with suppress(ValueError):
            found = _header(split(name, Chunk(1, text), delimiter))
        if found:
            return _problem(name, split(name, Chunk(1, text), delimiter), with_decimal_commas=True)
    bare = Chunk(1, re.sub(r"(?m)(^|[ \t])#.*", "", text))

    def rows_with_bounds(delimiter: str) -> int:
        with suppress(ValueError):
            rows = sample(split(name, bare, delimiter))
            return sum(list(map(kind_of, row.cells[1:3])) == ["number"] * 2 for row in rows)
        return 0

    records = split(name, bare, max(DELIMITERS, key=rows_with_bounds))
    return _problem(name, records, with_decimal_commas=True)
