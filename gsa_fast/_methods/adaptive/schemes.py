"""The two ways of choosing, round by round, which factors get more rows."""

import math
from typing import Literal, TypeAlias

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.models.pace import floor_power
from gsa_fast._engine.study.course import Rounds
from gsa_fast._methods.adaptive.allocation import targets
from gsa_fast._methods.effects.noise import Joint
from gsa_fast._methods.effects.plans import Sets
from gsa_fast._methods.effects.probe import Probe, trace_cost
from gsa_fast._methods.effects.tally import Tally

WARM_UP = 32
MOST_JOINT = 64  # for more inputs than this, one Sobol' sequence is no better than a supercube
LEAST_PLAIN_ROWS = 8
_LEAST_SHARE = 8  # no factor has fewer than one in this many of the plain design's rows
_WATCH_SHARE = 32  # of the budget, for the pool of resting factors
_SURPRISE = 10  # a pool's effect is traced where it is this many times what its members explain
_LEADING_TIMES = 4  # a factor leads if it is to get this many times the plain design's rows


class Scheme:
    """The state of a study. `run` spends the budget."""

    def __init__(self, probe: Probe, budget: int) -> None:
        self.probe, self.budget = probe, budget
        self.plain = floor_power(budget // (probe.k + 1))  # the rows that an even share would give
        self.watched = 0  # the rows on which the resting factors were resampled together
        self.joints: list[Joint] = []

    def run(self) -> Rounds[None]:
        raise NotImplementedError

    def unseen(self) -> Array:
        """Return ``[factor, output]`` mean effects that were traced to a factor beyond its own rows."""
        return np.zeros((self.probe.k, self.probe.n_outputs))

    def _require(self, rows: int, what: str, remedy: str) -> None:
        k = self.probe.k
        if self.budget < rows * (k + 1):
            least = f"{rows * (k + 1):,}" if rows < 2**50 else f"{k + 1:,} * 2**{rows.bit_length() - 1}"
            raise ValueError(
                f"budget is {self.budget:,}, but {what} needs at least {least} runs "
                f"for {k:,} factors. {remedy}"
            )

    def _warm_up(self, n_rows: int, will_keep: int) -> Rounds[None]:
        yield from self.probe.begin(n_rows, will_keep)
        self.tally = Tally(self.probe.k, self.probe.n_outputs)
        yield from self._extend(np.arange(self.probe.k), 0, n_rows)

    def _extend(self, factors: Array, start: int, stop: int) -> Rounds[None]:
        yield from self.probe.measure(Sets.each(factors), start, stop, self.tally, factors)

    def _shares(self, effects: Array) -> Array:
        """Average ``effects[factor, output]`` over the outputs, each as a share of its variance."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(effects * self.probe.scale(), posinf=0).mean(axis=-1)


class Greedy(Scheme):
    """Plan the rest of the budget, take one doubling towards that plan, and plan again."""

    def run(self) -> Rounds[None]:
        self._require(LEAST_PLAIN_ROWS, "adaptive_totals", "With fewer runs, use screen or groups.")
        probe = self.probe
        yield from self._warm_up(max(min(WARM_UP, self.plain // 2), self.plain // _LEAST_SHARE), self.plain)
        rows = self.tally.rows
        self._floor = rows.copy()
        self._traced = np.zeros((2, probe.k, probe.n_outputs))  # sums of effects, and of their squares
        planned = self._targets()
        ranked = np.argsort(-planned, kind="stable")
        probe.planner.lead_with(ranked[planned[ranked] >= _LEADING_TIMES * self.plain], int(rows[0]))
        yield from self._guard(np.flatnonzero(planned < self.plain // 2))
        while len(growing := np.flatnonzero(self._targets() > rows)):
            sizes = rows[growing]
            for size in np.unique(sizes).tolist():
                yield from self._extend(growing[sizes == size], size, 2 * size)

    def unseen(self) -> Array:
        return self._traced[0] / max(1, self.watched) * (self.tally.rows < self.watched)[:, None]

    def _targets(self) -> Array:
        probe, rows = self.probe, self.tally.rows
        means, spreads = self.tally.moments()
        traced = np.sqrt(self._traced[1] / max(1, self.watched)) * (rows < self.watched)[:, None]
        means, spreads = self._shares(means), self._shares(np.fmax(spreads, traced))
        # A few skewed effects understate their spread, so no factor is taken to be steadier than is usual.
        seen = means > 0
        usual = np.median(spreads[seen] / means[seen]) if seen.any() else 0.0
        spreads = np.maximum(spreads, usual * means) if seen.any() else np.ones(probe.k)
        start = np.maximum(rows, self._floor)
        base = max(probe.n_base, int(start.max()))
        left = self.budget - probe.n_runs - int((start - rows).sum()) - (base - probe.n_base)
        return targets(spreads, start, base, left, probe.most_rows)

    def _guard(self, resting: Array) -> Rounds[None]:
        """See that every factor is resampled on half the plain design's rows: alone, or in a pool."""
        probe, half, warm = self.probe, self.plain // 2, int(self.tally.rows[0])
        n_rows = min(max(half, floor_power(self.budget // _WATCH_SHARE)), probe.most_rows)
        self._floor[:] = half
        if len(resting) * (half - warm) <= 2 * n_rows:
            return
        self._floor[resting], self.watched = warm, n_rows
        ends, effects = yield from probe.pool(resting, 0, n_rows)
        with np.errstate(over="ignore"):
            self.joints.append(Joint(Sets.together(resting), effects.mean(axis=0)[None], np.array([n_rows])))
        # The total of a pool is at most the sum of its members' totals, so a far larger effect is news.
        news = effects - _SURPRISE * np.nansum(self.tally.moments()[0][resting], axis=0)
        size = self._shares(np.maximum(news, 0))
        most = min(np.count_nonzero(size), n_rows // trace_cost(len(resting)))
        if len(rows := np.sort(np.argsort(-size, kind="stable")[:most])):
            blamed, found = yield from probe.trace(
                resting, rows, ends[rows], (news[rows] > 0) * probe.scale()
            )
            with np.errstate(over="ignore"):
                np.add.at(self._traced[0], blamed, found)
                np.add.at(self._traced[1], blamed, found**2)


class LoPiano(Scheme):
    """The scheme of Lo Piano and others (2021, section 4), with the rules that their notebook adds."""

    def run(self) -> Rounds[None]:
        k = self.probe.k
        self._require(2 ** max(k - 1, 1), "scheme='lo-piano'", "The default scheme works at any size.")
        size = self.plain >> max(0, k - 2)
        yield from self._warm_up(size, 2 * self.plain)
        for block in range(k - 1 if k > 2 else 0):
            spreads = self._shares(self.tally.moments()[1])
            ranked, rank = np.argsort(-spreads, kind="stable"), k - max(1, block)
            bar = spreads[ranked[rank - 1]] / math.sqrt(2)
            if bar > spreads[ranked[rank]]:
                count = rank
            elif block == 0 or size == self.plain or bar == 0:
                count = k
            else:
                count = int(np.count_nonzero(spreads > bar))
            if (count := min(count, (self.budget - self.probe.n_runs) // size - 1)) > 0:
                yield from self._extend(np.sort(ranked[:count]), size, 2 * size)
            size *= 2


SchemeName: TypeAlias = Literal["greedy", "lo-piano"]
SCHEMES = {"greedy": Greedy, "lo-piano": LoPiano}
