import copy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from SALib import ProblemSpec
from SALib.sample import sobol
from SALib.util import extract_group_names, scale_samples
from scipy import stats

import gsa_fast as gsa

BASE = {"num_vars": 2, "names": ["a", "b"], "bounds": [[0, 1], [2, 5]]}


@pytest.mark.filterwarnings("ignore:Two-value format")
@pytest.mark.parametrize(
    ("dist", "bounds"),
    [
        ("logunif", [1e-3, 10]),
        ("triang", [1, 3, 0.25]),
        ("triang", [3, 0.25]),
        ("norm", [-1, 2]),
        ("truncnorm", [0, 3, 1, 2]),
        ("truncnorm", [0, np.inf, 1, 2]),
        ("lognorm", [2, 0.5]),
        ("weibull", [1.5, 2]),
        ("weibull", [1.5, 2, -4]),
    ],
)
def test_distributions_mean_what_they_do_in_salib(dist, bounds):
    spec = {"num_vars": 1, "names": ["x"], "bounds": [bounds], "dists": [dist]}
    unit = np.linspace(0.01, 0.99, 21)
    ours = gsa.Problem.from_salib(spec)._marginals[0].ppf("x", unit)
    np.testing.assert_allclose(ours, scale_samples(unit[:, None].copy(), spec)[:, 0], rtol=1e-13)


def test_equals_the_problem_written_with_scipy():
    spec = BASE | {"dists": ["norm", "unif"], "groups": ["g", "b"]}
    assert gsa.Problem.from_salib(spec) == gsa.Problem({"a": stats.norm(0, 1), "b": (2, 5)}, {"g": ["a"]})


def test_problem_spec_arrays_and_frames():
    expected = gsa.Problem({"a": (0, 1), "b": (2, 5)})
    sampled = ProblemSpec({"names": ["a", "b"], "bounds": BASE["bounds"]}).sample_sobol(4)
    frame = pd.DataFrame({"name": ["a", "b"], "low": [0, 2], "high": [1, 5], "group": [np.nan] * 2})
    for spec in (
        sampled,
        {key: np.array(value) for key, value in BASE.items()} | {"groups": None, "dists": None},
        {"names": frame["name"], "bounds": frame[["low", "high"]], "groups": frame["group"]},
    ):
        problem = gsa.Problem.from_salib(spec)
        assert problem == expected
        assert problem.groups == {}


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.sampled_from(["z", "a", "x0", "x1", "x2"]), min_size=3, max_size=6))
def test_factors_come_in_salibs_order_and_the_dict_is_untouched(labels):
    if len(set(labels)) == 1:
        return
    k = len(labels)
    spec = {"num_vars": k, "names": [f"x{i}" for i in range(k)], "bounds": [[0, 1]] * k, "groups": labels}
    before = copy.deepcopy(spec)
    problem = gsa.Problem.from_salib(spec)
    assert spec == before
    assert list(problem.factors) == extract_group_names(spec)[0]
    for factor, columns in zip(problem.factors, problem._columns, strict=True):
        assert list(columns) == [i for i, label in enumerate(labels) if label == factor]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"distributions": ["norm"] * 2}, "'distributions'. Did you mean 'dists'"),
        ({"Groups": ["g", "h"]}, "Did you mean 'groups'"),
        ({"bounds": None}, "no 'bounds'"),
        ({"bounds": [[8, 1], [0, 1]]}, r"'a'.*reversed. Use \(1, 8\)"),
        ({"bounds": [[0, 1]] * 3}, "each of 2 names, not 3"),
        ({"bounds": [[0, "1"], [0, 1]]}, "'a': high must be a number"),
        ({"bounds": [0, 1]}, "bounds of input 'a' must be a list"),
        ({"num_vars": 3}, "'num_vars' is 3"),
        ({"names": ["a", "a"]}, "more than one input named 'a'"),
        ({"names": "ab"}, "'names' must be a list"),
        ({"bounds": [[False, True], [0, 1]]}, "'a'.*Choice"),
        ({"group": ["g", "h"]}, "Did you mean 'groups'"),
        ({"dists": ["unif", "normal"]}, "'b'.*Did you mean 'norm'"),
        ({"dists": ["unif", "truncnorm"]}, r"\[low, high, mean, sd\]"),
        ({"dists": ["unif", "triang"]}, "fraction of the width"),
        ({"dists": ["logunif", "unif"]}, "low must be above 0"),
        ({"dists": ["lognorm", "unif"], "bounds": [[1e3, 1], [0, 1]]}, "floating-point range"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gsa.Problem.from_salib(BASE | change)


def test_a_key_of_the_users_own_gets_a_warning():
    with pytest.warns(gsa.GsaWarning, match="'units'"):
        assert gsa.Problem.from_salib(BASE | {"units": ["m", "s"]}).names == ("a", "b")


def test_groups_spelt_almost_alike_stay_apart_with_a_warning():
    with pytest.warns(gsa.GsaWarning, match="'soil' and 'Soil ' are two groups"):
        assert gsa.Problem.from_salib(BASE | {"groups": ["soil", "Soil "]}).factors == ("soil", "Soil ")


def test_bounds_padded_with_zeros():
    dists, short = ["unif", "norm", "truncnorm", "lognorm"], [[0, 1], [0, 2], [0, 3, 1, 2], [0, 1]]
    spec = {"num_vars": 4, "names": list("abcd"), "dists": dists, "bounds": short}
    padded = spec | {"bounds": np.array([[*entry, 0, 0][:4] for entry in short])}
    np.testing.assert_array_equal(sobol.sample(padded, 4, seed=1), sobol.sample(spec, 4, seed=1))
    assert gsa.Problem.from_salib(padded) == gsa.Problem.from_salib(spec)
    assert gsa.Problem.from_salib(
        spec | {"bounds": [[*entry, np.nan, None][:4] for entry in short]}
    ) == gsa.Problem.from_salib(spec)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"groups": ["g", "g"]}, "the one group 'g'"),
        ({"group_colors": ["red", "blue"]}, "no effect"),
        ({"distance": [3, 4], "num_samples": 8, "dist_notes": "none"}, "no effect"),
        ({"bounds": [[0, 1, 0.5], [2, 5, 3]]}, "only the first 2 numbers"),
        ({"bounds": [[2, 5]]}, "all 2 inputs have these bounds"),
    ],
)
def test_what_salib_samples_is_read_as_it_samples_it(change, warning):
    with pytest.warns(gsa.GsaWarning, match=warning):
        problem = gsa.Problem.from_salib(BASE | change)
    x = sobol.sample(BASE | change, 256, calc_second_order=False, seed=1)
    assert problem.factors == ("a", "b") and len(x) == 256 * 4
    ends = zip(x.min(axis=0).round(), x.max(axis=0).round(), strict=True)
    assert problem == gsa.Problem(dict(zip("ab", ends, strict=True)))


def test_names_are_optional():
    assert gsa.Problem.from_salib({"num_vars": 2, "bounds": [[0, 1]] * 2, "groups": ""}) == gsa.Problem.unit(
        2
    )


def test_a_count_in_quotes_is_named():
    with pytest.raises(ValueError, match="without quotes"):
        gsa.Problem.from_salib({"num_vars": "1", "names": ["a"], "bounds": [[0, 1]]})
