"""Tables in place of quantile functions."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsa_fast as gsa
from gsa_fast._engine.points.transform import Transform
from gsa_fast._problem.marginals import Marginal

pytestmark = pytest.mark.compiled
_TAILS = 2.0 ** -np.arange(1, 52, 0.25)
UNIT = np.concatenate([np.random.default_rng(0).random(8000), _TAILS, 1 - _TAILS])


class Law:
    """A quantile function that passes for a family of SciPy's, and counts what it is asked for."""

    def __init__(self, quantile):
        self.quantile, self.asked = quantile, 0
        self.marginal = Marginal("scipy.stats.gamma", (3.0, 0.0, 1.0), self.ppf)

    def ppf(self, u):
        self.asked += np.size(u)
        return self.quantile(u)


def tabulated(law):
    x = UNIT[None].copy()
    Transform(gsa.Problem({"x": getattr(law, "marginal", law)}), np.zeros(1, int)).apply(
        x, len(UNIT), start=2**20
    )
    return x[0]


def check(law):
    x, exact = tabulated(law), law.ppf(UNIT)
    assert_allclose(x, exact, rtol=4e-16, atol=1e-12 * (law.ppf(0.75) - law.ppf(0.25)))
    return x, exact


@pytest.mark.parametrize(
    "law",
    [
        stats.beta(2, 5, loc=-3, scale=10),
        stats.beta(0.5, 0.5),
        stats.beta(0.05, 0.05),
        stats.beta(3, 3, loc=1e6),
        stats.gamma(0.1),
        stats.gamma(1000, scale=1e-20),
        stats.t(3),
        stats.cauchy(),
        stats.pareto(0.7),
        stats.laplace(),
        stats.trapezoid(0.2, 0.7),
        stats.truncnorm(6, 9),
    ],
)
def test_values_agree_with_the_law_and_stay_in_its_support(law):
    x, _ = check(law)
    assert law.support()[0] <= x.min() <= x.max() <= law.support()[1]


@given(st.floats(-2, 2), st.floats(-2, 2))
def test_a_value_near_zero_keeps_its_leading_digits(a, b):
    for law in stats.beta(10**a, 10**b), stats.gamma(10**a):
        assert_allclose(*check(law), rtol=1e-8)


@given(st.floats(0.001, 0.999), st.floats(-14, 0), st.booleans())
def test_a_jump_or_a_kink_is_not_smoothed_over(at, size, jumps):
    check(Law(lambda u: u + 10**size * (u > at) * (1 if jumps else u - at)))


def test_the_steps_of_a_staircase_are_exact():
    law = Law(lambda u: 0.1 * np.floor(u * 3))
    assert_array_equal(tabulated(law), law.ppf(UNIT))


def test_a_small_study_builds_no_table_and_a_large_one_asks_little_more():
    law = Law(stats.gamma(3).ppf)
    problem = gsa.Problem({"a": law.marginal, "b": (0, 1)})
    study, law.asked = gsa.SobolStudy(problem, rng=0), 0
    small = study.ask(1024)[1]
    assert law.asked == 2 * 1024
    large = gsa.SobolStudy(problem, rng=0).ask(2**15)[1]
    assert law.asked < 2 * 2048 + 1626 + 20
    assert_array_equal(large[: len(small)], small)
    unit = gsa.SobolStudy(gsa.Problem.unit(2), rng=0).ask(2**15)[1]
    assert_allclose(large[:, 0], law.ppf(unit[:, 0]), rtol=0, atol=2e-12)


def test_points_have_the_same_bits_however_they_are_asked_for():
    laws = {f"x{i}": stats.beta(2, 5, i, 1 + i) for i in range(3)} | {"g": stats.gamma(2)}
    whole = gsa.SobolStudy(gsa.Problem(laws), rng=1).ask(2048)[1]
    study = gsa.SobolStudy(gsa.Problem(laws), rng=1)
    assert_array_equal(np.vstack([study.ask(n)[1] for n in (128, 128, 256, 512, 1024)]), whole)
    unit = gsa.SobolStudy(gsa.Problem.unit(4), rng=1).ask(2048)[1]
    exact = np.column_stack([law.ppf(u) for law, u in zip(laws.values(), unit.T, strict=True)])
    assert_allclose(whole, exact, rtol=0, atol=2e-12)


def test_a_quantile_function_that_fails_is_named():
    problem = gsa.Problem({"odd": Law(lambda u: np.where(u > 1 - 5e-5, np.inf, u)).marginal})
    with pytest.raises(ValueError, match=r"'odd': the quantile at .* is inf"):
        gsa.SobolStudy(problem, rng=0).ask(2**16)


class Gapped(stats.rv_continuous):
    def _ppf(self, u):
        return np.where(abs(u - 0.58) < 0.002, 0.581 + (u - 0.58) / 2, u)


@pytest.mark.parametrize(
    "law",
    [
        Gapped(a=0, b=1)(),
        SimpleNamespace(ppf=lambda u: np.where(abs(u - 0.58) < 0.002, 0.58, u)),
        stats.rv_histogram((np.r_[np.ones(600), 0, 2, np.ones(398)], np.linspace(0, 1, 1001)), density=False),
    ],
)
def test_a_narrow_feature_of_any_other_law_is_kept(law):
    assert_array_equal(tabulated(law), law.ppf(UNIT))


def test_values_that_recur_keep_their_bits():
    problem = gsa.Problem({"a": stats.gamma(2), "b": stats.beta(2, 5)})
    x = gsa.MorrisStudy(problem, rng=0).ask(4096)[1]
    assert [len(np.unique(column)) for column in x.T] == [4, 4]
    design = gsa.designs.Winding(one_trajectory=True)
    x = gsa.SobolStudy(problem, estimator="saltenis", design=design, rng=0).ask(4096)[1]
    assert_array_equal(np.count_nonzero(np.diff(x, axis=0), axis=1), 1)
