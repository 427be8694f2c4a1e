"""`surrogate_from_data`, and `Problem.sample`, which makes points for it."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsa_fast as gsa
from gsa_fast import testfunctions as tf

pytestmark = pytest.mark.compiled
UNIT = gsa.Problem.unit(3)


def linear(x):
    return x[:, 0] + 2 * x[:, 1]


@pytest.mark.parametrize("method", ["auto", "lhs", "sobol", "random"])
def test_samples_follow_the_problem(method):
    problem = gsa.Problem({"a": (1, 3), "g": 9.81, "b": stats.gamma(2), "c": gsa.Choice([1, 5], [1, 3])})
    x = problem.sample(512, method=method, rng=0)
    assert_array_equal(x, problem.sample(512, method=method, rng=0))
    assert (x[:, 1] == 9.81).all()
    units = np.sort([(x[:, 0] - 1) / 2, stats.gamma(2).cdf(x[:, 2])])
    assert abs(units - (np.arange(512) + 0.5) / 512).max() <= (
        0.07 if method == "random" else 0.5 / 512 + 1e-9
    )
    assert np.mean(x[:, 3] == 5) == pytest.approx(0.75, abs=0.05 if method == "random" else 0)


def test_no_columns_are_tied_at_large_k():
    def closest(method):
        x = gsa.Problem.unit(325).sample(1024, method=method, rng=0)
        return abs(np.corrcoef(x.T) - np.eye(325)).max()

    assert closest("auto") < 0.18 < 0.4 < closest("sobol")


def test_with_a_problem_and_without():
    f = tf.ishigami()
    x = f.problem.sample(400, method="random", rng=0)
    y = np.array(list(map(f.model, x)))
    assert_allclose(gsa.surrogate_from_data(x, y, f.problem, rng=0).total_order, f.total_order, atol=1e-5)
    own = gsa.surrogate_from_data(x, y, rng=0)
    columns = gsa.Problem(
        {name: gsa.Choice(np.sort(column)) for name, column in zip(own.names, x.T, strict=True)}
    )
    assert_allclose(own.total_order, gsa.sobol(f.model, columns, 2**16, rng=0).total_order, atol=2e-3)
    low, high = own.confidence_interval("total_order")
    assert ((low < f.total_order) & (f.total_order < high) & (high - low < 0.25)).all()


def test_a_frame_with_text_and_named_outputs():
    pandas, rng = pytest.importorskip("pandas"), np.random.default_rng(0)
    frame = pandas.DataFrame({"load": rng.random(120), "wood": np.tile(["oak", "ash", "fir"], 40), "g": 9.81})
    frame["sag"] = frame["load"] + (frame["wood"] == "fir")
    result = gsa.surrogate_from_data(frame, "sag", rng=0)
    parts = np.array([frame["load"].var(ddof=0), 2 / 9, 0])
    assert result.names == ("load", "wood", "g")
    assert_allclose(result.total_order, parts / parts.sum(), atol=1e-6)
    assert_allclose(result.predict({"wood": ["fir", "oak"], "load": 0.5}), [1.5, 0.5], atol=1e-6)
    with pytest.raises(ValueError, match="no category 'elm'"):
        result.predict({"wood": ["elm"], "load": 0.5})


def test_named_columns_are_matched_to_the_problem():
    x = UNIT.sample(64, rng=0)
    table = {"x3": x[:, 2], "y": linear(x), "x2": x[:, 1], "date": np.arange(64), "x1": x[:, 0]}
    result = gsa.surrogate_from_data(table, "y", UNIT, rng=0)
    assert_allclose(result.total_order, [0.2, 0.8, 0], atol=1e-6)
    assert "left out: 'date'" in result.notes[0]
    with pytest.raises(ValueError, match="no column 'x4'"):
        gsa.surrogate_from_data(table, "y", gsa.Problem.unit(4))


def test_a_full_factorial_is_exact():
    x = np.array(list(product([0, 1], [0, 1, 2], [0, 1], [0, 1, 2])), float)
    result = gsa.surrogate_from_data(x, x[:, 0] + x[:, 1] * x[:, 2] + x[:, 3] / 2, rng=0)
    assert_allclose(result.first_order, [1 / 4, 1 / 6, 1 / 4, 1 / 6], atol=1e-6)


def test_rows_and_columns_that_break_its_assumptions():
    x = UNIT.sample(256, method="random", rng=0)
    tied = np.column_stack([x[:, :2], (x[:, 1] + x[:, 2]) / 2])
    radial = gsa.SobolStudy(UNIT, rng=0).ask(64)[1]
    for rows, problem, message in [
        (tied, None, "depend on each other.*'x2' with 'x3'"),
        (x ** [1, 2, 1], UNIT, "do not follow the problem's distribution of 'x2'"),
        (radial, UNIT, "no independent sample"),
    ]:
        with pytest.warns(gsa.GsaWarning, match=message):
            gsa.surrogate_from_data(rows, linear(rows), problem, rng=0)
    for rows, problem, message in [
        (x * [1, 100, 1], UNIT, "'x2' goes from.*outside its distribution"),
        (x, UNIT.fix({"x3": 0.5}), "fixes 'x3' at 0.5"),
        (x, gsa.Problem.unit(4), "3 columns"),
        (np.tile(x, (65, 1)), None, "at most 16,384"),
        (0 * x, None, "Every column of x is constant"),
    ]:
        with pytest.raises(ValueError, match=message):
            gsa.surrogate_from_data(rows, linear(rows), problem)


@pytest.mark.parametrize(
    ("rows", "inputs", "outputs", "message"),
    [
        (20, 2**16 + 1, 1, "65,537 inputs vary"),
        (20, 3, 2**16 + 1, "65,537 outputs"),
        (20, 2**12, 2**12 + 1, "with 4,096 factors a surrogate takes at most 4,096"),
        (129, 3, 2**16, "65,536 outputs, a surrogate takes at most 128"),
    ],
)
def test_a_table_beyond_a_limit_is_refused(rows, inputs, outputs, message):
    x = np.random.default_rng(0).random((rows, inputs))
    with pytest.raises(ValueError, match=message):
        gsa.surrogate_from_data(x, np.tile(x[:, :1], outputs))


def test_missing_values():
    x = UNIT.sample(64, rng=0)
    y = np.where(np.arange(64) % 9, linear(x), np.nan)
    with pytest.raises(gsa.FailedRunError, match="row 0"):
        gsa.surrogate_from_data(x, y, UNIT)
    with pytest.warns(gsa.GsaWarning, match="8 of 64 rows"):
        result = gsa.surrogate_from_data(x, y, UNIT, on_failure="drop", rng=0)
    assert_allclose([*result.total_order, result.n_failed], [0.2, 0.8, 0, 8], atol=1e-6)


@pytest.mark.parametrize(
    ("method", "n"), [("auto", 256), ("lhs", 64), ("lhs", 256), ("random", 64), ("random", 256)]
)
def test_sound_tables_get_no_warning(method, n):
    problem = gsa.Problem(
        dict.fromkeys("abcdefghijklmn", stats.norm()) | {"o": (0, 5), "p": stats.poisson(2)}
    )
    x = problem.sample(n, method=method, rng=1)
    for stated in problem, None:
        assert gsa.surrogate_from_data(x, x.sum(axis=1), stated, rng=0).unexplained < 1e-6


def test_dependence_that_no_correlation_shows():
    x = UNIT.sample(256, rng=0)
    x[:, 2] = (2 * x[:, 0] - 1) ** 2
    for rows in x, np.random.default_rng(0).dirichlet(np.ones(12), 200):
        with pytest.warns(gsa.GsaWarning, match="depend on each other"):
            gsa.surrogate_from_data(rows, linear(rows), rng=0)


def test_copies_of_a_row_are_held_out_together():
    rng = np.random.default_rng(0)
    x, y = np.tile(rng.random((40, 3)), (5, 1)), np.tile(rng.normal(size=40), 5)
    with pytest.warns(gsa.GsaWarning) as caught:
        assert gsa.surrogate_from_data(x, y, UNIT, rng=0).unexplained > 0.8
    assert [str(warning.message)[:20] for warning in caught] == [
        "The rows are no inde",
        "The output is poorly",
    ]


def test_the_values_of_a_choice():
    pandas, problem = pytest.importorskip("pandas"), gsa.Problem({"a": gsa.Choice([1, 2, 4]), "b": (0, 1)})
    x = problem.sample(64, rng=0)
    frame = pandas.DataFrame({"a": pandas.Categorical(x[:, 0]), "b": x[:, 1]})
    result = gsa.surrogate_from_data(frame, linear(x), problem, rng=0)
    assert_allclose(result.predict(pandas.DataFrame(x)), linear(x), atol=1e-6)
    x[5, 0] = 2.5
    with pytest.raises(ValueError, match=r"'a' holds 2\.5"):
        gsa.surrogate_from_data(x, linear(x), problem)


def test_labels_in_tables_predictions_and_plots():
    problem = gsa.Problem({"a": (0, 1), "wood": gsa.Choice(["oak", "elm", "ash"])})
    x = pd.DataFrame(problem.decode(problem.sample(64, rng=0)))
    y = pd.DataFrame({"y": x["a"] + x["wood"].map({"oak": 0, "elm": 1, "ash": 0.5}), "z": x["a"]})
    for table in x, x.astype({"wood": "category"}), problem.sample(64, rng=0):
        found = gsa.surrogate_from_data(table, y, problem, rng=0).select("y")
        assert found.total_order == pytest.approx([1 / 3, 2 / 3], abs=1e-6)
    assert found.predict({"a": [0.25, 0.5], "wood": ["elm", "oak"]}) == pytest.approx([1.25, 0.5], abs=1e-6)
    assert found.predict([0.25, 2]) == pytest.approx(0.75, abs=1e-6)
    ax = gsa.plots.effects(found)
    assert [text.get_text() for text in ax.texts] == ["oak", "elm", "ash"]
    pyplot.close(ax.figure)
    with pytest.raises(ValueError, match="'wood' has no label 'yew'"):
        gsa.surrogate_from_data(x.replace("ash", "yew"), y, problem)
