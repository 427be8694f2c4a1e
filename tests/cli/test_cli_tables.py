"""What simulators and spreadsheets put in their tables besides inputs and outputs."""

import json
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
import xlsxwriter
from cli_tools import linear, points, save, shell_in, write
from hypothesis import given, settings
from hypothesis import strategies as st

from gsa_fast._cli import models
from gsa_fast._cli.codes import _plain_codes
from gsa_fast._cli.words import split_command

X = np.random.default_rng(0).random((400, 3))
DATA = "data t.csv -c y --measures cosi"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    yield from shell_in(tmp_path, monkeypatch, capsys)


@pytest.fixture
def runs(cli):
    cli.ok("sample -p p.toml --study s.gsa --seed 0 -n 64 -o points.csv")
    return points()


def dakota(path, x):
    rows = (
        f"{i} NO_ID {' '.join(map(repr, row))}\n" for i, row in enumerate(np.c_[x, linear(x)].tolist(), 1)
    )
    write(path, "%eval_id interface x1 x2 x3 y\n" + "".join(rows))


def test_dakotas_tabular_file(cli, runs):
    save("t.csv", "x1,x2,x3,y", X, linear(X))
    expected = cli.json(f"{DATA} -s 0")
    dakota("t.csv", X)
    assert cli.json(f"{DATA} -s 0") == expected
    dakota("y.dat", runs[1])
    save("y.csv", "y", linear(runs[1]))
    for line in "analyze --study s.gsa -Y", "analyze -p p.toml --max-order 1 -Y":
        assert cli.json(f"{line} y.dat") == cli.json(f"{line} y.csv")


@pytest.mark.parametrize(
    ("name", "values", "is_input"),
    [
        ("Index", np.arange(400), False),
        ("Index", np.arange(400) % 100, False),
        ("Run No.", np.random.default_rng(0).permutation(400), False),
        ("sample_id", np.arange(400)[::-1] * 7, False),
        ("Index", 1 + X[::-1, 0], True),
        ("case", np.arange(400) % 3, True),
        ("NO", np.round(1e5 * X[::-1, 0]), True),
        ("year", np.arange(400) + 1600, True),
    ],
)
def test_bookkeeping_is_known_by_name_and_values(cli, name, values, is_input):
    save("t.csv", f"{name},a,b,c,y", values, X, linear(X))
    assert cli.json(DATA)["names"] == [name] * is_input + ["a", "b", "c"]


def test_a_counter_of_another_name_gets_a_warning(cli):
    save("t.csv", "numéro,a,b,c,y", np.arange(400), X, linear(X))
    assert "'numéro' counts the rows" in cli.ok(DATA).err


@pytest.mark.parametrize("code", ["-1", "-9999", "-1e30", "999.9"])
def test_a_failure_code_is_a_failed_run(cli, runs, code):
    ids, x = runs
    lines = ["analyze --study s.gsa -Y t.csv", "analyze -p p.toml --max-order 1 -Y t.csv", f"{DATA} -s 0"]
    for line in lines:
        save("t.csv", "id,x1,x2,x3,y", ids, x, np.where(ids % 100 == 7, np.nan, linear(x)))
        expected = cli.json(f"{line} --on-failure drop")
        save("t.csv", "id,x1,x2,x3,y", ids, x, np.where(ids % 100 == 7, float(code), linear(x)))
        assert cli.json(f"{line} --on-failure drop --failure-code {code},-7") == expected
        cli.error(f"{line} --failure-code {code}", "line 9", "--on-failure drop")
        assert "4 runs have the value" in cli.ok(line).err
        assert "--failure-code" not in cli.ok(f"{line} --failure-code none").err
    cli.ok(f"sample --study s.gsa --pending -Y t.csv --failure-code {code} -o again.csv")
    assert points("again.csv")[0].tolist() == [7, 107, 207, 307]


def test_which_values_are_plainly_codes():
    z = np.random.default_rng(0).normal(size=2000)
    for true in (
        z.round(),
        z.round(1),
        np.maximum(z, -1),
        np.sign(z),
        (40 * z).round() + 99,
        np.arange(-1.0, 50),
    ):
        assert _plain_codes(true) == []
    assert _plain_codes(np.minimum(np.exp(3 * z), 999)) == []
    assert _plain_codes(np.append(z, [-1] * 20)) == [-1]
    assert _plain_codes(np.append(z > 0, [-9999, 9999])) == [-9999, 9999]
    assert _plain_codes(np.append(1e4 * abs(z), -1)) == [-1]


def test_formulas_are_refused_where_they_are_used(cli):
    with xlsxwriter.Workbook("t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["a", "b", "y", "twice"])
        for line, row in enumerate(X, 1):
            sheet.write_row(line, 0, [*row[:2], linear(row), f"=2*C{line + 1}"])
    for line in "data t.xlsx -c y", "data t.xlsx -c twice", "analyze -p p.toml -Y t.xlsx -c twice":
        cli.error(line, "cell D2", "never calculated")
    assert cli.json("data t.xlsx -c y --exclude twice")["names"] == ["a", "b"]


def test_the_stated_code_page_reaches_a_problem_that_is_not_utf8(cli, runs, tmp_path):
    save("y.csv", "y", linear(runs[1]))
    for page in "cp1251", "utf-8":
        (tmp_path / "q.txt").write_bytes("я 0 1\nb 0 1\nc 0 1\n".encode(page))
        done = cli.ok("analyze -p q.txt -Y y.csv --max-order 1 --encoding cp1251 --format json")
        assert json.loads(done.out)["names"][0] == "я" and "guess" not in done.err


@pytest.mark.parametrize(
    ("system", "text", "words"),
    [
        ("nt", 'sim --in="my case.dat"', ["sim", "--in=my case.dat"]),
        ("nt", r"C:\Users\O'Brien\sim.exe -q", [r"C:\Users\O'Brien\sim.exe", "-q"]),
        (
            "nt",
            r'"C:\Program Files\a.exe" \\host\d\ "" "|"',
            [r"C:\Program Files\a.exe", "\\\\host\\d\\", "", "|"],
        ),
        ("nt", 'a "say ""so"" now"', ["a", 'say "so" now']),
        ("posix", r"""sim 'O'\''Brien' --in="a | b" \;""", ["sim", "O'Brien", "--in=a | b", ";"]),
    ],
)
def test_a_command_is_split_as_its_platform_does(monkeypatch, system, text, words):
    monkeypatch.setattr(models, "os", SimpleNamespace(name=system))
    assert list(models.command_from(text, None).args) == words
    with pytest.raises(ValueError, match="no shell"):
        models.command_from(f"{text} > log", None)
    with pytest.raises(ValueError, match="no closing quotation"):
        models.command_from(f'{text} "', None)


@settings(derandomize=True, max_examples=200)
@given(st.lists(st.text("a \\\"'\t", max_size=6), max_size=4))
def test_windows_words_undo_pythons_own_quoting(words):
    assert split_command(subprocess.list2cmdline(words), windows=True)[0] == words
