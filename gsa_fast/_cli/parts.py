"""Job arrays: running one part of a study's pending runs, and collecting the parts."""

import argparse
from typing import Any

import numpy as np

import gsa_fast as gsa
from gsa_fast._base.checks import Array
from gsa_fast._base.ranges import range_words, stretches
from gsa_fast._cli import studies
from gsa_fast._cli.console import Console
from gsa_fast._cli.report import show_facts
from gsa_fast._engine.running.failure import Failure
from gsa_fast._engine.study.base import Study
from gsa_fast._engine.study.parts import Parts
from gsa_fast._engine.study.sums import failed_among


def run_part(
    study: Study, path: str, model: Any, args: argparse.Namespace, how: dict[str, Any], console: Console
) -> None:
    """Make the runs of --part."""
    if not study.n_pending:
        step = (
            "It is finished: see gsa-fast analyze"
            if studies.in_rounds(study) and study.finished
            else "Hand some out with gsa-fast sample"
        )
        raise ValueError(f"{args.study} has no pending runs. {step} --study {args.study}")
    (part, count), drop = args.part, studies.failure_policy(study, args) == "drop"
    means = {key: how.get(key) for key in ("workers", "executor", "progress")}
    size, made, failed = Parts(study, path).run(
        part, count, model, drop, vectorized="vectorized" in how, **means
    )
    facts = {"part": part, "of": count, "n_runs": size, "n_made": made, "n_failed": failed}
    line = f"Part {part} of {count} is complete: {size:,} runs, {made:,} of them made now."
    show_facts(facts, line + f" {failed:,} of those failed." * bool(failed), args.format, console)


def _listed(parts: Array) -> str:
    """Return numbers as sbatch takes them for --array."""
    return ",".join(range_words(stretches(np.unique(parts)).tolist()))


def tell_parts(study: Study, path: str, on_failure: str) -> str | None:
    """Tell a study what its parts hold. Return which of them are missing, or None if there are no parts.

    With `on_failure` "pending", failed runs stay open.
    """
    parts = Parts(study, path)
    if not study.n_pending or not (found := parts.collect()).count:
        return None
    pending, (ids, y) = parts.pending(), found.arrays()
    ids, y = ids[new := np.isin(ids, pending)], y[new]
    failed = failed_among(y, study._ledger.void)
    if on_failure == "raise" and failed.any():
        first = int(ids[failed][0])
        failure = Failure(
            first, study._ledger.points(ids[failed][:1])[0], y[failed][0], 0, 0, None, found.shape
        )
        advice = study._ledger.plan.needs_all or "To leave them out, give --on-failure drop."
        where = _listed(parts.owners(ids[failed], found.count))
        raise gsa.FailedRunError(
            f"{failed.sum():,} of {len(ids):,} runs failed, in part {where} of {found.count}. Running a part "
            f"without --on-failure drop tries them again. {advice} The first is "
            f"{failure.place(study.problem)}, which {found.errors[first] or failure.cause()}"
        )
    if on_failure == "pending":
        ids, y = ids[~failed], y[~failed]
    if not np.isfinite(y).all():
        studies.allow_failures(study)
    if found.shape is not None:
        study._ledger.expect(found.shape)
    study.tell(ids, y.reshape(len(ids), *(found.shape or ())))
    missing = np.unique(parts.owners(np.setdiff1d(pending, ids), found.count))
    if not len(missing):
        return ""
    which = (
        f"Parts {_listed(missing)} of {found.count} are"
        if len(missing) > 1
        else f"Part {missing[0]} of {found.count} is"
    )
    return f"{which} missing or unfinished, with {len(pending) - len(ids):,} runs to go."
