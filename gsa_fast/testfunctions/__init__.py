"""Compiled models to try methods on. Call one to get a `TestFunction`, with `.model` and `.problem`."""

from gsa_fast.testfunctions._analytic import a1, b_function, ishigami, k_function
from gsa_fast.testfunctions._engineering import borehole, wing_weight
from gsa_fast.testfunctions._function import TestFunction
from gsa_fast.testfunctions._products import a2, a3, b1, b2, b3, c1, c2, g_star, sobol_g

__all__ = [
    "TestFunction",
    "a1",
    "a2",
    "a3",
    "b1",
    "b2",
    "b3",
    "b_function",
    "borehole",
    "c1",
    "c2",
    "g_star",
    "ishigami",
    "k_function",
    "sobol_g",
    "wing_weight",
]
