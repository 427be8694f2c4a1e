"""What one cell holds: a number, a missing value or text."""

import math
import re
import string
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice

_MOST_JUDGED = 2**15  # cells with a point or a comma; they span whole rows of all but the widest tables
_MISSING = re.compile(
    r'|""|'
    r"NA|na|(?i:n/a|<na>|null|[-+]?[qs]?nan[qs]?(\(\w*\))?|-?1\.#(ind|qnan|snan)\d*)"
    r"|#(N/A|NV|[A-Z/0]+[!?])|Err:\d+|\*{3,}|#{3,}"
)
# These stand for a missing value among numbers, but are labels like any other among words.
_NO_VALUE = re.compile(r"(?i)none|missing|fail(ed|ure)?|-+|[?.\N{EN DASH}\N{EM DASH}]")
_PLAIN = re.compile(r"[-+]?\d*+\.?\d++([eE][-+]?\d++)?")
_EXPONENT = r"(?:[edq](?P<power>[-+]?\d+))?"
_NOTATIONS = {
    None: re.compile(rf"(?i)(?P<digits>[-+]?(?:\d+(?:\.\d*)?|\.\d+)){_EXPONENT}"),
    ".": re.compile(
        rf"(?i)(?P<digits>[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[,' ]\d{{3}})+)(?:\.\d*)?|\.\d+)){_EXPONENT}"
    ),
    ",": re.compile(rf"(?i)(?P<digits>[-+]?(?:\d+|[1-9]\d{{0,2}}(?:[.' ]\d{{3}})+)(?:,\d+)?){_EXPONENT}"),
}
_TO_PLAIN = {",": str.maketrans(",", ".", ".' "), ".": str.maketrans("", "", ",' ")}
# Fortran leaves out the letter when the exponent needs three digits.
_BARE_EXPONENT = re.compile(r"(?P<digits>[-+]?\d?\.\d+)(?P<power>[-+][1-3]\d\d)")
_INFINITY = re.compile(r"(?i)[-+]?(inf(inity)?|1\.#inf\d*)")
# No number, infinity or missing value starts with one of these, so most labels are told at a glance.
_WORD_STARTS = frozenset(string.ascii_letters) - set("EIiNnQqSs")
_TOTALS = (
    *("total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "gesamtergebnis", "somme"),
    *("totale", "totaal", "suma", "итого", "合计", "总计", "合計", "總計", "합계"),
)
_MONTH = re.compile(r"(?i)(jan|feb|mar(ch)?|apr(il)?|may|june?|july?|aug|sept?|oct|nov|dec)[-/ ]?\d+")


def as_number(cell: str, decimal: str | None) -> float | None:
    """Return the number in a trimmed cell, NaN for a missing value, or None for text.

    Thousands may be grouped only where the `decimal` sign is known.
    """
    if cell[:1] in _WORD_STARTS:
        return None
    if not cell.isascii():
        if any(c.isdigit() and not c.isdecimal() for c in cell):  # 10 with a raised 3 is not 103
            return None
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    if decimal != "," and _PLAIN.fullmatch(cell):
        return float(cell)
    if match := _NOTATIONS[decimal].fullmatch(cell) or (decimal != "," and _BARE_EXPONENT.fullmatch(cell)):
        return float(f"{match['digits'].translate(_TO_PLAIN[decimal or '.'])}e{match['power'] or 0}")
    if _INFINITY.fullmatch(cell):
        return -math.inf if cell[0] == "-" else math.inf
    return math.nan if _MISSING.fullmatch(cell) else None


def means_no_value(word: str) -> bool:
    """Whether text in a column of numbers stands for a missing value."""
    return bool(_NO_VALUE.fullmatch(word))


@lru_cache(maxsize=2**12)  # the first rows are judged several times over
def kind_of(cell: str) -> str:
    """Return "number" (in either notation), "missing" or "text"."""
    value = as_number(cell, ".")
    if value is None and (value := as_number(cell, ",")) is None:
        return "missing" if means_no_value(cell) else "text"
    return "missing" if math.isnan(value) else "number"


def is_numeral(value: object) -> bool:
    """Whether a value is text that spells a number."""
    return isinstance(value, str) and kind_of(value.strip()) == "number"


def means_total(word: str) -> bool:
    """Whether a label is one that spreadsheets and people put on a row of totals."""
    return folded(word).rstrip(": ") in _TOTALS


def decimal_sign(cells: Iterable[str]) -> str | None:
    """Return the decimal sign that the first cells prove. 1,234 proves nothing, nor does a mixture."""
    proved = set()
    for cell in islice((cell for cell in cells if "." in cell or "," in cell), _MOST_JUDGED):
        point, comma = (as_number(cell, sign) is not None for sign in ".,")
        if point != comma and kind_of(cell) == "number":
            proved.add("." if point else ",")
    return proved.pop() if len(proved) == 1 else None


def folded(name: str) -> str:
    """Return a name without what people do not count as a difference: letter case, spacing, Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def composed(text: str) -> str:
    """Return text with accents in the form that keyboards type, whichever form a file stores."""
    return unicodedata.normalize("NFC", text)


def marked(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run, convert or trim."""
    ordinary = (
        (name[:1].isalpha() or name[:1] == "_")
        and name.isprintable()
        and not name[-1].isspace()
        and kind_of(name) == "text"
        and name.lower() not in ("true", "false")
        and not _MONTH.fullmatch(name)
    )
    closing = "'" if name[-1:].isspace() or name.endswith("'") else ""
    return name if ordinary else f"'{name}{closing}"


def unmarked(cell: str) -> str:
    """Undo `marked`."""
    if not cell.startswith("'"):
        return cell
    return next((name for name in (cell[1:], cell[1:-1]) if marked(name) == cell), cell)
