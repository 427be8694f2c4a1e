"""Models with dependent inputs whose indices are known exactly."""

import math
from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import stats
from scipy.sparse.csgraph import connected_components

import gsa_fast as gsa


class Case(NamedTuple):
    model: Any
    problem: gsa.Problem
    exact: dict[str, Any]


def explained(b: Any, covariance: Any, known: Any) -> float:
    """Return the variance of b.X that some of the normal inputs explain."""
    known = list(known)
    g = (covariance @ b)[known]
    return float(g @ np.linalg.solve(covariance[np.ix_(known, known)], g)) if known else 0.0


def shapley_values(value: Callable[[tuple[int, ...]], float], k: int) -> Any:
    """Return the Shapley value of each of `k` players, by trying every coalition."""
    value, found = cache(value), np.zeros(k)
    for size in range(k):
        for known in combinations(range(k), size):
            for i in set(range(k)) - set(known):
                found[i] += (value(tuple(sorted((*known, i)))) - value(known)) / (k * math.comb(k - 1, size))
    return found


def linear_indices(b: Any, covariance: Any) -> dict[str, Any]:
    """Return the indices of b.X for normal X. Shapley effects need connected sets of at most 12."""
    variance, precision = b @ covariance @ b, np.linalg.inv(covariance)
    exact = {
        "first_order": (covariance @ b) ** 2 / covariance.diagonal() / variance,
        "total_order": b**2 / precision.diagonal() / variance,
    }
    labels = connected_components(covariance != 0)[1]
    if np.bincount(labels).max() <= 12:
        exact["shapley"] = np.empty(len(b))
        for own in (np.flatnonzero(labels == label) for label in set(labels)):
            values = shapley_values(
                lambda known, own=own: explained(b, covariance, own[list(known)]), len(own)
            )
            exact["shapley"][own] = values / variance
    return exact


def sampled_shapley(b: Any, covariance: Any, n_orders: int = 100_000) -> Any:
    """Return the Shapley effects of b.X as a mean of exact credits over random orders, to about 1e-4."""
    rng, total, g = np.random.default_rng(0), np.zeros(len(b)), covariance @ b
    for _ in range(n_orders // 1000):
        orders = rng.permuted(np.tile(np.arange(len(b)), (500, 1)), axis=1)
        orders = np.vstack([orders, orders[:, ::-1]])
        lower = np.linalg.cholesky(covariance[orders[:, :, None], orders[:, None]])
        credits = (b[orders][:, None] @ lower)[:, 0] ** 2
        total += np.bincount(orders.ravel(), credits.ravel())
    return total / (n_orders * b @ g)


def random_correlation(k: int, size: int, seed: int = 0) -> Any:
    """Return a matrix with a random dense block for each `size` inputs."""
    rng, matrix = np.random.default_rng(seed), np.eye(k)
    for at in range(0, k, size):
        m = min(size, k - at)
        loadings = rng.normal(size=(m, m + 2)) * np.append(np.sqrt(m / 3), np.ones(m + 1))
        block = loadings @ loadings.T
        matrix[at : at + m, at : at + m] = block / np.sqrt(np.outer(block.diagonal(), block.diagonal()))
    return matrix


@numba.njit(fastmath=True)
def _sum(x):
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total


@numba.njit
def _sum_of_logs(x):
    return math.log(x.prod())


def linear(k: int, size: int, seed: int = 0, lognormal: bool = False) -> Case:
    """Return a sum of correlated normals with random scales, or of the logarithms of lognormals."""
    matrix, scales = random_correlation(k, size, seed), np.random.default_rng(seed).uniform(0.2, 1, k) ** 2
    covariance, names = matrix * np.outer(scales, scales), [f"x{i}" for i in range(k)]
    if lognormal:  # stated as Pearson's correlation of the lognormals themselves
        spread = np.sqrt(np.expm1(scales**2))
        matrix = np.expm1(covariance) / np.outer(spread, spread)
    laws = [stats.lognorm(scale) if lognormal else stats.norm(0, scale) for scale in scales]
    problem = gsa.Problem(
        dict(zip(names, laws, strict=True)), correlation=gsa.Correlation(matrix, kind="pearson")
    )
    exact = linear_indices(np.ones(k), covariance)
    if "shapley" not in exact and k <= 30:
        exact["shapley"] = sampled_shapley(np.ones(k), covariance)
    return Case(_sum_of_logs if lognormal else _sum, problem, exact)


def three_terms(correlation: float) -> Case:
    """Return X1 + X2 + X3 with the deviations 1, 1 and 2 (Kucherenko, Tarantola and Annoni, 2012)."""
    inputs = {"x1": stats.norm(), "x2": stats.norm(), "x3": stats.norm(0, 2)}
    problem = gsa.Problem(inputs, correlation=gsa.Correlation({("x2", "x3"): correlation}, kind="pearson"))
    covariance = np.array([[1, 0, 0], [0, 1, 2 * correlation], [0, 2 * correlation, 4]])
    return Case(_sum, problem, linear_indices(np.ones(3), covariance))


@numba.njit
def _portfolio(x):
    return x[0] * x[2] + x[1] * x[3]


def portfolio() -> Case:
    """Return X1 X3 + X2 X4, from the same paper."""
    laws = stats.norm(0, 4), stats.norm(0, 2), stats.norm(250, 200), stats.norm(400, 300)
    correlation = gsa.Correlation({("x1", "x2"): 0.3, ("x3", "x4"): -0.3}, kind="pearson")
    problem = gsa.Problem({f"x{i + 1}": law for i, law in enumerate(laws)}, correlation=correlation)
    first, total = [0.506857, 0.398866, 0, 0], [0.491957, 0.299974, 0.191983, 0.107991]
    return Case(_portfolio, problem, {"first_order": np.array(first), "total_order": np.array(total)})


def ishigami() -> Case:
    function = gsa.testfunctions.ishigami()
    return Case(function.model, function.problem, {"shapley": np.array([0.435747, 0.442411, 0.121842])})


def g_function(k: int) -> Case:
    """Return the G function with a_i = i - 1. Its inputs are independent."""
    a = np.arange(k, dtype=float)
    parts, (nodes, weights) = 1 / (3 * (1 + a) ** 2), np.polynomial.legendre.leggauss(k)
    factors = 1 + np.outer((nodes + 1) / 2, parts)
    effects = parts * (weights @ (factors.prod(axis=1, keepdims=True) / factors))
    slopes, offsets = 4 / (1 + a), a / (1 + a)

    @numba.njit(fastmath=True)
    def model(x):
        product = 1.0
        for i in range(k):
            product *= abs(x[i] - 0.5) * slopes[i] + offsets[i]
        return product

    return Case(model, gsa.Problem.unit(k), {"shapley": effects / effects.sum()})


CASES: dict[str, Callable[[], Case]] = {
    "three terms, 0.5": lambda: three_terms(0.5),
    "three terms, -0.5": lambda: three_terms(-0.5),
    "portfolio": portfolio,
    "ishigami": ishigami,
    "g, k = 10": lambda: g_function(10),
    "g, k = 100": lambda: g_function(100),
    "linear, k = 5": lambda: linear(5, 5),
    "linear, k = 10": lambda: linear(10, 10, 1),
    "linear, k = 16": lambda: linear(16, 8, 2),
    "linear, k = 30": lambda: linear(30, 30, 3),
    "lognormal, k = 10": lambda: linear(10, 10, 4, lognormal=True),
    "lognormal, k = 30": lambda: linear(30, 10, 5, lognormal=True),
}
