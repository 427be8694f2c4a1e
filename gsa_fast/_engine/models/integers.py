"""Noticing a model that integers of 64 bits lead astray, where Python's own would not."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing, warn
from gsa_fast._engine.models.outputs import read_output
from gsa_fast._problem.structure import Structure

_LARGE = 100  # the tenth power of such an integer overflows
_MOST_SINGLES = 8


@contextmanager
def random_state_kept() -> Iterator[None]:
    """Undo what an extra call of a model does to Python's and NumPy's global generators."""
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


def whole_inputs(own: Structure) -> list[str]:
    return [name for name, item in own.inputs.items() if item.kind in (int, bool) and not item.is_seed]


def suspects(own: Structure, x: Array, compiled: bool) -> list[list[str]]:
    """Return the sets of inputs that are worth a trial as floats, at the points `x`.

    NumPy refuses a negative power of an integer, so there only large integers and sums of booleans can err.
    """
    names = whole_inputs(own)
    switches = [name for name in names if own.marginals[own.column_of[name]].kind is bool]
    large = [name for name in names if abs(x.T[own.column_of[name]]).max() >= _LARGE]
    small = [[name] for name in names if name not in large and name not in switches]
    sets = [large, switches * (len(switches) > 1 and x.ndim == 2), *small[:_MOST_SINGLES] * compiled]
    return [chosen for chosen in sets if chosen]


def check_integers(
    own: Structure,
    x: Array,
    value: Any,
    typed: Callable[[Array], Any],
    apply: Callable[..., Any],
    sets: list[list[str]],
) -> bool:
    """Warn if a model's `value` at `x` would be another from floats. Tell whether it is worth trying more.

    `typed` gave that value, and `apply` calls the model with inputs by name. A model that needs integers
    fails on floats, and a noisy one differs from itself. Neither is warned of.
    """
    for names in sets:
        differs = False
        with suppress(Exception), np.errstate(all="ignore"), random_state_kept():
            first, fresh = read_output(value, x.ndim == 2)[0], x.copy("K")
            floats = {name: fresh.T[own.column_of[name]] for name in names}
            other = read_output(apply(own.decode(fresh) | floats), x.ndim == 2)[0]
            if not np.allclose(first, other, rtol=1e-6, atol=1e-9 * np.nanmax(abs(other)), equal_nan=True):
                if not np.array_equal(first, read_output(typed(x.copy("K")), x.ndim == 2)[0], equal_nan=True):
                    return False
                differs = True
        if differs:
            warn(
                f"The model gives other outputs if {listing(names)} come as floats. In NumPy and Numba, "
                "integers overflow without notice, 2**-1 is 0 or an error, and True + True can be True. "
                "Unless that is meant, the indices are wrong: write their values as floats, such as 4.0."
            )
            return False
    return True
