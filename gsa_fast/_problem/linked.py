"""Correlations and joint blocks in TOML and JSON problem files."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from gsa_fast._base.errors import listing, suggestion, warn
from gsa_fast._problem import joint
from gsa_fast._problem.correlation import KINDS, Correlation
from gsa_fast._problem.distributions import number
from gsa_fast._tables.options import TableOptions

_WAYS = {"pairs": (), "matrix": ("names",), "file": ("sheet",)}  # each with the keys that may go with it
_BLOCKS: dict[str, list[tuple[str, ...]]] = {
    "dirichlet": [("alpha",)],
    "multivariate_normal": [("mean", "covariance")],
    "rows": [("rows",), ("file",), ("file", "sheet")],
}


def _path(folder: str, entry: Mapping[str, Any]) -> str:
    for key in entry.keys() & {"file", "sheet"}:
        if not isinstance(entry[key], str):
            raise ValueError(f"'{key}' must be a name in quotes, not {entry[key]!r:.60}.")
    if not os.path.isfile(path := os.path.join(folder, entry["file"])):
        raise ValueError(f"There is no file {path}. Its name counts from the problem file's folder.")
    return path


def _numbers(what: str, values: Any) -> Any:
    if isinstance(values, list):
        return [_numbers(what, item) for item in values]
    return number(f"Each entry of {what}", values)


def _pairs(stated: Any) -> dict[tuple[str, str], float]:
    pairs: dict[tuple[str, str], float] = {}
    for item in stated if isinstance(stated, list) else [stated]:
        if not (
            isinstance(item, list) and len(item) == 3 and all(isinstance(name, str) for name in item[:2])
        ):
            raise ValueError(f'\'pairs\' must be a list such as [["a", "b", 0.6]], but has {item!r:.60}.')
        value = number(what := f"The correlation of {item[0]!r} and {item[1]!r}", item[2])
        if (first := pairs.setdefault((item[0], item[1]), value)) != value:
            raise ValueError(f"{what} is given twice, as {first:g} and {value:g}.")
    return pairs


def stated_correlation(section: Any, folder: str, encoding: str | None) -> Correlation:
    """Return what the section ``correlation`` states."""
    forms = "'correlation' takes 'kind', and one of 'pairs', 'matrix' (with 'names') or 'file' (with 'sheet')"
    if not isinstance(section, Mapping):
        raise ValueError(f"{forms}.")
    section = {key.strip().lower(): value for key, value in section.items()}
    way = next((way for way in _WAYS if way in section), None)
    if way is None or not section.keys() <= {"kind", "description", way, *_WAYS[way]}:
        raise ValueError(f"{forms}, not {listing(map(repr, section)) or 'nothing'}.")
    if (kind := str(section.get("kind", "")).strip().lower()) not in KINDS:
        hint = suggestion(kind, KINDS)
        raise ValueError(f"'correlation' needs a 'kind', which is one of {', '.join(KINDS)}.{hint}")
    if way == "file":
        return Correlation.read(
            _path(folder, section), kind=kind, sheet=section.get("sheet"), encoding=encoding
        )
    values = _pairs(section[way]) if way == "pairs" else _numbers("the matrix", section[way])
    return Correlation(values, kind=kind, names=section.get("names"))


def block_family(entry: Any) -> str | None:
    """Return the distribution of a joint block, if an entry under ``inputs`` states one."""
    words = entry.items() if isinstance(entry, Mapping) else ()
    stated = next((str(value) for key, value in words if key.strip().lower() == "distribution"), "")
    family = stated.strip().lower().removeprefix("scipy.stats.").replace(" ", "_")
    return family if family in _BLOCKS else None


def _columns(names: tuple[str, ...], path: str, options: TableOptions) -> dict[str, Any]:
    from gsa_fast._tables.reader import read_table

    table, columns = read_table(path, options), dict[str, Any]()
    for note in table.notes:
        warn(note)
    places = [table.column(name) for name in names]
    joint.note_weights(names, (label for at, label in enumerate(table.names or ()) if at not in places))
    for name, at in zip(names, places, strict=True):
        if table.is_text(at):
            codes, labels = table.categories(at)
            words = list(map(str.lower, labels))
            values = [word == "true" for word in words] if set(words) <= {"false", "true"} else labels
            columns[name] = [None if np.isnan(code) else values[int(code)] for code in codes]
        else:
            columns[name] = table.numbers(at)
    return {name: np.array(column, object) for name, column in columns.items()}


def stated_block(
    name: str, family: str, entry: Mapping[str, Any], folder: str, encoding: str | None
) -> tuple[tuple[str, ...], joint.Joint]:
    """Return the inputs of a joint block, and their distribution."""
    entry = {key.strip().lower(): value for key, value in entry.items()}
    given = entry.keys() - {"distribution", "description", "unit", "names"}
    if not any(given == set(keys) for keys in _BLOCKS[family]):
        wanted = " or ".join(f"({', '.join(('names', *keys))})" for keys in _BLOCKS[family])
        raise ValueError(f"Block {name!r}: {family} takes {wanted}, not ({', '.join(sorted(given))}).")
    if not isinstance(listed := entry.get("names"), list) or not all(isinstance(n, str) for n in listed):
        raise ValueError(f'Block {name!r} needs the names of its inputs, as in names = ["a", "b"].')
    names = tuple(listed)
    if "file" in entry:
        path, options = _path(folder, entry), TableOptions(encoding=encoding, sheet=entry.get("sheet"))
        return names, joint.joint(names, _columns(names, path, options))
    if "rows" in entry:
        return names, joint.joint(names, entry["rows"])
    make = joint.dirichlet if family == "dirichlet" else joint.multivariate_normal
    return names, make(names, *(_numbers(key, entry[key]) for key in _BLOCKS[family][0]))
