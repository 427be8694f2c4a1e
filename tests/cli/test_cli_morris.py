"""Morris's method, regression and PAWN from the command line."""

from pathlib import Path

import numpy as np
import pytest
from cli_tools import points, save, shell_in, write
from numpy.testing import assert_allclose
from SALib.analyze import morris as salib_analysis
from SALib.sample import morris as salib_sampler

import gsa_fast as gsa

SPEC = {"num_vars": 3, "names": ["x1", "x2", "x3"], "bounds": [[0, 1]] * 3}
X = salib_sampler.sample(dict(SPEC), 10, num_levels=6, seed=1)
Y = X[:, 0] * X[:, 1] - np.exp(X[:, 2])
EXPECTED = salib_analysis.analyze(dict(SPEC), X, Y, num_levels=6)
ANALYZE = "analyze -p p.toml -X X.txt -Y Y.txt"
ROWS = np.random.default_rng(0).permutation(len(X))


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    np.savetxt(tmp_path / "X.txt", X, "%.8e")
    np.savetxt(tmp_path / "Y.txt", Y)
    yield from shell_in(tmp_path, monkeypatch, capsys)


def assert_salibs(found):
    for name in "mu", "mu_star", "sigma":
        assert_allclose(found[name], EXPECTED[name], atol=1e-10, rtol=0)


def test_salibs_files(cli):
    assert_salibs(cli.json(f"{ANALYZE} --plot m.png"))
    assert Path("m.png").stat().st_size > 5000
    cli.error(f"{ANALYZE} --max-order 1", "--max-order", "Morris")


@pytest.mark.parametrize("first", [0, 1])
def test_columns_by_name_and_outputs_by_id(cli, first):
    save("X.txt", "x3,x1,x2", X[:, [2, 0, 1]])
    save("Y.txt", "id,y", ROWS + first, Y[ROWS])
    assert_salibs(cli.json(ANALYZE))


def test_one_file_with_points_and_outputs(cli):
    save("t.csv", "x1,x2,x3,y", X, Y)
    assert_salibs(cli.json("analyze -p p.toml -X t.csv -Y t.csv"))


def test_files_that_do_not_fit(cli):
    save("Y.txt", "x1,x2,x3,y", X[ROWS], Y[ROWS])
    cli.error(ANALYZE, "do not belong together")
    np.savetxt("Y.txt", Y[:-1])
    cli.error(ANALYZE, "40 points", "has 39")
    np.savetxt("Y.txt", np.where(np.arange(40) == 5, np.nan, Y))
    cli.error(ANALYZE, "Y.txt, line 6", "--on-failure drop")
    save("Y.txt", "id,y", np.delete(np.arange(40), 9), np.delete(Y, 9))
    cli.error(ANALYZE, "X.txt, line 10", "no output")
    assert cli.json(f"{ANALYZE} --on-failure drop")["n_dropped"] == 1
    np.savetxt("X.txt", X[ROWS])
    cli.error(f"{ANALYZE} --on-failure drop", "X.txt, line ", "no trajectories", "gsa-fast data")
    save("X.txt", "x2,x1,z", X)
    cli.error(ANALYZE, "no column 'x3'")


@pytest.mark.parametrize("options", ["--levels 6", "--design radial"])
def test_run_equals_sample_and_analyze(cli, options):
    write("m.py", "def f(x):\n    return x[0] * x[1] - x[2] ** 2\n")
    direct = cli.json(f"run m.py:f -p p.toml --method morris -n 12 --seed 1 {options}")
    cli.ok(f"sample -p p.toml --study s.gsa --method morris -n 12 --seed 1 {options} -o points.csv")
    ids, x = points()
    save("y.csv", "id,y", ids[::-1], (x[:, 0] * x[:, 1] - x[:, 2] ** 2)[::-1])
    for source in "--study s.gsa", "-p p.toml -X points.csv":
        found = cli.json(f"analyze {source} -Y y.csv")
        assert_allclose([found["mu"], found["sigma"]], [direct["mu"], direct["sigma"]], atol=1e-10)
        assert (found["design"], found["levels"]) == (direct["design"], direct["levels"])


def test_regression_and_pawn_on_a_table(cli):
    x = np.random.default_rng(0).random((200, 2))
    save("t.csv", "a,b,y", x, y := x[:, 0] ** 2 - 2 * x[:, 1])
    expected = gsa.given_data(x, y, measures=["prcc", "pawn"], rng=0)
    line = "data t.csv --output y --measures prcc,pawn --seed 0"
    assert_allclose(cli.json(line)["prcc"], expected["prcc"])
    assert f"R^2 on ranks = {expected.r_squared['prcc']:.3f}" in cli.ok(f"{line} --plot d.png").out
