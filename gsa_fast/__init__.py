"""Global sensitivity analysis: which uncertain inputs drive a model's output?

Names load on first use, so importing the package costs nothing and compiles nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from gsa_fast._base import process as _process  # noqa: F401 - notes this process's id, to spot a fork

if _TYPE_CHECKING:
    from gsa_fast._base.errors import FailedRunError as FailedRunError
    from gsa_fast._base.errors import GsaWarning as GsaWarning
    from gsa_fast._problem.marginals import Choice as Choice
    from gsa_fast._problem.problem import Problem as Problem

__version__ = "0.1.0"

_HOMES = {
    "Choice": "_problem.marginals",
    "FailedRunError": "_base.errors",
    "GsaWarning": "_base.errors",
    "Problem": "_problem.problem",
}
_MODULES = ("designs", "plots", "streaming", "testfunctions")

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f"gsa_fast.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'gsa_fast' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"gsa_fast.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_MODULES, "__version__"])
