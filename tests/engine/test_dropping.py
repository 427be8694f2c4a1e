"""What `on_failure="drop"` gives, and what it says."""

import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsa_fast as gsa
from gsa_fast import designs

PROBLEM = gsa.Problem.unit(3)
METHODS = {
    "sobol": partial(gsa.sobol, n=2048),
    "few": partial(gsa.sobol, n=8),
    "kept": partial(gsa.sobol, n=256, keep_outputs=True),
    "spectral": partial(gsa.sobol, n=256, estimator="spectral"),
    "winding": partial(gsa.sobol, n=256, estimator="saltenis", design=designs.Winding(True)),
    "screen": gsa.screen,
    "adaptive": partial(gsa.adaptive_totals, budget=2000),
    "subsets": partial(gsa.subset_indices, n=256, subsets=[["x1", "x2"]]),
    "fixing": partial(gsa.fixing_error, n=256, fixed=["x1"]),
    "dimension": partial(gsa.effective_dimension, n=256),
}


def cells(x):
    return np.array([x[0] + 2 * x[1], np.nan, x[0] * x[2]])


def fails_too(x):
    return np.array([x[0] + 2 * x[1] if x[1] < 0.9 else np.nan, np.nan, x[0] * x[2]])


def dropping(method, model, **options):
    """Return the result and its warnings."""
    with pytest.warns(gsa.GsaWarning) as caught:
        result = METHODS[method](model, PROBLEM, on_failure="drop", rng=0, **options)
    return result, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("model", [cells, fails_too])
@pytest.mark.parametrize("method", METHODS)
def test_an_output_that_is_never_defined_is_nan_and_costs_no_block(method, model):
    result, said = dropping(method, model)
    expected, also = dropping(method, lambda x: np.where([False, True, False], 7.0, model(x)))
    assert "Output 1 is defined in none of the first runs" in said
    assert "constant" not in said
    assert re.findall("[^.]*dropped.*?gave NaN for output 0", said) == re.findall(
        "[^.]*dropped.*?output 0", also
    )
    assert ("dropped" in said) == (model is fails_too)
    assert np.isnan([result.mean[1], result.variance[1]]).all()
    for name, values in result._measures().items():
        assert_allclose(values, expected._measures()[name], atol=1e-12)
        assert_allclose(result._interval(name), expected._interval(name), atol=1e-10)


@pytest.mark.compiled
def test_a_void_output_gives_the_same_bits_however_the_runs_come_in(tmp_path):
    whole = dropping("sobol", fails_too)[0]
    with ThreadPoolExecutor(3) as pool:
        assert dropping("sobol", fails_too, executor=pool)[0].to_dict() == whole.to_dict()
    assert dropping("sobol", numba.njit(fails_too))[0].to_dict() == whole.to_dict()
    study = gsa.SobolStudy(PROBLEM, on_failure="drop", rng=0)
    for count in 1, 7, 100, 1940:
        ids, x = study.ask(count)
        study.tell(ids, list(map(fails_too, x)))
        study.save(tmp_path / "c")
        study = gsa.load(tmp_path / "c")
    y = list(map(fails_too, gsa.SobolStudy(PROBLEM, rng=0).ask(2048)[1]))
    with pytest.warns(gsa.GsaWarning):
        assert study.result().to_dict() == whole.to_dict()
        assert_array_equal(
            gsa.sobol_from_outputs(y, PROBLEM, on_failure="drop").first_order, whole.first_order
        )


def test_an_output_that_fails_in_the_first_blocks_alone_is_not_void():
    cursed = gsa.SobolStudy(PROBLEM, rng=0).ask(8)[1][:, 2]
    result, said = dropping("kept", lambda x: [x[0], np.nan if x[2] in cursed else x[1]])
    assert (result.n_dropped, "defined" in said) == (8, False)
    assert_allclose(result.total_order, np.eye(2, 3), atol=0.05)


@pytest.mark.parametrize("method", ["sobol", "screen", "adaptive", "subsets"])
def test_the_warning_names_the_inputs_that_failures_depend_on(method):
    said = dropping(
        method, lambda x: x[0] + x[1] if x[0] <= x[1] else np.nan, **{"n": 256} if method == "screen" else {}
    )[1]
    assert re.search(r"The failures depend on x1, x2\. .*combination of inputs.*biased.*given_data", said)


def test_failures_by_chance_are_put_down_to_no_input():
    rng = np.random.default_rng(0)
    assert "depend on" not in dropping("sobol", lambda x: x[0] if rng.random() > 0.1 else np.nan)[1]


@pytest.mark.filterwarnings("ignore::gsa_fast.GsaWarning")
def test_the_advice_for_a_constraint_gives_the_conditional_indices():
    x = np.random.default_rng(0).random((20_000, 2))
    x = x[x[:, 0] <= x[:, 1]]
    assert_allclose(gsa.given_data(x, x.sum(axis=1), measures=["cosi"]).to_dict()["cosi"], 0.75, atol=0.02)


@pytest.mark.compiled
def test_an_exception_in_a_kernel_is_seen_though_the_first_output_is_void():
    def model(x):
        if x[1] > 0.9:
            raise ValueError("diverged")
        return np.array([np.nan, x[0] + x[1]])

    assert_array_equal(*(dropping("sobol", f)[0].first_order for f in (model, numba.njit(model))))


@pytest.mark.parametrize("n", [2, 128], ids=["before it is known to be void", "after"])
def test_a_repeat_with_other_values_is_seen_beside_a_void_output(n):
    study = gsa.SobolStudy(PROBLEM, on_failure="drop", rng=0)
    ids, x = study.ask(n)
    y = np.array([cells(point) for point in x])
    study.tell(ids[:-1], y[:-1])
    study.tell(ids[:-1], np.where(np.isnan(y), -np.inf, y)[:-1])
    for run in 0, -2:
        with pytest.raises(ValueError, match="another value"):
            study.tell(ids[run], y[run] + 1)


def test_failed_runs_are_alike_however_they_are_told():
    study = gsa.SobolStudy(PROBLEM, on_failure="drop", rng=0)
    ids, x = study.ask(4)
    x[7, 0] = np.nan
    study.tell(ids, x)
    study.tell(7, np.nan)
    study.tell(7, [np.nan, 5, 6])
