"""Where the runs contradict what a surrogate's indices assume, or leave part of it untested."""

import math

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._base.ranks import unit_ranks
from gsa_fast._methods.given_data.cautions import columns_message
from gsa_fast._methods.given_data.independence import Dependence, dependent_columns
from gsa_fast._methods.given_data.table import Table
from gsa_fast._methods.surrogate.points import Points
from gsa_fast._problem.problem import Problem, structure

_FALSE_ALARMS = 1e-3
_OUTSIDE = 1e-3  # of an input's range, for rounding in a file
_MOST_JOINT = 1024  # columns that are searched for a tie among several
_AS_IF_INDEPENDENT = (
    "The indices are those for independent inputs, so they rest on the surrogate in places where there are "
    "no rows. They may be far outside their intervals."
)


def unmet_values(problem: Problem, points: Points) -> list[str]:
    """Return a warning if an input never varied, or a `Choice` has a value that no run has met."""
    own, unmet = structure(problem), []
    for j, column in enumerate(np.flatnonzero(own.varies)):
        marginal, name = own.marginals[column], own.names[column]
        if marginal.family == "choice":
            law = points.space.law(j)
            absent = np.setdiff1d(np.arange(len(law.nodes)), np.rint(points.places(j)))
            words = [repr(marginal.typed(v)) if marginal.labels else f"{v:g}" for v in law.nodes[absent]]
            unmet += [f"{name!r} = {listing(words)}"] * bool(words)
        elif marginal.family != "uniform" and not np.ptp(values := points.column(j)):
            unmet.append(f"{name!r} other than {values[0]:g}")
    warning = f"No run has {listing(unmet)}. What the model does there is in no index and no interval."
    return [f"{warning} That takes more runs."] if unmet else []


def wild_tails(problem: Problem, points: Points, totals: Array) -> list[str]:
    """Return a warning if an input that matters has a tail too long for a surrogate."""
    own, space = structure(problem), points.space
    columns, active = np.flatnonzero(own.varies), np.flatnonzero(totals.max(axis=1)[space.factor_of] > 1e-3)
    wild = [repr(own.names[columns[j]]) for j in active.tolist() if space.law(j).shape.is_wild]
    warning = (
        f"The variance of {listing(wild)} lies in a tail that no study reaches. If the output grows with it, "
        "the indices are far outside their intervals. Truncate the distribution, or transform the output."
    )
    return [warning] if wild else []


def check_columns(table: Table, problem: Problem) -> None:
    own = structure(problem)
    if table.x.shape[1] != len(own.names):
        raise ValueError(
            f"x has {table.x.shape[1]:,} columns, and the problem has {len(own.names):,} inputs."
        )
    for j in np.flatnonzero(table.categorical)[:1]:
        raise TypeError(
            f"Column {own.names[j]!r} holds categories, and the problem's input takes numbers. "
            "Convert it, or leave the problem out."
        )
    for j in np.flatnonzero(~own.varies):
        if not np.allclose(table.x[:, j], value := own.marginals[j].parameters[0], rtol=_OUTSIDE, atol=0):
            raise ValueError(
                f"The problem fixes {own.names[j]!r} at {value:g}, but its column holds other values."
            )


def _is_by_design(x: Array, pair: Dependence) -> bool:
    """Tell whether two columns only show the fine pattern of Sobol' points, which does a fit no harm."""
    gaps = np.diff(np.sort(x[:, [pair.leading, pair.other, *range(min(8, x.shape[1]))]], axis=0), axis=0)
    # Between random values, the logarithms of successive gaps differ by 1.8. Strata halve that.
    spreads = np.diff(np.log(gaps[:, gaps.all(axis=0)]), axis=0).std(axis=0)
    both, explained = x[:, [pair.leading, pair.other]].T, 0.0
    for one, other in both, both[::-1]:  # how much of the other's ranks the quarters of one explain
        ranks = np.searchsorted(np.sort(other), other)[np.argsort(one, kind="stable")]
        explained = max(explained, np.var([part.mean() for part in np.array_split(ranks, 4)]) / ranks.var())
    return bool(len(spreads) and np.median(spreads) < 1.35 and explained < max(0.06, 16 / len(x)))


def _tied_together(x: Array) -> Array:
    """Return the columns of a weighted sum that is nearly constant, as of shares that add up to 1."""
    n, k = x.shape
    if not 2 < k <= min(_MOST_JOINT, n // 3) or not x.std(axis=0).all():
        return np.empty(0, np.intp)
    sizes, directions = np.linalg.eigh(np.corrcoef(x.T))
    tied = sizes[0] < 0.15 * (1 - math.sqrt(k / n)) ** 2  # well below the least that chance gives
    return np.flatnonzero(tied & (abs(directions[:, 0]) > 0.2 * abs(directions[:, 0]).max()))


def dependence(x: Array, leading: Array, names: list[str], threads: int) -> list[str]:
    """Return a warning if any of the `leading` columns depends on others."""
    if found := [pair for pair in dependent_columns(x, leading, None, threads) if not _is_by_design(x, pair)]:
        return [columns_message(found, names, _AS_IF_INDEPENDENT)]
    if np.isin(tied := _tied_together(x), leading).any():
        together = listing(repr(names[j]) for j in tied)
        return [
            f"Some inputs depend on each other: a weighted sum of {together} hardly varies. "
            f"{_AS_IF_INDEPENDENT}"
        ]
    return []


def misfits(points: Points, names: list[str], leading: Array) -> list[str]:
    """Refuse values that an input cannot take, and return a warning if others are not spread as it is."""
    bar, odd = math.sqrt(math.log(2 * len(leading) / _FALSE_ALARMS) / (2 * points.n)), []
    for j in leading:
        law, values, name = points.space.law(j), np.sort(points.column(j)), names[j]
        nodes, margin = law.nodes, _OUTSIDE * np.ptp(law.nodes)
        if values[0] < nodes[0] - margin or values[-1] > nodes[-1] + margin:
            raise ValueError(
                f"Column {name!r} goes from {values[0]:.6g} to {values[-1]:.6g}, outside its distribution in "
                f"the problem ({nodes[0]:.6g} to {nodes[-1]:.6g}). Check the columns' order and units, or "
                "leave the problem out."
            )
        nearest = nodes[np.rint(law.places(values)).astype(np.intp)]
        for value in values[abs(values - nearest) > margin][:1] if law.shape.discrete else ():
            raise ValueError(
                f"Column {name!r} holds {value:.6g}, which its distribution in the problem never gives."
            )
        # Kolmogorov's distance. Both sides put a tie at the middle of its step.
        own = unit_ranks(values)
        stated = np.interp(values, nodes, law.shape.ranks)
        few = not law.shape.discrete and len(np.unique(values)) < min(8, points.n // 4)
        odd += [repr(name)] if few or abs(own - stated).max() > bar else []
    warning = (
        f"The rows do not follow the problem's distribution of {listing(odd)}. The indices are for the "
        "problem, but the fit is judged only where the rows are, so the intervals may be too narrow. Without "
        "the problem, the indices are for the columns as they are."
    )
    return [warning] if odd else []
