"""A simulator that owns the main loop. Stop it at any time; run again, it goes on from its file.

python own_loop.py
"""

from pathlib import Path

import numpy as np

import gsa_fast as gsa

FILE, BLOCKS, ENSEMBLE = Path("oscillator.gsa"), 1024, 64


def simulate(members):
    """Step a whole ensemble of damped oscillators through time, and return each one's largest swing."""
    mass, stiffness, damping = members.T
    position, speed, peak = np.zeros((3, len(members)))
    for step in range(500):
        speed += 0.02 * (np.sin(0.02 * step) - damping * speed - stiffness * position) / mass
        position += 0.02 * speed
        peak = np.maximum(peak, abs(position))
    return peak


problem = gsa.Problem({"mass": (0.8, 1.2), "stiffness": (1.5, 2.5), "damping": (0.1, 0.5)})
study = gsa.load(FILE) if FILE.exists() else gsa.SobolStudy(problem, rng=0)
while study.n < BLOCKS:
    ids, x = study.pending() if study.n_pending else study.ask(ENSEMBLE)
    study.tell(ids, simulate(x))
    study.save(FILE)
print(study.result())
