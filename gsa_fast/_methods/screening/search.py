"""The search: halve the groups that may matter, then check all that was discarded on fresh rows."""

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.models.pace import floor_power
from gsa_fast._engine.study.course import Rounds
from gsa_fast._methods.effects.noise import Joint, noise_shares
from gsa_fast._methods.effects.plans import Sets, spanned
from gsa_fast._methods.effects.probe import OutOfRunsError, Probe, trace_cost
from gsa_fast._methods.effects.tally import Means, Tally
from gsa_fast._results.rounding import only_rounding

FIRST_ROWS = 8
MOST_JOINT = 0  # on so few rows, two Sobol' dimensions that move in step could hide a factor
_FIRST_GROUPS = 16
_LEVEL = 0.99  # of the interval that must lie under the threshold
_CHECK_TIMES = 16  # the check has up to this many times the rows of a test
_AMPLE_TIMES = 4  # the rows of a check
_MOST_CHECKS = 8
_MOST_TRACED = 32
_ROUNDING_TOTAL = 16  # a total above this is a rare effect that the runs at A have missed
_SUSPICION = 0.1  # the part of the threshold that traced effects must reach to earn a factor a new test


class Search:
    """The state of a screening. After `run`, `active` and `effects` hold what was found."""

    def __init__(self, probe: Probe, threshold: float, n: int) -> None:
        self.probe, self.threshold, self.n = probe, threshold, n
        whole = 1 << (n - 1).bit_length()
        self.check_rows = whole * min(_CHECK_TIMES, floor_power(probe.k // 8))
        self.settled = True  # the checks came to an end by themselves
        self.unsettled = np.ones(probe.k, bool)  # the factors that wait for a test
        self.next_round = 0  # its runs, if the budget did not allow it
        self.joints: list[Joint] = []

    def run(self) -> Rounds[None]:
        probe = self.probe
        yield from probe.begin(self.n, 2 * self.check_rows)
        self.active = np.zeros(probe.k, bool)
        self.effects = Means(*np.zeros((3, probe.k, probe.n_outputs)))  # of factors tested alone
        self.rest = Means(*np.zeros((3, 1, probe.n_outputs)))
        self._tails = np.full((probe.k, probe.n_outputs), np.nan)
        try:
            yield from self._halve()
            yield from self._check()
        except OutOfRunsError as short:
            self.next_round = short.args[0]
            self.active |= self.unsettled
            self.effects.value[self.unsettled] = self.rest.value[:] = np.nan

    def noise(self) -> Array:
        """Return the share of each output's variance that looks like noise, or 0."""
        probe = self.probe
        total = np.where(np.isnan(self._tails), np.nan, probe.totals(self.effects).value)
        return noise_shares(total.T, np.array([self.n]), self._tails.T, self.joints, probe.scale())

    def beyond_rounding(self) -> Array:
        """Return `active`, less the factors that only stir the rounding of a constant output."""
        probe = self.probe
        if not (rounded := only_rounding(probe.estimates(), probe.centre, 1)).any():
            return self.active
        value = np.where(
            rounded & (self.effects.value * probe.scale() < _ROUNDING_TOTAL), 0, self.effects.value
        )
        return self.active & self._may_matter(self.effects._replace(value=value))

    def _halve(self) -> Rounds[None]:
        probe = self.probe
        # The check will need these runs, and they steady the variance meanwhile, if the budget is ample.
        ample = probe.budget is None or probe.budget >= _AMPLE_TIMES * self.check_rows
        if probe.k > _FIRST_GROUPS and (yield from probe.once(lambda: [ample]))[0]:
            yield from probe.run_base(self.check_rows, 2 * self.check_rows)
        edges = np.unique(np.arange(_FIRST_GROUPS + 1) * probe.k // _FIRST_GROUPS)
        starts, sizes = edges[:-1], np.diff(edges)
        while len(starts):
            split = (yield from self._test(starts, sizes)) & (sizes > 1)
            self.unsettled[spanned(starts[~split], sizes[~split])] = False
            starts, sizes, half = starts[split], sizes[split], sizes[split] // 2
            starts, sizes = np.ravel([starts, starts + half], "F"), np.ravel([half, sizes - half], "F")

    def _may_matter(self, means: Means) -> Array:
        """Tell which sets are not confidently under the threshold in every output."""
        high = self.probe.totals(means).bounds(_LEVEL)[1]
        # An output that is constant at A has no scale yet, so any effect beyond rounding counts.
        doubts = np.where(self.probe.scale() > 0, ~(high < self.threshold), self.probe.moves(means.value))
        return np.count_nonzero(doubts, axis=1) > 0

    def _decide(self, factors: Array, means: Means) -> None:
        self.active[factors], self.unsettled[factors] = self._may_matter(means), False
        for table, values in zip(self.effects, means, strict=True):
            table[factors] = values

    def _test(self, starts: Array, sizes: Array) -> Rounds[Array]:
        """Test ranges of factors, and tell which may matter.

        To split a group wrongly costs only runs, so a few rows can decide that. To discard takes all n.
        """
        probe, tally = self.probe, Tally(len(starts), self.probe.n_outputs)
        testing, done = np.arange(len(starts)), 0
        while done < self.n and len(testing):
            stop = min(self.n, max(FIRST_ROWS, 2 * done)) if (sizes[testing] > 1).any() else self.n
            sets = Sets(spanned(starts[testing], sizes[testing]), sizes[testing])
            yield from probe.measure(sets, done, stop, tally, testing)
            with np.errstate(all="ignore"):
                large = (tally.moments()[0][testing] * probe.scale() > self.threshold).any(axis=1)
            testing, done = testing[~large | (sizes[testing] == 1)], stop
        means, alone = tally.means(), sizes == 1
        self._tails[starts[alone]] = tally.tails()[alone]
        self.joints.append(Joint(Sets(spanned(starts, sizes), sizes), means.value, tally.rows))
        self._decide(starts[alone], Means(*(part[alone] for part in means)))
        return self._may_matter(means) | (tally.rows < self.n)

    def _check(self) -> Rounds[None]:
        """Measure the rest as one group. Trace its largest effects, and test again whoever caused them."""
        probe, size, suspects = self.probe, self.check_rows, np.empty(0, np.intp)
        for turn in range(1, _MOST_CHECKS + 1):
            start, stop = turn * size, (turn + 1) * size
            if len(suspects):
                self.unsettled[suspects] = True
                tally = Tally(len(suspects), probe.n_outputs)
                yield from probe.measure(
                    Sets.each(suspects), start, stop, tally, np.arange(len(suspects)), start
                )
                self._decide(suspects, tally.means())
            rest = np.flatnonzero(~self.active)
            if not len(rest):
                self.rest = Means(*np.zeros((3, 1, probe.n_outputs)))
                return
            if len(rest) == 1 and rest[0] in suspects:  # its runs on these rows are made
                self.rest = Means(*(part[rest] for part in self.effects))
                return
            ends, effects = yield from probe.pool(rest, start, stop)
            tally = Tally(1, probe.n_outputs)
            tally.add(np.array([0]), 0, effects[:, None])
            self.rest = tally.means()
            if not self._may_matter(self.rest)[0]:
                return
            suspects = np.setdiff1d((yield from self._suspects(rest, start, ends, effects)), suspects)
            if not len(suspects):
                return
            if stop + size > probe.most_rows:
                break
        self.settled = False

    def _suspects(self, rest: Array, start: int, ends: Array, effects: Array) -> Rounds[Array]:
        """Return the factors that alone make up a notable part of the threshold, on a few rows."""
        probe, bar = self.probe, _SUSPICION * self.threshold * len(effects)
        with np.errstate(all="ignore"):
            shares = np.nan_to_num(effects * probe.scale())
        largest = shares.max(axis=1)
        most = min(_MOST_TRACED, len(effects) // trace_cost(len(rest)) + 1)
        rows = np.sort(np.argsort(-largest, kind="stable")[: min(most, np.count_nonzero(largest))])
        if largest[rows].sum() < bar:
            return rest[:0]
        weights = (shares[rows] == largest[rows, None]) * probe.scale()
        blamed, found = yield from probe.trace(rest, start + rows, ends[rows], weights)
        blame = np.zeros((probe.k, probe.n_outputs))
        with np.errstate(all="ignore"):
            np.add.at(blame, blamed, found * probe.scale())
        return np.flatnonzero((blame >= bar).any(axis=1))
