"""What to tell the user whose model cannot be called as it was. A remedy is tried before it is named."""

import inspect
import re
from typing import Any

import numpy as np
from numba.extending import is_jitted

from gsa_fast._base.checks import Array
from gsa_fast._engine.models.outputs import read_output

_NEEDS_FRAME = re.compile(r"dataframe|has no attribute '(columns|i?loc)'", re.IGNORECASE)
BY_NAME, BY_FRAME = "name", "frame"


class Advisor:
    """Explains the errors of a function that has not yet had a run succeed."""

    def __init__(self, function: Any, vectorized: bool, style: str = "") -> None:
        """The `style` is how `function` passes the points on to the user's own, if it does."""
        self._style = style
        # Compiled code does not check its indices, so it is not given a shape that it may not expect.
        self._function, self._vectorized = function.py_func if is_jitted(function) else function, vectorized
        self._other_way: str | None = None  # the error from calling it the other way; empty if that works

    def contract(self, k: int) -> str:
        if self._style == BY_FRAME:
            return "The model was given a DataFrame, with a row for each point and a column for each input."
        if self._style == BY_NAME:
            each = "an array of shape (m,), for m points" if self._vectorized else "a single value"
            return f"The model was given each input by its name, as {each}."
        if not self._vectorized:
            return f"The model was given one point, as an array of shape ({k},)."
        return (
            f"With vectorized=True the model is given points as the rows of an array of shape (m, {k}), "
            "and returns shape (m,) or (m, ...)."
        )

    def advise(self, error: Exception, point: Array) -> None:
        """Add a note on how the model was called, and on what would mend that."""
        note = f"{self.contract(len(point))} {self._remedy(error, point)}".strip()
        if note not in getattr(error, "__notes__", ()):
            error.add_note(note)

    def _remedy(self, error: Exception, point: Array) -> str:
        if self._style == BY_FRAME:
            return ""
        if not self._takes_one_argument():
            spread = "*x.T" if self._vectorized else "*x"
            return (
                "That is its only argument. If it takes each input by itself, name its parameters as the "
                f"inputs, or for **kwargs use gsa_fast.by_name(model), or else lambda x: model({spread}). "
                "Give any other arguments with functools.partial."
            )
        if self._other_way is None:
            self._other_way = self._try_other_way(point)
        if not self._other_way and self._vectorized:
            return "It works on one point, so leave vectorized out."
        if not self._other_way:
            many = "arrays" if self._style else f"many, of shape (m, {len(point)})"
            return f"It works on {many}, so pass vectorized=True."
        if not self._style and _NEEDS_FRAME.search(f"{error} {self._other_way}"):
            return "If it needs a DataFrame, use gsa_fast.by_frame(model)."
        return ""

    def _takes_one_argument(self) -> bool:
        try:
            signature = inspect.signature(self._function, follow_wrapped=False)
        except (TypeError, ValueError):
            return True
        try:
            signature.bind(None)
        except TypeError:
            return False
        return True

    def _try_other_way(self, point: Array) -> str:
        rows = 3 if len(point) == 2 else 2  # a square would let a model of one point pass
        try:
            with np.errstate(all="ignore"):
                value = self._function(point.copy() if self._vectorized else np.tile(point, (rows, 1)))
            shape = read_output(value, rows=not self._vectorized)[0].shape
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        return "" if self._vectorized or shape[:1] == (rows,) else f"It returned shape {shape}."
