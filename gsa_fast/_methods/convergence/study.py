"""The study behind `convergence`: a round for each method, replica and size."""

from functools import partial
from itertools import product
from typing import Any, Self

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._base.errors import listing
from gsa_fast._engine.points.sequence import MOST_POINTS, uneven_size
from gsa_fast._engine.study.course import Round, Rounds
from gsa_fast._engine.study.kinds import RoundStudy
from gsa_fast._engine.study.sums import SumLedger
from gsa_fast._methods.convergence.replicas import REPLICATIONS, replica_plan
from gsa_fast._methods.convergence.result import ORDERS, ConvergenceResult
from gsa_fast._methods.sobol.designs import restore
from gsa_fast._methods.sobol.plan import Options, make_plan
from gsa_fast._methods.sobol.result import SobolResult
from gsa_fast._problem.problem import Problem

_MOST_STUDIES = 2**24


def _error(result: SobolResult, name: str, exact: Array | None) -> float:
    if exact is None or (found := getattr(result, name)) is None:
        return np.nan
    if found.shape != exact.shape:
        raise ValueError(f"The exact {name} has shape {exact.shape}, but the model's has {found.shape}.")
    return float(abs(found - exact).mean())


def _outcome(exact: dict[str, Array], ledger: SumLedger) -> list[list[float]]:
    """Return the errors, the dropped blocks, and whether an index is undefined."""
    result = SobolResult(ledger.snapshot(), None, [], [])
    errors = [_error(result, name, exact.get(name)) for name in ORDERS]
    return [[*errors, result.n_dropped, bool(np.isnan(result.total_order).any())]]


class ConvergenceStudy(RoundStudy[ConvergenceResult]):
    """`options` hold the arguments of `convergence`, with the function's name and its exact indices."""

    _METHOD = "convergence"

    def __init__(self, problem: Problem, options: dict[str, Any], rng: Seed) -> None:
        self._sampler, self._sizes = REPLICATIONS[options["replication"]], sorted(set(options["sizes"]))
        self._methods = {
            label: Options.checked(estimator, restore(design), False, False, self._sampler)
            for label, estimator, design in options["methods"]
        }
        replicas, self._by_rows = (
            checks.integer("replicas", options["replicas"]),
            options["replication"] == "rows",
        )
        if (count := len(self._methods) * len(options["sizes"]) * replicas) > _MOST_STUDIES:
            raise ValueError(f"That would be {count:,} studies; the limit is {_MOST_STUDIES:,}.")
        if (reach := self._sizes[-1] * (replicas if self._by_rows else 1)) > MOST_POINTS:
            raise ValueError(f"That needs {reach:,} rows, but the sequence has {MOST_POINTS:,}.")
        plans = [make_plan(problem, own, 0) for own in self._methods.values()]
        self._n_runs = np.array([[plan.cost(n) for n in self._sizes] for plan in plans])
        super().__init__(problem, options, rng)

    @classmethod
    def _from_options(cls, problem: Problem, options: dict[str, Any], seed: int) -> Self:
        return cls(problem, options, seed)

    @property
    def _most_runs(self) -> int:
        return self._options["replicas"] * int((self._n_runs if self._by_rows else self._n_runs[:, -1]).sum())

    def _rounds(self, seed: int) -> Rounds[Array]:
        replicas, replication = self._options["replicas"], self._options["replication"]
        keep = partial(_outcome, {name: np.array(values) for name, values in self._options["exact"].items()})
        found = np.empty((len(ORDERS) + 2, len(self._methods), len(self._sizes), replicas))
        seeds = np.random.default_rng(seed).integers(2**53, size=replicas).tolist()
        for (row, own), replica in product(enumerate(self._methods.values()), range(replicas)):
            for at, n in enumerate(self._sizes):
                # A larger size goes on from a smaller one, unless a replica's first row depends on the size.
                if self._by_rows or not at:
                    plan = replica_plan(self._problem, own, replication, seeds[replica], replica * n)
                (found[:, row, at, replica],) = yield Round(plan, n, keep)
        return found

    def _result(self) -> ConvergenceResult:
        *errors, dropped, undefined = self._course.outcome
        options = self._options
        alerts = [uneven for n in self._sizes if (uneven := uneven_size(n, self._sampler))][:1]
        if n_dropped := int((dropped if self._by_rows else dropped[:, -1]).sum()):
            alerts.append(
                f"{n_dropped:,} blocks had a failed run and were dropped. The estimates are those of the "
                "blocks that remain, so the errors include a bias that more runs will not remove."
            )
        if labels := sorted(
            label for label, some in zip(self._methods, undefined, strict=True) if some.any()
        ):
            alerts.append(
                f"Some errors of {listing(labels)} are NaN, as the output was constant in a replica."
            )
        asked = [self._sizes.index(n) for n in options["sizes"]]
        table = tuple(options["sizes"]), self._n_runs[:, asked], np.array(errors)[:, :, asked]
        facts = {name: options[name] for name in ("function", "replication")}
        return ConvergenceResult(tuple(self._methods), *table, **facts, seed=self._seed, notes=tuple(alerts))
