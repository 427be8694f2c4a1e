"""Choosing the outputs that a plot shows, and giving each named one a panel."""

import math
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from gsa_fast._base.errors import optional
from gsa_fast._base.shapes import Place, locate, names_of, remaining
from gsa_fast._results.result import Result
from gsa_fast._results.selection import Selection
from gsa_fast._results.tables import MOST_NAMED_OUTPUTS

_P = ParamSpec("_P")
_R = TypeVar("_R")
_MOST_IN_A_COLUMN = 3


def whole_and_place(result: Result, output: Any) -> tuple[Result, Place]:
    """Return the result that a selection was made from, and where in it the outputs to draw are."""
    if isinstance(result, Selection):
        return result._whole, result._within(output)
    return result, locate(result._output_shape, () if output is None else output)


def along(result: Result, place: Place, axis: int) -> list[Place]:
    """Return a place for each position on one of the axes that `place` leaves open."""
    at = [at for at, item in enumerate(place) if isinstance(item, slice)][axis]
    return [
        (*place[:at], i, *place[at + 1 :]) for i in np.arange(result._output_shape[at])[place[at]].tolist()
    ]


def panels(draw: Callable[[Any, Place], Any], places: Sequence[Place], axes: Any = None) -> Any:
    """Draw each place on axes of its own, in a new figure unless `axes` are given. Return the first."""
    if axes is not None:
        if len(axes := np.ravel(axes)) < len(places):
            raise ValueError(
                f"These {len(places)} outputs need as many axes. Give a list of them, or choose an output."
            )
        return [draw(ax, place) for ax, place in zip(axes, places, strict=False)][0]  # noqa: RUF015
    pyplot = optional("matplotlib.pyplot", "plot")
    alone = draw(None, places[0]).figure  # it shows the size that one panel takes
    if len(places) == 1:
        return alone.axes[0]
    (width, height), columns = alone.get_size_inches(), 1 + (len(places) > _MOST_IN_A_COLUMN)
    pyplot.close(alone)
    rows = math.ceil(len(places) / columns)
    figure = pyplot.figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, at + 1) for at in range(len(places))]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return panels(draw, places, axes)


def has_panels(result: Result, place: Place, ax: Any) -> bool:
    """Tell whether the outputs at a place are a few with names, and `ax` is not a single axes."""
    shape = remaining(result._output_shape, place)
    few = len(shape) == 1 and 1 < shape[0] <= MOST_NAMED_OUTPUTS and names_of(shape) is not None
    return few and (ax is None or np.ndim(ax) > 0)


def by_output(plot: Callable[_P, _R]) -> Callable[_P, _R]:
    """Let a plot of one output take a selection too, and draw a panel for each of a few named outputs."""
    draw: Callable[..., Any] = plot

    @wraps(plot)
    def each(result: Any, ax: Any = None, *, output: Any = None, **options: Any) -> Any:
        if not isinstance(result, Result):
            return draw(result, ax, output=output, **options)
        whole, place = whole_and_place(result, output)
        if has_panels(whole, place, ax):
            return panels(lambda ax, at: draw(whole, ax, output=at, **options), along(whole, place, 0), ax)
        return draw(whole, ax, output=output if whole is result else place, **options)

    return each  # type: ignore[return-value]
