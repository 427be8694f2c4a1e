"""The points of random balance designs, and the Fourier sums of their outputs.

Block j is point j of each design. A curve is a set of inputs that share a permutation within one design. An
input on it has the position ``(frequency * permutation(j) + shift) mod n``, the angle
``2 pi (position + 1/4) / n``, and as its unit value the triangle wave of that angle. The quarter step makes
the values the n cell centres, whether n is odd or even.
"""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.sums.nodes import Leaf, is_kept
from gsa_fast._jit.kernel import helper, kernel
from gsa_fast._jit.lanes import LANES
from gsa_fast._jit.order import TREE_ORDER
from gsa_fast._jit.stack import on_stack
from gsa_fast._jit.vectors import convert, folded_sum, lane, load, minimum, multiply_add, store
from gsa_fast._methods.rbd.permutations import HALVES, Permutations, permute

MOST_FREQUENCY = 2**21  # its product with a position is then exact in a float, and so is the remainder

_IN_ORDER = np.arange(LANES, dtype=np.uint32)
_COUNTED = np.repeat([1.0, 0.0], LANES)

# sin(t pi/2) / t and cos(t pi/2) in powers of t**2, highest first, for |t| <= 1: Taylor series, economized.
# fmt: off
_SINE = (-6.434815323635176e-10, 5.6877684009233016e-08, -3.598802460206541e-06, 0.00016044116326294853,
         -0.00468175412886921, 0.07969262624514188, -0.6459640975061731, 1.570796326794895)
_COSINE = (-6.128966615886763e-09, 4.706715117099426e-07, -2.5201691536929572e-05, 0.0009192601107035038,
           -0.020863480721626866, 0.2536695078958371, -1.233700550135922, 0.9999999999999981)
# fmt: on


class Curves(NamedTuple):
    """All curves of all designs, with their inputs ("members") listed end to end."""

    permutations: Permutations  # one for each curve
    starts: Array  # the first member of each curve, and the number of members
    design_starts: Array  # the first curve of each design, and the number of curves
    rows: Array  # the base row of each member
    frequencies: Array
    shifts: Array


class Spectra(NamedTuple):
    """Which sums are kept. With y less its centre, the terms are, in order:

    - the number of blocks;
    - for each design, y and y**2;
    - for each base row and h up to `harmonics`, y cos(h angle) and y sin(h angle);
    - for each pair on a curve, each of those products of the first member, times cos(l angle) and
      sin(l angle) of the second, for h + l up to `pair_harmonics`.
    """

    curves: Curves
    harmonics: int
    pair_harmonics: int


class FitSums(NamedTuple):
    """Sums of what the harmonics have fitted, as ``[batch, row, output]``. A curve's fit adds its effects."""

    singles: Array  # each base row's effect, times its curve's fit plus the design's mean
    pairs: Array  # the same for each pair's effect
    squares: Array  # each curve's fit, squared


@helper
def _permuted(curves: Curves, curve: int, first: int, order: Array, halves: Array) -> Array:
    """Permute the 64 blocks from `first` on. Those beyond the last block repeat it."""
    blocks = minimum(load(order, 0) + first, curves.permutations.n - 1)
    return convert(permute(curves.permutations, curve, blocks, halves), np.float64)


@helper
def _position(curves: Curves, member: int, permuted: Array) -> Array:
    if curves.frequencies[member] == 1 and curves.shifts[member] == 0:
        return permuted
    n, steps = curves.permutations.n, permuted * curves.frequencies[member] + curves.shifts[member]
    return steps - convert(convert((steps + 0.5) / n, np.uint32), np.float64) * n


@kernel
def fill_curves(curves: Curves, first: int, count: int, out: Array) -> int:
    """Write the unit values of `count` blocks into ``out[base row, lane]``."""
    n, halves = curves.permutations.n, on_stack(HALVES, np.uint16)
    for at in range(0, count, LANES):
        for curve in range(len(curves.starts) - 1):
            permuted = _permuted(curves, curve, first + at, _IN_ORDER, halves)
            for member in range(curves.starts[curve], curves.starts[curve + 1]):
                rising = multiply_add(_position(curves, member, permuted), 2.0, 0.5)  # exact
                unit, row = minimum(rising, 2.0 * n - rising) * (1 / n), out[curves.rows[member]]
                if count - at >= LANES:
                    store(row, at, unit)
                else:
                    for i in range(count - at):
                        row[at + i] = lane(unit, i)
    return 0


@helper
def _polynomial(coefficients: tuple[float, ...], scale: float, square: Array) -> Array:
    value = multiply_add(square, scale * coefficients[0], scale * coefficients[1])
    for i in range(2, len(coefficients)):
        value = multiply_add(value, square, scale * coefficients[i])
    return value


@helper
def _store_waves(curves: Curves, curve: int, permuted: Array, waves: Array) -> int:
    """Write twice the cosine and twice the sine of each member's angle, and return the number of members."""
    n, size = curves.permutations.n, curves.starts[curve + 1] - curves.starts[curve]
    for place in range(size):
        t = multiply_add(_position(curves, curves.starts[curve] + place, permuted), 2 / n, 0.5 / n - 1)
        square = t * t
        chord = _polynomial(_SINE, 2.0, square) * t  # twice the sine of (angle - pi) / 2
        store(waves, 2 * place * LANES, multiply_add(chord, chord, -2.0))
        store(waves, (2 * place + 1) * LANES, chord * _polynomial(_COSINE, -2.0, square))
    return size


@helper
def _sum_chain(
    before: Array, now: Array, twice_cosine: Array, count: int, out: Array, at: int, step: int
) -> None:
    """Sum `count` successive harmonics, each of which follows from the two before it (Chebyshev)."""
    out[np.uint64(at)] = folded_sum(now)
    for h in range(1, count):
        before, now = now, multiply_add(twice_cosine, now, before * -1.0)
        out[np.uint64(at + h * step)] = folded_sum(now)


@helper
def _sum_harmonics(y: Array, waves: Array, wave: int, count: int, out: Array, at: int, step: int) -> None:
    """Write the sums of y cos(h angle) and y sin(h angle), for h up to `count`, `step` apart from `at` on."""
    twice_cosine, half = load(waves, wave), y * 0.5
    _sum_chain(y, half * twice_cosine, twice_cosine, count, out, at, 2 * step)
    _sum_chain(y * 0.0, half * load(waves, wave + LANES), twice_cosine, count, out, at + step, 2 * step)


@helper
def _sum_pair(
    y: Array, waves: Array, one: int, other: int, degree: int, out: Array, at: int, step: int
) -> None:
    for kind in range(2):  # the cosines of the first member, then its sines
        before, now, term = y * (1.0 - kind), y * 0.5 * load(waves, one + kind * LANES), 0
        for count in range(degree - 1, 0, -1):
            _sum_harmonics(now, waves, other, count, out, at + (term + 2 * kind * count) * step, step)
            before, now = now, multiply_add(load(waves, one), now, before * -1.0)
            term += 4 * count


@helper
def _gather(leaf: Leaf, run: int, rows: Array) -> None:
    """Write a row of 64 lanes for each output: the centred outputs of one design, or 0 for no block."""
    for i in range(LANES):
        block = int(TREE_ORDER[i])
        kept, at = is_kept(leaf, block), block * leaf.block_stride + run * leaf.run_stride
        for output in range(len(leaf.centre)):
            value = leaf.y[np.uint64(at + output)] - leaf.centre[output] if kept else 0.0
            rows[np.uint64(output * LANES + i)] = value


@kernel
def sum_spectra(spectra: Spectra, leaf: Leaf, scratch: Array, out: Array) -> int:
    """Sum one leaf. `scratch` holds a row for each output, and two for each member of the longest curve."""
    curves, harmonics, degree = spectra
    step, n_designs = len(leaf.centre), len(curves.design_starts) - 1
    waves, halves, n_kept = scratch[step * LANES :], on_stack(HALVES, np.uint16), 0
    for block in range(LANES):
        n_kept += is_kept(leaf, block)
    singles = (1 + 2 * n_designs) * step
    pair = singles + len(curves.rows) * 2 * harmonics * step
    for design in range(n_designs):
        _gather(leaf, design, scratch)
        for output in range(step):
            y, at = load(scratch, output * LANES), (1 + 2 * design) * step + output
            out[output], out[at], out[at + step] = n_kept, folded_sum(y), folded_sum(y * y)
        for curve in range(curves.design_starts[design], curves.design_starts[design + 1]):
            permuted = _permuted(curves, curve, leaf.first, TREE_ORDER, halves)
            for place in range(_store_waves(curves, curve, permuted, waves)):
                row = curves.rows[curves.starts[curve] + place]
                wave, at = place * 2 * LANES, singles + row * 2 * harmonics * step
                for output in range(step):
                    _sum_harmonics(
                        load(scratch, output * LANES), waves, wave, harmonics, out, at + output, step
                    )
                for earlier in range(0, wave, 2 * LANES):
                    for output in range(step):
                        y = load(scratch, output * LANES)
                        _sum_pair(y, waves, earlier, wave, degree, out, pair + output, step)
                    pair += 2 * degree * (degree - 1) * step
    return 0


@helper
def _clenshaw(twice_cosine: Array, count: int, means: Array, at: int, step: int) -> tuple[Array, Array]:
    """Return the last two values of Clenshaw's recurrence, for `count` coefficients `step` apart."""
    after = twice_cosine - twice_cosine
    now = after + means[np.uint64(at + (count - 1) * step)]
    for h in range(count - 2, -1, -1):
        now, after = multiply_add(twice_cosine, now, means[np.uint64(at + h * step)] - after), now
    return now, after


@helper
def _series(waves: Array, wave: int, count: int, means: Array, at: int, step: int) -> Array:
    """Return twice the series whose coefficients lie where `_sum_harmonics` writes."""
    twice_cosine = load(waves, wave)
    now, after = _clenshaw(twice_cosine, count, means, at, 2 * step)
    cosines = multiply_add(now, twice_cosine, after * -2.0)
    now, _ = _clenshaw(twice_cosine, count, means, at + step, 2 * step)
    return multiply_add(now, load(waves, wave + LANES), cosines)


@helper
def _pair_series(waves: Array, one: int, other: int, degree: int, means: Array, at: int, step: int) -> Array:
    total = load(waves, one) * 0.0
    for kind in range(2):
        now, term = load(waves, one + kind * LANES) * 0.5, 0
        before = multiply_add(now, 0.0, 1.0 - kind)
        for count in range(degree - 1, 0, -1):
            inner = _series(waves, other, count, means, at + (term + 2 * kind * count) * step, step)
            total, term = multiply_add(now, inner, total), term + 4 * count
            before, now = now, multiply_add(load(waves, one), now, before * -1.0)
    return total


@kernel
def sum_fits(
    batch: int, thread: int, spectra: Spectra, means: Array, spans: Array, scratch: Array, out: FitSums
) -> None:
    """Add a batch's blocks from ``spans[batch, 0]`` to ``spans[batch, 1]`` to `out`.

    The flat ``means[term, output]`` holds the sums of the whole study over n, which describe the effects.
    A thread's `scratch` is two arrays: with two rows for each member of a curve, and one for each effect.
    """
    start, stop, step = spans[batch, 0], spans[batch, 1], out.singles.shape[2]
    waves, effects, halves = scratch[thread, 0], scratch[thread, 1], on_stack(HALVES, np.uint16)
    curves, harmonics, degree = spectra
    singles = (2 * len(curves.design_starts) - 1) * step
    pairs, per_pair = singles + len(curves.rows) * 2 * harmonics * step, 2 * degree * (degree - 1) * step
    for first_block in range(start, stop, LANES):
        counted, design, pair = load(_COUNTED, max(0, first_block + LANES - stop)), 0, 0
        for curve in range(len(curves.starts) - 1):
            design += curve == curves.design_starts[design + 1]
            permuted = _permuted(curves, curve, first_block, _IN_ORDER, halves)
            first, size = curves.starts[curve], _store_waves(curves, curve, permuted, waves)
            for output in range(step):
                fit, n_pairs = counted * 0.0, 0
                for place in range(size):
                    wave, at = place * 2 * LANES, singles + curves.rows[first + place] * 2 * harmonics * step
                    effect = _series(waves, wave, harmonics, means, at + output, step)
                    store(effects, place * LANES, effect)
                    fit = fit + effect
                    for earlier in range(0, wave, 2 * LANES):
                        at = pairs + (pair + n_pairs) * per_pair + output
                        effect = _pair_series(waves, earlier, wave, degree, means, at, step) * 2.0
                        store(effects, (size + n_pairs) * LANES, effect)
                        fit, n_pairs = fit + effect, n_pairs + 1
                fit = fit * counted
                out.squares[batch, curve, output] += folded_sum(fit * fit)
                fit = multiply_add(counted, means[(1 + 2 * design) * step + output], fit)
                for place in range(size):
                    out.singles[batch, curves.rows[first + place], output] += folded_sum(
                        load(effects, place * LANES) * fit
                    )
                for i in range(n_pairs):
                    out.pairs[batch, pair + i, output] += folded_sum(load(effects, (size + i) * LANES) * fit)
            pair += size * (size - 1) // 2
