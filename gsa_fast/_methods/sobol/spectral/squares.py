"""Least squares for many factors and resamples, each too small to be worth a call of LAPACK."""

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import helper, kernel
from gsa_fast._jit.lanes import LANES, aligned
from gsa_fast._jit.vectors import lane, load, multiply_add, store
from gsa_fast._methods.sobol.spectral.kernels import COLUMNS

RIDGE = 1e-9  # for columns that the sample cannot tell apart, such as those of a level it never met


@helper
def _factorize(sums: Array, scale: float, size: int, upper: Array) -> None:
    """Leave Cholesky's factor in the rows of `upper`, from the diagonal to column `size`."""
    for j in range(size):
        for i in range(j + 1):
            upper[np.uint64(i * LANES + j)] = sums[np.uint64(j * (j + 1) // 2 + i)] * scale
        upper[j * LANES + j] += RIDGE
    for i in range(size):
        row = load(upper, i * LANES)
        for j in range(i):
            row = multiply_add(load(upper, j * LANES), -upper[np.uint64(j * LANES + i)], row)
        store(upper, i * LANES, row * (1 / np.sqrt(lane(row, i))))


@helper
def _substitute(upper: Array, size: int, values: Array) -> float:
    """Solve in place, and return the sum of squares that the solution explains."""
    explained = 0.0
    for i in range(size):
        rest = values[i]
        for j in range(i):
            rest -= upper[np.uint64(j * LANES + i)] * values[np.uint64(j)]
        values[i] = rest * (1 / upper[i * LANES + i])
        explained += values[i] ** 2
    for i in range(size - 1, -1, -1):
        rest = values[i]
        for j in range(size - 1, i, -1):
            rest -= upper[np.uint64(i * LANES + j)] * values[np.uint64(j)]
        values[i] = rest * (1 / upper[i * LANES + i])
    return explained


@kernel
def _solve(grams: Array, n: Array, sizes: Array, upper: Array, values: Array, explained: Array) -> None:
    for sample in range(len(values)):
        for factor in range(values.shape[2]):
            size = sizes[sample, factor]
            _factorize(grams[sample, factor], 1 / n[sample], size, upper)
            for output in range(values.shape[1]):
                explained[sample, output, factor] = _substitute(upper, size, values[sample, output, factor])


def least_squares(gram_sums: Array, n: Array, used: Array, products: Array) -> tuple[Array, Array]:
    """Return the coefficients of the leading columns that are `used`, and the mean square that they explain.

    ``products[..., output, factor, column]`` holds the means of each column times what is fitted.
    """
    values = np.ascontiguousarray(products * used)
    flat = values.reshape(-1, *values.shape[-3:])
    grams, sizes = gram_sums.reshape(-1, *gram_sums.shape[-2:]), used.sum(axis=-1).reshape(len(flat), -1)
    explained = np.empty(flat.shape[:-1])
    _solve(grams, n.flatten(), sizes, aligned((COLUMNS * LANES,), 0.0), flat, explained)
    return values, explained.reshape(values.shape[:-1])
