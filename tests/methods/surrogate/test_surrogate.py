"""`surrogate_indices`: its accuracy, its intervals and where it spends its runs."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import gsa_fast as gsa
from gsa_fast import testfunctions as tf

pytestmark = pytest.mark.compiled
ORDERS = "first_order", "total_order"
poor = pytest.mark.filterwarnings("ignore:.*poorly fitted")


def run(model, problem, budget, **options):
    problem = gsa.Problem.unit(problem) if isinstance(problem, int) else problem
    return gsa.surrogate_indices(model, problem, budget, **{"vectorized": True, "rng": 0} | options)


def covers(result, index, exact):
    low, high = result.confidence_interval(index)
    return (low <= exact) & (exact <= high)


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def test_ishigami_from_200_runs():
    f = tf.ishigami()
    result = run(ishigami, f.problem, 200)
    assert_allclose([result.first_order, result.total_order], [f.first_order, f.total_order], atol=1e-5)
    assert_allclose(result.second_order[0], [np.nan, 0, f.total_order[2]], atol=1e-5)
    assert_allclose([result.mean, result.variance], [f.mean, f.variance], rtol=1e-5)
    assert result.unexplained < 1e-6
    assert np.ptp(result.confidence_interval("total_order"), axis=0).max() < 1e-3
    x = f.problem.sample(50, method="random", rng=1)
    assert_allclose(result.predict(x), ishigami(x), atol=0.01)
    assert result.predict(x[0]) == pytest.approx(
        result.predict(dict(zip(f.problem.names, x.T, strict=True)))[0]
    )


@poor
@pytest.mark.parametrize("function", [tf.sobol_g(), tf.c2(), tf.b3()], ids=lambda f: f.name)
def test_intervals_hold_when_the_fit_is_poor(function):
    results = [run(function.model, function.problem, 48, vectorized=False, rng=seed) for seed in range(10)]
    assert np.mean([result.unexplained for result in results]) > 0.03
    for index in ORDERS:
        assert np.mean([covers(result, index, getattr(function, index)) for result in results]) >= 0.9


def test_any_marginal_groups_and_fixed_inputs():
    inputs = {
        "a": stats.lognorm(0.5),
        "g": 9.81,
        "b": stats.poisson(2),
        "c": gsa.Choice([7, 1, 3], [1, 2, 1]),
    }
    problem = gsa.Problem(inputs | {"d": stats.beta(2, 3)}, groups={"bd": ["b", "d"]})
    result = run(lambda x: x[:, 0] + x[:, 2] * x[:, 4] + (x[:, 3] == 3), problem, 128)
    parts = np.array([stats.lognorm(0.5).var(), 0, 6 * 0.2 - (2 * 0.4) ** 2, 3 / 16])
    assert result.names == ("a", "g", "bd", "c")
    assert_allclose([result.first_order, result.total_order], [parts / parts.sum()] * 2, atol=1e-5)
    assert (
        result.confidence_interval("total_order")[1][1]
        == result.confidence_interval("second_order")[1][0, 1]
        == 0
    )


def test_pure_noise_shows_no_effect():
    for seed in range(3):
        rng = np.random.default_rng(seed)
        with pytest.warns(gsa.GsaWarning, match="poorly fitted.*Noise is never"):
            result = run(lambda x, rng=rng: rng.normal(size=len(x)), 8, 256, rng=seed)
        assert result.unexplained > 0.9
        assert abs(np.array([result.first_order, result.total_order])).max() < 0.06
        assert all(covers(result, index, 0).all() for index in ORDERS)
        assert "Repeated runs differ" in result.notes[-1]


@poor
def test_noise_is_left_out_of_the_indices():
    rng = np.random.default_rng(0)
    result = run(lambda x: x[:, 0] + 2 * x[:, 1] + rng.normal(0, 0.645, len(x)), 3, 2048)
    assert_allclose([*result.total_order, result.unexplained], [0.1, 0.4, 0, 0.5], atol=0.04)


@poor
def test_steps_take_over_where_the_fit_stalls():
    result = run(lambda x: np.sin(400 * x[:, 0] * x[:, 1]) + 6**0.5 * x[:, 2], 3, 2048)
    reference = gsa.sobol(
        lambda x: np.sin(400 * x[:, 0] * x[:, 1]) + 6**0.5 * x[:, 2],
        gsa.Problem.unit(3),
        2**16,
        vectorized=True,
        rng=0,
    )
    assert result.unexplained > 0.3
    assert_allclose(result.total_order, reference.total_order, atol=0.06)
    assert covers(result, "total_order", reference.total_order).all()
    assert np.ptp(result.confidence_interval("total_order"), axis=0).max() < 0.25


def test_a_limit_state():
    weights = np.array([0.8, 0.6])
    result = run(
        lambda x: 1.0 * (x @ weights > 0), gsa.Problem(dict.fromkeys("ab", stats.norm())), 256, rng=2
    )
    first = 1 - 8 * special.owens_t(0, np.sqrt((1 - weights**2) / (1 + weights**2)))
    assert covers(result, "first_order", first).all()
    assert covers(result, "total_order", 1 - first[::-1]).all()


@poor
def test_inputs_that_act_only_together_among_1000():
    def model(x):
        return (
            x[:, 5]
            + 12**0.5 * (x[:, 300] - 0.5) * (x[:, 777] - 0.5)
            + np.prod(np.cos(np.pi * x[:, 20:23]), axis=1) * (2 / 3) ** 0.5
        )

    exact = np.zeros(1000)
    exact[[5, 20, 21, 22, 300, 777]] = 1 / 3
    assert covers(run(model, 1000, 128), "total_order", exact).all()
    found = run(model, 1000, 1500)
    assert_allclose(found.total_order, exact, atol=2e-3)
    assert found.second_order[300, 777] == pytest.approx(1 / 3, abs=2e-3)


def test_a_series_and_outputs_that_have_no_indices():
    times = np.linspace(0, 3, 1000)
    result = run(lambda x: x[:, :1] * np.exp(-times * x[:, 1:2]) + times * x[:, 2:] / 10, 3, 128)
    reference = gsa.sobol(
        lambda x: x[:, :1] * np.exp(-times[::333] * x[:, 1:2]) + times[::333] * x[:, 2:] / 10,
        gsa.Problem.unit(3),
        2**15,
        vectorized=True,
        rng=0,
    )
    assert_allclose(result.total_order[::333], reference.total_order, atol=1e-3)
    with pytest.warns(gsa.GsaWarning) as caught:
        mixed = run(
            lambda x: np.column_stack(
                [1e9 + x[:, 0], 0 * x[:, 0], np.nan * x[:, 0], 1e-20 * x[:, 1]]
            ).reshape(-1, 2, 2),
            2,
            40,
            on_failure="drop",
        )
    assert len(caught) == 2
    assert_allclose(mixed.first_order.reshape(4, 2), [[1, 0], [np.nan] * 2, [np.nan] * 2, [0, 1]], atol=1e-5)
    assert_allclose(mixed.predict([0.5, 0.25]).ravel(), [1e9 + 0.5, 0, np.nan, 2.5e-21], rtol=1e-6)


def test_failed_runs():
    def model(x):
        return np.where(x[:, 0] > 0.8, np.nan, x[:, 0] + 2 * x[:, 1])

    with pytest.raises(gsa.FailedRunError, match=r"x1=0\.[89]"):
        run(model, 3, 128)
    with pytest.warns(gsa.GsaWarning, match="runs failed.*depend on x1.*carried on where runs fail"):
        result = run(model, 3, 128, on_failure="drop")
    assert_allclose(result.total_order, [0.2, 0.8, 0], atol=1e-6)
    assert 20 < result.n_failed < 30
    with pytest.raises(gsa.FailedRunError, match="a surrogate needs 20"):
        run(model, 3, 21, on_failure="drop")


def test_tol_and_a_larger_budget(tmp_path):
    f, calls = tf.sobol_g(), []

    def model(x):
        calls.append(tuple(x))
        return f.model(x)

    with pytest.warns(gsa.GsaWarning, match="Not converged in 48 runs"):
        short = run(model, f.problem, 48, tol=0.02, vectorized=False, checkpoint=tmp_path / "c")
    result = run(model, f.problem, 5000, tol=0.02, vectorized=False, checkpoint=tmp_path / "c")
    assert (short.converged, result.converged) == (False, True)
    assert len(calls) == result.n_runs < 1000
    assert len(calls) - len(set(calls)) <= 8
    assert_allclose(result.total_order, f.total_order, atol=0.02)
    assert gsa.load(tmp_path / "c").result().to_dict() == result.to_dict()
    finer = run(model, f.problem, 5000, tol=0.005, vectorized=False, checkpoint=tmp_path / "c")
    assert len(calls) == finer.n_runs > result.n_runs
    with pytest.raises(ValueError, match=r"tol=0\.005, not 0\.02"):
        run(model, f.problem, 5000, tol=0.02, vectorized=False, checkpoint=tmp_path / "c")


@poor
@settings(max_examples=12)
@given(st.integers(1, 60), st.integers(20, 700), st.integers(0, 99))
def test_the_budget_is_kept_and_estimates_lie_in_their_intervals(k, budget, seed):
    rows = []
    result = run(
        lambda x: rows.append(len(x)) or np.cos(9 * x[:, 0] * x[:, -1]) + x[:, k // 2], k, budget, rng=seed
    )
    assert budget - 4 <= sum(rows) == result.n_runs <= budget
    assert all(covers(result, index, getattr(result, index)).all() for index in ORDERS)


def test_the_result_and_the_same_bits_for_any_workers():
    def model(x):
        return abs(x[0] - 0.3) + x[1] * x[2]

    result = run(model, 3, 100, vectorized=False, rng=None)
    with ThreadPoolExecutor(3) as pool:
        assert (
            run(model, 3, 100, vectorized=False, rng=result.seed, executor=pool).to_dict() == result.to_dict()
        )
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert_array_equal(copy.predict([0.1, 0.2, 0.3]), result.predict([0.1, 0.2, 0.3]))
    assert "unexplained" in repr(result).splitlines()[0]
    assert json.loads(json.dumps(result.to_dict()))["unexplained"] == result.unexplained
    assert result.to_salib()["S2"][1, 2] == result.second_order[1, 2]
    with pytest.raises(ValueError, match=r"shape \(points, 3\)"):
        result.predict(np.zeros((3, 5)))


@pytest.mark.parametrize(
    ("k", "budget", "message"),
    [(3, 19, "at least 20"), (3, 2**18 + 1, "the limit is"), (2**16 + 1, 100, "Use screen")],
)
def test_refusals_come_before_any_run(k, budget, message):
    with pytest.raises(ValueError, match=message):
        run(lambda x: pytest.fail("The model ran."), k, budget)


@pytest.mark.parametrize(("k", "outputs", "most"), [(3, 2**16 + 1, "65,536"), (1024, 2**14 + 1, "16,384")])
def test_too_many_outputs_are_refused_at_the_first_run(k, outputs, most):
    calls = []
    with pytest.raises(ValueError, match=f"A run has {outputs:,} outputs.* at most {most}"):
        run(lambda x: calls.append(x) or np.full(outputs, x[0]), k, 500, vectorized=False)
    assert len(calls) == 1


def test_too_many_pairs_are_refused_and_the_other_indices_stay():
    result = run(lambda x: x[:, 0], 11_586, 32)
    assert_allclose(result.total_order[0], 1, atol=1e-4)
    for pairs in lambda: result.second_order, lambda: result.confidence_interval("second_order"):
        with pytest.raises(ValueError, match="134,235,396 numbers; the limit is 134,217,728"):
            pairs()


def test_plots():
    pytest.importorskip("matplotlib").use("agg")
    problem = gsa.Problem({"$a": (0, 2), "b": gsa.Choice([1, 4]), "idle": (0, 1)})
    result = run(lambda x: x[:, 0] ** 2 + x[:, 1], problem, 40)
    mean, steps, curve = gsa.plots.effects(result).lines
    assert_allclose(steps.get_xydata(), [[0.25, 1 + 4 / 3], [0.75, 4 + 4 / 3]], atol=1e-5)
    assert_allclose(curve.get_ydata(), (2 * curve.get_xdata()) ** 2 + 2.5, atol=1e-5)
    assert mean.get_ydata()[0] == result.mean
    assert_allclose(*gsa.plots.fit(result).collections[0].get_offsets().T, atol=1e-5)
    with pytest.raises(TypeError, match="surrogate_indices"):
        gsa.plots.fit(gsa.sobol(sum, problem, 16))


@poor
@pytest.mark.parametrize("seed", range(3))
def test_a_quarter_of_noise_goes_to_no_input(seed):
    rng, x = np.random.default_rng(seed), gsa.Problem.unit(3).sample(256, rng=seed)

    def model(x):
        return x[:, 0] + rng.normal(0, 1 / 6, len(x))

    for result in (
        run(model, 3, 256, rng=seed),
        gsa.surrogate_from_data(x, model(x), gsa.Problem.unit(3), rng=0),
    ):
        assert_allclose([result.first_order, result.total_order], [[0.75, 0, 0]] * 2, atol=0.07)


@poor
def test_noise_in_a_few_runs_is_not_measured_as_an_effect():
    rng = np.random.default_rng(1)
    result = run(lambda x: x[:, 0] + (rng.random(len(x)) < 0.05) * rng.normal(0, 0.7, len(x)), 3, 2048, rng=1)
    assert covers(result, "total_order", 0)[1:].all()
    assert "noisy" in result.notes[-1]


@pytest.mark.parametrize(
    ("rare", "message"),
    [
        (stats.bernoulli(0.002), "'a' other than 0"),
        (gsa.Choice([0, 1, 2], [6, 4, 0.01]), "'a' = 2"),
        (gsa.Choice(range(20), [1] * 19 + [0.02]), "'a' = 19"),
    ],
)
def test_a_value_that_no_run_has_met(rare, message):
    problem = gsa.Problem({"a": rare, "b": (0, 1)})
    with pytest.warns(gsa.GsaWarning, match=f"No run has {message}"):
        run(lambda x: 10 * x[:, 0] ** 3 + x[:, 1], problem, 64)
    assert run(lambda x: x[:, 1], problem, 2000, tol=0.01).n_runs > 64


@pytest.mark.parametrize("sigma", [1.4, 1.6])
def test_variance_beyond_the_runs_is_not_trusted(sigma):
    law = stats.lognorm(sigma)
    result = run(
        lambda x: np.minimum(x[:, 0], 100) + 5 * x[:, 1], gsa.Problem({"a": law, "b": stats.norm()}), 64
    )
    mean, square = (law.expect(lambda v, p=p: v**p, ub=100) + 100**p * law.sf(100) for p in (1, 2))
    assert covers(result, "first_order", (square - mean**2) / (square - mean**2 + 25))[0]


def test_the_longest_tails_keep_their_normal_score():
    problem = gsa.Problem({"a": stats.lognorm(2), "b": stats.norm()})
    with pytest.warns(gsa.GsaWarning, match="variance of 'a' lies in a tail"):
        result = run(lambda x: np.log(x[:, 0]) + x[:, 1], problem, 40)
    assert_allclose(result.first_order, [0.8, 0.2], atol=1e-4)


@poor
def test_a_main_effect_that_is_too_fine_to_fit_lies_in_its_interval():
    problem = gsa.Problem({"a": stats.randint(0, 1000), "b": (0, 1)})
    assert covers(run(lambda x: x[:, 0] % 2 + x[:, 1], problem, 256), "first_order", [0.75, 0.25]).all()


def test_too_many_outputs():
    with pytest.raises(ValueError, match="65,537 outputs"):
        run(lambda x: np.repeat(x, 2**16 + 1, axis=1), 1, 20)


@pytest.mark.skipif(scipy.__version__.startswith("1.12."), reason="it reaches this tail")
def test_a_tail_that_scipy_cannot_reach_is_refused_before_any_run():
    with pytest.raises(ValueError, match="far quantiles of 'a'"):
        run(lambda x: 1 / 0, gsa.Problem({"a": stats.zipf(4), "b": (0, 1)}), 32)


def test_tol_can_be_added_to_a_saved_study_along_with_a_larger_budget(tmp_path):
    f, calls, saved = tf.sobol_g(), [], {"vectorized": False, "checkpoint": tmp_path / "c"}

    def model(x):
        calls.append(x)
        return f.model(x)

    first = run(model, f.problem, 100, **saved)
    with pytest.raises(ValueError, match=r"tol=None, not 0\.01"):
        run(model, f.problem, 100, tol=0.01, **saved)
    result = run(model, f.problem, 5000, tol=0.01, **saved)
    assert result.converged and first.n_runs < result.n_runs == len(calls) < 2000
    assert_allclose(result.total_order, f.total_order, atol=0.01)
    assert gsa.load(saved["checkpoint"]).result().to_dict() == result.to_dict()
