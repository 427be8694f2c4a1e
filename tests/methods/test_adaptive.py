import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gsa_fast as gsa
from gsa_fast import testfunctions as tf
from gsa_fast._methods.adaptive.allocation import targets
from gsa_fast._methods.effects.tally import Tally

K = 40
WEIGHTS = np.random.default_rng(0).permutation(1 / np.arange(1, K + 1) ** 2)
EXACT = WEIGHTS**2 / (WEIGHTS**2).sum()
BUDGET = 128 * (K + 1)


def linear(x):
    return (x * WEIGHTS).sum(axis=-1)


def adaptive(model, problem, budget, **options):
    problem = gsa.Problem.unit(problem) if isinstance(problem, int) else problem
    return gsa.adaptive_totals(model, problem, budget, **{"vectorized": True, "rng": 0} | options)


def recorded(model, *args, **options):
    calls = []
    result = adaptive(lambda x: calls.append(x.copy()) or model(x), *args, **options)
    return result, np.concatenate(calls)


@pytest.mark.parametrize("k", [K, 80])
def test_indices_follow_from_the_points_that_the_model_saw(k):
    weights = np.append(WEIGHTS, np.full(k - K, 1e-4))
    result, x = recorded(lambda x: (x @ weights) ** 2, k, 128 * (k + 1))
    y, top = (x @ weights) ** 2, weights.argmax()
    # A row's point of A comes first, and its other runs keep the leading input or else the second one.
    first, second, bases, effects, pooled = {}, {}, [], [[] for _ in range(k)], 0
    for run, point in enumerate(x):
        base = first.get(point[top], second.get(point[np.argsort(weights)[-2]]))
        if base is None:
            first[point[top]] = second[point[np.argsort(weights)[-2]]] = run
            bases.append(run)
        elif len(changed := np.flatnonzero(point != x[base])) == 1:
            effects[changed[0]].append((y[run] - y[base]) ** 2 / 2)
        else:
            pooled += 1
    assert pooled >= 64
    assert len(bases) == result.n_rows.max()
    assert result.n_rows.tolist() == list(map(len, effects))
    np.testing.assert_allclose(result.total_order, list(map(np.mean, effects)) / y[bases].var(), rtol=1e-8)


@pytest.mark.compiled
@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 80), st.floats(8, 300), st.floats(0, 3), st.integers(0, 99))
def test_budget_is_kept_and_no_point_is_run_twice(k, rows, decay, seed):
    weights, budget = np.arange(1.0, k + 1) ** -decay, int(rows * (k + 1))
    result, x = recorded(lambda x: x @ weights + 3 * (x[:, -1] > 0.98), k, budget, rng=seed)
    assert budget / 2 <= result.n_runs == len(x) <= budget
    assert len(np.unique(x, axis=0)) == len(x)
    assert all(n.bit_count() == 1 for n in result.n_rows.tolist())


@pytest.mark.compiled
def test_gain_and_coverage_on_shuffled_g():
    g = tf.sobol_g(np.random.default_rng(1).permutation(np.arange(100) ** 1.5))
    errors, covered = [], []
    for seed in range(10):
        result = gsa.adaptive_totals(g.model, g.problem, 256 * 101, rng=seed, workers=1)
        plain = gsa.sobol(g.model, g.problem, 256, estimator="saltenis", rng=seed, workers=1)
        errors.append([abs(each.total_order - g.total_order).mean() for each in (plain, result)])
        low, high = result.confidence_interval("total_order")
        covered.append((low <= g.total_order) & (g.total_order <= high))
        assert (high - low).max() < 0.15
    assert np.divide(*np.mean(errors, axis=0)) > 4
    assert np.mean(covered) > 0.9


def test_factors_that_matter_alike_get_the_plain_design():
    result = adaptive(lambda x: x.sum(axis=1), 6, 256 * 7)
    plain = gsa.sobol(sum, gsa.Problem.unit(6), 256, estimator="saltenis", rng=0)
    assert result.n_rows.tolist() == [256] * 6
    np.testing.assert_allclose(result.total_order, plain.total_order, rtol=1e-10)


@pytest.mark.compiled
@pytest.mark.parametrize("seed", range(10))
def test_a_rare_effect_is_not_starved(seed):
    # The warm-up's 32 rows miss this effect about three times in four.
    rare = 4 * 0.004 * 0.996
    result = adaptive(lambda x: x[:, 5] + 2 * (x[:, 120] > 0.996), 200, 256 * 201, rng=seed)
    assert result.n_rows[120] >= 2048
    assert result.total_order[120] == pytest.approx(rare / (rare + 1 / 12), rel=0.25)


@pytest.mark.compiled
def test_same_bits_for_any_workers_and_same_indices_for_any_kind_of_model():
    def run(model, **how):
        return adaptive(model, K, BUDGET, **{"vectorized": False} | how).total_order

    def spiky(x):
        return (x * WEIGHTS).sum() + (x[3] > 0.99)

    compiled, python = numba.njit(spiky), run(spiky)
    np.testing.assert_array_equal(run(compiled, workers=1), run(compiled, workers=2))
    np.testing.assert_allclose(run(compiled), python, rtol=1e-8)
    np.testing.assert_array_equal(run(spiky, workers=2), python)
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(run(spiky, executor=pool), python)
        np.testing.assert_array_equal(
            run(linear, vectorized=True, executor=pool), run(linear, vectorized=True)
        )


def test_groups_fixed_inputs_and_distributions():
    problem = gsa.Problem(
        {"a": stats.norm(), "g": 9.81, "b": stats.gamma(2), "c": gsa.Choice([-1, 1]), "d": (0, 12**0.5)},
        groups={"ac": ["a", "c"]},
    )
    result = adaptive(lambda x: x.sum(axis=1), problem, 20_000)
    assert result.names == ("ac", "g", "b", "d")
    np.testing.assert_allclose(result.total_order, [0.4, 0, 0.4, 0.2], atol=0.01)
    assert result.n_rows[1] == result.total_order[1] == result.confidence_interval("total_order")[1][1] == 0
    assert result.mean == pytest.approx(11.81 + 3**0.5, abs=0.01)


def test_outputs_count_alike_whatever_their_scale():
    def model(x):
        return np.stack([x[:, 0] * 1e-12, x[:, 7] + 1e8, x[:, 9] * 1e100, 0 * x[:, 0]], 1).reshape(-1, 2, 2)

    with pytest.warns(gsa.GsaWarning, match=r"Output \(1, 1\) is constant"):
        result = adaptive(model, 30, 10_000)
    np.testing.assert_allclose(result.total_order.reshape(4, 30)[:3], np.eye(30)[[0, 7, 9]], atol=0.02)
    assert np.isnan(result.total_order[1, 1]).all()
    assert result.n_rows[[0, 7, 9]].min() >= 1024


def test_failed_runs():
    def model(x):
        return np.where(x[:, 0] > 0.9, np.nan, x[:, 0] + 2 * x[:, 1])

    with pytest.raises(gsa.FailedRunError, match=r"x1=0\.9"):
        adaptive(model, 3, 8000)
    with pytest.warns(gsa.GsaWarning, match="conditional on success"):
        result, x = recorded(model, 3, 8000, on_failure="drop")
    assert result.n_failed == (x[:, 0] > 0.9).sum()
    np.testing.assert_allclose(result.total_order, np.array([0.81, 4, 0]) / 4.81, atol=0.01)
    with pytest.raises(ZeroDivisionError, match="runs so far have failed"):
        adaptive(lambda x: 1 / 0, 3, 8000, on_failure="drop", vectorized=False)


@pytest.mark.parametrize(
    ("weights", "rows"),
    [
        # Every gap is there: the last factor rests at once, then one more after each block but the first.
        # The 560 runs that remain pay for A and one factor in the last block.
        (4.0 ** -np.arange(6), [512, 256, 256, 128, 64, 16]),
        ([1, 1, 1, 1, 1, 1], None),
    ],
)
def test_lo_piano(weights, rows):
    result, x = recorded(lambda x: x @ weights, 6, 256 * 7, scheme="lo-piano")
    assert len(np.unique(x, axis=0)) == result.n_runs <= 256 * 7
    assert result.n_rows.tolist() == (rows or [256] * 6)
    np.testing.assert_allclose(result.total_order, np.square(weights) / np.square(weights).sum(), atol=0.02)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_lo_piano_with_few_factors(k):
    result = adaptive(lambda x: x[:, 0], k, 1000, scheme="lo-piano")
    assert result.n_runs <= 1000
    np.testing.assert_allclose(result.total_order, np.eye(k)[0], atol=0.03)


@pytest.mark.parametrize(
    ("k", "budget", "options", "error", "message"),
    [
        (100, 500, {}, ValueError, "at least 808 runs"),
        (20, 10**5, {"scheme": "lo-piano"}, ValueError, "11,010,048 runs"),
        (20_000, 10**6, {"scheme": "lo-piano"}, ValueError, r"20,001 \* 2\*\*19999"),
        (3, 10**12, {}, ValueError, "The limit is"),
        (3, 100.5, {}, TypeError, "budget"),
        (3, 100, {"scheme": "lopiano"}, ValueError, "Did you mean 'lo-piano'"),
        (3, 100, {"on_failure": "skip"}, ValueError, "on_failure"),
    ],
)
def test_refusals_come_before_any_run(k, budget, options, error, message):
    with pytest.raises(error, match=message):
        adaptive(lambda x: pytest.fail("The model ran."), k, budget, **options)


def test_result():
    result = adaptive(linear, K, BUDGET, rng=None)
    np.testing.assert_array_equal(
        adaptive(linear, K, BUDGET, rng=result.seed).total_order, result.total_order
    )
    assert json.loads(json.dumps(result.to_dict()))["n_rows"] == result.n_rows.tolist()
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert repr(result).splitlines()[3].split()[0] == f"x{EXACT.argmax() + 1}"
    assert "No effect was seen for x2" in adaptive(lambda x: x[:, 0], 2, 1000).notes[-1]
    assert any("under 32 rows" in note for note in adaptive(linear, K, 8 * (K + 1)).notes)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(2, 6)), min_size=1, max_size=9), st.integers(0, 5000))
def test_targets_are_doublings_that_leave_nothing_affordable(factors, runs):
    spreads, levels = map(np.array, zip(*factors, strict=True))
    rows = 2**levels
    ends = targets(spreads, rows, int(rows.max()), runs, 2**20)
    left = runs - (ends - rows).sum() - (ends.max() - rows.max())
    assert left >= 0
    assert all(n.bit_count() == 1 for n in ends.tolist())
    assert (ends[ends < ends.max()] > left).all()


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 511), max_size=6, unique=True))
def test_tally_does_not_depend_on_the_pieces(cuts):
    effects, tally = np.random.default_rng(0).exponential(size=(512, 3, 2)), Tally(3, 2)
    edges = [0, *sorted(cuts)]
    for first, part in zip(edges, np.split(effects, edges[1:]), strict=True):
        tally.add(np.arange(3), first, part)
    batches = effects.reshape(16, 32, 3, 2).mean(axis=1)
    np.testing.assert_allclose(tally.moments(), [effects.mean(axis=0), effects.std(axis=0)])
    np.testing.assert_allclose(tally.means().relative_error, stats.sem(batches) / effects.mean(axis=0))
