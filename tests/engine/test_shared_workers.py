"""Workers with several threads, and with several studies."""

import ctypes
import pickle
import sys
import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

import gsa_fast as gsa
from gsa_fast._engine.models import adapt
from gsa_fast._engine.running.parcel import Parcel
from gsa_fast._engine.running.runner import Runner

pytestmark = pytest.mark.compiled
PROBLEM = gsa.Problem.unit(3)
TOTALS = pytest.approx([0.1, 0.9, 0], abs=0.01)


@pytest.fixture(scope="module")
def library(build):
    return build(Path(__file__).parents[1] / "data" / "models.c")


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    private = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **private) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def solver():
    kept = []

    def model(x):
        kept[:] = x
        time.sleep(1e-4)
        return kept[0] + 3 * kept[1]

    return model


def test_a_dask_workers_threads_take_turns(client, library, caplog):
    for model, n in (gsa.CModel(library, "stateful"), 2048), (solver(), 256):
        assert gsa.sobol(model, PROBLEM, n, executor=client, rng=0).total_order == TOTALS
    assert caplog.text.count("one run at a time") == 2


def test_threads_that_were_asked_for_do_not(client, library):
    how = {"vectorized": False, "executor": client, "progress": False}
    for model, workers, waits in [
        (gsa.CModel(library, "plain"), 2, False),
        (numba.njit(lambda x: x[0]), None, False),
        (gsa.Command(["simulator"]), None, False),
        (solver(), 2, True),  # for Python, workers has never meant threads
    ]:
        assert (Runner(model, PROBLEM, workers=workers, **how)._turns(workers) is not None) == waits
    both, met = threading.Barrier(2, timeout=60), threading.Event()

    def meeting(x):
        if not met.is_set():
            both.wait()
            met.set()
        return x[0]

    with ThreadPoolExecutor(2) as pool:
        assert gsa.sobol(meeting, PROBLEM, 16, executor=pool).n == 16


def test_a_numba_model_that_calls_c_is_not_threaded_by_default(library):
    function = ctypes.CDLL(library).stateful
    function.restype, function.argtypes = ctypes.c_double, (ctypes.c_int, ctypes.c_void_p)
    inner = numba.extending.register_jitable(lambda x: function(3, x.ctypes.data))
    model = numba.njit(lambda x: inner(x))
    assert adapt(model, False, PROBLEM).default_workers == 1
    assert gsa.sobol(model, PROBLEM, 1024, rng=0).total_order == TOTALS
    assert ctypes.c_long.in_dll(ctypes.CDLL(library), "overlaps").value == 0


def test_other_studies_do_not_evict_a_model_that_is_in_use():
    def sent():
        return pickle.loads(pickle.dumps(Parcel(adapt(gsa.Command([sys.executable]), False, PROBLEM))))

    with sent().in_use() as (busy, _):
        others = [sent().open() for _ in range(20)]
    assert not busy._closed
    assert others[0]._closed and not others[-1]._closed


def test_a_restart_is_named_and_the_study_goes_on(client, tmp_path):
    study, begun = gsa.SobolStudy(PROBLEM, rng=0), tmp_path / "begun"

    def model(x):
        if x[0] > 0.99 and not begun.exists():
            begun.touch()
            time.sleep(10)  # older Dask waits for it
        return x[0] + 3 * x[1]

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(study.run, model, 256, executor=client)
        while not (begun.exists() or running.done()):
            time.sleep(0.01)
        client.restart()
        assert isinstance(error := running.exception(), CancelledError)
    assert "restarted" in str(error)
    assert study.run(model, 256, executor=client).total_order == TOTALS
