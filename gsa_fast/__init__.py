"""Global sensitivity analysis: which uncertain inputs drive a model's output?

Names load on first use, so importing the package costs nothing and compiles nothing.
"""

import typing as _typing
from importlib import import_module as _import_module

from gsa_fast._base import process as _process  # noqa: F401 - notes this process's id, to spot a fork

if _typing.TYPE_CHECKING:
    from gsa_fast import designs as designs
    from gsa_fast import plots as plots
    from gsa_fast import streaming as streaming
    from gsa_fast import testfunctions as testfunctions
    from gsa_fast._base.errors import FailedRunError as FailedRunError
    from gsa_fast._base.errors import GsaWarning as GsaWarning
    from gsa_fast._engine.models.command import Command as Command
    from gsa_fast._engine.models.foreign import CModel as CModel
    from gsa_fast._engine.models.naming import by_frame as by_frame
    from gsa_fast._engine.models.naming import by_name as by_name
    from gsa_fast._engine.models.simulator.simulator import Simulator as Simulator
    from gsa_fast._engine.points.sequence import SobolSequence as SobolSequence
    from gsa_fast._methods.adaptive import AdaptiveResult as AdaptiveResult
    from gsa_fast._methods.adaptive import AdaptiveStudy as AdaptiveStudy
    from gsa_fast._methods.adaptive import adaptive_totals as adaptive_totals
    from gsa_fast._methods.convergence import ConvergenceResult as ConvergenceResult
    from gsa_fast._methods.convergence import convergence as convergence
    from gsa_fast._methods.given_data import CusunoroResult as CusunoroResult
    from gsa_fast._methods.given_data import GivenDataResult as GivenDataResult
    from gsa_fast._methods.given_data import cusunoro as cusunoro
    from gsa_fast._methods.given_data import given_data as given_data
    from gsa_fast._methods.loading import load as load
    from gsa_fast._methods.morris.from_outputs import morris_from_outputs as morris_from_outputs
    from gsa_fast._methods.morris.result import MorrisResult as MorrisResult
    from gsa_fast._methods.morris.study import MorrisStudy as MorrisStudy
    from gsa_fast._methods.morris.study import morris as morris
    from gsa_fast._methods.rbd.result import RbdResult as RbdResult
    from gsa_fast._methods.rbd.study import RbdStudy as RbdStudy
    from gsa_fast._methods.rbd.study import rbd_fast as rbd_fast
    from gsa_fast._methods.screening import ScreeningResult as ScreeningResult
    from gsa_fast._methods.screening import ScreeningStudy as ScreeningStudy
    from gsa_fast._methods.screening import screen as screen
    from gsa_fast._methods.shapley.result import ShapleyResult as ShapleyResult
    from gsa_fast._methods.shapley.study import ShapleyStudy as ShapleyStudy
    from gsa_fast._methods.shapley.study import shapley as shapley
    from gsa_fast._methods.sobol.from_outputs import sobol_from_outputs as sobol_from_outputs
    from gsa_fast._methods.sobol.result import SobolResult as SobolResult
    from gsa_fast._methods.sobol.study import SobolStudy as SobolStudy
    from gsa_fast._methods.sobol.study import sobol as sobol
    from gsa_fast._methods.subsets import DimensionResult as DimensionResult
    from gsa_fast._methods.subsets import FixingResult as FixingResult
    from gsa_fast._methods.subsets import SubsetResult as SubsetResult
    from gsa_fast._methods.subsets import effective_dimension as effective_dimension
    from gsa_fast._methods.subsets import fixing_error as fixing_error
    from gsa_fast._methods.subsets import subset_indices as subset_indices
    from gsa_fast._methods.surrogate.from_data import surrogate_from_data as surrogate_from_data
    from gsa_fast._methods.surrogate.result import SurrogateResult as SurrogateResult
    from gsa_fast._methods.surrogate.study import SurrogateStudy as SurrogateStudy
    from gsa_fast._methods.surrogate.study import surrogate_indices as surrogate_indices
    from gsa_fast._problem.choice import Choice as Choice
    from gsa_fast._problem.choice import RandomSeed as RandomSeed
    from gsa_fast._problem.correlation import Correlation as Correlation
    from gsa_fast._problem.problem import Problem as Problem

__version__ = "0.1.0"

_HOMES = {
    "AdaptiveResult": "_methods.adaptive",
    "AdaptiveStudy": "_methods.adaptive",
    "CModel": "_engine.models.foreign",
    "Choice": "_problem.choice",
    "Command": "_engine.models.command",
    "ConvergenceResult": "_methods.convergence",
    "Correlation": "_problem.correlation",
    "CusunoroResult": "_methods.given_data",
    "DimensionResult": "_methods.subsets",
    "FailedRunError": "_base.errors",
    "FixingResult": "_methods.subsets",
    "GivenDataResult": "_methods.given_data",
    "GsaWarning": "_base.errors",
    "MorrisResult": "_methods.morris.result",
    "MorrisStudy": "_methods.morris.study",
    "Problem": "_problem.problem",
    "RandomSeed": "_problem.choice",
    "RbdResult": "_methods.rbd.result",
    "RbdStudy": "_methods.rbd.study",
    "ScreeningResult": "_methods.screening",
    "ScreeningStudy": "_methods.screening",
    "ShapleyResult": "_methods.shapley.result",
    "ShapleyStudy": "_methods.shapley.study",
    "Simulator": "_engine.models.simulator.simulator",
    "SobolResult": "_methods.sobol.result",
    "SobolSequence": "_engine.points.sequence",
    "SobolStudy": "_methods.sobol.study",
    "SubsetResult": "_methods.subsets",
    "SurrogateResult": "_methods.surrogate.result",
    "SurrogateStudy": "_methods.surrogate.study",
    "adaptive_totals": "_methods.adaptive",
    "by_frame": "_engine.models.naming",
    "by_name": "_engine.models.naming",
    "convergence": "_methods.convergence",
    "cusunoro": "_methods.given_data",
    "effective_dimension": "_methods.subsets",
    "fixing_error": "_methods.subsets",
    "given_data": "_methods.given_data",
    "load": "_methods.loading",
    "morris": "_methods.morris.study",
    "morris_from_outputs": "_methods.morris.from_outputs",
    "rbd_fast": "_methods.rbd.study",
    "screen": "_methods.screening",
    "shapley": "_methods.shapley.study",
    "sobol": "_methods.sobol.study",
    "sobol_from_outputs": "_methods.sobol.from_outputs",
    "subset_indices": "_methods.subsets",
    "surrogate_from_data": "_methods.surrogate.from_data",
    "surrogate_indices": "_methods.surrogate.study",
}
_MODULES = ("designs", "plots", "streaming", "testfunctions")

__all__ = sorted(_HOMES)


def _load(name: str) -> object:
    if name in _MODULES:
        return _import_module(f"gsa_fast.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'gsa_fast' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"gsa_fast.{_HOMES[name]}"), name)
    return value


if not _typing.TYPE_CHECKING:  # or a type checker would accept any name
    __getattr__ = _load


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_MODULES, "__version__"])
