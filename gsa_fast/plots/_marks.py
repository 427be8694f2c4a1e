"""The lines and bars that several plots are made of."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array, real_array
from gsa_fast.plots import _style

INTERVAL = {"color": "0.2", "linewidth": 1.1}
_WIDTH, _TALLEST = 7.2, 40.0  # inches
_MOST_MARKERS = 16
_MOST_NAMED_LINES = 32  # as many as there are styles


def series_axis(times: Any, count: int) -> tuple[Array, Array]:
    """Return the sorted numbers or dates at which `count` outputs lie, and the order that sorts them."""
    along = np.arange(count) if times is None else np.asarray(times)
    if times is not None and along.dtype.kind not in "Mm":
        along = real_array("times", along)
    if along.shape != (count,):
        raise ValueError(f"times must have the shape ({count},) of the outputs, not {along.shape}.")
    order = np.argsort(along, kind="stable")
    return along[order], order


def lines(
    ax: Any,
    x: Array,
    y: Array,
    names: Sequence[str],
    shown: Array,
    noise: Callable[[Any], Any] | None = None,
    noise_label: str = "noise floor",
) -> tuple[Any, list[Any]]:
    """Draw the rows `shown` of `y`, and name the first in a legend. Return the axes and the named lines.

    `noise` draws a band on the axes and returns it. Where there are styles enough for all rows, each keeps
    its own from plot to plot.
    """
    named, others = shown[:_MOST_NAMED_LINES], shown[_MOST_NAMED_LINES:]
    ax = _style.axes(ax, (_WIDTH, max(4.0, 1.0 + 0.22 * len(named))))
    bands = [noise(ax)] if noise else []
    marker = "o" if y.shape[1] <= _MOST_MARKERS else ""
    x = np.broadcast_to(x, y.shape)
    if len(others):
        ax.plot(x[others].T, y[others].T, color="0.8", linewidth=0.5)
    styles = named if len(y) <= _MOST_NAMED_LINES else range(len(named))
    drawn = [
        ax.plot(x[row], y[row], marker=marker, markersize=4, **_style.line_style(style))[0]
        for row, style in zip(named, styles, strict=True)
    ]
    if x.dtype.kind == "M":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        ticks = AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set(major_locator=ticks, major_formatter=ConciseDateFormatter(ticks))
    words = [names[row] for row in named] + [noise_label] * len(bands)
    _style.legend(ax, drawn + bands, words, outside=True)
    return ax, drawn


def axes_for_bars(ax: Any, groups: int, count: int) -> Any:
    """Return the caller's axes, or new ones tall enough for `groups` groups of `count` bars."""
    return _style.axes(ax, (_WIDTH, np.clip(1.3 + groups * (0.1 + 0.08 * count), 2.6, _TALLEST)))


def bars(ax: Any, values: Array, ends: list[Array], colour: str, position: int, count: int) -> Any:
    """Draw bar number `position` in each group of `count`, with an interval if there are `ends`."""
    thickness = 0.8 / count
    places = np.arange(len(values)) - 0.4 + (position + 0.5) * thickness
    drawn = ax.barh(places, values, thickness, color=colour)
    if ends:
        ax.hlines(places, *ends, **INTERVAL)
    return drawn


def name_bars(ax: Any, names: Sequence[str], shown: Array, scores: Array) -> None:
    """Name the groups of bars from the top, and say which have no score."""
    undefined = np.where(np.isnan(scores), " (undefined)", "")
    ax.set_yticks(np.arange(len(shown)), [_style.label(names[j]) + undefined[j] for j in shown])
    ax.set_ylim(max(len(shown), 1) - 0.5, -0.5)
    ax.axvline(0, color=_style.GREY, linewidth=0.8)
    if not len(shown):
        ax.set_xlim(0, 1)
        ax.text(0.5, 0, "no factor is active", ha="center", va="center", transform=ax.get_yaxis_transform())
