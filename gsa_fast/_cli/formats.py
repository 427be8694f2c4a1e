"""A result as a table, as CSV or as JSON."""

import json
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, TextIO

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.shapes import output_words
from gsa_fast._results import tables
from gsa_fast._results.result import Result, plain
from gsa_fast._tables.writer import _text

Columns = dict[str, Array]
_ROWS_AT_ONCE = 2**14
_ORDERS = ("first_order", "total_order")


class View(NamedTuple):
    """A result, and what the command line adds to it."""

    result: Any
    output_names: Sequence[str] | None
    history: bool


def title_of(result: Any) -> str:
    return str(result._title() if isinstance(result, Result) else result._parts()[0])


def _history_tables(result: Any) -> list[tables.Table]:
    """Return a table for each order, with a column for each of the last sizes."""
    entries, found = result.history[-8:], []
    for output in tables.shown_outputs(result._output_shape):
        where = f", {tables.printable(output_words(result._output_shape, output))}" if output else ""
        factors = np.sort(np.argsort(-result.total_order[output], kind="stable")[: tables.MOST_FACTORS])
        for order in (order for order in _ORDERS if getattr(result, order) is not None):
            rows = [["factor", *(f"{entry.n:,}" for entry in entries)]]
            for j in factors:
                values = (tables._number(getattr(entry, order)[output][j]) for entry in entries)
                rows.append([tables.printable(result.names[j]), *values])
            found.append(tables.Table(f"{order} as n grew{where}", rows, ""))
    return found


def write_table(view: View, stream: TextIO) -> None:
    result = view.result
    if isinstance(result, Result):
        title, (parts, closing) = result._title(), tables._parts(result, with_notes=False)
    else:
        title, parts, closing = result._parts(with_notes=False)
    print(
        tables.text_of(title, parts + (_history_tables(result) if view.history else []), closing), file=stream
    )


def write_json(view: View, stream: TextIO) -> None:
    content = view.result.to_dict()
    if view.history:
        content["history"] = plain([vars(entry) for entry in view.result.history])
    stream.write(json.dumps(content, ensure_ascii=False, allow_nan=False) + "\n")


def _sections(view: View) -> list[tuple[Columns, Columns]]:
    """Return the labels and the values of each kind of row."""
    result = view.result
    if not isinstance(result, Result):
        return [result._long_form()]
    labels, values = tables.long_form(result)
    if hasattr(result, "curves"):
        u = view.result.u
        size, count = len(u), len(labels["factor"])
        labels, values = ({key: np.repeat(v, size) for key, v in part.items()} for part in (labels, values))
        return [(labels | {"u": np.tile(u, count)}, {"curve": result.curves.ravel()} | values)]
    sections = [(labels, values), *([tables.long_form(result, pairs=True)] if result._pairs() else [])]
    if not view.history:
        return sections
    entries: Any = view.result.history
    named = {key: values[key] for key in tables.label_columns(result)}
    earlier = [
        (
            labels,
            named
            | {order: found.ravel() for order in _ORDERS if (found := getattr(entry, order)) is not None},
        )
        for entry in entries[:-1]
    ]
    sizes = [entry.n for entry in entries[:-1]] + [view.result.n] * len(sections)
    return [
        ({"n": np.full(len(own["factor"]), n)} | own, found)
        for n, (own, found) in zip(sizes, earlier + sections, strict=True)
    ]


def _cells(column: Array | None, rows: slice, count: int) -> list[str]:
    if column is None:
        return [""] * count
    items = column[rows].astype(str).tolist() if column.dtype.kind in "Mm" else column[rows].tolist()
    if column.dtype.kind == "M":
        return items
    if column.dtype.kind in "iuf":
        return list(map(repr, items))
    texts = {item: _text(item) for item in set(items)}
    return [texts[item] for item in items]


def write_rows(sections: list[tuple[Columns, Columns]], stream: TextIO, last: Collection[str] = ()) -> None:
    """Write all sections under one header. A cell is empty where its column does not apply to the row."""
    keys = list(dict.fromkeys(key for part in (0, 1) for section in sections[::-1] for key in section[part]))
    keys.sort(key=lambda key: (key in last, key.startswith(("second_order", "pair_total"))))
    stream.write(",".join(map(_text, keys)) + "\n")
    for labels, values in sections:
        columns = labels | values
        size = len(next(iter(columns.values())))
        for start in range(0, size, _ROWS_AT_ONCE):
            rows, count = slice(start, start + _ROWS_AT_ONCE), min(_ROWS_AT_ONCE, size - start)
            cells = (_cells(columns.get(key), rows, count) for key in keys)
            stream.write("".join(",".join(row) + "\n" for row in zip(*cells, strict=True)))


def write_csv(view: View, stream: TextIO) -> None:
    sections = _sections(view)
    if view.output_names:
        names = np.array(view.output_names, dtype=object)
        for _, values in sections:  # the names of a table's columns stand in place of positions
            values.pop("output_name", None)
        sections = [(labels | {"output": names[labels["output"]]}, values) for labels, values in sections]
    write_rows(sections, stream, tables.label_columns(view.result) if isinstance(view.result, Result) else ())
