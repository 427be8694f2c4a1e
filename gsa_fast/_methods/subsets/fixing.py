"""The error of fixing inputs (Sobol', 2001, section 7)."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._base.errors import listing
from gsa_fast._base.types import OnFailure, PerOutput, Sampler
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.running.options import Executor, ModelLike
from gsa_fast._engine.study.base import FilePath
from gsa_fast._engine.study.kinds import DesignStudy
from gsa_fast._engine.study.sums import Snapshot
from gsa_fast._methods.sobol.estimators import Sample
from gsa_fast._methods.subsets.study import (
    RUN_A,
    Formula,
    MixedResult,
    Mixes,
    members_of,
    mixed_options,
    mixed_plan,
    total_index,
)
from gsa_fast._problem.problem import Problem, checked_problem, structure

Quantity: TypeAlias = Literal["lower_bound", "expected", "upper_bound", "measured"]
_QUANTITIES = get_args(Quantity)


def _errors(runs: Array, multiples: Array, s: Sample) -> dict[str, Array]:
    return {"error": total_index(s, RUN_A, runs) * multiples}


def _lay_out(columns: list[int], values: dict[int, float], probability: float, mixes: Mixes) -> Formula:
    mixes.layout.independent.append(resampled := mixes.run(columns))
    runs = [resampled] * 3 + ([mixes.add_constants(values)] if values else [])
    return partial(_errors, np.array(runs), np.array([1, 2, 1 + 1 / (1 - probability), 2])[: len(runs)])


class FixingResult(MixedResult):
    """The mean squared change of the output when inputs are fixed, as a share of its variance.

    Each error is a float, or an array in the shape of the output. ``confidence_interval`` takes its name.

    Attributes
    ----------
    fixed : tuple of str
    lower_bound
        The total index of the fixed inputs. No choice of values gives a smaller error.
    expected
        The mean error over values drawn from the inputs' distributions: twice the total index.
    upper_bound
        Values so drawn give a smaller error with at least `probability`. Chosen values have no such promise.
    measured
        The error at the given values. None if only names were given.
    probability : float
    mean, variance, n, n_runs, n_dropped, seed, notes
        As in `SobolResult`, for the model with nothing fixed.
    """

    __module__ = "gsa_fast"
    _ROW = "quantity"
    fixed: tuple[str, ...]
    probability: float
    lower_bound: PerOutput
    expected: PerOutput
    upper_bound: PerOutput
    measured: PerOutput
    _error: Array

    def __init__(
        self, state: Snapshot, seed: int, fixed: tuple[str, ...], probability: float, measured: bool
    ) -> None:
        super().__init__(state, seed, _QUANTITIES[: 3 + measured])
        vars(self).update(fixed=fixed, probability=probability, measured=None, _error=self._index("error"))
        vars(self).update({name: self._error[..., row][()] for row, name in enumerate(self.names)})

    def confidence_interval(self, index: Quantity, level: float = 0.95) -> tuple[PerOutput, PerOutput]:
        """Return the ends of the interval for "lower_bound", "expected", "upper_bound" or "measured"."""
        row = self.names.index(checks.one_of("index", index, self.names))
        low, high = super().confidence_interval("error", level)
        return low[..., row][()], high[..., row][()]

    def _interval(self, measure: str) -> tuple[Array, Array]:
        return super().confidence_interval(measure)

    def _title(self) -> str:
        return f"The error of fixing {listing(self.fixed)}, {self._cost()}"

    def _measures(self) -> dict[str, Array]:
        return {"error": self._error}

    def _facts(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("fixed", "probability", *_QUANTITIES)}
        return own | super()._facts()

    def _remarks(self) -> Iterator[str]:
        yield f"upper_bound holds with probability {self.probability:g}, for values that are drawn at random."
        yield from super()._remarks()


class FixingStudy(DesignStudy[FixingResult]):
    """The study behind `fixing_error`."""

    _METHOD = "fixing"

    def __init__(
        self, problem: Problem, fixed: Any, probability: float, sampler: str, on_failure: str, rng: Seed
    ) -> None:
        problem, probability = checked_problem(problem), checks.between("probability", probability, 0, 1)
        names = list(fixed) if isinstance(fixed, Mapping) else [fixed] if isinstance(fixed, str) else fixed
        members, values = members_of(problem, names, "fixed"), {}
        if idle := [name for name, columns in members.items() if not columns]:
            raise ValueError(f"The problem already fixes {listing(map(repr, idle))}.")
        if isinstance(fixed, Mapping):
            if groups := [
                name for name in members if structure(problem).groups.get(name, (name,)) != (name,)
            ]:
                raise ValueError(f"{groups[0]!r} is a group. Give a value for each of its inputs.")
            marginals = structure(problem.fix(fixed)).marginals
            values = {column: marginals[column].parameters[0] for column in chain(*members.values())}
        self._lay_out = partial(_lay_out, list(chain(*members.values())), values, probability)
        stated = {problem.names[column]: value for column, value in values.items()} or list(members)
        own = {"fixed": stated, "probability": probability}
        super().__init__(problem, own | mixed_options(sampler, on_failure), rng)

    def _make_plan(self, seed: int) -> Plan:
        return mixed_plan(self._problem, self._lay_out, self._options["sampler"], seed)

    def _result(self) -> FixingResult:
        fixed, probability = self._options["fixed"], self._options["probability"]
        return FixingResult(self._snapshot(), self._seed, tuple(fixed), probability, isinstance(fixed, dict))


def fixing_error(
    model: ModelLike,
    problem: Problem,
    n: int,
    fixed: Iterable[str] | Mapping[str, float | str],
    *,
    probability: float = 0.95,
    sampler: Sampler = "sobol",
    on_failure: OnFailure = "raise",
    rng: Seed = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> FixingResult:
    """Estimate the error of fixing some inputs: its bounds, its expectation and its value at a given point.

    The error is ``E[(f(y, z) - f(y, z0))**2] / V``, where the inputs z are fixed at z0 (Sobol', 2001,
    Theorem 1). It takes ``2 * n`` runs, or ``3 * n`` with values.

    Parameters
    ----------
    model, problem, n
        As for `sobol`.
    fixed : list of str, or mapping from str to a number or a label
        The inputs or groups to fix. A mapping gives each input its value, as for `Problem.fix`.
    probability : float
        With which the upper bound holds.
    sampler, on_failure, rng, vectorized, workers, executor, checkpoint, progress
        As for `sobol`.

    Returns
    -------
    FixingResult

    Examples
    --------
    >>> result = fixing_error(lambda x: x[0] + 2 * x[1], Problem.unit(2), 1024, {"x1": 0.0}, rng=0)
    >>> print(f"{result.lower_bound:.2f} {result.measured:.2f}")
    0.20 0.80
    """
    study = FixingStudy(problem, fixed, probability, sampler, on_failure, rng)
    how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
    return study.run(model, n, checkpoint=checkpoint, **how)  # type: ignore[arg-type]
