"""A failed run, on its way from wherever it happened to the caller."""

import pickle
import traceback
from dataclasses import dataclass
from typing import Any

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._base.errors import FailedRunError, listing
from gsa_fast._base.shapes import Shape, labels_at
from gsa_fast._engine.models.base import LEAKS, SYSTEMATIC, UNUSABLE
from gsa_fast._problem.problem import Problem, structure

_ADVICE = 'To leave out the blocks with failed runs, pass on_failure="drop".'
_LEAK = "Numba does not free the arrays of a run that raises, so return NaN instead."


@dataclass
class Failure:
    """The first failed run among some that were made together."""

    run_id: int
    point: Array
    output: Array
    n_failed: int
    n_made: int
    error: BaseException | None = None
    shape: Shape | None = None  # for the names of the outputs

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        error, text = self.error, "".join(traceback.format_exception(self.error)) if self.error else ""
        try:
            error = pickle.loads(blob := cloudpickle.dumps(error))
        except Exception:  # such as an exception class whose arguments differ from its .args
            blob = pickle.dumps(FailedRunError(f"The model raised {type(error).__name__}: {error}"))
        return _received, (
            (self.run_id, self.point, self.output, self.n_failed, self.n_made, None, self.shape),
            blob,
            text,
        )

    def place(self, problem: Problem) -> str:
        """Name the run and its point."""
        values = (f"{name}={value!r}" for name, value in structure(problem).decode(self.point).items())
        return f"run {self.run_id}, at {listing(values, most=12)}"

    def cause(self) -> str:
        """Say what went wrong."""
        if hasattr(self.error, LEAKS):
            return f"raised {f'{type(self.error).__name__}: {self.error}':.200}. {_LEAK}"
        if hasattr(self.error, UNUSABLE):
            return f"gave an output that cannot be used. {self.error}"
        if self.error is not None:
            return f"raised {type(self.error).__name__}: {self.error}"
        bad = int(np.flatnonzero(~np.isfinite(self.output))[0])
        value = "NaN" if np.isnan(self.output[bad]) else f"{self.output[bad]}inity"
        if len(self.output) == 1:
            return f"gave {value}"
        label = self.shape and labels_at(self.shape, tuple(map(int, np.unravel_index(bad, self.shape))))
        return f"gave {value} for output {bad}" + (f" ({label})" if label else "")

    def advice(self, has_shape: bool) -> str:
        """Advise dropping, unless nothing shows that any run can succeed."""
        if hasattr(self.error, SYSTEMATIC):
            return ""
        others = self.run_id > 0 or (self.error is None and self.n_failed < self.n_made)
        return _ADVICE if has_shape and others else "No run has succeeded yet."

    def exception(self, problem: Problem, advice: str = "", summary: str = "") -> BaseException:
        """Return the model's own exception with a note on the run, or else a `FailedRunError`.

        A `summary` of the failures stands in place of their count, and of the advice.
        """
        place, error = self.place(problem), self.error
        advice = "" if summary else advice or self.advice(has_shape=True)
        count = summary or f"{self.n_failed:,} of the last {self.n_made:,} runs failed."
        lead = f"{count} The first was" if summary or self.n_made > 1 else "A run failed. It was"
        if error is None:
            error = FailedRunError(f"{lead} {place}, which {self.cause()}. {advice}".strip())
        elif type(error) is FailedRunError:
            error = FailedRunError(f"{lead} {place}. {advice}".strip() + f"\n{error}")
        else:
            what = "That output came from" if hasattr(error, UNUSABLE) else "The model raised this in"
            error.add_note(f"{what} {place}. {summary or advice}".strip())
        if isinstance(error, FailedRunError):
            error.run_id, error.point = self.run_id, self.point
        return error


class _WorkerTraceback(Exception):
    """Carries the text of a traceback from another process."""


def _received(fields: tuple[Any, ...], blob: bytes, text: str) -> Failure:
    failure = Failure(*fields)
    failure.error = pickle.loads(blob)
    if failure.error is not None:
        failure.error.__cause__ = _WorkerTraceback(f"\n{text}")
    return failure
