"""Walking through the runs of a block in place: change a few coordinates, call the model, go on."""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import helper, kernel, kernel_with
from gsa_fast._jit.native import attempt, attempt_float, borrowed, call, call_c_double, call_c_int

# How a model is called.
RETURNS_FLOAT, FILLS_OUTPUT, C_DOUBLE, C_STATUS = range(4)
# What a walk reports when a run needs a closer look from Python.
NEEDS_PYTHON = 1
_MOST_PAIRED = 1024  # with more inputs, two points would crowd the first cache


class Route(NamedTuple):
    """A design as data: the steps that lead from each run of a block to the next.

    Step s copies base row ``rows[s]`` into model column ``columns[s]``. Run r takes the steps from
    ``starts[r]`` to ``starts[r + 1]``; those of the first run set every column that is not fixed.

    With an `order`, each block has its runs in an order of its own. Its run r, from 1 on, then takes the
    steps of the run whose number is in base row ``order + r - 1``.
    """

    starts: Array
    columns: Array
    rows: Array
    fixed_columns: Array
    fixed_values: Array
    k: int
    order: int = 0


class Callee(NamedTuple):
    """A compiled model."""

    address: int
    convention: int
    data: int  # the pointer that a C model receives
    in_place: bool  # it is known not to write to its argument
    width: int  # points per call


class Sheet(NamedTuple):
    """The inputs and outputs of some blocks."""

    base: Array  # (base rows, lanes)
    y: Array  # (runs, lanes, outputs)
    status: Array  # (runs, lanes): what a C model with a status returned


@helper
def _copy(target: Array, source: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@helper
def _fill(target: Array, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@helper
def _buffers(scratch: Array, size: int, room: int) -> tuple[Array, Array]:
    """Return the point and its spare copy. Each ends where a guard of NaN begins, `room` into its half."""
    half = len(scratch) // 2
    return borrowed(scratch[room - size : room]), borrowed(scratch[half + room - size : half + room])


@helper
def start_point(route: Route, x: Array) -> None:
    for i in range(len(route.fixed_columns)):
        x[route.fixed_columns[i]] = route.fixed_values[i]


@helper
def _take_steps(
    route: Route, run: np.uint64, base: Array, lane: np.uint64, x: Array, m: int, at: int
) -> None:
    """Take one block's steps of one run, from 1 on. Its columns lie `m` apart in ``x[at:]``."""
    one = np.uint64(1)
    if route.order:
        run = np.uint64(np.int64(base[np.uint64(route.order) + run - one, lane]))
    step, end = np.uint64(route.starts[run]), np.uint64(route.starts[run + one])
    while step < end:
        x[np.uint64(route.columns[step] * m + at)] = base[route.rows[step], lane]
        step += one


@helper
def _shared_until(route: Route, first: int, stop: int) -> int:
    """Return where, among runs `first` to `stop`, the blocks' own orders begin."""
    return min(stop, max(first, 1)) if route.order else stop


@helper
def step_point(route: Route, first: int, stop: int, base: Array, lane: int, x: Array) -> None:
    """Take the steps of runs `first` to `stop` for one block."""
    own = _shared_until(route, first, stop)
    step, end = np.uint64(route.starts[np.uint64(first)]), np.uint64(route.starts[np.uint64(own)])
    while step < end:
        x[route.columns[step]] = base[route.rows[step], np.uint64(lane)]
        step += np.uint64(1)
    for run in range(own, stop):
        _take_steps(route, np.uint64(run), base, np.uint64(lane), x, 1, 0)


@helper
def _start_tile(route: Route, m: int, x: Array) -> None:
    for i in range(len(route.fixed_columns)):
        _fill(x[route.fixed_columns[i] * m :][:m], route.fixed_values[i])


@helper
def _step_tile(route: Route, first: int, stop: int, base: Array, lane: int, m: int, x: Array) -> None:
    """Take the steps of runs `first` to `stop` for `m` blocks, in a column-major tile."""
    own = _shared_until(route, first, stop)
    for step in range(route.starts[first], route.starts[own]):
        at, row = np.uint64(route.columns[step] * m), route.rows[step]
        for i in range(m):
            x[at + np.uint64(i)] = base[row, np.uint64(lane + i)]
    for run in range(own, stop):
        for i in range(m):
            _take_steps(route, np.uint64(run), base, np.uint64(lane + i), x, m, i)


@kernel
def walk_points_in_turn(
    route: Route, model: Callee, sheet: Sheet, span: tuple[int, int, int, int], scratch: Array
) -> int:
    """Do `walk_points` for the commonest kind of model, which returns a float and leaves its point alone.

    Two blocks take turns. A model's vector loads stall on a coordinate that has only just been stored, and
    then no call can overlap the one before. This way each store has a call in which to settle.
    """
    (x, other), base, y = _buffers(scratch, route.k, route.k), sheet.base, sheet.y[:, :, 0]
    one, stop, width = np.uint64(1), np.uint64(span[3]), 2 if route.k <= _MOST_PAIRED else 1
    for lane in range(span[0], span[1], width):
        count, left, right = min(width, span[1] - lane), np.uint64(lane), np.uint64(lane + 1)
        for at in range(count):
            point = other if at else x
            if lane == span[0]:
                start_point(route, point)
            step_point(route, 0, min(span[2] + 1, span[3]), base, lane + at, point)
        for run in range(np.uint64(span[2]), stop):
            ok, value = attempt_float(model.address, (x,))
            y[run, left] = value if ok else np.nan
            if run + one < stop:
                _take_steps(route, run + one, base, left, x, 1, 0)
            if count == 2:
                ok, value = attempt_float(model.address, (other,))
                y[run, right] = value if ok else np.nan
                if run + one < stop:
                    _take_steps(route, run + one, base, right, other, 1, 0)
    return 0


@kernel
def walk_points(
    route: Route, model: Callee, sheet: Sheet, span: tuple[int, int, int, int], scratch: Array
) -> int:
    """Call a one-point model on a `span`: lanes from and to, then runs from and to. A failed run is NaN."""
    x, spare = _buffers(scratch, route.k, route.k)
    given = x if model.in_place else spare
    k, n_outputs, report = np.int32(route.k), np.int32(sheet.y.shape[2]), 0
    start_point(route, x)
    for lane in range(span[0], span[1]):
        step_point(route, 0, span[2], sheet.base, lane, x)
        for run in range(span[2], span[3]):
            step_point(route, run, run + 1, sheet.base, lane, x)
            if not model.in_place:
                _copy(spare, x)
            out = borrowed(sheet.y[np.uint64(run), np.uint64(lane)])
            if model.convention == RETURNS_FLOAT:
                ok, value = attempt_float(model.address, (given,))
                out[0] = value if ok else np.nan
            elif model.convention == C_DOUBLE:
                out[0] = call_c_double(model.address, (k, given, np.int64(model.data)))
            elif model.convention == C_STATUS:
                _fill(out, np.nan)
                status = call_c_int(model.address, (k, given, n_outputs, out, np.int64(model.data)))
                sheet.status[run, lane] = status
                if status:
                    _fill(out, np.nan)
            else:
                ok, misshapen = attempt(model.address, (given, out))
                if not ok or misshapen:
                    _fill(out, np.nan)
                    report |= NEEDS_PYTHON if ok else 0
    return report


@kernel
def walk_tiles(
    route: Route, model: Callee, sheet: Sheet, span: tuple[int, int, int, int], scratch: Array
) -> int:
    """Call a vectorized model on a `span`, with ``model.width`` blocks in each call."""
    for lane in range(span[0], span[1], model.width):
        m = min(model.width, span[1] - lane)
        x, spare = _buffers(scratch, route.k * m, route.k * model.width)
        given = (x if model.in_place else spare).reshape(route.k, m).T
        _start_tile(route, m, x)
        for run in range(span[2], span[3]):
            _step_tile(route, 0 if run == span[2] else run, run + 1, sheet.base, lane, m, x)
            if not model.in_place:
                _copy(spare, x)
            ok, misshapen = attempt(model.address, (given, borrowed(sheet.y[run, lane : lane + m])))
            if not ok or misshapen:
                return NEEDS_PYTHON
    return 0


@kernel
def walk_spans(
    task: int,
    thread: int,
    walk: int,
    route: Route,
    model: Callee,
    sheet: Sheet,
    spans: Array,
    scratch: Array,
    reports: Array,
) -> None:
    """Do one of several spans with the walk at address `walk`."""
    span = spans[task, 0], spans[task, 1], spans[task, 2], spans[task, 3]
    reports[task] = call(walk, (route, model, sheet, span, scratch[thread]))


@kernel_with(steps=lambda route, base, lanes, *_: len(lanes) * (3 * len(route.rows) + route.k + 20))
def write_points(route: Route, base: Array, lanes: Array, runs: Array, x: Array, out: Array) -> None:
    """Write the point of each (lane, run) as a row of `out`. Ascending order is the quickest."""
    start_point(route, x)
    for i in range(len(out)):
        onward = i > 0 and lanes[i] == lanes[i - 1] and runs[i] >= runs[i - 1]
        step_point(route, runs[i - 1] + 1 if onward else 0, runs[i] + 1, base, lanes[i], x)
        _copy(out[i], x)


@kernel
def write_tiles(
    route: Route, base: Array, lane: int, m: int, reached: int, first: int, x: Array, out: Array
) -> None:
    """Write runs from `first` on, of `m` blocks each, side by side into ``out[column]``.

    `x` is the tile as it was left after `reached` runs.
    """
    if reached == 0:
        _start_tile(route, m, x)
    for i in range(out.shape[1] // m):
        _step_tile(route, first + i if i else reached, first + i + 1, base, lane, m, x)
        for column in range(route.k):
            _copy(out[column, i * m : (i + 1) * m], x[column * m :])
