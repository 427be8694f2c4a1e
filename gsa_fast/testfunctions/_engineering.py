"""Published engineering models."""

import math
from functools import cache

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import compile_cached
from gsa_fast._problem.problem import Problem
from gsa_fast.testfunctions._function import TestFunction


def _wing_weight(x: Array) -> float:
    area, fuel, aspect, sweep, pressure = x[0], x[1], x[2], math.cos(math.radians(x[3])), x[4]
    taper, thickness, load, gross, paint = x[5], x[6], x[7], x[8], x[9]
    structure = (
        0.036 * area**0.758 * fuel**0.0035 * (aspect / sweep**2) ** 0.6 * pressure**0.006 * taper**0.04
    )
    return structure * (100 * thickness / sweep) ** -0.3 * (load * gross) ** 0.49 + area * paint


@cache
def wing_weight() -> TestFunction:
    """Return the weight of a light aircraft's wing, in pounds (Forrester, Sobester and Keane, 2008)."""
    inputs = {
        "wing_area": (150, 200),
        "fuel_weight": (220, 300),
        "aspect_ratio": (6, 10),
        "sweep": (-10, 10),
        "dynamic_pressure": (16, 45),
        "taper_ratio": (0.5, 1),
        "thickness_ratio": (0.08, 0.18),
        "load_factor": (2.5, 6),
        "gross_weight": (1700, 2500),
        "paint_weight": (0.025, 0.08),
    }
    return TestFunction("wing_weight", compile_cached(_wing_weight, "wing_weight"), Problem(inputs))


def _borehole(x: Array) -> float:
    radius, reach, upper, upper_head, lower, lower_head = x[0], x[1], x[2], x[3], x[4], x[5]
    length, conductivity, spread = x[6], x[7], math.log(reach / radius)
    resistance = 1 + 2 * length * upper / (spread * radius**2 * conductivity) + upper / lower
    return 2 * math.pi * upper * (upper_head - lower_head) / (spread * resistance)


@cache
def borehole() -> TestFunction:
    """Return the flow of water through a borehole, in cubic metres a year (Harper and Gupta, 1983).

    The inputs are uniform on their usual ranges, which keeps the radius positive.
    """
    inputs = {
        "radius": (0.05, 0.15),
        "radius_of_influence": (100, 50_000),
        "upper_transmissivity": (63_070, 115_600),
        "upper_head": (990, 1110),
        "lower_transmissivity": (63.1, 116),
        "lower_head": (700, 820),
        "length": (1120, 1680),
        "conductivity": (9855, 12_045),
    }
    return TestFunction("borehole", compile_cached(_borehole, "borehole"), Problem(inputs))
