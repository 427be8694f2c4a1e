"""From stated correlations to a Gaussian copula for each connected set of inputs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._problem.conversion import Conversion
from gsa_fast._problem.correlation import Correlation, Pairs
from gsa_fast._problem.dependence import MOST_CORRELATED, Copula, is_definite
from gsa_fast._problem.marginals import Marginal

_MARGIN = 1e-3  # the least eigenvalue that a suggestion aims at, so that it survives rounding
_TRIED_PAIRS = 8


def _ascending(name: str, item: Marginal) -> Marginal:
    """Return an input whose value rises with its normal, or refuse one that has no such order."""
    if item.family == "fixed":
        raise ValueError(f"Input {name!r} is fixed, so it has no correlation. Leave it out, or write 0.")
    if item.is_seed:
        raise ValueError(f"Input {name!r} is a random seed, whose size means nothing. It has no correlation.")
    if item.family != "choice":
        return item
    values, weights = np.reshape(item.parameters, (2, -1))
    if item.labels and len(values) > 2:
        raise ValueError(
            f"The labels of input {name!r} have no order, so it has no correlation. If they are levels, make "
            "them numbers. Otherwise give it with its partners as a table of rows."
        )
    order = np.argsort(values, kind="stable")
    return replace(item, parameters=(*values[order].tolist(), *weights[order].tolist()))


def _connected(pairs: Pairs, size: int) -> list[Pairs]:
    """Divide the pairs among the connected sets, in the order of each set's first column."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((pairs.values, (pairs.one, pairs.other)), shape=(size, size))
    labels = connected_components(graph, directed=False)[1][pairs.one]
    order = np.argsort(labels, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return [Pairs(*(side[part] for side in pairs)) for part in parts]


class _Set:
    """One connected set of inputs, with its stated correlations and their normal `matrix`."""

    def __init__(self, pairs: Pairs, names: Sequence[str], conversion: Conversion) -> None:
        self._pairs, self._conversion, self._columns = pairs, conversion, np.union1d(pairs.one, pairs.other)
        self.names = tuple(names[column] for column in self._columns)
        if len(self.names) > MOST_CORRELATED:
            raise ValueError(
                f"Correlations connect {len(self.names):,} inputs ({listing(self.names, 3)}), and the limit "
                f"for one set is {MOST_CORRELATED:,}. Write 0 for those that are only noise."
            )
        self._places = np.searchsorted(self._columns, pairs.one), np.searchsorted(self._columns, pairs.other)
        self.matrix = self._matrix(pairs.values)

    def _matrix(self, values: Array) -> Array:
        matrix = np.eye(len(self.names))
        normal = self._conversion.normal(self._pairs.one, self._pairs.other, values)
        matrix[self._places] = matrix[self._places[::-1]] = normal
        return matrix

    def _at_fault(self) -> list[str]:
        """Return few inputs whose correlations contradict each other."""
        order = np.argsort(-abs(np.linalg.eigh(self.matrix)[1][:, 0]), kind="stable")
        sound, unsound = 1, len(order)
        while unsound - sound > 1:
            some = order[: (size := (sound + unsound) // 2)]
            sound, unsound = (
                (size, unsound) if is_definite(self.matrix[np.ix_(some, some)]) else (sound, size)
            )
        return [self.names[at] for at in sorted(order[:unsound])]

    def _one_change(self) -> str | None:
        """Name the least change of one correlation that mends the matrix, if there is one."""
        inverse = np.linalg.pinv(self.matrix - _MARGIN * np.eye(len(self.names)), hermitian=True)
        one, other = np.triu_indices(len(self.names), 1)
        with np.errstate(all="ignore"):  # the determinant is a quadratic in the change; take its nearer root
            cross, root = inverse[one, other], np.sqrt(inverse[one, one] * inverse[other, other])
            changes = -1 / (cross + np.copysign(root, cross))
        for at in np.argsort(abs(changes).round(9), kind="stable")[:_TRIED_PAIRS]:
            i, j, matrix = one[at], other[at], self.matrix.copy()
            pair, normal = (self._columns[[i]], self._columns[[j]]), matrix[[i], j] + changes[at]
            if not abs(normal[0]) < 1:
                continue
            exact = self._conversion.stated(*pair, normal)
            value = (np.ceil if changes[at] > 0 else np.floor)(1e3 * exact) / 1e3 + 0.0
            try:
                matrix[i, j] = matrix[j, i] = self._conversion.normal(*pair, value)[0]
            except ValueError:
                continue
            if is_definite(matrix):
                which = f"{self.names[i]!r} and {self.names[j]!r}"
                return f"The nearest value that works is {value[0]:g} for {which}."
        return None

    def _shrinking(self) -> str:
        works, fails = 0, 1000
        while fails - works > 1:
            share = (works + fails) // 2
            sound = is_definite(self._matrix(self._pairs.values * share / 1000))
            works, fails = (share, fails) if sound else (works, share)
        return f"The nearest values that work, in proportion, are {works / 1000:g} times those of this set."

    def refusal(self, kind: str) -> ValueError:
        count, converted = len(self.names), " for the normals behind them" * (kind != "normal")
        zeros = " A pair that is not stated counts as 0." * (
            len(self._pairs.values) < count * (count - 1) // 2
        )
        return ValueError(
            f"The correlations among {listing(map(repr, self._at_fault()))} cannot be used: their matrix is "
            f"not positive definite{converted}.{zeros} {self._one_change() or self._shrinking()}"
        )


def make_copulas(correlation: Correlation, inputs: dict[str, Marginal], joint: set[str]) -> list[Copula]:
    """Return the copulas, and put the values of correlated choices among the `inputs` in ascending order.

    The inputs of `joint` blocks have their dependence already.
    """
    names = list(inputs)
    if not len((pairs := correlation._among(names)).values):
        return []
    for column in (used := np.union1d(pairs.one, pairs.other)).tolist():
        if (name := names[column]) in joint:
            raise ValueError(f"Input {name!r} is part of a joint block, so it takes no further correlation.")
        inputs[name] = _ascending(name, inputs[name])
    conversion, copulas = Conversion(correlation.kind, names, list(inputs.values()), used), []
    for part in _connected(pairs, len(names)):
        if not is_definite((found := _Set(part, names, conversion)).matrix):
            raise found.refusal(correlation.kind)
        copulas.append(Copula(found.names, found.matrix))
    return copulas
