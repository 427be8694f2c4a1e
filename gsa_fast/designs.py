"""Designs for `gsa_fast.sobol`. Each tells its cost, economy, explorativity and discrepancy."""

from gsa_fast._methods.sobol.designs import Couples, Design, Owen, Radial, Successive, Symmetric, Winding

__all__ = ["Couples", "Design", "Owen", "Radial", "Successive", "Symmetric", "Winding"]
