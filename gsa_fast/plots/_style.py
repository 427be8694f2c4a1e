"""What all plots share: axes, colours, labels that stay text, and the choice of what to show."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from gsa_fast._base.checks import Array, integer
from gsa_fast._base.errors import optional
from gsa_fast._base.shapes import Shape, labels_at, locate, names_of, remaining
from gsa_fast._results.tables import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AxesLike: TypeAlias = "Axes | Sequence[Axes] | Array | None"  # one for each panel
# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999")
GREY = "#666666"
LONGEST_LABEL = 32
_DASHES = ("-", "--", ":", "-.")


def axes(ax: Any = None, size: tuple[float, float] = (6.4, 4.0)) -> Any:
    """Return the caller's axes, or those of a new figure of `size` inches."""
    if ax is None:
        _, ax = optional("matplotlib.pyplot", "plot").subplots(figsize=size, layout="constrained")
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, optional("matplotlib.axes", "plot").Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {ax!r:.60}. Give other options by keyword.")
    return ax


def colour(position: int) -> str:
    """Return the colour of a series."""
    return PALETTE[position % len(PALETTE)]


def line_style(position: int) -> dict[str, Any]:
    """Return the colour and dashes of a line. The dashes change when the colours run out."""
    return {"color": colour(position), "linestyle": _DASHES[position // len(PALETTE) % len(_DASHES)]}


def label(name: str) -> str:
    """Return a user's name as matplotlib will draw it literally. A long one loses its middle."""
    text = printable(name)
    if len(text) > LONGEST_LABEL:
        half = LONGEST_LABEL // 2
        text = f"{text[:half]}\N{HORIZONTAL ELLIPSIS}{text[1 - half :]}"
    return text.replace("$", r"\$")


def measure_label(measure: str) -> str:
    """Return the words for one of our attribute names, such as "total order"."""
    return measure.replace("_", " ")


def legend(ax: Any, handles: Sequence[Any], names: Sequence[str], *, outside: bool = False) -> None:
    """Add a legend of raw names, to the right of the axes if `outside`.

    The texts are set afterwards, as matplotlib may hide an entry that starts with an underscore.
    """
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)} if outside else {"loc": "best"}
    box = ax.legend(list(handles), ["-"] * len(handles), frameon=False, **place)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(label(name))


def log_x(ax: Any, words: str) -> None:
    """Make the horizontal axis logarithmic, with as many labels as its width has room for."""
    from gsa_fast.plots._ticks import RoomyLogLocator, short_number

    ax.set(xscale="log", xlabel=words)
    ax.xaxis.set(major_locator=RoomyLogLocator(), major_formatter=short_number, minor_formatter="")


def leading(scores: Array, top: int | None) -> Array:
    """Return the positions of the `top` largest scores (None for all), largest first and NaN last."""
    return np.argsort(-np.asarray(scores), kind="stable")[: None if top is None else integer("top", top)]


def shown_of(shown: int, count: int) -> str:
    """Return words for a title that say how many factors are left out, or nothing if none is."""
    words = "the leading factor" if shown == 1 else f"the {shown:,} leading factors"
    return f"{words} of {count:,}" if shown < count else ""


def title(ax: Any, *parts: str) -> None:
    """Join the parts that are not empty into the title."""
    text = ", ".join(filter(None, parts))
    ax.set_title(text[:1].upper() + text[1:], loc="left", fontsize="medium")


class _Position(tuple[int, ...]):
    """The index of an output, which knows the output's labels."""

    labels: str


def one_output(shape: Shape, output: Any) -> tuple[int, ...]:
    """Return the index of the output with this name or position. A lone one needs no choosing."""
    place = locate(shape, () if output is None else output)
    if (count := math.prod(remaining(shape, place))) > 1:
        example = (names_of(shape) or [0])[0] if len(shape) == 1 else (0,) * len(shape)
        what = "This result has" if output is None else f"output={output!r} stands for"
        raise ValueError(f"{what} {count:,} outputs. Choose one, as in output={example!r}.")
    index = _Position(
        range(size)[at][0] if isinstance(at, slice) else at for size, at in zip(shape, place, strict=True)
    )
    index.labels = labels_at(shape, index)
    return index


def output_label(index: tuple[int, ...]) -> str:
    """Return words for a title that name the output, or nothing for a scalar model."""
    if labels := getattr(index, "labels", ""):
        return label(labels)
    return f"output {', '.join(map(str, index))}" if index else ""
