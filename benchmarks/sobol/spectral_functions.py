"""Functions with exact first-order indices, on which the spectral estimator is measured.

None of them was used to choose its constants.
"""

from functools import cache
from typing import NamedTuple

import numba
import numpy as np
from scipy import special, stats

import gsa_fast as gsa
from gsa_fast import testfunctions

UNIT = (0, 1)


class Case(NamedTuple):
    model: object  # vectorized
    inputs: list
    first_order: np.ndarray  # of each input, or of each group
    groups: tuple = ()  # of positions; if there are any, they cover all inputs


def quadrature(distribution):
    """Return nodes and weights."""
    if isinstance(distribution, tuple):
        return np.interp((np.arange(2**20) + 0.5) / 2**20, UNIT, distribution), np.full(2**20, 2.0**-20)
    if hasattr(distribution, "pmf"):
        return np.arange(60.0), distribution.pmf(np.arange(60))
    z = np.linspace(-12, 12, 2001)
    nodes = np.where(z < 0, distribution.ppf(special.ndtr(z)), distribution.isf(special.ndtr(-z)))
    return nodes, stats.norm.pdf(z) * (z[1] - z[0])


def separable(inputs, *terms, groups=()):
    """Return a sum of products. Each term maps the positions of some inputs to a function of each."""
    means, products = [], []
    for i, distribution in enumerate(inputs):
        nodes, weights = quadrature(distribution)
        values = np.array([term.get(i, np.ones_like)(nodes) for term in terms], float)
        means.append(np.outer(values @ weights, values @ weights))
        products.append(values * weights @ values.T)

    def closed(members):
        both = [products[i] if i in members else means[i] for i in range(len(inputs))]
        return np.prod(both, axis=0).sum() - np.prod(means, axis=0).sum()

    def model(x):
        return sum(np.prod([f(x[:, i]) for i, f in term.items()], axis=0) for term in terms)

    parts = [closed(members) for members in groups or [[i] for i in range(len(inputs))]]
    return Case(model, inputs, np.array(parts) / closed(range(len(inputs))), groups)


def limit_state(weights, level):
    """Return the indicator that a weighted sum of normal inputs exceeds `level` standard deviations."""
    weights = np.array(weights) / np.linalg.norm(weights)
    variance = special.ndtr(level) * special.ndtr(-level)
    parts = variance - 2 * special.owens_t(level, np.sqrt((1 - weights**2) / (1 + weights**2)))
    return Case(lambda x: 1.0 * (x @ weights > level), [stats.norm()] * len(weights), parts / variance)


def shipped(function):
    return Case(by_rows(function.model), [UNIT] * len(function.problem.names), function.first_order)


def by_rows(model):
    @numba.njit
    def rows(x):
        return np.array([model(row) for row in np.ascontiguousarray(x)])

    return rows


def power(exponent=1, scale=1, offset=0):
    return lambda x: offset + scale * x**exponent


def step(at, height=1, offset=0):
    return lambda x: offset + height * (x > at)


def wave(cycles, height=1, offset=0):
    return lambda x: offset + height * np.sin(2 * np.pi * cycles * x)


def lognormals(*sigmas):
    return [stats.lognorm(sigma) for sigma in sigmas]


def g_star(case):
    return shipped(testfunctions.g_star(case, shift=np.random.default_rng(case).random(10)))


def many(k):
    return separable([UNIT] * k, {i: power(2, 2 / (1 + i), 1 - 2 / 3 / (1 + i)) for i in range(k)})


X = power()
MAKERS = {
    **{f"G* {case}": lambda case=case: g_star(case) for case in range(1, 7)},
    "K": lambda: shipped(testfunctions.k_function()),
    **{
        name.upper(): lambda name=name: shipped(getattr(testfunctions, name)())
        for name in ("a2", "a3", "b1", "b2", "b3", "c1", "c2")
    },
    "50 inputs": lambda: many(50),
    "normal, bilinear": lambda: separable(
        [stats.norm(1, s) for s in (0.3, 0.6, 1, 0.5, 0.2)], {0: X, 1: X}, {2: X, 3: X}, {4: power(2)}
    ),
    "lognormal, sum": lambda: separable(lognormals(0.25, 0.4, 0.6, 0.75, 0.5), *({i: X} for i in range(5))),
    "lognormal, ratio": lambda: separable(lognormals(0.15, 0.45, 0.3), {0: power(2), 1: X, 2: power(-1)}),
    "lognormal, margin": lambda: separable(
        lognormals(0.2, 0.3, 0.55, 0.35), {0: power(1, 3), 1: X}, {2: power(1, -1), 3: X}
    ),
    "steps, sum": lambda: separable(
        [UNIT] * 5, *({i: step(at, 1 + i / 2)} for i, at in enumerate((0.23, 0.47, 0.9, 0.66, 0.07)))
    ),
    "steps, product": lambda: separable(
        [UNIT] * 5, {i: step(at, 2 / (1 + i), 1) for i, at in enumerate((0.58, 0.21, 0.44, 0.83, 0.35))}
    ),
    "switch": lambda: separable(
        [UNIT] * 4, {0: step(0.43), 1: power(2, 3)}, {0: step(0.43, -1, 1), 2: wave(0.7)}, {3: X}
    ),
    "staircase": lambda: separable(
        [UNIT] * 3, {0: lambda x: np.floor(7 * x), 1: power(1, 1, 1)}, {2: lambda x: np.floor(3 * x) ** 2}
    ),
    "indicator, box": lambda: separable(
        [UNIT] * 4, {i: step(at) for i, at in enumerate((0.52, 0.35, 0.2, 0.1))}
    ),
    "indicator, triangle": lambda: Case(
        lambda x: 1.0 * (x[:, 0] > x[:, 1]), [UNIT] * 3, np.array([1, 1, 0]) / 3
    ),
    "indicator, limit state": lambda: limit_state([5, 4, 3, 2, 1, 0.5], 1.3),
    "waves, sum": lambda: separable(
        [UNIT] * 4, {0: wave(27.3)}, {1: wave(6.1, 0.8)}, {2: wave(83, 0.5)}, {3: X}
    ),
    "waves, pair": lambda: separable([UNIT] * 3, {0: wave(33.4), 1: power(1, 1, 0.5)}, {2: wave(4.2, 0.7)}),
    "waves, product": lambda: separable(
        [UNIT] * 5, {i: wave(cycles, 0.9 / (1 + i / 2), 1) for i, cycles in enumerate((17, 2.5, 52, 8, 120))}
    ),
    "ripple": lambda: separable(
        [UNIT] * 4, {0: lambda x: 1 + x + 0.15 * np.sin(170 * x), 1: power(2, 1, 0.4), 2: np.exp}, {3: X}
    ),
    "discrete": lambda: separable(
        [stats.binom(6, 0.3), stats.bernoulli(0.2), stats.randint(0, 5), UNIT],
        {0: X, 3: power(1, 1, 0.5)},
        {1: power(1, 3), 2: np.cos},
    ),
    "groups": lambda: separable(
        [UNIT] * 7,
        {i: power(1 + i % 2, 1.5 / (1 + i / 3), 0.5) for i in range(7)},
        groups=([0, 4], [1], [2, 3, 5, 6]),
    ),
    "steps at 1/2 and 3/4": lambda: separable([UNIT] * 3, {0: step(0.5, 2, 1), 1: step(0.75, 1, 1)}, {2: X}),
}


@cache
def case(name):
    return MAKERS[name]()


def shuffled_study(name, n, seed, **options):
    """Return the result of a study with the inputs in an order drawn from the seed, and the exact indices."""
    model, inputs, exact, groups = case(name)
    order = np.random.default_rng(seed).permutation(len(inputs))
    back = np.argsort(order)
    named = {f"g{j}": [f"x{i}" for i in members] for j, members in enumerate(groups)}
    problem = gsa.Problem({f"x{i}": inputs[i] for i in order}, groups=named)
    result = gsa.sobol(lambda x: model(x[:, back]), problem, n, vectorized=True, rng=seed, **options)
    return result, exact[[int(factor[1:]) for factor in result.names]]
