"""The warnings for rows that are no independent sample, and for columns that depend on each other."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import gsa_fast as gsa
from gsa_fast._methods.given_data import independence
from gsa_fast._methods.given_data.independence import dependent_columns, dependent_rows

pytestmark = pytest.mark.compiled
both = pytest.mark.parametrize("method", [gsa.given_data, gsa.cusunoro])


def linear(x):
    return x[:, 0] + 2 * x[:, 1]


def salib(name, k, n):
    problem = {"num_vars": k, "names": [f"x{j}" for j in range(k)], "bounds": [[0, 1]] * k}
    return pytest.importorskip(f"SALib.sample.{name}").sample(problem, n, seed=1)


def seeded(method):
    return {"rng": 0} if method is gsa.given_data else {}


def only_warning(method, x, y):
    with pytest.warns(gsa.GsaWarning) as caught:
        found = method(x, y, **seeded(method))
    (message,) = (str(warning.message) for warning in caught)
    assert message in found.notes
    return message


@both
@pytest.mark.parametrize(
    ("table", "words"),
    [
        (lambda rng: salib("sobol", 10, 1024), "Saltelli's design"),
        (lambda rng: rng.permutation(salib("sobol", 3, 64)), "Saltelli's design"),
        (lambda rng: np.c_[rng.random((100, 3)).repeat(8, axis=0), rng.random(800)], "nested loops"),
        (lambda rng: salib("morris", 3, 50), "Morris's trajectories"),
        (lambda rng: salib("morris", 20, 100), "Morris's trajectories"),
        (lambda rng: np.where(np.eye(10).repeat(2, axis=0), rng.random((20, 1)), 0.5), "same base point"),
        (lambda rng: rng.choice(rng.random((500, 4)), 500), "same inputs recur"),
        (lambda rng: signal.lfilter([1], [1, -0.9], rng.normal(size=(999, 4)), axis=0), "Markov chain"),
    ],
)
def test_rows_that_are_no_sample_are_named(method, table, words):
    x = table(np.random.default_rng(0))
    with pytest.warns(gsa.GsaWarning) as caught:
        found = method(x, linear(x))
    assert re.search(f"no independent sample.*{words}", found.notes[0])
    assert str(caught[0].message) == found.notes[0]


def test_the_advice_for_saltellis_design_mends_it():
    x = salib("sobol", 10, 1024)
    assert "keep the A and B rows" in only_warning(gsa.given_data, x, linear(x))
    x = x.reshape(1024, -1, 10)[:, [0, -1]].reshape(-1, 10)
    found = gsa.given_data(x, linear(x), rng=0)
    np.testing.assert_allclose(found["cosi"], [0.2, 0.8] + [0] * 8, atol=0.01)
    assert found["delta"][2:].max() < 0.1


@both
def test_sobol_columns_that_are_tied_to_real_ones_are_named(method):
    x, real = gsa.SobolSequence(325, rng=0).points(0, 1024), [20, 150, 300]
    y = x[:, real] @ [3, 2, 1]
    with pytest.warns(gsa.GsaWarning, match="depend on each other"):
        found = method(x, y, **seeded(method))
    message = found.notes[-1]
    shown = found["cosi"] > 0.11 if method is gsa.given_data else found.peak > found.noise_floor
    false = np.setdiff1d(np.flatnonzero(shown), real)
    assert len(false) > 0 and "Sobol' points" in message
    assert all(f"'x{j + 1}'" in message for j in false) and re.search("'x21' with [^;]*'x176'", message)


@both
@pytest.mark.parametrize("n", [300, 20_000])
@pytest.mark.parametrize(
    "tie", [lambda u, v: u + v, lambda u, v: (u > 0.8) ^ (v > 0.95), lambda u, v: abs(u - 0.5) + v / 4]
)
def test_an_unused_input_that_depends_on_a_real_one_is_named(method, n, tie):
    x = np.random.default_rng(0).random((n, 5))
    x[:, 3] = tie(x[:, 1], x[:, 3])
    message = only_warning(method, x, x[:, 0] + 4 * x[:, 1] ** 3)
    assert sorted(re.findall(r"'(x\d)'", message)) == ["x2", "x4"]


@both
def test_inputs_whose_effects_cancel_are_named(method):
    x = np.random.default_rng(0).normal(size=(500, 3))
    x[:, 1] = x[:, 0] + 0.01 * x[:, 1]
    assert "can cancel" in only_warning(method, x, x[:, 0] - x[:, 1] + 0.1 * x[:, 2])


def test_the_flags_of_a_category_are_dependent_columns_in_sound_rows():
    rng = np.random.default_rng(0)
    flags = np.eye(4)[rng.integers(4, size=600)]
    for x in (flags, np.c_[flags, rng.random((600, 2))]):
        assert dependent_rows(x) is None
        assert [pair[:2] for pair in dependent_columns(x, [2])] == [(2, 0), (2, 1), (2, 3)]


@pytest.mark.parametrize("n", [20, 64, 1024])
def test_sound_tables_are_left_in_peace_however_they_are_sorted(n):
    alarms = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        x = rng.random((n, 6)) if seed % 2 else stats.qmc.LatinHypercube(6, seed=rng).random(n)
        if seed % 3:
            x = np.floor(x * rng.choice([1.1, 2, 3, 5, 20, 100], 6))
        orders = np.arange(n), linear(x).argsort(), np.lexsort(x.T)
        alarms += any(dependent_rows(x[rows]) for rows in orders) or bool(dependent_columns(x, range(6)))
    assert alarms <= 2


@pytest.mark.parametrize(("k", "n"), [(4, 256), (10, 1024), (20, 16_384)])
def test_so_are_enough_sobol_points(k, n):
    for seed in range(10):
        x = gsa.SobolSequence(k, rng=seed).points(0, n)
        assert gsa.given_data(x, x.sum(axis=1), rng=0).notes == ()


def test_the_evidence_is_that_of_scipys_g_test():
    rng = np.random.default_rng(0)
    a = rng.permutation(np.arange(800) % 4)
    b = np.where(rng.random(800) < 0.3, a % 3 == 0, rng.integers(2, size=800))
    (found,) = dependent_columns(np.c_[a, b].astype(float), [0])
    counts = stats.contingency.crosstab(a, b).count
    g = stats.chi2_contingency(counts, lambda_="log-likelihood").statistic
    g /= 1 + np.prod([(800 / counts.sum(axis=axis)).sum() - 1 for axis in (0, 1)]) / (6 * 800 * 3)
    assert found.deviate == pytest.approx(((g / 3) ** (1 / 3) - 1 + 2 / 27) / (2 / 27) ** 0.5)


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(n=st.integers(200, 5000), seed=st.integers(0, 2**32))
def test_findings_depend_on_ranks_alone(n, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 4))
    x[:, 2] -= x[:, 3]
    found = dependent_columns(x, [3, 2])
    assert found[0][:2] == (3, 2) and len(found) == 1
    assert found[0].correlation == pytest.approx(stats.spearmanr(x[:, 2:]).statistic, abs=0.06)
    assert dependent_columns(np.asfortranarray(np.exp(rng.permutation(x))), [3, 2]) == found


def test_many_columns_in_launches_of_any_size(monkeypatch):
    x = np.random.default_rng(0).random((500, 10_000))
    x[:, [9999, 5]] += x[:, [7, 2]]
    found = dependent_columns(x, [7, 1, 3, 4, 5, 2], threads=1)
    assert [pair[:2] for pair in found] == [(7, 9999), (5, 2)]
    monkeypatch.setattr(independence, "_PAIRS_PER_LAUNCH", 1)
    assert dependent_columns(x, [7, 1, 3, 4, 5, 2]) == found
