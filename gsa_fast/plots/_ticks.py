"""Ticks for a logarithmic axis of counts. Importing this loads matplotlib."""

from typing import Any

import numpy as np
from matplotlib.ticker import Locator, MaxNLocator

from gsa_fast._base.checks import Array

_LONGEST_PLAIN = 10**5
_POINTS_PER_SIGN = 0.65  # of the font's size


def short_number(value: float, position: int | None = None) -> str:
    """Return a label such as 2,000, or a power of ten for a large round number."""
    digits, power = f"{value:.0e}".split("e")
    if value < _LONGEST_PLAIN or float(f"{digits}e{power}") != value:
        return f"{value:,.10g}"
    factor = "" if digits == "1" else rf"{digits}{{\times}}"
    return rf"$\mathdefault{{{factor}10^{{{int(power)}}}}}$"


class RoomyLogLocator(Locator):
    """Takes the densest set of round numbers whose labels stay apart, each time the axis is drawn.

    Over a decade or less, matplotlib's own choice labels minor ticks whether or not they fit.
    """

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        choices = [np.outer(decades, steps).ravel() for steps in ([1, 2, 5], [1, 3])]
        choices += [decades[::stride] for stride in range(1, len(decades))]
        choices += [2 * decades, 5 * decades]
        if high < 5 * low:
            choices[:0] = [np.asarray(MaxNLocator(n, integer=True).tick_values(low, high)) for n in (5, 3, 2)]
        inside = [ticks[(low <= ticks) & (ticks <= high)] for ticks in choices]
        decade = axis.axes.bbox.width * 72 / axis.figure.dpi / np.log10(high / low)
        sign = _POINTS_PER_SIGN * axis.get_major_ticks(1)[0].label1.get_size()
        fitting = (ticks for ticks in inside if _fit(ticks, decade / sign))
        return max(fitting, key=lambda ticks: min(len(ticks), 2), default=inside[0][:1])

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        """Return limits that differ and are positive."""
        if not 0 < min(v0, v1) <= max(v0, v1) < np.inf:
            return 1.0, 10.0
        return (v0, v1) if v0 != v1 else (v0 / 2, v1 * 2)


def _fit(ticks: Array, signs_per_decade: float) -> bool:
    widths = np.array([5 if "$" in label else len(label) for label in map(short_number, ticks)])
    return bool((np.diff(np.log10(ticks)) * signs_per_decade >= (widths[1:] + widths[:-1]) / 2 + 1.5).all())
