"""Morris's measures from a sample that was made and run elsewhere."""

from typing import Any, get_args

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import FailedRunError, listing
from gsa_fast._base.shapes import with_names
from gsa_fast._base.types import OnFailure, TableLike
from gsa_fast._engine.study.ledger import never_defined
from gsa_fast._engine.summing import has_failed
from gsa_fast._methods.given_data.columns import named_columns, output_array
from gsa_fast._methods.given_data.labels import check_row_labels
from gsa_fast._methods.morris.reading import Sample, read_sample
from gsa_fast._methods.morris.result import MorrisResult
from gsa_fast._problem.dependence import Reach
from gsa_fast._problem.problem import Problem, checked_problem, structure
from gsa_fast._problem.structure import Structure

_BATCHES = 16


def _points(x: Any, inputs: Structure) -> Array:
    """Return the points as floats. Columns that bear the inputs' names are taken by name."""
    named = {str(label): column for label, column in named_columns(x) or ()}
    if named.keys() >= set(inputs.names):
        columns = []
        for name, marginal in inputs.inputs.items():
            values = marginal.positions(name, named[name]) if marginal.labels else named[name]
            columns.append(checks.real_array(f"The values of {name!r}", values))
        return np.column_stack(columns)
    if named.keys() & set(inputs.names):
        raise ValueError(
            f"The points have no column {listing(repr(n) for n in inputs.names if n not in named)}."
        )
    points = checks.real_array("x", list(zip(*named.values(), strict=True)) if isinstance(x, dict) else x)
    if points.ndim != 2 or points.shape[1] != len(inputs.names):
        raise ValueError(
            f"The points must have a row for each run and {len(inputs.names)} columns, one for each input, "
            f"not the shape {points.shape}."
        )
    return points


def _failure(x: Array, failed: Array) -> FailedRunError:
    row = int(failed.argmax())
    advice = 'To leave out their trajectories, pass on_failure="drop".'
    if not np.isfinite(x[row]).all():
        advice = "Its point is infinite, as SALib's are for an unbounded input. Those of morris are finite."
    elif failed.any(axis=1).all():
        advice = "Every trajectory has one."
    error = FailedRunError(
        f"{failed.sum():,} of {failed.size:,} runs gave NaN or infinity. The first is run {row} (that row of "
        f"the sample, counting from 0). {advice}"
    )
    error.run_id, error.point = row, x[row].copy()
    return error


def _sums(sample: Sample, y: Array, kept: Array, inputs: Structure) -> tuple[list[Array], Array]:
    """Return the sums of batches of ``y[block, run, output]``, and the effects that they are about."""
    own = [sample.steps[:, list(columns)] for columns in inputs.live.values()]
    mean, square = (
        np.column_stack([(steps**power).mean(axis=1) for steps in own])[..., None] for power in (1, 2)
    )
    batches, shift = [], None
    for blocks in np.array_split(kept, min(_BATCHES, len(kept))):
        after = sample.after[blocks]
        change = y[blocks[:, None], after] - y[blocks[:, None], (after - 1) * (not sample.radial)]
        effects = change * (mean[blocks] / square[blocks])
        shift = effects.mean(axis=0) if shift is None else shift
        effects -= shift
        terms = effects, abs(change) / np.sqrt(square[blocks]), effects**2, effects**4
        batches.append(np.vstack([np.full(y.shape[2], len(blocks)), *(term.sum(axis=0) for term in terms)]))
    return batches, np.transpose(np.asarray(shift))


def morris_from_outputs(
    x: TableLike, y: TableLike, problem: Problem, *, on_failure: OnFailure = "raise"
) -> MorrisResult:
    """Compute Morris's measures from a sample made by SALib, or by any tool that orders its rows likewise.

    The design, the order of the factors and the steps are read from the points.

    Parameters
    ----------
    x : array of shape (runs, k), DataFrame or dict of columns
        Trajectories or radial blocks, each of ``factors + 1`` rows, in the inputs' own units.
    y : array of shape (runs,) or (runs, ...), DataFrame or dict of columns
    problem : Problem
        The one that the sample was made for, with its groups.
    on_failure : {"raise", "drop"}
        What NaN or infinity in `y` does: raise, or leave out its whole trajectory.

    Returns
    -------
    MorrisResult

    Examples
    --------
    >>> x = [[0, 0], [0, 1], [1, 1], [1, 0], [0, 0], [0, 1]]
    >>> morris_from_outputs(x, [a - 3 * b for a, b in x], Problem.unit(2)).mu.tolist()
    [1.0, -3.0]
    """
    inputs = structure(checked_problem(problem))
    inputs.require(Reach.NONE, "Morris's method")
    drop = checks.one_of("on_failure", on_failure, get_args(OnFailure)) == "drop"
    notes = check_row_labels([("x", x), ("y", y)])
    x, (y, labels) = _points(x, inputs), output_array(y)
    if y.shape[:1] != (len(x),) or (len(x) and not y.size):
        raise ValueError(f"There are {len(x):,} points, but the outputs have the shape {y.shape}.")
    sample, shape = read_sample(x, inputs), with_names(y.shape[1:], labels)
    y = y.reshape(len(sample.after), len(inputs.live) + 1, -1)
    failed = has_failed(y, never_defined(y) if drop else None)
    kept, alerts = np.flatnonzero(~failed.any(axis=1) & sample.usable), sample.alerts
    if dropped := np.count_nonzero(failed.any(axis=1)):
        if not (drop and len(kept)):
            raise _failure(x, failed)
        alerts.append(
            f"{dropped:,} of {len(y):,} blocks had a failed run and were dropped. The measures are those of "
            "what remains, and say nothing of where runs fail."
        )
    with np.errstate(all="ignore"):
        batches, shift = _sums(sample, y, kept, inputs)
    facts = {"design": "radial" if sample.radial else "trajectory", "levels": sample.levels, "seed": None}
    result = MorrisResult(
        problem, batches, shape, alerts, shift=shift, notes=notes, n_dropped=len(y) - len(kept), **facts
    )
    result._warn()
    return result
