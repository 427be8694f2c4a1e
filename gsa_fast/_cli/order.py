"""Whether outputs without ids belong to the points that they are taken for, in a design of any kind.

Outputs in the right order vary with their inputs. The measure of that is the largest correlation ratio
between classes of one input and the ranks of an output, as a normal score. An input that acts only through
interactions shows in the ranks' distance from the middle, so that counts too.
"""

import math

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.ranks import unit_ranks
from gsa_fast._cli.console import Console

MOST_VALUES = 2**20  # of the points that are looked at
_MOST_FILES = 2**18
_CLASSES = 6
_MOST_OUTPUTS = 3
_FEWEST_ROWS = 24
_ROWS_PER_INPUT = 50  # with these, even equal inputs each show their effect


def _some_outputs(y: Array) -> Array:
    return y[:, np.unique(np.linspace(0, y.shape[1] - 1, _MOST_OUTPUTS).astype(int))]


def _score(classes: Array, values: Array) -> float:
    """Return how far the means of `values` differ among the classes of the input that shows it most."""
    k = classes.shape[1]
    cells, size = (classes + _CLASSES * np.arange(k)).ravel(), _CLASSES * k
    sums = np.bincount(cells, np.repeat((values - values.mean()) / values.std(), k), size)
    squares = (sums**2 / np.maximum(np.bincount(cells, minlength=size), 1)).reshape(k, -1).sum(axis=1)
    spread = 2 / (9 * (_CLASSES - 1))  # Wilson and Hilferty's cube root makes a chi-square normal
    return float(np.cbrt(squares.max() / (_CLASSES - 1)) - 1 + spread) / math.sqrt(spread)


def _dependence(classes: Array, y: Array) -> float:
    """Return the score for ``classes[row, input]`` and ``y[row, output]``, or NaN if there is none."""
    scores = []
    for values in y.T:
        if (kept := np.isfinite(values)).sum() >= _FEWEST_ROWS:
            ranks = unit_ranks(values[kept]) - 0.5
            scores += [_score(classes[kept], form) for form in (ranks, abs(ranks)) if np.ptp(form) > 1e-9]
    return max(scores, default=math.nan)


def _alphabetical(start: int, count: int) -> Array:
    """Return where each run's row is, if files numbered from `start` were joined as a shell lists them."""
    return np.argsort(np.argsort(np.arange(start, start + count).astype(str)))


def _collated(start: int, count: int) -> Array:
    """Do likewise for a locale that passes over the dot, and so puts out_10.txt before out_1.txt."""
    return np.argsort(np.argsort(np.char.add(np.arange(start, start + count).astype(str), "x")))


def check_order(x: Array, y: Array, first_id: int, console: Console) -> None:
    """Refuse rows that fit the alphabet's order far better, and warn of rows that fit no input.

    `x` has the points of the leading rows of `y`.
    """
    y = _some_outputs(y)
    classes = np.column_stack([(unit_ranks(column) * _CLASSES).astype(int) for column in x.T])
    stated, chance = _dependence(classes, y[: len(x)]), math.sqrt(2 * math.log(2 * x.shape[1] * y.shape[1]))
    for start in {0, 1, first_id} if len(y) <= _MOST_FILES else ():
        for order in _alphabetical, _collated:
            if _dependence(classes, y[order(start, len(y))[: len(x)]]) > max(stated + 2, chance + 3.5):
                raise ValueError(
                    "These outputs fit their points as if they were joined in the order of the alphabet, "
                    "with run 10 before run 2. Give the files of the runs themselves to -Y, or add the id "
                    "column. If the rows are in the order of the points, give --id-column none."
                )
    if len(x) >= max(256, _ROWS_PER_INPUT * x.shape[1]) and stated < chance + 2:
        console.warn(
            "These outputs vary with no single input, as when rows are out of order. Unless the model has "
            "nothing but interactions, the indices are wrong. Check the rows' order, or add the id column."
        )
