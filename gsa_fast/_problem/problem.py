"""The inputs of a model and their grouping into factors."""

import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from importlib import import_module
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gsa_fast._base.checks import Array, Seed, integer, real_array
from gsa_fast._base.errors import listing, suggestion
from gsa_fast._problem.copulas import make_copulas
from gsa_fast._problem.correlation import Correlation
from gsa_fast._problem.dependence import Block, Copula, Dependence, stored_dependence
from gsa_fast._problem.joint import block_name, joint
from gsa_fast._problem.marginals import Marginal, marginal, stored_marginal
from gsa_fast._problem.structure import Structure


class Problem:
    """The uncertain inputs of a model.

    Parameters
    ----------
    inputs : mapping
        From each name, in the order of the model's columns, to one of: a ``(low, high)`` pair for a uniform
        input; anything with ``.ppf`` or ``.icdf``, such as a SciPy distribution; a `Choice`; a `RandomSeed`;
        or a number. A number, like equal bounds, is a fixed input: its indices are exactly 0 and it costs no
        runs. A tuple of names is a joint block, which is one factor. It takes SciPy's ``multivariate_normal``
        or ``dirichlet``, or a table whose rows are drawn whole, such as a posterior sample.
    groups : mapping, optional
        From a group's name to the names of its inputs. A group gets one index. The other inputs are factors
        of their own, and factors come in order of first appearance.
    correlation : Correlation, optional
        Without it, inputs outside joint blocks are independent.
    outputs : sequence of str, optional
        Names for the outputs of a model that returns a plain array or tuple.

    Examples
    --------
    >>> Problem({"load": (900, 1100), "g": 9.81, "gap": (0, 2)}, groups={"use": ["load", "gap"]}).factors
    ('use', 'g')
    """

    __module__ = "gsa_fast"
    _outputs: tuple[str, ...] | None = None
    _dependence = Dependence()

    def __init__(
        self,
        inputs: Mapping[Any, object],
        groups: Mapping[str, Iterable[str]] | None = None,
        *,
        correlation: Correlation | None = None,
        outputs: Iterable[str] | None = None,
    ) -> None:
        if not isinstance(inputs, Mapping):
            raise TypeError(
                f"inputs must map names to distributions, as in {{'x': (0, 1)}}, not {inputs!r:.60}."
            )
        if not inputs:
            raise ValueError("A problem needs at least one input.")
        if "names" in inputs and "bounds" in inputs and np.asarray(inputs["names"]).dtype.kind in "US":
            raise TypeError("This is a SALib problem. Use Problem.from_salib(problem).")
        marginals, links = _checked_inputs(inputs)
        if links or correlation is not None:
            self._dependence = _checked_dependence(marginals, links, correlation)
        self._names, self._marginals = tuple(marginals), tuple(marginals.values())
        self._groups = _checked_groups(self._names, {} if groups is None else groups)
        if blocks := [part.names for part in links]:
            self._groups = _checked_groups(self._names, _with_blocks(self._groups, blocks))
        self._outputs = None if outputs is None else _checked_outputs(outputs)
        owner = {member: group for group, members in self._groups.items() for member in members}
        columns: dict[str, list[int]] = {}
        for column, name in enumerate(self._names):
            columns.setdefault(owner.get(name, name), []).append(column)
        self._factors = tuple(columns)
        self._columns = tuple(map(tuple, columns.values()))

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs, in column order."""
        return self._names

    @property
    def factors(self) -> tuple[str, ...]:
        """What gets an index: the groups and the inputs outside them, in order of first appearance."""
        return self._factors

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The inputs of each group."""
        return dict(self._groups)

    @classmethod
    def unit(cls, k: int) -> "Problem":
        """Return `k` inputs named x1, x2, ..., uniform on (0, 1)."""
        uniform = Marginal("uniform", (0.0, 1.0))
        return cls({f"x{i + 1}": uniform for i in range(integer("k", k))})

    @classmethod
    def from_salib(cls, mapping: Mapping[str, Any]) -> "Problem":
        """Convert a SALib problem dict or ``ProblemSpec``, with SALib's meaning for each distribution."""
        from gsa_fast._problem.salib import parse_salib, salib_outputs

        return cls(*parse_salib(mapping), outputs=salib_outputs(mapping))

    @classmethod
    def read(cls, path: str | os.PathLike[str], *, encoding: str | None = None) -> "Problem":
        """Read a problem file: TOML, JSON, a table from a spreadsheet, or SALib's parameter file."""
        from gsa_fast._problem.reading import read_problem

        return read_problem(path, encoding, cls)

    def sample(
        self, n: int, *, method: Literal["auto", "lhs", "sobol", "random"] = "auto", rng: Seed = None
    ) -> Array:
        """Return `n` plain points, of shape ``(n, inputs)``, for `given_data` or `surrogate_from_data`.

        They have the problem's correlations and joint blocks.

        Parameters
        ----------
        n : int
            Best a power of two, for "auto" and "sobol".
        method : {"auto", "lhs", "sobol", "random"}
            "auto" gives scrambled Sobol' points for up to 16 inputs. For more it gives a Latin supercube, as
            columns of Sobol' points would move in step. "lhs" is a Latin hypercube.
        rng : int, numpy.random.Generator or None

        Examples
        --------
        >>> Problem({"load": (900, 1100), "g": 9.81}).sample(64, rng=0).mean(axis=0).round(1).tolist()
        [1000.0, 9.8]
        """
        # The engine builds on problems, so a problem knows its sampler by name.
        return import_module("gsa_fast._methods.surrogate.sampling").sample(self, n, method, rng)

    def decode(self, x: ArrayLike) -> dict[str, Any]:
        """Return the inputs of a point by name, each with its own type. For many points, each is a column.

        Examples
        --------
        >>> from gsa_fast import Choice
        >>> Problem({"load": (900, 1100), "wood": Choice(["oak", "ash"])}).decode([950, 1])
        {'load': 950.0, 'wood': 'ash'}
        """
        x, k = real_array("x", x), len(self._names)
        if x.ndim not in (1, 2) or x.shape[-1] != k:
            raise ValueError(f"x must have the shape ({k},) or (points, {k}), not {x.shape}.")
        for name, item, column in zip(self._names, self._marginals, np.atleast_2d(x).T, strict=True):
            count = len(item.labels) or 2 * (item.kind is bool)
            wrong = (
                ~np.isin(column, range(count)) if count else (item.kind is int) & (column != column.round())
            )
            if wrong.any():
                wanted = f"a position from 0 to {count - 1}" if count else "a whole number"
                raise ValueError(f"Input {name!r} must be {wanted}, not {column[wrong][0]}.")
        return self._structure.decode(x.copy())

    def fix(self, values: Mapping[str, Any]) -> "Problem":
        """Return this problem with the named inputs fixed at the given values or labels.

        Inputs that depend on each other can only be fixed together.
        """
        inputs = self._structure.inputs
        for name, value in values.items():
            if name not in self._structure.column_of:
                raise ValueError(f"There is no input {name!r} to fix.{suggestion(name, self._names)}")
            inputs[name] = inputs[name].fixed_at(name, value)
        return rebuilt(inputs, self._groups, self._dependence.without(values), self._outputs)

    @cached_property
    def _structure(self) -> Structure:
        return Structure(
            self._names,
            self._marginals,
            self._groups,
            self._factors,
            self._columns,
            self._outputs,
            self._dependence,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_structure"}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._structure.difference(other._structure) is None

    def __hash__(self) -> int:
        return hash(self._names)

    def __repr__(self) -> str:
        groups = f"; groups: {listing(self._groups)}" if self._groups else ""
        sets = listing((f"({listing(names, 4)})" for names in self._dependence), 3)
        dependent = sets and f"; dependent: {sets}"
        return f"<Problem with {len(self._names):,} inputs: {listing(self._names)}{groups}{dependent}>"


def structure(problem: Problem) -> Structure:
    """Return the interface through which the other folders use a problem."""
    return problem._structure


def rebuilt(
    inputs: Mapping[str, Marginal], groups: Any, dependence: Dependence, outputs: Iterable[str] | None
) -> Problem:
    """Return a problem from the parts of another's `Structure`."""
    problem = Problem(inputs, groups, outputs=outputs)
    if _with_blocks(problem._groups, [part.names for part in dependence.blocks]) != problem._groups:
        raise ValueError("a joint block is in no group")
    problem._dependence = dependence
    return problem


def stored_problem(stored: Mapping[str, Any]) -> Problem:
    """Rebuild a problem from `Structure.describe`."""
    inputs = {name: stored_marginal(*rest) for name, *rest in stored["inputs"]}
    return rebuilt(inputs, stored["groups"], stored_dependence(stored), stored.get("outputs"))


def checked_problem(problem: Any) -> Problem:
    """Return `problem` if it is a `Problem` with something to vary."""
    if not isinstance(problem, Problem):
        salib = isinstance(problem, Mapping) and "bounds" in problem
        fix = "Problem.from_salib(problem)" if salib else "Problem({'x': (0, 1), ...})"
        raise TypeError(f"problem must be a gsa_fast.Problem, not {type(problem).__name__}. Use {fix}.")
    if not structure(problem).live:
        raise ValueError("Every input of the problem is fixed, so there is nothing to analyse.")
    return problem


def _checked_name(what: str, name: Any) -> str:
    if not isinstance(name, str):
        raise TypeError(f"{what}'s name must be a string, not {name!r}.")
    if not name.strip():
        raise ValueError(f"{what}'s name is empty.")
    return str(name)


def _checked_inputs(inputs: Mapping[Any, Any]) -> tuple[dict[str, Marginal], list[Copula | Block]]:
    """Return each input's own distribution, and what joins those of each block."""
    marginals: dict[str, Marginal] = {}
    links = []
    for key, spec in inputs.items():
        names = tuple(_checked_name("An input", name) for name in (key if isinstance(key, tuple) else (key,)))
        if isinstance(key, tuple):
            items, link = joint(names, spec)
            links.append(link)
        else:
            items = [marginal(key, spec)]
        for name, item in zip(names, items, strict=True):
            if name in marginals:
                raise ValueError(f"There is more than one input named {name!r}.")
            marginals[name] = item
    return marginals, links


def _checked_dependence(
    marginals: dict[str, Marginal], links: list[Copula | Block], correlation: Any
) -> Dependence:
    copulas = [link for link in links if isinstance(link, Copula)]
    if correlation is not None:
        if not isinstance(correlation, Correlation):
            raise TypeError(
                "correlation must say what its numbers measure, as in Correlation(values, kind='spearman'), "
                f"not be a bare {type(correlation).__name__}."
            )
        copulas += make_copulas(correlation, marginals, {name for link in links for name in link.names})
    return Dependence(tuple(copulas), tuple(link for link in links if isinstance(link, Block)))


def _with_blocks(
    groups: dict[str, tuple[str, ...]], blocks: list[tuple[str, ...]]
) -> dict[str, tuple[str, ...]]:
    """Add a group for each joint block that is in none."""
    owner = {member: group for group, members in groups.items() for member in members}
    for names in blocks:
        if len(owners := {owner.get(name) for name in names}) > 1:
            raise ValueError(
                f"The joint block ({listing(names)}) is one factor, so a group must hold all of it or none."
            )
        if owners == {None}:
            if (label := block_name(names)) in groups:
                raise ValueError(f"Group {label!r} has the name of a joint block. Rename the group.")
            groups = groups | {label: names}
    return groups


def _checked_outputs(outputs: Any) -> tuple[str, ...]:
    if isinstance(outputs, str | Mapping) or not isinstance(outputs, Iterable):
        raise TypeError(f"outputs must be a list of names, not {outputs!r:.60}.")
    names = tuple(_checked_name("An output", name) for name in outputs)
    if len(set(names)) < len(names):
        raise ValueError(f"Each output needs a name of its own, unlike {listing(map(repr, names))}.")
    return names


def _checked_groups(names: tuple[str, ...], groups: Any) -> dict[str, tuple[str, ...]]:
    if not isinstance(groups, Mapping):
        raise TypeError("groups must map each group's name to a list of inputs, as in {'g': ['x1', 'x2']}.")
    known = set(names)
    owner: dict[str, str] = {}
    checked = {}
    for group, members in groups.items():
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise TypeError(f"Group {group!r} must be a list of inputs, not {members!r}.")
        checked[_checked_name("A group", group)] = members = tuple(members)
        if not members:
            raise ValueError(f"Group {group!r} is empty.")
        for member in members:
            if not isinstance(member, str) or member not in known:
                raise ValueError(
                    f"Group {group!r} has an unknown input {member!r}.{suggestion(member, names)}"
                )
            if member in owner:
                raise ValueError(f"Input {member!r} is in group {owner[member]!r} and again in {group!r}.")
            owner[member] = group
    for group in checked:
        if group in known and group not in owner:
            raise ValueError(f"Group {group!r} has the name of an input outside it. Rename the group.")
    return checked
