"""What each design says of itself, against its own points and against the papers."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gsa_fast as gsa
from gsa_fast._methods.sobol.estimators import ESTIMATORS, _accepts
from gsa_fast.designs import Couples, Design, Owen, Radial, Successive, Symmetric, Winding

DESIGNS = [
    *(Radial(), Radial(3), Radial(2, on="B"), Symmetric(), Symmetric(4)),
    *(Winding(), Winding(one_trajectory=True), Owen(), Couples(), Successive()),
]


@pytest.mark.parametrize(
    ("design", "n", "runs", "effects", "rows", "explorativity", "discrepancy"),
    [
        (Radial(), 64, 448, 384, 128, 2 / 7, 0.0065),
        (Symmetric(2), 32, 448, 384, 64, 1 / 7, 0.0076),
        (Symmetric(3), 16, 624, 864, 48, 0.077, 0.013),
        (Symmetric(4), 8, 608, 1152, 32, 0.053, 0.020),
        (Symmetric(5), 4, 500, 1200, 20, 0.04, 0.032),
        (Symmetric(7), 2, 518, 1764, 14, 0.027, 0.053),
        (Symmetric(10), 1, 550, 2700, 10, 0.018, 0.11),
    ],
    ids=str,
)
def test_lo_piano_table_3(design, n, runs, effects, rows, explorativity, discrepancy):
    """The paper prints 0.27 and 0.13 for the first two explorativities, against its own eqs. 18 and 19."""
    assert (design.cost(6, n), design.effects(6, n)) == (runs, effects)
    assert design.economy(6, n) == effects / runs
    assert design.explorativity(6, n) == pytest.approx(explorativity, abs=5e-4)
    assert design.explorativity(6, n) == pytest.approx(rows / runs)
    assert design.discrepancy(6, n) == pytest.approx(discrepancy, rel=0.2)  # on other direction numbers


@pytest.mark.parametrize("k", [1, 6, 100])
def test_economy_and_explorativity_follow_the_papers(k):
    runs = 5 * k + 1
    for design, estimator, economy, explorativity in [
        (Couples(), None, 1 / 2, (k + 1) / (2 * k)),
        (Radial(), None, k / (k + 1), 2 / (k + 1)),
        (Radial(3), None, 3 * k * 4 / (6 * k + 2), 4 / (3 * k + 1)),
        (Winding(), None, k / (k + 1), 2 / (k + 1)),
        (Winding(one_trajectory=True), None, (runs - 1) / runs, (runs + k - 1) / (runs * k)),
        (Owen(), None, k / (2 * (k + 1)), 3 / (2 * (k + 1))),
        (Symmetric(4), None, 12 * k / (2 * (1 + 3 * k)), 1 / (1 + 3 * k)),
        (Symmetric(4), "lamboni", 3 * k / (1 + 3 * k), 1 / (1 + 3 * k)),
    ]:
        assert design.economy(k, 5, estimator=estimator) == pytest.approx(economy)
        assert design.explorativity(k, 5, estimator=estimator) == pytest.approx(explorativity)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.sampled_from(DESIGNS), st.integers(4, 6), st.integers(1, 4))
def test_counts_are_those_of_the_points(design, k, n):
    """With fewer than four factors, runs on different bases are one step apart by accident."""
    x = design.points(k, n, rng=0)
    assert x.shape == (design.cost(k, n), k)
    assert len(np.unique(x)) / x.size == pytest.approx(design.explorativity(k, n))
    steps = [np.flatnonzero(u != v) for u, v in combinations(x, 2)]
    per_factor = np.bincount([step[0] for step in steps if len(step) == 1], minlength=k)
    assert per_factor.tolist() == [design.effects(k, n) // k] * k


@pytest.mark.parametrize("design", DESIGNS, ids=str)
@pytest.mark.parametrize("k", [1, 3])
def test_cost_is_the_number_of_calls(design, k):
    for estimator in (name for name, entry in ESTIMATORS.items() if _accepts(entry, design)):
        calls = []
        result = gsa.sobol(
            lambda x, calls=calls: calls.append(0) or x.sum(),
            *(gsa.Problem.unit(k), 16),
            estimator=estimator,
            design=design,
            rng=0,
        )
        assert len(calls) == result.n_runs == design.cost(k, 16, estimator=estimator)


def test_a_block_is_that_of_saltelli_table_3():
    a, b = gsa.SobolSequence(8, rng=0).points(0, 1).reshape(2, 4)
    radial, stairs = np.eye(5, 4, -1, dtype=bool), np.tri(5, 4, -1, dtype=bool)
    assert_array_equal(Radial().points(4, 1, rng=0), np.where(radial, b, a))
    assert_array_equal(Radial(on="B").points(4, 1, rng=0), np.where(radial, a, b))
    assert_array_equal(Winding().points(4, 1, rng=0), np.where(stairs, b, a))


def test_one_trajectory_moves_each_factor_in_turn():
    moved = np.diff(Winding(one_trajectory=True).points(3, 100, rng=0), axis=0) != 0
    assert_array_equal(moved, np.tile(np.eye(3, dtype=bool), (100, 1)))


def test_successive_rows_are_the_sequence_in_another_order():
    x = Successive().points(3, 256, rng=0).reshape(256, 4, 3)
    assert sorted(x[:, 0].tolist()) == sorted(gsa.SobolSequence(3, rng=0).points(0, 256).tolist())
    assert_array_equal(x[:-1, 1:].diagonal(axis1=1, axis2=2), x[1:, 0])


@pytest.mark.parametrize("sampler", ["sobol", "unscrambled"])
@pytest.mark.parametrize("design", [Successive(), Winding(one_trajectory=True)], ids=str)
@pytest.mark.compiled
def test_pairing_rows_of_one_matrix_has_no_bias(design, sampler):
    options = {"estimator": "saltenis", "design": design, "sampler": sampler, "vectorized": True}
    results = [
        gsa.sobol(lambda x: x @ [1, 2], gsa.Problem.unit(2), 4096, rng=s, **options) for s in range(20)
    ]
    assert_allclose(np.mean([result.total_order for result in results], axis=0), [0.2, 0.8], rtol=0.015)


def test_discrepancy_is_warnocks_formula():
    x = Owen().points(3, 4, sampler="unscrambled")
    pairs = np.prod(1 - np.maximum(x[:, None], x), axis=-1).mean()
    square = 3.0**-3 - 2 * np.prod((1 - x**2) / 2, axis=1).mean() + pairs
    assert Owen().discrepancy(3, 4) == pytest.approx(square**0.5)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Radial(0), ValueError, "resamples must be at least 1"),
        (lambda: Radial(on="C"), ValueError, "on must be one of"),
        (lambda: Symmetric(1), ValueError, "matrices must be at least 2"),
        (lambda: Symmetric(1000), ValueError, "at most 64"),
        (lambda: Symmetric(2.5), TypeError, "whole number"),
        (lambda: Winding("yes"), TypeError, "True or False"),
        (lambda: Radial().cost(0), ValueError, "k must be"),
        (lambda: Winding().cost(3, estimator="owen"), ValueError, "does not work on"),
        (lambda: Radial().discrepancy(10, 2**20), ValueError, "the limit is"),
        (lambda: Couples().points(10_000, 1), ValueError, "the limit is"),
        (Design, TypeError, "such as Radial"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
