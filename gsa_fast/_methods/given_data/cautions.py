"""The words for what `independence` finds, and the checks that `given_data` and `cusunoro` make with it."""

from collections.abc import Sequence

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing, warn
from gsa_fast._methods.given_data.factorial import Factorial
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
        "the Sobol' analysis (sobol_from_outputs, or gsa-fast analyze).",
    ),
    "chain": (
        "each lies near the row before, as in a Markov chain or a record over time",
        "Keep only rows so far apart that they no longer resemble each other.",
    ),
}
_FEWEST_LEADING, _MOST_PAIRS = 12, 1200
_MOST_NAMED = 30
_PLAIN = 0.3  # a correlation that can hide an effect, as well as feign one
_STRONG = 0.5  # one that can hide the effects of both inputs, and that dependent rows seldom feign


def rows_message(pattern: RowPattern, consequence: str) -> str:
    """Return a warning of dependent rows, with a sentence on what they do to the caller's method."""
    seen, remedy = _ROWS[pattern]
    return f"The rows are no independent sample: {seen}. {consequence} {remedy}"


def columns_message(found: Sequence[Dependence], names: Sequence[str], consequence: str) -> str:
    """Return a warning that names each leading column with those that depend on it, then what follows."""
    partners: dict[int, list[str]] = {}
    for pair in found:
        partners.setdefault(pair.leading, []).append(repr(names[pair.other]))
    sets = [f"{names[j]!r} with {listing(own, _MOST_NAMED)}" for j, own in partners.items()]
    named = "; ".join(sets[:_FEWEST_LEADING]) + "; and others" * (len(sets) > _FEWEST_LEADING)
    return f"Some inputs depend on each other in these rows: {named}. {consequence}"


def check_sample(
    table: Table,
    by_x: Sorted,
    design: Factorial | None,
    measured: Sequence[tuple[Array, Array]],
    threads: int,
    regression_only: bool = False,
) -> tuple[str, ...]:
    """Warn of dependent rows and columns, and return the warnings as notes, after any on the design.

    `measured` holds the values (outputs, k) and the noise floors of each measure.
    """
    notes, pattern = [], None
    if design is not None and design.balanced:
        return (design.note(),)
    if design is None and (pattern := dependent_rows(table.x, by_x, threads)):
        notes.append(rows_message(pattern, "So an input without effect can pass its noise floor by far."))
    effects = np.fmax.reduce(np.concatenate([value - floor for value, floor in measured]), initial=-1)
    leading = (-effects).argsort(kind="stable")[: max(_FEWEST_LEADING, _MOST_PAIRS // len(effects))]
    shows = (effects > 0) & (pattern is None)
    found = [
        pair
        for pair in dependent_columns(table.x, leading, by_x, threads)
        if shows[pair.other] or abs(pair.correlation) > (_PLAIN if shows[pair.leading] else _STRONG)
    ]
    if found:
        # Each input is named once, beside the strongest that it depends on, and the most misleading first.
        once = sorted({pair.other: pair for pair in found[::-1]}.values(), key=lambda p: -effects[p.other])
        consequence = (
            "Each input's measures include the effects of those that it depends on, so one that the model "
            "never uses can seem to matter, and two that matter can cancel."
        )
        if regression_only:
            consequence = (
                "A regression allows for what is linear in that. Its measures are the effects with the other "
                "inputs held still, and no shares of the variance."
            )
        if any(abs(pair.correlation) < 0.1 and pair.other not in by_x.levels for pair in once):
            consequence += " If the rows are Sobol' points, they are too few for so many inputs."
        notes.append(columns_message(once, table.names, consequence))
    for note in notes:
        warn(note)
    return (*([design.note()] if design else []), *notes)
