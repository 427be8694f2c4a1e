"""Reading the design and the steps of a Morris sample from its points."""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._methods.morris.kernels import EDGE, UNORDERED_STEP
from gsa_fast._methods.morris.plan import discrete_rule, is_bounded
from gsa_fast._problem.marginals import Marginal
from gsa_fast._problem.structure import Structure

_PRINTED = 2e-3  # how far a file's rounding may move a point in the unit cube
_WRONG_PROBLEM = "Give the problem that the sample was made for."


class RowError(ValueError):
    """A row of the points does not belong where it stands."""

    row: int


class Sample(NamedTuple):
    """What the points show."""

    radial: bool
    levels: int | None
    after: Array  # (blocks, factors): the run in which each factor has moved
    steps: Array  # (blocks, inputs): in the unit cube
    usable: Array  # (blocks,): every factor has moved
    alerts: list[str]


def _refusal(row: int, why: str) -> RowError:
    error = RowError(f"Row {row} of the points (counting from 0) {why}")
    error.row = int(row)
    return error


def _moves(x: Array, inputs: Structure) -> tuple[bool, Array, Array]:
    """Return whether ``x[block, run, input]`` is radial, the run that moves each factor, and sound blocks.

    Unscrambled Sobol' points give some radial blocks a step of no length. With a discrete input, leaving such
    blocks out would be a bias.
    """
    size, continuous = x.shape[1], not any(map(discrete_rule, set(inputs.marginals)))
    member = np.zeros((size, x.shape[2]), bool)  # a last row for no factor
    factor_of = np.full(x.shape[2], -1)
    for factor, columns in enumerate(inputs.live.values()):
        member[factor, list(columns)], factor_of[list(columns)] = True, factor
    faults = []
    for radial in False, True:
        changed = x[:, 1:] != (x[:, :1] if radial else x[:, :-1])
        moved = factor_of[changed.argmax(axis=2)]
        wrong = (changed != member[moved]).any(axis=2) | (moved < 0)
        after = np.argsort(moved, axis=1, kind="stable")
        block, twice = np.nonzero(np.diff(np.take_along_axis(moved, after, axis=1)) == 0)
        wrong[block, after[block, twice + 1]] = True
        usable = np.asarray(changed.any(axis=2).all(axis=1)) | (not (radial and continuous))
        if not wrong[usable].any() and usable.mean() > 0.5:
            return radial, after + 1, usable
        at = np.unravel_index(wrong.argmax(), wrong.shape)
        faults.append((at[0] * size + at[1] + 1, not radial, np.flatnonzero(changed[at]).tolist()))
    row, chained, differing = max(faults)  # of the design that the rows follow for longer
    raise _refusal(
        row,
        f"differs from row {row - 1 if chained else row - row % size} in "
        f"{listing(repr(inputs.names[c]) for c in differing) or 'no input'}, so these are no trajectories: "
        f"in each block of {size} rows, every factor must move once, by itself and with all its inputs. "
        "Check the order of the rows and the problem's groups. For rows of any other design, use given_data.",
    )


def _unit(name: str, marginal: Marginal, x: Array) -> Array:
    """Return where values lie in the unit interval, or NaN if the input cannot take them.

    A discrete value lies in the middle of its share.
    """
    if marginal.family == "uniform":
        low, high = marginal.parameters
        return np.where(abs((u := (x - low) / (high - low)) - 0.5) <= 0.5 + _PRINTED, u, np.nan)
    if marginal.family == "choice":
        values, weights = np.reshape(marginal.parameters, (2, -1))
        nearest = values[abs(x[..., None] - values).argmin(axis=-1)]
        below = (np.sign(nearest[..., None] - values) + 1) @ weights / (2 * weights.sum())
        return np.where(np.isclose(x, nearest, rtol=_PRINTED, atol=0), below, np.nan)
    if (family := marginal.scipy_family()) is not None and marginal.quantile is None:
        u = family.cdf(x, *marginal.parameters)
        if hasattr(family, "pmf"):
            return np.where((mass := family.pmf(x, *marginal.parameters)) > 0, u - mass / 2, np.nan)
        near = np.clip(x, *family.support(*marginal.parameters))
        room = _PRINTED * np.ptp(family.ppf([0.01, 0.99], *marginal.parameters))
        return np.where(np.isclose(x, near, rtol=0, atol=room), u, np.nan)
    sides = (np.less, np.less_equal) if discrete_rule(marginal) else (np.less,)
    ends = np.full((len(sides), x.size), 0.5)  # only the quantiles are known, so bisect
    for u, below in zip(ends, sides, strict=True):
        for digit in range(2, 1 - int(np.log2(EDGE))):
            u += np.where(below(marginal.ppf(name, u), x.ravel()), 1, -1) * 2.0**-digit
    return ends.mean(axis=0).reshape(x.shape)


def _grid(
    steps: Array, lows: Array, inputs: Structure, continuous: list[int]
) -> tuple[int | None, list[str]]:
    """Return the number of levels that the steps show, and rid them of a file's rounding. Or else warn.

    Under other bounds, steps can have the length of another grid's, but their lower ends `lows` are off it.
    """
    sizes = abs(steps[:, continuous])
    bounded = np.array([is_bounded(inputs.marginals[c]) for c in continuous], bool)
    halves = ~bounded & (abs(sizes - 0.5) < _PRINTED).all(axis=0)  # between the middles of cells
    if not (gridded := np.array(continuous, int)[~halves]).size:
        return None, []
    usual = np.median(sizes := sizes[:, ~halves])
    levels = max(2, round(2 * usual / (2 * usual - 1))) if usual > 0.5 + 1e-6 else None
    step = levels / (2 * (levels - 1)) if levels else 0.5
    off = abs(sizes - step)
    if levels and levels > 2:
        gap = (1 - step) / max(1, levels // 2 - 1)
        off = np.maximum(off, abs((lows[:, gridded] + gap / 2) % gap - gap / 2))
    if (odd := (off > _PRINTED).any(axis=0)).any():
        return None, [
            f"The steps of {listing(repr(inputs.names[c]) for c in gridded[odd])} do not fit one grid of "
            "Morris's. Unless that is a file's rounding, the sample may have been made with other bounds or "
            "distributions than this problem has, and their effects are then on the wrong scale."
        ]
    steps[:, gridded] = np.copysign(step, steps[:, gridded])
    return levels, []


def read_sample(x: Array, inputs: Structure) -> Sample:
    """Check the points, of shape (runs, inputs), and return their design."""
    size = len(inputs.live) + 1
    if len(x) % size or not len(x):
        raise ValueError(
            f"There are {len(x):,} points, which is not a whole number of trajectories of {size} rows: one "
            "more than the factors. Check the problem's groups. For rows of any other design, use given_data."
        )
    for row, column in np.argwhere(np.isnan(x))[:1]:
        raise _refusal(row, f"has no value for {inputs.names[column]!r}.")
    for column in np.flatnonzero(~inputs.varies):
        value = inputs.marginals[column].parameters[0]
        for row in np.flatnonzero(~np.isclose(x[:, column], value, rtol=_PRINTED, atol=0))[:1]:
            why = f"has {inputs.names[column]!r} = {x[row, column]:g}, which this problem fixes at {value:g}."
            raise _refusal(row, f"{why} {_WRONG_PROBLEM}")
    x = x.reshape(-1, size, x.shape[1])
    radial, after, usable = _moves(x, inputs)
    (steps, lows), blocks, continuous = np.zeros((2, *x.shape[::2])), np.arange(len(x))[:, None], []
    for factor, columns in enumerate(inputs.live.values()):
        runs = after[:, factor, None] * [0, 1]  # an input keeps its first value until it moves
        for column in columns:
            name, marginal, ends = inputs.names[column], inputs.marginals[column], x[blocks, runs, column]
            unit, rule = _unit(name, marginal, ends), discrete_rule(marginal)
            for at in map(tuple, np.argwhere(np.isnan(unit))[:1]):
                why = f"has {name!r} = {ends[at]:g}, which that input cannot take in this problem."
                raise _refusal(at[0] * size + runs[at], f"{why} {_WRONG_PROBLEM}")
            steps[:, column] = UNORDERED_STEP if rule and not rule.direction else unit[:, 1] - unit[:, 0]
            for block in np.flatnonzero((steps[:, column] == 0) & usable)[:1]:
                why = f"moves {name!r} between values of the same quantile, so the step has no length."
                raise _refusal(block * size + runs[block, 1], why)
            lows[:, column] = np.minimum(*unit.T)
            continuous += [] if rule else [column]
    # With a single factor, only the lengths of the steps tell the designs apart.
    radial |= size == 2 and bool(np.ptp(abs(steps[:, continuous]), axis=0).max(initial=0) > 2 * _PRINTED)
    levels, alerts = (None, []) if radial else _grid(steps, lows, inputs, continuous)
    if still := np.count_nonzero(~usable):
        alerts.append(f"{still:,} of {len(x):,} blocks repeat their first point, and were dropped.")
    return Sample(radial, levels, after, steps, usable, alerts)
