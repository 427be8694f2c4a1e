"""What can be learnt about a Numba function without running it."""

from collections.abc import Iterator
from types import ModuleType
from typing import Any

import llvmlite.binding as llvm
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted


def _reads_only(function: Any) -> bool:
    # Numba passes an array as its members, and the fifth is the data. The first array is the point.
    data = next(argument for argument in function.arguments if argument.name.endswith(".4"))
    return not {b"readonly", b"readnone"}.isdisjoint(b" ".join(data.attributes).split())


def never_writes(compiled: Any) -> bool:
    """Tell whether LLVM proves that a compiled signature does not write to its first argument.

    Typing the argument as read-only would not do: ``np.ascontiguousarray(x)``, ``x.flat`` and others drop
    the flag. Where there is no proof the model gets a copy, which costs time and nothing else.
    """
    name = compiled.fndesc.llvm_func_name
    try:
        with global_compiler_lock:
            module = compiled.library._get_module_for_linking()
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
    except (AttributeError, NameError, RuntimeError, StopIteration):  # another version of Numba or llvmlite
        return False


def _reachable(dispatcher: Any) -> Iterator[tuple[Any, set[str]]]:
    """Yield a Numba function and those that it names, directly or not, each with the names in its code."""
    found, modules = [dispatcher], set()
    for current in found:
        function = current.py_func
        names, codes = set(), [function.__code__]
        for code in codes:
            names.update(code.co_names)
            codes += [constant for constant in code.co_consts if hasattr(constant, "co_names")]
        yield current, names
        named = [function.__globals__.get(name) for name in names]
        named += [cell.cell_contents for cell in function.__closure__ or ()]
        for value in named:
            if isinstance(value, ModuleType) and (id(value), id(current)) not in modules:
                modules.add((id(value), id(current)))
                named += [vars(value).get(name) for name in names]
            elif is_jitted(value) and value not in found:
                found.append(value)


def starts_threads(dispatcher: Any) -> bool:
    """Tell whether a Numba function, or one that it calls, is compiled with ``parallel=True``."""
    return any(function.targetoptions.get("parallel") for function, _ in _reachable(dispatcher))


def may_depend_on_layout(dispatcher: Any) -> bool:
    """Tell whether a Numba function may give other values for a column-major array than for a row-major one.

    Unlike NumPy's, Numba's ``reshape`` reads a column-major array in the order of its memory.
    """
    return any(names & {"reshape", "view", "ctypes"} for _, names in _reachable(dispatcher))
