"""Sobol' indices from outputs that were made elsewhere, in SALib's row order."""

from typing import get_args

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import FailedRunError
from gsa_fast._base.types import OnFailure, TableLike
from gsa_fast._engine.models.outputs import read_output
from gsa_fast._engine.study.sums import SumLedger
from gsa_fast._jit.kernel import team_size
from gsa_fast._methods.sobol.designs import Radial, Symmetric, pair_up
from gsa_fast._methods.sobol.estimators import EstimatorName
from gsa_fast._methods.sobol.layout_checks import TO_GIVEN_DATA, layout_doubts
from gsa_fast._methods.sobol.plan import Options, make_plan
from gsa_fast._methods.sobol.result import SobolResult
from gsa_fast._problem.dependence import Reach
from gsa_fast._problem.problem import Problem, checked_problem, structure


def _options(estimator: str, second_order: bool, pair_totals: bool) -> Options:
    default = pair_up(estimator, None)
    if not isinstance(default, Radial | Symmetric) or estimator == "spectral":
        raise ValueError(
            f"The estimator {estimator!r} needs more than the outputs of SALib's sample. Use gsa_fast.sobol."
        )
    if isinstance(default, Symmetric) and not second_order:
        raise ValueError(
            f"The estimator {estimator!r} needs the runs BA, which a sample has only with second_order=True."
        )
    return Options.checked(estimator, None, second_order, pair_totals, "random")


def _wrong_length(rows: int, size: int, other: int, second_order: bool) -> ValueError:
    advice = TO_GIVEN_DATA
    if rows and rows % other == 0:
        advice = f"They would fit second_order={not second_order}, with blocks of {other}. {advice}"
    return ValueError(f"y has {rows:,} rows, which is not a whole number of blocks of {size} runs. {advice}")


def _failure(y: Array) -> FailedRunError:
    rows = np.flatnonzero(~np.isfinite(y).all(axis=2).ravel())
    error = FailedRunError(
        f"{len(rows):,} of {y.shape[0] * y.shape[1]:,} runs gave NaN or infinity. "
        f"The first is run {rows[0]} (that row of the sample, counting from 0). "
        'To leave out the blocks with failed runs, pass on_failure="drop".'
    )
    error.run_id = int(rows[0])
    return error


def sobol_from_outputs(
    y: TableLike,
    problem: Problem,
    *,
    second_order: bool = False,
    estimator: EstimatorName = "saltelli",
    pair_totals: bool = False,
    on_failure: OnFailure = "raise",
    workers: int | None = None,
) -> SobolResult:
    """Estimate Sobol' indices from the outputs for a sample made by SALib, or by `SobolStudy.ask`.

    Parameters
    ----------
    y : array of shape (runs,) or (runs, ...), DataFrame or dict of columns
        Block by block: A, then AB for each factor, with `second_order` BA for each factor, then B. It is
        read where it is, and the result refers to it for bootstrap intervals.
    problem : Problem
        Only its factors matter. Fixed ones have no rows. For dependent inputs, use a `SobolStudy`.
    second_order : bool
        How the sample was made. SALib's default is ``calc_second_order=True``. Outputs that contradict the
        layout get a warning.
    estimator, pair_totals, on_failure, workers
        As for `sobol`.

    Returns
    -------
    SobolResult
    """
    options = _options(estimator, checks.flag("second_order", second_order), pair_totals)
    structure(checked_problem(problem)).require(Reach.NONE, "An analysis of SALib's sample")
    plan = make_plan(problem, options, seed=0)
    ledger = SumLedger(plan, drop=checks.one_of("on_failure", on_failure, get_args(OnFailure)) == "drop")
    threads, k = team_size(checks.workers(workers)), len(structure(problem).live)
    y, shape = read_output(y, rows=True, what="y")
    size, other = (2 * k + 2, k + 2) if second_order else (k + 2, 2 * k + 2)
    if y.ndim == 0 or not y.size:
        raise ValueError(f"y must have a row for each run, but has shape {y.shape}.")
    if len(y) % size:
        raise _wrong_length(len(y), size, other, second_order)
    ledger.expect(shape)
    y = y.reshape(len(y) // size, size, -1)
    blocks, used = np.arange(len(y)), y[:, : plan.n_runs]  # "saltenis" has no use for B
    ledger.add_blocks(blocks, used, threads)
    if not ledger.drop and (ledger.centre is None or ledger.snapshot().n_dropped):
        raise _failure(y)
    state = ledger.snapshot()._replace(kept=(blocks, used))
    doubts = layout_doubts(y.reshape(-1, y.shape[2]), k, second_order)
    result = SobolResult(state, None, state.alerts(), [], layout_doubts=doubts)
    result._warn()
    return result
