"""Sending a plan and a model to workers: pickled once here, and unpickled once in each worker."""

import hashlib
import io
import os
import pickle
import threading
from collections import Counter, OrderedDict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

from numba.extending import is_jitted

from gsa_fast._engine.models.base import Model
from gsa_fast._engine.running import likeness
from gsa_fast._engine.running.tasks import Order, Piece, Task, perform
from gsa_fast._jit.internals import recipe_of

_MOST_IDLE = 8
_open: OrderedDict[bytes, tuple[Any, str]] = OrderedDict()  # each content, and any doubt about it
_users: Counter[bytes] = Counter()
_lock = threading.RLock()  # opening a parcel may open one inside it
_turns: dict[Hashable, Any] = {}  # a lock for each `Turns.state`


def _pickled(content: Any) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if not is_jitted(value):
                return super().reducer_override(value)
            # A worker compiles it again once the globals that go with it have changed.
            return recipe_of(value, hashlib.sha256(cloudpickle.dumps(value)).hexdigest())

    Pickler(file := io.BytesIO()).dump(content)
    return file.getvalue()


class Turns(NamedTuple):
    """The rule that a process does one task at a time with models that may share `state`."""

    state: Hashable
    exempt: int | None  # the process in which the user has asked for threads


class Parcel:
    """An object for workers. Threads share it; cloudpickle takes it elsewhere, lambdas and closures too."""

    def __init__(
        self, content: Any, turns: Turns | None = None, token: bytes = b"", blob: bytes = b""
    ) -> None:
        self._content, self._turns, self._token, self._blob = content, turns, token or os.urandom(16), blob

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (None, self._turns, self._token, self.seal())

    def seal(self) -> bytes:
        """Pickle the content, or say why that cannot be done."""
        if not self._blob:
            marks = likeness.marks_of(getattr(self._content, "function", None))
            try:
                self._blob = _pickled((self._content, marks))
            except Exception as error:
                remedy = (
                    "Build what cannot be pickled inside each worker: let the model make it at its first "
                    "call, and keep it in a global that starts as None."
                )
                what = f"The model or a distribution cannot be sent to another process: {error}".rstrip(".")
                raise TypeError(f"{what}. {remedy}" if "pickl" in str(error) else f"{what}.") from error
        return self._blob

    @property
    def n_bytes(self) -> int:
        """What it adds to each task: nothing, until it has been sent to another process."""
        return len(self._blob)

    def _unpacked(self) -> tuple[Any, str]:
        if self._content is not None:
            return self._content, ""
        with _lock:
            if self._token not in _open:
                try:
                    content, marks = pickle.loads(self._blob)
                except ImportError as error:
                    error.add_note("A worker could not import this. It needs all that the model imports.")
                    raise
                _open[self._token] = content, likeness.difference(marks, getattr(content, "function", None))
            _open.move_to_end(self._token)
            for token in [token for token in _open if token not in _users][:-_MOST_IDLE]:
                if isinstance(oldest := _open.pop(token)[0], Model):
                    oldest.close(finished=False)
            return _open[self._token]

    def open(self) -> Any:
        return self._unpacked()[0]

    @contextmanager
    def in_use(self) -> Iterator[tuple[Any, str]]:
        """Give the content and any doubt about it, when it is this thread's turn. Meanwhile it stays open."""
        turns = self._turns
        with _lock:
            _users[self._token] += 1
        try:
            waits = turns is not None and turns.exempt != os.getpid()
            with _turns.setdefault(turns.state, threading.RLock()) if turns and waits else nullcontext():
                yield self._unpacked()
        finally:
            with _lock:
                _users[self._token] -= 1
                if not _users[self._token]:
                    del _users[self._token]
                if self._token in _open:
                    _open.move_to_end(self._token)


class Errand:
    """One task as a call without arguments, which no executor will try to look into."""

    __name__ = "gsa_fast"

    def __init__(self, plan: Parcel, model: Parcel, order: Order, task: Task) -> None:
        self._parts = plan, model, order, task

    def __call__(self) -> Piece:
        plan, parcel, order, task = self._parts
        with parcel.in_use() as (model, doubt):
            piece = perform(plan.open(), model, order, task)
        piece.doubt = doubt
        return piece
