"""A command does without the kernels that it has little use for."""

import os

import pytest

pytestmark = pytest.mark.compiled

STUDY = """
import gc, hashlib, sys
import gsa_fast as gsa
from gsa_fast._jit.kernel import Kernel
from gsa_fast._jit.patience import Patience

Patience.granted = sys.argv[1] == "command"
f, digest = gsa.testfunctions.sobol_g([0, 0.5, 3, 9, 99, 99]), hashlib.sha256()
for n in map(int, sys.argv[2:]):
    result = gsa.sobol(f.model, f.problem, n, rng=n)
    for index in "first_order", "total_order":
        for bound in result.confidence_interval(index):
            digest.update(bound.tobytes())
print(digest.hexdigest(), *(k.function.__name__ for k in gc.get_objects() if type(k) is Kernel and k._known))
"""
SPARED = {"_build", "write_points", "_choose", "_weigh", "_add_squares", "_widen"}


@pytest.mark.parametrize("n", [64, 1024])
def test_the_interpreter_gives_the_same_bits(n, script):
    (one, *used), (other, *all_used) = (script(STUDY, kind, n).split() for kind in ("command", "library"))
    assert one == other
    assert SPARED.issubset(all_used) and SPARED.isdisjoint(used)


def test_a_kernel_that_is_called_often_gets_compiled(script):
    assert {"_build", "_weigh"} <= set(script(STUDY, "command", *[256] * 100).split())


def test_the_command_line_asks_for_it(script, tmp_path):
    source = "from gsa_fast._cli.main import main; raise SystemExit(main())"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert "load_factor" in script(source, "run", "wing_weight", "-n", 256, env=env)
    cached = " ".join(path.name for path in (tmp_path / "cache").rglob("*.nbi"))
    assert "sum_products" in cached and not any(f".{name}_" in cached for name in SPARED)
