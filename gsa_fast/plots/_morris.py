"""Morris's plot: the spread of each factor's effects against their mean size."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gsa_fast._base.checks import Array, flag
from gsa_fast._base.shapes import locate, remaining
from gsa_fast._base.types import Output
from gsa_fast._methods.morris.result import MorrisResult
from gsa_fast.plots import _style
from gsa_fast.plots._indices import indices
from gsa_fast.plots._panels import by_output
from gsa_fast.plots._style import AxesLike

if TYPE_CHECKING:
    from gsa_fast._base.types import Axes

_DECADES = 1e-6  # on logarithmic axes, anything smaller than this share of the largest is drawn at the edge
_NO_SIGMA = -0.06  # the height of the strip below the axis, as a share of the axes
_MOST_AT_ZERO = 2
_DIRECTIONS = ((1, 1), (1, -1), (-1, 1), (-1, -1), (0, 1), (0, -1))


@by_output
def morris(
    result: MorrisResult,
    ax: AxesLike = None,
    *,
    output: Output | None = None,
    top: int | None = 12,
    log: bool = False,
) -> "Axes":
    """Draw sigma against mu*, with names and 95 % intervals for the leading factors.

    Factors to the right matter most, and those near or above the diagonal act through curvature or
    interactions. Factors without a sigma lie in a strip at the bottom. A series of outputs gets a line of
    mu* for each factor, unless `output` chooses one.

    Parameters
    ----------
    result : MorrisResult
        Or a selection of its outputs.
    ax : matplotlib.axes.Axes or a list of them, optional
        Where to draw; by default a new figure.
    output : str, int or tuple, optional
        The name or position of the output to draw. By default each named one gets a panel.
    top : int or None
        How many factors to name, as far as there is room. All others are grey dots. None names all.
    log : bool
        Make both axes logarithmic, which spreads out the minor factors.

    Returns
    -------
    matplotlib.axes.Axes
        Of several panels, the first.
    """
    if not isinstance(result, MorrisResult):
        raise TypeError(f"This plot needs the result of gsa_fast.morris, not a {type(result).__name__}.")
    shape, log = result._output_shape, flag("log", log)
    if math.prod(remaining(shape, place := locate(shape, () if output is None else output))) > 1:
        return indices(result, ax, measures="mu_star", top=top, output=place)
    at = _style.one_output(shape, output)
    size, sigma = result.mu_star[at], result.sigma[at]
    named = _style.leading(size, top)
    # Names that crowd around the origin would seem to belong to other points.
    named = named[size[named] > 0 if np.count_nonzero(size == 0) > _MOST_AT_ZERO else size[named] >= 0]
    across, up = (
        np.array([end[at][named] for end in result.confidence_interval(name)])
        for name in ("mu_star", "sigma")
    )
    ax = _style.axes(ax, (7.2, 5.0))
    least, strip = _frame(ax, size, sigma, across[1], up[1], log)
    x, y = np.maximum(size, least), np.where(np.isnan(sigma), strip, np.maximum(sigma, least))
    rest = np.setdiff1d(np.arange(len(x)), named)
    ax.scatter(x[rest], y[rest], s=10, color="0.6", alpha=0.6, linewidths=0)
    faint = {"color": _style.colour(0), "alpha": 0.3, "linewidth": 1}
    ax.hlines(y[named], *np.maximum(across, least), **faint)
    ax.vlines(x[named], *np.maximum(up, least), **faint)
    ax.scatter(x[named], y[named], s=24, color=_style.colour(0), zorder=3)
    ax.set(
        xlabel="\N{GREEK SMALL LETTER MU}*, the mean size of the effects",
        ylabel="\N{GREEK SMALL LETTER SIGMA}, their standard deviation",
    )
    what = "elementary effects with 95 % intervals" if result.n > 1 else "elementary effects"
    _style.title(ax, what, _style.output_label(at), f"{len(x):,} factors" if len(rest) else "")
    _name(ax, np.column_stack([x[named], y[named]]), [result.names[j] for j in named])
    return ax


def _frame(ax: Any, size: Array, sigma: Array, right: Array, upper: Array, log: bool) -> tuple[float, float]:
    """Set the limits and draw the guides. Return the least value to draw, and the height of the strip."""
    widest = np.nanmax([0, *size]) or 1.0
    tallest = np.nanmax([widest / 4, *sigma])
    both = np.append(size, sigma)
    least = max(both[both > 0].min(initial=widest / 10), widest * _DECADES) / 1.5 if log else 0.0
    lacking = (np.isnan(sigma) & ~np.isnan(size)).any()

    def along(share: float, most: float) -> float:
        return float(least * (most / least) ** share if log else share * most)

    # An interval may run off the axes, so that a single wide one does not squeeze the points.
    widest = min(np.nanmax([widest, *right]), 1.3 * widest)
    tallest = min(np.nanmax([tallest, *upper]), 1.3 * tallest)
    ax.set(xscale="log" if log else "linear", yscale="log" if log else "linear")
    ax.set_xlim(along(-0.03, widest), along(1.06, widest))
    ax.set_ylim(along(2 * _NO_SIGMA if lacking else -0.04, tallest), along(1.06, tallest))
    ends = [least, 2 * max(widest, tallest)]
    (diagonal,) = ax.plot(ends, ends, "--", color=_style.GREY, linewidth=0.8)
    handles, words = [diagonal], ["\N{GREEK SMALL LETTER SIGMA} = \N{GREEK SMALL LETTER MU}*"]
    if lacking:
        band = (along(share * _NO_SIGMA, tallest) for share in (2, 0.4))
        handles.append(ax.axhspan(*band, color="0.93", linewidth=0, zorder=0))
        words.append("no \N{GREEK SMALL LETTER SIGMA}")
    _style.legend(ax, handles, words, outside=True)
    return least, along(1.2 * _NO_SIGMA, tallest)


def _name(ax: Any, points: Array, names: Sequence[str]) -> None:
    """Put each name at the nearest place that is free of points and other names, if there is one."""
    from matplotlib.transforms import Bbox

    ax.figure.draw_without_rendering()
    pixels, scale = ax.transData.transform(points), ax.figure.dpi / 72
    taken = [Bbox([spot, spot]).padded(3 * scale) for spot in pixels]
    for point, spot, name in zip(points, pixels, names, strict=True):
        text = ax.annotate(_style.label(name), point, (0, 0), textcoords="offset points", fontsize="small")
        text.set(ha="center", va="center", in_layout=False)
        half = text.get_window_extent().size / 2
        for reach, direction in ((r, np.array(d)) for r in (4, 13, 24, 36, 50) for d in _DIRECTIONS):
            offset = direction * (half + reach * scale)
            box = Bbox([spot + offset - half, spot + offset + half])
            if ax.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                taken.append(box.padded(scale))
                text.set_position(offset / scale)
                if reach > 4:
                    line = {"arrowstyle": "-", "color": "0.5", "linewidth": 0.5, "shrinkA": 0}
                    ax.annotate("", point, direction * reach, textcoords="offset points", arrowprops=line)
                break
        else:
            text.remove()
