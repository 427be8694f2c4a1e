"""Doing without a kernel that would take far longer to compile than the process has use for it.

Only a process that makes one study and ends does so. In any other, the cost would just move to a later call.
"""

_SECONDS = 0.06  # for each kernel, of which compiling takes about half a second


class Patience:
    """The time that may still go to a slower way with the same bits."""

    granted = False  # by the command line, to every kernel

    def __init__(self) -> None:
        self._left = _SECONDS

    def lasts(self, seconds: float) -> bool:
        """Tell whether this much more can be afforded. After one refusal, nothing can."""
        self._left -= seconds
        return self._left > 0
