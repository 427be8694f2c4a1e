"""The outputs of unfinished blocks, and a bounded memory of recent ones that are finished."""

import numpy as np

from gsa_fast._base.checks import Array

RECENT_RUNS = 2**16
_PARTIAL = np.uint64(2**48)  # the digest of a run that lacks some outputs is below this


class Held:
    """The runs received so far of each unfinished block. A block's slot is used again once it is finished."""

    def __init__(self, n_runs: int, n_outputs: int = 1) -> None:
        self._slot_of: dict[int, int] = {}
        self._free: list[int] = []
        self._ready: set[int] = set()
        self._y = np.empty((0, n_runs, n_outputs))
        self._have = np.empty((0, n_runs), bool)

    def __bool__(self) -> bool:
        return bool(self._slot_of)

    @property
    def n_values(self) -> int:
        """The room that is in use."""
        return len(self._slot_of) * self._y.shape[1] * self._y.shape[2]

    def _slots(self, blocks: Array) -> Array:
        return np.array([self._slot_of.get(block, -1) for block in blocks.tolist()], np.int64)

    def look_up(self, ids: Array) -> tuple[Array, Array]:
        """Return which of these runs are held, and the outputs of those that are."""
        if not self._slot_of:
            return np.zeros(len(ids), bool), np.empty((0, 1))
        blocks, runs = np.divmod(ids, self._have.shape[1])
        distinct, position = np.unique(blocks, return_inverse=True)
        slots = self._slots(distinct)[position]
        found = (slots >= 0) & self._have[slots, runs]
        return found, self._y[slots[found], runs[found]]

    def contents(self) -> tuple[Array, Array]:
        """Return the ascending ids of all held runs, and their outputs."""
        blocks = np.array(sorted(self._slot_of), np.int64)
        slots = self._slots(blocks)
        position, runs = np.nonzero(self._have[slots])
        return blocks[position] * self._have.shape[1] + runs, self._y[slots[position], runs]

    def add(self, ids: Array, y: Array) -> None:
        """Take in new runs."""
        n_runs = self._have.shape[1]
        if y.shape[1] > self._y.shape[2]:  # until now, only runs that failed without showing their shape
            self._y = np.repeat(self._y, y.shape[1], axis=2)
        blocks, runs = np.divmod(ids, n_runs)
        distinct, position = np.unique(blocks, return_inverse=True)
        new = [block for block in distinct.tolist() if block not in self._slot_of]
        self._make_room(len(new))
        self._slot_of.update((block, self._free.pop()) for block in new)
        slots = self._slots(distinct)
        self._y[slots[position], runs], self._have[slots[position], runs] = y, True
        self._ready.update(distinct[self._have[slots].all(axis=1)].tolist())

    def give_up(self, blocks: Array) -> Array:
        """Mark the missing runs of these blocks as failed. Return the blocks that lacked any."""
        blocks = blocks[~self._have[self._slots(blocks)].all(axis=1)]
        for slot in self._slots(blocks).tolist():
            self._y[slot, ~self._have[slot]], self._have[slot] = np.nan, True
        self._ready.update(blocks.tolist())
        return blocks

    def ready(self) -> Array:
        """Return the blocks that have all their runs, ascending."""
        return np.array(sorted(self._ready), np.int64)

    def take(self, blocks: Array) -> Array:
        """Remove blocks that are ready, and return ``y[block, run, output]``."""
        slots = self._slots(blocks)
        y, self._have[slots] = self._y[slots], False
        self._ready.difference_update(blocks.tolist())
        self._free += [self._slot_of.pop(block) for block in blocks.tolist()]
        if not self._slot_of:
            self._free, self._y, self._have = [], self._y[:0].copy(), self._have[:0].copy()
        return y

    def _make_room(self, count: int) -> None:
        if (missing := count - len(self._free)) > 0:
            size = len(self._y)
            extra = max(missing, size // 2)
            self._y = np.concatenate([self._y, np.empty((extra, *self._y.shape[1:]))])
            self._have = np.concatenate([self._have, np.zeros((extra, self._have.shape[1]), bool)])
            self._free += range(size + extra - 1, size - 1, -1)


def digests(y: Array) -> Array:
    """Return 64 bits for each row of outputs. 0.0 and -0.0 are alike, and so is all that is not finite."""
    finite = np.isfinite(y)
    words = np.where(finite, y + 0.0, np.inf).view(np.uint64)
    words += np.arange(y.shape[1], dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for _ in range(2):
        words = (words ^ words >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    sums = words.sum(axis=1, dtype=np.uint64)
    return np.where(finite.all(axis=1), sums, sums % _PARTIAL * finite.any(axis=1))


def differ(one: Array, other: Array, void: Array | None) -> Array:
    """Compare `digests`. Failed runs are alike, unless what a run lacks may be the `void` outputs alone."""
    lacking = np.maximum(one, other) < _PARTIAL
    alike = lacking & (np.minimum(one, other) == 0 if void is None else not void.any())
    return (one != other) & ~alike


class Recent:
    """Digests of recently told runs, by which a repeat can be compared after its outputs have been summed."""

    def __init__(self) -> None:
        self._ids = np.empty(0, np.int64)
        self._digests = np.empty(0, np.uint64)

    def add(self, ids: Array, values: Array) -> None:
        if len(ids) and not len(self._ids):
            self._ids, self._digests = np.full(RECENT_RUNS, -1), np.zeros(RECENT_RUNS, np.uint64)
        self._ids[ids % RECENT_RUNS] = ids
        stored = self._ids[ids % RECENT_RUNS] == ids
        self._digests[ids[stored] % RECENT_RUNS] = values[stored]

    def look_up(self, ids: Array) -> tuple[Array, Array]:
        """Return which of these runs are remembered, and the digests of those that are."""
        known = self._ids[ids % RECENT_RUNS] == ids if len(self._ids) else np.zeros(len(ids), bool)
        return known, self._digests[ids[known] % RECENT_RUNS]

    def contents(self) -> tuple[Array, Array]:
        return self._ids[self._ids >= 0], self._digests[self._ids >= 0]
