"""A table that has been read, and the ways to take columns from it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gsa_fast._base.checks import Array, one_of
from gsa_fast._base.errors import listing, suggestion
from gsa_fast._tables.cells import folded, kind_of, means_no_value
from gsa_fast._tables.formulas import Formula
from gsa_fast._tables.text import fault

_QUANTITY = re.compile(r"\W{0,2}\d")
_FRACTION = re.compile(r"\d[.,]\d")
_MOST_NUMBERED_LABELS = 20


class Words(NamedTuple):
    """The cells of one column that hold text."""

    rows: Array
    codes: Array  # for each of these rows, a position in `labels`
    labels: list[str]


@dataclass(frozen=True, eq=False)
class Table:
    """Rows and columns from a file.

    Take columns with `numbers` or `categories`. Where a row's position says which run it is, call
    `in_order` first.

    Attributes
    ----------
    source : str
        The file's name, for messages.
    names : tuple of str or None
        The header, if there is one. A column without a name has "".
    lines : ndarray of shape (rows,)
        The line of the file on which each row starts, counting from 1.
    notes : tuple of str
        What was passed over, such as a title. Show these to the user.
    """

    source: str
    names: tuple[str, ...] | None
    lines: Array
    _values: Array  # NaN where a cell is missing or holds text
    notes: tuple[str, ...] = ()
    _words: dict[int, Words] = field(default_factory=dict)
    _gaps: Sequence[int] = ()  # the lines below the header that hold no row
    _doubt: tuple[int, str] | None = None  # a line above the rows that reads like a failed run
    _formulas: dict[int, Formula] = field(default_factory=dict)  # by column, one that was never calculated

    def __len__(self) -> int:
        return len(self._values)

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self._values.shape[1])

    def label(self, column: int) -> str:
        """Return a column's name or, if it has none, its position from 0."""
        return (self.names and self.names[column]) or f"column {column}"

    @cached_property
    def _positions(self) -> dict[tuple[bool, str], list[int]]:
        positions: dict[tuple[bool, str], list[int]] = {}
        for column, name in enumerate(self.names or ()):
            for key in ((True, name), (False, folded(name))):
                positions.setdefault(key, []).append(column)
        return positions

    def find(self, name: str) -> int | None:
        """Return the column with this name, or else the one that differs only in case and spacing."""
        found = self._positions.get((True, name)) or self._positions.get((False, folded(name)), [])
        if len(found) > 1:
            raise ValueError(f"{self.source} has {len(found)} columns named {name!r}. Rename all but one.")
        return found[0] if found else None

    def column(self, key: str | int) -> int:
        """Return the column with this name or, failing that, with this position from 0."""
        if isinstance(key, str) and (found := self.find(key)) is not None:
            return found
        if re.fullmatch(r"-?\d{1,9}", str(key)) and -self.width <= int(key) < self.width:
            return int(key) % self.width
        have = f"Its columns are {listing(map(repr, self.names))}" if self.names else "It has no header"
        raise ValueError(
            f"{self.source} has no column {key!r}.{suggestion(key, self.names or ())} "
            f"{have}; positions run from 0 to {self.width - 1}."
        )

    def _text(self, column: int) -> Words | None:
        """Return the text of a column, without the words that stand for a missing number."""
        if (words := self._words.get(column)) is None:
            return None
        kept = ~np.array(list(map(means_no_value, words.labels)))[words.codes]
        return Words(words.rows[kept], words.codes[kept], words.labels) if kept.any() else None

    def is_text(self, column: int) -> bool:
        """Whether a column holds labels, rather than numbers of which some cannot be read."""
        text = self._text(column)
        if text is None or len(text.rows) < np.count_nonzero(~np.isnan(self._values[:, column])):
            return False
        quantities = list(filter(_QUANTITY.match, text.labels))
        if 2 * len(quantities) <= len(text.labels):
            return True
        return len(quantities) <= _MOST_NUMBERED_LABELS and not any(map(_FRACTION.search, quantities))

    @property
    def is_plain(self) -> bool:
        """Whether every cell is a number or missing."""
        return not self._words and not self._formulas

    def _refuse_formulas(self, columns: Any) -> None:
        for column in self._formulas:
            if column in np.ravel(columns):
                raise self._formulas[column].refusal(self.source)

    def numbers(self, columns: int | Sequence[int] | None = None) -> Array:
        """Return one column, several, or by default all, with NaN for missing values. Text is refused."""
        chosen = np.arange(self.width) if columns is None else np.asarray(columns, dtype=int)
        self._refuse_formulas(chosen)
        for column in sorted(self._words.keys() & set(chosen.ravel().tolist())):
            if (text := self._text(column)) is not None:
                word = text.labels[text.codes[0]]
                fix = "Write a plain number, or nan for a missing one."
                if kind_of(word) == "number":
                    fix = "The file does not settle its decimal sign: give --decimal , or --decimal ."
                where = f"column {self.label(column)!r}" if self.names else self.label(column)
                line = int(self.lines[text.rows[0]])
                raise fault(self.source, line, f"{word!r:.60} in {where} is not a number. {fix}")
        return self._values if columns is None else self._values[:, chosen]

    def categories(self, column: int) -> tuple[Array, tuple[str, ...]]:
        """Return a column as float codes 0, 1, ... (NaN where missing) and the sorted labels behind them.

        Labels that differ only in letter case or spacing are one category.
        """
        self._refuse_formulas(column)
        values = self._values[:, column]
        present = ~np.isnan(values)
        codes = np.full(len(self), np.nan)
        levels, codes[present] = np.unique(values[present], return_inverse=True)
        labels = [repr(level).removesuffix(".0") for level in levels.tolist()]
        if (words := self._words.get(column)) is not None:
            keys = np.array(list(map(folded, words.labels)), dtype=object)
            _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
            codes[words.rows] = len(labels) + merged[words.codes]
            labels += [words.labels[i] for i in first]
        return codes, tuple(labels)

    def in_order(
        self, blank_rows: str | None = None, complete: Callable[[int], bool] | None = None
    ) -> "Table":
        """Return the table for matching rows to runs by position, or refuse if a row may have been lost.

        Parameters
        ----------
        blank_rows : {"skip", "failed"}, optional
            Whether a blank or commented line among the rows is nothing, or a run that gave no output.
        complete : callable, optional
            Says whether a number of rows makes a whole design. It settles what it can.
        """

        def settled(extra: int) -> bool:
            return complete is not None and complete(len(self)) and not complete(len(self) + extra)

        gaps = np.asarray(self._gaps, dtype=np.int64)
        table = self
        if blank_rows is None:
            inner = gaps[gaps < self.lines.max(initial=0)]
            if inner.size and not settled(inner.size):
                raise fault(
                    self.source,
                    int(inner[0]),
                    "this line has no values, and without an id column runs are matched by position. "
                    "Give --blank-rows failed if it stands for a failed run, or else --blank-rows skip.",
                )
        elif one_of("--blank-rows", blank_rows, ("skip", "failed")) == "failed":
            at = np.searchsorted(self.lines, gaps)
            lines = np.insert(self.lines, at, gaps)
            moved = np.searchsorted(lines, self.lines)
            words = {column: text._replace(rows=moved[text.rows]) for column, text in self._words.items()}
            values = np.insert(self._values, at, np.nan, axis=0)
            table = replace(self, lines=lines, _values=values, _words=words, _gaps=())
        if self._doubt is not None and not (complete is not None and complete(len(table))):
            line, text = self._doubt
            raise fault(
                self.source,
                line,
                f"{text!r:.60} may be a heading, or a message from a failed run. "
                "For a run, write nan in its place. Otherwise give the line of the names with --header.",
            )
        return table


def stacked(tables: Sequence[Table]) -> Table:
    """Return the rows of tables with the same columns as one, by which to judge what the columns are."""
    if len(tables) == 1:
        return tables[0]
    starts = np.cumsum([0, *map(len, tables)])
    words = {}
    for column in {column for table in tables for column in table._words}:
        labels: dict[str, int] = {}
        rows, codes = [], []
        for start, table in zip(starts, tables, strict=False):
            if (text := table._words.get(column)) is not None:
                rows.append(text.rows + start)
                codes.append(
                    np.array([labels.setdefault(word, len(labels)) for word in text.labels])[text.codes]
                )
        words[column] = Words(np.concatenate(rows), np.concatenate(codes), list(labels))
    lines, values = zip(*((table.lines, table._values) for table in tables), strict=True)
    return Table(tables[0].source, tables[0].names, np.concatenate(lines), np.concatenate(values), (), words)
