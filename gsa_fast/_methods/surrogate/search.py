"""The search for the terms of a chaos.

Each pass scores the neighbours of the chosen terms in a kernel, and then adds and drops among the best by
exact least squares. A term has to pay for the choice of its inputs and degrees.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from gsa_fast._base.checks import Array
from gsa_fast._methods.surrogate import kernels
from gsa_fast._methods.surrogate.chaos import Basis, Chaos, Term
from gsa_fast._methods.surrogate.points import Points

PENALTIES = (1.5, 0.8, 0.4)  # the search goes through these in turn, and held-out error weighs the three fits
MOST_TERMS = 320
ALL_OPEN = 128  # with more inputs, only those that show some effect are offered to products
_PASSES = 8
_NEWCOMERS = 32
_FEW = 32  # so many inputs can all be tried in pairs of parabolas,
_VERY_FEW = 20  # and so many in triples of lines
_DIRECTIONS = 3
_EXACT = 1e-11  # of the variance


def _directions(residual: Array) -> Array:
    """Return a few rows that hold most of ``residual[point, output]``."""
    if residual.shape[1] > _DIRECTIONS:
        residual = residual @ np.linalg.eigh(residual.T @ residual)[1][:, -_DIRECTIONS:]
    return np.ascontiguousarray(residual.T, np.float32)


class Search:
    """A search on some `rows` of the points. `suspects` are inputs that are known to matter somehow."""

    def __init__(
        self, basis: Basis, everything: Points, rows: Array, y: Array, suspects: Sequence[int], threads: int
    ) -> None:
        """`y` is ``[row, output]``, centred and of moderate size."""
        self._basis, self._everything, self._rows, self._threads = basis, everything, rows, threads
        self._points, self._y, self._suspects = everything.take(rows), y, list(suspects)
        self._n, self._k = len(rows), basis.space.k
        self._terms: list[Term] = [()]
        self._design, self._gram = np.ones((1, self._n)), np.ones((1, 1))
        self._residual, self._floor = y - y.mean(axis=0), _EXACT * np.square(y).sum() / self._n + 1e-300
        self._singles: dict[Term, Array] = {}

    def _narrow(self, term: Term) -> Array:
        if term not in self._singles:
            column = self._basis.column(self._points, term)
            self._singles[term] = (column / np.sqrt(column @ column / self._n + 1e-300)).astype(np.float32)
        return self._singles[term]

    def _open_inputs(self, used: Sequence[int], residuals: Array) -> list[int]:
        if self._k <= ALL_OPEN:
            return list(range(self._k))
        ranks, gains = self._everything.ranks, np.zeros((self._k, 4))
        spread = np.zeros((len(residuals), ranks.shape[1]), np.float32)
        spread[:, self._rows] = residuals
        kernels.score_inputs.each(-(-self._k // kernels.SCAN_INPUTS), self._threads, ranks, spread, gains)
        best = np.argsort(-(gains / [1, 1.1, 1.2, 1.3]).max(axis=1), kind="stable")[:_NEWCOMERS]
        return sorted({*used, *self._suspects, *best.tolist()})

    def _neighbours(self, inputs: list[int]) -> tuple[list[Term], list[tuple[int, int]]]:
        """Return the terms that may be multiplied, and the (input, degree) that they may be multiplied by."""
        highest: dict[int, int] = {}
        for j, degree in (pair for term in self._terms for pair in term):
            highest[j] = max(degree, highest.get(j, 0))
        close = inputs if len(inputs) <= _FEW else self._suspects[:_FEW]
        most = {j: len(self._basis.table(j)) for j in inputs}
        parents = dict.fromkeys(self._terms)
        parents.update((term[:at] + term[at + 1 :], None) for term in self._terms for at in range(len(term)))
        parents.update((((j, 1),), None) for j in inputs if most[j])
        parents.update((((j, 2),), None) for j in close if most[j] > 1)
        if len(close) <= _VERY_FEW:
            parents.update(
                (((i, 1), (j, 1)), None) for i in close for j in close if i < j and most[i] and most[j]
            )
        reach = {j: highest.get(j, 0) + (5 if j in highest or j in close else 3) for j in inputs}
        reach |= {j: most[j] for j in inputs if self._basis.space.law(j).shape.discrete}
        return list(parents), [(j, degree) for j in inputs for degree in range(1, min(reach[j], most[j]) + 1)]

    def _pool(self, penalty: float) -> tuple[list[Term], Array]:
        """Return the chosen terms and the most promising others, and what each costs."""
        counts = Counter(j for term in self._terms for j, _ in term)
        counts.update(self._suspects)
        # The more terms an input is in, the likelier it is to be in the next.
        total = counts.total() + 4

        def price(j: int, degree: int) -> float:
            return math.log(degree) - math.log((counts[j] + 4 / self._k) / total)

        def cost(term: Term, chosen: bool = False) -> float:
            own = sum(math.log(degree * total / (counts[j] - chosen + 4 / self._k)) for j, degree in term)
            return 2 * penalty * max(0.5, own - math.lgamma(len(term) + 1) + (len(term) - 1) / 2)

        residuals = _directions(self._residual)
        parents, pairs = self._neighbours(self._open_inputs(list(counts), residuals))
        if not pairs:
            return self._terms, np.zeros(len(self._terms))
        self._singles = {
            term: self._singles[term] for term in (*parents, *zip(pairs)) if term in self._singles
        }
        gains = np.empty((len(parents), len(pairs)), np.float32)
        tables = (
            np.array([self._narrow(term) for term in terms]) for terms in (parents, [(p,) for p in pairs])
        )
        room = np.empty((self._threads, kernels.PARENTS, self._n), np.float32)
        threads = self._threads if gains.size * self._n > 2**22 else 1
        kernels.score_terms.each(
            -(-len(parents) // kernels.PARENTS), threads, *tables, residuals, room, gains
        )
        gains *= self._n / (np.square(self._residual).sum() + self._floor)
        gains -= np.array([cost(term) * bool(term) for term in parents], np.float32)[:, None]
        gains -= 2 * penalty * np.array([price(*pair) for pair in pairs], np.float32)
        wanted = min(48 + len(self._terms) // 2, self._n)
        flat, pool = -gains.ravel(), dict.fromkeys(self._terms)
        best = np.argpartition(flat, min(4 * wanted, len(flat) - 1))[: 4 * wanted]
        # Products are so many that they would crowd out the main effects, which come first.
        order = [
            *np.argsort(flat[: len(pairs)], kind="stable")[: wanted // 4],
            *best[np.lexsort((best, flat[best]))],
        ]
        for at in order:
            parent, pair = parents[at // len(pairs)], pairs[at % len(pairs)]
            if len(pool) < len(self._terms) + wanted and all(j != pair[0] for j, _ in parent):
                pool[tuple(sorted((*parent, pair)))] = None
        return list(pool), np.array([cost(term, at < len(self._terms)) for at, term in enumerate(pool)])

    def _step(self, pool: list[Term], costs: Array, most: int = MOST_TERMS) -> bool:
        """Choose among terms that begin with the chosen ones. Tell whether that gained enough to go on."""
        size, n = len(self._terms), self._n
        new = self._basis.columns(self._points, pool[size:])
        design = np.concatenate([self._design, new])
        cross = new @ design.T / n
        gram = np.block([[self._gram, cross[:, :size].T], [cross]])
        table = np.column_stack([gram, design @ self._y / n])
        inverse = linalg.cho_solve(
            linalg.cho_factor(self._gram, check_finite=False), np.eye(size), check_finite=False
        )
        solved = inverse @ table[:size, size:]
        table[size:, size:] -= cross[:, :size] @ solved
        table[:size, size:], table[size:, :size], table[:size, :size] = (
            solved,
            solved[:, : len(new)].T,
            -inverse,
        )
        inside, before = np.arange(len(pool)) < size, np.square(self._residual).sum() / n
        kernels.step_terms(table, inside, costs, n, min(most, int(n / 2.2)), before, self._floor)
        self._terms = [term for term, kept in zip(pool, inside, strict=True) if kept]
        self._design, self._gram = design[inside], gram[np.ix_(inside, inside)]
        self._residual = self._y - self._design.T @ self._solve(self._y)
        after = np.square(self._residual).sum() / n
        return bool(
            inside[size:].any()
            and after > self._floor
            and n * math.log((before + self._floor) / after) > max(8, n / 50)
        )

    def _solve(self, y: Array) -> Array:
        factor = linalg.cho_factor(self._gram, check_finite=False)
        return linalg.cho_solve(factor, self._design @ y / self._n, check_finite=False)

    def left_out_error(self) -> float:
        """Return the leave-one-out error of the present fit, raised for the number of its terms."""
        root = linalg.solve_triangular(linalg.cholesky(self._gram, lower=True), self._design, lower=True)
        free = np.maximum(1 - np.square(root).sum(axis=0) / self._n, 1e-3)
        error = np.square(self._residual / free[:, None]).sum() / self._n + self._floor
        return float(error * (1 + np.trace(np.linalg.inv(self._gram)) / self._n))

    def fits(self, y: Array) -> Iterator[Chaos]:
        """Yield a fit to ``y[row, output]`` for each of the penalties."""
        if self._k < min(MOST_TERMS + 80, self._n / 2.4):
            # Many small slopes show only when all are in the fit together, so they start there.
            lines: list[Term] = [((j, 1),) for j in range(self._k) if len(self._basis.table(j))]
            self._step([(), *lines], np.full(len(lines) + 1, -100.0), len(lines) + 1)
        for penalty in PENALTIES:
            for _ in range(_PASSES * (2 if penalty == PENALTIES[0] else 1)):
                if np.square(self._residual).sum() / self._n <= self._floor or not self._step(
                    *self._pool(penalty)
                ):
                    break
            yield Chaos(self._basis, self._terms, self._solve(y))
