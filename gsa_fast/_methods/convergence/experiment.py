"""`convergence`: many replicas of several estimators, measured against exact indices."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._base.errors import listing
from gsa_fast._base.types import OnFailure
from gsa_fast._engine.running.options import Executor, ModelLike
from gsa_fast._engine.study.base import FilePath
from gsa_fast._methods.convergence.replicas import REPLICATIONS, Replication
from gsa_fast._methods.convergence.result import ORDERS, ConvergenceResult
from gsa_fast._methods.convergence.study import ConvergenceStudy
from gsa_fast._methods.sobol.designs import Design, describe, pair_up
from gsa_fast._methods.sobol.plan import Options
from gsa_fast._problem.problem import Problem, checked_problem

Method: TypeAlias = str | Sequence[str | Design | None]  # a name, or a name and a design


class KnownFunction(Protocol):
    """A `gsa_fast.testfunctions.TestFunction`, or anything else with its attributes."""

    @property
    def name(self) -> str: ...
    @property
    def model(self) -> ModelLike: ...
    @property
    def problem(self) -> Problem: ...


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


def convergence(
    function: KnownFunction,
    sizes: Iterable[int],
    *,
    replicas: int = 50,
    estimators: Method | Iterable[Method] | Mapping[str, Method] = "saltelli",
    replication: Replication = "scramble",
    on_failure: OnFailure = "raise",
    rng: Seed = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> ConvergenceResult:
    """Measure the error of estimators against their cost, on a function with exact indices.

    Parameters
    ----------
    function : gsa_fast.testfunctions.TestFunction
        A model with its problem and its exact indices.
    sizes : sequence of int
        The numbers of blocks, best powers of two. Each method has its own number of runs for them.
    replicas : int
        The studies of each method and size, over which the error is averaged.
    estimators : str, list or mapping
        The methods to compare: each the name of an estimator, or a ``(name, design)`` pair. A mapping gives
        them labels.
    replication : {"scramble", "shift", "rows", "columns", "random"}
        How the replicas differ: by the scramble of the Sobol' points; by a random shift of each input,
        modulo 1, or by taking successive rows of one sequence (Saltelli and others, 2010); by permuting the
        sequence's first ``6 * inputs`` columns (Lo Piano and others, 2021); or as independent random points.
        Within a replica, all methods draw on the same sequence.
    on_failure, rng, vectorized, workers, executor, checkpoint, progress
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
    options = {
        "function": str(function.name),
        "exact": {name: values.tolist() for name, values in exact.items()},
        "methods": [[label, own.estimator, describe(own.design)] for label, own in methods.items()],
        "sizes": sizes,
        "replicas": replicas,
        "replication": replication,
    }
    study = ConvergenceStudy(function.problem, options | {"on_failure": on_failure}, rng)
    how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
    return study.run(function.model, checkpoint=checkpoint, **how)  # type: ignore[arg-type]
