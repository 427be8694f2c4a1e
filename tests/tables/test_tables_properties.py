"""Round trips through the writer, and fuzzing of every reader."""

import csv
import io
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

import gsa_fast as gsa
from gsa_fast._tables import reader, text
from gsa_fast._tables.cells import as_number
from gsa_fast._tables.options import TableOptions
from gsa_fast._tables.reader import read_table
from gsa_fast._tables.scan import scan
from gsa_fast._tables.writer import CsvWriter

quick = settings(derandomize=True, deadline=None, max_examples=200)
SAMPLES = [path.read_bytes() for path in sorted((Path(__file__).parents[1] / "data" / "problems").iterdir())]
PIECES = [*"\n\n\n,,;\t \"#'.-e01=[]{}", "1.5", "2,5", "nan", "name", "low", "high", "y", "é", "\r", "sep=;"]
ROW_PIECES = [*"|||| \t#ab1-é", "2.5", "nan", "1D3", "```"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "file"


def written(names, *blocks):
    writer = CsvWriter(stream := io.StringIO(), names)
    for block in blocks:
        writer.write(*block)
    return stream.getvalue()


def test_the_writers_text():
    blocks = [
        ([0, 2**62], [[0.1], [1e-7]], ["=1+1", "a,b"]),
        ([], [], []),
        ([2], np.float32([np.inf]), ["c"]),
    ]
    assert written(["id", "x", "factor"], *blocks).splitlines() == [
        "id,x,factor",
        "0,0.1,'=1+1",
        '4611686018427387904,1e-7,"a,b"',
        "2,inf,c",
    ]
    with pytest.raises(ValueError, match="do not make 2 columns"):
        written(["a", "b"], ([1], [1, 2]))


@quick
@given(
    st.lists(
        st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0\r\ufeff"), min_size=1),
        min_size=1,
        max_size=4,
    ),
    st.data(),
)
def test_what_is_written_comes_back(path, names, data):
    values = data.draw(arrays(float, (3, len(names))))
    path.write_bytes(written(["id", *names], ([0], values[:1]), ([1, 2], values[1:])).encode())
    table = read_table(path)
    assert table.names == ("id", *names)
    assert_array_equal(table.numbers(), np.column_stack([range(3), values]))


@pytest.mark.parametrize(
    "name",
    ["=A1", "+x", "-x", "@x", "\tx", " x ", "1e5", "1-2", "nan", "TRUE", "MARCH1", "'a'", "#x", "a\nb,c"],
)
def test_names_stay_text(path, name):
    path.write_text(content := written([name, "y"], ([1.5], [2.5])))
    cell = next(csv.reader(io.StringIO(content)))[0]
    assert cell.startswith("'")
    assert read_table(path).names == (name, "y")


@quick
@given(
    st.lists(st.sampled_from([*"0123456789.,-+eD []t_", "nan", "NaN", "null"]), min_size=1, max_size=6).map(
        "".join
    )
)
@example("-nan")
def test_the_fast_parser_agrees_with_the_careful_one(cell):
    for decimal in ".,":
        fast = scan([cell.strip()], decimal)
        assert fast.texts == [cell.strip()] or fast.values[0] == as_number(cell.strip(), decimal)


@settings(quick, max_examples=100)
@given(st.lists(st.sampled_from(ROW_PIECES), max_size=9).map("".join), st.sampled_from(",; "))
def test_a_row_reads_the_same_deep_in_a_file_as_at_its_start(path, row, delimiter):
    path.write_text(("a|b\n" + "1.5|2\n" * 9 + f"{row}\n3|4\n").replace("|", delimiter), encoding="utf-8")

    def outcome():
        try:
            table = read_table(path, TableOptions(delimiter, "."))
        except ValueError as error:
            return str(error)
        return repr([table.lines, list(table._gaps), *map(table.categories, range(table.width))])

    careful = outcome()
    with patch.multiple(text, _READ=6), patch.multiple(reader, _head=first_lines, _BATCH=1):
        assert outcome() == careful


def first_lines(pieces, header):
    return text.Chunk(1, "".join(next(pieces).text for _ in range(9)))


@quick
@given(
    st.lists(
        st.sampled_from(["1.5", "-2", "0", "3e2", "nan", "", "oops", "failed"]), min_size=6, max_size=12
    ),
    st.integers(1, 3),
    st.sampled_from(",;\t"),
    st.booleans(),
)
def test_rows_keep_their_positions_or_the_file_is_refused(path, cells, width, delimiter, header):
    rows = [cells[i : i + width] for i in range(0, len(cells) - width + 1, width)] + [["4.5"] * width]
    if not header and "oops" in rows[0]:
        return  # this is a header
    path.write_text("".join(delimiter.join(row) + "\n" for row in [list("abc"[:width])] * header + rows))
    try:
        values = read_table(path).in_order().numbers()
    except ValueError:
        assert any("oops" in row or not any(row) or row == ["0"] for row in rows)
    else:
        expected = [[np.nan if cell in ("", "failed") else float(cell) for cell in row] for row in rows]
        assert_array_equal(values, expected)


def read_every_way(path):
    """Use a file as each command would. Any error but a message that names the file is a fault."""
    for use in (gsa.Problem.read, use_table):
        try:
            use(path)
        except ValueError as error:
            assert str(path) in str(error)


def use_table(path):
    table = read_table(path).in_order("failed")
    assert len(table.lines) == len(table)
    assert table.names is None or len(table.names) == table.width
    for column in range(table.width):
        with suppress(ValueError):
            assert len(
                table.categories(column)[0] if table.is_text(column) else table.numbers(column)
            ) == len(table)


@pytest.mark.filterwarnings("ignore::gsa_fast.GsaWarning")
@quick
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_gives_a_result_or_a_message(path, content):
    path.write_bytes(content.encode())
    read_every_way(path)


@pytest.mark.filterwarnings("ignore::gsa_fast.GsaWarning")
@quick
@given(st.sampled_from(SAMPLES), st.floats(0, 1), st.integers(0, 9), st.sampled_from(PIECES))
def test_a_damaged_sample_gives_a_result_or_a_message(path, sample, place, cut, piece):
    at = int(place * len(sample))
    path.write_bytes(sample[:at] + piece.encode() + sample[at + cut :])
    read_every_way(path)
