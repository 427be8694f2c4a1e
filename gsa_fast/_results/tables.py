"""Results as tables: text, HTML and the long form behind CSV and pandas."""

import html
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.shapes import Axis, Shape, axes_of, names_of, output_words

MOST_FACTORS = 30
MOST_PAIRS = 10
MOST_OUTPUTS = 4
MOST_NAMED_OUTPUTS = 12
_LEGENDS = {
    "*": "* cannot be told from zero",
    "!": "! below zero with its whole interval, which no true index is",
}


class Tabular(Protocol):
    """What a table needs of a result. `Result` says what each member means."""

    _ROW: str
    _SORTED: bool
    _IN_UNITS: bool
    names: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def _output_shape(self) -> tuple[int, ...]: ...
    def _title(self) -> str: ...
    def _measures(self) -> dict[str, Array]: ...
    def _exported(self) -> dict[str, Array]: ...
    def _pairs(self) -> dict[str, Array]: ...
    def _interval(self, measure: str) -> tuple[Array, Array] | None: ...
    def _extras(self, measure: str) -> dict[str, Array]: ...
    def _undecided(self, measure: str) -> Array | None: ...
    def _negative(self, measure: str) -> Array | None: ...
    def _scores(self, measure: str, values: Array) -> Array: ...
    def _caption(self, output: tuple[int, ...]) -> str: ...
    def _interval_method(self) -> str: ...
    def _columns(self, measures: dict[str, Array]) -> Iterator[tuple[str, Array]]: ...


class Table(NamedTuple):
    caption: str
    rows: list[list[str]]  # the header comes first
    footer: str
    detail: str = ""  # it follows the caption


def output_axes(shape: tuple[int, ...]) -> list[str]:
    """Name the axes of a model's output."""
    return ["output"] if len(shape) == 1 else [f"output_{axis}" for axis in range(len(shape))]


def label_columns(result: Tabular) -> dict[str, tuple[int, Axis]]:
    """Return the labelled axes of the outputs, each with its number, by the name that exports give them."""
    shape, found = vars(result).get("_shape", ()), dict[str, tuple[int, Axis]]()
    for at, (dim, axis) in enumerate(zip(output_axes(shape), axes_of(shape), strict=True)):
        if axis:
            ours = (
                result._ROW,
                "other",
                "n",
                "u",
                *found,
                *output_axes(shape),
                *result._measures(),
                *result._pairs(),
            )
            free = axis.name and axis.name not in ours and not axis.name.endswith(("_low", "_high"))
            found[str(axis.name) if free else f"{dim}_{'name' if axis.is_text else 'coordinate'}"] = at, axis
    return found


def shown_outputs(shape: Shape) -> list[tuple[int, ...]]:
    """Return the positions of the outputs that a table or a figure has room for."""
    count = int(np.prod(shape))
    most = MOST_NAMED_OUTPUTS if len(shape) == 1 and names_of(shape) else MOST_OUTPUTS
    flat = np.unique(np.linspace(0, count - 1, most).round().astype(int))
    return [tuple(map(int, np.unravel_index(position, shape))) for position in flat]


def printable(name: str) -> str:
    """Escape control characters, which would otherwise act on a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)


def long_form(
    result: Tabular, pairs: bool = False, named: bool = True
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return label columns and value columns, with a row for each output and factor (or pair).

    If `named`, the outputs' names or coordinates follow the values.
    """
    names, shape = np.array(result.names, dtype=object), result._output_shape
    where = np.triu_indices(len(names), 1) if pairs else (np.arange(len(names)),)
    *outputs, row = np.indices((*shape, len(where[0]))).reshape(len(shape) + 1, -1)
    labels = dict(zip(output_axes(shape), outputs, strict=True))
    labels |= {key: names[index[row]] for key, index in zip((result._ROW, "other"), where, strict=False)}
    columns = result._columns(result._pairs() if pairs else result._exported())
    last = {key: axis.array[outputs[at]] for key, (at, axis) in label_columns(result).items() if named}
    return labels, {name: values[(..., *where)].ravel() for name, values in columns} | last


def _number(value: float) -> str:
    if value == 0:
        return "0"
    return f"{value:.4f}" if 5e-5 <= abs(value) < 1e5 else f"{value:.0e}"


def _amount(value: float) -> str:
    """Write a number whose size depends on its unit, with at least four digits."""
    return _number(value) if value == 0 or 0.1 <= abs(value) < 1e5 else f"{value:#.4g}"


def _table(result: Tabular, measures: dict[str, Array], output: tuple[int, ...], pairs: bool) -> Table:
    size = len(result.names)
    where: tuple[Array, ...] = np.triu_indices(size, 1) if pairs else (np.arange(size),)
    most, word = (MOST_PAIRS, "pair") if pairs else (MOST_FACTORS, result._ROW)
    footer, leading = "", "total_order" if "total_order" in measures else next(iter(measures))
    if len(where[0]) > most:
        footer = f"The {most} {word}s with the largest {leading}, of {len(where[0]):,}."
    if footer or result._SORTED:
        top = np.argsort(-result._scores(leading, measures[leading][output][where]), kind="stable")[:most]
        where = tuple(index[top] for index in where)
    at: tuple[Any, ...] = (*output, *where)
    text = _amount if result._IN_UNITS else _number
    columns = [
        [word, *(", ".join(printable(result.names[i]) for i in row) for row in zip(*where, strict=True))]
    ]
    for name, values in measures.items():
        marks = np.full(len(where[0]), " ")
        for mark, which in ("*", result._undecided(name)), ("!", result._negative(name)):
            if which is not None:
                marks[which[at]] = mark
        columns.append([f"{name} ", *(text(v) + m for v, m in zip(values[at], marks, strict=True))])
        if (interval := result._interval(name)) is not None:
            ends = zip(interval[0][at], interval[1][at], strict=True)
            columns.append(["95 % interval", *(f"[{text(low)}, {text(high)}]" for low, high in ends)])
        for suffix, extra in result._extras(name).items():
            columns.append([suffix, *map(text, np.broadcast_to(extra, values.shape)[at])])
    caption = "" if pairs else printable(output_words(result._output_shape, output))
    rows = [list(row) for row in zip(*columns, strict=True)]
    return Table(caption, rows, footer, result._caption(output) if caption else "")


def _heading(table: Table) -> str:
    return "; ".join(filter(None, (table.caption, table.detail)))


def _parts(result: Tabular, with_notes: bool = True) -> tuple[list[Table], list[str]]:
    """Return the tables to show and the lines below them."""
    shape = result._output_shape
    count = int(np.prod(shape))
    tables = []
    for output in (shown := shown_outputs(shape)):
        tables.append(_table(result, result._measures(), output, pairs=False))
        if result._pairs() and len(result.names) > 1:
            tables.append(_table(result, result._pairs(), output, pairs=True))
    marks = {cell[-1:] for table in tables for row in table.rows for cell in row[1:]}
    lines = [legend for mark, legend in _LEGENDS.items() if mark in marks]
    if method := result._interval_method():
        lines.append(f"Intervals: {method}.")
    if count > len(shown):
        lines.append(f"{len(shown)} of {count:,} outputs are shown; the exports hold them all.")
    return tables, lines + [f"Note: {printable(note)}" for note in result.notes if with_notes]


def as_text(result: Tabular, with_notes: bool = True) -> str:
    """Return the result as aligned columns."""
    return text_of(result._title(), *_parts(result, with_notes))


def text_of(title: str, tables: list[Table], closing: list[str]) -> str:
    """Return a title, tables and closing lines as text."""
    lines = [printable(title)]
    for table in tables:
        widths = [max(map(len, column)) for column in zip(*table.rows, strict=True)]
        lines += ["", _heading(table)] if table.caption else [""]
        for first, *cells in table.rows:
            numbers = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
            lines.append("  ".join([first.ljust(widths[0]), *numbers]).rstrip())
        lines += [table.footer] if table.footer else []
    return "\n".join(lines + ([""] if closing else []) + closing)


def as_html(result: Tabular) -> str:
    """Return the result as HTML in which every name is text, to the browser and to MathJax."""
    return html_of(result._title(), *_parts(result))


def html_of(title: str, tables: list[Table], closing: list[str]) -> str:
    """Return a title, tables and closing lines as HTML."""

    def tag(name: str, text: str) -> str:
        return f"<{name}>{html.escape(text.strip())}</{name}>" if text else ""

    parts = [tag("p", title)]
    for table in tables:
        caption, (header, *rows) = _heading(table), table.rows
        head = "".join(tag("th", cell) for cell in header)
        body = "".join(
            f"<tr>{tag('th', row[0])}{''.join(tag('td', c) for c in row[1:])}</tr>" for row in rows
        )
        parts.append(
            f"<table>{tag('caption', caption)}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        )
        parts.append(tag("p", table.footer))
    parts += [tag("p", line) for line in closing]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
