"""Make the spectral estimator's tables and figure in docs/measurements/few-runs.md.

python -m benchmarks.sobol.spectral_figures [PART ...]
"""

import sys
from pathlib import Path

from .bench_spectral import ESTIMATORS, gain, geometric_mean, score
from .spectral_functions import MAKERS

FIGURE = Path(__file__).parents[2] / "docs" / "figures" / "spectral.png"
DRAWN = ["K", "G* 5", "lognormal, ratio", "steps, product", "indicator, limit state", "waves, product"]


def functions():
    print("| Function | Error | Gain | Coverage | Width |\n|---|---|---|---|---|")
    for name in MAKERS:
        default, own = (score(name, estimator) for estimator in ESTIMATORS)
        cells = (
            f"{own.error:.5f}",
            f"{gain(name):.1f}",
            f"{own.coverage:.0%}",
            f"{own.width / default.width:.2f}",
        )
        print("|", " | ".join([name, *cells]), "|")
    print(f"Geometric mean of the gains: {geometric_mean([gain(name) for name in MAKERS]):.2f}")


def size(n, seeds):
    gains, scores = (
        [gain(name, n, seeds) for name in MAKERS],
        [score(name, "spectral", n, seeds) for name in MAKERS],
    )
    errors, coverages, _ = zip(*scores, strict=True)
    print(
        f"| {n:,} | {seeds} | {geometric_mean(gains):.1f} | {min(gains):.2f} | {max(errors):.4f} | "
        f"{sum(coverages) / len(coverages):.0%} | {min(coverages):.0%} |"
    )


def figure():
    from matplotlib.figure import Figure

    sizes, sheet = [2**j for j in range(6, 15, 2)], Figure((9, 5), layout="constrained")
    for name, ax in zip(DRAWN, sheet.subplots(2, 3, sharex=True, sharey=True).flat, strict=True):
        for estimator, marker in zip(ESTIMATORS, "os", strict=True):
            ax.loglog(sizes, [score(name, estimator, n, 20).error for n in sizes], marker=marker)
        ax.set_title(name)
    sheet.supxlabel("n")
    sheet.supylabel("mean absolute error of first_order")
    sheet.axes[0].legend(ESTIMATORS, frameon=False)
    sheet.savefig(FIGURE, dpi=75)


PARTS = {
    "functions": functions,
    **{str(n): lambda n=n, seeds=seeds: size(n, seeds) for n, seeds in ((128, 50), (8192, 20), (65536, 5))},
    "figure": figure,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
