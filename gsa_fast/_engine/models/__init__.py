"""One adapter for each kind of model."""

from functools import partial
from typing import Any

from numba.extending import is_jitted

from gsa_fast._base import checks
from gsa_fast._engine.models.base import Model
from gsa_fast._engine.models.command import Command, CommandModel
from gsa_fast._engine.models.foreign import CModel, ForeignModel, is_foreign
from gsa_fast._engine.models.jitted import JittedModel
from gsa_fast._engine.models.python import PointModel, VectorizedModel
from gsa_fast._engine.models.wrapping import compilation_of
from gsa_fast._jit.internals import options_of
from gsa_fast._jit.kernel import self_check
from gsa_fast._problem.problem import Problem, structure


def adapt(model: Any, vectorized: bool, problem: Problem) -> Model:
    """Return the adapter for a user's model."""
    vectorized = checks.flag("vectorized", vectorized)
    if isinstance(model, Command | CModel) or is_foreign(model):
        if vectorized:
            raise ValueError("A C function or a Command takes one point at a time. Leave vectorized out.")
        return CommandModel(model) if isinstance(model, Command) else ForeignModel(model)
    if is_jitted(model):
        self_check()
    if is_jitted(model) and not options_of(model).get("forceobj"):
        # The shape of its outputs and its pace hold for this problem alone.
        build = partial(JittedModel, model, vectorized, len(problem.names))
        return structure(problem).remembered("model", compilation_of(model, vectorized), build)
    if not callable(model):
        hint = " Pass its .model." if hasattr(model, "model") else ""
        raise TypeError(f"model must be a function, a CModel or a Command, not {type(model).__name__}.{hint}")
    return VectorizedModel(model) if vectorized else PointModel(model)
