"""What a screening adds to the plot of its active factors: the threshold, and all the others together."""

from typing import Any

import numpy as np

from gsa_fast._methods.screening import ScreeningResult
from gsa_fast.plots import _marks, _style

_LINE = {"color": "black", "linestyle": "--", "linewidth": 0.9}


def mark(ax: Any, result: ScreeningResult, at: tuple[int, ...], shown: int, as_bars: bool) -> dict[str, Any]:
    """Draw both, and return them by their words for the legend."""
    rest, ends = (
        np.asarray(result.rest_total)[at],
        [np.asarray(end)[at] for end in result.confidence_interval()],
    )
    words = f"{len(result.inactive):,} inactive together"
    marks = {
        f"threshold {result.threshold:g}": (ax.axvline if as_bars else ax.axhline)(result.threshold, **_LINE)
    }
    if not as_bars:
        levels = [*ax.get_ylim(), result.threshold / 2, *[1.5 * rest, rest / 1.5] * bool(rest > 0)]
        ax.set_ylim(min(levels), max(levels))
        return marks | ({words: ax.axhline(rest, color=_style.GREY)} if rest > 0 else {})
    if result.inactive:
        row = max(shown, 1)
        ax.barh(row, rest, 0.8, color="0.7")
        ax.hlines(row, *ends, **_marks.INTERVAL)
        names = [tick.get_text() for tick in ax.get_yticklabels()]
        state = " (not measured)" if np.isnan(rest) else " (no effect)" * bool(rest == 0)
        ax.set_yticks([*ax.get_yticks(), row], [*names, words + state])
        ax.set_ylim(row + 0.5, -0.5)
    ax.set_xlim(min(result.threshold / 10, rest / 2 if rest > 0 else 1), 1.5)
    ax.set_xscale("log")
    return marks
