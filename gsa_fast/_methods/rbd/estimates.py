"""From Fourier sums to indices and their standard errors.

Equation numbers are those of Tissot and Prieur (2010). Arrays here have the output as their last axis.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.study.sums import Snapshot
from gsa_fast._engine.sums.tree import Node
from gsa_fast._jit.kernel import team_size
from gsa_fast._jit.lanes import LANES, aligned
from gsa_fast._methods.rbd.kernels import FitSums, sum_fits
from gsa_fast._methods.rbd.plan import RbdPlan
from gsa_fast._results.estimates import Estimates, is_undefined

_LAUNCH_WORK = 2**23  # sums times rows of 64 blocks: a fraction of a second
_WORK_FOR_THREADS = 2**24  # sums times blocks: about a millisecond


def _totals(values: Array, labels: Array, count: int) -> Array:
    """Add up the rows that have the same label."""
    totals = np.zeros((count, *values.shape[1:]))
    np.add.at(totals, labels, values)
    return totals


def _dot(one: Array, other: Array) -> Array:
    return np.einsum("rto,rto->ro", one, other)


class RbdEstimates(Estimates):
    """The indices of a finished study. Pairs come in the order of `numpy.triu_indices`.

    Attributes
    ----------
    used : ndarray
        For each curve, the share of the n Fourier bins that its terms take (eq. 46).
    flat : ndarray of bool
        For each design and output, whether the output is constant there.
    """

    def __init__(self, plan: RbdPlan, state: Snapshot, workers: int | None) -> None:
        self._correct, self._terms, self._n = plan.options.correct_bias, plan.terms, plan.options.n
        terms, self._centre, self._workers = plan.terms, state.centre, workers
        self._k = k = len(terms.curve_of_row) // terms.n_designs
        self._design_of_pair = terms.pair_rows[0] // k
        self._curve_of_pair = terms.curve_of_row[terms.pair_rows[0]]
        low, high = np.sort(terms.pair_rows % k, axis=0)
        self._pair = low * (2 * k - low - 3) // 2 + high - 1
        sizes = np.diff(terms.curves.starts)
        self.used = (2 * terms.harmonics * sizes + terms.per_pair * (sizes * (sizes - 1) // 2)) / self._n
        self._nodes = state.tree.batches(self._n)
        super().__init__(self._values, [node.sums for node in self._nodes])

    def _values(self, sums: Array) -> dict[str, Array]:
        self._averages = sums / self._n
        moments, self._singles, self._pairs = self._terms.split(self._averages)
        self._means, variances = moments[:, 0], np.maximum(moments[:, 1] - moments[:, 0] ** 2, 0)
        self.flat = is_undefined(self._means + self._centre, variances)
        self._variances = np.where(self.flat, np.nan, variances)
        self._raw = self._shares(_dot(self._singles, self._singles), _dot(self._pairs, self._pairs))
        pooled = {
            "mean": self._means.mean(axis=0),
            "variance": variances.mean(axis=0) + self._means.var(axis=0),
        }
        return {name: value[:, None] for name, value in pooled.items()} | self._indices(*self._raw, whole=1)

    def _by_row(self, of_designs: Array) -> Array:
        return np.repeat(of_designs, self._k, axis=0)

    def _shares(self, singles: Array, pairs: Array) -> tuple[Array, Array]:
        """Turn products of coefficients into shares of their design's variance (eqs. 19, 31 and 33)."""
        return 2 * singles / self._by_row(self._variances), 4 * pairs / self._variances[self._design_of_pair]

    def _taken(self, singles: Array, pairs: Array) -> Array:
        """Add up the shares of the terms on each curve."""
        count = len(self.used)
        return _totals(singles, self._terms.curve_of_row, count) + _totals(pairs, self._curve_of_pair, count)

    def _noise(self, singles: Array, pairs: Array, whole: int) -> Array:
        """Return the share in one bin of each curve that is due to everything off the curve."""
        return (whole - self._taken(singles, pairs)) / (self._n * (1 - self.used))[:, None]

    def _of_inputs(self, rows: Array) -> Array:
        """Average over the designs."""
        return rows.reshape(-1, self._k, *rows.shape[1:]).mean(axis=0)

    def _of_pairs(self, pairs: Array) -> Array:
        """Average over the designs in which a pair shares a curve."""
        counts = np.bincount(self._pair)
        return _totals(pairs, self._pair, len(counts)) / counts[:, None]

    def _indices(self, singles: Array, pairs: Array, whole: int) -> dict[str, Array]:
        """Apply eq. 45, of which eq. 30 is the case of one input. With `whole` 0, apply it to changes."""
        if self._correct:
            noise = self._noise(singles, pairs, whole)
            singles = singles - 2 * self._terms.harmonics * noise[self._terms.curve_of_row]
            pairs = pairs - self._terms.per_pair * noise[self._curve_of_pair]
        indices = {"first_order": self._of_inputs(singles).T}
        return indices | ({"second_order": self._of_pairs(pairs).T} if self._terms.degree else {})

    def spectrum(self) -> Array:
        """Return the uncorrected share of each harmonic, as ``[input, harmonic, output]``."""
        scaled = self._singles / np.sqrt(self._by_row(self._variances))[:, None]
        return self._of_inputs(2 * (scaled[:, ::2] ** 2 + scaled[:, 1::2] ** 2))

    def noise(self) -> dict[str, Array]:
        """Return the share that noise adds to one bin, for each input and each pair."""
        noise = np.maximum(self._noise(*self._raw, whole=1), 0)
        return {
            "first_order": self._of_inputs(noise[self._terms.curve_of_row]),
            "second_order": self._of_pairs(noise[self._curve_of_pair]),
        }

    def tails(self) -> Iterator[tuple[str, Array, int]]:
        """Yield for each order its name, the shares in its last harmonics, and how many bins those are.

        The last two count, as a symmetric effect has only even harmonics or only odd ones.
        """
        top, degree = self._terms.harmonics, self._terms.degree
        degrees = [h + l // 2 for h in range(1, degree) for _ in "cs" for l in range(2, 2 * (degree - h + 1))]  # noqa: E741
        singles = self._singles[:, 2 * max(top - 2, min(top - 1, 1)) :]
        pairs = self._pairs[:, np.array(degrees, int) >= max(degree - 1, min(degree, 3))]
        of_singles, of_pairs = self._shares(_dot(singles, singles), _dot(pairs, pairs))
        yield "first_order", self._of_inputs(of_singles), singles.shape[1]
        if pairs.size:
            yield "second_order", self._of_pairs(of_pairs), pairs.shape[1]

    def _fit_sums(self, nodes: list[Node], threads: int) -> Iterator[FitSums]:
        """Sum the fitted effects over some batches. This takes the seed and the coefficients, and no run."""
        terms, counts = self._terms, (len(self._terms.curve_of_row), len(self._pair), len(self.used))
        out = FitSums(*(np.zeros((len(nodes), count, self.total.shape[1])) for count in counts))
        scratch = aligned((threads, 2, terms.longest * (terms.longest + 1) * LANES))
        spans = np.cumsum([(node.index << node.level, node.n_blocks) for node in nodes], 1, np.int64)
        step = LANES * max(1, _LAUNCH_WORK // (self.total.size * len(nodes)))
        for at in range(0, nodes[0].n_blocks, step):
            part = np.minimum(np.add(spans[:, :1], (at, at + step)), spans[:, 1:])
            sum_fits.each(len(nodes), threads, terms.spectra, self._averages.ravel(), part, scratch, out)
        return map(FitSums, *out)

    def _fitted(self) -> Iterator[tuple[Node, FitSums]]:
        """Yield each batch with its sums. A batch is one task, so the bits do not depend on the threads."""
        threads = team_size(self._workers if self.total.size * self._n > _WORK_FOR_THREADS else 1)
        at_once = max(threads, _LAUNCH_WORK // self.total.size)
        for at in range(0, len(self._nodes), at_once):
            nodes = self._nodes[at : at + at_once]
            yield from zip(nodes, self._fit_sums(nodes, threads), strict=True)

    def _influence(self, node: Node, fits: FitSums) -> dict[str, Array]:
        """Return n times what a batch adds to the error of each estimate, to first order.

        With y centred, g the term's fitted effect and G the fit of its whole curve, a run adds
        (2 g (y - G) - S (y**2 - G**2)) / V, less the mean of that. G is taken off because the whole design
        integrates it exactly, although a batch does not.
        """
        moments, singles, pairs = self._terms.split(node.sums)
        means, count = self._means, node.n_blocks
        singles, pairs = self._shares(
            2 * _dot(self._singles, singles) - fits.singles, 2 * _dot(self._pairs, pairs) - fits.pairs / 2
        )
        change = (moments[:, 1] - 2 * means * moments[:, 0] + count * means**2) / self._variances - count
        design = np.repeat(np.arange(len(means)), np.diff(self._terms.curves.design_starts))
        off_curve = change[design] - fits.squares / self._variances[design] + count * self._taken(*self._raw)
        singles -= self._raw[0] * off_curve[self._terms.curve_of_row]
        pairs -= self._raw[1] * off_curve[self._curve_of_pair]
        return self._indices(singles, pairs, whole=0) | {"variance": change.mean(axis=0)[:, None]}

    @cached_property
    def errors(self) -> dict[str, Array]:
        """The standard errors, from the spread between batches.

        The jackknife does not suit this design: leaving out a batch upsets the balance that it relies on.
        """
        squares: dict[str, Array] = {}
        with np.errstate(all="ignore"):
            for node, fits in self._fitted():
                for name, value in self._influence(node, fits).items():
                    squares[name] = squares.get(name, 0) + value**2 / node.n_blocks
            errors = {
                name: np.sqrt(total / (len(self._nodes) - 1) / self._n) for name, total in squares.items()
            }
            return errors | {"variance": errors["variance"] * self.values["variance"]}
