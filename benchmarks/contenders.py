"""What each tool is asked to do. Each function sets up, and returns the call that is timed.

A peer gets the model compiled and parallel (or the very NumPy function that we get), and computes no
intervals, or the fewest resamples that it allows. Our times for Sobol' indices include intervals.
"""

import ctypes
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gsa_fast as gsa
from benchmarks import models


class Workload:
    """A model in the `form` "point", "tile" or "numpy", of the `kind` "g", "normal", "series" or "ode"."""

    def __init__(self, k, n, form="tile", kind="g", second_order=False):
        self.k, self.n, self.form, self.second_order, self.normal = k, n, form, second_order, kind == "normal"
        self.models = {"ode": models.epidemic, "series": lambda: models.series(k)}.get(
            kind, lambda: models.g_function(k)
        )()
        names = gsa.Problem.unit(k).names
        self.bounds = getattr(self.models, "bounds", dict.fromkeys(names, (0.0, 1.0)))
        self.whole = self.models.numpy if form == "numpy" else self.models.parallel
        self.n_runs = 2 * k + 2 if second_order else k + 2

    def distributions(self):
        from scipy import stats

        return [
            stats.norm(0.5, 0.3) if self.normal else stats.uniform(a, b - a) for a, b in self.bounds.values()
        ]

    def problem(self):
        return gsa.Problem(
            dict(zip(self.bounds, self.distributions(), strict=True)) if self.normal else self.bounds
        )

    def salib(self):
        spec = {"num_vars": self.k, "names": list(self.bounds), "bounds": list(self.bounds.values())}
        return spec | ({"bounds": [(0.5, 0.3)] * self.k, "dists": ["norm"] * self.k} if self.normal else {})

    def jaxgsa(self):
        import jax
        import jaxgsa

        jax.config.update("jax_enable_x64", True)
        normal = {"dist": "gaussian", "mean": 0.5, "variance": 0.09}
        return jaxgsa, jaxgsa.Problem.from_dict(
            {name: normal if self.normal else b for name, b in self.bounds.items()}
        )

    def outputs(self):
        return self.whole(gsa.SobolStudy(self.problem(), rng=0).ask(self.n)[1])

    def table(self):
        x = np.random.default_rng(0).random((self.n, self.k))
        return x, self.whole(x)


def _with_intervals(result):
    for index in "first_order", "total_order", "second_order":
        if getattr(result, index, None) is not None:
            result.confidence_interval(index)
    return result.total_order


def sobol_ours(w, design=None, **options):
    model, problem = getattr(w.models, w.form), w.problem()
    options |= {"vectorized": w.form != "point", "second_order": w.second_order, "rng": 0}
    options |= {"design": getattr(gsa.designs, design[0])(*design[1:])} if design else {}
    return lambda: _with_intervals(gsa.sobol(model, problem, w.n, **options))


def sobol_scipy(w):
    from scipy.stats import sobol_indices

    dists = w.distributions()
    return lambda: sobol_indices(func=lambda x: w.whole(x.T).T, n=w.n, dists=dists, rng=0).total_order


def _salib_analysis(w, y):
    from SALib.analyze import sobol

    options = {"calc_second_order": w.second_order, "num_resamples": 1, "seed": 1}
    return np.squeeze(
        [sobol.analyze(w.salib(), column, **options)["ST"] for column in y.reshape(len(y), -1).T]
    )


def sobol_salib(w):
    from SALib.sample import sobol

    return lambda: _salib_analysis(
        w, w.whole(sobol.sample(w.salib(), w.n, calc_second_order=w.second_order, seed=1))
    )


def sobol_openturns(w):
    import openturns as ot

    method = "QMC" if 2 * w.k <= 1111 else "MonteCarlo"  # its Sobol' sequence has 1111 dimensions
    ot.ResourceMap.SetAsString("SobolIndicesExperiment-SamplingMethod", method)
    joint = ot.JointDistribution(
        [ot.Normal(0.5, 0.3) if w.normal else ot.Uniform(*b) for b in w.bounds.values()]
    )

    def call():
        x = ot.SobolIndicesExperiment(joint, w.n, w.second_order).generate()
        y = w.whole(np.asarray(x)).reshape(len(x), -1)
        analysis = ot.JansenSensitivityAlgorithm(x, ot.Sample(y), w.n)
        analysis.getFirstOrderIndices()
        if w.second_order:
            analysis.getSecondOrderIndices()
        return np.squeeze([analysis.getTotalOrderIndices(i) for i in range(y.shape[1])])

    return call


def sobol_jaxgsa(w):
    jaxgsa, problem = w.jaxgsa()

    def call():
        design = jaxgsa.sobol.sample(
            problem, base_n=w.n, calc_second_order=w.second_order, seed=0, verbose=False
        )
        return np.asarray(jaxgsa.sobol.analyze(design, w.whole(np.asarray(design.samples)), verbose=False).ST)

    return call


def sobol_bare(w):
    """The model's calls alone, on every core. A tile is as wide as the engine's."""
    from gsa_fast._engine.models.jitted import _tile_width
    from gsa_fast._engine.models.vectorized import VectorizedModel

    if w.form == "numpy":
        x = np.asfortranarray(np.random.default_rng(0).random((VectorizedModel._call_rows(w.k), w.k)))
        return lambda: [w.whole(x)[0] for _ in range(w.n * w.n_runs // len(x))] and None
    if w.form == "tile":
        return lambda: w.models.bare_tiles(w.n, w.n_runs, _tile_width(w.k)) and None
    return lambda: w.models.bare_points(w.n, w.n_runs) and None


def analysis_ours(w):
    y, problem = w.outputs(), w.problem()
    return lambda: _with_intervals(gsa.sobol_from_outputs(y, problem))


def analysis_scipy(w):
    from scipy.stats import sobol_indices

    runs = np.ascontiguousarray(w.outputs().reshape(w.n, w.n_runs, -1).transpose(1, 2, 0))
    return lambda: (
        sobol_indices(func={"f_A": runs[0], "f_B": runs[-1], "f_AB": runs[1:-1]}, n=w.n).total_order
    )


def analysis_salib(w):
    y = w.outputs()
    return lambda: _salib_analysis(w, y)


def analysis_jaxgsa(w):
    import jax.numpy as jnp

    jaxgsa, problem = w.jaxgsa()
    design = jaxgsa.sobol.sample(problem, base_n=w.n, calc_second_order=False, seed=0, verbose=False)
    y = jnp.asarray(w.whole(np.asarray(design.samples)))
    return lambda: np.asarray(jaxgsa.sobol.analyze(design, y, verbose=False).ST)


def analysis_bare(w):
    y = w.outputs()
    return lambda: y.sum() and None


def rbd_ours(w, intervals=False):
    model, problem = getattr(w.models, w.form), w.problem()

    def call():
        result = gsa.rbd_fast(model, problem, w.n, vectorized=w.form != "point", rng=0)
        if intervals:  # a second pass, which SALib is not asked for either
            result.confidence_interval("first_order")
        return result.first_order

    return call


def rbd_salib(w):
    from SALib.analyze import rbd_fast
    from SALib.sample import latin

    def call():
        x = latin.sample(w.salib(), w.n, seed=1)
        return rbd_fast.analyze(w.salib(), x, w.whole(x), num_resamples=0, seed=1)["S1"]

    return call


def rbd_bare(w):
    return lambda: w.models.bare_points(w.n // 100, 100) and None


def delta_ours(w, measure="delta"):
    x, y = w.table()
    return lambda: gsa.given_data(x, y, measures=(measure,), rng=0)[measure]


def delta_salib(w):
    from SALib.analyze import delta

    x, y = w.table()
    return lambda: delta.analyze(w.salib(), x, y, num_resamples=0, seed=1, method="delta") and None


def delta_jaxgsa(w):
    import jax.numpy as jnp

    jaxgsa, problem = w.jaxgsa()
    x, y = map(jnp.asarray, w.table())
    return lambda: np.asarray(jaxgsa.borgonovo.analyze(problem, x, y, verbose=False).delta)


def easi_ours(w):
    return delta_ours(w, "easi")


def easi_salib(w):
    from SALib.analyze import rbd_fast

    x, y = w.table()
    return lambda: rbd_fast.analyze(w.salib(), x, y, num_resamples=0, seed=1)["S1"]


def points_ours(w):
    return lambda: gsa.SobolSequence(w.k, rng=0).points(0, w.n)[:1024].mean(axis=0)


def points_scipy(w):
    from scipy.stats import qmc

    return lambda: qmc.Sobol(w.k, rng=0).random(w.n)[:1024].mean(axis=0)


def _c_function():
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "g.so")
        subprocess.run(
            ["gcc", "-O2", "-shared", "-fPIC", Path(__file__).with_name("g.c"), "-o", library], check=True
        )
        return ctypes.CDLL(library)


def c_ours(w):
    model, problem = gsa.CModel(_c_function().g), w.problem()
    return lambda: _with_intervals(gsa.sobol(model, problem, w.n, rng=0))


def c_bare(w):
    loop = _c_function().bare_loop
    return lambda: loop(w.k, ctypes.c_long(w.n * w.n_runs)) and None


def python_ours(w, workers=1):
    def model(x):
        """Keep a core busy for a millisecond."""
        end = time.thread_time() + 1e-3
        while time.thread_time() < end:
            sum(range(200))
        return x[0] + 2 * x[1]

    return lambda: _with_intervals(gsa.sobol(model, w.problem(), w.n, workers=workers, rng=0))


_WING = """
import numpy as np
bounds = [(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6),
          (1700, 2500), (0.025, 0.08)]
def wing(x):
    c = np.cos(np.radians(x[3]))
    y = 0.036 * x[0]**0.758 * x[1]**0.0035 * (x[2] / c**2)**0.6 * x[4]**0.006 * x[5]**0.04
    return y * (100 * x[6] / c)**-0.3 * (x[7] * x[8])**0.49 + x[0] * x[9]
"""
_SCIPY = """
from scipy import stats
print(stats.sobol_indices(func=wing, n=4096, dists=[stats.uniform(a, b - a) for a, b in bounds], rng=0))
"""
_SALIB = """
from SALib.analyze import sobol as analysis
from SALib.sample import sobol as sampler
spec = {"num_vars": 10, "names": list("abcdefghij"), "bounds": bounds}
x = sampler.sample(spec, 4096, calc_second_order=False, seed=1)
print(analysis.analyze(spec, wing(x.T), calc_second_order=False, num_resamples=2, seed=1))
"""


def _process(*args, cold=False):
    def call():
        with tempfile.TemporaryDirectory() as empty:
            env = os.environ | ({"NUMBA_CACHE_DIR": empty} if cold else {})
            subprocess.run([sys.executable, *args], check=True, capture_output=True, env=env)

    return call


def process_ours(w, cold=False):
    return _process("-m", "gsa_fast", "run", "wing_weight", "-n", "4096", "--seed", "0", cold=cold)


def process_scipy(w):
    return _process("-c", _WING + _SCIPY)


def process_salib(w):
    return _process("-c", _WING + _SALIB)
