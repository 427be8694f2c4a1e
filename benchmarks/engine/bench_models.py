"""The cost of taking a model as it was written: python -m benchmarks.engine.bench_models"""

import re
import shutil
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numba
import numpy as np

import gsa_fast as gsa

FILTER = Path(__file__).parents[2] / "examples" / "filter"
FILTER_BLOCKS = 64


def best_times(*calls, repeats):
    """Time the calls in turn, after one warm call each."""
    times = np.empty((repeats + 1, len(calls)))
    for row in times:
        for at, call in enumerate(calls):
            began = time.perf_counter()
            call()
            row[at] = time.perf_counter() - began
    return times[1:].min(axis=0)


@numba.njit(inline="always")
def term(x, a):
    return (abs(4 * x - 2) + a) / (1 + a)


@numba.njit(inline="always")
def g(x1, x2, x3, x4, x5, x6, x7, x8, x9, x10):
    first = term(x1, 1) * term(x2, 2) * term(x3, 3) * term(x4, 4) * term(x5, 5)
    return first * term(x6, 6) * term(x7, 7) * term(x8, 8) * term(x9, 9) * term(x10, 10)


@numba.njit
def g_of_point(x):
    return g(x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8], x[9])


@numba.njit
def g_of_columns(x1, x2, x3, x4, x5, x6, x7, x8, x9, x10):
    y = np.empty(len(x1))
    for i in range(len(y)):
        y[i] = g(x1[i], x2[i], x3[i], x4[i], x5[i], x6[i], x7[i], x8[i], x9[i], x10[i])
    return y


@numba.njit
def g_of_tile(x):
    y = np.empty(len(x))
    for i in range(len(y)):
        y[i] = g(x[i, 0], x[i, 1], x[i, 2], x[i, 3], x[i, 4], x[i, 5], x[i, 6], x[i, 7], x[i, 8], x[i, 9])
    return y


class ByName:
    params = ([False, True],)
    param_names = ["vectorized"]

    def track_time_over_array_form(self, vectorized):
        models = (g_of_columns, g_of_tile) if vectorized else (numba.njit(g.py_func), g_of_point)
        study = partial(gsa.sobol, problem=gsa.Problem.unit(10), n=2**17, vectorized=vectorized, rng=0)
        named, plain = best_times(*(partial(study, model) for model in models), repeats=30)
        return named / plain


class Ngspice:
    timeout = 600

    def setup(self):
        if not shutil.which("ngspice"):
            raise NotImplementedError("ngspice is not installed")
        self.problem, self.simulator = (
            gsa.Problem.read(FILTER / "filter.toml"),
            gsa.Simulator.read(FILTER / "filter.toml"),
        )

    def study(self, workers):
        gsa.sobol(self.simulator, self.problem, FILTER_BLOCKS, workers=workers, rng=0)

    def track_time_over_bare_loop(self):
        """The loop's netlists are written beforehand, and it parses nothing."""
        with tempfile.TemporaryDirectory() as folder:
            template, paths = (FILTER / "filter.cir").read_text(), []
            for run, x in zip(*gsa.SobolStudy(self.problem, rng=0).ask(FILTER_BLOCKS), strict=True):
                values = self.problem.decode(x)
                paths.append(Path(folder, f"{run}.cir"))
                paths[-1].write_text(
                    re.sub(r"\{\{(\w+)\}\}", lambda slot, own=values: str(own[slot[1]]), template)
                )

            def bare():
                for path in paths:
                    subprocess.run(["ngspice", "-b", path], capture_output=True, check=True)

            ours, limit = best_times(partial(self.study, 1), bare, repeats=3)
        return ours / limit

    def track_gain_of_two_workers(self):
        one, two = best_times(partial(self.study, 1), partial(self.study, 2), repeats=3)
        return one / two


class Leftovers:
    timeout = 600

    def track_folders_and_processes_after_10000_runs(self):
        """Each run starts a child that would outlive it by an hour."""
        with tempfile.TemporaryDirectory() as folder:
            args = ["sh", "-c", "sleep 3601.25 & echo {{x1}} {{x2}} {{x3}}"]
            simulator = gsa.Simulator(args, outputs="(.+)", folder=folder, timeout=60)
            assert gsa.sobol(simulator, gsa.Problem.unit(3), 2048, workers=2, rng=0).n_runs >= 10_000
            running = subprocess.run(["ps", "-eo", "args"], capture_output=True, text=True, check=True).stdout
            return len(list(Path(folder).iterdir())) + running.splitlines().count("sleep 3601.25")


if __name__ == "__main__":
    for vectorized in False, True:
        ratio = ByName().track_time_over_array_form(vectorized)
        print(f"By name over array form, vectorized={vectorized}: {ratio:.2f}")
    (ngspice := Ngspice()).setup()
    print(f"Simulator over a bare loop: {ngspice.track_time_over_bare_loop():.2f}")
    print(f"One worker over two: {ngspice.track_gain_of_two_workers():.2f}")
    print(f"Left after 10,240 runs: {Leftovers().track_folders_and_processes_after_10000_runs()}")
