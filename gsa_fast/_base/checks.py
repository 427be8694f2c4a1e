"""Checks of the arguments that several public functions share."""

import math
import numbers
import os
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gsa_fast._base.errors import suggestion

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = (
    "int | np.integer[Any] | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None"
)


def integer(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int. A float with a whole value, such as 1e4, is accepted."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def workers(value: Any) -> int | None:
    """Check a `workers` argument. As in SciPy, -1 means every core."""
    if isinstance(value, numbers.Integral) and value == -1:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return None if value is None else integer("workers", value)


def shape(name: str, value: Any) -> tuple[int, ...]:
    """Return a count or a tuple of counts as an array's shape."""
    return tuple(integer(name, size) for size in (value if isinstance(value, tuple | list) else (value,)))


def between(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """Return `value` as a float strictly between the limits."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not low < float(real_array(name, value)) < high:
        limits = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {limits}, not {value}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, refusing things such as the string "no"."""
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        known = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {known}, not {value!r}.{suggestion(value, choices)}")
    return value


def real_array(name: str, value: Any) -> Array:
    """Return `value` as float64, without a copy where it is already. Masked entries become NaN."""
    try:
        if type(value) is not np.ndarray and hasattr(value, "mask") and hasattr(value, "filled"):
            value = np.where(value.mask, np.nan, value.data)
        elif isinstance(value, list | tuple) and len(value) and hasattr(value[0], "filled"):
            value = [real_array(name, row) for row in value]
        array = np.asarray(value)
        if array.dtype.kind in "biuf" or (
            array.dtype.kind == "O" and not any(v is None or isinstance(v, str) for v in array.flat)
        ):
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be real numbers in a regular array: {error}") from None
    except OverflowError:
        raise ValueError(f"{name} must lie within the range of floats, about 1e308.") from None
    raise TypeError(f"{name} must be real numbers, not {value!r:.80}.")


def seed_from(rng: Seed) -> int:
    """Reduce an `rng` argument (SPEC 7) to the integer that repeats the run.

    A drawn seed has 53 bits, so that it survives any JSON reader.
    """
    if isinstance(rng, numbers.Integral):
        return integer("rng", rng, minimum=0)
    try:
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError):
        raise TypeError(f"rng must be None, an integer or a numpy.random.Generator, not {rng!r}.") from None


def key_from(seed: int) -> np.uint64:
    """Return the 64-bit key from which kernels derive every random bit."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
