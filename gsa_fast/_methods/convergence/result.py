"""The result of `convergence`."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import optional, warn
from gsa_fast._results import tables
from gsa_fast._results.result import drawing, frozen, plain

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from gsa_fast._base.types import Axes

Order: TypeAlias = Literal["total_order", "first_order"]
ORDERS = get_args(Order)
_COSTS_COMPARED = 33


def equal_cost_ratios(n_runs: Array, errors: Array) -> Array:
    """Return each method's error over that of the first, from ``n_runs`` and ``errors[method, size]``.

    It is the geometric mean over the costs that both reach, interpolated on logarithmic axes.
    """
    order = np.argsort(n_runs[0])
    ratios = np.full(len(n_runs), np.nan)
    with np.errstate(all="ignore"):  # an error can be 0
        costs, logs = np.log(n_runs[:, order]), np.log(errors[:, order])
        for row, (cost, log) in enumerate(zip(costs, logs, strict=True)):
            if (low := max(cost[0], costs[0, 0])) <= (high := min(cost[-1], costs[0, -1])):
                grid = np.linspace(low, high, _COSTS_COMPARED)
                ratios[row] = np.exp(np.mean(np.interp(grid, cost, log) - np.interp(grid, costs[0], logs[0])))
    return ratios


def _cell(value: float, form: str) -> str:
    return "-" if np.isnan(value) else format(value, form)


@dataclass(frozen=True, eq=False, repr=False)
class ConvergenceResult:
    """The error of each method at each size. Print it for a table.

    An error is the absolute difference from the exact index, averaged over factors and replicas, as in
    Lo Piano and others (2021). Saltelli and others (2010) sum over the factors instead.

    Attributes
    ----------
    labels : tuple of str
        The methods.
    sizes : tuple of int
        The numbers of blocks.
    n_runs : ndarray, shape (methods, sizes)
        The model runs of one replica.
    total_order_error, first_order_error : ndarray, shape (methods, sizes)
        NaN where the estimator, or the function, has no such index.
    function, replication : str
    replicas : int
    seed : int
        As `rng`, it repeats the experiment.
    notes : tuple of str
    """

    __module__ = "gsa_fast"
    labels: tuple[str, ...]
    sizes: tuple[int, ...]
    n_runs: Array
    _errors: Array  # [order, method, size, replica]
    function: str
    replication: str
    seed: int
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_runs", frozen(self.n_runs))

    @property
    def replicas(self) -> int:
        return self._errors.shape[-1]

    @cached_property
    def total_order_error(self) -> Array:
        return frozen(self._errors[0].mean(axis=-1))

    @cached_property
    def first_order_error(self) -> Array:
        return frozen(self._errors[1].mean(axis=-1))

    def relative_error(self, index: Order = "total_order") -> Array:
        """Return each method's error over that of the first method at equal cost, of shape ``(methods,)``.

        It is the geometric mean over the costs that both reach, and NaN if there are none.
        """
        errors = getattr(self, f"{checks.one_of('index', index, ORDERS)}_error")
        return equal_cost_ratios(self.n_runs, errors)

    def _grids(self) -> dict[str, Array]:
        """Return what has a value for each method and size. "_se" is the standard error over replicas."""
        grids = {"n_runs": self.n_runs}
        for name, errors in zip(ORDERS, self._errors, strict=True):
            spread = errors.std(axis=-1, ddof=1) if self.replicas > 1 else errors[..., 0] * np.nan
            grids[f"{name}_error"] = getattr(self, f"{name}_error")
            grids[f"{name}_error_se"] = spread / self.replicas**0.5
        return grids

    def _long_form(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return label columns and value columns, with a row for each method and size."""
        methods = np.repeat(np.array(self.labels, object), len(self.sizes))
        labels = {"method": methods, "n": np.tile(self.sizes, len(self.labels))}
        return labels, {name: grid.ravel() for name, grid in self._grids().items()}

    def _facts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("function", "replication", "replicas", "seed")}

    def to_dict(self) -> dict[str, Any]:
        """Return everything as lists and numbers that JSON can hold, with None for NaN.

        The keys that end in ``_se`` hold the standard error of each error, from the spread of the replicas.
        """
        axes = {"labels": self.labels, "sizes": self.sizes}
        return plain(axes | self._grids() | self._facts() | {"notes": self.notes})

    def to_pandas(self) -> "pd.DataFrame":
        """Return a DataFrame with a row for each method and size."""
        labels, columns = self._long_form()
        return optional("pandas", "pandas").DataFrame(labels | columns).set_index(list(labels))

    def to_xarray(self) -> "xr.Dataset":
        """Return a Dataset over the dimensions ``method`` and ``n``."""
        coords = {"method": list(self.labels), "n": list(self.sizes)}
        data = {name: (tuple(coords), grid) for name, grid in self._grids().items()}
        attrs = self._facts() | {"notes": "\n".join(self.notes)}
        return optional("xarray", "xarray").Dataset(data, coords, attrs)

    def _warn(self) -> None:
        for note in self.notes:
            warn(note)

    def plot(self, *args: Any, **options: Any) -> "Axes":
        """Draw the errors and return the matplotlib axes. See `gsa_fast.plots.error_against_cost`."""
        return drawing("error_against_cost")(self, *args, **options)

    def _parts(self, with_notes: bool = True) -> tuple[str, list[tables.Table], list[str]]:
        """Return the title, the tables and the lines below them."""
        labels, columns = self._long_form()
        orders = [name for name in ORDERS if not np.isnan(columns[f"{name}_error"]).all()]
        cells = [
            ["method", *map(tables.printable, labels["method"])],
            ["n", *(f"{n:,}" for n in labels["n"])],
            ["runs", *(f"{n:,}" for n in columns["n_runs"])],
        ]
        ratios = [["method", *map(tables.printable, self.labels)]]
        for name in orders:
            cells.append([name, *(_cell(value, ".2e") for value in columns[f"{name}_error"])])
            cells.append(["standard error", *(_cell(value, ".0e") for value in columns[f"{name}_error_se"])])
            if not np.isnan(relative := self.relative_error(name))[1:].all():
                ratios.append([name, *(_cell(value, ".2f") for value in relative)])
        shown = {"": cells} | ({"Relative to the first method, at equal cost": ratios} if ratios[1:] else {})
        title = (
            f"Mean absolute error on {self.function} "
            f"(replicas = {self.replicas:,}, {self.replication}, seed {self.seed})"
        )
        parts = [tables.Table(key, list(map(list, zip(*by, strict=True))), "") for key, by in shown.items()]
        return title, parts, [f"Note: {tables.printable(note)}" for note in self.notes if with_notes]

    def __repr__(self) -> str:
        return tables.text_of(*self._parts())

    def _repr_html_(self) -> str:
        return tables.html_of(*self._parts())
