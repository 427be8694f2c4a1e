"""Sobol' sequences with random access."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._engine.points import generator as sequence
from gsa_fast._jit.kernel import team_size

SAMPLERS = ("sobol", "unscrambled", "random")
MOST_POINTS = 2**sequence.INDEX_BITS
MOST_DIMENSIONS = 2**22
_TASK_VALUES = 2**18
_LAUNCH_TASKS = 256  # Ctrl-C is answered between launches


def check_dimensions(d: int, sampler: str) -> None:
    """Refuse a dimension that the sampler cannot serve."""
    if d > MOST_DIMENSIONS:
        raise ValueError(f"This needs points of {d:,} dimensions; the limit is {MOST_DIMENSIONS:,}.")
    if sampler == "unscrambled" and d > sequence.TABLE_DIMENSIONS:
        raise ValueError(
            f"This needs points of {d:,} dimensions, and unscrambled Sobol' points have at most "
            f"{sequence.TABLE_DIMENSIONS:,}. Scrambled ones go further."
        )


def source_maker(d: int, sampler: str, seed: int, width: int = 0) -> Callable[[int], sequence.Generator]:
    """Return a plan's `make_source` for points of `d` dimensions, which form matrices of `width` inputs.

    Unscrambled points leave out the origin, as the papers do: there a normal input would be infinite.
    """
    check_dimensions(d, sampler)
    skip = int(sampler == "unscrambled")
    return partial(sequence.generator, d, key=checks.key_from(seed), sampler=sampler, skip=skip, width=width)


class SobolSequence:
    """The Sobol' sequence on Joe and Kuo's direction numbers, in SciPy's order.

    Parameters
    ----------
    d : int
        The dimension. Beyond the table's 21,201, a scrambled sequence is padded with independent uniform
        numbers, each computed from the seed, its dimension and its index.
    scramble : bool
        Apply a random linear scramble and digital shift. Scrambled points lie strictly inside the unit cube;
        unscrambled ones start at the origin.
    rng : int, numpy.random.Generator or None
        The source of the scramble.

    Attributes
    ----------
    seed : int
        Passed as `rng`, it gives this sequence again.

    Examples
    --------
    >>> SobolSequence(2, scramble=False).points(1, 4).tolist()
    [[0.5, 0.5], [0.75, 0.25], [0.25, 0.75]]
    """

    __module__ = "gsa_fast"

    def __init__(self, d: int, *, scramble: bool = True, rng: Seed = None) -> None:
        self.d = checks.integer("d", d)
        self.scramble = checks.flag("scramble", scramble)
        self.seed = checks.seed_from(rng)
        self._sampler = "sobol" if scramble else "unscrambled"
        check_dimensions(self.d, self._sampler)
        self._tables: tuple[int, sequence.Generator, Array] | None = None

    def _generator(self, stop: int) -> tuple[sequence.Generator, Array]:
        if self._tables is None or self._tables[0] < stop:
            reach = min(stop * 16, MOST_POINTS)
            source = sequence.generator(self.d, reach, checks.key_from(self.seed), self._sampler)
            self._tables = reach, source, np.bitwise_xor.accumulate(source.directions, axis=1).T.copy()
        return self._tables[1:]

    def points(self, start: int, stop: int, *, workers: int | None = None) -> Array:
        """Return the points with indices from `start` up to `stop`, of shape ``(stop - start, d)``.

        Indices go up to 2**40, and the time does not depend on `start`. `workers` limits the threads.
        """
        start = checks.integer("start", start, minimum=0)
        stop = checks.integer("stop", stop, minimum=start)
        if stop > MOST_POINTS:
            raise ValueError(f"stop is {stop:,}, but the sequence has 2**40 = {MOST_POINTS:,} points.")
        out = np.empty((stop - start, self.d))
        source, steps = self._generator(stop)
        size = max(16, _TASK_VALUES // self.d)
        workers = checks.workers(workers)
        threads = team_size(workers if len(out) > size else 1)
        words = np.empty((threads, len(source.near) + 32), np.uint64)  # padded apart by a few cache lines
        for at in range(0, len(out), size * _LAUNCH_TASKS):
            part = out[at : at + size * _LAUNCH_TASKS]
            sequence.fill_rows.each(
                -(-len(part) // size), threads, source, steps, start + at, size, words, part
            )
        return out

    def __repr__(self) -> str:
        return f"SobolSequence({self.d}, scramble={self.scramble}, rng={self.seed})"


def progress_notes(n: int, n_pending: int, sampler: str) -> list[str]:
    """Return what a result from `n` finished blocks says about the runs that it lacks."""
    if n_pending:
        return [
            f"{n_pending:,} runs are pending, and only finished blocks count. If the pending runs are "
            "unlike the others, such as the slow ones, these indices are biased until they are in."
        ]
    return [uneven] if (uneven := uneven_size(n, sampler)) else []


def uneven_size(n: int, sampler: str) -> str | None:
    """Return the warning for a number of Sobol' points that is not a power of two."""
    if sampler == "random" or n.bit_count() == 1 or (sampler == "unscrambled" and (n + 1).bit_count() == 1):
        return None
    below = 1 << n.bit_length() - 1
    return (
        f"n = {n} is not a power of two. Sobol' points are more even, and "
        f"more accurate, at {below} or {2 * below}."
    )
