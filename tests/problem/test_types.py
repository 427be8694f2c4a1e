"""Inputs keep their types: integers, booleans and labels."""

import csv
import enum
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gsa_fast as gsa


def first_point(problem):
    return problem.decode(gsa.SobolStudy(problem, rng=0).ask(1)[1][0])


@pytest.mark.parametrize(
    ("spec", "kind"),
    [
        ((1, 5), float),
        (gsa.Choice([1, 2, 5]), int),
        (gsa.Choice(np.arange(3)), int),
        (gsa.Choice(range(3)), int),
        (gsa.Choice([1.0, 2.0]), float),
        (gsa.Choice([1, 2.5]), float),
        (gsa.Choice([1, 2**60]), float),
        (gsa.Choice([False, True]), bool),
        (gsa.Choice(["oak", "ash"]), str),
        (gsa.Choice(np.array(["oak", "ash"])), str),
        (gsa.Choice(["oak"]), str),
        (stats.randint(1, 9), int),
        (stats.poisson(3), int),
        (stats.poisson(3, loc=0.5), float),
        (stats.rv_discrete(values=([1, 4], [0.5, 0.5])), int),
        (stats.norm(0, 1), float),
        (gsa.RandomSeed(), int),
        (4, int),
        (4.0, float),
        (True, bool),
    ],
)
def test_the_type_of_each_kind_of_input(spec, kind, tmp_path):
    problem = gsa.Problem({"a": (0, 1), "b": spec})
    assert type(first_point(problem)["b"]) is kind
    gsa.SobolStudy(problem, rng=0).save(tmp_path / "s.gsa")
    stored = first_point(gsa.load(tmp_path / "s.gsa").problem)
    assert stored == first_point(problem)
    assert type(stored["b"]) is kind


def test_in_an_array_a_label_is_its_position_even_beside_one_without_weight():
    labelled = gsa.Problem({"a": (0, 1), "wood": gsa.Choice(["oak", "elm", "ash"], [1, 0, 3])})
    plain = gsa.Problem({"a": (0, 1), "wood": gsa.Choice([0, 1, 2], [1, 0, 3])})
    x = gsa.SobolStudy(labelled, rng=0).ask(64)[1]
    np.testing.assert_array_equal(x, gsa.SobolStudy(plain, rng=0).ask(64)[1])
    np.testing.assert_array_equal(labelled.decode(x)["wood"], np.where(x[:, 1] == 0, "oak", "ash"))
    assert labelled != plain


def test_the_labels_of_an_enum_are_its_values():
    wood = enum.Enum("Wood", {"OAK": "oak", "ASH": "ash"}, type=str)
    assert gsa.Choice(list(wood)).values == ("oak", "ash")


def test_seeds_fit_31_bits_and_do_not_repeat():
    problem = gsa.Problem({"seed": gsa.RandomSeed(), "a": (0, 1)})
    seeds = problem.decode(problem.sample(4096, rng=0))["seed"]
    assert 0 < seeds.min() < 2**20 and 2**31 - 2**20 < seeds.max() < 2**31 - 1
    assert len(set(seeds.tolist())) == 4096


def test_fixing_keeps_the_type():
    inputs = {"a": (0, 1), "b": (0, 9), "n": gsa.Choice([1, 2]), "wood": gsa.Choice(["oak", "ash"])}
    problem = gsa.Problem(inputs)
    point = first_point(problem.fix({"b": 3, "n": 2.0, "wood": "ash"}))
    assert [(point[name], type(point[name])) for name in ("b", "n")] == [(3.0, float), (2, int)]
    assert point["wood"] == first_point(problem.fix({"wood": 1}))["wood"] == "ash"
    assert first_point(problem.fix({"n": 1.5}))["n"] == 1.5
    with pytest.raises(ValueError, match=r"no label 'ashh'.*'ash'"):
        problem.fix({"wood": "ashh"})


@pytest.mark.parametrize("x", [[2, 1], [-1, 1], [0.5, 1], [0, 1.5], [0]])
def test_decode_refuses_what_is_no_point(x):
    with pytest.raises(ValueError, match="must"):
        gsa.Problem({"wood": gsa.Choice(["oak", "ash"]), "n": gsa.Choice([1, 2])}).decode(x)


def test_a_checkpoint_notices_other_labels(tmp_path):
    def run(labels):
        problem = gsa.Problem({"a": (0, 1), "wood": gsa.Choice(labels)})
        gsa.sobol(lambda x: x.sum(), problem, 16, checkpoint=tmp_path / "s.gsa")

    run(["oak", "ash"])
    with pytest.raises(ValueError, match="'wood' has other labels"):
        run(["ash", "oak"])


def test_labels_that_do_not_fit_are_damage(tmp_path):
    gsa.SobolStudy(gsa.Problem({"wood": gsa.Choice(["oak", "ash"])})).save(tmp_path / "s.gsa")
    with zipfile.ZipFile(tmp_path / "s.gsa") as old, zipfile.ZipFile(tmp_path / "t.gsa", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b', "ash"', b""))
    with pytest.raises(ValueError, match=r"damaged.*labels"):
        gsa.load(tmp_path / "t.gsa")


FILES = {
    "p.toml": """[inputs]
n = { values = [1, 2] }
x = { values = [1.0, 2.0] }
on = { values = [false, true] }
wood = { values = ["red oak", "ash"] }
steps = 100
seed = { distribution = "random_seed" }
""",
    "p.csv": """name,distribution,values,value
n,,1 2,
x,,1.0 2.0,
on,,FALSE TRUE,
wood,,red oak; ash,
steps,,,100
seed,random seed,,
""",
}


@pytest.mark.parametrize("name", FILES)
def test_types_in_files(name, tmp_path):
    (tmp_path / name).write_text(FILES[name])
    problem = gsa.Problem.read(tmp_path / name)
    choices = {"n": [1, 2], "x": [1, 2], "on": [0, 1], "wood": ["red oak", "ash"]}
    inputs = {name: gsa.Choice(values) for name, values in choices.items()}
    assert problem == gsa.Problem(inputs | {"steps": 100, "seed": gsa.RandomSeed()})
    assert list(map(type, first_point(problem).values())) == [int, float, bool, str, int, int]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.toml", '[inputs]\nx = { values = ["1", "2"] }', "without quotes.*'labels'"),
        ("p.toml", '[inputs]\nx = { values = [1, "oak"] }', "Do not mix"),
        ("p.toml", "[inputs]\nx = { labels = [1, 2] }", "texts in quotes"),
        ("p.toml", '[inputs]\nx = "normal"', "fixed label"),
        ("p.toml", '[inputs]\nx = { values = ["a", "a"] }', "twice"),
        ("p.csv", "name,values\nx,to be decided", "labels as in oak; ash"),
        ("p.csv", "name,values\nx,A36; 4140", "put each in quotes"),
        ("p.csv", "name,values\nx,1 2 O", "must be a number, not 'O'"),
    ],
)
def test_a_slip_is_not_taken_for_a_label(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=message):
        gsa.Problem.read(tmp_path / name)


@pytest.mark.parametrize(
    "cell", ["red oak; ash;", '"red oak" "ash"', "['red oak', 'ash']", "red oak\nash", "red oak, ash"]
)
def test_ways_to_list_labels_in_a_cell(cell, tmp_path):
    with open(tmp_path / "p.csv", "w", newline="") as file:
        csv.writer(file).writerows([["name", "values"], ["wood", cell]])
    assert gsa.Problem.read(tmp_path / "p.csv") == gsa.Problem({"wood": gsa.Choice(["red oak", "ash"])})


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.text(st.characters(max_codepoint=0x2FF)), min_size=2, max_size=5, unique=True))
def test_any_labels_come_back_from_problem_and_study_files(tmp_path_factory, labels):
    folder = tmp_path_factory.mktemp("labels")
    (folder / "p.json").write_text(json.dumps({"inputs": {"x": {"labels": labels}}}))
    gsa.SobolStudy(gsa.Problem.read(folder / "p.json")).save(folder / "s.gsa")
    problem = gsa.load(folder / "s.gsa").problem
    assert [problem.decode([at])["x"] for at in range(len(labels))] == labels


@pytest.mark.parametrize(("low", "high", "loc"), [(1, 2**31 - 1, 0), (-20_000, 7, 3), (0, 2**16, 0)])
def test_wide_ranges_of_integers_are_scipys(low, high, loc):
    law = stats.randint(low, high, loc)
    unit = gsa.Problem.unit(1).sample(4096, rng=0)
    np.testing.assert_array_equal(gsa.Problem({"n": law}).sample(4096, rng=0), law.ppf(unit))


@pytest.mark.parametrize("method", [gsa.rbd_fast, gsa.surrogate_indices])
def test_methods_for_smooth_effects_say_that_they_miss_a_seed(method):
    problem = gsa.Problem({"a": (0, 1), "seed": gsa.RandomSeed()})
    with pytest.warns(gsa.GsaWarning, match="indices of 'seed' miss the noise"):
        method(lambda a, seed: a + 0.2 * np.random.default_rng(seed).random(), problem, 129, rng=0)
