"""The rules of docs/architecture.md that a reader would not notice being broken."""

import ast
import graphlib
import re
from pathlib import Path

import gsa_fast

PACKAGE = Path(gsa_fast.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path.read_text(
        "utf-8"
    )
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}
LAYERS = """
    _base _jit _tables _problem _results _engine.points _engine.sums _engine.plan _engine.summing
    _engine.models _engine.running _engine.study _methods designs streaming testfunctions plots _cli __main__
""".split()  # noqa: SIM905


def imports(source):
    """Yield the modules of ours that a file imports, at the top or inside a function."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("gsa_fast"):
            home = node.module.partition(".")[2]
            for alias in node.names:
                if (whole := f"{home}.{alias.name}".lstrip(".")) in SOURCES or home:
                    yield whole if whole in SOURCES else home


def layer(module):
    return next(at for at, name in enumerate(LAYERS) if f"{module}.".startswith(f"{name}."))


def test_imports_point_one_way_and_make_no_circle():
    graph = {module: set(imports(source)) for module, source in SOURCES.items()}
    assert [(a, b) for a, others in graph.items() for b in others if layer(b) > layer(a)] == []
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


def files_with(pattern):
    return {module for module, source in SOURCES.items() if re.search(pattern, source)}


def test_only_its_own_folder_reaches_into_a_problem():
    assert {module.partition(".")[0] for module in files_with(r"\b_?[Pp]roblem\._[a-z]")} <= {"_problem"}


def test_one_file_touches_numbas_internals():
    private = r"import .*numba\.(core|_)|from numba\.(core(?!\.errors)|_)"
    assert files_with(rf"{private}|\.(call_conv|fndesc|overloads|targetoptions)") == {"_jit.internals"}
