"""Correlations, Shapley effects and noise from the command line, and in plots."""

from pathlib import Path

import matplotlib
import numpy as np
import pytest
from cli_tools import UNIT3, linear, points, save, shell_in, write
from numpy.testing import assert_allclose

import gsa_fast as gsa


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    for shell in shell_in(tmp_path, monkeypatch, capsys):
        write("c.toml", f'{UNIT3}[correlation]\nkind = "spearman"\npairs = [["x2", "x3", 0.8]]\n')
        write("m.py", "def f(x):\n    return x[..., 0] + 2 * x[..., 1]\n")
        yield shell


@pytest.mark.parametrize(("method", "measure"), [("sobol", "first_order"), ("shapley", "shapley")])
def test_run_and_sample_follow_the_correlation(shell, method, measure):
    exact = getattr(getattr(gsa, method)(linear, gsa.Problem.read("c.toml"), 256, rng=1), measure)
    options = f"-p c.toml --method {method} -n 256 --seed 1"
    assert exact[2] > 0.2
    assert_allclose(shell.json(f"run m.py:f {options}")[measure], exact, atol=1e-10)
    shell.ok(f"sample {options} --study s.gsa -o points.csv")
    ids, x = points()
    save("y.csv", "id,y", ids, linear(x))
    assert_allclose(shell.json("analyze --study s.gsa -Y y.csv")[measure], exact, atol=1e-10)


def test_noisy_and_a_refusal(shell):
    write("r.py", "import random\nr = random.Random(0)\ndef f(x):\n    return x[0] + r.random()\n")
    assert abs(shell.json("run r.py:f -p p.toml -n 2048 --noisy --seed 1")["noise"] - 0.5) < 0.05
    shell.error("run m.py:f -p c.toml -n 16 --method morris", "'x2', 'x3'", "--method sobol or shapley")


def test_morris_from_outputs_refuses(shell):
    x = gsa.MorrisStudy(gsa.Problem.read(Path("p.toml")), rng=0).ask(4)[1]
    with pytest.raises(ValueError, match="depend on each other"):
        gsa.morris_from_outputs(x, linear(x), gsa.Problem.read("c.toml"))


def test_plots_say_what_the_indices_mean(shell):
    matplotlib.use("agg")
    result = gsa.sobol(lambda x: np.array([1, 2, 3]) * linear(x), gsa.Problem.read("c.toml"), 64, rng=0)
    bars, series = result.select(0).plot(), result.plot()
    assert "with its partners" in bars.get_legend().get_texts()[0].get_text()
    assert "beyond its partners" in series.get_ylabel()
    matplotlib.pyplot.close("all")
