"""Numbers that stand for a failed run, such as -1 or -9999."""

from collections.abc import Sequence

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._cli.console import Console

_NINES = [float("9" * digits + tail) for digits in range(2, 11) for tail in ("", ".9", ".99", ".999")]
_LIMITS = [32767, 32768, 2**31 - 1, 2**31, 9.969209968386869e36, 9.96921e36, 3.4028235e38, 9.99e99]
_LARGE = [*_NINES, 999.25, *_LIMITS, *(float(f"1e{power}") for power in range(6, 309)), np.finfo(float).max]
_FEWEST_VALUES = 10  # distinct ones, beside which a small code can stand out


def _spellings(codes: Sequence[float]) -> Array:
    """Return the codes, sorted, and what they become in single precision."""
    with np.errstate(over="ignore"):
        both = np.append(codes, np.array(codes, np.float32))
    return np.unique(both[np.isfinite(both)])


_USUAL = _spellings([-1, -9, *_LARGE, *np.negative(_LARGE)])


def _plain_codes(values: Array) -> list[float]:
    """Return the usual codes that a column holds, and that do not belong among its other values."""
    usual = _USUAL.take(np.searchsorted(_USUAL, values), mode="clip") == values
    if not usual.any():
        return []
    rest, repeats = np.unique(values[~usual & np.isfinite(values)], return_counts=True)
    if len(rest) < 2:
        return []
    low, high, whole, found = float(rest[0]), float(rest[-1]), not (rest % 1).any(), []
    codes, counts = np.unique(values[usual], return_counts=True)
    for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
        gap, many = max(low - code, code - high), len(rest) >= _FEWEST_VALUES
        far = gap > (high - low) * (1 if many else 10) and (many or abs(code) > 9)
        negative = code < 0 <= low and many and not (whole and gap <= 1 and code == -1)
        # A limit that the model clips to is frequent too, but has the other values close on one side alone.
        frequent = gap < 0 and not whole and count > 4 * repeats.max() + 4
        if far or negative or frequent:
            found.append(code)
    return found


def without_codes(y: Array, names: Sequence[str], codes: Sequence[float] | None, console: Console) -> Array:
    """Return ``y[run, output]`` with NaN for the `codes`. With None, warn of what plainly is a code."""
    if codes is None:
        found = {name: own for name, column in zip(names, y.T, strict=True) if (own := _plain_codes(column))}
        if plain := sorted({code for own in found.values() for code in own}):
            shown = ",".join(repr(code).removesuffix(".0") for code in plain)
            console.warn(
                f"In {listing(found)}, {np.isin(y, plain).any(axis=1).sum():,} runs have the value {shown}, "
                f"which is unlike the others. If it marks a failed run, these indices are wrong: give "
                f"--failure-code {shown}. If it is a true output, give --failure-code none."
            )
    elif codes:
        marked = np.isin(y, _spellings(codes))
        console.note(f"{marked.any(axis=1).sum():,} runs hold a failure code, and count as failed.")
        return np.where(marked, np.nan, y)
    return y
