"""Inputs that are no plain numbers: a choice among values or labels, and the seed of a noisy model."""

import math
import numbers
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gsa_fast._base.checks import real_array

_EXACT = 2**53  # every integer up to here is a float too


def type_of(values: Sequence[Any]) -> type:
    """Return the narrowest of bool, int and float that holds all these numbers."""
    if all(isinstance(value, bool | np.bool_) for value in values):
        return bool
    whole = all(isinstance(value, numbers.Integral) and abs(int(value)) <= _EXACT for value in values)
    return int if whole else float


def _labels(values: Sequence[Any]) -> tuple[str, ...]:
    for value in values:
        if not isinstance(value, str):
            raise TypeError(
                f"Choice values must be all numbers or all labels, but {value!r:.40} stands among labels."
            )
    labels = tuple(map(str.__str__, values))  # an enum's own str() would be its name
    if len(set(labels)) < len(labels):
        twice = Counter(labels).most_common(1)[0][0]
        raise ValueError(f"Choice has the label {twice!r} twice. To make it likelier, give weights.")
    return labels


def _checked_values(values: Any) -> tuple[Any, ...]:
    listed = isinstance(values, Sequence) or np.ndim(values) == 1
    if not listed or isinstance(values, str | bytes):
        raise TypeError(f"Choice values must be numbers or labels, not {values!r:.60}. Give them as a list.")
    items = list(values)
    if any(isinstance(item, str) for item in items):
        return _labels(items)
    try:
        options = real_array("Choice values", values)
    except TypeError as error:
        raise TypeError(f"{error} For other objects, give labels, and look them up in the model.") from None
    if options.ndim != 1 or not options.size or not np.isfinite(options).all():
        raise ValueError(f"Choice values must be a list of one or more finite numbers, not {values!r}.")
    return tuple(map(type_of(items), options.tolist()))


@dataclass(frozen=True, init=False)
class Choice:
    """An input that takes one of several numbers, truth values or labels.

    By name, in a frame, in a template and in CSV, the model gets the value with its own type. In an array it
    gets a float, and for a label its position in the list.

    Parameters
    ----------
    values : sequence of float, int, bool or str
    weights : sequence of float, optional
        Relative probabilities. The default is equal ones.
    """

    __module__ = "gsa_fast"
    values: tuple[Any, ...]
    weights: tuple[float, ...] | None

    def __init__(self, values: Sequence[float | str] | ArrayLike, weights: ArrayLike | None = None) -> None:
        options = _checked_values(values)
        shares = None if weights is None else real_array("Choice weights", weights)
        if shares is not None and shares.shape != (len(options),):
            raise ValueError(f"Choice has {len(options)} values but {shares.size} weights.")
        if shares is not None and not ((shares >= 0).all() and 0 < shares.sum() < math.inf):
            raise ValueError(f"Choice weights must be finite, not negative and not all zero: {weights!r}.")
        object.__setattr__(self, "values", options)
        object.__setattr__(self, "weights", None if shares is None else tuple(shares.tolist()))


@dataclass(frozen=True)
class RandomSeed:
    """An input for the seed of a model's own random numbers: an integer from 1 to 2**31 - 2.

    The model's noise then has indices like any other factor, and stays out of those of the others.
    """

    __module__ = "gsa_fast"
