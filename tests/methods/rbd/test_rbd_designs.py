"""The permutations, the points, the covering of pairs and the frequencies of RBD."""

import itertools
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gsa_fast as gsa
from gsa_fast._methods.rbd.designs import arrange, covering, ideal_size
from gsa_fast._methods.rbd.permutations import make_permutations


def positions(n, k, seed=0, count=None):
    """Undo the triangle wave: the even cells rise, and the odd ones fall."""
    cells = (gsa.RbdStudy(gsa.Problem.unit(k), n, harmonics=1, rng=seed).ask(count)[1] * n).astype(np.int64)
    return np.where(cells % 2, n - (cells + 1) // 2, cells // 2)


def naive_permutation(family, which, index):
    while True:
        halves = list(divmod(index, 2**family.low_bits))
        for turn, (first, second, modulus) in enumerate(family.rounds[which].tolist()):
            word = (halves[1 - turn % 2] + first) * 0x9E37 % 2**16
            word = ((word ^ word >> 7) + second) * 0x6A4D % 2**16
            halves[turn % 2] = (halves[turn % 2] + (word * modulus >> 16)) % modulus
        if (index := halves[0] * 2**family.low_bits + halves[1]) < family.n:
            return index


@pytest.mark.parametrize("n", [4, 5, 64, 65, 501, 100_001, 2**29 + 1, 2**30])
def test_permutation_equals_its_naive_twin(n):
    family = gsa.RbdStudy(gsa.Problem.unit(2), n, harmonics=1, rng=3)._ledger.plan.terms.curves.permutations
    expected = [[naive_permutation(family, i, j) for i in range(2)] for j in range(min(n, 150))]
    assert positions(n, 2, 3, 150).tolist() == expected


@pytest.mark.parametrize(("n", "k"), [(65, 16), (65, 17), (1001, 35)])
def test_permutations_that_are_worked_out_together_equal_their_naive_twins(n, k):
    family = gsa.RbdStudy(gsa.Problem.unit(k), n, harmonics=1, rng=3)._ledger.plan.terms.curves.permutations
    expected = [[naive_permutation(family, i, j) for i in range(k)] for j in range(65)]
    assert positions(n, k, 3, 65).tolist() == expected


@given(st.integers(4, 2**30))
def test_network_is_barely_longer_than_n(n):
    high, low = make_permutations(n, 1, np.uint64(0)).rounds[0, :2, 2].tolist()
    assert n <= high * low < n + 2 * math.sqrt(n) and max(high, low) <= 2**15


@given(st.integers(4, 3000), st.integers(0, 2**64))
def test_every_input_takes_each_cell_centre_once_for_odd_and_even_n(n, seed):
    x = gsa.RbdStudy(gsa.Problem.unit(2), n, harmonics=1, rng=seed).ask()[1]
    np.testing.assert_allclose(np.sort(x.T), [(np.arange(n) + 0.5) / n] * 2, rtol=3e-16)


@pytest.mark.compiled
@pytest.mark.parametrize("n", [4000, 4001])
def test_each_second_order_design_takes_each_cell_centre_once(n):
    x = gsa.RbdStudy(gsa.Problem.unit(5), n, second_order=True, rng=0).ask()[1].reshape(n, -1)
    np.testing.assert_allclose(np.sort(x.T), [(np.arange(n) + 0.5) / n] * 15, rtol=3e-16)


@pytest.mark.compiled
def test_positions_on_a_curve_are_exact_at_the_largest_n():
    study = gsa.RbdStudy(gsa.Problem.unit(3), n := 2**30 - 1, second_order=True, rng=0)
    curves, blocks = study._ledger.plan.terms.curves, np.arange(n - 200, n)
    permuted = np.array([naive_permutation(curves.permutations, 0, j) for j in blocks.tolist()])
    expected = (permuted[:, None] * curves.frequencies.astype(np.int64) + curves.shifts.astype(np.int64)) % n
    cells = (study._ledger.plan.points(blocks) * n).astype(np.int64)
    np.testing.assert_array_equal(cells, np.minimum(2 * expected, 2 * (n - expected) - 1))


@pytest.mark.compiled
@pytest.mark.parametrize("n", [22, 101])
def test_values_of_two_indices_are_jointly_uniform_over_keys(n):
    p = positions(n, 60_000, count=18)
    for other in (1, 2, 4, 8, 16, 17):
        counts = np.bincount(p[0] * n + p[other], minlength=n * n).reshape(n, n)
        assert 1e-4 < stats.chisquare(counts[~np.eye(n, dtype=bool)]).pvalue < 1 - 1e-4


@pytest.mark.compiled
@pytest.mark.parametrize("n", [501, 4096, 20_001])
def test_permutations_have_the_statistics_of_random_ones(n):
    p, index = positions(n, 300), np.arange(n)[:, None]
    waves = np.exp(2j * np.pi * p / n)
    twice = np.take_along_axis(p, p, axis=0)
    standardised = {
        "fixed points": (p == index).sum(axis=0) - 1,
        "swaps": ((twice == index) & (p != index)).sum(axis=0) / 2**0.5 - 2**-0.5,
        "rises": ((np.diff(p, axis=0) > 0).sum(axis=0) - (n - 1) / 2) / math.sqrt((n + 1) / 12),
        "rank correlation": np.corrcoef(index.T, p.T)[0, 1:] * math.sqrt(n - 1),
        "with another": (waves[:, 1:] * waves[:, :-1]).real.sum(axis=0) / math.sqrt(n / 2),
        "low bit": ((-1.0) ** (p + index)).sum(axis=0) / math.sqrt(n),
    }
    for name, values in standardised.items():
        assert abs(values.mean()) < 4 / math.sqrt(300) and 0.8 < values.std() < 1.2, name
    power = abs(np.fft.fft(waves[:, :20], axis=0)[1:]) ** 2 / n  # white noise has exponential power
    assert stats.kstest(power.ravel(), "expon").pvalue > 1e-3
    assert power.max() < math.log(power.size) + 7


def assert_covers(designs, k, size):
    assert all(sorted(itertools.chain(*design)) == list(range(k)) for design in designs)
    curves = [sorted(curve) for design in designs for curve in design]
    assert max(map(len, curves)) <= size
    assert {pair for c in curves for pair in itertools.combinations(c, 2)} == set(
        itertools.combinations(range(k), 2)
    )


@pytest.mark.parametrize("k", range(2, 51))
def test_every_pair_is_covered_by_the_designs_of_equation_47_and_by_smaller_curves(k):
    q = next(q for q in (2, 3, 5, 7, 11) if q * q >= k)
    assert len(covering(k, ideal_size(k))) == (1 if k <= 3 else 3 if k <= 5 else q + 1)
    assert len(covering(k, 2)) == k - 1 + k % 2
    for size in range(2, ideal_size(k) + 1):
        assert_covers(covering(k, size), k, size)


def bins_are_distinct(frequencies, n, harmonics, degree):
    bins = [0] + [h * w for w in frequencies for h in range(-harmonics, harmonics + 1) if h]
    for one, other in itertools.combinations(frequencies, 2):
        for h, g in itertools.product(range(-degree, degree + 1), repeat=2):
            bins += [h * one + g * other] * bool(h and g and abs(h) + abs(g) <= degree)
    return len({b % n for b in bins}) == len(bins)


def test_the_check_of_bins_knows_good_and_bad_sets():
    assert bins_are_distinct((1, 19, 180), 4001, 10, 9)
    assert not bins_are_distinct((11, 21, 27), 4001, 10, 9)


@pytest.mark.compiled
@given(st.integers(2, 50), st.integers(600, 200_000), st.integers(1, 12), st.integers(2, 10))
def test_frequencies_have_distinct_bins(k, n, harmonics, degree):
    designs, frequencies = arrange(k, n, harmonics, degree)
    assert_covers(designs, k, len(frequencies))
    assert bins_are_distinct(frequencies, n, harmonics, degree)
    assert all(math.gcd(w, n) == 1 for w in frequencies)


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("k", "n", "designs"),
    [(1, 101, 1), (2, 211, 1), (3, 1001, 3), (3, 4001, 1), (4, 4001, 3), (5, 4001, 3), (8, 1001, 7),
     (8, 4001, 4), (25, 4001, 13), (25, 20_001, 6), (49, 100_001, 8)],
)  # fmt: skip
def test_n_runs_tells_the_cost(k, n, designs):
    assert gsa.RbdStudy(gsa.Problem.unit(k), n, second_order=True).n_runs == designs * n


@pytest.mark.compiled
@pytest.mark.parametrize(("n", "harmonics"), [(10, 10), (209, 10), (1000, 40), (5, 1)])
def test_an_n_that_is_too_small_names_one_that_works(n, harmonics, unit3):
    with pytest.raises(ValueError, match="too small for second_order") as error:
        gsa.RbdStudy(unit3, n, harmonics=harmonics, second_order=True)
    named = int(re.search(r"n = (\d+) works", str(error.value))[1])
    assert gsa.RbdStudy(unit3, named, harmonics=harmonics, second_order=True).n_runs == 3 * named
