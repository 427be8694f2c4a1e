"""Types, labels, correlations, joint blocks and parts, in files that are sound and in files that are not."""

import json
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

import gsa_fast as gsa
from gsa_fast._engine.study.parts import Parts

DATA = Path(__file__).parents[1] / "data"
JUNK = st.sampled_from([None, -1, 0, 7, 10**30, 2.5, "", "str", "bool", "rows", [], [9], [[]], {}, True])
ROUTES = st.lists(st.integers(0, 99), min_size=1, max_size=5)
VALUES = st.one_of(
    st.lists(kind, min_size=2, max_size=4, unique=True)
    for kind in (st.booleans(), st.integers(-(2**53), 2**53), st.floats(-9, 9), st.text("abc,é ", min_size=1))
)


def replaced(tree, route, junk):
    """Put junk in one place of nested lists and dicts."""
    if not route or not isinstance(tree, dict | list) or not tree:
        return junk
    key = list(tree)[route[0] % len(tree)] if isinstance(tree, dict) else route[0] % len(tree)
    tree[key] = replaced(tree[key], route[1:], junk)
    return tree


@given(VALUES, VALUES, st.lists(st.floats(0.5, 9), min_size=3, max_size=3), st.floats(-0.9, 0.9))
def test_a_problem_means_the_same_in_python_in_a_file_and_in_a_study(tmp_path_factory, own, column, alpha, r):
    rows, covariance = [[cell, at] for at, cell in enumerate(column)], [[1, 2 * r], [2 * r, 4]]
    inputs = {
        "c": {"values": own},
        "table": {"distribution": "rows", "names": ["cell", "at"], "rows": rows},
        "mix": {"distribution": "dirichlet", "names": list("pqr"), "alpha": alpha},
        "pair": {
            "distribution": "multivariate_normal",
            "names": list("uv"),
            "mean": [0, 1],
            "covariance": covariance,
        },
    }
    (path := tmp_path_factory.mktemp("p") / "p.json").write_text(json.dumps({"inputs": inputs}))
    blocks = {
        ("cell", "at"): rows,
        tuple("pqr"): stats.dirichlet(alpha),
        tuple("uv"): stats.multivariate_normal([0, 1], covariance),
    }
    x = gsa.SobolStudy(gsa.Problem({"c": gsa.Choice(own)} | blocks), rng=0).ask(4)[1]
    gsa.SobolStudy(gsa.Problem.read(path), rng=0).save(path.with_suffix(".gsa"))
    study = gsa.load(path.with_suffix(".gsa"))
    assert_array_equal(study.ask(4)[1], x)
    for point in map(study.problem.decode, x):
        assert repr(point["c"]) in map(repr, own) and repr(point["cell"]) == repr(column[point["at"]])


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    inputs = {"a": (0, 1), "b": (0, 1), "n": gsa.Choice([1, 2]), "wood": gsa.Choice(["oak", "ash"])}
    blocks = {("on", "kind"): [[True, "x"], [False, "y"]], ("p", "q"): stats.dirichlet([1, 2])}
    correlation = gsa.Correlation({("a", "b"): 0.5}, kind="normal")
    study = gsa.SobolStudy(gsa.Problem(inputs | blocks, correlation=correlation, outputs=["u", "v"]), rng=0)
    ids, x = study.ask(4)
    study.tell(ids, {"u": x.sum(axis=1), "v": x[:, 0]})
    study.save(path := tmp_path_factory.mktemp("stored") / "s.gsa")
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.filterwarnings("ignore::gsa_fast.GsaWarning")
@settings(max_examples=300)
@given(st.sampled_from(["inputs", "copulas", "blocks", "outputs", "output_axes"]), ROUTES, JUNK)
def test_junk_in_a_study_file_gives_a_message_or_a_working_study(tmp_path_factory, stored, key, route, junk):
    header = json.loads(stored["study.json"])
    home = header if key in header else header["problem"]
    home[key] = replaced(home[key], route, junk)
    with zipfile.ZipFile(path := tmp_path_factory.getbasetemp() / "junk.gsa", "w") as archive:
        for name, data in (stored | {"study.json": json.dumps(header)}).items():
            archive.writestr(name, data)
    with suppress(ValueError):
        study = gsa.load(path)
        assert "n = 4" in str(study.result())
        assert np.isfinite(x := study.ask(1)[1]).all()
        assert tuple(study.problem.decode(x)) == study.problem.names


@settings(max_examples=300)
@given(st.integers(0, 2), ROUTES, JUNK)
def test_junk_in_a_part_is_named_or_changes_no_other_run(tmp_path_factory, at, route, junk):
    folder = tmp_path_factory.getbasetemp() / "parts"
    shutil.copytree(DATA / "parts", folder, dirs_exist_ok=True)

    def collect():
        return Parts(gsa.load(folder / "typed-v2.gsa"), folder / "typed-v2.gsa").collect()

    sound, path = collect(), next(folder.glob("*/*.jsonl"))
    lines = list(map(json.loads, path.read_text().split("\n")[1:]))
    touched = {lines[at].get("id"), junk if type(junk) is int else None}
    lines[at] = replaced(lines[at], route, junk)
    path.write_text("\n".join(map(json.dumps, lines)))
    try:
        found = collect()
    except ValueError as error:
        assert path.name in str(error)
    else:
        for run_id, y in zip(*found.arrays(), strict=True):
            assert run_id in touched or np.isnan(y).all() or y.tolist() == sound.outputs[run_id].tolist()
