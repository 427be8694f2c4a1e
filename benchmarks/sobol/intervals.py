"""Print how often Sobol' intervals and `tol` hold, and how wide the intervals are.

python -m benchmarks.sobol.intervals
"""

import numpy as np

import gsa_fast as gsa
from gsa_fast import testfunctions

SEEDS = range(200)
INDICES = "first_order", "total_order"


def stacked(result):
    return np.concatenate([getattr(result, index) for index in INDICES])


def ends(result, **options):
    return np.concatenate([result.confidence_interval(index, **options) for index in INDICES], axis=1)


def main():
    print(
        "| Function | Coverage, n = 256 | 1024 | 8192 | Worst index | Width / "
        "bootstrap's | All within tol = 0.01 |"
    )
    print("|---|---|---|---|---|---|---|")
    for name in "ishigami", "sobol_g", "wing_weight", "borehole":
        function = getattr(testfunctions, name)()

        def study(n, seed, function=function, **options):
            return gsa.sobol(function.model, function.problem, n, rng=seed, **options)

        exact = stacked(function if function.first_order is not None else study(2**23, len(SEEDS)))
        bounds = np.array([[ends(study(n, seed)) for seed in SEEDS] for n in (256, 1024, 8192)])
        covered = ((bounds[:, :, 0] <= exact) & (exact <= bounds[:, :, 1])).mean(axis=1)
        kept = [study(1024, seed, keep_outputs=True) for seed in SEEDS[:20]]
        batches, rows = (
            sum(np.diff(ends(r, method=m), axis=0) for r in kept) for m in ("batches", "bootstrap")
        )
        within = np.mean([abs(stacked(study(2**22, seed, tol=0.01)) - exact).max() <= 0.01 for seed in SEEDS])
        shares = [f"{100 * share:.1f} %" for share in (*covered.mean(axis=1), covered.min(), within)]
        print(f"| {name} |", " | ".join([*shares[:4], f"{np.median(batches / rows):.2f}", shares[4]]), "|")


if __name__ == "__main__":
    main()
