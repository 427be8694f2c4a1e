"""How a problem's inputs depend on each other, in the form that the engine and study files need."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing

ROWS, DIRICHLET = "rows", "dirichlet"
MOST_CORRELATED = 2000  # in one connected set
_LEAST_EIGENVALUE = 1e-10


class Reach(IntEnum):
    """How far dependence goes in a problem, or how far a method can follow it."""

    NONE = 0
    WITHIN_FACTORS = 1
    BETWEEN_FACTORS = 2


class Copula(NamedTuple):
    """A connected set of inputs, and the correlation of the standard normals behind them."""

    names: tuple[str, ...]
    matrix: Array


class Block(NamedTuple):
    """Inputs that are drawn together. Their marginals hold the numbers.

    For `ROWS` each is a choice among its column's values, and all take the same position. For `DIRICHLET`
    each is a beta distribution, whose first shape is the input's own parameter.
    """

    names: tuple[str, ...]
    kind: str


def is_definite(matrix: Array) -> bool:
    """Tell whether a symmetric matrix is positive definite by more than rounding."""
    try:
        np.linalg.cholesky(matrix - _LEAST_EIGENVALUE * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return bool(np.isfinite(matrix).all())


@dataclass(frozen=True, eq=False)
class Dependence:
    """The sets of inputs that depend on each other. No input is in two."""

    copulas: tuple[Copula, ...] = ()
    blocks: tuple[Block, ...] = ()

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        return (part.names for parts in (self.copulas, self.blocks) for part in parts)

    def __bool__(self) -> bool:
        return bool(self.copulas or self.blocks)

    def without(self, fixed: Collection[str]) -> "Dependence":
        """Return what is left once some inputs are fixed, which must be whole sets."""
        for names in self:
            if (free := [name for name in names if name not in fixed]) and len(free) < len(names):
                raise ValueError(
                    f"Input {next(name for name in names if name in fixed)!r} cannot be fixed alone, as that "
                    f"would change the distribution of {listing(map(repr, free))}. Fix them all, or state a "
                    "new problem with the distribution that they then have."
                )
        return Dependence(
            tuple(part for part in self.copulas if part.names[0] not in fixed),
            tuple(part for part in self.blocks if part.names[0] not in fixed),
        )

    def matches(self, other: "Dependence") -> bool:
        """Compare, allowing a converted correlation the rounding of another machine."""
        mine, theirs = dict(self.copulas), dict(other.copulas)
        return (
            set(self.blocks) == set(other.blocks)
            and mine.keys() == theirs.keys()
            and all(np.allclose(mine[names], theirs[names], rtol=0, atol=1e-10) for names in mine)
        )

    def describe(self) -> dict[str, Any]:
        """Return the keys that it adds to a problem in a study file."""
        copulas = [[names, matrix[np.triu_indices(len(names), 1)].tolist()] for names, matrix in self.copulas]
        return {key: value for key, value in (("copulas", copulas), ("blocks", self.blocks)) if value}


def stored_dependence(stored: Mapping[str, Any]) -> Dependence:
    """Rebuild what `Dependence.describe` gave, and check it against the stored inputs."""
    copulas = []
    for names, values in stored.get("copulas", ()):
        if len(values) != len(names) * (len(names) - 1) // 2:
            raise ValueError("a correlation does not fit its inputs")
        upper = np.zeros((len(names), len(names)))
        upper[np.triu_indices(len(names), 1)] = values
        copulas.append(Copula(tuple(names), upper + upper.T + np.eye(len(names))))
    blocks = tuple(Block(tuple(names), kind) for names, kind in stored.get("blocks", ()))
    found, families = Dependence(tuple(copulas), blocks), {ROWS: "choice", DIRICHLET: "scipy.stats.beta"}
    forms = {name: (family, len(parameters)) for name, family, parameters, *_ in stored["inputs"]}
    members = [name for names in found for name in names]
    if (
        len(set(members)) < len(members)
        or any(len(names) < 2 for names in found)
        or any(forms[name][0] == "fixed" for name in members)
        or not all(is_definite(matrix) for _, matrix in copulas)
        or any(forms[n] != (families[kind], forms[names[0]][1]) for names, kind in blocks for n in names)
    ):
        raise ValueError("the dependence does not fit the inputs")
    return found
