"""The spectral estimator: its basis, its sums against a naive twin, its accuracy and its life as a study."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.legendre import legvander
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsa_fast as gsa
from gsa_fast import designs, testfunctions
from gsa_fast._engine.points.routes import RouteBuilder
from gsa_fast._jit.bits import random_word
from gsa_fast._methods.sobol.spectral.basis import make_basis
from gsa_fast._methods.sobol.spectral.kernels import COLUMNS, LINEAR, PRODUCT, SIGNS
from gsa_fast._methods.sobol.spectral.squares import RIDGE, least_squares
from gsa_fast._methods.sobol.spectral.sums import FACTOR_TERMS, read_means

DATA = Path(__file__).parents[2] / "data"
MIXED = gsa.Problem(
    {
        "u": (0, 2),
        "g": 9.81,
        "e": stats.lognorm(0.3),
        "c": gsa.Choice([1, 2, 5], weights=[5, 3, 2]),
        "v": (0, 1),
        "p": stats.poisson(2),
    },
    groups={"pair": ["c", "v"]},
)


def mixed(x):
    return x[:, 0] * x[:, 2] + x[:, 3] * x[:, 4] + np.sqrt(x[:, 5]) * x[:, 1] / 10


def spectral(model, problem, n, **options):
    options = {"estimator": "spectral", "rng": 0, "vectorized": True} | options
    return gsa.sobol(model, gsa.Problem.unit(problem) if isinstance(problem, int) else problem, n, **options)


def curved(x):
    return np.exp(x[:, 0] * x[:, 1]) + (x[:, 2] > 0.3) * x[:, 0]


def product_of(functions):
    """Return the product of one function of each unit input, and its first-order indices by quadrature."""
    values = np.array([f((np.arange(2**18) + 0.5) / 2**18) for f in functions])
    parts = values.var(axis=1) / values.mean(axis=1) ** 2

    def model(x):
        return np.prod([f(column) for f, column in zip(functions, x.T, strict=True)], axis=0)

    return model, parts / ((1 + parts).prod() - 1)


def lognormal_sum(sigmas=(0.3, 0.5, 0.6)):
    growth = np.exp(np.square(sigmas))
    parts = growth * (growth - 1)
    return lambda x: np.exp(stats.norm.ppf(x) * sigmas).sum(axis=1), parts / parts.sum()


CASES = {
    "smooth": product_of([np.exp, np.cos, lambda u: 0.3 + u * u, np.sqrt]),
    "steps": product_of([lambda u, at=at: 1 + at * 3 * (u > at) for at in (0.29, 0.51, 0.74)]),
    "aligned steps": product_of([lambda u: 1.0 + (u > 0.5), lambda u: 1.0 + (u > 0.25), np.exp]),
    "indicator": (lambda x: 1.0 * (x[:, 0] > x[:, 1]), np.array([1, 1, 0]) / 3),
    "waves": product_of([lambda u: 1 + np.sin(140 * u), lambda u: 2 + np.sin(19 * u), np.exp]),
    "lognormal": lognormal_sum(),
}


def legendre(u):
    return legvander(2 * u - 1, COLUMNS)[:, 1:] * np.sqrt(2 * np.arange(1, COLUMNS + 1) + 1)


def columns(recipes, factor, u):
    """Follow a factor's recipes on ``u[point, place]``."""
    rows = [np.ones(len(u))]
    for kind, (p, q, r), (one, other, low, cut, high) in zip(
        *(part[factor] for part in recipes), strict=True
    ):
        if kind == PRODUCT:
            rows.append(one * rows[p] * rows[q] - other * rows[r])
        elif kind == LINEAR:
            rows.append(one * (u[:, p] - 0.5))
        else:
            rows.append(np.where(u[:, p] <= cut, one, other) * (low < u[:, p]) * (u[:, p] <= high))
    return np.array(rows[1:]).T


def basis_of(problem):
    return make_basis(problem, RouteBuilder(problem))


def test_a_continuous_input_has_legendre_polynomials():
    u = np.linspace(0, 1, 101)[:, None]
    assert_allclose(columns(basis_of(gsa.Problem.unit(1)).recipes, 0, u), legendre(u[:, 0]), atol=1e-11)


@given(st.lists(st.integers(0, 9), min_size=2, max_size=33).filter(lambda w: np.count_nonzero(w) > 1))
def test_the_basis_of_a_discrete_input_is_orthonormal_and_complete(weights):
    basis = basis_of(gsa.Problem({"c": gsa.Choice(range(len(weights)), weights=weights)}))
    mass = np.array([weight for weight in weights if weight]) / sum(weights)
    values = columns(basis.recipes, 0, (np.cumsum(mass) - mass / 2)[:, None])
    whole = np.column_stack([np.ones(len(mass)), values[:, : basis.sizes[0]]])
    assert_allclose(whole.T * mass @ whole, np.eye(len(mass)), atol=1e-12)
    assert not values[:, basis.sizes[0] :].any()


def test_the_basis_of_a_group_is_orthonormal():
    inputs = {"a": (0, 1), "c": gsa.Choice([1, 2, 3, 4]), "b": (0, 1)}
    basis = basis_of(gsa.Problem(inputs, groups={"all": list(inputs)}))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    grid = np.meshgrid((nodes + 1) / 2, (np.arange(4) + 0.5) / 4, (nodes + 1) / 2, indexing="ij")
    mass = np.einsum("i,j,k->ijk", weights, np.ones(4), weights).ravel() / 16
    values = np.column_stack([np.ones(len(mass)), columns(basis.recipes, 0, np.reshape(grid, (3, -1)).T)])
    assert_allclose(values.T * mass @ values, np.eye(1 + COLUMNS), atol=1e-12)


@pytest.mark.parametrize(("on", "sampler"), [("A", "sobol"), ("B", "unscrambled"), ("A", "random")])
@pytest.mark.filterwarnings("ignore:n = 100")
def test_the_sums_are_those_of_a_naive_twin(on, sampler):
    options = {"estimator": "spectral", "design": designs.Radial(on=on), "sampler": sampler, "rng": 3}
    study, unit = gsa.SobolStudy(MIXED, **options), gsa.SobolStudy(gsa.Problem.unit(5), **options)
    ids, x = study.ask(100)
    y = np.column_stack([mixed(x), 50 + np.sin(mixed(x))])
    study.tell(ids, y)
    result, u = study.result(), unit.ask(100)[1].reshape(100, 7, 5)
    values, sums = result._estimates.values, result._estimates.total
    own = sums[-4 * FACTOR_TERMS :].reshape(4, FACTOR_TERMS, 2)
    found = read_means(own, sums[:1, :1], values["mean"], np.sqrt(values["variance"]))
    with np.errstate(over="ignore"):
        masks = [int(random_word(np.uint64(0), split)) >> 1 for split in range(SIGNS)]
    signs = np.array([[(-1) ** (block & mask).bit_count() for mask in masks] for block in range(100)])
    for output, runs in enumerate(y.T.reshape(2, 100, 6)):
        runs = (runs - runs[:, [0, -1]].mean()) / runs[:, [0, -1]].std()
        a, b, steps = runs[:, 0], runs[:, -1], runs[:, 1:-1] - runs[:, :1]
        gap = b - a - steps.sum(axis=1)
        for factor, step in enumerate(steps.T):
            at_a, at_b = (columns(basis_of(MIXED).recipes, factor, u[:, run]) for run in (0, -1))
            change, against = at_b - at_a, np.array([step, a, b, gap])
            lower = (change.T @ change)[np.tril_indices(COLUMNS)]
            assert_allclose(found.gram_sums[factor] / 100, lower / 100, atol=1e-10)
            twin = {
                "change": against @ change,
                "step": against @ step,
                "middle": (a + step / 2) @ (at_a + at_b),
                "at_b": b @ at_b,
                "splits": step * b @ signs,
                "gap_square": gap @ gap,
                "gap_b": gap @ b,
                "step_b_square": step**2 @ b**2,
                "step_gap_square": step**2 @ gap**2,
            }
            assert set(twin) | {"gram_sums"} == set(found._fields)
            for name, expected in twin.items():
                value = getattr(found, name)
                value = (
                    np.array(value)[:, output, factor] if isinstance(value, tuple) else value[output, factor]
                )
                assert_allclose(value, expected / 100, atol=1e-10, err_msg=name)


def test_least_squares_equal_lapacks_on_the_columns_in_use():
    rng, n, sizes = np.random.default_rng(0), np.array([50.0, 40.0]), np.array([[32, 1, 0], [7, 31, 16]])
    x, products = rng.normal(size=(2, 3, 50, COLUMNS)), rng.normal(size=(2, 4, 3, COLUMNS))
    grams, used = x.swapaxes(-1, -2) @ x, np.arange(COLUMNS) < sizes[:, None, :, None]
    found, explained = least_squares(grams[..., *np.tril_indices(COLUMNS)], n[:, None, None], used, products)
    expected = np.zeros_like(products)
    for (sample, factor), size in np.ndenumerate(sizes):
        gram = grams[sample, factor, :size, :size] / n[sample] + RIDGE * np.eye(size)
        expected[sample, :, factor, :size] = np.linalg.solve(gram, products[sample, :, factor, :size].T).T
    assert_allclose(found, expected, rtol=1e-10, atol=1e-12)
    assert_allclose(explained, (expected * products).sum(axis=-1), rtol=1e-12)


@pytest.mark.compiled
@settings(max_examples=15)
@given(
    st.lists(st.lists(st.integers(-5, 5), min_size=4, max_size=4), min_size=1, max_size=4), st.integers(0, 99)
)
def test_a_sum_of_polynomials_is_exact_and_inside_its_intervals(coefficients, seed):
    c = np.array(coefficients) + np.eye(len(coefficients), 4) / 2
    result = spectral(
        lambda x: sum(legendre(u)[:, :4] @ row for u, row in zip(x.T, c, strict=True)), len(c), 64, rng=seed
    )
    exact = (c * c).sum(axis=1) / (c * c).sum()
    assert_allclose(result.first_order, exact, atol=1e-8)
    low, high = result.confidence_interval("first_order")
    assert ((low <= exact) & (exact <= high)).all()


@pytest.mark.compiled
def test_discrete_fixed_unused_and_grouped_inputs_are_exact_in_a_sum():
    inputs = {"a": (0, 1), "g": 3.0, "c": gsa.Choice([1, 2, 7], weights=[5, 3, 2]), "idle": (0, 1)}
    problem = gsa.Problem(inputs | {"b": (0, 1), "n": stats.binom(3, 0.4)}, groups={"ab": ["a", "g", "b"]})
    result = spectral(lambda x: 6 * x[:, 0] * x[:, 4] * x[:, 1] + x[:, 2] + x[:, 5] ** 2, problem, 256)
    parts = np.array([18**2 * 7 / 144, 11.5 - 2.5**2, 0, stats.binom(3, 0.4).moment(4) - 2.16**2])
    assert_allclose(result.first_order, parts / parts.sum(), atol=1e-8)
    assert [end[2] for end in (result.first_order, *result.confidence_interval("first_order"))] == [0, 0, 0]


@pytest.mark.compiled
def test_a_level_that_the_sample_never_meets_does_no_harm():
    problem = gsa.Problem({"c": gsa.Choice([0, 1, 2], weights=[1, 1e-5, 1]), "u": (0, 1)})
    assert_allclose(spectral(lambda x: x[:, 0] + 12**0.5 * x[:, 1], problem, 256).first_order, 0.5, atol=1e-4)


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("groups", "exact"), [(None, [1 / 3, 1 / 2, 0]), ({"g": ["p", "v"]}, [1 / 3, 1 / 2])]
)
def test_a_rare_level_that_the_sample_happens_to_meet_does_no_harm(groups, exact):
    problem = gsa.Problem({"u": (0, 1), "p": stats.poisson(2), "v": (0, 1)}, groups=groups)
    for seed in range(100):
        result = spectral(lambda x: x[:, 0] * x[:, 1], problem, 1024, rng=seed)
        assert_allclose(result.first_order, exact, atol=0.03)


@pytest.mark.compiled
def test_a_group_larger_than_the_basis_keeps_its_inner_interactions():
    names = gsa.Problem.unit(40).names
    problem = gsa.Problem(dict.fromkeys(names, (-1, 1)), groups={"most": names[1:]})

    def model(x):
        return x[:, 0] * (1 + x[:, 1]) + 3 * x[:, -1] * x[:, -2] * x[:, -3]

    assert_allclose(spectral(model, problem, 2**17).first_order, [3 / 7, 3 / 7], atol=0.003)


@pytest.mark.compiled
@pytest.mark.parametrize("name", CASES)
def test_it_beats_the_default_and_its_intervals_cover(name):
    model, exact = CASES[name]
    errors, covered = {"saltelli": [], "spectral": []}, []
    for seed in range(24):
        order = np.random.default_rng(seed).permutation(len(exact))
        for estimator, found in errors.items():
            result = spectral(
                lambda x, at=order: model(x[:, at]), len(exact), 1024, estimator=estimator, rng=seed
            )
            found.append(abs(result.first_order[order] - exact))
        low, high = (end[order] for end in result.confidence_interval("first_order"))
        covered.append((low <= exact) & (exact <= high))
    least = {"smooth": 3, "steps": 2, "indicator": 2, "lognormal": 1.5}.get(name, 1)
    assert np.mean(errors["saltelli"]) > least * np.mean(errors["spectral"])
    assert np.mean(covered) >= 0.88


@pytest.mark.compiled
@pytest.mark.parametrize("name", CASES)
def test_it_converges_with_its_intervals(name):
    model, exact = CASES[name]
    result = spectral(model, len(exact), 2**18)
    assert_allclose(result.first_order, exact, atol=3e-4)
    assert np.ptp(result.confidence_interval("first_order"), axis=0).max() < 5e-3


@pytest.mark.compiled
@pytest.mark.parametrize("options", [{}, {"second_order": True, "pair_totals": True}])
def test_all_but_the_first_order_has_the_bits_of_the_default(options):
    default, result = (
        spectral(mixed, MIXED, 128, estimator=name, keep_outputs=True, **options)
        for name in ("saltelli", "spectral")
    )
    for name in ("outputs", "n_runs", "mean", "variance", "total_order", "second_order", "pair_total"):
        assert_array_equal(getattr(result, name), getattr(default, name))
    assert_array_equal(result._estimates.spread["total_order"], default._estimates.spread["total_order"])
    assert_array_equal(result.first_order, spectral(mixed, MIXED, 128).first_order)
    assert result.estimator == "spectral"


@pytest.mark.compiled
def test_the_bits_do_not_depend_on_how_the_blocks_are_divided():
    f = testfunctions.sobol_g()
    whole = spectral(f.model, f.problem, 8192, vectorized=False, workers=1)
    with ThreadPoolExecutor(3) as pool:
        others = [
            spectral(f.model, f.problem, 8192, vectorized=False, **how)
            for how in ({"workers": 2}, {"executor": pool})
        ]
    for other in others:
        assert_array_equal(other.first_order, whole.first_order)
        assert_array_equal(other.confidence_interval("first_order"), whole.confidence_interval("first_order"))


@pytest.mark.compiled
@settings(max_examples=10)
@given(st.lists(st.integers(1, 256 * 5 - 1), max_size=6), st.integers(0, 99))
def test_telling_in_any_pieces_gives_the_same_indices(cuts, seed):
    study, whole = gsa.SobolStudy(gsa.Problem.unit(3), estimator="spectral", rng=0), spectral(curved, 3, 256)
    ids, x = study.ask(256)
    for piece in np.split(np.random.default_rng(seed).permutation(len(ids)), sorted(set(cuts))):
        study.tell(ids[piece], curved(x[piece]))
    assert_allclose(study.result().first_order, whole.first_order, atol=1e-10)


@pytest.mark.compiled
def test_a_study_grows_through_a_file_and_its_history_is_that_of_smaller_studies(tmp_path):
    study = gsa.SobolStudy(MIXED, estimator="spectral", rng=0)
    small = study.run(mixed, 32, vectorized=True)
    study.save(tmp_path / "study")
    grown = gsa.load(tmp_path / "study").run(mixed, 256, vectorized=True)
    assert_array_equal(grown.first_order, spectral(mixed, MIXED, 256).first_order)
    assert [entry.n for entry in grown.history] == [16, 32, 64, 128, 256]
    assert_allclose(grown.history[1].first_order, small.first_order, atol=1e-12)


def stored_study():
    """Return the study that data/spectral-v1.gsa holds."""
    study = gsa.SobolStudy(MIXED, estimator="spectral", rng=7)
    ids, x = study.ask(3)
    study.tell(ids[:15], mixed(x[:15]))
    return study


@pytest.mark.compiled
def test_a_version_1_file_holds_the_same_sums_and_goes_on():
    study, fresh = gsa.load(DATA / "spectral-v1.gsa"), stored_study()
    assert (study.n, study.n_pending) == (2, 3)
    assert_allclose(study.result()._estimates.total, fresh.result()._estimates.total, rtol=1e-9, atol=1e-9)
    grown, expected = (s.run(mixed, 512, vectorized=True) for s in (study, fresh))
    assert_allclose(grown.first_order, expected.first_order, atol=1e-10)


@pytest.mark.compiled
@pytest.mark.parametrize(("offset", "scale"), [(1e8, 1), (0, 1e-12), (0, -1e55)])
def test_units_do_not_matter(offset, scale):
    found = spectral(lambda x: offset + scale * curved(x), 3, 256)
    assert_allclose(found.first_order, spectral(curved, 3, 256).first_order, atol=1e-7 if offset else 1e-10)


@pytest.mark.compiled
@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_outputs_whose_fourth_powers_do_not_fit_still_give_indices(scale):
    found = spectral(lambda x: scale * curved(x), 3, 512)
    assert_allclose(found.first_order, spectral(curved, 3, 512).first_order, atol=5e-3)


@pytest.mark.compiled
def test_each_of_many_outputs_is_as_if_alone_and_they_aggregate():
    t = np.linspace(0, 1, 9)

    def series(x):
        return np.column_stack([np.outer(curved(x), t) + np.outer(x[:, 1], 1 - t), np.ones(len(x))])

    with pytest.warns(gsa.GsaWarning, match="Output 1, 4|Output \\(1, 4\\)"):
        result = spectral(lambda x: series(x).reshape(-1, 2, 5), 3, 128)
    first, variance = result.first_order.reshape(10, 3), result.variance.ravel()
    assert np.isnan(first[9]).all()
    for output in (0, 4, 8):
        assert_allclose(
            first[output], spectral(lambda x, i=output: series(x)[:, i], 3, 128).first_order, atol=1e-12
        )
    whole = result.aggregate()
    assert_allclose(whole.first_order, np.average(first[:9], axis=0, weights=variance[:9]), atol=1e-12)
    low, high = whole.confidence_interval("first_order")
    assert ((low < whole.first_order) & (whole.first_order < high) & (high - low < 0.2)).all()


@pytest.mark.compiled
def test_the_bootstrap_covers_an_index_of_zero():
    f, covered = testfunctions.ishigami(), []
    for seed in range(10):
        result = spectral(f.model, f.problem, 256, vectorized=False, keep_outputs=True, rng=seed)
        low, high = result.confidence_interval("first_order", method="bootstrap", n_resamples=199)
        covered.append((low <= f.first_order) & (f.first_order <= high) & (high - low < 0.3))
    assert (np.mean(covered, axis=0) >= 0.9).all()


@pytest.mark.compiled
def test_dropped_blocks_give_the_default_first_order_and_a_note():
    def failing(x):
        return np.where(x[:, 0] > 0.97, np.nan, curved(x))

    with pytest.warns(gsa.GsaWarning, match="dropped"):
        default, result = (
            spectral(failing, 3, 256, estimator=e, on_failure="drop") for e in ("saltelli", "spectral")
        )
    assert result.n_dropped == default.n_dropped > 0
    assert_array_equal(result.first_order, default.first_order)
    assert sum("from the default estimator" in note for note in result.notes) == 1
    with pytest.raises(gsa.FailedRunError):
        spectral(failing, 3, 256)


@pytest.mark.parametrize("n", [1, 2, 4, 8])
def test_very_few_blocks_give_numbers(n):
    assert np.isfinite(spectral(mixed, MIXED, n).first_order).all()


@pytest.mark.compiled
def test_a_thousand_inputs():
    f = testfunctions.sobol_g(np.random.default_rng(0).permutation(np.arange(1000) ** 1.5))
    result = spectral(f.model, f.problem, 512, vectorized=False)
    assert_allclose(result.first_order, f.first_order, atol=0.02)
    assert np.median(abs(result.first_order / f.first_order - 1)) < 0.05  # most are below 1e-7


def test_what_it_cannot_do_is_refused_at_once():
    with pytest.raises(ValueError, match=r"spectral estimator with 30,000 factors needs .* sums"):
        gsa.SobolStudy(gsa.Problem.unit(30_000), estimator="spectral")
    for design in (designs.Radial(2), designs.Symmetric()):
        with pytest.raises(ValueError, match="'spectral' does not work on"):
            gsa.SobolStudy(MIXED, estimator="spectral", design=design)
    calls = []
    with pytest.raises(ValueError, match="for 10,000 outputs"):
        spectral(lambda x: calls.append(len(x)) or np.ones((len(x), 10_000)), 3, 1024)
    assert sum(calls) <= 5 * 64
