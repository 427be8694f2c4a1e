"""Kucherenko's indices and Shapley effects against closed forms, and what the other methods do."""

import math
import pickle
import sys
from functools import cache
from itertools import combinations

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import gsa_fast as gsa
from gsa_fast import designs, streaming, testfunctions
from gsa_fast._engine.models.base import tile_limit

METHODS = pytest.mark.parametrize("method", [gsa.sobol, gsa.shapley])


def total(x):
    return x.sum(axis=1)


@numba.njit
def compiled(x):
    return x.sum() + x[0] * x[-1]


def normal_problem(covariance, groups=None, lognormal=False):
    scales = np.sqrt(np.diag(covariance))
    matrix = np.expm1(covariance) if lognormal else np.array(covariance)
    matrix = matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    inputs = {f"x{i}": stats.lognorm(s) if lognormal else stats.norm(0, s) for i, s in enumerate(scales)}
    return gsa.Problem(inputs, groups, correlation=gsa.Correlation(matrix, kind="pearson"))


def random_covariance(seed, *sizes):
    rng = np.random.default_rng(seed)
    return linalg.block_diag(
        *(np.cov(rng.normal(size=(m, 2 * m + 2)) + rng.normal(size=2 * m + 2)) / 4 for m in sizes)
    )


def closed_form(covariance, factors):
    """Return c(u), the share of the variance of a sum of normals that some factors explain."""

    @cache
    def explained(known):
        at = [i for factor in known for i in factors[factor]]
        g = covariance.sum(axis=1)[at]
        return g @ np.linalg.solve(covariance[np.ix_(at, at)], g) / covariance.sum() if at else 0

    return lambda known: explained(tuple(sorted(known)))


def exact_pair(c, k):
    return [c([i]) for i in range(k)], [1 - c(set(range(k)) - {i}) for i in range(k)]


def exact_shapley(c, players):
    players, k = list(players), len(players)
    return [
        sum(
            (c([*known, i]) - c(known)) / (k * math.comb(k - 1, size))
            for size in range(k)
            for known in combinations(set(players) - {i}, size)
        )
        for i in players
    ]


LINKED = normal_problem([[1, 0, 0], [0, 1, 1], [0, 1, 4]])


@pytest.mark.parametrize(
    ("r", "first", "totals", "effects"),
    [
        (0.5, [0.125, 0.5, 0.78125], [0.125, 0.09375, 0.375], [0.125, 0.296875, 0.578125]),
        (-0.5, [0.25, 0, 0.5625], [0.25, 0.1875, 0.75], [0.25, 0.09375, 0.65625]),
    ],
)
def test_three_terms(r, first, totals, effects):
    problem = normal_problem([[1, 0, 0], [0, 1, 2 * r], [0, 2 * r, 4]])
    result = gsa.sobol(total, problem, 2**15, vectorized=True, rng=0)
    assert_allclose([result.first_order, result.total_order], [first, totals], atol=5e-4)
    assert result.n_runs == 2**15 * 7  # the independent input keeps its single run
    assert "Kucherenko" in str(result) and "through its partners" in result.notes[0]
    result = gsa.shapley(total, problem, 2**15, vectorized=True, rng=0)
    assert_allclose(result.shapley, effects, atol=2e-3)
    assert result.n_runs == 2**15 * 4 and abs(result.shapley.sum() - 1) < 1e-14


@pytest.mark.parametrize("estimator", ["saltelli", "jansen", "sobol1993", "sobol2007", "janon", "martinez"])
def test_the_portfolio(estimator):
    laws = stats.norm(0, 4), stats.norm(0, 2), stats.norm(250, 200), stats.norm(400, 300)
    correlation = gsa.Correlation({("a", "b"): 0.3, ("c", "d"): -0.3}, kind="pearson")
    problem = gsa.Problem(dict(zip("abcd", laws, strict=True)), correlation=correlation)
    result = gsa.sobol(
        lambda a, b, c, d: a * c + b * d, problem, 2**16, estimator=estimator, vectorized=True, rng=0
    )
    assert_allclose(result.first_order, [0.506857, 0.398866, 0, 0], atol=3e-3)
    assert_allclose(result.total_order, [0.491957, 0.299974, 0.191983, 0.107991], atol=3e-3)


@pytest.mark.parametrize("lognormal", [False, True])
def test_thirty_inputs_with_intervals_that_cover(lognormal):
    covariance = random_covariance(1, 8, 1, 7, 8, 6)
    c, problem = closed_form(covariance, np.arange(30)[:, None]), normal_problem(covariance, None, lognormal)
    sets = np.split(np.arange(30), [8, 9, 16, 24])
    exact = dict(zip(("first_order", "total_order"), exact_pair(c, 30), strict=True))
    exact["shapley"] = np.concatenate([exact_shapley(c, own) for own in sets])
    model = (lambda x: np.log(x).sum(axis=1)) if lognormal else total
    results = {
        m: [m(model, problem, 2048, vectorized=True, rng=s) for s in range(8)]
        for m in (gsa.sobol, gsa.shapley)
    }
    for name, values in exact.items():
        own = results[gsa.shapley if name == "shapley" else gsa.sobol]
        low, high = np.array([result.confidence_interval(name) for result in own]).transpose(1, 0, 2)
        assert ((low <= values) & (values <= high)).mean() >= 0.9
        assert_allclose(
            np.mean([getattr(result, name) for result in own], axis=0),
            values,
            atol=7e-3 if name != "total_order" else 3e-4,
        )


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.lists(st.integers(0, 3), min_size=6, max_size=6))
def test_groups_across_any_sets(seed, labels):
    order = np.random.default_rng(seed).permutation(6)
    covariance = random_covariance(seed, 3, 2, 1)[np.ix_(order, order)]
    factors = [np.flatnonzero(np.equal(labels, label)) for label in dict.fromkeys(labels)]
    problem = normal_problem(covariance, {f"g{at}": [f"x{i}" for i in own] for at, own in enumerate(factors)})
    c, k = closed_form(covariance, factors), len(factors)
    result = gsa.sobol(total, problem, 2**13, vectorized=True, rng=0)
    assert_allclose([result.first_order, result.total_order], exact_pair(c, k), atol=4e-3)
    effects = gsa.shapley(total, problem, 2**15, vectorized=True, rng=0).shapley
    assert_allclose(effects, exact_shapley(c, range(k)), atol=0.01)


def test_shapley_effects_of_ishigami_and_of_fixed_and_idle_inputs():
    problem = gsa.Problem(dict.fromkeys("abc", (-np.pi, np.pi)) | {"fixed": 1, "idle": (0, 1)})
    result = gsa.shapley(
        lambda x: np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2,
        problem,
        2**16,
        vectorized=True,
        rng=0,
    )
    assert_allclose(result.shapley[:3], [0.435747, 0.442411, 0.121842], atol=2e-3)
    assert_array_equal(result.shapley[3:], 0)


def test_shapley_sums_equal_a_naive_twin_with_many_outputs_and_dropped_blocks():
    study = gsa.ShapleyStudy(gsa.Problem.unit(5), on_failure="drop", rng=1)
    ids, x = study.ask(200)
    y = np.sin(x @ np.random.default_rng(0).normal(size=(5, 9)))
    y[6 * 70 + 3, 2] = np.nan
    study.tell(ids, y)
    x, y = np.delete(x.reshape(200, 6, 5), 70, axis=0), np.delete(y.reshape(200, 6, 9), 70, axis=0)
    moved = np.diff(x, axis=1) != 0
    assert (moved.sum(axis=1) == 1).all() and (moved.sum(axis=2) == 1).all()
    credits = np.einsum("bsf,bso,bo->of", moved, np.diff(y, axis=1), y[:, -1] - y[:, 0])
    with pytest.warns(gsa.GsaWarning, match="1 of 200 blocks"):
        assert_allclose(study.result().shapley, credits / credits.sum(axis=1, keepdims=True), atol=1e-12)


@pytest.mark.compiled
@METHODS
def test_every_kind_of_model_and_worker_gives_the_same(method):
    from dask.distributed import Client

    inputs = {"a": (0, 1), "b": stats.lognorm(0.5), "f": 2, ("p", "q"): np.eye(2), "c": stats.triang(0.2)}
    problem = gsa.Problem(
        inputs, correlation=gsa.Correlation({("a", "b"): 0.5, ("b", "c"): 0.3}, kind="kendall")
    )
    fused = method(compiled, problem, 2**13, rng=0).to_dict()
    assert method(compiled, problem, 2**13, rng=0, workers=1).to_dict() == fused
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as client:
        assert method(compiled, problem, 2**13, rng=0, executor=client).to_dict() == fused
    name = "shapley" if method is gsa.shapley else "first_order"
    for model, vectorized in (compiled.py_func, False), (lambda x: total(x) + x[:, 0] * x[:, -1], True):
        assert_allclose(
            method(model, problem, 2**13, rng=0, vectorized=vectorized).to_dict()[name],
            fused[name],
            atol=1e-10,
        )


@numba.njit
def failing(x):
    if x[0] > 0.98:
        raise ValueError("out of range")
    return x[0] * x[1] + x[2] * x[3] ** 2


@pytest.mark.compiled
@pytest.mark.filterwarnings("ignore::gsa_fast.GsaWarning")
@METHODS
def test_blocks_that_are_walked_in_pairs_keep_their_own_points_and_failures(method):
    problem = gsa.Problem({"a": (0, 1), "fixed": 3, "b": (0, 1), "c": (1, 2)})
    paired, plain = (method(f, problem, 1001, on_failure="drop", rng=0) for f in (failing, failing.py_func))
    assert paired.n_dropped == plain.n_dropped > 20
    for name, values in plain._measures().items():
        assert_allclose(getattr(paired, name), values, atol=1e-12)


WITHIN = normal_problem([[1, 0, 0], [0, 1, 1], [0, 1, 4]], {"both": ["x1", "x2"]})


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"second_order": True},
        {"estimator": "spectral"},
        {"estimator": "owen"},
        {"estimator": "saltenis", "design": designs.Winding(True)},
    ],
)
def test_a_correlation_inside_a_factor_leaves_sobol_as_ever(options):
    result = gsa.sobol(total, WITHIN, 2**14, vectorized=True, rng=0, **options)
    assert_allclose(result.total_order, [1 / 8, 7 / 8], atol=0.02 if "design" in options else 1e-3)
    assert result.first_order is None or abs(result.first_order - [1 / 8, 7 / 8]).max() < 3e-3
    assert "Sobol'" in str(result)


def test_blocks_are_one_factor_in_every_method_that_takes_them():
    rows = np.array([[0, 0], [0.5, 0.5]])  # their sum has the variance 1/4
    problem = gsa.Problem({("a", "b", "c"): stats.dirichlet([1, 1, 1]), "idle": (0, 1), ("p", "q"): rows})
    exact, options = np.array([2, 0, 9]) / 11, {"vectorized": True, "rng": 0}  # Var a = 1/18

    def model(x):
        return 2 * x[:, 0] + x[:, 1] + x[:, 2] + x[:, 4] + x[:, 5]

    assert_allclose(gsa.shapley(model, problem, 2048, **options).shapley, exact, atol=2e-3)
    assert_allclose(gsa.adaptive_totals(model, problem, 8192, **options).total_order, exact, atol=0.01)
    screened = gsa.screen(model, problem, **options)
    assert set(screened.active) == {"a+b+c", "p+q"}
    for reduced in screened.reduced(), screened.reduced(fix=True):
        assert_allclose(gsa.sobol(model, reduced, 2048, **options).total_order, exact, atol=2e-3)
    fixed = gsa.screen(lambda x: x[:, 3], problem, **options).reduced(fix=True).sample(1)[0]
    assert abs(fixed[:3].sum() - 1) < 1e-15 and fixed[4] == fixed[5]


def test_a_simulator_need_not_read_the_last_share():
    problem = gsa.Problem({("a", "b"): stats.dirichlet([1, 1]), "c": (0, 1)})
    program = gsa.Simulator([sys.executable, "-S", "-c", "print({{a}} + 0 * {{c}})"], outputs={"y": r"(\S+)"})
    with pytest.warns(gsa.GsaWarning, match="input 'b', so it counts only through"):
        assert_allclose(gsa.shapley(program, problem, 4, rng=0).shapley.ravel(), [1, 0], atol=1e-12)


def never(x):
    raise AssertionError("A refusal comes before any run.")


X = LINKED.sample(64, rng=0)
FOR_INDEPENDENT_FACTORS = {
    "screen": lambda p: gsa.screen(never, p),
    "adaptive_totals": lambda p: gsa.adaptive_totals(never, p, 1000),
    "convergence": lambda p: gsa.convergence(
        testfunctions.TestFunction("f", never, p, np.ones(3), np.ones(3)), [16]
    ),
}
FOR_INDEPENDENT_INPUTS = {
    "rbd_fast": lambda p: gsa.rbd_fast(never, p, 1001),
    "morris": lambda p: gsa.morris(never, p, 16),
    "surrogate_indices": lambda p: gsa.surrogate_indices(never, p, 100),
    "surrogate_from_data": lambda p: gsa.surrogate_from_data(X, total(X), p),
    "sobol_from_outputs": lambda p: gsa.sobol_from_outputs(np.arange(20.0), p),
    "subset_indices": lambda p: gsa.subset_indices(never, p, 16, subsets=[["x0"]]),
    "fixing_error": lambda p: gsa.fixing_error(never, p, 16, fixed=["x0"]),
    "effective_dimension": lambda p: gsa.effective_dimension(never, p, 16),
    "Stream": lambda p: streaming.Stream(p, 16),
}


@pytest.mark.parametrize("name", FOR_INDEPENDENT_FACTORS | FOR_INDEPENDENT_INPUTS)
def test_every_other_method_refuses_and_names_one_that_works(name):
    for problem in [LINKED] + [WITHIN] * (name in FOR_INDEPENDENT_INPUTS):
        with pytest.raises(ValueError, match=r"'x1', 'x2' depend on each other\. Use sobol or shapley"):
            (FOR_INDEPENDENT_FACTORS | FOR_INDEPENDENT_INPUTS)[name](problem)


@pytest.mark.parametrize(
    "options",
    [{"second_order": True}, {"pair_totals": True}, {"estimator": "spectral"}, {"design": designs.Radial(2)}],
)
def test_options_without_a_form_for_correlated_factors(options):
    with pytest.raises(ValueError, match="needs independent factors, but 'x1', 'x2' are correlated"):
        gsa.sobol(never, LINKED, 16, **options)


@METHODS
def test_too_large_a_set_is_refused_first(method):
    problem = gsa.Problem(
        {f"x{i}": (0, 1) for i in range(513)},
        correlation=gsa.Correlation((np.eye(513) + 1) / 2, kind="normal"),
    )
    with pytest.raises(ValueError, match=r"263,169 values.*limit is 262,144"):
        method(never, problem, 16)


def test_a_surrogates_exports_have_its_shapley_effects():
    problem = gsa.Problem(dict.fromkeys("abc", (-1, 1)))
    result = gsa.surrogate_indices(lambda a, b, c: {"u": a + 3 * a * b * c, "v": c}, problem, 128, rng=0)
    exact = np.array([[2 / 3, 1 / 6, 1 / 6], [0, 0, 1]])
    for found in result.to_dict(), result.to_xarray(), result.to_pandas():
        assert_allclose(np.ravel(found["shapley"]), exact.ravel(), atol=1e-3)
    one = result.select("u")
    assert_array_equal(one.to_dict()["shapley_high"], one.confidence_interval("shapley")[1])


def test_a_surrogates_shapley_effects():
    function = testfunctions.ishigami()
    smooth = gsa.surrogate_indices(function.model, function.problem, 128, rng=0)
    assert_allclose(smooth.shapley, [0.435747, 0.442411, 0.121842], atol=1e-3)
    # Each of three kinked terms has the variance 4/3, so the third order counts: 1/3 of it, not 1/2.
    problem = gsa.Problem.unit(3)
    rough = gsa.surrogate_indices(
        lambda x: (abs(8 * x - 4) - 1).prod(axis=1), problem, 400, vectorized=True, rng=0
    )
    low, high = rough.confidence_interval("shapley")
    assert_allclose(rough.shapley, 1 / 3, atol=0.012)
    assert (low < 1 / 3).all() and (high > 1 / 3).all()


@METHODS
def test_a_vectorized_model_takes_few_blocks_of_a_large_set_at_a_time(method):
    problem = normal_problem((np.eye(512) + 1) / 2)
    route = (gsa.SobolStudy if method is gsa.sobol else gsa.ShapleyStudy)(problem)._make_plan(0).route
    assert tile_limit(route, 1) == 16


def test_a_selection_of_shapley_effects_can_be_pickled():
    chosen = gsa.shapley(lambda x: x, gsa.Problem.unit(2), 64, vectorized=True, rng=0).select(1)
    assert repr(pickle.loads(pickle.dumps(chosen))) == repr(chosen)


def test_shapley_refuses_too_many_sums():
    with pytest.raises(ValueError, match="sums for 9,000 outputs"):
        gsa.shapley(lambda x: np.full(9000, x[0]), gsa.Problem.unit(1000), 2)
