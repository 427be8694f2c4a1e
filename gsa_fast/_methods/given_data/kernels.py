"""Statistics of an output, read in the order of an input.

Outputs arrive as integers (fixed-point values, or bin numbers). Their sums are exact, so the order of
rows with equal inputs cannot reach even the last bit of a result.
"""

from typing import NamedTuple

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import helper, kernel, kernel_with

DEGREE = 16  # terms of Taylor's series; over a quarter turn they leave (pi/2)**16 / 16! = 7e-11


class Jobs(NamedTuple):
    """Pairs of an order of the rows and a partition of its positions. A task is one job for one output."""

    order: Array  # (orders, n)
    pairs: Array  # (jobs, 2): the order and the partition
    edges: Array  # the edges of the classes, 0 to n, one partition after another
    ties: Array  # (runs, 2): the start and stop of each run of equal inputs, likewise
    offsets: Array  # (partitions + 1, 2): where each partition begins in `edges` and `ties`
    discrete: Array  # (partitions,): whether each class holds one value of the input


class Basis(NamedTuple):
    """Cosines of low frequency, as polynomials over blocks of positions.

    Every frequency is then found from `DEGREE` sums per block, at a cost per row that does not grow with
    the number of frequencies, for prime n too.
    """

    powers: Array  # (DEGREE, block): powers of the position in a block, scaled to (-1, 1)
    series: Array  # (DEGREE, frequencies): Taylor coefficients of the cosine (even) and sine (odd)
    phases: Array  # (blocks, 2, frequencies): the cosine and sine at the middle of each block
    harmonics: int  # the frequencies beyond these measure noise


@helper
def _job(jobs: Jobs, job: int) -> tuple[Array, Array, Array]:
    """Return a job's order, class edges and runs of ties."""
    first, last = jobs.offsets[jobs.pairs[job, 1]], jobs.offsets[jobs.pairs[job, 1] + 1]
    return jobs.order[jobs.pairs[job, 0]], jobs.edges[first[0] : last[0]], jobs.ties[first[1] : last[1]]


@helper
def _total(values: Array, rows: Array) -> int:
    total = 0
    for i in range(len(rows)):
        total += values[rows[i]]
    return total


@helper
def _gather(
    values: Array, rows: Array, ties: Array, start: int, run: int, mean: float, block: Array
) -> tuple[int, float]:
    """Fill `block` with the values from position `start` on, each run of ties replaced by its mean.

    Return the first run that is not finished and, if it has begun, its mean.
    """
    own = rows[start : start + len(block)]
    for i in range(len(own)):
        block[i] = values[own[i]]
    for i in range(len(own), len(block)):
        block[i] = 0.0
    while run < len(ties) and ties[run, 0] < start + len(own):
        first, last = ties[run, 0] - start, ties[run, 1] - start
        if first >= 0:
            mean = _total(values, rows[start + first : start + last]) / (last - first)
        for i in range(max(first, 0), min(last, len(own))):
            block[i] = mean
        if last > len(own):
            break
        run += 1
    return run, mean


@helper
def _power(sums: Array) -> float:
    power = 0.0
    for m in range(len(sums)):
        power += sums[m] * sums[m]
    return power


@kernel_with(fastmath={"reassoc", "contract"})
def variance_parts(
    task: int,
    thread: int,
    jobs: Jobs,
    outputs: Array,
    basis: Basis,
    wanted: tuple[bool, bool],
    scratch: Array,
    out: Array,
) -> None:
    """Fill ``out[output, job]`` with four sums of squares of a centred output.

    They lie in the leading cosines, in the cosines after those, in the sines that EASI adds, and between
    the classes. `wanted` asks for the last two. A discrete input gets the last alone.
    """
    output, job = divmod(task, len(jobs.pairs))
    rows, edges, ties = _job(jobs, job)
    values, n, discrete = outputs[output], len(rows), jobs.discrete[jobs.pairs[job, 1]]
    if wanted[1] or discrete:
        for h in range(len(edges) - 1):
            total = float(_total(values, rows[edges[h] : edges[h + 1]]))
            out[output, job, 3] += total * total / (edges[h + 1] - edges[h])
    if discrete:
        return
    block = scratch[thread, 0][: basis.powers.shape[1]]
    cosines, sines = scratch[thread, 1][: basis.series.shape[1]], scratch[thread, 2][: basis.harmonics]
    for m in range(len(cosines)):
        cosines[m] = scratch[thread, 2, m] = 0.0
    run, mean = 0, 0.0
    for b in range(len(basis.phases)):
        run, mean = _gather(values, rows, ties, b * len(block), run, mean, block)
        for side in range(2 if wanted[0] and len(ties) == 0 else 1):
            # EASI's zigzag order gives the same cosines, and sines of the values with alternating signs.
            for i in range(len(block) * side):
                block[i] = -block[i] if (b * len(block) + i) & 1 else block[i]
            sums, sign = (sines, 1.0) if side else (cosines, -1.0)
            even, odd = basis.phases[b, side], basis.phases[b, 1 - side]
            # This stays here: a helper is compiled without the flags that let its sums vectorize.
            for degree in range(0, DEGREE, 4):
                powers, series = basis.powers[degree:], basis.series[degree:]
                s0 = s1 = s2 = s3 = 0.0
                for i in range(len(block)):
                    s0 += block[i] * powers[0, i]
                    s1 += block[i] * powers[1, i]
                    s2 += block[i] * powers[2, i]
                    s3 += block[i] * powers[3, i]
                for m in range(len(sums)):
                    cosine, sine = (
                        s0 * series[0, m] + s2 * series[2, m],
                        s1 * series[1, m] + s3 * series[3, m],
                    )
                    sums[m] += even[m] * cosine + sign * odd[m] * sine
    out[output, job, 0] = _power(cosines[: basis.harmonics]) * 2 / n
    out[output, job, 1] = _power(cosines[basis.harmonics :]) * 2 / n
    out[output, job, 2] = _power(sines) * 2 / n


@helper
def _rise(gaps: Array, lowest: int, least: int) -> int:
    """Add up the rises of a closed path, from its lowest point round, ignoring wiggles up to `least`."""
    total, low, high, rising = 0, gaps[lowest], gaps[lowest], True
    for i in range(lowest + 1 - len(gaps), lowest + 1):
        gap = gaps[i]
        if rising:
            high = max(high, gap)
            if high - gap > least:
                total, low, rising = total + high - low, gap, False
        else:
            low = min(low, gap)
            if gap - low > least:
                high, rising = gap, True
    return total


@helper
def _median(values: Array, sizes: Array, n: int) -> float:
    """Return the median of classes' values, where each counts as often as it has rows. Both get sorted.

    It is the mean over a middle band as wide as the smallest class, so equal classes give the usual median.
    """
    gap, band = 1, float(n)
    for i in range(len(sizes)):
        band = min(band, sizes[i])
    while gap < len(values) // 3:
        gap = 3 * gap + 1
    while gap:  # Shell's sort
        for i in range(gap, len(values)):
            value, size, at = values[i], sizes[i], i
            while at >= gap and (values[at - gap], sizes[at - gap]) > (value, size):
                values[at], sizes[at] = values[at - gap], sizes[at - gap]
                at -= gap
            values[at], sizes[at] = value, size
        gap //= 3
    total = seen = 0.0
    for i in range(len(values)):
        total += values[i] * max(0.0, min(seen + sizes[i], (n + band) / 2) - max(seen, (n - band) / 2))
        seen += sizes[i]
    return total / band


@kernel
def distances(
    task: int,
    thread: int,
    jobs: Jobs,
    bins: Array,
    below: Array,
    wiggle: Array,
    scratch: Array,
    by_class: Array,
    out: Array,
) -> None:
    """Fill ``out[output, job]`` with delta, the Kolmogorov and Kuiper measures, and PAWN.

    `bins` (outputs, n) holds each row's bin, and `below` (outputs, bins) the number of rows up to the end
    of each. The gap between a class's distribution function and that of all rows is kept as an integer,
    times n and the size of the class. Delta is its total rise, without the wiggles that are smaller than
    ``wiggle[output] / sqrt(size)``.
    """
    output, job = divmod(task, len(jobs.pairs))
    rows, edges, _ = _job(jobs, job)
    labels, n, gaps = bins[output], len(rows), scratch[thread][: below.shape[1]]
    delta = kolmogorov = kuiper = 0
    largest, sizes = by_class[thread, 0, : len(edges) - 1], by_class[thread, 1, : len(edges) - 1]
    for h in range(len(edges) - 1):
        own = rows[edges[h] : edges[h + 1]]
        for b in range(len(gaps)):
            gaps[b] = 0
        for i in range(len(own)):
            gaps[labels[own[i]]] += n
        seen, low, high, lowest = 0, 0, 0, len(gaps) - 1
        for b in range(len(gaps)):
            seen += gaps[b]
            gap = gaps[b] = seen - len(own) * below[output, b]
            lowest = b if gap < low else lowest
            low, high = min(low, gap), max(high, gap)
        delta += max(high - low, _rise(gaps, lowest, int(wiggle[output] * n * np.sqrt(len(own)))))
        kolmogorov += max(high, -low)
        kuiper += high - low
        largest[h], sizes[h] = max(high, -low) / (n * len(own)), len(own)
    out[output, job, 0] = delta / (n * n)
    out[output, job, 1] = kolmogorov / (n * n)
    out[output, job, 2] = kuiper / (n * n)
    out[output, job, 3] = _median(largest, sizes, n)


@kernel
def running_sums(task: int, thread: int, jobs: Jobs, outputs: Array, stops: Array, out: Array) -> None:
    """Fill ``out[output, job]`` with the sums up to each of `stops`, then the largest size of any sum.

    A sum goes straight across a run of ties.
    """
    output, job = divmod(task, len(jobs.pairs))
    rows, _, ties = _job(jobs, job)
    values, curve = outputs[output], out[output, job]
    total = peak = start = run = point = 0
    while start < len(rows):
        stop = start + 1
        if run < len(ties) and ties[run, 0] == start:
            stop, run = ties[run, 1], run + 1
        step = _total(values, rows[start:stop]) if stop > start + 1 else values[rows[start]]
        while point < len(stops) and stops[point] < stop:
            curve[point] = total + step * ((stops[point] - start) / (stop - start))
            point += 1
        total, start = total + step, stop
        peak = max(peak, abs(total)) if stop < len(rows) else peak
    curve[len(stops)] = peak
