"""`convergence`: many replicas of several estimators, measured against exact indices."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._base.errors import listing, warn
from gsa_fast._engine.points.sequence import MOST_POINTS, uneven_size
from gsa_fast._engine.running.runner import Runner
from gsa_fast._engine.study.ledger import Ledger
from gsa_fast._methods.convergence.replicas import REPLICATIONS, replica_plan
from gsa_fast._methods.convergence.result import ORDERS, ConvergenceResult
from gsa_fast._methods.sobol.designs import Design, pair_up
from gsa_fast._methods.sobol.plan import Options, SobolPlan, make_plan
from gsa_fast._methods.sobol.result import SobolResult
from gsa_fast._problem.problem import checked_problem

_MOST_STUDIES = 2**24
Method = str | tuple[str, Design | None]


def _exact_indices(function: Any) -> dict[str, Array]:
    if not hasattr(function, "model") or not hasattr(function, "problem"):
        hint = "Call it first" if callable(function) else "Take one from gsa_fast.testfunctions"
        raise TypeError(
            f"function must be a TestFunction, not {function!r:.60}. {hint}, as in ishigami(), or wrap your "
            "own model: TestFunction(name, model, problem, first_order, total_order)."
        )
    given = {name: getattr(function, name, None) for name in ORDERS}
    exact = {name: checks.real_array(name, value) for name, value in given.items() if value is not None}
    if not exact:
        raise ValueError(f"{function.name} has no exact indices, so there is no error to measure.")
    count = len(checked_problem(function.problem).factors)
    for name, values in exact.items():
        if values.shape[-1:] != (count,) or not np.isfinite(values).all():
            raise ValueError(f"The exact {name} must have a finite value for each of the {count} factors.")
    return exact


def _checked_sizes(sizes: Any) -> list[int]:
    if isinstance(sizes, str) or not np.iterable(sizes):
        raise TypeError(f"sizes must be a list of numbers of blocks, such as [256, 1024], not {sizes!r}.")
    checked = [checks.integer("Each of sizes", size, 2) for size in sizes]
    if not checked:
        raise ValueError("sizes is empty.")
    return checked


def _labelled(method: Any, sampler: str) -> tuple[str, Options]:
    pair = (method, None) if isinstance(method, str) else method
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(f"An estimator must be a name or a (name, design) pair, not {method!r}.")
    options = Options.checked(pair[0], pair[1], False, False, sampler)
    usual = options.design == pair_up(options.estimator, None)
    return options.estimator if usual else f"{options.estimator}, {options.design._label()}", options


def _checked_methods(estimators: Any, sampler: str) -> dict[str, Options]:
    if isinstance(estimators, Mapping):
        methods = [(str(label), _labelled(method, sampler)[1]) for label, method in estimators.items()]
    else:
        lone = isinstance(estimators, str) or not np.iterable(estimators)
        listed = [estimators] if lone else list(estimators)
        if len(listed) == 2 and isinstance(listed[1], Design):
            listed = [listed]
        methods = [_labelled(method, sampler) for method in listed]
    labels = [label for label, _ in methods]
    if not labels:
        raise ValueError("estimators is empty.")
    if repeated := sorted({label for label in labels if labels.count(label) > 1}):
        raise ValueError(f"estimators has {listing(map(repr, repeated))} more than once.")
    return dict(methods)


def _results(runner: Runner, plan: SobolPlan, sizes: Iterable[int], drop: bool) -> Iterator[SobolResult]:
    """Grow one study through ascending sizes."""
    ledger = Ledger(plan, drop)
    for n in sizes:
        gaps, singles = ledger.work(n)
        for piece in runner.pieces(plan, gaps, lambda n=n: ledger.order(n), singles):  # type: ignore[misc]
            ledger.add_piece(piece)
        yield SobolResult(ledger.snapshot(), None, [], [])


def _error(result: SobolResult, name: str, exact: Array | None) -> float:
    if exact is None or (found := getattr(result, name)) is None:
        return np.nan
    if found.shape != exact.shape:
        raise ValueError(f"The exact {name} has shape {exact.shape}, but the model's has {found.shape}.")
    return float(abs(found - exact).mean())


def convergence(
    function: Any,
    sizes: Iterable[int],
    *,
    replicas: int = 50,
    estimators: Method | Iterable[Method] | Mapping[str, Method] = "saltelli",
    replication: str = "scramble",
    on_failure: str = "raise",
    rng: Seed = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> ConvergenceResult:
    """Measure the error of estimators against their cost, on a function with exact indices.

    Parameters
    ----------
    function : gsa_fast.testfunctions.TestFunction
    sizes : sequence of int
        The numbers of blocks, best powers of two. Each method has its own number of runs for them.
    replicas : int
    estimators : str, list or mapping
        The methods to compare: each the name of an estimator, or a ``(name, design)`` pair. A mapping gives
        them labels.
    replication : {"scramble", "shift", "rows", "columns", "random"}
        How the replicas differ: by the scramble of the Sobol' points; by a random shift of each input,
        modulo 1, or by taking successive rows of one sequence (Saltelli and others, 2010); by permuting the
        sequence's first ``6 * inputs`` columns (Lo Piano and others, 2021); or as independent random points.
        Within a replica, all methods draw on the same sequence.
    on_failure, rng, vectorized, workers, executor, progress
        As for `sobol`.

    Returns
    -------
    ConvergenceResult

    Examples
    --------
    >>> from gsa_fast.testfunctions import a2
    >>> result = convergence(a2(), [64, 256], replicas=5, estimators=["saltenis", "owen"], rng=0)
    >>> result.n_runs.tolist()
    [[448, 1792], [896, 3584]]
    """
    exact, sizes = _exact_indices(function), _checked_sizes(sizes)
    sampler = REPLICATIONS[checks.one_of("replication", replication, REPLICATIONS)]
    methods, replicas = _checked_methods(estimators, sampler), checks.integer("replicas", replicas)
    drop = checks.one_of("on_failure", on_failure, ("raise", "drop")) == "drop"
    problem, seed, ascending = function.problem, checks.seed_from(rng), sorted(set(sizes))
    if (count := len(methods) * len(sizes) * replicas) > _MOST_STUDIES:
        raise ValueError(f"That would be {count:,} studies; the limit is {_MOST_STUDIES:,}.")
    if (reach := ascending[-1] * (replicas if replication == "rows" else 1)) > MOST_POINTS:
        raise ValueError(f"That needs {reach:,} rows, but the sequence has {MOST_POINTS:,}.")
    plans = [make_plan(problem, options, seed) for options in methods.values()]
    n_runs = np.array([[plan.cost(n) for n in ascending] for plan in plans])
    alerts = [uneven for n in ascending if (uneven := uneven_size(n, sampler))][:1]
    # A larger size goes on from a smaller one, unless a replica's first row depends on the size.
    stages = [[n] for n in ascending] if replication == "rows" else [ascending]
    errors = np.empty((len(ORDERS), len(methods), len(ascending), replicas))
    seeds = np.random.default_rng(seed).integers(2**53, size=replicas).tolist()
    how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
    n_dropped, undefined = 0, set()
    with Runner(function.model, problem, **how) as runner:
        runner.progress.expect(replicas * int((n_runs if replication == "rows" else n_runs[:, -1]).sum()))
        for row, (label, options) in enumerate(methods.items()):
            for replica, stage in ((replica, stage) for replica in range(replicas) for stage in stages):
                plan = replica_plan(problem, options, replication, seeds[replica], replica * stage[0])
                for result in _results(runner, plan, stage, drop):
                    found = [_error(result, name, exact.get(name)) for name in ORDERS]
                    errors[:, row, ascending.index(result.n), replica] = found
                    undefined |= {label} if np.isnan(result.total_order).any() else set()
                n_dropped += result.n_dropped
    if n_dropped:
        alerts.append(
            f"{n_dropped:,} blocks had a failed run and were dropped. The estimates are conditional on "
            "success, so the errors include a bias that more runs will not remove."
        )
    if undefined:
        alerts.append(
            f"Some errors of {listing(sorted(undefined))} are NaN, as the output was constant in a replica."
        )
    for alert in alerts:
        warn(alert)
    asked = [ascending.index(n) for n in sizes]
    facts = {"function": function.name, "replication": replication, "seed": seed, "notes": tuple(alerts)}
    return ConvergenceResult(tuple(methods), tuple(sizes), n_runs[:, asked], errors[:, :, asked], **facts)
