"""Which of two lengths of output is the model's usual one, and which marks a failed run."""

from collections.abc import Callable

from gsa_fast._engine.models.base import Shape, is_shorter
from gsa_fast._engine.running.tasks import Piece
from gsa_fast._engine.study.ledger import Ledger

_MOST_TRIED = 16
_LEAD = 4


def usual_shape(ledger: Ledger, n: int, short: Shape, long: Shape, run: Callable[[int], Piece]) -> Shape:
    """Make single runs of the first blocks below `n`, until one of the shapes is plainly the commoner.

    Only distinct outputs count, so that a code for failure does not win by being frequent.
    """
    first, count = ledger.start * ledger.plan.n_runs, min(n - ledger.start, _MOST_TRIED) * ledger.plan.n_runs
    shorter, longer = set[bytes](), set[bytes]()
    for run_id in sorted({first + i * count // _MOST_TRIED for i in range(_MOST_TRIED)}):
        piece = run(run_id)
        if piece.singles is not None and (piece.shape == short or is_shorter(short, piece.shape)):
            (shorter if piece.shape == short else longer).add(piece.singles[1].tobytes())
        if abs(len(shorter) - len(longer)) == _LEAD:
            break
    return short if len(shorter) > len(longer) else long
