"""A study on a Dask cluster. For a real one, pass its scheduler's address to Client.

python dask_cluster.py
"""

import math

from dask.distributed import Client, LocalCluster

import gsa_fast as gsa


def model(x):
    return math.exp(x[0] * x[1]) + x[2] / 4


if __name__ == "__main__":
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        print(gsa.sobol(model, gsa.Problem.unit(3), 4096, executor=client, checkpoint="cluster.gsa", rng=0))
