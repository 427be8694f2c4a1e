"""Plots of a surrogate: its main effects, and how well it predicts runs that it has not seen."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gsa_fast._base.types import Output
from gsa_fast._methods.surrogate.result import SurrogateResult, percent
from gsa_fast.plots import _style
from gsa_fast.plots._panels import by_output
from gsa_fast.plots._style import AxesLike

if TYPE_CHECKING:
    from gsa_fast._base.types import Axes

_MOST_MARKED_LEVELS = 12


def _chosen(result: Any, output: Any) -> tuple[tuple[int, ...], int]:
    """Return an output's index, and its position among all."""
    if not isinstance(result, SurrogateResult):
        raise TypeError(
            f"This plot needs the result of surrogate_indices or surrogate_from_data, not {result!r:.60}."
        )
    at = _style.one_output(result._output_shape, output)
    return at, int(np.ravel_multi_index(at, result._output_shape)) if at else 0


@by_output
def effects(
    result: SurrogateResult,
    ax: AxesLike = None,
    *,
    output: Output | None = None,
    top: int | None = 6,
) -> "Axes":
    """Draw the mean output against each leading input, with all the others averaged out.

    So that they share one axis, the inputs are given by their cumulative probability, and the legend has each
    one's values. A discrete input has a mark for each value.

    Parameters
    ----------
    result : SurrogateResult
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    output : str, int or tuple, optional
        The name or position of the output to draw. By default each named one gets a panel.
    top : int or None
        The most inputs to draw, those with the largest main effects. None draws all that have one.

    Returns
    -------
    matplotlib.axes.Axes
    """
    at, flat = _chosen(result, output)
    curves = result._curves(flat)
    shown = [curves[j] for j in _style.leading(np.array([curve.size for curve in curves]), top)]
    ax, handles, words = _style.axes(ax, (7.6, 4.0)), [], []
    ax.axhline(np.ravel(result.mean)[flat], color=_style.GREY, linewidth=0.6)
    for position, curve in enumerate(shown):
        marked = curve.discrete and len(curve.x) <= _MOST_MARKED_LEVELS
        style = _style.line_style(position) | (
            {"marker": "o", "linewidth": 0 if curve.labels else 0.6} if marked else {}
        )
        handles += ax.plot(curve.levels, curve.y, **style)
        words.append(curve.name)
        for level, value, y in zip(curve.levels, curve.x, curve.y, strict=True) if marked else ():
            text = _style.label(str(curve.labels[int(value)])) if curve.labels else f"{value:g}"
            ax.annotate(
                text,
                (level, y),
                (0, 5),
                textcoords="offset points",
                ha="center",
                fontsize="small",
                color=style["color"],
            )
    if handles:
        _style.legend(ax, handles, words, outside=True)
        for text, curve in zip(ax.get_legend().get_texts(), shown, strict=True):
            text.set_text(
                text.get_text() + ("" if curve.labels else f"\n{curve.x[0]:.3g} to {curve.x[-1]:.3g}")
            )
    ax.set(xlim=(0, 1), xlabel="cumulative probability of the input", ylabel="mean output")
    count = len(result._inputs.columns)
    _style.title(
        ax,
        "main effects",
        _style.output_label(at),
        f"{len(shown):,} of {count:,} inputs" * (len(shown) < count),
    )
    return ax


@by_output
def fit(result: SurrogateResult, ax: AxesLike = None, *, output: Output | None = None) -> "Axes":
    """Draw each run's output against what the surrogate predicts when it is fitted without that run.

    Parameters
    ----------
    result : SurrogateResult
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    output : str, int or tuple, optional
        The name or position of the output to draw. By default each named one gets a panel.

    Returns
    -------
    matplotlib.axes.Axes
    """
    at, flat = _chosen(result, output)
    y, predicted = result._held_out(flat)
    ax = _style.axes(ax, (4.8, 4.6))
    ax.axline((y[0], y[0]), slope=1, color=_style.GREY, linewidth=0.6)
    ax.scatter(y, predicted, s=12, color=_style.colour(0), alpha=min(0.8, 12 / len(y) ** 0.5), linewidths=0)
    ax.set(xlabel="model's output", ylabel="held-out prediction")
    ax.set_aspect("equal", adjustable="datalim")
    _style.title(ax, f"unexplained {percent(np.ravel(result.unexplained)[flat])}", _style.output_label(at))
    return ax
