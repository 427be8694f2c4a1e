"""The figure that --plot saves."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt

from gsa_fast import plots
from gsa_fast._base.shapes import axes_of
from gsa_fast._cli.formats import View
from gsa_fast._results import tables
from gsa_fast._results.result import Result

_MOST_BARS = 20


def _figure(view: View) -> Any:
    """Draw a row of panels for each output, or a long series of outputs as lines."""
    result = view.result
    if not isinstance(result, Result):
        return result.plot().figure
    shape = result._output_shape
    is_series = len(shape) == 1 and shape[0] > len(tables.shown_outputs(shape))
    has_coordinates = any(axis and not axis.is_text for axis in axes_of(shape))
    has_series = has_coordinates and (
        len(shape) == 1 or (len(shape) == 2 and shape[1] <= tables.MOST_NAMED_OUTPUTS)
    )
    if (is_series or has_series) and not hasattr(result, "curves"):
        return result.plot().figure
    panels: list[Callable[..., Any]] = [type(result).plot]
    panels += [plots.pairs] if result._pairs() and len(result.names) > 1 else []
    panels += [plots.convergence] if view.history else []
    if not shape and len(panels) == 1:
        return result.plot().figure
    outputs = tables.shown_outputs(shape)
    height = max(3.2, 1.6 + 0.32 * min(len(result.names), _MOST_BARS))
    size = 6.4 * len(panels), height * len(outputs)
    figure, grid = plt.subplots(len(outputs), len(panels), figsize=size, layout="constrained", squeeze=False)
    for output, row in zip(outputs, grid, strict=True):
        for draw, ax in zip(panels, row, strict=True):
            ax.spines[["top", "right"]].set_visible(False)
            draw(result, ax, output=output or None)
    return figure


def save_figure(view: View, path: str) -> None:
    figure = _figure(view)
    try:
        figure.savefig(path, dpi=150)
    finally:
        plt.close(figure)
