"""The engine's stages, one block at a time, for loops that users compile themselves."""

from typing import NamedTuple

import numba
import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.generator import INDEX_BITS, Generator, coordinate
from gsa_fast._engine.points.quantiles import Quantiles, transform_row
from gsa_fast._engine.points.walk import Route, start_point, step_point
from gsa_fast._engine.sums.products import FIRST_RUN_ROW, ONE_ROW, ZERO_ROW

OUT_OF_ORDER, FAILED, MISUSED = range(3)

# These are compiled into the user's function, so they have no cache of their own.
_jit = numba.njit(nogil=True, fastmath=False, error_model="numpy")


class State(NamedTuple):
    """A design and its sums. It is flat, because `prange` cannot take a tuple within a tuple."""

    directions: Array  # the fields of a Generator
    near: Array
    key: np.uint64
    skip: int
    family: Array  # of Quantiles
    parameters: Array
    levels: Array
    values: Array
    starts: Array  # of a Route
    columns: Array
    base_rows: Array
    fixed_columns: Array
    fixed_values: Array
    k: int
    order: int
    n_base: int
    n_runs: int
    n_blocks: int
    batches: Array
    terms: Array
    drop: bool
    reached: Array  # (batches,): the next block of each
    centres: Array  # (batches, outputs): each batch has its own, so that threads share nothing
    sums: Array  # (batches, terms, outputs)
    rows: Array  # (batches, rows, outputs): the latest block, less the centre
    linear: Array  # the sums of `rows`, by which the batches are later moved to one centre
    faults: Array  # for each kind, where it happened or -1; `prange` loses exceptions, so they are kept here


class Sequence(NamedTuple):
    """The fields of a Generator, and the dimension."""

    directions: Array
    near: Array
    key: np.uint64
    skip: int
    d: int


@_jit
def point(sequence: Sequence, index: int, out: Array) -> None:
    """Write point number `index` of a `sequence` into `out`, of shape ``(d,)``."""
    if len(out) != sequence.d or not 0 <= index < 2**INDEX_BITS:
        out[:] = np.nan
        raise ValueError("point() needs an index from 0 to 2**40 - 1, and `out` of length d.")
    for dim in range(sequence.d):
        out[dim] = coordinate(Generator(*sequence[:4]), index, dim)


@_jit
def start_block(state: State, block: int, base: Array) -> None:
    """Write a block's base values into `base`, of shape ``(state.n_base,)``."""
    if len(base) != state.n_base or not 0 <= block < state.n_blocks:
        state.faults[MISUSED] = 0
        raise ValueError(
            "start_block() needs a block below state.n_blocks, and `base` of length state.n_base."
        )
    source, quantiles = Generator(*state[:4]), Quantiles(*state[4:8])
    for row in range(state.n_base):
        base[row] = coordinate(source, block, row)
        transform_row(quantiles, row, base[row : row + 1])


@_jit
def step(state: State, run: int, base: Array, x: Array) -> None:
    """Turn `x` from the point of the run before into that of `run`. Run 0 sets all of it.

    Only the coordinates that differ are written, so the model must not change `x`: give it a copy if it does.
    """
    if len(base) != state.n_base or len(x) != state.k or not 0 <= run < state.n_runs:
        state.faults[MISUSED] = 0
        raise ValueError("step() needs a run below state.n_runs, `base` of state.n_base and `x` of state.k.")
    route = Route(*state[8:15])
    if run == 0:
        start_point(route, x)
    step_point(route, run, run + 1, base[:, None], 0, x)


@_jit
def add_block(state: State, block: int, y: Array) -> None:
    """Add a block's outputs, of shape ``(state.n_runs, *output_shape)``, to the sums.

    Within a batch, blocks must come in order. Different batches may be added from different threads.
    """
    n_outputs = state.centres.shape[1]
    if len(y) != state.n_runs or y.size != state.n_runs * n_outputs or not 0 <= block < state.n_blocks:
        state.faults[MISUSED] = 0
        raise ValueError(
            "add_block() needs a block below state.n_blocks, and one row of outputs for each run."
        )
    batch = np.searchsorted(state.batches[:, 1], block, side="right")
    if block != state.reached[batch]:
        state.faults[OUT_OF_ORDER] = block
        raise ValueError("add_block() needs each block of a batch once, in order.")
    state.reached[batch] += 1
    rows, centre, sums = state.rows[batch], state.centres[batch], state.sums[batch]
    for at, value in enumerate(y.flat):
        if not np.isfinite(value):
            if state.drop:
                return
            state.faults[FAILED] = block * state.n_runs + at // n_outputs
            raise ValueError("A run gave NaN or infinity. The stream's result() names it.")
        rows[FIRST_RUN_ROW + at // n_outputs, at % n_outputs] = value
    for output in range(n_outputs):
        if sums[0, output] == 0:
            centre[output] = rows[FIRST_RUN_ROW, output]
        row = rows[:, output]
        row[ZERO_ROW], row[ONE_ROW] = 0.0, 1.0
        for run in range(state.n_runs):
            row[FIRST_RUN_ROW + run] -= centre[output]
        for i in range(len(row)):
            state.linear[batch, i, output] += row[i]
        for t, (p, q, r, s) in enumerate(state.terms):
            sums[t, output] += (row[p] - row[q]) * (row[r] - row[s])
