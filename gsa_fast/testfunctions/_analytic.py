"""Functions with exact indices."""

import math
from collections.abc import Sequence

import numba
import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._problem.problem import Problem
from gsa_fast._results.result import frozen
from gsa_fast.testfunctions._function import TestFunction


def ishigami(a: float = 7.0, b: float = 0.1) -> TestFunction:
    """Return sin x1 + a sin^2 x2 + b x3^4 sin x1 on (-pi, pi) (Ishigami and Homma, 1990)."""
    a, b = (checks.between(name, value, -math.inf) for name, value in (("a", a), ("b", b)))

    def model(x: Array) -> float:
        return math.sin(x[0]) * (1 + b * x[2] ** 4) + a * math.sin(x[1]) ** 2

    first = np.array([(1 + b * math.pi**4 / 5) ** 2 / 2, a**2 / 8, 0])
    joint = 8 * b**2 * math.pi**8 / 225
    variance = float(first.sum() + joint)
    problem = Problem(dict.fromkeys(("x1", "x2", "x3"), (-math.pi, math.pi)))
    total = first + joint * np.array([1, 0, 1])
    indices = frozen(first / variance), frozen(total / variance)
    return TestFunction("ishigami", numba.njit(model), problem, *indices, a / 2, variance)


def _product(name: str, model: object, variances: Array) -> TestFunction:
    """Return a product of independent terms, each with mean 1 and the given variance."""
    variance = float(np.expm1(np.log1p(variances).sum()))
    indices = frozen(variances / variance), frozen(variances / (1 + variances) * (1 + 1 / variance))
    return TestFunction(name, numba.njit(model), Problem.unit(len(variances)), *indices, 1.0, variance)


def sobol_g(a: Sequence[float] = (0, 1, 4.5, 9, 99, 99, 99, 99)) -> TestFunction:
    """Return the product of (|4 x_i - 2| + a_i) / (1 + a_i). The smaller a_i, the more x_i matters."""
    offsets = checks.real_array("a", a).copy()
    if offsets.ndim != 1 or not offsets.size or not (np.isfinite(offsets) & (offsets >= 0)).all():
        raise ValueError(f"a must be a list with one number, zero or more, for each input, not {a!r:.60}.")
    scales = 1 / (1 + offsets)

    def model(x: Array) -> float:
        y = 1.0
        for i in range(len(offsets)):
            y *= (abs(4 * x[i] - 2) + offsets[i]) * scales[i]
        return y

    return _product("sobol_g", model, scales**2 / 3)
