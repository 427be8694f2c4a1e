"""What the methods on subsets share: blocks of runs that mix A and B."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import suggestion
from gsa_fast._engine.plan import Plan, check_sums
from gsa_fast._engine.points.generator import fill_columns
from gsa_fast._engine.points.routes import RouteBuilder
from gsa_fast._engine.points.sequence import SAMPLERS, source_maker
from gsa_fast._engine.points.transform import Transform
from gsa_fast._engine.study.sums import Snapshot
from gsa_fast._engine.sums.moments import Moments, Products, Step
from gsa_fast._methods.sobol.estimators import Sample
from gsa_fast._methods.sobol.layout import Layout
from gsa_fast._problem.problem import Problem, structure
from gsa_fast._results.estimates import Estimates
from gsa_fast._results.variance import VarianceResult

MOST_RUNS = 2**18  # in one block
_MOST_COORDINATES = 2**31  # in one block; laying them out takes seconds
_ROUNDING = 1e-13
RUN_A = 0
Formula: TypeAlias = Callable[[Sample], dict[str, Array]]


def check_block(what: str, n_runs: int, problem: Problem, remedy: str) -> None:
    """Refuse a block that is too large, before it is laid out."""
    if n_runs > (most := min(MOST_RUNS, _MOST_COORDINATES // len(problem.names))):
        raise ValueError(f"{what} would take up to {n_runs:,} runs a block; the limit is {most:,}. {remedy}")


def members_of(problem: Problem, names: Any, what: str) -> dict[str, frozenset[int]]:
    """Return the uncertain columns of each named input or group."""
    if isinstance(names, str | bytes | Mapping) or not isinstance(names, Iterable):
        raise TypeError(f"{what} must be a list of names, such as [{problem.names[0]!r}], not {names!r:.60}.")
    members: dict[str, frozenset[int]] = {}
    owners: dict[str, str] = {}
    for name in sorted(names, key=str) if isinstance(names, set | frozenset) else names:
        if not isinstance(name, str):
            raise TypeError(f"{what} must hold names, such as {problem.names[0]!r}, not {name!r:.60}.")
        if name not in structure(problem).groups and name not in structure(problem).column_of:
            near = suggestion(name, [*problem.names, *structure(problem).groups])
            raise ValueError(f"{what} has {name!r}, which is no input or group.{near}")
        inputs = structure(problem).groups.get(name, (name,))
        for member in inputs:
            if member in owners:
                within = "" if owners[member] == name else f": in {owners[member]!r} and in {name!r}"
                raise ValueError(f"{what} has input {member!r} twice{within}.")
            owners[member] = name
        columns = (structure(problem).column_of[member] for member in inputs)
        members[str(name)] = frozenset(column for column in columns if structure(problem).varies[column])
    if not members:
        raise ValueError(f"{what} is empty.")
    return members


def without_rounding(total: Array, size: Array) -> Array:
    """Make 0 of a sum that is only the rounding of terms whose sizes add up to `size`."""
    return np.where(abs(total) < _ROUNDING * size, 0.0, total)


def descending(values: Array, variance: Array) -> Array:
    """Return the order of ``values[..., row]``, largest first. Outputs count by their variances.

    An output that is NaN throughout has no part, and a row with any other NaN comes last.
    """
    values = values.reshape(-1, values.shape[-1])
    defined = ~np.isnan(values).all(axis=1)
    return np.argsort(-(values[defined] * np.ravel(variance)[defined, None]).sum(axis=0), kind="stable")


class Mixes:
    """The runs of a block. Each takes some columns from B and the rest from A, and none is made twice."""

    def __init__(self, problem: Problem) -> None:
        self.layout = Layout(RouteBuilder(problem))
        self.layout.add_whole(0)
        self.constants: Mapping[int, float] = {}
        self._runs = {b"": RUN_A}

    def run(self, columns: Iterable[int]) -> int:
        """Return the number of the run that takes these columns from B."""
        builder = self.layout.builder
        places = np.searchsorted(builder.inputs, sorted(columns))
        taken = np.zeros(builder.width, bool)
        taken[places] = True
        if (key := np.packbits(taken).tobytes().rstrip(b"\0")) not in self._runs:
            self._runs[key] = builder.mixed(0, 1, places)
        return self._runs[key]

    def add_b(self) -> int:
        """Return the number of the run on B, which then counts towards the variance."""
        self.layout.independent.append(run := self.run(self.layout.builder.inputs))
        return run

    def add_constants(self, values: Mapping[int, float]) -> int:
        """Add the one run that is A with these values in their columns. They stand in for a third matrix."""
        self.constants, builder = values, self.layout.builder
        return builder.mixed(0, 2, np.searchsorted(builder.inputs, list(values)))


def closed_index(s: Sample, b: int, runs: Array) -> Array:
    """Return the closed index of what each run takes from B (Saltelli and others, 2010, row (b))."""
    return s.with_step(b, Step(runs, RUN_A)) / s.variance


def total_index(s: Sample, start: int, runs: Array) -> Array:
    """Return the total index of the columns in which each run differs from `start` (Sobol', 2001, eq. 8)."""
    return s.m.square(Step(runs, start)) / (2 * s.variance)


@dataclass(eq=False, kw_only=True)
class _MixedPlan(Plan):
    formula: Products
    per_block: int  # the runs that give the mean and the variance
    constants: Mapping[int, float] = field(default_factory=dict)

    @cached_property
    def transform(self) -> Transform:
        if not self.constants:
            return Transform(self.problem, self.inputs)
        # The rows of the third matrix draw on further inputs, which are fixed.
        names, third = self.problem.names, np.arange(len(self.inputs)) >= len(self.inputs) // 3 * 2
        stem = max(names, key=len)
        further = {f"{stem} {column}": self.constants.get(column, 0.0) for column in range(len(names))}
        wider = Problem(structure(self.problem).inputs | further)
        return Transform(wider, self.inputs + len(names) * third)


def _values(formula: Formula, layout: Layout, m: Moments) -> dict[str, Array]:
    mean, variance = m.pooled(np.array(layout.independent))
    return {"mean": mean, "variance": variance, **formula(Sample(m, layout, mean, variance))}


def mixed_plan(problem: Problem, lay_out: Callable[[Mixes], Formula], sampler: str, seed: int) -> _MixedPlan:
    """Return the plan of the runs that `lay_out` asks for. That returns the formula that reads them."""
    mixes = Mixes(problem)
    formula, builder = lay_out(mixes), mixes.layout.builder
    route, inputs = builder.finish()
    products = Products(partial(_values, formula, mixes.layout), builder.n_runs)
    check_sums("This study", len(products.terms))
    source = source_maker(len(inputs), sampler, seed, structure(problem).width)
    recipe = partial(mixed_plan, problem, lay_out, sampler, seed)
    sums = len(products.terms), products.summer
    own: dict[str, Any] = {"formula": products, "constants": mixes.constants}
    own["per_block"] = len(mixes.layout.independent)
    return _MixedPlan(problem, route, inputs, fill_columns, source, *sums, recipe, products.layout, **own)


def mixed_options(sampler: str, on_failure: str) -> dict[str, Any]:
    """Return the options that all these studies have."""
    return {"sampler": checks.one_of("sampler", sampler, SAMPLERS), "on_failure": on_failure}


class MixedResult(VarianceResult):
    """What the results from a `mixed_plan` have in common."""

    n: int
    n_runs: int
    n_dropped: int
    seed: int

    def __init__(self, state: Snapshot, seed: int, names: Iterable[str], other_runs: int = 0) -> None:
        n = state.done.size
        assert isinstance(state.plan, _MixedPlan)
        estimates = Estimates(state.plan.formula, [node.sums for node in state.tree.batches(state.done.stop)])
        super().__init__(estimates, state.centre, state.shape, state.alerts(), state.plan.per_block)
        vars(self).update(names=tuple(names), n=n, n_runs=state.plan.cost(n) + other_runs)
        vars(self).update(n_dropped=state.n_dropped, seed=seed)

    def _doubts(self) -> Iterator[str]:
        return iter(()) if self.n_dropped else super()._doubts()  # those have a warning of their own

    def _cost(self) -> str:
        return f"from {self.n_runs:,} runs (n = {self.n:,}, seed {self.seed})"

    def _facts(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("mean", "variance", "n", "n_runs", "n_dropped", "seed")
        }
