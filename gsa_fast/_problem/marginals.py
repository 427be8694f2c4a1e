"""The distribution of one input, in the form that kernels and study files need."""

import copy
import enum
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array, real_array
from gsa_fast._base.errors import listing, suggestion
from gsa_fast._problem.choice import Choice, RandomSeed, type_of
from gsa_fast._tables.cells import is_numeral

# The quantiles by which a study file recognises a distribution that it cannot name.
_PROBES = np.array([1e-4, *np.linspace(0.0131, 0.9871, 29), 1 - 1e-4])
_SETTINGS = ("a", "b", "xtol", "inc", "shapes")  # of a SciPy family, from its constructor
_TYPES = {kind.__name__: kind for kind in (float, int, bool, str)}
_SEEDS = "scipy.stats.randint", (1.0, 2.0**31 - 1, 0.0)  # old generators take neither 0 nor more bits
_FORMS = "a (low, high) pair, a number, a Choice or a distribution with .ppf or .icdf"


@dataclass(frozen=True)
class Marginal:
    """A distribution as a family and its parameters.

    ======================  ===========================================
    family                  parameters
    ======================  ===========================================
    ``fixed``               the value
    ``uniform``             low, high
    ``choice``              the values, then their weights
    ``scipy.stats.<name>``  the shape parameters, loc and scale
    ``custom``              the quantiles at fixed probabilities
    ======================  ===========================================

    The engine's values are floats. `kind` is the type that a model gets by name, and for `str` the float is a
    position among the `labels`.
    """

    family: str
    parameters: tuple[float, ...]
    quantile: Callable[[Array], Any] | None = field(default=None, compare=False, repr=False)
    kind: type = field(default=float, compare=False)  # older study files have none
    labels: tuple[str, ...] = ()

    @property
    def is_seed(self) -> bool:
        return (self.family, self.parameters) == _SEEDS

    def typed(self, value: float) -> Any:
        """Return one of the engine's values with the input's own type."""
        return self.labels[int(value)] if self.labels else self.kind(value)

    def typed_column(self, values: Array) -> Array:
        """Do as `typed` does, for an array. Floats are not copied."""
        if self.labels:
            return np.array(self.labels)[values.astype(np.intp)]
        return values.astype(np.int64 if self.kind is int else self.kind, copy=False)

    def positions(self, name: str, values: Any) -> Any:
        """Undo `typed_column` for labels. Numbers are taken to be positions already, and NaN stays."""
        known, items = {label: at for at, label in enumerate(self.labels)}, np.asarray(values, object)
        for value in (item for item in items.flat if isinstance(item, str) and item not in known):
            raise ValueError(
                f"Input {name!r} has no label {value!r:.60}, only {listing(map(repr, self.labels))}."
            )
        found = [known[item] if isinstance(item, str) else item for item in items.flat]
        return np.array(found, object).reshape(items.shape)

    def fixed_at(self, name: str, value: Any) -> "Marginal":
        """Return this input fixed at a value. It keeps its type where the value allows that."""
        if self.labels:
            if value not in (*self.labels, *range(len(self.labels))):
                hint = suggestion(value, self.labels) or f" It has {listing(map(repr, self.labels))}."
                raise ValueError(f"Input {name!r} has no label {value!r:.60}.{hint}")
            value = self.labels.index(value) if isinstance(value, str) else value
        elif isinstance(value, str) or marginal(name, value).family != "fixed":
            raise TypeError(f"Input {name!r} must be fixed at a number, not {value!r}.")
        number = marginal(name, value).parameters[0]
        kind = self.kind if self.labels or self.kind(number) == number else float
        return Marginal("fixed", (number,), None, kind, self.labels)

    def describe(self) -> list[Any]:
        """Return the arguments of `stored_marginal`. Numbers are text, as one may be infinite."""
        typed = [] if self.kind is float else [self.kind.__name__, list(self.labels)]
        return [self.family, list(map(repr, self.parameters)), *typed]

    def matches(self, other: "Marginal") -> bool:
        """Compare, allowing a custom quantile function the rounding of another library version."""
        pair = self, other
        # A study file may hold by name what is now known by its quantiles, as it has settings of its own.
        if "custom" in (self.family, other.family) and all(
            item.family == "custom" or item.scipy_family() is not None for item in pair
        ):
            mine, theirs = (item._probed() for item in pair)
            return bool(np.allclose(mine, theirs, rtol=1e-9, atol=0))
        return self == other

    def _probed(self) -> Any:
        if self.family == "custom":
            return self.parameters
        return self.quantile(_PROBES) if self.quantile else self.scipy_family().ppf(_PROBES, *self.parameters)

    @property
    def identity(self) -> int:
        """What tells apart two custom distributions, which may agree at every probed quantile."""
        return 0 if self.quantile is None else id(getattr(self.quantile, "__self__", self.quantile))

    def scipy_family(self) -> Any:
        """Return SciPy's object for the family, or None if it is not one of theirs."""
        return _scipy_family(self.family) if self.family.startswith("scipy.stats.") else None

    def ppf(self, name: str, unit: Array) -> Array:
        """Return the quantiles of a SciPy or custom distribution, checked to be finite."""
        if self.quantile is not None:
            values = self.quantile(unit)
        elif self.family == "custom":
            raise ValueError(
                f"Input {name!r} has a distribution that a study file cannot hold. "
                "To make more points, pass the problem again: gsa_fast.load(path, problem=problem)."
            )
        else:
            values = self.scipy_family().ppf(unit, *self.parameters)
        return _checked_quantiles(name, unit, values)


def _scipy_family(family: str) -> Any:
    from scipy import stats

    found = getattr(stats, family.removeprefix("scipy.stats."), None)
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None


def _checked_quantiles(name: str, unit: Array, values: Any) -> Array:
    values = real_array(f"The quantiles of input {name!r}", values)
    if values.shape != unit.shape:
        raise ValueError(f"Input {name!r} must be one distribution whose ppf maps an array to one like it.")
    if not np.isfinite(values).all():
        bad = np.flatnonzero(~np.isfinite(values))[0]
        raise ValueError(
            f"Input {name!r}: the quantile at {unit.flat[bad]:.6g} is {values.flat[bad]}. "
            "Check the distribution's parameters."
        )
    return values


def _uniform(name: str, low: float, high: float) -> Marginal:
    if not math.isfinite(high - low):
        raise ValueError(f"Input {name!r}: bounds ({low}, {high}) must be finite.")
    if low > high:
        raise ValueError(f"Input {name!r}: bounds ({low:g}, {high:g}) are reversed. Use ({high:g}, {low:g}).")
    return Marginal("fixed", (low,)) if low == high else Marginal("uniform", (low, high))


def _choice(choice: Choice) -> Marginal:
    weights = choice.weights or (1.0,) * len(choice.values)
    kind = type(choice.values[0])
    labels, numbers = (choice.values, range(len(weights))) if kind is str else ((), choice.values)
    values, weights = zip(*((float(v), w) for v, w in zip(numbers, weights, strict=True) if w), strict=True)
    family, parameters = ("fixed", values[:1]) if len(set(values)) == 1 else ("choice", values + weights)
    return Marginal(family, parameters, None, kind, labels)


def _counts(spec: Any, found: Marginal) -> bool:
    """Whether a distribution is one of SciPy's discrete ones, on whole numbers."""
    kinds = {kind.__name__ for kind in type(getattr(spec, "dist", spec)).__mro__}
    stated = found.parameters if found.family == "custom" else found.parameters[-1:]  # which is its shift
    discrete = bool(kinds & {"rv_discrete", "DiscreteDistribution"}) and not hasattr(spec, "xk")
    return discrete and all(value.is_integer() for value in stated)


def _is_altered(spec: Any, known: Any) -> bool:
    """Whether a frozen distribution has more to it than its family's name and its parameters."""
    kind = type(known)
    overrides = ((key, value) for key, value in vars(spec.dist).items() if not key.startswith("__"))
    return (
        "ppf" in vars(spec)
        or any(hasattr(kind, key) and not _same(getattr(kind, key), value) for key, value in overrides)
        or not all(_same(getattr(spec.dist, key, None), getattr(known, key, None)) for key in _SETTINGS)
    )


def _same(one: Any, other: Any) -> bool:
    return one is other or bool(np.array_equal(one, other))


def _frozen(name: str, spec: Any) -> Marginal | None:
    """Name a frozen SciPy distribution, if it is one of SciPy's own and as SciPy made it."""
    family = f"scipy.stats.{getattr(spec.dist, 'name', '')}"
    known = _scipy_family(family)
    if type(known) is not type(spec.dist):
        return None
    order = [*(known.shapes or "").replace(",", " ").split(), "loc"] + ["scale"] * hasattr(known, "pdf")
    given = {"loc": 0, "scale": 1, **dict(zip(order, spec.args, strict=False)), **spec.kwds}
    if any(np.ndim(given[key]) for key in order):
        return None
    parameters = tuple(float(given[key]) for key in order)
    if np.isnan(known.support(*parameters)).any() or not math.isfinite(given["loc"] + given["scale"]):
        stated = ", ".join(f"{key}={given[key]}" for key in order)
        raise ValueError(f"Input {name!r}: {known.name}({stated}) is not valid. Check its parameters.")
    if _is_altered(spec, known):
        return None
    if hasattr(known, "parameterization"):  # what is set on SciPy's shared object must not reach this one
        return Marginal(family, parameters, copy.deepcopy(spec).ppf)
    if known.name == "uniform":
        return _uniform(name, parameters[0], parameters[0] + parameters[1])
    return Marginal(family, parameters)


def _distribution(name: str, spec: Any) -> Marginal:
    if isinstance(spec, type):
        raise TypeError(f"Input {name!r} is the class {spec.__name__}. Call it with its parameters.")
    kind = type(spec)
    if kind.__module__.startswith("scipy.stats."):
        if hasattr(spec, "dist") and (named := _frozen(name, spec)):
            return named
        if hasattr(spec, "xk"):
            return _choice(Choice(spec.xk, spec.pk))
        if getattr(spec, "numargs", 0):
            raise TypeError(
                f"Input {name!r}: call scipy.stats.{spec.name} with its parameters ({spec.shapes})."
            )
    quantile = spec.ppf if hasattr(spec, "ppf") else spec.icdf
    if kind.__module__.startswith("scipy.stats.") and np.ndim(quantile(0.5)):
        raise ValueError(f"Input {name!r} must be one distribution, not an array of them.")
    try:
        with np.errstate(all="ignore"):
            values = quantile(_PROBES.copy())
    except (TypeError, ValueError) as error:
        raise TypeError(f"Input {name!r}: its quantile function must take an array, but: {error}") from error
    probed = _checked_quantiles(name, _PROBES, values)
    if (np.diff(probed) < 0).any():
        raise ValueError(f"Input {name!r}: its quantile function must not decrease.")
    if kind.__module__.startswith("scipy.stats."):
        if kind.__name__ in ("Normal", "StandardNormal"):
            return Marginal("scipy.stats.norm", (float(spec.mu), float(spec.sigma)))
        if kind.__name__ == "Uniform":
            return _uniform(name, float(spec.a), float(spec.b))
    return Marginal("custom", tuple(probed.tolist()), quantile)


def _check_no_options(name: str, spec: Any) -> None:
    """Refuse as bounds what can only be the values themselves, as all between them would be sampled."""
    items = list(islice(spec, 2)) if np.iterable(spec) else []
    if isinstance(spec, range) or any(isinstance(item, bool | np.bool_) for item in items):
        fix = f"Choice({spec!r:.60})"
    elif any(
        isinstance(item, enum.Enum) or (isinstance(item, str) and not is_numeral(item)) for item in items
    ):
        fix = f"Choice({[getattr(item, 'name', item) for item in spec]!r:.60})"
    else:
        return
    raise TypeError(
        f"Input {name!r}: bounds must be real numbers, not {spec!r:.60}. For a set of values, use {fix}."
    )


def marginal(name: str, spec: Any) -> Marginal:
    """Interpret what the user gave for one input."""
    if isinstance(spec, Marginal):
        return spec
    if isinstance(spec, Choice):
        return _choice(spec)
    if isinstance(spec, RandomSeed):
        return Marginal(*_SEEDS, kind=int)
    if isinstance(spec, numbers.Real | np.bool_):
        if not math.isfinite(spec):
            raise ValueError(f"Input {name!r}: a fixed value must be finite, not {spec}.")
        return Marginal("fixed", (float(spec),), kind=type_of([spec]))
    if hasattr(spec, "ppf") or hasattr(spec, "icdf"):
        found = _distribution(name, spec)
        return replace(found, kind=int) if _counts(spec, found) else found
    if isinstance(spec, Sequence | np.ndarray) and not isinstance(spec, str | bytes):
        _check_no_options(name, spec)
        bounds = real_array(f"The bounds of input {name!r}", spec)
        if bounds.shape != (2,):
            raise ValueError(
                f"Input {name!r} needs two bounds, not {spec!r:.60}. For a set of values, use Choice."
            )
        return _uniform(name, *bounds.tolist())
    hint = " Named parameters belong in a problem file." if isinstance(spec, Mapping) else ""
    if spec is RandomSeed:
        hint = " Call it: RandomSeed()."
    elif isinstance(spec, str) and not is_numeral(spec):
        hint = f" For a fixed label, use Choice([{spec!r:.60}])."
    raise TypeError(f"Input {name!r} must be {_FORMS}, not {spec!r:.60}.{hint}")


def stored_marginal(
    family: str, parameters: Sequence[float], kind: str = "float", labels: Sequence[str] = ()
) -> Marginal:
    """Rebuild a distribution from a study file, which may name nothing but a distribution."""
    counts = {"fixed": 1, "uniform": 2, "choice": len(parameters) // 2 * 2, "custom": len(_PROBES)}
    if family.startswith("scipy.stats.") and (known := _scipy_family(family)):
        counts[family] = known.numargs + 1 + hasattr(known, "pdf")
    if not parameters or counts.get(family) != len(parameters):
        raise ValueError(f"unknown distribution {family!r} with {len(parameters)} parameters")
    found = Marginal(family, tuple(map(float, parameters)), None, _TYPES[kind], tuple(map(str, labels)))
    if labels or kind == "str":
        positions = found.parameters[: (len(parameters) + 1) // 2]
        if (
            kind != "str"
            or family not in ("fixed", "choice")
            or not set(positions) <= set(range(len(labels)))
        ):
            raise ValueError("an input's labels do not fit its distribution")
    return found
