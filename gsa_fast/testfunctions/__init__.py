"""Compiled models to try methods on. Call one to get a `TestFunction`, with `.model` and `.problem`."""

from gsa_fast.testfunctions._analytic import ishigami, sobol_g
from gsa_fast.testfunctions._engineering import borehole, wing_weight
from gsa_fast.testfunctions._function import TestFunction

__all__ = ["TestFunction", "borehole", "ishigami", "sobol_g", "wing_weight"]
