"""Print what the checks of a result and the allowance for ties add to our rows of the peer benchmark.

    python -m benchmarks.sobol.checks_cost [WORD ...]   # every row, or those whose label has a WORD

Calls with and without them take turns in one process. The time is that of the calling thread, and what is
added is the median over the turns.
"""

import sys
import time
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

from benchmarks import contenders, peers

SECONDS = 1.5
WITHOUT = {
    "gsa_fast._results.variance.only_rounding": lambda estimates, centre, count: centre != centre,
    "gsa_fast._methods.sobol.result.with_checks": lambda values: values,
    "gsa_fast._methods.sobol.errors.TiedEstimates._shared": lambda self: {},
}


def timed(call, patches):
    with ExitStack() as stack:
        for name, stand_in in patches.items():
            stack.enter_context(patch(name, stand_in))
        start = time.thread_time()
        call()
        return time.thread_time() - start


def main(words):
    print("| Row | Without | With | Added |\n|---|---|---|---|")
    for label, task, workload in peers.AGAINST_PEERS:
        if task in ("sobol", "analysis", "rbd") and any(word in label for word in words or [""]):
            call, times = getattr(contenders, f"{task}_ours")(contenders.Workload(**workload)), []
            call()
            while len(times) < 3 or np.sum(times) < SECONDS:
                times.append([timed(call, WITHOUT), timed(call, {})])
            without, with_checks = 1e3 * np.median(times, axis=0)
            added = 100 * np.median([after / before - 1 for before, after in times])
            print(f"| {label} | {without:.4g} ms | {with_checks:.4g} ms | {added:.1f} % |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
