"""RBD and RBD-FAST: spectra against an FFT, the paper's experiments, intervals, notes and exports."""

import itertools
import json
import pickle

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gsa_fast as gsa
from gsa_fast import testfunctions

G = testfunctions.sobol_g((0, 0, 0, 0.5, 0.5, 9, 9, 9))
PAIRS = np.triu_indices(8, 1)
G_PAIRS = (np.outer(G.first_order, G.first_order) * G.variance)[PAIRS]


def linear(x):
    return x[:, 0] + 2 * x[:, 1]


def tangled(x):
    return np.exp(x[:, 0] * x[:, -1]) + np.sin(5 * x @ np.linspace(1, 0.2, x.shape[1])) + x[:, 0] ** 2


def rbd(model, problem, n, **options):
    problem = gsa.Problem.unit(problem) if isinstance(problem, int) else problem
    return gsa.rbd_fast(model, problem, n, **{"vectorized": True, "rng": 0} | options)


def told(study, model):
    ids, x = study.ask()
    study.tell(ids, y := model(x))
    return x, y, study.result()


def power(x, y):
    """Return each Fourier bin's share of the variance, with the outputs in the order of one input's curve."""
    order = np.argsort(x)
    return abs(np.fft.fft(y[np.concatenate([order[::2], order[1::2][::-1]])]) / len(y)) ** 2 / y.var()


@pytest.mark.compiled
@given(st.integers(1, 6), st.integers(1, 40), st.integers(0, 1500), st.integers(0, 99))
def test_spectra_and_correction_equal_a_naive_fft(k, harmonics, extra, seed):
    n = 4 * harmonics + extra
    x, y, result = told(gsa.RbdStudy(gsa.Problem.unit(k), n, harmonics=harmonics, rng=seed), tangled)
    spectrum = np.array([2 * power(column, y)[1 : harmonics + 1] for column in x.T])
    raw, used = spectrum.sum(axis=1), 2 * harmonics / n
    np.testing.assert_allclose(result.spectrum, spectrum, rtol=0, atol=1e-12)
    np.testing.assert_allclose(result.first_order, raw - used / (1 - used) * (1 - raw), rtol=0, atol=1e-12)
    np.testing.assert_allclose(result.first_order, raw - harmonics * result.spectrum_noise, atol=1e-12)
    np.testing.assert_allclose([result.mean, result.variance], [y.mean(), y.var()], rtol=1e-12)


@pytest.mark.compiled
def test_the_highest_harmonics_keep_their_digits():
    def wavy(x):
        return np.cos(997 * np.pi * x[:, 0]) + x[:, 1]

    x, y, result = told(gsa.RbdStudy(gsa.Problem.unit(2), 5000, harmonics=1000, rng=0), wavy)
    np.testing.assert_allclose(result.spectrum[0], 2 * power(x[:, 0], y)[1:1001], rtol=0, atol=1e-10)


def curves_of(study):
    """Yield the design of each curve, its inputs and their frequencies."""
    curves, k = study._ledger.plan.terms.curves, len(study.problem.names)
    for start, stop in itertools.pairwise(curves.starts):
        yield curves.rows[start] // k, curves.rows[start:stop] % k, curves.frequencies[start:stop].astype(int)


def bins_of(inputs, frequencies, harmonics, degree):
    on_curve = list(zip(inputs, frequencies, strict=True))
    bins = {(i,): [h * w for h in range(-harmonics, harmonics + 1) if h] for i, w in on_curve}
    orders = [(h, g) for h, g in itertools.product(range(-degree, degree + 1), repeat=2) if h and g]
    for (i, w), (j, v) in itertools.combinations(on_curve, 2):
        bins[min(i, j), max(i, j)] = [h * w + g * v for h, g in orders if abs(h) + abs(g) <= degree]
    return bins


@pytest.mark.compiled
@pytest.mark.parametrize("correct_bias", [True, False])
@pytest.mark.parametrize(
    ("k", "n", "harmonics", "degree"),
    [(2, 500, 10, 9), (3, 2001, 10, 9), (5, 700, 4, 5), (7, 501, 10, 9), (11, 1001, 3, 2)],
)
def test_second_order_equals_equation_45_on_a_naive_fft(k, n, harmonics, degree, correct_bias):
    options = {"harmonics": harmonics, "pair_harmonics": degree, "correct_bias": correct_bias}
    study = gsa.RbdStudy(gsa.Problem.unit(k), n, second_order=True, rng=1, **options)
    x, y, result = told(study, tangled)
    x, y, found = x.reshape(n, -1, k), y.reshape(n, -1), {}
    for design, inputs, frequencies in curves_of(study):
        shares = power(x[:, design, inputs[0]], y[:, design])
        bins = bins_of(inputs, frequencies, harmonics, degree)
        raw = {term: shares[np.mod(own, n)].sum() for term, own in bins.items()}
        noise = (1 - sum(raw.values())) / (n - sum(map(len, bins.values()))) * correct_bias
        for term, own in bins.items():
            found.setdefault(term, []).append(raw[term] - len(own) * noise)
    assert len(found) == k * (k + 1) // 2
    for term, values in found.items():
        index = result.first_order if len(term) == 1 else result.second_order
        assert index[term] == pytest.approx(np.mean(values), abs=1e-12)
    np.testing.assert_array_equal(result.second_order, result.second_order.T)
    assert np.isnan(np.diag(result.second_order)).all()


@pytest.mark.compiled
def test_intervals_equal_a_naive_fit():
    """Pairs of the 3 inputs, in 3 designs, so that every curve has something off it."""
    study = gsa.RbdStudy(
        gsa.Problem.unit(3), n := 200, harmonics=4, second_order=True, pair_harmonics=5, rng=2
    )
    x, y, result = told(study, tangled)
    x, y, influences = x.reshape(n, -1, 3), y.reshape(n, -1), {}
    for design, inputs, frequencies in curves_of(study):
        order = np.argsort(x[:, design, inputs[0]])
        order = np.concatenate([order[::2], order[1::2][::-1]])
        z = (y[:, design] - y[:, design].mean()) / y[:, design].std()
        bins, effects = bins_of(inputs, frequencies, 4, 5), {}
        for term, own in bins.items():
            kept = np.isin(np.arange(n), np.mod(own, n))
            effects[term] = np.fft.ifft(np.fft.fft(z[order]) * kept).real[np.argsort(order)]
        fit = sum(effects.values())
        raw = {term: 2 * g * (z - fit) - g.var() * (z**2 - fit**2) for term, g in effects.items()}
        for term, own in bins.items():
            share = len(own) / (n - sum(map(len, bins.values())))
            influences.setdefault(term, []).append(raw[term] + share * sum(raw.values()))
    assert result.n_designs == 3
    for term, values in influences.items():
        runs = np.mean(values, axis=0)
        batches = np.split(runs - runs.mean(), range(16, n, 16))
        error = np.sqrt(sum(part.sum() ** 2 / len(part) for part in batches) / 12 / n)
        name = ("first_order", "second_order")[len(term) - 1]
        half = getattr(result, name)[term] - result.confidence_interval(name)[0][term]
        assert half == pytest.approx(2.178812829667 * error, rel=1e-9)  # Student's quantile for 12 degrees


def test_equals_salib_on_the_same_runs(unit3):
    from SALib.analyze import rbd_fast

    x, y, result = told(gsa.RbdStudy(unit3, 1001, rng=0), tangled)
    theirs = rbd_fast.analyze({"num_vars": 3, "names": list("abc")}, x, y, num_resamples=2, seed=1)
    np.testing.assert_allclose(result.to_salib()["S1"], theirs["S1"], rtol=0, atol=1e-12)


def coverage(results, index, exact, where=...):
    ends = np.array([[end[where] for end in result.confidence_interval(index)] for result in results])
    values = np.array([getattr(result, index)[where] for result in results])
    width = (ends[:, 1] - ends[:, 0]).mean(axis=0) / (2 * 1.96 * values.std(axis=0))
    return ((ends[:, 0] <= exact) & (exact <= ends[:, 1])).mean(axis=0), width


@pytest.mark.compiled
@pytest.mark.parametrize(("n", "bias"), [(501, 0.04), (2001, 0.01)])
def test_the_papers_first_order_experiment(n, bias):
    results = [gsa.rbd_fast(G.model, G.problem, n, rng=seed, workers=1) for seed in range(150)]
    assert abs(np.mean([r.first_order for r in results], axis=0) - G.first_order).max() < 0.004
    raw = np.mean([r.spectrum.sum(axis=1) for r in results], axis=0)
    assert (raw - G.first_order).mean() == pytest.approx(bias, rel=0.15)
    covered, width = coverage(results, "first_order", G.first_order)
    assert covered.min() > 0.92 and width.max() < 1.8
    assert sum("harmonics" in note for r in results for note in r.notes) <= 3


@pytest.mark.compiled
def test_the_papers_second_order_experiment():
    results = [
        gsa.rbd_fast(G.model, G.problem, 4001, second_order=True, rng=s, workers=1) for s in range(150)
    ]
    assert (results[0].n_designs, results[0].n_runs) == (4, 16_004)
    assert abs(np.mean([r.second_order[PAIRS] for r in results], axis=0) - G_PAIRS).max() < 0.003
    assert abs(np.mean([r.first_order for r in results], axis=0) - G.first_order).max() < 0.001
    covered, width = coverage(results, "second_order", G_PAIRS, PAIRS)
    assert covered.min() > 0.9 and width.max() < 2


@pytest.mark.compiled
def test_intervals_of_a_dominant_input_are_not_inflated():
    results = [rbd(linear, 3, 1000, rng=seed) for seed in range(150)]
    covered, width = coverage(results, "first_order", [0.2, 0.8, 0])
    assert covered.min() > 0.9 and width.max() < 1.8


@pytest.mark.compiled
def test_ishigami_pairs_and_the_note_on_their_harmonics():
    f = testfunctions.ishigami()
    short = gsa.rbd_fast(f.model, f.problem, 4001, second_order=True, rng=0)
    assert any("for (x1, x3), so pair_harmonics=9 is too low" in note for note in short.notes)
    for low, high in (np.array(short.confidence_interval("second_order"))[:, i, i + 1] for i in (0, 1)):
        assert low <= 0 <= high
    long = gsa.rbd_fast(f.model, f.problem, 4001, second_order=True, pair_harmonics=24, rng=0)
    assert not any("too low" in note for note in long.notes)
    assert any("3 designs in place of 1" in note for note in long.notes)
    assert long.second_order[0, 2] == pytest.approx(0.2437, abs=0.015)


@pytest.mark.compiled
def test_a_jump_gets_a_note_until_harmonics_is_raised():
    problem = gsa.Problem({"switch": gsa.Choice([0, 1]), "b": (0, 0.5)})
    assert "for switch, so harmonics=10 is too low" in rbd(linear, problem, 5001).notes[0]
    result = rbd(linear, problem, 5001, harmonics=100)
    assert result.notes == ()
    np.testing.assert_allclose(result.first_order, [0.75, 0.25], atol=0.02)


@pytest.mark.compiled
def test_other_distributions():
    from scipy import stats

    problem = gsa.Problem({"a": stats.norm(3, 1), "b": stats.beta(2, 2, scale=5**0.5)})
    np.testing.assert_allclose(rbd(linear, problem, 20_000, harmonics=50).first_order, 0.5, atol=0.015)


@pytest.mark.compiled
@pytest.mark.parametrize(("scale", "offset"), [(1, 1e8), (1e-12, 0), (1e140, 0), (1e-140, 0)])
def test_offset_and_scale_change_nothing(scale, offset):
    plain = rbd(tangled, 4, 1001, second_order=True)
    moved = rbd(lambda x: tangled(x) * scale + offset, 4, 1001, second_order=True)
    for name in ("first_order", "second_order"):
        np.testing.assert_allclose(getattr(moved, name), getattr(plain, name), atol=1e-8)
        np.testing.assert_allclose(
            moved.confidence_interval(name), plain.confidence_interval(name), atol=1e-8
        )


@pytest.mark.compiled
def test_many_outputs_are_each_as_alone_and_a_constant_one_is_flagged():
    def outputs(x):
        return np.stack([linear(x), tangled(x), np.full(len(x), 0.1), x[:, 3]], axis=1).reshape(-1, 2, 2)

    with pytest.warns(gsa.GsaWarning, match=r"Output \(1, 0\) is constant"):
        result = rbd(outputs, 4, 1001, second_order=True)
    alone = rbd(tangled, 4, 1001, second_order=True)
    for name in ("first_order", "second_order", "spectrum", "spectrum_noise"):
        np.testing.assert_allclose(getattr(result, name)[0, 1], getattr(alone, name), rtol=0, atol=1e-14)
        assert np.isnan(getattr(result, name)[1, 0]).all()
    for name in ("first_order", "second_order"):
        ends = np.array(result.confidence_interval(name))
        np.testing.assert_allclose(ends[:, 0, 1], alone.confidence_interval(name), rtol=0, atol=1e-12)
    assert "output 1, 1" in repr(result)


@pytest.mark.compiled
def test_an_output_that_is_constant_in_one_design_is_flagged():
    study = gsa.RbdStudy(gsa.Problem.unit(4), 501, second_order=True, rng=0)
    with pytest.warns(gsa.GsaWarning, match="constant over one of the designs"):
        result = told(study, lambda x: np.arange(len(x)) == 7)[2]
    assert np.isnan(result.first_order).all()


@pytest.mark.compiled
def test_fixed_inputs_get_zeros_and_change_no_other_index():
    problem = gsa.Problem({"c": 2, "a": (0, 1), "d": 3, "b": (0, 1), "e": (0, 1)}, groups={"g": ["c", "e"]})
    result = rbd(lambda x: tangled(x[:, [1, 3, 4]]), problem, 2001, second_order=True)
    plain, live = rbd(tangled, 3, 2001, second_order=True), [1, 3, 0]
    assert result.names == ("g", "a", "d", "b") and result.n_runs == plain.n_runs
    np.testing.assert_allclose(result.first_order[live], plain.first_order, atol=1e-12)
    np.testing.assert_allclose(result.second_order[np.ix_(live, live)], plain.second_order, atol=1e-12)
    assert result.first_order[2] == 0 and not result.spectrum[2].any() and result.second_order[2, 0] == 0


def test_one_input_has_no_pairs():
    result = rbd(lambda x: x[:, 0], 1, 101, second_order=True)
    assert result.first_order == pytest.approx([1], abs=1e-3) and np.isnan(result.second_order).all()
    assert "x1" in repr(result)


@pytest.mark.compiled
def test_ten_thousand_inputs():
    result = gsa.rbd_fast(numba.njit(lambda x: x[0] + 2 * x[9999]), gsa.Problem.unit(10_000), 2001, rng=0)
    np.testing.assert_allclose(result.first_order[[0, -1]], [0.2, 0.8], atol=0.04)
    unused = result.first_order[1:-1]
    assert abs(unused.mean()) < 1.2e-4  # and the spread is that of a chi-square with 20 degrees
    assert unused.std() == pytest.approx(40**0.5 / 1981, rel=0.03)


def test_raw_indices_and_a_crowded_spectrum_are_pointed_out():
    assert any("high by about 0.04" in note for note in rbd(linear, 3, 500, correct_bias=False).notes)
    with pytest.warns(gsa.GsaWarning, match="take 67% of the spectrum"):
        rbd(linear, 3, 30)


@pytest.mark.compiled
def test_exports():
    result = rbd(tangled, 4, 1001, second_order=True)
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (data["n"], data["n_runs"], data["total_order"], data["pair_harmonics"]) == (1001, 3003, None, 9)
    assert data["spectrum"] == result.spectrum.tolist()
    low, high = result.confidence_interval()
    np.testing.assert_array_equal(result.to_pandas()["first_order_low"], low)
    assert len(result.to_pandas(pairs=True)) == 6 and result.to_xarray().attrs["n_designs"] == 3
    salib = result.to_salib()
    np.testing.assert_array_equal(salib["S1_conf"], (high - low) / 2)
    assert salib["S2"][0, 3] == result.second_order[0, 3] and np.isnan(salib["S2"][3, 0])
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert "RBD-FAST indices from 3,003 runs" in result._repr_html_()
    first = rbd(tangled, 4, 1001)
    assert first.second_order is None and set(first.to_salib()) == {"names", "S1", "S1_conf"}
    with pytest.raises(ValueError, match="must be one of 'first_order'"):
        first.confidence_interval("total_order")


def test_plot_of_spectra():
    from matplotlib.figure import Figure

    problem = gsa.Problem({"$a$": (0, 1), "_b": (0, 1), "fixed": 1, "unused": (0, 1)})
    with pytest.warns(gsa.GsaWarning, match="constant"):
        result = rbd(lambda x: np.stack([linear(x), x[:, 2]], axis=1), problem, 501)
    ax = gsa.plots.spectra(result, Figure().subplots(), output=0)
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "_b",
        r"\$a\$",
        "unused",
        "mean noise",
    ]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.spectrum[0, 1])
    assert len(gsa.plots.spectra(result, Figure().subplots(), output=0, top=1).lines) == 1
    assert result.plot(Figure().subplots(), output=0).patches
    with pytest.raises(ValueError, match="Choose one"):
        gsa.plots.spectra(result)
    with pytest.raises(ValueError, match="no spectrum"):
        gsa.plots.spectra(result, output=1)
    with pytest.raises(TypeError, match="rbd_fast"):
        gsa.plots.spectra(result.spectrum)
