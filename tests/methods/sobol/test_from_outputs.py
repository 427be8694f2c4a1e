import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_sampler
from scipy import stats

import gsa_fast as gsa

SPEC = {"num_vars": 4, "names": list("abcd"), "bounds": [[-3, 3]] * 4}


def model(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2 + x[:, 3] * x[:, 1]


def outputs(function, n=1024, second_order=False, k=3, seed=0):
    return function(gsa.SobolStudy(gsa.Problem.unit(k), second_order=second_order, rng=seed).ask(n)[1])


def linear(x):
    return x[:, 0] + 2 * x[:, 1]


@pytest.mark.parametrize("groups", [None, ["z", "a", "z", "m"]])
@pytest.mark.parametrize("second_order", [False, True])
def test_salibs_own_sample_gives_salibs_indices(groups, second_order):
    spec = SPEC | {"groups": groups}
    y = model(salib_sampler.sample(dict(spec), 512, calc_second_order=second_order, seed=1))
    theirs = salib_analysis.analyze(spec, y, calc_second_order=second_order, num_resamples=2, seed=1)
    ours = gsa.sobol_from_outputs(y, gsa.Problem.from_salib(spec), second_order=second_order)
    assert_allclose(ours.total_order, theirs["ST"], atol=1e-13)
    # SALib centres on the mean of all rows and we on that of A and B, which moves a product by a known term.
    k, blocks = len(ours.names), y.reshape(512, -1)
    shift = (ours.mean - y.mean()) / ours.variance
    assert_allclose(
        ours.first_order + shift * (blocks[:, 1 : k + 1] - blocks[:, :1]).mean(axis=0),
        theirs["S1"],
        atol=1e-13,
    )
    if second_order:
        moved = shift * (blocks[:, k + 1 : -1] - blocks[:, -1:] - blocks[:, 1 : k + 1] + blocks[:, :1]).mean(
            axis=0
        )
        assert_allclose(ours.to_salib()["S2"] + moved[:, None], theirs["S2"], atol=1e-13)


def test_scipy_gives_the_same_indices():
    y = outputs(model, k=4).reshape(1024, 6)
    theirs = stats.sobol_indices(
        func={"f_A": y[None, :, 0].copy(), "f_B": y[None, :, -1].copy(), "f_AB": y.T[1:-1, None].copy()},
        n=1024,
    )
    ours = gsa.sobol_from_outputs(y.ravel(), gsa.Problem.unit(4))
    assert_allclose(
        [ours.first_order, ours.total_order], [theirs.first_order, theirs.total_order], atol=1e-13
    )


@pytest.mark.parametrize(
    "convert",
    [
        list,
        np.asfortranarray,
        lambda y: y.astype(np.int32),
        lambda y: y[::-1].copy()[::-1],
        lambda y: np.repeat(y, 2, 1)[:, ::2],
        lambda y: np.broadcast_to(y, y.shape),
        lambda y: y.astype(">f8"),
    ],
)
@pytest.mark.parametrize("width", [1, 9])
def test_any_layout_in_memory_gives_the_same_bits(convert, width, unit3):
    y = outputs(lambda x: np.floor(np.outer(1000 * linear(x), np.arange(1, width + 1))), n=256)
    before = y.copy()
    assert_array_equal(
        gsa.sobol_from_outputs(convert(y), unit3).first_order, gsa.sobol_from_outputs(y, unit3).first_order
    )
    assert_array_equal(y, before)


@pytest.mark.parametrize("estimator", ["jansen", "saltenis", "janon", "azzini", "glen-isaacs", "lamboni"])
def test_other_estimators_equal_a_study(estimator, unit3):
    study = gsa.sobol(linear, unit3, 256, estimator=estimator, second_order=True, vectorized=True, rng=0)
    found = gsa.sobol_from_outputs(outputs(linear, 256, True), unit3, estimator=estimator, second_order=True)
    assert_array_equal(found.total_order, study.total_order)


def test_totals_alone_from_a_sample_that_has_b(unit3):
    y = outputs(linear).reshape(-1, 5)
    found = gsa.sobol_from_outputs(y.ravel(), unit3, estimator="saltenis")
    assert_allclose(found.total_order, ((y[:, 1:4] - y[:, :1]) ** 2).mean(axis=0) / (2 * y[:, 0].var()))


def test_failed_runs(unit3):
    y = outputs(linear)
    y[[17, 18, 400]] = np.nan, np.inf, np.nan
    for given in y, np.ma.array(np.nan_to_num(y), mask=~np.isfinite(y)):
        with pytest.raises(gsa.FailedRunError, match=r"3 of 5,120 runs.*run 17"):
            gsa.sobol_from_outputs(given, unit3)
    with pytest.warns(gsa.GsaWarning, match="2 of 1,024 blocks"):
        dropped = gsa.sobol_from_outputs(y, unit3, on_failure="drop")
    rest = gsa.sobol_from_outputs(np.delete(y.reshape(-1, 5), [3, 80], axis=0).ravel(), unit3)
    assert_allclose(dropped.first_order, rest.first_order, atol=1e-13)


@pytest.mark.parametrize("second_order", [False, True])
def test_random_rows_point_to_given_data(second_order, unit3):
    for seed in range(20):
        y = linear(np.random.default_rng(seed).random((800, 3)))
        with pytest.warns(gsa.GsaWarning, match="given_data"):
            gsa.sobol_from_outputs(y, unit3, second_order=second_order)
    with pytest.raises(ValueError, match=r"799 rows.*given_data"):
        gsa.sobol_from_outputs(y[1:], unit3, second_order=second_order)


@pytest.mark.parametrize("made_with", [False, True])
def test_the_wrong_layout_is_noticed(made_with, unit3):
    for seed in range(10):
        y = outputs(linear, 640 if made_with else 1024, made_with, seed=seed)
        with pytest.warns(gsa.GsaWarning, match="contradict the layout"):
            gsa.sobol_from_outputs(y, unit3, second_order=not made_with)
    with pytest.raises(ValueError, match=f"would fit second_order={made_with}"):
        gsa.sobol_from_outputs(outputs(linear, 4, made_with), unit3, second_order=not made_with)


@pytest.mark.compiled
@pytest.mark.parametrize(
    "function",
    [
        linear,
        lambda x: np.prod(abs(4 * x - 2), axis=1),
        lambda x: np.exp(12 * x[:, 0] * x[:, 1]),
        lambda x: x[:, 0] > 0.97,
        lambda x: (x[:, 0] - 0.5) * (x[:, 1] - 0.5),
    ],
)
def test_the_right_layout_raises_no_alarm(function):
    for seed in range(30):
        n, second_order = 64 << seed % 5, seed % 2 == 0
        y = outputs(function, n, second_order, k=4, seed=seed)
        result = gsa.sobol_from_outputs(y, gsa.Problem.unit(4), second_order=second_order)
        assert not any("layout" in note or "unrelated" in note for note in result.notes)


def test_the_bootstrap_notices_outputs_that_changed(unit3):
    y = outputs(linear)
    result = gsa.sobol_from_outputs(y, unit3)
    low, high = result.confidence_interval("total_order", method="bootstrap")
    assert low[1] < 0.8 < high[1]
    y *= 2
    with pytest.raises(ValueError, match="changed"):
        result.confidence_interval("total_order", method="bootstrap")


@pytest.mark.parametrize("shift", [1, -1])
def test_shifted_rows_are_noticed(shift):
    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[0, 1]] * 3}
    y = salib_sampler.sample(problem, 256, calc_second_order=False, seed=0) @ [1.0, 2, 3]
    with pytest.warns(gsa.GsaWarning) as caught:
        gsa.sobol_from_outputs(np.roll(y, shift), gsa.Problem.unit(3), second_order=False)
    assert any("order of the rows" in str(warning.message) for warning in caught)
