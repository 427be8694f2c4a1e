"""A Sobol' study whose loop belongs to the user's compiled code."""

import math
from typing import Any

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._base.errors import warn
from gsa_fast._base.types import OnFailure, Sampler
from gsa_fast._engine.points.sequence import MOST_POINTS, SobolSequence, uneven_size
from gsa_fast._engine.running.failure import Failure
from gsa_fast._engine.study.sums import SumLedger
from gsa_fast._engine.sums.moments import Products
from gsa_fast._engine.sums.products import FIRST_RUN_ROW, ONE_ROW
from gsa_fast._engine.sums.tree import Node, SumTree, aligned_spans, batch_level
from gsa_fast._methods.sobol import inline
from gsa_fast._methods.sobol.estimators import EstimatorName
from gsa_fast._methods.sobol.plan import Options, make_plan
from gsa_fast._methods.sobol.result import SobolResult
from gsa_fast._problem.dependence import Reach
from gsa_fast._problem.problem import Problem, checked_problem, structure


def sequence(d: int, *, scramble: bool = True, rng: Seed = None) -> Any:
    """Return the tables from which `point` gives the points of ``SobolSequence(d, ...)``."""
    points = SobolSequence(d, scramble=scramble, rng=rng)
    return inline.Sequence(*points._generator(MOST_POINTS)[0], points.d)


class Stream:
    """The design and the sums for `n` blocks, to be filled by `start_block`, `step` and `add_block`.

    It has the points of a `SobolStudy` with the same options. `outputs` is the shape of one run's output,
    and the other arguments are those of `gsa_fast.sobol`.

    Attributes
    ----------
    state
        What compiled code is given. Its fields ``k``, ``n_base``, ``n_runs`` and ``n_blocks`` are the sizes
        of a point, a block's base values, a block and the study. Each row of ``batches`` is a (start, stop)
        of blocks that one thread may own. The other fields are private.
    seed : int
    """

    __module__ = "gsa_fast.streaming"

    def __init__(
        self,
        problem: Problem,
        n: int,
        *,
        outputs: int | tuple[int, ...] = (),
        estimator: EstimatorName = "saltelli",
        second_order: bool = False,
        pair_totals: bool = False,
        sampler: Sampler = "sobol",
        on_failure: OnFailure = "raise",
        rng: Seed = None,
    ) -> None:
        if (n := checks.integer("n", n)) > MOST_POINTS:
            raise ValueError(f"n is {n:,}, but a study has at most {MOST_POINTS:,} blocks.")
        self.seed, self._shape = checks.seed_from(rng), checks.shape("outputs", outputs)
        options = Options.checked(estimator, None, second_order, pair_totals, sampler)
        structure(checked_problem(problem)).require(Reach.NONE, "A Stream")
        self._plan = plan = make_plan(problem, options, self.seed)
        if not isinstance(plan.formula, Products):
            raise ValueError(f"The estimator {estimator!r} is not offered in a Stream. Use a SobolStudy.")
        if plan.transform.in_python:
            raise ValueError(
                f"Input {plan.transform.in_python[0][0]!r} has a distribution that only Python can evaluate. "
                "Make it uniform on (0, 1) and transform it in your loop, or use a SobolStudy."
            )
        SumLedger(plan).expect(self._shape)
        if uneven := uneven_size(n, sampler):
            warn(uneven)
        self._level = batch_level(n)
        starts = [start for start, _ in aligned_spans(0, n, self._level)]
        batches = np.column_stack([starts, [*starts[1:], n]])
        count, size, n_rows = len(batches), math.prod(self._shape), FIRST_RUN_ROW + plan.n_runs
        tables: list[Any] = [*plan.source(n), *plan.transform.tables, *plan.route]
        self.state = inline.State(
            **dict(zip(inline.State._fields, tables, strict=False)),
            n_base=len(plan.inputs),
            n_runs=plan.n_runs,
            n_blocks=n,
            batches=batches,
            terms=plan.formula.terms,
            drop=checks.one_of("on_failure", on_failure, ("raise", "drop")) == "drop",
            reached=batches[:, 0].copy(),
            centres=np.zeros((count, size)),
            sums=np.zeros((count, plan.n_terms, size)),
            rows=np.zeros((count, n_rows, size)),
            linear=np.zeros((count, n_rows, size)),
            faults=np.full(3, -1),
        )

    def _check_faults(self) -> None:
        faults = self.state.faults.tolist()
        if (run_id := faults[inline.FAILED]) >= 0:
            point = self._plan.points(np.array([run_id]))[0]
            made = int((self.state.reached - self.state.batches[:, 0]).sum()) * self._plan.n_runs
            raise Failure(run_id, point, np.array([np.nan]), 1, made).exception(self._plan.problem)
        if faults[inline.OUT_OF_ORDER] >= 0:
            raise ValueError(
                f"Block {faults[inline.OUT_OF_ORDER]} was added twice or out of "
                "order. In a prange loop, give "
                "each row of state.batches to one thread."
            )
        if faults[inline.MISUSED] >= 0:
            raise ValueError(
                "start_block, step or add_block was given an index or an array of the wrong size."
            )

    def _sums_about(self, batch: int, centre: Array) -> Array:
        """Move a batch's sums from its own centre to another."""
        state, linear = self.state, self.state.linear[batch]
        p, q, r, s = state.terms.T
        # Each run moves by the difference of the centres; zeros, ones and steps between runs do not.
        moves = (np.arange(len(linear)) >= FIRST_RUN_ROW)[:, None] * (state.centres[batch] - centre)
        left, right = moves[p] - moves[q], moves[r] - moves[s]
        cross = left * (linear[r] - linear[s]) + right * (linear[p] - linear[q])
        return state.sums[batch] + cross + left * right * linear[ONE_ROW]

    def result(self) -> SobolResult:
        """Return the indices from the blocks that have been added."""
        self._check_faults()
        state, ledger = self.state, SumLedger(self._plan)
        ledger.expect(self._shape)
        ledger.centre = next((c for c, s in zip(state.centres, state.sums, strict=True) if s[0, 0]), None)
        centre = np.zeros(1) if ledger.centre is None else ledger.centre
        nodes = []
        for batch, (start, stop) in enumerate(state.batches.tolist()):
            if added := int(state.reached[batch]) - start:
                level = (stop - start).bit_length() - 1
                nodes.append(Node(level, start >> level, added, self._sums_about(batch, centre)))
                ledger.done = ledger.done.plus(np.array([start, start + added]))
        ledger.tree = SumTree(nodes)
        snapshot = ledger.snapshot()
        alerts = snapshot.alerts()
        if ledger.done.size < state.n_blocks:
            alerts.append(f"Only {ledger.done.size:,} of the {state.n_blocks:,} blocks have been added.")
        result = SobolResult(snapshot, self.seed, alerts, [])
        result._warn()
        return result
