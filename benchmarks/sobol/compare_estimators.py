"""Repeat the experiments of Saltelli and others (2010) and Lo Piano and others (2021).

``python -m benchmarks.sobol.compare_estimators`` makes their part of docs/measurements/papers.md.
"""

from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import gsa_fast as gsa
from gsa_fast._methods.convergence.result import ORDERS, equal_cost_ratios
from gsa_fast.designs import Radial, Symmetric
from gsa_fast.testfunctions._names import named

from .bench_accuracy import LO_PIANO_FUNCTIONS, METHODS, SALTELLI_FUNCTIONS, WITH_FIRST_ORDER, blocks_for

FIGURES = Path(__file__).parents[2] / "docs" / "figures"
FEWEST_RUNS, DOUBLINGS, RESAMPLES = 1500, 5, 400
# Each comparison is (challenger, reference).
SALTELLI = [
    ("sobol2007", "saltelli"),
    *((method, "saltenis") for method in ("radial on B", "winding", "2 resamples", "3 resamples")),
]
LO_PIANO = {
    "Other estimators and designs": [
        (method, "saltenis") for method in ("glen-isaacs", "owen", "successive", "couples", "one trajectory")
    ],
    "More matrices": [(f"symmetric {count}", "saltenis") for count in (2, 3, 4, 6)],
    "Lamboni": [(f"lamboni {count}", f"symmetric {count}") for count in (3, 4, 6)],
}


def schemes(name):
    """Return the paper's way of making replicas for a function, and scrambling."""
    own = "columns" if name in LO_PIANO_FUNCTIONS else "shift" if name.startswith("g_star") else "rows"
    return own, "scramble"


@cache
def measure(name, method, scheme):
    """Run 50 replicas of one method. The seed is shared, so all methods meet the same replicas."""
    function = named(name)
    sizes = blocks_for(FEWEST_RUNS, function, method) * 2 ** np.arange(DOUBLINGS + 1)
    return gsa.convergence(
        function, sizes, estimators=[METHODS[method]], replication=scheme, rng=0, workers=1
    )


def ratio(name, comparison, scheme, index="total_order"):
    """Return the ratio of errors at equal cost, with a tilde if its 95 % interval over replicas holds 1."""
    results = [measure(name, method, scheme) for method in reversed(comparison)]
    n_runs = np.concatenate([result.n_runs for result in results])
    errors = np.concatenate([result._errors[ORDERS.index(index)] for result in results])
    draws = np.random.default_rng(0).integers(errors.shape[-1], size=(RESAMPLES, errors.shape[-1]))
    resampled = [equal_cost_ratios(n_runs, errors[..., draw].mean(axis=-1))[1] for draw in draws]
    low, high = np.quantile(resampled, [0.025, 0.975])
    value = equal_cost_ratios(n_runs, errors.mean(axis=-1))[1]
    return "≈" * bool(low <= 1 <= high) + (f"{value:.2f}" if value < 9.995 else f"{value:.0f}")


def table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def paper_table(title, functions, comparisons):
    rows = [
        [name, *(" / ".join(ratio(name, pair, scheme) for scheme in schemes(name)) for pair in comparisons)]
        for name in functions
    ]
    table(title, ["function", *(challenger for challenger, _ in comparisons)], rows)


def estimator_table(index, methods):
    functions = ["ishigami", "g_star1", "g_star2", "k_function", "b_function", "a2", "b1", "c1"]
    rows = [
        [method, *(ratio(name, (method, "saltelli"), "scramble", index) for name in functions)]
        for method in methods
    ]
    table(index, ["estimator", *functions], rows)


def design_table():
    """Lo Piano and others, Table 3."""
    sizes = {2: 32, 3: 16, 4: 8, 5: 4, 7: 2, 10: 1}
    rows = [
        [f"`{design._label()}`", n, design.cost(6, n), design.effects(6, n)]
        + [f"{value:.3g}" for value in (design.economy(6), design.explorativity(6), design.discrepancy(6, n))]
        for design, n in [(Radial(), 64), *((Symmetric(count), n) for count, n in sizes.items())]
    ]
    table("Designs", ["design", "n", "runs", "effects", "economy", "explorativity", "discrepancy"], rows)


def figure(file, panels, shared_legend):
    """Draw a panel for each (function, methods), with the paper's own way of making replicas."""
    import matplotlib.pyplot as plt

    sheet, axes = plt.subplots(2, 4, figsize=(12, 6), layout="constrained")
    for ax, (name, methods) in zip(axes.flat, panels, strict=True):
        results = [measure(name, method, schemes(name)[0]) for method in methods]
        arrays = {
            key: np.concatenate([getattr(result, key) for result in results])
            for key in ("n_runs", "total_order_error", "first_order_error")
        }
        gsa.plots.error_against_cost(SimpleNamespace(labels=methods, **arrays), ax)
        ax.set_title(name, loc="left")
        ax.set_xticks([2_000, 10_000, 50_000], ["2,000", "10,000", "50,000"])
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        ax.get_legend().remove()
        if not shared_legend:
            ax.legend(ax.lines, methods, frameon=False)
    if shared_legend:
        sheet.legend(ax.lines, methods, loc="outside lower center", ncols=len(methods), frameon=False)
    FIGURES.mkdir(exist_ok=True)
    sheet.savefig(FIGURES / file, dpi=75)


def main():
    design_table()
    paper_table("Saltelli", SALTELLI_FUNCTIONS, SALTELLI)
    for title, comparisons in LO_PIANO.items():
        paper_table(title, LO_PIANO_FUNCTIONS, comparisons)
    questions = [
        ("saltelli", "sobol2007"),
        ("saltenis", "radial on B"),
        ("saltenis", "winding"),
        ("saltenis", "2 resamples", "3 resamples"),
    ]
    # The paper's best case for each question, and then its worst.
    cases = ["k_function", "g_star3", "k_function", "g_star3", *["g_star6"] * 4]
    figure("saltelli-2010.png", zip(cases, questions * 2, strict=True), shared_legend=False)
    many = [f"{kind} {count}" for count in (3, 6) for kind in ("symmetric", "lamboni")]
    methods = ["saltenis", "glen-isaacs", "owen", "symmetric 2", *many]
    figure("lo-piano-2021.png", [(name, methods) for name in LO_PIANO_FUNCTIONS], shared_legend=True)
    estimator_table("total_order", [*WITH_FIRST_ORDER[3:], "saltenis"])  # the others have the same totals
    estimator_table("first_order", [name for name in WITH_FIRST_ORDER[1:] if name != "sobol2007"])


if __name__ == "__main__":
    main()
