"""The sequence, the radial step and the sums, for use inside your own ``numba.njit`` code."""

from gsa_fast._methods.sobol.inline import add_block, point, start_block, step
from gsa_fast._methods.sobol.stream import Stream, sequence

__all__ = ["Stream", "add_block", "point", "sequence", "start_block", "step"]
