"""What the pattern of a result gives away: noise, state, the wrong order, and a constant with rounding."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gsa_fast as gsa
from gsa_fast import testfunctions

UNIT = gsa.Problem.unit(3)
SINGLES = [["x1"], ["x2"], ["x3"]]
NOISY = r"looks noisy: about (4[5-9]|5[0-5]) %.*fix its seed, make the seed an input, or average"


def linear(x):
    return x[:, 0] + 2 * x[:, 1]


def noisy(deviation=0.645):
    """Return a model of which, by default, half the variance is noise."""
    rng = np.random.default_rng(0)
    return lambda x: linear(x) + deviation * rng.normal(size=len(x))


def told(outputs, n, seed=0, problem=UNIT):
    study = gsa.SobolStudy(problem, rng=seed)
    ids, x = study.ask(n)
    study.tell(ids, outputs(x))
    return study.result()


def from_outputs(model, problem, n, vectorized, rng):
    return gsa.sobol_from_outputs(model(gsa.SobolStudy(problem, rng=rng).ask(n)[1]), problem)


METHODS = {
    "sobol": (gsa.sobol, {"n": 4096}),
    "spectral": (gsa.sobol, {"n": 4096, "estimator": "spectral"}),
    "totals only": (gsa.sobol, {"n": 4096, "estimator": "saltenis"}),
    "from outputs": (from_outputs, {"n": 4096}),
    "subsets": (gsa.subset_indices, {"n": 4096, "subsets": SINGLES}),
    "dimension": (gsa.effective_dimension, {"n": 4096}),
    "adaptive": (gsa.adaptive_totals, {"budget": 20_000}),
}
OTHERS = {
    "screen": (gsa.screen, {}),
    "rbd": (gsa.rbd_fast, {"n": 1001}),
    "fixing": (gsa.fixing_error, {"n": 1024, "fixed": ["x1"]}),
}


def call(method, model, problem=UNIT):
    function, options = (METHODS | OTHERS)[method]
    return function(model, problem, **options, vectorized=True, rng=0)


@pytest.mark.parametrize("method", METHODS)
def test_noise_is_named_with_its_share(method):
    with pytest.warns(gsa.GsaWarning, match=NOISY):
        result = call(method, noisy())
    assert "looks noisy" in result.notes[0]


@pytest.mark.parametrize("k", [2, 50])
def test_noise_shows_among_few_and_many_factors(k):
    with pytest.warns(gsa.GsaWarning, match=NOISY):
        result = told(noisy(), 2048, problem=gsa.Problem.unit(k))
    assert result.n_runs == 2048 * (k + 2)


def test_only_the_noisy_output_is_named_and_the_aggregate_keeps_the_note():
    with pytest.warns(gsa.GsaWarning, match="^Output 1 looks noisy"):
        result = told(lambda x: np.column_stack([linear(x), noisy()(x)]), 4096)
    assert result.aggregate().notes[0] == result.notes[0]


def test_the_seed_as_an_input_is_the_remedy():
    def model(x):
        return linear(x) + 0.645 * np.array([np.random.default_rng(int(s * 2**31)).normal() for s in x[:, 3]])

    assert_allclose(told(model, 1024, problem=gsa.Problem.unit(4)).total_order, [0.1, 0.4, 0, 0.5], atol=0.04)


@pytest.mark.parametrize("seed", range(5))
def test_outputs_in_the_order_of_their_file_names(seed):
    with pytest.warns(gsa.GsaWarning, match="outputs are in the order of the points"):
        told(lambda x: linear(x)[np.argsort(np.arange(len(x)).astype(str))], 256, seed)


@pytest.mark.parametrize(
    ("outputs", "sign"),
    [
        (lambda x: linear(x) + 0.5 * np.roll(linear(x), 1), "first_order exceeds total_order"),
        (lambda x: linear(x) + np.linspace(0, 1.5, len(x)), "the totals add up to less than 1"),
    ],
)
def test_state_between_runs(outputs, sign):
    with pytest.warns(gsa.GsaWarning, match=f"No function of the inputs.*{sign}.*whatever it ran before"):
        told(outputs, 1024)


def test_screening_sees_mild_noise():
    with pytest.warns(gsa.GsaWarning, match=r"looks noisy: about 0\.[5-7]"):  # 0.0025 of 0.419
        found = call("screen", noisy(0.05), gsa.Problem.unit(50))
    assert not any("Most factors matter" in note for note in found.notes)


def test_screening_tells_many_small_effects_from_noise():
    found = call("screen", lambda x: linear(x) + 0.17 * x[:, 2:].sum(axis=1), gsa.Problem.unit(50))
    assert len(found.active) == 50
    assert any("Most factors matter" in note for note in found.notes)


def test_rbd_says_what_it_cannot_tell():
    assert any("cannot tell interactions from a noisy" in note for note in call("rbd", noisy()).notes)
    assert not any("noisy" in note for note in call("rbd", linear).notes)


@pytest.mark.compiled
@pytest.mark.parametrize(
    "function", [testfunctions.ishigami(), testfunctions.b_function(), *map(testfunctions.c2, (2, 3, 6))]
)
def test_interactions_are_no_alarm(function):
    for seed in range(10):
        study = gsa.SobolStudy(function.problem, rng=seed)
        assert [study.run(function.model, n, workers=1)._warnings for n in (64, 256, 4096)] == [()] * 3


def test_a_smooth_interaction_of_all_factors_is_no_alarm():
    assert_allclose(told(lambda x: (x - 0.5).prod(axis=1), 4096).total_order, 1, atol=0.03)


def single(x):
    angle = (x[:, 0] + 3 * x[:, 1]).astype(np.float32)
    return np.sin(angle) ** 2 + np.cos(angle) ** 2


def half(x):
    scale = (1 + 50 * x[:, 0] * x[:, 1]).astype(np.float16)
    return np.float16(3.3) / scale * scale


def printed(digits):
    return lambda x: np.array([float(f"{value:.{digits}g}") for value in 3.7 * single(x).astype(float)])


def rounded_parts(x):
    share = 100 * x[:, 0] * x[:, 1]
    return (share.round(2) + (123.4 - 1.7 * share).round(2) + (0.7 * share).round(2)).round(2)


@pytest.mark.parametrize("model", [single, half, printed(8), printed(9), rounded_parts])
def test_a_constant_with_the_rounding_of_a_narrow_type(model):
    with pytest.warns(gsa.GsaWarning, match="constant but for rounding") as caught:
        result = told(model, 1024)
    assert len(caught) == 1
    assert np.isnan(result.total_order).all() and np.isnan(result.first_order).all()


@pytest.mark.parametrize("method", METHODS | OTHERS)
def test_every_method_sees_that_constant(method):
    with pytest.warns(gsa.GsaWarning, match="constant but for rounding"):
        result = call(method, single)
    assert all(np.isnan(values).all() for values in result._measures().values())
    assert getattr(result, "active", ()) == ()


@pytest.mark.parametrize("sampler", ["sobol", "random"])
@pytest.mark.parametrize(
    ("model", "totals"),
    [
        (lambda x: 1 + 1e-8 * linear(x), [0.2, 0.8, 0]),
        (lambda x: 1e9 + linear(x), [0.2, 0.8, 0]),
        (lambda x: (1000 + linear(x)).astype(np.float32), [0.2, 0.8, 0]),
        (lambda x: 1e7 + (x[:, 0] > 0.5), [1, 0, 0]),
        (lambda x: 1e8 + (x[:, 0] > 0.5), [1, 0, 0]),
        (lambda x: 1024.0 + (x[:, 0] > 0.5), [1, 0, 0]),
    ],
)
def test_a_small_variation_on_a_large_offset_stays(model, totals, sampler):
    result = gsa.sobol(model, UNIT, 4096, vectorized=True, sampler=sampler, rng=0)
    assert_allclose(result.total_order, totals, atol=0.05)


def test_a_real_step_in_the_last_digit_stays():
    result = told(lambda x: np.where(x[:, 0] > 0.3, 100.01, 100.0), 1024)
    assert_allclose(result.total_order, [1, 0, 0], atol=0.01)
