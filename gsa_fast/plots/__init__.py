"""Plots of results. Each takes optional matplotlib axes, and returns the axes that it drew on."""

from gsa_fast.plots._curves import convergence, error_against_cost, over_time
from gsa_fast.plots._given_data import cusunoro, given_data
from gsa_fast.plots._indices import indices, pairs
from gsa_fast.plots._morris import morris
from gsa_fast.plots._spectra import spectra
from gsa_fast.plots._surrogate import effects, fit

__all__ = [
    "convergence",
    "cusunoro",
    "effects",
    "error_against_cost",
    "fit",
    "given_data",
    "indices",
    "morris",
    "over_time",
    "pairs",
    "spectra",
]
