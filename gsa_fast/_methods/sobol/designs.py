"""The designs: which base matrix each coordinate of each run in a block comes from."""

from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._engine.plan import Plan, check_points
from gsa_fast._engine.points.generator import fill_columns, fill_successive
from gsa_fast._engine.points.routes import RouteBuilder
from gsa_fast._engine.points.sequence import SAMPLERS, check_dimensions, source_maker
from gsa_fast._jit.kernel import Kernel
from gsa_fast._methods.sobol.estimators import ESTIMATORS, check_pair
from gsa_fast._methods.sobol.layout import Layout
from gsa_fast._problem.problem import Problem, structure

_MOST_MATRICES = 64
_MOST_DISCREPANCY_WORK = 2**36


class Design:
    """What every design tells about itself, for `k` factors and `n` blocks.

    An estimator of first-order indices adds a run on B to a radial design, and second-order indices add the
    runs BA. Name the estimator to count its runs too.
    """

    _successive: ClassVar[bool] = False  # matrix B is the next row of A
    _linked = False

    def __init__(self) -> None:
        raise TypeError("Design is what all designs have in common. Use one of them, such as Radial().")

    def _lay_out(self, layout: Layout, with_sources: bool, with_mirror: bool) -> None:
        raise NotImplementedError

    def _matrices(self, k: int) -> int:
        return 2

    def _dimensions(self, k: int, width: int) -> int:
        """Return the dimension of the points, for `k` factors with `width` inputs."""
        return width if self._successive else width * self._matrices(k)

    def _sampling(self, problem: Problem, n_rows: int, sampler: str, seed: int) -> tuple[Kernel, Any]:
        """Return a plan's `fill` and `make_source`, for `n_rows` base rows."""
        width = 0 if isinstance(self, Couples) else structure(problem).width  # no couple steps from A
        source = source_maker(n_rows // (1 + self._successive), sampler, seed, width)
        return fill_successive if self._successive else fill_columns, source

    def _label(self) -> str:
        """Return the call that makes this design, without the arguments that are at their defaults."""
        own = {item: getattr(self, item.name) for item in fields(self)}  # type: ignore[arg-type]
        given = (f"{item.name}={value!r}" for item, value in own.items() if value != item.default)
        return f"{type(self).__name__}({', '.join(given)})"

    def _counts(self, k: int, n: int, estimator: str | None) -> tuple[int, int, int]:
        """Return the runs, the elementary effects and the distinct coordinates."""
        return n * (k + 1), n * k, 2 * n * k

    def _checked(self, k: int, n: int, estimator: str | None) -> tuple[int, int, int]:
        if estimator is not None:
            pair_up(estimator, self)
        return self._counts(checks.integer("k", k), checks.integer("n", n), estimator)

    def cost(self, k: int, n: int = 1, *, estimator: str | None = None) -> int:
        """Return the number of model runs."""
        return self._checked(k, n, estimator)[0]

    def effects(self, k: int, n: int = 1, *, estimator: str | None = None) -> int:
        """Return the number of elementary effects: differences that bear on one total index."""
        return self._checked(k, n, estimator)[1]

    def economy(self, k: int, n: int = 1, *, estimator: str | None = None) -> float:
        """Return the elementary effects per run."""
        runs, effects, _ = self._checked(k, n, estimator)
        return effects / runs

    def explorativity(self, k: int, n: int = 1, *, estimator: str | None = None) -> float:
        """Return the share of all coordinates that are distinct."""
        runs, _, coordinates = self._checked(k, n, estimator)
        return coordinates / (runs * k)

    def points(self, k: int, n: int, *, sampler: str = "sobol", rng: Seed = None) -> Array:
        """Return the design's points in the unit cube, of shape ``(cost(k, n), k)``."""
        check_points(self.cost(k, n), k, "Ask for fewer blocks.")
        check_dimensions(self._dimensions(int(k), int(k)), sampler)
        layout = Layout(RouteBuilder(problem := Problem.unit(k)))
        self._lay_out(layout, False, False)
        route, inputs = layout.builder.finish()
        how = checks.one_of("sampler", sampler, SAMPLERS), checks.seed_from(rng)
        plan = Plan(problem, route, inputs, *self._sampling(problem, len(inputs), *how), linked=self._linked)
        return plan.points(plan.run_ids(np.arange(int(n))))

    def discrepancy(self, k: int, n: int, *, sampler: str = "unscrambled", rng: Seed = 0) -> float:
        """Return the L2-star discrepancy of `points`. The time grows as the square of the cost."""
        from scipy.stats import qmc

        if self.cost(k, n) ** 2 * k > _MOST_DISCREPANCY_WORK:
            most = int((_MOST_DISCREPANCY_WORK / k) ** 0.5)
            raise ValueError(f"The design has {self.cost(k, n):,} points; at k = {k} the limit is {most:,}.")
        return float(qmc.discrepancy(self.points(k, n, sampler=sampler, rng=rng), method="L2-star"))


def _matrix_count(name: str, value: int, minimum: int) -> int:
    if (count := checks.integer(name, value, minimum)) > _MOST_MATRICES:
        raise ValueError(f"{name} must be at most {_MOST_MATRICES}, not {value}.")
    return count


@dataclass(frozen=True)
class Radial(Design):
    """A base point, and for each factor that point with the factor resampled (Saltelli and others, 2010).

    Lo Piano and others call it asymmetric, or stars. It costs ``n * (resamples * k + 1)`` runs.

    Parameters
    ----------
    resamples : int
        The number of resample matrices.
    on : {"A", "B"}
        The base matrix. A takes the first dimensions of the sequence, which are the most even.
    """

    resamples: int = 1
    on: str = "A"

    def __post_init__(self) -> None:
        object.__setattr__(self, "resamples", _matrix_count("resamples", self.resamples, 1))
        checks.one_of("on", self.on, ("A", "B"))

    def _matrices(self, k: int) -> int:
        return self.resamples + 1

    def _lay_out(self, layout: Layout, with_sources: bool, with_mirror: bool) -> None:
        base = "AB".index(self.on)
        sources = [matrix for matrix in range(self.resamples + 1) if matrix != base]
        layout.add_whole(base)
        for source in sources:
            layout.add_star(base, source)
        if with_mirror:
            layout.add_star(sources[0], base)
        for source in sources if with_sources else ():
            layout.add_whole(source)
        layout.add_arms(base, sources)

    def _counts(self, k: int, n: int, estimator: str | None) -> tuple[int, int, int]:
        r = self.resamples
        extra = 0 if estimator in (None, "saltenis") else r
        return n * (r * k + 1 + extra), n * k * r * (r + 1) // 2, n * k * (r + 1)


@dataclass(frozen=True)
class Symmetric(Design):
    """Each of several matrices is a base, resampled from each of the others (Lo Piano and others, 2021).

    With m `matrices` it costs ``n * m * (1 + k * (m - 1))`` runs.
    """

    matrices: int = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrices", _matrix_count("matrices", self.matrices, 2))

    def _matrices(self, k: int) -> int:
        return self.matrices

    def _lay_out(self, layout: Layout, with_sources: bool, with_mirror: bool) -> None:
        layout.add_whole(0)
        for base in range(self.matrices):
            sources = [matrix for matrix in range(self.matrices) if matrix != base]
            for source in sources:
                layout.add_star(base, source)
            if base:
                layout.add_whole(base)
            layout.add_arms(base, sources)

    def _counts(self, k: int, n: int, estimator: str | None) -> tuple[int, int, int]:
        m = self.matrices
        per_base = m - 1 if estimator == "lamboni" else m * (m - 1) // 2
        return n * m * (1 + k * (m - 1)), n * k * m * per_base, n * k * m


@dataclass(frozen=True)
class Winding(Design):
    """Winding stairs: each factor in turn moves to a new value and stays there.

    Parameters
    ----------
    one_trajectory : bool
        By default each block climbs from A to B, for ``n * (k + 1)`` runs. If true, each block goes on from
        where the last one ended, for ``n * k + 1`` runs. The rows of A are then taken in shuffled order, as
        in `Successive`.
    """

    one_trajectory: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "one_trajectory", checks.flag("one_trajectory", self.one_trajectory))

    @property
    def _linked(self) -> bool:  # type: ignore[override]
        return self.one_trajectory

    _successive = _linked  # type: ignore[assignment]

    def _lay_out(self, layout: Layout, with_sources: bool, with_mirror: bool) -> None:
        layout.add_whole(0)
        runs = layout.builder.stairs(1)
        layout.steps.append((runs - 1, runs))

    def _counts(self, k: int, n: int, estimator: str | None) -> tuple[int, int, int]:
        return (n * k + 1, n * k, (n + 1) * k) if self.one_trajectory else super()._counts(k, n, estimator)


@dataclass(frozen=True)
class Owen(Design):
    """Owen's three matrices: A, B, and for each factor BA and CB. It costs ``2 * n * (k + 1)`` runs."""

    def _matrices(self, k: int) -> int:
        return 3

    def _lay_out(self, layout: Layout, with_sources: bool, with_mirror: bool) -> None:
        layout.add_whole(0)
        layout.add_star(1, 0)
        layout.add_star(2, 1)
        layout.add_whole(1)
        layout.add_arms(1, [0])

    def _counts(self, k: int, n: int, estimator: str | None) -> tuple[int, int, int]:
        return 2 * n * (k + 1), n * k, 3 * n * k


@dataclass(frozen=True)
class Couples(Design):
    """For each factor a base point of its own and one step from it. It costs ``2 * n * k`` runs."""

    def _matrices(self, k: int) -> int:
        return k + 1

    def _lay_out(self, layout: Layout, with_sources: bool, with_mirror: bool) -> None:
        builder = layout.builder
        for factor in range(builder.n_factors):
            layout.add_whole(factor)
            builder.mixed(factor, builder.n_factors, builder.places_of(factor))
        layout.steps.append((np.array(layout.independent), np.array(layout.independent) + 1))

    def _counts(self, k: int, n: int, estimator: str | None) -> tuple[int, int, int]:
        return 2 * n * k, n * k, n * k * (k + 1)


@dataclass(frozen=True)
class Successive(Design):
    """Radial on A alone: each row is resampled from the next. It costs ``n * (k + 1)`` runs.

    Neighbours in a Sobol' sequence are not independent, so the rows are taken in shuffled order. The last
    row pairs with a further one rather than with the first, so that a study can grow.
    """

    _successive = True

    def _lay_out(self, layout: Layout, with_sources: bool, with_mirror: bool) -> None:
        Radial()._lay_out(layout, False, False)

    def _counts(self, k: int, n: int, estimator: str | None) -> tuple[int, int, int]:
        return n * (k + 1), n * k, (n + 1) * k


DESIGNS = {kind.__name__: kind for kind in (Radial, Symmetric, Winding, Owen, Couples, Successive)}


def pair_up(name: str, design: Design | None) -> Design:
    """Return the design for an estimator: its default, or the given one if they go together."""
    estimator = ESTIMATORS[checks.one_of("estimator", name, ESTIMATORS)]
    if design is None:
        return DESIGNS[estimator.designs[0].partition("(")[0]]()
    if not isinstance(design, Design):
        raise TypeError(f"design must be one from gsa_fast.designs, such as Radial(), not {design!r}.")
    check_pair(name, design)
    return design


def describe(design: Design) -> dict[str, Any]:
    """Return a design as it stands in a study file."""
    return {"kind": type(design).__name__, **asdict(design)}  # type: ignore[call-overload]


def restore(stored: dict[str, Any]) -> Design:
    return DESIGNS[stored["kind"]](**{name: value for name, value in stored.items() if name != "kind"})
