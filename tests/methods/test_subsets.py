"""Indices of subsets, the error of fixing inputs, and effective dimensions."""

import json
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsa_fast as gsa
from gsa_fast import testfunctions as tf

G = tf.sobol_g([0, 0, 3, 3, 3, 3, 3, 3])  # Sobol' (2001), section 4.1
UNIT = gsa.Problem.unit(4)
NUMPY = {"vectorized": True, "rng": 5}
CALLS = {
    "subset_indices": lambda f, n, **how: gsa.subset_indices(f, UNIT, n, [["x1", "x4"], ["x2"]], **how),
    "fixing_error": lambda f, n, **how: gsa.fixing_error(f, UNIT, n, {"x2": 0.25}, **how),
    "effective_dimension": lambda f, n, **how: gsa.effective_dimension(f, UNIT, n, **how),
}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def curved(x):
    return 3 + np.exp(x[..., 0] * x[..., 1] + x[..., 2] / 2) + np.sin(4 * x[..., 0] * x[..., 2] * x[..., 3])


def named(digits):
    return [f"x{digit}" for digit in digits]


class Naive:
    """The estimators, straight from the definitions, on the points of seed 5."""

    def __init__(self, n):
        self.a, self.b = np.split(gsa.SobolSequence(8, rng=5).points(0, n), 2, axis=1)
        self.both = curved(np.array([self.a, self.b]))

    def mixed(self, u):
        return curved(np.where(np.isin(np.arange(4), u), self.b, self.a))

    def closed(self, u):
        return np.mean((self.both[1] - self.both.mean()) * (self.mixed(u) - self.both[0])) / self.both.var()

    def total(self, u, start=0):
        return np.mean((self.mixed(u) - self.both[start]) ** 2) / 2 / self.both.var()

    def pure(self, u):
        return self.closed(u) - sum(self.pure(v) for size in range(1, len(u)) for v in combinations(u, size))


@pytest.mark.compiled
def test_sobol_section_4_1():
    exact = {"1": 0.329413, "3": 0.0205883, "12": 0.109804, "13": 0.00686277, "34": 0.000428923}
    exact |= {"123": 0.00228759, "134": 0.000142974}
    result = gsa.subset_indices(
        G.model, G.problem, 2**23, {key: named(key) for key in exact}, rng=0, workers=1
    )
    printed = [
        round(float(v), digits) for v, digits in zip(result.interaction, (3, 3, 3, 3, 4, 3, 5), strict=True)
    ]
    assert printed == [0.329, 0.021, 0.110, 0.007, 0.0004, 0.002, 0.00014]
    assert_allclose(result.interaction, list(exact.values()), rtol=0.02)
    assert_allclose(result.total[:2], [0.497060, 0.0405763], rtol=1e-3)


@pytest.mark.parametrize("f", [tf.ishigami(), tf.k_function(4), tf.b_function(4)], ids=lambda f: f.name)
@pytest.mark.compiled
def test_every_subset_has_its_exact_indices(f):
    names = f.problem.names
    subsets = [subset for size in range(1, 5) for subset in combinations(names, size)]
    result = gsa.subset_indices(f.model, f.problem, 2**17, subsets, rng=0, workers=1)
    masks = [np.isin(names, subset) for subset in subsets]
    assert_allclose(result.closed, [f._closed(mask) for mask in masks], atol=3e-3)
    assert_allclose(result.total, [1 - f._closed(~mask) for mask in masks], atol=3e-3)
    assert result.interaction.sum() == pytest.approx(1, abs=3e-3)
    assert result.n_runs == 2**17 * 2 ** len(names)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.lists(st.integers(0, 3), min_size=1, max_size=3, unique=True), min_size=1, max_size=5))
def test_subsets_equal_the_naive_twin_and_share_their_runs(subsets):
    seen, twin = [], Naive(64)
    names = [[UNIT.names[i] for i in subset] for subset in subsets]
    result = gsa.subset_indices(lambda x: seen.extend(map(tuple, x)) or curved(x), UNIT, 64, names, **NUMPY)
    for found, formula in zip(result._measures().values(), (twin.closed, twin.total, twin.pure), strict=True):
        assert_allclose(found, [formula(subset) for subset in subsets], rtol=0, atol=1e-10)
    parts = {frozenset(v) for u in subsets for size in range(1, 4) for v in combinations(u, size)}
    assert len(seen) == len(set(seen)) == result.n_runs == 64 * (len(parts) + 2)


def test_single_inputs_are_those_of_sobol():
    result = gsa.subset_indices(curved, UNIT, 256, [[name] for name in UNIT.names], **NUMPY)
    plain = gsa.sobol(curved, UNIT, 256, **NUMPY)
    assert_allclose(result.closed, plain.first_order, atol=1e-13)
    assert_allclose(result.total, plain.total_order, atol=1e-13)
    assert_allclose(result._estimates.errors["total"], plain._estimates.spread["total_order"], atol=1e-12)


@pytest.mark.compiled
def test_groups_fixed_inputs_and_exact_zeros():
    problem = gsa.Problem({"a": (0, 1), "c": 2.0, "b": (0, 1), "d": (0, 1)}, groups={"g": ["a", "b"]})
    subsets = [["g"], ["a", "b"], ["g", "d"], ["c"], ["a", "c"], {"d", "a"}]
    result = gsa.subset_indices(
        lambda x: 12 * x[:, 0] * x[:, 2] + x[:, 1] * x[:, 3], problem, 2**14, subsets, **NUMPY
    )
    assert result.names == ("g", "a+b", "g+d", "c", "a+c", "a+d")
    assert_allclose(result.closed * 22 / 3, [7, 7, 22 / 3, 0, 3, 10 / 3], atol=0.01)
    assert_allclose(result.interaction[:2] * 22 / 3, [7, 1], atol=0.01)
    assert result.interaction[2:].tolist() == [0, 0, 0, 0]
    assert (result.closed[2], result.total[2], result.total[3]) == (1, 1, 0)


@pytest.mark.compiled
def test_a_large_subset_takes_one_run_and_says_so():
    f = tf.b1(40)
    result = gsa.subset_indices(f.model, f.problem, 4096, {"most": f.problem.names[:30]}, rng=0, workers=1)
    assert result.n_runs == 3 * 4096
    assert result.closed[0] == pytest.approx(0.75, abs=0.02)
    assert np.isnan(result.interaction[0])
    assert "NaN above max_order, for most" in result.notes[0]
    with pytest.raises(ValueError, match="1,073,741,825 runs a block"):
        gsa.subset_indices(f.model, f.problem, 4096, [f.problem.names[:30]], max_order=30)


def test_the_dimensions_of_a_selected_output_are_whole_numbers_or_none():
    def model(x):
        return np.column_stack([x[:, 0], x[:, 0] * x[:, 1], np.ones(len(x))])

    with pytest.warns(gsa.GsaWarning, match="constant"):
        result = gsa.effective_dimension(model, UNIT, 256, **NUMPY)
    found = [result.select(output).truncation for output in range(3)]
    assert found == [1, 2, None] and type(found[1]) is type(result.select(1).superposition) is int
    assert result.select(slice(0, 2)).truncation.tolist() == [1, 2]


def test_ranking():
    f = tf.ishigami()
    result = gsa.subset_indices(f.model, f.problem, 4096, [["x3"], ["x2"], ["x1"]], rng=0, workers=1)
    assert (result.ranked(), result.ranked("closed")) == (("x1", "x2", "x3"), ("x2", "x1", "x3"))
    several = gsa.subset_indices(lambda x: x[:, :2] * [1, 3], UNIT, 64, [["x1"], ["x2"]], **NUMPY)
    assert several.ranked() == ("x2", "x1")
    assert (several.select(0).ranked(), several.select(1).ranked()) == (("x1", "x2"), ("x2", "x1"))


@pytest.mark.parametrize(
    ("digits", "total", "at_centre"), [("8", 0.0405763, 0.162305), ("345678", 0.231369, 1.41852)]
)
@pytest.mark.compiled
def test_the_error_of_fixing_inputs_of_g(digits, total, at_centre):
    fixed = dict.fromkeys(named(digits), 0.5)
    result = gsa.fixing_error(G.model, G.problem, 2**18, fixed, probability=0.5, rng=0, workers=1)
    found = result.lower_bound, result.expected, result.upper_bound, result.measured
    assert_allclose(found, [total, 2 * total, 3 * total, at_centre], rtol=3e-3)
    low, high = result.confidence_interval("measured")
    assert low < at_centre < high < low + 0.02 * at_centre
    assert result.n_runs == 3 * 2**18


@pytest.mark.compiled
def test_theorem_1_holds_over_random_values():
    bounds = gsa.fixing_error(curved, UNIT, 4096, ["x2", "x4"], probability=0.8, **NUMPY)
    assert (bounds.measured, bounds.n_runs) == (None, 2 * 4096)
    values = [dict(zip(bounds.fixed, z, strict=True)) for z in gsa.SobolSequence(2, rng=0).points(0, 64)]
    errors = np.array([gsa.fixing_error(curved, UNIT, 1024, z0, **NUMPY).measured for z0 in values])
    assert errors.min() >= bounds.lower_bound
    assert errors.mean() == pytest.approx(bounds.expected, rel=0.02)
    assert np.mean(errors < bounds.upper_bound) >= 0.8


@pytest.mark.compiled
def test_values_reach_the_model_as_given_for_any_distribution():
    problem = gsa.Problem({"g": stats.gamma(3), "c": 7.0, "n": stats.norm(1, 2), "pick": gsa.Choice([0, 1])})
    result = gsa.fixing_error(lambda x: x.sum(axis=1), problem, 2**14, {"pick": 3, "g": 1}, **NUMPY)
    assert result.measured == pytest.approx((3.25 + (3.5 - 4) ** 2) / 7.25, rel=0.01)


@pytest.mark.compiled
def test_theorem_5_and_the_dimensions_of_g():
    result = gsa.effective_dimension(G.model, G.problem, 2**19, max_order=3, rng=0, workers=1)
    assert_allclose(result.superposition_error[:3], [0.217644, 0.0190524, 0.000859], atol=4e-4)
    assert np.isnan(result.superposition_error[3:7]).all()
    assert (result.truncation, result.superposition, set(result.ranking[:2])) == (8, 3, {"x1", "x2"})
    assert result.mean_dimension == pytest.approx(G.total_order.sum(), abs=2e-3)
    assert_allclose(result.truncation_error, [1 - G._closed(np.arange(8) <= d) for d in range(8)], atol=1e-3)


def test_dimensions_equal_the_naive_twin():
    result, twin = gsa.effective_dimension(curved, UNIT, 128, ranking=named("3142"), **NUMPY), Naive(128)
    by_order = [sum(twin.pure(u) for u in combinations(range(4), size)) for size in range(1, 5)]
    assert_allclose(result.superposition_error, [sum(by_order[d:]) for d in range(1, 5)], rtol=0, atol=1e-10)
    stairs = [twin.total([2, 0, 3, 1][:d], start=1) for d in range(1, 5)]
    assert_allclose(result.truncation_error, stairs, rtol=0, atol=1e-10)
    assert result.mean_dimension == pytest.approx(sum(twin.total([i]) for i in range(4)), abs=1e-10)
    assert result.n_runs == 128 * 16


@pytest.mark.compiled
def test_dimensions_of_the_b_function_and_of_a_sum():
    f = tf.b_function()
    result = gsa.effective_dimension(f.model, f.problem, 4096, rng=0, workers=1)
    assert (result.superposition, result.truncation, result.max_order) == (2, 10, 3)
    assert result.superposition_error[1] == 0
    low, high = result.confidence_interval("mean_dimension")
    assert 1.8 < low < 2 < high < 2.2
    seen, problem = [], gsa.Problem.unit(100)
    result = gsa.effective_dimension(
        lambda x: seen.append(len(x)) or x[:, 90] + 2 * x[:, 40], problem, 256, **NUMPY
    )
    assert (result.superposition, result.truncation, result.ranking[:2]) == (1, 2, ("x41", "x91"))
    assert result.n_runs == sum(seen)


@pytest.mark.compiled
def test_an_order_out_of_reach_is_none_with_a_note():
    f = tf.c2()
    result = gsa.effective_dimension(f.model, f.problem, 4096, max_order=1, rng=0, workers=1)
    assert result.superposition is None
    assert "superposition above 1" in str(result)
    assert any("Raise max_order" in note for note in result.notes)


def test_an_unsettled_dimension_gets_a_note():
    result = gsa.effective_dimension(G.model, G.problem, 64, rng=0, workers=1)
    assert any("larger n to settle its superposition" in note for note in result.notes)


def test_one_factor():
    problem = gsa.Problem({"a": (0, 1), "c": 1.0})
    result = gsa.effective_dimension(np.sum, problem, 256, rng=0)
    assert (result.truncation, result.superposition, result.ranking) == (1, 1, ("a",))
    assert gsa.subset_indices(np.sum, problem, 16, [["a"]]).interaction.tolist() == [1]
    assert gsa.fixing_error(np.sum, problem, 1024, {"a": 0.5}, rng=0).measured == pytest.approx(1, abs=0.01)


@every_call
def test_outputs_offsets_and_exports(call):
    def outputs(x):
        y = np.round(curved(x) * 2**20) / 2**20
        return np.stack([y, y + 1e8, y * 1e-12, 0 * y], axis=-1).reshape(-1, 2, 2)

    with pytest.warns(gsa.GsaWarning, match=r"Output \(1, 1\) is constant") as caught:
        result = call(outputs, 256, **NUMPY)
    assert len(caught) == 1
    for name, values in result._measures().items():
        assert_allclose(values.reshape(4, -1)[1:3], [values[0, 0]] * 2, rtol=0, atol=1e-10)
        assert np.isnan(values[1, 1]).all()
        assert_array_equal(result.to_xarray()[name], values)
        assert_array_equal(result.to_pandas()[name], values.ravel())
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["n_runs"] == result.n_runs
    assert f"{result.n_runs:,} runs" in str(result)
    assert result._ROW in result._repr_html_()


@every_call
def test_the_same_numbers_however_the_model_is_run(call):
    first = call(curved, 64, vectorized=True)
    with ThreadPoolExecutor(2) as executor:
        assert (
            call(curved, 64, vectorized=True, rng=first.seed, executor=executor).to_dict() == first.to_dict()
        )
    others = call(lambda x: curved(x), 64, rng=first.seed, progress=False)._measures()
    for name, values in first._measures().items():
        assert_allclose(others[name], values, rtol=0, atol=1e-10)


def test_fixing_in_other_processes():
    here, there = (gsa.fixing_error(np.prod, UNIT, 512, {"x2": 0.25}, rng=0, workers=w) for w in (1, 2))
    assert here.to_dict() == there.to_dict()


@every_call
def test_failed_runs_and_uneven_sizes(call):
    def failing(x):
        return np.where(x[:, 0] > 0.98, np.nan, curved(x))

    with pytest.raises(gsa.FailedRunError, match=r"x1=0\.9"):
        call(failing, 256, **NUMPY)
    with pytest.warns(gsa.GsaWarning, match="conditional on success"):
        assert 0 < call(failing, 256, on_failure="drop", **NUMPY).n_dropped < 16
    with pytest.warns(gsa.GsaWarning, match="512 or 1024") as caught:
        assert call(curved, 1000, **NUMPY).n == 1000
    assert len(caught) == 1


def test_names_stay_text():
    result = gsa.subset_indices(curved, UNIT, 16, {"<b>\x1b": ["x1"]}, **NUMPY)
    assert "<b>" not in result._repr_html_()
    assert "\x1b" not in str(result)


@pytest.mark.parametrize(
    ("function", "arguments", "error", "message"),
    [
        (gsa.subset_indices, {"subsets": ["a", "b"]}, TypeError, "Subset 0 must be a list of names"),
        (gsa.subset_indices, {"subsets": [[0, 1]]}, TypeError, "must hold names"),
        (gsa.subset_indices, {"subsets": []}, ValueError, "subsets is empty"),
        (gsa.subset_indices, {"subsets": {"mine": []}}, ValueError, "Subset 'mine' is empty"),
        (gsa.subset_indices, {"subsets": [["lode"]]}, ValueError, "Did you mean 'load'"),
        (gsa.subset_indices, {"subsets": [["a", "a"]]}, ValueError, "'a' twice"),
        (gsa.subset_indices, {"subsets": [["g", "a"]]}, ValueError, "in 'g' and in 'a'"),
        (gsa.subset_indices, {"subsets": [["a"]], "sampler": "lhs"}, ValueError, "sampler must be"),
        (gsa.fixing_error, {"fixed": ["c"]}, ValueError, "already fixes 'c'"),
        (gsa.fixing_error, {"fixed": {"g": 1}}, ValueError, "is a group"),
        (gsa.fixing_error, {"fixed": {"a": (0, 1)}}, TypeError, "at a number"),
        (gsa.fixing_error, {"fixed": {"a": np.nan}}, ValueError, "finite"),
        (gsa.fixing_error, {"fixed": ["a"], "probability": 1}, ValueError, "probability"),
        (gsa.effective_dimension, {"ranking": ["load"]}, ValueError, "lacks 'g'"),
        (gsa.effective_dimension, {"threshold": 0}, ValueError, "threshold"),
        (gsa.effective_dimension, {"max_order": 0}, ValueError, "max_order"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(function, arguments, error, message):
    problem = gsa.Problem({"a": (0, 1), "b": (0, 1), "load": (0, 1), "c": 1.0}, groups={"g": ["a", "b"]})
    with pytest.raises(error, match=message):
        function(lambda x: pytest.fail("ran"), problem, 16, **arguments)


def test_too_many_terms_are_refused_at_once():
    with pytest.raises(ValueError, match=r"Order 2 of 1,000 factors .* Lower max_order"):
        gsa.effective_dimension(lambda x: pytest.fail("ran"), gsa.Problem.unit(1000), 16, max_order=5)


def test_a_set_of_names_is_stored_in_one_order(tmp_path):
    problem, options = gsa.Problem.unit(8), {"vectorized": True, "rng": 0, "checkpoint": tmp_path / "c"}
    names = list(problem.names[:7])
    first, again = (
        gsa.fixing_error(lambda x: x.sum(axis=1), problem, 64, fixed, **options)
        for fixed in (set(names), names)
    )
    assert first.to_dict() == again.to_dict()
