"""Turning a problem and the options of a Sobol' study into a plan for the engine."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._engine.plan import Plan, check_sums
from gsa_fast._engine.points.dependent import DependentTransform, Mixer
from gsa_fast._engine.points.orders import leading_rows
from gsa_fast._engine.points.routes import RouteBuilder
from gsa_fast._engine.points.sequence import SAMPLERS, check_dimensions
from gsa_fast._engine.points.transform import Transform
from gsa_fast._engine.points.walk import Route
from gsa_fast._engine.sums.moments import Moments, Products, Step
from gsa_fast._methods.sobol import designs, estimators, kucherenko
from gsa_fast._methods.sobol.designs import Design
from gsa_fast._methods.sobol.layout import Layout
from gsa_fast._methods.sobol.spectral.estimator import FACTOR_TERMS, Spectral
from gsa_fast._problem.dependence import Reach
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
    noisy: bool = False

    @classmethod
    def checked(
        cls,
        estimator: str,
        design: Design | None,
        second_order: bool,
        pair_totals: bool,
        sampler: str,
        noisy: bool = False,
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
        if (noisy := checks.flag("noisy", noisy)) and (estimator == "spectral" or design._linked):
            what = repr(design) if design._linked else "the spectral estimator"
            raise ValueError(f"noisy=True does not work with {what}. Leave that at its default.")
        sampler = checks.one_of("sampler", sampler, SAMPLERS)
        return cls(estimator, design, second_order, pair_totals, sampler, noisy)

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


def _check_linked(problem: Problem, options: Options) -> None:
    """Refuse the options that have no form for correlated factors."""
    for unfit, what in (
        (options.second_order, "second_order"),
        (options.pair_totals, "pair_totals"),
        (options.estimator not in estimators.FOR_CORRELATED, f"The estimator {options.estimator!r}"),
        (options.design != designs.Radial(), f"The design {options.design!r}"),
    ):
        if unfit:
            names = listing(map(repr, structure(problem).linking[0].names))
            raise ValueError(
                f"{what} needs independent factors, but {names} are correlated. "
                "Leave it at its default, or put those inputs in one group."
            )


def _of_mean_output(values: dict[str, Array], noise: Array) -> dict[str, Array]:
    """Take out the noise, which is part of the variance and of every total."""
    for name in values.keys() - {"mean", "variance"}:
        values[name] = (values[name] - noise * (name in ("total_order", "pair_total"))) / (1 - noise)
    return values | {"noise": noise}


def _indices(options: Options, layout: Layout, m: Moments) -> dict[str, Array]:
    """Return every index, for the factors that vary. Pairs come in the order of `numpy.triu_indices`."""
    mean, variance = m.pooled(np.array(layout.independent))
    sample = estimators.Sample(m, layout, mean, variance)
    first, total = (formula := estimators.ESTIMATORS[options.estimator].formula)(sample)
    if layout.first_star is not None:
        first = formula(sample._replace(layout=replace(layout, stars={(0, 1): layout.first_star})))[0]
    values = {"mean": mean, "variance": variance, "total_order": total}
    if first is not None:
        values["first_order"] = first
    if options.second_order or options.pair_totals:
        pairs = np.triu_indices(layout.builder.n_factors, 1)
        if options.second_order:
            values["second_order"] = estimators.second_order(sample, *pairs)
        if options.pair_totals:
            values["pair_total"] = estimators.pair_total(sample, *pairs)
    if layout.repeat is not None:
        return _of_mean_output(values, m.square(Step(layout.repeat, layout.whole[0])) / (2 * variance))
    return values


@dataclass(eq=False, kw_only=True)
class SobolPlan(Plan):
    """A plan, with the formula that reads its sums."""

    options: Options
    formula: Formula
    roles: Layout
    mixer: Mixer | None = None  # of the rows that correlated factors add

    @cached_property
    def transform(self) -> Transform:
        return super().transform if self.mixer is None else DependentTransform(self.mixer)


def _lay_out(
    problem: Problem, options: Options
) -> tuple[Route, Array, Products | Spectral, Layout, Mixer | None]:
    """Return the parts of a plan that do not depend on the seed."""
    _check_size(problem, options)
    design, layout = options.design, Layout(RouteBuilder(problem))
    with_sources = estimators.ESTIMATORS[options.estimator].first_order or options.second_order
    mixer = None
    if structure(problem).linking:
        _check_linked(problem, options)
        mixer = kucherenko.lay_out(problem, layout)
    else:
        design._lay_out(layout, with_sources, options.second_order)
    if options.noisy:
        layout.repeat = layout.builder.whole(0)
    route, inputs = layout.builder.finish()
    products = Products(partial(_indices, options, layout), layout.builder.n_runs)
    spectral = options.estimator == "spectral"
    sums = Spectral(products, problem, layout, options.sampler) if spectral else products
    check_sums("This study", sums.n_terms)
    return route, inputs if mixer is None else mixer.inputs, sums, layout, mixer


def make_plan(problem: Problem, options: Options, seed: int) -> SobolPlan:
    design, build = options.design, partial(_lay_out, problem, options)
    large = options.second_order or options.pair_totals  # a table of pairs is not worth keeping alive
    own = structure(problem)
    route, inputs, sums, roles, mixer = build() if large else own.remembered("sobol", options, build)
    if mixer is None:
        sampling = design._sampling(problem, len(inputs), options.sampler, seed)
    else:
        sampling = leading_rows(own.width, 0, options.sampler, seed)
    return SobolPlan(
        problem,
        route,
        inputs,
        *sampling,
        sums.n_terms,
        sums.summer,
        partial(make_plan, problem, options, seed),
        sums.layout,
        design._linked,
        handles=Reach.BETWEEN_FACTORS,
        mixer=mixer,
        options=options,
        formula=sums,
        roles=roles,
    )
