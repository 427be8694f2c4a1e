"""Sending a plan and a model to workers: pickled once here, and unpickled once in each worker."""

import os
import pickle
import threading
from collections import OrderedDict
from typing import Any

from gsa_fast._engine.models.base import Model
from gsa_fast._engine.running.tasks import Order, Piece, Task, perform

_MOST_OPEN = 8
_open: OrderedDict[bytes, Any] = OrderedDict()
_lock = threading.RLock()  # opening a parcel may open one inside it


class Parcel:
    """An object for workers. Threads share it; cloudpickle takes it elsewhere, lambdas and closures too."""

    def __init__(self, content: Any, token: bytes = b"", blob: bytes = b"") -> None:
        self._content, self._token, self._blob = content, token or os.urandom(16), blob

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (None, self._token, self.seal())

    def seal(self) -> bytes:
        """Pickle the content, or say why that cannot be done."""
        import cloudpickle

        try:
            self._blob = self._blob or cloudpickle.dumps(self._content)
        except Exception as error:
            raise TypeError(
                f"The model or a distribution cannot be sent to another process: {error} "
                "(A ThreadPoolExecutor as executor= needs no pickling.)"
            ) from error
        return self._blob

    @property
    def n_bytes(self) -> int:
        """What it adds to each task: nothing, until it has been sent to another process."""
        return len(self._blob)

    def open(self) -> Any:
        if self._content is not None:
            return self._content
        with _lock:
            if self._token not in _open:
                _open[self._token] = pickle.loads(self._blob)
            _open.move_to_end(self._token)
            if len(_open) > _MOST_OPEN and isinstance(oldest := _open.popitem(last=False)[1], Model):
                oldest.close(finished=False)
            return _open[self._token]


class Errand:
    """One task as a call without arguments, which no executor will try to look into."""

    __name__ = "gsa_fast"

    def __init__(self, plan: Parcel, model: Parcel, order: Order, task: Task) -> None:
        self._parts = plan, model, order, task

    def __call__(self) -> Piece:
        plan, model, order, task = self._parts
        return perform(plan.open(), model.open(), order, task)
