"""What can be learnt about a Numba function without running it."""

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


def starts_threads(dispatcher: Any, seen: set[int] | None = None) -> bool:
    """Tell whether a Numba function, or one that it names, is compiled with ``parallel=True``."""
    seen = set() if seen is None else seen
    if id(dispatcher) in seen:
        return False
    seen.add(id(dispatcher))
    if dispatcher.targetoptions.get("parallel"):
        return True
    function = dispatcher.py_func
    names, codes = set(), [function.__code__]
    for code in codes:
        names.update(code.co_names)
        codes += [constant for constant in code.co_consts if hasattr(constant, "co_names")]
    named = [function.__globals__.get(name) for name in names]
    named += [cell.cell_contents for cell in function.__closure__ or ()]
    for value in named:
        if isinstance(value, ModuleType) and id(value) not in seen:
            seen.add(id(value))
            named += [vars(value).get(name) for name in names]
    return any(starts_threads(value, seen) for value in named if is_jitted(value))
