"""How each kind of input moves, and the plan of a Morris study.

Factors move in the problem's order. An input has the same distribution before its step and after it, so
the order changes nothing in the distribution of a factor's effects, and one route serves every block.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array, key_from
from gsa_fast._engine.plan import Plan, check_sums, digest
from gsa_fast._engine.points.routes import RouteBuilder
from gsa_fast._engine.points.walk import Route
from gsa_fast._engine.sums.moments import SumKernel
from gsa_fast._engine.sums.products import FIRST_RUN_ROW
from gsa_fast._jit.lanes import LANES
from gsa_fast._methods.morris import kernels
from gsa_fast._methods.morris.kernels import DISCRETE, EDGE, FREE, GRID, Steps
from gsa_fast._problem.marginals import Marginal
from gsa_fast._problem.problem import Problem, structure

_RADIAL_TAIL = 0.005  # a step within a tail would make sigma infinite
_MOST_VALUES, _TURNS = 64, 8  # a distribution with more values moves by eighths


class Rule(NamedTuple):
    """How one input moves in the unit interval."""

    kind: int
    size: float  # the number of levels or of values
    low: float
    high: float
    direction: float = 1  # -1 if its values fall as the unit value rises, and 0 if they have no order


def is_bounded(marginal: Marginal) -> bool:
    """Tell whether a continuous input is known to have two finite ends."""
    if (family := marginal.scipy_family()) is None:
        return marginal.family == "uniform"
    return bool(np.isfinite(family.support(*marginal.parameters)).all())


def discrete_rule(marginal: Marginal) -> Rule | None:
    """Return the rule of a discrete input, which is the same in both designs, or None for any other."""
    if marginal.family == "choice":
        rises = np.sign(np.diff(marginal.parameters[: len(marginal.parameters) // 2]))
        ordered = not (rises.min() < 0 < rises.max() or len(marginal.labels) > 2)
        return Rule(DISCRETE, len(rises) + 1, EDGE, 1 - EDGE, np.sign(rises.sum()) * ordered)
    if marginal.family == "custom":  # its parameters are quantiles, most of which tie if it has few values
        seen = len(set(marginal.parameters))
        discrete = marginal.kind is int or 2 * seen < len(marginal.parameters)
        return Rule(DISCRETE, min(max(2, seen), _TURNS), EDGE, 1 - EDGE) if discrete else None
    if not hasattr(family := marginal.scipy_family(), "pmf"):
        return None
    count = np.ptp(family.support(*marginal.parameters)) + 1.0
    return Rule(
        DISCRETE, max(2, count) if count <= _MOST_VALUES else _TURNS, EDGE, 1 - EDGE, not marginal.is_seed
    )


def _likeliest(marginal: Marginal) -> float:
    """Return the weight of the likeliest value of one of SciPy's discrete laws."""
    family, parameters = marginal.scipy_family(), marginal.parameters
    values = family.ppf((np.arange(_MOST_VALUES) + 0.5) / _MOST_VALUES, *parameters)
    return float(family.pmf(values, *parameters).max())


def can_stay(marginal: Marginal, rule: Rule) -> bool:
    """Tell whether a step can leave a discrete input at its value, as one has more weight than a turn."""
    if marginal.family == "choice":
        return len(set(marginal.parameters[len(marginal.parameters) // 2 :])) > 1
    if marginal.scipy_family() is None:
        return len(set(marginal.parameters)) < len(marginal.parameters)
    return bool(_likeliest(marginal) * rule.size > 1 + 1e-9)


def rarity(marginal: Marginal) -> float:
    """Return the weight of a choice's rarest value, or of all but a law's likeliest. 0 if unknown."""
    if marginal.family == "choice":
        return min(weights := marginal.parameters[len(marginal.parameters) // 2 :]) / sum(weights)
    if hasattr(marginal.scipy_family(), "pmf"):
        return 1 - _likeliest(marginal)
    return float(marginal.family != "custom")


def _rule(marginal: Marginal, radial: bool, levels: int) -> Rule:
    if rule := discrete_rule(marginal):
        return rule
    kind = FREE if radial else GRID
    if marginal.family == "uniform":
        low, high = marginal.parameters
        return Rule(kind, levels, 0, 1 if low + (high - low) <= high else math.nextafter(1 - EDGE, 0))
    tail = EDGE if is_bounded(marginal) else _RADIAL_TAIL if radial else 0.5 / levels
    return Rule(kind, levels, tail, 1 - tail)


def _lay_out(problem: Problem, radial: bool, levels: int) -> tuple[Route, Array, Steps]:
    """Return the parts of a plan that do not depend on the seed."""
    builder, marginals = RouteBuilder(problem), structure(problem).marginals
    builder.whole(0)
    if radial:
        builder.star(0, 1)
    else:
        builder.stairs(1)
    own = [marginals[column] for column in builder.inputs]
    rules = {marginal: _rule(marginal, radial, levels) for marginal in set(own)}
    table = np.array([rules[marginal] for marginal in own], float)
    return *builder.finish(), Steps(table, *builder.all_places(), radial, np.uint64(0))


def _summer(n_outputs: int, steps: Steps) -> SumKernel:
    rows = FIRST_RUN_ROW + 1 + kernels.SPARE_ROWS + 3 * len(steps.ends)  # a run and two weights a factor
    return SumKernel(kernels.sum_effects, steps, LANES, rows * LANES)


def make_plan(problem: Problem, radial: bool, levels: int, seed: int) -> Plan:
    """Return the plan whose block is a start, and then a run for each factor that varies."""
    check_sums("This study", n_terms := 1 + kernels.SUMS_PER_FACTOR * len(structure(problem).live))
    build = partial(_lay_out, problem, radial, levels)
    route, inputs, steps = structure(problem).remembered("morris", (radial, levels), build)
    seeded, recipe = steps._replace(key=key_from(seed)), partial(make_plan, problem, radial, levels, seed)
    layout = digest(f"morris {levels}", route.starts, route.rows)
    parts = kernels.fill_steps, lambda stop: seeded, n_terms, _summer, recipe, layout
    return Plan(problem, route, inputs, *parts, on_grid=not radial)
