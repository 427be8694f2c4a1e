"""Plots of one output: a bar for each factor, and a square for each pair."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gsa_fast._base.checks import Array
from gsa_fast._base.shapes import axes_of, names_of, remaining
from gsa_fast._base.types import Output
from gsa_fast._methods.screening import ScreeningResult
from gsa_fast._results.result import Result
from gsa_fast.plots import _marks, _ranks, _screening, _style
from gsa_fast.plots._curves import over_time
from gsa_fast.plots._measures import checked_result, meaning, one_measure
from gsa_fast.plots._panels import along, by_output, has_panels, panels, whole_and_place
from gsa_fast.plots._style import AxesLike

if TYPE_CHECKING:
    from gsa_fast._base.types import Axes

_MOST_BARS = 60
_MOST_NAMED_SQUARES = 50
_MOST_NUMBERED_SQUARES = 10


def indices(
    result: Result,
    ax: AxesLike = None,
    *,
    measures: str | Sequence[str] | None = None,
    output: Output | None = None,
    top: int | None = 20,
    measure: str | None = None,
    times: Sequence[Any] | ArrayLike | None = None,
) -> "Axes":
    """Draw each factor's indices with their 95 % intervals, largest first.

    Up to 60 factors get named bars. More are drawn against their rank on logarithmic axes, where the
    leaders are named. A screening also shows its threshold, and the inactive factors together. Up to 12 named
    outputs get a panel each; more, or several on one given axes, make a heat map. A series of outputs is
    drawn by `over_time`.

    Parameters
    ----------
    result : result
        Any result with a value for each factor.
    ax : matplotlib.axes.Axes or a list of them, optional
        Where to draw; by default a new figure.
    measures : str or sequence of str, optional
        Such as "total_order". By default, all that the result has.
    output : str, int or tuple, optional
        The name or position of the output to draw, as for ``result.select``.
    top : int or None
        The most factors to draw. None draws all.
    measure, times : optional
        As for `over_time`.

    Returns
    -------
    matplotlib.axes.Axes
        Of several panels, the first.
    """
    result, place = whole_and_place(given := checked_result(result), output)
    available, measures = result._measures(), measure if measures is None else measures
    asked = available if measures is None else [measures] if isinstance(measures, str) else measures
    if not (chosen := {name: available[one_measure(name, available)] for name in asked}):
        raise ValueError("measures is empty.")
    shape, leader = remaining(result._output_shape, place), one_measure(measure, chosen)
    if times is None and has_panels(result, place, ax):
        return panels(
            lambda ax, at: _one_output(result, ax, at, chosen, leader, top), along(result, place, 0), ax
        )
    if times is None and len(shape) == 1 and shape[0] > 1 and names_of(shape):
        return _heat_map(result.select(place), ax, leader, top)
    if times is not None or (
        math.prod(shape) > 1 and (len(shape) == 1 or (len(shape) == 2 and any(axes_of(shape))))
    ):
        return over_time(result, ax, times=times, measure=leader, top=top, output=place)
    return _one_output(result, ax, output if result is given else place, chosen, leader, top)


def _heat_map(result: Result, ax: Any, measure: str, top: int | None) -> Any:
    values, names = result._measures()[measure], result.output_names or ()
    shown = _style.leading(np.fmax.reduce(result._scores(measure, values)), top)
    ax = _style.axes(ax, (np.clip(3 + 0.25 * len(names), 6.4, 14), np.clip(2 + 0.25 * len(shown), 3, 14)))
    scale: dict[str, Any] = {"cmap": "Blues", "vmin": 0}
    if measure in result._SIGNED:
        largest = abs(np.nan_to_num(values)).max() or 1.0
        scale = {"cmap": "RdBu", "vmin": -largest, "vmax": largest}
    image = ax.imshow(values[:, shown].T, aspect="auto", interpolation="nearest", **scale)
    ax.figure.colorbar(image, ax=ax, label=_style.measure_label(measure))
    factors = [result.names[j] for j in shown]
    for axis, words, turn in (ax.xaxis, names, 90), (ax.yaxis, factors, 0):
        ticks = range(0, len(words), -(-len(words) // _MOST_NAMED_SQUARES) or 1)
        axis.set_ticks(ticks, [_style.label(words[at]) for at in ticks], rotation=turn)
    _style.title(ax, "indices", _style.shown_of(len(shown), len(result.names)))
    return ax


def _one_output(
    result: Result, ax: Any, output: Any, chosen: dict[str, Array], leader: str, top: int | None
) -> Any:
    at, available = _style.one_output(result._output_shape, output), result._measures()
    shown = _style.leading(result._scores(leader, chosen[leader][at]), top)
    as_bars = len(shown) <= _MOST_BARS
    ax = _marks.axes_for_bars(ax, len(shown), len(chosen)) if as_bars else _style.axes(ax, (8.4, 5.0))
    handles, words, with_intervals = [], [meaning(result, name) for name in chosen], False
    for position, (name, values) in enumerate(chosen.items()):
        ends = [end[at][shown] for end in result._interval(name) or ()]
        with_intervals |= bool(ends)
        colour = _style.colour(list(available).index(name))
        if as_bars:
            handles.append(_marks.bars(ax, values[at][shown], ends, colour, position, len(chosen)))
        else:
            handles.append(
                _ranks.draw(
                    ax,
                    result._scores(name, values[at][shown]),
                    ends,
                    colour,
                    name == leader,
                    name in result._SIGNED,
                )
            )
    if as_bars:
        _marks.name_bars(ax, result.names, shown, chosen[leader][at])
        ax.set_xlabel("index")
    else:
        words = [
            f"size of {word}" if name in result._SIGNED else word
            for name, word in zip(chosen, words, strict=True)
        ]
        _ranks.finish(
            ax, [result.names[j] for j in shown], result._scores(leader, chosen[leader][at][shown]), leader
        )
    if isinstance(result, ScreeningResult):
        for word, handle in _screening.mark(ax, result, at, len(shown), as_bars).items():
            handles, words = [*handles, handle], [*words, word]
    _style.legend(ax, handles, words, outside=True)
    what = "indices with 95 % intervals" if with_intervals else "indices"
    _style.title(ax, what, _style.output_label(at), _style.shown_of(len(shown), len(result.names)))
    return ax


@by_output
def pairs(
    result: Result,
    ax: AxesLike = None,
    *,
    measure: str | None = None,
    output: Output | None = None,
    top: int | None = 20,
) -> "Axes":
    """Draw the indices of pairs as a heat map. Negative estimates, which are noise, are orange.

    Parameters
    ----------
    result : result
        One computed with ``second_order=True`` or ``pair_totals=True``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    measure : {"second_order", "pair_total"}, optional
        By default the first that the result has.
    output : str, int or tuple, optional
        The name or position of the output to draw. By default each named one gets a panel.
    top : int or None
        The most factors to draw, those in the strongest pairs. None draws all.

    Returns
    -------
    matplotlib.axes.Axes
    """
    available = checked_result(result)._pairs()
    if not available or len(result.names) < 2:
        raise ValueError("This result has no indices of pairs. They need two factors and second_order=True.")
    measure = one_measure(measure, available)
    at = _style.one_output(result._output_shape, output)
    shown = np.sort(_style.leading(np.fmax.reduce(available[measure][at]), top))
    values = available[measure][at][np.ix_(shown, shown)]
    ax = _style.axes(ax, (6.4, 5.2))
    from matplotlib.colors import LinearSegmentedColormap

    colours = LinearSegmentedColormap.from_list("pairs", [_style.colour(3), "white", _style.colour(0)])
    largest = np.abs(np.nan_to_num(values)).max() or 1.0
    image = ax.imshow(values, colours.with_extremes(bad="0.85"), vmin=-largest, vmax=largest)
    bar = ax.figure.colorbar(image, ax=ax, label=_style.measure_label(measure))
    bar.ax.set_ylim(min(np.nan_to_num(values).min(), 0), largest)
    if len(shown) <= _MOST_NAMED_SQUARES:
        names, size = [_style.label(result.names[j]) for j in shown], min(10, 220 / len(shown))
        slant = (
            {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
            if len(shown) <= 20
            else {"rotation": 90}
        )
        ax.set_xticks(range(len(shown)), names, fontsize=size, **slant)
        ax.set_yticks(range(len(shown)), names, fontsize=size)
    else:
        ax.set(xlabel="position among the factors shown", ylabel="position among the factors shown")
    if len(shown) <= _MOST_NUMBERED_SQUARES:
        undecided = result._undecided(measure)
        marks = np.zeros(values.shape, bool) if undecided is None else undecided[at][np.ix_(shown, shown)]
        _number_squares(ax, values, marks, largest)
    _style.title(ax, "pairs", _style.output_label(at), _style.shown_of(len(shown), len(result.names)))
    return ax


def _number_squares(ax: Any, values: Array, marks: Array, largest: float) -> None:
    if marks.any():
        ax.set_xlabel("* cannot be told from zero", loc="left", fontsize="small")
    digits = 3 if len(values) <= 6 else 2
    for row, column in np.argwhere(~np.isnan(values)):
        value = values[row, column]
        ink = "white" if abs(value) > 0.7 * largest else "black"
        text = f"{value:z.{digits}f}{'*' if marks[row, column] else ''}"
        ax.text(column, row, text, ha="center", va="center", color=ink, fontsize="small")
