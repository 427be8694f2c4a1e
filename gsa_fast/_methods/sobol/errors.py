"""Standard errors of Sobol' indices that allow for ties, whose error no spread between batches shows.

The indices say which inputs matter and how much each interacts. A smooth model of that kind, and the ties
among those inputs' dimensions, give the size of the shared error. The factors here were fitted to the
coverage that ``benchmarks.sobol.intervals`` measures.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.ties import digit_masks, pair_ties, step_ties
from gsa_fast._methods.sobol.plan import SobolPlan
from gsa_fast._results.estimates import Estimates, Formula

_BITS = range(6, 17)  # with fewer points all is tied, and with more a tie is deep and its error small
_MOST_INPUTS, _MOST_PARTNERS = 16, 10
_LEAST_TOTAL, _LEAST_PARTNER = 2e-3, 5e-3
_INTERACTING = 0.02, 0.85  # limits for the share of a total that is taken to be interactions
_BY_SIZE = np.array([4.0, 2.4, 1.3, 15.0])  # of the set that a step is tied to
_FIRST_ORDER = 0.3
_MOST_TIMES = {"total_order": 8, "first_order": 3}  # a model that lacks the tied terms shows little spread


class TiedEstimates(Estimates):
    """The estimates from `n` blocks of a plan. An index that a tie touches has a larger standard error."""

    def __init__(self, formula: Formula, batches: Sequence[Array], plan: SobolPlan, n: int) -> None:
        super().__init__(formula, batches)
        self._plan, self._bits = plan, n.bit_length() - 1
        self._tied = (1 << self._bits) / n  # the share of the blocks whose ties are looked for

    @cached_property
    def errors(self) -> dict[str, Array]:
        errors = dict(self.spread)
        with np.errstate(all="ignore"):
            for name, shared in self._shared().items():
                errors[name] = np.minimum(np.fmax(errors[name], shared), _MOST_TIMES[name] * errors[name])
            if "excess" in errors:
                errors["excess"] = errors["excess"] + (errors["first_order"] - self.spread["first_order"])
        return errors

    def _shared(self) -> dict[str, Array]:
        """Return the size of the error that all batches share."""
        plan, values, roles = self._plan, self.values, self._plan.roles
        if self._bits not in _BITS or plan.options.sampler == "random" or len(roles.arms) not in (1, 2):
            return {}
        builder, total = roles.builder, np.fmin(np.fmax(values["total_order"], 0), 1)
        largest = total.max(axis=0)
        factors = np.argsort(-largest, kind="stable")[: min(_MOST_INPUTS, (largest > _LEAST_TOTAL).sum())]
        directions = plan.source(1 << self._bits).directions
        if plan.options.design._successive or not len(factors) or len(directions) < len(plan.inputs):
            return {}
        # The inputs of a group are taken to matter alike.
        members = [builder.places_of(factor) for factor in factors.tolist()]
        sizes = np.array([len(places) for places in members])
        places, owners = (part[:_MOST_INPUTS] for part in (np.concatenate(members), factors.repeat(sizes)))
        own = total[:, owners] / sizes.repeat(sizes)[:_MOST_INPUTS]
        whole = total.sum(axis=1, keepdims=True)
        first = values["first_order"][:, owners] if "first_order" in values else total[:, owners] / whole
        strength = (1 - first / total[:, owners]).clip(*_INTERACTING) / np.maximum(whole - own, 1e-9)
        squares = np.zeros((2, *own.shape))
        for arm in roles.arms:
            rows = places + builder.width * np.array(arm)[:, None]
            a, b = digit_masks(directions[rows.ravel()], self._bits).reshape(2, len(places), -1)
            squares[0] += self._of_totals(a, b, own, strength)
            # The run on B, times a step that depends on the input in both A and B.
            in_a, in_b = pair_ties(np.vstack([a, b]), b).reshape(2, len(b), -1)
            np.fill_diagonal(in_b, 0)
            squares[1] += _FIRST_ORDER * own * (own @ (in_a + in_b).T)
        shared = np.zeros((2, *total.shape))
        np.add.at(shared.T, owners, squares.T)
        names = (
            "total_order",
            *["first_order"] * ("first_order" in values and plan.options.estimator != "spectral"),
        )
        return dict(zip(names, np.sqrt(shared) * (self._tied / len(roles.arms)), strict=False))

    def _of_totals(self, a: Array, b: Array, own: Array, strength: Array) -> Array:
        """Return the squared errors of totals. Input j scales i's step by ``strength[i] * own[j]``."""
        count = min(int((own.max(axis=0) > _LEAST_PARTNER).sum()), _MOST_PARTNERS)
        sets, weights = step_ties(a, b, count)
        padded = np.vstack([own[:, :count].T, np.ones(len(own))])
        products, sizes = padded[sets[0]] * padded[sets[1]] * padded[sets[2]], (sets >= 0).sum(axis=0)
        edges, squares = np.searchsorted(sizes, np.arange(5)), np.zeros_like(own)
        for size in 3, 2, 1, 0:
            part = slice(edges[size], edges[size + 1])
            squares = squares * strength + _BY_SIZE[size] * (products[part].T @ weights[part])
        return squares * own**2
