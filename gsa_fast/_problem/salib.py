"""SALib's problem dict, with SALib's meaning for each distribution."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeAlias

from gsa_fast._base.errors import listing, suggestion, warn
from gsa_fast._problem.distributions import named_marginal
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


def _check_keys(mapping: Mapping[str, Any]) -> None:
    """Refuse a key that looks like a misspelling of an absent one. SALib would pass over it."""
    absent = [key for key in _KEYS[:5] if mapping.get(key) is None]
    unknown = [key for key in mapping if key not in _KEYS]
    for key in unknown:
        word = str(key).lower()
        if near := [k for k in absent if k[:4] in word] or get_close_matches(word, absent, n=1, cutoff=0.7):
            raise ValueError(f"The SALib problem has an unknown key {key!r}. Did you mean {near[0]!r}?")
    for key in ("names", "bounds"):
        if key in absent:
            raise ValueError(f"The SALib problem has no {key!r}. Its keys are: {listing(mapping)}.")
    if unknown:
        warn(f"These keys of the SALib problem have no effect: {listing(map(repr, unknown))}.")


def salib_marginal(name: str, distribution: Any, entry: Any) -> Marginal:
    """Interpret one entry of ``bounds``."""
    word = distribution.strip().lower() if isinstance(distribution, str) else None
    if word not in MEANINGS:
        raise ValueError(
            f"Input {name!r}: SALib has no distribution {distribution!r:.60}."
            f"{suggestion(distribution, MEANINGS)} It has {', '.join(MEANINGS)}."
        )
    values = _as_list(f"The bounds of input {name!r}", entry)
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
    lists = {key: _as_list(repr(key), mapping[key]) for key in _KEYS[1:5] if mapping.get(key) is not None}
    names = [str(name) for name in lists["names"]]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"The SALib problem has more than one input named {repeated[0]!r}.")
    if mapping.get("num_vars") is not None and mapping["num_vars"] != len(names):
        raise ValueError(f"'num_vars' is {mapping['num_vars']!r}, not the number of names, {len(names)}.")
    lists["groups"] = lists.get("groups") or names
    lists.setdefault("dists", ["unif"] * len(names))
    for key, items in lists.items():
        if len(items) != len(names):
            raise ValueError(f"{key!r} needs an entry for each of {len(names)} names, not {len(items)}.")
    # None, and the NaN of an empty cell in pandas, leave an input on its own.
    pairs = zip(names, lists["groups"], strict=True)
    labels = [name if label is None or label != label else str(label) for name, label in pairs]
    if len(names) > 1 and len(set(labels)) == 1:
        raise ValueError(
            f"Every input is in the one group {labels[0]!r}, which would explain everything. "
            "Remove the groups, or give two or more."
        )
    entries = zip(names, lists["dists"], lists["bounds"], strict=True)
    return {name: salib_marginal(name, *rest) for name, *rest in entries}, groups_from_labels(names, labels)
