"""What the labels of a table say about which values belong together."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gsa_fast._base.errors import warn


def _counts_rows(index: Any) -> bool:
    """Whether these are the labels that pandas gives to rows that have none."""
    return bool(index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index))))


def check_row_labels(parts: Iterable[tuple[str, Any]]) -> tuple[str, ...]:
    """Compare the pandas labels of the named parts of a table. Return any warning as notes."""
    labelled = [(name, part.index) for name, part in parts if hasattr(part, "iloc")]
    for name, index in labelled[1:]:
        first, own = labelled[0]
        if own.equals(index):
            continue
        shared = own.isin(index) if own.nlevels == index.nlevels else np.zeros(len(own), dtype=bool)
        if shared.all() and index.isin(own).all():
            by_label = f"{name}.loc[{first}.index] to match rows by label, or " if index.is_unique else ""
            raise ValueError(
                f"{first} and {name} have the same row labels in different orders. Pass {by_label}"
                f"{name}.to_numpy() to match them by position."
            )
        if shared.any() or not (_counts_rows(own) or _counts_rows(index)):
            pairs = enumerate(zip(own, index, strict=True))
            if differing := next(((row, a, b) for row, (a, b) in pairs if str(a) != str(b)), None):
                row, a, b = differing
                note = (
                    f"{first} and {name} have different row labels, so their rows may not belong together: "
                    f"row {row} (counting from 0) is {a} in one and {b} in the other. They were matched by "
                    f"position. If that is right, pass {name}.to_numpy(); if not, select the same rows of "
                    "both."
                )
                warn(note)
                return (note,)
    return ()


def check_column_labels(names: Sequence[str], labels: Sequence[str]) -> tuple[str, ...]:
    """Warn if `names` gives a column the label of another. Return the warning as notes."""
    known = set(labels)
    for name, label in zip(names, labels, strict=True):
        if name != label and name in known and not name.isdigit():
            note = (
                f"names calls the column {label!r} of x {name!r}, which is the label of another column. "
                "names renames the columns in their order; to reorder them, select them from x."
            )
            warn(note)
            return (note,)
    return ()
