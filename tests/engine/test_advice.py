"""An error advises only what could mend it."""

import sys

import numba
import numpy as np
import pytest

import gsa_fast as gsa

PROBLEM = gsa.Problem.unit(3)
REMEDIES = (
    "pass vectorized=True",
    "leave vectorized out",
    '"drop"',
    "functools.partial",
    "by_frame",
    "reads a file and exits",
)


def remedies(model, **options):
    with pytest.raises(Exception) as caught:
        gsa.sobol(model, PROBLEM, 64, rng=0, **options)
    text = " ".join([str(caught.value), *getattr(caught.value, "__notes__", ())])
    return [remedy for remedy in REMEDIES if remedy in text]


def estimator(x):
    if np.ndim(x) != 2:
        raise ValueError("Expected 2D array, got 1D array instead")
    return np.asarray(x).sum(axis=1)


def pipeline(x):
    y = estimator(x)
    if isinstance(x, np.ndarray):
        raise ValueError("Specifying the columns using strings is only supported for dataframes.")
    return y


def program(source):
    return gsa.Command([sys.executable, "-S", "-c", source])


@pytest.mark.parametrize("on_failure", ["raise", "drop"])
@pytest.mark.parametrize(
    ("model", "vectorized", "expected"),
    [
        (lambda x, scale: scale * x[0], False, ["functools.partial"]),
        (lambda a, b, c: a + b, True, ["functools.partial"]),
        (numba.njit(lambda x, scale: scale * x[0]), False, ["functools.partial"]),
        (estimator, False, ["pass vectorized=True"]),
        (numba.njit(lambda x: x[:, 0]), False, ["pass vectorized=True"]),
        (lambda x: float(x[0] + x[1]), True, ["leave vectorized out"]),
        (pipeline, False, ["by_frame"]),
        (pipeline, True, ["by_frame"]),
        (lambda x: x["a"], False, []),
        (lambda x: x[7], False, []),
        (lambda x: x[:, 7], True, []),
        (lambda x: np.nan, False, []),
        (lambda x: np.nan * x[:, 0], True, []),
        (numba.njit(lambda x: np.nan), False, []),
    ],
)
def test_a_model_that_never_succeeds(model, vectorized, expected, on_failure):
    assert remedies(model, vectorized=vectorized, on_failure=on_failure) == expected


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("print('Circuit: divider')", ["reads a file and exits"]),
        ("pass", ["reads a file and exits"]),
        ("print(input().split()[0])", []),
    ],
)
def test_a_program_that_does_not_keep_answering(source, expected):
    assert remedies(program(source)) == expected


def test_dropping_is_advised_once_a_run_has_succeeded():
    assert remedies(lambda x: x[0] if x[0] < 0.98 else int("diverged")) == ['"drop"']
    assert remedies(lambda x: np.where(x[:, 0] < 0.1, x[:, 1], np.nan), vectorized=True) == ['"drop"']


def test_the_advice_on_a_data_frame_works():
    pytest.importorskip("pandas")
    result = gsa.sobol(gsa.by_frame(pipeline), PROBLEM, 64, rng=0)
    assert result.total_order == pytest.approx([1 / 3] * 3, abs=0.03)
