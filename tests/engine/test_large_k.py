import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gsa_fast as gsa
from gsa_fast._base.checks import key_from
from gsa_fast._engine.points.generator import TABLE_DIMENSIONS
from gsa_fast._engine.points.supercube import fill_supercube, supercube


@pytest.mark.compiled
def test_padded_inputs_are_estimated_exactly_as_by_random_points():
    model, problem = numba.njit(lambda x: x[30_000] + 2 * x[49_999]), gsa.Problem.unit(50_000)
    padded, random = (gsa.sobol(model, problem, 64, sampler=name, rng=0) for name in ("sobol", "random"))
    np.testing.assert_array_equal(padded.total_order, random.total_order)
    np.testing.assert_array_equal(padded.first_order, random.first_order)
    assert np.flatnonzero(padded.total_order).tolist() == [30_000, 49_999]
    np.testing.assert_allclose(padded.total_order[[30_000, 49_999]], [0.2, 0.8], rtol=0.4)
    assert [line.split()[0] for line in repr(padded).splitlines()[3:5]] == ["x50000", "x30001"]


@pytest.mark.compiled
def test_padding_is_uniform_independent_and_has_random_access():
    sequence = gsa.SobolSequence(TABLE_DIMENSIONS + 300, rng=0)
    x = sequence.points(0, 256)
    np.testing.assert_array_equal(sequence.points(100, 103), x[100:103])
    padded = x[:, TABLE_DIMENSIONS:]
    assert stats.kstest(padded.ravel(), "uniform").pvalue > 0.01
    with_table = np.corrcoef(padded.T, x[:, :300].T)[:300]
    others = with_table[np.triu_indices(300, 1, 600)] * 16
    assert others.std() == pytest.approx(1, abs=0.03)
    assert abs(others).max() < 5.5


def cube_rows(k, first, count, since=32):
    dimensions = np.full((2, 2, k), -1)
    dimensions[1, :, 0] = 2, 3
    out = np.empty((2 * k, count))
    fill_supercube(supercube(dimensions, since, key_from(0)), first, count, out)
    return out


@pytest.mark.parametrize(("first", "bits"), [(0, 5), (0, 10), (1024, 10), (2**25, 0)])
def test_each_input_of_a_supercube_covers_its_square(first, bits):
    a, b = cube_rows(20, first, 2**bits).reshape(2, 20, -1)[:, 1:]
    assert min(a.min(), b.min()) > 0
    for split in range(bits + 1):
        cells = (a * 2**split).astype(int) << (bits - split) | (b * 2 ** (bits - split)).astype(int)
        assert (np.sort(cells) == np.arange(2**bits)).all()


@pytest.mark.compiled
@pytest.mark.parametrize("n", [32, 256, 4096])
@pytest.mark.parametrize("shape", [lambda u: u, lambda u: abs(u - 0.5)])
def test_no_two_inputs_of_a_supercube_move_in_step(n, shape):
    pairs = np.corrcoef(shape(cube_rows(300, 0, n)[:300]))[np.triu_indices(300, 1)] * (n - 1) ** 0.5
    assert pairs.std() == pytest.approx(1, abs=0.05)
    assert stats.kurtosis(pairs) < 0.1
    assert abs(pairs).max() < 7


@pytest.mark.compiled
@settings(derandomize=True, deadline=None)
@given(st.integers(0, 200), st.integers(1, 100))
def test_a_supercube_has_random_access(first, count):
    np.testing.assert_array_equal(cube_rows(3, first, count), cube_rows(3, 0, 300)[:, first : first + count])


@pytest.mark.parametrize("first", [32, 2**20 + 5])
def test_a_leading_input_follows_the_sobol_sequence(first):
    points = gsa.SobolSequence(4, rng=0).points(first, first + 600)
    np.testing.assert_array_equal(cube_rows(3, first, 600)[[0, 3]], points[:, 2:].T)
