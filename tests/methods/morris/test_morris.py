"""Morris studies, against closed forms and a naive twin that reads the points."""

import warnings

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsa_fast as gsa

DESIGNS = ["trajectory", "radial"]
MEASURES = ["mu", "mu_star", "sigma"]
ISHIGAMI = gsa.testfunctions.ishigami()
EXACT = {
    4: [[7.704054, 0, 0], [7.704054, 7.875, 6.248796], [6.248796, 7.875, 8.837132]],
    8: [[7.959193, 0, 0], [7.959193, 3.230809, 5.723541], [10.020505, 3.360531, 8.171655]],
}


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def run(model, problem, n, **options):
    return gsa.morris(model, problem, n, vectorized=True, **{"rng": 0} | options)


def measures(result):
    return np.array([getattr(result, name) for name in MEASURES])


@pytest.mark.parametrize("levels", EXACT)
def test_every_start_once_gives_the_exact_values(levels):
    start = np.indices([levels] * 3).reshape(3, -1).T
    end = (start + levels // 2) % levels
    grid = np.where(np.tri(4, 3, -1, bool), end[:, None], start[:, None]).reshape(-1, 3)
    x = np.pi * (2 * grid / (levels - 1) - 1)
    result = gsa.morris_from_outputs(x, ishigami(x), ISHIGAMI.problem)
    whole = measures(result) * [[1], [1], [np.sqrt(1 - 1 / len(start))]]  # this is the whole population
    assert_allclose(whole, EXACT[levels], atol=1e-6)
    assert result.levels == levels


@pytest.mark.compiled
@pytest.mark.parametrize("levels", EXACT)
def test_a_compiled_study_reaches_the_exact_values(levels):
    result = gsa.morris(ISHIGAMI.model, ISHIGAMI.problem, 2**21, levels=levels, rng=0)
    assert_allclose(measures(result), EXACT[levels], atol=0.025)


@pytest.mark.compiled
@pytest.mark.parametrize("design", DESIGNS)
def test_workers_change_no_bit_and_the_kind_of_model_only_rounding(design):
    one, two = (
        gsa.morris(ISHIGAMI.model, ISHIGAMI.problem, 50_001, design=design, rng=1, workers=w) for w in (1, 2)
    )
    assert one.to_dict() == two.to_dict()
    assert_allclose(
        measures(run(ishigami, ISHIGAMI.problem, 50_001, design=design, rng=1)), measures(one), atol=1e-10
    )


@pytest.mark.filterwarnings("ignore:A few large effects")
@given(
    st.integers(1, 5),
    st.integers(2, 150),
    st.sampled_from([2, 4, 6, None]),
    st.integers(1, 9),
    st.integers(0, 99),
)
def test_against_a_naive_twin(k, n, levels, n_outputs, seed):
    options = {"levels": levels} if levels else {"design": "radial"}
    study = gsa.MorrisStudy(gsa.Problem({f"x{j}": (-1, j + 1) for j in range(k)}), rng=seed, **options)
    ids, x = study.ask(n)
    y = np.sin(x @ np.random.default_rng(seed).normal(size=(k, n_outputs))) + x[:, :1] * x[:, -1:]
    study.tell(ids, y)
    u, blocks = ((x + 1) / (np.arange(k) + 2)).reshape(n, k + 1, k), y.reshape(n, k + 1, -1)
    effects = np.empty((n, n_outputs, k))
    for j in range(k):
        step = u[:, j + 1] - u[:, j if levels else 0]
        assert not np.delete(step, j, axis=1).any()
        if levels:
            assert_allclose(abs(step[:, j]), levels / (2 * (levels - 1)))
        effects[..., j] = (blocks[:, j + 1] - blocks[:, j if levels else 0]) / step[:, [j]]
    expected = effects.mean(axis=0), abs(effects).mean(axis=0), effects.std(axis=0, ddof=1)
    for result in study.result(), gsa.morris_from_outputs(x, y, study.problem):
        assert_allclose(measures(result), expected, rtol=1e-7, atol=1e-9)
        assert (result.n, result.n_runs) == (n, len(x))


@pytest.mark.parametrize("design", DESIGNS)
def test_both_designs_have_the_unit_of_the_output(design):
    problem = gsa.Problem({"a": (0, 1), "fixed": 3.0, "b": (0, 10)})
    result = run(lambda x: x[:, 0] - x[:, 2] + x[:, 1], problem, 25, design=design)
    assert_allclose(measures(result), [[1, 0, -10], [1, 0, 10], [0, 0, 0]], atol=1e-11)
    assert result.n_runs == 75 and "!" not in repr(result) and result.notes == ()


def test_radial_effects_of_a_square():
    """The effect is the sum of two uniform numbers."""
    result = run(lambda x: x[:, 0] ** 2, gsa.Problem.unit(1), 40_000, design="radial")
    assert_allclose(measures(result)[:, 0], [1, 1, 6**-0.5], atol=0.006)


def test_a_group_moves_together():
    problem = gsa.Problem(dict.fromkeys("abc", (0, 1)), {"g": ["a", "c"]})
    result = run(lambda x: x @ [3.0, 5, 1], problem, 20_000)
    assert result.names == ("g", "b")
    assert_allclose(measures(result), [[2, 5], [3, 5], [np.nan, 0]], atol=0.04)  # sizes of 4 and 2


@pytest.mark.parametrize("design", DESIGNS)
def test_points_are_finite_and_within_the_bounds(design):
    class Custom:
        ppf = staticmethod(stats.cauchy.ppf)

    inputs = [
        stats.norm(),
        stats.lognorm(1),
        Custom(),
        stats.truncnorm(-50, 50),
        stats.beta(2, 5),
        (-0.3, 0.1),
    ]
    x = gsa.MorrisStudy(gsa.Problem(dict(zip("abcdef", inputs, strict=True))), design=design, rng=0).ask(200)[
        1
    ]
    assert np.isfinite(x).all() and x[:, 1].min() > 0 and x[:, 5].max() <= 0.1
    if design == "trajectory":
        assert_allclose(np.unique(x[:, 0]), stats.norm.ppf([1 / 8, 3 / 8, 5 / 8, 7 / 8]))
        assert_allclose(np.unique(x[:, 4])[1:3], stats.beta(2, 5).ppf([1 / 3, 2 / 3]))


def test_an_unbounded_input_steps_by_half_of_its_probability():
    result = run(lambda x: x[:, 0], gsa.Problem({"z": stats.norm()}), 10)
    assert_allclose(result.mu, 2 * (stats.norm.ppf(5 / 8) - stats.norm.ppf(1 / 8)))


@pytest.mark.parametrize("design", DESIGNS)
def test_ordered_discrete_inputs_always_move(design):
    inputs = {"up": gsa.Choice([False, True]), "down": gsa.Choice([2, 1, 0]), "count": stats.randint(0, 10)}
    result = run(lambda x: x.sum(axis=1), gsa.Problem(inputs), 30, design=design)
    assert_allclose(measures(result), [[2, 3, 10], [2, 3, 10], [0, 0, 0]], atol=1e-12)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_discrete_input_known_only_by_its_quantiles_always_moves(design):
    coin = stats.rv_discrete(values=([0, 1], [0.5, 0.5]))()
    study = gsa.MorrisStudy(gsa.Problem({"a": (0, 1), "coin": coin}), design=design, rng=0)
    ids, x = study.ask(30)
    study.tell(ids, y := x.sum(axis=1))
    for result in study.result(), gsa.morris_from_outputs(x, y, study.problem):
        assert_allclose(measures(result), [[1, 2], [1, 2], [0, 0]], atol=1e-9)


def test_steps_keep_the_weights_of_a_choice():
    x = gsa.MorrisStudy(gsa.Problem({"c": gsa.Choice([0, 1, 2], [7, 2, 1])}), rng=0).ask(20_000)[1]
    for values in x.reshape(-1, 2).T.astype(int):
        assert_allclose(np.bincount(values) / 20_000, [0.7, 0.2, 0.1], atol=0.01)


@pytest.mark.parametrize("costs", [[0, 1, 0, 1], [0, 0, 1, 1]])
def test_the_order_of_labels_does_not_matter(costs):
    problem = gsa.Problem({"steel": gsa.Choice(list("ABCD"))})
    result = run(lambda x: np.take(costs, x[:, 0].astype(int)), problem, 20_000)
    assert_allclose(measures(result)[:, 0], [np.nan, 2 * 2 / 3, np.nan], atol=0.02)
    assert result.notes == ("Values without an order have mu_star alone: steel.",)


@pytest.mark.parametrize("design", DESIGNS)
def test_intervals_cover(design):
    def model(x):
        return x[:, 0] * x[:, 1] + np.exp(x[:, 2]) * np.sin(4 * x[:, 1])

    problem = gsa.Problem.unit(3)
    exact = run(model, problem, 400_000, design=design, rng=1000)
    results = [run(model, problem, 48, design=design, rng=seed) for seed in range(200)]
    for name in MEASURES:
        low, high = np.stack([result.confidence_interval(name) for result in results], axis=1)
        assert 0.915 < np.mean((low <= getattr(exact, name)) & (getattr(exact, name) <= high)) < 0.99, name


def test_failed_runs():
    def model(x):
        return np.column_stack([np.where(x[:, 0] + x[:, 1] > 1.9, np.nan, x @ [1.0, 2]), x[:, 0] * np.nan])

    with pytest.raises(gsa.FailedRunError):
        run(lambda x: model(x)[:, 0], gsa.Problem.unit(2), 100)
    with pytest.warns(gsa.GsaWarning) as caught:
        result = run(model, gsa.Problem.unit(2), 100, on_failure="drop")
    assert "were dropped" in str(caught[0].message) and "Output 1 is defined in none" in str(
        caught[1].message
    )
    assert_allclose(result.mu, [[1, 2], [np.nan, np.nan]])
    x = gsa.MorrisStudy(gsa.Problem.unit(2), rng=0).ask(100)[1]
    assert result.n_dropped == np.isnan(model(x)[:, 0]).reshape(100, 3).any(axis=1).sum() == 100 - result.n


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (lambda x: 0 * x[:, 0], {"n": 8}, "the same before and after"),
        (lambda x: 1e200 * x[:, 0] ** 2, {"n": 8}, "too large or too small"),
        (lambda x: 1e-200 * x[:, 0] ** 2, {"n": 8}, "too large or too small"),
        (lambda x: x[:, 0], {"n": 1}, "One block"),
        (lambda x: 1.0 * (x[:, 0] > 0.5), {"n": 2000, "design": "radial"}, "If the model jumps"),
    ],
)
def test_warnings(model, options, words):
    with pytest.warns(gsa.GsaWarning, match=words):
        assert words in run(model, gsa.Problem.unit(1), **options).notes[0]


def test_an_effect_that_the_grid_misses_gets_a_note():
    def model(x):
        return x[:, 0] + np.sin(3 * np.pi * x[:, 1])

    assert run(model, gsa.Problem.unit(2), 20).notes[0].startswith("No step of x2 changed")
    assert run(model, gsa.Problem.unit(2), 20, design="radial").mu_star[1] > 1


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("rare", [gsa.Choice([0, 1], [999, 1]), stats.bernoulli(0.001), stats.poisson(0.001)])
def test_a_rare_value_that_no_step_reached_is_warned_of(design, rare):
    problem = gsa.Problem({"a": (0, 1), "flood": rare})
    with pytest.warns(gsa.GsaWarning, match="No step of flood .* a rare value may not have been tried"):
        result = run(lambda x: x @ [1, 1e6], problem, 10, design=design)
    assert result.mu_star[1] == 0 and len(result.notes) == 1


@pytest.mark.parametrize("common", [gsa.Choice([0, 1], [6, 4]), stats.binom(10, 0.5)])
def test_an_idle_input_whose_values_are_common_gets_no_warning(common):
    assert run(lambda x: x[:, 0], gsa.Problem({"a": (0, 1), "b": common}), 100).notes == ()


def test_an_idle_input_that_always_moves_and_has_no_grid_needs_no_note():
    even = [gsa.Choice([1, 2, 3]), stats.randint(0, 7), stats.randint(0, 1000), stats.bernoulli(0.5)]
    assert (
        run(lambda x: x[:, 4], gsa.Problem(dict(zip("abcde", [*even, (0, 1)], strict=True))), 10).notes == ()
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"levels": 5}, "must be even"),
        ({"levels": 0}, "at least 2"),
        ({"design": "radiall"}, "Did you mean 'radial'"),
        ({"design": "radial", "levels": 8}, "no grid"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        gsa.MorrisStudy(gsa.Problem.unit(2), **options)


def test_the_table_has_four_digits_in_any_unit():
    result = run(lambda x: {"y": 1.234e-4 * x[:, 0], "z": 1.499e9 * x[:, 0]}, gsa.Problem.unit(1), 8)
    assert "[0.0001234, 0.0001234]" in repr(result) and "[1.499e+09, 1.499e+09]" in repr(result.select("z"))


def test_named_outputs_and_exports():
    result = gsa.morris(lambda x: {"a": x[0] * x[1], "b": -x[1]}, gsa.Problem.unit(2), 12, rng=0)
    assert_allclose(result.select("b").mu, [0, -1])
    assert_array_equal(result.to_xarray()["sigma_high"], result.confidence_interval("sigma")[1])
    assert result.to_salib().keys() == {"names", "mu", "mu_star", "sigma", "mu_star_conf"}
    with pytest.raises(AttributeError):
        result.mu = 0


@pytest.mark.parametrize("log", [False, True])
def test_the_plot_names_the_leaders_among_300_without_overlap(log):
    matplotlib.use("agg")
    weights = 1 / np.arange(1, 301)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ax = (result := run(lambda x: (x @ weights) ** 2, gsa.Problem.unit(300), 20)).plot(log=log)
        ax.figure.draw_without_rendering()
    texts = [text for text in ax.texts if text.get_text()]
    assert [text.get_text() for text in texts[:6]] == ["x1", "x2", "x3", "x4", "x5", "x6"]
    assert_allclose(texts[0].xy, (result.mu_star[0], result.sigma[0]))
    boxes = [text.get_window_extent() for text in texts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    matplotlib.pyplot.close("all")


def test_named_outputs_get_a_panel_each_and_idle_factors_do_not_crowd():
    matplotlib.use("agg")
    result = gsa.morris(lambda x: {"a": x[:4].sum(), "b": -3 * x[1]}, gsa.Problem.unit(5), 12, rng=0)
    first, second = result.plot().figure.axes
    assert first.get_title("left").endswith(", a") and "x5" in [text.get_text() for text in first.texts]
    for ax in second, gsa.plots.morris(result.select("b")), result.select("b").plot():
        (text,) = ax.texts
        assert text.get_text() == "x2" and ", b" in ax.get_title("left")
        assert_allclose(text.xy, (3, 0))
    matplotlib.pyplot.close("all")


def test_too_many_sums_are_refused():
    with pytest.raises(ValueError, match="16,780,194 sums for 4,194 outputs"):
        gsa.morris(lambda x: np.full(4194, x[0]), gsa.Problem.unit(1000), 2)


def test_levels_up_to_the_finest_grid():
    found = gsa.morris(lambda x: x[0] - 2 * x[1], gsa.Problem.unit(2), 4, levels=2**52, rng=0)
    assert_allclose(found.mu, [1, -2])
    for levels in 2**52 + 2, 10**400:
        with pytest.raises(ValueError, match="levels must be at most 4,503,599,627,370,496"):
            gsa.MorrisStudy(gsa.Problem.unit(2), levels=levels)
