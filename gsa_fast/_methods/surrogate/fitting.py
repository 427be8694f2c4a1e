"""Fitting surrogates to all the runs and to five folds of them, whose held-out error makes every choice."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from gsa_fast._base.checks import Array
from gsa_fast._methods.surrogate import process
from gsa_fast._methods.surrogate.blend import Blend
from gsa_fast._methods.surrogate.chaos import Basis, Chaos, weighted_sum
from gsa_fast._methods.surrogate.laws import COORDINATES
from gsa_fast._methods.surrogate.points import Points
from gsa_fast._methods.surrogate.process import Process, Settings, tuned
from gsa_fast._methods.surrogate.search import ALL_OPEN, Search

FOLDS = 5
_MOST_COMPONENTS = 16
_GOOD_ENOUGH = 2e-4  # of the variance; the process's cells could not do better
_ALL_IN_PROCESS = 20
_LEAST_WEIGHT = 0.1


class Fit(NamedTuple):
    """Surrogates of some standardised outputs."""

    whole: Blend
    folds: list[Blend]  # each fitted without the rows of its number
    held_out: Array  # (rows, outputs): what those predict


def _components(y: Array) -> Array:
    """Return ``[component, output]``: orthonormal directions that hold most of the outputs' variance."""
    if y.shape[1] == 1:
        return np.ones((1, 1))
    _, sizes, directions = np.linalg.svd(y[:: -(-len(y) // 512)], full_matrices=False)
    return directions[: np.clip(np.count_nonzero(sizes > 1e-5 * sizes[0]), 1, _MOST_COMPONENTS)]


def _start(chaos: Chaos, suspects: Sequence[int], unexplained: float) -> Settings | None:
    """Choose the inputs of a process, and the settings to tune from, by what the chaos has found."""
    space, shares = chaos.basis.space, chaos.shares() / chaos.coefficients.shape[1]
    shares[list(suspects)] += unexplained / max(1, len(suspects))
    order = np.argsort(-shares, kind="stable")[: process.MOST_INPUTS]
    inputs = order if space.k <= _ALL_IN_PROCESS else order[shares[order] > 0]
    inputs = sorted(inputs.tolist(), key=lambda j: (space.factor_of[j], j))
    sizes = 0.15 * (shares[inputs] + min(unexplained, 1) / max(1, len(inputs)))[:, None] * [1, 1, 0.5, 0.5]
    return Settings(inputs, sizes, 0.05 * float(np.clip(unexplained, 1e-3, 1))) if inputs else None


def _telling(rows: Array, misses: Array, most: int) -> Array:
    """Return the first `most` rows, but with room made for the few that the chaos misses by far the most."""
    worst = np.argsort(-misses[rows], kind="stable")[: most // 8]
    rank = np.arange(len(rows))
    rank[worst[misses[rows[worst]] > 10 * misses.mean()]] = -1
    return np.sort(rows[np.argsort(rank, kind="stable")[:most]])


def _weights(predictions: Array, y: Array) -> Array:
    """Return ``[surrogate, output]``: the best blend of the mean and ``predictions[surrogate, ...]``."""
    weights = np.empty((len(predictions), y.shape[1]))
    for output, target in enumerate(y.T):
        # Among the weights that add up to 1, those that leave the least error.
        errors = np.column_stack([target[:, None] - predictions[:, :, output].T, target])
        errors /= np.sqrt(np.square(errors).sum(axis=0).min()) + 1e-150
        system = np.vstack([errors, np.ones(errors.shape[1])])
        sizes = np.linalg.norm(system, axis=0)
        # Not nnls, which fails on nearly equal columns in SciPy 1.12.
        found = (
            optimize.lsq_linear(system / sizes, np.append(0 * target, 1), (0, np.inf), "bvls", 1e-14).x
            / sizes
        )
        weights[:, output] = np.maximum(found[:-1], 0) / found.sum()
    return weights


def fit(points: Points, y: Array, folds: Array, suspects: Sequence[int], threads: int) -> Fit:
    """Fit ``y[row, output]`` with one set of terms and one kernel. `folds` holds each row's number."""
    directions, every = _components(y), np.arange(points.n)
    scores = y @ directions.T

    def searched(basis: Basis, rows: Array) -> tuple[list[Chaos], float]:
        search, found, errors = Search(basis, points, rows, scores[rows], suspects, threads), [], []
        for chaos in search.fits(y[rows]):
            found.append(chaos)
            errors.append(search.left_out_error() if len(rows) == points.n and len(found) < 3 else np.inf)
        return found, min(errors)

    space = points.space
    best, error = searched(Basis(space, COORDINATES[0], points.n), every)
    seen = range(space.k) if space.k <= ALL_OPEN else np.flatnonzero(best[-1].shares()).tolist()
    kinds = {tuple(space.law(j).shape.nearest(name) for j in seen): name for name in COORDINATES[::-1]}
    for name in sorted(set(kinds.values()) - {COORDINATES[0]}):
        other, its_error = searched(Basis(space, name, points.n), every)
        best, error = (other, its_error) if its_error < error else (best, error)
    training = [np.flatnonzero(folds != fold) for fold in range(FOLDS)]
    chaoses = [*(searched(best[0].basis, rows)[0] for rows in training), best]
    predictions = np.zeros((len(best) + 1, *y.shape))
    held = [(rows := np.flatnonzero(folds == fold), points.take(rows)) for fold in range(FOLDS)]
    for (rows, own), found in zip(held, chaoses, strict=False):
        predictions[:-1, rows] = [chaos.predict(own) for chaos in found]
    unexplained = float(np.square(predictions[:-1] - y).mean(axis=(1, 2)).min())
    misses = np.square(predictions[0] - y).sum(axis=1)
    processes: list[Process | None] = [None] * (FOLDS + 1)
    shared = None
    for at, rows in reversed(list(enumerate([*training, every]))) if unexplained > _GOOD_ENOUGH else ():
        if (settings := shared or _start(chaoses[at][1], suspects, unexplained)) is None:
            continue
        if shared is None:
            some = _telling(rows, misses, process.TUNING_ROWS)
            settings = tuned(settings, points.take(some), scores[some], threads)
            # Among many rows, the few settings cannot flatter the held-out error.
            shared = settings if points.n >= process.TUNING_ROWS else None
        most = min(process.MOST_ROWS, math.isqrt(process.MOST_WORK // len(settings.inputs)))
        rows = _telling(rows, misses, most * len(rows) // points.n)
        processes[at] = found_process = Process(settings, points.take(rows), scores[rows], threads)
        for rows, own in held[at : at + 1]:
            predictions[-1, rows] = found_process.predict(own) @ directions
    weights = _weights(predictions, y)
    if weights[-1].max() < _LEAST_WEIGHT:  # the process is not worth its time
        weights = np.vstack([_weights(predictions[:-1], y), np.zeros(y.shape[1])])
    blends = [
        Blend(weighted_sum(found, weights[:-1]), own if weights[-1].any() else None, directions * weights[-1])
        for found, own in zip(chaoses, processes, strict=True)
    ]
    return Fit(blends[-1], blends[:-1], np.einsum("srm,sm->rm", predictions, weights))
