"""The models on which surrogates are measured. The method's constants were chosen on `TUNING` alone."""

import json
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

import gsa_fast as gsa
from benchmarks.sobol.spectral_functions import UNIT, by_rows, quadrature
from gsa_fast import testfunctions as tf

_REFERENCES = Path(tempfile.gettempdir(), "gsa_fast_references")


class Case(NamedTuple):
    model: object  # vectorized
    problem: gsa.Problem
    exact: np.ndarray  # first orders, then totals
    slack: np.ndarray = 0.0  # the error of those


def problem_of(inputs):
    return gsa.Problem({f"x{i + 1}": law for i, law in enumerate(inputs)})


def shipped(function):
    if function.first_order is None:
        return measured(function.name, by_rows(function.model), function.problem)
    return Case(
        by_rows(function.model), function.problem, np.array([function.first_order, function.total_order])
    )


def measured(name, model, inputs):
    """Return a model without a closed form. Its indices come from eight studies of 2**18 blocks."""
    problem = inputs if isinstance(inputs, gsa.Problem) else problem_of(inputs)
    if not (path := _REFERENCES / f"{name}.json").exists():
        results = (gsa.sobol(model, problem, 2**18, vectorized=True, rng=1000 + seed) for seed in range(8))
        _REFERENCES.mkdir(exist_ok=True)
        path.write_text(json.dumps([[r.first_order.tolist(), r.total_order.tolist()] for r in results]))
    found = np.array(json.loads(path.read_text()))
    return Case(model, problem, found.mean(axis=0), 3 * stats.sem(found))


def separable(inputs, terms):
    """Return a sum of products. Each term is a coefficient, and a function for each of some inputs."""
    weights = np.array([weight for weight, _ in terms])
    means, products = [], []
    for i, law in enumerate(inputs):
        nodes, mass = (
            ((np.arange(2**16) + 0.5) / 2**16, np.full(2**16, 2.0**-16)) if law == UNIT else quadrature(law)
        )
        own = [at for at, (_, term) in enumerate(terms) if i in term]
        values, mean = (
            np.array([terms[at][1][i](nodes) for at in own]).reshape(-1, len(nodes)),
            np.ones(len(terms)),
        )
        mean[own] = values @ mass
        means.append(np.outer(mean, mean))
        products.append(means[-1].copy())
        products[-1][np.ix_(own, own)] = values * mass @ values.T

    def closed(mask):
        both = np.prod(
            [a if inside else b for inside, a, b in zip(mask, products, means, strict=True)], axis=0
        )
        return weights @ (both - np.prod(means, axis=0)) @ weights

    def model(x):
        return sum(weight * np.prod([f(x[:, i]) for i, f in term.items()], axis=0) for weight, term in terms)

    single, variance = np.eye(len(inputs), dtype=bool), closed([True] * len(inputs))
    exact = [[closed(mask) for mask in single], [variance - closed(~mask) for mask in single]]
    return Case(model, problem_of(inputs), np.array(exact) / variance)


SHAPES = [
    lambda x: x,
    lambda x: x**2,
    lambda x: x**3,
    lambda x: np.expm1(x) / np.expm1(1),
    lambda x: np.sin(2 * np.pi * x) / 2,
    lambda x: 1.0 * (x > 0.43),
    lambda x: 4 * (x - 0.5) ** 2,
    lambda x: 1 / (11 - 1 / 1.1) / (x + 0.1),
    lambda x: 0 * x,
]


def random_family(k, seed):
    """Return random shapes, pairs and triples, after Puy, Becker, Lo Piano and Saltelli (2022)."""
    rng = np.random.default_rng(seed)
    shapes = rng.choice(SHAPES, k)
    sets = [[i] for i in range(k)] + [rng.choice(k, size, False) for size in [2] * (k // 2) + [3] * (k // 5)]
    weights = rng.normal(size=len(sets)) * np.where(rng.random(len(sets)) < 0.3, 5, 0.5) ** 0.5
    return separable(
        [UNIT] * k, [(w, {i: shapes[i] for i in own}) for w, own in zip(weights, sets, strict=True)]
    )


def piston(x):
    mass, area, volume, spring, pressure, ambient, gas = x.T
    force = pressure * area + 19.62 * mass - spring * volume / area
    work = pressure * volume * ambient / gas
    space = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * work) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * work / space**2))


def circuit(x):
    low, high, feedback, first, second, gain = x.T
    load = gain * (second + 9)
    top = (12 * high / (low + high) + 0.74) * load + 11.35 * feedback + 0.74 * feedback * load / first
    return top / (load + feedback)


def flood(x):
    flow, friction, low, high, dyke, bank, length, width = x.T
    return low + (flow / (width * friction * np.sqrt((high - low) / length))) ** 0.6 - dyke - bank


def arm(x):
    return abs((x[:, 4:] * np.exp(1j * np.cumsum(x[:, :4], axis=1))).sum(axis=1))


def triangle(low, high):
    return stats.triang(0.5, low, high - low)


def _wave(x):
    return np.sin(5 * x)


def _line(x):
    return x


NORMAL, DECAY = stats.norm(), 0.7 ** np.arange(100)
PISTON = [(30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 1.1e5), (290, 296), (340, 360)]
CIRCUIT = [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)]
FLOOD = [
    stats.gumbel_r(2013, 400),
    stats.truncnorm(-15 / 8, np.inf, 30, 8),
    triangle(49, 51),
    triangle(54, 56),
]
FLOOD += [(7, 9), triangle(55, 56), triangle(4990, 5010), triangle(295, 305)]
TUNING = {
    "Ishigami": lambda: shipped(tf.ishigami()),
    "borehole": lambda: shipped(tf.borehole()),
    "piston": lambda: measured("piston", piston, PISTON),
    "lognormal product": lambda: separable(
        [stats.lognorm(s) for s in (0.7, 0.5, 0.3, 0.2, 0.1)], [(1, dict.fromkeys(range(5), _line))]
    ),
    "ratio": lambda: measured(
        "ratio",
        lambda x: x[:, 0] * x[:, 1] / (x[:, 2] + x[:, 3]),
        [stats.lognorm(0.5), stats.gamma(2), stats.lognorm(0.6), (0.2, 1)],
    ),
    "G, k = 8": lambda: shipped(tf.sobol_g()),
    "maximum": lambda: measured("maximum", lambda x: (x * DECAY[:5] ** 0.5).max(axis=1), [UNIT] * 5),
    "limit state": lambda: measured("limit", lambda x: 1.0 * (x @ DECAY[:4] > 0.5), [NORMAL] * 4),
    "switch": lambda: separable(
        [UNIT] * 4,
        [
            (1, {0: lambda x: 1.0 * (x > 0.37), 1: _wave}),
            (1, {0: lambda x: 1.0 * (x <= 0.37), 2: _line}),
            (0.3, {3: _line}),
        ],
    ),
    "C2, k = 6": lambda: shipped(tf.c2()),
    "random, k = 10": lambda: random_family(10, 1),
    "random, k = 50": lambda: random_family(50, 2),
    "G, k = 100": lambda: shipped(tf.sobol_g(np.arange(100) ** 1.5)),
}
HELD_OUT = {
    "wing weight": lambda: shipped(tf.wing_weight()),
    "circuit": lambda: measured("circuit", circuit, CIRCUIT),
    "flood": lambda: measured("flood", flood, FLOOD),
    "robot arm": lambda: measured("arm", arm, [(0, 2 * np.pi)] * 4 + [UNIT] * 4),
    "exponential, k = 12": lambda: separable(
        [NORMAL] * 12, [(1, {i: lambda x, i=i: np.exp(0.6 * DECAY[i] * x) for i in range(12)})]
    ),
    "B, normal pairs": lambda: shipped(tf.b_function()),
    "G*, k = 10": lambda: shipped(tf.g_star(4)),
    "hinge": lambda: measured("hinge", lambda x: np.maximum(x @ DECAY[:6] - 1.6, 0), [UNIT] * 6),
    "disc": lambda: measured(
        "disc", lambda x: (np.hypot(x[:, 0], x[:, 1] - 0.2) < 0.7) + 0.5 * x[:, 2], [UNIT] * 3
    ),
    "B3, k = 6": lambda: shipped(tf.b3()),
    "K, k = 20": lambda: shipped(tf.k_function(20)),
    "random, k = 20": lambda: random_family(20, 3),
    "random, k = 100": lambda: random_family(100, 4),
}


@cache
def case(name):
    return (TUNING | HELD_OUT)[name]()
