"""Plots of results from given data: measures against their noise floors, and CUSUNORO curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array, real_array
from gsa_fast._methods.given_data import CusunoroResult, GivenDataResult
from gsa_fast.plots import _style

_STYLES = 32  # up to this many inputs, each keeps its own line style from plot to plot
_NOISE = {"color": _style.GREY, "alpha": 0.25, "linewidth": 0}


def given_data(
    result: GivenDataResult,
    ax: Any = None,
    *,
    measures: str | Sequence[str] | None = None,
    output: int | str | tuple[int, ...] | None = None,
    times: Any = None,
    top: int | None = 20,
) -> Any:
    """Draw measures from given data with their noise floors.

    One output gets bars, with intervals if the result has them. A series of outputs gets a line for each
    input, unless `output` chooses one.

    Parameters
    ----------
    result : GivenDataResult
        From `gsa_fast.given_data`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    measures : str or sequence of str, optional
        By default all of them for bars. Lines show one, by default the first.
    output : int, str or tuple of int, optional
        The position or name of the output to draw.
    times : array_like of shape (outputs,), optional
        Where the outputs of a series lie on the horizontal axis.
    top : int or None
        The most inputs to draw, those with the largest values. None draws all.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _check(result, GivenDataResult, "given_data")
    shape = result._output_shape
    series = output is None and len(shape) == 1 and (shape[0] > 1 or times is not None)
    if measures is None:
        measures = result.measures[:1] if series else result.measures
    chosen = [measures] if isinstance(measures, str) else list(measures)
    if not chosen:
        raise ValueError("measures is empty.")
    if series:
        if len(chosen) > 1:
            raise ValueError("A series is drawn for one measure at a time. Choose one, or choose an output.")
        return _lines(result, ax, chosen[0], times, top)
    if times is not None:
        raise ValueError("times is for a series of outputs; it cannot be used to draw a single output.")
    return _bars(result, ax, chosen, _output(result, output), top)


def cusunoro(
    result: CusunoroResult,
    ax: Any = None,
    *,
    output: int | str | tuple[int, ...] | None = None,
    top: int | None = 8,
) -> Any:
    """Draw CUSUNORO curves over the band within which an input without effect stays.

    Parameters
    ----------
    result : CusunoroResult
        From `gsa_fast.cusunoro`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    output : int, str or tuple of int, optional
        The position or name of the output to draw, if there are several.
    top : int or None
        The most curves to draw, those with the highest peaks. None draws all.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _check(result, CusunoroResult, "cusunoro")
    at = _output(result, output)
    shown = _style.leading(result.peak[at], top)
    ax = _style.axes(ax, (7.2, _height_for_legend(len(shown))))
    band = ax.axhspan(-result.noise_floor, result.noise_floor, **_NOISE)
    _curves(ax, result, result.u, result.curves[at], shown, band)
    ax.set(xlim=(0, 1), xlabel="quantile of the input", ylabel="cumulative standardised output")
    _title(ax, result, "CUSUNORO", at, len(shown))
    return ax


def _check(result: Any, kind: type, function: str) -> None:
    if not isinstance(result, kind):
        raise TypeError(f"This plot needs the result of gsa_fast.{function}, not a {type(result).__name__}.")


def _output(result: GivenDataResult | CusunoroResult, output: Any) -> tuple[int, ...]:
    if isinstance(output, str) and result.output_names:
        if output not in result.output_names:
            raise ValueError(f"There is no output named {output!r}.")
        output = result.output_names.index(output)
    return _style.one_output(result._output_shape, output)


def _title(
    ax: Any, result: GivenDataResult | CusunoroResult, what: str, at: tuple[int, ...], shown: int
) -> None:
    _style.title(
        ax,
        f"{what} from {result.n:,} rows",
        f"moment {result.moment}" if result.moment > 1 else "",
        "on ranks" if result.ranks else "",
        _style.label(result.output_names[at[0]]) if at and result.output_names else _style.output_label(at),
        _style.shown_of(shown, len(result.names)),
    )


def _height_for_legend(entries: int) -> float:
    return min(max(4.0, 0.8 + 0.22 * entries), 40.0)


def _curves(
    ax: Any, result: GivenDataResult | CusunoroResult, along: Array, values: Array, shown: Array, band: Any
) -> None:
    """Draw the rows `shown` of `values`, and name them and the band of noise in a legend."""
    styles = shown if len(result.names) <= _STYLES else range(len(shown))
    lines = [ax.plot(along, values[j], **_style.line_style(i))[0] for i, j in zip(styles, shown, strict=True)]
    _style.legend(ax, [*lines, band], [*(result.names[j] for j in shown), "noise floor"], outside=True)


def _bars(result: GivenDataResult, ax: Any, measures: list[str], at: tuple[int, ...], top: int | None) -> Any:
    shown = _style.leading(np.fmax.reduce([result[name][at] for name in measures]), top)
    height = 1.6 + len(shown) * (0.12 + 0.1 * len(measures))
    ax = _style.axes(ax, (7.2, min(max(height, 2.8), 40.0)))
    thickness, handles = 0.8 / len(measures), []
    for i, name in enumerate(measures):
        places = np.arange(len(shown)) - 0.4 + (i + 0.5) * thickness
        handles.append(ax.barh(places, result[name][at][shown], thickness, color=_style.colour(i)))
        floor = result.noise_floor[name][at][shown]
        ax.vlines(floor, places - thickness / 2, places + thickness / 2, color="black", linewidth=1.5)
        if result.resamples:
            low, high = (end[at][shown] for end in result.confidence_interval(name))
            interval = ax.hlines(places, low, high, color=_style.GREY, linewidth=1)
    handles += ax.plot([], [], "|", color="black", markersize=9, markeredgewidth=1.5)
    words = [*map(_style.measure_label, measures), "noise floor"]
    if result.resamples:
        handles, words = [*handles, interval], [*words, "95 % interval"]
    _style.legend(ax, handles, words, outside=True)
    ax.set_yticks(np.arange(len(shown)), [_style.label(result.names[j]) for j in shown])
    ax.set(ylim=(len(shown) - 0.5, -0.5), xlabel="sensitivity")
    _title(ax, result, "sensitivity", at, len(shown))
    return ax


def _lines(result: GivenDataResult, ax: Any, measure: str, times: Any, top: int | None) -> Any:
    values = result[measure]
    along = np.arange(len(values)) if times is None else real_array("times", times)
    if along.shape != (len(values),):
        raise ValueError(f"times must have the shape ({len(values)},) of the outputs, not {along.shape}.")
    shown = _style.leading(np.fmax.reduce(values), top)
    ax = _style.axes(ax, (7.2, _height_for_legend(len(shown))))
    band = ax.fill_between(along, 0, result.noise_floor[measure][:, shown].max(axis=1), **_NOISE)
    _curves(ax, result, along, values.T, shown, band)
    if len(along) <= 12:  # a point between undefined neighbours has no line
        for line in ax.lines[-len(shown) :]:
            line.set_marker("o")
        if times is None:
            ax.set_xticks(along, [_style.label(str(name)) for name in result.output_names or along])
    ax.set(xlabel="output" if times is None else "time", ylabel=_style.measure_label(measure))
    _title(ax, result, "sensitivity", (), len(shown))
    return ax
