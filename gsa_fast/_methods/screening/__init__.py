"""Finding the few factors that matter among many, by testing groups of them."""

from gsa_fast._methods.screening.analysis import ScreeningStudy, screen
from gsa_fast._methods.screening.result import ScreeningResult

__all__ = ["ScreeningResult", "ScreeningStudy", "screen"]
