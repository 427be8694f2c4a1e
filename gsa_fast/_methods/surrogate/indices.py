"""From the evidence on an index to its estimate and its interval."""

from statistics import NormalDist

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._methods.surrogate.assessment import Evidence

_CAUTION = 1.15  # the folds share most of their runs, so their errors are not quite independent
_TABLES = 2e-5  # the error of the tables that stand for distributions and polynomials


def estimate(found: Evidence, unexplained: Array) -> Array:
    """Return the surrogate's own index, moved towards what the runs show as far as they are the surer."""
    missing = unexplained * np.minimum(0.5 + 2 * unexplained, 1)
    own = found.fitted * (1 - missing) + found.likely * missing
    seen = found.seen + np.where(found.measured > 0, 0, found.likely * unexplained)
    # How far the surrogate's own index tends to be off, in what the runs can show.
    doubt = unexplained * np.where(
        found.measured > 0, 0.4 * np.sqrt(found.likely) + 0.05, 0.3 * np.sqrt(abs(own))
    )
    weight = np.maximum(doubt**2 / (doubt**2 + found.error**2 + 1e-300), 0.25)
    value = own + weight * (seen - own)
    return np.where(abs(value) < 1e-14, 0, value)  # an input that only fits the rounding of the outputs


def bounds(found: Evidence, unexplained: Array, its_error: Array, level: float) -> tuple[Array, Array]:
    z = NormalDist().inv_cdf((1 + level) / 2)
    half, value = z * found.error * _CAUTION + found.untested + _TABLES, estimate(found, unexplained)
    low, high = found.seen - half, found.seen + half + found.hidden * (unexplained + z * its_error)
    return np.minimum(low.clip(0, 1), value), np.maximum(high.clip(0, 1), value)
