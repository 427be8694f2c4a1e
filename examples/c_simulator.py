"""A C simulator, first as a library and then as a program.

gcc -O2 -shared -fPIC beam.c -o libbeam.so -lm
gcc -O2 beam.c -o beam -lm
python c_simulator.py ./libbeam.so ./beam
"""

import sys

from scipy import stats

import gsa_fast as gsa

library, program = sys.argv[1:]
problem = gsa.Problem(
    {
        "modulus": stats.norm(2.9e7, 1.45e6),
        "horizontal_load": stats.norm(500, 100),
        "vertical_load": stats.norm(1000, 100),
        "width": (3.8, 4.2),
        "thickness": (1.9, 2.1),
    }
)

# The function keeps no state, so two threads may call it at once.
print(gsa.sobol(gsa.CModel(library, "beam", outputs=2), problem, 1024, workers=2, rng=0))
print(gsa.sobol(gsa.Command([program], timeout=60), problem, 1024, workers=2, rng=0))
