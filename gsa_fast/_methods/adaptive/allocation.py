"""Sharing runs out among factors: arithmetic on their spreads, with no model in sight."""

import numpy as np

from gsa_fast._base.checks import Array


def _affordable(costs: Array, runs: int) -> Array:
    """Go down a list, and return the places of the items that can still be paid for when they come up."""
    taken, places = [np.empty(0, np.intp)], np.arange(len(costs))
    while len(places := places[costs[places] <= runs]):
        spent = np.cumsum(costs[places])
        count = np.searchsorted(spent, runs, side="right")
        taken.append(places[:count])
        runs, places = runs - spent[count - 1], places[count:]
    return np.concatenate(taken)


def targets(spreads: Array, rows: Array, base: int, runs: int, most_rows: int) -> Array:
    """Return the rows that each factor should end with, if `runs` more are spent on doublings.

    A factor's error is taken to be its spread over its rows, as Sobol' points at best make it. A needs as
    many rows as any factor, and has `base` now. For each size of A, doublings are bought in order of the
    error that they remove per run, and the size that leaves the least error wins.
    """
    top = min(most_rows, base + runs)
    costs = rows[:, None] << np.arange(max(1, (top // int(rows.min())).bit_length() - 1))
    owners = np.nonzero(2 * costs <= top)[0]
    costs = costs[2 * costs <= top]
    gains = spreads[owners] / costs
    order = np.lexsort((costs, -gains / costs))
    owners, costs, gains = owners[order], costs[order], gains[order]
    best, chosen, size = -np.inf, rows, base
    while size <= top:
        within = np.flatnonzero(2 * costs <= size)
        bought = within[_affordable(costs[within], runs - (size - base))]
        ends = rows + np.bincount(owners[bought], costs[bought], len(rows)).astype(np.int64)
        gain = gains[bought].sum()
        if gain > best and (size == base or ends.max() == size):
            best, chosen = gain, ends
        size *= 2
    return chosen
