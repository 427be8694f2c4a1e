"""Throughput, peak memory and start-up of the Sobol' engine."""

import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import gsa_fast as gsa
from benchmarks import contenders
from benchmarks.contenders import Workload

BLOCKS = {10: 2**17, 100: 2**13, 1000: 2**10}


def warmed(call):
    call()
    return call


class Throughput:
    params = ([10, 100, 1000], ["point", "tile", "numpy"])
    param_names = ["k", "model"]
    timeout = 300

    def setup(self, k, form):
        self.workload = Workload(k, BLOCKS[k], form)
        self.call = warmed(contenders.sobol_ours(self.workload))

    def time_sobol(self, k, form):
        self.call()

    def track_time_over_bare_model(self, k, form):
        def seconds(call):
            began = time.perf_counter()
            call()
            return time.perf_counter() - began

        bare = warmed(contenders.sobol_bare(self.workload))
        ours, limit = zip(*((seconds(self.call), seconds(bare)) for _ in range(3)), strict=True)
        return min(ours) / min(limit)

    track_time_over_bare_model.unit = "ratio"


class Parts:
    tasks = {
        "points": lambda: contenders.points_ours(Workload(64, 2**20)),
        "1000 outputs": lambda: contenders.analysis_ours(Workload(10, 4096, kind="series")),
        "second order": lambda: contenders.sobol_ours(Workload(30, 8192, second_order=True)),
        "normal inputs": lambda: contenders.sobol_ours(Workload(100, 8192, law="normal")),
        "beta inputs": lambda: contenders.sobol_ours(Workload(100, 8192, law="beta")),
        "C model": lambda: contenders.c_ours(Workload(100, 8192)),
        "Python, 1 worker": lambda: contenders.python_ours(Workload(3, 512)),
        "Python, 2 workers": lambda: contenders.python_ours(Workload(3, 512), workers=2),
    }
    params = list(tasks)
    param_names = ["task"]
    timeout = 300

    def setup(self, task):
        self.call = warmed(self.tasks[task]())

    def time_task(self, task):
        self.call()


class Memory:
    """The peak of the whole process at k = 1000, which should not depend on n."""

    params = [2**10, 2**14]
    param_names = ["n"]
    timeout = 300

    def setup_cache(self):
        contenders.sobol_ours(Workload(1000, 2**10))()  # compiling kernels would count otherwise

    def peakmem_sobol(self, n):
        contenders.sobol_ours(Workload(1000, n))()


class Traffic:
    """The bytes that the largest task returns, which should not depend on n."""

    params = [2**8, 2**16]
    param_names = ["n"]

    def track_bytes_returned(self, n):
        sizes = {}

        def measured(task):
            piece = task()
            sizes[piece.stop - piece.start, piece.y is None] = len(pickle.dumps(piece))
            return piece

        class Measuring(ThreadPoolExecutor):
            def submit(self, task):
                return super().submit(measured, task)

        with Measuring(1) as executor:
            gsa.sobol(sum, gsa.Problem.unit(10), n, executor=executor, rng=0)
        return sizes[max(sizes)]

    track_bytes_returned.unit = "bytes"


class StartUp:
    timeout = 300
    _STUDY = """
import gsa_fast as gsa
wing = gsa.testfunctions.wing_weight()
str(gsa.sobol(wing.model, wing.problem, 4096, rng=0))
"""

    def setup_cache(self):
        exec(self._STUDY)

    def timeraw_import(self):
        return "import gsa_fast"

    def timeraw_first_study(self):
        return self._STUDY

    def timeraw_first_study_on_an_empty_cache(self):
        empty = (
            "import os, tempfile; folder = tempfile.TemporaryDirectory(); "
            "os.environ['NUMBA_CACHE_DIR'] = folder.name"
        )
        return self._STUDY, empty
