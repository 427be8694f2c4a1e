"""From the sums of batches to estimates, with intervals from the jackknife or the bootstrap."""

import math
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import TypeAlias

import numpy as np

from gsa_fast._base.checks import Array

# From sums[..., term, output], whose first term counts blocks, to values[..., output, position] by name.
Formula: TypeAlias = Callable[[Array], dict[str, Array]]
# A formula's value under a name with this ending is a standard error that batches cannot show, such as that
# of a truncated series. It widens the interval of the value without the ending.
ALLOWANCE = "_allowance"

_GROUP_VALUES = 2**20
MOST_BOOTSTRAP_VALUES = 2**28
_ROUNDING = 8 * np.finfo(float).eps
_SMALLEST_VARIANCE = 1e-290


@lru_cache(maxsize=256)
def student_quantile(degrees: int, probability: float) -> float:
    """Return an upper quantile of Student's t. Importing SciPy's would take a fifth of a short process.

    With t = sqrt(degrees) * tan(angle), P(|T| < t) is a finite series in the angle, which is then bisected.
    """
    low, high, odd = 0.0, math.pi / 2, degrees % 2
    for _ in range(56):
        angle = (low + high) / 2
        term, total = math.sin(angle) * math.cos(angle) ** odd, 0.0
        for j in range(2 + odd, degrees + 1, 2):
            term, total = term * math.cos(angle) ** 2 * (j - 1) / j, total + term
        inside = (angle + total) * 2 / math.pi if odd else total
        low, high = (angle, high) if inside < 2 * probability - 1 else (low, angle)
    return math.sqrt(degrees) * math.tan(angle)


def is_undefined(mean: Array, variance: Array) -> Array:
    """Tell which outputs have no variance to share out: none beyond rounding, or none that a float holds."""
    with np.errstate(all="ignore"):
        return ~(
            (variance > _SMALLEST_VARIANCE)
            & (np.sqrt(variance) > _ROUNDING * abs(mean))
            & (variance < np.inf)
        )


def evaluate(formula: Formula, sums: Array) -> dict[str, Array]:
    """Apply a formula. Division by a variance of zero is expected, and is reported elsewhere."""
    with np.errstate(all="ignore"):
        return formula(sums)


def _joined(values: dict[str, Array], leading: tuple[int, ...]) -> Array:
    return np.concatenate(
        [value.reshape(*leading, value.size // max(leading, default=1)) for value in values.values()], axis=-1
    )


class Estimates:
    """A formula's values on all batches, and their standard errors.

    Scrambled Sobol' points are more even than random ones, and a bootstrap of single blocks is blind to that.
    Each batch is itself an evenly spread set of points, so the spread between batches reflects the gain.
    """

    def __init__(self, formula: Formula, batches: Sequence[Array]) -> None:
        self.formula = formula
        self.batches = [sums for sums in batches if sums[0, 0] > 0]
        with np.errstate(all="ignore"):
            self.total = sum(self.batches[1:], self.batches[0])
        self.values = evaluate(formula, self.total)

    def extended(self, more: Callable[[dict[str, Array]], dict[str, Array]]) -> "Estimates":
        """Return a copy with `more` applied to the values. Its errors are found only when asked for."""
        other = copy(self)
        other.formula = lambda sums: more(self.formula(sums))
        with np.errstate(all="ignore"):
            other.values = more(self.values)
        for name in "errors", "spread":
            vars(other).pop(name, None)
        return other

    @cached_property
    def errors(self) -> dict[str, Array]:
        """The standard errors."""
        return self.spread

    @cached_property
    def spread(self) -> dict[str, Array]:
        """The jackknife's standard errors, for groups of unequal size (Busing and others, 1999)."""
        count = len(self.batches)
        if count < 2:
            return {name: np.full_like(value, np.nan) for name, value in self.values.items()}
        # With h = n / (size of the batch), each batch gives (h - 1) * (estimate - estimate without it).
        ratios = self.total[0, 0] / np.array([sums[0, 0] for sums in self.batches])
        whole = _joined(self.values, ())
        centre, plain, squares = np.zeros((3, whole.size))
        step = max(1, _GROUP_VALUES // self.total.size)
        with np.errstate(all="ignore"):
            for at in range(0, count, step):
                h = ratios[at : at + step, None]
                change = whole - _joined(
                    self.formula(self.total - np.array(self.batches[at : at + step])), (len(h),)
                )
                scaled = (h - 1) * change
                centre += (scaled / h).sum(axis=0)
                plain += change.sum(axis=0)
                squares += (scaled * change).sum(axis=0)
            variance = (squares - 2 * centre * plain + centre**2 * (1 / (ratios - 1)).sum()) / count
            flat = np.sqrt(np.maximum(variance, 0))
        ends = accumulate(value.size for value in self.values.values())
        return {
            name: flat[end - value.size : end].reshape(value.shape)
            for (name, value), end in zip(self.values.items(), ends, strict=True)
        }

    def half_width(self, name: str, level: float) -> Array:
        """Return the half-width of Student's interval."""
        error = np.hypot(self.errors[name], self.values.get(name + ALLOWANCE, 0))
        return student_quantile(max(1, len(self.batches) - 1), (1 + level) / 2) * error

    def bootstrap(
        self, blocks: Iterable[Array], name: str, level: float, n_resamples: int, seed: int
    ) -> tuple[Array, Array]:
        """Return the percentile interval over resamples, from ``sums[block, term, output]`` in parts."""
        if (size := n_resamples * self.total.size) > MOST_BOOTSTRAP_VALUES:
            raise ValueError(
                f"{n_resamples:,} resamples of these sums take {size * 8 / 1e9:.1f} GB; the limit is "
                f"{MOST_BOOTSTRAP_VALUES * 8 / 1e9:.1f} GB. Lower n_resamples, or use the default intervals."
            )
        rng, left = np.random.default_rng(seed), int(self.total[0, 0])
        draws, resampled = np.full(n_resamples, left), np.zeros((n_resamples, self.total.size))
        seen, scale = np.zeros(self.total.size), np.zeros(self.total.size)
        for part in blocks:
            part = part[part[:, 0, 0] > 0].reshape(-1, self.total.size)
            if 0 < len(part) <= left:
                # Sharing the draws out part by part is the same as drawing from all blocks at once.
                here = rng.binomial(draws, len(part) / left)
                cells = np.repeat(np.arange(n_resamples) * len(part), here) + rng.integers(
                    len(part), size=here.sum()
                )
                resampled += (
                    np.bincount(cells, minlength=n_resamples * len(part)).reshape(n_resamples, -1) @ part
                )
                draws, left, seen, scale = (
                    draws - here,
                    left - len(part),
                    seen + part.sum(0),
                    scale + abs(part).sum(0),
                )
        if left or (abs(seen - self.total.ravel()) > 1e-9 * scale).any():
            raise ValueError("The outputs have changed since they were analysed. Analyse them again.")
        values = evaluate(self.formula, resampled.reshape(n_resamples, *self.total.shape))[name]
        low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)
        if (allowance := self.values.get(name + ALLOWANCE)) is not None:
            # Such an estimator sums squares, which the noise of resampling raises. Only their spread is used.
            from statistics import NormalDist

            middle, extra = np.median(values, axis=0), NormalDist().inv_cdf((1 + level) / 2) * allowance
            half = np.hypot(np.maximum(middle - low, high - middle), extra)
            return self.values[name] - half, self.values[name] + half
        return low, high


def _mean_and_variance(sums: Array) -> dict[str, Array]:
    mean, square = (sums[..., term, :, None] / sums[..., 0, :, None] for term in (1, 2))
    return {"mean": mean, "variance": square - mean**2}


def moments_of(y: Array, centre: Array) -> Estimates:
    """Return the mean, measured from `centre`, and the variance of ``y[row, output]``."""
    batches = []
    with np.errstate(all="ignore"):
        for part in np.array_split(y, min(16, len(y))):
            part = part[~np.isnan(part[:, 0])] - centre
            batches.append(np.array([np.full(len(centre), len(part)), part.sum(0), (part**2).sum(0)]))
    return Estimates(_mean_and_variance, batches)
