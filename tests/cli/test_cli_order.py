"""Which run a row of outputs belongs to."""

import json
from pathlib import Path

import numpy as np
import pytest
from cli_tools import linear, points, save, shell_in
from hypothesis import given, settings
from hypothesis import strategies as st

import gsa_fast as gsa
from gsa_fast._cli.console import Console
from gsa_fast._cli.filenames import run_order

ANALYZE = "analyze --study s.gsa -Y"
SALIB = "analyze -p p.toml --max-order 1 -Y y.csv"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    yield from shell_in(tmp_path, monkeypatch, capsys)


def sampled(cli, options):
    cli.ok(f"sample -p p.toml --study s.gsa --seed 0 -o points.csv {options}")
    ids, x = points()
    return ids, x, linear(x)


def one_file_each(header, *columns):
    for run, row in enumerate(np.column_stack(columns)):
        save(f"out_{run}.txt", header, [row])
    return " ".join(sorted(map(str, Path().glob("out_*.txt"))))


@pytest.mark.parametrize("options", ["-n 256", "-n 301 --method rbd-fast"])
def test_files_as_a_shell_lists_them(cli, options):
    ids, _, y = sampled(cli, options)
    save("y.csv", "id,y", ids, y)
    expected, listed = cli.json(f"{ANALYZE} y.csv"), one_file_each("", y)
    np.testing.assert_allclose(expected["first_order"], [0.2, 0.8, 0], atol=0.1)
    done = cli.ok(f"{ANALYZE} {listed} --format json")
    assert json.loads(done.out) == expected and "order of their numbers" in done.err
    assert cli.json(f"{ANALYZE} out_*.txt") == expected


@settings(derandomize=True, max_examples=50)
@given(st.integers(0, 1000), st.integers(1, 150), st.sampled_from(["o_{}.txt", "v2/{}/y", "r{0}/r{0}.dat"]))
def test_any_numbered_names_come_in_order(start, count, pattern):
    names = [pattern.format(start + i) for i in range(count)]
    for listed in names, sorted(names), sorted(names, key=lambda name: [c for c in name if c.isalnum()]):
        assert [listed[at] for at in run_order(listed, Console(False))] == names


def test_names_that_only_cast_doubt(cli):
    _, _, y = sampled(cli, "-n 16")
    for name, part in zip("1235", np.split(y, 4), strict=True):
        save(f"{name}.txt", "", part)
    said = cli.ok(f"{ANALYZE} 2.txt 1.txt 3.txt 5.txt").err
    assert "2.txt comes before 1.txt" in said and "jump from 3 to 5" in said
    assert "Warning" not in cli.ok(f"{ANALYZE} 2.txt 1.txt 3.txt 5.txt --id-column none").err


def test_columns_are_judged_across_files_of_one_run(cli, unit3):
    ids, x, y = sampled(cli, "-n 16")
    expected = gsa.sobol(linear, unit3, 16, vectorized=True, rng=0).to_dict()
    assert cli.json(f"{ANALYZE} {one_file_each('', ids, x, y)}") == expected
    mixed = np.random.default_rng(0).permutation(ids)
    cli.error(f"{ANALYZE} {one_file_each('run,y', mixed, y[mixed])}", "--id-column 'run'")


@pytest.mark.parametrize("choice", ["", "-c 3"])
@pytest.mark.parametrize("kept", [0, 100])
def test_inputs_without_names_show_the_order(cli, choice, kept):
    ids, x, y = sampled(cli, "-n 64")
    ids[kept:] = ids[kept:][::-1]
    save("y.txt", "", x[ids].round(4), y[ids])
    cli.error(f"{ANALYZE} y.txt {choice}", f"line {kept + 1}:", "out of order")


@pytest.mark.parametrize("options", ["-n 501 --method rbd-fast", "-n 256 --method screen"])
def test_joined_rows_of_rbd_and_rounds(cli, options):
    ids, _, y = sampled(cli, options)
    before = Path("s.gsa").read_bytes()
    save("y.txt", "", y[sorted(ids, key=str)])
    cli.error(f"{ANALYZE} y.txt", "order of the alphabet")
    save("y.txt", "", np.random.default_rng(0).permutation(y))
    assert "out of order" in cli.ok(f"{ANALYZE} y.txt").err
    Path("s.gsa").write_bytes(before)
    save("y.txt", "", y)
    assert "Warning" not in cli.ok(f"{ANALYZE} y.txt").err


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("lost", [0, 77, 1279])
@pytest.mark.parametrize("echo", ["", "a,b,c,", "x1,x2,x3,"])
def test_a_salib_sample_with_one_run_lost(cli, first, lost, echo):
    ids, x, y = sampled(cli, "-n 256")
    save("y.csv", "y", np.where(ids == lost, np.nan, y))
    expected = cli.json(f"{SALIB} --on-failure drop")
    kept = np.random.default_rng(0).permutation(np.delete(ids, lost))
    save("y.csv", f"id,{echo}y", kept + first, *[x[kept]] * bool(echo), y[kept])
    cli.error(SALIB, f"Run {lost + first} is missing", "--on-failure drop")
    assert cli.json(f"{SALIB} --on-failure drop") == expected and expected["n_dropped"] == 1


def test_a_salib_sample_that_cannot_be_mended(cli):
    ids, x, y = sampled(cli, "-n 16")
    save("y.csv", "id,y", ids[1:], y[1:])
    cli.error(f"{SALIB} --on-failure drop", "for the id 0", "for the id 80")
    save("y.csv", "id,y", ids[:20], y[:20])
    cli.error("analyze -p p.toml -Y y.csv --on-failure drop", "would fit --max-order 1")
    save("y.csv", "id,y", ids + 5000, y)
    cli.error(f"{SALIB} --on-failure drop", "--id-column none")
    save("y.csv", "x1,x2,x3,y", np.roll(x, 1, axis=0), np.roll(y, 1))
    cli.error(SALIB, "SALib's pattern", "out of order")


def test_rows_of_a_model_without_main_effects_are_not_doubted(cli):
    _, x, _ = sampled(cli, "-n 501 --method rbd-fast")
    save("y.txt", "", (x[:, 0] - 0.5) * (x[:, 1] - 0.5))
    assert "order of" not in (said := cli.ok(f"{ANALYZE} y.txt").err) and "out of order" not in said


def test_an_output_that_is_never_defined_fails_no_row(cli):
    ids, _, y = sampled(cli, "-n 64")
    save("y.csv", "id,y,masked", ids, np.where(ids == 7, np.nan, y), y * np.nan)
    cli.error(f"{ANALYZE} y.csv", "never defined, give --on-failure drop")
    cli.ok("sample --study s.gsa --pending -Y y.csv -o again.csv")
    assert points("again.csv")[0].tolist() == [7]
    save("z.csv", "id,y,masked", [7], y[7:8], [np.nan])
    assert cli.json(f"{ANALYZE} y.csv z.csv --on-failure drop")["n_dropped"] == 0
    save("z.csv", "id,y,masked", [8], y[7:8], [np.nan])
    cli.error(f"{ANALYZE} y.csv z.csv --on-failure drop", "Run 8 has two different outputs")


def test_dropping_is_not_advised_if_every_run_failed(cli):
    ids, _, y = sampled(cli, "-n 16")
    save("y.csv", "id,y", ids[:20], y[:20] * np.nan)
    assert "drop" not in cli.error(f"{ANALYZE} y.csv", "No run has succeeded yet")


@pytest.mark.parametrize("command", [SALIB, f"{ANALYZE} y.csv"], ids=["salib", "study"])
@pytest.mark.parametrize("weights", [(1, 2, 0), (2, 0, 1)])
def test_joined_or_shifted_rows_of_a_sobol_design(cli, command, weights):
    ids, x, _ = sampled(cli, "-n 256")
    y = x @ weights
    for wrong in y[sorted(ids, key=str)], np.roll(y, 1), np.roll(y, -1):
        save("y.csv", "y", wrong)
        assert "order of the" in "".join(
            line for line in cli.ok(command).err.splitlines() if "Warning" in line
        )
    save("y.csv", "y", y)
    assert "Warning" not in cli.ok(command).err
