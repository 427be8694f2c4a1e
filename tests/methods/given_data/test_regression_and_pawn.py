"""SRC, SRRC, PCC, PRCC and PAWN, against closed forms, naive twins and SALib."""

from contextlib import nullcontext

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from SALib.analyze import pawn as salib_pawn
from scipy import stats

import gsa_fast as gsa

SIGNED = ["src", "pcc", "srrc", "prcc"]


def noisy(n, seed=0):
    """Return X1 - 2 X2 + 3 X3 plus unit noise, with an unused fourth input."""
    x = np.random.default_rng(seed).normal(size=(n, 5))
    return x[:, :4], x @ [1, -2, 3, 0, 1]


def naive(x, y):
    """Return SRC, PCC and R^2 by their definitions, with one regression after another."""

    def fit(columns, target):
        design = np.column_stack([np.ones(len(target)), columns])
        slopes = np.linalg.lstsq(design, target)[0]
        return slopes[1:], target - design @ slopes

    others = [np.delete(x, j, axis=1) for j in range(x.shape[1])]
    pcc = [np.corrcoef(fit(rest, x[:, j])[1], fit(rest, y)[1])[0, 1] for j, rest in enumerate(others)]
    slopes, residuals = fit(x, y)
    return slopes * x.std(axis=0) / y.std(), pcc, 1 - residuals.var() / y.var()


@pytest.mark.filterwarnings("ignore::gsa_fast.GsaWarning")
@given(st.integers(20, 300), st.integers(1, 6), st.sampled_from([0, 1, 9]), st.integers(0, 99))
def test_against_naive_regressions(n, k, digits, seed):
    rng = np.random.default_rng(seed)
    x = (rng.normal(size=(n, k)) @ (2 * np.eye(k) + rng.random((k, k)))).round(digits)
    y = (np.sin(x) @ rng.normal(size=(k, 2)) + rng.normal(size=(n, 2))).round(digits)
    found = gsa.given_data(x, y, measures=SIGNED)
    for output, own in enumerate(y.T):
        for src, pcc, data in (
            ("src", "pcc", (x, own)),
            ("srrc", "prcc", (stats.rankdata(x, axis=0), stats.rankdata(own))),
        ):
            ours = found[src][output], found[pcc][output], found.r_squared[pcc][output]
            assert_allclose(np.hstack(ours), np.hstack(naive(*data)), atol=1e-10)


def test_closed_forms():
    found = gsa.given_data(*noisy(200_000), measures=["src", "pcc"])
    assert_allclose(found["pcc"], [0.707107, -0.894427, 0.948683, 0], atol=0.005)
    assert_allclose(found["src"], np.array([1, -2, 3, 0]) / np.sqrt(15), atol=0.003)
    assert "R^2 = 0.93" in repr(found)


def test_ishigami_is_too_curved():
    x = np.pi * (2 * gsa.SobolSequence(3, rng=0).points(0, 2**16) - 1)
    y = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
    with pytest.warns(gsa.GsaWarning, match=r"R\^2 is 0.19 for the output"):
        found = gsa.given_data(x, y, measures="src")
    assert_allclose([*found["src"], found.r_squared["src"]], [0.436843, 0, 0, 0.1908], atol=2e-4)


def test_a_fit_that_only_the_number_of_inputs_makes_good_is_warned_of():
    x = np.random.default_rng(0).random((40, 36))
    with pytest.warns(gsa.GsaWarning, match="apart"), pytest.warns(gsa.GsaWarning, match="adjusted"):
        assert gsa.given_data(x[:, 1:], x[:, 0], measures="src").r_squared["src"] > 0.7


def test_floors_are_passed_once_in_a_hundred():
    rng = np.random.default_rng(0)
    x = rng.random((60, 11))
    found = gsa.given_data(x, 9 * x[:, :1] + rng.normal(size=(60, 2000)), measures=["src", "pcc"])
    for name in found:
        assert 0.007 < np.mean((abs(found[name]) > found.noise_floor[name])[:, 1:]) < 0.013


def test_intervals_cover():
    results = [
        gsa.given_data(*noisy(200, seed), measures=["src", "pcc"], resamples=20, rng=seed)
        for seed in range(60)
    ]
    slopes = np.array([1, -2, 3, 0])
    for name, exact in ("src", slopes / np.sqrt(15)), ("pcc", slopes / np.hypot(slopes, 1)):
        low, high = np.stack([found.confidence_interval(name) for found in results], axis=1)
        assert 0.91 < np.mean((low <= exact) & (exact <= high)) < 0.99


def test_the_order_of_rows_and_the_scale_change_no_bit():
    x, y = noisy(500)
    x[:, 0], rows = x[:, 0].round(), np.random.default_rng(0).permutation(500)
    one = gsa.given_data(x, y, measures=[*SIGNED, "pawn"], rng=0, resamples=10)
    other = gsa.given_data(x[rows] * 2.0**700, y[rows] / 2.0**700, measures=one.measures, rng=0, resamples=10)
    assert one.to_dict() == other.to_dict()


def test_an_exact_fit_and_a_constant_input():
    x = noisy(100)[0] * [1, 1, 1, 0]
    found = gsa.given_data(x, x[:, 0] - 1e-3 * x[:, 1], measures=["pcc", "src"])
    assert_array_equal(found["pcc"], [1, -1, 0, 0])
    assert any("however little" in note for note in found.notes)


def test_undefined_coefficients_are_nan_and_spare_the_others():
    x, y = noisy(300)
    steel = np.random.default_rng(1).integers(3, size=300)
    columns = {
        "a": x[:, 0],
        "b": x[:, 1],
        "c": x[:, 2],
        "twin": 2 * x[:, 2],
        "steel": np.array(list("pqr"))[steel],
    }
    with pytest.warns(gsa.GsaWarning) as caught:
        found = gsa.given_data(columns, np.column_stack([y := y + 5 * (steel == 1), 0 * y]), measures="pcc")
    said = " ".join(str(warning.message) for warning in caught)
    assert "no pcc for 'steel'" in said and "no pcc for 'c', 'twin'" in said and "NaN for output 1" in said
    expected = naive(np.column_stack([x[:, :3], steel == 1, steel == 2]), y)[1]
    assert_allclose(found["pcc"], [[*expected[:2], *[np.nan] * 3], [np.nan] * 5], atol=1e-10)


def test_rounded_shares_of_a_whole_are_warned_of():
    """No two of the 30 are correlated enough for the check of the columns."""
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.dirichlet(np.full(30, 5), 300).round(4), rng.random(300)])
    with pytest.warns(gsa.GsaWarning, match="over 90% of the variance of 'x1', 'x2'") as caught:
        found = gsa.given_data(x, 50 * x[:, 0] + x[:, 30] + 0.2 * rng.normal(size=300), measures="src")
    assert len(caught) == 1 and abs(found["src"][0]) < found.noise_floor["src"][0]


@pytest.mark.filterwarnings("ignore:Some inputs depend")
@pytest.mark.parametrize(("explained", "warned"), [(0.89, False), (0.91, True)])
def test_the_warning_of_entangled_inputs_begins_at_nine_tenths(explained, warned):
    z = np.random.default_rng(0).normal(size=(100, 3))
    a, b, c = np.linalg.qr(z - z.mean(axis=0))[0].T
    x = np.column_stack([a, explained**0.5 * a + (1 - explained) ** 0.5 * b, c])
    with pytest.warns(gsa.GsaWarning, match="variance of 'x1', 'x2', so") if warned else nullcontext():
        gsa.given_data(x, a + c, measures="src")


def test_the_sign_of_two_categories_is_explained():
    x, y = noisy(200)
    high = x[:, 3] > 0
    columns = {"c": x[:, 2], "level": np.where(high, "high", "low")}
    found = gsa.given_data(columns, 3 * x[:, 2] + 4 * high + 0.1 * y, measures="src")
    assert found["src"][1] < -0.4 and found.notes[0].startswith("The sign for 'level' is that of going from")


def test_too_few_rows():
    x = np.random.default_rng(0).random((30, 29))
    with pytest.raises(ValueError, match="29 inputs needs at least 31 rows"):
        gsa.given_data(x, x[:, 0], measures="prcc")
    with pytest.raises(ValueError, match="32 rows for intervals"):
        gsa.given_data(x[:, :14], x[:, 0], measures="prcc", resamples=10)


def test_a_strong_negative_effect_leads_the_table_and_the_plot():
    matplotlib.use("agg")
    x = np.random.default_rng(0).random((400, 40))
    found = gsa.given_data(x, x[:, 0] - 3 * x[:, 39] ** 2, measures="src", resamples=10, rng=0)
    first = repr(found).splitlines()[3].split()
    assert first[:2] == ["x40", f"{found['src'][39]:.4f}"]
    ax = found.plot()
    assert ax.patches[0].get_width() == found["src"][39] < -0.8
    matplotlib.pyplot.close("all")


def test_pawn_of_a_sum():
    x = np.random.default_rng(0).random((400_000, 2))
    assert_allclose(gsa.given_data(x, x.sum(axis=1), measures="pawn")["pawn"], 9 / 32, atol=0.004)
    assert_allclose(gsa.given_data(x, x.sum(axis=1), measures="pawn", classes=10)["pawn"], 0.2723, atol=0.002)


def test_pawn_is_salibs_median():
    x, y = noisy(20_000)
    expected = salib_pawn.analyze({"num_vars": 4, "names": list("abcd")}, x, y)["median"]
    found = gsa.given_data(x, y, measures="pawn", classes=10, correct_bias=False).to_salib()
    assert_allclose(found["median"], expected, atol=0.003)


@pytest.mark.filterwarnings("ignore::gsa_fast.GsaWarning")
@given(st.integers(2, 60), st.integers(0, 99))
def test_pawn_against_a_naive_median(classes, seed):
    """An output of few values loses nothing to bins."""
    rng = np.random.default_rng(seed)
    x = rng.random(classes * 20)
    y = np.floor(3 * x**2 + 3 * rng.random(len(x)))
    gaps = [stats.ks_2samp(part, y, method="asymp").statistic for part in y[x.argsort()].reshape(classes, -1)]
    assert_allclose(gsa.given_data(x, y, measures="pawn", classes=classes).raw["pawn"], np.median(gaps))


def test_pawn_weighs_unequal_classes():
    x = np.repeat([0.0, 1, 2], [700, 200, 100])
    assert_allclose(gsa.given_data(x, x, measures="pawn").raw["pawn"], 0.3)


def test_the_floor_and_the_interval_of_pawn():
    x = np.random.default_rng(0).random((1000, 200))
    each = (gsa.given_data(x, x[:, seed], measures="pawn", rng=seed) for seed in range(30))
    assert 0.002 < np.mean([(found["pawn"] > found.noise_floor["pawn"])[30:] for found in each]) < 0.02
    pairs = x[:, :80].reshape(1000, 40, 2).swapaxes(0, 1)
    results = (gsa.given_data(own, own.sum(axis=1), measures="pawn", resamples=20, rng=0) for own in pairs)
    low, high = np.stack([found.confidence_interval("pawn") for found in results], axis=1)
    assert np.mean((low <= 9 / 32) & (high >= 9 / 32)) > 0.9 and np.mean(high - low) < 0.15
