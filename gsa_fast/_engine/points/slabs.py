"""Making a slab of base values on several threads."""

from typing import Any

from gsa_fast._base.checks import Array
from gsa_fast._jit.kernel import kernel
from gsa_fast._jit.native import call


@kernel
def make_base(
    task: int,
    thread: int,
    fill: int,
    source: Any,
    transform: int,
    quantiles: Any,
    start: int,
    count: int,
    size: int,
    flat: Array,
) -> None:
    """Fill and transform one task's `size` lanes. `flat` ends in a spare row."""
    n_rows, lane = len(quantiles.family), task * size
    lanes = len(flat) // (n_rows + 1)
    base = flat[lane : lane + n_rows * lanes].reshape(n_rows, lanes)
    call(fill, (source, start + lane, min(size, count - lane), base))
    call(transform, (quantiles, min(size, count - lane), base))
