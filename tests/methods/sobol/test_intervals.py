"""Ties among the dimensions, the intervals that allow for them, and how a table speaks of intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gsa_fast as gsa
from gsa_fast import testfunctions
from gsa_fast._engine.points import ties


def walsh(points):
    """Return ``[dimension, sum, point]`` the Walsh function of each sum of digits, by its definition."""
    digits = np.floor(points.T[:, None] * 2.0 ** np.arange(1, 8)[:, None]) % 2
    digits = np.concatenate([digits, np.zeros_like(digits[:, :1])], axis=1)
    return (-1) ** digits[:, ties._SUMS].sum(axis=2)


def test_ties_are_the_walsh_terms_that_the_points_do_not_integrate():
    study = gsa.SobolStudy(gsa.Problem.unit(4), rng=3)
    x = study.ask(128)[1].reshape(128, 6, 4)
    a, b, weights = walsh(x[:, 0]), walsh(x[:, -1]), ties._WEIGHTS
    sets, shares = ties.find_ties(study._ledger.plan.source(128).directions, 7, 4)
    ends = np.array([a, b])
    pairs = np.einsum("eiujv,u,v->eij", abs(np.einsum("eiup,jvp->eiujv", ends, b)) / 128, weights, weights)
    np.fill_diagonal(pairs[1], 0)
    assert_allclose(shares[sets[:, 3] == ties.PAIR].T, pairs.sum(axis=0))
    means = abs(np.einsum("esp,up,vp->esuv", ends[:, 3], b[0, :9], a[1, :9])) / 128
    triple = np.einsum("esuv,s,u,v", means, weights, weights[:9], weights[:9]).sum()
    assert_allclose(shares[sets[:, 3] == ties.TRIPLE][[1, 3, 12], 3], [triple, 0, 0])
    one, two = (np.vstack([np.ones(128), end[3]])[at] for end, at in zip(ends, ties._STEPS, strict=True))
    alone = ties._STEP_WEIGHTS @ abs((one * two) @ a[1].T / 128) @ weights
    means = abs(np.einsum("sp,up,vp->suv", one * two, a[0, :9], a[2, :9])) / 128
    both = np.einsum("suv,s,u,v", means, ties._STEP_WEIGHTS, weights[:9], weights[:9])
    found = dict(zip(map(tuple, sets.tolist()), shares[:, 3], strict=True))
    assert min(alone, both, triple, pairs[0].max()) > 0
    assert_allclose([found[1, -1, -1, 1], found[0, 2, -1, 2], found[0, 3, -1, 2]], [alone, both, 0])


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("name", "n", "index", "factor", "exact"),
    [
        ("wing_weight", 1024, "total_order", 7, 0.4196),  # the jackknife alone covers it in 58 % of seeds
        ("a1", 256, "total_order", 2, None),  # in 29 %
        ("sobol_g", 256, "first_order", 2, None),  # in 79 %
        ("borehole", 2048, "first_order", 5, 0.0414),  # a tie across A and B
    ],
)
def test_an_index_that_a_tie_touches_is_covered(name, n, index, factor, exact):
    function = getattr(testfunctions, name)()
    exact = exact or getattr(function, index)[factor]
    results = (gsa.sobol(function.model, function.problem, n, rng=seed, workers=1) for seed in range(100))
    low, high = np.array([result.confidence_interval(index) for result in results])[:, :, factor].T
    assert np.mean((low <= exact) & (exact <= high)) >= 0.88


def widening(result):
    return result._estimates.errors["total_order"][0] / result._estimates.spread["total_order"][0]


@pytest.mark.compiled
def test_only_that_index_is_widened_and_not_for_random_points():
    wing = testfunctions.wing_weight()
    results = (gsa.sobol(wing.model, wing.problem, 1024, rng=seed, workers=1) for seed in range(30))
    times = np.array([widening(result) for result in results])
    assert np.quantile(times[:, 7], 0.75) > 2 and np.median(times[:, [0, 2, 6]]) == 1
    assert_allclose(widening(gsa.sobol(wing.model, wing.problem, 1024, sampler="random", rng=0)), 1)


def run(model, k=3, method=gsa.sobol, args=(256,)):
    return method(model, gsa.Problem.unit(k), *args, vectorized=True, rng=0)


def test_an_interval_below_zero_is_trouble_and_not_a_zero():
    y = np.random.default_rng(0).normal(size=(1024, 5))
    y[:, 1] = y[:, 0] - y[:, -1] / 2
    with pytest.warns(gsa.GsaWarning):
        result = gsa.sobol_from_outputs(y.ravel(), gsa.Problem.unit(3))
    assert f"{result.first_order[0]:.4f}!" in str(result) and "! below zero" in str(result)
    assert any("first_order is below 0 by more than noise for x1" in note for note in result.notes)
    assert not any("cannot be told from zero for x1" in note for note in result.notes)


def test_many_zeros_are_counted():
    result = run(lambda x: x[:, 0] + 1e-3 * x[:, 1:].sum(axis=1), k=40)
    low, high = result.confidence_interval("first_order")
    count = np.count_nonzero((low <= 0) & (high >= 0))
    assert f"first_order cannot be told from zero for {count} of the 40 factors." in result.notes


def test_each_of_several_outputs_has_its_mean_and_variance():
    result = run(lambda x: x[:, :2] * [1, 6])
    caption = f"output 1; mean {result.mean[1]:.6g}, variance {result.variance[1]:.6g}"
    assert caption in str(result).splitlines() and caption in result._repr_html_()


@pytest.mark.parametrize(
    ("method", "args", "words"),
    [
        (gsa.sobol, (256,), "jackknife over 16 batches, widened"),
        (gsa.subset_indices, (256, [["x1"]]), "jackknife over 16 batches."),
        (gsa.rbd_fast, (1024,), "spread between 16 batches"),
        (gsa.screen, (), "scale of logarithms"),
    ],
)
def test_a_table_names_the_method_of_its_intervals(method, args, words):
    lines = str(run(lambda x: x[:, 0] + x[:, 1], 3, method, args)).splitlines()
    assert any(line.startswith("Intervals: ") and words in line for line in lines)


def test_a_screening_prints_the_largest_first():
    found = run(lambda x: x[:, 0] + 3 * x[:, 4] + 2 * x[:, 7], 20, gsa.screen, ())
    assert [line.split()[0] for line in str(found).splitlines()[3:6]] == ["x5", "x8", "x1"]
    assert found.names == ("x1", "x5", "x8")
