"""Given data against published values, closed forms and slow twins."""

import importlib
import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, stats

import gsa_fast as gsa
from gsa_fast._methods.given_data import distances, first_order, sorting

FIRST = ("cosi", "easi", "correlation_ratio")
DISTANCES = ("delta", "kolmogorov", "kuiper")
ALL = FIRST + DISTANCES
ISHIGAMI = dict.fromkeys(FIRST, (0.3139052, 0.4424111, 0, 0)) | {
    "delta": (0.2633, 0.4249, 0.2103, 0),
    "kolmogorov": (0.2300, 0.3898, 0.0926, 0),
    "kuiper": (0.2516, 0.4206, 0.1852, 0),
}
LINEAR = dict.fromkeys(FIRST, (0.2, 0.8, 0)) | {
    "delta": (1 / 6, 7 / 12, 0),
    "kolmogorov": (7 / 48, 1 / 2, 0),
    "kuiper": (1 / 6, 7 / 12, 0),
}
quick = settings(derandomize=True, deadline=None, max_examples=25, database=None)
seeds = st.integers(0, 2**32)


def ishigami(sample, n, seed=0):
    if sample == "paper":
        u = stats.qmc.Sobol(4, scramble=False).random(n + 1)[1:]
    elif sample == "sobol":
        u = stats.qmc.Sobol(4, seed=seed).random(n)
    else:
        u = np.random.default_rng(seed).random((n, 4))
    x = np.pi * (2 * u - 1)
    return x, np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def linear(n, seed=0):
    x = np.random.default_rng(seed).random((n, 3))
    return x, x[:, 0] + 2 * x[:, 1]


def awkward(n, seed):
    """Return continuous, rounded, discrete, censored and constant inputs, and outputs with ties."""
    u = np.random.default_rng(seed).random((n, 5))
    x = np.c_[u[:, 0], u[:, 1].round(2), np.floor(3 * u[:, 2]), np.maximum(u[:, 3], 0.4), np.ones(n)]
    y = x.sum(axis=1) + u[:, 4]
    return x, np.c_[y, y.round(1), np.maximum(y, np.median(y)), y > np.median(y)]


def close(actual, desired, atol):
    np.testing.assert_allclose(actual, desired, rtol=0, atol=atol)


def tie_means(column, y):
    _, level, counts = np.unique(column, return_inverse=True, return_counts=True)
    return np.repeat(np.bincount(level, y) / counts, counts)


def classes_of(column, count):
    levels = np.r_[0, np.unique(column, return_counts=True)[1].cumsum()]
    return np.split(np.argsort(column), sorting.class_edges(len(column), count, levels)[1:-1])


@pytest.mark.parametrize(
    ("moment", "printed"),
    [
        (1, [0.3151, 0.4434, 0.0001, 0.0004]),
        (2, [0.0647, 0.0401, 0.3180, 0.0172]),
        (3, [0.1709, 0.1186, 0.0016, 0.0010]),
        (4, [0.0484, 0.0177, 0.2342, 0.0229]),
    ],
)
def test_cosi_of_table_1_in_plischke_and_borgonovo(moment, printed):
    options = {"measures": "cosi", "moment": moment, "harmonics": 8}
    found = gsa.given_data(*ishigami("paper", 511), correct_bias=False, **options)
    assert found["cosi"].round(4).tolist() == printed
    assert (gsa.given_data(*ishigami("paper", 511), **options).raw["cosi"] == found["cosi"]).all()


@pytest.mark.compiled
def test_correlation_ratio_of_table_1():
    name = "correlation_ratio"
    found = gsa.given_data(*ishigami("paper", 16_383), measures=name, classes=63, correct_bias="random")
    close(found[name], [0.3111, 0.4389, -0.0038, -0.0037], 2e-4)


@pytest.mark.compiled
@pytest.mark.parametrize(("sample", "n"), [("random", 16_384), ("sobol", 16_384), ("paper", 16_383)])
def test_ishigami(sample, n):
    x, y = ishigami(sample, n)
    found, second = gsa.given_data(x, y, measures=ALL), gsa.given_data(x, y, measures=FIRST, moment=2)
    for name in FIRST:
        close(found[name], ISHIGAMI[name], 0.015)
        close(second[name], [0.0620025, 0.0390331, 0.3369359, 0], 0.03)
    for name in DISTANCES:
        close(found[name][:3], ISHIGAMI[name][:3], 0.03)


@pytest.mark.compiled
@pytest.mark.parametrize("sample", ["random", "sobol"])
def test_floors_tell_x3_from_the_unused_input(sample):
    over = []
    for seed in range(50):
        x, y = ishigami(sample, 16_384, seed)
        found = gsa.given_data(x[:, 2:], y, measures=("cosi", *DISTANCES), moment=2, rng=seed)
        over.append([found[name] > found.noise_floor[name] for name in found])
    x3, x4 = np.mean(over, axis=0).T
    assert (x3 == 1).all() and (x4 <= 0.1).all()


@pytest.mark.compiled
@pytest.mark.parametrize("output", [lambda z: z, np.exp, lambda z: np.maximum(z, 0), lambda z: z > 1])
def test_about_one_unused_input_in_a_hundred_passes_its_floor(output):
    rng, over = np.random.default_rng(0), []
    for seed in range(20):
        u = rng.random((400, 100))
        x = np.c_[u[:, :50], u[:, 50:60] < 0.2, np.maximum(u[:, 60:62], 0.5)]
        found = gsa.given_data(x, output(rng.normal(size=400)), measures=ALL, rng=seed)
        over.append([found[name] > found.noise_floor[name] for name in ALL])
    assert 0.003 < np.mean(over) < 0.025 and np.mean(over, axis=(0, 2)).max() < 0.04


@pytest.mark.compiled
def test_the_default_correction_suits_both_kinds_of_sample():
    def bias(sample, correct_bias):
        results = (
            gsa.given_data(*ishigami(sample, 512, seed), measures=FIRST, correct_bias=correct_bias)
            for seed in range(40)
        )
        return np.abs(np.mean([[found[name][2:] for name in FIRST] for found in results], axis=(0, 2)))

    assert (bias("random", False) > 0.02).all() and (bias("sobol", "random") > [0.02, 0.012, 0.02]).all()
    assert (bias("random", True) < 0.005).all() and (bias("sobol", True) < 0.012).all()


def test_easi_is_not_fooled_by_an_output_that_alternates_along_an_input():
    x = np.arange(1000.0)
    found = gsa.given_data(x, (-1) ** x * np.sin(np.pi * (x + 0.5) / 1000), measures="easi")
    assert found.raw["easi"][0] > 0.99 and abs(found["easi"][0]) < 0.001


@pytest.mark.compiled
@quick
@given(n=st.integers(20, 700), seed=seeds, moment=st.integers(1, 4), ranks=st.booleans())
def test_first_order_twin(n, seed, moment, ranks):
    x, y = awkward(n, seed)
    x, y = x[:, :4], y[:, 1]
    found = gsa.given_data(x, y, measures=FIRST, moment=moment, ranks=ranks, correct_bias="random")
    y = stats.rankdata(y) if ranks else y
    z, m = stats.zscore((y - y.mean()) ** moment), found.harmonics
    for j, column in enumerate(x.T):
        classes = classes_of(column, found.classes)
        ratio = cosi = sum(z[rows].sum() ** 2 / len(rows) for rows in classes) / n
        if len(np.unique(column)) > found.classes:
            cosi = np.sum(fft.dct(tie_means(column, z), norm="ortho")[1 : m + 1] ** 2) / n
        easi = cosi
        if len(np.unique(column)) == n:
            ordered = z[np.argsort(column)]
            easi = (
                2 * np.sum(np.abs(fft.fft(np.r_[ordered[::2], ordered[1::2][::-1]])[1 : m + 1]) ** 2) / n**2
            )
            for name, raw, freedom in ("cosi", cosi, m), ("easi", easi, 2 * m):
                close(found[name][j], (raw - freedom / (n - 1)) / (1 - freedom / (n - 1)), 1e-9)
        close([found.raw[name][j] for name in FIRST], [cosi, easi, ratio], 1e-9)
        share = (len(classes) - 1) / (n - 1)
        close(found["correlation_ratio"][j], (ratio - share) / (1 - share), 1e-9)


def test_ties_take_degrees_of_freedom_from_the_cosines():
    column = np.repeat(np.arange(6), [1, 40, 1, 3, 1, 14])
    cosines = fft.idct(np.eye(60)[1:9], norm="ortho")
    kept = [np.sum(tie_means(column, cosine) ** 2) for cosine in cosines]
    close(first_order._freedom(60, 8, np.array([[1, 41], [42, 45], [46, 60]])), kept, 1e-12)


def test_easi_agrees_with_salib():
    rbd_fast = pytest.importorskip("SALib.analyze.rbd_fast")
    x, y = ishigami("random", 2001)
    theirs = rbd_fast.analyze({"num_vars": 4, "names": list("abcd")}, x, y, num_resamples=2, seed=1)
    ours = gsa.given_data(x, y, measures="easi", harmonics=10, correct_bias="random")
    close(ours.to_salib()["S1"], theirs["S1"], 1e-5)  # their share of noise has n for our n - 1


def rise_without_wiggles(gaps, least):
    """Cancel the smallest step between turning points of a closed path, until all exceed `least`."""
    path = [gap for gap, _ in itertools.groupby([*np.roll(gaps, -gaps.argmin()), gaps.min()])]
    turns = [b for a, b, c in zip(path, path[1:], path[2:], strict=False) if (b - a) * (c - b) < 0]
    turns = [path[0], *turns]
    while len(turns) > 2:
        steps = np.abs(np.diff(turns + turns[:1]))
        if steps.min() > least:
            break
        turns = np.delete(turns, [steps.argmin(), (steps.argmin() + 1) % len(turns)]).tolist()
    return np.abs(np.diff(turns + turns[:1])).sum() / 2


@pytest.mark.compiled
@quick
@given(n=st.integers(20, 900), seed=seeds, digits=st.sampled_from([1, 12]))
def test_distances_twin(n, seed, digits):
    x, y = awkward(n, seed)
    y = (np.floor(4 * x[:, 0]) + 4 * np.floor(2 * y[:, 0]) + y[:, 0] % 0.5).round(digits)  # many modes
    found = gsa.given_data(x, y, measures=DISTANCES)
    bins = min(int(np.ceil(8 * n ** (1 / 3) - 1e-8)), n - 1) | 1
    tops = np.array([y[rows].max() for rows in classes_of(y, bins)])
    for j, column in enumerate(x.T):
        expected = np.zeros(3)
        for rows in classes_of(column, found.classes):
            gaps = n * (y[rows, None] <= tops).sum(axis=0) - len(rows) * (y[:, None] <= tops).sum(axis=0)
            rise = rise_without_wiggles(gaps, distances.WIGGLE * n * len(rows) ** 0.5)
            expected += np.array([rise, np.abs(gaps).max(), np.ptp(gaps)]) / n**2
        close([found.raw[name][j] for name in DISTANCES], expected, 1e-12)


@pytest.mark.compiled
def test_delta_sees_every_mode_where_kuiper_sees_one():
    x = np.random.default_rng(0).random((20_000, 2))
    found = gsa.given_data(x, np.floor(5 * x[:, 1]) + x[:, 0] / 2, measures=DISTANCES)
    assert found["delta"][0] > 0.9 and found["kuiper"][0] < 0.25  # 1 and 0.2 in the limit


@pytest.mark.compiled
def test_discrete_outputs_and_a_mass_at_one_value():
    x = np.random.default_rng(0).random((50_000, 3))
    on = x[:, 0] > 0.7
    found = gsa.given_data(x, np.c_[on, on * x[:, 1]], measures=DISTANCES)
    for name in DISTANCES:  # 2 p (1 - p)
        close(found[name][:, 0], 0.42, 0.012)
        assert found[name][:, 2].max() < 0.012
    close([found[name][1, 1] for name in DISTANCES], [0.3, 0.225, 0.3], 0.012)


def test_a_table_of_counts_gives_its_exact_measures():
    counts = np.array([[300, 100, 290, 110], [280, 120, 300, 100], [10, 20, 30, 40]])
    x, y = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
    joint = counts / counts.sum()
    excess = joint - np.outer(joint.sum(axis=1), joint.sum(axis=0))
    found = gsa.given_data(x, y, measures=DISTANCES, correct_bias=False)
    close(found["delta"], np.abs(excess).sum() / 2, 1e-12)
    close(found["kolmogorov"], np.abs(excess.cumsum(axis=1)).max(axis=1).sum(), 1e-12)


@pytest.mark.compiled
@quick
@given(n=st.integers(20, 400), seed=seeds)
def test_monotone_transforms_change_no_distance(n, seed):
    x, y = awkward(n, seed)
    found = gsa.given_data(x, y, measures=DISTANCES, rng=0)
    for other in (np.exp(10 * y), -y, 1 / (1 + y)):
        assert gsa.given_data(x**3, other, measures=DISTANCES, rng=0).to_dict() == found.to_dict()
    for name in DISTANCES:
        assert ((found[name] >= 0) & (found[name] <= found.raw[name]) & (found.raw[name] <= 1)).all()
    assert (found.raw["delta"] >= found.raw["kuiper"]).all()
    assert (found.raw["kuiper"] >= found.raw["kolmogorov"]).all()


@pytest.mark.compiled
@settings(quick, max_examples=10)
@given(n=st.integers(20, 400), seed=seeds, columns=st.sampled_from([[0, 1, 2, 3, 4], [2, 4]]))
def test_no_bit_depends_on_row_order_or_layout(n, seed, columns):
    x, y = awkward(n, seed)
    x, rows = x[:, columns], np.random.default_rng(seed).permutation(n)
    options = {"measures": ALL, "rng": 0, "resamples": 10}
    found = gsa.given_data(x, y, **options).to_dict()
    assert gsa.given_data(np.asfortranarray(x[rows]), y[rows], **options).to_dict() == found
    assert gsa.cusunoro(x[::-1], y[::-1]).to_dict() == gsa.cusunoro(x, y).to_dict()


@pytest.mark.compiled
@pytest.mark.parametrize("ranks", [False, True])
def test_inputs_and_outputs_are_analysed_apart_in_blocks_of_any_size(monkeypatch, ranks):
    x, y = awkward(300, 0)
    y = np.c_[y, x[:, 0] * y[:, 0], -y[:, 0]].reshape(300, 2, 3)
    options = {"measures": ALL, "rng": 0, "ranks": ranks}
    found = gsa.given_data(x, y, **options)
    for at, j in itertools.product(np.ndindex(2, 3), range(4)):
        alone = gsa.given_data(x[:, j], y[:, *at], **options)
        for name in ALL:
            close(alone[name], found[name][at][j], 1e-14)
            close(alone.noise_floor[name], found.noise_floor[name][at][j], 1e-14)
    for name in ("sorting.BLOCK", "outputs.BLOCK", "sorting._LAUNCH", "sorting._IN_CACHE"):
        module, constant = name.split(".")
        monkeypatch.setattr(importlib.import_module(f"gsa_fast._methods.given_data.{module}"), constant, 1)
    assert gsa.given_data(x, y, **options).to_dict() == found.to_dict()


def test_an_option_that_a_measure_lacks_is_noted():
    x = np.random.default_rng(0).random((200, 2))
    notes = gsa.given_data(x, x[:, 0], measures="delta", moment=2, harmonics=5, rng=0).notes
    assert [note.split()[0] for note in notes] == ["moment=2", "harmonics=5"]
    assert gsa.given_data(x, x[:, 0], harmonics=5, rng=0).notes == ()


@pytest.mark.compiled
def test_no_bit_depends_on_workers():
    x, y = awkward(100_000, 0)  # enough rows for every stage to use threads
    one, two = (gsa.given_data(x, y, measures=ALL, rng=0, workers=workers) for workers in (1, 2))
    assert one.to_dict() == two.to_dict()
    assert (gsa.cusunoro(x, y, workers=1).curves == gsa.cusunoro(x, y, workers=-1).curves).all()
    assert gsa.given_data(x, y, measures=ALL, rng=0, workers=-1).to_dict() == one.to_dict()


def test_the_seed_moves_floors_alone_and_repeats_the_run():
    x, y = linear(500)
    one, other = gsa.given_data(x, y), gsa.given_data(x, y, rng=np.random.default_rng(1))
    for name in one:
        assert (one[name] == other[name]).all() and (one.noise_floor[name] != other.noise_floor[name]).all()
    assert gsa.given_data(x, y, rng=one.seed).to_dict() == one.to_dict()


@settings(quick, max_examples=60)
@given(
    pool=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=30),
    n=st.integers(2, 600),
    spread=st.sampled_from([1, 3, 2**20, 2**33]),
    seed=seeds,
)
def test_the_sort_is_numpys(pool, n, spread, seed):
    rng = np.random.default_rng(seed)
    bits = rng.choice([*pool, 0.0, -0.0], (n, 3)).view(np.int64)
    table = (bits ^ rng.integers(spread, size=(n, 3))).view(np.float64)  # clusters that share leading bits
    order, levels = sorting.sort_columns(table, 1)
    for j, column in enumerate(table.T):
        assert order[j].tolist() == np.argsort(column, kind="stable").tolist()
        counts = np.unique(column, return_counts=True)[1]
        assert np.diff(levels.get(j, np.arange(n + 1))).tolist() == counts.tolist()


@quick
@given(
    counts=st.lists(st.integers(1, 9) | st.integers(1, 200), min_size=1, max_size=80), half=st.integers(1, 9)
)
def test_classes_keep_ties_whole_and_are_the_same_from_either_end(counts, half):
    levels, n = np.cumsum([0, *counts]), sum(counts)
    edges = sorting.class_edges(n, 2 * half + 1, levels)
    assert edges[0] == 0 and edges[-1] == n and (np.diff(edges) > 0).all() and np.isin(edges, levels).all()
    assert (n - sorting.class_edges(n, 2 * half + 1, n - levels[::-1])[::-1]).tolist() == edges.tolist()


def test_800_random_rows():
    close(gsa.given_data(*linear(800))["cosi"], LINEAR["cosi"], 0.05)


@pytest.mark.compiled
def test_an_outlier_barely_moves_the_distances_and_is_noted():
    x, y = linear(1000)
    spoilt = np.r_[1e9, y[1:]]
    before, after = gsa.given_data(x, y, measures=ALL), gsa.given_data(x, spoilt, measures=ALL)
    for name in DISTANCES:
        close(before[name][:2], LINEAR[name][:2], 0.05)
        close(after[name][:2], before[name][:2], 0.005)
    assert not before.notes and "ranks=True" in after.notes[0]
    close(gsa.given_data(x, spoilt, ranks=True)["cosi"], LINEAR["cosi"], 0.05)


@pytest.mark.compiled
@pytest.mark.parametrize(("scale", "offset"), [(1, 1e8), (1e-12, 0), (1e-300, 0), (5e307, 0)])
@pytest.mark.parametrize("moment", [1, 4])
def test_scale_and_offset(scale, offset, moment):
    x, y = linear(1000)
    found = gsa.given_data(x, y, measures=ALL, moment=moment)
    moved = gsa.given_data(x * scale + offset, y * scale + offset, measures=ALL, moment=moment)
    for name in ALL:
        close(moved[name], found[name], 1e-6)


@pytest.mark.compiled
def test_a_million_rows_in_memory_near_that_of_the_data():
    x, y = linear(10**6)
    gsa.given_data(x[:100], y[:100], measures=ALL)
    tracemalloc.start()
    found = gsa.given_data(x, y, measures=ALL, rng=0, workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * (x.nbytes + y.nbytes)
    for name in ALL:
        close(found[name], LINEAR[name], 0.002 if name in FIRST else 0.008)
        assert (found[name] > found.noise_floor[name]).tolist() == [True, True, False]


@pytest.mark.compiled
def test_intervals_cover_and_match_the_scatter():
    results = [gsa.given_data(*ishigami("random", 1024, s), resamples=20, rng=s) for s in range(40)]
    others = [gsa.given_data(*ishigami("random", 1024, s), rng=s) for s in range(200)]
    for name in ("cosi", "delta"):
        low, high = np.stack([found.confidence_interval(name) for found in results], axis=1)
        assert ((low <= ISHIGAMI[name]) & (ISHIGAMI[name] <= high)).mean(axis=0).min() >= 0.85
        reach = np.mean([found[name] for found in results] - low, axis=0)
        scatter = np.std([found[name] for found in others], axis=0)
        close(reach[:2] / (stats.t.ppf(0.975, 19) * scatter[:2]), 1.1, 0.3)
    wide, narrow = (results[0].confidence_interval("cosi", level) for level in (0.99, 0.5))
    assert (wide[0] < narrow[0]).all() and (narrow[1] < wide[1]).all()


@pytest.mark.compiled
@quick
@given(n=st.integers(20, 500), seed=seeds, moment=st.integers(1, 3), points=st.sampled_from([7, 1025]))
def test_cusunoro_twin(n, seed, moment, points):
    x, y = awkward(n, seed)
    found = gsa.cusunoro(x, y[:, :2], moment=moment, points=points)
    assert len(found.u) == min(points, n + 1) and found.u[0] == 0 and found.u[-1] == 1
    for i, j in np.ndindex(2, 5):
        z = stats.zscore((y[:, i] - y[:, i].mean()) ** moment)
        curve = np.r_[0, tie_means(x[:, j], z).cumsum()] / n
        close(found.curves[i, j], curve[np.rint(found.u * n).astype(int)], 1e-12)
        close(found.peak[i, j], np.abs(curve).max(), 1e-12)


@pytest.mark.compiled
def test_cusunoro_of_ishigami():
    x, y = ishigami("sobol", 16_384)
    mean, second = gsa.cusunoro(x, y), gsa.cusunoro(x, y, moment=2)
    close(mean.curves[[0, 1, 1], [512, 384, 640]], [-0.252211, 0.0748545, -0.0748545], 5e-4)
    close(second.curves[2, [133, 891]], [0.104, -0.104], 2e-3)
    assert (mean.peak > mean.noise_floor).tolist() == [True, True, False, False]
    assert second.peak[2] > second.noise_floor > second.peak[3]
    close(np.sum(np.diff(mean.curves[:, ::16]) ** 2, axis=1) * 64, ISHIGAMI["cosi"], 0.005)
