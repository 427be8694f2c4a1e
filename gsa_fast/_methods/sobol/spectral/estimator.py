"""Joining the spectral sums to those of the default estimator."""

import hashlib
from functools import cached_property

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.generator import Generator
from gsa_fast._engine.sums.moments import Products, SumKernel
from gsa_fast._engine.sums.products import FIRST_RUN_ROW
from gsa_fast._jit.lanes import LANES
from gsa_fast._methods.sobol.layout import Layout
from gsa_fast._methods.sobol.spectral.basis import Basis, make_basis
from gsa_fast._methods.sobol.spectral.formula import first_order
from gsa_fast._methods.sobol.spectral.kernels import FACTOR_ROWS, Tables, sum_spectra
from gsa_fast._methods.sobol.spectral.sums import (
    FACTOR_TERMS,
    GRAM_STRIPS,
    GRAM_TERMS,
    OWN_STRIPS,
    OWN_TERMS,
    read_means,
)
from gsa_fast._problem.problem import Problem
from gsa_fast._results.estimates import ALLOWANCE

AFTER_DROPS = (
    "first_order is from the default estimator. The spectral one relies on the inputs' stated distribution, "
    "which dropped blocks change."
)
_GROUP_SUMS = 2**20  # how many sums of resamples are worked on at a time


class Spectral:
    """The sums of `Products`, followed by each factor's spectral sums, and the formula that reads both."""

    def __init__(self, plain: Products, problem: Problem, layout: Layout, sampler: str) -> None:
        self._plain, self._problem, self._builder = plain, problem, layout.builder
        self._even = sampler != "random"
        base, source = arm = layout.arms[0]
        self._runs = np.array([layout.whole[base], layout.whole[source], *layout.stars[arm]], np.int64)
        self._offsets = np.array(arm, np.int64) * layout.builder.width
        self.n_terms = plain.n_terms + layout.builder.n_factors * FACTOR_TERMS
        terms = np.concatenate([GRAM_TERMS, OWN_TERMS]).astype("<u4")
        self.layout = hashlib.sha256(plain.layout.encode() + terms.tobytes()).hexdigest()[:16]

    @cached_property
    def _basis(self) -> Basis:
        return make_basis(self._problem, self._builder)

    def summer(self, n_outputs: int, source: Generator) -> SumKernel:
        """Return the kernel that adds the terms up."""
        tables = Tables(
            self._plain.terms, GRAM_STRIPS, OWN_STRIPS, self._basis.recipes, self._runs, self._offsets, source
        )
        rows = FACTOR_ROWS + FIRST_RUN_ROW + self._builder.n_runs
        return SumKernel(sum_spectra, tables, LANES, rows * LANES)

    def plain(self, sums: Array) -> dict[str, Array]:
        """Apply the default estimator's formula to ``sums[..., term, output]``."""
        return self._plain(sums[..., : self._plain.n_terms, :])

    def __call__(self, sums: Array) -> dict[str, Array]:
        """Do the same, with the spectral first order in place of Saltelli's."""
        if sums.ndim > 2 and len(sums) > (step := max(1, _GROUP_SUMS // sums[0].size)):
            groups = [self(sums[at : at + step]) for at in range(0, len(sums), step)]
            return {name: np.concatenate([group[name] for group in groups]) for name in groups[0]}
        values, n = self.plain(sums), sums[..., :1, :1]
        own = sums[..., self._plain.n_terms :, :].reshape(*sums.shape[:-2], -1, FACTOR_TERMS, sums.shape[-1])
        means = read_means(own, n, values["mean"], np.sqrt(values["variance"]))
        first, allowance = first_order(means, n, self._basis, self._even)
        return values | {"first_order": first, "first_order" + ALLOWANCE: allowance}
