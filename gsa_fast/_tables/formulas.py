"""Formulas in a workbook that no spreadsheet has calculated.

A program that writes a formula cannot calculate it. It stores no value or 0, and asks for a calculation
when the file is opened.
"""

import re
import zipfile
from collections.abc import Iterable
from typing import Any, NamedTuple

from gsa_fast._base.errors import warn
from gsa_fast._tables.text import fault

_FORMULA = re.compile(rb"[<:]f[\s>/]")
_REQUEST = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calc(OnSave|Completed)=["'](0|false)""")
_ADVICE = "Open the file in a spreadsheet, recalculate it (in LibreOffice: Ctrl+Shift+F9) and save it."


class Formula(NamedTuple):
    """A cell with a formula, and the value that the file stores for it."""

    line: int
    column: int
    coordinate: str
    value: Any

    def refusal(self, name: str) -> ValueError:
        what = "with no value" if self.value is None else "that was never calculated, with 0 in its place"
        return fault(name, self.line, f"cell {self.coordinate} holds a formula {what}. {_ADVICE}")


def has_formulas(archive: zipfile.ZipFile) -> bool:
    """Whether a second reading, for the formulas, could find any."""
    return any(_FORMULA.search(archive.read(part)) for part in archive.namelist() if part.endswith(".xml"))


def awaits_calculation(archive: zipfile.ZipFile) -> bool:
    parts = (part for part in archive.namelist() if part.endswith("workbook.xml"))
    return any(_REQUEST.search(archive.read(part)) for part in parts)


def uncalculated(name: str, formulas: Iterable[Formula], awaited: bool) -> list[Formula]:
    """Return the formulas of a sheet that were not calculated, and warn of those that may not have been."""
    formulas = list(formulas)
    zeros = [formula for formula in formulas if formula.value == 0]
    # A program may have been given the values. Then a 0 in such a column may be true.
    supplied = {formula.column for formula in formulas if formula.value}
    if awaited:
        doubtful = [formula for formula in zeros if formula.column in supplied]
    else:  # LibreOffice keeps the zeros, and drops the request
        doubtful = zeros if len(zeros) == len(formulas) > 1 else []
    if doubtful:
        warn(
            f"{name}: {len(doubtful):,} formula(s) hold 0, first in cell {doubtful[0].coordinate}, and may "
            f"never have been calculated. {_ADVICE}"
        )
    return [f for f in formulas if f.value is None or (awaited and f.value == 0 and f.column not in supplied)]
