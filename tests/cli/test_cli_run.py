"""gsa-fast run and gsa-fast convergence, and what all commands share."""

import csv
import glob
import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from cli_tools import PROGRAM, complaints, linear, process, shell_in, write

import gsa_fast as gsa
from gsa_fast._cli import methods, models
from gsa_fast._methods.sobol import designs, estimators
from gsa_fast.testfunctions import _names, ishigami

MODELS = """
    import numba
    import numpy as np

    problem = {"x1": (0, 1), "x2": (0, 1), "x3": (0, 1)}

    def f(x):
        return x[..., 0] + 2 * x[..., 1]

    def series(x):
        return [x[1], (x[0] + x[1]) / 2, x[0], 7.0]

    def raises(x):
        if x[0] > 0.99:
            raise RuntimeError("no convergence\\nafter 50 steps")
        return f(x)

    def gives_nan(x):
        return np.nan if x[0] > 0.99 else f(x)

    def many(x):
        return x[:, 0]

    def leaves(x):
        raise SystemExit(0)

    @numba.njit
    def untyped(x):
        return x.no_such_thing
"""
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    write(tmp_path / "model.py", MODELS)
    yield from shell_in(tmp_path, monkeypatch, capsys)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize(
    ("flags", "function", "options"),
    [
        ("-n 2^8", "sobol", {"n": 256}),
        (
            "-n 64 --second-order --pair-totals --sampler random --estimator jansen",
            "sobol",
            {"n": 64, "second_order": True, "pair_totals": True, "sampler": "random", "estimator": "jansen"},
        ),
        (
            "-n 64 --estimator saltenis --design winding:one-trajectory=true",
            "sobol",
            {"n": 64, "estimator": "saltenis", "design": designs.Winding(one_trajectory=True)},
        ),
        ("-n 4096 --tol 0.1", "sobol", {"n": 4096, "tol": 0.1}),
        (
            "--method rbd-fast -n 1e3 --harmonics 6 --no-correct-bias",
            "rbd_fast",
            {"n": 1000, "harmonics": 6, "correct_bias": False},
        ),
        ("--method adaptive --budget 2000", "adaptive_totals", {"budget": 2000}),
        (
            "--method adaptive -n 2000 --scheme lo-piano",
            "adaptive_totals",
            {"budget": 2000, "scheme": "lo-piano"},
        ),
        ("--method screen --threshold 0.01 -n 32", "screen", {"threshold": 0.01, "n": 32}),
    ],
)
def test_each_method_gives_what_python_gives(cli, unit3, flags, function, options):
    expected = getattr(gsa, function)(linear, unit3, vectorized=True, rng=0, **options)
    line = f"run model.py:f --vectorized --seed 0 {flags}"
    assert cli.json(line) == expected.to_dict()
    assert cli.ok(line).out.splitlines()[0] == str(expected).splitlines()[0]
    assert rows_of(cli.ok(f"{line} --format csv").out)[0]["factor"] == "x1"


def test_a_built_in_function_takes_its_size_from_k_or_the_problem(cli):
    assert len(cli.json("run k_function -k 5 -n 16")["names"]) == 5
    assert cli.json("run k_function -p p.toml -n 16")["names"] == ["x1", "x2", "x3"]
    cli.error("run wing_weight -p p.toml -n 16", "10 inputs")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run ishigami", ["-n 1024"]),
        ("run -n 8", ["either a model"]),
        ("run ishigami -n 1.5", ["whole number"]),
        ("run ishigami -n 0", ["at least 1"]),
        ("run ishigami -n 1e30", ["at most"]),
        ("run ishigami -n 8 --second_order", ["Did you mean '--second-order'"]),
        ("run ishigam -n 8", ["Did you mean 'ishigami'"]),
        ("run ishigami -n 8 --estimator janson", ["Did you mean"]),
        ("run ishigami -n 8 --design radial:rows=2", ["resamples=VALUE"]),
        ("run ishigami -n 8 --harmonics 4", ["--harmonics does not apply to --method sobol"]),
        ("run ishigami -n 8 --no-correct-bias", ["does not apply"]),
        ("run ishigami -n 999 --method rbd-fast --tol 0.1", ["--tol does not apply"]),
        ("run ishigami -n 999 --method rbd-fast --on-failure drop", ["--on-failure drop is not possible"]),
        ("run ishigami --method screen --history", ["--history does not apply"]),
        ("run ishigami --method adaptive", ["--budget"]),
        ("run ishigami -n 8 --vectorized", ["--vectorized does not apply"]),
        ("run model.py:f -n 8 --timeout 3", ["--timeout does not apply"]),
        ("run model.py:f -n 8 --outputs 3", ["--outputs does not apply"]),
        ("run model.py -n 8", ["Name the function"]),
        ("run model.py:serie -n 8", ["Did you mean 'series'"]),
        ("run absent.py:f -n 8", ["no file absent.py"]),
        ("run model.py:f -p absent.toml -n 8", ["absent.toml: No such file"]),
        ("run model.py:many -n 8", ["model.py, line 22: IndexError", "give --vectorized"]),
        ("run model.py:leaves -n 8", ["model.py, line 25", "exit(0)"]),
        ("run model.py:gives_nan -n 256 --seed 0", ["gave NaN", "x1=0.99", "--on-failure drop"]),
        (
            "run model.py:raises -n 256",
            ["model.py, line 15: RuntimeError: no convergence", "run ", "x1=0.99"],
        ),
        ("run absent.so:f -p p.toml -n 8", ["Cannot load"]),
        ("run --command ./absent -p p.toml -n 8", ["Cannot start"]),
        ("run --command 'a | b' -p p.toml -n 8", ["no shell"]),
        ("run --command ./sim -n 8", ["-p problem.toml"]),
        ("convergence wing_weight", ["no exact indices"]),
        ("convergence model.py:f", ["TestFunction"]),
        ("walk", ["invalid choice"]),
    ],
)
def test_a_mistake_is_one_line(cli, line, words):
    cli.error(line, *words)


@pytest.mark.compiled
def test_a_model_that_does_not_compile_is_one_line(cli):
    cli.error("run model.py:untyped -n 8", "model.py, line 29", "no_such_thing")


def test_a_file_that_cannot_be_imported_names_its_line(cli):
    write("syntax.py", "x = 1\ndef f(x)\n")
    cli.error("run syntax.py:f -p p.toml -n 8", "syntax.py, line 2: SyntaxError")
    write("script.py", "import sys\nsys.exit()\n")
    cli.error("run script.py:f -p p.toml -n 8", "script.py, line 2", "__main__")
    assert "Traceback" in cli("run model.py:raises -n 256 --traceback").err


def test_a_warning_comes_once_and_stays_out_of_stdout(cli):
    done = cli.ok("run model.py:f --vectorized -n 1000")
    assert "n = 1,000" in done.out and "Note" not in done.out
    assert done.err.count("512") == 1 and "Warning: " in done.err
    done = cli.ok("run model.py:gives_nan -n 1024 --on-failure drop --format json")
    assert json.loads(done.out)["n_dropped"] > 0 and done.err.count("conditional on success") == 1


def test_a_series_with_a_constant_column(cli):
    line = "run model.py:series -n 1024 --seed 0"
    found = cli.json(line)["first_order"]
    assert found[3] == [None] * 3
    np.testing.assert_allclose([row[0] for row in found[:3]], [0, 0.5, 1], atol=0.01)
    np.testing.assert_allclose(cli.json(f"{line} --aggregate")["first_order"], [0.5, 0.5, 0], atol=0.01)


def test_the_history_is_that_of_smaller_studies(cli):
    small = cli.json("run ishigami -n 64 --seed 0")["total_order"]
    line = "run ishigami -n 256 --seed 0 --history"
    assert {entry["n"]: entry["total_order"] for entry in cli.json(line)["history"]}[64] == pytest.approx(
        small
    )
    rows = rows_of(cli.ok(f"{line} --format csv").out)
    assert [float(row["total_order"]) for row in rows if row["n"] == "64"] == pytest.approx(small)
    assert f"{small[0]:.4f}" in cli.ok(line).out


def test_csv_holds_every_pair_and_output_and_keeps_names_text(cli):
    write("odd.json", json.dumps({"inputs": {name: [0, 1] for name in ("=A1", 'b,"c"', "007")}}))
    line = "run model.py:series -p odd.json -n 64 --second-order --pair-totals --seed 0"
    found, done = cli.json(line), cli.ok(f"{line} --format csv")
    rows = rows_of(done.out)
    assert len(rows) == 4 * (3 + 3) and "seed 0" in done.err
    assert [row["factor"] for row in rows[:3]] == ["'=A1", 'b,"c"', "'007"]
    pair = next(r for r in rows if (r["output"], r["factor"], r["other"]) == ("1", "'=A1", "'007"))
    assert pair["first_order"] == "" and rows[0]["other"] == rows[0]["second_order"] == ""
    for key in "second_order", "pair_total_low":
        assert float(pair[key]) == found[key][1][0][2]
    assert float(rows[3]["total_order_high"]) == found["total_order_high"][1][0]


@pytest.mark.parametrize("method", ["screen", "adaptive -n 500"])
def test_every_method_has_a_checkpoint(cli, method):
    result = cli.json(f"run ishigami --method {method} --checkpoint c.gsa")
    assert cli.json("analyze --study c.gsa") == result


def test_a_checkpoint_is_resumed(cli):
    cli.ok("run model.py:f -n 64 --seed 3 --checkpoint c.gsa")
    grown = cli.json("run model.py:f -n 128 --checkpoint c.gsa")
    assert grown == cli.json("run model.py:f -n 128 --seed 3") == cli.json("analyze --study c.gsa")
    cli.error("run model.py:f -n 128 --checkpoint p.toml", "not a gsa_fast study")


def test_a_model_that_changes_the_folder_moves_no_file(cli, tmp_path):
    write("deep/moves.py", MODELS + "\n    import os\n    os.chdir(os.path.dirname(__file__))")
    cli.ok("run deep/moves.py:f -n 16 --checkpoint c.gsa")
    assert gsa.load(tmp_path / "c.gsa").n == 16


def test_c_models_and_a_command_agree(cli, build):
    library, program = build(EXAMPLES / "beam.c"), build(EXAMPLES / "beam.c", shared=False)
    write("beam.txt", "e 2.5e7 3e7\nacross 400 600\ndown 900 1100\nwidth 2 3\nthickness 3 4\n")
    common = "-p beam.txt -n 32 --seed 0"
    both = cli.json(f"run {library}:beam --outputs 2 {common}")["total_order"]
    np.testing.assert_allclose(cli.json(f"run {library}:displacement {common}")["total_order"], both[0])
    np.testing.assert_allclose(cli.json(f"run --command {program} --workers 2 {common}")["total_order"], both)
    cli.error(f"run {library}:beam --outputs 3 {common}", "failure status 1", "run 0")


def test_a_failed_command_shows_its_stderr(cli):
    write("sim.py", "import sys\ninput()\nsys.exit('mesh too coarse\\ngiving up')")
    done = cli(f"run --command '{sys.executable} sim.py' -p p.toml -n 8")
    first, *rest = done.err.splitlines()
    assert done.status == 1 and "run 0" in first and "status 1" in first
    assert rest == ["mesh too coarse", "giving up"]
    write("sim.py", "import time\ntime.sleep(60)")
    cli.error(f"run --command '{sys.executable} sim.py' -p p.toml -n 8 --timeout 0.2", "within 0.2 s")


def write_project(name):
    write("project/helper.py", "def twice(v):\n    assert v < 0.99, 'too high'\n    return 2 * v\n")
    source = """
        import os
        from helper import twice

        print("loading")

        def f(x):
            os.write(1, b"chatter\\n")
            return x[0] + twice(x[1])
    """
    write(f"project/{name}", source)


@pytest.mark.parametrize("name", ["sim.py", "sim.v2.py"])
def test_workers_in_other_processes_and_a_model_that_prints(cli, name):
    write_project(name)
    line = f"run project/{name}:f -p p.toml -n 128 --seed 0 --workers 2 --format json"
    if name == "sim.py":
        done = process(line)
        assert done.status == 1 and "Traceback" not in done.err
        assert "helper.py, line 2: AssertionError: too high" in done.err.splitlines()[-1]
    else:
        done = process(f"{line} --on-failure drop")
        assert json.loads(done.out)["total_order"] == pytest.approx([0.2, 0.8, 0], abs=0.05)
        assert "chatter" in done.err and "loading" in done.err


def test_a_dask_cluster_needs_no_copy_of_the_files(cli):
    distributed = pytest.importorskip("distributed")
    write_project("sim.py")
    line = "run project/sim.py:f -p p.toml -n 16 --seed 0 --on-failure drop"
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", dashboard_address=None
    ) as own:
        done = process(f"{line} --format json --scheduler {own.scheduler_address}")
    assert "helper" not in sys.modules
    assert json.loads(done.out) == cli.json(line)


def test_plots_are_checked_first_and_never_cost_the_result(cli, monkeypatch):
    pytest.importorskip("matplotlib")
    cli.error("run model.py:leaves -n 8 --plot absent/a.png", "no folder")
    cli.error("run model.py:leaves -n 8 --plot a.txt", ".png")
    cli.error("run model.py:leaves -n 8 --checkpoint c.png --plot ./c.png", "--plot names c.png")
    cli.ok("run ishigami -n 64 --second-order --history --plot a.png")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    done = cli("run ishigami -n 64 --plot b.png --format json")
    assert done.status == 1 and json.loads(done.out)["n"] == 64 and "b.png was not drawn" in done.err


def test_convergence_gives_what_python_gives(cli):
    chosen = ["saltelli", ("saltenis", designs.Radial(resamples=2))]
    expected = gsa.convergence(
        ishigami(), [16, 64], replicas=3, estimators=chosen, replication="shift", rng=0
    )
    line = "convergence ishigami --sizes 16,64 --replicas 3 --replication shift --seed 0"
    line += " --estimators saltelli,saltenis:radial:resamples=2"
    assert cli.json(line) == expected.to_dict()
    assert cli.ok(line).out == f"{expected}\n"
    errors = [float(row["total_order_error"]) for row in rows_of(cli.ok(f"{line} --format csv").out)]
    assert errors == expected.total_order_error.ravel().tolist()


def test_help_has_examples_and_loads_no_numerical_library(script):
    source = """
        import sys
        from gsa_fast._cli.main import main

        for command in [], ["run"], ["sample"], ["analyze"], ["data"], ["convergence"]:
            assert main([*command, "--help"]) == 0
        assert main(["--version"]) == 0 and main(["run", "ishigami"]) == 2
        assert not {"numba", "numpy", "scipy"} & set(sys.modules)
        assert main(["run", "ishigami", "-n", "8"]) == 0
        assert not {"matplotlib", "pandas", "scipy.stats", "loky", "distributed"} & set(sys.modules)
    """
    assert script(source).count("examples:") == 6


def test_the_names_in_help_are_those_of_the_library():
    assert models.BUILT_IN.split(", ") == list(_names.BY_NAME)
    assert set(methods.ESTIMATORS.split(", ")) == set(estimators.ESTIMATORS)
    assert methods.DESIGNS.split(", ") == [name.lower() for name in designs.DESIGNS]


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
def test_ctrl_c_is_quiet_and_keeps_the_checkpoint(cli):
    write(
        "slow.py",
        "import os, time\ndef f(x):\n    open(f'begun{os.getpid()}', 'w').close(), time.sleep(0.002)\n"
        "    return x[0]",
    )
    arguments = ["run", "slow.py:f", "-p", "p.toml", "-n", "65536", "--workers", "2", "--checkpoint", "c.gsa"]
    with subprocess.Popen(
        [*PROGRAM, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as running:
        while running.poll() is None and not (len(glob.glob("begun*")) == 2 and gsa.load("c.gsa").n):
            time.sleep(0.05)
        os.killpg(running.pid, signal.SIGINT)
        out, err = running.communicate(timeout=60)
    assert (running.returncode, out, complaints(err)) == (130, b"", [])
    assert cli.json("analyze --study c.gsa")["n"] > 0
