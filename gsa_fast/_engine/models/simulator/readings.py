"""Finding a run's outputs in what the program has written."""

import os
import re
from collections import deque
from collections.abc import Callable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.errors import FailedRunError
from gsa_fast._engine.models.programs import parse_reply
from gsa_fast._engine.models.simulator.templates import wide_codec

STDOUT, STDERR = "stdout.txt", "stderr.txt"
MOST_BYTES = 2**28
_MATCHES = ("only", "first", "last", "all")
_BARE_EXPONENT = re.compile(r"(?<=\d)[-+]\d{3}(?![\d.])")  # Fortran writes 1.0E+100 as 1.0+100
_GOES_ON = re.compile(rf"\d|\.\d|[eEdD][-+]?\d|{_BARE_EXPONENT.pattern}")
_EXPONENT_BEFORE = re.compile(r"[\d.][eEdD][-+]?\Z")
_PREFIX, _DECIMAL_COMMA = re.compile(r"#|[^\W\d]"), re.compile(r",\d")  # as in 4.7k or 1.#INF, and 3,75
_EXPECTS_COMMA = re.compile(r"\(\[\^[^\]]*,|\)(\\s[*?]| [*?])?(\[[^\]]*)?,")  # in or right after the group
_FORMS = "a pattern, (file, pattern), (file, pattern, match) or a function of the run's folder"


def inside(path: Any, what: str) -> str:
    """Return a path that stays within a run's folder, with forward slashes."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{what} must be the name of a file, not {path!r:.60}.")
    own = Path(os.path.normpath(path))
    if own.anchor or not own.parts or own.parts[0] == os.pardir:
        raise ValueError(f"{what} must lie inside each run's own folder, unlike {os.fspath(path)!r}.")
    return own.as_posix()


def text_of(path: Path, encoding: str | None) -> str:
    """Return a program's file with plain line ends."""
    with open(path, "rb") as file:
        if os.fstat(file.fileno()).st_size > MOST_BYTES:
            raise FailedRunError(f"{path.name} has over {MOST_BYTES >> 20} MiB; read it with a function")
        data = file.read()
    text = data.decode(wide_codec(data) or encoding or "utf-8", "replace")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


class Pattern(NamedTuple):
    """A regular expression, whose group holds a number or several with spaces between them."""

    file: str
    regex: re.Pattern[str]
    match: str

    def read(self, text: str) -> Any:
        matches = self.regex.finditer(text)  # one at a time, as a log may have millions
        if (first := next(matches, None)) is None:
            raise FailedRunError(f"nothing in {self.file} matches {self.regex.pattern}")
        if self.match == "last":
            return self._numbers(deque(chain([first], matches), maxlen=1)[0])
        value = self._numbers(first)
        if self.match == "all":
            values = [value, *map(self._numbers, matches)]
            if len({len(own) if isinstance(own, list) else 1 for own in values}) > 1:
                raise FailedRunError(f"the matches in {self.file} do not all have as many numbers")
            return np.array(values)
        for count, other in enumerate(matches if self.match == "only" else (), 2):
            if repr(self._numbers(other)) != repr(value):
                raise FailedRunError(
                    f"{self.file} has {count + sum(1 for _ in matches):,} matches that differ, such as "
                    f"{first[0]!r:.60} and {other[0]!r:.60}. Narrow the pattern, or set its match to "
                    "'first', 'last' or 'all'"
                )
        return value

    def _begins_earlier(self, text: str, start: int) -> bool:
        """Tell whether the group is only the end of a number, such as its exponent."""
        before, own = text[max(0, start - 3) : start], text[start]
        if _BARE_EXPONENT.match(text, start - before.endswith("+")):
            return True
        if own in "+-":
            return bool(_EXPONENT_BEFORE.search(before + own))
        if own not in "0123456789.":
            return False
        signs = "" if "-(" in self.regex.pattern.replace("\\", "") else "-\N{MINUS SIGN}"
        return bool(
            before.endswith(tuple(f"0123456789.{signs}"))
            or _EXPONENT_BEFORE.search(before)
            or ("," not in self.regex.pattern and re.search(r"\d,\Z", before))
        )

    def _numbers(self, found: re.Match[str]) -> Any:
        group, text = self.regex.groups, found.string
        word = found[group] or ""
        if (values := parse_reply(word.encode(errors="replace"))) is None:
            raise FailedRunError(f"{self.file} has {word!r:.60} where a number should be")
        start, stop = found.span(group)
        if self._begins_earlier(text, start) or (not word[-1].isspace() and _GOES_ON.match(text, stop)):
            around = text[max(0, start - 8) : stop + 8].strip()
            raise FailedRunError(
                f"the pattern takes {word!r:.60} out of the longer number in {around!r:.80}. Use (\\S+)"
                + ", or if a comma separates numbers, put it in the pattern" * ("," in around)
            )
        if not word[-1].isspace() and (
            (stop == found.end() and _PREFIX.match(text, stop))
            or (_DECIMAL_COMMA.match(text, stop) and not _EXPECTS_COMMA.search(self.regex.pattern))
        ):
            raise FailedRunError(
                f"{word!r:.60} goes on as {text[start : stop + 8].split()[0]!r:.80}. If that is a unit or "
                "a separator, put it in the pattern after the group; if not, read it with a function"
            )
        return values[0] if len(values) == 1 else values


Reading: TypeAlias = Pattern | Callable[[Path], Any]


def _reading(what: str, stated: Any) -> Reading:
    if callable(stated):
        return stated
    parts = [None, stated] if isinstance(stated, str | re.Pattern) else stated
    if (
        not isinstance(parts, tuple | list)
        or len(parts) not in (2, 3)
        or not isinstance(parts[1], str | re.Pattern)
    ):
        raise TypeError(f"{what} must be {_FORMS}, not {stated!r:.60}.")
    file, pattern, match = (*parts, "only")[:3]
    try:
        regex = re.compile(pattern, re.MULTILINE) if isinstance(pattern, str) else pattern
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"{what}: {pattern!r:.80} is no regular expression ({error}).") from None
    if regex.groups > 1 or not isinstance(regex.pattern, str):
        raise ValueError(
            f"{what}: the pattern must be text with one group, around the number, and it has {regex.groups}. "
            "Write the others as (?:...)."
        )
    if "\b" in regex.pattern:
        raise ValueError(
            f"{what}: the pattern holds a backspace. For \\b, write it as r'...', or in TOML as '...'."
        )
    file = STDOUT if file is None else inside(file, f"{what}'s file")
    return Pattern(file, regex, checks.one_of(f"{what}'s match", match, _MATCHES))


def readings_of(outputs: Any) -> dict[str, Reading]:
    """Return how to read each output. The name is empty for a lone one that stands for the whole output."""
    if not isinstance(outputs, Mapping):
        return {"": _reading("outputs", outputs)}
    if not outputs or not all(isinstance(name, str) and name.strip() for name in outputs):
        raise ValueError(
            f"outputs must give each output a name, as in {{'fc': r'fc = (\\S+)'}}, not {outputs!r:.60}."
        )
    return {name: _reading(f"Output {name!r}", stated) for name, stated in outputs.items()}
