"""What the engine asks of every kind of model."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from gsa_fast._base.checks import Array
from gsa_fast._base.shapes import Shape
from gsa_fast._engine.models.pace import Pace, floor_power
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.points.walk import Route
from gsa_fast._engine.sums.tree import Node

SMALLEST_TILE = 16
SETTLING_BLOCKS = 16  # until so many are finished, the outputs so far may all be from runs that gave up early
_MOST_TILE_OUTPUTS, _MOST_TILE_BASE = 2**21, 2**23
# Attributes that mark a run's error, and travel with it.
LEAKS = "_gsa_fast_leaks"  # it came from Numba code, which did not free its arrays
SYSTEMATIC = "_gsa_fast_systematic"  # it would spoil every block
UNUSABLE = "_gsa_fast_unusable"  # it is ours, about what the model returned


def tile_limit(route: Route, n_outputs: int) -> int:
    """Return the most blocks that a vectorized model may take together, for their values to fit."""
    most = _MOST_TILE_OUTPUTS // (len(route.starts) * n_outputs)
    if len(route.rows) > 16 * route.k:  # as with correlated sets, where each step has a base row of its own
        most = min(most, _MOST_TILE_BASE // (int(route.rows.max()) + 1))
    return max(SMALLEST_TILE, floor_power(most))


# What a failed run does to the runs after it.
STOP, SKIP_BLOCK, GO_ON = range(3)


@dataclass
class Request:
    """The same runs of some consecutive blocks, to be evaluated."""

    route: Route
    base: Array
    count: int
    runs: range
    start: int = 0  # the index of the first block
    on_failure: int = GO_ON  # a model whose calls cannot be parted may go on all the same
    threads: int = 1
    shape: Shape | None = None  # of one run's output, once the study knows it
    deadline: float = math.inf  # on the clock of `time.perf_counter`; after it, as little as can be is begun
    void: Array | None = None  # the outputs that are never defined, once that is known
    settled: bool = False  # `shape` has proved the usual one
    timed: bool = True  # it is large enough to tell the model's pace
    offset: int = 0  # what makes the plan's ids the user's
    ids: Array | None = None  # the plan's id of each block, if these are single runs

    def run_id(self, slot: int) -> int:
        """Return the user's id of a run, from its place among the runs of the whole blocks."""
        return self.offset + (self.start * self.n_runs + slot if self.ids is None else int(self.ids[slot]))

    @property
    def n_outputs(self) -> int:
        return math.prod(self.shape or ())

    @property
    def n_runs(self) -> int:
        """The runs in a whole block."""
        return len(self.route.starts) - 1


@dataclass
class Outputs:
    """What a model gave. A failed or skipped run is not finite in `y`, and one not reached is zero."""

    y: Array  # (blocks, runs, outputs)
    shape: Shape | None  # of one run's output; None if none of these runs has shown it
    n_finished: int = 0  # leading blocks that are through all the runs asked for
    begun: tuple[int, int] = 0, 0  # so many blocks after them have got as far as this run
    n_made: int = 0
    errors: dict[tuple[int, int], BaseException] = field(default_factory=dict)  # by (block, run); a few
    interrupt: KeyboardInterrupt | None = None  # to be raised once the runs before it are safe


class FailedRun(NamedTuple):
    run_id: int
    output: Array
    error: BaseException | None


class Pass(NamedTuple):
    """What a fused pass did."""

    nodes: list[Node]
    failed: FailedRun | None  # the first among those nodes
    needs_python: bool  # for the blocks after those nodes


class Model:
    """An adapter around the user's model."""

    pace: Pace | None = None  # for a model that runs in a kernel
    parallel = "processes"  # what `workers` means for it: "kernel", "threads" or "processes"
    fuses = False  # it has a `sum_blocks`
    default_workers: int | None = 1
    state: Hashable = None  # names the code that may keep state between calls, and so is not for threads
    drops_longer = False  # an output that is longer than usual is a failed run, and no error
    may_change = False  # a study may go on although the `marks` are others
    first_blocks = 64  # at most this many are run before the size of the outputs is known

    def granule(self, route: Route, start: int, n_outputs: int = 1) -> int:
        """Return the size of the aligned groups of blocks, near block `start`, that are evaluated together.

        A vectorized model may round differently with other rows beside it, so its groups are fixed.
        """
        return 1

    def runs_per_call(self, route: Route, n_blocks: int) -> int:
        """Return how many runs of such a group go into one call."""
        return 1

    def evaluate(self, request: Request) -> Outputs:
        raise NotImplementedError

    def sum_blocks(
        self, plan: Plan, start: int, stop: int, level: int, shape: Shape | None, centre: Array, threads: int
    ) -> Pass | None:
        """Run leading blocks of a range in one fused pass. None means that the range does not suit it."""
        return None

    def first_output(self, plan: Plan) -> tuple[Shape, Array] | None:
        """Return the shape and values of run 0, if making it an extra time is cheap and harmless."""
        return None

    def explain(self, point: Array) -> BaseException | None:
        """Return the model's own error at a point where it failed, if `evaluate` could not see it."""
        return None

    def marks(self) -> dict[str, str]:
        """Return a digest of each thing that defines the model, as far as a study can keep track of it."""
        return {}

    def close(self, finished: bool) -> None:
        """Release whatever the model holds. `finished` is false after an error or an interrupt."""


def is_shorter(shape: Shape | None, other: Shape | None) -> bool:
    """Tell whether an output lacks values that another has, as when a solver gives up."""
    return shape is not None and other is not None and math.prod(shape) < math.prod(other)


class ShapeError(ValueError):
    """Its arguments are the shape of the outputs so far, and the one that differs."""

    def __str__(self) -> str:
        return "The shape of one run's output changed from {} to {}. It must stay the same.".format(
            *self.args
        )


def changed_shape(before: Shape, now: Shape) -> ValueError:
    return ShapeError(before, now)
