"""Distributions by name with named parameters, as problem files state them.

The common ones become a `Marginal` directly, so reading a problem does not wait for SciPy to load.
"""

import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from gsa_fast._base.errors import suggestion
from gsa_fast._problem.choice import Choice, RandomSeed
from gsa_fast._problem.marginals import Marginal, _scipy_family, marginal
from gsa_fast._tables.cells import is_numeral

_SCIPY = "scipy.stats."


def _scipy(family: str, *parameters: float) -> Marginal:
    if not all(map(math.isfinite, parameters)):
        raise OverflowError
    return Marginal(_SCIPY + family, tuple(map(float, parameters)))


def _positive(**values: float) -> None:
    for key, value in values.items():
        if not value > 0:
            raise ValueError(f"{key} must be above 0, not {value:g}.")


def _ordered(low: float, high: float) -> None:
    if not low < high:
        raise ValueError(f"low ({low:g}) must be below high ({high:g}).")


def _uniform(low: float, high: float) -> tuple[float, float]:
    return low, high


def _fixed(value: Any) -> Choice:
    return Choice([value])


def _choice(values: list[Any], weights: list[float] | None = None) -> Choice:
    return Choice(values, weights)


def _labelled(labels: list[str], weights: list[float] | None = None) -> Choice:
    return Choice(labels, weights)


def _integer(low: float, high: float) -> Marginal | int:
    if not (low.is_integer() and high.is_integer()):
        raise ValueError(f"low and high must be whole numbers, not {low:g} and {high:g}.")
    if low == high:
        return int(low)
    _ordered(low, high)
    return replace(_scipy("randint", low, high + 1, 0), kind=int if max(-low, high) < 2**53 else float)


def _loguniform(low: float, high: float) -> Marginal:
    _positive(low=low)
    _ordered(low, high)
    return _scipy("loguniform", low, high, 0, 1)


def _triangular(low: float, mode: float, high: float) -> Marginal:
    _ordered(low, high)
    if not low <= mode <= high:
        raise ValueError(f"mode ({mode:g}) must lie between low ({low:g}) and high ({high:g}).")
    return _scipy("triang", (mode - low) / (high - low), low, high - low)


def _triangular_by_fraction(low: float, high: float, fraction: float) -> Marginal:
    _ordered(low, high)
    if not 0 <= fraction <= 1:
        raise ValueError(f"the peak is given as a fraction of the width, from 0 to 1, not {fraction:g}.")
    return _scipy("triang", fraction, low, high - low)


def _normal(mean: float, sd: float) -> Marginal:
    _positive(sd=sd)
    return _scipy("norm", mean, sd)


def _truncated_normal(mean: float, sd: float, low: float = -math.inf, high: float = math.inf) -> Marginal:
    _positive(sd=sd)
    _ordered(low, high)
    return Marginal(_SCIPY + "truncnorm", ((low - mean) / sd, (high - mean) / sd, mean, sd))


def _lognormal(mu: float, sigma: float) -> Marginal:
    _positive(sigma=sigma)
    if not math.exp(mu):
        raise OverflowError
    return _scipy("lognorm", sigma, 0, math.exp(mu))


def _lognormal_by_moments(mean: float, sd: float) -> Marginal:
    _positive(mean=mean, sd=sd)
    variance = math.log1p((sd / mean) ** 2)
    return _lognormal(math.log(mean) - variance / 2, math.sqrt(variance))


def _weibull(shape: float, scale: float, location: float = 0.0) -> Marginal:
    _positive(shape=shape, scale=scale)
    return _scipy("weibull_min", shape, location, scale)


def _gamma(shape: float, scale: float) -> Marginal:
    _positive(shape=shape, scale=scale)
    return _scipy("gamma", shape, 0, scale)


def _beta(alpha: float, beta: float, low: float = 0.0, high: float = 1.0) -> Marginal:
    _positive(alpha=alpha, beta=beta)
    _ordered(low, high)
    return _scipy("beta", alpha, beta, low, high - low)


# Each way to state a family is a function, whose arguments are the parameters' names.
_FAMILIES: dict[str, tuple[Callable[..., Any], ...]] = {
    "uniform": (_uniform,),
    "fixed": (_fixed,),
    "choice": (_choice, _labelled),
    "integer": (_integer,),
    "loguniform": (_loguniform,),
    "triangular": (_triangular, _triangular_by_fraction),
    "normal": (_normal,),
    "truncated_normal": (_truncated_normal,),
    "lognormal": (_lognormal_by_moments, _lognormal),
    "weibull": (_weibull,),
    "gamma": (_gamma,),
    "beta": (_beta,),
    "random_seed": (RandomSeed,),
}
_SIGNATURES = {form: inspect.signature(form).parameters for forms in _FAMILIES.values() for form in forms}
_SPELLINGS = {family.replace("_", ""): family for family in _FAMILIES} | {
    "unif": "uniform",
    "constant": "fixed",
    "seed": "random_seed",
    "logunif": "loguniform",
    "triang": "triangular",
    "norm": "normal",
    "gaussian": "normal",
    "truncnorm": "truncated_normal",
    "lognorm": "lognormal",
}
_IMPLIED = {"value": "fixed", "values": "choice", "labels": "choice"}
# These are the columns of a table too, where "labels" is the user's own.
PARAMETERS = tuple(dict.fromkeys(key for keys in _SIGNATURES.values() for key in keys if key != "labels"))
LISTS = ("values", "weights")


def family_named(word: str) -> str | None:
    """Return the distribution that a word names, if any."""
    return _SPELLINGS.get("".join(filter(str.isalnum, word.lower())))


def switch_advice(value: Any) -> str:
    """Return the advice for a truth value in a number's place, and nothing for any other value."""
    advice = " For a switch, use Choice([False, True]), or in a file give false and true as 'values'."
    return advice * (str(value).lower() in ("true", "false"))


def number(what: str, value: Any, finite: bool = True) -> float:
    """Return a parameter as a float."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        quotes = " Write numbers without quotes." * is_numeral(value)
        raise ValueError(f"{what} must be a number, not {value!r:.60}.{quotes or switch_advice(value)}")
    try:
        result = float(value)
    except OverflowError:
        raise ValueError(f"{what} is too large.") from None
    if math.isnan(result) or (finite and math.isinf(result)):
        raise ValueError(f"{what} must be finite, not {result}.")
    return result


def _options(what: str, values: list[Any]) -> list[Any]:
    """Check values that keep their types. A number in quotes is likelier a slip than a label."""
    if all(isinstance(value, bool) for value in values):
        return values
    if all(isinstance(value, str) for value in values) and not all(map(is_numeral, values)):
        return values
    for value in values:
        if isinstance(value, str):
            fix = (
                "Write numbers without quotes, or" if is_numeral(value) else "Do not mix them with labels, or"
            )
            raise ValueError(
                f"{what} must be a number, not {value!r:.60}. {fix} give all as text under 'labels'."
            )
        number(what, value)
    return values


def _numbers(parameters: Mapping[str, Any], family: str) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for key, value in parameters.items():
        if key == "value":
            checked[key] = _options(key, [value])[0]
        elif key == "values" and isinstance(value, list):
            checked[key] = _options(f"each of {key}", value)
        elif key == "labels":
            if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
                raise ValueError(f"labels must be a list of texts in quotes, not {value!r:.60}.")
            checked[key] = value
        elif key not in LISTS:
            unbounded = "trunc" in family and key in ("low", "high", "a", "b")
            checked[key] = number(key, value, finite=not unbounded)
        elif isinstance(value, list):
            checked[key] = [number(f"each of {key}", item) for item in value]
        else:
            raise ValueError(f"{key} must be a list of numbers, not {value!r:.60}.")
    return checked


def _mismatch(family: str, ways: list[list[str]], given: Mapping[str, Any], advice: str = "") -> ValueError:
    known = [key for way in ways for key in way]
    hint = next((suggestion(key, known) for key in given if key not in known), "")
    wanted = " or ".join(f"({', '.join(way)})" for way in ways)
    return ValueError(f"{family} takes {wanted}, not ({', '.join(given)}).{advice or hint}")


def _from_scipy(family: str, parameters: Mapping[str, Any]) -> Any:
    known = _scipy_family(family)
    if known is None:
        raise ValueError(f"SciPy has no distribution {family!r}.")
    shapes = (known.shapes or "").replace(",", " ").split()
    keys = [*shapes, "loc"] + ["scale"] * hasattr(known, "pdf")
    if not set(shapes) <= set(parameters) <= set(keys):
        raise _mismatch(family, [keys], parameters)
    return known(**_numbers(parameters, family))


def _specification(stated: Any, parameters: Mapping[str, Any]) -> Any:
    if stated is not None and not isinstance(stated, str):
        raise ValueError(f"distribution must be a name such as 'normal', not {stated!r:.60}.")
    word = (stated or next((_IMPLIED[key] for key in parameters if key in _IMPLIED), "uniform")).strip()
    if word.lower().startswith(_SCIPY):
        return _from_scipy(word.lower(), parameters)
    if (family := family_named(word)) is None:
        raise ValueError(
            f"there is no distribution {word!r}.{suggestion(word, _FAMILIES)} "
            f"Use one of {', '.join(_FAMILIES)}, or scipy.stats.NAME."
        )
    for form in _FAMILIES[family]:
        required = {key for key, item in _SIGNATURES[form].items() if item.default is item.empty}
        if required <= set(parameters) <= set(_SIGNATURES[form]):
            return form(**_numbers(parameters, family))
    advice = ""
    if not stated and set(parameters) & set(PARAMETERS) - {"low", "high", "value", *LISTS}:
        advice = " For any other distribution, give its name as 'distribution'."
    elif family == "normal" and {"mean", "sd"} < set(parameters) <= {"mean", "sd", "low", "high"}:
        advice = " For one with limits, use truncated_normal."
    raise _mismatch(family, [list(_SIGNATURES[form]) for form in _FAMILIES[family]], parameters, advice)


def named_marginal(name: str, distribution: Any, parameters: Mapping[str, Any]) -> Marginal:
    """Return the distribution of one input. With no `distribution`, it is uniform, fixed or a choice."""
    try:
        specification = _specification(distribution, parameters)
    except OverflowError:
        raise ValueError(f"Input {name!r}: its parameters are beyond floating-point range.") from None
    except ValueError as error:
        raise ValueError(f"Input {name!r}: {error}") from None
    return marginal(name, specification)
