"""Each plot draws the result's own numbers, with names that stay text."""

import io
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

import gsa_fast as gsa
from gsa_fast import plots
from gsa_fast._results.result import Result

matplotlib.use("Agg")
NAMES = ["_hidden", r"$\nosuch$", "long" * 20 + "1"]
LABELS = ["_hidden", r"\$\nosuch\$", "longlonglonglong\N{HORIZONTAL ELLIPSIS}nglonglonglong1"]
TIMES = np.array([0, 0.5, 1])


class Plain(Result):
    """A result with one measure and no intervals."""

    def __init__(self, values):
        self.values, self.names = values, tuple(f"x{j}" for j in range(values.shape[-1]))

    def _measures(self):
        return {"first_order": self.values}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def study(model, **options):
    problem = gsa.Problem(dict.fromkeys(NAMES, (0, 1)))
    return gsa.sobol(model, problem, 256, vectorized=True, rng=0, **options)


@pytest.fixture(scope="module")
def single():
    return study(lambda x: x[:, 0] + 2 * x[:, 1] + x[:, 1] * x[:, 2] / 4, second_order=True)


@pytest.fixture(scope="module")
def series():
    return study(lambda x: TIMES * x[:, :1] + 2 * (1 - TIMES) * x[:, 1:2] + x[:, 2:] / 10)


def drawn(ax):
    """Render, which fails on a name that matplotlib takes for mathematics."""
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    return ax


def texts(items):
    return [item.get_text() for item in items]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_screening_without_active_factors_says_so():
    found = gsa.screen(lambda x: x.sum(axis=1), gsa.Problem.unit(64), threshold=0.5, vectorized=True, rng=0)
    assert found.active == ()
    assert texts(drawn(found.plot()).texts) == ["no factor is active"]


def test_indices(single):
    ax, order = drawn(single.plot()), [1, 0, 2]
    assert texts(ax.get_yticklabels()) == [LABELS[j] for j in order]
    assert texts(ax.get_legend().get_texts()) == ["first order", "total order"]
    for name, bars, lines in zip(("first_order", "total_order"), ax.containers, ax.collections, strict=True):
        assert_array_equal(bars.datavalues, getattr(single, name)[order])
        ends = np.array(lines.get_segments())[:, :, 0]
        assert_array_equal(ends.T, np.array(single.confidence_interval(name))[:, order])


def test_indices_of_many_factors():
    result = Plain(np.random.default_rng(0).permutation(10_000) / 10_000)
    ax = drawn(plots.indices(result))
    assert_array_equal(ax.containers[0].datavalues, np.arange(9999, 9979, -1) / 10_000)
    assert ax.get_title("left") == "Indices, the 20 leading factors of 10,000"
    assert_array_equal(
        drawn(plots.indices(result, top=None)).lines[0].get_ydata(), np.sort(result.values)[::-1]
    )


def test_choosing_an_output(series):
    ax = plots.indices(series, output=-1, measures="first_order", top=1)
    assert [bars.datavalues.tolist() for bars in ax.containers] == [[series.first_order[2, 0]]]
    assert series.plot().get_xlabel() == "output"
    grid = Plain(np.arange(8.0).reshape(2, 2, 2))
    assert plots.indices(grid, output=(1, 0)).containers[0].datavalues.tolist() == [5, 4]
    with pytest.raises(ValueError, match=r"4 outputs.*output=\(0, 0\)"):
        plots.indices(grid)


def test_undefined_indices_are_not_drawn_as_zero():
    ax = drawn(plots.indices(Plain(np.array([np.nan, 0.5]))))
    assert texts(ax.get_yticklabels()) == ["x1", "x0 (undefined)"]


def test_pairs(single):
    ax = drawn(plots.pairs(single))
    assert_array_equal(ax.images[0].get_array().filled(np.nan), single.second_order)
    assert texts(ax.get_xticklabels()) == LABELS
    assert ax.texts[0].get_text() == f"{single.second_order[0, 1]:z.3f}*"
    strongest = plots.pairs(single, top=2).images[0].get_array()
    assert strongest[0, 1] == np.nanmax(single.second_order)


def test_convergence(single):
    ax = drawn(plots.convergence(single, measure="first_order"))
    assert texts(ax.get_legend().get_texts()) == [LABELS[j] for j in (1, 0, 2)]
    assert ax.lines[0].get_xdata().tolist() == [8 * n for n in (16, 32, 64, 128, 256)]
    assert ax.lines[0].get_ydata().tolist() == [entry.first_order[1] for entry in single.history]


def test_over_time(series):
    ax = drawn(plots.over_time(series, times=[30, 20, 10], top=1))
    assert texts(ax.get_legend().get_texts()) == [LABELS[1]]
    assert_allclose(ax.lines[0].get_xydata(), [[10, 0], [20, 1 / 1.26], [30, 4 / 4.01]], atol=0.02)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == set(np.array(series.confidence_interval())[:, :, 1].ravel())
    drawn(plots.over_time(series, times=np.datetime64("2020-01-01") + np.arange(3)))
    assert len(drawn(plots.over_time(Plain(np.ones((2, 100))), top=None)).lines) == 100


def test_error_against_cost():
    runs, first = np.array([[10, 100], [20, 200]]), np.array([[np.nan, np.nan], [0.2, 0]])
    result = SimpleNamespace(
        labels=("a", "b"), n_runs=runs, total_order_error=1 / runs, first_order_error=first
    )
    total = drawn(plots.error_against_cost(result))
    assert total.lines[1].get_xydata().tolist() == [[20, 0.05], [200, 0.005]]
    assert (total.get_xscale(), total.get_yscale()) == ("log", "log")
    ax = drawn(plots.error_against_cost(result, measure="first_order"))
    assert texts(ax.get_legend().get_texts()) == ["b"]
    assert ax.lines[0].get_color() == total.lines[1].get_color()


@pytest.mark.parametrize("inches", [1.5, 3, 7])
@pytest.mark.parametrize("runs", [(320, 1280), (20_000, 60_000), (1100, 1400), (2e5, 3e6), (40, 4e7)])
def test_labels_of_runs_stay_apart(runs, inches):
    runs = np.array([runs])
    result = SimpleNamespace(labels="a", n_runs=runs, total_order_error=1 / runs, first_order_error=1 / runs)
    ax = plots.error_against_cost(result, pyplot.figure(figsize=(inches, 2)).add_axes((0, 0, 1, 1)))
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels(which="both") if label.get_text()]
    assert len(boxes) >= 2
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("plot", [plots.indices, plots.pairs, plots.convergence])
def test_the_callers_axes_are_used(single, plot):
    _, ax = pyplot.subplots()
    assert plot(single, ax) is ax
    assert len(pyplot.get_fignums()) == 1


def test_mistakes_are_named_and_leave_no_figure(single, series):
    for message, call in {
        "Did you mean 'total_order'": lambda: plots.indices(single, measures="total"),
        "ax must be": lambda: plots.indices(single, "total_order"),
        "top must be at least 1": lambda: plots.indices(single, top=0),
        "no output 3": lambda: plots.indices(series, output=3),
        "second_order=True": lambda: plots.pairs(series),
        "3 outputs": lambda: plots.convergence(series),
        "history": lambda: plots.convergence(Plain(np.ones(2))),
        "a single output": lambda: plots.over_time(single),
        "times must have": lambda: plots.over_time(series, times=[1, 2]),
        "gsa_fast.convergence": lambda: plots.error_against_cost(single),
        "needs a result": lambda: plots.indices({"S1": [1]}),
    }.items():
        with pytest.raises((ValueError, TypeError), match=message):
            call()
    assert not pyplot.get_fignums()


def test_all_factors_of_a_large_study_show_the_leaders_and_the_tail():
    weights = np.where(np.arange(325) < 25, 0, 1.03 ** np.arange(325))
    ax = drawn(
        gsa.sobol(lambda x: x @ weights, gsa.Problem.unit(325), 256, vectorized=True, rng=0).plot(top=None)
    )
    (above,) = ax.child_axes
    assert {label.get_text() for label in above.get_xticklabels()} <= {f"x{i}" for i in range(315, 326)}
    assert len(above.get_xticklabels()) > 4 and "25 are zero" in ax.get_xlabel()
    assert ax.get_yscale() == "log" and ax.get_ylim()[0] < weights[25] ** 2 / (weights**2).sum()


def test_a_screening_shows_its_threshold_and_the_rest():
    weights = np.append([1, 0.5], np.full(98, 0.005))
    found = gsa.screen(lambda x: x @ weights, gsa.Problem.unit(100), vectorized=True, rng=0)
    ax = drawn(found.plot())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["x1", "x2", "98 inactive together"]
    assert ax.patches[-1].get_width() == found.rest_total > ax.get_xlim()[0]
    assert ax.lines[-1].get_xdata()[0] == found.threshold > ax.get_xlim()[0]


def test_indices_takes_a_selection_and_its_heat_map_keeps_signs():
    result = gsa.morris(lambda x: {"a": x[0] - 3 * x[1], "b": 2 * x[0]}, gsa.Problem.unit(2), 8, rng=0)
    ax = plots.indices(result.select("b"), measures="mu")
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([2, 0])
    (image,) = plots.indices(result, pyplot.subplots()[1], measures="mu", top=1).images
    assert image.get_array().ravel().tolist() == pytest.approx([-3, 0])
    assert image.get_clim() == pytest.approx((-3, 3))
