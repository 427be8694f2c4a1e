"""The types of the arguments that every method which runs a model takes."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from gsa_fast._engine.models.command import Command
from gsa_fast._engine.models.foreign import CModel
from gsa_fast._engine.models.simulator.simulator import Simulator


class Executor(Protocol):
    """A `concurrent.futures.Executor`, or a Dask ``Client``."""

    def submit(self, function: Callable[[], Any], /) -> Any: ...


# SciPy's LowLevelCallable is a tuple.
ModelLike: TypeAlias = Callable[..., object] | tuple[object, ...] | CModel | Command | Simulator
