"""Functions with exact indices that are sums of terms."""

import math
from functools import lru_cache, partial
from typing import Any

import numba
import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._problem.marginals import Marginal
from gsa_fast._problem.problem import Problem
from gsa_fast._results.result import frozen
from gsa_fast.testfunctions._function import TestFunction, checked_size, compiled

_B_SIGMAS = (1, 1.1, 0.9, 1.2, 0.8), (0.7, 1.3, 1.4, 0.6, 0.95)


def _ishigami_closed(first: Array, joint: float, mask: Array) -> float:
    return float(first[mask].sum() + joint * (mask[0] and mask[2]))


@lru_cache(maxsize=64)
def _ishigami_model(a: float, b: float) -> Any:
    def model(x: Array) -> float:
        return math.sin(x[0]) * (1 + b * x[2] ** 4) + a * math.sin(x[1]) ** 2

    return numba.njit(model)


def ishigami(a: float = 7.0, b: float = 0.1) -> TestFunction:
    """Return sin x1 + a sin^2 x2 + b x3^4 sin x1 on (-pi, pi) (Ishigami and Homma, 1990)."""
    a, b = (checks.between(name, value, -math.inf) for name, value in (("a", a), ("b", b)))
    first = np.array([(1 + b * math.pi**4 / 5) ** 2 / 2, a**2 / 8, 0])
    joint = 8 * b**2 * math.pi**8 / 225
    variance = float(first.sum() + joint)
    problem = Problem(dict.fromkeys(("x1", "x2", "x3"), (-math.pi, math.pi)))
    total = first + joint * np.array([1, 0, 1])
    indices = frozen(first / variance), frozen(total / variance)
    closed = partial(_ishigami_closed, indices[0], joint / variance)
    return TestFunction("ishigami", _ishigami_model(a, b), problem, *indices, a / 2, variance, _closed=closed)


def _alternating(x: Array) -> float:
    y, term = 0.0, 1.0
    for i in range(len(x)):
        term *= -x[i]
        y += term
    return y


def _paired(x: Array) -> float:
    y, half = 0.0, len(x) // 2
    for i in range(half):
        y += x[i] * x[half + i]
    return y


def _tails(mask: Array) -> tuple[Array, Array]:
    """Return the mean and mean square of t_i = 1 - x_i t_(i+1), with the inputs outside `mask` averaged out.

    K is t_1 - 1, and t_(k+1) is 1.
    """
    means, squares = [1.0], [1.0]
    for kept in mask[::-1].tolist():
        squares.append(1 - means[-1] + squares[-1] / (3 if kept else 4))
        means.append(1 - means[-1] / 2)
    return np.array(means[::-1]), np.array(squares[::-1])


def _alternating_closed(variance: float, mask: Array) -> float:
    means, squares = _tails(mask)
    return float(squares[0] - means[0] ** 2) / variance


def _k_function(name: str, k: int) -> TestFunction:
    k = checked_size(k)
    means, squares = _tails(np.ones(k, bool))
    variance = float(squares[0] - means[0] ** 2)
    with np.errstate(under="ignore"):
        first = means[1:] ** 2 * 0.25 ** np.arange(k) / (12 * variance)
        total = squares[1:] * (1 / 3) ** np.arange(k) / (12 * variance)
    exact = frozen(first), frozen(total), float(means[0] - 1), variance
    closed = partial(_alternating_closed, variance)
    return TestFunction(name, compiled(_alternating), Problem.unit(k), *exact, _closed=closed)


def k_function(k: int = 10) -> TestFunction:
    """Return K = -x1 + x1 x2 - x1 x2 x3 + ... (Saltelli and others, 2010, eq. 29)."""
    return _k_function("k_function", k)


def a1(k: int = 6) -> TestFunction:
    """Return A1 of Lo Piano and others (2021), which is `k_function`. A few inputs matter."""
    return _k_function("a1", k)


def _paired_closed(shares: Array, mask: Array) -> float:
    return float(shares[mask.reshape(2, -1).all(axis=0)].sum())


def b_function(k: int = 10) -> TestFunction:
    """Return B, the sum of x_i w_i over normal inputs (Saltelli and others, 2010, eq. 30).

    Every first-order index is 0. The inputs are x1 to xm and then w1 to wm, so `k` is even. Beyond the
    paper's five pairs, their standard deviations repeat.
    """
    if (k := checked_size(k, 2)) % 2:
        raise ValueError(f"k must be even, as the inputs of b_function come in pairs, not {k}.")
    sigmas = np.array([np.resize(row, k // 2) for row in _B_SIGMAS])
    inputs = {
        f"{letter}{i + 1}": Marginal("scipy.stats.norm", (0.0, sigma))
        for letter, row in zip("xw", sigmas.tolist(), strict=True)
        for i, sigma in enumerate(row)
    }
    parts = sigmas.prod(axis=0) ** 2
    shares = parts / parts.sum()
    exact = frozen(np.zeros(k)), frozen(np.tile(shares, 2)), 0.0, float(parts.sum())
    closed = partial(_paired_closed, shares)
    return TestFunction("b_function", compiled(_paired), Problem(inputs), *exact, _closed=closed)
