"""`surrogate_from_data`: every index from a table of past runs."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._base.errors import GsaWarning, listing
from gsa_fast._base.shapes import with_names
from gsa_fast._base.types import OnFailure, TableLike
from gsa_fast._engine.study.dropping import FILLED
from gsa_fast._jit.kernel import team_size
from gsa_fast._methods.given_data.cautions import rows_message
from gsa_fast._methods.given_data.columns import named_columns
from gsa_fast._methods.given_data.factorial import find_factorial
from gsa_fast._methods.given_data.independence import dependent_rows
from gsa_fast._methods.given_data.sorting import sort_columns
from gsa_fast._methods.given_data.table import Table, read_table
from gsa_fast._methods.surrogate.blend import TOTAL
from gsa_fast._methods.surrogate.cautions import check_columns, dependence, misfits, unmet_values, wild_tails
from gsa_fast._methods.surrogate.fitting import FOLDS
from gsa_fast._methods.surrogate.inputs import Inputs, problem_inputs
from gsa_fast._methods.surrogate.laws import Law, empirical_law
from gsa_fast._methods.surrogate.points import Points, Space, problem_space
from gsa_fast._methods.surrogate.result import SurrogateResult
from gsa_fast._methods.surrogate.surrogate import FEWEST_ROWS, Fits, Surrogate, check_size, most_rows
from gsa_fast._problem.problem import Problem, checked_problem, structure
from gsa_fast._results.seeds import unseen_seeds

_MOST_LEADING = 32
_MOST_LAWS = 512  # so many inputs are compared with their distributions, the leading ones first
_OWN = (
    "The indices are for independent inputs that are each distributed as their column is. The intervals "
    "allow for the columns being samples; with a problem they are narrower."
)


def _of_problem(x: Any, y: Any, problem: Problem) -> tuple[Any, list[str]]:
    """Return the columns that a problem names, in its order, and a note on any others."""
    if (named := named_columns(x)) is None or [label for label, _ in named] == list(range(len(named))):
        return x, []
    given, own = {str(label): values for label, values in named}, structure(problem)
    if missing := [
        repr(name) for name, varies in zip(own.names, own.varies, strict=True) if varies and name not in given
    ]:
        raise ValueError(
            f"x has no column {listing(missing)}, which the problem names. It has "
            f"{listing(map(repr, given))}."
        )
    rows, output = len(named[0][1]), [y] if isinstance(y, str) and y in given else []
    for name, values in given.items():  # categories that are numbers stand for themselves
        if name in own.column_of and own.marginals[own.column_of[name]].labels:
            given[name] = own.marginals[own.column_of[name]].positions(name, values)
        elif (
            getattr(getattr(getattr(values, "dtype", None), "categories", None), "dtype", np.dtype("O")).kind
            in "biuf"
        ):
            given[name] = np.asarray(values, float)
    columns = {name: given.get(name, np.full(rows, item.parameters[0])) for name, item in own.inputs.items()}
    others = [repr(name) for name in given if name not in columns and name not in output]
    notes = [f"Not in the problem, and so left out: {listing(others)}. Their effects count as unexplained."]
    return columns | {name: given[name] for name in output}, notes if others else []


def _check_size(table: Table, inputs: Inputs) -> None:
    (n, m), k = table.y.shape, len(inputs.columns)
    check_size(k, len(inputs.live), m)
    if n > (most := most_rows(k, m)):
        outputs = f" and {m:,} outputs" * (m > 1)
        raise ValueError(
            f"The table has {n:,} rows. With {k:,} inputs{outputs}, a surrogate takes at most {most:,}. Pass "
            "a random part of the rows."
        )


def _column_law(table: Table, columns: Array, j: int) -> Law:
    return empirical_law(table.x[:, columns[j]], not table.categorical[columns[j]])


def _labels(x: Any, table: Table) -> dict[int, list[Any]]:
    """Return the categories of each column that has any, in the order of their numbers."""
    named, found = named_columns(x), {}
    given = None if named is None else {str(label): values for label, values in named}
    for j, name in enumerate(table.names):
        if hasattr(dtype := getattr(given[name], "dtype", None) if given else None, "categories"):
            found[j] = list(dtype.categories)  # type: ignore[union-attr]
        elif table.categorical[j]:
            values = given[name] if given else np.array(x, object).reshape(-1, len(table.names))[:, j]
            found[j] = sorted(
                {value for value in np.asarray(values, object) if isinstance(value, str | bytes)}, key=str
            )
    return found


def surrogate_from_data(
    x: TableLike,
    y: TableLike,
    problem: Problem | None = None,
    *,
    on_failure: OnFailure = "raise",
    rng: Seed = None,
) -> SurrogateResult:
    """Estimate first orders, totals and pairs from runs that already exist, through a surrogate.

    The inputs must be independent, and the rows a sample such as random, Latin hypercube or Sobol' points.
    A warning says where they are not.

    Parameters
    ----------
    x : array of shape (rows, inputs), DataFrame or dict of columns
        At least 20 rows. Without a problem, a column of text is a set of categories.
    y : array of shape (rows, ...), Series, DataFrame, or the name of a column of `x`
    problem : Problem, optional
        The inputs' distributions and groups. Named columns are matched to its inputs by name. Without it,
        each column's own distribution is used.
    on_failure : {"raise", "drop"}
        What a missing value, NaN or infinity does: stop, or leave out its row.
    rng : int, numpy.random.Generator or None
        It divides the rows into folds.

    Returns
    -------
    SurrogateResult

    Examples
    --------
    >>> x = Problem.unit(3).sample(64, rng=0)
    >>> surrogate_from_data(x, x[:, 0] * x[:, 1], Problem.unit(3), rng=0).total_order.round(4).tolist()
    [0.5714, 0.5714, 0.0]
    """
    seed, threads = checks.seed_from(rng), team_size(None)
    x, notes = (x, [_OWN]) if problem is None else _of_problem(x, y, checked_problem(problem))
    with warnings.catch_warnings():  # they are given with the result's own
        warnings.simplefilter("ignore", GsaWarning)
        table = read_table(x, y, None, on_failure)
    if problem is None:
        if not len(columns := np.flatnonzero(np.ptp(table.x, axis=0) > 0)):
            raise ValueError("Every column of x is constant, so there is nothing to analyse.")
        inputs = Inputs(table.names, columns, table.names, columns, _labels(x, table))
        space = Space(np.arange(len(columns)), partial(_column_law, table, columns))
    else:
        check_columns(table, problem)
        inputs, space = problem_inputs(problem), problem_space(problem)
    _check_size(table, inputs)
    alerts, n = [note for note in table.notes if "no row defines" not in note], len(table.x)
    if table.n_dropped and problem is not None:
        alerts = [note for note in alerts if "missing values" not in note]
        alerts.append(
            f"{table.n_dropped:,} of {n + table.n_dropped:,} rows with missing values were left out. {FILLED}"
        )
    varying, shuffle = (
        np.asfortranarray(table.x[:, inputs.columns]),
        np.random.default_rng(seed).permutation(n),
    )
    by_x, folds, distinct = sort_columns(varying, threads), np.arange(n) % FOLDS, np.arange(n)
    design, rows = find_factorial(by_x), varying[shuffle]
    if design is None and (pattern := dependent_rows(varying, by_x, threads)):
        alerts.append(rows_message(pattern, "So the intervals may be too narrow."))
        # Like rows are held out together: copies of a row, and otherwise its neighbours.
        _, distinct, copy_of = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        folds = (np.argsort(np.argsort(shuffle[distinct])) * FOLDS // len(distinct))[copy_of.ravel()]
        if len(distinct) < FEWEST_ROWS:
            raise ValueError(
                f"The rows hold only {len(distinct)} distinct points, and a surrogate needs {FEWEST_ROWS}."
            )
    points = Points(space, n, np.ascontiguousarray(rows.T).__getitem__)
    surrogate = Surrogate(Fits(points, table.y[shuffle], folds), empirical=problem is None)
    totals = surrogate.estimate(TOTAL).max(axis=1)[space.factor_of]
    leading, names = np.argsort(-totals, kind="stable"), [inputs.names[j] for j in inputs.columns]
    if problem is not None:
        alerts += misfits(points.take(distinct), names, leading[:_MOST_LAWS]) + unmet_values(problem, points)
        alerts += wild_tails(problem, points, surrogate.estimate(TOTAL))
        alerts += unseen_seeds(problem, "A surrogate")
    if not (design and design.balanced):
        shown = leading[totals[leading] > 1e-3][:_MOST_LEADING]
        alerts += dependence(np.asfortranarray(rows[np.sort(distinct)]), shown, names, threads)
    facts = {"n_runs": n + table.n_dropped, "n_failed": table.n_dropped, "converged": None, "seed": seed}
    result = SurrogateResult(
        surrogate,
        inputs,
        with_names(
            table.output_shape, table.output_names or (structure(problem).outputs if problem else None)
        ),
        table.never_defined,
        alerts,
        notes,
        **facts,
    )
    result._advise(
        "Add rows, transform a heavy-tailed output, or add the inputs that are missing; noise is never "
        "explained."
    )
    result._warn()
    return result
