"""What a type checker makes of a user's script."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import gsa_fast as gsa
from gsa_fast._base.types import Sampler
from gsa_fast._cli.methods import ESTIMATORS
from gsa_fast._engine.points.sequence import SAMPLERS
from gsa_fast._methods.adaptive.schemes import SCHEMES, SchemeName
from gsa_fast._methods.convergence.replicas import REPLICATIONS, Replication
from gsa_fast._methods.given_data.analysis import MEASURES
from gsa_fast._methods.given_data.result import Measure
from gsa_fast._methods.sobol.estimators import EstimatorName
from gsa_fast._methods.sobol.result import SobolIndex

# A line that has to be rejected ends in the code of its error.
SCRIPT = """\
from concurrent.futures import ThreadPoolExecutor
from typing import Any, assert_type

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

import gsa_fast as gsa

problem = gsa.Problem({"a": (0, 1), "wood": gsa.Choice(["oak", "ash"])})
result = gsa.sobol(lambda a, wood: a, problem, 64, estimator="spectral", rng=np.int64(1))
assert_type(result.total_order, NDArray[Any])
assert_type(result.confidence_interval("first_order"), tuple[NDArray[Any], NDArray[Any]])
assert_type(result.select((5.0, "blood")).total_order, NDArray[Any])
assert_type(result.to_xarray(), xr.Dataset)
assert_type(result.to_dict(), dict[str, Any])
assert_type(gsa.MorrisStudy(problem).run(sum, 10).mu_star, NDArray[Any])
assert_type(gsa.SurrogateStudy(problem, 64).result(), gsa.SurrogateResult)
assert_type(gsa.ScreeningStudy(problem).run(sum).active, tuple[str, ...])
print(result.first_order[0], result.second_order.round(2), round(result.mean, 2), result.variance[0])
print(result.estimator, result.design)
gsa.plots.indices(result, plt.subplots()[1]).figure.savefig("indices.png")
gsa.plots.pairs(result, [result.plot(), result.plot()]).set_title("Pairs")
study: gsa.SobolStudy = gsa.load("study.gsa")
gsa.fixing_error(sum, problem, 64, {"wood": "oak"})
gsa.convergence(gsa.testfunctions.sobol_g(np.arange(3)), [64])
found = gsa.given_data(pd.DataFrame({"a": [1.0]}), [1.0, None], measures=["src", "pawn"])
for measure in found.measures:
    print(found[measure], found.confidence_interval(measure))
study.tell(problem.sample(3, method="lhs")[:, 0], {"a": [1.0]})
gsa.sobol(gsa.Simulator(["a"], outputs={"p": "x", "q": ("f", "x")}), problem, 8)
gsa.sobol(gsa.CModel("x.so", "f", outputs=(2, 3)), problem, 8, executor=ThreadPoolExecutor())

problem.sample(3, method="lhc")  # arg-type
gsa.Correlation({("a", "b"): 0.5}, kind="spearmen")  # arg-type
gsa.Simulator(["a"], outputs="x", keep="some")  # arg-type
gsa.sobool(sum, problem, 64)  # attr-defined
gsa.sobol(sum, problem, 64, estimator="spectrall")  # arg-type
gsa.sobol(problem, problem, 64)  # arg-type
gsa.sobol(sum, problem, 64, on_failure="skip")  # arg-type
gsa.shapley(sum, problem, 64, sampler="unscrambled")  # arg-type
gsa.streaming.Stream(problem, 64, sampler="sobl")  # arg-type
gsa.morris(sum, problem, 10, design="radials")  # arg-type
gsa.given_data(np.ones((30, 2)), np.ones(30), measures=["pawns"])  # list-item
result.confidence_interval("total")  # arg-type
result.select(0).totals  # attr-defined
result.first_order.rounded(2)  # union-attr
result.plot().set_titel("Indices")  # attr-defined
gsa.plots.morris(result)  # arg-type
"""


def test_mypy_accepts_the_documented_and_rejects_misspellings(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--ignore-missing-imports"]
    env = os.environ | {"MYPYPATH": str(Path(gsa.__file__).parents[1])}
    done = subprocess.run(
        [*command, "script.py"], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=240
    )
    errors = re.findall(r"script\.py:(\d+): error: .*\[([\w-]+)\]", done.stdout)
    marked = [(str(at), line.partition("  # ")[2]) for at, line in enumerate(SCRIPT.splitlines(), 1)]
    assert errors == [(at, code) for at, code in marked if code], done.stdout + done.stderr


@pytest.mark.parametrize(
    ("literal", "names"),
    [
        (EstimatorName, ESTIMATORS.split(", ")),
        (Sampler, SAMPLERS),
        (SchemeName, SCHEMES),
        (Replication, REPLICATIONS),
        (Measure, MEASURES),
    ],
)
def test_a_literal_has_the_names_that_the_code_takes(literal, names):
    assert list(get_args(literal)) == list(names)


def test_the_literal_of_sobols_indices_has_all_that_have_intervals():
    options = {"vectorized": True, "rng": 0}
    problem, model = gsa.Problem.unit(2), lambda x: np.sum(x, axis=1)
    pairs = gsa.sobol(model, problem, 64, second_order=True, pair_totals=True, **options).to_dict()
    noisy = gsa.sobol(model, problem, 64, noisy=True, **options).to_dict()
    assert {key.removesuffix("_low") for key in pairs | noisy if key.endswith("_low")} == set(
        get_args(SobolIndex)
    )
