"""Estimators as formulas over means of products, from which the table of sums is derived.

A formula is a function of a `Moments`. It is called once on a recorder, which notes the products that it asks
for, and from then on with their values. It must ask for the same things in the same order each time.
"""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.sums.products import (
    FIRST_RUN_ROW,
    ONE_ROW,
    WIDE,
    ZERO_ROW,
    sum_products,
    sum_wide_products,
)
from gsa_fast._jit.kernel import Kernel
from gsa_fast._jit.lanes import LANES


class SumKernel(NamedTuple):
    """A method's summer. See `gsa_fast._engine.sums.nodes.Summer`."""

    kernel: Kernel
    tables: Any
    leaf_size: int
    scratch_size: int


class Step(NamedTuple):
    """The difference between two runs, or between two arrays of runs."""

    to: Any
    start: Any


Value: TypeAlias = "int | Array | Step"
_ONE = Step(ONE_ROW - FIRST_RUN_ROW, ZERO_ROW - FIRST_RUN_ROW)


class Moments:
    """Means over blocks, of shape ``(..., outputs, values asked for)``. Runs are measured from a centre."""

    def __init__(self, means: Array, places: list[slice]) -> None:
        self._means, self._places = means, iter(places)

    def dot(self, u: Value, v: Value) -> Array:
        """Return the mean of u * v."""
        return self._means[..., next(self._places)]

    def mean(self, u: Value) -> Array:
        return self.dot(u, _ONE)

    def square(self, u: Value) -> Array:
        return self.dot(u, u)

    def covariance(self, u: Value, v: Value) -> Array:
        return self.dot(u, v) - self.mean(u) * self.mean(v)

    def pooled(self, runs: Array) -> tuple[Array, Array]:
        """Return the mean and the variance of several runs of each block taken together."""
        mean = self.mean(runs).sum(axis=-1, keepdims=True) / len(runs)
        return mean, self.square(runs).sum(axis=-1, keepdims=True) / len(runs) - mean * mean


class _Recorder(Moments):
    def __init__(self) -> None:
        self.terms: list[Array] = []
        self.places: list[slice] = []
        self._known: dict[bytes, slice] = {}
        self._size = 0

    def dot(self, u: Value, v: Value) -> Array:
        runs = [
            run for value in (u, v) for run in (value if isinstance(value, Step) else (value, _ONE.start))
        ]
        terms = np.empty((np.broadcast(*runs).size, 4), "<u4")
        for column, run in enumerate(runs):
            terms[:, column] = run + FIRST_RUN_ROW
        if (key := terms.tobytes()) not in self._known:
            self._known[key] = slice(self._size, self._size + len(terms))
            self._size += len(terms)
            self.terms.append(terms)
        self.places.append(self._known[key])
        return np.ones((1, len(terms)))


class Products:
    """The sums that a formula needs from blocks of `n_runs` runs.

    Attributes
    ----------
    terms : ndarray, shape (terms, 4)
        The rows p, q, r, s of each product (p - q) * (r - s). The first term counts blocks.
    layout : str
        A digest of `terms`.
    """

    def __init__(self, formula: Callable[[Moments], dict[str, Array]], n_runs: int) -> None:
        self._formula, self._n_runs = formula, n_runs
        recorder = _Recorder()
        recorder.square(_ONE)
        with np.errstate(all="ignore"):
            formula(recorder)
        self._places = recorder.places[1:]
        # A failed run is noticed through the sums, so each run has to be in one.
        used = np.bincount(np.concatenate(recorder.terms).ravel(), minlength=FIRST_RUN_ROW + n_runs)
        recorder.mean(np.flatnonzero(used[FIRST_RUN_ROW:] == 0))
        terms = np.concatenate(recorder.terms)
        self.layout = hashlib.sha256(terms.data).hexdigest()[:16]
        self.terms = terms.astype(np.uint32, copy=False)
        self.n_terms = len(terms)

    def summer(self, n_outputs: int, source: Any = None) -> SumKernel:
        """Return the kernel that adds the terms up."""
        kernel, leaf_size = (sum_wide_products, WIDE) if n_outputs >= WIDE else (sum_products, LANES)
        return SumKernel(kernel, self.terms, leaf_size, (FIRST_RUN_ROW + self._n_runs) * LANES)

    def __call__(self, sums: Array) -> dict[str, Array]:
        """Apply the formula to ``sums[..., term, output]``."""
        means = np.swapaxes(sums / sums[..., :1, :], -1, -2)
        return self._formula(Moments(means, self._places))
