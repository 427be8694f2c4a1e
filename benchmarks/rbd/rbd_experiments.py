"""The experiments of Tissot and Prieur (2010): their table and figures in docs/measurements/papers.md.

Run it from the repository's root, as ``python -m benchmarks.rbd.rbd_experiments``.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gsa_fast as gsa
from gsa_fast import testfunctions

from .bench_rbd import PAPER_G, replicas, total_quadratic_error

FIGURES = Path(__file__).parents[2] / "docs" / "figures"
G = testfunctions.sobol_g(PAPER_G)
PAIRS = np.triu_indices(8, 1)
EXACT = {
    "first_order": G.first_order,
    "second_order": (np.outer(G.first_order, G.first_order) * G.variance)[PAIRS],
}
KINDS = {"raw": "#E69F00", "corrected": "#0072B2"}


def listed(values):
    return values[PAIRS] if values.ndim == 2 else values


def experiment(ax, index, n, **options):
    """Draw boxes of the raw and the corrected estimates, and print their errors."""
    exact = EXACT[index]
    order, cells = np.argsort(-exact, kind="stable"), [index, n]
    for shift, (kind, colour) in zip((-0.2, 0.2), KINDS.items(), strict=True):
        results = replicas(G, n, correct_bias=kind == "corrected", **options)
        found = np.array([listed(getattr(result, index)) for result in results])
        lines = {f"{part}props": {"color": colour} for part in ("box", "whisker", "cap", "median")}
        places = np.arange(len(exact)) + shift
        ax.boxplot(found[:, order], positions=places, widths=0.3, showfliers=False, **lines)
        ax.plot([], [], color=colour, label=kind)
        errors = found.mean(axis=0) - exact
        cells.append(f"{errors.min():+.4f} to {errors.max():+.4f}")
    ends = np.array([list(map(listed, result.confidence_interval(index))) for result in results])
    covered = (ends[:, 0] <= exact) & (exact <= ends[:, 1])
    width = np.median((ends[:, 1] - ends[:, 0]).mean(axis=0) / (2 * 1.96 * found.std(axis=0)))
    cells += [f"{found.std(axis=0).max():.4f}", f"{100 * covered.mean():.1f} %", f"{width:.1f}"]
    print("", *cells, results[0].n_runs, "", sep=" | ")
    names = np.array(
        [f"{i + 1},{j + 1}" for i, j in zip(*PAIRS, strict=True)] if len(exact) > 8 else G.problem.names
    )
    ax.plot(exact[order], "k_", markersize=16, label="exact")
    ax.set_xticks(range(len(exact)), names[order], fontsize="small")
    ax.set_title(f"{index.replace('_', ' ').capitalize()}, n = {n}", loc="left")


def main():
    print("index, n, errors of the raw and corrected means, largest deviation, coverage, width ratio, runs")
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
    for ax, n in zip(axes, (501, 2001), strict=False):
        experiment(ax, "first_order", n)
        ax.set(ylim=(-0.04, 0.26), ylabel="index")
    axes[1].legend(frameon=False)
    sizes = [101, 251, 501, 1001, 2001, 4001, 8001, 16_001]
    for kind, colour in KINDS.items():
        errors = [total_quadratic_error(n, kind == "corrected") for n in sizes]
        axes[2].loglog(sizes, errors, "o-", color=colour)
        print(kind, dict(zip(sizes, np.round(errors, 4).tolist(), strict=True)))
    axes[2].set_xlabel("n")
    axes[2].set_title("Total quadratic error", loc="left")
    figure.savefig(FIGURES / "rbd-first-order.png", dpi=80)

    figure, axes = plt.subplots(1, 2, figsize=(11, 3.4), width_ratios=(1, 3.2), layout="constrained")
    for ax, index in zip(axes, EXACT, strict=True):
        experiment(ax, index, 4001, second_order=True)
    axes[0].set_ylabel("index")
    axes[1].legend(frameon=False, ncols=3)
    figure.savefig(FIGURES / "rbd-second-order.png", dpi=80)

    ishigami = testfunctions.ishigami()
    result = gsa.rbd_fast(ishigami.model, ishigami.problem, 10_001, rng=0)
    gsa.plots.spectra(result).figure.savefig(FIGURES / "rbd-spectra.png", dpi=80)


if __name__ == "__main__":
    main()
