"""Error against cost, on a function whose indices are known."""

from gsa_fast._methods.convergence.experiment import convergence
from gsa_fast._methods.convergence.result import ConvergenceResult

__all__ = ["ConvergenceResult", "convergence"]
