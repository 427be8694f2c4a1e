"""Models written in C or Fortran, called from a kernel."""

import ctypes
import math
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import FailedRunError
from gsa_fast._engine.models.compiled import Binding, CompiledModel
from gsa_fast._engine.models.inspection import CTYPES_FUNCTION
from gsa_fast._engine.models.pace import Pace
from gsa_fast._engine.models.python import PointModel
from gsa_fast._engine.points.walk import C_DOUBLE, C_STATUS, Callee

_DOUBLE = ("double(int,double*)", "double(int,double*,void*)")
_STATUS = "int(int,double*,int,double*,void*)"
_SIGNATURES = (
    "double f(int k, double *x), double f(int k, double *x, void *data) or "
    "int f(int k, double *x, int m, double *y, void *data)"
)
_POINTER = ctypes.POINTER(ctypes.c_double)
_C_NAMES = {ctypes.c_double: "double", ctypes.c_int: "int", _POINTER: "double*", ctypes.c_void_p: "void*"}


def _library_of(value: Any) -> set[str]:
    return {kind.__module__ for kind in type(value).__mro__}


def is_foreign(model: Any) -> bool:
    """Tell whether a model is a ctypes, cffi, ``numba.cfunc`` or ``scipy.LowLevelCallable`` function."""
    homes = {"_cffi_backend", "numba.core.ccallback", "scipy._lib._ccallback"}
    return isinstance(model, CTYPES_FUNCTION) or bool(_library_of(model) & homes) or _is_cffi_builtin(model)


def _is_cffi_builtin(model: Any) -> bool:
    return type(getattr(model, "__self__", None)).__module__ == "_cffi_backend"


def _capsule(name: str, result: Any, *args: Any) -> Any:
    prototype = ctypes.PYFUNCTYPE(result, ctypes.py_object, *[ctypes.c_char_p] * (len(args) - 1))
    return prototype((f"PyCapsule_{name}", ctypes.pythonapi))(*args)


def _describe(function: Any) -> tuple[int, str | None, int]:
    """Return a function's address, its C signature if it states one, and the data that comes with it."""
    if "numba.core.ccallback" in _library_of(function):
        function = function.ctypes
    if isinstance(function, CTYPES_FUNCTION):
        address = ctypes.cast(function, ctypes.c_void_p).value or 0
        if function.argtypes is None:
            return address, "double" if function.restype is ctypes.c_double else None, 0
        result, *args = (_c_name(kind) for kind in (function.restype, *function.argtypes))
        return address, f"{result}({','.join(args)})", 0
    if "scipy._lib._ccallback" in _library_of(function):
        capsule = tuple.__getitem__(function, 0)
        address = _capsule("GetPointer", ctypes.c_void_p, capsule, function.signature.encode())
        return address, function.signature, _capsule("GetContext", ctypes.c_void_p, capsule) or 0
    ffi = sys.modules["_cffi_backend"].FFI()
    if _is_cffi_builtin(function):
        function = ffi.addressof(function.__self__, function.__name__)
    return int(ffi.cast("uintptr_t", function)), ffi.typeof(function).cname.replace("(*)", ""), 0


def _c_name(kind: Any) -> str:
    if getattr(kind, "_dtype_", None) == np.float64:  # numpy.ctypeslib.ndpointer
        return "double*"
    return _C_NAMES.get(kind, getattr(kind, "__name__", "void"))


def _data_address(data: Any) -> int:
    if isinstance(data, np.ndarray):
        if not data.flags.forc:
            raise ValueError("data must be a contiguous array.")
        return int(data.ctypes.data)
    if isinstance(data, ctypes.c_void_p | ctypes._Pointer):
        return ctypes.cast(data, ctypes.c_void_p).value or 0
    if "_cffi_backend" in _library_of(data):
        return int(sys.modules["_cffi_backend"].FFI().cast("uintptr_t", data))
    try:
        return 0 if data is None else ctypes.addressof(data)
    except TypeError:
        raise TypeError(
            f"data must be a NumPy array, a ctypes object or a cffi pointer, not {data!r}."
        ) from None


def _load(library: Any, symbol: str) -> tuple[str, Any]:
    path = os.path.abspath(library) if os.path.exists(library) else os.fspath(library)
    try:
        return path, ctypes.CDLL(path)[symbol]
    except OSError as error:
        raise OSError(f"Cannot load the library {os.fspath(library)}: {error}") from None
    except AttributeError:
        raise ValueError(
            f'{os.fspath(library)} has no symbol {symbol!r}. C++ needs extern "C", and Fortran needs bind(C).'
        ) from None


def _locate(address: int) -> tuple[str, str] | None:
    """Return the library and symbol at an address, by which another process can load it."""
    found = (ctypes.c_char_p * 4)()  # Dl_info: the file, its base, the symbol, its address
    if os.name == "posix" and ctypes.CDLL(None).dladdr(ctypes.c_void_p(address), found) and found[2]:
        return os.fsdecode(found[0] or b""), found[2].decode()
    return None


class CModel:
    """A model in C or Fortran, with one of these signatures::

        double f(int k, double *x);
        double f(int k, double *x, void *data);
        int    f(int k, double *x, int m, double *y, void *data);   /* m outputs; 0 means success */

    A function of the first two kinds that states its signature can be a model without this class.

    Parameters
    ----------
    function : path or function
        A shared library, or a ctypes, cffi, ``numba.cfunc`` or ``scipy.LowLevelCallable`` function.
    symbol : str, optional
        The function's name, if `function` is a library.
    outputs : int or tuple of int, optional
        The number or shape of the outputs, in C order; ``()`` for one number. It selects the third signature.
    data : ndarray, ctypes object or cffi pointer, optional
        What the last argument points to.
    """

    __module__ = "gsa_fast"

    def __init__(
        self,
        function: str | os.PathLike[str] | Callable[..., object] | tuple[object, ...],
        symbol: str | None = None,
        *,
        outputs: int | tuple[int, ...] | list[int] | None = None,
        data: object = None,
    ) -> None:
        self._home = None
        if isinstance(function, str | os.PathLike):
            if not isinstance(symbol, str):
                raise TypeError("Name the function in the library: CModel(library, symbol).")
            path, function = _load(function, symbol)
            self._home = path, symbol
        elif symbol is not None or not is_foreign(function):
            raise TypeError(f"CModel takes a library's path and a symbol, or a C function, not {function!r}.")
        self._function, self._data, self._outputs = function, data, outputs
        self._address, stated, self._own_data = _describe(function)
        self._data_address = _data_address(data) or self._own_data
        self._shape = checks.shape("outputs", () if outputs is None else outputs)
        stated = stated and re.sub(r"\bconst\b|\s", "", stated).replace("int32_t", "int")
        if stated and ctypes.sizeof(ctypes.c_long) == ctypes.sizeof(ctypes.c_int):
            # SciPy calls an int a long on Windows.
            stated = stated.replace("longlong", "int64_t").replace("long", "int")
        if stated == _STATUS and outputs is None:
            raise TypeError("This function fills several outputs. Say how many: CModel(function, outputs=m).")
        if stated not in (None, *(("double", *_DOUBLE) if outputs is None else (_STATUS,))):
            raise TypeError(
                f"The C model has the signature {stated}. It must be {_SIGNATURES}; "
                "outputs= goes with the last."
            )
        if not self._address:
            raise ValueError("The C model is a null pointer.")

    def __reduce__(self) -> tuple[Any, ...]:
        home = self._home or _locate(self._address)
        if home is None or self._own_data:
            raise TypeError(
                "This C function exists in this process alone. For other processes, put it in a shared "
                "library and use CModel(library, symbol). If it is thread-safe, workers= runs it on threads."
            )
        return _rebuild, (*home, self._outputs, self._data)


def _rebuild(library: str, symbol: str, outputs: Any, data: Any) -> CModel:
    return CModel(library, symbol, outputs=outputs, data=data)


class _CallbackErrors:
    """Catches exceptions in ctypes, cffi and ``cfunc`` callbacks, which otherwise turn into a number."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._watchers: dict[int, list[Any]] = {}
        self._previous = sys.unraisablehook

    def _hook(self, event: Any) -> None:
        if isinstance(event.object, str) or "callback" in (event.err_msg or ""):
            for caught in list(self._watchers.values()):
                caught[1:] = [event.exc_value]
        else:
            self._previous(event)

    @contextmanager
    def watch(self) -> Iterator[list[Any]]:
        caught: list[Any] = []
        with self._lock:
            if not self._watchers:
                self._previous, sys.unraisablehook = sys.unraisablehook, self._hook
            self._watchers[id(caught)] = caught
        try:
            yield caught
        finally:
            with self._lock:
                del self._watchers[id(caught)]
                if not self._watchers:
                    sys.unraisablehook = self._previous
        if any(isinstance(error, KeyboardInterrupt) for error in caught):
            raise KeyboardInterrupt


_CALLBACKS = _CallbackErrors()


class ForeignModel(CompiledModel):
    """The adapter for a `CModel`. The function always gets a copy of the point."""

    binding: Binding

    def __init__(self, model: Any) -> None:
        if not isinstance(model, CModel):
            if _describe(model)[1] is None:
                raise TypeError(
                    "This ctypes function does not state its signature. Set its restype to ctypes.c_double, "
                    f"or wrap it in gsa_fast.CModel. The signatures are {_SIGNATURES}."
                )
            model = CModel(model)
        self._model = model
        convention = C_DOUBLE if model._outputs is None else C_STATUS
        self.binding = Binding(
            Callee(model._address, convention, model._data_address, False, 1), model._shape
        )
        self.pace, self.state = Pace(), "C"  # libraries may share static storage
        self.fallback = PointModel(self._call)

    def __reduce__(self) -> tuple[Any, ...]:
        return ForeignModel, (self._model,)

    def guard(self) -> Any:
        return _CALLBACKS.watch()

    def status_error(self, status: int) -> FailedRunError | None:
        return FailedRunError(f"The model returned the failure status {status}.") if status else None

    def _call(self, x: Array) -> Any:
        callee, word = self.binding.callee, ctypes.c_void_p
        y = np.full(self.binding.shape, np.nan)
        with self.guard() as caught:
            if callee.convention == C_DOUBLE:
                double = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, word, word)(callee.address)
                status, y[()] = 0, double(len(x), x.ctypes.data, callee.data)
            else:
                several = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, word, ctypes.c_int, word, word)(
                    callee.address
                )
                status = several(len(x), x.ctypes.data, math.prod(y.shape), y.ctypes.data, callee.data)
        if error := caught[0] if caught else self.status_error(status):
            raise error
        return y
