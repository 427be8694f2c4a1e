"""Noticing a random model whose workers would all draw the same noise."""

import inspect
import random
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from gsa_fast._base.errors import warn
from gsa_fast._engine.models.inspection import functions_in

_GENERATORS = np.random.Generator, np.random.RandomState, random.Random
_DEPTH = 3


def _held(thing: Any) -> list[Any]:
    """Return what a function, method or callable object refers to directly."""
    if inspect.ismethod(thing):
        return [thing.__func__, *_held(thing.__self__)]
    if isinstance(thing, partial):
        return [thing.func, *thing.args, *thing.keywords.values()]
    if not inspect.isfunction(thing):
        return [*getattr(thing, "__dict__", {}).values(), *functions_in(thing)]
    found = [*(thing.__defaults__ or ()), *(thing.__kwdefaults__ or {}).values()]
    for cell in thing.__closure__ or ():
        with suppress(ValueError):  # an empty one
            found.append(cell.cell_contents)
    return found + [thing.__globals__.get(name) for name in thing.__code__.co_names]


def _has_generator(thing: Any, depth: int = _DEPTH) -> bool:
    return any(
        type(part) in _GENERATORS
        or (depth > 1 and callable(part) and not inspect.isclass(part) and _has_generator(part, depth - 1))
        for part in _held(thing)
    )


def warn_of_copied_noise(model: Any) -> None:
    """Warn if a model that goes to other processes keeps a generator of its own."""
    if _has_generator(model):
        warn(
            "The model keeps a random generator, and each worker process gets a copy. Copies with one state "
            "draw the same noise, which makes the intervals too narrow and can hide noise. Make a generator "
            "without a seed in each call, or take a RandomSeed() as an input."
        )
