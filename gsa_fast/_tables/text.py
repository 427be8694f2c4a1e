"""From a path to text: the kind of file, its encoding and its line ends."""

import codecs
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple, TypeAlias

import numpy as np

from gsa_fast._tables.codepages import STATE_IT, guess_page

Path: TypeAlias = "str | os.PathLike[str]"

LONGEST_LINE = 2**24
_READ = 2**17
_LONGEST_QUOTE = 2**19
# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY = {b"\x93NUMPY": "npy", b"PK\x03\x04": "xlsx"}
_UNREADABLE = {
    b"\x1f\x8b": "is compressed with gzip. Unpack it first",
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file. Save it as plain .xlsx or CSV",
    b"\x89HDF": "is an HDF5 file. Save the table as CSV or .npy",
    b"PAR1\x15": "is a Parquet file. Save the table as CSV or .npy",
}


@dataclass
class Source:
    """An open file, of which `head` has been read."""

    name: str
    kind: str  # "text", "npy" or "xlsx"
    head: bytes
    stream: BinaryIO
    guess: str | None = None  # the code page, once `chunks` has had to guess one

    def rewound(self) -> BinaryIO:
        """Return the file from its start, even if it is a pipe."""
        if not self.stream.seekable():
            return io.BytesIO(self.head + self.stream.read())
        self.stream.seek(0)
        return self.stream


class Chunk(NamedTuple):
    """Whole lines of text, each ending in a newline, and the number of the first."""

    line: int
    text: str

    @property
    def next_line(self) -> int:
        """The number of the line that follows."""
        # This is several times as fast as str.count.
        codes = np.frombuffer(self.text.encode(errors="surrogatepass"), np.uint8)
        return self.line + int(np.count_nonzero(codes == ord("\n")))


def fault(name: str, line: int, message: str) -> ValueError:
    """Return the error for one line of a file."""
    return ValueError(f"{name}, line {line}: {message}")


@contextmanager
def opened(path: Path) -> Iterator[Source]:
    """Open a file, or standard input for "-", and tell its kind from its first bytes."""
    piped = path == "-"
    name = "standard input" if piped else os.fsdecode(path)
    with open(sys.stdin.fileno() if piped else os.fspath(path), "rb", closefd=not piped) as stream:
        head = stream.read(_READ)
        for start, reason in _UNREADABLE.items():
            if head.startswith(start):
                raise ValueError(f"{name} {reason}.")
        kind = next((kind for start, kind in _BINARY.items() if head.startswith(start)), "text")
        yield Source(name, kind, head, stream)


def _encoding(head: bytes, stated: str | None) -> str | None:
    """Return the encoding that the file shows or the user states, if any."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if stated is not None:
        try:
            "".encode(stated)
        except (LookupError, ValueError):
            raise ValueError(f"There is no encoding {stated!r}. Examples: cp1252, cp932, gbk.") from None
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return stated


def _undecodable(name: str, line: int, encoding: str, error: UnicodeError, mixed: bool) -> ValueError:
    if isinstance(error, UnicodeDecodeError):
        before = error.object[: error.start].decode(error.encoding, "replace")
        line += before.count("\n") + before.count("\r") - before.count("\r\n")
    fix = f"Save the file as UTF-8, or {STATE_IT}."
    if mixed:
        fix = (
            f"The file is damaged, joins two encodings or is not text. If it is in one code page, {STATE_IT}."
        )
    return fault(name, line, f"the text is not in the encoding {encoding}. {fix}")


def chunks(source: Source, encoding: str | None) -> Iterator[Chunk]:
    """Decode a text file piece by piece. A piece does not end inside quotes, unless they never close.

    Text with no known encoding is UTF-8 or, if its first letters beyond ASCII are not, in a guessed page.
    """
    known = _encoding(source.head, encoding)
    decoder = codecs.getincrementaldecoder(known or "utf-8")()
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    line, text, data, undecided = 1, "", source.head, known is None
    while True:
        try:
            piece = decoder.decode(data, final=not data)
        except UnicodeError as error:
            if undecided and isinstance(error, UnicodeDecodeError):
                data, undecided = error.object + source.stream.read(_READ), False
                if page := guess_page(data):
                    known = source.guess = page
                    decoder = codecs.getincrementaldecoder(page)()
                    continue
            at = line + text.count("\n")
            raise _undecodable(source.name, at, known or "utf-8", error, known is None) from None
        undecided &= piece.isascii()
        # Files that were joined have byte-order marks in the middle too.
        text += newlines.decode(piece, final=not data).replace("\ufeff", "")
        if "\0" in text:
            at = line + text.count("\n", 0, text.index("\0"))
            raise fault(source.name, at, "there is a zero byte, so the file is damaged or is not text.")
        if not data:
            if text := text.removesuffix("\x1a"):
                yield Chunk(line, text if text.endswith("\n") else text + "\n")
            return
        end = text.rfind("\n") + 1
        if max(text.find("\n"), len(text) - end) > LONGEST_LINE:
            raise fault(source.name, line, f"a line may have at most {LONGEST_LINE:,} characters.")
        if end and not ('"' in text and text.count('"', 0, end) % 2 and end < _LONGEST_QUOTE):
            yield (chunk := Chunk(line, text[:end]))
            line, text = chunk.next_line, text[end:]
        data = source.stream.read(_READ)
