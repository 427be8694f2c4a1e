"""The result of `screen`."""

from collections.abc import Iterator
from itertools import compress
from typing import Any, Literal

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._base.types import PerOutput
from gsa_fast._engine.points.dependent import make_transform
from gsa_fast._engine.study.ledger import Ledger
from gsa_fast._methods.effects.result import TotalsResult
from gsa_fast._methods.effects.tally import Means
from gsa_fast._methods.screening.search import Search
from gsa_fast._problem.problem import Problem, rebuilt, structure
from gsa_fast._results.result import frozen

_LARGE_REST = 0.05


class ScreeningResult(TotalsResult):
    """The factors that may matter, and how much all the others do together.

    Attributes
    ----------
    active : tuple of str
        The factors that are not confidently under the threshold in every output, in the problem's order.
    inactive : tuple of str
        The others, fixed ones included.
    unsettled : tuple of str
        The active factors that the budget left untested. Their `total_order` is NaN.
    complete : bool
        False if the budget ran out. `rest_total` is then NaN.
    names : tuple of str
        The same as `active`: what `total_order` is about. The printed table has the largest first.
    total_order : ndarray of shape (*output_shape, active factors)
        Rough estimates, from the runs of the search.
    rest_total : float or ndarray of shape output_shape
        The total index of the inactive factors as one group, from rows that had no part in choosing them.
    mean, variance : float or ndarray of shape output_shape
    threshold : float
    n, n_runs, n_failed : int
        The rows of a test, the runs made, and those of them that failed.
    seed : int
        Passed as `rng`, it repeats the study.
    notes : tuple of str
    """

    __module__ = "gsa_fast"
    _SORTED = True
    active: tuple[str, ...]
    inactive: tuple[str, ...]
    unsettled: tuple[str, ...]
    complete: bool
    rest_total: PerOutput
    threshold: float
    n: int

    def __init__(self, search: Search, ledger: Ledger) -> None:
        probe, problem = search.probe, search.probe.problem
        kept = np.zeros(len(problem.factors), bool)
        kept[list(structure(problem).live)] = found = search.beyond_rounding()
        active, inactive = (tuple(compress(problem.factors, which)) for which in (kept, ~kept))
        totals = probe.totals(Means(*(part[found] for part in search.effects)))
        super().__init__(probe, ledger, active, totals, search.noise())
        self._problem: Problem
        self._rest: Means
        self._check_rows: int
        vars(self).update(active=active, inactive=inactive, threshold=search.threshold, n=search.n)
        vars(self).update(_problem=problem, _check_rows=search.check_rows, _rest=probe.totals(search.rest))
        vars(self).update(rest_total=self._per_output(self._rest.value))
        kept[list(structure(problem).live)] = search.unsettled
        vars(self).update(unsettled=tuple(compress(problem.factors, kept)), complete=not search.next_round)
        if not self.complete:
            untested = f"Unsettled, and so counted as active: {listing(self.unsettled)}. "
            self._alerts.append(
                f"The budget of {probe.budget:,} runs ran out: the next round takes {search.next_round:,}. "
                + untested * bool(self.unsettled)
                + "The inactive factors have not been checked for rare effects. " * bool(inactive)
                + "Raise the budget; a saved study goes on from here."
            )
        if not search.settled:
            self._alerts.append(
                "The last check still found large, rare effects among the inactive factors, so some that "
                "matter may be missing. Raise n."
            )

    def _per_output(self, values: Array) -> PerOutput:
        return frozen(self._arranged("rest_total", values.T)[..., 0])[()]

    def confidence_interval(
        self, index: Literal["rest_total", "total_order"] = "rest_total", level: float = 0.95
    ) -> tuple[PerOutput, PerOutput]:
        """Return the lower and upper ends of the interval for "rest_total" or "total_order"."""
        if checks.one_of("index", index, ("rest_total", "total_order")) == "total_order":
            return super().confidence_interval(index, level)
        low, high = self._rest.bounds(checks.between("level", level, 0, 1))
        return self._per_output(low), self._per_output(high)

    def reduced(self, *, fix: bool = False) -> Problem:
        """Return the problem for a full study of the active factors, with the same model.

        Parameters
        ----------
        fix : bool
            By default the inactive factors become one group, named "rest". That costs one more run in a
            block and changes no index. With ``fix=True`` they are fixed at their medians; a table of rows
            at its middle row, and a Dirichlet block where each input takes its median share of what is left.
        """
        problem, active = self._problem, set(self.active)
        pairs = zip(problem.factors, structure(problem).columns, strict=True)
        columns = sorted(column for factor, members in pairs if factor not in active for column in members)
        names = [problem.names[column] for column in columns]
        if not checks.flag("fix", fix):
            groups = {name: members for name, members in problem.groups.items() if name in active}
            label = "rest"
            while label in active or label in problem.names:
                label += "_"
            own, groups = structure(problem), groups | ({label: tuple(names)} if names else {})
            return rebuilt(own.inputs, groups, own.dependence, own.outputs)
        varying = np.flatnonzero(structure(problem).varies)
        medians = np.full((len(varying), 1), 0.5)
        make_transform(problem, varying).apply(medians, 1)
        middle = {
            problem.names[column]: value
            for column, value in zip(varying, medians[:, 0].tolist(), strict=True)
        }
        return problem.fix({name: middle[name] for name in names if name in middle})

    def _title(self) -> str:
        unsettled = f" ({len(self.unsettled):,} of them unsettled)" if self.unsettled else ""
        return (
            f"Screening at threshold {self.threshold:g}: {len(self.active):,} of "
            f"{len(self._problem.factors):,} factors are active{unsettled}; "
            f"{self.n_runs:,} runs, seed {self.seed}"
        )

    def _facts(self) -> dict[str, Any]:
        low, high = self.confidence_interval()
        rest = {"rest_total": self.rest_total, "rest_total_low": low, "rest_total_high": high}
        found = {"active": self.active, "unsettled": self.unsettled, "complete": self.complete}
        return {**found, **rest, "threshold": self.threshold, "n": self.n} | super()._facts()

    def _remarks(self) -> Iterator[str]:
        totals = np.ravel(self.rest_total)
        tested = len(self.active) < len(structure(self._problem).live) and not np.isnan(totals).all()
        if tested and not np.nanmax(totals):
            yield (
                f"The inactive factors had no effect on {self._check_rows:,} further rows, all resampled "
                "together. One that shows in fewer than about 3 of so many rows is not ruled out."
            )
        elif tested:
            worst = np.nanargmax(totals)
            low, high = (np.ravel(end)[worst] for end in self.confidence_interval())
            where = " in the output where it is largest" if len(totals) > 1 else ""
            yield (
                f"The total index of the inactive factors together is {totals[worst]:.2g}{where}, with the "
                f"95 % interval [{low:.2g}, {high:.2g}]."
            )
            if totals[worst] > max(_LARGE_REST, self.threshold):
                yield (
                    "The inactive factors matter together, so fixing them would change the output. "
                    "Keep them as a group, or lower the threshold."
                )
        most = 2 * (len(self.active) - len(self.unsettled)) > len(structure(self._problem).live)
        if most and not self._noise.any():
            yield (
                "Most factors matter, so screening saves little. Use sobol or adaptive_totals on them "
                "all. Noise in a model would also make every factor active."
            )
        yield from super()._remarks()
