"""Total indices from a budget of runs, spent where it buys the most accuracy."""

from gsa_fast._methods.adaptive.analysis import AdaptiveStudy, adaptive_totals
from gsa_fast._methods.adaptive.result import AdaptiveResult

__all__ = ["AdaptiveResult", "AdaptiveStudy", "adaptive_totals"]
