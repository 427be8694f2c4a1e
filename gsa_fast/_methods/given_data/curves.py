"""CUSUNORO: the cumulative sum of the normalised, reordered output."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtri, kolmogi

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, flag, integer
from gsa_fast._base.errors import listing, optional
from gsa_fast._base.types import OnFailure, TableLike
from gsa_fast._jit.kernel import team_size
from gsa_fast._methods.given_data import sorting
from gsa_fast._methods.given_data.cautions import check_sample
from gsa_fast._methods.given_data.factorial import ROUNDING, find_factorial
from gsa_fast._methods.given_data.inputs import FLOOR_LEVEL
from gsa_fast._methods.given_data.kernels import running_sums
from gsa_fast._methods.given_data.outputs import checked_moment, in_row_order, output_blocks, standardise
from gsa_fast._methods.given_data.result import TableResult
from gsa_fast._methods.given_data.table import read_table
from gsa_fast._results.result import drawing, frozen, plain
from gsa_fast._results.tables import output_axes

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from gsa_fast._base.types import Axes

MOST_VALUES = 2**29


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class CusunoroResult(TableResult):
    """CUSUNORO curves. Printing shows each curve's peak.

    Attributes
    ----------
    names : tuple of str
        The inputs.
    u : ndarray of shape (points,)
        Quantiles of the inputs, from 0 to 1.
    curves : ndarray of shape (*output_shape, k, points)
        The curves at `u`. One falls where its input gives outputs below the mean, and rises where above.
    peak : ndarray of shape (*output_shape, k)
        Each curve's largest distance from 0, over all rows.
    noise_floor : float
        The peak that an input without effect exceeds at most about once in a hundred random samples.
    output_names, n, n_dropped, moment, ranks, notes
        As in `GivenDataResult`.
    """

    __module__ = "gsa_fast"
    u: Array
    curves: Array
    peak: Array
    noise_floor: float

    def to_dict(self) -> dict[str, Any]:
        """Return everything as lists and numbers that JSON can hold, with None for NaN."""
        return TableResult.to_dict(self) | plain({"u": self.u, "curves": self.curves})

    def to_pandas(self, *, pairs: bool = False, labels: bool = False) -> "pd.DataFrame":
        """Return the curves as a DataFrame with a row for each `u` and a column for each input.

        With several outputs, the first levels of the columns are the output's name or else its position.
        """
        pandas, columns = optional("pandas", "pandas"), TableResult.to_pandas(self, pairs=pairs).index
        values = self.curves.reshape(-1, len(self.u)).T
        return pandas.DataFrame(values, pandas.Index(self.u, name="u"), columns, copy=True)

    def to_xarray(self) -> "xr.Dataset":
        """Return a Dataset over the dimensions ``output`` (if any), ``factor`` and ``u``."""
        dims = (*output_axes(self._output_shape), "factor", "u")
        names = {"output": list(self.output_names)} if self.output_names else {}
        return self._dataset({"curves": (dims, self.curves)}, names | {"u": self.u})

    def plot(self, *args: Any, **options: Any) -> "Axes":
        """Draw the curves and return the axes. See `gsa_fast.plots.cusunoro`."""
        return drawing("cusunoro")(self, *args, **options)

    def _title(self) -> str:
        return self._described("CUSUNORO curves")

    def _measures(self) -> dict[str, Array]:
        return {"peak": self.peak}

    def _extras(self, measure: str) -> dict[str, Array]:
        return {"noise_floor": np.array(self.noise_floor)}


def cusunoro(
    x: TableLike,
    y: TableLike,
    *,
    moment: int = 1,
    ranks: bool = False,
    names: Iterable[str] | None = None,
    on_failure: OnFailure = "raise",
    points: int = 1025,
    workers: int | None = None,
) -> CusunoroResult:
    """Return the curves that show where in its range each input raises or lowers the output.

    With the rows sorted by an input, its curve at ``u = i / n`` is the sum of the first i standardised
    outputs, over n. It is 0 at both ends and straight across equal inputs. In the limit, the integral of its
    squared slope is the first-order index.

    Parameters
    ----------
    x, y, ranks, names, on_failure, workers
        As for `given_data`.
    moment : int
        Use ``(y - mean(y)) ** moment`` for the output. With 2, the curves show where the spread changes.
    points : int
        The most points to keep of each curve. With n + 1 or more, there is one for every row.

    Returns
    -------
    CusunoroResult
        Its ``curves`` have the shape ``(*output_shape, k, len(u))``.

    References
    ----------
    E. Plischke and E. Borgonovo, "What about totals? Alternative approaches to factor fixing", section 4.
    """
    moment, ranks, points = checked_moment(moment), flag("ranks", ranks), integer("points", points, 3)
    threads = team_size(checks.workers(workers))
    table = read_table(x, y, names, on_failure)
    (n, k), count = table.x.shape, table.y.shape[1]
    points = min(points, n + 1)
    if (size := count * k * points) > MOST_VALUES:
        raise ValueError(
            f"{count * k:,} curves of {points:,} points would take {size * 8 / 1e9:.1f} GB; the limit is "
            f"{MOST_VALUES * 8 / 1e9:.1f} GB. Ask for fewer points or fewer outputs."
        )
    stops = np.arange(points, dtype=np.int64) * n // (points - 1)
    order, levels = by_x = sorting.sort_columns(table.x, threads)
    design = find_factorial(by_x)
    floors = np.full(count, kolmogi(1 - FLOOR_LEVEL) / math.sqrt(n))  # pure noise is a Brownian bridge
    whole = sorting.Partition(np.array([0, n]))
    partitions = [whole._replace(ties=sorting.runs_of(levels[j])) if j in levels else whole for j in range(k)]
    jobs = sorting.jobs_for(order, np.arange(k), np.arange(k), partitions)
    sums, constant = np.empty((count, k, points + 1)), np.empty(count, dtype=bool)
    for some, by_y in output_blocks(table.y, k * points, threads):
        z = standardise(table.y[:, some], by_y, moment, ranks)
        placed = in_row_order(z.values, by_y)
        sums[some] = sorting.run_jobs(running_sums, jobs, threads, points + 1, placed, stops)
        if design is not None and (noise := design.noise(placed)) is not None:
            floors[some] *= np.sqrt(
                np.minimum(n * noise.limit(1, FLOOR_LEVEL)[:, 0] / chdtri(1, 1 - FLOOR_LEVEL), 1)
            )
        sums[some] /= n * z.unit
        constant[some] = z.constant
    if design is not None:
        sums[sums[..., -1] ** 2 < ROUNDING] = 0  # else it would pass a floor of 0
    sums[:, [j for j, own in levels.items() if len(own) == 2]] = 0
    sums[constant] = np.nan
    sums.flags.writeable = False
    what = "it" if moment == 1 else f"its centred power {moment}"
    notes = table.notes + table.undefined(
        constant, "The curves are", f"{what} is constant, or varies by rounding alone"
    )
    notes += check_sample(table, by_x, design, [(sums[..., -1], floors[:, None])], threads)
    if table.categorical.any():
        which = listing(repr(table.names[j]) for j in np.flatnonzero(table.categorical))
        notes += (f"Categories have no order, so only the slopes of their curves have a meaning: {which}.",)
    return CusunoroResult(
        names=table.names,
        output_names=table.output_names,
        n=n,
        n_dropped=table.n_dropped,
        moment=moment,
        ranks=ranks,
        notes=notes,
        u=frozen(stops / n),
        curves=table.shaped(sums[..., :-1]),
        peak=table.shaped(sums[..., -1]),
        noise_floor=float(floors.max()),
    )
