"""The parts of a surrogate against closed forms and slow, obvious twins."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import hermite_e, legendre
from numpy.testing import assert_allclose
from scipy import special, stats

import gsa_fast as gsa
from gsa_fast._methods.surrogate import kernels
from gsa_fast._methods.surrogate.blend import FIRST, SECOND, TOTAL, WHOLE, Blend
from gsa_fast._methods.surrogate.chaos import Basis, Chaos
from gsa_fast._methods.surrogate.laws import COORDINATES, empirical_law
from gsa_fast._methods.surrogate.points import Points, problem_space
from gsa_fast._methods.surrogate.process import Covariance, Process, Settings

pytestmark = pytest.mark.compiled


def law_of(distribution):
    return problem_space(gsa.Problem({"x": distribution})).law(0)


def test_the_bases_are_legendres_and_hermites_polynomials():
    law = law_of((2, 6))
    for degree in 1, 2, 7:
        exact = legendre.Legendre.basis(degree)((law.nodes - 4) / 2) * (2 * degree + 1) ** 0.5
        assert_allclose(law.shape.basis("rank", 100)[degree - 1], exact, atol=5e-4)
    law = law_of(stats.norm(1, 2))
    inner = abs(law.shape.nodes) < 3
    for degree in 1, 2, 3:
        exact = hermite_e.HermiteE.basis(degree)(law.shape.nodes) / special.factorial(degree) ** 0.5
        assert_allclose(law.shape.basis("value", 2**30)[degree - 1][inner], exact[inner], atol=1e-5)


LAWS = [
    stats.lognorm(1.5),
    stats.cauchy(),
    stats.beta(0.3, 0.4),
    stats.poisson(3),
    stats.loguniform(1e-9, 1),
    stats.rv_histogram(([1, 0, 3], [0.0, 1.0, 2.0, 3.0])),
    gsa.Choice([5, -1, 1e6], [1, 2, 0.01]),
]


@pytest.mark.parametrize("distribution", LAWS)
def test_bases_are_orthonormal_and_kernels_have_mean_zero(distribution):
    shape = law_of(distribution).shape
    for coordinate in COORDINATES:
        table = np.vstack([np.ones(len(shape.nodes)), shape.basis(coordinate, 256)])
        assert_allclose(table * shape.weights @ table.T, np.eye(len(table)), atol=1e-8)
    cells = shape.cells(128)
    assert_allclose(cells.kernels @ cells.weights, 0, atol=1e-8)
    assert np.linalg.eigvalsh(cells.kernels).min() > -1e-6


@given(
    st.lists(st.integers(-50, 50), min_size=2, max_size=60).filter(lambda v: len(set(v)) > 1), st.booleans()
)
def test_a_columns_own_basis_is_orthonormal_on_its_rows(values, ordered):
    column = np.array(values, float) ** 3
    law = empirical_law(column, ordered)
    table = law.shape.basis("value", len(column))[:, law.places(column).astype(int)]
    assert_allclose(table @ table.T / len(column), np.eye(len(table)), atol=1e-7)


@settings(max_examples=15)
@given(st.integers(0, 999), st.booleans())
def test_a_blends_variances_are_those_of_its_own_predictions(seed, grouped):
    """On discrete inputs, the analysis of variance can be done by enumeration."""
    rng, sizes = np.random.default_rng(seed), (2, 3, 4, 3)
    chances = [rng.dirichlet(np.full(size, 5)) for size in sizes]
    inputs = {f"x{j}": gsa.Choice(range(len(p)), p) for j, p in enumerate(chances)}
    space = problem_space(gsa.Problem(inputs, {"pair": ["x1", "x2"]} if grouped else None))
    grid = np.array(list(product(*map(range, sizes))), float).T
    everywhere, mass = Points(space, grid.shape[1], grid.__getitem__), np.einsum("a,b,c,d->abcd", *chances)
    some = everywhere.take(rng.choice(everywhere.n, 30))
    process = Process(Settings([0, 1, 2], rng.random((3, 4)), 0.01), some, rng.normal(size=(30, 2)), 1)
    terms = [(), ((0, 1),), ((1, 2), (2, 1)), ((0, 1), (2, 3)), ((0, 1), (1, 1), (3, 2)), ((3, 1),)]
    blend = Blend(
        Chaos(Basis(space, "rank", 30), terms, rng.normal(size=(6, 1))), process, rng.normal(size=(2, 1))
    )
    y, factors = blend.predict(everywhere).reshape(sizes), set(space.factor_of.tolist())

    def given_(kept):
        axes = tuple(j for j in range(4) if space.factor_of[j] not in kept)
        return np.broadcast_to((y * mass).sum(axes, keepdims=True) / mass.sum(axes, keepdims=True), sizes)

    mean = given_(())
    exact = {WHOLE: y - mean}
    for f in factors:
        exact |= {(FIRST, (f,)): given_({f}) - mean, (TOTAL, (f,)): y - given_(factors - {f})}
        exact |= {(SECOND, (e, f)): given_({e, f}) - given_({e}) - given_({f}) + mean for e in range(f)}
    assert_allclose(blend.mean, mean.flat[0], atol=1e-9)
    assert_allclose(blend.main_effect(everywhere, 0).reshape(sizes), given_({0}), atol=1e-9)
    for pairs in False, True:
        variances, values = blend.variances(pairs), blend.projector(everywhere, pairs)
        for part in (part for part in exact if (part[0] == SECOND) == pairs):
            assert_allclose(variances.get(part, 0), (exact[part] ** 2 * mass).sum(), atol=1e-9)
            assert_allclose(values(part).reshape(sizes), exact[part], atol=1e-9)


def test_the_slopes_of_a_kernel_are_its_differences():
    rng, space = np.random.default_rng(0), problem_space(gsa.Problem.unit(3))
    sizes, weights = rng.random((3, 4)), rng.normal(size=(20, 20, 2))
    weights += weights.transpose(1, 0, 2)
    kernel = Covariance(space, Settings([0, 1, 2], sizes, 0), 64, 1)
    cells, slopes = kernel.cells_of(Points(space, 20, rng.random((3, 20)).__getitem__)), np.empty((3, 2, 4))
    parts, before = np.moveaxis(kernel.cells[0].kernels, 0, -1)[None].copy(), kernel.between(cells, cells)
    kernels.kernel_slopes.each(
        3, 1, kernel.tables, parts, np.zeros(3, np.int64), cells, weights * before[..., None], slopes
    )
    for j, part in product(range(3), range(4)):
        moved = sizes.copy()
        moved[j, part] += 1  # the product is linear in each
        after = Covariance(space, Settings([0, 1, 2], moved, 0), 64, 1).between(cells, cells)
        assert_allclose(slopes[j, :, part], np.einsum("ab,abw->w", after - before, weights), rtol=1e-8)


def test_the_scores_of_terms_and_inputs_are_squared_projections():
    rng = np.random.default_rng(0)
    parents, columns, residuals = (rng.normal(size=(count, 101)).astype(np.float32) for count in (5, 7, 2))
    out = np.empty((5, 7), np.float32)
    kernels.score_terms.each(2, 1, parents, columns, residuals, np.empty((1, 4, 101), np.float32), out)
    terms = parents[:, None] * columns
    assert_allclose(out, np.square(terms @ residuals.T).sum(-1) / 101, rtol=1e-3)
    ranks, gains = rng.integers(2**16, size=(70, 101), dtype=np.uint16), np.zeros((70, 4))
    kernels.score_inputs.each(2, 1, ranks, residuals, gains)
    values = legendre.legvander(ranks / 65535 * 2 - 1, 4)[..., 1:] * np.sqrt([3, 5, 7, 9])
    assert_allclose(
        gains, np.square(np.einsum("jnd,rn->jdr", values, residuals)).sum(-1), rtol=1e-3, atol=1e-3
    )


def test_stepping_keeps_the_true_columns_and_their_least_squares():
    rng = np.random.default_rng(0)
    design = np.vstack([np.ones(200), rng.normal(size=(12, 200))])
    design[9] = (design[2] + design[5]) / 2**0.5 + 0.3 * design[9]  # it is taken first, and has to go again
    y = design[2] + design[5] + 0.4 * design[7] + 0.01 * rng.normal(size=200)
    design[1:] -= design[1:].mean(axis=1, keepdims=True)
    y -= y.mean()
    table, inside = design @ np.vstack([design, y]).T / 200, np.arange(13) == 0
    kernels.step_terms(table, inside, np.full(13, 12.0), 200, 50, y @ y / 200, 1e-12)
    assert np.flatnonzero(inside).tolist() == [0, 2, 5, 7]
    assert_allclose(table[[2, 5, 7], -1], np.linalg.lstsq(design[[2, 5, 7]].T, y, rcond=None)[0], rtol=1e-9)
