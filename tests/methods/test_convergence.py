"""`convergence`: its replicas against NumPy twins, its result, and the papers' firmest rankings."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc

import gsa_fast as gsa
from gsa_fast import testfunctions as tf
from gsa_fast._methods.convergence.replicas import REPLICATIONS
from gsa_fast._methods.convergence.result import equal_cost_ratios
from gsa_fast._methods.sobol.estimators import ESTIMATORS
from gsa_fast.designs import Couples, Radial, Successive, Symmetric, Winding

K = tf.k_function(3)
QUICK = {"rng": 7, "workers": 1}


def alternating(x):
    return np.cumprod(-x, axis=-1).sum(axis=-1)


def seeds(count):
    return np.random.default_rng(7).integers(2**53, size=count).tolist()


def naive_points(replication, n, replica, seed):
    plain, rng = qmc.Sobol(18, scramble=False).random(512)[1:], np.random.default_rng(seed)
    if replication == "shift":
        return (plain[:n, :6] + np.tile((rng.integers(2**51, size=3) + 0.5) / 2**51, 2)) % 1
    return (
        plain[replica * n : (replica + 1) * n, :6]
        if replication == "rows"
        else plain[:n, rng.permutation(18)[:6]]
    )


@pytest.mark.parametrize("replication", ["shift", "rows", "columns"])
def test_the_papers_replicas_equal_a_naive_twin(replication):
    def error(points):
        a, b = np.split(points, 2, axis=1)
        steps = np.array([alternating(np.where(np.arange(3) == i, b, a)) - alternating(a) for i in range(3)])
        return abs(np.mean(steps**2, axis=1) / 2 / alternating(a).var() - K.total_order).mean()

    result = gsa.convergence(
        K, [128, 16], replicas=3, estimators="saltenis", replication=replication, **QUICK
    )
    errors = [
        [error(naive_points(replication, n, *replica)) for replica in enumerate(seeds(3))] for n in (128, 16)
    ]
    assert_allclose(result.total_order_error, [np.mean(errors, axis=1)], rtol=1e-9)
    assert_allclose(result.to_dict()["total_order_error_se"], [np.std(errors, axis=1, ddof=1) / 3**0.5])
    assert result.n_runs.tolist() == [[512, 64]]
    assert np.isnan(result.first_order_error).all()


@pytest.mark.parametrize(("replication", "sampler"), [("scramble", "sobol"), ("random", "random")])
def test_other_replicas_are_plain_studies(replication, sampler):
    result = gsa.convergence(K, [64, 512], replicas=3, replication=replication, **QUICK)
    for column, n in enumerate(result.sizes):
        studies = [gsa.sobol(K.model, K.problem, n, sampler=sampler, rng=seed) for seed in seeds(3)]
        for name in ("first_order", "total_order"):
            error = np.mean([abs(getattr(study, name) - getattr(K, name)) for study in studies])
            assert getattr(result, f"{name}_error")[0, column] == pytest.approx(error, rel=1e-9)


@pytest.mark.parametrize("replication", REPLICATIONS)
@pytest.mark.compiled
def test_every_method_converges_under_every_scheme(replication):
    designs = Winding(), Winding(one_trajectory=True), Couples(), Successive()
    methods = [*ESTIMATORS, *(("saltenis", design) for design in designs)]
    result = gsa.convergence(
        tf.b_function(4), [64, 16384], replicas=3, estimators=methods, replication=replication, **QUICK
    )
    assert (result.total_order_error[:, 1] < np.minimum(0.03, result.total_order_error[:, 0] / 3)).all()
    assert np.nanmax(result.first_order_error[:, 1]) < 0.02


@pytest.mark.parametrize("replication", ["shift", "rows", "columns"])
def test_a_model_of_ones_own_in_other_processes(replication):
    own = tf.TestFunction(
        "mine", lambda x: np.cumprod(-x, axis=1).sum(axis=1), K.problem, None, K.total_order
    )
    result = gsa.convergence(
        own, [32, 256], replicas=2, replication=replication, rng=7, vectorized=True, workers=2
    )
    compiled = gsa.convergence(K, [32, 256], replicas=2, replication=replication, **QUICK)
    assert_allclose(result.total_order_error, compiled.total_order_error, rtol=1e-9)
    assert np.isnan(result.first_order_error).all()


def test_the_seed_repeats_the_experiment():
    first = gsa.convergence(K, [16], replicas=2)
    assert gsa.convergence(K, [16], replicas=2, rng=first.seed).to_dict() == first.to_dict()


def test_equal_cost_ratios():
    runs = np.array([[100, 400, 1600], [200, 800, 3200], [5000, 6000, 7000]])
    assert_allclose(equal_cost_ratios(runs, [[1], [3], [1]] / runs**0.5), [1, 3, np.nan])


@pytest.mark.compiled
def test_saltellis_conclusions_on_the_k_function():
    designs = Radial(on="B"), Winding(), Radial(2)
    methods = ["saltenis", "sobol2007", *(("saltenis", design) for design in designs)]
    result = gsa.convergence(
        tf.k_function(), [128, 512, 2048], estimators=methods, replication="rows", **QUICK
    )
    assert (result.relative_error()[1:] > 1.2).all()


@pytest.mark.compiled
def test_the_asymmetric_design_beats_more_matrices():
    methods = ["saltenis", ("saltenis", Symmetric(2)), ("saltenis", Symmetric(3)), "owen"]
    result = gsa.convergence(tf.a2(), [64, 256, 1024], estimators=methods, replication="columns", **QUICK)
    assert (np.diff(result.relative_error()) > 0.2).all()


def test_labels_tables_and_exports():
    methods = ["saltelli", ("saltenis", Radial(2)), ("owen", None)]
    result = gsa.convergence(K, [16, 64], replicas=2, estimators=methods, **QUICK)
    assert result.labels == ("saltelli", "saltenis, Radial(resamples=2)", "owen")
    assert result.n_runs.tolist() == [[80, 320], [112, 448], [128, 512]]
    assert f"{result.total_order_error[2, 1]:.2e}" in str(result)
    assert f"{result.relative_error()[2]:.2f}" in str(result).split("equal cost")[1]
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["first_order_error"][1] == [None, None]
    assert result.to_pandas().loc[("owen", 64), "total_order_error"] == result.total_order_error[2, 1]
    assert_array_equal(result.to_xarray()["first_order_error"], result.first_order_error)
    with pytest.raises(ValueError, match="read-only"):
        result.total_order_error[0] = 0
    own = gsa.convergence(K, [16], replicas=1, estimators={"<i>\x1b": ("saltenis", Winding())}, **QUICK)
    assert "<i>" not in own._repr_html_()
    assert "\x1b" not in str(own)
    assert gsa.convergence(K, [16], replicas=1, estimators=("saltenis", Winding())).n_runs.tolist() == [[64]]


def test_plot_draws_the_errors():
    from matplotlib.figure import Figure

    result = gsa.convergence(K, [16, 64], replicas=2, estimators=["saltelli", "owen"], **QUICK)
    lines = result.plot(Figure().subplots()).lines
    assert_array_equal([line.get_ydata() for line in lines], result.total_order_error)


def test_troubles_are_reported():
    failing = replace(K, model=lambda x: np.where(x[:, 0] > 0.9, np.nan, alternating(x)))
    options = {"replicas": 2, "vectorized": True, "rng": 0}
    with pytest.raises(gsa.FailedRunError):
        gsa.convergence(failing, [64], **options)
    with pytest.warns(gsa.GsaWarning, match="dropped"):
        gsa.convergence(failing, [64], on_failure="drop", **options)
    with pytest.warns(gsa.GsaWarning, match="constant in a replica"):
        gsa.convergence(replace(K, model=lambda x: 0 * x[:, 0]), [64], **options)
    with pytest.warns(gsa.GsaWarning, match="64 or 128") as caught:
        assert "64 or 128" in str(gsa.convergence(K, [100, 200], replicas=2))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"function": tf.ishigami}, TypeError, "Call it first"),
        ({"function": "ishigami"}, TypeError, "gsa_fast.testfunctions"),
        ({"function": tf.borehole()}, ValueError, "borehole has no exact indices"),
        ({"function": replace(K, total_order=[1, 0])}, ValueError, "each of the 3 factors"),
        ({"function": replace(K, total_order=np.ones((2, 3)))}, ValueError, r"has shape \(2, 3\)"),
        ({"sizes": 1024}, TypeError, "sizes must be a list"),
        ({"sizes": []}, ValueError, "sizes is empty"),
        ({"sizes": [1]}, ValueError, "at least 2"),
        ({"sizes": [2**41]}, ValueError, "the sequence has"),
        ({"replicas": 0}, ValueError, "replicas"),
        ({"replicas": 10**9}, ValueError, "the limit is"),
        ({"replication": "shifts"}, ValueError, "Did you mean 'shift'"),
        ({"estimators": []}, ValueError, "estimators is empty"),
        ({"estimators": ["owen", "owen"]}, ValueError, "more than once"),
        ({"estimators": Winding()}, TypeError, r"\(name, design\) pair"),
        ({"estimators": [("owen", Winding())]}, ValueError, "does not work on"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        gsa.convergence(**{"function": K, "sizes": [16]} | arguments)
