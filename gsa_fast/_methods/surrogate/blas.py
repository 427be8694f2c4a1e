"""One thread for linear algebra.

The matrices here are small, and the thread pools of NumPy, SciPy and Numba would take turns spinning against
each other. On one thread, no bit depends on the number of cores either.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_limits: list[Any] = []  # the first user's limit, once for each user


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 - its library has to be loaded to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    with _lock:
        _limits.append(_limits[0] if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()
