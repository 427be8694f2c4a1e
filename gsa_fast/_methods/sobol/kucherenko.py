"""The runs for factors that are correlated with others (Kucherenko, Tarantola and Annoni, 2012).

Such a factor needs two runs where an independent one needs a single AB. With the normals A and B of its set,
their correlation R, Q = inv(R), and u the factor's own inputs:

- For the first order, u comes from B and the rest follow it: A + R[:, u] inv(R[u, u]) (B - A)[u].
- For the total, u alone is drawn again, given the rest: A[u] + inv(Q[u, u]) Q[u, :] (B - A).

Both are AB if R is the identity.
"""

from collections import defaultdict

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.dependent import LinkedSet, Mixer, linked_sets
from gsa_fast._methods.sobol.layout import Layout
from gsa_fast._problem.problem import Problem

MEANINGS = {"first_order": "first order, with its partners", "total_order": "total, beyond its partners"}
NOTE = (
    "Some factors are correlated. first_order includes what a factor explains through its partners, even if "
    "the model ignores it. total_order is what no other factor can explain, and may be the smaller. Partners "
    "with small totals cannot all be fixed. For shares that add up to 1, use shapley."
)


def _derive(mixer: Mixer, part: LinkedSet, redrawn: Array, following: dict[int, list[Array]]) -> None:
    """Add a set's rows. Note each place's row for a total, and the (places, rows) of a factor's partners."""
    places, inverse = part.places, np.linalg.inv(part.matrix)
    steps = mixer.add_rows(len(places))
    mixer.combine(steps, np.column_stack([len(redrawn) + places, places]), np.array([1.0, -1.0]))

    def moved(which: Array, by: Array, weights: Array) -> Array:
        rows = mixer.add_rows(places[which])
        sources = np.column_stack([places[which], np.tile(by, (len(rows), 1))])
        mixer.combine(rows, sources, np.column_stack([np.ones(len(rows)), weights]), finish=True)
        return rows

    for factor in np.unique(part.factors).tolist():
        own = part.factors == factor
        rest = ~own & part.matrix[own].any(axis=0)
        redrawn[places[own]] = moved(own, steps, np.linalg.solve(inverse[own][:, own], inverse[own]))
        slopes = np.linalg.solve(part.matrix[own][:, own], part.matrix[own][:, rest]).T
        following[factor].append(np.array([places[rest], moved(rest, steps[own], slopes)]))


def lay_out(problem: Problem, layout: Layout) -> Mixer:
    """Lay out A, a run for each factor, a further one for each correlated factor, and B."""
    builder, sets = layout.builder, linked_sets(problem)
    mixer, redrawn, following = Mixer(problem, 2), builder.rows_of(1), defaultdict[int, list[Array]](list)
    for part in sets:
        _derive(mixer, part, redrawn, following)
    layout.add_whole(0)
    layout.stars[0, 1] = builder.star(0, 1, redrawn)
    layout.first_star = layout.stars[0, 1].copy()
    for factor, partners in sorted(following.items()):
        rows, (places, derived) = builder.rows_of(0), np.hstack(partners)
        rows[places] = derived
        rows[builder.places_of(factor)] += builder.width
        layout.first_star[factor] = builder.visit(rows)
    layout.add_whole(1)
    layout.add_arms(0, [1])
    return mixer
