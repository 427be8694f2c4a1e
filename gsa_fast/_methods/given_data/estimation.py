"""All the measures of a table, and their sampling errors."""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._methods.given_data import distances, first_order, regression
from gsa_fast._methods.given_data.factorial import Factorial
from gsa_fast._methods.given_data.first_order import Estimate, FirstOrder
from gsa_fast._methods.given_data.inputs import PERMUTATIONS, Inputs, Resolution, permutation_keys
from gsa_fast._methods.given_data.outputs import in_row_order, output_blocks, standardise
from gsa_fast._methods.given_data.regression import Fit
from gsa_fast._methods.given_data.sorting import Sorted, sort_columns
from gsa_fast._methods.given_data.table import Table


class Request(NamedTuple):
    """What to estimate, and how."""

    measures: tuple[str, ...]
    moment: int
    ranks: bool
    correct_bias: bool | str
    resolution: Resolution
    threads: int
    factorial: Factorial | None


class Findings(NamedTuple):
    """The estimates, and what the notes are made from."""

    estimates: dict[str, Estimate]
    constant_inputs: Array  # (k,)
    constant_outputs: Array  # (outputs,)
    constant_powers: Array  # (outputs,): the power that `moment` asks for is constant
    largest: Array  # (outputs,): the largest share of that power's variance in one row
    exact: Array  # (outputs,): the rows are a full factorial, and the output shows no noise
    fits: dict[bool, Fit]  # on values (False) and on ranks (True), as far as the measures need them


class Uncertainty(NamedTuple):
    """What the interval of one measure is made from, each part of shape (outputs, k)."""

    error: Array  # the standard error
    shortfall: Array  # how much lower the estimate is at half the resolution


def estimate(table: Table, by_x: Sorted, request: Request, seed: int | None = None) -> Findings:
    """Estimate the measures. Without a seed, the noise floors are not to be used."""
    design = request.factorial
    by_value = table.categorical | (design is not None and design.balanced)
    inputs = Inputs(by_x, by_value, request.resolution, request.threads)
    keys, shape = permutation_keys(seed), (table.y.shape[1], len(table.names))
    by_variance = [name for name in request.measures if name in first_order.MEASURES]
    indices = FirstOrder(inputs, by_variance, request.correct_bias, design) if by_variance else None
    found = Findings(
        {name: Estimate(*np.empty((3, *shape))) for name in request.measures},
        inputs.constant,
        np.zeros(shape[0], dtype=bool),
        np.zeros(shape[0], dtype=bool),
        np.zeros(shape[0]),
        np.zeros(shape[0], dtype=bool),
        {},
    )
    cost = 4 * max(shape[1], PERMUTATIONS * len(inputs.nulls))
    regressions = {
        on_ranks: regression.Regression(table, by_x, _canonical_order(table), on_ranks)
        for on_ranks in {
            regression.ON_RANKS[name] for name in request.measures if name in regression.MEASURES
        }
    }
    found.fits.update({on_ranks: own.fit for on_ranks, own in regressions.items()})
    for some, by_y in output_blocks(table.y, cost, request.threads):
        found.constant_outputs[some][[i for i, levels in by_y.levels.items() if len(levels) == 2]] = True
        block: dict[str, Estimate] = {}
        sampled = np.full(len(by_y.order), 1.0 if design is None else design.missing)
        if design is not None and design.kind == "full":
            noise = design.noise(in_row_order(standardise(table.y[:, some], by_y, 1, False).values, by_y))
            assert noise is not None
            found.exact[some], sampled[:] = noise.share == 0, noise.certain & (noise.share > 0)
        if indices is not None:
            z = standardise(table.y[:, some], by_y, request.moment, request.ranks)
            found.constant_powers[some], found.largest[some] = z.constant, z.largest
            block |= indices(z, by_y, request.ranks, None if seed is None else keys, found.exact[some])
        if not set(request.measures).isdisjoint(distances.MEASURES):
            correction = (
                sampled if request.correct_bias is True else np.full_like(sampled, bool(request.correct_bias))
            )
            block |= distances.distances(inputs, by_y, keys, correction, found.exact[some])
        for on_ranks, own_regression in regressions.items():
            block |= own_regression(some, by_y, on_ranks or request.ranks)
        for name, whole in found.estimates.items():
            for part, own in zip(whole, block[name], strict=True):
                part[some] = own
    return found


def _canonical_order(table: Table) -> Array:
    """Return an order of the rows that depends on their values alone."""
    order = np.argsort(table.x[:, 0])
    if np.diff(table.x[order, 0]).all():
        return order
    return np.lexsort([*table.y.T[::-1], *table.x.T[::-1]])


def uncertainties(
    table: Table, by_x: Sorted, request: Request, whole: Findings, resamples: int, seed: int
) -> dict[str, Uncertainty]:
    """Return each measure's standard error and its allowance for finite resolution.

    Halves drawn without replacement scatter about the estimate as it scatters about the truth. The
    bootstrap would not do: its repeated rows look like an effect of every input. Only sums are kept.
    """
    n, rng = len(table.x), np.random.default_rng([seed, 1])
    order, estimates = _canonical_order(table), whole.estimates
    halved = request._replace(resolution=request.resolution.within(n // 2), factorial=None)
    sums = {name: np.zeros((3, *own.value.shape)) for name, own in estimates.items()}
    for _ in range(resamples):
        rows = np.sort(rng.permutation(order)[: n // 2])
        half = table._replace(x=table.x[rows], y=table.y[rows])
        for name, own in estimate(half, sort_columns(half.x, request.threads), halved).estimates.items():
            change = own.value - estimates[name].value
            defined = np.isfinite(change)  # an output that rarely varies can be constant in a half
            sums[name] += np.where(defined, [defined, change, change**2], 0)
    coarser = Resolution(*(size // 2 for size in request.resolution)).within(n)
    coarse = estimate(table, by_x, request._replace(resolution=coarser)).estimates
    found = {}
    for name, (count, total, squares) in sums.items():
        with np.errstate(invalid="ignore", divide="ignore"):
            error = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))
        found[name] = Uncertainty(error, np.maximum(estimates[name].value - coarse[name].value, 0))
        found[name].error[whole.exact] = 0
    return found
