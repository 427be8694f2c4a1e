"""Plots with a line for each factor or method: against the outputs, and against the number of runs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gsa_fast._base.shapes import Place, Shape, axes_of, labels_at, output_words, remaining
from gsa_fast._base.types import Output
from gsa_fast._methods.convergence.result import ConvergenceResult
from gsa_fast._methods.sobol.result import SobolResult
from gsa_fast._results.result import Result
from gsa_fast._results.tables import MOST_NAMED_OUTPUTS
from gsa_fast.plots import _marks, _style
from gsa_fast.plots._measures import checked_result, meaning, one_measure
from gsa_fast.plots._panels import along, by_output, panels, whole_and_place
from gsa_fast.plots._style import AxesLike

if TYPE_CHECKING:
    from gsa_fast._base.types import Axes

_ORDERS = ("first_order", "total_order")


def over_time(
    result: Result,
    ax: AxesLike = None,
    *,
    times: Sequence[Any] | ArrayLike | None = None,
    measure: str | None = None,
    top: int | None = 8,
    output: Output | None = None,
) -> "Axes":
    """Draw each factor's index along a series of outputs, with its 95 % interval as a band.

    Parameters
    ----------
    result : result
        Of a model whose output has one axis, or two as in (times, quantities). Each quantity gets a panel. If
        only the first axis has names, they are the quantities.
    ax : matplotlib.axes.Axes or a list of them, optional
        Where to draw; by default a new figure.
    times : array_like of shape (outputs,), optional
        Numbers or dates at which the outputs lie. The default is their coordinates, or else positions.
    measure : str, optional
        By default "total_order" or, without one, the first that the result has.
    top : int or None
        The most factors to draw, those with the highest peaks. None draws all.
    output : str, int or tuple, optional
        The name or position of the one quantity to draw.

    Returns
    -------
    matplotlib.axes.Axes
        Of several panels, the first.
    """
    shape = checked_result(result)._output_shape
    if len(shape) == 2 and isinstance(output, int | np.integer):
        output = (output,) if _quantities(shape) == 0 else (slice(None), output)
    result, place = whole_and_place(result, output)
    shape, measure = remaining(result._output_shape, place), one_measure(measure, result._measures())
    if len(shape) not in (1, 2):
        have = f"outputs of shape {shape}" if shape else "a single output"
        raise ValueError(f"This plot needs a series of outputs, and the result has {have}. Use indices.")
    places = [place] if len(shape) == 1 else along(result, place, _quantities(shape))
    if len(places) > MOST_NAMED_OUTPUTS:
        raise ValueError(f"These are {len(places):,} series of outputs. Choose one, as in output=0.")
    return panels(lambda ax, at: _series(result, at, ax, times, measure, top), places, ax)


def _quantities(shape: Shape) -> int:
    """Return which of two axes is not time."""
    first, second = axes_of(shape)
    if first and first.is_text:
        return int(bool(second and second.is_text))
    return int(bool(first or not second or second.is_text))


def _series(result: Result, place: Place, ax: Any, times: Any, measure: str, top: int | None) -> Any:
    values, (axis,) = result._measures()[measure][place], axes_of(remaining(result._output_shape, place))
    stated = axis.array if times is None and axis and not axis.is_text else times
    x, order, words = *_marks.series_axis(stated, len(values)), "output" if stated is None else "time"
    if x.dtype.kind == "m":
        x, words = x / np.timedelta64(1, "s"), "seconds"
    shown = _style.leading(np.fmax.reduce(result._scores(measure, values)), top)
    ax, lines = _marks.lines(ax, x, values[order].T, result.names, shown)
    if (interval := result._interval(measure)) is not None:
        for line, j in zip(lines, shown, strict=False):
            ends = (end[place][order, j] for end in interval)
            ax.fill_between(x, *ends, color=line.get_color(), alpha=0.2, linewidth=0)
    if stated is None and axis:
        ticks = x[:: -(-len(x) // 8)]
        ax.set_xticks(ticks, [_style.label(axis.values[at]) for at in ticks], rotation=30, ha="right")
    elif stated is None:
        ax.locator_params(axis="x", integer=True)
    elif times is None and axis and words != "seconds":
        words = _style.label(axis.name or ("time" if x.dtype.kind == "M" else "output"))
    ax.set(xlabel=words, ylabel=meaning(result, measure))
    what = "indices" if interval is None else "indices with 95 % intervals"
    shape = result._output_shape
    quantity = _style.label(labels_at(shape, place) or output_words(shape, place)) * (len(shape) > 1)
    _style.title(ax, what, quantity, _style.shown_of(len(shown), len(result.names)))
    return ax


@by_output
def convergence(
    result: SobolResult,
    ax: AxesLike = None,
    *,
    measure: str | None = None,
    output: Output | None = None,
    top: int | None = 8,
) -> "Axes":
    """Draw each factor's index as the study grew, with the final 95 % interval.

    Parameters
    ----------
    result : SobolResult
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    measure : {"total_order", "first_order"}, optional
        By default the total order.
    output : str, int or tuple, optional
        The name or position of the output to draw. By default each named one gets a panel.
    top : int or None
        The most factors to draw, those with the largest final index. None draws all.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not hasattr(checked_result(result), "history"):
        raise TypeError(f"This plot needs the history of a Sobol' study. A {type(result).__name__} has none.")
    history = result.history
    measure = one_measure(measure, [name for name in _ORDERS if getattr(history[-1], name) is not None])
    at = _style.one_output(result._output_shape, output)
    values = np.array([getattr(entry, measure)[at] for entry in history])
    runs = np.array([entry.n_runs for entry in history])
    shown = _style.leading(values[-1], top)
    ax, lines = _marks.lines(ax, runs, values.T, result.names, shown)
    if (interval := result._interval(measure)) is not None:
        ends = (end[at][shown[: len(lines)]] for end in interval)
        ax.vlines(np.full(len(lines), runs[-1]), *ends, colors=[line.get_color() for line in lines])
    _style.log_x(ax, "model runs")
    ax.set_ylabel(meaning(result, measure))
    _style.title(ax, "convergence", _style.output_label(at), _style.shown_of(len(shown), len(result.names)))
    return ax


def error_against_cost(
    result: ConvergenceResult, ax: AxesLike = None, *, measure: str | None = None
) -> "Axes":
    """Draw each method's error against its number of model runs, on logarithmic axes.

    Parameters
    ----------
    result : ConvergenceResult
        From `gsa_fast.convergence`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    measure : {"total_order", "first_order"}, optional
        By default the total order. Methods without this index are left out.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not hasattr(result, "total_order_error"):
        raise TypeError(f"This plot needs the result of gsa_fast.convergence, not a {type(result).__name__}.")
    errors = {name: np.asarray(getattr(result, f"{name}_error"), dtype=float) for name in _ORDERS}
    errors = {name: values for name, values in errors.items() if not np.isnan(values).all()}
    if not errors:
        raise ValueError("This result has no errors to draw.")
    measure = one_measure(measure, errors)
    shown = np.flatnonzero(~np.isnan(errors[measure]).all(axis=1))
    ax, _ = _marks.lines(ax, np.asarray(result.n_runs), errors[measure], result.labels, shown)
    if (errors[measure] > 0).any():
        ax.set_yscale("log", nonpositive="mask")
    _style.log_x(ax, "model runs")
    ax.set_ylabel(f"error of the {_style.measure_label(measure)}")
    _style.title(ax, "error against cost")
    return ax
