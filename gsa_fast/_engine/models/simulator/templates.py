"""Text with slots such as ``{{load}}`` and ``{{load:.4e}}``. All but the slots stays, byte for byte."""

import codecs
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from gsa_fast._base.errors import suggestion
from gsa_fast._tables.cells import composed

_SLOT = re.compile(r"""\{\{ *(['"])\{\{\1 *\}\}|\{\{([^{}\r\n]*)\}\}""")
_SWITCH = re.compile(r"([^/]*)/([^/]*)")
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0*([1-9]\d+|[2-9])")  # 0.4f and 1.3e state no field
_BOMS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")  # the first begins as the third does
_CARRIER = "latin-1"  # it gives every byte back
_OF_SPREAD, _OF_VALUE, _OF_FIXED = 0.02, 0.05, 1e-3  # the rounding that is too much


def wide_codec(data: bytes) -> str | None:
    """Return the codec of text that begins with the mark of UTF-16 or UTF-32."""
    return next((codec for codec in _BOMS if data.startswith("\ufeff".encode(codec))), None)


class Slot(NamedTuple):
    name: str
    format: str
    place: str  # where it stands, for messages

    def text(self, value: Any) -> str:
        if isinstance(value, bool) and (words := _SWITCH.fullmatch(self.format)):
            return words[1 if value else 2]
        as_word = isinstance(value, bool) and not self.format[-1:].isalpha()  # a mere width gives a 1
        return format(str(value) if as_word else value, self.format)

    def __str__(self) -> str:
        return f"{{{{{self.name}{':' * bool(self.format)}{self.format}}}}} in {self.place}"

    def doubt(self, values: list[Any]) -> str:
        """Say what the format does to these values of the input, if that is harm."""
        texts, width = list(map(self.text, values)), _WIDTH.match(self.format)
        if width and not isinstance(values[0], bool) and len(longest := max(texts, key=len)) > int(width[1]):
            return f"{self} writes {longest!r}, which is wider than its field and would shift the rest."
        if isinstance(values[0], str | bool):
            return f"{self} writes different values alike." * (len(set(texts)) < len(set(values)))
        try:
            exact, written = np.array(values, float), np.array(texts, float)
        except ValueError:  # such as a percentage
            return ""
        errors, (low, high) = abs(written - exact), np.quantile(exact, [0.1, 0.9])
        allowed = np.full(len(exact), _OF_SPREAD * ((high - low) or np.ptp(exact)) or _OF_FIXED * abs(low))
        if low * high > 0:  # over several decades, the small values count too
            inner = (low <= exact) & (exact <= high)
            allowed[inner] = np.minimum(allowed, _OF_VALUE * abs(exact))[inner]
        if (errors <= allowed).all():
            return ""
        at = int(np.argmax(errors - allowed))
        return (
            f"{self} writes {values[at]:.10g} as {texts[at].strip()}, which is coarse for this input "
            "and can change the indices. Give it more digits, or leave the format out."
        )


class Template:
    """A file or an argument, cut at its slots. `names` are those that it may use."""

    def __init__(
        self, place: str, content: bytes | str, names: Collection[str], encoding: str | None = None
    ) -> None:
        self.place, self._is_file = place, isinstance(content, bytes)
        self._codec = self._page = "utf-8"
        text = self._decoded(content, encoding) if isinstance(content, bytes) else content
        self._pieces: list[str | Slot] = []
        self._slots: dict[str, Slot] = {}  # by what stands in the braces, which a large file repeats
        done, counted, line = 0, 0, 1
        for found in _SLOT.finditer(text):
            if (piece := "{{" if found[1] else self._slots.get(found[2])) is None:
                line, counted = line + text.count("\n", counted, found.start()), found.start()
                where = f"{place}, line {line}" if self._is_file else place
                if (piece := self._slot(found[2], names, where)) is None:
                    continue
                self._slots[found[2]] = piece
            self._pieces += [text[done : found.start()], piece]
            done = found.end()
        self._pieces.append(text[done:])

    def _decoded(self, data: bytes, encoding: str | None) -> str:
        """Return text from which `_codec` gives these bytes again. Values are written in `_page`."""
        codec = wide_codec(data) or codecs.lookup(encoding or "utf-8").name.removesuffix("-sig")
        try:
            if codec.startswith(("utf-8", *_BOMS)):
                self._codec = self._page = codec
                return data.decode(codec)
        except UnicodeDecodeError:
            codec = "ascii"
        self._codec, self._page = _CARRIER, "ascii" if codec.startswith("utf") else codec
        return data.decode(_CARRIER)

    def _slot(self, content: str, names: Collection[str], where: str) -> Slot | None:
        """Return the slot for what stands in double braces. Numbers there, as in C's arrays, are no slot."""
        if self._codec == _CARRIER and self._page != "ascii":
            content = content.encode(_CARRIER).decode(self._page, "replace")
        cuts = [len(content), *(at for at in reversed(range(len(content))) if content[at] == ":")]
        for cut in cuts:
            for name in (word := content[:cut].strip()), composed(word):
                if name in names:
                    return Slot(name, content[cut + 1 :].rstrip(), where)
        if not re.match(r"[^\W\d]", word) and not any(
            own in names for own in re.findall(r"\b[^\W\d]\w*", word)
        ):
            return None
        hint = suggestion(word, names) or ' For two braces that begin no slot, write {{"{{"}}.'
        page = " If the name is misread, state the file's encoding." * (
            self._page == "ascii" and not word.isascii()
        )
        raise ValueError(f"{where}: the slot {{{{{content:.60}}}}} names no input.{hint}{page}")

    @property
    def slots(self) -> Collection[Slot]:
        """The slots, without repeats."""
        return self._slots.values()

    def check(self, slot: Slot, value: Any) -> None:
        """Refuse a value that could not be written in a slot."""
        try:
            text = self._written(slot, value)
        except UnicodeEncodeError:
            page = (
                "not UTF-8. State its encoding, as in encoding='cp1252'"
                if self._page == "ascii"
                else self._page
            )
            raise ValueError(f"{slot} cannot take {value!r:.60}: the file is {page}.") from None
        except ValueError as error:
            raise ValueError(f"{slot} cannot take {value!r:.60}: {error}.") from None
        if "\0" in text and not self._is_file:
            raise ValueError(f"{slot} cannot take {value!r:.60}: no argument can hold a null character.")

    def _written(self, slot: Slot, value: Any) -> str:
        data = (text := slot.text(value)).encode(self._page)
        return data.decode(_CARRIER) if self._codec == _CARRIER else text

    def text(self, values: Mapping[str, Any]) -> str:
        """Fill the slots. What is written there is never read again, so a label is only ever text."""
        written = {slot: self._written(slot, values[slot.name]) for slot in self.slots}
        return "".join([piece if isinstance(piece, str) else written[piece] for piece in self._pieces])

    def data(self, values: Mapping[str, Any]) -> bytes:
        return self.text(values).encode(self._codec)
