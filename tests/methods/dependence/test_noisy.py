"""Models with noise of their own: Y = a + b W, with c unused and everything standard normal."""

import random
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gsa_fast as gsa
from gsa_fast import designs
from gsa_fast._methods.sobol.noise import warn_of_copied_noise

INPUTS = dict.fromkeys("abc", stats.norm())
PROBLEM = gsa.Problem(INPUTS)


def noisy(model, problem=PROBLEM, n=2**16, seed=0, **options):
    rng = np.random.default_rng(seed)
    return gsa.sobol(
        lambda x: model(*x.T, rng.normal(size=len(x))),
        problem,
        n,
        noisy=True,
        vectorized=True,
        rng=seed,
        **options,
    )


def usual(a, b, c, w):
    return a + b * w


@pytest.mark.parametrize(
    "estimator", ["saltelli", "jansen", "janon", "azzini", "glen-isaacs", "owen", "lamboni"]
)
def test_the_noise_and_the_indices_of_the_mean(estimator):
    result = noisy(usual, estimator=estimator)
    assert abs(result.noise - 0.5) < 0.015 and abs(result.variance - 2) < 0.03
    assert_allclose(result.total_order, [1, 0, 0], atol=0.04)
    assert result.first_order is None or abs(result.first_order - [1, 0, 0]).max() < 0.04


def test_it_costs_one_run_and_says_what_it_shows():
    result = noisy(usual, n=1024)
    assert result.n_runs == 1024 * 6 and f"noise {result.noise:.3g} of it" in str(result)
    assert result.to_dict()["noise_low"] < result.to_dict()["noise"] == result.noise
    assert "mean output" in result.notes[0]


def test_intervals_cover():
    covered = []
    for result in (noisy(usual, n=1024, seed=seed) for seed in range(60)):
        exact = {"noise": 0.5, "first_order": [1, 0, 0], "total_order": [1, 0, 0]}
        ends = {name: result.confidence_interval(name) for name in exact}
        covered.append(
            [np.mean((low <= exact[name]) & (exact[name] <= high)) for name, (low, high) in ends.items()]
        )
    assert np.mean(covered, axis=0).min() >= 0.9


def test_pairs_correlations_and_several_outputs():
    result = noisy(lambda a, b, c, w: a * b + c + w, second_order=True, pair_totals=True)
    assert_allclose(
        [result.second_order[0, 1], result.pair_total[0, 1], result.pair_total[0, 2]],
        [0.5, 0.5, 1],
        atol=0.02,
    )
    problem = gsa.Problem(INPUTS, correlation=gsa.Correlation({("a", "c"): 0.6}, kind="normal"))
    result = noisy(usual, problem)
    assert_allclose([result.first_order, result.total_order], [[1, 0, 0.36], [0.64, 0, 0]], atol=0.04)
    result = noisy(lambda a, b, c, w: {"loud": a + 2 * w, "quiet": b})
    assert_allclose(
        [*result.noise, result.select("loud").noise, result.aggregate().noise],
        [0.8, 0, 0.8, 4 / 6],
        atol=0.015,
    )
    assert_allclose(result.aggregate().first_order, [0.5, 0.5, 0], atol=0.03)
    assert f"noise {result.aggregate().noise:.3g} of it" in repr(result.aggregate()).splitlines()[0]


def test_no_noise_and_nothing_but_noise():
    steady, plain = (
        noisy(lambda a, b, c, w: a * b, n=256),
        gsa.sobol(lambda x: x[0] * x[1], PROBLEM, 256, rng=0),
    )
    assert steady.noise == 0 and plain.noise is None and "found nothing" in steady.notes[0]
    assert_allclose(steady.total_order, plain.total_order, rtol=1e-12)
    with pytest.warns(gsa.GsaWarning, match="cannot be told from pure noise"):
        noisy(lambda a, b, c, w: w, n=1024)


@pytest.mark.parametrize(
    "options", [{"estimator": "spectral"}, {"estimator": "saltenis", "design": designs.Winding(True)}]
)
def test_what_cannot_repeat_a_run_is_refused(options):
    with pytest.raises(ValueError, match="noisy=True does not work"):
        noisy(usual, **options)


def test_a_checkpoint_tells_noisy_from_plain(tmp_path):
    result = noisy(usual, n=1024, checkpoint=tmp_path / "c")
    assert gsa.load(tmp_path / "c").result().to_dict() == result.to_dict()
    with pytest.raises(ValueError, match="noisy=True, not False"):
        gsa.sobol(np.sum, PROBLEM, 1024, rng=0, checkpoint=tmp_path / "c")


def test_the_seed_as_an_input():
    def model(a, b, c, seed):
        return a + b * np.random.default_rng(seed).normal()

    result = gsa.sobol(model, gsa.Problem(INPUTS | {"seed": gsa.RandomSeed()}), 4096, rng=0)
    assert_allclose([result.first_order, result.total_order], [[0.5, 0, 0, 0], [0.5, 0.5, 0, 0.5]], atol=0.05)


def test_shapley_warns_of_strong_noise():
    rng = np.random.default_rng(0)
    with pytest.warns(gsa.GsaWarning, match=r"looks noisy: about (4[5-9]|5[0-5]) %"):
        gsa.shapley(lambda x: usual(*x.T, rng.normal(size=len(x))), PROBLEM, 4096, vectorized=True, rng=0)


class Queue:
    def __init__(self):
        self.generator = random.Random(0)

    def run(self, x):
        return x[0] + self.generator.random()


SHARED = np.random.default_rng(0)


class Drawing:
    def __call__(self, x):
        return x[0] + SHARED.random()


def test_a_generator_that_workers_would_copy_gets_a_warning():
    with pytest.warns(gsa.GsaWarning, match="each worker process gets a copy"):
        noisy(usual, n=1024, workers=2)
    for model in Queue().run, Drawing(), gsa.by_name(Queue().run), partial(usual, w=np.random.RandomState(0)):
        with pytest.warns(gsa.GsaWarning, match="each worker process gets a copy"):
            warn_of_copied_noise(model)
    warn_of_copied_noise(lambda x: x[0] + np.random.default_rng().normal() + random.random())


def test_a_plot_says_that_it_shows_the_mean_output():
    from matplotlib.figure import Figure

    legend = noisy(usual, n=1024).plot(ax=Figure().subplots()).get_legend()
    assert legend.get_texts()[1].get_text() == "total order (mean output)"
