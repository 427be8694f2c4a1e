"""Signs that bare outputs are not in the layout that the caller states.

The relations tested here hold for any function of the output, so they are tested on ranks, which no outlier
can sway. The limits are those for random points, and so are cautious for Sobol' points.
"""

import math
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.ranks import unit_ranks

TO_GIVEN_DATA = (
    "For runs that are not from a Sobol' design, such as random rows, use gsa_fast.given_data(x, y)."
)
OTHER_LAYOUT = "They fit second_order="
_MOST_BLOCKS = 1024
_MOST_OUTPUTS = 3
_FEWEST_BLOCKS = 64
_NO_ACCIDENT = 5.5  # standard errors


class _Evidence(NamedTuple):
    contradiction: float  # in standard errors
    kinship: float  # the strongest correlation between runs that share coordinates
    noise: float  # the standard error of a correlation
    shifted: bool


def _z(terms: Array, least: float = 0.1) -> Array:
    return terms.mean(axis=0) * math.sqrt(len(terms)) / (terms.std(axis=0) + least)


def _is_shifted(a: Array, ab: Array) -> bool:
    """Tell whether blocks begin at another run than A.

    For any function, two runs that each change one factor of A differ more from each other than from A.
    """
    ends = [(ab[:, :1], ab[:, 1:]), (ab[:, -1:], ab[:, :-1])]
    gaps = ((a - run) ** 2 - (one - others) ** 2 for one, others in ends for run in (one, others))
    return ab.shape[1] > 1 and any((_z(gap, 0.2) > _NO_ACCIDENT).any() for gap in gaps)


def _evidence(y: Array, k: int, second_order: bool) -> _Evidence | None:
    size = 2 * k + 2 if second_order else k + 2
    if len(y) % size:
        return None
    y = y[: size * min(_MOST_BLOCKS, 2**22 // size)].reshape(-1, size)
    y = y[np.isfinite(y).all(axis=1)]
    if len(y) < _FEWEST_BLOCKS or y.min() == y.max():
        return None
    mostly_one = (y == np.median(y)).mean() > 0.5
    y = unit_ranks(y.ravel()).reshape(y.shape)
    y = (y - y.mean()) / y.std()
    a, ab, ba, b = y[:, :1], y[:, 1 : k + 1], y[:, k + 1 : -1], y[:, -1:]
    # A and B share nothing, a first order lies within its total, and a step is as large from A as from B.
    scores = [abs(_z(a * b)), _z(b * (ab - a) - (ab - a) ** 2 / 2)]
    if second_order:
        scores += [abs(_z(ab * ba)), abs(_z((ab - a) ** 2 - (ba - b) ** 2))]
    kinship = max((a * ab).mean(axis=0).max(), (b * ab).mean(axis=0).max())
    if mostly_one:  # correlations then rest on a few runs
        kinship = 1.0
    return _Evidence(max(score.max() for score in scores), kinship, 1 / math.sqrt(len(y)), _is_shifted(a, ab))


def _doubt(y: Array, k: int, second_order: bool) -> str | None:
    if (stated := _evidence(y, k, second_order)) is None:
        return None
    other = _evidence(y, k, not second_order)
    fits_better = (
        other
        and other.contradiction < _NO_ACCIDENT
        and other.kinship - stated.kinship > 4 * math.hypot(other.noise, stated.noise)
    )
    if stated.contradiction > _NO_ACCIDENT or fits_better:
        advice = (
            f"{OTHER_LAYOUT}{not second_order}."
            if fits_better
            else "Check how the sample was made (calc_second_order, groups) and the order of the rows."
        )
        return (
            f"These outputs contradict the layout for second_order={second_order}, so the indices are not to "
            f"be trusted. {advice}"
        )
    if stated.shifted:
        return (
            "These outputs do not fall into the design's blocks, so the indices are not to be trusted. "
            "Check for a lost or extra row near the start, and the order of the rows."
        )
    if stated.kinship < min(0.4, (2 + math.sqrt(2 * math.log(2 * k))) * stated.noise):
        return f"Every first order is near 0 and every total near 1, as for unrelated runs. {TO_GIVEN_DATA}"
    return None


def layout_doubts(y: Array, k: int, second_order: bool) -> list[str]:
    """Return warnings about ``y[run, output]``, from the leading blocks of a few outputs."""
    picked = np.unique(np.linspace(0, y.shape[1] - 1, _MOST_OUTPUTS).astype(int))
    return list(dict.fromkeys(filter(None, (_doubt(y[:, output], k, second_order) for output in picked))))
