"""Indices of subsets of inputs, and what Sobol' (2001) uses them for."""

from gsa_fast._methods.subsets.dimension import DimensionResult, effective_dimension
from gsa_fast._methods.subsets.fixing import FixingResult, fixing_error
from gsa_fast._methods.subsets.indices import SubsetResult, subset_indices

__all__ = [
    "DimensionResult",
    "FixingResult",
    "SubsetResult",
    "effective_dimension",
    "fixing_error",
    "subset_indices",
]
