"""The words for what `independence` finds, and the checks that `given_data` and `cusunoro` make with it."""

from collections.abc import Sequence

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing, warn
from gsa_fast._methods.given_data.independence import (
    Dependence,
    RowPattern,
    dependent_columns,
    dependent_rows,
)
from gsa_fast._methods.given_data.sorting import Sorted
from gsa_fast._methods.given_data.table import Table

_ROWS: dict[RowPattern, tuple[str, str]] = {
    "one at a time": (
        "each changes at most one input from the same base point",
        "Such a table tells only of that point; use rows in which all inputs vary at once.",
    ),
    "steps": (
        "most differ from the row before in one input, as in Morris's trajectories",
        "Keep one row of each trajectory, or use the analysis that the design was made for.",
    ),
    "repeated": (
        "the same inputs recur in several rows",
        "Keep one row for each point, and of a Markov chain only rows that lie far apart in it.",
    ),
    "shared": (
        "sets of rows share the values of several inputs, as in Saltelli's design or in nested loops",
        "Keep one row of each set. For Saltelli's design, keep the A and B rows, or give all the outputs to "
        "gsa_fast.sobol_from_outputs.",
    ),
    "chain": (
        "each lies near the row before, as in a Markov chain or a record over time",
        "Keep only rows so far apart that they no longer resemble each other.",
    ),
}
_FEWEST_LEADING, _MOST_PAIRS = 12, 1200
_MOST_NAMED = 20
_PLAIN = 0.3  # a correlation that can hide an effect, as well as feign one
_BEYOND_DOUBT = 0.5  # one that is worth naming though the rows are dependent too


def rows_message(pattern: RowPattern, consequence: str) -> str:
    """Return a warning of dependent rows, with a sentence on what they do to the caller's method."""
    seen, remedy = _ROWS[pattern]
    return f"The rows are no independent sample: {seen}. {consequence} {remedy}"


def columns_message(found: Sequence[Dependence], names: Sequence[str], consequence: str) -> str:
    """Return a warning that names the first pairs of dependent columns, then says what follows."""
    pairs = (f"{names[pair.other]!r} and {names[pair.leading]!r}" for pair in found)
    return f"Some inputs depend on each other in these rows: {listing(pairs, _MOST_NAMED)}. {consequence}"


def check_sample(table: Table, by_x: Sorted, effects: Array, threads: int) -> tuple[str, ...]:
    """Warn of dependent rows and columns, and return the warnings as notes.

    `effects` holds each input's largest ratio of a measure to its noise floor.
    """
    notes = []
    if pattern := dependent_rows(table.x, by_x, threads):
        notes.append(rows_message(pattern, "So an input without effect can pass its noise floor by far."))
    most = max(_FEWEST_LEADING, _MOST_PAIRS // len(effects))
    leading = np.argsort(-effects, kind="stable")[: min(most, np.count_nonzero(effects > 1))]
    found = [
        pair
        for pair in dependent_columns(table.x, leading, by_x, threads)
        if abs(pair.correlation) > (_BEYOND_DOUBT if pattern else _PLAIN)
        or (effects[pair.other] > 1 and not pattern)
    ]
    if found:
        # Each input is named once, beside the strongest that it depends on, and the most misleading first.
        once = sorted({pair.other: pair for pair in found[::-1]}.values(), key=lambda p: -effects[p.other])
        consequence = (
            "Each input's measures include the effects of those that it depends on, so one that the model "
            "never uses can seem to matter."
        )
        if any(abs(pair.correlation) < _PLAIN for pair in once) and len(table.x) < len(effects) ** 3:
            consequence += " If the rows are quasi-random, there are too few for so many inputs."
        notes.append(columns_message(once, table.names, consequence))
    for note in notes:
        warn(note)
    return tuple(notes)
