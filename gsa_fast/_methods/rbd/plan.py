"""Turning a problem and the options of an RBD study into a plan for the engine."""

import hashlib
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array
from gsa_fast._base.errors import listing
from gsa_fast._engine.plan import MOST_SUMS, Plan
from gsa_fast._engine.points.routes import RouteBuilder
from gsa_fast._engine.sums.moments import SumKernel
from gsa_fast._jit.bits import random_word
from gsa_fast._jit.lanes import LANES
from gsa_fast._methods.rbd.designs import Design, arrange
from gsa_fast._methods.rbd.kernels import Curves, Spectra, fill_curves, sum_spectra
from gsa_fast._methods.rbd.permutations import MOST_VALUES, make_permutations
from gsa_fast._problem.dependence import Reach
from gsa_fast._problem.problem import Problem, structure

MOST_HARMONICS = 1000  # the rounding error of the recurrence grows with the square
NEEDS_ALL = (
    "RBD needs every run: its harmonics separate the inputs only over the whole design, and gaps would leak "
    "into every index. gsa_fast.given_data takes any rows that you have, and gsa_fast.sobol can drop runs."
)


@dataclass(frozen=True)
class Options:
    """What an RBD study computes. `pair_harmonics` is None without second order."""

    n: int
    harmonics: int
    second_order: bool
    pair_harmonics: int | None
    correct_bias: bool

    @classmethod
    def checked(
        cls, n: Any, harmonics: Any, second_order: Any, pair_harmonics: Any, correct: Any
    ) -> "Options":
        n, harmonics = checks.integer("n", n), checks.integer("harmonics", harmonics)
        if second_order := checks.flag("second_order", second_order):
            degree = max(2, harmonics - 1) if pair_harmonics is None else pair_harmonics
            pair_harmonics = checks.integer("pair_harmonics", degree, 2)
        elif pair_harmonics is not None:
            raise ValueError("pair_harmonics needs second_order=True.")
        for name, value, most in (
            ("n", n, MOST_VALUES),
            ("harmonics", harmonics, MOST_HARMONICS),
            ("pair_harmonics", pair_harmonics or 0, MOST_HARMONICS),
        ):
            if value > most:
                raise ValueError(f"{name} must be at most {most:,}, not {value:,}.")
        return cls(n, harmonics, second_order, pair_harmonics, checks.flag("correct_bias", correct))


@dataclass(frozen=True, eq=False)
class Terms:
    """Where each sum lies among the terms. `gsa_fast._methods.rbd.kernels.Spectra` has their order."""

    curves: Curves
    harmonics: int
    degree: int  # the highest h + l for a pair, or 0
    curve_of_row: Array
    pair_rows: Array  # (2, pairs): the base rows of each pair that shares a curve

    @property
    def n_designs(self) -> int:
        return len(self.curves.design_starts) - 1

    @property
    def per_pair(self) -> int:
        return 2 * self.degree * (self.degree - 1)

    @property
    def size(self) -> int:
        singles = 2 * self.harmonics * len(self.curve_of_row)
        return 1 + 2 * self.n_designs + singles + self.per_pair * self.pair_rows.shape[1]

    @cached_property
    def longest(self) -> int:
        """The most inputs on one curve."""
        return int(np.diff(self.curves.starts).max())

    @property
    def spectra(self) -> Spectra:
        return Spectra(self.curves, self.harmonics, self.degree)

    def summer(self, n_outputs: int, source: Curves) -> SumKernel:
        return SumKernel(sum_spectra, self.spectra, LANES, (n_outputs + 2 * self.longest) * LANES)

    def split(self, sums: Array) -> tuple[Array, Array, Array]:
        """Cut ``sums[term, output]`` into ``[design, term, output]``, and the same for rows and pairs."""
        first = 1 + 2 * self.n_designs
        last, n_outputs = first + 2 * self.harmonics * len(self.curve_of_row), sums.shape[1]
        return (
            sums[1:first].reshape(-1, 2, n_outputs),
            sums[first:last].reshape(-1, 2 * self.harmonics, n_outputs),
            sums[last:].reshape(self.pair_rows.shape[1], self.per_pair, n_outputs),
        )


@dataclass(eq=False, kw_only=True)
class RbdPlan(Plan):
    """A plan, with the meaning of its sums."""

    options: Options
    terms: Terms


def _refuse_groups(problem: Problem) -> None:
    structure(problem).require(Reach.NONE, "RBD")
    if grouped := [
        repr(problem.factors[i]) for i, columns in structure(problem).live.items() if len(columns) > 1
    ]:
        raise ValueError(
            f"RBD cannot give an index for a group ({listing(grouped)}): the harmonics of single inputs miss "
            "the interactions within it. Use gsa_fast.sobol, or a problem without groups."
        )


def _check_size(k: int, options: Options, n_terms: int) -> None:
    if n_terms > MOST_SUMS:
        what = "second_order" if options.second_order else f"harmonics={options.harmonics}"
        raise ValueError(
            f"{what} with {k:,} inputs needs {n_terms:,} sums or more, or "
            f"{n_terms * 8 * 32 / 1e9:,.0f} GB over all batches. "
            f"The limit is {MOST_SUMS:,} sums: use fewer inputs or fewer harmonics."
        )


def _designs(k: int, options: Options) -> tuple[list[Design], tuple[int, ...]]:
    n, harmonics, degree = options.n, options.harmonics, options.pair_harmonics or 0
    _check_size(k, options, 2 * harmonics * k + k * (k - 1) * degree * (degree - 1))
    arranged = arrange(k, n, harmonics, degree) if degree else ([[[i] for i in range(k)]], (1,))
    if n <= 2 * harmonics + 1:
        raise ValueError(
            f"n = {n} is too small for harmonics={harmonics}, which would fit any outputs at all. "
            f"n must be at least {2 * harmonics + 2}, and is best {50 * harmonics:,} or more."
        )
    return arranged


def _terms(k: int, options: Options, seed: int) -> Terms:
    designs, frequencies = _designs(k, options)
    every = list(chain.from_iterable(designs))
    sizes = np.fromiter(map(len, every), np.int64, len(every))
    starts = np.append(0, np.cumsum(sizes))
    members, curve = np.arange(starts[-1]), np.repeat(np.arange(len(every)), sizes)
    rows = members // k * k + np.fromiter(chain.from_iterable(every), np.int64, len(members))
    places = members - starts[curve]
    curve_key, shift_key = np.asarray(random_word(checks.key_from(seed), np.arange(2)))  # type: ignore[arg-type]
    # Without shifts, every curve would run into the corner at which all its inputs are lowest.
    shifts = np.where(places > 0, random_word(shift_key, members) % np.uint64(options.n), 0)  # type: ignore[arg-type]
    curves = Curves(
        make_permutations(options.n, len(every), curve_key),
        starts,
        np.cumsum([0, *map(len, designs)], dtype=np.int64),
        rows,
        np.array(frequencies, float)[places],
        shifts.astype(float),
    )
    later, place = np.nonzero(places[:, None] > np.arange(len(frequencies)))
    pair_rows = rows[np.stack([starts[curve[later]] + place, later])]
    return Terms(curves, options.harmonics, options.pair_harmonics or 0, curve[np.argsort(rows)], pair_rows)


def make_plan(problem: Problem, options: Options, seed: int) -> RbdPlan:
    _refuse_groups(problem)
    builder = RouteBuilder(problem)
    terms = _terms(builder.width, options, seed)
    _check_size(builder.width, options, terms.size)
    for design in range(terms.n_designs):
        builder.whole(design)
    curves = terms.curves
    layout = np.concatenate([curves.starts, curves.rows, curves.frequencies]).astype("<i8")
    return RbdPlan(
        problem,
        *builder.finish(),
        fill_curves,
        lambda stop: curves,
        terms.size,
        terms.summer,
        partial(make_plan, problem, options, seed),
        hashlib.sha256(layout.tobytes()).hexdigest()[:16],
        needs_all=NEEDS_ALL,
        options=options,
        terms=terms,
    )
