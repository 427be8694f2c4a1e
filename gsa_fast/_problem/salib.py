"""SALib's problem dict, with SALib's meaning for each distribution."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeAlias

from gsa_fast._base.errors import listing, suggestion, warn
from gsa_fast._problem.distributions import family_named, named_marginal
from gsa_fast._problem.marginals import Marginal
from gsa_fast._tables.cells import folded

Parsed: TypeAlias = tuple[dict[str, Marginal], dict[str, list[str]]]

_KEYS = ("num_vars", "names", "bounds", "groups", "dists", "outputs", "sample_scaled")
# What the numbers in an entry of "bounds" stand for, in each length that the distribution allows.
MEANINGS: dict[str, list[tuple[str, ...]]] = {
    "unif": [("low", "high")],
    "logunif": [("low", "high")],
    "triang": [("low", "high", "fraction"), ("high", "fraction")],
    "norm": [("mean", "sd")],
    "truncnorm": [("low", "high", "mean", "sd")],
    "lognorm": [("mu", "sigma")],
    "weibull": [("shape", "scale"), ("shape", "scale", "location")],
}


def _as_list(what: str, value: Any) -> list[Any]:
    if isinstance(value, str | bytes | Mapping | set) or not isinstance(value, Iterable):
        raise TypeError(f"{what} must be a list, not {value!r:.60}.")
    return value.to_numpy().tolist() if hasattr(value, "to_numpy") else list(value)


def _meant_as(key: str, word: str, value: Any) -> bool:
    """Whether a key that SALib passes over is a misspelling of `key`, by its letters and by what it holds."""
    if key in ("names", "bounds"):
        return bool(get_close_matches(word, [key], cutoff=0.7)) or (key == "bounds" and "bound" in word)
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        return False
    if key == "dists" and "dist" in word and any(family_named(str(item)) for item in value):
        return True
    return bool(get_close_matches(word, [key], cutoff=0.72))


def _check_keys(mapping: Mapping[str, Any]) -> None:
    """Refuse a misspelling of an absent key, and pass over the user's own keys."""
    absent = [key for key in _KEYS[1:5] if mapping.get(key) is None]
    unknown = [key for key in mapping if key not in _KEYS]
    for key in unknown:
        for near in (known for known in absent if _meant_as(known, str(key).lower(), mapping[key])):
            raise ValueError(f"The SALib problem has an unknown key {key!r}. Did you mean {near!r}?")
    if "bounds" in absent:
        raise ValueError(f"The SALib problem has no 'bounds'. Its keys are: {listing(mapping)}.")
    if unknown:
        correlated = any(str(key).lower().startswith(("corr", "cov")) for key in unknown)
        advice = " The inputs are independent; for correlations, give Problem a Correlation." * correlated
        warn(f"These keys of the SALib problem have no effect: {listing(map(repr, unknown))}.{advice}")


def _unpadded(name: str, word: str, values: list[Any]) -> list[Any]:
    """Leave out what fills an entry of ``bounds`` up to the length of the others."""
    while values and (values[-1] is None or values[-1] != values[-1]) and len(values) > 2:
        values = values[:-1]
    most = max(map(len, MEANINGS[word]))
    if any(values[most:]):
        if len(MEANINGS[word]) > 1:  # SALib refuses these too
            return values
        warn(f"Input {name!r}: as in SALib, {word} uses only the first {most} numbers of {values!r:.60}.")
    return values[:most]


def salib_marginal(name: str, distribution: Any, entry: Any) -> Marginal:
    """Interpret one entry of ``bounds``."""
    word = distribution.strip().lower() if isinstance(distribution, str) else None
    if word not in MEANINGS:
        raise ValueError(
            f"Input {name!r}: SALib has no distribution {distribution!r:.60}."
            f"{suggestion(distribution, MEANINGS)} It has {', '.join(MEANINGS)}."
        )
    values = _unpadded(name, word, _as_list(f"The bounds of input {name!r}", entry))
    for keys in MEANINGS[word]:
        if len(keys) == len(values):
            start = {"low": 0.0} if word == "triang" else {}
            return named_marginal(name, word, start | dict(zip(keys, values, strict=True)))
    forms = " or ".join(f"[{', '.join(keys)}]" for keys in MEANINGS[word])
    raise ValueError(f"Input {name!r}: SALib's {word} takes {forms}, not {values!r:.60}.")


def groups_from_labels(names: Sequence[str], labels: Sequence[str]) -> dict[str, list[str]]:
    """Turn one label per input into groups. An input alone under its own name is no group."""
    groups: dict[str, list[str]] = {}
    for name, label in zip(names, labels, strict=True):
        groups.setdefault(label, []).append(name)
    groups = {label: members for label, members in groups.items() if members != [label]}
    spellings: dict[str, str] = {}
    for label in groups:
        if (other := spellings.setdefault(folded(label).rstrip("."), label)) != label:
            warn(f"{other!a} and {label!a} are two groups. If they are meant as one, spell them alike.")
    return groups


def parse_salib(mapping: Mapping[str, Any]) -> Parsed:
    """Return the inputs and groups of a SALib problem dict or ``ProblemSpec``, which is left as it is."""
    if not isinstance(mapping, Mapping):
        raise TypeError(f"A SALib problem is a dict with 'names' and 'bounds', not {mapping!r:.60}.")
    _check_keys(mapping)
    stated = {key: mapping.get(key) for key in _KEYS[1:5]}
    if isinstance(stated["groups"], str | int) and not stated["groups"]:
        stated["groups"] = None
    lists = {key: _as_list(repr(key), value) for key, value in stated.items() if value is not None}
    names = [str(name) for name in lists.get("names", (f"x{i + 1}" for i in range(len(lists["bounds"]))))]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"The SALib problem has more than one input named {repeated[0]!r}.")
    if mapping.get("num_vars") is not None and mapping["num_vars"] != len(names):
        if isinstance(mapping["num_vars"], str):
            raise ValueError(f"'num_vars' is {mapping['num_vars']!r:.40}. Write a number, without quotes.")
        counted = "names" if "names" in lists else "bounds"
        raise ValueError(f"'num_vars' is {mapping['num_vars']!r}, not the number of {counted}, {len(names)}.")
    if len(lists["bounds"]) == 1 < len(names) and "dists" not in lists:
        warn(f"'bounds' has one entry, so as in SALib all {len(names)} inputs have these bounds.")
        lists["bounds"] *= len(names)
    lists["groups"] = lists.get("groups") or names
    lists.setdefault("dists", ["unif"] * len(names))
    for key, items in lists.items():
        if len(items) != len(names):
            raise ValueError(f"{key!r} needs an entry for each of {len(names)} names, not {len(items)}.")
    # None, and the NaN of an empty cell in pandas, leave an input on its own.
    pairs = zip(names, lists["groups"], strict=True)
    labels = [name if label is None or label != label else str(label) or "unnamed" for name, label in pairs]
    if len(names) > 1 and len(set(labels)) == 1:
        warn(f"Every input is in the one group {labels[0]!r}, so as in SALib's sample each is a factor.")
        labels = names
    entries = zip(names, lists["dists"], lists["bounds"], strict=True)
    return {name: salib_marginal(name, *rest) for name, *rest in entries}, groups_from_labels(names, labels)


def salib_outputs(mapping: Mapping[str, Any]) -> list[str] | None:
    """Return the names under ``outputs``, if each output has one of its own. SALib accepts anything there."""
    stated = mapping.get("outputs")
    if isinstance(stated, str | bytes | Mapping | set) or not isinstance(stated, Iterable):
        return None
    names = list(map(str, stated))
    return names if len(set(names)) == len(names) and all(map(str.strip, names)) else None
