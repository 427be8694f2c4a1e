"""The one `prange` loop, and the rules that make it safe under every threading layer.

Threads draw task numbers from a shared counter, which balances uneven tasks. Each task calls its kernel
through an address, so this loop is compiled once for all kernels.
"""

import os
import threading
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gsa_fast._base.process import is_forked
from gsa_fast._jit.internals import cgutils, emit_call
from gsa_fast._jit.native import WORD, emit_checked

# int64 drain(void *job, int64 thread) runs tasks until none is left.
_DRAIN = ir.FunctionType(WORD, [WORD, WORD])


@intrinsic
def _call_drain(typing: Any, drain: Any, job: Any, thread: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], _DRAIN.as_pointer()), values[1:])

    return types.int64(types.int64, types.int64, types.int64), emit


def team_loop(drain: int, job: int, n_threads: int) -> int:
    """Drain a job's tasks on `n_threads` threads. Compiled with ``parallel=True``."""
    for thread in numba.prange(n_threads):
        _call_drain(drain, job, thread)
    return 0


def _emit_drain(context: Any, module: Any, job_type: Any, kinds: Any) -> Any:
    """Define the drain function for a job: (next task, tasks that raised, kernel, task count, arguments)."""
    drain = ir.Function(module, _DRAIN, module.get_unique_name("gsa_fast_drain"))
    drain.linkage = "internal"
    builder = ir.IRBuilder(drain.append_basic_block())
    job = builder.inttoptr(drain.args[0], job_type.as_pointer())
    counter, raised, kernel, n_tasks, packed = (cgutils.gep_inbounds(builder, job, 0, i) for i in range(5))
    draw, work, done = (drain.append_basic_block() for _ in range(3))
    builder.branch(draw)
    with builder.goto_block(draw):
        task = builder.atomic_rmw("add", counter, WORD(1), "monotonic")
        builder.cbranch(builder.icmp_signed("<", task, builder.load(n_tasks)), work, done)
    with builder.goto_block(work):
        members = [task, drain.args[1], *cgutils.unpack_tuple(builder, builder.load(packed), len(kinds) - 2)]
        values = context.make_tuple(builder, kinds, members)
        ok, _ = emit_call(context, builder, builder.load(kernel), types.none, kinds, values)
        with builder.if_then(builder.not_(ok)):
            builder.atomic_rmw("add", raised, WORD(1), "monotonic")
        builder.branch(draw)
    with builder.goto_block(done):
        builder.ret(WORD(0))
    return drain


@intrinsic
def _launch(typing: Any, loop: Any, n_threads: Any, kernel: Any, n_tasks: Any, args: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = types.Tuple((types.int64, types.int64, *args))
        address = emit_checked(context, builder, values[2], types.none, kinds)
        members = cgutils.make_anonymous_struct(builder, [WORD(0), WORD(0), address, *values[3:]])
        job = cgutils.alloca_once_value(builder, members)
        drain = _emit_drain(context, builder.module, members.type, kinds)
        words = [builder.ptrtoint(drain, WORD), builder.ptrtoint(job, WORD), values[1]]
        with builder.if_else(builder.icmp_signed("==", values[0], WORD(0))) as (serial, parallel):
            with serial:
                builder.call(drain, [words[1], WORD(0)])
            with parallel:
                kinds = types.UniTuple(types.int64, 3)
                team = emit_checked(context, builder, values[0], types.int64, kinds)
                emit_call(context, builder, team, types.int64, kinds, cgutils.pack_array(builder, words))
        return builder.load(cgutils.gep_inbounds(builder, job, 0, 1))

    return types.int64(types.int64, types.int64, types.int64, types.int64, args), emit


def launch(loop: int, n_threads: int, kernel: int, n_tasks: int, args: tuple[Any, ...]) -> int:
    """Run every task, through `team_loop` at address `loop` or serially if that is 0. Count exceptions."""
    return _launch(loop, n_threads, kernel, n_tasks, args)


class _Team:
    """Access to Numba's threads.

    The workqueue layer aborts the process when two threads launch at once, so a launch holds `lock`. GNU
    OpenMP kills a forked child that uses threads its parent started, so such a child stays serial.
    """

    def __init__(self) -> None:
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self.lock = threading.RLock()
        self._usable: bool | None = None

    def size(self, workers: int | None) -> int:
        """Return how many threads a launch may use, within the caller's own Numba setting."""
        if workers == 1 or numba.config.DISABLE_JIT:
            return 1
        if self._usable is None:
            with self.lock:
                self._usable = self._usable or _start_threads()
        available = numba.get_num_threads() if self._usable else 1
        return min(workers or available, available)


def _start_threads() -> bool:
    import multiprocessing

    try:
        numba.threading_layer()
    except ValueError:
        # Starting a layer fixes the program's multiprocessing start method as a side effect; undo that.
        unset = multiprocessing.get_start_method(allow_none=True) is None
        numba.get_num_threads()
        if unset:
            multiprocessing.set_start_method(None, force=True)
        return True
    return not is_forked()


TEAM = _Team()
