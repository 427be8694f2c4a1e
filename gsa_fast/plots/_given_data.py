"""Plots of results from given data: measures against their noise floors, and CUSUNORO curves."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gsa_fast._base.shapes import Place, names_of, output_words, remaining
from gsa_fast._base.types import Output
from gsa_fast._methods.given_data import CusunoroResult, GivenDataResult
from gsa_fast._methods.given_data.result import Measure
from gsa_fast._results.selection import Selection
from gsa_fast._results.tables import MOST_NAMED_OUTPUTS
from gsa_fast.plots import _marks, _style
from gsa_fast.plots._panels import by_output, has_panels, whole_and_place
from gsa_fast.plots._style import AxesLike

if TYPE_CHECKING:
    from gsa_fast._base.types import Axes

_NOISE = {"color": _style.GREY, "alpha": 0.25, "linewidth": 0}


def given_data(
    result: GivenDataResult,
    ax: AxesLike = None,
    *,
    measures: Measure | Sequence[Measure] | None = None,
    output: Output | None = None,
    times: Sequence[Any] | ArrayLike | None = None,
    top: int | None = 20,
) -> "Axes":
    """Draw measures from given data with their noise floors.

    One output gets bars, with intervals if the result has them, and up to 12 named outputs get a panel of
    bars each. Other series of outputs get a line for each input, as do named ones with `times` or on one
    given axes. Signed measures keep their sign, and are ranked by their size.

    Parameters
    ----------
    result : GivenDataResult
        From `gsa_fast.given_data`, or a selection of its outputs.
    ax : matplotlib.axes.Axes or a list of them, optional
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
        Of several panels, the first.
    """
    whole: Any
    whole, place = whole_and_place(_checked(result, GivenDataResult, "given_data"), output)
    shape, panels = remaining(whole._output_shape, place), has_panels(whole, place, ax)
    series = len(shape) == 1 and (times is not None or (shape[0] > 1 and not panels))
    if measures is None:
        measures = whole.measures[:1] if series else whole.measures
    chosen: list[Measure] = [measures] if isinstance(measures, str) else list(measures)
    if not chosen:
        raise ValueError("measures is empty.")
    if series:
        if len(chosen) > 1:
            raise ValueError("A series is drawn for one measure at a time. Choose one, or choose an output.")
        return _series(whole, place, ax, chosen[0], times, top)
    if times is not None:
        raise ValueError("times is for a series of outputs; it cannot be used to draw a single output.")
    return _bars(result, ax, output=output, measures=chosen, top=top)


@by_output
def cusunoro(
    result: CusunoroResult,
    ax: AxesLike = None,
    *,
    output: Output | None = None,
    top: int | None = 8,
) -> "Axes":
    """Draw CUSUNORO curves over the band within which an input without effect stays.

    Parameters
    ----------
    result : CusunoroResult
        From `gsa_fast.cusunoro`, or a selection of its outputs.
    ax : matplotlib.axes.Axes or a list of them, optional
        Where to draw; by default a new figure.
    output : int, str or tuple of int, optional
        The position or name of the output to draw. By default each named one gets a panel.
    top : int or None
        The most curves to draw, those with the highest peaks. None draws all.

    Returns
    -------
    matplotlib.axes.Axes
        Of several panels, the first.
    """
    at = _style.one_output(_checked(result, CusunoroResult, "cusunoro")._output_shape, output)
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
    _title(ax, result, "CUSUNORO", _style.output_label(at), len(shown))
    return ax


def _checked(result: Any, kind: type, function: str) -> Any:
    if not isinstance(whole := result._whole if isinstance(result, Selection) else result, kind):
        raise TypeError(f"This plot needs the result of gsa_fast.{function}, not a {type(whole).__name__}.")
    return result


def _title(ax: Any, result: GivenDataResult | CusunoroResult, what: str, output: str, shown: int) -> None:
    _style.title(
        ax,
        f"{what} from {result.n:,} rows",
        f"moment {result.moment}" if result.moment > 1 else "",
        "on ranks" if result.ranks else "",
        output,
        _style.shown_of(shown, len(result.names)),
    )


@by_output
def _bars(result: GivenDataResult, ax: Any, *, output: Any, measures: list[Measure], top: int | None) -> Any:
    at = _style.one_output(result._output_shape, output)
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
    _title(ax, result, "sensitivity", _style.output_label(at), len(shown))
    return ax


def _series(result: GivenDataResult, place: Place, ax: Any, measure: str, times: Any, top: int | None) -> Any:
    whole, shape = result._output_shape, remaining(result._output_shape, place)
    along, order = _marks.series_axis(times, shape[0])
    if times is None:  # a slice of the outputs keeps their positions
        along = next(
            np.arange(size)[at] for size, at in zip(whole, place, strict=True) if isinstance(at, slice)
        )
    values = result[measure][place][order]
    shown = _style.leading(np.fmax.reduce(result._scores(measure, values)), top)
    floor = np.fmax.reduce(result.noise_floor[measure][place][order][:, shown], axis=1)
    below = -floor if measure in result._SIGNED else 0
    ax, _ = _marks.lines(
        ax,
        along,
        values.T,
        result.names,
        shown,
        noise=lambda ax: ax.fill_between(along, below, floor, **_NOISE),
    )
    if times is None and len(along) <= MOST_NAMED_OUTPUTS:
        ax.set_xticks(along, [_style.label(str(name)) for name in names_of(shape) or along])
    elif times is None:
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="output" if times is None else "time", ylabel=_style.measure_label(measure))
    _title(ax, result, "sensitivity", output_words(whole, place) * (len(whole) > 1), len(shown))
    return ax
