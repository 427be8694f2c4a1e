"""The figures of docs/measurements/scale.md on costly models: python -m benchmarks.engine.costly"""

import heapq
import itertools
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np

import gsa_fast as gsa

RUN_SECONDS, K = 0.03, 300
CALLS = {
    "sobol": lambda f, p, **how: gsa.sobol(f, p, 64, **how),
    "rbd_fast": lambda f, p, **how: gsa.rbd_fast(f, p, 5001, **how),
    "screen": gsa.screen,
    "adaptive_totals": lambda f, p, **how: gsa.adaptive_totals(f, p, 20_000, **how),
}


def logged_model(x):
    time.sleep(RUN_SECONDS)
    with open("finished", "a") as file:
        file.write(".")
    return x[0] + 2 * x[100] * x[200]


def runs_lost(method, workers, how, delay):
    """Stop a study `delay` seconds after its first runs. Count the finished runs that its file lacks."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "benchmarks.engine.costly", method, str(workers), folder]
        with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as study:
            log = Path(folder, "finished")
            while not log.exists() or log.stat().st_size < 4 * workers:
                time.sleep(0.05)
            time.sleep(delay)
            os.killpg(study.pid, how)
        return log.stat().st_size - gsa.load(Path(folder, "study"))._course.n_runs


def busy_share(workers=8):
    """Return the share of the time in which workers are in the model, for one block."""
    problem = gsa.Problem.unit(K)

    def model(x):
        time.sleep(RUN_SECONDS)
        return x.sum()

    gsa.sobol(model, problem, 16, workers=workers)  # until all the processes have started
    began = time.perf_counter()
    n_runs = gsa.sobol(model, problem, 1, workers=workers).n_runs
    return n_runs * RUN_SECONDS / workers / (time.perf_counter() - began)


class Cluster(Executor):
    """Does each task at once, but holds back its result until a worker would have had it ready."""

    def __init__(self, workers):
        self._max_workers, self.free_at = workers, [0.0] * workers
        self.submitted, self.due, self.count = [], [], itertools.count()
        threading.Thread(target=self.deliver, daemon=True).start()

    def submit(self, task):
        self.submitted.append(now := time.monotonic())
        piece, future = task(), Future()
        piece.seconds = piece.n_made * RUN_SECONDS
        heapq.heapreplace(self.free_at, end := max(now, self.free_at[0]) + piece.seconds)
        heapq.heappush(self.due, (end, next(self.count), future, piece))
        return future

    def deliver(self):
        while True:
            while self.due and self.due[0][0] <= time.monotonic():
                *_, future, piece = heapq.heappop(self.due)
                future.set_result(piece)
            time.sleep(0.002)


def cluster_load(workers=2000, n=2**15):
    """Return the mean and the highest tasks a second, and the share of the time that workers are busy."""
    import numba

    model, problem = numba.njit(lambda x: x[0] + x[1]), gsa.Problem.unit(K)
    gsa.sobol(model, problem, 1024, workers=1)
    cluster, began = Cluster(workers), time.monotonic()
    n_runs = gsa.sobol(model, problem, n, executor=cluster).n_runs
    seconds, times = time.monotonic() - began, np.array(cluster.submitted)
    highest = (np.searchsorted(times, times + 1) - np.arange(len(times))).max()
    return len(times) / seconds, highest, n_runs * RUN_SECONDS / workers / seconds


def main():
    rng = np.random.default_rng(0)
    print("Finished runs that are made again, at most, in 3 tries: after SIGKILL, after Ctrl-C")
    for method, workers in itertools.product(CALLS, (1, 4)):
        lost = (
            max(runs_lost(method, workers, how, delay) for delay in rng.uniform(0.5, 3, 3))
            for how in (signal.SIGKILL, signal.SIGINT)
        )
        print(f"  {method}, workers={workers}:", *lost, flush=True)
    print(f"One block on 8 processes: busy {busy_share():.0%} of the time", flush=True)
    print("2,000 workers: {:.0f} tasks a second, {} at most; busy {:.0%} of the time".format(*cluster_load()))


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        os.chdir(sys.argv[3])
        CALLS[sys.argv[1]](logged_model, gsa.Problem.unit(K), workers=int(sys.argv[2]), checkpoint="study")
