"""Given data on factorial designs, whose rows have no sampling error."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import gsa_fast as gsa

FIRST = ("cosi", "easi", "correlation_ratio")
ALL = (*FIRST, "delta", "kolmogorov", "kuiper")
EXACT = [1 / 4, 1 / 6, 1 / 4, 1 / 6]


def grid(*levels):
    return np.array(list(itertools.product(*map(range, levels))), dtype=float)


def model(x):
    return x[:, 0] + x[:, 1] * x[:, 2] + x[:, 3] / 2


@pytest.mark.parametrize("repeats", [1, 3])
def test_a_full_factorial_gives_exact_indices(repeats):
    x = np.random.default_rng(0).permutation(grid(2, 3, 2, 3).repeat(repeats, axis=0))
    found, curves = gsa.given_data(x, model(x), measures=ALL, resamples=10), gsa.cusunoro(x, model(x))
    for name in FIRST:
        assert_allclose([found[name], *found.confidence_interval(name)], [EXACT] * 3, rtol=1e-12)
    assert "*" not in f"{found}{curves}"
    assert "full factorial of 36 points" in found.notes[0] and curves.notes == found.notes


def test_its_distances_are_exact_too():
    x = grid(2, 3, 2, 3)
    y, found = model(x), gsa.given_data(x, model(x), measures=ALL)
    for j, column in enumerate(x.T):
        has = y[:, None] == np.unique(y)
        excess = np.array([has[column == value].mean(axis=0) - has.mean(axis=0) for value in set(column)])
        assert_allclose(found["delta"][j], abs(excess).sum(axis=1).mean() / 2, rtol=1e-12)
        assert_allclose(found["kolmogorov"][j], abs(excess.cumsum(axis=1)).max(axis=1).mean(), rtol=1e-12)


@pytest.mark.compiled
@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(levels=st.tuples(st.integers(4, 40), st.integers(3, 5), st.integers(1, 3)), seed=st.integers(0, 2**32))
def test_any_function_on_any_grid(levels, seed):
    rng = np.random.default_rng(seed)
    cube, x = rng.normal(size=levels), grid(*levels, 2)
    y, rows = np.repeat(cube, 2), rng.permutation(len(x))
    found = gsa.given_data(x[rows], y[rows], measures=ALL, rng=0)
    exact = [cube.mean(axis=others).var() / cube.var() for others in ((1, 2), (0, 2), (0, 1))]
    for name in FIRST:
        assert_allclose(found[name], [*exact, 0], atol=1e-12)
    for name in ALL:
        assert (found[name] > found.noise_floor[name]).tolist() == [True, True, levels[2] > 1, False]
    curves = gsa.cusunoro(x, y)
    assert (curves.peak > curves.noise_floor).tolist() == [True, True, levels[2] > 1, False]
    assert gsa.given_data(x, y, measures=ALL, rng=0).to_dict() == found.to_dict()


@pytest.mark.compiled
@pytest.mark.parametrize("repeats", [1, 2])
def test_noise_on_a_factorial_is_not_taken_for_an_effect(repeats):
    x = grid(5, 5, 5).repeat(repeats, axis=0)
    y = (x[:, 0] + 0.2 * x[:, 1])[:, None] + np.random.default_rng(0).normal(0, 0.3, (len(x), 1000))
    found, curves = gsa.given_data(x, y, rng=0), gsa.cusunoro(x, y)
    over = (found["cosi"] > found.noise_floor["cosi"]).mean(axis=0)
    assert over[1] == 1 and 0.003 < over[2] < 0.02
    assert (found["delta"] > found.noise_floor["delta"])[:, 2].mean() < 0.02
    assert (curves.peak > curves.noise_floor).mean(axis=0).round(1).tolist() == [1, 1, 0]
    if repeats > 1:
        assert abs(found["cosi"][:, 2].mean()) < 0.1 * found.raw["cosi"][:, 2].mean()


def test_a_balanced_fraction_has_the_floor_of_an_analysis_of_variance():
    x = 2 * grid(*[2] * 5) - 1
    x = np.c_[x, x[:, :3].prod(axis=1), x[:, 1:].prod(axis=1)]
    found = gsa.given_data(x, 3 * x[:, 0] + x[:, 5] + 0.5 * x[:, 0] * x[:, 4], rng=0)
    assert_allclose(found["cosi"], np.array([9, 0, 0, 0, 0, 1, 0]) / 10.25, atol=1e-12)
    assert_allclose(found.noise_floor["cosi"], stats.f.ppf(0.99, 1, 24) * 0.25 / 10.25 / 24, rtol=1e-9)
    assert "balanced fraction" in found.notes[0]


def test_a_factorial_that_lacks_a_run_is_hardly_corrected():
    x = grid(2, 3, 2, 3)
    results = [gsa.given_data(some, model(some)) for some in (np.delete(x, i, axis=0) for i in range(36))]
    assert_allclose(np.mean([found["cosi"] for found in results], axis=0), EXACT, atol=0.002)
    assert "35 of the 36 points" in results[0].notes[0]


def test_balanced_columns_alone_make_no_factorial():
    rng = np.random.default_rng(0)
    x = rng.permuted(np.tile(np.arange(4.0).repeat(16)[:, None], 4), axis=0)
    found, usual = (gsa.given_data(x, model(x), correct_bias=kind) for kind in (True, "random"))
    assert found.notes == () and (found["cosi"] == usual["cosi"]).all()
