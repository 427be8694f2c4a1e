"""Another kernel's points, shifted modulo 1."""

from typing import Any, NamedTuple

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import kernel
from gsa_fast._jit.native import call


class Shifted(NamedTuple):
    """The address of a plan's `fill`, its tables, and a shift for each base row."""

    fill: int
    source: Any
    shifts: Array


@kernel
def fill_shifted(shifted: Shifted, first: int, count: int, out: Array) -> int:
    """Write `count` shifted points into ``out[row, lane]``."""
    call(shifted.fill, (shifted.source, first, count, out))
    for row in range(len(out)):
        values, shift = out[row], shifted.shifts[row]
        for lane in range(count):
            value = values[lane] + shift
            values[lane] = value - 1.0 if value >= 1.0 else value
    return 0
