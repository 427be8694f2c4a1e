"""What the other folders may know of a problem, beyond its public names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._problem.dependence import Copula, Dependence, Reach
from gsa_fast._problem.marginals import Marginal

_T = TypeVar("_T")


@dataclass(eq=False)
class Structure:
    """A problem by column. `gsa_fast._problem.problem.structure` gives it."""

    names: tuple[str, ...]
    marginals: tuple[Marginal, ...]
    groups: Mapping[str, tuple[str, ...]]
    factors: tuple[str, ...]
    columns: tuple[tuple[int, ...], ...]  # of each factor
    outputs: tuple[str, ...] | None = None  # the names for a model that gives none of its own
    dependence: Dependence = field(default_factory=Dependence)

    @cached_property
    def column_of(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}

    @cached_property
    def varies(self) -> Array:
        """Whether each input is uncertain rather than fixed."""
        return np.array([item.family != "fixed" for item in self.marginals])

    @cached_property
    def width(self) -> int:
        """The number of uncertain inputs."""
        return int(self.varies.sum())

    @cached_property
    def live(self) -> dict[int, tuple[int, ...]]:
        """The uncertain columns of each factor that has any, by the factor's position."""
        varies = self.varies.tolist()
        columns = (tuple(c for c in members if varies[c]) for members in self.columns)
        return {factor: members for factor, members in enumerate(columns) if members}

    @cached_property
    def linking(self) -> tuple[Copula, ...]:
        """The copulas that have inputs in more than one factor."""
        if not self.dependence:
            return ()
        owner = {self.names[c]: factor for factor, columns in enumerate(self.columns) for c in columns}
        return tuple(part for part in self.dependence.copulas if len({owner[n] for n in part.names}) > 1)

    def require(self, handled: Reach, method: str = "This method") -> None:
        """Refuse dependence that goes further than a method handles, and name those that handle it."""
        if handled == Reach.BETWEEN_FACTORS or not self.dependence:
            return
        if handled == Reach.NONE:
            what, names, otherwise = "inputs", next(iter(self.dependence)), ""
        elif self.linking:
            what, names, otherwise = "factors", self.linking[0].names, " Or put those inputs in one group."
        else:
            return
        raise ValueError(
            f"{method} needs independent {what}, but {listing(map(repr, names))} depend on each other. "
            f"Use sobol or shapley, which handle that.{otherwise}"
        )

    @property
    def inputs(self) -> dict[str, Marginal]:
        """The inputs, as `Problem` takes them."""
        return dict(zip(self.names, self.marginals, strict=True))

    @cached_property
    def _typed(self) -> list[tuple[int, Marginal]]:
        return [(column, item) for column, item in enumerate(self.marginals) if item.kind is not float]

    def decode(self, x: Array) -> dict[str, Any]:
        """Return each input's value at a point, or its column of ``x[point, input]``, with its own type."""
        values = x.tolist() if x.ndim == 1 else list(x.T)
        for column, item in self._typed:
            values[column] = (item.typed if x.ndim == 1 else item.typed_column)(values[column])
        return dict(zip(self.names, values, strict=True))

    def remembered(self, purpose: str, key: Any, build: Callable[[], _T]) -> _T:
        """Return what `build` gives, or gave last time if `key` is the same. This spares repeated studies."""
        memory = vars(self).setdefault("_memory", {})
        if (entry := memory.get(purpose)) is None or entry[0] != key:
            entry = memory[purpose] = key, build()
        return entry[1]

    def describe(self) -> dict[str, Any]:
        """Return the problem for a study file."""
        rows = [[name, *item.describe()] for name, item in self.inputs.items()]
        groups = {name: list(members) for name, members in self.groups.items()}
        outputs = {"outputs": self.outputs} if self.outputs else {}
        return {"inputs": rows, "groups": groups, **outputs, **self.dependence.describe()}

    def difference(self, other: "Structure") -> str | None:
        """Say how another problem differs, if it does."""
        if self.names != other.names:
            return f"its inputs are {listing(other.names)}, not {listing(self.names)}"
        if (self.factors, self.columns) != (other.factors, other.columns):
            return "its groups differ"
        for name, mine, theirs in zip(self.names, self.marginals, other.marginals, strict=True):
            if not mine.matches(theirs):
                what = "other labels" if mine.labels != theirs.labels else "another distribution"
                return f"input {name!r} has {what}"
        return (
            None if self.dependence.matches(other.dependence) else "its correlations or joint blocks differ"
        )
