"""All factors of a large study, against their rank, on axes with room for the leaders and the tail."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast.plots import _style

_DEPTH = 1e-10  # the axis ends this far below the largest index, where rounding begins
_GAP = 0.026  # of the axis' width, between two names


def draw(ax: Any, values: Array, ends: list[Array], colour: str, leads: bool, signed: bool) -> Any:
    """Draw one measure. Only the one that orders the factors is a curve, and has its interval as a band."""
    ranks = np.arange(1, len(values) + 1)
    if leads and ends and not signed:
        ax.fill_between(ranks, *np.maximum(ends, np.finfo(float).tiny), color=colour, alpha=0.2, linewidth=0)
    return ax.plot(ranks, values, color=colour, linewidth=1.2 * leads, marker=".", markersize=4)[0]


def finish(ax: Any, names: Sequence[str], scores: Array, measure: str) -> None:
    """Scale the axes, and name as many leaders as have room above them."""
    words = f"factor's rank by {_style.measure_label(measure)}"
    if len(positive := scores[scores > 0]):
        top = np.nanmax([line.get_ydata() for line in ax.lines[::-1] if len(line.get_ydata()) == len(scores)])
        ax.set_ylim(max(positive.min() / 3, _DEPTH * top), 2 * top)
        ax.set_yscale("log", nonpositive="mask")
        if unseen := len(scores) - np.count_nonzero(scores > ax.get_ylim()[0]):
            words += f"; {unseen:,} are zero, below the axis or undefined"
        if any((line.get_ydata() < 0).any() for line in ax.lines):
            words += "\nEstimates below zero are not drawn."
    _style.log_x(ax, words)
    ax.set(xlim=(0.9, 1.1 * len(scores)), ylabel="index")
    count = min(int(1 / np.expm1(_GAP * np.log(len(scores)))), len(positive))
    above = ax.secondary_xaxis("top")
    above.set_xticks(range(1, count + 1), map(_style.label, names[:count]), rotation=90, fontsize="small")
    above.set_xticks([], minor=True)
    above.spines["top"].set_visible(False)
    ax.vlines(range(1, count + 1), scores[:count], ax.get_ylim()[1], color="0.85", linewidth=0.5, zorder=0)
