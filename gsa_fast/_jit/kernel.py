"""How kernels are compiled, cached and launched: the one place for compile options."""

import hashlib
import logging
import re
import threading
from collections.abc import Callable, Hashable
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import llvmlite.binding as llvm
import numba
import numpy as np
from numba import types
from numba.extending import register_jitable

from gsa_fast._jit import internals, threads
from gsa_fast._jit.native import INTERPRETED, attempt, borrowed, typed_address
from gsa_fast._jit.patience import Patience

_F = TypeVar("_F", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]

# fastmath is spelt out because a callee without it inherits its caller's, and loses its NaN checks.
_OPTIONS = {"error_model": "numpy", "fastmath": False}
_STEP_SECONDS = 5e-7  # for one turn of an inner loop in the interpreter


def helper(function: _F) -> _F:
    """Make a plain function callable from kernels, which inline it."""
    return register_jitable(forceinline=True, **_OPTIONS | internals.lean(runtime=False, python=False))(
        function
    )


@cache
def _announce() -> None:
    logging.getLogger("gsa_fast").warning("gsa_fast is compiling kernels; later runs load them from a cache.")


_ANNOUNCING = internals.announcing(_announce)


@cache
def _stamp(file: Path) -> str:
    """Digest a source file and the files of ours that it imports. Numba looks at the one file alone."""
    source = file.read_bytes() if file.is_file() else b""
    files = []
    for home, names in re.findall(rb"^from gsa_fast\.([\w.]+) import ([\w, ]*)", source, re.MULTILINE):
        path = _PACKAGE / home.decode().replace(".", "/")
        modules = [path / name.split()[0] for name in names.decode().split(",") if name]
        files += [module.with_suffix(".py") for module in (modules if path.is_dir() else [path])]
    return hashlib.sha256(source + "".join(map(_stamp, files)).encode()).hexdigest()


@cache
def _target() -> str:
    """Describe what code is compiled by and for, beyond its sources."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    settings = [getattr(numba.config, name, None) for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    return f"{numba.__version__}{llvm.get_process_triple()}{llvm.get_host_cpu_name()}{features}{settings}"


def compile_cached(function: Any, name: str, salt: str = "", **options: Any) -> Any:
    """Return a dispatcher with a disk cache of its own, named after its sources, the processor and `salt`.

    An upgrade thus never loads stale code, and processes that compile different signatures at the same
    time, or share a home folder among different machines, never write to one file.
    """
    stamps = _stamp(Path(function.__code__.co_filename)) + _stamp(Path(threads.__file__)) + _target()
    digest = hashlib.sha256(f"{stamps}{salt}{sorted(options.items())}{numba.config.BOUNDSCHECK}".encode())
    copy = FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = f"{name}_{digest.hexdigest()[:12]}"
    return internals.cached(copy, nogil=True, **_ANNOUNCING, **options)


class Kernel:
    """A function of arrays, numbers and tuples of them, compiled on first use and cached on disk.

    It is called from Python, spread over threads with `each`, or called by another kernel at its `address`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        allocates: bool = False,
        steps: Callable[..., int] | None = None,
        **options: Any,
    ) -> None:
        self.function = function
        self.__doc__ = function.__doc__
        self._options, self._allocates = _OPTIONS | options, allocates
        self._steps, self._patience = steps, Patience()
        self._known: dict[Hashable, Any] = {}
        self._by_signature: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def _compiled(self, args: tuple[Any, ...], returns: Any = None) -> Any:
        key = internals.fingerprint(args), id(returns)
        if key not in self._known:
            if self not in (_probe, _call_probe):
                self_check()
            signature = tuple(map(numba.typeof, args))
            with self._lock:
                if (signature, returns) not in self._by_signature:
                    self._by_signature[signature, returns] = self._compile(signature, returns)
            self._known[key] = self._by_signature[signature, returns]
        return self._known[key]

    def _compile(self, signature: tuple[Any, ...], returns: Any) -> Any:
        if (twin := self._by_signature.get((signature, None))) is not None:
            compiled = internals.signatures_of(twin)[signature]
            if types.unliteral(internals.native_result(compiled)) == returns:
                return typed_address(compiled), twin
        # The launcher's signatures name classes from the files of the kernels that it launches.
        salt = f"{signature}{returns}{[_fields(kind) for kind in signature]}"
        options = self._options | internals.lean(runtime=self._allocates, python=returns is None)
        dispatcher = compile_cached(self.function, self.function.__name__, salt, **options)
        dispatcher.compile(signature if returns is None else returns(*signature))
        dispatcher.disable_compile()
        if returns is None:
            return dispatcher
        return typed_address(internals.signatures_of(dispatcher)[signature]), dispatcher

    def can_wait(self, seconds: float) -> bool:
        """Tell whether the caller should rather take a slower way, which needs this long."""
        return Patience.granted and not self._known and self._patience.lasts(seconds)

    def __call__(self, *args: Any) -> Any:
        steps = self._steps if Patience.granted else None
        if numba.config.DISABLE_JIT or (steps and self.can_wait(steps(*args) * _STEP_SECONDS)):
            with np.errstate(all="ignore"):
                return self.function(*args)
        return self._compiled(args)(*args)

    def address(self, *args: Any) -> int:
        """Return the address for `native.call` with arguments of these types. The kernel returns an int."""
        if numba.config.DISABLE_JIT:
            INTERPRETED[id(self)] = self.function
            return id(self)
        return self._compiled(args, types.int64)[0]

    def each(self, n_tasks: int, n_threads: int, *args: Any) -> None:
        """Call ``kernel(task, thread, *args)`` for every task, on up to `n_threads` threads.

        `n_threads` comes from `team_size`; `thread` is below it, and picks scratch space. A launch that
        finds the threads busy runs serially.
        """
        if numba.config.DISABLE_JIT:
            for task in range(n_tasks):
                self(task, 0, *args)
            return
        job = self._compiled((0, 0, *args), types.none)[0], int(n_tasks), args
        lock = threads.TEAM.lock
        if n_threads > 1 and n_tasks > 1 and lock.acquire(blocking=False):
            try:
                raised = _launch(_team_loop.address(0, 0, 0), int(min(n_threads, n_tasks)), *job)
            finally:
                lock.release()
        else:
            raised = _launch(0, 1, *job)
        if raised:
            raise RuntimeError(f"The kernel {self.function.__name__} raised in {raised} of its tasks.")


def _fields(kind: Any) -> Any:
    """Return the homes and field names of the named tuples in a Numba type, which its text omits."""
    if not isinstance(kind, types.BaseTuple):
        return None
    home = getattr(kind, "instance_class", tuple).__module__
    return home, getattr(kind, "fields", None), [_fields(member) for member in kind]


def kernel(function: Callable[..., Any]) -> Kernel:
    """Decorate a kernel that does not allocate."""
    return Kernel(function)


def kernel_with(
    *, allocates: bool = False, fastmath: Any = False, steps: Callable[..., int] | None = None
) -> Callable[[Any], Kernel]:
    """Decorate a kernel that allocates arrays, or that takes a set of LLVM's fast-math flags.

    With `steps`, which tells from the arguments about how often its inner loops turn, it may be interpreted
    for a while: see `patience`. It must then be plain Python with its helpers, and give the same bits.
    """
    flags = tuple(sorted(fastmath)) if fastmath else ()
    return partial(Kernel, allocates=allocates, steps=steps, fastmath=_Flags(flags) if flags else False)


class _Flags(set):  # type: ignore[type-arg]
    """A set whose text is the same in every process, as the name of a cache has to be."""

    def __repr__(self) -> str:
        return repr(sorted(self))


@kernel
def _probe(values: Any, at: int) -> int:
    if at < 0:
        raise ValueError
    values[at] = 2.5
    return 7


@kernel
def _call_probe(address: int, values: Any) -> bool:
    ok, value = attempt(address, (borrowed(values), len(values) - 1))
    return ok and value == 7 and not attempt(address, (values, -len(values)))[0]


@cache
def self_check() -> None:
    """Prove that a call through an address passes its arguments, its value and its exceptions."""
    values = np.zeros(2)
    try:
        sound = _call_probe(_probe.address(values, 0), values) and values.tolist() == [0, 2.5]
        internals.options_of(_call_probe._compiled((0, values)))
    except Exception as error:
        raise internals.unsupported(f"{type(error).__name__}: {error}") from error
    if not sound:
        raise internals.unsupported("a call between kernels gave a wrong value")


_launch = Kernel(threads.launch)
_team_loop = Kernel(threads.team_loop, allocates=True, parallel=True)
team_size = threads.TEAM.size
