"""Opening a stored study of any method."""

from importlib import import_module
from typing import Any

from gsa_fast._engine.study.base import FilePath, Study, load_study
from gsa_fast._problem.problem import Problem

_CLASSES = {
    "sobol": ("sobol.study", "SobolStudy"),
    "rbd": ("rbd.study", "RbdStudy"),
    "morris": ("morris.study", "MorrisStudy"),
    "screen": ("screening", "ScreeningStudy"),
    "adaptive": ("adaptive", "AdaptiveStudy"),
    "surrogate": ("surrogate.study", "SurrogateStudy"),
    "shapley": ("shapley.study", "ShapleyStudy"),
    "subsets": ("subsets.indices", "SubsetStudy"),
    "fixing": ("subsets.fixing", "FixingStudy"),
    "dimension": ("subsets.dimension", "DimensionStudy"),
    "convergence": ("convergence.study", "ConvergenceStudy"),
}


def _class_of(method: str) -> type[Study[Any]]:
    module, name = _CLASSES[method]
    return getattr(import_module(f"gsa_fast._methods.{module}"), name)


def load(path: FilePath, *, problem: Problem | None = None) -> Any:
    """Open a study that was written by ``save`` or as a checkpoint.

    Parameters
    ----------
    path : path
    problem : Problem, optional
        A study file holds no code, so it cannot hold a distribution of your own making. Such a study gives
        its result without `problem`, but needs it to make more points. It is checked against the file.

    Returns
    -------
    study
        Of the method that wrote the file. Each has ``ask``, ``tell``, ``pending``, ``finished``, ``run``,
        ``result`` and ``save``. Only the file knows which class it is, so for a type checker write
        ``study: gsa.SobolStudy = gsa.load(path)``.
    """
    return load_study(path, problem, _class_of)
