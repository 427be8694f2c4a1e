"""What all plots share: axes, colours, labels that stay text, and the choice of what to show."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array, integer
from gsa_fast._base.errors import optional
from gsa_fast._results.tables import printable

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
    return f"the {shown:,} leading factors of {count:,}" if shown < count else ""


def title(ax: Any, *parts: str) -> None:
    """Join the parts that are not empty into the title."""
    text = ", ".join(filter(None, parts))
    ax.set_title(text[:1].upper() + text[1:], loc="left", fontsize="medium")


def one_output(shape: tuple[int, ...], output: int | tuple[int, ...] | None) -> tuple[int, ...]:
    """Return the index of the chosen output among outputs of this shape. A lone one needs no choosing."""
    if output is None:
        if (count := int(np.prod(shape))) == 1:
            return (0,) * len(shape)
        example = 0 if len(shape) == 1 else (0,) * len(shape)
        raise ValueError(f"This result has {count:,} outputs. Choose one, as in output={example}.")
    try:
        index = tuple(map(operator.index, np.atleast_1d(output)))
    except TypeError:
        raise TypeError(f"output must be a position, such as 0 or (0, 1), not {output!r}.") from None
    if not shape and index == (0,):
        return ()
    if len(index) != len(shape) or not all(-n <= i < n for i, n in zip(index, shape, strict=True)):
        have = f"outputs of shape {shape}" if shape else "a single output"
        raise ValueError(f"There is no output {output}: this result has {have}.")
    return tuple(i % n for i, n in zip(index, shape, strict=True))


def output_label(index: tuple[int, ...]) -> str:
    """Return words for a title that name the output, or nothing for a scalar model."""
    return f"output {', '.join(map(str, index))}" if index else ""
