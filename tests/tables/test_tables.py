"""Text tables as people save them."""

import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from gsa_fast._tables import body, reader, text
from gsa_fast._tables.cells import decimal_sign
from gsa_fast._tables.options import TableOptions
from gsa_fast._tables.reader import read_table

NAN = np.nan
CLEAN = "id,Größe,y\n0,1.5,1234.5\n1,-2.25,0.001\n2,3,\n"
VALUES = [[0, 1.5, 1234.5], [1, -2.25, 0.001], [2, 3, NAN]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, TableOptions(**options))

    return read


def below_header(row):
    return CLEAN.replace("\n", f"\n{row}\n", 1)


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN[:-1],
    "dos end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "comma and space": CLEAN.replace(",", ", "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "aligned": "  id   Größe  y\n   0   1.5\t1234.5\n   1 -2.25    .001\n   2  +3.  NaN\n",
    "savetxt header": "# made today\n# id Größe y\n0 1.5 1234.5\n1 -2.25 0.001\n2 3 nan\n",
    "fortran": "id Größe y\n0 0.15D+01 1.2345d3\n1 -2.25E+00 1.0D-03\n2 3.0 *******\n",
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";\n", ";nan\n").replace(";", " "),
    "quoted decimal commas": 'id,Größe,y\n0,"1,5","1234,5"\n1,"-2,25","0,001"\n2,3,\n',
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\N{NO-BREAK SPACE}234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "minus sign": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Results, final\n\n" + CLEAN,
    "padded title": "Results,,\nRuns,3,\n" + CLEAN,
    "title as wide as the table": "Dam study, north side, 2nd try\n\n" + CLEAN,
    "group names": ",inputs,outputs\n" + CLEAN,
    "units": below_header(",[m],[kg]"),
    "one unit": below_header(",,kg"),
    "one unit sign": below_header(",$,"),
    "quoted blank rows": CLEAN.replace("\n", '\n""\n'),
    "units as dashes": below_header("-,-,-"),
    "blank rows": CLEAN.replace("\n", "\n \n") + ",,\n,,\n",
    "comment": below_header("# it's a 5\" pipe"),
    "closing delimiter": CLEAN.replace("\n", ",\n"),
    "offset": "".join(f",,{line}\n" for line in CLEAN.splitlines()),
    "joined files": CLEAN.replace("\n2,", "\n\ufeffid,Größe,y\n2,"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "failed": CLEAN.replace("3,\n", "3,FAILED\n"),
    "spreadsheet error": CLEAN.replace("3,\n", "3,#DIV/0!\n"),
    "c runtime nan": CLEAN.replace("3,\n", "3,-nan(ind)\n"),
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_as_people_save_it_equals_the_clean_one(read, form):
    table = read(SAME[form])
    assert table.names == ("id", "Größe", "y")
    assert_array_equal(table.numbers(), VALUES)


@pytest.mark.parametrize(
    ("content", "names", "values"),
    [
        ("1\n2\n", None, [[1], [2]]),
        ("nan\n2\n", None, [[NAN], [2]]),
        ("FAILED\n2\n", None, [[NAN], [2]]),
        ("#N/A\n2\n", None, [[NAN], [2]]),
        ('y\n1\n""\n2\n', ("y",), [[1], [NAN], [2]]),
        ('Report\n""\ny\n""\n2\n', ("y",), [[NAN], [2]]),
        ('""\n2\n', None, [[NAN], [2]]),
        ("Na\n2\n", ("Na",), [[2]]),
        ("peak stress\n1.5\n", ("peak stress",), [[1.5]]),
        ("y\n1,5\n2\n-3,25\n", ("y",), [[1.5], [2], [-3.25]]),
        ("a,b\n1,5\n2,25\n", ("a", "b"), [[1, 5], [2, 25]]),
        ("100,200.5\n101,300.5\n", None, [[100, 200.5], [101, 300.5]]),
        ("1,5;2,5\n", None, [[1.5, 2.5]]),
        ("1.0-103 -0.5+200 1e999 -inf\n", None, [[1e-103, -0.5e200, np.inf, -np.inf]]),
        ("1 2\nnan\n3 4\n", None, [[1, 2], [NAN, NAN], [3, 4]]),
        ("id,a,b\n0,1,2\n1,failed\n", ("id", "a", "b"), [[0, 1, 2], [1, NAN, NAN]]),
        ("id,y\n0,nan\n1,\n", ("id", "y"), [[0, NAN], [1, NAN]]),
        ("id,0,0.5,1\n0,4,5,6\n", ("id", "0", "0.5", "1"), [[0, 4, 5, 6]]),
        (",0,1\n0,4.5,5\n", ("", "0", "1"), [[0, 4.5, 5]]),
        (",y\n0,4.5\n", ("", "y"), [[0, 4.5]]),
        ("A title\n\n1 2 3\n", None, [[1, 2, 3]]),
        ('My results\n""\n1.5,2\n3,4\n', None, [[1.5, 2], [3, 4]]),
        ("# a remark on it\n1 2\n", None, [[1, 2]]),
        ("1\t\t3\n\t5\t6\n", None, [[1, NAN, 3], [NAN, 5, 6]]),
        ('"a b" "c"\n1 2\n', ("a b", "c"), [[1, 2]]),
        ('"peak\nload",b\n1,2\n', ("peak\nload", "b"), [[1, 2]]),
        ("#,y\n1,2.5\n", ("#", "y"), [[1, 2.5]]),
        ("# remark\n" * 300 + "a,b\n1,2\n", ("a", "b"), [[1, 2]]),
        ("id,y\n", ("id", "y"), np.empty((0, 2))),
    ],
)
def test_headers_and_missing_values(read, content, names, values):
    table = read(content)
    assert table.names == names
    assert_array_equal(table.in_order().numbers(), np.array(values, dtype=float), strict=True)


@pytest.mark.parametrize(
    ("content", "message", "options", "values"),
    [
        ("1,5\n2,25\n", "line 1.*--decimal ,", {"decimal": ","}, [[1.5], [2.25]]),
        ("1,5\n2,25\n", "line 1.*--delimiter ,", {"delimiter": ","}, [[1, 5], [2, 25]]),
        ("a;b\n1;1,234\n", "line 2.*'1,234'.*--decimal", {"decimal": ","}, [[1, 1.234]]),
        ("a;b\n1;1,234\n", "line 2.*'1,234'.*--decimal", {"decimal": "."}, [[1, 1234]]),
        ("0\n0.5\n1.5\n", "line 1.*pandas.*--header", {"header": 1}, [[0.5], [1.5]]),
        ("0\n0.5\n1.5\n", "line 1.*pandas.*--header", {"header": 0}, [[0], [0.5], [1.5]]),
        ("a,b\nm,s\n1,2\n", "line 1.*line 2.*--header", {"header": 1}, [[1, 2]]),
        ("Title\ny\n1\n", "line 1.*line 2.*--header", {"header": 2}, [[1]]),
        ("My results\n1 2 3\n", "line 1.*--header 0", {"header": 0}, [[1, 2, 3]]),
        ('My results\n""\n1 2\n3 4\n', "line 1.*a title.*--header 0", {"header": 0}, [[1, 2], [3, 4]]),
        ("error\n1\n", "line 1.*failed run.*--header", {"header": 1}, [[1]]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, message, options, values):
    with pytest.raises(ValueError, match=message):
        read(content).in_order().numbers()
    assert_array_equal(read(content, **options).in_order("skip").numbers(), values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        ("\n" * 10_000 + "1\n", "nothing in the 10,000 lines from line 1"),
        ("a,b\n1,2\n3\n4,5\n", "line 3: this row has 1 cell"),
        ("a,b\n1,2\n3,4,5\n4,5\n", "line 3: this row has 3 cell"),
        ("1\n2 3\n4 5\n", "line 1: this row has 1 cell"),
        ("oops,2\n3,4\n5,6\n", "line 1"),
        ("a,b\noops,2\n3,4\n5,6\n", "line 2: 'oops' in column 'a'"),
        ("1\n2\nERROR\n3\n", "line 3: 'ERROR'"),
        ("Segmentation fault\n1 2\n3 4\n", "line 1.*failed run"),
        ("a;b\n1.5;2\n2,5;3\n", "line 3: '2,5'.*--decimal"),
        ("a,b\nx,1\ny,2\nTotal,3\n", "line 4.*row of totals"),
        ('a,b\n1,"x\n2,y\n3,z\n', "line 2: a quote"),
        ('a,b\n1,x\n2,"\n3,"\n4,y\n', "line 3: a quote"),
        ("1\n2\0\n", "line 2: there is a zero byte"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\xd0\xcf\x11\xe0", "Save it as plain .xlsx"),
        *(
            (f"y\n1.5\n{cell}\n", "line 3.*not a number")
            for cell in ("1_000", "1.2.3", "2024-01-05", "1-103", "1e", "0x10", "5%", "true", "[1]", "10³")
        ),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_a_bad_file_is_refused_at_its_line(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content).in_order().numbers()


def test_a_blank_line_never_shifts_runs_silently(read):
    table = read("y,state\n1,a\n\n#2,b\n3,c\n")
    assert table.lines.tolist() == [2, 5]
    for complete in (None, lambda rows: rows == 4, lambda rows: rows % 2 == 0):
        with pytest.raises(ValueError, match=r"line 3.*--blank-rows failed"):
            table.in_order(complete=complete)
    assert table.in_order(complete=lambda rows: rows == 2).numbers(0).tolist() == [1, 3]
    assert table.in_order("skip").numbers(0).tolist() == [1, 3]
    failed = table.in_order("failed")
    assert_array_equal(failed.numbers(0), [1, NAN, NAN, 3])
    assert_array_equal(failed.categories(1)[0], [0, NAN, NAN, 1])
    assert_array_equal(read("\n1\n2\n\n").in_order("failed").numbers(0), [NAN, 1, 2, NAN])
    assert read("1\n2\n\n").in_order().numbers(0).tolist() == [1, 2]


def test_a_sign_under_a_lone_name_is_its_unit(read):
    table = read("cost\n€\n1\n2\n")
    assert (table.names, table.numbers(0).tolist()) == (("cost",), [1, 2])


def test_the_decimal_sign_is_judged_from_a_bounded_number_of_cells():
    assert decimal_sign(itertools.cycle(["7", "1,234", "0,5"])) == ","


def test_what_is_skipped_is_noted(read):
    notes = read("Title\n\n" + below_header("(-),(m),(kg)")).notes
    assert [note.rpartition(": ")[2] for note in notes] == [
        "skipped line 1 as a title.",
        "skipped line 4 as units.",
    ]


def test_columns_by_name_and_position(read):
    table = read("ID ,Peak_Load,t,T,7,x,x\n1,2,3,4,5,6,7\n", header=1)
    assert [table.column(key) for key in ("id", "peak load", "t", "T", "7", "1", 2, -1)] == [
        0,
        1,
        2,
        3,
        4,
        1,
        2,
        6,
    ]
    assert table.find("y") is None
    with pytest.raises(ValueError, match="Did you mean 'Peak_Load'"):
        table.column("peakload")
    with pytest.raises(ValueError, match="positions run from 0 to 6"):
        table.column(7)
    with pytest.raises(ValueError, match="2 columns named 'x'"):
        table.find("x")


def test_text_columns(read):
    table = read(
        "run,coat,y,size\n#1,none,1,2.5 kg\n#2,Zinc,none,3.5 kg\n#3,zinc,2,4.5 kg\n#4,NA,3,\n#5,7,4,\n"
    )
    assert [table.is_text(j) for j in (1, 2, 3)] == [True, False, False]
    codes, labels = table.categories(1)
    assert labels == ("7", "none", "Zinc")
    assert_array_equal(codes, [1, 2, 2, NAN, 0])
    assert_array_equal(table.numbers(2), [1, NAN, 2, 3, 4])
    with pytest.raises(ValueError, match=r"line 2: '2\.5 kg'"):
        table.numbers([2, 3])


@pytest.mark.parametrize("style", ["%.17g", "%25.17e", "%+.17E"])
@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
@pytest.mark.parametrize("batch", [1, reader._BATCH])
def test_many_pieces_give_the_exact_bits_and_lines(tmp_path, monkeypatch, style, delimiter, batch):
    monkeypatch.setattr(reader, "_BATCH", batch)
    values = np.random.default_rng(0).integers(2**64, size=(6000, 4), dtype=np.uint64).view(float)
    values[~np.isfinite(values)] = values[4000, 1] = NAN
    np.savetxt(tmp_path / "y", values, style, delimiter, header="Title\n" + delimiter.join("abcd"))
    table = read_table(tmp_path / "y")
    assert_array_equal(table.numbers(), values)
    assert_array_equal(table.lines, np.arange(3, 6003))


def test_a_pandas_frame_with_labels_and_gaps(tmp_path):
    rng = np.random.default_rng(1)
    kinds = np.array(["a,b", 'c "d"', "e\nf"])[codes := rng.integers(3, size=20_000)]
    frame = pd.DataFrame({"x": rng.normal(size=20_000), "kind": kinds, "y": rng.normal(size=20_000)})
    frame.loc[::7, "y"] = NAN
    frame.to_csv(tmp_path / "frame.csv")
    table = read_table(tmp_path / "frame.csv")
    assert_array_equal(table.numbers([1, 3]), frame[["x", "y"]])
    assert_array_equal(table.categories(2)[0], codes)


@pytest.mark.compiled
def test_rows_of_wrong_lengths_cannot_make_up_for_each_other(read, monkeypatch):
    monkeypatch.setattr(reader, "_BATCH", 1)
    rows = "1,2.5\n" * 40_000
    for last in ("1\n2,3,4\n", "1,2,3\n4\n"):
        with pytest.raises(ValueError, match="line 40001: this row has"):
            read(rows + last)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(body, "MOST_CELLS", 6)
    monkeypatch.setattr(body, "MOST_UNWRITTEN_CELLS", 4)
    assert len(read("1 2\n\n3 4\n\n5 6\n")) == 3
    with pytest.raises(ValueError, match="at most 6 cells"):
        read("1 2\n" * 4)
    with pytest.raises(ValueError, match="at most 4 cells"):
        read("1 2\n\n\n\n3 4\n")
    with pytest.raises(ValueError, match="line 2: a line may have at most"):
        read("1\n" + "1" * (text.LONGEST_LINE + 1) + "\n")


@pytest.mark.parametrize(
    "options",
    [{"delimiter": ",,"}, {"delimiter": "e"}, {"decimal": ";"}, {"header": -1}, {"encoding": "zip"}],
)
def test_bad_options(read, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read(CLEAN, **options)


def test_standard_input_without_heavy_imports():
    code = (
        "import sys; from gsa_fast._tables.reader import read_table;"
        "print(read_table('-').numbers().sum(), {'numba', 'pandas', 'scipy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], input="1 2\n3 4\n", capture_output=True, text=True)
    assert done.stdout == "10.0 set()\n"
