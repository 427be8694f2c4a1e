"""Plots of results from given data: measures against their noise floors, and CUSUNORO curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gsa_fast._base.errors import suggestion
from gsa_fast._methods.given_data import CusunoroResult, GivenDataResult
from gsa_fast.plots import _marks, _style

_MOST_NAMED_OUTPUTS = 12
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
    input, unless `output` chooses one. Signed measures keep their sign, and are ranked by their size.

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
        Numbers or dates at which the outputs of a series lie.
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
        return _series(result, ax, chosen[0], times, top)
    if times is not None:
        raise ValueError("times is for a series of outputs; it cannot be used to draw a single output.")
    return _one_output(result, ax, chosen, _output(result, output), top)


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
    ax, _ = _marks.lines(
        ax,
        result.u,
        result.curves[at],
        result.names,
        shown,
        noise=lambda ax: ax.axhspan(-result.noise_floor, result.noise_floor, **_NOISE),
    )
    ax.set(xlim=(0, 1), xlabel="quantile of the input", ylabel="cumulative standardised output")
    _title(ax, result, "CUSUNORO", at, len(shown))
    return ax


def _check(result: Any, kind: type, function: str) -> None:
    if not isinstance(result, kind):
        raise TypeError(f"This plot needs the result of gsa_fast.{function}, not a {type(result).__name__}.")


def _output(result: GivenDataResult | CusunoroResult, output: Any) -> tuple[int, ...]:
    if isinstance(output, str) and result.output_names:
        if output not in result.output_names:
            raise ValueError(f"There is no output named {output!r}.{suggestion(output, result.output_names)}")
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


def _one_output(
    result: GivenDataResult, ax: Any, measures: list[str], at: tuple[int, ...], top: int | None
) -> Any:
    scores = np.fmax.reduce([result._scores(name, result[name][at]) for name in measures])
    shown = _style.leading(scores, top)
    ax, handles = _marks.axes_for_bars(ax, len(shown), len(measures)), []
    for i, name in enumerate(measures):
        ends = [end[at][shown] for end in result.confidence_interval(name)] if result.resamples else []
        handles.append(_marks.bars(ax, result[name][at][shown], ends, _style.colour(i), i, len(measures)))
        edges = np.array([(bar.get_y(), bar.get_y() + bar.get_height()) for bar in handles[-1]])
        for side in (1, -1) if name in result._SIGNED else (1,):
            ax.vlines(side * result.noise_floor[name][at][shown], *edges.T, color="black", linewidth=1.5)
    handles += ax.plot([], [], "|", color="black", markersize=9, markeredgewidth=1.5)
    fits = {name: f", R\N{SUPERSCRIPT TWO} = {own[at]:.2f}" for name, own in result.r_squared.items()}
    words = [*(_style.measure_label(name) + fits.get(name, "") for name in measures), "noise floor"]
    if result.resamples:
        handles, words = [*handles, *ax.plot([], [], **_marks.INTERVAL)], [*words, "95 % interval"]
    _style.legend(ax, handles, words, outside=True)
    _marks.name_bars(ax, result.names, shown, scores)
    ax.set_xlabel("sensitivity")
    _title(ax, result, "sensitivity", at, len(shown))
    return ax


def _series(result: GivenDataResult, ax: Any, measure: str, times: Any, top: int | None) -> Any:
    along, order = _marks.series_axis(times, len(result[measure]))
    values = result[measure][order]
    shown = _style.leading(np.fmax.reduce(result._scores(measure, values)), top)
    floor = result.noise_floor[measure][order][:, shown]
    floor = np.fmax.reduce(floor, axis=1)
    below = -floor if measure in result._SIGNED else 0
    ax, _ = _marks.lines(
        ax,
        along,
        values.T,
        result.names,
        shown,
        noise=lambda ax: ax.fill_between(along, below, floor, **_NOISE),
    )
    if times is None and len(along) <= _MOST_NAMED_OUTPUTS:
        ax.set_xticks(along, [_style.label(str(name)) for name in result.output_names or along])
    elif times is None:
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="output" if times is None else "time", ylabel=_style.measure_label(measure))
    _title(ax, result, "sensitivity", (), len(shown))
    return ax
