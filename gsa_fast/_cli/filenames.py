"""The order of files of outputs, by the numbers in their names."""

import glob
import os
import re
from collections.abc import Sequence
from itertools import pairwise

from gsa_fast._base.errors import listing
from gsa_fast._cli.console import Console

_DIGITS = re.compile(r"([0-9]+)")


def expanded(paths: Sequence[str]) -> list[str]:
    """Replace a pattern by its files, as the shells of Windows leave that to the program."""
    matches = ([] if os.path.lexists(path) or path == "-" else sorted(glob.glob(path)) for path in paths)
    return [match for path, found in zip(paths, matches, strict=True) for match in found or [path]]


def _numbers(path: str) -> list[int]:
    return list(map(int, _DIGITS.findall(path)))


def _as_counted(path: str) -> list[str | int]:
    return [int(part) if at % 2 else part for at, part in enumerate(_DIGITS.split(path))]


def _is_alphabetical(paths: list[str]) -> bool:
    """Whether a shell would list the names so. Most locales pass over punctuation and letter case."""
    collated = [re.sub(r"[\W_]", "", path).casefold() for path in paths]
    return paths == sorted(paths) or collated == sorted(collated)


def run_order(paths: list[str], console: Console) -> list[int]:
    """Return the order in which to join files without ids, and say where their names cast doubt on it."""
    given = list(range(len(paths)))
    counted = sorted(given, key=lambda at: _as_counted(paths[at]))
    one_pattern = len({_DIGITS.sub("0", path) for path in paths}) == 1
    fields = set(zip(*map(_numbers, paths), strict=True)) if one_pattern else set()
    counters = [field for field in fields if len(set(field)) > 1]
    numbered = len(counters) == 1 and len(set(counters[0])) == len(paths)
    if numbered and len(paths) > 3:
        steps = [(a, b) for a, b in pairwise(sorted(counters[0])) if b - a > 1]
        if steps and 4 * len(steps) <= len(paths):
            console.warn(
                f"The files' numbers jump from {steps[0][0]} to {steps[0][1]}. If outputs are missing there, "
                "the later rows are taken for the wrong runs."
            )
    if counted == given:
        return given
    by_number = listing((paths[at] for at in counted), 3)
    if numbered and _is_alphabetical(paths):
        console.note(
            f"The files are taken in the order of their numbers ({by_number}), not of the alphabet. "
            "To keep the order given, give --id-column none."
        )
        return counted
    if one_pattern or _is_alphabetical(paths):
        early, late = next((a, b) for a, b in pairwise(paths) if _as_counted(a) > _as_counted(b))
        console.warn(
            f"{early} comes before {late}, against the numbers in their names. Without ids, the indices are "
            "wrong unless the files are in the order of the points. If they are, give --id-column none."
        )
    return given
