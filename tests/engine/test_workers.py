"""Processes, executors and clusters give the bits of a local run."""

import math
import os
import pickle
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gsa_fast as gsa
from gsa_fast import designs

PROBLEM = gsa.Problem.unit(3)
MODELS = {
    "python": (lambda x: math.exp(x[0] * x[1]) + x[2], False),
    "numpy": (lambda x: np.sin(x @ np.array([1.0, 2.0, 0.3])), True),
    "njit": (numba.njit(lambda x: math.exp(x[0] * x[1]) + x[2]), False),
    "njit-tile": (numba.njit(lambda x: np.sin(x @ np.array([1.0, 2.0, 0.3]))), True),
}


def run(kind="python", n=4096, model=None, **options):
    return gsa.sobol(model or MODELS[kind][0], PROBLEM, n, vectorized=MODELS[kind][1], rng=0, **options)


def assert_same_bits(one, other):
    assert one.to_dict() == other.to_dict()
    assert_array_equal(
        [entry.total_order for entry in one.history], [entry.total_order for entry in other.history]
    )


class Recording(Executor):
    """Runs each task through pickle on a thread, and records the traffic."""

    def __init__(self):
        self.pool, self.most, self.sizes, self.futures = ThreadPoolExecutor(3), 0, {}, []

    def submit(self, task) -> Future:
        self.futures.append(self.pool.submit(self.do, pickle.dumps(task)))
        self.most = max(self.most, sum(not future.done() for future in self.futures))
        return self.futures[-1]

    def do(self, blob):
        piece = pickle.loads(blob)()
        if piece.y is None:
            self.sizes[piece.stop - piece.start] = len(pickle.dumps(piece))
        return pickle.loads(pickle.dumps(piece))


@pytest.mark.parametrize("kind", MODELS)
def test_threads_give_the_same_bits(kind):
    with ThreadPoolExecutor(3) as pool:
        assert_same_bits(run(kind, executor=pool), run(kind))


@pytest.mark.parametrize(
    "options",
    [{"keep_outputs": True}, {"estimator": "saltenis", "design": designs.Winding(True)}, {"tol": 0.02}],
)
def test_other_options_under_an_executor(options):
    assert_same_bits(run(executor=Recording(), **options), run(**options))


@pytest.mark.compiled
@pytest.mark.parametrize("kind", ["python", "numpy"])
def test_processes_run_lambdas(kind):
    assert_same_bits(run(kind, workers=2), run(kind))
    pids = run(model=lambda x: os.getpid() + x[0], n=16, workers=2, keep_outputs=True).outputs.astype(int)
    assert os.getpid() not in pids


@pytest.mark.compiled
def test_a_process_pool_runs_a_compiled_model():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert_same_bits(run("njit", executor=pool), run("njit"))


@pytest.mark.compiled
def test_tasks_in_flight_are_bounded_and_their_size_does_not_show_in_what_they_return():
    run(n=2**16, executor=(executor := Recording()), workers=2)
    assert executor.most <= 4
    assert max(executor.sizes) >= 64 * min(executor.sizes)
    assert max(executor.sizes.values()) - min(executor.sizes.values()) < 16  # the digits of a few integers


class Fussy(Exception):
    def __init__(self, code, reason):
        super().__init__(f"{code}: {reason}")


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("make", "kind", "message"),
    [
        (lambda: KeyError("mesh"), KeyError, "mesh"),
        (lambda: ValueError(threading.Lock()), gsa.FailedRunError, "raised ValueError"),
    ],
)
def test_an_exception_in_a_worker_reaches_the_caller(make, kind, message):
    def model(x):
        if x[0] > 0.999:
            raise make()
        return x[0]

    study = gsa.SobolStudy(PROBLEM, rng=0)
    with pytest.raises(kind, match=rf"(?s){message}.*run \d+|run \d+.*{message}") as caught:
        study.run(model, 4096, workers=2)
    assert study.n > 0
    assert kind is gsa.FailedRunError or "in model" in str(caught.value.__cause__)


def test_an_exception_that_cannot_be_rebuilt_still_gets_through():
    def model(x):
        raise Fussy(7, "diverged")

    with pytest.raises(Exception, match="7: diverged"):
        run(model=model, executor=Recording())


def test_dropping_under_an_executor():
    def model(x):
        return x[0] + x[1] if x[2] < 0.7 else 1 / 0

    with pytest.warns(gsa.GsaWarning, match="dropped"):
        local, remote = (run(model=model, n=512, on_failure="drop", executor=e) for e in (None, Recording()))
    assert_array_equal(local.confidence_interval("first_order"), remote.confidence_interval("first_order"))


def test_a_model_that_cannot_be_pickled_says_so():
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"cannot be sent to another process.*inside each worker") as caught:
        run(model=lambda x: lock and x[0], workers=2)
    assert "Thread" not in str(caught.value)


@pytest.mark.compiled
def test_a_worker_that_dies_loses_no_finished_block(tmp_path):
    with pytest.raises(Exception, match="terminated"):
        run(
            model=lambda x: os._exit(1) if x[0] > 0.9999 else x[0],
            n=2**14,
            workers=2,
            checkpoint=tmp_path / "c",
        )
    assert gsa.load(tmp_path / "c").n > 0
    assert run(n=64, workers=2).n == 64


@pytest.mark.compiled
def test_dask_with_a_worker_killed_midway(script):
    pytest.importorskip("distributed")
    out = script("""
        import os, signal
        from dask.distributed import Client, LocalCluster
        import gsa_fast as gsa

        def plain(x):
            return x[0] * x[1] + x[2]

        def deadly(x):
            if x[0] > 0.9999 and not os.path.exists("killed"):
                open("killed", "w").close()
                os.kill(os.getpid(), signal.SIGKILL)
            return plain(x)

        if __name__ == "__main__":
            private = {"host": "127.0.0.1", "dashboard_address": None}
            with LocalCluster(n_workers=2, threads_per_worker=1, **private) as c, Client(c) as client:
                remote = gsa.sobol(deadly, gsa.Problem.unit(3), 2**14, executor=client, rng=0)
            local = gsa.sobol(plain, gsa.Problem.unit(3), 2**14, rng=0)
            print(os.path.exists("killed"), remote.to_dict() == local.to_dict())
    """)
    assert out == "True True\n"


@pytest.mark.parametrize("kind", MODELS)
def test_tasks_that_end_early_are_taken_up_again(kind, monkeypatch):
    """A task hands in its blocks after a second, in case the model has turned slow."""
    whole = run(kind, n=512)
    monkeypatch.setattr("gsa_fast._engine.running.tasks._MOST_SECONDS", 0)
    assert_same_bits(run(kind, n=512), whole)
    with ThreadPoolExecutor(2) as pool:
        assert_same_bits(run(kind, n=512, executor=pool, keep_outputs=True), whole)


def test_many_scattered_tasks_keep_the_bits():
    def model(x):
        return math.exp(x[0] * x[1]) + x[2]

    from gsa_fast._engine.models import adapt
    from gsa_fast._engine.running import tasks

    study = gsa.SobolStudy(PROBLEM, rng=0)
    study.run(model, 1)
    ledger, adapter = study._ledger, adapt(model, False, PROBLEM)
    for block in [*range(1023, 0, -2), *range(2, 1024, 2)]:
        ledger.add_piece(
            tasks.perform(ledger.plan, adapter, ledger.order(1024), tasks.Task(block, block + 1))
        )
    assert_same_bits(study.result(), run(n=1024))


def test_a_result_can_be_had_from_another_thread_during_a_run():
    study, seen = gsa.SobolStudy(PROBLEM, rng=0), []

    def model(x):
        if study.n >= 16 and not seen:
            seen.append(pool.submit(study.result).result(timeout=60).n)
        return x[0]

    with ThreadPoolExecutor(1) as pool:
        study.run(model, 4096)
    assert 16 <= seen[0] < 4096
