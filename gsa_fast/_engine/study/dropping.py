"""What dropping failed runs does to the indices, and which inputs the failures depend on."""

import math

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._engine.plan import Plan

WATCHED_BLOCKS = 1024  # the failed runs among so many leading blocks are compared with the design
_FALSE_ALARMS = 1e-3
_MOST_VALUES = 2**22
_DROPPED = (
    "The indices are those of what remains. They are conditional on success only if each input fails in a "
    "range of its own. If runs fail for a combination of inputs, as with a constraint, they are biased: use "
    "gsa_fast.given_data(x, y) on random runs that succeed."
)
FILLED = (
    "The indices are for the whole distribution, with the surrogate carried on where runs fail. The "
    "intervals cannot show how wrong it is there."
)


def _culprits(plan: Plan, failed: Array) -> list[str]:
    """Return the inputs whose values at failed runs, one for each block, differ from those of the design."""
    most = max(16, min(WATCHED_BLOCKS, _MOST_VALUES // plan.route.k))
    try:
        usual, found = plan.points(np.arange(most, dtype=np.int64) * plan.n_runs), plan.points(failed[:most])
    except ValueError:  # a stored study whose distributions were not given again
        return []
    # Kolmogorov and Smirnov's test, for all inputs together.
    size = 1 / (1 / len(usual) + 1 / len(found))
    bar, names = math.sqrt(math.log(2 * plan.route.k / _FALSE_ALARMS) / (2 * size)), []
    for name, one, other in zip(plan.problem.names, np.sort(usual.T), np.sort(found.T), strict=True):
        gaps = (
            np.searchsorted(one, other, side) / len(one) - np.searchsorted(other, other, side) / len(other)
            for side in ("left", "right")
        )
        names += [name] if max(abs(gap).max() for gap in gaps) > bar else []
    return names


def after_drops(what: str, plan: Plan, failed: Array, remarks: dict[str, str], filled: bool = False) -> str:
    """Return the warning that begins with `what`, given the ascending ids of some failed runs."""
    names = _culprits(plan, failed) if len(failed) else []
    cause = f"The failures depend on {listing(names)}. " if names else ""
    return f"{what} {cause}{FILLED if filled else _DROPPED} {remarks.get('failure', '')}".strip()
