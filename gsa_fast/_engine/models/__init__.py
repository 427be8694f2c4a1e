"""One adapter for each kind of model."""

from typing import Any

from numba.extending import is_jitted

from gsa_fast._base import checks
from gsa_fast._engine.models.base import Model
from gsa_fast._engine.models.command import Command, CommandModel
from gsa_fast._engine.models.foreign import CModel, ForeignModel, is_foreign
from gsa_fast._engine.models.jitted import jitted_model
from gsa_fast._engine.models.python import PointModel, VectorizedModel


def adapt(model: Any, vectorized: bool, k: int) -> Model:
    """Return the adapter for a user's model of `k` inputs."""
    vectorized = checks.flag("vectorized", vectorized)
    if isinstance(model, Command | CModel) or is_foreign(model):
        if vectorized:
            raise ValueError("A C function or a Command takes one point at a time. Leave vectorized out.")
        return CommandModel(model) if isinstance(model, Command) else ForeignModel(model)
    if is_jitted(model) and not model.targetoptions.get("forceobj"):
        return jitted_model(model, vectorized, k)
    if not callable(model):
        hint = " Pass its .model." if hasattr(model, "model") else ""
        raise TypeError(f"model must be a function, a CModel or a Command, not {type(model).__name__}.{hint}")
    return VectorizedModel(model) if vectorized else PointModel(model)
