"""Guards for outputs that a study file is about to keep for good."""

import json
import os
import re
from dataclasses import replace

from gsa_fast._base.errors import listing
from gsa_fast._cli.console import Console
from gsa_fast._cli.outputs import Outputs
from gsa_fast._engine.study.base import Study

_TAIL_BYTES = 2**16
_LAST_NUMBER = re.compile(rb"[-+.\deE]+(?=\s*$)")


def cut_short(path: str) -> bool:
    """Tell whether a text file ends within a number: with no line end, and fewer digits than above."""
    if not os.path.isfile(path) or path.lower().endswith((".npy", ".xlsx")):
        return False
    with open(path, "rb") as file:
        file.seek(max(0, os.path.getsize(path) - _TAIL_BYTES))
        *lines, last = file.read().replace(b"\r", b"\n").split(b"\n")
    sizes = sorted(len(found[0]) for line in lines[1:] if (found := _LAST_NUMBER.search(line[-40:])))
    own = _LAST_NUMBER.search(last[-40:])
    return bool(own and sizes and len(own[0]) < sizes[0] - 2 * (sizes[0] != sizes[-1]))


def stored_labels(study: Study) -> tuple[str, ...] | None:
    """Return the names of the columns that the study's outputs came from, if it has several."""
    names = tuple(json.loads(study._ledger.remarks.get("columns", "[]")))
    return names if len(names) > 1 else None


def as_before(study: Study, found: Outputs, console: Console) -> Outputs:
    """Put the columns of a round in the order of the rounds before, and remember their names."""
    if not any(table.names for table in found.tables):
        return found
    before = tuple(json.loads(study._ledger.remarks.setdefault("columns", json.dumps(found.names))))
    if sorted(before) == sorted(found.names) and len(set(before)) == len(before):
        return replace(found, y=found.y[:, [found.names.index(name) for name in before]], names=before)
    what = f"The outputs are named {listing(found.names)}, and those before were {listing(before)}."
    if len(before) == len(found.names) == 1:
        console.warn(what)
    elif before != found.names:
        raise ValueError(f"{what} Choose the same columns with -c, or rename them.")
    return found
