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


def with_floats(own: Structure, x: Array) -> dict[str, Any]:
    """Return the inputs by name, with floats in place of integers and booleans."""
    return own.decode(x) | {name: x.T[own.column_of[name]] for name in whole_inputs(own)}


def check_integers(
    own: Structure, x: Array, value: Any, typed: Callable[[Array], Any], floating: Callable[[Array], Any]
) -> bool:
    """Warn if a model's `value` at `x` would be another from floats. Tell whether it is worth trying more.

    A model that needs integers fails on floats, and a noisy one differs from itself. Neither is warned of.
    """
    rows, differs = x.ndim == 2, None
    with suppress(Exception), np.errstate(all="ignore"), random_state_kept():
        first, other = (read_output(one, rows)[0] for one in (value, floating(x.copy("K"))))
        close = np.allclose(first, other, rtol=1e-6, atol=1e-9 * np.nanmax(abs(other)), equal_nan=True)
        differs = not close and np.array_equal(
            first, read_output(typed(x.copy("K")), rows)[0], equal_nan=True
        )
    if differs:
        warn(
            "The model gives other outputs if "
            f"{listing(whole_inputs(own))} come as floats. In NumPy and Numba, "
            "integers overflow without notice, 2**-1 is 0 or an error, "
            "and True + True can be True. Unless that "
            "is meant, the indices are wrong: write these inputs' values as floats, such as 4.0."
        )
    return differs is False
