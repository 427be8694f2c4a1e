import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.stats import qmc

import gsa_fast as gsa


@pytest.mark.compiled
@pytest.mark.parametrize(("d", "n"), [(1, 2**16), (40, 2**12), (21201, 2**8)])
def test_unscrambled_points_are_scipys(d, n):
    assert_array_equal(
        gsa.SobolSequence(d, scramble=False).points(0, n), qmc.Sobol(d, scramble=False).random(n)
    )


@pytest.mark.compiled
def test_unscrambled_points_are_scipys_far_along_in_the_highest_dimensions():
    theirs = qmc.Sobol(21201, scramble=False).fast_forward(2**14 - 3).random(8)
    assert_array_equal(gsa.SobolSequence(21201, scramble=False).points(2**14 - 3, 2**14 + 5), theirs)


@pytest.mark.compiled
def test_every_direction_number_is_scipys():
    """Point 2**(j + 1) - 1 is direction number j. Beyond degree 18, each comes from the recurrence."""
    theirs = getattr(qmc.Sobol(21201, scramble=False, bits=40), "_sv", None)
    if theirs is None:
        pytest.skip("this SciPy does not show its direction numbers")
    ours = gsa.SobolSequence(21201, scramble=False)
    for j in reversed(range(40)):
        assert_array_equal(ours.points(2 ** (j + 1) - 1, 2 ** (j + 1))[0] * 2.0**40, theirs[:, j])


@pytest.mark.parametrize("start", [0, 3 * 2**10, 2**32, 2**40 - 2**10])
def test_scrambled_points_keep_the_net_property(start):
    x = gsa.SobolSequence(12, rng=start).points(start, start + 2**10)
    assert_array_equal(np.sort((x * 2**10).astype(int), axis=0), np.tile(np.arange(2**10)[:, None], 12))
    for bits in range(11):  # the first two dimensions form a (0, 10, 2)-net
        boxes = (x[:, 0] * 2**bits).astype(int) * 2 ** (10 - bits) + (x[:, 1] * 2 ** (10 - bits)).astype(int)
        assert len(set(boxes)) == 2**10


@pytest.mark.compiled
def test_scrambled_points_integrate_as_well_as_scipys():
    def error(x):
        return abs(np.prod((abs(4 * x - 2) + np.arange(8)) / (1 + np.arange(8)), axis=1).mean() - 1)

    ours = np.mean([error(gsa.SobolSequence(8, rng=seed).points(0, 1024)) for seed in range(400)])
    theirs = np.mean([error(qmc.Sobol(8, seed=seed).random(1024)) for seed in range(400)])
    assert 0.75 < ours / theirs < 1.25


def test_each_scrambled_point_is_uniform_over_seeds():
    from scipy.stats import kstest

    x = np.array([gsa.SobolSequence(2, rng=seed).points(5, 6)[0] for seed in range(500)])
    assert min(kstest(column, "uniform").pvalue for column in x.T) > 0.01
    assert abs(np.corrcoef(x.T)[0, 1]) < 0.15


@given(st.integers(0, 2**40 - 300), st.integers(0, 150), st.integers(0, 150), st.booleans())
def test_random_access_agrees_with_a_sweep(start, skip, count, scramble):
    whole = gsa.SobolSequence(3, scramble=scramble, rng=1).points(start, start + skip + count)
    part = gsa.SobolSequence(3, scramble=scramble, rng=1).points(start + skip, start + skip + count)
    assert_array_equal(part, whole[skip:])
    assert not scramble or ((part > 0) & (part < 1)).all()


@pytest.mark.compiled
def test_points_depend_on_neither_threads_nor_dimension():
    wide = gsa.SobolSequence(64, rng=0).points(7, 20_000)
    assert_array_equal(wide[:, :5], gsa.SobolSequence(5, rng=0).points(7, 20_000, workers=1))


def test_a_study_takes_a_and_b_from_the_two_halves_of_the_sequence(unit3):
    x = gsa.SobolStudy(unit3, rng=4).ask(200)[1].reshape(200, 5, 3)
    assert_array_equal(np.hstack([x[:, 0], x[:, -1]]), gsa.SobolSequence(6, rng=4).points(0, 200))
    x = gsa.SobolStudy(unit3, sampler="unscrambled").ask(200)[1].reshape(200, 5, 3)
    assert_array_equal(np.hstack([x[:, 0], x[:, -1]]), gsa.SobolSequence(6, scramble=False).points(1, 201))


def test_the_seed_repeats_a_sequence():
    first = gsa.SobolSequence(2)
    assert_array_equal(first.points(0, 4), gsa.SobolSequence(2, rng=first.seed).points(0, 4))
    assert (first.points(0, 4) != gsa.SobolSequence(2).points(0, 4)).all()


def test_limits():
    assert gsa.SobolSequence(1).points(2**40 - 1, 2**40).shape == (1, 1)
    assert gsa.SobolSequence(2**22).d == 2**22
    for call, message in [
        (lambda: gsa.SobolSequence(1).points(0, 2**40 + 1), r"2\*\*40"),
        (lambda: gsa.SobolSequence(21202, scramble=False), "21,201"),
        (lambda: gsa.SobolSequence(2**22 + 1), "4,194,304"),
        (lambda: gsa.SobolSequence(2).points(5, 4), "stop"),
        (lambda: gsa.SobolSequence(0), "d must"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
