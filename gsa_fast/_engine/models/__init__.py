"""One adapter for each kind of model."""

from functools import partial
from typing import Any

import numpy as np
from numba.extending import is_jitted

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._engine.models.advice import BY_FRAME, BY_NAME, Advisor
from gsa_fast._engine.models.base import Model
from gsa_fast._engine.models.command import Command, CommandModel
from gsa_fast._engine.models.foreign import CModel, ForeignModel, is_foreign
from gsa_fast._engine.models.jitted import JittedModel
from gsa_fast._engine.models.naming import ByFrame, ByName, FrameCall, NamedCall, compiled_call
from gsa_fast._engine.models.python import PointModel
from gsa_fast._engine.models.signatures import takes_names
from gsa_fast._engine.models.simulator.adapter import SimulatorModel
from gsa_fast._engine.models.simulator.simulator import Simulator
from gsa_fast._engine.models.vectorized import VectorizedModel
from gsa_fast._engine.models.wrapping import compilation_of
from gsa_fast._jit.internals import options_of
from gsa_fast._jit.kernel import self_check
from gsa_fast._problem.problem import Problem, structure


def _on_rows(model: Any, x: Array) -> Any:
    return model(np.ascontiguousarray(x))


def _function_model(model: Any, vectorized: bool, problem: Problem, style: str) -> Model:
    """Return the adapter for a function of an array."""
    advisor = Advisor(model, vectorized, style)
    if is_jitted(model) and not options_of(model).get("forceobj"):
        compilation = compilation_of(model, vectorized)
        if not compilation.traits.uses_objmode:  # only a caller in Python can take over Python's exceptions
            # The shape of its outputs and its pace hold for this problem alone.
            build = partial(JittedModel, model, vectorized, len(problem.names), style == BY_NAME)
            return structure(problem).remembered("model", compilation, build)
        model = partial(_on_rows, model) if compilation.traits.depends_on_layout else model
    return (VectorizedModel if vectorized else PointModel)(model, advisor)


def adapt(model: Any, vectorized: bool, problem: Problem) -> Model:
    """Return the adapter for a user's model."""
    vectorized = checks.flag("vectorized", vectorized)
    if isinstance(model, Command | Simulator | CModel) or is_foreign(model):
        if vectorized:
            raise ValueError("A C function or a program takes one point at a time. Leave vectorized out.")
        if isinstance(model, Simulator):
            return SimulatorModel(model._setup, problem)
        return CommandModel(model, problem) if isinstance(model, Command) else ForeignModel(model)
    if not callable(model):
        hint = next((f" Pass its .{name}." for name in ("model", "predict") if hasattr(model, name)), "")
        raise TypeError(
            f"model must be a function, a CModel, a Command or a Simulator, not {type(model).__name__}.{hint}"
        )
    if isinstance(model, ByFrame):
        return _function_model(FrameCall(model.function, problem), True, problem, BY_FRAME)
    function = model.function if isinstance(model, ByName) else model
    if is_jitted(function):
        self_check()
    if not takes_names(function, structure(problem), vectorized, stated=function is not model):
        return _function_model(model, vectorized, problem, "")
    if is_jitted(function) and not options_of(function).get("forceobj"):
        return _function_model(compiled_call(function, problem, vectorized), vectorized, problem, BY_NAME)
    return _function_model(NamedCall(function, problem), vectorized, problem, BY_NAME)
