"""A surrogate: a chaos plus a Gaussian process, and the parts of both that each index counts."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations
from typing import TypeAlias

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._methods.surrogate.chaos import Chaos
from gsa_fast._methods.surrogate.points import Points
from gsa_fast._methods.surrogate.process import Process

# An index's name and its factors.
Part: TypeAlias = tuple[str, tuple[int, ...]]
FIRST, TOTAL, SECOND = "first_order", "total_order", "second_order"
SHAPLEY = "shapley"
WHOLE: Part = "variance", ()


@dataclass(eq=False)
class Blend:
    """``chaos + process @ loadings``, for outputs that are standardised."""

    chaos: Chaos
    process: Process | None
    loadings: Array  # (components, outputs)
    _variances: dict[bool, dict[Part, Array]] = field(default_factory=dict, init=False)

    @property
    def mean(self) -> Array:
        return self.chaos.coefficients[0] + (self.process.mean @ self.loadings if self.process else 0)

    @property
    def inputs(self) -> set[int]:
        return {j for term in self.chaos.terms for j, _ in term}.union(
            self.process.inputs if self.process else ()
        )

    def predict(self, points: Points) -> Array:
        return self.chaos.predict(points) + (
            self.process.predict(points) @ self.loadings if self.process else 0
        )

    def _terms(self, pairs: bool) -> dict[Part, list[int]]:
        """Return the chaos's terms in each part."""
        terms, factor_of = defaultdict[Part, list[int]](list), self.chaos.basis.space.factor_of
        for at, term in enumerate(self.chaos.terms):
            factors = tuple(sorted({int(factor_of[j]) for j, _ in term}))
            if pairs:
                parts = [(SECOND, factors)] * (len(factors) == 2)
            else:
                parts = [(TOTAL, (f,)) for f in factors] + [(FIRST, factors)] * (len(factors) == 1)
            for part in parts + [WHOLE] * bool(factors and not pairs):
                terms[part].append(at)
        return dict(terms)

    def _slots(self, pairs: bool) -> dict[Part, int]:
        """Return the process's own number for each part."""
        if self.process is None:
            return {}
        factors = self.process.factors
        singles = [(name, (f,)) for name in (FIRST, TOTAL) for f in factors]
        parts = [(SECOND, pair) for pair in combinations(factors, 2)] if pairs else [*singles, WHOLE]
        return {part: at for at, part in enumerate(parts)}

    def _squares(self) -> Array:
        """Return ``[term, output]``: the variance that each of the chaos's terms adds to the process's."""
        cross = 2 * self.process.coefficients(self.chaos) @ self.loadings if self.process else 0
        return self.chaos.coefficients * (self.chaos.coefficients + cross)

    def interaction_shares(self) -> Array:
        """Return ``[factor, output]``: the part of its interactions that falls to each in an even split."""
        factor_of, squares, variances = (
            self.chaos.basis.space.factor_of,
            self._squares(),
            self.variances(False),
        )
        shared, first, total = np.zeros((3, factor_of.max() + 1, squares.shape[1]))
        for term, square in zip(self.chaos.terms[1:], squares[1:], strict=True):
            factors = np.unique(factor_of[[j for j, _ in term]])
            shared[factors] += square / len(factors)
        if self.process is not None:
            shared[self.process.factors] += (
                self.process.shared_products() @ self.loadings * self.loadings
            ).sum(axis=1)
        for factor in range(len(shared)):
            first[factor], total[factor] = (variances.get((name, (factor,)), 0) for name in (FIRST, TOTAL))
        some = total - first > 1e-12 * total
        shares = np.divide(shared - first, total - first, out=np.full_like(total, 0.5), where=some)
        return shares.clip(1 / max(2, len(shared)), 0.5)

    def variances(self, pairs: bool) -> dict[Part, Array]:
        """Return the exact variance of each part that is not zero, by output."""
        if pairs in self._variances:
            return self._variances[pairs]
        process, loadings, squares = self.process, self.loadings, self._squares()
        found = {part: squares[terms].sum(axis=0) for part, terms in self._terms(pairs).items()}
        if process is not None:
            own = (process.products(pairs) @ loadings * loadings).sum(axis=1)
            found |= {part: found.get(part, 0) + own[at] for part, at in self._slots(pairs).items()}
        self._variances[pairs] = found
        return found

    def beyond(self, points: Points, pairs: bool) -> dict[Part, Array]:
        """Return the variance of each part that lies beyond these points, in the tails of the inputs."""
        lost = self.chaos.beyond(points)[:, None] * np.square(self.chaos.coefficients)
        parts = self._terms(pairs) | {WHOLE: list(range(1, len(lost)))}
        return {part: lost[terms].sum(axis=0) for part, terms in parts.items()}

    def projector(self, points: Points, pairs: bool) -> Callable[[Part], Array]:
        """Return what gives a part's values at these points, as ``[point, output]``."""
        columns, terms = self.chaos.basis.columns(points, self.chaos.terms), self._terms(pairs)
        slots, smooth = self._slots(pairs), self.process.projections(points, pairs) if self.process else None

        def values(part: Part) -> Array:
            own = terms.get(part, [])
            total = columns[own].T @ self.chaos.coefficients[own]
            return (
                total + smooth[slots[part]] @ self.loadings if smooth is not None and part in slots else total
            )

        return values

    def main_effect(self, points: Points, j: int) -> Array:
        """Return the mean output, given input `j` of each point."""
        own = [at for at, term in enumerate(self.chaos.terms) if [i for i, _ in term] == [j]]
        columns = self.chaos.basis.columns(points, [self.chaos.terms[at] for at in own])
        smooth = self.process.main_effect(points, j) @ self.loadings if self.process else 0
        return self.mean + columns.T @ self.chaos.coefficients[own] + smooth

    def doubts(self, steady: bool) -> dict[Part, float]:
        """Return the share of the error that the process expects in each part."""
        shares = self.process.doubts(steady) if self.process else np.empty(0)
        return {part: float(shares[at]) for part, at in self._slots(False).items()}
