"""Sensitivity from a table of past runs (Plischke and Borgonovo)."""

from gsa_fast._methods.given_data.analysis import given_data
from gsa_fast._methods.given_data.curves import CusunoroResult, cusunoro
from gsa_fast._methods.given_data.result import GivenDataResult

__all__ = ["CusunoroResult", "GivenDataResult", "cusunoro", "given_data"]
