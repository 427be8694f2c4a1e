"""Whether this process is a forked copy of another, and which of its files are the user's own."""

import os

_NOT_USERS = os.path.dirname(os.__file__) + os.sep, os.path.dirname(os.path.dirname(__file__)) + os.sep
_IMPORTED_IN = os.getpid()
_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, among the flags in Linux's /proc/PID/stat


def is_users(file: object) -> bool:
    """Tell whether a source file is neither Python's, nor ours, nor part of an installed package."""
    return (
        isinstance(file, str)
        and not file.startswith((*_NOT_USERS, "<frozen"))
        and f"-packages{os.sep}" not in file
    )


def is_forked() -> bool:
    """Tell whether this process came from a fork, before or after the package was imported."""
    if os.getpid() != _IMPORTED_IN:
        return True
    try:
        with open("/proc/self/stat", "rb") as file:
            return bool(int(file.read().rpartition(b")")[2].split()[6]) & _FORKED_WITHOUT_EXEC)
    except (OSError, ValueError, IndexError):
        return False
