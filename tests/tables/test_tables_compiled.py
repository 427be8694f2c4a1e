"""The compiled reader of large files, against ``float`` and against the reader of small ones."""

import math
import subprocess
import sys
from decimal import Decimal, localcontext
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gsa_fast._tables import body, reader, text
from gsa_fast._tables.bulk import Bulk
from gsa_fast._tables.cells import as_number
from gsa_fast._tables.options import TableOptions
from gsa_fast._tables.reader import read_table

quick = settings(derandomize=True, deadline=None, max_examples=200)
CELLS = [
    *["1.5", "-2", "3e2", "1D3", "-0", " 4 ", "\t5", "2,5", "1.234,5", "9007199254740993", "1e999", "1e"] * 2,
    *["", " ", "nan", "failed", "#N/A", "a", "b", "B", "x y", "é", "\xa0", "\xa0#", "\x0c", "1\x1f2", "#"],
    *["# c", "```", '""', '"6.5"', '"7,5"', ' "a"', '\t"a"', '"a" ', '" a|b"', '"a""b"', '"a\nb"', '"', 'a"'],
]
HARD = """
0 -0 0e999999 0.000 1. .5 +1 007 1e23 8.41e21 9007199254740992 9007199254740993 9007199254740995
9007199254740993.0000000000000000001 9007199254740992.9999999999999999999 18446744073709551615
18446744073709551616 9999999999999999999 99999999999999999999 99999999999.99999999 100000000000.99999999
0.99999999999999994 0.99999999999999995 1.7976931348623157e308 1.7976931348623158e308 1.7976931348623159e308
1e308 1e309 2.2250738585072014e-308 2.2250738585072011e-308 2.2250738585072012e-308 4.9e-324 2.4e-324 1e-400
9999999999999999999e-326 9999999999999999999e-327 7.3177701707893310e15 1e18446744073709551617
1e-18446744073709551617 1e0000000000000000000000001 0.000000000000000000000000000000001234567890123456789
""".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "file"


def parsed(cells, decimal="."):
    """Return the kernel's number for each cell, or NaN if it declines."""
    bulk = Bulk([text.Chunk(1, "\n".join(cells) + "\n")], ";", decimal, np.empty((len(cells), 1)))
    return np.where(bulk.doubtful, np.nan, bulk.found.values)


def share_accepted(cells):
    """Check the bits of every number that the kernel accepts."""
    found, expected = parsed(cells), np.array(list(map(float, cells)))
    accepted = ~np.isnan(found)
    assert_array_equal(found[accepted].view(np.uint64), expected[accepted].view(np.uint64))
    return accepted.mean()


def test_hard_numbers():
    assert share_accepted([*HARD, "1" + "0" * 400 + "e-400", "0." + "0" * 400 + "1e401"]) > 0.6


@pytest.mark.parametrize("style", ["{!r}", "{:.5e}", "{:.18e}", "{:+.30E}", "{:.12f}"])
def test_doubles_of_every_size(style):
    rng = np.random.default_rng(0)
    values = np.append(rng.integers(2**52, 2047 << 52, 4000).view(float), rng.normal(size=1000))
    assert share_accepted(list(map(style.format, values.tolist()))) > 0.99


def test_every_power_of_ten():
    assert share_accepted([f"{digits}e{q}" for q in range(-345, 312) for digits in (1, 7, 10**19 - 1)]) > 0.9


@quick
@given(st.floats(0, 1e308))
def test_around_the_middle_of_two_doubles(low):
    with localcontext(prec=1200):
        middle = (Decimal(low) + Decimal(math.nextafter(low, math.inf))) / 2
    cells = [str(middle)]
    for digits in (16, 17, 18, 19, 20, 21, 40):
        with localcontext(prec=digits):
            cells += map(str, [+middle, middle.next_minus(), middle.next_plus()])
    share_accepted(cells)


@quick
@given(st.sampled_from(["", "+", "-"]), st.integers(0, 10**25), st.integers(0, 25), st.integers(-350, 310))
def test_any_number(sign, digits, point, power):
    cell = f"{sign}{str(digits)[:point]}.{str(digits)[point:]}"
    share_accepted([cell, f"{cell}e{power}"])


@quick
@given(st.lists(st.sampled_from([*"019.,-+eEdD /:_é\t", "2345678", "nan"]), max_size=6).map("".join))
def test_nothing_else_passes_for_a_number(cell):
    for decimal in ".,":
        (value,) = parsed([cell], decimal)
        assert np.isnan(value) or value == as_number(cell.strip(), decimal)


def outcome(path, options=None):
    try:
        table = read_table(path, options)
    except ValueError as error:
        return str(error)
    words = {j: (at.tolist(), codes.tolist(), labels) for j, (at, codes, labels) in table._words.items()}
    values = np.nan_to_num(table._values, nan=-99).tobytes()
    return table.names, table.lines.tolist(), list(table._gaps), table.notes, values, words


def nine_lines(pieces, header):
    lines = ""
    while lines.count("\n") < 9:
        lines += next(pieces).text
    return text.Chunk(1, lines)


@settings(quick, max_examples=250)
@given(
    st.lists(
        st.one_of(
            *[st.lists(st.sampled_from(CELLS), min_size=3, max_size=3).map("|".join)] * 3,
            st.sampled_from(["1|2|3", "1|x|3", "", "0|a|b", "1|2|3|", "1|nan", "1|2", "# c", "||"]),
        ),
        max_size=6,
    ),
    st.sampled_from(",; \t"),
    st.sampled_from(".,"),
    st.sampled_from([6, 40]),
    st.sampled_from([1, 60]),
)
def test_both_readers_give_the_same_table_or_message(path, rows, delimiter, decimal, piece, batch):
    lines = ["0|a|b", *["1|2|3"] * 20, *rows, *["4|5|6"] * 12]
    path.write_text("\n".join(lines).replace("|", delimiter), encoding="utf-8")
    options = TableOptions(delimiter, decimal, header=1)
    with patch.multiple(text, _READ=piece), patch.multiple(reader, _head=nine_lines):
        small = outcome(path, options)
        with patch.multiple(reader, _BATCH=batch):
            assert outcome(path, options) == small


@pytest.mark.parametrize(
    "row", ["1,2.5,-3e1", '"1","a,b",3', "1;2,5;", " 1\t 2.5  é ", "1\t\t3", "1, nan,\t3 ", '1 "a b" 3']
)
def test_ordinary_rows_are_not_read_one_by_one(row):
    delimiter = " " if row.startswith((" ", "1 ")) else next(sign for sign in ";,\t" if sign in row)
    bulk = Bulk([text.Chunk(1, f"{row}\n")], delimiter, "," if ";" in row else ".", np.empty((1, 3)))
    assert not bulk.doubtful[0]
    assert all(math.isnan(as_number(cell, ".") or math.nan) for cell in bulk.found.texts)


@pytest.mark.compiled
def test_a_large_file(path, monkeypatch):
    values = np.random.default_rng(0).normal(size=(3000, 4))
    rows = [f"{i},{'abc'[i % 3]}{i % 700}," + ",".join(map(repr, x)) for i, x in enumerate(values.tolist())]
    rows[1500:1504] = ["", "7,failed", "# remark", f'8,"x\r\ny",{HARD[11]},,1e-320,2']
    content = "\r\n".join(["id,kind,a,b,c,d", *rows * 20])
    path.write_text(content, encoding="utf-16", newline="")
    with patch.object(body.Body, "add_bulk", autospec=True, side_effect=body.Body.add_bulk) as add_bulk:
        large = outcome(path)
    assert add_bulk.call_count == 2
    assert_array_equal(np.frombuffer(large[4]).reshape(-1, 6)[-1000:, 2:], values[-1000:])
    monkeypatch.setattr(reader, "_BATCH", math.inf)
    assert outcome(path) == large


@pytest.mark.compiled
def test_the_first_fault_is_the_one_reported(path, monkeypatch):
    monkeypatch.setattr(reader, "_BATCH", 2**19)
    rows = "1.0000000000,2.0000000000\n" * 12_000
    path.write_text(f"{rows * 2}1\n{rows[: 2**17 + 20]}\0")
    assert "line 24001: this row has 1 cell" in outcome(path)
    path.write_text(rows * 3)
    monkeypatch.setattr(body, "MOST_CELLS", 30_000)
    assert "line 15001: a table may have at most" in outcome(path)


def test_blank_lines_under_a_wide_header_take_no_room(path):
    path.write_text("1.5," * 9999 + "1\n" + ("1," * 9999 + "1\n") * 60 + "\n" * 2**23)
    assert "blank and short rows may stand for at most" in outcome(path)


def test_a_large_table_through_a_pipe():
    code = "from gsa_fast._tables.reader import read_table; print(read_table('-').numbers().sum())"
    rows = "0.25000000000000 2.0000000000000\n" * 160_000
    done = subprocess.run([sys.executable, "-c", code], input=rows, capture_output=True, text=True)
    assert done.stdout == "360000.0\n"
