"""Whether this process is a forked copy of another."""

import os

_IMPORTED_IN = os.getpid()
_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, among the flags in Linux's /proc/PID/stat


def is_forked() -> bool:
    """Tell whether this process came from a fork, before or after the package was imported."""
    if os.getpid() != _IMPORTED_IN:
        return True
    try:
        with open("/proc/self/stat", "rb") as file:
            return bool(int(file.read().rpartition(b")")[2].split()[6]) & _FORKED_WITHOUT_EXEC)
    except (OSError, ValueError, IndexError):
        return False
