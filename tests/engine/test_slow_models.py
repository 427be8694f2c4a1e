"""For a slow model the run is the unit: of tasks, of progress, of checkpoints and of failure."""

import os
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gsa_fast as gsa
from gsa_fast import designs
from gsa_fast._engine.models.pace import Pace
from gsa_fast._engine.running import dispatch, progress

PROBLEM = gsa.Problem.unit(5)


def plain(x):
    return np.exp(x.T[0] * x.T[1]) + x.T[2]


def runs_at(model, run_id, n=16, problem=PROBLEM):
    """Return a model that does something else at one run."""
    point = gsa.SobolStudy(problem, rng=0).ask(n)[1][run_id]
    return lambda x: model(x) if (x == point).all() else plain(x)


@pytest.fixture
def slow(monkeypatch):
    """Make every model seem to take a second for each run."""
    monkeypatch.setattr(Pace, "record", lambda *args: None)


class Backwards(Executor):
    """Finishes the tasks that it holds in the reverse of their order."""

    _max_workers = 40

    def __init__(self):
        self.tasks = []

    def submit(self, task):
        if not self.tasks:
            threading.Timer(0.02, self.finish).start()
        self.tasks.append((future := Future(), task))
        return future

    def finish(self):
        while self.tasks:
            future, task = self.tasks.pop()
            if future.set_running_or_notify_cancel():
                future.set_result(task())


@pytest.mark.parametrize(
    "options",
    [{}, {"keep_outputs": True}, {"estimator": "saltenis", "design": designs.Winding(True)}],
    ids=["plain", "kept", "linked"],
)
@pytest.mark.parametrize("kind", ["python", "numpy", "njit", "njit-tile"])
def test_single_runs_in_any_order_give_the_bits_of_whole_blocks(kind, options, monkeypatch):
    weights, vectorized = np.linspace(0.1, 1, 70), kind in ("numpy", "njit-tile")

    def model(x):
        return np.sin(x @ weights)

    def run(**how):
        problem, n = gsa.Problem.unit(70), 64 if vectorized else 4
        return gsa.sobol(model, problem, n, vectorized=vectorized, rng=0, **options, **how).to_dict()

    model = numba.njit(model) if "njit" in kind else model
    whole = run()
    monkeypatch.setattr(Pace, "record", lambda *args: None)
    assert run() == run(executor=Backwards()) == whole


def test_one_block_spreads_over_all_workers():
    barrier = threading.Barrier(8, timeout=60)

    def model(x):
        time.sleep(0.03)
        if x[0] == base[0] and (x[200:208] != base[200:208]).any():
            barrier.wait()  # only if eight runs of the block are made at once
        return x.sum()

    problem = gsa.Problem.unit(300)
    base = gsa.SobolStudy(problem, rng=0).ask(1)[1][0]
    with ThreadPoolExecutor(8) as pool:
        assert gsa.sobol(model, problem, 1, executor=pool, rng=0).n_runs == 302


def test_progress_and_the_checkpoint_move_with_each_run(slow, tmp_path, monkeypatch):
    steps, saved = [], []
    monkeypatch.setattr(progress.Progress, "advance", lambda self, n_runs: steps.append(n_runs))
    monkeypatch.setattr("gsa_fast._engine.study.checkpoints._SAVE_SECONDS", 0)
    monkeypatch.setattr("gsa_fast._engine.study.checkpoints._SAVE_SHARE", 0)

    def model(x):
        saved.append(gsa.load(tmp_path / "c").n_pending)
        return plain(x)

    gsa.sobol(model, PROBLEM, 1, checkpoint=tmp_path / "c")
    assert (steps, saved) == ([1] * 7, [0, 6, 5, 4, 3, 2, 1])


def test_runs_are_saved_while_others_drag_on(tmp_path):
    def waits(x):
        deadline = time.monotonic() + 60
        while gsa.load(tmp_path / "c").n_pending != 1:
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return plain(x)

    with ThreadPoolExecutor(2) as pool:
        assert (
            gsa.sobol(runs_at(waits, 0), PROBLEM, 1, executor=pool, rng=0, checkpoint=tmp_path / "c").n == 1
        )


@pytest.mark.parametrize("pace", ["quick", "slow"])
def test_a_failed_run_keeps_the_finished_runs_of_its_block(pace, request):
    pace == "quick" or request.getfixturevalue("slow")
    study, calls = gsa.SobolStudy(PROBLEM, rng=0), []
    with pytest.raises(ZeroDivisionError, match="run 74"):
        study.run(runs_at(lambda x: 1 / 0, 74), 16)
    assert (study.n, study.pending()[0].tolist()) == (10, [74, 75, 76])
    result = study.run(lambda x: calls.append(1) or plain(x), 16)
    assert (len(calls), result.to_dict()) == (112 - 74, gsa.sobol(plain, PROBLEM, 16, rng=0).to_dict())


def test_a_failed_row_keeps_the_other_rows_of_a_vectorized_call():
    study, rows = gsa.SobolStudy(PROBLEM, rng=0), []
    bad = gsa.SobolStudy(PROBLEM, rng=0).ask(16)[1][9]
    with pytest.raises(gsa.FailedRunError):
        study.run(lambda x: np.where((x == bad).all(axis=1), np.nan, plain(x)), 16, vectorized=True)
    result = study.run(lambda x: rows.append(len(x)) or plain(x), 16, vectorized=True)
    assert (rows, result.to_dict()) == ([1], gsa.sobol(plain, PROBLEM, 16, vectorized=True, rng=0).to_dict())


@pytest.mark.parametrize("pace", ["quick", "slow"])
def test_the_rest_of_a_dropped_block_is_not_run(pace, request):
    pace == "quick" or request.getfixturevalue("slow")
    failing, calls = runs_at(lambda x: np.nan, 72), []
    with pytest.warns(gsa.GsaWarning, match="1 of 16 blocks.*run 72"):
        result = gsa.sobol(
            lambda x: calls.append(1) or failing(x), PROBLEM, 16, on_failure="drop", keep_outputs=True, rng=0
        )
    assert len(calls) == 112 - 4
    assert np.flatnonzero(np.isnan(result.outputs)).tolist() == [72, 73, 74, 75, 76]


def test_the_rest_of_a_dropped_block_is_not_pending_but_may_be_told(tmp_path):
    study = gsa.SobolStudy(PROBLEM, on_failure="drop", rng=0)
    ids, x = study.ask(4)
    study.tell(ids[8], np.nan)
    study.save(tmp_path / "c")
    study = gsa.load(tmp_path / "c")
    assert study.pending()[0].tolist() == [*range(7), *range(14, 28)]
    study.tell(np.delete(ids, 8), plain(np.delete(x, 8, axis=0)))
    with pytest.raises(ValueError, match="another value"):
        study.tell(8, 1.0)
    with pytest.warns(gsa.GsaWarning, match="1 of 4 blocks"):
        assert study.result().n_dropped == 1


@pytest.mark.compiled
@pytest.mark.parametrize("n", [16, 1024])
def test_a_run_that_kills_its_worker_is_a_failed_run(n):
    run_id = 7 * (n - 3) + 2
    with pytest.raises(gsa.FailedRunError, match=r"(?s)x1=.*terminated.*EXIT\(3\)") as caught:
        gsa.sobol(runs_at(lambda x: os._exit(3), run_id, n), PROBLEM, n, workers=2, rng=0)
    assert caught.value.run_id == run_id
    with pytest.warns(gsa.GsaWarning, match=f"1 of {n:,} blocks.*run {run_id},"):
        dropped, expected = (
            gsa.sobol(runs_at(trouble, run_id, n), PROBLEM, n, on_failure="drop", workers=workers, rng=0)
            for trouble, workers in [(lambda x: os._exit(3), 2), (lambda x: np.nan, 1)]
        )
    assert_array_equal(
        dropped.confidence_interval("first_order"), expected.confidence_interval("first_order")
    )


@pytest.mark.compiled
def test_a_worker_that_is_killed_from_outside_costs_no_run(tmp_path):
    def once(x):
        if not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), 9)
        return plain(x)

    result = gsa.sobol(runs_at(once, 2), PROBLEM, 16, workers=2, rng=0)
    assert (tmp_path / "killed").exists()
    assert result.to_dict() == gsa.sobol(plain, PROBLEM, 16, rng=0).to_dict()


class KilledWorker(Exception):
    """What Dask raises, for the task that kills a worker and for those that wait there."""


def test_a_task_that_only_shared_a_worker_with_the_killer_is_not_blamed():
    class Shared(Backwards):
        def finish(self):
            tasks, self.tasks = self.tasks, []
            pieces = [task() for _, task in tasks]
            for (future, _), piece in zip(tasks, pieces, strict=True):
                if future.set_running_or_notify_cancel():
                    died = any(other.failure for other in pieces)
                    future.set_exception(KilledWorker()) if died else future.set_result(piece)

    failing = runs_at(lambda x: np.nan, 9)
    with pytest.warns(gsa.GsaWarning, match="1 of 4 blocks.*run 9,.*terminated"):
        assert gsa.sobol(failing, PROBLEM, 4, on_failure="drop", executor=Shared(), rng=0).n_dropped == 1


@pytest.mark.compiled
def test_an_executor_that_cannot_replace_its_worker_says_what_can():
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.raises(BrokenProcessPool, match="workers="),
    ):
        gsa.sobol(lambda x: os._exit(1), PROBLEM, 4, executor=pool)


@pytest.mark.parametrize(("workers", "least", "most"), [(8, 0.03, 0.06), (200, 0.5, 1), (2000, 5, 10)])
def test_tasks_lengthen_with_the_workers(workers, least, most, monkeypatch):
    """Each task is done at once, but reports 30 ms for each run."""
    seconds = []

    class Cluster(Executor):
        def submit(self, task):
            piece = task()
            seconds.append(0.03 * piece.n_made)
            piece.seconds = seconds[-1]
            if len(seconds) > 2 * workers + 200:
                raise KeyboardInterrupt
            (future := Future()).set_result(piece)
            return future

    monkeypatch.setattr(dispatch, "_FEW_WORKERS", 10**6)
    with pytest.raises(KeyboardInterrupt):
        gsa.sobol(lambda x: x[0], gsa.Problem.unit(30), 2**20, executor=Cluster(), workers=workers)
    assert least <= np.mean(seconds[-100:]) <= most + 1e-9


def test_a_suspect_is_settled_before_the_study_goes_on():
    calls = []

    class Shared(Executor):
        _max_workers = 2

        def submit(self, task):
            piece, future = task(), Future()
            future.set_exception(KilledWorker()) if piece.failure else future.set_result(piece)
            return future

    failing = runs_at(lambda x: np.nan, 0)
    with pytest.raises(gsa.FailedRunError, match="run 0,"):
        gsa.sobol(lambda x: calls.append(1) or failing(x), PROBLEM, 64, executor=Shared(), rng=0)
    assert len(calls) <= 5


def test_the_missing_runs_of_a_vectorized_model_come_in_whole_calls(slow):
    study, rows = gsa.SobolStudy(PROBLEM, rng=0), []
    ids, x = study.ask(16)
    study.tell(ids[::2], plain(x[::2]))
    study.run(lambda x: rows.append(len(x)) or plain(x), 16, vectorized=True)
    assert rows == [56]


def test_a_checkpoint_in_which_every_run_failed_serves_the_mended_model(tmp_path):
    options = {"on_failure": "drop", "rng": 0}
    with pytest.raises(ZeroDivisionError, match="All 16 blocks"):
        gsa.sobol(lambda x: 1 / 0, PROBLEM, 16, checkpoint=tmp_path / "c", **options)
    mended = gsa.sobol(plain, PROBLEM, 16, checkpoint=tmp_path / "c", **options)
    assert mended.to_dict() == gsa.sobol(plain, PROBLEM, 16, **options).to_dict()
