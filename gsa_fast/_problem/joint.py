"""Joint blocks: several inputs with one distribution, which act as one factor."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gsa_fast._base.checks import Array, real_array
from gsa_fast._base.errors import listing, warn
from gsa_fast._problem.dependence import DIRICHLET, MOST_CORRELATED, ROWS, Block, Copula, is_definite
from gsa_fast._problem.marginals import Marginal

MOST_TABLE_VALUES = 2**20
_MOST_NAMED = 4
_WEIGHTS = re.compile(r"(?i)(log|ln|sample|importance)?[ _.-]*(weights?|wt)|probability|frequency")


class Joint(NamedTuple):
    """The distribution of each input of a block, and what joins them."""

    marginals: list[Marginal]
    link: Copula | Block


def block_name(names: Sequence[str]) -> str:
    """Return the factor's name for a block that is in no group."""
    return "+".join(names if len(names) <= _MOST_NAMED else (names[0], "...", names[-1]))


def _what(names: Sequence[str]) -> str:
    return f"The block ({listing(names)})"


def _numbers(names: tuple[str, ...], what: str, values: Any, dimensions: int) -> Array:
    array = real_array(f"{_what(names)}: its {what}", values)
    if array.shape != (len(names),) * dimensions:
        raise ValueError(f"{_what(names)} has {len(names)} inputs, but its {what} has shape {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{_what(names)}: its {what} must be finite.")
    return array


def multivariate_normal(names: tuple[str, ...], mean: Any, covariance: Any) -> Joint:
    if len(names) > MOST_CORRELATED:
        raise ValueError(f"{_what(names)} has {len(names):,} inputs, and the limit is {MOST_CORRELATED:,}.")
    mean, covariance = _numbers(names, "mean", mean, 1), _numbers(names, "covariance", covariance, 2)
    with np.errstate(all="ignore"):
        spread = np.sqrt(covariance.diagonal())
        matrix = covariance / spread / spread[:, None]
    if not np.allclose(matrix, matrix.T, rtol=0, atol=1e-9) or not is_definite(matrix):
        raise ValueError(
            f"{_what(names)}: its covariance must be symmetric and positive definite. If an input follows "
            "from the others, leave it out and compute it in the model."
        )
    upper = np.triu(matrix, 1)
    marginals = [
        Marginal("scipy.stats.norm", pair) for pair in zip(mean.tolist(), spread.tolist(), strict=True)
    ]
    return Joint(marginals, Copula(names, upper + upper.T + np.eye(len(names))))


def dirichlet(names: tuple[str, ...], alpha: Any) -> Joint:
    if not ((alpha := _numbers(names, "alpha", alpha, 1)) > 0).all():
        raise ValueError(f"{_what(names)}: each alpha must be above 0, not {alpha.min():g}.")
    shapes = ((own, float(np.delete(alpha, at).sum()), 0.0, 1.0) for at, own in enumerate(alpha.tolist()))
    return Joint([Marginal("scipy.stats.beta", own) for own in shapes], Block(names, DIRICHLET))


def _column(name: str, cells: Any) -> Marginal:
    """Return a table's column as a choice among its rows, with the column's own type."""
    if cells.dtype.kind in "mM":
        raise TypeError(f"The column of input {name!r} holds dates or times. Make them numbers in some unit.")
    cells = cells.tolist()  # a masked one becomes None
    labels: tuple[str, ...] = ()
    if all(isinstance(cell, str) for cell in cells):
        found, values = np.unique(cells, return_inverse=True)
        labels = tuple(found.tolist())
    elif any(isinstance(cell, str) for cell in cells):
        raise TypeError(f"The column of input {name!r} mixes text with numbers or missing values.")
    else:
        values = np.array([np.nan if cell is None else cell for cell in cells])
    numbers = real_array(f"The column of input {name!r}", values)
    for row in np.flatnonzero(~np.isfinite(numbers))[:1]:
        raise ValueError(f"The column of input {name!r} has {numbers[row]} in row {row} (counting from 0).")
    kind = str if labels else {"b": bool, "i": int, "u": int}.get(values.dtype.kind, float)
    return Marginal("choice", (*numbers.tolist(), *[1.0] * len(cells)), None, kind, labels)


def note_weights(names: tuple[str, ...], unused: Iterable[Any]) -> None:
    """Warn if a column that is no input looks as if it weights the rows, as in nested sampling."""
    for label in (label for label in unused if _WEIGHTS.fullmatch(str(label).strip())):
        warn(
            f"{_what(names)}: its rows are drawn equally often, and the column {label!r} has no effect. If "
            "that weights the rows, resample them by it first. Otherwise leave it out."
        )


def table_of_rows(names: tuple[str, ...], table: Any) -> Joint:
    labels = list(table) if isinstance(table, Mapping) else list(getattr(table, "columns", ()))
    if labels and labels != list(range(len(labels))):
        if missing := [repr(name) for name in names if name not in labels]:
            raise ValueError(f"{_what(names)}: its table has no column {listing(missing)}.")
        columns = [np.asanyarray(table[name]) for name in names]
        note_weights(names, (label for label in labels if label not in names))
    else:
        rows = table if isinstance(table, np.ndarray) else np.array(table, object)
        rows = np.asarray(rows) if isinstance(rows, np.matrix) else rows
        if rows.ndim != 2 or rows.shape[1] != len(names):
            raise ValueError(f"{_what(names)} needs a table of shape (rows, {len(names)}), not {rows.shape}.")
        columns = list(rows.T)
    if any(column.shape != (columns[0].size,) for column in columns) or len(columns[0]) < 2:
        raise ValueError(f"{_what(names)} needs two or more rows, and as many in each column.")
    if len(columns[0]) > (most := MOST_TABLE_VALUES // len(names)):
        raise ValueError(
            f"{_what(names)} has {len(columns[0]):,} rows, and with {len(names)} columns the limit is "
            f"{most:,}. Pass a random part of them."
        )
    return Joint(list(map(_column, names, columns)), Block(names, ROWS))


def joint(names: tuple[str, ...], spec: Any) -> Joint:
    """Interpret what the user gave for a tuple of names."""
    if len(names) < 2:
        raise ValueError(f"A joint block needs two or more inputs, not {names!r}. For one, use a plain name.")
    if isinstance(spec, Joint):
        return spec
    kinds = {kind.__name__ for kind in type(spec).__mro__}
    if "multivariate_normal_frozen" in kinds:
        return multivariate_normal(names, spec.mean, spec.cov)
    if "dirichlet_frozen" in kinds:
        return dirichlet(names, spec.alpha)
    if isinstance(spec, Mapping | list | np.ndarray) or hasattr(spec, "columns"):
        return table_of_rows(names, spec)
    draws = " For another distribution, pass a large sample of it." * hasattr(spec, "rvs")
    raise TypeError(
        f"{_what(names)} must be scipy.stats.multivariate_normal(...), scipy.stats.dirichlet(...) or a table "
        f"of rows (an array, a list or a DataFrame), not {spec!r:.60}.{draws}"
    )
