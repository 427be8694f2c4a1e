"""Tables in .npy and .xlsx files."""

import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from gsa_fast._tables import binary
from gsa_fast._tables.options import TableOptions
from gsa_fast._tables.reader import read_table

ROWS = [["id", "y"], [0, 1.234], [1, None], [2, "2.5"]]
VALUES = [[0, 1.234], [1, np.nan], [2, 2.5]]


@pytest.fixture
def workbook(tmp_path):
    def workbook(edit=None, **sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path := tmp_path / "book.xlsx")
        if edit:
            with zipfile.ZipFile(path) as archive:
                parts = {name: archive.read(name) for name in archive.namelist()}
            assert edit[0] in parts["xl/worksheets/sheet2.xml"]
            parts["xl/worksheets/sheet2.xml"] = parts["xl/worksheets/sheet2.xml"].replace(*edit)
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                for name, content in parts.items():
                    archive.writestr(name, content)
        return path

    return workbook


@pytest.mark.parametrize("units", [(None, "$"), (None, "kg"), ("no.", None)])
def test_a_lone_unit_is_no_row(workbook, units):
    table = read_table(workbook(runs=[ROWS[0], units, *ROWS[1:]]))
    assert table.names == ("id", "y") and "line 2 as units" in table.notes[0]
    assert_array_equal(table.numbers(), VALUES)


def test_the_table_is_found_in_a_workbook(workbook):
    path = workbook(notes=[["About"], ["us"]], runs=[[None, "Title"], [], *([None, *row] for row in ROWS)])
    table = read_table(path)
    assert table.names == ("id", "y")
    assert table.lines.tolist() == [4, 5, 6]
    assert_array_equal(table.numbers(), VALUES)


def test_two_sheets_of_numbers_need_a_choice(workbook):
    path = workbook(old=[[5], [6]], new=ROWS)
    with pytest.raises(ValueError, match=r"'old', 'new'.*--sheet"):
        read_table(path)
    with pytest.raises(ValueError, match="Did you mean 'new'"):
        read_table(path, TableOptions(sheet="neu"))
    assert_array_equal(read_table(path, TableOptions(sheet="New")).numbers(), VALUES)


def test_a_decimal_comma_applies_to_text_cells_alone(workbook):
    path = workbook(runs=[["y"], [1.234], ["1,234"]])
    with pytest.raises(ValueError, match=r"line 3.*--decimal"):
        read_table(path).numbers()
    assert read_table(path, TableOptions(decimal=",")).numbers(0).tolist() == [1.234, 1.234]


def test_a_formula_without_a_value_is_not_a_failed_run(workbook):
    with pytest.raises(ValueError, match="cell B5 holds a formula with no value"):
        read_table(workbook(runs=[*ROWS, [3, "=B2*2"]])).numbers()


def test_a_wrong_stated_size_does_not_cut_the_table(workbook):
    assert_array_equal(read_table(workbook((b'ref="A1:B4"', b'ref="A1:A2"'), runs=ROWS)).numbers(), VALUES)


def test_a_small_workbook_cannot_ask_for_endless_work(workbook, monkeypatch):
    monkeypatch.setattr(binary, "MOST_UNPACKED_BYTES", 10**6)
    monkeypatch.setattr(binary, "MOST_WORKBOOK_CELLS", 10**4)
    with pytest.raises(ValueError, match=r"unpacks to 1,0\d\d,\d+ bytes"):
        read_table(workbook((b"<sheetData>", b"<sheetData>" + b" " * 10**6), runs=ROWS))
    for edit in ((b'<row r="4"', b'<row r="999999999999"'), (b'r="B4"', b'r="XFD4"')):
        with pytest.raises(ValueError, match="may have 10,000 cells"):
            read_table(workbook(edit, runs=ROWS))
    with pytest.raises(ValueError, match="is damaged"):
        read_table(workbook((b"</sheetData>", b""), runs=ROWS))


def test_npy(tmp_path):
    path = tmp_path / "y.npy"
    for array in (
        np.arange(3),
        np.arange(12, dtype=">f4").reshape(3, 2, 2),
        np.eye(3, dtype=bool, order="F"),
    ):
        np.save(path, array)
        assert_array_equal(read_table(path).numbers(), array.reshape(3, -1).astype(float), strict=True)
    np.save(path, np.array([(4, 0.5)], dtype=[("id", int), ("y", float)]))
    table = read_table(path)
    assert (table.names, table.numbers().tolist()) == (("id", "y"), [[4, 0.5]])


@pytest.mark.parametrize("array", [[1j], ["a"], [None], 1.0, np.empty((0, 10**9))])
def test_npy_that_is_not_a_table(tmp_path, array):
    np.save(tmp_path / "y.npy", array)
    with pytest.raises(ValueError, match=r"y\.npy .* numbers"):
        read_table(tmp_path / "y.npy")


def test_npy_that_claims_more_than_it_holds_and_npz(tmp_path):
    np.save(path := tmp_path / "y.npy", np.arange(3.0))
    path.write_bytes(path.read_bytes().replace(b"(3,), }" + b" " * 14, b"(300000000000000,), }"))
    with pytest.raises(ValueError, match="is damaged"):
        read_table(path)
    np.savez(tmp_path / "y.npz", y=[1])
    with pytest.raises(ValueError, match=r"zip archive but no \.xlsx"):
        read_table(tmp_path / "y.npz")
