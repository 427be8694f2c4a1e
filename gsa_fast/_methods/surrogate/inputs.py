"""How the user's columns relate to the inputs of a surrogate, and reading points to predict at."""

from typing import Any, NamedTuple

import numpy as np

from gsa_fast._base.checks import Array, real_array
from gsa_fast._base.errors import listing
from gsa_fast._methods.given_data.columns import named_columns
from gsa_fast._problem.problem import Problem, structure


class Inputs(NamedTuple):
    """The user's inputs and factors, and which of them vary."""

    names: tuple[str, ...]
    columns: Array
    factors: tuple[str, ...]
    live: Array
    labels: dict[int, list[Any]]  # for a column of categories, those that its numbers stand for
    by_position: bool = False  # those numbers are the problem's, so the user may give them too

    def _numbers(self, column: int, values: Any) -> Array:
        if (labels := self.labels.get(column)) is None:
            return real_array(f"Input {self.names[column]!r}", values)
        codes, values = {label: code for code, label in enumerate(labels)}, np.asarray(values, object)
        if self.by_position:
            codes |= {code: code for code in codes.values()}
        if unknown := [value for value in values.flat if value not in codes]:
            raise ValueError(
                f"Input {self.names[column]!r} has no category {unknown[0]!r}, only "
                f"{listing(map(repr, labels))}."
            )
        return np.array([codes[value] for value in values.flat], float).reshape(values.shape)

    def read(self, x: Any) -> Array:
        """Return the inputs that vary as ``[input, point]``, or as ``[input]`` for a single point."""
        if getattr(x, "ndim", 2) == 1 and hasattr(x, "iloc"):  # one row of a DataFrame
            x = x.to_dict()
        named = named_columns(x)
        if named is not None and [label for label, _ in named] != list(range(len(self.names))):
            given = {str(label): values for label, values in named}
            if missing := [repr(self.names[j]) for j in self.columns if self.names[j] not in given]:
                raise ValueError(f"x has no column {listing(missing)}. To go by position, pass an array.")
            columns = [given[self.names[j]] for j in self.columns]
        else:
            table = np.asarray(x, object) if self.labels else real_array("x", x)
            if table.ndim not in (1, 2) or table.shape[-1] != len(self.names):
                raise ValueError(f"x must have the shape (points, {len(self.names)}), not {table.shape}.")
            if not self.labels:
                return table.T[self.columns]
            columns = list(table.T[self.columns])
        return np.array(np.broadcast_arrays(*map(self._numbers, self.columns, columns)))


def problem_inputs(problem: Problem) -> Inputs:
    own = structure(problem)
    labels = {column: list(item.labels) for column, item in enumerate(own.marginals) if item.labels}
    return Inputs(
        problem.names, np.flatnonzero(own.varies), problem.factors, np.array(list(own.live)), labels, True
    )
