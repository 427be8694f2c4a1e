"""The ways of making replicas: each gives a study its own points."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.points.generator import TABLE_DIMENSIONS, Generator, generator
from gsa_fast._methods.convergence.shifted import Shifted, fill_shifted
from gsa_fast._methods.sobol.plan import Options, SobolPlan, make_plan
from gsa_fast._problem.dependence import Reach
from gsa_fast._problem.problem import Problem, structure

Replication: TypeAlias = Literal["scramble", "shift", "rows", "columns", "random"]
# The sampler behind each way.
REPLICATIONS = {
    "scramble": "sobol",
    "shift": "unscrambled",
    "rows": "unscrambled",
    "columns": "unscrambled",
    "random": "random",
}
_POOL_MATRICES = 6  # Lo Piano and others permute the columns of this many matrices, whatever the design


def _shifted(plan: Plan, shifts: Array, stop: int) -> Shifted:
    source = plan.make_source(stop)
    return Shifted(plan.fill.address(source, 0, 0, np.empty((2, 2))), source, shifts)


def _unshifted_summer(plan: Plan, n_outputs: int, shifted: Shifted) -> Any:
    # The shift counts as part of the function, as it does in G*.
    return plan.summer(n_outputs, shifted.source)


def _later_rows(plan: Plan, skipped: int, stop: int) -> Generator:
    source = plan.make_source(skipped + stop)
    return source._replace(skip=source.skip + skipped)


def _other_columns(plan: Plan, seed: int, stop: int) -> Generator:
    own = plan.make_source(1)
    width = structure(plan.problem).width
    pool = min(max(_POOL_MATRICES * width, len(own.near)), TABLE_DIMENSIONS)
    columns = np.random.default_rng(seed).permutation(pool)[: len(own.near)]
    source = generator(pool, stop, own.key, "unscrambled", own.skip)
    return source._replace(directions=source.directions[columns], near=source.near[columns])


def replica_plan(problem: Problem, options: Options, replication: str, seed: int, skipped: int) -> SobolPlan:
    """Return the plan of one replica. `skipped` counts the rows of earlier replicas, for "rows"."""
    structure(problem).require(Reach.WITHIN_FACTORS, "convergence")
    plan = make_plan(problem, options, seed)
    changes: dict[str, Any] = {"recipe": partial(replica_plan, problem, options, replication, seed, skipped)}
    if replication == "shift":
        # The last bit is set, so that no shifted point is 0, where a normal input would be infinite.
        shifts = (np.random.default_rng(seed).integers(2**51, size=len(problem.names)) + 0.5) / 2**51
        changes["make_source"] = partial(_shifted, plan, shifts[plan.inputs])
        changes |= {"fill": fill_shifted, "summer": partial(_unshifted_summer, plan)}
    elif replication == "rows":
        changes["make_source"] = partial(_later_rows, plan, skipped)
    elif replication == "columns":
        changes["make_source"] = partial(_other_columns, plan, seed)
    return replace(plan, **changes)
