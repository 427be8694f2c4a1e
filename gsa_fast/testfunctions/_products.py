"""Functions with exact indices that are products of one term for each input."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import numba
import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._problem.problem import Problem
from gsa_fast._results.result import frozen
from gsa_fast.testfunctions._function import TestFunction, checked_size, compiled

_G_STAR_POWERS = 1.0, 1.0, 0.5, 0.5, 2.0, 2.0


def _product_closed(logs: Array, mask: Array) -> float:
    part, whole = logs[mask].sum(), logs.sum()
    return math.exp(part - whole) * math.expm1(-part) / math.expm1(-whole)


def _product(name: str, model: Any, variances: Array) -> TestFunction:
    """Return a product of independent terms, each with mean 1 and the given variance."""
    logs = np.log1p(variances)
    with np.errstate(over="ignore"):  # the indices have their limits even so
        variance = float(np.expm1(logs.sum()))
    if not variance:
        raise ValueError("a is so large that the function is constant.")
    indices = frozen(variances / variance), frozen(variances / (1 + variances) * (1 + 1 / variance))
    closed = partial(_product_closed, logs)
    return TestFunction(name, model, Problem.unit(len(variances)), *indices, 1.0, variance, _closed=closed)


def _checked_offsets(a: Any) -> Array:
    offsets = checks.real_array("a", a)
    if offsets.ndim != 1 or not offsets.size or not (np.isfinite(offsets) & (offsets >= 0)).all():
        raise ValueError(f"a must be a list with one number, zero or more, for each input, not {a!r:.60}.")
    return offsets


def _continued(first: Sequence[float], k: int, step: float = 0) -> Array:
    """Return `k` offsets: the published ones, and then on from the last of them in equal steps."""
    k = checked_size(k)
    return np.append(first, first[-1] + step * np.arange(1, k + 1))[:k]


@lru_cache(maxsize=64)
def _g_model(a: tuple[float, ...]) -> Any:
    offsets = np.array(a)
    scales = 1 / (1 + offsets)

    def model(x: Array) -> float:
        y = 1.0
        for i in range(len(offsets)):
            y *= (abs(4 * x[i] - 2) + offsets[i]) * scales[i]
        return y

    return numba.njit(model)


def _g(name: str, offsets: Array) -> TestFunction:
    return _product(name, _g_model(tuple(offsets.tolist())), (1 / (1 + offsets)) ** 2 / 3)


def sobol_g(a: Sequence[float] | Array = (0, 1, 4.5, 9, 99, 99, 99, 99)) -> TestFunction:
    """Return the product of (|4 x_i - 2| + a_i) / (1 + a_i). The smaller a_i, the more x_i matters."""
    return _g("sobol_g", _checked_offsets(a))


@lru_cache(maxsize=64)
def _g_star_model(a: tuple[float, ...], alpha: float, shift: tuple[float, ...]) -> Any:
    offsets, shifts = np.array(a), np.array(shift)
    scales = 1 / (1 + offsets)

    def model(x: Array) -> float:
        y = 1.0
        for i in range(len(offsets)):
            u = x[i] + shifts[i]
            y *= ((1 + alpha) * abs(2 * (u - np.floor(u)) - 1) ** alpha + offsets[i]) * scales[i]
        return y

    return numba.njit(model)


def g_star(
    case: int = 1,
    k: int | None = None,
    *,
    a: Sequence[float] | Array | None = None,
    alpha: float | None = None,
    shift: float | Sequence[float] | Array = 0.0,
) -> TestFunction:
    """Return G*, the shifted and curved G function (Saltelli and others, 2010, eq. 28).

    It is the product of ((1 + alpha) |2 frac(x_i + shift_i) - 1|^alpha + a_i) / (1 + a_i).

    Parameters
    ----------
    case : int
        1 to 6, as in the paper's Table 5. Odd cases have a = 0, 0, 9, 9, ... and even ones a = 0, 0.1, 0.2,
        0.3, 0.4, 0.8, 1, 2, 3, ... alpha is 1 in cases 1 and 2, 0.5 in 3 and 4, and 2 in 5 and 6.
    k : int, optional
        The number of inputs. The default is 10, or the length of `a`.
    a, alpha : optional
        In place of those of the case.
    shift : float or sequence of float
        For all inputs, or for each. The indices do not depend on it.
    """
    if (case := checks.integer("case", case)) > len(_G_STAR_POWERS):
        raise ValueError(f"case must be from 1 to {len(_G_STAR_POWERS)}, not {case}.")
    name = f"g_star{case}" if a is None and alpha is None else "g_star"
    alpha = _G_STAR_POWERS[case - 1] if alpha is None else checks.between("alpha", alpha, 0)
    if a is None:
        first, step = ((0, 0, 9), 0) if case % 2 else ((0, 0.1, 0.2, 0.3, 0.4, 0.8, 1), 1)
        offsets = _continued(first, 10 if k is None else k, step)
    else:
        offsets = _checked_offsets(a)
        if k not in (None, len(offsets)):
            raise ValueError(f"k is {k}, but a has {len(offsets)} numbers.")
    shifts = checks.real_array("shift", shift)
    if shifts.shape not in ((), offsets.shape) or not np.isfinite(shifts).all():
        raise ValueError(f"shift must be one finite number, or {len(offsets)} of them, not {shift!r:.60}.")
    shifts = np.broadcast_to(shifts % 1, offsets.shape)
    model = _g_star_model(tuple(offsets.tolist()), alpha, tuple(shifts.tolist()))
    return _product(name, model, (alpha / (1 + offsets)) ** 2 / (1 + 2 * alpha))


def a2(k: int = 6) -> TestFunction:
    """Return A2 of Lo Piano and others (2021): G with a = 0, 0.5, 3, 9, 99, 99, ... A few inputs matter."""
    return _g("a2", _continued((0, 0.5, 3, 9, 99), k))


def a3(k: int = 6) -> TestFunction:
    """Return A3 of Lo Piano and others (2021): G with a = 1, 2, 4, 8, ... The doubling stops at 2**64."""
    return _g("a3", _continued([2.0**i for i in range(65)], k))


def _b1(x: Array) -> float:
    y, scale = 1.0, 1 / (len(x) - 0.5)
    for i in range(len(x)):
        y *= (len(x) - x[i]) * scale
    return y


def b1(k: int = 6) -> TestFunction:
    """Return B1, the product of (k - x_i) / (k - 1/2). All inputs matter, and they interact little."""
    k = checked_size(k)
    return _product("b1", compiled(_b1), np.full(k, 1 / (12 * (k - 0.5) ** 2)))


def _b2(x: Array) -> float:
    # One root for each stretch of inputs whose product a float can hold.
    y, product, power = (1 + 1 / len(x)) ** len(x), 1.0, 1 / len(x)
    for i in range(len(x)):
        product *= x[i]
        if product < 1e-150:
            y, product = y * product**power, 1.0
    return y * product**power


def b2(k: int = 6) -> TestFunction:
    """Return B2, the product of (1 + 1/k) x_i^(1/k). All inputs matter, and they interact little."""
    k = checked_size(k)
    return _product("b2", compiled(_b2), np.full(k, 1 / (k * (k + 2))))


def b3(k: int = 6) -> TestFunction:
    """Return B3, which is G with every a = 6.42. All inputs matter, and they interact little."""
    return _g("b3", _continued((6.42,), k))


def c1(k: int = 6) -> TestFunction:
    """Return C1, the product of |4 x_i - 2|. All inputs matter, and they interact strongly."""
    return _g("c1", _continued((0.0,), k))


def _c2(x: Array) -> float:
    y = 1.0
    for i in range(len(x)):
        y *= 2 * x[i]
    return y


def c2(k: int = 6) -> TestFunction:
    """Return C2, the product of 2 x_i. All inputs matter, and they interact strongly."""
    return _product("c2", compiled(_c2), np.full(checked_size(k), 1 / 3))
