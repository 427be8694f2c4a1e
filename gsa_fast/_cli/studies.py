"""Telling a stored study the outputs in files. The study changes in memory only."""

import argparse
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import gsa_fast as gsa
from gsa_fast._base.checks import Array
from gsa_fast._base.ranges import stretches
from gsa_fast._cli import columns
from gsa_fast._cli.console import Console
from gsa_fast._cli.outputs import Expected, Outputs, latest_rows, read_outputs
from gsa_fast._engine.running.failure import Failure
from gsa_fast._engine.study.base import Study
from gsa_fast._problem.problem import structure

_CHECKED_VALUES = 2**20  # of inputs, to compare at a time
_JUDGED_ROWS = 64
_LISTED_IDS = 2**22
_LISTED_RANGES = 20


def open_study(args: argparse.Namespace, problem: "gsa.Problem | None") -> Any:
    """Load --study, and check the problem and the seed against it."""
    study = gsa.load(args.study, problem=problem)
    if args.seed not in (None, study.seed):
        raise ValueError(f"{args.study} holds a study with the seed {study.seed}, not {args.seed}.")
    return study


def pending_ids(study: Study, most: int) -> Array:
    """Return the ids of the first pending runs."""
    parts, count = [np.empty(0, np.int64)], 0
    for part in study._pending_ids():
        parts.append(part)
        if (count := count + len(part)) >= most:
            break
    return np.concatenate(parts)[:most]


def pending_listed(study: Study) -> str:
    """Return the pending ids as ranges, the first few if they are many."""
    ranges = stretches(pending_ids(study, _LISTED_IDS))[:_LISTED_RANGES].tolist()
    words = (f"{start}-{stop - 1}" if stop - start > 1 else str(start) for start, stop in ranges)
    more = study.n_pending - sum(stop - start for start, stop in ranges)
    return ", ".join(words) + (f" and {more:,} more" if more else "")


def in_slices(study: Study, count: int) -> Iterator[slice]:
    """Divide so many runs into slices whose points take little memory."""
    step = max(1, _CHECKED_VALUES // len(study.problem.names))
    return (slice(start, start + step) for start in range(0, count, step))


def _points(study: Study, ids: Array) -> Array:
    distinct, position = np.unique(ids, return_inverse=True)
    return study._ledger.plan.points(distinct)[position]


def _known(study: Study, ids: Array) -> Array:
    plan = study._ledger.plan
    in_range = (ids >= 0) & (ids < study._ledger.asked * plan.n_runs)
    return in_range & ~(plan.linked & (ids % plan.n_runs == 0) & (ids > 0))


def _are_inputs(study: Study, values: Array, ids: Array | None) -> bool:
    ids = pending_ids(study, min(len(values), _JUDGED_ROWS)) if ids is None else ids[:_JUDGED_ROWS]
    if not len(ids) or not _known(study, ids).all() or not np.isfinite(values[: len(ids)]).all():
        return False
    if any(item.family == "custom" and item.quantile is None for item in structure(study.problem).marginals):
        return False
    pairs = zip(values[: len(ids)].T, _points(study, ids).T, strict=True)
    return all(
        not columns.differ(written, exact).any() and 2 * len(set(written)) > len(set(exact))
        for written, exact in pairs
    )


def _check_echoes(study: Study, found: Outputs, ids: Array) -> None:
    """Refuse a file whose inputs are not those of the runs that its rows are taken for."""
    before = 0
    for table, echoes in zip(found.tables, found.echoes, strict=True):
        written = {j: columns.plain_values(table, column) for j, column in echoes.items()}
        own, before = ids[before : before + len(table)], before + len(table)
        for rows in in_slices(study, len(table) if echoes else 0):
            exact = _points(study, own[rows])
            for j, values in ((j, values[rows]) for j, values in written.items() if values is not None):
                for row in np.flatnonzero(columns.differ(values, exact[:, j]))[:1]:
                    cause = "the rows are out of order" if found.ids is None else "the ids are wrong"
                    raise ValueError(
                        f"{table.source}, line {table.lines[rows][row]}: {study.problem.names[j]!r} is "
                        f"{values[row]:.6g}, but in run {own[rows][row]} it is {exact[row, j]:.6g}. Either "
                        f"{cause}, or these outputs belong to another study."
                    )


def _ids_by_position(study: Study, found: Outputs, console: Console) -> Array:
    rows, pending, plan = len(found.y), study.n_pending, study._ledger.plan
    counts = f"{found.counts()} rows, and the study waits for {pending:,} runs"
    if rows > pending:
        raise ValueError(f"There are too many outputs: {counts}.")
    if rows < pending:
        ends = np.cumsum([len(table) for table in found.tables])[:-1]
        if study.n or ((ends - plan.linked) % (plan.n_runs - plan.linked)).any():
            raise ValueError(f"Without an id column it is not clear which runs are missing: {counts}.")
        console.warn(
            f"There is no id column, so these {rows:,} rows are taken as the first of the {pending:,} runs. "
            "If any row before the last is missing, the indices are wrong."
        )
    if len(found.tables) > 1:
        console.note(f"Without ids, the files are joined in the order given: {found.counts()} rows.")
    return pending_ids(study, rows)


def _doubt_order(study: Any, y: Array, console: Console) -> None:
    """Warn if rows without ids show that they are not in the order of the design."""
    from gsa_fast._methods.sobol.layout_checks import layout_doubts

    k, second_order = len(structure(study.problem).live), study._options.get("second_order", False)
    size = (1 + second_order) * k + 2
    usual = study._options.get("design") == {"kind": "Radial", "resamples": 1, "on": "A"}
    whole = y[: len(y) - len(y) % size]
    if usual and study._ledger.plan.n_runs == size and layout_doubts(whole, k, second_order):
        console.warn(
            "These outputs do not show the pattern of the study's design, so the indices are not to be "
            "trusted. Check the order of the rows, or add the id column. For other runs, use gsa-fast data."
        )


def tell_files(study: Study, args: argparse.Namespace, console: Console, on_failure: str) -> Outputs:
    """Tell a study the files of -Y. With `on_failure` "pending", failed runs stay open."""
    ledger, names = study._ledger, study.problem.names
    stop, waiting = ledger.asked * ledger.plan.n_runs, study.n_pending
    found = read_outputs(args, Expected(names, waiting.__eq__, partial(_are_inputs, study), stop), console)
    ids = _ids_by_position(study, found, console) if found.ids is None else found.ids
    for row in np.flatnonzero(~_known(study, ids))[:1]:
        raise ValueError(
            f"{found.place(row)}: {args.study} has no run {ids[row]}; its ids go from 0 to {stop - 1}. "
            "Use the ids that gsa-fast sample wrote, with the study file that it wrote last."
        )
    _check_echoes(study, found, ids)
    rows = latest_rows(found, ids, console)
    counted_from_one = np.array_equal(ids[rows], np.arange(1, len(rows) + 1))
    if counted_from_one:
        console.warn("The ids run from 1, but the study's run from 0. If they are row numbers, subtract 1.")
    elif found.ids is None and not study.n:
        _doubt_order(study, found.y, console)
    good = np.isfinite(found.y[rows]).all(axis=1)
    if on_failure == "pending":
        rows = rows[good]
    elif on_failure == "raise" and not good.all():
        row = rows[good.argmin()]
        failure = Failure(int(ids[row]), _points(study, ids[[row]])[0], found.y[row], 0, 0)
        advice = ledger.plan.needs_all or "To leave out the blocks with failed runs, give --on-failure drop."
        if np.isfinite(found.y).any() and not good.any():
            advice = "If a column is not an output, choose the others with -c."
        raise gsa.FailedRunError(
            f"{found.place(row)}: {np.count_nonzero(~good):,} of {len(rows):,} runs failed. The first is "
            f"{failure.place(names)}, which {failure.cause()}. To make them again, write their points with "
            f"gsa-fast sample --pending. {advice}"
        )
    ledger.drop = ledger.drop or on_failure == "drop"
    y = found.values[rows]
    if ledger.shape is not None and np.prod(ledger.shape) == found.y.shape[1]:
        y = y.reshape(len(rows), *ledger.shape)
    study.tell(ids[rows], y)
    return found
