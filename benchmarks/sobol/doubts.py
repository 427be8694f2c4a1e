"""Print how often the warnings about noise, state and order fire: on sound studies, and on faulty ones.

python -m benchmarks.sobol.doubts [SEEDS]
"""

import sys
import warnings
from functools import partial

import numpy as np

import gsa_fast as gsa
from gsa_fast.testfunctions._names import BY_NAME

SIZES = 64, 1024, 16384
WORDS = "looks noisy", "No function of the inputs", "but for rounding"


def warns(result):
    return any(word in note for note in result.notes for word in WORDS)


def sound_functions():
    """Return the built-in functions, and the products at further sizes."""
    others = {f"{name}({k})": BY_NAME[name](k) for name in ("c1", "c2", "b3") for k in (2, 3, 4, 20)}
    return {name: make() for name, make in BY_NAME.items()} | others


def linear(x):
    return x[:, 0] + 2 * x[:, 1]


def noisy(model, deviation, seed):
    rng = np.random.default_rng(seed)
    return lambda x: model(x) + deviation * rng.normal(size=len(x))


def told(outputs, k, n, seed):
    study = gsa.SobolStudy(gsa.Problem.unit(k), rng=seed)
    ids, x = study.ask(n)
    study.tell(ids, outputs(x))
    return study.result()


def by_name(x):
    """Return the outputs in the order of their files' names: out_0, out_1, out_10, out_100, ..."""
    return linear(x)[np.argsort(np.arange(len(x)).astype(str))]


def with_memory(x):
    return linear(x) + 0.5 * np.roll(linear(x), 1)


def with_drift(x):
    return linear(x) + np.linspace(0, 1.5, len(x))


def with_noise(deviation, k, n, seed, model=linear):
    return told(noisy(model, deviation, seed), k, n, seed)


def ishigami(x):
    x = np.pi * (2 * x - 1)
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def method(call, deviation, k, *args):
    return lambda seed: call(
        noisy(linear, deviation, seed), gsa.Problem.unit(k), *args, vectorized=True, rng=seed
    )


FAULTY = {
    "Half the variance is noise, k = 3, n = 4096": partial(with_noise, 0.645, 3, 4096),
    "The same, n = 256": partial(with_noise, 0.645, 3, 256),
    "The same, k = 2, n = 4096": partial(with_noise, 0.645, 2, 4096),
    "The same, k = 50, n = 1024": partial(with_noise, 0.645, 50, 1024),
    "A tenth is noise, k = 3, n = 4096": partial(with_noise, 0.215, 3, 4096),
    "The same, k = 10, n = 1024": partial(with_noise, 0.215, 10, 1024),
    "Ishigami, half is noise, n = 4096": partial(with_noise, 3.72, 3, 4096, model=ishigami),
    "Outputs in the order of file names, k = 3, n = 256": partial(told, by_name, 3, 256),
    "The same, n = 1024": partial(told, by_name, 3, 1024),
    "The same, k = 8, n = 256": partial(told, by_name, 8, 256),
    "The same, k = 10, n = 256": partial(told, by_name, 10, 256),
    "Half of the last output stays, k = 3, n = 1024": partial(told, with_memory, 3, 1024),
    "The output drifts, k = 3, n = 1024": partial(told, with_drift, 3, 1024),
    "`screen`, k = 50, 0.6 % is noise": method(gsa.screen, 0.05, 50),
    "`screen`, k = 50, a tenth is noise": method(gsa.screen, 0.215, 50),
    "`screen`, k = 10, a tenth is noise": method(gsa.screen, 0.215, 10),
    "`adaptive_totals`, k = 50, 20,000 runs, 0.6 % is noise": method(gsa.adaptive_totals, 0.05, 50, 20_000),
    "`adaptive_totals`, k = 3, 20,000 runs, half is noise": method(gsa.adaptive_totals, 0.645, 3, 20_000),
    "`effective_dimension`, k = 3, n = 4096, half is noise": method(gsa.effective_dimension, 0.645, 3, 4096),
}


def false_alarms(function, seeds):
    """Return the share of seeds with a warning at each size."""
    studies = (gsa.SobolStudy(function.problem, rng=seed) for seed in seeds)
    return np.mean([[warns(s.run(function.model, n, workers=1)) for n in SIZES] for s in studies], axis=0)


def main(count=100):
    warnings.simplefilter("ignore", gsa.GsaWarning)
    seeds, functions = range(count), sound_functions()
    print("| Sound studies | With a warning | Worst function |\n|---|---|---|")
    shares = np.array([false_alarms(function, seeds) for function in functions.values()])
    rows = {f"`sobol`, n = {n}": column for n, column in zip(SIZES, shares.T, strict=True)}
    for call, args in (gsa.screen, ()), (gsa.adaptive_totals, (20_000,)):
        rows[f"`{call.__name__}`"] = np.mean(
            [
                [warns(call(f.model, f.problem, *args, rng=seed, workers=1)) for f in functions.values()]
                for seed in seeds[: count // 5]
            ],
            axis=0,
        )
    for label, row in rows.items():
        worst = f"{100 * row.max():.1f} % ({list(functions)[row.argmax()]})" if row.any() else ""
        print(f"| {label} | {100 * row.mean():.2f} % | {worst} |")
    print("\n| Fault | With a warning |\n|---|---|")
    for label, study in FAULTY.items():
        print(f"| {label} | {100 * np.mean([warns(study(seed)) for seed in seeds]):.0f} % |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
