"""Problem files: which kind a file is, and the TOML and JSON forms."""

import json
import os
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from gsa_fast._base.errors import suggestion, warn
from gsa_fast._problem.correlation import Correlation
from gsa_fast._problem.distributions import named_marginal
from gsa_fast._problem.linked import block_family, stated_block, stated_correlation
from gsa_fast._problem.marginals import Marginal
from gsa_fast._problem.matrices import workbook_correlation
from gsa_fast._problem.salib import parse_salib, salib_outputs
from gsa_fast._problem.sheets import key_of, problem_from_text, problem_from_workbook
from gsa_fast._tables.cells import composed, is_numeral
from gsa_fast._tables.codepages import guess_notes
from gsa_fast._tables.text import Path, Source, chunks, opened

VERSION = 1
MOST_CHARACTERS = 2**24
_KEYS = ("version", "inputs", "groups", "correlation", "outputs", "simulator", "description")
_REMARKS = ("description", "unit")
_TOML = re.compile(r"""\[+[\w."' -]+\]+\s*(#.*)?$|[\w."'-]+\s*=""")
_DEEP_KEY = re.compile(
    r"""(?m)(?:^|[{,])[ \t\[]*+(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){32}"""
)
_T = TypeVar("_T")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make a dict, refusing a repeated key, which would silently replace the first."""
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError(f"The key {Counter(key for key, _ in pairs).most_common(1)[0][0]!r} appears twice.")
    return mapping


def _input(name: str, entry: Any) -> Marginal:
    if isinstance(entry, list):
        if len(entry) != 2:
            raise ValueError(
                f"Input {name!r} needs two bounds, not {entry!r:.60}. For a choice, give them as 'values'."
            )
        entry = dict(zip(("low", "high"), entry, strict=True))
    elif isinstance(entry, str) and not is_numeral(entry):
        raise ValueError(
            f"Input {name!r} must be a number, two bounds or a distribution, not {entry!r:.60}. "
            "For a fixed label, give it as 'value'."
        )
    elif not isinstance(entry, Mapping):
        entry = {"value": entry}
    # SciPy's parameters keep their own names, in which letter case counts.
    exact = any(
        str(value).startswith("scipy.") for key, value in entry.items() if key_of(key) == "distribution"
    )
    keys = {key: key if exact and key_of(key) != "distribution" else key_of(key) for key in entry}
    parameters = _unique([(keys[key], value) for key, value in entry.items() if key_of(key) not in _REMARKS])
    return named_marginal(name, parameters.pop("distribution", None), parameters)


def _sections(document: Any) -> dict[str, Any]:
    if not isinstance(document, Mapping):
        raise ValueError('A problem is a mapping, as in {"inputs": {"x": [0, 1]}}.')
    document = _unique([(key.strip().lower(), value) for key, value in document.items()])
    version = document.get("version", VERSION)
    if isinstance(version, bool) or version != VERSION:
        newer = isinstance(version, int | float) and version > VERSION
        fix = "Upgrade gsa_fast to read it." if newer else f"Write the number {VERSION}, or leave it out."
        raise ValueError(f"The format version is {version!r:.20}, and this release reads {VERSION}. {fix}")
    return document


def _inputs(document: dict[str, Any], folder: str, encoding: str | None) -> tuple[dict[Any, Any], Any]:
    """Return the inputs and the groups. A joint block is a group under its own key, unless it is in one."""
    inputs: dict[Any, Any] = {}
    groups = document.get("groups", {})
    for name, entry in document["inputs"].items():
        if not (family := block_family(entry)):
            inputs[name] = _input(name, entry)
            continue
        names, block = stated_block(name, family, entry, folder, encoding)
        if inputs.setdefault(names, block) is not block:
            raise ValueError(f"There is more than one input named {names[0]!r}.")
        if isinstance(groups, Mapping) and not any(
            isinstance(members, list) and names[0] in members for members in groups.values()
        ):
            groups = _unique([*groups.items(), (name, names)])
    return inputs, groups


def _from_document(document: dict[str, Any], folder: str, encoding: str | None) -> tuple[Any, dict[str, Any]]:
    """Return the inputs and groups, and the problem's keyword arguments."""
    options: dict[str, Any] = {}
    is_salib = "inputs" not in document and document.keys() & {"names", "bounds", "num_vars"}
    stated = document.get("correlation")
    is_ours = isinstance(stated, Mapping) and not {"kind", "pairs"}.isdisjoint(map(key_of, stated))
    if "correlation" in document and (is_ours or not is_salib):  # a SALib problem may have any other keys
        options["correlation"] = stated_correlation(document.pop("correlation"), folder, encoding)
    if is_salib:
        return parse_salib(document), options | {"outputs": salib_outputs(document)}
    for key in document:
        if key not in _KEYS:
            hint = suggestion(key, _KEYS) or " Inputs belong under 'inputs'."
            raise ValueError(f"Unknown key {key!r:.60}.{hint}")
    if not isinstance(document.get("inputs"), Mapping):
        raise ValueError("'inputs' must map each name to its distribution, as in x = [0, 1] under [inputs].")
    parsed = _inputs(document, folder, encoding)
    if isinstance(document.get("outputs"), Mapping):
        raise ValueError(
            "'outputs' is a list of names. A simulator's patterns belong under [simulator.outputs]."
        )
    return parsed, options | {"outputs": document.get("outputs")}


def _whole_text(source: Source, encoding: str | None) -> str:
    pieces, size = [], 0
    for _, text in chunks(source, encoding):
        if (size := size + len(text)) > MOST_CHARACTERS:
            raise ValueError(
                f"{source.name}: a problem file may have at most {MOST_CHARACTERS:,} characters."
            )
        pieces.append(text)
    # A code fence comes along when a problem is copied from a page.
    return re.sub(r"(?m)^```\w*$", "", composed("".join(pieces)))


def _syntax(name: str, text: str) -> str | None:
    """Return "JSON" or "TOML", by the file's ending or else by its first line, or None for a table."""
    if (ending := name.rpartition(".")[2].upper()) in ("JSON", "TOML"):
        return ending
    if ending in ("YAML", "YML"):
        raise ValueError(f"{name}: YAML is not supported. Write the problem as TOML, JSON or a table.")
    first = next((line for line in map(str.strip, text.split("\n")) if line[:1] not in ("", "#")), "")
    if first.startswith("{"):
        return "JSON"
    return "TOML" if _TOML.match(first) and not first.lower().startswith("sep=") else None


def _document(syntax: str, text: str) -> Any:
    if not text.strip():
        raise ValueError("The file is empty.")
    try:
        if syntax == "JSON":
            return json.loads(text, object_pairs_hook=_unique)
        if _DEEP_KEY.search(text):  # tomllib's time and memory grow with the square of a key's depth
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("The file is nested too deeply to be a problem.") from None
    except json.JSONDecodeError as error:
        reason, line = error.msg, error.lineno
    except tomllib.TOMLDecodeError as error:
        place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", str(error))
        reason = str(error)[: place.start() if place else None]
        line = int(place[1]) if place and place[1] else text.count("\n")
    shown = text.split("\n")[line - 1].strip()
    lax = syntax == "JSON" and bool(re.search(r"//|/\*|#", shown) or re.search(r",\s*[\]}]", text))
    strict = " JSON allows no comments, and no comma before a closing bracket." * lax
    raise ValueError(f"Line {line} is not valid {syntax} ({reason}): {shown!r:.80}.{strict}")


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Put the file's name before a complaint about its content."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name}: {error}") from None


def read_problem(path: Path, encoding: str | None, make: Callable[..., _T]) -> _T:
    """Return ``make(inputs, groups)`` for a problem file of any kind."""
    options: dict[str, Any] = {}
    with opened(path) as source:
        if source.kind == "npy":
            raise ValueError(f"{source.name} is a NumPy array, not a problem file.")
        if source.kind == "xlsx":
            parsed = problem_from_workbook(source)
            options["correlation"] = workbook_correlation(source, Correlation._of_file)
        elif syntax := _syntax(source.name, text := _whole_text(source, encoding)):
            with _naming(source.name):
                parsed, options = _from_document(
                    _sections(_document(syntax, text)), os.path.dirname(path), encoding
                )
        else:
            parsed = problem_from_text(source.name, text)
    with _naming(source.name):
        problem = make(*parsed, **options)
    names = [name for key in parsed[0] for name in ((key,) if isinstance(key, str) else key)]
    for note in guess_notes(source.name, source.guess, [*names, *(parsed[1] or ())]):
        warn(note)
    return problem


def read_section(path: Path, encoding: str | None, key: str, make: Callable[[Any], _T]) -> _T:
    """Return what `make` gives for a part of a TOML or JSON problem file that is not the problem's own."""
    with opened(path) as source:
        text = "" if source.kind in ("npy", "xlsx") else _whole_text(source, encoding)
    syntax = _syntax(source.name, text)
    with _naming(source.name):
        sections = _sections(_document(syntax, text)) if syntax else {}
        if key not in sections:
            raise ValueError(
                f"There is no [{key}] in it." + " That needs a TOML or JSON file." * (not syntax)
            )
        return make(sections[key])
