"""The whole pass for a compiled model: points, distributions, model and sums, one cached tile at a time."""

from typing import Any, NamedTuple

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.walk import Callee, Route, Sheet
from gsa_fast._engine.sums.nodes import Adder, Leaf, add_to_node, finish_node
from gsa_fast._jit.kernel import kernel
from gsa_fast._jit.native import call


class Stages(NamedTuple):
    """The address of each stage before the sums, with its tables."""

    fill: int
    source: Any
    transform: int
    quantiles: Any
    walk: int
    route: Route
    model: Callee


class Workspace(NamedTuple):
    """One tile's arrays, with a leading axis for the thread."""

    base: Array
    y: Array
    flat_y: Array
    status: Array
    x: Array


class Reports(NamedTuple):
    """What happened in each node."""

    needs_python: Array
    failed_run: Array  # the id of its first failed run, or -1
    failed_status: Array
    failed_output: Array  # (nodes, outputs)


@kernel
def run_nodes(
    task: int,
    thread: int,
    stages: Stages,
    adder: Adder,
    space: Workspace,
    centre: Array,
    nodes: Array,
    out: Array,
    reports: Reports,
) -> None:
    """Make, run and sum the blocks of one node. A row of `nodes` holds its first block and its size."""
    task = len(nodes) - 1 - task  # the first nodes are the smallest, and so even out the end
    sheet = Sheet(space.base[thread], space.y[thread], space.status[thread])
    n_runs, tile, n_outputs = sheet.y.shape
    for done in range(0, nodes[task, 1], tile):
        first, count = nodes[task, 0] + done, min(tile, nodes[task, 1] - done)
        call(stages.fill, (stages.source, first, count, sheet.base))
        call(stages.transform, (stages.quantiles, count, sheet.base))
        if call(stages.walk, (stages.route, stages.model, sheet, (0, count, 0, n_runs), space.x[thread])):
            reports.needs_python[task] = True
            return
        leaf = Leaf(space.flat_y[thread], n_outputs, tile * n_outputs, n_runs, centre, first, 0)
        failed = add_to_node(adder, thread, leaf, count, done)
        if failed >= 0 and reports.failed_run[task] < 0:
            lane, run = divmod(failed, n_runs)
            reports.failed_run[task], reports.failed_status[task] = (
                first * n_runs + failed,
                sheet.status[run, lane],
            )
            for output in range(n_outputs):
                reports.failed_output[task, output] = sheet.y[run, lane, output]
    finish_node(adder, thread, out[task])
