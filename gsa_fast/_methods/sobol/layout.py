"""The runs of a block by their role: what a design lays out, and an estimator reads."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.routes import RouteBuilder


@dataclass
class Layout:
    """The numbers of a block's runs, by their role. Matrix 0 is A, 1 is B, and so on."""

    builder: RouteBuilder
    whole: dict[int, int] = field(default_factory=dict)  # a matrix itself
    stars: dict[tuple[int, int], Array] = field(default_factory=dict)  # (base, source): a run per factor
    arms: list[tuple[int, int]] = field(default_factory=list)  # the design's own stars, as opposed to extras
    steps: list[tuple[Array, Array]] = field(default_factory=list)  # runs that differ in one factor alone
    independent: list[int] = field(default_factory=list)  # the runs that give the mean and the variance
    first_star: Array | None = None  # with correlated factors, what takes the star's place for first orders
    repeat: int | None = None  # A once more, which shows the model's own noise

    def add_whole(self, matrix: int) -> None:
        self.whole[matrix] = self.builder.whole(matrix)
        self.independent.append(self.whole[matrix])

    def add_star(self, base: int, source: int) -> None:
        self.stars[base, source] = self.builder.star(base, source)

    def add_arms(self, base: int, sources: list[int]) -> None:
        """Declare the stars on `base` as the design's own, with every step between their runs."""
        self.arms += [(base, source) for source in sources]
        runs = [np.array([self.whole[base]]), *(self.stars[base, source] for source in sources)]
        self.steps += combinations(runs, 2)
