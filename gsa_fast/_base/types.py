"""Types that the public arguments and attributes of several methods share."""

import datetime
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gsa_fast._base.checks import Array

if TYPE_CHECKING:
    import matplotlib.axes

    class Axes(matplotlib.axes.Axes):
        """Matplotlib's, whose own type refuses ``ax.figure.savefig`` in case that is a subfigure."""

        figure: Any


OnFailure: TypeAlias = Literal["raise", "drop"]
Sampler: TypeAlias = Literal["sobol", "unscrambled", "random"]
# Rows, or columns by name. A DataFrame is `ArrayLike`.
TableLike: TypeAlias = ArrayLike | Sequence[Any] | Mapping[Any, Any]
_Label: TypeAlias = str | float | slice | np.generic | datetime.date | datetime.timedelta
Output: TypeAlias = _Label | Sequence[_Label] | Array  # as `Result.select` takes it

# The caller knows what these are, from the options and the model, and a type checker cannot. With None or
# float in them, it would ask for a test before every use.
ArrayOrNone: TypeAlias = Array | Any
PerOutput: TypeAlias = Any  # a number for a single output, and else an array of the outputs' shape
