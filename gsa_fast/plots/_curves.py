"""Plots with a line for each factor or method: against the outputs, and against the number of runs."""

from typing import Any

import numpy as np

from gsa_fast._results.result import Result
from gsa_fast.plots import _marks, _style
from gsa_fast.plots._measures import checked_result, one_measure

_ORDERS = ("first_order", "total_order")


def over_time(
    result: Result, ax: Any = None, *, times: Any = None, measure: str | None = None, top: int | None = 8
) -> Any:
    """Draw each factor's index along a series of outputs, with its 95 % interval as a band.

    Parameters
    ----------
    result : result
        Of a model whose output has one axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    times : array_like of shape (outputs,), optional
        Numbers or dates at which the outputs lie. The default is their positions.
    measure : str, optional
        By default "total_order" or, without one, the first that the result has.
    top : int or None
        The most factors to draw, those with the highest peaks. None draws all.

    Returns
    -------
    matplotlib.axes.Axes
    """
    available = checked_result(result)._measures()
    if len(shape := result._output_shape) != 1:
        have = f"outputs of shape {shape}" if shape else "a single output"
        raise ValueError(f"This plot needs a series of outputs, and the result has {have}. Use indices.")
    measure = one_measure(measure, available)
    along, order = _marks.series_axis(times, shape[0])
    shown = _style.leading(np.fmax.reduce(available[measure]), top)
    ax, lines = _marks.lines(ax, along, available[measure][order].T, result.names, shown)
    if (interval := result._interval(measure)) is not None:
        for line, j in zip(lines, shown, strict=False):
            ends = (end[order, j] for end in interval)
            ax.fill_between(along, *ends, color=line.get_color(), alpha=0.2, linewidth=0)
    if times is None:
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="output" if times is None else "time", ylabel=_style.measure_label(measure))
    what = "indices" if interval is None else "indices with 95 % intervals"
    _style.title(ax, what, _style.shown_of(len(shown), len(result.names)))
    return ax


def convergence(
    result: Any,
    ax: Any = None,
    *,
    measure: str | None = None,
    output: int | tuple[int, ...] | None = None,
    top: int | None = 8,
) -> Any:
    """Draw each factor's index as the study grew, with the final 95 % interval.

    Parameters
    ----------
    result : SobolResult
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    measure : {"total_order", "first_order"}, optional
        By default the total order.
    output : int or tuple of int, optional
        The position of the output to draw, if there are several.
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
    ax.set_ylabel(_style.measure_label(measure))
    _style.title(ax, "convergence", _style.output_label(at), _style.shown_of(len(shown), len(result.names)))
    return ax


def error_against_cost(result: Any, ax: Any = None, *, measure: str | None = None) -> Any:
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
