"""Each factor's orthonormal functions of its unit coordinates. Stored studies depend on them."""

import math
from collections.abc import Iterator
from itertools import combinations, count, islice
from typing import NamedTuple, TypeAlias

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.quantiles import TABLE, Quantiles
from gsa_fast._engine.points.routes import RouteBuilder
from gsa_fast._engine.points.transform import Transform
from gsa_fast._methods.sobol.spectral.kernels import COLUMNS, CONTRAST, LINEAR, PRODUCT, Recipes
from gsa_fast._problem.problem import Problem

_TAILS = 2.0**-20, 2.0**-12  # levels this far out count as one: the second is tried if too many remain

# The cumulative probabilities that bound an input's levels, from 0 to 1. None stands for polynomials.
Edges: TypeAlias = tuple[float, ...] | None


class Basis(NamedTuple):
    """The recipes of all factors, and what kind of factor each is."""

    recipes: Recipes
    sizes: Array  # how many columns are not zero
    polynomial: Array  # it is one input, and column m has degree m
    members: Array  # how many uncertain inputs it has
    rarest: Array  # for each column, the probability of its smaller side; 1 for a polynomial


def _edges(quantiles: Quantiles, place: int) -> Edges:
    if quantiles.family[place] != TABLE:
        return None
    first, last = quantiles.parameters[place, 2:4].astype(int)
    cuts = np.unique(quantiles.levels[first:last])
    for tail in _TAILS:
        if len(inner := cuts[(cuts > tail) & (cuts < 1 - tail)]) <= COLUMNS:
            return (0.0, *inner.tolist(), 1.0)
    return None


def _contrasts(edges: tuple[float, ...]) -> list[tuple[float, ...]]:
    """Halve the levels again and again, and contrast the halves: Haar's basis for unequal weights."""
    contrasts, spans = [], [(0, len(edges) - 1)]
    for start, stop in spans:
        if stop - start > 1:
            cut = (start + stop) // 2
            low, middle, high = edges[start], edges[cut], edges[stop]
            ratio, scale = math.sqrt((high - middle) / (middle - low)), math.sqrt(high - low)
            contrasts.append((-ratio / scale, 1 / (ratio * scale), low, middle, high))
            spans += [(start, cut), (cut, stop)]
    return contrasts  # type: ignore[return-value]


def _graded(limits: list[int]) -> Iterator[tuple[tuple[int, int], ...]]:
    """Yield one or two (member, degree) for each column: by total degree, and pairs after single members."""
    for total in range(1, COLUMNS + 1):
        yield from (((member, total),) for member, limit in enumerate(limits) if total <= limit)
        for one, other in combinations(range(len(limits)), 2):
            for degree in range(max(1, total - limits[other]), min(total - 1, limits[one]) + 1):
                yield (one, degree), (other, total - degree)


def _legendre_step(degree: int) -> float:
    """Return b in ``p1 * p[m - 1] = b(m) * p[m] + b(m - 1) * p[m - 2]``, for orthonormal polynomials."""
    return degree * math.sqrt(3 / (4 * degree * degree - 1))


def _recipe(members: tuple[Edges, ...]) -> tuple[Recipes, int]:
    """Return the columns of one factor, linked to its members in place of inputs, and their number."""
    recipe = Recipes(np.full(COLUMNS, PRODUCT), np.zeros((COLUMNS, 3), np.int64), np.zeros((COLUMNS, 5)))
    contrasts = [_contrasts(edges or ()) for edges in members]
    limits = [len(edges) - 2 if edges else COLUMNS for edges in members]
    columns = list(islice(_graded(limits), COLUMNS))
    rows = {parts[0]: row for row, parts in zip(count(1), columns) if len(parts) == 1}
    for column, parts in enumerate(columns):
        (member, degree), links, numbers = parts[0], recipe.links[column], recipe.numbers[column]
        if len(parts) == 2:
            links[:2], numbers[0] = [rows[part] for part in parts], 1
        elif members[member]:
            recipe.kinds[column], links[0], numbers[:] = CONTRAST, member, contrasts[member][degree - 1]
        elif degree == 1:
            recipe.kinds[column], links[0], numbers[0] = LINEAR, member, math.sqrt(12)
        else:
            links[:] = rows[member, 1], rows[member, degree - 1], rows.get((member, degree - 2), 0)
            numbers[:2] = 1 / _legendre_step(degree), _legendre_step(degree - 1) / _legendre_step(degree)
    return recipe, len(columns)


def _rarest(recipes: Recipes) -> Array:
    rows = np.ones((len(recipes.kinds), 1 + COLUMNS))
    for column, (kinds, links, numbers) in enumerate(
        zip(*(part.swapaxes(0, 1) for part in recipes), strict=True), 1
    ):
        product = np.take_along_axis(rows, links[:, :2] * (kinds == PRODUCT)[:, None], axis=1).prod(axis=1)
        rows[:, column] = np.where(kinds == CONTRAST, np.diff(numbers[:, 2:]).min(axis=1), product)
    return rows[:, 1:]


def make_basis(problem: Problem, builder: RouteBuilder) -> Basis:
    """Return the basis of every factor that varies. Of a large group, the first inputs have columns."""
    quantiles = Transform(problem, builder.inputs).tables
    known: dict[tuple[Edges, ...], tuple[Recipes, int]] = {}
    recipes, facts = [], []
    for factor in range(builder.n_factors):
        places = builder.places_of(factor)
        members = tuple(_edges(quantiles, place) for place in places[:COLUMNS])
        if members not in known:
            known[members] = _recipe(members)
        recipe, size = known[members]
        links, from_input = recipe.links.copy(), recipe.kinds != PRODUCT
        links[from_input, 0] = places[links[from_input, 0]]
        recipes.append(recipe._replace(links=links))
        facts.append((size, members == (None,), len(places)))
    joined = Recipes(*map(np.array, zip(*recipes, strict=True)))
    sizes, polynomial, counts = map(np.array, zip(*facts, strict=True))
    return Basis(joined, sizes, polynomial, counts, _rarest(joined))
