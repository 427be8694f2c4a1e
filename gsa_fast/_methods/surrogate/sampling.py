"""Plain points for given data and surrogates: what `Problem.sample` returns."""

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._engine.plan import Plan, check_points
from gsa_fast._engine.points.generator import fill_columns
from gsa_fast._engine.points.routes import RouteBuilder
from gsa_fast._engine.points.sequence import source_maker
from gsa_fast._methods.effects.plans import Planner, Sets
from gsa_fast._problem.dependence import Reach
from gsa_fast._problem.problem import Problem, checked_problem

MOST_JOINT = 16  # among more Sobol' dimensions, some pairs move in step for the first hundred points
MOST_ROWS = 2**27


def _latin(plan: Plan, n: int, seed: int) -> Array:
    rng, x = np.random.default_rng(seed), np.empty((n, plan.route.k))
    base = rng.permuted(np.tile(np.arange(float(n)), (len(plan.inputs), 1)), axis=1)
    base += rng.random(base.shape)
    base /= n
    plan.transform.apply(base.clip(2.0**-52, 1 - 2.0**-52, out=base), n)
    x[:, plan.inputs], x[:, plan.route.fixed_columns] = base.T, plan.route.fixed_values
    return x


def sample(problem: Problem, n: int, method: str, rng: Seed) -> Array:
    n, method = checks.integer("n", n), checks.one_of("method", method, ("auto", "lhs", "sobol", "random"))
    check_points(n, len(checked_problem(problem).names), "Ask for fewer.")
    if n > MOST_ROWS:
        raise ValueError(f"n is {n:,}, and the limit is {MOST_ROWS:,}.")
    seed = checks.seed_from(rng)
    if method == "auto":
        planner = Planner(problem, seed, MOST_JOINT, Reach.BETWEEN_FACTORS)  # A alone has all the dependence
        return planner.star(Sets.together(np.empty(0, np.intp))).points(np.arange(n))
    (builder := RouteBuilder(problem)).whole(0)
    source = source_maker(builder.width, "sobol" if method == "sobol" else "random", seed)
    plan = Plan(problem, *builder.finish(), fill_columns, source, handles=Reach.BETWEEN_FACTORS)
    return _latin(plan, n, seed) if method == "lhs" else plan.points(np.arange(n))
