"""Each estimator against a naive twin written from the papers, and against closed forms."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gsa_fast as gsa
from gsa_fast import testfunctions as tf
from gsa_fast._methods.sobol.estimators import ESTIMATORS
from gsa_fast.designs import Couples, Owen, Radial, Successive, Symmetric, Winding

ARMED = [Radial(), Radial(on="B"), Radial(3), Radial(2, on="B"), Symmetric(), Symmetric(3)]
OTHERS = [Winding(), Winding(one_trajectory=True), Couples(), Successive()]
DESIGNS = {
    **dict.fromkeys(("saltelli", "jansen", "sobol1993", "sobol2007", "janon", "martinez"), ARMED),
    "saltenis": ARMED + OTHERS,
    "glen-isaacs": [Symmetric()],
    "azzini": [Symmetric()],
    "owen": [Owen()],
    "lamboni": [Symmetric(), Symmetric(3), Symmetric(4)],
}
PAIRS = [(name, design) for name, designs in DESIGNS.items() for design in designs]
# Each estimator on its first design, and each design once.
SOME_PAIRS = [(name, design) for name, design in PAIRS if name == "saltenis" or design is DESIGNS[name][0]]
every_pair = pytest.mark.parametrize(("estimator", "design"), PAIRS, ids=str)
some_pairs = pytest.mark.parametrize(("estimator", "design"), SOME_PAIRS, ids=str)


def curved(x):
    """A model for any number of inputs, with interactions and a mean far from 0."""
    weights = 1 / np.arange(1, x.shape[-1] + 1)
    return 2 + np.exp(x @ weights) + 3 * np.sin(5 * x[..., 0]) * x[..., -1]


def r(u, v):
    return np.corrcoef(u, v)[0, 1]


def janon(u, v):
    mean = np.mean((u + v) / 2)
    return (np.mean(u * v) - mean**2) / (np.mean((u**2 + v**2) / 2) - mean**2)


# (first order, total) from the centred outputs a, b and ab, and the variance v.
ON_ONE_STAR = {
    "saltelli": lambda a, b, ab, v: (np.mean(b * (ab - a)) / v, np.mean((a - ab) ** 2) / 2 / v),
    "jansen": lambda a, b, ab, v: (1 - np.mean((b - ab) ** 2) / 2 / v, np.mean((a - ab) ** 2) / 2 / v),
    "sobol1993": lambda a, b, ab, v: (np.mean(b * ab) / v, 1 - np.mean(a * ab) / v),
    "sobol2007": lambda a, b, ab, v: (np.mean(b * (ab - a)) / v, np.mean(a * (a - ab)) / v),
    "janon": lambda a, b, ab, v: (janon(b, ab), 1 - janon(a, ab)),
    "martinez": lambda a, b, ab, v: (r(b, ab), 1 - r(a, ab)),
}


def glen_isaacs(a, b, ab, ba):
    d, dm, p = (r(b, ab) + r(a, ba)) / 2, (r(a, ab) + r(b, ba)) / 2, (r(a, b) + r(ab, ba)) / 2
    c, cm = (d - p * dm) / (1 - p**2), (dm - p * d) / (1 - p**2)
    return d - p * cm / (1 - c * cm), 1 - dm + p * c / (1 - c * cm)


def azzini(a, b, ab, ba):
    below = np.sum((a - b) ** 2 + (ba - ab) ** 2)
    return 2 * np.sum((ba - b) * (a - ab)) / below, np.sum((b - ba) ** 2 + (a - ab) ** 2) / below


def base_matrices(design, k, n, seed):
    """Return A, B, ... as ``[matrix, row, input]``, side by side in one sequence."""
    if design in (Successive(), Winding(one_trajectory=True)):
        rows = Successive().points(k, n + 1, rng=seed)[:: k + 1]  # test_designs.py checks their order
        return np.array([rows[:-1], rows[1:]])
    count = {Owen: 3, Couples: k + 1}.get(type(design), getattr(design, "resamples", 1) + 1)
    count = getattr(design, "matrices", count)
    return gsa.SobolSequence(count * k, rng=seed).points(0, n).reshape(n, count, k).transpose(1, 0, 2)


def naive(estimator, design, x, columns, f=curved):
    """Return the first-order and the total index of the inputs in `columns`."""

    def y(base, source, taken=columns):
        points = x[base].copy()
        points[:, taken] = x[source][:, taken]
        return f(points)

    every = range(len(x))
    bases = every if isinstance(design, Symmetric) else ["AB".index(getattr(design, "on", "A"))]
    whole = np.array([y(m, m) for m in every])
    if estimator in ON_ONE_STAR:
        arms, f0 = [(m, q) for m, q in permutations(every, 2) if m in bases], whole.mean()
        each = [
            ON_ONE_STAR[estimator](whole[m] - f0, whole[q] - f0, y(m, q) - f0, whole.var()) for m, q in arms
        ]
        return np.mean(each, axis=0)
    if estimator in ("glen-isaacs", "azzini"):
        return (azzini if estimator == "azzini" else glen_isaacs)(*whole, y(0, 1), y(1, 0))
    if estimator == "owen":
        return None, 1 - np.mean((whole[1] - y(2, 1)) * (y(1, 0) - whole[0])) / whole[:2].var()
    if estimator == "lamboni":
        n = len(x)
        squares = sum((whole[m] - np.mean([y(m, q) for q in every if q != m], axis=0)) ** 2 for m in every)
        return None, (n - 1) / n**2 * squares.mean() / whole.var()
    if isinstance(design, Winding):
        before, after = (y(0, 1, range(stop)) for stop in (columns[0], columns[-1] + 1))
        return None, np.mean((after - before) ** 2) / 2 / whole[0].var()
    if isinstance(design, Couples):
        return None, np.mean((whole[columns[0]] - y(columns[0], -1)) ** 2) / 2 / whole[:-1].var()
    within = [np.var([y(m, q) for q in every], axis=0, ddof=1) for m in bases]
    return None, np.mean(within) / whole[bases].var()


def run(model, problem, n, estimator, design, **options):
    options = {"vectorized": True, "rng": 3} | options
    return gsa.sobol(model, problem, n, estimator=estimator, design=design, **options)


def assert_indices(result, first, total, atol):
    assert_allclose(result.total_order, total, rtol=0, atol=atol)
    if result.first_order is not None:
        assert_allclose(result.first_order, first, rtol=0, atol=atol)


def assert_twin(result, factors, x):
    first, total = zip(
        *(naive(result.estimator, result.design, x, columns) for columns in factors), strict=True
    )
    assert (result.first_order is None) == (first[0] is None)
    assert_indices(result, first, total, 1e-10)


def test_every_estimator_has_a_twin():
    assert set(ESTIMATORS) - set(DESIGNS) <= {"spectral"}  # which has a test file of its own


@every_pair
def test_equals_its_naive_twin(estimator, design):
    result = run(curved, gsa.Problem.unit(4), 256, estimator, design)
    assert_twin(result, [[0], [1], [2], [3]], base_matrices(design, 4, 256, 3))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from(PAIRS), st.integers(1, 7), st.integers(3, 8), st.integers(0, 2**40))
@pytest.mark.compiled
def test_equals_its_twin_at_any_size(pair, k, power, seed):
    result = run(curved, gsa.Problem.unit(k), 2**power, *pair, rng=seed)
    assert_twin(result, [[i] for i in range(k)], base_matrices(pair[1], k, 2**power, seed))


@pytest.mark.parametrize(("estimator", "design"), [p for p in SOME_PAIRS if p[1] != Couples()], ids=str)
def test_groups_equal_the_twin(estimator, design):
    problem = gsa.Problem(dict.fromkeys("abcd", (0, 1)), groups={"g": ["b", "c"]})
    result = run(curved, problem, 64, estimator, design)
    assert_twin(result, [[0], [1, 2], [3]], base_matrices(design, 4, 64, 3))


@cache
def exact_function(name):
    return tf.ishigami() if name == "ishigami" else tf.k_function(5)


@every_pair
@pytest.mark.parametrize("name", ["ishigami", "k_function"])
@pytest.mark.compiled
def test_converges_to_the_closed_forms(estimator, design, name):
    f = exact_function(name)
    result = run(f.model, f.problem, 2**16, estimator, design, vectorized=False, workers=1)
    shuffled = design in (Successive(), Winding(one_trajectory=True))  # these converge as random points do
    assert_indices(result, f.first_order, f.total_order, 1e-2 if shuffled else 2e-3)


@some_pairs
def test_offset_and_scale_change_nothing(estimator, design):
    def outputs(x):
        y = np.round(curved(x) * 2**20) / 2**20  # so that adding 1e8 is exact
        return np.stack([y, y + 1e8, y * 1e-12, -1e12 * y], axis=-1)

    result = run(outputs, gsa.Problem.unit(3), 256, estimator, design)
    for name in ("total_order", "first_order")[: 1 + (result.first_order is not None)]:
        for values in (getattr(result, name), *result.confidence_interval(name)):
            assert_allclose(values, np.tile(values[0], (4, 1)), rtol=0, atol=1e-11)


@some_pairs
def test_pieces_merge_to_the_whole(estimator, design, tmp_path):
    problem = gsa.Problem.unit(3)
    whole = run(curved, problem, 256, estimator, design)
    study = gsa.SobolStudy(problem, estimator=estimator, design=design, rng=3)
    ids, x = study.ask(100)
    for piece in np.array_split(np.random.default_rng(0).permutation(len(ids))[5:], 7):
        study.tell(ids[piece], curved(x[piece]))
    study.save(tmp_path / "study")
    with ThreadPoolExecutor(2) as executor:
        merged = gsa.load(tmp_path / "study").run(curved, 256, vectorized=True, executor=executor)
    assert (merged.n_runs, merged.design) == (whole.n_runs, design)
    assert_indices(merged, whole.first_order, whole.total_order, 1e-12)
    assert_allclose(merged.confidence_interval(), whole.confidence_interval(), rtol=0, atol=1e-10)


@some_pairs
@pytest.mark.compiled
def test_intervals_cover_and_are_no_wider_than_needed(estimator, design):
    f, options = exact_function("k_function"), {"vectorized": False, "workers": 1, "sampler": "random"}
    results = [run(f.model, f.problem, 1024, estimator, design, rng=seed, **options) for seed in range(40)]
    for name in ("total_order", "first_order")[: 1 + (results[0].first_order is not None)]:
        low, high = np.array([result.confidence_interval(name) for result in results]).transpose(1, 0, 2)
        exact = getattr(f, name)
        assert np.mean((low < exact) & (exact < high)) >= 0.87
        spread = np.std([getattr(result, name) for result in results], axis=0)
        assert np.median((high - low).mean(axis=0) / (2 * 2.13 * spread)) == pytest.approx(1, abs=0.25)


@some_pairs
@pytest.mark.compiled
def test_fixed_and_unused_inputs(estimator, design):
    problem = gsa.Problem({"a": (0, 1), "fixed": 2.0, "b": (0, 1), "unused": (0, 1)})
    result = run(lambda x: x[:, 0] + x[:, 1] * x[:, 2], problem, 4096, estimator, design)
    assert_indices(result, *[[0.2, 0, 0.8, 0]] * 2, 0.04)
    assert result.total_order[1] == 0
    if estimator not in ("sobol1993", "owen"):  # which take the total from 1
        assert abs(result.total_order[3]) < 1e-14


@some_pairs
def test_a_constant_output_is_nan_with_a_warning(estimator, design):
    with pytest.warns(gsa.GsaWarning, match="Output 1 is constant"):
        result = run(lambda x: x * [1, 0], gsa.Problem.unit(2), 64, estimator, design)
    assert np.isnan(result.total_order).tolist() == [[False, False], [True, True]]


@some_pairs
def test_a_failed_run_is_never_silent(estimator, design):
    last = gsa.SobolStudy(gsa.Problem.unit(3), estimator=estimator, design=design, rng=3).ask(64)[1][-1]

    def model(x):
        return np.where((x == last).all(axis=1), np.nan, curved(x))

    with pytest.raises(gsa.FailedRunError):
        run(model, gsa.Problem.unit(3), 64, estimator, design)
    with pytest.warns(gsa.GsaWarning, match="1 of 64 blocks"):
        result = run(model, gsa.Problem.unit(3), 64, estimator, design, on_failure="drop")
    assert_twin(result, [[0], [1], [2]], base_matrices(design, 3, 63, 3))


def test_equation_16_is_row_b_on_base_b():
    first, second = base_matrices(Radial(), 3, 128, 3)
    y = np.array([curved(np.where(np.arange(3) == i, first, second)) for i in range(3)])
    both = np.array([curved(first), curved(second)])
    a, b, ba = both[0] - both.mean(), both[1] - both.mean(), y - both.mean()
    result = run(curved, gsa.Problem.unit(3), 128, "sobol2007", Radial(on="B"))
    assert_allclose(result.first_order, np.mean(a * (ba - b), axis=1) / both.var(), atol=1e-12)


def test_lamboni_is_saltenis_on_two_matrices():
    one, other = (run(curved, gsa.Problem.unit(3), 64, name, Symmetric()) for name in ("lamboni", "saltenis"))
    assert_allclose(one.total_order, other.total_order, rtol=1e-13)


@pytest.mark.parametrize(
    ("estimator", "design"),
    [("saltelli", Radial(2, on="B")), ("saltenis", Radial()), ("lamboni", Symmetric(3)), ("azzini", None)],
    ids=str,
)
@pytest.mark.compiled
def test_pairs_of_the_b_function(estimator, design):
    f, options = tf.b_function(4), {"vectorized": False, "second_order": True, "pair_totals": True}
    result = run(f.model, f.problem, 2**16, estimator, design, workers=1, **options)
    for pair in combinations(range(4), 2):
        mask = np.isin(np.arange(4), pair)
        assert result.second_order[pair] == pytest.approx(f._closed(mask), abs=0.01)
        assert result.pair_total[pair] == pytest.approx(1 - f._closed(~mask), abs=0.01)


@pytest.mark.parametrize(("estimator", "design"), [("owen", Owen()), ("saltenis", Successive())], ids=str)
@pytest.mark.compiled
def test_pair_totals_on_other_stars(estimator, design):
    f = tf.ishigami()
    result = run(f.model, f.problem, 2**16, estimator, design, vectorized=False, workers=1, pair_totals=True)
    assert_allclose(result.pair_total[[0, 0, 1], [1, 2, 2]], 1 - f.first_order[::-1], atol=0.015)


@pytest.mark.parametrize("estimator", DESIGNS)
def test_other_pairings_are_refused_with_those_that_work(estimator):
    allowed = DESIGNS[estimator]
    for design in (design for design in (*ARMED, *OTHERS, Owen()) if design not in allowed):
        with pytest.raises(ValueError, match=f"{estimator}' does not work on") as raised:
            gsa.SobolStudy(gsa.Problem.unit(3), estimator=estimator, design=design)
        own, others = str(raised.value).split("It works on")[1].split("that design works with")
        assert all(type(kind).__name__ in own for kind in allowed)
        assert all((repr(name) in others) == (design in kinds) for name, kinds in DESIGNS.items())


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"estimator": "jansen1999"}, ValueError, "Did you mean 'jansen'"),
        ({"design": "radial"}, TypeError, "gsa_fast.designs"),
        ({"design": Radial}, TypeError, r"Radial\(\)"),
        ({"estimator": "owen", "second_order": True}, ValueError, "second_order needs"),
        (
            {"estimator": "saltenis", "design": Winding(), "pair_totals": True},
            ValueError,
            "pair_totals needs",
        ),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        gsa.SobolStudy(gsa.Problem.unit(3), **options)


@some_pairs
@pytest.mark.compiled
def test_bits_do_not_depend_on_the_workers(estimator, design):
    f = exact_function("k_function")
    one, two = (run(f.model, f.problem, 2048, estimator, design, vectorized=False, workers=w) for w in (1, 2))
    assert_array_equal(one.total_order, two.total_order)
