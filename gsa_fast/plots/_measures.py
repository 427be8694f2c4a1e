"""Taking from a result what a plot is asked to show."""

from collections.abc import Collection
from typing import Any

from gsa_fast._base.checks import one_of
from gsa_fast._results.result import Result
from gsa_fast.plots._style import measure_label


def checked_result(result: Any) -> Result:
    """Return `result` if it has a value for each factor."""
    if not isinstance(result, Result):
        raise TypeError(f"This plot needs a result, such as that of gsa_fast.sobol, not {result!r:.60}.")
    return result


def meaning(result: Result, measure: str) -> str:
    """Return the words for a measure of this result."""
    return result._MEANINGS.get(measure) or measure_label(measure)


def one_measure(measure: str | None, available: Collection[str]) -> str:
    """Return the chosen measure. The default is the total order or, without one, the first."""
    if measure is None:
        return "total_order" if "total_order" in available else next(iter(available))
    return one_of("measure", measure, available)
