"""A study on MPI ranks. Rank 0 runs this file, and the others do its tasks.

mpiexec -n 3 python -m mpi4py.futures mpi_pool.py
"""

import math

from mpi4py.futures import MPIPoolExecutor

import gsa_fast as gsa


def model(x):
    return math.exp(x[0] * x[1]) + x[2] / 4


if __name__ == "__main__":
    with MPIPoolExecutor() as pool:
        print(gsa.sobol(model, gsa.Problem.unit(3), 4096, executor=pool, checkpoint="cluster.gsa", rng=0))
