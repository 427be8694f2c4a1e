"""Making dependent values: unit values become normals, which are combined and given their distributions."""

import math
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.quantiles import LOGNORMAL, NORMAL, Quantiles, place, to_normal, transform_row
from gsa_fast._jit.kernel import helper, kernel

# What a row holds when the combining is over: nothing for the model, unit values, or standard normals.
DONE, UNITS, NORMALS = range(3)

_EDGE, _NODES_PER_UNIT = 8.125, 128  # beyond the edge, a unit value would be within 2**-52 of an end
_NODES = np.arange(-_EDGE * _NODES_PER_UNIT, _EDGE * _NODES_PER_UNIT + 1) / _NODES_PER_UNIT
_LEVELS = np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in _NODES.tolist()])
_DENSITIES = np.exp(-(_NODES**2) / 2) / math.sqrt(2 * math.pi)


class Mixing(NamedTuple):
    """The tables of `apply_mixing`, which works in this order.

    The rows in `normals` become standard normals. Each of the `steps` then sets a target row to the weighted
    sum of some rows, of which only the first may be the target itself. Last, each row gets its distribution.
    """

    family: Array  # (rows,), as in `quantiles`
    quantiles: Quantiles
    normals: Array
    steps: Array  # (steps, 4): the target, the start and stop of its terms, and whether to finish it at once
    sources: Array
    weights: Array
    holds: Array  # (rows,)


@helper
def to_unit(row: Array) -> None:
    """Apply the normal distribution function, by Taylor's series about the nearest node.

    That is several times as quick as `math.erfc`. The relative error is about 1e-12 in the far tail.
    """
    for i in range(len(row)):
        value = min(max(row[i], -_EDGE), _EDGE)
        node = np.int32(value * _NODES_PER_UNIT + (_EDGE * _NODES_PER_UNIT + 0.5))
        z = node * (1 / _NODES_PER_UNIT) - _EDGE
        d = value - z
        u, v = z * d, d * d
        high = u * (1 / 6 + u * (u * (1 / 120) - 1 / 24))
        series = 1 + u * (high - 0.5) + v * (u * (1 / 8 - u * (1 / 20)) + (v * (1 / 40) - 1 / 6))
        row[i] = _LEVELS[np.uint32(node)] + _DENSITIES[np.uint32(node)] * d * series


@helper
def _from_normals(quantiles: Quantiles, index: int, row: Array) -> None:
    family = quantiles.family[index]
    if family == LOGNORMAL:
        sigma = quantiles.parameters[index, 2]
        for i in range(len(row)):
            row[i] = np.exp(sigma * row[i])
    if family in (NORMAL, LOGNORMAL):
        place(row, quantiles.parameters[index, 0], quantiles.parameters[index, 1])
    else:
        to_unit(row)
        transform_row(quantiles, index, row)


@helper
def _combine(mixing: Mixing, target: int, term: int, stop: int, count: int, base: Array) -> None:
    row, one, u = base[target, :count], base[mixing.sources[term], :count], mixing.weights[term]
    if mixing.sources[term] == target:
        for i in range(count):
            row[i] *= u
    elif term + 1 == stop:
        for i in range(count):
            row[i] = u * one[i]
    else:
        term += 1
        two, v = base[mixing.sources[term], :count], mixing.weights[term]
        for i in range(count):
            row[i] = u * one[i] + v * two[i]
    for further in range(term + 1, stop):
        one, u = base[mixing.sources[further], :count], mixing.weights[further]
        for i in range(count):
            row[i] += u * one[i]


@helper
def mix_rows(mixing: Mixing, count: int, base: Array) -> None:
    """Make the normals, and take the steps."""
    for at in range(len(mixing.normals)):
        to_normal(base[mixing.normals[at], :count])
    steps = mixing.steps
    for at in range(len(steps)):
        _combine(mixing, steps[at, 0], steps[at, 1], steps[at, 2], count, base)
        if steps[at, 3]:  # while the row is still in the cache
            _from_normals(mixing.quantiles, steps[at, 0], base[steps[at, 0], :count])


@helper
def finish_rows(mixing: Mixing, count: int, base: Array) -> None:
    """Give each row that is not `DONE` its distribution."""
    for index in range(len(base)):
        if mixing.holds[index] == UNITS:
            transform_row(mixing.quantiles, index, base[index, :count])
        elif mixing.holds[index] == NORMALS:
            _from_normals(mixing.quantiles, index, base[index, :count])


@kernel
def apply_mixing(mixing: Mixing, count: int, base: Array) -> int:
    """Transform ``base[row, :count]`` for a problem with dependent inputs."""
    mix_rows(mixing, count, base)
    finish_rows(mixing, count, base)
    return 0
