"""Standard errors of Sobol' indices that allow for ties, whose error no spread between batches shows.

The indices say which inputs matter and how much each interacts. A smooth model of that kind, and the ties
among those inputs' dimensions, give the size of the shared error. The factors here were fitted to the
coverage that ``benchmarks.sobol.intervals`` measures.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gsa_fast._base.checks import Array
from gsa_fast._engine.points.ties import PAIR, TRIPLE, find_ties
from gsa_fast._jit.kernel import helper, kernel_with
from gsa_fast._methods.sobol.plan import SobolPlan
from gsa_fast._results.estimates import Estimates, Formula

_BITS = range(6, 17)  # with fewer points all is tied, and with more a tie is deep and its error small
_MOST_INPUTS, _MOST_PARTNERS = 16, 10
_LEAST_TOTAL, _LEAST_PARTNER = 2e-3, 5e-3
_INTERACTING = 0.01, 0.85  # limits for the share of a total that is taken to be interactions
_BY_SIZE = 1.5, 1.2, 2.1, 20.0  # for a total, by the size of the set that the step is tied to
_ONLY_PAIRS = 4.0  # what a single partner gains where no interaction is of higher order
_CLEAR_REST = 0.6  # with less variance in interactions, their order cannot be told
_BY_PAIR, _BY_TRIPLE = 0.12, 0.27  # for a first order
# The share of the squared spread that adds to a tie's, and the most that an error is multiplied by. A model
# that lacks the tied terms shows little spread.
_BLENDS = {"total_order": (0.0, 8.0), "first_order": (0.5, 4.0)}


@helper
def _add_up(sets: Array, shares: Array, own: Array, out: Array) -> None:
    """Write ``out[kind, input]``: the tied shares, each times the totals of its set."""
    for kind in range(len(out)):
        for i in range(len(own)):
            out[kind, i] = 0
    for at in range(len(sets)):
        weight, kind = 1.0, sets[at, 3]
        for member in range(3):
            if sets[at, member] >= 0:
                weight *= own[sets[at, member]]
        for i in range(len(own)):
            out[kind, i] += weight * shares[at, i]


@helper
def _of_total(tied: Array, share: float, alone: float, strength: float, higher: float) -> float:
    """Return a total's squared relative error. A partner scales the step by `strength` times its total."""
    further = strength * (1 + share / 2)
    one = _BY_SIZE[1] * (1 + _ONLY_PAIRS * (1 - higher)) * tied[1]
    more = higher * further * (_BY_SIZE[2] * tied[2] + further * _BY_SIZE[3] * tied[3])
    return _BY_SIZE[0] * (1 + 12 * max(share, 1 - alone)) * tied[0] + strength * (one + more)


@kernel_with(steps=lambda sets, shares, total, *_: len(total) * shares.size + total.size)
def _add_squares(
    sets: Array, shares: Array, total: Array, first: Array, inputs: Array, room: Array, out: Array
) -> None:
    """Add to ``out[total or first order, output, factor]`` the squared errors that ties cause.

    A column of `inputs` holds an input's factor and that factor's size. A group's inputs matter alike.
    """
    own, tied = room[0], room[1:]
    for output in range(len(total)):
        whole, rest = 1e-9, 1.0
        for factor in range(total.shape[1]):
            whole, rest = whole + total[output, factor], rest - first[output, factor]
        alone = min(max((1 - rest) / whole, 0.0), 1.0)
        # Orders above the second, over what a product of like terms has of them.
        higher = min(max(2 * (whole - 1 - rest) / (rest * rest), 0.0), 1.0) if rest > _CLEAR_REST else 1.0
        for i in range(len(own)):
            own[i] = total[output, inputs[0, i]] / inputs[1, i]
        _add_up(sets, shares, own, tied)
        for i in range(len(own)):
            if own[i] > 0:
                factor = inputs[0, i]
                share = 1 - first[output, factor] / total[output, factor]
                share = min(max(share, _INTERACTING[0]), _INTERACTING[1])
                strength = share / (whole - own[i])
                relative = _of_total(tied[:, i], share, alone, strength, higher)
                out[0, output, factor] += own[i] * own[i] * relative
                # A first order is the run on B times a step, which the inputs in A scale.
                crossed = _BY_PAIR * tied[PAIR, i] + _BY_TRIPLE * strength * tied[TRIPLE, i]
                out[1, output, factor] += own[i] * alone * crossed


@helper
def _clip_and_rank(total: Array, leading: Array, largest: Array) -> int:
    """Clip ``total[output, factor]`` to [0, 1]. List the factors with the largest, and return how many."""
    found = 0
    for factor in range(total.shape[1]):
        most = 0.0
        for output in range(len(total)):
            total[output, factor] = min(total[output, factor], 1.0) if total[output, factor] > 0 else 0.0
            most = max(most, total[output, factor])
        if most > _LEAST_TOTAL:
            at = found
            while at and largest[at - 1] < most:
                leading[at], largest[at] = leading[at - 1], largest[at - 1]
                at -= 1
            leading[at], largest[at] = factor, most
            found = min(found + 1, _MOST_INPUTS)
    return found


@kernel_with(steps=lambda total, *_: 8 * total.size)
def _choose(total: Array, places: Array, ends: Array, room: Array, inputs: Array) -> tuple[int, int]:
    """Write each leading input's factor, that factor's size and its place. Count them, and the partners."""
    k = count = 0
    for rank in range(_clip_and_rank(total, room[0], room[1])):
        factor = int(room[0, rank])
        start = ends[factor - 1] if factor else 0
        size = ends[factor] - start
        for member in range(min(size, _MOST_INPUTS - k)):
            inputs[0, k], inputs[1, k], inputs[2, k] = factor, size, places[start + member]
            k, count = k + 1, count + int(room[1, rank] / size > _LEAST_PARTNER)
    return k, count


@kernel_with(steps=lambda spread, *_: 4 * spread.size)
def _widen(spread: Array, part: float, most: float, shared: Array) -> None:
    """Replace the squared `shared` errors by standard errors."""
    for output in range(len(spread)):
        for factor in range(spread.shape[1]):
            own = spread[output, factor]
            error = np.sqrt(shared[output, factor] + part * own * own)
            shared[output, factor] = min(error, most * own) if error > own else own


class TiedEstimates(Estimates):
    """The estimates from `n` blocks of a plan. An index that a tie touches has a larger standard error."""

    def __init__(self, formula: Formula, batches: Sequence[Array], plan: SobolPlan, n: int) -> None:
        super().__init__(formula, batches)
        self._plan, self._bits = plan, n.bit_length() - 1
        self._tied = (1 << self._bits) / n  # the share of the blocks whose ties are looked for

    @cached_property
    def errors(self) -> dict[str, Array]:
        errors = dict(self.spread)
        for name, square in self._shared().items():
            _widen(np.ascontiguousarray(errors[name]), *_BLENDS[name], square)
            errors[name] = square
        if "excess" in errors:
            with np.errstate(all="ignore"):
                errors["excess"] = errors["excess"] + (errors["first_order"] - self.spread["first_order"])
        return errors

    def _shared(self) -> dict[str, Array]:
        """Return the square of the error that all batches share."""
        plan, values, builder, arms = self._plan, self.values, self._plan.roles.builder, self._plan.roles.arms
        if self._bits not in _BITS or plan.options.sampler == "random" or len(arms) not in (1, 2):
            return {}
        total = np.array(values["total_order"], order="C")
        inputs, room = np.empty((3, _MOST_INPUTS), np.intp), np.empty((2, _MOST_INPUTS + 1))
        k, count = _choose(total, *builder.all_places(), room, inputs)
        source, n_rows = plan.source(1 << self._bits), len(plan.inputs)
        if plan.mixer:
            source, n_rows, _ = source
        directions = source.directions
        if plan.options.design._successive or not k or len(directions) < n_rows:
            return {}
        first = values.get("first_order")
        if first is None:
            with np.errstate(all="ignore"):
                first = total / total.sum(axis=1, keepdims=True)
        room, squares = np.empty((TRIPLE + 2, k)), np.zeros((2, *total.shape))
        for arm in arms:
            dimensions = [
                place + builder.width * matrix for matrix in arm for place in inputs[2, :k].tolist()
            ]
            ties = find_ties(directions.take(dimensions, axis=0), self._bits, min(count, _MOST_PARTNERS))
            _add_squares(*ties, total, np.ascontiguousarray(first), inputs, room, squares)
        if (scale := self._tied / len(arms)) != 1:
            squares *= scale**2
        if "first_order" in values and plan.options.estimator != "spectral":
            return {"total_order": squares[0], "first_order": squares[1]}
        return {"total_order": squares[0]}
