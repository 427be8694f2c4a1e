import json
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gsa_fast as gsa


def screen(model, problem, **options):
    problem = gsa.Problem.unit(problem) if isinstance(problem, int) else problem
    return gsa.screen(model, problem, **{"vectorized": True, "rng": 0} | options)


def named(columns):
    return tuple(f"x{column + 1}" for column in sorted(columns))


def noted(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.compiled
def test_twenty_of_ten_thousand():
    columns = np.random.default_rng(0).permutation(10_000)[:20]
    weights = np.sqrt(np.append(np.full(8, 0.01), np.full(6, 0.92 / 6)))

    @numba.njit
    def model(x):
        z = (x[columns] - 0.5) * 12**0.5
        z[:6] *= z[14:]  # twelve act only in pairs
        return (weights * z[:14]).sum()

    found = screen(model, 10_000, vectorized=False)
    assert found.active == found.names == named(columns)
    assert found.n_runs < 20_000
    assert found.rest_total == 0
    assert noted(found, "no effect on 1,024 further rows")


@pytest.mark.compiled
@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 300), st.data(), st.sampled_from([0, 1e-3]), st.integers(0, 99))
def test_finds_any_subset_and_runs_no_point_twice(k, data, background, seed):
    columns, calls = data.draw(st.lists(st.integers(0, k - 1), min_size=1, max_size=12, unique=True)), []

    def model(x):
        calls.append(x.copy())
        return x[:, columns[1:]].sum(axis=1) + np.sin(9 * x[:, columns[0]]) + background * x.sum(axis=1)

    found = screen(model, k, rng=seed)
    assert found.active == named(columns)
    assert len(np.unique(np.concatenate(calls), axis=0)) == sum(map(len, calls)) == found.n_runs


@pytest.mark.compiled
def test_effects_that_cancel_in_a_sum_do_not_hide():
    assert screen(lambda x: x[:, 10] - x[:, 11], 500).active == ("x11", "x12")


@pytest.mark.compiled
@pytest.mark.parametrize("seed", range(8))
def test_the_check_recovers_rare_effects(seed):
    calls = []

    def model(x):
        calls.append(x.copy())
        return x[:, 7] + (x[:, 0] > 0.997) + (x[:, 150] < 0.003)

    found = screen(model, 200, rng=seed)
    assert found.active == ("x1", "x8", "x151")
    assert len(np.unique(np.concatenate(calls), axis=0)) == found.n_runs


@pytest.mark.compiled
def test_many_small_effects_show_in_the_rest():
    weights = np.append(1, np.full(999, 0.01))
    exact, covered = 0.0999 / 1.0999, 0
    for seed in range(10):
        found = screen(lambda x: x @ weights, 1000, threshold=0.01, rng=seed)
        low, high = found.confidence_interval("rest_total")
        covered += low < exact < high
        assert found.active == ("x1",)
        assert high - low < 0.4 * exact
    assert covered >= 9
    assert noted(found, "matter together")


@pytest.mark.compiled
@pytest.mark.parametrize("k", [1, 5, 17, 300])
def test_says_when_most_matter_and_costs_little_more_than_a_radial_design(k):
    found = screen(lambda x: x.sum(axis=1), k)
    assert len(found.active) == k
    assert found.n_runs <= 1.25 * 64 * (k + 1)
    assert noted(found, "Most factors matter")
    assert found.reduced() == found.reduced(fix=True) == gsa.Problem.unit(k)


def test_groups_fixed_inputs_and_the_way_on():
    inputs = {"a": (0, 1), "g": 9.81, "rest": (0, 2), "b": stats.gamma(2), "c": gsa.Choice([1, 2, 7])}
    problem = gsa.Problem(inputs | {"d": (0, 1)}, groups={"ad": ["a", "d"], "bc": ["b", "c"]})

    def model(x):
        return x[0] + x[1] + x[2]

    found = screen(model, problem, vectorized=False)
    assert (found.active, found.inactive) == (("ad", "rest"), ("g", "bc"))
    assert found.reduced().groups == {"ad": ("a", "d"), "rest_": ("g", "b", "c")}
    assert found.reduced(fix=True) == problem.fix({"b": stats.gamma(2).median(), "c": 2})
    full = gsa.sobol(model, found.reduced(), 1024, rng=0)
    np.testing.assert_allclose(full.total_order, [0.2, 0, 0.8], atol=0.005)


def test_a_factor_is_active_if_it_matters_to_any_output():
    with pytest.warns(gsa.GsaWarning, match="Output 2 is constant"):
        found = screen(lambda x: np.column_stack([1e-12 * x[:, 3], 1e8 + x[:, 60], 0 * x[:, 0]]), 100)
    assert found.active == ("x4", "x61")
    np.testing.assert_allclose(found.total_order, [[1, 0], [0, 1], [np.nan] * 2], atol=0.1)
    np.testing.assert_array_equal(found.rest_total, [0, 0, np.nan])


def test_constant_output():
    with pytest.warns(gsa.GsaWarning, match="constant"):
        found = screen(lambda x: np.ones(len(x)), 100)
    assert found.active == ()
    assert np.isnan(found.rest_total)
    assert "0 of 100" in repr(found)
    assert json.loads(json.dumps(found.to_dict()))["rest_total"] is None


def test_failed_runs():
    def model(x):
        if x[20] > 0.9:
            raise ArithmeticError("diverged")
        return x[20] + x[30]

    with pytest.raises(ArithmeticError, match="diverged"):
        screen(model, 50, vectorized=False)
    with pytest.warns(gsa.GsaWarning, match="conditional on success.*diverged"):
        found = screen(model, 50, vectorized=False, on_failure="drop")
    assert found.active == ("x21", "x31")


@pytest.mark.compiled
def test_same_bits_for_any_workers():
    def model(x):
        return x[7] + (x[90] > 0.995) + 0.003 * x.sum()

    def run(**how):
        return screen(model, 150, vectorized=False, **how).to_dict()

    with ThreadPoolExecutor(3) as pool:
        assert run() == run(executor=pool) == run(workers=2)


def test_any_n_runs_exactly():
    with pytest.warns(gsa.GsaWarning, match="64 or 128"):
        assert screen(lambda x: x.sum(axis=1), 3, n=100).n_runs == 400


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 0}, "threshold"),
        ({"threshold": 5}, "threshold"),
        ({"n": 4}, "8"),
        ({"n": 2**40}, "limit"),
    ],
)
def test_refusals_come_before_any_run(options, message):
    with pytest.raises(ValueError, match=message):
        screen(lambda x: pytest.fail("The model ran."), 10, **options)
