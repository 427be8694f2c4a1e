"""Surrogates on the command line."""

import pytest
from cli_tools import linear, points, save, shell_in, write
from numpy.testing import assert_allclose

import gsa_fast as gsa

pytestmark = pytest.mark.compiled


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    yield from shell_in(tmp_path, monkeypatch, capsys)


def test_run_and_a_larger_budget(cli):
    write("model.py", "def f(x):\n    return x[0] + 2 * x[1]\n")
    line = "run model.py:f -p p.toml --method surrogate --checkpoint c.gsa"
    assert "unexplained" in cli.ok(f"{line} -n 32").out
    result = cli.json(f"{line} --budget 100")
    assert_allclose([*result["total_order"], result["n_runs"]], [0.2, 0.8, 0, 100], atol=1e-6)


def test_sample_and_analyze(cli):
    cli.ok("sample -p p.toml --method surrogate --budget 64 --study s.gsa -o x.csv")
    ids, x = points("x.csv")
    save("y.csv", "id,y", ids, linear(x))
    assert_allclose(cli.json("analyze --study s.gsa -Y y.csv")["total_order"], [0.2, 0.8, 0], atol=1e-6)
    assert cli.json("sample --study s.gsa --budget 128 -o more.csv")["first_id"] == len(ids)


def test_data(cli):
    x = gsa.Problem.unit(3).sample(100, method="lhs", rng=0)
    save("runs.csv", "x2,y,x1,x3", x[:, 1], linear(x), x[:, 0], x[:, 2])
    assert_allclose(
        cli.json("data runs.csv -c y --surrogate -p p.toml")["total_order"], [0.2, 0.8, 0], atol=1e-6
    )
    assert_allclose(cli.json("data runs.csv -c y --surrogate")["total_order"], [0.8, 0.2, 0], atol=0.01)
    cli.error("data runs.csv -c y -p p.toml", "without --surrogate")
    cli.error("data runs.csv -c y --surrogate --ranks", "--ranks does not apply")
