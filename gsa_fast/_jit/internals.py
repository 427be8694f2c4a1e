"""Everything that rests on parts of Numba that it does not document.

What only saves time falls back to the public way where it is missing. What cannot is proved by
`gsa_fast._jit.kernel.self_check` before the first kernel runs.
"""

import ctypes
import threading
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from importlib import import_module
from operator import attrgetter
from typing import Any

import numba

TESTED = "0.61 to 0.68"
_MISSING = ImportError, AttributeError, TypeError


def unsupported(cause: object) -> RuntimeError:
    return RuntimeError(
        f"gsa_fast does not work with Numba {numba.__version__} ({cause!s:.200}). "
        f'It works with Numba {TESTED}: pip install "numba>=0.61,<0.69"'
    )


def _private(module: str, name: str) -> Any:
    """Return something of Numba's, or None if it has moved."""
    try:
        return attrgetter(name)(import_module(f"numba.{module}"))
    except _MISSING:
        return None


# What only saves time.

compiler_lock = _private("core.compiler_lock", "global_compiler_lock") or threading.RLock()
fingerprint: Callable[[tuple[Any, ...]], Hashable] = _private(
    "_dispatcher", "compute_fingerprint"
) or (lambda args: tuple(map(numba.typeof, args)))  # fmt: skip


def lean(*, runtime: bool = True, python: bool = True) -> dict[str, bool]:
    """Return the options that leave out what a function has no use for.

    Without the `runtime` it cannot allocate, and pays nothing for slices. Without `python`, only compiled
    code can call it.
    """
    wanted = {"_nrt": runtime, "no_cpython_wrapper": not python, "no_cfunc_wrapper": True}
    known = _private("core.cpu", "CPUTargetOptions")
    return {name: value for name, value in wanted.items() if hasattr(known, name)}


def announcing(announce: Callable[[], None]) -> dict[str, Any]:
    """Return the option that calls `announce` whenever a function is compiled rather than loaded."""
    if (base := _private("core.compiler", "Compiler")) is None:
        return {}

    class Compiler(base):  # type: ignore[misc, valid-type]
        def compile_extra(self, func: Any) -> Any:
            announce()
            return super().compile_extra(func)

    return {"pipeline_class": Compiler}


class _QuickCache(_private("core.caching", "FunctionCache") or object):  # type: ignore[misc]
    """Numba's cache, without first importing its whole compiler, which is most of a short process.

    A fault in it costs a compilation, and nothing else.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            try:
                _private("core.runtime", "rtsys").initialize(target_context)
                with self._guard_against_spurious_io_errors():
                    return self._load_overload(sig, target_context)
            except _MISSING:
                return super().load_overload(sig, target_context)
        except Exception:  # a damaged file can raise anything. With a new index, the next save replaces it.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that cannot be replaced
            super().save_overload(sig, data)


def cached(function: Any, **options: Any) -> Any:
    """Return ``numba.njit(cache=True, **options)(function)``, uncached if no folder can hold it."""
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):  # no folder can be written to
        with suppress(*_MISSING):
            if hasattr(dispatcher, "_cache"):
                dispatcher._cache = _QuickCache(function)
                return dispatcher
        return numba.njit(cache=True, **options)(function)
    return dispatcher


def _reads_only(function: Any) -> bool:
    # Numba passes an array as its members, and the fifth is the data. The first array is the point.
    data = next(argument for argument in function.arguments if argument.name.endswith(".4"))
    return not {b"readonly", b"readnone"}.isdisjoint(b" ".join(data.attributes).split())


def never_writes(compiled: Any) -> bool:
    """Tell whether LLVM proves that a compiled signature does not write to its first argument.

    Typing the argument as read-only would not do: ``np.ascontiguousarray(x)``, ``x.flat`` and others drop
    the flag. Where there is no proof the model gets a copy, which costs time and nothing else.
    """
    import llvmlite.binding as llvm

    try:
        with compiler_lock:
            name, module = compiled.fndesc.llvm_func_name, compiled.library._get_module_for_linking()
            if _reads_only(module.get_function(name)):
                return True
            # LLVM infers nothing about functions that a linker might replace, so say that none will be.
            module = module.clone()
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = "external"
            passes = llvm.create_new_module_pass_manager()
            passes.add_post_order_function_attributes_pass()
            machine = llvm.Target.from_default_triple().create_target_machine()
            passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
            return _reads_only(module.get_function(name))
    except (*_MISSING, NameError, RuntimeError, StopIteration):
        return False


def starts_threads(compiled: Any) -> bool:
    """Tell whether a compiled signature may reach ``parallel=True`` code, by whatever way."""
    try:
        with compiler_lock:
            functions = compiled.library._get_module_for_linking().functions
            return any(function.name == "numba_parallel_for" for function in functions)
    except (*_MISSING, RuntimeError):
        return True


def calls_python(compiled: Any) -> bool:
    """Tell whether a compiled signature is known to reach an ``objmode`` block, by whatever way."""
    try:
        with compiler_lock:
            variables = compiled.library._get_module_for_linking().global_variables
            return any("cached_objmode_dispatcher" in variable.name for variable in variables)
    except (*_MISSING, RuntimeError):
        return False


# What the engine cannot do without.

if (cgutils := _private("core.cgutils", "unpack_tuple") and import_module("numba.core.cgutils")) is None:
    raise unsupported("it has no numba.core.cgutils")


def options_of(dispatcher: Any) -> Mapping[str, Any]:
    """Return the options with which a function was decorated."""
    return dispatcher.targetoptions


def signatures_of(dispatcher: Any) -> dict[tuple[Any, ...], Any]:
    """Return a function's compiled code, by the types of the arguments."""
    return dict(dispatcher.overloads)


def native_result(compiled: Any) -> Any:
    """Return the type that a compiled signature returns, or None if it needs the interpreter."""
    return None if compiled.objectmode else compiled.signature.return_type


def address_of(compiled: Any) -> int:
    """Return the address of one compiled signature, in Numba's calling convention."""
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def is_shadowed(compiled: Any) -> bool:
    """Tell whether the name of a compiled signature now stands for other code.

    Names are unique among what one process compiles, but not among what it loads from caches.
    """
    find = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(("PyCFunction_GetFunction", ctypes.pythonapi))
    named = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cpython_wrapper_name)
    return bool(named) and not compiled.objectmode and named != find(compiled.entry_point)


def recipe_of(dispatcher: Any, version: str) -> tuple[Any, ...]:
    """Return a ``__reduce__`` value that gives the same function again only for the same `version`.

    Numba's own gives whatever the process has known by the function's identity, however old.
    """
    states = dispatcher._reduce_states()
    return _rebuilt, (dispatcher._reduce_class(), states | {"uuid": f"{states['uuid']}:{version}"})


def _rebuilt(kind: Any, states: dict[str, Any]) -> Any:
    return kind._rebuild(**states)


def array_parts(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """Return the members of an array in code that is being emitted. ``.data`` points to its items."""
    return context.make_array(kind)(context, builder, array)


def emit_unowned(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """Emit a view of an array that has no owner, and so no reference count."""
    view = array_parts(context, builder, kind, array)
    view.meminfo, view.parent = view.meminfo.type(None), view.parent.type(None)
    return view._getvalue()


def emit_raise(context: Any, builder: Any, kind: type[Exception], message: str) -> None:
    """Emit the raising of an exception, which ends the block."""
    context.call_conv.return_user_exc(builder, kind, (message,))


def emit_call(context: Any, builder: Any, address: Any, result: Any, kinds: Any, packed: Any) -> Any:
    """Emit a call with the members of a tuple as arguments, and return (it did not raise, its value)."""
    convention = context.call_conv
    function = builder.inttoptr(address, convention.get_function_type(result, tuple(kinds)).as_pointer())
    values = cgutils.unpack_tuple(builder, packed, len(kinds))
    status, value = convention.call_function(builder, function, result, tuple(kinds), values)
    return builder.not_(status.is_error), value
