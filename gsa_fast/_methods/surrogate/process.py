"""A Gaussian process whose indices have closed forms. It suits kinks, switches and high-order products.

Its kernel is the product over inputs of 1 + k, where each k has mean zero in both of its arguments (Durrande
and others, 2013). Multiplied out, its terms are then those of the analysis of variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from gsa_fast._base.checks import Array
from gsa_fast._methods.surrogate import kernels
from gsa_fast._methods.surrogate.chaos import Chaos
from gsa_fast._methods.surrogate.laws import Cells
from gsa_fast._methods.surrogate.points import Points, Space

MOST_INPUTS = 32
MOST_ROWS = 2048
MOST_WORK = 2**25  # inputs times the square of the rows
TUNING_ROWS = 512
_STEPS = 12
_ROWS_PER_INPUT = 40
_LEAST_NOISE = 1e-6
_CHUNK_VALUES = 2**18


class Settings(NamedTuple):
    """What is tuned."""

    inputs: list[int]  # those of a factor are neighbours
    sizes: Array  # (inputs, parts): the weight of each part of an input's kernel
    noise: float  # as a share of the kernel's mean diagonal


def _inverse(matrix: Array) -> Array:
    lower = linalg.lapack.dpotri(linalg.cholesky(matrix, lower=True, check_finite=False), lower=True)[0]
    return np.tril(lower) + np.tril(lower, -1).T


@dataclass(eq=False)
class Covariance:
    """The kernel for some settings, on `count` cells for each input."""

    space: Space
    settings: Settings
    count: int
    threads: int

    @cached_property
    def cells(self) -> list[Cells]:
        return [self.space.law(j).shape.cells(self.count) for j in self.settings.inputs]

    @cached_property
    def tables(self) -> Array:
        tables = np.zeros((len(self.cells), self.count, self.count))
        for table, cells, sizes in zip(tables, self.cells, self.settings.sizes, strict=True):
            table[: len(cells.weights), : len(cells.weights)] = np.tensordot(sizes, cells.kernels, 1)
        return tables

    @cached_property
    def weights(self) -> Array:
        return np.array([np.pad(cells.weights, (0, self.count - len(cells.weights))) for cells in self.cells])

    @property
    def diagonal(self) -> float:
        return float(np.prod(1 + self.settings.sizes.sum(axis=1)))

    def cells_of(self, points: Points) -> Array:
        return np.array([points.cells(j, self.count) for j in self.settings.inputs], np.uint16)

    def team(self, work: int) -> int:
        return self.threads if work * len(self.cells) > 2**21 else 1

    def between(self, left: Array, right: Array) -> Array:
        out = np.empty((left.shape[1], right.shape[1]))
        kernels.kernel_products.each(len(out), self.team(out.size), self.tables, left, right, out)
        return out

    def with_noise(self, matrix: Array) -> Array:
        return matrix + self.settings.noise * self.diagonal * np.eye(len(matrix))


def tuned(start: Settings, points: Points, y: Array, threads: int) -> Settings:
    """Raise the likelihood of ``y[point, output]`` by fixed-point steps, which need no line search."""
    covariance = Covariance(points.space, start, 64, threads)
    cells, distinct = covariance.cells_of(points), {id(own): own for own in covariance.cells}
    parts = np.zeros((len(distinct), covariance.count, covariance.count, 4))
    for part, own in zip(parts, distinct.values(), strict=True):
        part[: len(own.weights), : len(own.weights)] = np.moveaxis(own.kernels, 0, -1)
    shape_of = np.array([list(distinct).index(id(own)) for own in covariance.cells])
    weighted, slopes = np.empty((points.n, points.n, 2)), np.empty((len(cells), 2, 4))
    for _ in range(_STEPS):
        product, (inputs, sizes, noise) = covariance.between(cells, cells), covariance.settings
        inverse = _inverse(covariance.with_noise(product))
        alpha = inverse @ y
        fit = alpha @ alpha.T * (points.n / ((alpha * y).sum() + 1e-300))
        np.multiply(fit, product, out=weighted[:, :, 0])
        np.multiply(inverse, product, out=weighted[:, :, 1])
        team = covariance.team(product.size)
        kernels.kernel_slopes.each(
            len(cells), team, covariance.tables, parts, shape_of, cells, weighted, slopes
        )
        # At the optimum, what a part explains equals what it costs. A weak prior holds on to those in doubt.
        gains, losses = np.maximum(slopes, 0).transpose(1, 0, 2) * sizes
        sizes = (sizes * ((gains + 0.1) / (losses + 0.1)).clip(0.2, 5)).clip(1e-9, 4)
        noise = noise * float(np.clip(np.trace(fit) / np.trace(inverse), 0.1, 10)) * covariance.diagonal
        noise = min(max(noise / np.prod(1 + sizes.sum(axis=1)), _LEAST_NOISE), 1e3)
        covariance = replace(covariance, settings=Settings(inputs, sizes, noise))
    return covariance.settings


class Process:
    """The mean of the process, given ``y[point, component]`` with mean zero."""

    def __init__(self, settings: Settings, points: Points, y: Array, threads: int) -> None:
        self._kernel = Covariance(points.space, settings, 128 if points.n <= 256 else 256, threads)
        self._cells = self._kernel.cells_of(points)
        matrix = self._kernel.with_noise(self._kernel.between(self._cells, self._cells))
        self._alpha = linalg.cho_solve(linalg.cho_factor(matrix, overwrite_a=True, check_finite=False), y)
        factors, counts = np.unique(points.space.factor_of[settings.inputs], return_counts=True)
        self.factors, self._ends = factors.tolist(), np.cumsum(counts)
        self.inputs, self.mean = settings.inputs, self._alpha.sum(axis=0)

    def predict(self, points: Points) -> Array:
        return self._kernel.between(self._kernel.cells_of(points), self._cells) @ self._alpha

    def main_effect(self, points: Points, j: int) -> Array:
        if j not in (inputs := self.inputs):
            return np.zeros((points.n, self._alpha.shape[1]))
        table = self._kernel.tables[inputs.index(j)][points.cells(j, self._kernel.count)]
        return table[:, self._cells[inputs.index(j)]] @ self._alpha

    def _parts(self, tables: Array, left: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Yield rows of `left`, with `kernels.kernel_parts` between them and the process's own points."""
        count, n = len(self._ends), self._cells.shape[1]
        step = max(4, _CHUNK_VALUES // (count * n))
        for at in range(0, left.shape[1], step):
            some = np.ascontiguousarray(left[:, at : at + step])
            alone, within = (np.empty((size, some.shape[1], n)) for size in (count, count + 1))
            kernels.kernel_parts.each(some.shape[1], 1, tables, some, self._cells, self._ends, alone, within)
            yield slice(at, at + step), alone, within

    def _applied(self, tables: Array, left: Array, pairs: bool) -> Array:
        count, size = len(self._ends), self._alpha.shape[1]
        one, other = np.triu_indices(count, 1)
        out = np.empty((len(one) if pairs else 2 * count + 1, left.shape[1], size))
        for rows, alone, within in self._parts(tables, left):
            if not pairs:
                out[:count, rows], out[count:, rows] = alone @ self._alpha, within @ self._alpha
            for component, alpha in enumerate(self._alpha.T if pairs else ()):
                joint = (alone * alpha).transpose(1, 0, 2) @ alone.transpose(1, 2, 0)
                out[:, rows, component] = joint[:, one, other].T
        return out

    def projections(self, points: Points, pairs: bool) -> Array:
        """Return ``[part, point, component]``.

        The parts are each factor's main effect, then the terms with each factor, then all but the constant.
        With `pairs`, they are the pure interactions, in the order of `numpy.triu_indices`.
        """
        return self._applied(self._kernel.tables, self._kernel.cells_of(points), pairs)

    @property
    def _squared(self) -> Array:
        tables = self._kernel.tables
        return tables * self._kernel.weights[:, None, :] @ tables

    def products(self, pairs: bool) -> Array:
        """Return ``[part, component, component]``: the means of the products of those parts."""
        return self._alpha.T @ self._applied(self._squared, self._cells, pairs)

    def shared_products(self) -> Array:
        """Return ``[factor, component, component]``: as `products`, with each term split among its factors.

        A term of d factors counts 1 / d, the integral of t^(d - 1) from 0 to 1. Gauss's rule is exact for it.
        """
        count, size = len(self._ends), self._alpha.shape[1]
        nodes, weights = np.polynomial.legendre.leggauss((count + 1) // 2)
        out = np.zeros((count, size, size))
        for rows, alone, _ in self._parts(self._squared, self._cells):
            shares, before = np.zeros_like(alone), np.empty_like(alone)
            for t, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
                factors = 1 + t * alone
                before[0], after = weight, np.ones_like(alone[0])
                for f in range(1, count):
                    np.multiply(before[f - 1], factors[f - 1], out=before[f])
                for f in reversed(range(count)):
                    shares[f] += before[f] * after
                    after *= factors[f]
            out += self._alpha[rows].T @ ((shares * alone) @ self._alpha)
        return out

    @cached_property
    def _expected_errors(self) -> Array:
        kernel, sizes = self._kernel, 1 + self._kernel.settings.sizes.sum(axis=1)
        own = np.array([part.prod() for part in np.split(sizes, self._ends[:-1])])
        errors = np.concatenate([own - 1, (own - 1) * kernel.diagonal / own, [kernel.diagonal - 1]])
        inverse = _inverse(kernel.with_noise(kernel.between(self._cells, self._cells)))
        for rows, *parts in self._parts(self._squared, self._cells):
            errors -= np.concatenate([part.reshape(len(part), -1) @ inverse[rows].ravel() for part in parts])
        return np.maximum(errors, 0)

    def doubts(self, steady: bool) -> Array:
        """Return the share of the expected squared error that lies in each of those parts.

        If the model is `steady`, what the process takes for noise is none. With many runs for each input it
        can then only be too fine to follow, and is shared out among the totals like the rest.
        """
        kernel, errors = self._kernel, self._expected_errors
        fine = steady * min(1, self._cells.shape[1] / (_ROWS_PER_INPUT * kernel.space.k)) ** 2
        noise = kernel.settings.noise * kernel.diagonal
        in_totals = np.arange(len(errors)) >= len(self._ends)
        return np.minimum(
            errors * (1 + in_totals * fine * noise / (errors[-1] + 1e-300)) / (errors[-1] + noise), 1
        )

    def coefficients(self, chaos: Chaos) -> Array:
        """Return ``[term, component]``: the means of its products with the terms of a chaos."""
        kernel, smoothed = self._kernel, {}
        place = {j: at for at, j in enumerate(kernel.settings.inputs)}
        for j, degree in {pair for term in chaos.terms for pair in term if pair[0] in place}:
            at, weights = place[j], kernel.space.law(j).shape.weights
            sums = np.bincount(
                kernel.cells[at].of_node, weights * chaos.basis.table(j)[degree - 1], kernel.count
            )
            smoothed[j, degree] = (kernel.tables[at] @ sums)[self._cells[at]]
        rows = np.ones((len(chaos.terms), self._cells.shape[1]))
        for row, term in zip(rows, chaos.terms, strict=True):
            for pair in term:
                row *= smoothed.get(pair, 0)
        return rows @ self._alpha
