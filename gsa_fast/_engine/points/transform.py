"""From unit values to the inputs' distributions: by formula where we can, else by table or their own ppf."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points import quantiles as q
from gsa_fast._engine.points.tabulated import Table, standard_form
from gsa_fast._problem.marginals import Marginal
from gsa_fast._problem.problem import Problem, structure

_EXTREMES = np.array([2.0**-52, 1 - 2.0**-52])  # no unit value lies outside these
_MOST_TABLE_VALUES = 2**14
_UNCHANGED = (q.UNIFORM, 0.0, 1.0)
AS_IS = Marginal("uniform", (0.0, 1.0))


def _normal_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def _continuous(name: str, shapes: list[float]) -> tuple[float, ...] | None:
    """Return the kernel's family and own parameters for a SciPy distribution."""
    match name, shapes:
        case "norm", []:
            return (q.NORMAL,)
        case "lognorm", [sigma]:
            return q.LOGNORMAL, sigma
        case "loguniform" | "reciprocal", [low, high]:
            return q.LOGUNIFORM, math.log(low), math.log(high) - math.log(low)
        case "triang", [peak]:
            return q.TRIANGULAR, peak
        case "expon", []:
            return q.WEIBULL, 1.0
        case "weibull_min", [shape]:
            return q.WEIBULL, 1 / shape
        case "truncnorm", [low, high]:
            near, far = (low, high) if low > 0 else (-high, -low)
            mass = _normal_tail(near) - _normal_tail(far)
            if mass > 1e-6:  # beyond this, SciPy's logarithmic forms keep more digits
                return q.TRUNCATED_NORMAL, low, high, _normal_tail(-low), _normal_tail(high), mass
    return None


def _table(marginal: Marginal) -> tuple[Array, Array] | None:
    """Return the cumulative probabilities and values of a discrete distribution with few enough of them."""
    if marginal.family == "choice":
        values, weights = np.reshape(marginal.parameters, (2, -1))
        return np.cumsum(weights) / weights.sum(), values
    family = marginal.scipy_family()
    if not hasattr(family, "pmf"):
        return None
    *shapes, location = marginal.parameters
    low = family.support(*shapes)[0]
    for count in (2**6, 2**10, _MOST_TABLE_VALUES):
        if math.isfinite(low) and family.sf(low + count - 1, *shapes) < _EXTREMES[0]:
            values = low + np.arange(count, dtype=float)
            return family.cdf(values, *shapes), values + location
    return None


class Transform:
    """The distribution of each base row of a plan, each by itself. `make_transform` allows for dependence.

    `marginals` stand in for the problem's own. One more at their end serves the rows whose input is -1.

    Attributes
    ----------
    in_python : list of (input name, marginal, rows)
        The rows that the kernel leaves as they are.
    """

    tables: Any

    def __init__(self, problem: Problem, inputs: Array, marginals: Sequence[Marginal] = ()) -> None:
        marginals = marginals or structure(problem).marginals
        self._levels: list[Array] = [np.empty(0)]
        self._values: list[Array] = [np.empty(0)]
        # Inputs that share a distribution are worked out once.
        kinds: dict[Any, int] = {}
        kind = np.array(
            [kinds.setdefault((m.family, m.parameters, m.identity), len(kinds)) for m in marginals]
        )
        table = np.zeros((len(kinds), 8))
        self.in_python: list[tuple[str, Marginal, Array]] = []
        examples = np.unique(kind, return_index=True)[1] if len(kinds) > 1 else [0]
        for row, column in zip(table, examples, strict=True):
            marginal = marginals[column]
            form = self._form(marginal)
            row[: len(form or _UNCHANGED)] = form or _UNCHANGED
            if form is None:
                rows = np.flatnonzero(kind[inputs] == kind[column])
                self.in_python.append((problem.names[column], marginal, rows))
        self.kernel = q.apply_any if table[:, 0].any() else q.apply_uniform
        self.tables = self._tables(table[kind[inputs]])
        if self.kernel is q.apply_any:
            ends = np.tile(_EXTREMES, (len(table), 1))
            self.kernel(self._tables(table), 2, ends)
            for bad in np.flatnonzero(~np.isfinite(ends).all(axis=1)):
                raise ValueError(
                    f"Input {problem.names[examples[bad]]!r} is so wide that its values overflow."
                )

    def _tables(self, rows: Array) -> q.Quantiles:
        levels, values = np.concatenate(self._levels), np.concatenate(self._values)
        return q.Quantiles(rows[:, 0].astype(np.int64), rows[:, 1:].copy(), levels, values)

    def _form(self, marginal: Marginal) -> tuple[float, ...] | None:
        """Return (family, location, scale, own parameters...), or None if the kernel has no such family."""
        parameters = marginal.parameters
        if marginal.family in ("uniform", "fixed"):
            return q.UNIFORM, parameters[0], parameters[-1] - parameters[0]
        if form := _continuous(marginal.family.removeprefix("scipy.stats."), list(parameters[:-2])):
            return form[0], *parameters[-2:], *form[1:]
        if marginal.family == "scipy.stats.randint" and parameters[1] - parameters[0] > _MOST_TABLE_VALUES:
            return q.INTEGER, parameters[2], 1.0, *parameters[:2]
        if (table := _table(marginal)) is None:
            return None
        first = sum(map(len, self._levels))
        self._levels.append(table[0])
        self._values.append(table[1])
        return q.TABLE, 0.0, 1.0, first, first + len(table[0]) - 1

    def apply(self, base: Array, count: int, start: int | None = None) -> None:
        """Transform ``base[:, :count]`` in place. Tables serve only blocks, of which the first is `start`."""
        self.kernel(self.tables, count, base)
        self.finish(base, count, start)

    @cached_property
    def _tabulated(self) -> list[tuple[Table, float, float] | None]:
        """The table, location and scale of each of `in_python`."""
        forms = [standard_form(marginal) for _, marginal, _ in self.in_python]
        n_rows: Counter[tuple[Marginal, int]] = Counter()
        for form, (_, _, rows) in zip(forms, self.in_python, strict=True):
            if form:
                n_rows[form[0], form[0].identity] += len(rows)
        tables = {key: Table(key[0], count) for key, count in n_rows.items()}
        return [form and (tables[form[0], form[0].identity], *form[1:]) for form in forms]

    def finish(self, base: Array, count: int, start: int | None) -> None:
        """Transform the rows of ``base[:, :count]`` that `kernel` has left as they are."""
        for (name, marginal, rows), tabulated in zip(self.in_python, self._tabulated, strict=True):
            exact = count
            if tabulated and start is not None:
                table, location, scale = tabulated
                exact = min(max(table.first_block - start, 0), count)
                if exact < count and len(left := table.apply(location, scale, rows, exact, count, base)):
                    base.put(left, marginal.ppf(name, base.take(left)))
            if exact:
                base[rows, :exact] = marginal.ppf(name, base[rows, :exact].ravel()).reshape(len(rows), exact)
