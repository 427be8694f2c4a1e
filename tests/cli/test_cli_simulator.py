"""A simulator in a problem file, job arrays, and typed and named columns."""

import io
import json
import os
import re
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli_tools import PROGRAM, shell_in, write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gsa_fast as gsa

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")
FILTER = Path(__file__).parents[2] / "examples" / "filter"
STUDY = """
[inputs]
a = [0, 1]
b = [0, 1]
[simulator]
command = ["sh", "-c", "test ! -e ../../fail-{{run_id}} && cat in.txt"]
templates = ["in.txt"]
folder = "runs"
[simulator.outputs]
one = 'a=(\\S+)'
two = { pattern = 'b=(\\S+)', match = "last" }
"""
SAMPLE, PART, ANALYZE = (
    "sample -p s.toml -s 0 --study s.gsa",
    "run s.toml --study s.gsa --part",
    "analyze --study s.gsa",
)


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    for shell in shell_in(tmp_path, monkeypatch, capfd):
        write("s.toml", STUDY)
        write("in.txt", "a={{a}} b={{b}}")
        yield shell


def indices(found):
    return [found[name] for name in ("first_order", "total_order") if found[name]]


def test_paths_start_from_the_file_and_exports_have_names(cli, monkeypatch):
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    table = pd.read_csv(
        io.StringIO(cli.ok("run ../s.toml -n 16 -s 0 --format csv --history --second-order --plot p.png").out)
    )
    assert set(zip(table["output"], table["output_name"], strict=True)) == {(0, "one"), (1, "two")}
    assert table.columns[-1] == "output_name"


def test_dry_run(cli):
    out = cli.ok("run s.toml --dry-run").out
    a = re.search(r"  a = (\S+)", out)[1]
    assert f"a={a} b=" in out and f"one = {a}" in out
    write("in.txt", "a={{a}} c={{b}}")
    done = cli("run s.toml --dry-run")
    assert done.status == 1 and f"one = {a}" in done.out and "no output 'two'" in done.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("templates", "template", "Did you mean 'templates'"),
        (
            '["sh", "-c", "test ! -e ../../fail-{{run_id}} && cat in.txt"]',
            '"cat in.txt"',
            '["cat", "in.txt"]',
        ),
        ("[simulator.outputs]", "[outputs]", "needs 'outputs'"),
        ("match =", "which =", "unknown key 'which'"),
        ('["in.txt"]', '["out.txt"]', "no file"),
        ('folder = "runs"', 'timeout = "1"', "timeout must be a number"),
    ],
)
def test_mistakes_in_the_file(cli, old, new, message):
    write("s.toml", STUDY.replace(old, new))
    cli.error("run s.toml -n 4", message)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run p.toml -n 4", "no [simulator]"),
        (f"{PART} 0/4", "count from 1"),
        (f"{PART} 1/4", "gsa-fast sample"),
        (f"{PART} 1/4 -n 8", "-n does not apply"),
        ("run s.toml --part 1/4", "go together"),
        ("run ishigami --dry-run", "is for a simulator"),
    ],
)
def test_misuse(cli, line, message):
    cli.error(line, message)


@pytest.mark.parametrize(
    "options", ["-n 32", "-n 4", "-n 8 --design winding:one_trajectory=true --estimator saltenis"]
)
def test_parts_equal_one_run_and_the_missing_are_named(cli, options):
    cli.ok(f"{SAMPLE} {options}")
    stored = Path("s.gsa").read_bytes()
    cli.ok(f"{PART} 2/4")
    assert "Parts 1,3-4 of 4 are missing" in cli(ANALYZE).err
    for part in 4, 1, 3:
        cli.ok(f"{PART} {part}/4 --workers 2")
    assert cli.json(f"{PART} 1/3")["n_made"] == 0
    found = cli.json(ANALYZE)
    assert found["output_names"] == ["one", "two"] and Path("s.gsa").read_bytes() == stored
    assert_array_equal(indices(found), indices(cli.json(f"run s.toml -s 0 {options}")))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=10)
@given(st.floats(0, 1))
def test_a_part_that_is_cut_anywhere_goes_on(cli, share):
    if not Path("s.gsa").exists():
        cli.ok(f"{SAMPLE} -n 2")
        cli.ok(f"{PART} 1/1")
    expected, path = cli.json(ANALYZE), Path("s.gsa.parts/part-1-of-1.jsonl")
    path.write_bytes(kept := path.read_bytes()[: int(share * path.stat().st_size)])
    assert cli.json(f"{PART} 1/1")["n_made"] == 8 - len(set(re.findall(rb'"id": (\d+).*\]\}$', kept, re.M)))
    assert cli.json(ANALYZE) == expected


def test_rounds_in_parts(cli):
    write("m.py", "def f(a, b): return {'y': a + b * b, 'z': a * b}")
    cli.ok(f"{SAMPLE} --method adaptive --budget 400")
    cli.ok("run m.py:f --study s.gsa --part 1/2")
    cli.error("sample --study s.gsa", "Part 2 of 2 is missing")
    while True:
        for part in 1, 2:
            cli.ok(f"run m.py:f --study s.gsa --part {part}/2")
        if "It is finished" in cli.ok("sample --study s.gsa").err:
            break
    direct = cli.json("run m.py:f -p s.toml -s 0 --method adaptive --budget 400")
    assert_allclose(cli.json(ANALYZE)["total_order"], direct["total_order"], rtol=1e-10)


def test_failed_runs_in_parts(cli):
    cli.ok(f"{SAMPLE} -n 16")
    Path("fail-5").touch()
    cli.ok(f"{PART} 1/2")
    cli.error(f"{PART} 2/2", "run 5", "gsa-run-5-")
    assert cli.json(f"{PART} 2/2 --on-failure drop") == {
        "part": 2,
        "of": 2,
        "n_runs": 32,
        "n_made": 31,
        "n_failed": 1,
    }
    cli.error(ANALYZE, "1 of 64 runs failed, in part 2 of 2", "gsa-run-5-")
    assert cli.json(f"{ANALYZE} --on-failure drop")["n_dropped"] == 1
    assert cli.ok("sample --pending --study s.gsa").out.split()[1:][0].startswith("5,")
    Path("fail-5").unlink()
    assert cli.json(f"{PART} 2/2")["n_made"] == 1
    assert cli.json(ANALYZE)["n_dropped"] == 0


def test_parts_of_another_study_or_simulator_are_refused(cli):
    cli.ok(f"{SAMPLE} -n 4")
    cli.ok(f"{PART} 1/2")
    write("in.txt", "a={{b}} b={{a}}")
    cli.error(f"{PART} 2/2", "changed", "in.txt", "allow_changes = true")
    Path("s.gsa").unlink()
    cli.error(f"{SAMPLE} -n 4", "s.gsa.parts holds the runs of an earlier study")
    cli.ok("sample -p s.toml -s 1 --study t.gsa -n 4")
    Path("t.gsa").rename("s.gsa")
    cli.error(ANALYZE, "another study")


def test_parts_drop_runs_that_give_up_early_even_the_first(cli):
    write("m.py", "def f(a, b): return [a, b] if a > 0.7 else [a, b, a * b]")
    cli.ok(f"{SAMPLE} -n 64")
    for part in 1, 2:
        cli.ok(f"run m.py:f --study s.gsa --part {part}/2 --on-failure drop")
    found, direct = (
        cli.json(f"{ANALYZE} --on-failure drop"),
        cli.json("run m.py:f -p s.toml -s 0 -n 64 --on-failure drop"),
    )
    assert found["n_dropped"] == direct["n_dropped"] > 0
    assert_allclose(indices(found), indices(direct), atol=1e-10)


def test_a_part_in_which_every_run_fails_stops(cli):
    write("m.py", "def f(a, b): raise KeyError('no licence')")
    cli.ok(f"{SAMPLE} -n 4")
    cli.error("run m.py:f --study s.gsa --part 1/1 --on-failure drop", "no licence", "All 16 runs")


def test_a_table_without_a_header_takes_the_problems_names(cli):
    write("n.toml", 'outputs = ["mass", "sag"]\n[inputs]\na = [0, 1]\nb = [0, 1]')
    x = gsa.SobolStudy(gsa.Problem.read("n.toml"), rng=0).ask(64)[1]
    np.savetxt("y.txt", x**2)
    assert cli.json("analyze -p n.toml -Y y.txt -c 0,1 --max-order 1")["output_names"] == ["mass", "sag"]
    assert "mass" not in cli.json("analyze -p n.toml -Y y.txt -c 1,0 --max-order 1")["output_names"]


def test_points_have_their_types_and_come_back_beside_outputs(cli):
    inputs = {
        "x": [0, 1],
        "n": {"values": [1, 2]},
        "on": {"values": [False, True]},
        "wood": {"values": ["=oak", "a,sh"]},
    }
    write("t.json", json.dumps({"inputs": inputs | {"grade": {"labels": ["304", "316"]}}}))
    cli.ok("sample -p t.json -n 16 -s 0 --study s.gsa -o points.csv")
    table = pd.read_csv("points.csv")
    assert [table[name].dtype.kind for name in ("x", "n", "on")] == ["f", "i", "b"]
    assert set(table["wood"]) == {"'=oak", "a,sh"}
    table["y"] = table["x"] + table["n"] * table["on"]
    table.to_csv("y.csv", index=False)
    expected = gsa.sobol(lambda x: x[0] + x[1] * x[2], gsa.Problem.read("t.json"), 16, rng=0)
    assert_allclose(cli.json(f"{ANALYZE} -Y y.csv")["total_order"], expected.total_order, atol=1e-10)
    table.assign(wood=np.roll(table["wood"], 1)).to_csv("y.csv", index=False)
    cli.error(f"{ANALYZE} -Y y.csv", "'wood' is", "a,sh", "ids are wrong")


def by_hand(R1, R2, C1, C2, opamp):
    netlist = (FILTER / "filter.cir").read_text()
    for name, value in {"R1": R1, "R2": R2, "C1": C1, "C2": C2, "opamp": opamp}.items():
        netlist = netlist.replace("{{" + name + "}}", str(value))
    Path("own.cir").write_text(netlist)
    out = subprocess.run(["ngspice", "-b", "own.cir"], capture_output=True, text=True, check=True).stdout
    rows = {words[0]: words for words in map(str.split, out.splitlines()) if words}
    return float(rows["cutoff"][2]), float(rows["peak"][2])


@pytest.mark.compiled
@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_filter_in_ngspice_by_every_route(cli, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # for the folder that a killed job leaves
    study = FILTER / "filter.toml"
    expected = indices(gsa.sobol(by_hand, gsa.Problem.read(study), 32, rng=0).to_dict())
    assert_array_equal(indices(cli.json(f"run {study} -n 32 -s 0 --workers 2")), expected)

    cli.ok(f"sample -p {study} -n 32 -s 0 --study s.gsa")
    part, journal = f"run {study} --study s.gsa --part", Path("s.gsa.parts/part-3-of-4.jsonl")
    with subprocess.Popen([*PROGRAM, *part.split(), "3/4"]) as job:
        while job.poll() is None and not (journal.exists() and b'"id"' in journal.read_bytes()):
            time.sleep(0.002)
        job.kill()
    for other in 1, 2, 4:
        cli.ok(f"{part} {other}/4")
    assert "Part 3 of 4 is missing" in cli(ANALYZE).err
    assert 0 < cli.json(f"{part} 3/4")["n_made"] < 56
    assert_array_equal(indices(cli.json(ANALYZE)), expected)

    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert_array_equal(
            indices(cli.json(f"run {study} -n 32 -s 0 --scheduler {cluster.scheduler_address}")), expected
        )


def test_a_stored_study_with_types_names_and_parts(cli):
    shutil.copytree(Path(__file__).parents[1] / "data" / "parts", "stored")
    problem = gsa.load("stored/typed-v2.gsa").problem
    assert repr(problem.decode([0.5, 2, 1, 1])) == "{'a': 0.5, 'n': 2, 'on': True, 'wood': 'ash'}"
    found = cli.json("analyze --study stored/typed-v2.gsa")
    assert found["output_names"] == ["mass", "sag"]
    assert_allclose(
        indices(found), indices(gsa.sobol(lambda x: (x.sum(), x[0]), problem, 4, rng=0).to_dict()), atol=1e-12
    )


def test_a_switch_from_python_is_written_as_a_number(cli):
    write("b.py", "import gsa_fast as gsa\nproblem = {'x': (0, 1), 'on': gsa.Choice([False, True])}")
    write("b.toml", "[inputs]\nx = [0, 1]\non = {values = [false, true]}")
    for file, words in ("b.py", {"0", "1"}), ("b.toml", {"False", "True"}):
        for start in f"-p {file}", "":
            rows = cli.ok(f"sample {start} -n 4 --study {file}.gsa").out.split()[1:]
            assert {row.rpartition(",")[2] for row in rows} == words


def test_parts_count_although_the_jobs_state_other_types_and_names(cli):
    write("m.py", "def f(x): return x.sum(), x[0]")
    write("floats.toml", "[inputs]\na = [0, 1]\nn = {values = [1.0, 2.0]}")
    write("ints.toml", "outputs = ['u', 'v']\n[inputs]\na = [0, 1]\nn = {values = [1, 2]}")
    cli.ok("sample -p floats.toml -s 0 -n 8 --study s.gsa")
    cli.ok("run m.py:f -p ints.toml --study s.gsa --part 1/1")
    assert_array_equal(indices(cli.json(ANALYZE)), indices(cli.json("run m.py:f -p ints.toml -s 0 -n 8")))


@pytest.mark.parametrize("sign", "<>")
@pytest.mark.parametrize("order", [range(1, 17), range(16, 0, -1)])
def test_a_short_output_in_a_part_is_named_as_such(cli, sign, order):
    write("m.py", f"def f(a, b): return [a, b] if a {sign} 0.5 else [a, b, a * b]")
    cli.ok(f"{SAMPLE} -n 4")
    for part in order:
        cli.ok(f"run m.py:f --study s.gsa --part {part}/16 --on-failure drop")
    cli.error(ANALYZE, "8 of 16 runs failed", "shape (2,), where other runs gave (3,)")


def test_there_are_at_most_a_million_parts(cli):
    cli.ok(f"{SAMPLE} -n 2")
    assert cli.json(f"{PART} 3/1000000")["n_made"] == 1
    cli.error(f"{PART} 3/1000001", "at most 1,000,000")
