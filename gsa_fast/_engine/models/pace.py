"""Sizing pieces of work by the clock. The size never changes a result, only how soon we hear back."""

LOCAL_SECONDS = 0.1  # Ctrl-C waits for a kernel to return
_GROWTH = 16
_WORTH_THREADS = 3e-4  # seconds; on busy cores, waiting for a thread can take far longer than this


class Pace:
    """How long a model run has been taking."""

    def __init__(self) -> None:
        self._seen = 0
        self.seconds_per_run = 1.0  # until it has been timed, a model counts as slow

    def record(self, n_runs: int, seconds: float) -> None:
        if n_runs:
            self._seen += n_runs
            self.seconds_per_run = max(seconds, 1e-6) / n_runs

    def threads_for(self, n_runs: int, threads: int) -> int:
        """Return `threads`, or 1 if these runs would be over too soon to gain from them."""
        return threads if n_runs * self.seconds_per_run > _WORTH_THREADS else 1

    def runs_in(self, seconds: float) -> int:
        """Return how many runs fit, trusting the pace only a little beyond the runs that it has seen."""
        return max(1, min(int(seconds / self.seconds_per_run), _GROWTH * self._seen))


def floor_power(value: int) -> int:
    """Return the largest power of two that is at most `value`, and at least 1."""
    return 1 << max(0, int(value).bit_length() - 1)
