"""What a test function consists of."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.types import ArrayOrNone
from gsa_fast._jit.kernel import compile_cached
from gsa_fast._problem.problem import Problem

_MOST_INPUTS = 2**20


@dataclass(frozen=True, eq=False)
class TestFunction:
    """A model with its problem and, where they are known, its exact indices.

    Make one from a model of your own to use it with `gsa_fast.convergence`.

    Attributes
    ----------
    name : str
    model : callable
        The built-in ones are compiled with ``numba.njit`` and take one point.
    problem : Problem
    first_order, total_order : ndarray or None
    mean, variance : float or None
    """

    __test__ = False  # for pytest, which would take the name for a test
    __module__ = "gsa_fast.testfunctions"
    name: str
    model: Callable[..., Any] = field(repr=False)
    problem: Problem
    first_order: ArrayOrNone = field(default=None, repr=False)
    total_order: ArrayOrNone = field(default=None, repr=False)
    mean: float | None = None
    variance: float | None = None
    # The exact closed index of the inputs that a boolean mask picks.
    _closed: Callable[[Array], float] | None = field(default=None, repr=False, kw_only=True)


def checked_size(k: int, minimum: int = 1) -> int:
    """Return the number of inputs of a built-in function."""
    if (k := checks.integer("k", k, minimum)) > _MOST_INPUTS:
        raise ValueError(f"k must be at most {_MOST_INPUTS:,}, not {k:,}.")
    return k


@cache
def compiled(model: Any) -> Any:
    """Return the one dispatcher of a model that has no parameters. It is cached on disk."""
    return compile_cached(model, model.__name__.strip("_"))
