"""The built-in functions by name, for the command line and the benchmarks."""

from collections.abc import Callable
from functools import partial
from inspect import signature

from gsa_fast._base import checks
from gsa_fast.testfunctions._analytic import a1, b_function, ishigami, k_function
from gsa_fast.testfunctions._engineering import borehole, wing_weight
from gsa_fast.testfunctions._function import TestFunction
from gsa_fast.testfunctions._products import a2, a3, b1, b2, b3, c1, c2, g_star, sobol_g

BY_NAME: dict[str, Callable[..., TestFunction]] = {
    **{make.__name__: make for make in (ishigami, sobol_g, wing_weight, borehole)},
    **{f"g_star{case}": partial(g_star, case) for case in range(1, 7)},
    **{make.__name__: make for make in (k_function, b_function, a1, a2, a3, b1, b2, b3, c1, c2)},
}


def named(name: str, k: int | None = None) -> TestFunction:
    """Return a built-in function, with `k` inputs if that is given."""
    make = BY_NAME[checks.one_of("The test function", name, BY_NAME)]
    if k is not None and "k" in signature(make).parameters:
        return make(k=k)
    function = make()
    if k not in (None, size := len(function.problem.names)):
        raise ValueError(f"{name} has {size} inputs, so k cannot be {k}.")
    return function
