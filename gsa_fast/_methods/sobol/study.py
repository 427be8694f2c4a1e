"""Sobol' studies, and `sobol`, which is a study that is run once."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

from gsa_fast._base import checks
from gsa_fast._base.checks import Seed
from gsa_fast._base.types import OnFailure, Sampler
from gsa_fast._engine.points.sequence import progress_notes
from gsa_fast._engine.running.options import Executor, ModelLike
from gsa_fast._engine.study.base import FilePath
from gsa_fast._engine.study.kinds import DesignStudy
from gsa_fast._methods.sobol import designs
from gsa_fast._methods.sobol.designs import Design
from gsa_fast._methods.sobol.estimators import EstimatorName
from gsa_fast._methods.sobol.noise import warn_of_copied_noise
from gsa_fast._methods.sobol.plan import Options, SobolPlan, make_plan
from gsa_fast._methods.sobol.result import SobolResult
from gsa_fast._problem.problem import Problem

_FIRST_CHECK = 256  # fewer blocks give intervals that are too unsteady to stop on


class SobolStudy(DesignStudy[SobolResult]):
    """A Sobol' study that can be driven from outside, saved, resumed and grown.

    The arguments are those of `sobol`. Its memory does not depend on the number of finished blocks.

    Examples
    --------
    >>> study = SobolStudy(Problem.unit(2), rng=0)
    >>> ids, x = study.ask(1024)
    >>> study.tell(ids, x[:, 0] + 2 * x[:, 1])
    >>> study.result().total_order.round(2).tolist()
    [0.2, 0.8]
    """

    __module__ = "gsa_fast"
    _METHOD = "sobol"

    def __init__(
        self,
        problem: Problem,
        *,
        estimator: EstimatorName = "saltelli",
        design: Design | None = None,
        second_order: bool = False,
        pair_totals: bool = False,
        noisy: bool = False,
        sampler: Sampler = "sobol",
        on_failure: OnFailure = "raise",
        keep_outputs: bool = False,
        rng: Seed = None,
    ) -> None:
        self._wanted = Options.checked(estimator, design, second_order, pair_totals, sampler, noisy)
        handling = {
            "on_failure": on_failure,
            "keep_outputs": checks.flag("keep_outputs", keep_outputs),
        }
        super().__init__(problem, self._wanted.describe() | handling, rng)

    def _make_plan(self, seed: int) -> SobolPlan:
        return make_plan(self._problem, self._wanted, seed)

    @classmethod
    def _from_options(cls, problem: Problem, options: dict[str, Any], seed: int) -> Self:
        return super()._from_options(problem, options | {"design": designs.restore(options["design"])}, seed)

    def run(
        self,
        model: ModelLike,
        n: int,
        *,
        vectorized: bool = False,
        tol: float | None = None,
        workers: int | None = None,
        executor: Executor | None = None,
        checkpoint: FilePath | None = None,
        progress: bool | None = None,
    ) -> SobolResult:
        """Bring the study up to `n` blocks and return its result. No run is made twice.

        Pending runs among those blocks are made too. The arguments are those of `sobol`.
        """
        n = checks.integer("n", n)
        tol = None if tol is None else checks.between("tol", tol, 0)
        several = executor is not None or (checks.workers(workers) or 1) > 1
        if self._wanted.noisy and several and not isinstance(executor, ThreadPoolExecutor):
            warn_of_copied_noise(model)

        def stages() -> Iterator[int]:
            stage = _FIRST_CHECK
            while tol is not None and stage < n:
                # A resumed study has been through the earlier stages, and did not stop at them.
                if stage >= self._ledger.done.stop:
                    yield stage
                    if self._result()._widest() <= tol:
                        return
                stage *= 2
            yield n

        how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
        self._grow(model, n, stages(), checkpoint, **how)
        result = self._result(tol, n)
        result._warn()
        return result

    def result(self) -> SobolResult:
        """Return the indices from the blocks that are finished."""
        return super().result()

    def _result(self, tol: float | None = None, wanted: int | None = None) -> SobolResult:
        with self._ledger.lock:
            state, n_pending = self._snapshot(), self.n_pending
        n, alerts, converged = state.done.size, state.alerts(), None
        notes = progress_notes(n, n_pending, self._wanted.sampler)
        if wanted is not None and n > wanted:
            notes.append(f"The study already had more than {wanted:,} blocks; all {n:,} are used.")
        if tol is not None:
            widest = SobolResult(state, self._seed, [], [])._widest()
            converged = widest <= tol
            if converged:
                notes.append(f"Every 95 % interval is within tol = {tol:g} of its index.")
            else:
                alerts.append(
                    f"Not converged at n = {n:,}: the largest half-width is {widest:.2g}, and tol is {tol:g}."
                )
        return SobolResult(state, self._seed, alerts, notes, converged)


def sobol(
    model: ModelLike,
    problem: Problem,
    n: int,
    *,
    estimator: EstimatorName = "saltelli",
    design: Design | None = None,
    second_order: bool = False,
    pair_totals: bool = False,
    noisy: bool = False,
    sampler: Sampler = "sobol",
    on_failure: OnFailure = "raise",
    keep_outputs: bool = False,
    rng: Seed = None,
    vectorized: bool = False,
    tol: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> SobolResult:
    """Estimate the Sobol' indices of a model, in memory that does not depend on `n`.

    Where inputs of different factors are correlated, the indices are Kucherenko's. Each such factor then
    costs one more run in a block, and there are no indices of pairs.

    Parameters
    ----------
    model : callable, CModel, Command or Simulator
        Takes one point of shape ``(k,)``, or the inputs by name if its parameters bear their names (see
        `by_name`). Returns a number, an array, or named outputs such as a dict. A function compiled with
        ``numba.njit`` runs inside the kernel, on every core.
    problem : Problem
    n : int
        The number of blocks, best a power of two. By default a block is ``factors + 2`` runs.
    estimator : str
        "saltelli" (Saltelli 2010 first order with Jansen totals), "spectral", "jansen", "sobol1993",
        "sobol2007", "janon", "martinez", "glen-isaacs" or "azzini"; or, for totals alone, "saltenis", "owen"
        or "lamboni".
    design : gsa_fast.designs.Design, optional
        The default is the one that the estimator needs.
    second_order : bool
        Also estimate the pure interaction of each pair. A block then has ``2 * factors + 2`` runs.
    pair_totals : bool
        Also estimate the total index of each pair, from the same runs.
    noisy : bool
        The model has noise of its own, whose seed cannot be set. One more run in each block measures its
        share, ``result.noise``, and the indices are those of the mean output.
    sampler : {"sobol", "unscrambled", "random"}
        Scrambled Sobol' points, plain ones without the origin, or independent random ones.
    on_failure : {"raise", "drop"}
        What NaN, infinity or an exception does: stop the study, or leave out its whole block.
    keep_outputs : bool
        Keep every output, for ``result.outputs`` and bootstrap intervals.
    rng : int, numpy.random.Generator or None
        The seed. The same one gives the same bits for any `workers` or `executor`.
    vectorized : bool
        The model takes points as rows, of shape ``(m, k)``, and returns shape ``(m,)`` or ``(m, ...)``.
    tol : float, optional
        Double the blocks, from 256 up to `n`, until every 95 % interval is within `tol` of its index.
    workers : int, optional
        Threads for a compiled model, processes for a Python one, copies of a `Command` or `Simulator`.
        -1 means every core. The default is every core for ``numba.njit`` and one for the rest.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the tasks, two in flight for each of its workers (or of `workers`).
    checkpoint : path, optional
        Save the study there as it goes. The same call, made again, goes on from the file.
    progress : bool, optional
        By default a bar appears on a terminal or in a notebook, for long runs only.

    Returns
    -------
    SobolResult

    Raises
    ------
    FailedRunError
        If a run gives NaN or infinity. The model's own exceptions come through as they are, with a note
        that names the run and its point.

    Examples
    --------
    >>> result = sobol(lambda x: x[0] + 2 * x[1], Problem.unit(3), 1024, rng=0)
    >>> result.total_order.round(2).tolist()
    [0.2, 0.8, 0.0]
    """
    study = SobolStudy(
        problem,
        estimator=estimator,
        design=design,
        second_order=second_order,
        pair_totals=pair_totals,
        noisy=noisy,
        sampler=sampler,
        on_failure=on_failure,
        keep_outputs=keep_outputs,
        rng=rng,
    )
    how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
    return study.run(model, n, tol=tol, checkpoint=checkpoint, **how)  # type: ignore[arg-type]
