"""gsa-fast data, and the examples of docs/command-line.md."""

import csv
import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cli_tools import linear, save, shell_in, write

import gsa_fast as gsa
from gsa_fast._cli import main

X = np.random.default_rng(0).random((800, 3))
Y = linear(X)
IDS = np.arange(800)
PAGE = Path(__file__).parents[2] / "docs" / "command-line.md"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    save(tmp_path / "t.csv", "x1,x2,x3,y", X, Y)
    yield from shell_in(tmp_path, monkeypatch, capsys)


@pytest.fixture
def expected():
    return gsa.given_data(X, Y, rng=0).to_dict()


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        (
            "--measures easi,kuiper --moment 2 --ranks",
            {"measures": ["easi", "kuiper"], "moment": 2, "ranks": True},
        ),
        (
            "--resamples 10 --harmonics 5 --classes 7 --correct-bias no --workers -1",
            {"resamples": 10, "harmonics": 5, "classes": 7, "correct_bias": False},
        ),
    ],
)
def test_data_gives_what_python_gives(cli, flags, options):
    assert (
        cli.json(f"data t.csv --output y --seed 0 {flags}")
        == gsa.given_data(X, Y, rng=0, **options).to_dict()
    )


def test_cusunoro_keeps_its_curves(cli):
    curves = gsa.cusunoro(X, Y, points=9)
    assert cli.json("data t.csv --output Y --cusunoro --points 9") == curves.to_dict()
    rows = list(csv.DictReader(io.StringIO(cli.ok("data t.csv -c y --cusunoro --points 9 --format csv").out)))
    assert [float(row["curve"]) for row in rows] == curves.curves.ravel().tolist()
    assert (rows[10]["factor"], float(rows[10]["u"])) == ("x2", 0.125)


@pytest.mark.compiled
def test_the_choice_of_columns(cli, expected):
    save("t.csv", ",id,x1,x2,x3,other,y", IDS, IDS[::-1], X, -Y, Y)
    for flags in "-c y --exclude other", "-c 6 --inputs x1,x2 --inputs x3", "--output=-1 --inputs 2-4":
        assert cli.json(f"data t.csv --seed 0 {flags}") == expected
    save("e.csv", "x1,x2,x3,remarks,y", X, np.nan * Y, Y)
    assert cli.json("data e.csv --output y --seed 0") == expected
    both = cli.json("data t.csv --output other,y")
    assert (both["names"], both["output_names"]) == (["x1", "x2", "x3"], ["other", "y"])


def test_text_is_categories(cli):
    kinds = np.array(["steel", "oak", "Oak"])[(3 * X[:, 0]).astype(int)]
    write("t.csv", "kind,y\n" + "".join(f"{kind},{y}\n" for kind, y in zip(kinds, Y, strict=True)))
    found = gsa.given_data({"kind": np.char.lower(kinds)}, Y, rng=0)
    assert cli.json("data t.csv --output y --seed 0") == found.to_dict()


def test_outputs_in_a_file_of_their_own(cli, expected):
    line, mixed = "data x.csv -Y y.csv --seed 0", np.random.default_rng(0).permutation(IDS)
    save("x.csv", "id,x1,x2,x3", IDS, X)
    save("y.csv", "id,x2,y", mixed, X[mixed, 1], Y[mixed])
    assert cli.json(line) == expected
    save("y.csv", "id,y", mixed[:700], Y[mixed[:700]])
    assert "100 of the 800 rows" in cli.ok(line).err
    save("y.csv", "id,y", IDS + 1, Y)
    cli.error(line, "line 801", "no id 800")
    save("y.csv", "run,y", mixed, Y[mixed])
    cli.error(line, "'run' looks like ids")
    save("y.csv", "x2,y", X[mixed, 1], Y[mixed])
    cli.error(line, "y.csv, line 2", "do not belong together")
    save("x.csv", "", X)
    save("y.csv", "", Y)
    assert cli.json(f"{line} --names x1,x2,x3") == expected
    save("y.csv", "", Y[1:])
    cli.error(line, "800 rows", "799")


def test_mistakes(cli):
    cli.error("data t.csv", "--output")
    cli.error("data t.csv --output yy", "Did you mean 'y'")
    cli.error("data t.csv --output y --measures delt", "Did you mean 'delta'")
    cli.error("data t.csv --output y --cusunoro --measures delta", "--measures does not apply")
    cli.error("data t.csv --output y --points 9", "--points does not apply")
    cli.error("data t.csv --output y --inputs x1,y", "both")
    save("t.csv", "x1,x2,x3,y", X, np.where(IDS == 5, np.nan, Y))
    cli.error("data t.csv --output y", "t.csv, line 7", "--on-failure drop")
    assert cli.json("data t.csv --output y --on-failure drop")["n_dropped"] == 1


def test_the_examples_in_help_are_valid():
    parser = main.make_parser()
    for module in main.run, main.sample, main.analyze, main.data, main.convergence:
        for line in module.EXAMPLES.splitlines()[1:]:
            assert parser.parse_args(shlex.split(line)[1:]).execute is module.execute


@pytest.mark.compiled
@pytest.mark.skipif(os.name != "posix", reason="the examples are for a POSIX shell")
def test_the_manuals_examples_run(cli):
    pytest.importorskip("matplotlib")
    blocks = re.findall(r"(?ms)^```(sh|console)\n(.*?)^```", PAGE.read_text(encoding="utf-8"))
    assert len(blocks) > 5
    for kind, block in blocks:
        if kind == "console":  # one command and what it prints, here without the start-up of a process
            command, _, shown = block.partition("\n")
            done = cli.ok(command.removeprefix("$ gsa-fast "))
            assert re.sub(r"(?m)^(Note|Warning): .*\n", "", shown) == done.out
            continue
        for command in re.findall(r"(?ms)^(cat > \S+ <<'END'\n.*?^END$|while .*?^done$|[^\n]+)", block):
            if command.startswith("gsa-fast "):
                cli.ok(command.partition("  #")[0].removeprefix("gsa-fast "))
            else:
                command = command.replace("gsa-fast ", "python -m gsa_fast ")
                subprocess.run(command.replace("python ", f"{sys.executable} "), shell=True, check=True)
