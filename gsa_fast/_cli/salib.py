"""Files of outputs for SALib's Sobol' sample, whose points are known only by their pattern."""

import argparse
from typing import Any

import numpy as np

import gsa_fast as gsa
from gsa_fast._base.checks import Array
from gsa_fast._base.ranks import unit_ranks
from gsa_fast._cli.arguments import given
from gsa_fast._cli.console import Console
from gsa_fast._cli.outputs import Expected, Outputs, latest_rows, read_outputs
from gsa_fast._cli.trajectories import analyze_trajectories, echoed_inputs
from gsa_fast._problem.problem import structure

_WORDING = {
    "second_order=True": "--max-order 2",
    "second_order=False": "--max-order 1",
    "y has": "The outputs have",
    "Use gsa_fast.sobol": "Use gsa-fast sample",
}


class _Sample:
    """Blocks of the runs A, then AB for each factor, perhaps BA for each factor, and B."""

    def __init__(self, problem: "gsa.Problem", second_order: bool) -> None:
        self.inputs, self.second_order = structure(problem), second_order
        self.k = len(self.inputs.live)
        self.size = (1 + second_order) * self.k + 2

    def laid_out(self, values: Array, runs: Array) -> Array:
        """Return rows at the places of their runs, in whole blocks, with NaN where a run is missing."""
        full = np.full(((runs.max() // self.size + 1) * self.size, *values.shape[1:]), np.nan)
        full[runs] = values
        return full

    def first_ids(self, ids: Array) -> list[int]:
        """Return the ids that the first run may have."""
        if ids.min() < 0 or ids.max() > 2 * len(ids) + self.size:
            return []
        return [0] if ids.min() == 0 else [1] if ids.max() % self.size == 0 else [0, 1]

    def first_by_outputs(self, y: Array, ids: Array) -> int | None:
        """Return the id of the first run, if the outputs show it.

        If it is 0, a run whose id is a multiple of the size is an A, and as much like the next runs as they
        are like each other. If it is 1, that run is the B of another block, and has nothing of theirs.
        """
        runs = self.laid_out(y, ids).reshape(-1, self.size)[:, : self.k + 1]
        runs = runs[np.isfinite(runs).all(axis=1)]
        if self.k < 2 or not len(runs) or np.ptp(runs) == 0:
            return None
        ranks = unit_ranks(runs.ravel()).reshape(runs.shape) - 0.5
        ranks /= ranks.std()
        kin, mutual = (ranks[:, :1] * ranks[:, 1:]).mean(), (ranks[:, 1:-1] * ranks[:, 2:]).mean()
        noise = 4 / np.sqrt(len(runs))
        return 0 if kin > max(0.75 * mutual, noise) else 1 if kin < min(mutual / 2, mutual - noise) else None

    def fits_other_order(self, runs: Array) -> bool:
        """Whether these are all the runs for the other --max-order, rather than ours without the last few."""
        theirs, left = divmod(len(runs), (2 - self.second_order) * self.k + 2)
        ours = -(-len(runs) // self.size)
        usual = ours.bit_count() == 1 < theirs.bit_count()  # SALib asks for a power of two
        return not left and runs[-1] == len(runs) - 1 and not usual

    def misfits(self, j: int, values: Array, runs: Array) -> Array:
        """Return the runs at which input `j` is not what the pattern takes from run A or run B."""
        blocks = self.laid_out(values, runs).reshape(-1, self.size)
        moved = [j in members for members in self.inputs.live.values()]
        from_b = np.array([False, *moved, *[not one for one in moved] * self.second_order, True])
        return np.flatnonzero(abs(blocks - np.where(from_b, blocks[:, -1:], blocks[:, :1])) > 0)

    def are_inputs(self, values: Array, ids: Array | None) -> bool:
        ids = np.arange(len(values)) if ids is None else ids
        varies = np.fmax.reduce(values) > np.fmin.reduce(values)
        if (varies != self.inputs.varies).any() or len(values) < self.size:
            return False
        return any(
            not any(len(self.misfits(j, column, ids - first)) for j, column in enumerate(values.T))
            for first in self.first_ids(ids)
        )


def _first_id(sample: _Sample, ids: Array, y: Array, echoed: dict[int, Array]) -> int:
    """Settle whether ids count from 0 or from 1. With runs missing at the ends, the ids cannot say."""
    possible = sample.first_ids(ids)
    if not possible:
        raise ValueError(
            f"There are {len(ids):,} ids, from {ids[0]} to {ids[-1]}. Without --study they must be the "
            "rows of the sample, from 0 or 1. To take the rows in their order, give --id-column none."
        )

    def fits(first: int) -> bool:
        if echoed:
            return not any(len(sample.misfits(j, values, ids - first)) for j, values in echoed.items())
        return sample.first_by_outputs(y[:, 0], ids) == first

    if len(possible) > 1 and len(possible := list(filter(fits, possible))) != 1:
        last = -(-ids[-1] // sample.size) * sample.size
        raise ValueError(
            f"The ids run from {ids[0]} to {ids[-1]}, which makes no whole blocks of {sample.size} runs. "
            "Check --max-order. If runs are missing, add a row of nan: for the id 0 if ids count from 0, or "
            f"else for the id {last}."
        )
    return possible[0]


def _check_echoes(
    sample: _Sample, found: Outputs, rows: Array, runs: Array, echoed: dict[int, Array]
) -> None:
    for j, values in sorted(echoed.items()):
        for run in sample.misfits(j, values, runs)[:1]:
            cause = "the rows are out of order" if found.ids is None else "the ids are wrong"
            raise ValueError(
                f"{found.place(rows[np.searchsorted(runs, run)])}: {sample.inputs.names[j]!r} does not "
                f"follow SALib's pattern for --max-order {1 + sample.second_order}. Either {cause}, or the "
                "sample was made with another order or other groups. For any design, use gsa-fast data."
            )


def analyze_sample(args: argparse.Namespace, problem: Any, console: Console) -> tuple[Any, Any]:
    """Return the indices from the files of -Y, and the names of their outputs."""
    if args.x_file is not None:
        return analyze_trajectories(args, problem, console)
    console.wording |= _WORDING
    sample = _Sample(problem, args.max_order != 1)
    expected = Expected(problem.names, lambda n: n % sample.size == 0, sample.are_inputs, first_only=True)
    found = read_outputs(args, expected, console)
    rows = np.arange(len(found.y)) if found.ids is None else latest_rows(found, found.ids, console)
    y, runs, first, echoed = found.values[rows], rows, 0, echoed_inputs(found, rows)
    if found.ids is not None:
        first = _first_id(sample, found.ids[rows], found.y[rows], echoed)
        runs = found.ids[rows] - first
    # Without ids, or for the other --max-order, a wrong count gets the library's message.
    if not len(runs) % sample.size or (found.ids is not None and not sample.fits_other_order(runs)):
        _check_echoes(sample, found, rows, runs, echoed)
        y = sample.laid_out(y, runs)
    if len(missing := np.setdiff1d(np.arange(len(y)), runs) + first):
        lost = f"Run {missing[0]} is missing" + f", and {len(missing) - 1:,} more" * (len(missing) > 1)
        if args.on_failure != "drop":
            raise ValueError(f"{lost}. To leave out the blocks that lack a run, give --on-failure drop.")
        console.note(f"{lost}. A missing run counts as a failed one.")
    options = given(args, ("estimator", "pair_totals", "on_failure"))
    try:
        result = gsa.sobol_from_outputs(y, problem, second_order=sample.second_order, **options)
    except gsa.FailedRunError as error:
        row = rows.take(np.searchsorted(runs, error.run_id or 0), mode="clip")
        raise gsa.FailedRunError(f"{found.place(int(row))}: {error}") from None
    if args.seed is not None:
        console.note("--seed changes nothing here, as neither the indices nor their intervals are random.")
    return result, found.labels
