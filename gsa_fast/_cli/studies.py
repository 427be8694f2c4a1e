"""Telling a stored study the outputs in files."""

import argparse
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import gsa_fast as gsa
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._base.ranges import range_words, stretches
from gsa_fast._base.shapes import Shape, stated_axes
from gsa_fast._cli import columns
from gsa_fast._cli.arguments import UsageError
from gsa_fast._cli.console import Console
from gsa_fast._cli.order import MOST_VALUES, check_order
from gsa_fast._cli.outputs import Expected, Outputs, latest_rows, read_outputs
from gsa_fast._cli.rounds import as_before, cut_short
from gsa_fast._engine.running.failure import Failure
from gsa_fast._engine.study.base import Study
from gsa_fast._engine.study.held import digests
from gsa_fast._engine.study.kinds import RoundStudy
from gsa_fast._engine.study.sums import failed_among
from gsa_fast._engine.summing import has_failed
from gsa_fast._problem.marginals import Marginal
from gsa_fast._problem.problem import structure
from gsa_fast._tables.cells import folded, is_numeral
from gsa_fast._tables.table import Table

_CHECKED_VALUES = 2**20  # of inputs, to compare at a time
_SORTED_VALUES = 2**22
_JUDGED_ROWS = 64
_LISTED_IDS = 2**22
_LISTED_RANGES = 20


def in_rounds(study: Study) -> bool:
    """Tell whether a study chooses its runs from earlier outputs, so that its file has to keep them."""
    return isinstance(study, RoundStudy)


def failure_policy(study: Study, args: argparse.Namespace) -> str:
    """Return what a failed run does: what --on-failure says, or else what the study does."""
    if args.on_failure == "drop" and study._ledger.plan.needs_all:
        raise UsageError(f"--on-failure drop is not possible. {study._ledger.plan.needs_all}")
    return args.on_failure or study._options.get("on_failure", "raise")


def allow_failures(study: Study) -> None:
    study._ledger.drop, study._options["on_failure"] = True, "drop"


def open_study(args: argparse.Namespace, problem: "gsa.Problem | None") -> Any:
    """Load --study, and check the problem and the seed against it."""
    study = gsa.load(args.study, problem=problem)
    study._course.go_on()
    if args.seed not in (None, study.seed):
        raise ValueError(f"{args.study} holds a study with the seed {study.seed}, not {args.seed}.")
    return study


def pending_listed(study: Study) -> str:
    """Return the pending ids as ranges, the first few if they are many."""
    ranges = stretches(study._pending_ids(_LISTED_IDS))[:_LISTED_RANGES].tolist()
    more = study.n_pending - sum(stop - start for start, stop in ranges)
    return ", ".join(range_words(ranges)) + (f" and {more:,} more" if more else "")


def in_slices(study: Study, count: int) -> Iterator[slice]:
    """Divide so many runs into slices whose points take little memory."""
    step = max(1, _CHECKED_VALUES // len(study.problem.names))
    return (slice(start, start + step) for start in range(0, count, step))


def _points(study: Study, ids: Array) -> Array:
    distinct, position = np.unique(ids, return_inverse=True)
    return study._ledger.points(distinct)[position]


def _in_round(study: Study, ids: Array) -> Array:
    """Tell which runs are of the open round, and so have points that the study can give."""
    return study._ledger.knows(ids) & (ids >= study._ledger.first_id)


def _has_points(study: Study) -> bool:
    return all(item.family != "custom" or item.quantile for item in structure(study.problem).marginals)


def _repeats(written: Array, exact: Array) -> bool:
    return all(
        not columns.differ(mine, theirs).any()
        and 2 * len(set(mine[:_JUDGED_ROWS])) > len(set(theirs[:_JUDGED_ROWS]))
        for mine, theirs in zip(written.T, exact.T, strict=True)
    )


def _are_inputs(study: Study, values: Array, ids: Array | None) -> bool:
    if ids is None:
        ids = study._pending_ids(len(values))
    else:
        current = ids >= study._ledger.first_id
        values, ids = values[current], ids[current]
    values, head = values[: len(ids)], slice(_JUDGED_ROWS)
    if not len(ids) or not _in_round(study, ids).all() or not _has_points(study):
        return False
    if np.isfinite(values[head]).all() and _repeats(values[head], _points(study, ids[head])):
        return True
    # In another order, each column still has the values of its input.
    if values.size > _SORTED_VALUES or not np.isfinite(values).all():
        return False
    written, exact = np.sort(values, axis=0), np.sort(_points(study, ids), axis=0)
    spread = np.linspace(0, len(ids) - 1, min(len(ids), _JUDGED_ROWS)).astype(int)
    if not _repeats(written[spread], exact[spread]):
        return False
    # So has an output that is spread as an input is, but its rows are not points.
    points = _points(study, ids)
    near = (
        ~columns.differ(np.broadcast_to(row, points.shape), points)
        for row in values[spread[:: _JUDGED_ROWS // 8]]
    )
    return all(same.all(axis=1).any() for same in near)


def _echoed(table: Table, column: int, marginal: Marginal) -> Array | None:
    """Return a column that repeats an input as the engine's values, or None if it cannot be read as such."""
    if not table.is_text(column):
        return None if any(map(is_numeral, marginal.labels)) else columns.plain_values(table, column)
    known = [folded(label) for label in marginal.labels or ("false", "true")]
    if marginal.kind not in (str, bool) or len(set(known)) < len(known):
        return None
    return columns.positions(table, column, known, folded)


def _check_echoes(study: Study, found: Outputs, ids: Array) -> None:
    """Refuse a file whose inputs are not those of the runs that its rows are taken for."""
    before = 0
    for table, echoes in zip(found.tables, found.echoes, strict=True):
        written = {
            j: _echoed(table, column, structure(study.problem).marginals[j]) for j, column in echoes.items()
        }
        own, before = ids[before : before + len(table)], before + len(table)
        current = np.flatnonzero(_in_round(study, own))
        for rows in (current[part] for part in in_slices(study, len(current) if echoes else 0)):
            exact = _points(study, own[rows])
            for j, values in ((j, values[rows]) for j, values in written.items() if values is not None):
                for row in np.flatnonzero(columns.differ(values, exact[:, j]))[:1]:
                    cause = "the rows are out of order" if found.ids is None else "the ids are wrong"
                    labels = dict(enumerate(structure(study.problem).marginals[j].labels))
                    mine, theirs = (
                        labels.get(value, f"{value:.6g}") for value in (values[row], exact[row, j])
                    )
                    raise ValueError(
                        f"{table.source}, line {table.lines[rows][row]}: {study.problem.names[j]!r} is "
                        f"{mine}, but in run {own[rows][row]} it is {theirs}. Either {cause}, "
                        "or these outputs belong to another study."
                    )


def _ids_by_position(study: Study, found: Outputs, console: Console) -> Array:
    rows, pending, plan = len(found.y), study.n_pending, study._ledger.plan
    counts = f"{found.counts()} rows, and the study waits for {pending:,} runs"
    if rows > pending:
        raise ValueError(f"There are too many outputs: {counts}.")
    if rows < pending:
        ends = np.cumsum([len(table) for table in found.tables])[:-1]
        if study._ledger.n or in_rounds(study) or ((ends - plan.linked) % (plan.n_runs - plan.linked)).any():
            raise ValueError(f"Without an id column it is not clear which runs are missing: {counts}.")
        console.warn(
            f"There is no id column, so these {rows:,} rows are taken as the first of the {pending:,} runs. "
            "If any row before the last is missing, the indices are wrong."
        )
    if len(found.tables) > 1:
        console.note(f"Without ids, the files are joined in this order: {found.counts()} rows.")
    ledger, marks = study._ledger, digests(found.y)
    known, before = ledger.recent.look_up(np.arange(max(0, ledger.first_id - rows), ledger.first_id))
    if (
        rows > 1
        and len(known) == rows
        and known.any()
        and len(set(before)) > 1
        and (marks[known] == before).all()
    ):
        raise ValueError("These are the outputs of the round before. Give those of the new points.")
    return study._pending_ids(rows)


def _doubt_order(study: Any, y: Array, console: Console) -> None:
    """Warn if rows without ids show that they are not in the order of the design."""
    from gsa_fast._methods.sobol.layout_checks import layout_doubts

    k, second_order = len(structure(study.problem).live), study._options.get("second_order", False)
    size = (1 + second_order) * k + 2
    usual = study._options.get("design") == {"kind": "Radial", "resamples": 1, "on": "A"}
    whole = y[: len(y) - len(y) % size]
    usual = usual and study._ledger.plan.n_runs == size
    if usual and layout_doubts(whole, k, second_order):
        console.warn(
            "These outputs do not show the pattern of the study's design, so the indices are not to be "
            "trusted. Check the order of the rows, or add the id column. For other runs, use gsa-fast data."
        )


def _by_name(shape: Shape | None, found: Outputs, y: Array, console: Console) -> Any:
    """Return the outputs with the names of their columns, where those are the study's or it has none."""
    names = found.labels if any(table.names for table in found.tables) else None
    if not names or y.ndim != 2 or len(set(names)) < len(names):
        return y
    if (axis := next(iter(stated_axes(shape)), None)) and set(axis.values) != set(names):
        if axis.is_text and len(axis.values) == len(names):
            console.warn(
                f"The columns {listing(names)} are taken for the study's outputs {listing(axis.values)}."
            )
        return y
    return dict(zip(names, y.T, strict=True))


def tell_files(study: Study, args: argparse.Namespace, console: Console, on_failure: str) -> Outputs:
    """Tell a study the files of -Y. With `on_failure` "pending", failed runs stay open."""
    ledger, names = study._ledger, study.problem.names
    stop, waiting = ledger.offset + ledger.asked * ledger.plan.n_runs, study.n_pending
    found = read_outputs(args, Expected(names, waiting.__eq__, partial(_are_inputs, study), stop), console)
    for table in (table for table in found.tables if cut_short(table.source)):
        doubt = (
            f"{table.source} seems to end within a number. If it is whole, add a line end after its last row."
        )
        if in_rounds(study):  # whose file would keep the wrong value
            raise ValueError(doubt)
        console.warn(doubt)
    found = as_before(study, found, console) if in_rounds(study) else found
    ids = _ids_by_position(study, found, console) if found.ids is None else found.ids
    for row in np.flatnonzero(~ledger.knows(ids))[:1]:
        raise ValueError(
            f"{found.place(row)}: {args.study} has no run {ids[row]}; its ids go from 0 to {stop - 1}. "
            "Use the ids that gsa-fast sample wrote, with the study file that it wrote last."
        )
    _check_echoes(study, found, ids)
    rows = latest_rows(found, ids, console, ledger.void)
    counted_from_one = np.array_equal(ids[rows], np.arange(1, len(rows) + 1)) and len(rows) > 0
    if counted_from_one:
        console.warn("The ids run from 1, but the study's run from 0. If they are row numbers, subtract 1.")
    elif found.ids is None and study._METHOD == "sobol":
        if not ledger.n:
            _doubt_order(study, found.y, console)
    elif found.ids is None and args.id_column is None and not any(found.echoes) and _has_points(study):
        check_order(_points(study, ids[: max(1, MOST_VALUES // len(names))]), found.y, int(ids[0]), console)
    # Files of earlier rounds may be given again. Their runs are compared as far as the study remembers them.
    may_drop = ledger.drop or not (in_rounds(study) or ledger.plan.needs_all)  # rounds would store the choice
    lenient = on_failure == "drop" or (on_failure == "pending" and may_drop)
    good = ~(failed_among(found.y, ledger.void) if lenient else has_failed(found.y, None))[rows]
    wanted = (ids[rows] >= ledger.first_id) | (good & ledger.recent.look_up(ids[rows])[0])
    rows, good = rows[wanted], good[wanted]
    if on_failure == "pending":
        rows = rows[good]
        if not np.isfinite(found.y[rows]).all():  # an output that is never defined is no reason to run again
            allow_failures(study)
    elif on_failure == "raise" and not good.all():
        row = rows[good.argmin()]
        failure = Failure(int(ids[row]), _points(study, ids[[row]])[0], found.y[row], 0, 0)
        advice = ledger.plan.needs_all or "To leave out the blocks with failed runs, give --on-failure drop."
        if not good.any() and (len(rows) == waiting or np.isfinite(found.y).any()):
            advice = "If a column is not an output, choose the right ones with -c."
            if not ledger.plan.needs_all and not failed_among(found.y).all():
                advice += " For NaN indices of an output that is never defined, give --on-failure drop."
        elif not good.any() and ledger.shape is None:
            advice = "No run has succeeded yet."
        raise gsa.FailedRunError(
            f"{found.place(row)}: {np.count_nonzero(~good):,} of {len(rows):,} runs failed. The first is "
            f"{failure.place(study.problem)}, which {failure.cause()}. To make them again, write their "
            f"points with gsa-fast sample --pending and the same -Y. {advice}"
        )
    if on_failure == "drop":
        allow_failures(study)
    y = found.values[rows]
    if ledger.shape is not None and np.prod(ledger.shape) == found.y.shape[1]:
        y = y.reshape(len(rows), *ledger.shape)
    study.tell(ids[rows], _by_name(ledger.shape, found, y, console))
    return found
