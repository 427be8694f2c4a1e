import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsa_fast as gsa


class Squared:
    def icdf(self, u):
        return u**2


def values_of(spec, n=2048):
    """Return an input's values in a study, and the unit values that they came from."""
    x, u = (gsa.SobolStudy(gsa.Problem({"x": s}), rng=3).ask(n)[1][:, 0] for s in (spec, (0, 1)))
    return x, u


@pytest.mark.parametrize(
    "dist",
    [
        stats.uniform(2, 3),
        stats.norm(3, 2),
        stats.lognorm(0.4, loc=1, scale=2),
        stats.lognorm(s=0.4),
        stats.loguniform(1e-6, 10),
        stats.triang(0.3, 1, 4),
        stats.triang(0),
        stats.triang(1),
        stats.expon(1, 2),
        stats.weibull_min(1.7, scale=3),
        stats.truncnorm(-1, 2, loc=5, scale=2),
        stats.truncnorm(3, np.inf),
        stats.truncnorm(-np.inf, -2),
        stats.truncnorm(20, 21),
        stats.beta(2, 5),
        stats.gamma(3),
        stats.bernoulli(0.3),
        stats.randint(-2, 9),
        stats.poisson(40, loc=2),
        stats.geom(1e-4),
        stats.dlaplace(0.8),
        stats.norm,
        stats.rv_discrete(values=([1, 4, 9], [0.2, 0.5, 0.3])),
        stats.rv_discrete(values=([1, 4, 9], [0.2, 0.5, 0.3]))(loc=2),
        stats.rv_histogram(([1, 3], [0.0, 1.0, 2.0])),
    ],
)
def test_inputs_follow_scipys_quantiles(dist):
    x, u = values_of(dist)
    assert_allclose(x, dist.ppf(u), rtol=1e-12, atol=1e-14)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_new_style_distributions():
    normal = stats.Normal(mu=1, sigma=3)
    for dist in (
        normal,
        stats.Normal(),
        stats.Uniform(a=2, b=5),
        stats.truncate(normal, 0, 2),
        2 * normal + 1,
    ):
        x, u = values_of(dist, 256)
        assert_allclose(x, dist.icdf(u), rtol=1e-12, atol=1e-14)


def test_the_normal_quantile_holds_in_the_far_tails():
    from gsa_fast._engine.points.transform import Transform

    u = np.concatenate([2.0 ** -np.arange(1, 53), 1 - 2.0 ** -np.arange(1, 53)])
    for dist in (stats.norm(), stats.truncnorm(-np.inf, np.inf)):
        x = u[None].copy()
        Transform(gsa.Problem({"x": dist}), np.zeros(1, int)).apply(x, len(u))
        assert_allclose(x[0], stats.norm.ppf(u), rtol=1e-14)


def test_choice_and_a_custom_distribution():
    x, _ = values_of(gsa.Choice([5, 1, 7, 2], weights=[2, 1, 0, 1]))
    assert [np.mean(x == value) for value in (5, 1, 7, 2)] == [0.5, 0.25, 0, 0.25]
    x, u = values_of(Squared())
    assert_array_equal(x, u**2)


def test_custom_distributions_that_differ_only_in_a_far_tail_stay_apart():
    class Rare:
        def __init__(self, size):
            self.size = size

        def ppf(self, u):
            return self.size * (u > 1 - 5e-5)

    x = gsa.SobolStudy(gsa.Problem({"a": Rare(1), "b": Rare(2)}), rng=0).ask(2**15)[1]
    assert x.max(axis=0).tolist() == [1, 2]


def test_factors_come_in_order_of_first_appearance():
    problem = gsa.Problem(dict.fromkeys("abcd", (0, 1)), groups={"z": ["d", "b"]})
    assert (problem.names, problem.factors) == (tuple("abcd"), ("a", "z", "c"))


def test_fix():
    problem = gsa.Problem.unit(3).fix({"x2": 0.25})
    assert problem == gsa.Problem({"x1": (0, 1), "x2": (0.25, 0.25), "x3": stats.uniform()})
    assert problem != gsa.Problem.unit(3)
    with pytest.raises(ValueError, match="Did you mean 'x1'"):
        problem.fix({"X1": 0})


@pytest.mark.parametrize(
    ("inputs", "groups", "message"),
    [
        ({"load": (8, 1)}, None, r"'load'.*reversed.*\(1, 8\)"),
        ({"load": (0, np.inf)}, None, "'load'.*finite"),
        ({"load": (0, 1, 2)}, None, "'load'.*Choice"),
        ({"load": ("0", "1")}, None, "'load'"),
        ({"load": "normal"}, None, "'load' must be"),
        ({"load": np.nan}, None, "'load'.*finite"),
        ({"load": stats.norm(0, -1)}, None, "'load'.*scale=-1"),
        ({"load": stats.norm([0, 1], 1)}, None, "'load' must be one distribution"),
        ({"load": stats.beta}, None, "'load'.*parameters"),
        ({"load": Squared}, None, "'load' is the class"),
        ({3: (0, 1)}, None, "must be a string"),
        ({}, None, "at least one"),
        ([(0, 1)], None, "must map names"),
        ({"num_vars": 2, "names": ["a", "b"], "bounds": [[0, 1]] * 2}, None, "from_salib"),
        ({"load": (0, 1)}, {"g": ["laod"]}, "Did you mean 'load'"),
        ({"load": (0, 1)}, {"g": "load"}, "must be a list"),
        ({"load": (0, 1)}, {"g": []}, "empty"),
        ({"load": (0, 1)}, {"g": ["load"], "h": ["load"]}, "'g' and again in 'h'"),
        ({"a": (0, 1), "b": (0, 1)}, {"a": ["b"]}, "name of an input"),
    ],
)
def test_bad_problems_name_the_cause(inputs, groups, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gsa.Problem(inputs, groups)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ((["a", 2],), "all numbers or all labels"),
        (([],), "one or more"),
        (([1, 2], [1]), "1 weights"),
        (([1, 2], [1, -1]), "negative"),
    ],
)
def test_bad_choices(args, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gsa.Choice(*args)


def test_problems_that_cannot_be_studied():
    with pytest.raises(ValueError, match="Every input"):
        gsa.SobolStudy(gsa.Problem({"g": 9.81, "c": gsa.Choice([2])}))
    with pytest.raises(TypeError, match="from_salib"):
        gsa.SobolStudy({"names": ["a"], "bounds": [[0, 1]]})
    with pytest.raises(ValueError, match=r"'wide'.*overflow"):
        gsa.SobolStudy(gsa.Problem({"wide": stats.lognorm(100)})).ask(1)


def test_an_integer_beyond_the_floats_gets_a_message():
    with pytest.raises(ValueError, match="values must lie within the range of floats"):
        gsa.Choice([1, 10**400])
    with pytest.raises(ValueError, match="tol must lie within the range of floats"):
        gsa.sobol(sum, gsa.Problem.unit(2), 8, tol=10**400)
