"""The plot of an RBD result's spectra."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gsa_fast._base.types import Output
from gsa_fast._methods.rbd.result import RbdResult
from gsa_fast.plots import _marks, _style
from gsa_fast.plots._panels import by_output
from gsa_fast.plots._style import AxesLike

if TYPE_CHECKING:
    from gsa_fast._base.types import Axes

_DEPTH = 1e-8  # the axis ends this far below the highest share, as what is lower is of no interest


@by_output
def spectra(
    result: RbdResult, ax: AxesLike = None, *, output: Output | None = None, top: int | None = 6
) -> "Axes":
    """Draw the share of the variance in each harmonic of the leading factors, over the level of the noise.

    A factor whose last harmonics stand well above the noise needs a higher `harmonics`.

    Parameters
    ----------
    result : RbdResult
        From `gsa_fast.rbd_fast`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    output : str, int or tuple, optional
        The name or position of the output to draw. By default each named one gets a panel.
    top : int or None
        The most factors to draw, those with the largest first order. None draws all.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(result, RbdResult):
        raise TypeError(f"spectra needs the result of gsa_fast.rbd_fast, not {type(result).__name__}.")
    at = _style.one_output(result._output_shape, output)
    shares, noise = result.spectrum[at], result.spectrum_noise[at]
    drawable = np.flatnonzero((shares > 0).any(axis=1))  # fixed inputs have no place on a logarithmic axis
    if not len(drawable):
        raise ValueError("This output has no spectrum to draw. The result's notes say why.")
    shown = drawable[_style.leading(result.first_order[at][drawable], top)]
    level = noise[shown].max()
    bottom = max(min(shares[shown].min(), level) / 2, shares[shown].max() * _DEPTH)

    def band(ax: Any) -> Any:
        return ax.axhspan(bottom, max(level, bottom), color=_style.GREY, alpha=0.25, linewidth=0)

    harmonics = np.arange(1, result.harmonics + 1)
    ax, _ = _marks.lines(ax, harmonics, shares, result.names, shown, band, "mean noise")
    ax.set(yscale="log", xlabel="harmonic", ylabel="share of the variance")
    ax.set_ylim(bottom, shares[shown].max() * 2)
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    _style.title(ax, "spectra", _style.output_label(at), _style.shown_of(len(shown), len(result.names)))
    return ax
