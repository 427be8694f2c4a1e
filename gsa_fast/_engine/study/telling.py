"""Checking what a caller tells a study, before any of it is taken in."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gsa_fast._base.checks import Array, real_array
from gsa_fast._base.errors import FailedRunError, listing, warn
from gsa_fast._base.shapes import in_order, stated_axes
from gsa_fast._engine.models.base import Shape, changed_shape, is_shorter
from gsa_fast._engine.models.outputs import read_output, read_rows
from gsa_fast._engine.running.failure import Failure
from gsa_fast._engine.study.held import RECENT_RUNS, differ, digests
from gsa_fast._engine.study.ledger import Ledger
from gsa_fast._engine.summing import has_failed

_UNCHANGED = "Nothing in this call was recorded."


class _Dataclass(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]


Told: TypeAlias = ArrayLike | Mapping[Any, object] | Sequence[object] | _Dataclass


def _checked_ids(ledger: Ledger, given: Array) -> Array:
    if given.ndim != 1 or given.dtype.kind not in "iuf" or (given != np.floor(given)).any():
        raise TypeError("ids must be the integers that ask() returned, in a flat list.")
    ids = np.where(absurd := (given < 0) | (given >= 2.0**62), 0, given).astype(np.int64)
    if (unknown := absurd | ~ledger.knows(ids)).any():
        stop = ledger.offset + ledger.asked * ledger.plan.n_runs
        known = f"ids up to {stop - 1}" if stop else "none yet"
        raise ValueError(
            f"Unknown run id {listing(given[unknown])}: ask() has given out {known}. {_UNCHANGED}"
        )
    return ids


def _each(ids: Array) -> str:
    distinct = np.unique(ids)
    return f"{'Each of the run ids' if len(distinct) > 1 else 'Run id'} {listing(distinct)}"


def _refuse_changed(ids: Array) -> None:
    if len(ids):
        raise ValueError(f"{_each(ids)} was told before with another value. {_UNCHANGED}")


def _new_runs(ledger: Ledger, ids: Array, marks: Array) -> Array:
    """Return the positions of the runs that are new, given ascending ids and the digests of their outputs."""
    again = np.append(False, ids[1:] == ids[:-1])
    _refuse_changed(ids[again & differ(marks, np.roll(marks, 1), ledger.void)])
    own, earlier = ids - ledger.offset, ids < ledger.first_id
    spared = ledger.cut_short.holds(own // ledger.plan.n_runs)  # their outputs are welcome, but of no use
    held, before = ledger.held.look_up(own)
    _refuse_changed(ids[held][differ(digests(before), marks[held], ledger.void) & ~spared[held]])
    summed = earlier | spared | ledger.done.holds(own // ledger.plan.n_runs)
    known, before = ledger.recent.look_up(ids[summed])
    _refuse_changed(ids[summed][known][differ(before, marks[summed][known], ledger.void)])
    if len(forgotten := ids[summed][~known & ~spared[summed]]):
        raise ValueError(
            f"{_each(forgotten)} is already part of the sums. A repeat can be compared only with "
            f"about the last {RECENT_RUNS:,} runs that were told; pending() has what is missing. {_UNCHANGED}"
        )
    return np.flatnonzero(~(again | held | summed))


def _without_short_rows(ledger: Ledger, y: Any) -> tuple[Any, dict[int, Exception]]:
    """Put NaN for the runs that gave fewer outputs than others did, and return each one's error."""
    is_list = isinstance(y, list | tuple) or (isinstance(y, np.ndarray) and y.dtype == object and y.ndim == 1)
    if not is_list or not len(y) or (ledger.shape in (None, ()) and all(map(np.isscalar, y))):
        return y, {}
    shapes = [np.shape(row) for row in y]
    whole = max(shapes, key=math.prod) if ledger.shape is None else ledger.shape
    # Rows that are all short alike are likelier a mistake in the call, which could not be taken back.
    if len(set(shapes)) == 1 and not (ledger.drop and len(y) == 1):
        return y, {}
    errors: dict[int, Exception] = {
        at: FailedRunError(f"Its output has shape {shape}, where other runs gave {whole}.")
        for at, shape in enumerate(shapes)
        if is_shorter(shape, whole)
    }
    return [
        np.full(whole, np.nan) if at in errors else real_array("y", row) for at, row in enumerate(y)
    ], errors


def _advice(ledger: Ledger, y: Array, n_failed: int) -> str:
    """Advise dropping only if something shows that a run can succeed."""
    if n_failed < len(y):
        return 'Tell the other runs alone, or make the study with on_failure="drop".'
    if ledger.shape is not None or np.isfinite(y).any():
        return 'To leave out what has failed, make the study with on_failure="drop".'
    return "No run has succeeded yet."


def _loosely(label: object) -> str:
    return str(label).strip().casefold()


def _is_renamed(shape: Shape, before: Shape | None) -> bool:
    """Tell whether the labels that were there before, in any letter case, have kept their places."""
    for new, old in zip(stated_axes(shape), stated_axes(before), strict=True):
        if new and old and old.values:
            exact, loose = set(old.values), set(map(_loosely, old.values))
            for one, other in zip(new.values, old.values, strict=True):
                if one != other and (one in exact or _loosely(other) != _loosely(one) in loose):
                    return False
    return True


def checked_runs(
    ledger: Ledger, ids: Any, y: Any
) -> tuple[Array, Array, Array, Shape | None, Failure | None]:
    """Return the new runs' ids, outputs and digests, the shape of one output, and the first failed run."""
    if (given := np.asarray(ids)).ndim == 0:
        given, y = given[None], [y]
    has_keys = isinstance(y[0] if type(y) in (list, tuple) and y else y, Mapping)
    y, stated = read_rows(y, "y") or (y, None)
    y, errors = _without_short_rows(ledger, y)
    y, shape = (real_array("y", y), stated) if isinstance(y, list) else read_output(y, rows=True, what="y")
    ids = _checked_ids(ledger, given)
    if y.shape[:1] != ids.shape or 0 in y.shape[1:]:
        raise ValueError(
            f"y needs one row for each of the {len(ids)} ids, but has shape {y.shape}. {_UNCHANGED}"
        )
    if not len(ids):
        return ids, np.empty((0, 1)), np.empty(0, np.uint64), None, None
    # Lone NaNs mark failures, whatever the shape of the outputs.
    shape = shape if shape == y.shape[1:] else y.shape[1:]
    shape = shape if y.ndim > 1 or np.isfinite(y).any() else None
    if shape is not None and ledger.shape not in (None, shape):
        raise ValueError(f"{changed_shape(ledger.shape or (), shape)} {_UNCHANGED}")
    if shape is not None:
        try:
            y, shape = in_order(y, shape, ledger.shape)
        except ValueError as clash:
            if has_keys or not _is_renamed(shape, ledger.shape):
                raise ValueError(f"{clash} {_UNCHANGED}") from None
            warn(f"{clash} These outputs are taken by position, under the earlier labels.")
            shape = ledger.shape
    order = np.argsort(ids, kind="stable")
    ids, y = ids[order], y.reshape(len(ids), -1)[order]
    marks = digests(y)
    new = _new_runs(ledger, ids, marks)
    failed = new[has_failed(y[new], ledger.void)]
    failure = None
    if len(failed):
        point, error = ledger.points(ids[failed[:1]])[0], errors.get(int(order[failed[0]]))
        failure = Failure(int(ids[failed[0]]), point, y[failed[0]], len(failed), len(ids), error, shape)
        if not ledger.drop:
            advice = f"{_UNCHANGED} {ledger.plan.needs_all or _advice(ledger, y, len(failed))}"
            raise failure.exception(ledger.plan.problem, advice)
    return ids[new], y[new], marks[new], shape, failure
