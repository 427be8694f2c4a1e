"""Small scratch arrays on a kernel's own stack."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from gsa_fast._base.checks import Array
from gsa_fast._jit.internals import array_parts, cgutils
from gsa_fast._jit.native import WORD, lowered_by


@intrinsic(prefer_literal=True)
def _on_stack(typing: Any, size: Any, dtype: Any) -> Any:
    kind = types.Array(dtype.instance_type, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count, itemsize = WORD(size.literal_value), WORD(kind.dtype.bitwidth // 8)
        data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), size.literal_value)
        data.align = 64
        array = array_parts(context, builder, kind, context.get_constant_null(kind))
        array.data, array.nitems, array.itemsize = data, count, itemsize
        array.shape, array.strides = (cgutils.pack_array(builder, [word]) for word in (count, itemsize))
        return array._getvalue()

    return kind(size, dtype), emit


@lowered_by(_on_stack)
def on_stack(size: int, dtype: Any) -> Array:
    """Return an array of constant `size` that starts on a cache line and lasts until the caller returns."""
    return np.empty(size, dtype)
