"""gsa-fast sample and gsa-fast analyze."""

import json
import os
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from cli_tools import PROGRAM, complaints, linear, points, save, shell_in, write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gsa_fast as gsa

SAMPLE = "sample -p p.toml --study s.gsa --seed 0"
ANALYZE = "analyze --study s.gsa -Y"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    yield from shell_in(tmp_path, monkeypatch, capsys)


@pytest.fixture
def runs(cli):
    cli.ok(f"{SAMPLE} -n 128 -o points.csv")
    ids, x = points()
    return ids, x, linear(x)


@pytest.fixture
def expected(unit3):
    return gsa.sobol(linear, unit3, 128, vectorized=True, rng=0).to_dict()


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--second-order", {"second_order": True}),
        ("--estimator spectral", {"estimator": "spectral"}),
        (
            "--estimator saltenis --design winding:one_trajectory=true",
            {"estimator": "saltenis", "design": gsa.designs.Winding(one_trajectory=True)},
        ),
    ],
)
def test_two_samples_shuffled_over_three_files_equal_the_study_in_python(cli, unit3, flags, options):
    cli.ok(f"{SAMPLE} -n 128 -o points.csv {flags}")
    write("more.csv", cli.ok("sample --study s.gsa -n 128").out)
    assert Path("points.csv").read_text().startswith("id,x1,x2,x3\n0,")
    ids, x = (np.concatenate(parts) for parts in zip(points(), points("more.csv"), strict=True))
    for name, rows in zip(
        "abc", np.array_split(np.random.default_rng(0).permutation(len(ids)), 3), strict=True
    ):
        save(f"{name}.csv", "id,y", ids[rows], linear(x[rows]))
    before = Path("s.gsa").read_bytes()
    found = cli.json(f"{ANALYZE} a.csv b.csv -Y c.csv")
    assert found == gsa.sobol(linear, unit3, 256, vectorized=True, rng=0, **options).to_dict()
    assert found == cli.json(f"{ANALYZE} c.csv a.csv b.csv a.csv") and Path("s.gsa").read_bytes() == before


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(cuts=st.lists(st.integers(0, 640), max_size=3), with_ids=st.booleans())
def test_any_cuts_into_files_change_nothing(cli, runs, expected, cuts, with_ids):
    ids, _, y = runs
    parts = np.split(ids[::-1] if with_ids else ids, sorted(cuts))
    for i, rows in enumerate(parts):
        save(f"{i}.csv", "id,y" if with_ids else "y", *[ids[rows]] * with_ids, y[rows])
    assert cli.json(f"{ANALYZE} " + " ".join(f"{i}.csv" for i in range(len(parts)))) == expected


def test_rbd_through_files(cli, unit3):
    cli.ok(f"{SAMPLE} --method rbd-fast -n 501 -o points.csv")
    ids, x = points()
    save("y.csv", "id,y", ids[::-1], linear(x[::-1]))
    assert cli.json(f"{ANALYZE} y.csv") == gsa.rbd_fast(linear, unit3, 501, vectorized=True, rng=0).to_dict()
    save("y.csv", "id,y", ids[2:], linear(x[2:]))
    cli.error(f"{ANALYZE} y.csv", "no result yet", "Pending ids: 0-1")
    cli.error(f"{ANALYZE} y.csv --on-failure drop", "not possible")
    cli.error("sample --study s.gsa -n 501", "cannot grow")


def test_sample_refuses_what_would_lose_or_mix_points(cli, runs):
    before = {name: Path(name).read_bytes() for name in ("s.gsa", "points.csv", "p.toml")}
    write("q.toml", "[inputs]\nx1 = [0, 1]\nx2 = [0, 2]\nx3 = [0, 1]")
    cli.error(f"{SAMPLE} -n 128 -o points.csv", "exists", "--overwrite")
    cli.error(f"{SAMPLE} -n 128 -o s.gsa --overwrite", "Name another file")
    cli.error(f"{SAMPLE} -n 128 -o absent/more.csv", "no folder")
    cli.error(f"{SAMPLE} -n 128 --second-order", "another --second-order")
    cli.error(f"{SAMPLE} -n 128 --method rbd-fast", "--method sobol")
    cli.error(f"{SAMPLE} -n 1e15", "at most")
    cli.error("sample --study s.gsa -n 128 --seed 1", "seed 0, not 1")
    cli.error("sample --study s.gsa -n 128 -p q.toml", "another problem", "x2")
    cli.error("sample --study points.csv -n 128 -p p.toml", "not a gsa_fast study")
    cli.error("sample --study new.gsa -n 128", "give -p")
    assert before == {name: Path(name).read_bytes() for name in before}
    facts = cli.json(f"{SAMPLE} -n 128 -o points.csv --overwrite --estimator saltelli --design radial")
    assert facts == {"n_runs": 640, "first_id": 640, "last_id": 1279, "n": 256, "seed": 0}


@pytest.mark.parametrize("fails", ["s.gsa", "more.csv"])
def test_a_crash_between_the_points_and_the_study_loses_nothing(cli, runs, unit3, monkeypatch, fails):
    def replace(source, target, real=os.replace):
        if str(target).endswith(fails):
            raise KeyboardInterrupt
        real(source, target)

    with monkeypatch.context() as patched:
        patched.setattr(os, "replace", replace)
        assert cli("sample --study s.gsa -n 128 -o more.csv").status == 130
    assert sorted(os.listdir()) == ["p.toml", "points.csv", "s.gsa"]
    if fails == "s.gsa":
        cli.ok("sample --study s.gsa -n 128 -o more.csv")
    cli.ok("sample --study s.gsa --pending -o all.csv")
    np.testing.assert_array_equal(points("all.csv")[1], gsa.SobolStudy(unit3, rng=0).ask(256)[1])


@pytest.mark.compiled
def test_sample_takes_bounded_memory(cli, monkeypatch):
    monkeypatch.setattr("gsa_fast._engine.plan.SLAB_VALUES", 2**12)
    peaks = []
    for n in 16, 512, 8192:
        tracemalloc.start()
        cli.ok(f"sample -p p.toml --study {n}.gsa -n {n} -o {os.devnull}")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.compiled
def test_a_closed_pipe_is_quiet(cli):
    line = [*PROGRAM, *SAMPLE.split(), "-n", "65536"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as running:
        assert running.stdout.readline() == b"id,x1,x2,x3\n"
        running.stdout.close()
        assert (complaints(running.stderr.read()), running.wait()) == ([], 141)


def test_missing_and_failed_runs_are_listed_and_made_again(cli, runs, expected):
    ids, x, y = runs
    have = ~np.isin(ids, [7, 20, 21, 22])
    save("a.csv", "id,y", ids[have], y[have])
    done = cli.ok(f"{ANALYZE} a.csv --format json")
    assert json.loads(done.out)["n"] == 126 and "Pending ids: 7, 20-22." in done.err
    save("a.csv", "id,y", ids[have], np.where(ids == 33, np.nan, y)[have])
    cli.error(f"{ANALYZE} a.csv", "a.csv, line 31", "1 of 636 runs", f"run 33, at x1={x[33, 0]}")
    assert cli.json(f"{ANALYZE} a.csv --on-failure drop")["n_dropped"] == 1
    cli.ok("sample --study s.gsa --pending -Y a.csv -o again.csv")
    again, x = points("again.csv")
    assert again.tolist() == [7, 20, 21, 22, 33]
    save("b.csv", "Y,ID", linear(x), again)
    assert cli.json(f"{ANALYZE} a.csv b.csv") == expected
    assert cli.ok("sample --study s.gsa --pending -Y a.csv b.csv").out == "id,x1,x2,x3\n"


def test_the_files_of_jobs_that_have_not_begun(cli, runs, expected):
    save("a.csv", "id,y", runs[0], runs[2])
    write("b.csv", "id,y\n")
    write("c.csv", "")
    assert cli.json(f"{ANALYZE} b.csv a.csv c.csv") == expected
    cli.error(f"{ANALYZE} b.csv c.csv", "no rows", "b.csv, c.csv")


def test_bad_ids_name_their_line(cli, runs):
    ids, _, y = runs
    for own, words in [
        (np.where(ids == 5, 5.5, ids), ["line 7", "not a whole number"]),
        (np.where(ids == 5, np.nan, ids), ["line 7", "missing"]),
        (np.where(ids == 5, 4, ids), ["Run 4", "line 6", "line 7"]),
        (ids + 1, ["line 641", "no run 640"]),
    ]:
        save("y.csv", "id,y", own, y)
        cli.error(f"{ANALYZE} y.csv", *words)
    save("y.csv", "id,y", ids[:320] + 1, y[:320])
    assert "subtract 1" in cli.ok(f"{ANALYZE} y.csv").err


def test_columns_that_are_not_outputs_are_never_analysed(cli, runs, expected):
    ids, x, y = runs
    mixed = np.random.default_rng(0).permutation(ids)
    for header, columns in [
        ("id,x1,x2,x3,y", [mixed, x[mixed], y[mixed]]),
        ("ID,X1,X2,X3,y", [mixed, x[mixed].round(2), y[mixed]]),
        ("id,a,b,c,y", [mixed, x[mixed], y[mixed]]),
        (",id,x2,y", [ids, mixed, x[mixed, 1], y[mixed]]),
        (",y", [ids, y]),
        ("run,y", [ids + 1, y]),
        ("", [ids, x, y]),
        ("", [y, x]),
    ]:
        save("y.csv", header, *columns)
        done = cli.ok(f"{ANALYZE} y.csv --format json")
        assert json.loads(done.out) == expected and "Passed over" in done.err
    for header in "run,y", "", ",y":
        save("y.csv", header, mixed, y[mixed])
        cli.error(f"{ANALYZE} y.csv", "--id-column")
        cli.error(f"{ANALYZE} y.csv -c 1", "--id-column")
        assert cli.json(f"{ANALYZE} y.csv --id-column 0") == expected
    save("y.csv", "id,a,b,c,d", ids, x > 0.5, y)  # outputs that are the inputs to the nearest whole number
    assert len(cli.json(f"{ANALYZE} y.csv")["total_order"]) == 4
    cli.error(f"{ANALYZE} y.csv -c 0", "chooses the ids")
    cli.error(f"{ANALYZE} points.csv", "inputs but no outputs")
    save("y.csv", "x1,y", x[mixed, 0], y[mixed])
    cli.error(f"{ANALYZE} y.csv", "line 2", "out of order")
    save("y.csv", "id,x1,y", ids, 1 - x[:, 0], y)
    cli.error(f"{ANALYZE} y.csv", "another study")


def test_several_outputs_keep_their_names(cli, runs):
    ids, x, y = runs
    save("a.csv", "id,cost,=mass", ids[:99], y[:99], x[:99, 2])
    save("b.csv", "=mass,id,cost", x[99:, 2], ids[99:], y[99:])
    line = f"{ANALYZE} a.csv b.csv -c cost,=mass"
    np.testing.assert_allclose(cli.json(line)["total_order"], [[0.2, 0.8, 0], [0, 0, 1]], atol=0.05)
    assert "output 1: =mass" in cli.ok(line).out
    assert "\n'=mass,x3," in cli.ok(f"{line} --format csv").out
    save("b.csv", "id,cost", ids[99:], y[99:])
    cli.error(f"{ANALYZE} a.csv b.csv -c cost,=mass", "b.csv has no column '=mass'")


def test_rows_without_ids_are_counted(cli, runs, expected):
    ids, _, y = runs
    np.save("y.npy", y)
    assert cli.json(f"{ANALYZE} y.npy") == expected
    save("a.txt", "", y[:322])
    done = cli.ok(f"{ANALYZE} a.txt")
    assert "n = 64" in done.out and "first of the 640" in done.err and "322-639" in done.err
    save("b.txt", "", y[323:])
    cli.error(f"{ANALYZE} a.txt b.txt", "a.txt has 322, b.txt has 317")
    cli.error(f"{ANALYZE} a.txt y.npy", "too many")
    save("b.csv", "id,y", ids, y)
    cli.error(f"{ANALYZE} b.csv y.npy", "y.npy")
    save("a.txt", "", np.random.default_rng(0).permutation(y))
    assert "not to be trusted" in cli.ok(f"{ANALYZE} a.txt").err
    write("a.txt", "".join("\n" if i == 9 else f"{value}\n" for i, value in enumerate(y)))
    cli.error(f"{ANALYZE} a.txt", "line 10", "--blank-rows")
    assert cli.json(f"{ANALYZE} a.txt --blank-rows failed --on-failure drop")["n_dropped"] == 1


def test_a_problem_with_a_distribution_of_its_own(cli):
    source = """
        class Square:
            def ppf(self, u):
                return u**2

        problem = {"a": Square(), "ID": (0, 1)}
    """
    write("own.py", source)
    cli.ok("sample -p own.py --study s.gsa -n 64 -o points.csv")
    cli.error("sample --study s.gsa -n 64", "give -p")
    ids, x = points()
    save("y.csv", "id,ID,y", ids, x[:, 1], x[:, 0])
    assert cli.json(f"{ANALYZE} y.csv -p own.py")["total_order"][1] == 0


@pytest.mark.parametrize("order", [1, 2])
def test_salibs_outputs_with_salibs_flags(cli, order):
    sampler, analyser = (pytest.importorskip(f"SALib.{part}.sobol") for part in ("sample", "analyze"))
    write("params.txt", "x1 0 1\nx2 0 1\nx3 0 1\n")
    problem = {"num_vars": 3, "names": ["x1", "x2", "x3"], "bounds": [[0, 1]] * 3}
    x = sampler.sample(problem, 1024, calc_second_order=order == 2, seed=1)
    y = linear(x) + x[:, 0] * x[:, 2]
    theirs = analyser.analyze(problem, y, calc_second_order=order == 2, num_resamples=2)
    line = "analyze -p params.txt -Y y.txt" + " --max-order 1" * (order == 1)
    for columns, flags in [([x[:, 2], y], "-c 1 --delimiter ' '"), ([y, x[:, 2]], "-s 1"), ([x, y], "")]:
        save("y.txt", "", *columns, delimiter=" ")
        found = cli.json(f"{line} {flags}")
        np.testing.assert_allclose(found["total_order"], theirs["ST"], atol=1e-10)
    if order == 2:
        assert found["second_order"][0][2] == pytest.approx(theirs["S2"][0, 2], abs=1e-4)
        cli.error(f"{line} --max-order 1", "would fit --max-order 2")
    else:  # 5120 outputs are also 640 blocks of 8
        assert "They fit --max-order 1" in cli.ok("analyze -p params.txt -Y y.txt").err
    save("y.txt", "", np.where(np.arange(len(y)) == 41, np.nan, y))
    cli.error(line, "y.txt, line 42", "--on-failure drop")


def test_random_rows_point_to_the_data_command(cli):
    save("y.txt", "", linear(np.random.default_rng(0).random((800, 3))))
    assert "use gsa-fast data" in cli.ok("analyze -p p.toml -Y y.txt").err


def test_options_that_do_not_apply(cli, runs):
    cli.error(f"{ANALYZE} y.csv --max-order 1", "--max-order does not apply")
    cli.error("analyze --study s.gsa", "-Y outputs.csv")
    cli.error("analyze -Y y.csv", "--study")
    cli.error("sample --study s.gsa -n 8 -Y y.csv", "without --pending")
    cli.error("sample --study s.gsa -n 8 --harmonics 3", "does not apply")


def rough(x):
    return x[..., 0] + 2 * x[..., 19] * x[..., 20]


@pytest.mark.parametrize("through", ["sample", "analyze"])
@pytest.mark.parametrize(
    ("method", "call"),
    [
        ("screen -n 16", lambda *args, **how: gsa.screen(*args, n=16, **how)),
        ("adaptive --budget 1500", lambda *args, **how: gsa.adaptive_totals(*args, 1500, **how)),
    ],
)
def test_rounds_from_files_equal_the_plain_call(cli, method, call, through):
    write("wide.toml", "[inputs]\n" + "".join(f"x{i + 1} = [0, 1]\n" for i in range(24)))
    facts, files = cli.json(f"sample -p wide.toml --method {method} --seed 2 --study s.gsa -o 0.csv"), []
    while not facts["finished"]:
        ids, x = points(f"{len(files)}.csv")
        order = np.random.default_rng(0).permutation(len(ids))
        files.append(f"y{len(files)}.csv")
        header = ",".join(["id", *(f"x{i + 1}" for i in range(24)), "y"])
        save(files[-1], header, ids[order], x[order], rough(x[order]))
        if through == "analyze":
            cli.ok(f"analyze --study s.gsa -Y {' '.join(files)}")
        outputs = f"-Y {files[-1]}" * (through == "sample")
        facts = cli.json(f"sample --study s.gsa {outputs} -o {len(files)}.csv")
    expected = call(rough, gsa.Problem.unit(24), vectorized=True, rng=2)
    assert (len(files) > 2, facts["n_runs"], facts["n_told"]) == (True, 0, expected.n_runs)
    assert cli.json("analyze --study s.gsa")["total_order"] == expected.total_order.tolist()


def test_a_round_says_what_it_still_needs(cli):
    cli.ok("sample -p p.toml --method screen -n 8 --budget 20 --seed 0 --study s.gsa -o 0.csv")
    ids, x = points("0.csv")
    cli.error("sample --study s.gsa -o 1.csv", "depends on 8 runs", "--pending")
    cli.error("analyze --study s.gsa", "not finished", "Pending ids: 0-7")
    save("some.csv", "id,y", ids[:6], np.where(ids == 2, np.nan, linear(x))[:6])
    cli.error("analyze --study s.gsa -Y some.csv", "run 2,", "--on-failure drop")
    assert cli.json("analyze --study s.gsa -Y some.csv --on-failure drop")["n_pending"] == 2
    cli.ok("sample --study s.gsa --pending -o again.csv")
    assert points("again.csv")[0].tolist() == [6, 7]
    save("rest.csv", "y", linear(x[6:]))
    assert "budget of 20 runs ran out" in cli.ok("analyze --study s.gsa -Y rest.csv").err
    cli.error("sample --study s.gsa --budget 16 -o 1.csv", "can only grow")
    assert cli.json("sample --study s.gsa --budget 100 -o 1.csv")["first_id"] == 8


def test_outputs_without_ids_are_not_taken_for_a_second_round(cli):
    write("one.toml", "[inputs]\nx1 = [0, 1]\n")
    cli.ok("sample -p one.toml --method screen --study s.gsa -o 0.csv")
    save("y.csv", "y", points("0.csv")[1] ** 2)
    cli.ok("sample --study s.gsa -Y y.csv -o 1.csv")
    cli.error("analyze --study s.gsa -Y y.csv", "outputs of the round before")


def test_the_columns_of_rounds_are_matched_by_name(cli):
    cli.ok("sample -p p.toml --method screen --seed 0 --study s.gsa -o 0.csv")
    ids, x = points("0.csv")
    save("y0.csv", "id,cost,mass", ids, x[:, 0], x[:, 1])
    cli.ok("sample --study s.gsa -Y y0.csv -o 1.csv")
    ids, x = points("1.csv")
    save("other.csv", "id,cost,size", ids, x[:, 0], x[:, 1])
    cli.error("analyze --study s.gsa -Y other.csv", "those before were cost, mass")
    save("y1.csv", "id,mass,cost", ids, x[:, 1], x[:, 0])
    Path("cut.csv").write_bytes(Path("y1.csv").read_bytes()[:-12])
    cli.error("analyze --study s.gsa -Y cut.csv", "end within a number")
    Path("y1.csv").write_bytes(Path("y1.csv").read_bytes().rstrip())
    while not cli.json("sample --study s.gsa -Y y1.csv -o 1.csv --overwrite")["finished"]:
        ids, x = points("1.csv")
        save("y1.csv", "id,mass,cost", ids, x[:, 1], x[:, 0])
    assert_allclose(cli.json("analyze --study s.gsa")["total_order"], np.eye(2), atol=0.1)
    assert "output 1: mass" in cli.ok("analyze --study s.gsa").out
