"""The models that the speed benchmarks share, each in the form that suits its caller best."""

from functools import cache
from types import SimpleNamespace

import numba
import numpy as np


@cache
def g_function(k):
    """Return Sobol's G with a_i = i in several forms. All do the same arithmetic."""
    a = np.arange(k, dtype=float)
    scale = 1 / (1 + a)

    @numba.njit
    def point(x):
        y = 1.0
        for i in range(k):
            y *= (abs(4 * x[i] - 2) + a[i]) * scale[i]
        return y

    @numba.njit
    def tile(x):
        y = np.ones(x.shape[0])
        for i in range(k):
            for row in range(x.shape[0]):
                y[row] *= (abs(4 * x[row, i] - 2) + a[i]) * scale[i]
        return y

    def rows(x):
        if x.size > 2**28:  # a peer's whole design, which has no room for a temporary beside it
            return np.concatenate([rows(x[at : at + 1024]) for at in range(0, len(x), 1024)])
        terms = 4 * x
        terms -= 2
        np.abs(terms, out=terms)
        terms += a
        terms *= scale
        return terms.prod(axis=1)

    return SimpleNamespace(point=point, tile=tile, numpy=rows, **_for_peers(point, tile, k))


@cache
def quadratics(k):
    """Return a product of quadratics, which is smooth and takes inputs of any distribution."""
    a = np.arange(k, dtype=float)

    @numba.njit
    def point(x):
        y = 1.0
        for i in range(k):
            y *= (3 * (2 * x[i] - 1) ** 2 + a[i]) / (1 + a[i])
        return y

    @numba.njit
    def tile(x):
        y = np.ones(x.shape[0])
        for i in range(k):
            for row in range(x.shape[0]):
                y[row] *= (3 * (2 * x[row, i] - 1) ** 2 + a[i]) / (1 + a[i])
        return y

    return SimpleNamespace(point=point, tile=tile, **_for_peers(point, tile, k))


def _for_peers(point, tile, k):
    """Return a model over whole designs, compiled and parallel, and bare loops of its calls."""

    @numba.njit(parallel=True)
    def by_rows(x):
        y = np.empty(len(x))
        for row in numba.prange(len(x)):
            y[row] = point(x[row])
        return y

    @numba.njit(parallel=True)
    def by_tiles(x):
        y = np.empty(len(x))
        for part in numba.prange((len(x) + 1023) // 1024):
            y[part * 1024 : (part + 1) * 1024] = tile(x[part * 1024 : (part + 1) * 1024])
        return y

    def parallel(x):
        """Evaluate the rows of x by whichever loop follows its layout."""
        return by_rows(x) if x.strides[1] == x.itemsize or tile is None else by_tiles(x)

    @numba.njit(parallel=True)
    def bare_points(n_blocks, n_runs):
        total = 0.0
        for block in numba.prange(n_blocks):
            x = np.full(k, 0.3 + 0.4 * block / n_blocks)
            for run in range(n_runs):
                x[run if run < k else 0] = 0.74 + 1e-6 * run  # so that no call can be optimized away
                total += point(x)
        return total

    @numba.njit(parallel=True)
    def bare_tiles(n_blocks, n_runs, width):
        total = 0.0
        for _ in numba.prange(n_blocks // width):
            x = np.full((k, width), 0.74).T
            for run in range(n_runs):
                x[0, 0] = 0.74 + 1e-6 * run
                total += tile(x)[run % width]
        return total

    return {"parallel": parallel, "bare_points": bare_points, "bare_tiles": bare_tiles}


@cache
def epidemic():
    """Return an SEIR model with waning immunity and a lockdown, solved by 400 Runge-Kutta steps."""
    bounds = {
        "contact": (0.3, 0.9),
        "incubation": (0.15, 0.35),
        "recovery": (0.08, 0.2),
        "waning": (0.001, 0.01),
        "seed": (1e-5, 1e-3),
        "lockdown_day": (20, 80),
        "lockdown_effect": (0.2, 0.7),
        "vaccination": (0, 0.005),
    }

    @numba.njit
    def slopes(x, contact, s, e, i):
        infections = contact * s * i
        return x[3] * (1 - s - e - i) - infections - x[7] * s, infections - x[1] * e, x[1] * e - x[2] * i

    @numba.njit
    def point(x):
        s, e, i, peak, h = 1 - x[4], x[4], 0.0, 0.0, 0.5
        for step in range(400):
            contact = x[0] * (1 - x[6] * (step * h > x[5]))
            a = slopes(x, contact, s, e, i)
            b = slopes(x, contact, s + h / 2 * a[0], e + h / 2 * a[1], i + h / 2 * a[2])
            c = slopes(x, contact, s + h / 2 * b[0], e + h / 2 * b[1], i + h / 2 * b[2])
            d = slopes(x, contact, s + h * c[0], e + h * c[1], i + h * c[2])
            s += h / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0])
            e += h / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1])
            i += h / 6 * (a[2] + 2 * b[2] + 2 * c[2] + d[2])
            peak = max(peak, i)
        return peak

    return SimpleNamespace(point=point, bounds=bounds, **_for_peers(point, None, len(bounds)))


@cache
def series(k, length=1000):
    """Return G followed by a cheap time series of `length` outputs."""
    g, times = g_function(k).point, np.linspace(0, 1, length)

    @numba.njit
    def point(x):
        return g(x) + times * (x[0] + times * x[1])

    @numba.njit(parallel=True)
    def parallel(x):
        y = np.empty((len(x), length))
        for row in numba.prange(len(x)):
            value = g(x[row])
            for t in range(length):
                y[row, t] = value + times[t] * (x[row, 0] + times[t] * x[row, 1])
        return y

    @numba.njit(parallel=True)
    def bare_points(n_blocks, n_runs):
        kept = np.empty((64, length))
        for part in numba.prange(64):
            x = np.full(k, 0.3)
            for run in range(n_blocks * n_runs // 64):
                x[0] = 0.74 + 1e-6 * run
                y = point(x)
                for t in range(length):
                    kept[part, t] = y[t]
        return kept[0, 0]

    return SimpleNamespace(point=point, parallel=parallel, bare_points=bare_points)
