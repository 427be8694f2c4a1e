"""What a test function consists of."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from gsa_fast._base.checks import Array
from gsa_fast._problem.problem import Problem


@dataclass(frozen=True, eq=False)
class TestFunction:
    """A compiled model with its problem and, where they are known, its exact indices.

    Attributes
    ----------
    name : str
    model : callable
        Compiled with ``numba.njit``. It takes one point.
    problem : Problem
    first_order, total_order : ndarray or None
    mean, variance : float or None
    """

    __test__ = False  # for pytest, which would take the name for a test
    __module__ = "gsa_fast.testfunctions"
    name: str
    model: Callable[[Array], float] = field(repr=False)
    problem: Problem
    first_order: Any = field(default=None, repr=False)
    total_order: Any = field(default=None, repr=False)
    mean: float | None = None
    variance: float | None = None
