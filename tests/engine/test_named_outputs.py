"""Outputs keep their names and coordinates."""

import dataclasses
import json
import pickle
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import matplotlib.pyplot as plt
import numba
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gsa_fast as gsa

matplotlib.use("agg")
PROBLEM = gsa.Problem({"a": (0, 1), "b": (0, 1)})
Pair = namedtuple("Pair", ["mass", "sag"])
Record = dataclasses.make_dataclass("Record", ["mass", "sag"])
TIMES = np.array([0.5, 1.0, 4.0])


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def run(model, problem=PROBLEM, n=256, **how):
    return gsa.sobol(model, problem, n, rng=0, **how)


def both(a, b):
    return {"mass": a + 2 * b, "sag": 3 * a + b}


def history(a, b):
    return pd.DataFrame({"heat": a + TIMES * b, "flow": TIMES * a + b}, pd.Index(TIMES, name="time"))


def plain():
    return run(lambda x: [x[0] + 2 * x[1], 3 * x[0] + x[1]])


@pytest.mark.parametrize(
    ("model", "vectorized"),
    [
        (both, False),
        (both, True),
        (lambda a, b: dict(sorted(both(a, b).items(), reverse=a > 0.9)), False),
        (lambda a, b: Pair(**both(a, b)), False),
        (lambda a, b: Pair(**both(a, b)), True),
        (lambda a, b: Record(**both(a, b)), False),
        (lambda a, b: pd.Series(both(a, b)), False),
        (lambda a, b: pd.DataFrame(both(a, b)), True),
        (lambda a, b: pd.DataFrame(both(a, b)).to_records(index=False), True),
        (lambda a, b: list(map(both, a, b)), True),
        (lambda a, b: xr.Dataset(both(a, b)), False),
        (numba.njit(lambda a, b: Pair(a + 2 * b, 3 * a + b)), False),
        (numba.njit(lambda a, b: Pair(a + 2 * b, 3 * a + b)), True),
    ],
)
def test_ways_to_name_outputs(model, vectorized):
    found = run(model, vectorized=vectorized)
    assert found.output_names == ("mass", "sag")
    assert_allclose(found.total_order, plain().total_order, rtol=1e-10)
    assert_allclose(found.total_order, [[0.2, 0.8], [0.9, 0.1]], atol=0.01)


def test_exports_go_by_position_as_well_as_by_name():
    found, bare = run(lambda a, b: pd.Series(both(a, b)), second_order=True), plain()
    frame, data = found.to_pandas(), found.to_xarray()
    assert frame.index.equals(bare.to_pandas().index)
    assert frame.loc[(1, "a"), "total_order"] == found.total_order[1, 0]
    assert frame.columns.equals(bare.to_pandas().columns)
    assert list(found.to_pandas(labels=True)["output_name"]) == ["mass", "mass", "sag", "sag"]
    assert list(found.to_pandas(pairs=True, labels=True)["output_name"]) == ["mass", "sag"]
    for chosen in data.sel(output=1), data.isel(output=1), data.sel(output_name="sag"):
        assert_array_equal(chosen["total_order"], found.total_order[1])
    assert json.loads(json.dumps(found.to_dict()))["output_names"] == ["mass", "sag"]
    assert "output_names" not in bare.to_dict() and "output_name" not in bare.to_pandas(labels=True)


def test_a_selection_is_the_result_of_that_output_alone():
    how = {"second_order": True, "keep_outputs": True}
    one, alone = run(both, **how).select("sag"), run(lambda a, b: 3 * a + b, **how)
    for name in "first_order", "total_order", "second_order", "mean", "variance", "outputs", "n_runs":
        assert np.shape(getattr(one, name)) == np.shape(getattr(alone, name))
        assert_allclose(getattr(one, name), getattr(alone, name), atol=1e-12)
    assert_allclose(
        one.confidence_interval("first_order", 0.9), alone.confidence_interval("first_order", 0.9)
    )
    assert_allclose(one.history[1].total_order, alone.history[1].total_order)
    assert_allclose(one.to_salib()["ST_conf"], alone.to_salib()["ST_conf"])
    assert one.design == alone.design and one.to_xarray()["total_order"].dims == ("factor",)
    assert_array_equal(pickle.loads(pickle.dumps(one)).total_order, one.total_order)


def test_selecting_from_a_surrogate_and_from_given_data():
    fitted = gsa.surrogate_indices(both, PROBLEM, 32, rng=0).select("sag")
    assert_allclose(fitted.predict([[0.5, 0.25], [0.1, 0.1]]), [1.75, 0.4], atol=1e-6)
    assert gsa.plots.effects(fitted).get_title("left") == "Main effects, sag"
    x = PROBLEM.sample(512, rng=0)
    found = gsa.given_data(x, pd.DataFrame(both(*x.T)), rng=0)
    measure = found.measures[0]
    assert_array_equal(found.select("sag")[measure], found[measure][1])
    assert_array_equal(found.select(1).noise_floor[measure], found.noise_floor[measure][1])


@pytest.mark.parametrize(
    ("key", "message"), [("sagg", "Did you mean 'sag'"), (2, "mass, sag"), (0.5, "no output")]
)
def test_an_unknown_output(key, message):
    with pytest.raises(ValueError, match=message):
        run(both).select(key)


def test_times_and_quantities():
    found = run(history)
    exact = 1 / (1 + TIMES**2)
    assert found.output_names == ("heat", "flow")
    assert_allclose(found.select("heat").total_order[:, 0], exact, atol=0.01)
    assert_array_equal(found.select((4.0, "flow")).total_order, found.total_order[2, 1])
    assert_array_equal(found.select("flow").select(-1).total_order, found.total_order[2, 1])
    assert_array_equal(
        found.to_xarray().sel(time=4.0, output_1_name="flow")["total_order"], found.total_order[2, 1]
    )
    assert "output 2, 1: time 4, flow" in str(found)
    for drawn in found, run(lambda a, b: dict(history(a, b))):
        panels = drawn.plot(measure="first_order").figure.axes
        assert [ax.get_title("left").split(", ")[1] for ax in panels] == ["heat", "flow"]
        assert (panels[0].get_xlabel(), panels[0].get_ylabel()) == ("time", "first order")
        assert {tuple(line.get_xdata()) for line in panels[1].lines} == {tuple(TIMES)}
    bare = run(lambda a, b: history(a, b).to_numpy())
    ax = gsa.plots.over_time(bare, times=TIMES, output=1)
    assert any(np.array_equal(line.get_ydata(), bare.total_order[:, 1, 0]) for line in ax.lines)
    assert len(bare.plot(times=TIMES).figure.axes) == 2


def test_named_outputs_get_bars_and_no_line():
    found = run(both, second_order=True)
    for ax in found.plot(top=1), gsa.plots.indices(found, plt.subplots(2)[1], top=1):
        assert [len(panel.patches) for panel in ax.figure.axes] == [2, 2]
        assert "sag" in ax.figure.axes[1].get_title("left")
    assert len(gsa.plots.convergence(found).figure.axes) == 2
    assert "sag" in gsa.plots.pairs(found.select("sag")).get_title("left")
    assert "sag" in found.plot(output="sag").get_title("left")
    assert_array_equal(found.plot(plt.subplots()[1]).images[0].get_array(), found.total_order.T)


def test_outputs_of_several_shapes_lie_end_to_end():
    found = run(lambda a, b: {"peak": a, "flow": a + TIMES * b})
    assert found.output_names == ("peak", "flow[0]", "flow[1]", "flow[2]")
    assert_allclose(found.select("flow").total_order[:, 0], 1 / (1 + TIMES**2), atol=0.01)


def test_coordinates_that_depend_on_the_inputs_are_dropped_with_a_note():
    found = run(lambda a, b: xr.DataArray(a + TIMES * b, {"z": TIMES * (1 + a)}), n=16)
    assert "z" not in found.to_xarray().coords
    assert any("z differs between runs" in note for note in found.notes)


def test_a_pandas_index_that_moves_stops_the_study():
    with pytest.raises(ValueError, match="labels of the model's outputs changed"):
        run(lambda a, b: pd.Series(a + TIMES * b, TIMES * (1 + a)))


def test_other_names_stop_the_study():
    with pytest.raises(ValueError, match=r"changed from mass, s\w+ to mass, s\w+"):
        run(lambda a, b: {"mass": a, "sag" if a < 0.5 else "stress": b})


def test_a_missing_name_is_a_failed_run_and_messages_use_names():
    with pytest.raises(gsa.FailedRunError, match=r"NaN for output 1 \(sag\)"):
        run(lambda a, b: {"mass": a, "sag": b if a < 0.9 else np.nan})
    with pytest.warns(gsa.GsaWarning, match="dropped"):
        assert run(lambda a, b: both(a, b) if a < 0.9 else {"mass": a}, on_failure="drop").output_names == (
            "mass",
            "sag",
        )
    with pytest.warns(gsa.GsaWarning, match="Output sag is constant"):
        run(lambda a, b: {"mass": a + b, "sag": 1})


def test_tell_matches_by_name(tmp_path):
    study = gsa.SobolStudy(PROBLEM, rng=0)
    ids, x = study.ask(256)
    y = pd.DataFrame(both(*x.T))
    study.tell(ids[:100], y[:100])
    study.save(tmp_path / "s.gsa")
    study = gsa.load(tmp_path / "s.gsa")
    with pytest.raises(ValueError, match=r"mass, sag to mass, stress.*Nothing"):
        study.tell(ids[100:], dict(y[100:].rename(columns={"sag": "stress"})))
    with pytest.raises(ValueError, match=r"mass, sag to sag, stress.*Nothing"):
        study.tell(ids[100:], y[100:].set_axis(["sag", "stress"], axis=1))
    with pytest.raises(ValueError, match=r"mass, sag to Sag,  mass.*Nothing"):
        study.tell(ids[100:], y[100:].set_axis(["Sag", " mass"], axis=1))
    with pytest.warns(gsa.GsaWarning, match=r"mass, sag to mass, stress.*by position"):
        study.tell(ids[100:150], y[100:150].rename(columns={"sag": "stress"}))
    study.tell(ids[150:200], y[150:200][["sag", "mass"]])
    study.tell(ids[200:300], y[200:300][["sag", "mass"]].to_dict("records"))
    study.tell(ids[300], y.iloc[300][::-1])
    study.tell(ids[301:400], y[301:400].to_numpy())
    study.tell(ids[400:], y[400:].to_dict("list"))
    assert study.result().output_names == ("mass", "sag")
    assert_allclose(study.result().total_order, plain().total_order, rtol=1e-10)


def test_a_resumed_study_keeps_its_order_of_names(tmp_path):
    run(both, n=64, checkpoint=tmp_path / "s.gsa")
    with ThreadPoolExecutor(2) as pool:
        found = run(
            lambda a, b: dict(reversed(both(a, b).items())), checkpoint=tmp_path / "s.gsa", executor=pool
        )
    assert_array_equal(found.total_order, plain().total_order)


def test_salibs_names_give_way_to_the_models_own(tmp_path):
    spec = {"names": ["a", "b"], "bounds": [[0, 1]] * 2, "outputs": ["max", "mean"]}
    problem = gsa.Problem.from_salib(spec)
    (tmp_path / "p.json").write_text(json.dumps(spec))
    run(lambda x: x, gsa.Problem.read(tmp_path / "p.json"), checkpoint=tmp_path / "s.gsa")
    assert gsa.load(tmp_path / "s.gsa").result().output_names == ("max", "mean")
    assert gsa.sobol_from_outputs(gsa.SobolStudy(problem, rng=0).ask(64)[1], problem).output_names == (
        "max",
        "mean",
    )
    y = pd.DataFrame(both(*gsa.SobolStudy(problem, rng=0).ask(64)[1].T))
    assert gsa.sobol_from_outputs(y, problem).output_names == ("mass", "sag")
    assert run(both, problem).output_names == ("mass", "sag")
    assert run(np.sum, problem).output_names is None


LABELS = st.one_of(
    st.lists(st.text(), min_size=2, max_size=2, unique=True),
    st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=2, unique=True),
    st.lists(st.integers(-99, 99), min_size=2, max_size=2, unique=True),
    st.lists(st.dates(), min_size=2, max_size=2, unique=True),
)


@given(LABELS)
def test_any_labels_come_back_from_a_study_file(tmp_path_factory, labels):
    study, path = gsa.SobolStudy(PROBLEM, rng=0), tmp_path_factory.mktemp("labels") / "s.gsa"
    ids, x = study.ask(16)
    study.tell(ids, dict(zip(labels, x.T, strict=True)))
    study.save(path)
    found = gsa.load(path).result()
    (stored,) = json.loads(json.dumps(found.to_dict()))["output_labels"].values()
    assert stored == [label.isoformat() if hasattr(label, "year") else label for label in labels]
    if not isinstance(labels[1], int):
        assert_array_equal(found.select(labels[1]).total_order, found.total_order[1])


def test_names_within_names_are_matched():
    def shuffled(a, b):
        return pd.Series({"u": a, "v": b}).sort_values()

    found = run(lambda a, b: {"y": a + b, "z": shuffled(a, b)})
    assert found.select("z[u]").total_order[1] == found.select("z[v]").total_order[0] == 0
    found = run(lambda a, b: {"y": shuffled(a, b), "z": shuffled(b, a)})
    assert found.select(("y", "u")).total_order[1] == found.select(("z", "u")).total_order[0] == 0
    found = run(lambda a, b: [shuffled(a, b), shuffled(b, a)])
    assert found.select((0, "u")).total_order[1] == found.select((1, "u")).total_order[0] == 0
    with pytest.raises(ValueError, match="labels of the model's outputs changed"):
        run(lambda a, b: {"y": a, "z": pd.Series([a, b], [0.5, 1 + a])})


def test_columns_are_matched_to_the_problems_names_too():
    study = gsa.SobolStudy(gsa.Problem({"a": (0, 1), "b": (0, 1)}, outputs=["u", "v"]), rng=0)
    ids, x = study.ask(256)
    study.tell(ids[:400], x[:400])
    study.tell(ids[400:800], {"v": x[400:800, 1], "u": x[400:800, 0]})
    study.tell(ids[800:], pd.DataFrame(x[800:], columns=[0, 1]))
    assert study.result().output_names == ("u", "v")
    assert_allclose(study.result().total_order, np.eye(2), atol=0.01)


def test_a_coordinate_is_found_in_spite_of_rounding():
    found = run(lambda a, b: pd.Series(a + b * np.arange(11), np.linspace(0, 1, 11)))
    assert_array_equal(found.select(0.3).total_order, found.total_order[3])


def test_no_part_is_reordered_by_the_labels_of_another():
    def shuffled(a, b):
        return pd.Series({"u": a, "v": b}).sort_values()

    found = run(lambda a, b: {"z": np.array([a, b]), "y": shuffled(a, b)})
    assert_allclose(found.select("z").total_order, np.eye(2), atol=0.01)
    assert run(lambda a, b: Pair(pd.Series({"u": a, "v": b}), [a, b])).total_order.shape == (2, 2, 2)
    for model in lambda a, b: Pair(shuffled(a, b), [a, b]), lambda a, b: pd.Series([a, b]).sort_values():
        with pytest.raises(ValueError, match="labels of the model's outputs changed"):
            run(model)
