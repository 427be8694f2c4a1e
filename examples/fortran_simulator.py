"""A Fortran simulator with an output for each minute.

gfortran -O2 -shared -fPIC cooling.f90 -o libcooling.so
python fortran_simulator.py ./libcooling.so
"""

import sys

import gsa_fast as gsa

problem = gsa.Problem(
    {"start": (700, 900), "air": (280, 310), "convection": (0.002, 0.004), "emissivity": (0.3, 0.9)}
)
result = gsa.sobol(gsa.CModel(sys.argv[1], "cooling", outputs=30), problem, 1024, rng=0)
for minute in 1, 10, 30:
    print(f"After {minute} min, {result.names[result.total_order[minute - 1].argmax()]} matters most.")
print(result.aggregate())
