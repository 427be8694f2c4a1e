"""Signed measures from a linear regression of the output on all inputs: SRC and PCC, and both on ranks."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing, warn
from gsa_fast._methods.given_data.first_order import Estimate
from gsa_fast._methods.given_data.inputs import FLOOR_LEVEL
from gsa_fast._methods.given_data.outputs import in_row_order, standardise
from gsa_fast._methods.given_data.sorting import BLOCK, Sorted
from gsa_fast._methods.given_data.table import Table

ON_RANKS = {"src": False, "srrc": True, "pcc": False, "prcc": True}
MEASURES, PARTIAL = tuple(ON_RANKS), ("pcc", "prcc")
_LEAST_R_SQUARED = 0.7
_COLLINEAR = 1e-11  # the least eigenvalue of the inputs' correlations, as a share of the largest
_MOST_INFLATION = 10  # of a coefficient's variance, by what the other inputs explain of its own
_EXACT = 1e-18  # a share of the output's variance that is rounding alone


class Fit(NamedTuple):
    """What the notes on one regression are made from."""

    r_squared: Array  # (outputs,)
    adjusted: Array  # (outputs,): less what inputs without effect would explain
    unordered: Array  # (k,): inputs with more than two categories
    collinear: Array  # (k,)
    entangled: Array  # (k,): nearly collinear


def _categories(table: Table) -> dict[int, Array]:
    """Return the categories of each input that has more than two."""
    found = {j: np.unique(table.x[:, j]) for j in np.flatnonzero(table.categorical).tolist()}
    return {j: own for j, own in found.items() if len(own) > 2}


def check_rows(table: Table, halved: bool) -> None:
    """Refuse a table that leaves a regression no residuals, as a whole or in the halves for intervals."""
    n, k = table.x.shape
    terms = k + sum(len(own) - 2 for own in _categories(table).values())
    what = f"A regression on {k:,} inputs" + f" ({terms:,} terms, with their categories)" * (terms > k)
    if n < terms + 2:
        raise ValueError(f"{what} needs at least {terms + 2:,} rows, and there are {n:,}.")
    if halved and n // 2 < terms + 2:
        raise ValueError(
            f"{what} needs at least {2 * terms + 4:,} rows for intervals, and there are {n:,}. Without "
            "resamples, it still has noise floors."
        )


class Regression:
    """The regression on some inputs or their ranks, for one block of outputs after another.

    Rows are taken in the given `order`, so that the bits do not depend on that of the table.
    """

    def __init__(self, table: Table, by_x: Sorted, order: Array, on_ranks: bool) -> None:
        (n, k), categories = table.x.shape, _categories(table)
        self._y, self._on_ranks, self._position = table.y, on_ranks, np.empty(n, np.uint32)
        self._position[order] = np.arange(n)
        # Categories enter as indicators, so that what they explain is no noise to the other inputs.
        extra = [(j, value) for j, own in categories.items() for value in own[1:]]
        self._terms, step = np.empty((k + len(extra), n)), max(1, BLOCK // n)
        for first in range(0, k, step):
            some = slice(first, min(first + step, k))
            levels = {j - first: own for j, own in by_x.levels.items() if first <= j < first + step}
            self._terms[some] = self._unit(table.x[:, some], Sorted(by_x.order[some], levels), on_ranks)
        for term, (j, value) in zip(self._terms[k:], extra, strict=True):
            term[:], self._terms[j] = table.x[order, j] == value, 0
            term[:] = (term - term.mean()) / (term.std() * np.sqrt(n))
        correlations = self._terms @ self._terms.T
        sizes, vectors = np.linalg.eigh(correlations)
        sound = sizes > _COLLINEAR * sizes[-1]
        self._inverse = (vectors[:, sound] / sizes[sound]) @ vectors[:, sound].T
        self._freedom, self._idle = n - 1 - int(sound.sum()), np.diag(correlations)[:k] == 0
        collinear = (np.square(vectors[:k, ~sound]).sum(axis=1) > 1e-8) & ~self._idle
        unordered = np.isin(np.arange(k), list(categories))
        self._inflation = np.where(self._idle, 1, np.diag(self._inverse)[:k])
        entangled = (self._inflation > _MOST_INFLATION) & ~collinear
        outputs = table.y.shape[1]
        self.fit = Fit(np.empty(outputs), np.empty(outputs), unordered, collinear, entangled)

    def _unit(self, columns: Array, by_value: Sorted, ranks: bool) -> Array:
        """Return columns or their ranks as centred rows of length 1. A constant one is all zeros."""
        z = standardise(columns, by_value, 1, ranks)
        placed = in_row_order(z.values, by_value._replace(order=self._position[by_value.order]))
        return placed / (z.unit * np.sqrt(len(columns)))

    def __call__(self, some: slice, by_y: Sorted, ranks: bool) -> dict[str, Estimate]:
        """Return the two measures for `some` outputs, with floors from the t test of each coefficient."""
        z, k, inflation = self._unit(self._y[:, some], by_y, ranks), len(self._idle), self._inflation
        slopes = z @ self._terms.T @ self._inverse
        left = np.square(z - slopes @ self._terms).sum(axis=1, keepdims=True)
        left[left < _EXACT], left[~z.any(axis=1)] = 0, np.nan
        self.fit.r_squared[some] = np.maximum(1 - left[:, 0], 0)
        self.fit.adjusted[some] = 1 - left[:, 0] * (z.shape[1] - 1) / self._freedom
        slopes = np.where(self._idle | (slopes[:, :k] ** 2 < _EXACT * inflation), 0, slopes[:, :k])
        partial = slopes / np.sqrt(np.where(slopes == 0, 1, slopes**2 + inflation * left))
        reach = stdtrit(self._freedom, (1 + FLOOR_LEVEL) / 2) / np.sqrt(self._freedom)
        floors = reach * np.sqrt(inflation * left), np.full(slopes.shape, reach / np.hypot(reach, 1))
        undefined = np.where(np.isnan(left) | self.fit.unordered | self.fit.collinear, np.nan, 0)
        names = (name for name in MEASURES if ON_RANKS[name] == self._on_ranks)
        return {
            name: Estimate(value + undefined, value + undefined, floor * ~self._idle + undefined)
            for name, value, floor in zip(names, (slopes, partial), floors, strict=True)
        }


def check_fits(table: Table, fits: Mapping[str, Fit]) -> tuple[str, ...]:
    """Warn of what makes the measures in `fits` undefined or misleading. Return that and more as notes."""
    warnings, notes, names = [], [], np.array(list(map(repr, table.names)))
    for on_ranks in sorted({ON_RANKS[name] for name in fits}):
        own = [name for name in fits if ON_RANKS[name] == on_ranks]
        fit, measures, scale = fits[own[0]], " and ".join(own), " on ranks" * on_ranks
        for which, why in (
            (fit.unordered, "categories without an order have no slope. The fit allows for them"),
            (fit.collinear, f"each is a linear function of other inputs{scale}. Leave one of them out"),
        ):
            if which.any():
                warnings.append(f"There is no {measures} for {listing(names[which])}: {why}.")
        if fit.entangled.any():
            warnings.append(
                f"The other inputs explain over {1 - 1 / _MOST_INFLATION:.0%} of the variance of "
                f"{listing(names[fit.entangled])}{scale}, so {measures} cannot tell their effects apart: the "
                "sign can be wrong, and an input that matters can stay under its floor."
            )
        if (low := fit.adjusted < _LEAST_R_SQUARED).any():
            warnings.append(
                f"R^2{scale} is {'as low as ' * (int(low.sum()) > 1)}"
                f"{fit.r_squared[low].min():.2f} for {table.outputs_named(low)} "
                f"({fit.adjusted[low].min():z.2f} adjusted for the number of inputs), so {measures} can miss "
                "an input that matters. The measures 'pawn', 'delta' and 'cosi' need no straight or monotone "
                "effect."
            )
        if (exact := fit.r_squared == 1).any() and not set(own).isdisjoint(PARTIAL):
            notes.append(
                f"The fit{scale} is exact for {table.outputs_named(exact)}, so the partial correlation is 1 "
                "or -1 for every input that matters, however little."
            )
    pairs = [j for j in np.flatnonzero(table.categorical) if fits and len(np.unique(table.x[:, j])) == 2]
    if pairs:
        notes.append(
            f"The sign for {listing(names[pairs])} is that of going from the first category to the second. "
            "Text is in alphabetical order, so 'high' comes before 'low'."
        )
    for warning in warnings:
        warn(warning)
    return (*warnings, *notes)
