"""Finding the model and the problem that a command line names, and the means of running them."""

import argparse
import importlib.util
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

import gsa_fast as gsa
from gsa_fast._base.errors import listing, optional, suggestion
from gsa_fast._cli.arguments import UsageError, given
from gsa_fast._cli.console import Console
from gsa_fast._cli.messages import from_user_code
from gsa_fast._cli.words import split_command

# Stated here so that --help needs no Numba. A test compares it with the library's own.
BUILT_IN = (
    "ishigami, sobol_g, wing_weight, borehole, g_star1, g_star2, g_star3, g_star4, g_star5, g_star6, "
    "k_function, b_function, a1, a2, a3, b1, b2, b3, c1, c2"
)
_imported: dict[Path, ModuleType] = {}
_paths: dict[str, Path] = {}  # a file may change the working folder as it is imported


def split_name(text: str) -> tuple[str, str]:
    """Split ``file:name``. The name is empty if there is none; a drive letter is part of the file."""
    file, colon, name = text.rpartition(":")
    return (file, name) if colon and not set(name) & {"/", "\\"} else (text, "")


def is_python(file: str) -> bool:
    return file.lower().endswith(".py")


def import_file(file: str) -> ModuleType:
    """Import a Python file. As for a script, the files beside it can be imported too."""
    path = _paths.setdefault(file, Path(file).resolve())
    if path in _imported:
        return _imported[path]
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {file}.")
    name = path.stem
    if not (importable := "." not in name and name not in sys.modules):
        name = f"_gsa_fast_model_{len(_imported)}"
    sys.path.insert(0, str(path.parent))
    spec = importlib.util.spec_from_file_location(name, path, loader=SourceFileLoader(name, str(path)))
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        guard = ' Put what it does as a script under if __name__ == "__main__".'
        hint = guard if isinstance(error, SystemExit) else ""
        raise ImportError(f"Cannot import {file}. {from_user_code(error)}{hint}") from error
    if not importable:  # so a worker cannot find it by name
        import cloudpickle

        cloudpickle.register_pickle_by_value(module)
    _imported[path] = module
    return module


def defined_in(file: str, name: str) -> Any:
    """Return what a Python file defines under a name, which may have dots."""
    found = module = import_file(file)
    own = [
        key
        for key, value in vars(module).items()
        if not key.startswith("_") and getattr(value, "__module__", None) in (module.__name__, "gsa_fast")
    ]
    if not name:
        raise UsageError(f"Name the function, as in {file}:{own[-1] if own else 'model'}.")
    for part in name.split("."):
        if not hasattr(found, part):
            defines = f" It defines {listing(own)}." if own else ""
            raise ValueError(f"{file} has no {name!r}.{suggestion(name, own) or defines}")
        found = getattr(found, part)
    return found


def read_problem(text: str, encoding: str | None) -> "gsa.Problem":
    """Return the problem in a problem file, or the one that a Python file defines."""
    file, name = split_name(text)
    if not is_python(file):
        return gsa.Problem.read(text, encoding=encoding)
    found = defined_in(file, name or "problem")
    if isinstance(found, gsa.Problem):
        return found
    if not isinstance(found, Mapping):
        raise TypeError(f"{name or 'problem'} in {file} must be a Problem or a dict, not {found!r:.60}.")
    from_salib = "bounds" in found and ("names" in found or "num_vars" in found)
    return gsa.Problem.from_salib(found) if from_salib else gsa.Problem(found)


def built_in(name: str, k: int | None, forms: str) -> Any:
    """Return a built-in test function. `forms` says what else the argument could have been."""
    from gsa_fast.testfunctions._names import BY_NAME, named

    if (key := name.lower().replace("-", "_")) not in BY_NAME:
        known = suggestion(key, BY_NAME) or f" They are {listing(BY_NAME, len(BY_NAME))}."
        raise UsageError(f"There is no built-in function {name!r}.{known} For your own, write {forms}.")
    return named(key, k)


def command_from(text: str, timeout: float | None) -> "gsa.Command":
    """Split a command into words as a shell would, and do nothing else that a shell does."""
    try:
        words, for_shell = split_command(text, windows=os.name != "posix")
    except ValueError as error:
        raise UsageError(f"--command cannot be split into words: {str(error).lower()}.") from None
    if not words:
        raise UsageError("--command is empty.")
    for word in for_shell:
        raise UsageError(f"--command uses no shell, so {word} would not work. Put the command in a script.")
    return gsa.Command(words, timeout=timeout)


def _send_by_value(model: Any) -> None:
    """Send the user's files along with the model, as a cluster's machines may not have them."""
    import cloudpickle

    folders = {path.parent for path in _imported}
    modules = [
        module
        for name, module in list(sys.modules.items())
        if (file := getattr(module, "__dict__", {}).get("__file__"))
        and "." not in name
        and name not in ("__main__", "gsa_fast")
        and (Path(file).parents[Path(file).name == "__init__.py"] in folders)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        cloudpickle.dumps(model)
    except Exception:  # such as an open library at the top of the file: the workers have to import it
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _stop(*where: Any) -> None:
    """Answer a scheduler's SIGTERM as Ctrl-C is answered, so that programs end and their folders go."""
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(*where)


@contextmanager
def execution(args: argparse.Namespace, model: Any, console: Console) -> Iterator[dict[str, Any]]:
    """Give the keyword arguments of how to run a model, with a connection to the cluster if there is one."""
    how = given(args, ("vectorized", "workers", "progress", "on_failure")) | {"rng": args.seed}
    if console.own_process and isinstance(model, gsa.Simulator):
        signal.signal(signal.SIGTERM, _stop)
    if args.scheduler is None:
        yield how
        return
    distributed = optional("distributed", "dask")
    try:
        client = distributed.Client(args.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"Cannot reach a Dask scheduler at {args.scheduler}: {error}") from error
    with client:
        if not client.nthreads():
            console.note("The scheduler has no workers yet. The study waits for them.")
        _send_by_value(model)
        yield how | {"executor": client}
