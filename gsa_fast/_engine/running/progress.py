"""A progress bar that appears only for long runs, and only where someone is watching."""

import sys
import time
from typing import Any

from gsa_fast._base import checks

_LONG_SECONDS = 1.5


def _watched() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


class Progress:
    """Counts model runs. `wanted` is the user's `progress` argument."""

    def __init__(self, wanted: bool | None) -> None:
        self._shown = _watched() if wanted is None else checks.flag("progress", wanted)
        self._from = time.monotonic() + (0 if wanted else _LONG_SECONDS)
        self._bar: Any = None
        self._done = 0
        self._total: int | None = None

    def expect(self, total: int | None, done: int = 0) -> None:
        """Say how many runs there will be at most, and how many of them are made already."""
        self._total, self._done = total, min(done, total or done)

    def advance(self, n_runs: int) -> None:
        self._done += n_runs
        if self._bar is not None:
            self._bar.update(n_runs)
        elif self._shown and time.monotonic() >= self._from:
            from tqdm import tqdm

            self._bar = tqdm(
                total=self._total, initial=self._done, unit=" runs", unit_scale=True, leave=False
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
