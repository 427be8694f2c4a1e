"""Sobol' indices from outputs that were made elsewhere, in SALib's row order."""

import math
from typing import Any

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import FailedRunError
from gsa_fast._engine.ledger import Ledger
from gsa_fast._engine.runner import checked_workers
from gsa_fast._kernels.jit import team_size
from gsa_fast._methods.sobol import estimators
from gsa_fast._methods.sobol.designs import Radial, Symmetric
from gsa_fast._methods.sobol.plan import Options, make_plan
from gsa_fast._methods.sobol.result import SobolResult
from gsa_fast._problem.problem import Problem, checked_problem

_TO_GIVEN_DATA = (
    "For runs that are not from a Sobol' design, such as random rows, use gsa_fast.given_data(x, y)."
)
_CHECKED_BLOCKS = 4096
_CHECKED_OUTPUTS = 4
_Z = 5.0  # standard errors beyond which a contradiction is no accident


def _options(estimator: str, second_order: bool, pair_totals: bool) -> Options:
    default = estimators.pair_up(estimator, None)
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
    advice = _TO_GIVEN_DATA
    if rows and rows % other == 0:
        advice = f"They would fit second_order={not second_order}, with blocks of {other}. {advice}"
    return ValueError(f"y has {rows:,} rows, which is not a whole number of blocks of {size} runs. {advice}")


def _z(terms: Array) -> Array:
    """Return how many standard errors each mean over blocks lies from zero."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(terms.mean(axis=0) * math.sqrt(len(terms)) / (terms.std(axis=0) + 1e-9))


def _layout_doubt(y: Array, second_order: bool, k: int) -> str | None:
    """Look for signs that the rows are not in the stated layout, in one output of the leading blocks."""
    y = y[np.isfinite(y).all(axis=1)]
    if len(y) < 32 or not 0 < y.std() < np.inf:
        return None
    y = (y - y.mean()) / y.std()
    a, ab, ba, b = y[:, :1], y[:, 1 : k + 1], y[:, k + 1 : -1], y[:, -1:]
    # A and B share nothing, so a step has the same size from either; and a first order is within its total.
    evidence = [abs(_z(a * b)), _z(b * (ab - a) - (ab - a) ** 2 / 2)]
    if second_order:
        evidence += [abs(_z((ab - a) ** 2 - (ba - b) ** 2)), abs(_z(ab * ba))]
    if max(z.max() for z in evidence) > _Z:
        return (
            f"These outputs contradict the layout for second_order={second_order}, so the indices are not to "
            "be trusted. Check how the sample was made (calc_second_order, groups) and the order of the rows."
        )
    related = max(abs(_z(a * ab)).max(), abs(_z(b * ab)).max())
    if related < (_Z + math.sqrt(2 * math.log(2 * k))) / 2 and len(y) * 0.5**2 > _Z**2 / 2:
        return f"Every first order is near 0 and every total near 1, as for unrelated runs. {_TO_GIVEN_DATA}"
    return None


def _failure(y: Array) -> FailedRunError:
    rows = np.flatnonzero(~np.isfinite(y).all(axis=2).ravel())
    error = FailedRunError(
        f"{len(rows):,} of {y.shape[0] * y.shape[1]:,} runs gave NaN or "
        f"infinity. The first is run {rows[0]} (that "
        'row of the sample, counting from 0). To leave out the blocks with failed runs, pass on_failure="drop".'
    )
    error.run_id = int(rows[0])
    return error


def sobol_from_outputs(
    y: Any,
    problem: Problem,
    *,
    second_order: bool = False,
    estimator: str = "saltelli",
    pair_totals: bool = False,
    on_failure: str = "raise",
    workers: int | None = None,
) -> SobolResult:
    """Estimate Sobol' indices from the outputs for a sample made by SALib, or by `SobolStudy.ask`.

    Parameters
    ----------
    y : array of shape (runs,) or (runs, ...)
        Block by block: A, then AB for each factor, with `second_order` BA for each factor, then B. It is
        read where it is, and the result refers to it for bootstrap intervals.
    problem : Problem
        Only its factors matter. Fixed ones have no rows.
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
    plan = make_plan(checked_problem(problem), options, seed=0)
    ledger = Ledger(plan, drop=checks.one_of("on_failure", on_failure, ("raise", "drop")) == "drop")
    threads, y, k = team_size(checked_workers(workers)), checks.real_array("y", y), len(problem._live)
    size, other = (2 * k + 2, k + 2) if second_order else (k + 2, 2 * k + 2)
    if y.ndim == 0 or not y.size:
        raise ValueError(f"y must have a row for each run, but has shape {y.shape}.")
    if len(y) % size:
        raise _wrong_length(len(y), size, other, second_order)
    ledger.expect(y.shape[1:])
    y = y.reshape(len(y) // size, size, -1)
    blocks, used = np.arange(len(y)), y[:, : plan.n_runs]  # "saltenis" has no use for B
    ledger.add_blocks(blocks, used, threads)
    if not ledger.drop and (ledger.centre is None or ledger.snapshot().n_dropped):
        raise _failure(y)
    state = ledger.snapshot()._replace(kept=(blocks, used))
    picked = np.unique(np.linspace(0, y.shape[2] - 1, _CHECKED_OUTPUTS).astype(int))
    with np.errstate(all="ignore"):
        doubts = [
            _layout_doubt(y[: min(_CHECKED_BLOCKS, 2**22 // size), :, output], second_order, k)
            for output in picked
        ]
    result = SobolResult(state, None, [*state.alerts(), *dict.fromkeys(filter(None, doubts))], [])
    result._warn()
    return result
