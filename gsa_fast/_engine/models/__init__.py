"""One adapter for each kind of model."""

from functools import partial
from typing import Any

import numpy as np
from numba.extending import is_jitted

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._engine.models.advice import Advisor
from gsa_fast._engine.models.base import Model
from gsa_fast._engine.models.command import Command, CommandModel
from gsa_fast._engine.models.foreign import CModel, ForeignModel, is_foreign
from gsa_fast._engine.models.jitted import JittedModel
from gsa_fast._engine.models.python import PointModel
from gsa_fast._engine.models.vectorized import VectorizedModel
from gsa_fast._engine.models.wrapping import compilation_of
from gsa_fast._jit.internals import options_of
from gsa_fast._jit.kernel import self_check
from gsa_fast._problem.problem import Problem, structure


def _on_rows(model: Any, x: Array) -> Any:
    return model(np.ascontiguousarray(x))


def adapt(model: Any, vectorized: bool, problem: Problem) -> Model:
    """Return the adapter for a user's model."""
    vectorized = checks.flag("vectorized", vectorized)
    if isinstance(model, Command | CModel) or is_foreign(model):
        if vectorized:
            raise ValueError("A C function or a Command takes one point at a time. Leave vectorized out.")
        return CommandModel(model) if isinstance(model, Command) else ForeignModel(model)
    if not callable(model):
        hint = next((f" Pass its .{name}." for name in ("model", "predict") if hasattr(model, name)), "")
        raise TypeError(f"model must be a function, a CModel or a Command, not {type(model).__name__}.{hint}")
    advisor = Advisor(model, vectorized)
    if is_jitted(model):
        self_check()
    if is_jitted(model) and not options_of(model).get("forceobj"):
        compilation = compilation_of(model, vectorized)
        if not compilation.traits.uses_objmode:  # only a caller in Python can take over Python's exceptions
            # The shape of its outputs and its pace hold for this problem alone.
            build = partial(JittedModel, model, vectorized, len(problem.names))
            return structure(problem).remembered("model", compilation, build)
        model = partial(_on_rows, model) if compilation.traits.depends_on_layout else model
    return (VectorizedModel if vectorized else PointModel)(model, advisor)
