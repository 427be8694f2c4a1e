"""Quantile functions of the common distributions, applied in place to rows of unit values."""

import math
from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import helper, kernel

UNIFORM, NORMAL, LOGNORMAL, LOGUNIFORM, TRIANGULAR, TRUNCATED_NORMAL, WEIBULL, TABLE, INTEGER = range(9)


class Quantiles(NamedTuple):
    """The distribution of each row: a standard form, then a scale and a location."""

    family: Array  # (rows,)
    parameters: Array  # (rows, 7): location, scale, then the family's own
    levels: Array  # the cumulative probabilities of all tables, end to end
    values: Array  # the values that go with them


# Wichura's rational approximations (algorithm AS 241, 1988), highest power first; good to 1e-16.
# fmt: off
_CENTRE = (
    (2.5090809287301226727e3, 3.3430575583588128105e4, 6.7265770927008700853e4, 4.5921953931549871457e4,
     1.3731693765509461125e4, 1.9715909503065514427e3, 1.3314166789178437745e2, 3.3871328727963666080),
    (5.2264952788528545610e3, 2.8729085735721942674e4, 3.9307895800092710610e4, 2.1213794301586595867e4,
     5.3941960214247511077e3, 6.8718700749205790830e2, 4.2313330701600911252e1, 1.0),
)
_TAIL = (
    (7.74545014278341407640e-4, 2.27238449892691845833e-2, 2.41780725177450611770e-1, 1.27045825245236838258,
     3.64784832476320460504, 5.76949722146069140550, 4.63033784615654529590, 1.42343711074968357734),
    (1.05075007164441684324e-9, 5.47593808499534494600e-4, 1.51986665636164571966e-2,
     1.48103976427480074590e-1, 6.89767334985100004550e-1, 1.67638483018380384940, 2.05319162663775882187,
     1.0),
)
_FAR_TAIL = (
    (2.01033439929228813265e-7, 2.71155556874348757815e-5, 1.24266094738807843860e-3,
     2.65321895265761230930e-2, 2.96560571828504891230e-1, 1.78482653991729133580, 5.46378491116411436990,
     6.65790464350110377720),
    (2.04426310338993978564e-15, 1.42151175831644588870e-7, 1.84631831751005468180e-5,
     7.86869131145613259100e-4, 1.48753612908506148525e-2, 1.36929880922735805310e-1,
     5.99832206555887937690e-1, 1.0),
)
# fmt: on
_CENTRE_REACH, _TAIL_REACH = 0.425, math.exp(-25)
_FAR_MARK = 7.0  # above every quantile that those two reach
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_ATANH = tuple(2 / power for power in range(19, 3, -2))


@helper
def _horner(c: tuple[float, ...], r: float) -> float:
    return ((((((c[0] * r + c[1]) * r + c[2]) * r + c[3]) * r + c[4]) * r + c[5]) * r + c[6]) * r + c[7]


@helper
def _normal_centre(q: float) -> float:
    r = 0.180625 - q * q
    return q * _horner(_CENTRE[0], r) / _horner(_CENTRE[1], r)


@helper
def _normal_tail(p: float) -> float:
    """Return the size of the normal quantile for a tail probability below 0.075."""
    r = math.sqrt(-math.log(p))
    fit, r = (_TAIL, r - 1.6) if r <= 5 else (_FAR_TAIL, r - 5)
    return _horner(fit[0], r) / _horner(fit[1], r)


@helper
def _log(p: float) -> float:
    """Return the logarithm of a probability, to 1e-16 and a rounding. Unlike `math.log`, it vectorizes."""
    bits = np.float64(p).view(np.int64)
    power = (bits - _ROOT_HALF_BITS) >> 52
    near_one = np.int64(bits - (power << 52)).view(np.float64)
    s = (near_one - 1) / (near_one + 1)
    square = s * s
    series = (_horner(_ATANH, square) * square + 2 / 3) * square + 2
    return np.int32(power) * math.log(2) + s * series


@helper
def to_normal(row: Array) -> None:
    # The first loop vectorizes, as it works out both fits for every value. It marks a value of the far tail
    # by scaling it out of their reach, and the second loop finishes those alone.
    far = False
    for i in range(len(row)):
        q = row[i] - 0.5
        p = 0.5 - abs(q)
        r, s = 0.180625 - q * q, math.sqrt(-_log(p)) - 1.6
        centre = q * _horner(_CENTRE[0], r), _horner(_CENTRE[1], r)
        tail = math.copysign(_horner(_TAIL[0], s), q), _horner(_TAIL[1], s)
        above, below = centre if abs(q) <= _CENTRE_REACH else tail
        row[i] = q * 16 if p < _TAIL_REACH else above / below
        far |= p < _TAIL_REACH
    for i in range(len(row) if far else 0):
        if abs(row[i]) > _FAR_MARK:
            row[i] = math.copysign(_normal_tail(0.5 - abs(row[i]) / 16), row[i])


@helper
def _truncated_normal(u: float, low: float, high: float, below: float, above: float, mass: float) -> float:
    # Working from the nearer tail keeps the digits that 1 - p would lose.
    left, right = below + u * mass, above + (1 - u) * mass
    p = min(left, right)
    size = _normal_centre(0.5 - p) if p >= 0.5 - _CENTRE_REACH else _normal_tail(p)
    return min(max(-size if left < right else size, low), high)


@helper
def _integer(u: float, low: float, stop: float) -> float:
    """Return the least integer from `low` on whose cumulative probability reaches `u`."""
    value = max(np.ceil(u * (stop - low) + low) - 1, low)
    return value - 1 if value > low and (value - low) / (stop - low) >= u else value


@helper
def _look_up(u: float, levels: Array, low: int, high: int) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if levels[middle] < u else (low, middle)
    return low


@helper
def place(row: Array, location: float, scale: float) -> None:
    if location != 0 or scale != 1:
        for i in range(len(row)):
            row[i] = location + scale * row[i]


@kernel
def apply_uniform(quantiles: Quantiles, count: int, base: Array) -> int:
    """Transform ``base[row, :count]`` where every row is uniform. This spares compiling the rest."""
    for index in range(len(base)):
        place(base[index, :count], quantiles.parameters[index, 0], quantiles.parameters[index, 1])
    return 0


@helper
def transform_row(quantiles: Quantiles, index: int, row: Array) -> None:
    """Transform unit values in place, by the distribution of base row `index`."""
    family, own = quantiles.family[index], quantiles.parameters[index, 2:]
    if family in (NORMAL, LOGNORMAL):
        to_normal(row)
    for i in range(len(row) if family > NORMAL else 0):
        u = row[i]
        if family == LOGNORMAL:
            u = np.exp(own[0] * u)
        elif family == LOGUNIFORM:
            u = math.exp(own[0] + own[1] * u)
        elif family == TRIANGULAR:
            u = math.sqrt(own[0] * u) if u < own[0] else 1 - math.sqrt((1 - own[0]) * (1 - u))
        elif family == TRUNCATED_NORMAL:
            u = _truncated_normal(u, own[0], own[1], own[2], own[3], own[4])
        elif family == WEIBULL:
            u = (-math.log1p(-u)) ** own[0]
        elif family == INTEGER:
            u = _integer(u, own[0], own[1])
        else:
            u = quantiles.values[_look_up(u, quantiles.levels, int(own[0]), int(own[1]))]
        row[i] = u
    place(row, quantiles.parameters[index, 0], quantiles.parameters[index, 1])


@kernel
def apply_any(quantiles: Quantiles, count: int, base: Array) -> int:
    """Transform ``base[row, :count]`` for any mix of families."""
    for index in range(len(base)):
        transform_row(quantiles, index, base[index, :count])
    return 0
