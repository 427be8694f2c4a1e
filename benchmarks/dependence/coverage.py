"""Each index's error, and how often its 95 % interval covers it: python -m benchmarks.dependence.coverage"""

import sys
from typing import Any

import numpy as np

import gsa_fast as gsa
from benchmarks.contenders import Workload, shapley_salib

from .cases import CASES, Case, g_function


def scores(case: Case, n: int, seeds: int) -> dict[str, Any]:
    """Return the root mean square error of each index, and the share of its intervals that cover."""
    found: dict[str, list[Any]] = {name: [] for name in case.exact}
    for seed in range(seeds):
        for method, names in (gsa.sobol, ("first_order", "total_order")), (gsa.shapley, ("shapley",)):
            if names[0] in case.exact:
                result = method(case.model, case.problem, n, rng=seed, workers=1)
                for name in names:
                    exact, (low, high) = case.exact[name], result.confidence_interval(name)
                    covered = (low - 1e-6 <= exact) & (exact <= high + 1e-6)  # some values have six digits
                    found[name].append([np.mean((getattr(result, name) - exact) ** 2), covered.mean()])
    return {name: np.mean(rows, axis=0) ** [0.5, 1] for name, rows in found.items()}


def print_shapley_errors(k: int = 100, n: int = 2**13, seeds: int = 20) -> None:
    """Compare with SALib at equal runs."""
    case = g_function(k)
    for label, method in {
        "gsa_fast": lambda seed: gsa.shapley(case.model, case.problem, n, rng=seed).shapley,
        "SALib": lambda seed: shapley_salib(Workload(k, n), seed)(),
    }.items():
        errors = np.array([method(seed) for seed in range(seeds)]) - case.exact["shapley"]
        print(f"The root mean square error of {label} is {np.sqrt(np.mean(errors**2)):.5f}")


if __name__ == "__main__" and sys.argv[1:] == ["salib"]:
    print_shapley_errors()
elif __name__ == "__main__":
    for label, make in CASES.items():
        case = make()
        for n in 256, 1024, 4096:
            found = scores(case, n, int(sys.argv[1]) if sys.argv[1:] else 100)
            cells = (f"{name} {error:.4f} {100 * share:3.0f} %" for name, (error, share) in found.items())
            print(f"{label:20}{n:6} ", "   ".join(cells), flush=True)
