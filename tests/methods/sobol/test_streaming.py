import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsa_fast as gsa
from gsa_fast import streaming

PROBLEM = gsa.Problem({"a": stats.norm(), "c": 3.0, "b": (0, 2), "d": gsa.Choice([1, 4])}, {"g": ["a", "d"]})
pytestmark = pytest.mark.compiled


@numba.njit
def model(x):
    return np.array([1e6 + x[0] * x[2] + x[1] * x[3], x[2] if x[0] < 2.5 else np.nan])


@numba.njit
def drive(state, blocks):
    base, x, y = np.empty(state.n_base), np.empty(state.k), np.empty((state.n_runs, 2))
    for block in blocks:
        streaming.start_block(state, block, base)
        for run in range(state.n_runs):
            streaming.step(state, run, base, x)
            y[run] = model(x)
        streaming.add_block(state, block, y)


@pytest.mark.parametrize(
    "options", [{"second_order": True, "pair_totals": True}, {"estimator": "glen-isaacs"}]
)
@pytest.mark.parametrize(("n", "sampler"), [(1024, "sobol"), (777, "random")])
def test_a_users_loop_gives_the_result_of_a_study(n, sampler, options):
    options = options | {"on_failure": "drop", "sampler": sampler, "rng": 3}
    stream = streaming.Stream(PROBLEM, n, outputs=2, **options)
    for start, stop in stream.state.batches[::-1]:
        drive(stream.state, np.arange(start, stop))
    with pytest.warns(gsa.GsaWarning, match="dropped"):
        ours, expected = stream.result(), gsa.sobol(model, PROBLEM, n, **options)
    assert (ours.n_runs, ours.n_dropped) == (expected.n_runs, expected.n_dropped)
    assert_allclose(ours.mean, expected.mean, rtol=1e-14)
    for index in [*ours._measures(), *ours._pairs()]:
        assert_allclose(ours.confidence_interval(index), expected.confidence_interval(index), atol=1e-10)
    assert_allclose(ours.history[1].total_order, expected.history[1].total_order, atol=1e-10)


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([0, 0], "Block 0 was added twice"),
        ([1], "out of order"),
        ([1024], "wrong size"),
        (range(1024), r"run \d+, at a=[23]\."),
    ],
)
def test_a_mistake_is_raised_at_once_and_again_by_the_result(blocks, message):
    stream = streaming.Stream(PROBLEM, 1024, outputs=2, rng=0)
    with pytest.raises(ValueError, match=r"block|NaN"):
        drive(stream.state, np.array(blocks))
    with pytest.raises(ValueError, match=message):
        stream.result()


def test_an_unfinished_stream_says_so():
    stream = streaming.Stream(PROBLEM, 1024, outputs=2, rng=0)
    drive(stream.state, np.arange(20))
    with pytest.warns(gsa.GsaWarning, match="Only 20 of the 1,024"):
        assert stream.result().n == 20


def test_the_sequence_in_compiled_code():
    @numba.njit
    def points(sequence, start, count):
        out = np.empty((count, sequence.d))
        for i in range(count):
            streaming.point(sequence, start + i, out[i])
        return out

    expected = gsa.SobolSequence(5, rng=2).points(2**35 - 9, 2**35 + 9)
    assert_array_equal(points(streaming.sequence(5, rng=2), 2**35 - 9, 18), expected)


def test_a_distribution_that_needs_python_is_refused():
    with pytest.raises(ValueError, match=r"'b'.*only Python"):
        streaming.Stream(gsa.Problem({"b": stats.beta(2, 2)}), 8)
