"""The order of lanes in which `folded_sum` adds neighbouring blocks first, as the tree of sums does."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from gsa_fast._base.checks import Array
from gsa_fast._jit.lanes import LANES
from gsa_fast._jit.native import lowered_by

# The block in each lane: the lane's number with its bits reversed.
TREE_ORDER = np.array([int(f"{lane:06b}"[::-1], 2) for lane in range(LANES)], np.uint32)


@intrinsic
def _in_tree_order(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = ir.VectorType(ir.IntType(32), LANES)(TREE_ORDER.tolist())
        return builder.shuffle_vector(values[0], values[0], lanes)

    return vector(vector), emit


@lowered_by(_in_tree_order)
def in_tree_order(vector: Array) -> Array:
    """Rearrange a vector of consecutive blocks."""
    return vector[TREE_ORDER]
