"""Parsing the plain numbers among many cells, and setting the other cells aside."""

import math
import re
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array

_WITH_COMMA = re.compile(r"[-+]?[0-9]++(,[0-9]++)?([eE][-+]?[0-9]++)?")


class Scan(NamedTuple):
    """Cells in reading order. Those at the positions `odd` have no value yet, and hold ``texts[which]``."""

    values: Array
    odd: Array
    which: Array
    texts: list[str]


def _with_point(cell: str) -> float:
    try:
        return float(cell) if "_" not in cell else math.nan
    except ValueError:
        return math.nan


def _with_comma(cell: str) -> float:
    return float(cell.replace(",", ".")) if _WITH_COMMA.fullmatch(cell) else math.nan


def scan(cells: list[str], decimal: str | None) -> Scan:
    """Parse trimmed cells."""
    values = np.fromiter(map(_with_comma if decimal == "," else _with_point, cells), float, len(cells))
    odd = np.flatnonzero(np.isnan(values))
    texts: dict[str, int] = {}
    which = np.array([texts.setdefault(cells[at], len(texts)) for at in odd.tolist()], np.int64)
    return Scan(values, odd, which, list(texts))
