"""The plan of a Shapley study: in each block, the factors move from A to B one at a time, in random order."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.plan import Plan, check_sums, digest
from gsa_fast._engine.points.dependent import DependentTransform, Mixer, linked_sets
from gsa_fast._engine.points.mixing import NORMALS
from gsa_fast._engine.points.orders import Leading, leading_rows
from gsa_fast._engine.points.routes import RouteBuilder
from gsa_fast._engine.points.transform import AS_IS, Transform
from gsa_fast._engine.sums.moments import Moments, Products, Step, SumKernel
from gsa_fast._jit.lanes import LANES
from gsa_fast._methods.shapley import kernels
from gsa_fast._problem.dependence import Reach
from gsa_fast._problem.problem import Problem, structure

_A, _B = range(2)


def _effects(k: int, correlated: bool, m: Moments) -> dict[str, Array]:
    """Credit each factor with the rise in (f - f(A))^2 / 2 that its step causes (Goda, 2021).

    With independent factors the walk back from B is as good, and the mean of the two credits is the step
    times (f(B) - f(A)) / 2. That has about half the variance, and for an additive model none from the order.
    """
    mean, variance = m.pooled(np.array([_A, _B]))
    before, after = 2 + np.arange(k), 2 + k + np.arange(k)
    ends = (before, after) if correlated else (_B,)
    credits = sum(m.dot(Step(after, before), Step(end, _A)) for end in ends)
    values = {
        "mean": mean,
        "variance": variance,
        "shapley": credits / np.sum(credits, axis=-1, keepdims=True),
    }
    # The same steps give totals, whose pattern can show a noisy model.
    return values if correlated else values | {"total_order": m.square(Step(after, before)) / (2 * variance)}


def _summer(products: Products, n_outputs: int, source: Leading) -> SumKernel:
    tables = kernels.Credits(products.terms, source)
    return SumKernel(kernels.sum_steps, tables, LANES, kernels.scratch_size(source.n_ordered))


class _Walk:
    """The parts of a plan that do not depend on the seed."""

    def __init__(self, problem: Problem) -> None:
        builder, self.sets = RouteBuilder(problem), linked_sets(problem)
        k, width = builder.n_factors, builder.width
        check_sums(f"shapley with {k:,} factors", 2 * k)
        self._problem, self._mixer = problem, Mixer(problem, 2)
        order = int(self._mixer.add_rows(k)[0])
        # A factor's step sets its own inputs, and all those of the sets that it shares with others.
        places, ends = builder.all_places()
        factors = np.repeat(np.arange(k), np.diff(ends, prepend=0))
        alone = ~np.isin(places, np.concatenate([np.empty(0, np.intp), *(part.places for part in self.sets)]))
        steps, self._stages = [np.array([factors, places, width + places])[:, alone]], []
        for part in self.sets:
            own, which = np.unique(part.factors, return_inverse=True)
            copies = np.tile(part.places, len(own))
            rows = self._mixer.add_rows(copies, NORMALS)
            steps.append(np.array([np.repeat(own, len(part.places)), copies, rows]))
            self._stages.append(rows[0] + which * len(part.places))
        builder.whole(0)
        builder.each_factor(*np.hstack(steps))
        self.route, self.inputs = builder.finish()[0]._replace(order=order), self._mixer.inputs
        self.products = Products(partial(_effects, k, bool(self.sets)), 2 * k + 2)

    @cached_property
    def transform(self) -> Transform:
        own = structure(self._problem)
        if not own.dependence:
            return Transform(self._problem, self.inputs, [*own.marginals, AS_IS])
        transform = DependentTransform(self._mixer)
        if self.sets:
            places, factors, matrices = zip(*self.sets, strict=True)
            sizes = [len(part) for part in places]
            padded = [np.pad(matrix, ((0, 0), (0, max(sizes) - len(matrix)))) for matrix in matrices]
            members = (np.concatenate(part) for part in (places, factors, self._stages, padded))
            counts = own.width, len(own.live), np.cumsum([0, *sizes])
            transform.kernel = kernels.apply_walks
            transform.tables = kernels.Walks(transform.tables.family, transform.tables, *counts, *members)
        return transform


@dataclass(eq=False, kw_only=True)
class ShapleyPlan(Plan):
    """A plan, with the walk whose `products` read its sums."""

    walk: _Walk

    @cached_property
    def transform(self) -> Transform:
        return self.walk.transform


def make_plan(problem: Problem, sampler: str, seed: int) -> ShapleyPlan:
    own = structure(problem)
    sampling = leading_rows(own.width, len(own.live), sampler, seed)
    walk = own.remembered("shapley", None, partial(_Walk, problem))
    return ShapleyPlan(
        problem,
        walk.route,
        walk.inputs,
        *sampling,
        walk.products.n_terms,
        partial(_summer, walk.products),
        partial(make_plan, problem, sampler, seed),
        digest(f"shapley {walk.products.layout}"),
        handles=Reach.BETWEEN_FACTORS,
        walk=walk,
    )
