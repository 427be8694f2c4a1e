"""Which of the 325 reactions of GRI-Mech 3.0 decide the ignition delay of methane? Needs Cantera.

Each rate is uncertain by a factor of 2 either way. With --check, a radial study of the leaders follows.
"""

import sys
from functools import cache

import cantera
import numpy as np
from scipy import stats

import gsa_fast as gsa


@cache
def mechanism():
    """Each worker builds its own solver."""
    return cantera.Solution("gri30.yaml")


def log_delay(multipliers):
    """Return the logarithm of the time in which a mixture at 1400 K and 10 bar heats up by 400 K."""
    gas = mechanism()
    gas.TPX = 1400, 10e5, "CH4:1, O2:2, N2:7.52"
    for reaction, multiplier in enumerate(multipliers):
        gas.set_multiplier(multiplier, reaction)
    reactor = cantera.IdealGasConstPressureReactor(gas, clone=False)
    network = cantera.ReactorNet([reactor])
    network.rtol, network.atol = 1e-6, 1e-12
    now = 0.0, reactor.T
    while now[1] < 1800:
        before, now = now, (network.step(), reactor.T)
    return np.log(np.interp(1800, [before[1], now[1]], [before[0], now[0]]))


if __name__ == "__main__":
    from ignition import log_delay  # so that the workers import this file, and keep their solver

    names = [f"{i + 1}: {reaction.equation}" for i, reaction in enumerate(mechanism().reactions())]
    problem = gsa.Problem(dict.fromkeys(names, stats.loguniform(0.5, 2)))
    result = gsa.surrogate_indices(log_delay, problem, 1024, workers=-1, rng=0)
    print(result.to_pandas().nlargest(5, "total_order").filter(like="total").round(4))
    print(f"unexplained: {result.unexplained:.2%}")

    if "--check" in sys.argv:
        leaders = [names[i] for i in np.argsort(-result.total_order)[:5]]
        inputs = dict.fromkeys(names, stats.loguniform(0.5, 2))
        screened = gsa.Problem(inputs, groups={"rest": [name for name in names if name not in leaders]})
        print(gsa.sobol(log_delay, screened, 2048, estimator="saltenis", workers=-1, rng=1))
