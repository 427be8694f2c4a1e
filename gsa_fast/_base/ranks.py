"""Ranks, for checks that no outlier may sway."""

import numpy as np

from gsa_fast._base.checks import Array


def unit_ranks(values: Array) -> Array:
    """Return the share of `values` below each one, with a tie at the middle of its step."""
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[position] / len(values)
