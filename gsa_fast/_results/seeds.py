"""The warning for a method that takes an input's effect to be smooth, which that of a seed is not."""

from gsa_fast._base.errors import listing
from gsa_fast._problem.problem import Problem, structure


def unseen_seeds(problem: Problem, method: str) -> list[str]:
    """Return the warning if the problem has a `RandomSeed`."""
    seeds = [repr(name) for name, item in structure(problem).inputs.items() if item.is_seed]
    warning = (
        f"{method} cannot follow the effect of a seed, so the indices of {listing(seeds)} miss the noise "
        "that it causes. For the noise's own indices, use gsa_fast.sobol."
    )
    return [warning] if seeds else []
