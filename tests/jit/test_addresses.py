"""A call through an address is made with the callee's own types, or not at all."""

import numba
import numpy as np
import pytest

import gsa_fast as gsa
from gsa_fast._jit.kernel import kernel
from gsa_fast._jit.native import call

pytestmark = pytest.mark.compiled


@kernel
def second(values):
    return values[1]


@kernel
def relay(address, values):
    return call(address, (values,))


@kernel
def relay_twice(outer, inner, values):
    return call(outer, (inner, values))


WIDE = np.arange(5, 9, dtype=np.int64)


@pytest.mark.parametrize("values", [WIDE.astype(np.int32), WIDE[::2], WIDE[None]])
def test_other_types_are_refused(values):
    assert relay(second.address(WIDE), WIDE) == 6
    with pytest.raises(TypeError, match="other types"):
        relay(second.address(WIDE), values)


def test_a_refusal_is_not_lost_on_the_way_up():
    narrow = WIDE.astype(np.int32)
    with pytest.raises(RuntimeError, match="has raised"):
        relay_twice(relay.address(0, narrow), second.address(WIDE), narrow)


@pytest.mark.parametrize("n", [64, 2**14])
def test_where_numpys_default_integer_has_32_bits(n, monkeypatch):
    class Narrow:
        def __getattr__(self, name):
            return getattr(np, name)

        def array(self, values, dtype=np.int32):
            return np.array(values, dtype)

    monkeypatch.setattr("gsa_fast._engine.models.compiled.np", Narrow())
    result = gsa.sobol(numba.njit(lambda x: x[0] + 2 * x[1]), gsa.Problem.unit(3), n, rng=0)
    assert result.total_order == pytest.approx([0.2, 0.8, 0], abs=0.02)


def test_run_ids_do_not_overflow_from_32_bit_blocks():
    plan = gsa.SobolStudy(gsa.Problem.unit(3), rng=0)._ledger.plan
    assert plan.run_ids(np.array([2**30], np.int32)).tolist() == list(range(5 * 2**30, 5 * 2**30 + 5))
