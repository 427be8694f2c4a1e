"""Correlations as the user states them."""

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from gsa_fast._base.checks import Array, one_of, real_array
from gsa_fast._base.errors import listing, suggestion

Kind: TypeAlias = Literal["spearman", "kendall", "pearson", "normal"]
KINDS: tuple[Kind, ...] = get_args(Kind)
_ROUNDING = 1e-5  # a matrix may have been worked out in float32


class Pairs(NamedTuple):
    """The correlations that are not zero, between inputs that are given by position."""

    one: Array
    other: Array
    values: Array


def _from_mapping(stated: Mapping[Any, Any]) -> tuple[tuple[str, ...], Pairs]:
    places: dict[str, int] = {}
    found: dict[tuple[int, int], float] = {}
    for key, value in stated.items():
        if not (isinstance(key, tuple) and len(key) == 2 and all(isinstance(name, str) for name in key)):
            raise TypeError(f"A correlation belongs to a pair of names, as in ('a', 'b'), not {key!r:.60}.")
        what = f"The correlation of {key[0]!r} and {key[1]!r}"
        if not isinstance(value, numbers.Real) or isinstance(value, bool):
            raise TypeError(f"{what} must be a number, not {value!r:.60}.")
        low, high = sorted(places.setdefault(name, len(places)) for name in key)
        if low == high and value != 1:
            raise ValueError(f"{what} is that of an input with itself, which is 1, not {value}.")
        if low < high and (first := found.setdefault((low, high), float(value))) != value and first == first:
            raise ValueError(f"{what} is given twice, as {first:g} and {value:g}.")
    one, other = np.array(list(found), np.intp).reshape(-1, 2).T
    return tuple(places), Pairs(one, other, np.array(list(found.values())))


def _from_matrix(matrix: Array, names: Sequence[str] | None) -> Pairs:
    """Read a matrix, of which one triangle may be left blank (NaN)."""
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        raise ValueError(f"A matrix of correlations must be square, not of shape {matrix.shape}.")
    if names is not None and len(names) != len(matrix):
        raise ValueError(f"The matrix has {len(matrix):,} rows, but there are {len(names):,} names.")
    for i in np.flatnonzero(abs(matrix.diagonal() - 1) > _ROUNDING)[:1]:
        raise ValueError(
            f"The correlation of {_label(names, i)} with itself must be 1, not {matrix[i, i]:g}. If this is "
            "a covariance matrix, divide each entry by both standard deviations."
        )
    one, other = np.nonzero(np.triu((matrix != 0) | (matrix.T != 0), 1))
    upper, lower = matrix[one, other], matrix[other, one]
    for at in np.flatnonzero(abs(upper - lower) > _ROUNDING)[:1]:
        raise ValueError(
            f"The matrix is not symmetric: for {_label(names, one[at])} and {_label(names, other[at])} it "
            f"has {upper[at]:g} and {lower[at]:g}."
        )
    return Pairs(one, other, np.where(np.isnan(upper), lower, upper))


def _label(names: Sequence[str] | None, at: Any) -> str:
    return f"input {at + 1}" if names is None else repr(names[at])


def _checked_names(names: Any) -> tuple[str, ...]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise TypeError(f"names must be a list of inputs, not {names!r:.60}.")
    if len(set(found := tuple(map(str, names)))) < len(found):
        raise ValueError(f"The matrix names an input twice, among {listing(map(repr, found))}.")
    return found


def _from_frame(frame: Any) -> tuple[tuple[str, ...] | None, Any]:
    """Return a DataFrame's names, and its values with the rows in the order of the columns."""
    plain = list(range(len(frame.index)))
    if list(frame.index) == plain:
        return None if list(frame.columns) == plain else _checked_names(frame.columns), frame.to_numpy()
    names, rows = _checked_names(frame.columns), _checked_names(frame.index)
    if odd := sorted(set(names) ^ set(rows)):
        raise ValueError(f"The matrix has {listing(map(repr, odd))} as a row or as a column, but not both.")
    places = {name: at for at, name in enumerate(rows)}
    return names, frame.to_numpy()[[places[name] for name in names]]


class Correlation:
    """Correlations between inputs, for `Problem`. A Gaussian copula joins the inputs' own distributions.

    Parameters
    ----------
    values : mapping, square matrix or DataFrame
        From pairs of names to their correlation; other pairs have none. A DataFrame is matched by its labels.
        One triangle of a matrix may be NaN.
    kind : {"spearman", "kendall", "pearson", "normal"}
        What the numbers measure: Spearman's rank correlation, Kendall's tau, the ordinary correlation of the
        values, or that of the standard normals behind them.
    names : sequence of str, optional
        The inputs of a plain matrix. By default it has a row for each input of the problem, in order.

    Examples
    --------
    >>> import numpy as np
    >>> from gsa_fast import Problem
    >>> correlation = Correlation({("a", "b"): 0.6}, kind="spearman")
    >>> x = Problem({"a": (0, 1), "b": (2, 5)}, correlation=correlation).sample(4096, rng=0)
    >>> np.corrcoef(x.T)[0].round(2).tolist()
    [1.0, 0.6]
    """

    __module__ = "gsa_fast"
    _from_file = False  # its names then match in any letter case, as a table's do

    def __init__(
        self,
        values: Mapping[tuple[str, str], float] | ArrayLike,
        *,
        kind: Kind,
        names: Iterable[str] | None = None,
    ) -> None:
        one_of("kind", kind, KINDS)
        self._kind = kind
        self._names = None if names is None else _checked_names(names)
        own, self._size = None, 0
        if isinstance(values, str | os.PathLike):
            raise TypeError("For a matrix in a file, use Correlation.read(path, kind=...).")
        if isinstance(values, Mapping):
            own, pairs = _from_mapping(values)
        else:
            if hasattr(values, "columns") and hasattr(values, "index"):
                own, values = _from_frame(values)
            matrix = real_array("The correlations", values)
            pairs, self._size = _from_matrix(matrix, own or self._names), len(matrix)
        if own is not None and names is not None:
            raise TypeError("names is for a plain matrix. These correlations already name their inputs.")
        self._names = self._names if own is None else own
        for at in np.flatnonzero(~(abs(pairs.values) <= 1 + _ROUNDING))[:1]:
            which = " and ".join(_label(self._names, side[at]) for side in pairs[:2])
            if np.isnan(value := pairs.values[at]):
                raise ValueError(f"The correlation of {which} is missing. Write 0 if there is none.")
            raise ValueError(f"The correlation of {which} must lie between -1 and 1, not at {value:g}.")
        self._pairs = Pairs(*(part[pairs.values != 0] for part in pairs))

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        *,
        kind: Kind,
        sheet: str | None = None,
        encoding: str | None = None,
    ) -> "Correlation":
        """Read a matrix from a CSV or .xlsx file, with the inputs' names above it, to its left, or both.

        One triangle may be empty. Letter case and spacing do not count, unless they tell two names apart.
        """
        from gsa_fast._problem.matrices import read_correlation

        return read_correlation(path, one_of("kind", kind, KINDS), sheet, encoding, cls._of_file)

    @classmethod
    def _of_file(cls, matrix: Array, *, kind: Kind, names: Sequence[str]) -> "Correlation":
        found = cls(matrix, kind=kind, names=names)
        found._from_file = True
        return found

    @property
    def kind(self) -> Kind:
        """What the numbers measure."""
        return self._kind

    def _among(self, names: Sequence[str]) -> Pairs:
        """Return the pairs by their columns in a problem with these inputs."""
        if self._names is None:
            if self._size != len(names):
                raise ValueError(
                    f"The matrix of correlations has {self._size:,} rows, and the problem has {len(names):,} "
                    "inputs. For some of the inputs, give Correlation their names, with names=."
                )
            return self._pairs
        column_of, own = {name: column for column, name in enumerate(names)}, list(self._names)
        if self._from_file:
            from gsa_fast._problem.matrices import respelled

            own = respelled(own, names)
        for name in own:
            if name not in column_of:
                raise ValueError(f"The correlations name an unknown input {name!r}.{suggestion(name, names)}")
        columns = np.array([column_of[name] for name in own], np.intp)
        return Pairs(columns[self._pairs.one], columns[self._pairs.other], self._pairs.values)

    def __repr__(self) -> str:
        count = len(self._pairs.values)
        return f"<Correlation of {count:,} pair{'s' * (count != 1)}, kind {self._kind!r}>"
