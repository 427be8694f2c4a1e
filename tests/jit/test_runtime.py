"""Threading layers, forks, the kernel cache and imports: what shows only in a process of its own."""

import os
import shutil
import sys
from pathlib import Path

import pytest

import gsa_fast

pytestmark = pytest.mark.compiled

LAYER = """
import threading, time
import multiprocessing, os, signal, threading, time
from concurrent.futures import ThreadPoolExecutor
import numba, numpy as np
import gsa_fast as gsa

@numba.njit
def model(x):
    if x[0] > 1 - 2.0**-15:
        raise KeyError("rare")
    return x[0] + 2 * x[1]

@numba.njit(parallel=True)
def threaded(x):
    total = 0.0
    for i in numba.prange(2):
        total += (i + 1) * x[i]
    return total

@numba.njit
def calls_threaded(x):
    return threaded(x)

@numba.extending.register_jitable(parallel=True)
def registered(x):
    total = 0.0
    for i in numba.prange(2):
        total += (i + 1) * x[i]
    return total

@numba.experimental.jitclass([])
class Solver:
    def __init__(self):
        pass

    def solve(self, x):
        return threaded(x)

def study(function=model, n=2048):
    return gsa.sobol(function, gsa.Problem.unit(3), n, rng=1).first_order.tolist()

def raises(_):
    try:
        study(n=2**16)
    except KeyError as error:
        return error.args == ("rare",)

try:
    expected = study()
except ValueError as error:
    raise SystemExit(print("absent") if "No threading layer" in str(error) else error)
assert numba.threading_layer() == os.environ["NUMBA_THREADING_LAYER"]
assert multiprocessing.get_start_method(allow_none=True) is None
assert numba.get_num_threads() == 2
tasks = []
with ThreadPoolExecutor(4, initializer=lambda: tasks.append(threading.get_native_id())) as pool:
    assert all(found == expected for found in pool.map(lambda _: study(), range(40)))
    assert all(pool.map(raises, range(4)))
    assert all(found == expected for found in pool.map(study, [calls_threaded, model] * 3))
if numba.threading_layer() == "workqueue":
    for hidden in numba.njit(lambda x: registered(x)), numba.njit(lambda x: Solver().solve(x)):
        assert study(hidden) == expected
# A joined thread can outlive the join, and TBB cannot shut down for a fork until it has gone.
while any(os.path.exists(f"/proc/self/task/{task}") for task in tasks):
    time.sleep(0.01)
if hasattr(os, "fork"):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(study).get(100) == expected
print("done")
"""


@pytest.mark.parametrize("layer", ["omp", "workqueue", "tbb"])
def test_threads_and_forks_under_each_layer(layer, script):
    libraries = os.pathsep.join([str(Path(sys.prefix, "lib")), os.environ.get("LD_LIBRARY_PATH", "")])
    settings = {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "2", "LD_LIBRARY_PATH": libraries}
    out = script(LAYER, env=os.environ | settings)
    if out == "absent\n":
        pytest.skip(f"the threading layer {layer} is not installed")
    assert out == "done\n"


@pytest.mark.skipif(sys.platform != "linux", reason="GNU OpenMP's hazard")
def test_a_child_that_imports_us_after_its_parent_used_threads(script):
    out = script("""
        import os, numba, numpy as np
        numba.njit(parallel=True)(lambda x: (x + 1).sum())(np.ones(100))
        if os.fork() == 0:
            import gsa_fast as gsa
            print(gsa.SobolSequence(8, rng=0).points(0, 2**18).shape, flush=True)
            os._exit(0)
        print(os.wait()[1])
    """)
    assert out == "(262144, 8)\n0\n"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_ends_a_study_that_would_run_for_days(script):
    out = script("""
        import signal, numba, gsa_fast as gsa
        model = numba.njit(lambda x: x.sum())
        study = gsa.SobolStudy(gsa.Problem.unit(30), rng=0)
        study.run(model, 2**16)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.5)
        try:
            study.run(model, 2**40)
        except KeyboardInterrupt:
            print(study.n >= 2**16, round(study.result().total_order.sum(), 2))
    """)
    assert out == "True 1.0\n"


CACHED = """
import sys, numba
from numba.core import event
import gsa_fast as gsa

weight = float(sys.argv[1])
model = numba.njit(lambda x: x[0] + weight * x[1])
for _ in range(2):
    with event.install_recorder("numba:compile") as recorder:
        result = gsa.sobol(model, gsa.Problem.unit(2), 2**15, rng=0)
    print(sorted({e.data["dispatcher"].py_func.__name__ for _, e in recorder.buffer}))
print(round(result.total_order[1], 2), gsa.__file__.startswith(sys.path[0]))
"""


def test_the_kernel_cache_is_reused_and_follows_an_upgrade(script, tmp_path):
    package = shutil.copytree(
        Path(gsa_fast.__file__).parent, tmp_path / "gsa_fast", ignore=shutil.ignore_patterns("__pycache__")
    )
    cache = tmp_path / "cache"
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    assert "walk_points" in script(CACHED, 1, env=env)
    files = sorted(cache.rglob("*"))
    assert script(CACHED, 2, env=env) == "['<lambda>']\n[]\n0.8 True\n"
    assert sorted(cache.rglob("*")) == files
    # An upgrade changes a file that cached kernels only call into.
    with open(package / "_jit" / "lanes.py", "a") as file:
        file.write("# changed\n")
    compiled = script(CACHED, 2, env=env)
    assert "sum_products" in compiled
    assert "walk_points" not in compiled


def test_an_install_where_nothing_can_be_written(script, tmp_path):
    package = shutil.copytree(
        Path(gsa_fast.__file__).parent, tmp_path / "gsa_fast", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "_engine" / "points" / "__pycache__").touch()  # a file in the folder's place stops even root
    (package / "_jit" / "__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    env = os.environ | dict.fromkeys(["NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"], str(blocked))
    source = "import gsa_fast as gsa; print(gsa.SobolSequence(2, scramble=False).points(2, 3).tolist())"
    assert script(source, env=env) == "[[0.75, 0.25]]\n"
    assert not list(tmp_path.rglob("*.nbi"))


def test_importing_compiles_nothing_and_loads_nothing_heavy(script):
    out = script("""
        import sys
        import gsa_fast as gsa
        print("numba" in sys.modules)
        from numba.core import event
        with event.install_recorder("numba:compile") as recorder:
            from gsa_fast import *
            from gsa_fast import designs, plots, streaming, testfunctions
        heavy = "matplotlib", "pandas", "xarray", "dask", "mpi4py", "loky", "tqdm", "scipy.stats"
        print(recorder.buffer, [name for name in heavy if name in sys.modules])
    """)
    assert out == "False\n[] []\n"


WITHOUT = """
import numba
from gsa_fast._jit import internals

{damage}
import gsa_fast as gsa
model = numba.njit(lambda x: x[0] + 2 * x[1])
try:
    print(gsa.sobol(model, gsa.Problem.unit(2), 64, rng=0).total_order.round(1))
except RuntimeError as error:
    print(error)
"""


def test_without_the_internals_that_only_save_time(script, tmp_path):
    damage = """
import importlib, types
def moved(name, package=None, real=importlib.import_module):
    gone = name.startswith(("numba.core.", "numba._")) and not name.endswith("cgutils")
    return types.ModuleType(name) if gone else real(name, package)
importlib.import_module = moved
importlib.reload(internals)
assert internals.lean() == internals.announcing(print) == {}
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert script(WITHOUT.format(damage=damage), env=env) == "[0.2 0.8]\n"
    assert list(tmp_path.rglob("*walk_points*.nbi"))


@pytest.mark.parametrize(
    "damage",
    [
        "internals.address_of = lambda compiled: compiled.has_moved",
        "emit = internals.emit_call; internals.emit_call = lambda *a: (a[1].not_(emit(*a)[0]), emit(*a)[1])",
    ],
)
def test_a_numba_that_fails_the_self_check_is_named_with_those_that_work(damage, script, tmp_path):
    out = script(WITHOUT.format(damage=damage), env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
    assert "does not work with Numba" in out
    assert "It works with Numba 0.61 to 0.68" in out
