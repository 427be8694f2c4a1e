"""Print the tables of ratios to peers, measured in one run.

    pip install ".[bench]"              # jaxgsa needs Python 3.12 or later
    python -m benchmarks.peers [WORD]   # every row, or those whose label has WORD

Each cell is a process of its own, so that its peak memory is its own. Its time is the best of several calls
after a first one, which compiles. A call of over 20 s is made only once. Two of our own calls that are
compared take turns in one process.
"""

import json
import os
import platform
import resource
import subprocess
import sys
import time
import warnings
from functools import cache
from importlib import metadata, util

import numpy as np

PEERS = {"scipy": "SciPy", "salib": "SALib", "openturns": "OpenTURNS", "jaxgsa": "jaxgsa"}
MODULES = {"salib": "SALib"}
TIME_LIMIT = 120
MEMORY_LIMIT = 0.85 * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
FORMS = {"point": "`@njit`, one point", "tile": "`@njit`, vectorized", "numpy": "NumPy, vectorized"}
SIZES = [(10, 2**17), (100, 2**13), (1000, 2**10)]

# A label, the task in contenders.py, and its workload.
AGAINST_PEERS = [
    *(
        (f"G, k = {k}, n = {n}: {label}", "sobol", {"k": k, "n": n, "form": form})
        for form, label in FORMS.items()
        for k, n in SIZES
    ),
    ("G, k = 10000, n = 64: `@njit`, vectorized", "sobol", {"k": 10_000, "n": 64}),
    ("G, k = 30, n = 8192: second order", "sobol", {"k": 30, "n": 8192, "second_order": True}),
    ("G, k = 100, n = 8192: normal inputs", "sobol", {"k": 100, "n": 8192, "law": "normal"}),
    ("G, k = 100, n = 8192: 100 equal betas", "sobol", {"k": 100, "n": 8192, "law": "beta"}),
    *(
        (f"Quadratics, k = {k}, n = {n}", "sobol", {"k": k, "n": n, "kind": "quadratics"})
        for k, n in SIZES[:2]
    ),
    ("Epidemic ODE, k = 8, n = 8192", "sobol", {"k": 8, "n": 8192, "form": "point", "kind": "ode"}),
    (
        "1000 outputs, k = 10, n = 4096: one point",
        "sobol",
        {"k": 10, "n": 4096, "form": "point", "kind": "series"},
    ),
    ("1000 outputs, the analysis alone", "analysis", {"k": 10, "n": 4096, "kind": "series"}),
    *(
        (
            f"Kucherenko, k = {k}, n = {n}: {law} inputs",
            "kucherenko",
            {"k": k, "n": n, "law": law, "correlated": True},
        )
        for law in ("uniform", "normal")
        for k, n in ((10, 2**17), (100, 2**12))
    ),
    *(
        (f"{name}, k = 100, n = {n}: {FORMS[form]}", name.lower(), {"k": 100, "n": n, "form": form})
        for name, n in (("Shapley", 8192), ("Morris", 1000), ("RBD", 100_001))
        for form in ("point", "tile")
    ),
    ("RBD, k = 100, n = 100001: quadratics", "rbd", {"k": 100, "n": 100_001, "kind": "quadratics"}),
    ("Given data: delta, k = 10, n = 16383", "delta", {"k": 10, "n": 16_383}),
    ("Given data: EASI, k = 100, n = 100001", "easi", {"k": 100, "n": 100_001}),
    ("Given data: PAWN, k = 100, n = 100000", "pawn", {"k": 100, "n": 100_000}),
    ("Given data: PRCC, k = 100, n = 100000", "prcc", {"k": 100, "n": 100_000}),
    ("Sobol' points, 2^20 x 64", "points", {"k": 64, "n": 2**20}),
    ("The README's example as a process", "process", {"k": 10, "n": 4096}),
]


def _cell(task, workload, **options):
    return json.dumps([task, workload, options], sort_keys=True)


def _pairs():
    """Yield a label, two cells, and the ratio of the first's model runs to the second's."""
    from gsa_fast import designs

    for form in "point", "tile":
        for k, n in SIZES:
            w = {"k": k, "n": n, "form": form}
            yield (
                f"One thread / all threads: k = {k}, {FORMS[form]}",
                _cell("sobol_ours", w, workers=1),
                _cell("sobol_ours", w),
                1,
            )
    w = {"k": 100, "n": 8192, "kind": "quadratics"}
    for label, cell in {
        "normal inputs / uniform": _cell("sobol_ours", w | {"law": "normal"}),
        "100 equal betas / uniform": _cell("sobol_ours", w | {"law": "beta"}),
        "100 different betas / uniform": _cell("sobol_ours", w | {"law": "betas"}),
        "spectral estimator / default": _cell("sobol_ours", w, estimator="spectral"),
    }.items():
        yield f"Quadratics, k = 100: {label}", cell, _cell("sobol_ours", w), 1
    w = {"k": 100, "n": 8192}
    yield "C model / a bare loop of its calls, k = 100", _cell("c_ours", w), _cell("c_bare", w), 1
    w = {"k": 3, "n": 1024}
    yield (
        "Python model of 1 ms: one worker / two",
        _cell("python_ours", w),
        _cell("python_ours", w, workers=2),
        1,
    )
    w = {"k": 1000, "n": 1024}
    yield (
        "Per run, k = 1000: n = 16384 / n = 1024",
        _cell("sobol_ours", w | {"n": 16384}),
        _cell("sobol_ours", w | {"form": "tile"}),
        16,
    )
    w = {"k": 100, "n": 100_001, "form": "point"}
    yield (
        "RBD with intervals / without, k = 100, one point",
        _cell("rbd_ours", w, intervals=True),
        _cell("rbd_ours", w),
        1,
    )
    w = {"k": 10, "n": 4096}
    yield (
        "Empty kernel cache / SciPy's process",
        _cell("process_ours", w, cold=True),
        _cell("process_scipy", w),
        1,
    )
    others = [
        ("Radial", 3),
        ("Winding",),
        ("Winding", True),
        ("Symmetric", 2),
        ("Symmetric", 4),
        ("Owen",),
        ("Couples",),
        ("Successive",),
    ]
    for form in "point", "tile":
        w = {"k": 100, "n": 8192, "form": form}
        for name, *args in others:
            design, estimator = getattr(designs, name)(*args), "owen" if name == "Owen" else "saltenis"
            cell = _cell("sobol_ours", w, design=[name, *args], estimator=estimator)
            yield (
                f"Per run, {design} / default, {FORMS[form]}",
                cell,
                _cell("sobol_ours", w),
                design.cost(100, 8192) / (102 * 8192),
            )


def _seconds(call):
    began = time.perf_counter()
    value = call()
    return time.perf_counter() - began, value


def _best_of(calls, seconds):
    """Time calls in turn, so that a busy moment of the machine falls on all alike. Return each one's best."""
    rounds, end = [], time.monotonic() + seconds
    while len(rounds) < 2 or time.monotonic() < end:
        rounds.append([_seconds(call)[0] for call in calls])
    return np.min(rounds, axis=0).tolist()


def measure_here(cell, *others):
    """Time a cell in this process, beside any others, and print the figures as JSON."""
    from benchmarks import contenders

    def prepared(cell):
        task, workload, options = json.loads(cell)
        return getattr(contenders, task)(contenders.Workload(**workload), **options)

    warnings.simplefilter("ignore")
    first, value = _seconds(call := prepared(cell))
    if first < 20:
        call()
    peak = resource.getrusage(
        resource.RUSAGE_CHILDREN if "process" in cell else resource.RUSAGE_SELF
    ).ru_maxrss
    calls = [call, *map(prepared, others)]
    for other in calls[1:]:
        other()
    seconds = _best_of(calls, 3 * len(calls)) if first < 20 or others else [first]
    value = None if value is None else np.ravel(value)[:10].tolist()
    print(
        json.dumps(
            {"seconds": seconds, "peak": peak * (1 if sys.platform == "darwin" else 1024), "value": value}
        )
    )


def _resident(pid):
    try:
        with open(f"/proc/{pid}/statm") as file:
            return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0


@cache
def measure(*cells):
    """Return a cell's measurements, or the reason why there are none."""
    command, began = [sys.executable, "-m", "benchmarks.peers", "--cell", *cells], time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        while True:
            try:
                out, err = child.communicate(timeout=0.25)
                break
            except subprocess.TimeoutExpired:
                late = time.monotonic() - began > TIME_LIMIT
                if late or _resident(child.pid) > MEMORY_LIMIT:
                    child.kill()
                    return f"over {TIME_LIMIT} s" if late else f"over {MEMORY_LIMIT / 1e9:.0f} GB"
    if child.returncode:
        print(cells, err[-600:], file=sys.stderr)
        return "fails"
    return json.loads(out.splitlines()[-1])


def _time(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def _size(size):
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _peer_cell(task, peer, workload, ours):
    from benchmarks import contenders

    lacks = {"scipy": workload.get("second_order"), "salib": workload.get("law") == "beta"}.get(peer)
    if not hasattr(contenders, f"{task}_{peer}") or lacks:
        return "-"
    if not util.find_spec(MODULES.get(peer, peer)):
        return "not installed"
    design = workload["n"] * (workload["k"] + 2) * workload["k"] * 8
    if task == "sobol" and design > MEMORY_LIMIT:
        return f"needs {design / 1e9:.0f} GB"
    if workload.get("form") != "numpy":  # a peer's compiled model is the same for both of our forms
        workload = {name: value for name, value in workload.items() if name != "form"}
    if isinstance(theirs := measure(_cell(f"{task}_{peer}", workload)), str):
        return theirs
    agrees = None in (theirs["value"], ours["value"]) or np.allclose(
        theirs["value"], ours["value"], atol=0.25 * np.abs(ours["value"]).max()
    )
    ratio = theirs["seconds"][0] / ours["seconds"][0]
    return f"{ratio:.{0 if ratio >= 20 else 1 if ratio >= 2 else 2}f}x, {_size(theirs['peak'])}" + (
        "" if agrees else " (other indices)"
    )


def _row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def main(word=""):
    from benchmarks import contenders

    versions = [
        f"{name} {metadata.version(name)}"
        for name in ("numba", "numpy", *PEERS)
        if util.find_spec(MODULES.get(name, name))
    ]
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python "
        f"{platform.python_version()}, {', '.join(versions)}\n"
    )
    _row("Study", "gsa_fast", "Bare model (ours / bare)", *PEERS.values())
    _row(*["---"] * (3 + len(PEERS)))
    for label, task, workload in AGAINST_PEERS:
        if word in label:
            names = [name for name in (f"{task}_ours", f"{task}_bare") if hasattr(contenders, name)]
            ours = measure(*(_cell(name, workload) for name in names))
            own, *bare = ours["seconds"]
            limit = f"{_time(bare[0])} ({own / bare[0]:.2f})" if bare else "-"
            peers = (_peer_cell(task, peer, workload, ours) for peer in PEERS)
            _row(label, f"{_time(own)}, {_size(ours['peak'])}", limit, *peers)
    print()
    _row("Comparison", "Ratio", "First", "Second")
    _row(*["---"] * 4)
    for label, *cells, runs in _pairs():
        if word in label:
            first, second = (found := measure(*cells))["seconds"]
            _row(
                label,
                f"{first / second / runs:.2f}",
                f"{_time(first)}, {_size(found['peak'])}",
                _time(second),
            )


if __name__ == "__main__":
    measure_here(*sys.argv[2:]) if sys.argv[1:2] == ["--cell"] else main(*sys.argv[1:])
