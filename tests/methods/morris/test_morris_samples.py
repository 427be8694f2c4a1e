"""Morris samples that were made elsewhere."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from SALib.analyze import morris as salib_analysis
from SALib.sample import morris as salib_sampler
from SALib.sample.radial import radial_mc, radial_sobol
from scipy import stats

import gsa_fast as gsa

SPEC = {"num_vars": 4, "names": list("abcd"), "bounds": [[-3, 3], [1, 10], [0.1, 0.3], [2, 3]]}
PROBLEM = gsa.Problem.from_salib(SPEC)
X = salib_sampler.sample(dict(SPEC), 12, seed=1)


def model(x):
    return np.sin(x[:, 0]) * x[:, 1] + 40 * x[:, 2] ** 2 * x[:, 0] - 7 * x[:, 3]


def assert_same(result, expected, tolerance=1e-10):
    for name in "mu", "mu_star", "sigma":
        assert_allclose(
            getattr(result, name), np.asarray(expected[name]), atol=tolerance, rtol=0, err_msg=name
        )


@pytest.mark.filterwarnings("ignore:num_levels should be")
@given(
    st.sampled_from([2, 4, 5, 6, 20]),
    st.sampled_from([None, list("zazm"), list("ggab")]),
    st.booleans(),
    st.integers(1, 1000),
)
def test_salibs_values_without_repeating_an_option(levels, groups, shaped, seed):
    spec = SPEC | {"groups": groups}
    if shaped:
        bounds = [[-3, 3, 0.5, 2], [1, 10], [0.1, 0.3, 0.4], [2, 3]]
        spec |= {"dists": ["truncnorm", "logunif", "triang", "unif"], "bounds": bounds}
    x = salib_sampler.sample(dict(spec), 15, num_levels=levels, seed=seed)
    expected = salib_analysis.analyze(dict(spec), x, model(x), num_levels=levels, num_resamples=2)
    result = gsa.morris_from_outputs(x, model(x), gsa.Problem.from_salib(spec))
    assert_same(result, expected)
    assert (list(result.names), result.levels) == (list(expected["names"]), levels)


def test_points_that_a_file_has_rounded():
    rounded = np.char.mod("%.3e", X).astype(float)
    assert_same(
        gsa.morris_from_outputs(rounded, model(X), PROBLEM), salib_analysis.analyze(dict(SPEC), X, model(X))
    )


def test_frames_are_read_by_name():
    x, y = pd.DataFrame(X, columns=list("abcd")), pd.DataFrame({"one": model(X), "two": X[:, 3]})
    result = gsa.morris_from_outputs(x[list("dbca")], y, PROBLEM)
    assert_same(result.select("one"), salib_analysis.analyze(dict(SPEC), X, model(X)))
    with pytest.raises(ValueError, match="no column 'd'"):
        gsa.morris_from_outputs(x.rename(columns={"d": "e"}), y, PROBLEM)
    with pytest.raises(ValueError, match="different orders"):
        gsa.morris_from_outputs(x, y[::-1], PROBLEM)


@pytest.mark.parametrize("design", ["trajectory", "radial"])
def test_our_own_points_with_every_kind_of_input(design):
    class Custom:
        ppf = staticmethod(np.sqrt)

    kinds = [
        stats.norm(),
        gsa.Choice([3, 2, 1]),
        gsa.Choice(list("pqr")),
        2.0,
        stats.randint(0, 5),
        Custom(),
        (0, 1),
    ]
    problem = gsa.Problem(dict(zip("abcdefg", kinds, strict=True)), {"pair": ["a", "g"]})
    study = gsa.MorrisStudy(problem, design=design, rng=0)
    ids, x = study.ask(20)
    study.tell(ids, y := np.sin(x.sum(axis=1)))
    result = gsa.morris_from_outputs(x, y, problem)
    assert_same(result, vars(study.result()), 1e-9)
    assert result.design == design


def test_salibs_radial_samples():
    weights, widths = np.array([1, -2, 3, 4]), np.ptp(SPEC["bounds"], axis=1)
    x = radial_mc.sample(dict(SPEC), 200, seed=1)
    assert_allclose(gsa.morris_from_outputs(x, x @ weights, PROBLEM).mu, weights * widths)
    x = radial_sobol.sample(dict(SPEC), 40, seed=1)
    x[7] = x[5]  # its unscrambled points can coincide like this
    with pytest.warns(gsa.GsaWarning, match="blocks repeat their first point"):
        result = gsa.morris_from_outputs(x, x @ weights, PROBLEM)
    assert_allclose(result.mu, weights * widths)
    assert result.design == "radial" and result.n + result.n_dropped == 40


def changed(row, column, value):
    x = X.copy()
    x[row, column] = value
    return x


@pytest.mark.parametrize(
    ("x", "words"),
    [
        (X[:-1], "59 points, which is not a whole number of trajectories of 5"),
        (np.random.default_rng(0).permutation(X), "no trajectories"),
        (np.roll(X, 1, axis=0), "Row 1 .* no trajectories"),
        (X[[*range(14), 12, *range(15, 60)]], "Row 14 .* no trajectories"),
        (X[[*range(8), 7, *range(9, 60)]], "Row 8 .* in no input"),
        (changed(17, 2, np.nan), "Row 17 .* no value for 'c'"),
        (X * [1, 2, 1, 1], "'b' = .*, which that input cannot take"),
        (X[:, :3], "4 columns"),
        (gsa.SobolStudy(PROBLEM, rng=0).ask(10)[1], "no trajectories"),
    ],
)
def test_rows_that_are_no_trajectories(x, words):
    with pytest.raises(ValueError, match=words):
        gsa.morris_from_outputs(x, np.arange(len(x)), PROBLEM)


def test_a_problem_that_is_not_the_samples():
    wider = gsa.Problem.from_salib(SPEC | {"bounds": [[-3, 3], [1, 12], [0.1, 0.3], [2, 3]]})
    with pytest.warns(gsa.GsaWarning, match="The steps of 'b' do not fit"):
        gsa.morris_from_outputs(X, model(X), wider)
    with pytest.raises(ValueError, match="Check the order of the rows and the problem's groups"):
        gsa.morris_from_outputs(X, model(X), gsa.Problem.from_salib(SPEC | {"groups": list("ggab")}))
    with pytest.raises(ValueError, match="60 points, but the outputs have the shape"):
        gsa.morris_from_outputs(X, model(X)[1:], PROBLEM)


def test_failed_runs():
    y = np.where(np.arange(60) == 7, np.nan, model(X))
    with pytest.raises(gsa.FailedRunError, match="run 7"):
        gsa.morris_from_outputs(X, y, PROBLEM)
    with pytest.warns(gsa.GsaWarning, match="1 of 12 blocks"):
        result = gsa.morris_from_outputs(X, y, PROBLEM, on_failure="drop")
    rest = np.delete(X, slice(5, 10), axis=0)
    assert_same(result, salib_analysis.analyze(dict(SPEC), rest, model(rest)))


def test_salibs_infinite_points_are_named_as_the_cause():
    spec = SPEC | {"dists": ["unif", "norm", "unif", "unif"]}
    x = salib_sampler.sample(dict(spec), 10, seed=1)
    with pytest.raises(gsa.FailedRunError, match="Its point is infinite"):
        gsa.morris_from_outputs(x, x.sum(axis=1), gsa.Problem.from_salib(spec))


@pytest.mark.parametrize("bounds", [(0, 1.2), (-1 / 18, 1 + 1 / 18), (-1 / 9, 1)])
def test_wider_bounds_whose_steps_are_those_of_another_grid(bounds):
    x = salib_sampler.sample(SPEC | {"bounds": [[0, 1]] * 4}, 12, seed=1)
    with pytest.warns(gsa.GsaWarning, match="The steps of 'a', 'b', 'c', 'd' do not fit"):
        result = gsa.morris_from_outputs(x, x.sum(axis=1), gsa.Problem(dict.fromkeys("abcd", bounds)))
    assert result.levels is None
    assert_allclose(result.mu, np.ptp(bounds))


def test_a_fixed_input_must_have_its_value():
    problem = gsa.Problem(dict(zip("abcd", map(tuple, SPEC["bounds"]), strict=True)) | {"e": 1 / 3})
    x = np.column_stack([X, np.full(60, 0.3333)])
    assert gsa.morris_from_outputs(x, model(x), problem).mu_star[4] == 0
    x[10:15, 4] = 2
    with pytest.raises(ValueError, match=r"Row 10 .* 'e' = 2, which this problem fixes at 0\.333333"):
        gsa.morris_from_outputs(x, model(x), problem)


def test_infinite_points_with_finite_outputs():
    spec = SPEC | {"dists": ["unif", "norm", "unif", "unif"]}
    x = salib_sampler.sample(dict(spec), 10, seed=1)
    result = gsa.morris_from_outputs(x, y := np.tanh(x).sum(axis=1), gsa.Problem.from_salib(spec))
    with np.errstate(invalid="ignore"):
        assert_same(result, salib_analysis.analyze(dict(spec), x, y))
