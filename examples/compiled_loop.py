"""A compiled loop of your own that calls the sequence, the radial step and the sums.

python compiled_loop.py
"""

import numba
import numpy as np

import gsa_fast as gsa
from gsa_fast import streaming


@numba.njit(parallel=True)
def simulate(state):
    for batch in numba.prange(len(state.batches)):
        base, x, y = np.empty(state.n_base), np.empty(state.k), np.empty(state.n_runs)
        for block in range(state.batches[batch, 0], state.batches[batch, 1]):
            streaming.start_block(state, block, base)
            for run in range(state.n_runs):
                streaming.step(state, run, base, x)
                y[run] = x[0] + 2 * x[1] * x[2]
            streaming.add_block(state, block, y)


stream = streaming.Stream(gsa.Problem.unit(3), 4096, rng=0)
simulate(stream.state)
print(stream.result())
