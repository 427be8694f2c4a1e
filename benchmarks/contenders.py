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
from gsa_fast._problem.problem import structure

MODELS = {
    "g": models.g_function,
    "quadratics": models.quadratics,
    "series": models.series,
    "ode": lambda k: models.epidemic(),
}


class Workload:
    """A model of the `kind` "g", "quadratics", "series" or "ode", in the `form` "point", "tile" or "numpy".

    Its inputs have the `law` "uniform", "normal", "beta" or "betas", which differ from each other.
    """

    def __init__(self, k, n, form="tile", kind="g", law="uniform", correlated=False, second_order=False):
        self.k, self.n, self.form, self.law, self.second_order = k, n, form, law, second_order
        self.models = MODELS[kind](k)
        names = gsa.Problem.unit(k).names
        self.bounds = getattr(self.models, "bounds", dict.fromkeys(names, (0.0, 1.0)))
        self.whole = self.models.numpy if form == "numpy" else self.models.parallel
        self.n_runs = 2 * k + 2 if second_order or correlated else k + 2
        self.correlation = None
        if correlated:
            from benchmarks.dependence.cases import random_correlation

            self.correlation = random_correlation(k, k)

    def each(self, uniform, normal, beta):
        """Return a tool's description of each input, from its way to state each law."""
        if self.law == "uniform":
            return [uniform(*bounds) for bounds in self.bounds.values()]
        if self.law == "normal":
            return [normal(0.5, 0.3) for _ in self.bounds]
        return [beta(2 + i / self.k * (self.law == "betas"), 5) for i in range(self.k)]

    def distributions(self):
        from scipy import stats

        return self.each(lambda a, b: stats.uniform(a, b - a), stats.norm, stats.beta)

    def problem(self):
        laws = self.bounds.values() if self.law == "uniform" else self.distributions()
        correlation = None if self.correlation is None else gsa.Correlation(self.correlation, kind="normal")
        return gsa.Problem(dict(zip(self.bounds, laws, strict=True)), correlation=correlation)

    def salib(self):
        bounds = self.each(*[lambda a, b: (a, b)] * 3)
        spec = {"num_vars": self.k, "names": list(self.bounds), "bounds": bounds}
        return spec | ({"dists": ["norm"] * self.k} if self.law == "normal" else {})

    def jaxgsa(self):
        import jax
        import jaxgsa

        jax.config.update("jax_enable_x64", True)
        laws = self.each(
            lambda a, b: (a, b),
            lambda mean, sd: {"dist": "gaussian", "mean": mean, "variance": sd**2},
            lambda a, b: {"dist": "beta", "a": a, "b": b},
        )
        inputs = dict(zip(self.bounds, laws, strict=True))
        return jaxgsa, jaxgsa.Problem.from_dict(inputs, correlation=self.correlation)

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

    def call():
        if w.law.startswith(
            "beta"
        ):  # a problem keeps its tables of quantiles, which each study should pay for
            structure(problem).remembered("transform", None, tuple)
        return _with_intervals(gsa.sobol(model, problem, w.n, **options))

    return call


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
    joint = ot.JointDistribution(w.each(ot.Uniform, ot.Normal, lambda a, b: ot.Beta(a, b, 0, 1)))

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


def sobol_bare(w, n=None, n_runs=None):
    """The model's calls alone, on every core. A tile is as wide as the engine's."""
    from gsa_fast._engine.models.jitted import _tile_width
    from gsa_fast._engine.models.vectorized import VectorizedModel

    n, n_runs = n or w.n, n_runs or w.n_runs
    if w.form == "numpy":
        x = np.asfortranarray(np.random.default_rng(0).random((VectorizedModel._call_rows(w.k), w.k)))
        return lambda: [w.whole(x)[0] for _ in range(n * n_runs // len(x))] and None
    if w.form == "tile":
        return lambda: w.models.bare_tiles(n, n_runs, _tile_width(w.k)) and None
    return lambda: w.models.bare_points(n, n_runs) and None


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
    """As many rows through the model, on every core."""
    return sobol_bare(w, 1024, round(w.n / 1024))


def kucherenko_ours(w):
    return sobol_ours(w)


def kucherenko_jaxgsa(w):
    jaxgsa, problem = w.jaxgsa()

    def call():
        design = jaxgsa.kucherenko.sample(problem, base_n=w.n, seed=0, verbose=False)
        y = w.whole(np.asarray(design.samples))
        return np.asarray(jaxgsa.kucherenko.analyze(design, y, verbose=False).ST)

    return call


def kucherenko_bare(w):
    return sobol_bare(w)


def shapley_ours(w):
    model, problem = getattr(w.models, w.form), w.problem()

    def call():
        result = gsa.shapley(model, problem, w.n, vectorized=w.form != "point", rng=0)
        result.confidence_interval()
        return result.shapley

    return call


def shapley_salib(w, seed=1):
    from SALib.analyze import shapley as analysis
    from SALib.sample import shapley as sampling

    def call():
        x = sampling.sample(w.salib(), w.n, seed=seed)
        return analysis.analyze(w.salib(), x, w.whole(x))["shapley_normalized"]

    return call


def shapley_bare(w):
    return sobol_bare(w, w.n, w.k + 1)


def morris_ours(w):
    model, problem = getattr(w.models, w.form), w.problem()
    return lambda: gsa.morris(model, problem, w.n, vectorized=w.form != "point", rng=0) and None


def morris_salib(w):
    from SALib.analyze import morris as analysis
    from SALib.sample import morris as sampling

    def call():
        x = sampling.sample(w.salib(), w.n, seed=1)
        analysis.analyze(w.salib(), x, w.whole(x), num_resamples=2, seed=1)

    return call


def morris_jaxgsa(w):
    jaxgsa, problem = w.jaxgsa()

    def call():
        design = jaxgsa.morris.sample(problem, w.n, seed=0, verbose=False)
        np.asarray(jaxgsa.morris.analyze(design, w.whole(np.asarray(design.samples)), verbose=False).mu_star)

    return call


def morris_bare(w):
    return sobol_bare(w, 1024, round(w.n * (w.k + 1) / 1024))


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


def pawn_ours(w):
    x, y = w.table()
    return lambda: gsa.given_data(x, y, measures="pawn", classes=10, rng=0).raw["pawn"]


def pawn_salib(w):
    from SALib.analyze import pawn

    x, y = w.table()
    return lambda: pawn.analyze(w.salib(), x, y)["median"]


def pawn_jaxgsa(w):
    import jax.numpy as jnp

    jaxgsa, problem = w.jaxgsa()
    x, y = map(jnp.asarray, w.table())
    return lambda: np.asarray(jaxgsa.pawn.analyze(problem, x, y, verbose=False).pawn)


def prcc_ours(w):
    return delta_ours(w, "prcc")


def prcc_openturns(w):
    import openturns as ot

    x, y = w.table()
    x, y = ot.Sample(x), ot.Sample(y[:, None])
    return lambda: np.array(ot.CorrelationAnalysis(x, y).computePRCC())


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
            env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | ({"NUMBA_CACHE_DIR": empty} if cold else {})
            subprocess.run([sys.executable, *args], check=True, capture_output=True, env=env)

    return call


def process_ours(w, cold=False):
    return _process("-m", "gsa_fast", "run", "wing_weight", "-n", "4096", "--seed", "0", cold=cold)


def process_scipy(w):
    return _process("-c", _WING + _SCIPY)


def process_salib(w):
    return _process("-c", _WING + _SALIB)
