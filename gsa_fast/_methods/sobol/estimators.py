"""The estimators: formulas from means of products to indices.

In the names, a and b are the runs on two independent matrices, ab is a with one factor from b, and ba is the
reverse. Letters such as (b) are the rows of Table 2 in Saltelli and others (2010). Each formula that is not
a plain difference is centred on the sample mean, as an offset would otherwise swamp it.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.sums.moments import Moments, Step
from gsa_fast._methods.sobol.layout import Layout


class Sample(NamedTuple):
    """What a formula works from."""

    m: Moments
    layout: Layout
    mean: Array
    variance: Array

    def about_mean(self, u: Any, v: Any) -> Array:
        """Return the mean of (u - mean) * (v - mean) for two runs."""
        return self.m.dot(u, v) - self.mean * (self.m.mean(u) + self.m.mean(v) - self.mean)

    def with_step(self, u: Any, step: Step) -> Array:
        """Return the mean of (u - mean) * step."""
        return self.m.dot(u, step) - self.mean * self.m.mean(step)


Indices = tuple[Array | None, Array]  # first order, total


def _saltelli(s: Sample, a: int, b: int, ab: Array) -> Indices:
    """Rows (b) and (f). On base B, the first is eq. 16."""
    return s.with_step(b, Step(ab, a)) / s.variance, s.m.square(Step(ab, a)) / (2 * s.variance)


def _jansen(s: Sample, a: int, b: int, ab: Array) -> Indices:
    """Rows (c) and (f)."""
    return 1 - s.m.square(Step(ab, b)) / (2 * s.variance), s.m.square(Step(ab, a)) / (2 * s.variance)


def _sobol1993(s: Sample, a: int, b: int, ab: Array) -> Indices:
    """Rows (a) and (d). The table writes (a) for base B."""
    return s.about_mean(b, ab) / s.variance, 1 - s.about_mean(a, ab) / s.variance


def _sobol2007(s: Sample, a: int, b: int, ab: Array) -> Indices:
    """Eq. 16, which the paper writes for base B, and row (e)."""
    return s.with_step(b, Step(ab, a)) / s.variance, -s.with_step(a, Step(ab, a)) / s.variance


def _janon_gap(m: Moments, u: Any, v: Any) -> Array:
    """Return one less the correlation of two runs, with their mean and variance pooled."""
    mean = (m.mean(u) + m.mean(v)) / 2
    return m.square(Step(v, u)) / (m.square(u) + m.square(v) - 2 * mean * mean)


def _janon(s: Sample, a: int, b: int, ab: Array) -> Indices:
    return 1 - _janon_gap(s.m, b, ab), _janon_gap(s.m, a, ab)


def _pearson_gap(m: Moments, u: Any, v: Any) -> Array:
    """Return one less Pearson's correlation, in a form that is exactly 0 for equal runs."""
    first, second = np.sqrt(m.covariance(u, u)), np.sqrt(m.covariance(v, v))
    return (m.covariance(Step(v, u), Step(v, u)) - (first - second) ** 2) / (2 * first * second)


def _martinez(s: Sample, a: int, b: int, ab: Array) -> Indices:
    return 1 - _pearson_gap(s.m, b, ab), _pearson_gap(s.m, a, ab)


def _over_arms(formula: Callable[..., Any], s: Sample) -> Indices:
    """Average a formula over every star of the design."""
    whole, stars = s.layout.whole, s.layout.stars
    each = [formula(s, whole[base], whole[source], stars[base, source]) for base, source in s.layout.arms]
    first, total = each[0] if len(each) == 1 else np.mean(each, axis=0)
    return first, total


def _saltenis(s: Sample) -> Indices:
    """Row (f), averaged over every pair of runs that differ in the one factor."""
    squares = sum(s.m.square(Step(to, start)) for start, to in s.layout.steps)
    return None, squares / (2 * len(s.layout.steps) * s.variance)


def _mirrored(layout: Layout) -> tuple[int, int, Array, Array]:
    base, source = layout.arms[0]
    return layout.whole[base], layout.whole[source], layout.stars[base, source], layout.stars[source, base]


def _glen_isaacs(s: Sample) -> Indices:
    """Their estimator D3 (Lo Piano and others, 2021, eq. 8), and its mirror image for the first order."""
    a, b, ab, ba = _mirrored(s.layout)
    pairs = ((b, ab), (a, ba)), ((a, ab), (b, ba)), ((a, b), (ab, ba))
    one, rest, spurious = (1 - (_pearson_gap(s.m, *u) + _pearson_gap(s.m, *v)) / 2 for u, v in pairs)
    c_one, c_rest = ((u - spurious * v) / (1 - spurious**2) for u, v in ((one, rest), (rest, one)))
    return one - spurious * c_rest / (1 - c_one * c_rest), 1 - rest + spurious * c_one / (1 - c_one * c_rest)


def _azzini(s: Sample) -> Indices:
    a, b, ab, ba = _mirrored(s.layout)
    spread = s.m.square(Step(a, b)) + s.m.square(Step(ab, ba))
    total = s.m.square(Step(ab, a)) + s.m.square(Step(ba, b))
    return 2 * s.m.dot(Step(ba, b), Step(a, ab)) / spread, total / spread


def _owen(s: Sample) -> Indices:
    """Lo Piano and others (2021), eq. 9."""
    whole, stars = s.layout.whole, s.layout.stars
    return None, 1 - s.m.dot(Step(whole[1], stars[2, 1]), Step(stars[1, 0], whole[0])) / s.variance


def _lamboni(s: Sample) -> Indices:
    """The square of each base's mean step, expanded into products of steps."""
    count, squares = len(s.layout.whole), []
    for base, run in s.layout.whole.items():
        steps = [Step(star, run) for (own, _), star in s.layout.stars.items() if own == base]
        squares += [s.m.dot(u, v) * (1 if u is v else 2) for u, v in combinations_with_replacement(steps, 2)]
    return None, sum(squares) / ((count - 1) * count**2 * s.variance)


def second_order(s: Sample, one: Array, other: Array) -> Array:
    """Return the pure interactions of pairs: their closed index less both first orders (Saltelli, 2002)."""
    a, b, ab, ba = _mirrored(s.layout)
    shift = s.m.mean(Step(ba, b))[..., one] + s.m.mean(Step(ab, a))[..., other]
    # ba * ab - a * b, written in steps so that an unused factor gives exactly 0.
    joint = s.m.dot(Step(ba[one], b), Step(ab[other], a)) + s.m.dot(a, Step(ba, b))[..., one]
    joint = joint + s.m.dot(b, Step(ab, a))[..., other] - s.mean * shift
    first = s.with_step(b, Step(ab, a))
    return (joint - first[..., one] - first[..., other]) / s.variance


def pair_total(s: Sample, one: Array, other: Array) -> Array:
    """Return the total index of each pair as a group (Saltelli and others, 2010, eq. 20)."""
    stars = [s.layout.stars[arm] for arm in s.layout.arms]
    return sum(s.m.square(Step(star[one], star[other])) for star in stars) / (2 * len(stars) * s.variance)


class Estimator(NamedTuple):
    formula: Callable[[Sample], Indices]
    designs: tuple[str, ...]  # a repr, or a class's name for all of its kind; the first is the default
    first_order: bool = True


_ARMED = "Radial", "Symmetric"
_MIRRORED = ("Symmetric(matrices=2)",)
_STARS = "Radial(resamples=1, on='A')", "Radial(resamples=1, on='B')"
EstimatorName: TypeAlias = Literal[
    "saltelli", "spectral", "jansen", "sobol1993", "sobol2007", "janon", "martinez", "glen-isaacs", "azzini",
    "saltenis", "owen", "lamboni",
]  # fmt: skip
ESTIMATORS = {
    "saltelli": Estimator(partial(_over_arms, _saltelli), _ARMED),
    "jansen": Estimator(partial(_over_arms, _jansen), _ARMED),
    "sobol1993": Estimator(partial(_over_arms, _sobol1993), _ARMED),
    "sobol2007": Estimator(partial(_over_arms, _sobol2007), _ARMED),
    "janon": Estimator(partial(_over_arms, _janon), _ARMED),
    "martinez": Estimator(partial(_over_arms, _martinez), _ARMED),
    "saltenis": Estimator(_saltenis, (*_ARMED, "Winding", "Couples", "Successive"), first_order=False),
    "glen-isaacs": Estimator(_glen_isaacs, _MIRRORED),
    "azzini": Estimator(_azzini, _MIRRORED),
    "owen": Estimator(_owen, ("Owen",), first_order=False),
    "lamboni": Estimator(_lamboni, ("Symmetric",), first_order=False),
    # The default's sums and totals, to which the package `spectral` adds its own first order.
    "spectral": Estimator(partial(_over_arms, _saltelli), _STARS),
}
# These read first orders and totals from the one star separately, so that each can be given its own runs.
FOR_CORRELATED = "saltelli", "jansen", "sobol1993", "sobol2007", "janon", "martinez"


def _accepts(estimator: Estimator, design: object) -> bool:
    return type(design).__name__ in estimator.designs or repr(design) in estimator.designs


def check_pair(name: str, design: object) -> None:
    """Refuse an estimator and a design that do not go together."""
    if not _accepts(estimator := ESTIMATORS[name], design):
        designs = ", ".join(kind if "(" in kind else f"{kind}(...)" for kind in estimator.designs)
        others = ", ".join(repr(other) for other, entry in ESTIMATORS.items() if _accepts(entry, design))
        raise ValueError(
            f"The estimator {name!r} does not work on {design!r}. It works on "
            f"{designs}, and that design works with {others}."
        )
