"""Turning a problem and the options of a Sobol' study into a plan for the engine."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._engine.plan import Plan, check_sums
from gsa_fast._engine.points.routes import RouteBuilder
from gsa_fast._engine.points.sequence import SAMPLERS, check_dimensions
from gsa_fast._engine.points.walk import Route
from gsa_fast._engine.sums.moments import Moments, Products
from gsa_fast._methods.sobol import designs, estimators
from gsa_fast._methods.sobol.designs import Design
from gsa_fast._methods.sobol.layout import Layout
from gsa_fast._methods.sobol.spectral.estimator import FACTOR_TERMS, Spectral
from gsa_fast._problem.problem import Problem, structure
from gsa_fast._results.estimates import Formula


@dataclass(frozen=True)
class Options:
    """What a Sobol' study computes."""

    estimator: str
    design: Design
    second_order: bool = False
    pair_totals: bool = False
    sampler: str = "sobol"

    @classmethod
    def checked(
        cls, estimator: str, design: Design | None, second_order: bool, pair_totals: bool, sampler: str
    ) -> "Options":
        design = designs.pair_up(estimator, design)
        second_order, pair_totals = (
            checks.flag("second_order", second_order),
            checks.flag("pair_totals", pair_totals),
        )
        if second_order and not isinstance(design, designs.Radial | designs.Symmetric):
            raise ValueError(f"second_order needs a Radial or Symmetric design, not {design!r}.")
        if pair_totals and isinstance(design, designs.Winding | designs.Couples):
            raise ValueError(
                f"pair_totals needs a Radial, Symmetric, Owen or Successive design, not {design!r}."
            )
        return cls(estimator, design, second_order, pair_totals, checks.one_of("sampler", sampler, SAMPLERS))

    def describe(self) -> dict[str, Any]:
        """Return the options as they stand in a study file."""
        return {item.name: getattr(self, item.name) for item in fields(self)} | {
            "design": designs.describe(self.design)
        }


def _check_size(problem: Problem, options: Options) -> None:
    """Refuse what is too large before anything of that size is built."""
    k, design = len(structure(problem).live), options.design
    matrices = 1 if design._successive else design._matrices(k)
    check_dimensions(design._dimensions(k, structure(problem).width), options.sampler)
    check_sums(f"{design!r} with {k:,} factors", design.effects(k))
    if options.estimator == "spectral":
        check_sums(f"The spectral estimator with {k:,} factors", k * FACTOR_TERMS)
    arms = matrices * (matrices - 1) if isinstance(design, designs.Symmetric) else max(1, matrices - 1)
    if pairs := k * (k - 1) // 2 * (options.second_order + arms * options.pair_totals):
        check_sums(f"{'second_order' if options.second_order else 'pair_totals'} with {k:,} factors", pairs)


def _indices(options: Options, layout: Layout, m: Moments) -> dict[str, Array]:
    """Return every index, for the factors that vary. Pairs come in the order of `numpy.triu_indices`."""
    mean, variance = m.pooled(np.array(layout.independent))
    sample = estimators.Sample(m, layout, mean, variance)
    first, total = estimators.ESTIMATORS[options.estimator].formula(sample)
    values = {"mean": mean, "variance": variance, "total_order": total}
    if first is not None:
        values["first_order"] = first
    if options.second_order or options.pair_totals:
        pairs = np.triu_indices(layout.builder.n_factors, 1)
        if options.second_order:
            values["second_order"] = estimators.second_order(sample, *pairs)
        if options.pair_totals:
            values["pair_total"] = estimators.pair_total(sample, *pairs)
    return values


@dataclass(eq=False, kw_only=True)
class SobolPlan(Plan):
    """A plan, with the formula that reads its sums."""

    options: Options
    formula: Formula
    roles: Layout


def _lay_out(problem: Problem, options: Options) -> tuple[Route, Array, Products | Spectral, Layout]:
    """Return the parts of a plan that do not depend on the seed."""
    _check_size(problem, options)
    design, layout = options.design, Layout(RouteBuilder(problem))
    with_sources = estimators.ESTIMATORS[options.estimator].first_order or options.second_order
    design._lay_out(layout, with_sources, options.second_order)
    route, inputs = layout.builder.finish()
    products = Products(partial(_indices, options, layout), layout.builder.n_runs)
    spectral = options.estimator == "spectral"
    sums = Spectral(products, problem, layout, options.sampler) if spectral else products
    check_sums("This study", sums.n_terms)
    return route, inputs, sums, layout


def make_plan(problem: Problem, options: Options, seed: int) -> SobolPlan:
    design, build = options.design, partial(_lay_out, problem, options)
    large = options.second_order or options.pair_totals  # a table of pairs is not worth keeping alive
    route, inputs, sums, roles = build() if large else structure(problem).remembered("sobol", options, build)
    return SobolPlan(
        problem,
        route,
        inputs,
        *design._sampling(problem, len(inputs), options.sampler, seed),
        sums.n_terms,
        sums.summer,
        partial(make_plan, problem, options, seed),
        sums.layout,
        design._linked,
        options=options,
        formula=sums,
        roles=roles,
    )
