"""What the engine asks of every kind of model."""

import math
from dataclasses import dataclass, field
from typing import Any

from gsa_fast._base.checks import Array, real_array
from gsa_fast._engine.models.pace import Pace, floor_power
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.points.walk import Route

Shape = tuple[int, ...]
SMALLEST_TILE = 16
_MOST_TILE_OUTPUTS = 2**21


def tile_limit(route: Route, n_outputs: int) -> int:
    """Return the most blocks that a vectorized model may take together, for their outputs to fit."""
    return max(SMALLEST_TILE, floor_power(_MOST_TILE_OUTPUTS // (len(route.starts) * n_outputs)))


@dataclass
class Request:
    """Some consecutive blocks to evaluate."""

    route: Route
    base: Array
    count: int
    start: int = 0  # the index of the first block
    first_run: int = 0  # earlier runs are skipped
    keep_going: bool = True  # after a failed run
    threads: int = 1
    n_outputs: int = 1  # as far as is known
    deadline: float = math.inf  # on the clock of `time.perf_counter`; after it, no further block is begun
    timed: bool = True  # it is large enough to tell the model's pace

    @property
    def n_runs(self) -> int:
        return len(self.route.starts) - 1


@dataclass
class Outputs:
    """What a model gave. A failed run is not finite in `y`, and a run that was not made is zero."""

    y: Array  # (blocks, runs, outputs)
    shape: Shape | None  # of one run's output; None while no run has succeeded
    n_finished: int  # leading blocks whose runs were all made
    n_made: int
    errors: dict[tuple[int, int], BaseException] = field(
        default_factory=dict
    )  # by (block, run); the first few


class Model:
    """An adapter around the user's model."""

    pace: Pace | None = None  # for a model that runs in a kernel
    parallel = "processes"  # what `workers` means for it: "kernel", "threads" or "processes"
    default_workers: int | None = 1
    most_threads: int | None = None
    first_blocks = 64  # at most this many are run before the size of the outputs is known

    def granule(self, route: Route, start: int, n_outputs: int = 1) -> int:
        """Return the size of the aligned groups of blocks, near block `start`, that are evaluated together.

        A vectorized model may round differently with other rows beside it, so its groups are fixed.
        """
        return 1

    def evaluate(self, request: Request) -> Outputs:
        raise NotImplementedError

    def first_output(self, plan: Plan) -> tuple[Shape, Array] | None:
        """Return the shape and values of run 0, if making it an extra time is cheap and harmless."""
        return None

    def explain(self, point: Array) -> BaseException | None:
        """Return the model's own error at a point where it failed, if `evaluate` could not see it."""
        return None

    def close(self, finished: bool) -> None:
        """Release whatever the model holds. `finished` is false after an error or an interrupt."""


def output_array(value: Any) -> Array:
    """Convert what a model returned."""
    array = real_array("The model's output", value)
    if not array.size:
        raise ValueError(f"The model's output is empty: it has shape {array.shape}.")
    return array


def changed_shape(before: Shape, now: Shape) -> ValueError:
    return ValueError(f"The shape of one run's output changed from {before} to {now}. It must stay the same.")
