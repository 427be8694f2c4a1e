"""What a type checker makes of a user's script."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

import gsa_fast as gsa
from gsa_fast._cli.methods import ESTIMATORS
from gsa_fast._methods.sobol.estimators import EstimatorName

SCRIPT = """\
import gsa_fast as gsa

problem = gsa.Problem({"a": (0, 1), "wood": gsa.Choice(["oak", "ash"])})
result = gsa.sobol(lambda a, wood: a, problem, 64, estimator="spectral")
gsa.plots.indices(result)
gsa.sobool(sum, problem, 64)
gsa.sobol(sum, problem, 64, estimator="spectrall")
"""


def test_mypy_accepts_the_documented_and_rejects_misspellings(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--follow-imports=silent",
        "--ignore-missing-imports",
        "script.py",
    ]
    env = os.environ | {"MYPYPATH": str(Path(gsa.__file__).parents[1])}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=240)
    errors = re.findall(r"script\.py:(\d+): error: .*\[([\w-]+)\]", done.stdout)
    assert errors == [("6", "attr-defined"), ("7", "arg-type")], done.stdout + done.stderr


def test_the_literal_has_every_estimator():
    assert list(get_args(EstimatorName)) == ESTIMATORS.split(", ")
