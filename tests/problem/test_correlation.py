"""Correlations and joint blocks: what samples have, and what is refused."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import gsa_fast as gsa
from gsa_fast._engine.points.mixing import to_unit
from gsa_fast._problem.problem import structure

MIXED = {"u": (2, 5), "l": stats.lognorm(0.6), "g": stats.gamma(2), "n": stats.norm(3, 2)}
DISCRETE = {
    "u": gsa.Choice([5, 1, 2], [1, 2, 1]),
    "l": stats.poisson(2),
    "g": gsa.Choice(["no", "yes"]),
    "n": (0, 1),
}
STATED = {("u", "l"): 0.5, ("g", "l"): -0.3, ("n", "u"): 0.25}
MEASURES = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "kendall": stats.kendalltau}


def correlated(inputs, values, kind="normal", **options):
    return gsa.Problem(inputs, correlation=gsa.Correlation(values, kind=kind, **options))


def assert_has(problem, x, measure, tolerance):
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        pair = problem.names[i], problem.names[j]
        assert abs(measure(x[:, i], x[:, j])[0] - STATED.get(pair, STATED.get(pair[::-1], 0))) < tolerance


@pytest.mark.parametrize(
    ("kind", "inputs"), [*((kind, MIXED) for kind in MEASURES), ("pearson", DISCRETE), ("spearman", DISCRETE)]
)
def test_samples_have_the_stated_correlation(kind, inputs):
    problem = correlated(inputs, STATED, kind)
    assert_has(problem, problem.sample(2**16, rng=0), MEASURES[kind], 1.5e-3)


@pytest.mark.parametrize("method", ["auto", "lhs", "sobol", "random"])
def test_every_sampler_keeps_the_marginals_and_the_normal_correlation(method):
    problem, laws = correlated(MIXED, STATED), [stats.uniform(2, 3), *list(MIXED.values())[1:]]
    unit = np.array(
        [
            law.cdf(column)
            for law, column in zip(laws, problem.sample(2**15, method=method, rng=0).T, strict=True)
        ]
    )
    assert min(stats.kstest(row, "uniform").pvalue for row in unit) > 0.01
    assert_has(problem, special.ndtri(unit.T), stats.pearsonr, 0.02)


@given(st.floats(0.1, 1.5), st.floats(0.1, 1.5), st.floats(-0.98, 0.98).filter(lambda r: abs(r) > 1e-6))
def test_pearson_of_lognormals_has_its_closed_form(s, t, normal):
    stated = np.expm1(normal * s * t) / np.sqrt(np.expm1(s * s) * np.expm1(t * t))
    problem = correlated({"a": stats.lognorm(s), "b": stats.lognorm(t)}, {("a", "b"): stated}, "pearson")
    assert abs(structure(problem).dependence.copulas[0].matrix[0, 1] - normal) < 2e-5


def test_the_normal_distribution_function_keeps_its_digits_in_the_tails():
    to_unit(found := (z := np.linspace(-8.12, 8.12, 4001)).copy())
    assert_allclose(found, special.ndtr(z), rtol=2e-12)
    to_unit(ends := np.array([-40.0, 40.0]))
    assert 2.0**-52 <= ends[0] < 3e-16 and 1 - 3e-16 < ends[1] < 1


def test_every_form_gives_the_same_problem():
    problem, names = correlated(MIXED, STATED), list(MIXED)
    matrix = structure(problem).dependence.copulas[0].matrix
    frame = pd.DataFrame(matrix, names, names)
    assert problem == correlated(MIXED, matrix) == correlated(MIXED, frame.iloc[[2, 0, 3, 1], ::-1])
    assert problem == correlated(MIXED, np.where(np.tri(4), matrix, np.nan)[::-1, ::-1], names=names[::-1])
    assert problem == pickle.loads(pickle.dumps(problem))
    assert gsa.Problem(MIXED) != problem != correlated(MIXED, STATED, "spearman")


@pytest.mark.parametrize("method", [gsa.sobol, gsa.shapley])
@pytest.mark.parametrize("zero", [{("u", "l"): 0.0}, np.eye(4)])
def test_a_correlation_of_zero_changes_no_bit(method, zero):
    problems = gsa.Problem(MIXED), correlated(MIXED, zero, "pearson")
    plain, stated = (
        method(lambda x: x.prod(axis=1), p, 256, vectorized=True, rng=0).to_dict() for p in problems
    )
    assert plain == stated


def test_each_connected_set_stands_alone():
    pairs = {(f"x{i}", f"x{i + 100}"): 0.3 for i in range(1, 4900, 100)} | {("x2", "x10000"): -0.5}
    copulas = structure(correlated(structure(gsa.Problem.unit(10_000)).inputs, pairs)).dependence.copulas
    assert [part.matrix.shape for part in copulas] == [(50, 50), (2, 2)]


def test_an_unreachable_pearson_value_gets_the_nearest_one():
    inputs = {"a": stats.lognorm(1), "b": stats.lognorm(1)}
    with pytest.raises(ValueError, match=r"'a' and 'b'.*not -0.5. The nearest value that works is -0.367\.$"):
        correlated(inputs, {("a", "b"): -0.5}, "pearson")  # the bound is -1 / e
    assert structure(correlated(inputs, {("a", "b"): -0.367}, "pearson")).linking


@pytest.mark.parametrize("kind", ["pearson", "spearman"])
@pytest.mark.parametrize("stated", [0.9, 0.92, -0.97, 0.999])
def test_two_coins_have_sheppards_correlation_up_to_one(kind, stated):
    problem = correlated(dict.fromkeys("ab", gsa.Choice([0, 1])), {("a", "b"): stated}, kind)
    assert abs(2 / np.pi * np.arcsin(structure(problem).dependence.copulas[0].matrix[0, 1]) - stated) < 1e-6


def test_discrete_inputs_reach_the_bounds_of_their_distributions():
    inputs = {"a": stats.poisson(0.7), "b": gsa.Choice([9, 4, -1], [0.1, 0.4, 0.5])}
    u = (np.arange(10**5) + 0.5) / 10**5
    a, b = inputs["a"].ppf(u), np.array([-1, 4, 9])[np.searchsorted([0.5, 0.9], u)]
    for bound in np.corrcoef(a, b)[0, 1], np.corrcoef(a, b[::-1])[0, 1]:
        with pytest.raises(ValueError, match="nearest value") as caught:
            correlated(inputs, {("a", "b"): np.sign(bound)}, "pearson")
        nearest = float(str(caught.value).split()[-1][:-1])
        assert abs(nearest - bound) < 1.2e-3
        x = correlated(inputs, {("a", "b"): nearest}, "pearson").sample(2**16, rng=0)
        assert abs(np.corrcoef(x.T)[0, 1] - nearest) < 5e-4


def test_a_matrix_may_have_the_rounding_of_float32():
    below = np.nextafter(np.float32(1), np.float32(0))
    matrix, inputs = np.array([[below, 0.5], [below / 2, 1]], np.float32), dict.fromkeys("ab", (0, 1))
    assert correlated(inputs, matrix) == correlated(inputs, {("a", "b"): 0.5})


def test_a_contradiction_names_only_the_inputs_at_fault():
    with pytest.raises(ValueError, match=r"among 'u', 'l', 'g' cannot.*counts as 0.*works is 0.43\d for"):
        correlated(MIXED, {("u", "l"): 0.9, ("l", "g"): 0.9, ("g", "n"): 0.05})


@given(
    st.integers(0, 10**6), st.integers(2, 6), st.sampled_from(["spearman", "kendall", "pearson", "normal"])
)
def test_what_a_refusal_suggests_works(seed, k, kind):
    upper = np.triu(np.random.default_rng(seed).uniform(-1.05, 1.05, (k, k)).clip(-1, 1), 1)
    matrix, inputs = upper + upper.T + np.eye(k), dict.fromkeys("abcdef"[:k], stats.norm())
    try:
        problem = correlated(inputs, matrix, kind)
    except ValueError as error:
        if one := re.search(r"works is (\S+) for '(.)' and '(.)'", str(error)):
            i, j = map("abcdef".index, one.groups()[1:])
            matrix[i, j] = matrix[j, i] = float(one[1])
        else:
            matrix = np.eye(k) + (upper + upper.T) * float(re.search(r"are (\S+) times", str(error))[1])
        problem = correlated(inputs, matrix, kind)
    assert all(np.linalg.eigvalsh(part.matrix)[0] > 0 for part in structure(problem).dependence.copulas)


@pytest.mark.parametrize(
    ("spec", "values", "kind", "message"),
    [
        ((0, 1), {("a", "bb"): 0.5}, "normal", "unknown input 'bb'. Did you mean 'b'"),
        ((0, 1), {("a", "b"): 60}, "normal", "between -1 and 1, not at 60"),
        ((0, 1), {("a", "b"): np.nan}, "normal", "is missing"),
        ((0, 1), {("a", "b"): 1}, "spearman", "nearest value that works is 0.99"),
        ((0, 1), {("a", "b"): 0.5, ("b", "a"): 0.4}, "normal", "given twice"),
        ((0, 1), {("a", "a"): 0.5}, "normal", "with itself"),
        ((0, 1), "matrix.csv", "normal", "use Correlation.read"),
        ((0, 1), {"a": 0.5}, "normal", "pair of names"),
        ((0, 1), {("a", "b"): 0.5}, "rank", "kind"),
        ((0, 1), [[1, 0.5], [0.4, 1]], "normal", "not symmetric"),
        ((0, 1), [[1, 0.5], [0.5, 4]], "normal", "covariance"),
        ((0, 1), np.eye(3), "normal", "3 rows, and the problem has 2"),
        (4, {("a", "b"): 0.5}, "normal", "'b' is fixed"),
        (gsa.RandomSeed(), {("a", "b"): 0.5}, "normal", "random seed"),
        (gsa.Choice(["oak", "ash", "elm"]), {("a", "b"): 0.5}, "normal", "no order"),
        (gsa.Choice([1, 2]), {("a", "b"): 0.5}, "kendall", "tied"),
        (gsa.Choice([1, 2]), {("a", "b"): 0.9}, "spearman", "works is 0.86"),
        (stats.cauchy(), {("a", "b"): 0.5}, "pearson", "no variance"),
    ],
)
def test_bad_correlations(spec, values, kind, message):
    with pytest.raises((ValueError, TypeError), match=message):
        correlated({"a": (0, 1), "b": spec}, values, kind)


def test_a_multivariate_normal_and_a_dirichlet_have_their_moments():
    normal, shares = stats.multivariate_normal([1, -2], [[4, -1.5], [-1.5, 1]]), stats.dirichlet([2, 0.3, 5])
    problem = gsa.Problem({"g": 9.81, ("a", "b"): normal, ("p", "q", "r"): shares}, {"soil": ["p", "q", "r"]})
    x = problem.sample(2**14, rng=0)
    assert problem.factors == ("g", "a+b", "soil")
    assert_allclose(x.mean(axis=0), [9.81, *normal.mean, *shares.mean()], atol=5e-4)
    assert_allclose(np.cov(x[:, 1:3].T), normal.cov, atol=5e-3)
    assert_allclose(np.cov(x[:, 3:].T), shares.cov(), atol=5e-5)
    assert_allclose(x[:, 3:].sum(axis=1), 1, rtol=1e-15)


def test_rows_are_drawn_whole_evenly_and_with_their_types():
    frame = pd.DataFrame(
        {"n": [3, 1, 3, 2], "own": 0, "wood": ["oak", "ash", "elm", "ash"], "e": [0.5, 7, 2, 7]}
    )
    problem = gsa.Problem({"u": (0, 1), ("e", "wood", "n"): frame})
    drawn = pd.DataFrame(problem.decode(problem.sample(64, rng=0)))[["n", "wood", "e"]]
    assert drawn.value_counts().to_dict() == dict.fromkeys(
        map(tuple, frame[["n", "wood", "e"]].to_numpy()), 16
    )
    assert drawn["n"].dtype == np.int64


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        (stats.dirichlet([1, 2, 3]), {}, "has 2 inputs, but its alpha"),
        (stats.multivariate_normal([0, 0], np.ones((2, 2)), allow_singular=True), {}, "positive definite"),
        (stats.multivariate_t([0, 0]), {}, "pass a large sample"),
        ((0, 1), {}, "table of rows"),
        (np.ones((2, 5)), {}, r"shape \(rows, 2\)"),
        ([[1, 2], [3, np.nan]], {}, "'b' has nan in row 1"),
        (np.ma.masked_equal([[1, 2], [3, -999]], -999), {}, "'b' has nan in row 1"),
        ({"a": [1, 2], "b": np.ma.masked_equal([2, -999], -999)}, {}, "'b' has nan in row 1"),
        ({"a": [1, 2], "b": np.array(["2020", "2021"], "M8[ns]")}, {}, "'b' holds dates"),
        ({"a": [1, 2], "c": [1, 2]}, {}, "no column 'b'"),
        (np.ones((2**19 + 1, 2)), {}, "the limit is 524,288"),
        (np.eye(2), {"groups": {"g": ["a", "u"]}}, "all of it or none"),
        (np.eye(2), {"correlation": gsa.Correlation({("a", "u"): 0.1}, kind="normal")}, "joint block"),
        (np.eye(2), {"correlation": np.eye(3)}, "what its numbers measure"),
    ],
)
def test_bad_blocks(spec, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gsa.Problem({("a", "b"): spec, "u": (0, 1)}, **options)


def test_fixing_keeps_dependence_or_removes_a_whole_set():
    problem = correlated(MIXED, {("u", "l"): 0.5})
    assert problem.fix({"n": 1.5}) == correlated(MIXED | {"n": 1.5}, {("u", "l"): 0.5})
    assert_array_equal(
        problem.fix({"u": 3, "l": 1}).sample(4, rng=0), gsa.Problem(MIXED | {"u": 3, "l": 1}).sample(4, rng=0)
    )
    with pytest.raises(ValueError, match=r"'u' cannot be fixed alone.*'l'"):
        problem.fix({"u": 3})
