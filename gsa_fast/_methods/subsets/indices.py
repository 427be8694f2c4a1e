"""Closed, total and pure interaction indices of any subsets (Sobol', 2001, sections 5 and 8 to 10)."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import chain, combinations
from typing import Any, Literal, NamedTuple, Self, TypeAlias, get_args

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Array, Seed
from gsa_fast._base.errors import listing
from gsa_fast._base.types import OnFailure, Sampler
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.running.options import Executor, ModelLike
from gsa_fast._engine.study.base import FilePath
from gsa_fast._engine.study.kinds import DesignStudy
from gsa_fast._engine.study.sums import Snapshot
from gsa_fast._methods.sobol.estimators import Sample
from gsa_fast._methods.subsets.study import (
    RUN_A,
    Formula,
    MixedResult,
    Mixes,
    check_block,
    closed_index,
    descending,
    members_of,
    mixed_options,
    mixed_plan,
    total_index,
    without_rounding,
)
from gsa_fast._problem.problem import Problem, checked_problem
from gsa_fast._results.patterns import with_checks

SubsetIndex: TypeAlias = Literal["closed", "total", "interaction"]
_INDICES = get_args(SubsetIndex)
Members = tuple[frozenset[int], ...]


def _parts(members: Members, max_order: int) -> Iterator[tuple[Iterable[int], float]]:
    """Yield the parts of a subset whose closed indices, with these signs, add up to its interaction."""
    if not all(members) or len(members) > max_order:  # a fixed input interacts with nothing
        yield (), np.nan if all(members) else 0.0
        return
    for size in range(1, len(members) + 1):
        for part in combinations(members, size):
            yield chain(*part), (-1.0) ** (len(members) - size)


class _Terms(NamedTuple):
    """The signed closed indices that make up the interactions, one subset after another."""

    runs: Array
    signs: Array
    starts: Array


def _partition(subsets: list[Members], width: int) -> list[int]:
    """Return the positions of small subsets that hold each varying input once, or none if there are none."""
    columns = [frozenset(chain(*members)) for members in subsets]
    chosen, held = [], set[int]()
    for at in sorted(range(len(columns)), key=lambda at: len(columns[at])):
        if columns[at] and held.isdisjoint(columns[at]):
            chosen.append(at)
            held |= columns[at]
    return chosen if len(held) == width else []


def _indices(b: int, own: Array, terms: _Terms, parts: list[int], s: Sample) -> dict[str, Array]:
    closed = closed_index(s, b, np.arange(s.layout.builder.n_runs))
    signed = closed[..., terms.runs] * terms.signs
    sums, sizes = (np.add.reduceat(values, terms.starts, axis=-1) for values in (signed, abs(signed)))
    # All inputs together cause all of the variance. As one member, they are also their own interaction.
    lone = terms.runs[terms.starts] == b
    values = {
        "closed": np.where(own == b, 1.0, closed[..., own]),
        "total": np.where(own == b, 1.0, total_index(s, RUN_A, own)),
        "interaction": np.where(lone, 1.0, without_rounding(sums, sizes)),
    }
    if not parts:
        return values
    # Subsets that share out the inputs are the factors of a Sobol' study, and show noise as those do.
    first, total = (values[name][..., parts] for name in ("closed", "total"))
    return values | with_checks({"first_order": first, "total_order": total})


def _lay_out(subsets: list[Members], max_order: int, mixes: Mixes) -> Formula:
    own = np.array([mixes.run(chain(*members)) for members in subsets])
    each = [[(mixes.run(part), sign) for part, sign in _parts(members, max_order)] for members in subsets]
    runs, signs = map(np.array, zip(*chain(*each), strict=True))
    terms = _Terms(runs, signs, np.cumsum([0, *map(len, each[:-1])]))
    return partial(_indices, mixes.add_b(), own, terms, _partition(subsets, mixes.layout.builder.width))


class SubsetResult(MixedResult):
    """The indices of subsets, with their intervals. Print it for a table.

    Indices have shape ``(*output_shape, subsets)``. They are not clipped, so one near zero can be negative.

    Attributes
    ----------
    names : tuple of str
        The label of each subset: its own, or its members joined by "+".
    subsets : tuple of tuple of str
    closed : ndarray
        The share of the variance from the members and their interactions with each other.
    total : ndarray
        The share from every term that has a member in it.
    interaction : ndarray
        The share from the one term that has all the members and no other input. NaN above `max_order`.
    mean, variance, n, n_runs, n_dropped, seed, notes
        As in `SobolResult`.
    """

    __module__ = "gsa_fast"
    _ROW = "subset"
    subsets: tuple[tuple[str, ...], ...]
    closed: Array
    total: Array
    interaction: Array
    _too_large: list[str]

    def __init__(
        self, state: Snapshot, seed: int, subsets: dict[str, tuple[str, ...]], too_large: list[str]
    ) -> None:
        super().__init__(state, seed, subsets)
        vars(self).update({name: self._index(name) for name in _INDICES})
        vars(self).update(subsets=tuple(subsets.values()), _too_large=too_large)

    def confidence_interval(self, index: SubsetIndex, level: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and upper ends of the interval for "closed", "total" or "interaction"."""
        return super().confidence_interval(index, level)

    def ranked(self, by: SubsetIndex = "total") -> tuple[str, ...]:
        """Return the names in descending order of "total", "closed" or "interaction".

        Several outputs are weighted by their variances. NaN comes last.
        """
        values = getattr(self, checks.one_of("by", by, _INDICES))
        return tuple(self.names[row] for row in descending(values, self.variance))

    def _title(self) -> str:
        return f"Indices of subsets {self._cost()}"

    def _measures(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in _INDICES}

    def _facts(self) -> dict[str, Any]:
        return {"subsets": self.subsets} | super()._facts()

    def _remarks(self) -> Iterator[str]:
        if self._too_large:
            yield (
                f"interaction is NaN above max_order, for {listing(self._too_large)}. That of m members "
                "takes 2**m - 1 runs a block; raise max_order to spend them."
            )
        yield from super()._remarks()


def _checked_subsets(problem: Problem, subsets: Any) -> dict[str, dict[str, frozenset[int]]]:
    if isinstance(subsets, str) or not isinstance(subsets, Iterable):
        raise TypeError(f"subsets must be a list of lists of names, not {subsets!r:.60}.")
    labelled = subsets.items() if isinstance(subsets, Mapping) else ((None, subset) for subset in subsets)
    checked = {}
    for position, (label, subset) in enumerate(labelled):
        members = members_of(problem, subset, f"Subset {position if label is None else label!r}")
        name = "+".join(members) if label is None else str(label)
        checked[f"{name} ({position})" if name in checked else name] = members
    if not checked:
        raise ValueError("subsets is empty.")
    return checked


class SubsetStudy(DesignStudy[SubsetResult]):
    """The study behind `subset_indices`."""

    _METHOD = "subsets"

    def __init__(
        self, problem: Problem, subsets: Any, max_order: int, sampler: str, on_failure: str, rng: Seed
    ) -> None:
        self._named = _checked_subsets(checked_problem(problem), subsets)
        max_order, self._members = (
            checks.integer("max_order", max_order),
            [tuple(m.values()) for m in self._named.values()],
        )
        n_runs = sum(2 ** len(own) - 1 if len(own) <= max_order and all(own) else 1 for own in self._members)
        check_block(
            "These subsets", n_runs + 2, problem, "Lower max_order, or ask for fewer subsets at a time."
        )
        own = {"subsets": [[name, list(own)] for name, own in self._named.items()], "max_order": max_order}
        super().__init__(problem, own | mixed_options(sampler, on_failure), rng)

    @classmethod
    def _from_options(cls, problem: Problem, options: dict[str, Any], seed: int) -> Self:
        return super()._from_options(problem, options | {"subsets": dict(options["subsets"])}, seed)

    def _make_plan(self, seed: int) -> Plan:
        lay_out = partial(_lay_out, self._members, self._options["max_order"])
        return mixed_plan(self._problem, lay_out, self._options["sampler"], seed)

    def _result(self) -> SubsetResult:
        named, most = self._named, self._options["max_order"]
        too_large = [name for name, own in named.items() if len(own) > most and all(own.values())]
        subsets = {name: tuple(own) for name, own in named.items()}
        return SubsetResult(self._snapshot(), self._seed, subsets, too_large)


def subset_indices(
    model: ModelLike,
    problem: Problem,
    n: int,
    subsets: Iterable[Iterable[str]] | Mapping[str, Iterable[str]],
    *,
    max_order: int = 6,
    sampler: Sampler = "sobol",
    on_failure: OnFailure = "raise",
    rng: Seed = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> SubsetResult:
    """Estimate the closed, total and pure interaction indices of subsets of inputs.

    A block has the runs A and B, and one run for each subset and each part of it. Subsets may overlap, and
    then share those runs.

    Parameters
    ----------
    model, problem, n
        As for `sobol`.
    subsets : list of lists of str, or a mapping from labels to such lists
        The members are inputs or groups. A group counts as one member.
    max_order : int
        The most members for which the interaction is estimated, as m members have ``2**m - 1`` parts. A
        larger subset takes one run, and has NaN for its interaction.
    sampler, on_failure, rng, vectorized, workers, executor, checkpoint, progress
        As for `sobol`.

    Returns
    -------
    SubsetResult

    Examples
    --------
    >>> result = subset_indices(lambda x: x[0] * x[1], Problem.unit(3), 1024, [["x1", "x2"]], rng=0)
    >>> result.interaction.round(2).tolist()
    [0.14]
    """
    study = SubsetStudy(problem, subsets, max_order, sampler, on_failure, rng)
    how = {"vectorized": vectorized, "workers": workers, "executor": executor, "progress": progress}
    return study.run(model, n, checkpoint=checkpoint, **how)  # type: ignore[arg-type]
