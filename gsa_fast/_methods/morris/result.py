"""From the sums of elementary effects to mu, mu* and sigma."""

from collections.abc import Sequence
from functools import cache, partial
from itertools import compress
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing, warn
from gsa_fast._base.shapes import Shape, with_names
from gsa_fast._methods.morris.kernels import SUMS_PER_FACTOR
from gsa_fast._methods.morris.plan import can_stay, discrete_rule, rarity
from gsa_fast._problem.marginals import Marginal
from gsa_fast._problem.problem import Problem, structure
from gsa_fast._problem.structure import Structure
from gsa_fast._results.estimates import Estimates, student_quantile
from gsa_fast._results.result import Result, drawing, frozen
from gsa_fast._results.variance import by_factor

if TYPE_CHECKING:
    from gsa_fast._base.types import Axes

MorrisDesign: TypeAlias = Literal["trajectory", "radial"]
MorrisMeasure: TypeAlias = Literal["mu_star", "mu", "sigma"]
_MEASURES = get_args(MorrisMeasure)
_ROUNDING = 32 * np.finfo(float).eps
_NEGLIGIBLE = 1e-13  # of the largest effect
_SQUARABLE = 1e-140, 1e140
_HEAVY_KURTOSIS, _FEW_EFFECTS = 20, 100
_SURELY_TRIED = 10  # starts that are expected at a value
_HEAVY = "A few large effects carry sigma for {}, so the intervals may be too narrow."
_ON_FACTORS = {
    "heavy": _HEAVY,
    "jumps": f"{_HEAVY} If the model jumps or is noisy, the radial sigma is infinite: use trajectories.",
    "grouped": "A group has no sigma, and its mu is the mean over its inputs: {}.",
    "unordered": "Values without an order have mu_star alone: {}.",
    "idle": "No step of {} changed the output. A grid can miss an effect that is periodic or lies between "
    "its levels; the radial design has no grid.",
    "rare": "No step of {} changed the output. With unequal weights, a step can leave an input at its value, "
    "so a rare value may not have been tried. Raise n, or screen it with equal weights.",
}
_ON_OUTPUTS = {
    "void": "{} is defined in none of the first runs, so its measures are NaN.",
    "flat": "{} is the same before and after every step, so nothing can be ranked.",
    "extreme": "{} has effects too large or too small to square, so sigma and intervals are NaN. Rescale it.",
}


def _kinds(inputs: Structure) -> Array:
    """Mark the groups, then the factors with an input that is unordered, is continuous, or `can_stay`."""

    @cache
    def traits(marginal: Marginal) -> tuple[bool, bool, bool]:
        rule = discrete_rule(marginal)
        return (not rule.direction, False, can_stay(marginal, rule)) if rule else (False, True, False)

    kinds = np.zeros((4, len(inputs.factors)), bool)
    for factor, own in inputs.live.items():
        each = zip(*(traits(inputs.marginals[column]) for column in own), strict=True)
        kinds[:, factor] = len(own) > 1, *map(any, each)
    return kinds


def _formula(shift: Any, sums: Array) -> dict[str, Array]:
    """Read ``sums[..., term, output]``, in which signed effects are measured from `shift`."""
    n, means = sums[..., 0, :, None], np.swapaxes(sums[..., 1:, :] / sums[..., :1, :], -1, -2)
    mean, size, square, fourth = np.split(means, SUMS_PER_FACTOR, axis=-1)
    variance = square - mean**2
    sigma = np.sqrt(np.where(variance < _ROUNDING * square, 0, variance) * n / (n - 1))
    kurtosis = np.where(sigma > 1e-6 * size, fourth / square**2, 0)  # that of rounding is of no interest
    return {"mu_star": size, "mu": mean + shift, "sigma": sigma, "kurtosis": kurtosis}


class MorrisResult(Result):
    """Morris's measures of each factor, of shape ``(*output_shape, factors)``. It cannot be changed.

    An elementary effect is the change of the output over the step in the unit cube, so all three are in the
    output's own unit.

    Attributes
    ----------
    names : tuple of str
        The factors.
    mu_star : ndarray
        The mean size of the effects, by which factors are ranked.
    mu : ndarray
        Their mean. A group has the average over its inputs. NaN for values that have no order.
    sigma : ndarray
        Their standard deviation, which comes from curvature and interactions. NaN for a group, and for values
        that have no order.
    design : {"trajectory", "radial"}
    levels : int or None
        Those of the grid, if there is one.
    n, n_dropped, n_runs : int
        The blocks that were used and that were left out, and the runs of both.
    seed : int or None
        Pass it as `rng` to repeat the study.
    notes : tuple of str
        What to know when reading the numbers.
    """

    __module__ = "gsa_fast"
    _IN_UNITS = True
    _SIGNED = ("mu",)
    mu_star: Array
    mu: Array
    sigma: Array
    design: MorrisDesign
    levels: int | None
    n: int
    n_dropped: int
    n_runs: int
    seed: int | None
    _errors: dict[str, Array]
    _batches: int
    _alerts: tuple[str, ...]

    def __init__(
        self,
        problem: Problem,
        batches: Sequence[Array],
        shape: Shape,
        alerts: list[str],
        *,
        shift: Any = 0.0,
        notes: Sequence[str] = (),
        **facts: Any,
    ) -> None:
        inputs, estimates = structure(problem), Estimates(partial(_formula, shift), batches)
        values, size, live = estimates.values, estimates.values["mu_star"], np.array(list(inputs.live))
        grouped, unordered, continuous, staying = inputs.remembered("kinds", (), partial(_kinds, inputs))
        shape, void = with_names(shape, inputs.outputs, assumed=True), np.asarray(np.isnan(size).all(axis=1))

        def spread(found: Array) -> Array:
            return by_factor(found, live, len(inputs.factors), pairs=False)

        extreme = spread((size > 0) & ((size < _SQUARABLE[0]) | (size > _SQUARABLE[1]))) > 0
        lacking = {"mu_star": False, "mu": unordered, "sigma": unordered | grouped | extreme}

        def arranged(name: str, found: Array, also: Any = False) -> Array:
            hidden = void[:, None] | lacking[name] | also
            return frozen(np.where(hidden, np.nan, spread(found)).reshape(*shape, -1))

        n = int(estimates.total[0, 0])
        vars(self).update({name: arranged(name, values[name]) for name in _MEASURES}, **facts)
        vars(self).update(
            _errors={name: arranged(name, estimates.errors[name], extreme) for name in _MEASURES}
        )
        vars(self).update(names=inputs.factors, _shape=shape, _batches=len(estimates.batches))
        vars(self).update(n=n, n_runs=(n + self.n_dropped) * (len(live) + 1))
        heavy = spread(values["kurtosis"] > max(_HEAVY_KURTOSIS, n / _FEW_EFFECTS)) * ~lacking["sigma"]
        radial, flat = self.design == "radial", (size == 0).all(axis=1)
        slight = size <= _NEGLIGIBLE * size.max(axis=1, keepdims=True)
        idle = spread(slight | void[:, None]).all(axis=0) & ~void.all()
        outputs = {"void": void, "flat": flat, "extreme": extreme.any(axis=1)}
        warnings = [
            _ON_OUTPUTS[key].format(self._outputs_named(at)) for key, at in outputs.items() if at.any()
        ]
        rare, weight = idle & staying, cache(rarity)
        for factor in np.flatnonzero(rare).tolist():
            rare[factor] = n * min(weight(inputs.marginals[j]) for j in inputs.live[factor]) < _SURELY_TRIED
        warnings += self._on_factors(jumps=heavy * radial, rare=rare)
        warnings += ["One block gives no sigma or intervals."] * (n == 1)
        idle &= continuous & ~staying & ~(radial | (flat | void).all())
        remarks = self._on_factors(
            heavy=heavy * (not radial), grouped=grouped, unordered=unordered, idle=idle
        )
        remarks += ["Two blocks give sigma no interval."] * (n == 2)
        vars(self).update(_alerts=(*alerts, *warnings), notes=(*alerts, *warnings, *notes, *remarks))

    def _on_factors(self, **marks: Array) -> list[str]:
        """Return the note for each of these marks, of shape ``(..., factors)``, that some factor has."""
        found = {
            key: np.asarray(np.atleast_2d(which).any(axis=0)) for key, which in marks.items() if which.any()
        }
        return [_ON_FACTORS[key].format(listing(compress(self.names, own))) for key, own in found.items()]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A MorrisResult cannot be changed.")

    def _warn(self) -> None:
        for alert in self._alerts:
            warn(alert)

    def confidence_interval(self, measure: MorrisMeasure, level: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and upper ends of the interval for "mu_star", "mu" or "sigma"."""
        value, error = getattr(self, checks.one_of("measure", measure, _MEASURES)), self._errors[measure]
        t = student_quantile(max(1, self._batches - 1), (1 + checks.between("level", level, 0, 1)) / 2)
        if measure == "mu":
            return value - t * error, value + t * error
        # These are positive and skewed: blocks that miss the large effects understate the error as well.
        # Effects of two values, equally often, show no error of sigma, though it is off by 1 / n.
        relative = np.hypot(error / np.where(value > 0, value, 1), (measure == "sigma") / self.n)
        return value * np.exp(-t * relative), value * (1 + t * relative * (1 + t * relative))

    def to_salib(self) -> dict[str, Any]:
        """Return a dict with the keys of SALib's Morris analysis. ``mu_star_conf`` is a half-width."""
        low, high = self.confidence_interval("mu_star")
        measures = {name: values.copy() for name, values in self._measures().items()}
        return {"names": list(self.names), **measures, "mu_star_conf": (high - low) / 2}

    def plot(self, *args: Any, **options: Any) -> "Axes":
        """Draw sigma against mu* and return the matplotlib axes. See `gsa_fast.plots.morris`."""
        return drawing("morris")(self, *args, **options)

    def _title(self) -> str:
        blocks = "radial blocks" if self.design == "radial" else "trajectories"
        grid = f" on {self.levels} levels" if self.levels else ""
        seed = "" if self.seed is None else f"; seed {self.seed}"
        return f"Morris's elementary effects from {self.n:,} {blocks}{grid}; {self.n_runs:,} runs{seed}"

    def _measures(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in _MEASURES}

    def _interval(self, measure: Any) -> tuple[Array, Array]:
        return self.confidence_interval(measure)

    def _interval_method(self) -> str:
        return f"Student's t, by the jackknife over {self._batches} batches" if self._batches > 1 else ""

    def _facts(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("design", "levels", "n", "n_dropped", "n_runs", "seed")}
