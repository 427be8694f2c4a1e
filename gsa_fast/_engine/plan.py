"""What a method hands to the engine: its points, its design and its sums."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.ranges import stretches
from gsa_fast._engine.points.dependent import make_transform
from gsa_fast._engine.points.routes import direct_route
from gsa_fast._engine.points.slabs import make_base
from gsa_fast._engine.points.transform import Transform
from gsa_fast._engine.points.walk import Route, write_points
from gsa_fast._jit.kernel import Kernel
from gsa_fast._jit.lanes import LANES, aligned
from gsa_fast._problem.dependence import Reach
from gsa_fast._problem.problem import Problem, structure

MOST_SUMS = 2**24
MOST_ARRAY_VALUES = 2**30  # 8.6 GB, for the points of one `ask` and for kept outputs
SLAB_VALUES = 2**20  # how many base values and outputs are held at a time
_VALUES_FOR_THREADS = 2**18
_SHORTEST_ROW = 8


def padded(lanes: int) -> int:
    """Return a row length that is whole cache lines, and odd in them so that rows spread over the cache."""
    return (-(-lanes // 8) | 1) * 8 if lanes >= 8 else lanes


def check_sums(what: str, n_terms: int, n_outputs: int = 1) -> None:
    """Refuse a study whose sums would not fit."""
    if n_terms * n_outputs > MOST_SUMS:
        outputs = f" for {n_outputs:,} outputs" if n_outputs > 1 else ""
        raise ValueError(
            f"{what} needs {n_terms * n_outputs:,} sums{outputs}, or about "
            f"{n_terms * n_outputs * 8 * 32 / 1e9:,.0f} GB "
            f"over all batches. The limit is {MOST_SUMS:,} sums: use fewer factors or outputs."
        )


def check_points(n_runs: int, k: int, remedy: str) -> None:
    """Refuse more points than one array should hold."""
    if n_runs * k > MOST_ARRAY_VALUES:
        raise ValueError(
            f"These {n_runs:,} points would take {n_runs * k * 8 / 1e9:,.1f} GB, and the limit for one "
            f"call is {MOST_ARRAY_VALUES * 8 / 1e9:.1f} GB. {remedy}"
        )


@dataclass(eq=False)
class Plan:
    """Everything that turns a block's index into points, and its outputs into sums."""

    problem: Problem
    route: Route
    inputs: Array  # the model column that each base row feeds
    fill: Kernel  # (tables, first block, count, out[base row, lane]) writes unit values
    make_source: Callable[[int], Any]  # the tables of `fill`, good for the blocks below the argument
    n_terms: int = 0  # of the sums; without any, the method is given the outputs themselves
    summer: Any = None  # gives the `SumKernel`, from the number of outputs and the tables of `fill`
    recipe: Any = None  # a call that builds this plan again; it is what a worker is sent
    layout: str = ""  # a digest of the meaning of the runs and the terms, which a stored study must match
    linked: bool = False  # the first run of each block is the last run of the block before
    needs_all: str = field(default="", kw_only=True)  # if failed runs cannot be dropped, the advice for one
    handles: Reach = field(default=Reach.NONE, kw_only=True)  # a problem with more dependence is refused
    on_grid: bool = field(default=False, kw_only=True)  # its unit values recur from block to block
    _source: tuple[int, Any] = field(default=(0, None), init=False)
    _last_base: tuple[int, int, Any] = field(default=(0, 0, None), init=False)

    def __post_init__(self) -> None:
        structure(self.problem).require(self.handles)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.recipe, ()

    @property
    def n_runs(self) -> int:
        """The runs in a block. Run r of block b has the id ``b * n_runs + r``."""
        return len(self.route.starts) - 1

    @cached_property
    def transform(self) -> Transform:
        build = partial(make_transform, self.problem, self.inputs)
        return structure(self.problem).remembered("transform", self.inputs.tobytes(), build)

    def source(self, stop: int) -> Any:
        """Return the tables of `fill` for the blocks below `stop`."""
        known = self._source
        if known[0] < stop:
            reach = max(2**14, 4 * stop)
            known = self._source = reach, self.make_source(reach)
        return known[1]

    def slab(self, n_outputs: int = 1) -> int:
        """Return how many blocks to hold at a time: a power of two."""
        rows, outputs = len(self.inputs), self.n_runs * n_outputs
        # Correlated sets add many short rows, which are slow to work out unless they fill a vector.
        least = _SHORTEST_ROW if rows > _SHORTEST_ROW * max(self.route.k, outputs) else 1
        return max(least, 1 << max(0, (SLAB_VALUES // (rows + outputs)).bit_length() - 1))

    def base(self, start: int, count: int, threads: int = 1) -> Array:
        """Return the base values of consecutive blocks, as ``base[row, :count]``."""
        room = aligned((len(self.inputs) + 1, padded(count)))
        base, source, transform = room[:-1], self.source(start + count), self.transform
        # Tables take over at some block. They would round a value that recurs in another way from there on.
        first = None if self.on_grid or self.linked else start
        if threads > 1 and count > LANES and base.size > _VALUES_FOR_THREADS:
            size = -(-count // (LANES * 2 * threads)) * LANES
            stages = (
                self.fill.address(source, 0, 0, base),
                source,
                transform.kernel.address(transform.tables, 0, base),
            )
            make_base.each(
                -(-count // size), threads, *stages, transform.tables, start, count, size, room.ravel()
            )
            transform.finish(base, count, first)
        else:
            self.fill(source, start, count, base)
            transform.apply(base, count, first)
        return base

    def shared_base(self, start: int, count: int) -> Array:
        """Return `base` for blocks that many tasks work on in turn. It must not be changed."""
        if (last := self._last_base)[:2] != (start, count):
            last = self._last_base = start, count, self.base(start, count)
        return last[2]

    def run_ids(self, blocks: Array) -> Array:
        """Return the ids of the runs that these blocks need."""
        ids = (blocks.astype(np.int64)[:, None] * self.n_runs + np.arange(self.n_runs)).ravel()
        return ids[(ids % self.n_runs > 0) | (ids == 0)] if self.linked else ids

    def cost(self, n_blocks: int) -> int:
        """Return the number of model runs in the first `n_blocks` blocks."""
        return n_blocks * (self.n_runs - self.linked) + (self.linked and n_blocks > 0)

    def points(self, ids: Array) -> Array:
        """Return the point of each run, for ascending ids."""
        blocks, runs = np.divmod(ids, self.n_runs)
        out, x = np.empty((len(ids), self.route.k)), np.empty(self.route.k)
        for start, stop in self._slabs(blocks):
            low, high = np.searchsorted(blocks, (start, stop))
            base = self.base(start, stop - start)
            write_points(self.route, base, blocks[low:high] - start, runs[low:high], x, out[low:high])
        return out

    def _slabs(self, blocks: Array) -> Iterator[tuple[int, int]]:
        for start, stop in stretches(blocks[np.diff(blocks, prepend=-1) > 0]).tolist():
            for at in range(start, stop, self.slab()):
                yield at, min(at + self.slab(), stop)


class Selection(Plan):
    """Some runs of another plan, by their ascending ids. Each is a block of its own."""

    def __init__(self, whole: Plan, ids: Array) -> None:
        k, layout = whole.route.k, digest(whole.layout, ids)
        parts = direct_route(k), np.arange(k), whole.fill, whole.make_source
        super().__init__(
            whole.problem, *parts, recipe=partial(Selection, whole, ids), layout=layout, handles=whole.handles
        )
        self._whole, self._ids = whole, ids
        vars(self)["transform"] = whole.transform

    def base(self, start: int, count: int, threads: int = 1) -> Array:
        return np.ascontiguousarray(self._whole.points(self._ids[start : start + count]).T)


def digest(text: str, *tables: Array) -> str:
    """Return a `Plan.layout` for tables of integers, the same on every machine."""
    hashed = hashlib.sha256(text.encode())
    for table in tables:
        hashed.update(np.ascontiguousarray(table, "<i8").data)
    return hashed.hexdigest()[:16]
