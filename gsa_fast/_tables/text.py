"""From a path to text: the kind of file, its encoding and its line ends."""

import codecs
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, NamedTuple, TypeAlias

import numpy as np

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


class Source(NamedTuple):
    """An open file, of which `head` has been read."""

    name: str
    kind: str  # "text", "npy" or "xlsx"
    head: bytes
    stream: BinaryIO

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


def _encoding(head: bytes, stated: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if stated is not None:
        try:
            "".encode(stated)
        except (LookupError, ValueError):
            raise ValueError(f"There is no encoding {stated!r}. Examples: cp1252, cp932, gbk.") from None
        return stated
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return "utf-8"


def _undecodable(name: str, line: int, encoding: str, error: UnicodeError) -> ValueError:
    example = ""
    if isinstance(error, UnicodeDecodeError):
        before = error.object[: error.start].decode(error.encoding, "replace")
        line += before.count("\n") + before.count("\r") - before.count("\r\n")
        nearby = error.object[max(error.start - 12, 0) : error.start + 12].decode("cp1252", "replace")
        example = f" In cp1252 (Western Windows) it reads {nearby!r}." * (encoding == "utf-8")
    return fault(
        name,
        line,
        f"the text is not in the encoding {encoding}.{example} Save the file as UTF-8, "
        "or give its encoding, as in --encoding cp1252 (encoding='cp1252' in Python).",
    )


def chunks(source: Source, encoding: str | None) -> Iterator[Chunk]:
    """Decode a text file piece by piece. A piece does not end inside quotes, unless they never close."""
    encoding = _encoding(source.head, encoding)
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    line, text, data = 1, "", source.head
    while True:
        try:
            # Files that were joined have byte-order marks in the middle too.
            text += decoder.decode(data, final=not data).replace("\ufeff", "")
        except UnicodeError as error:
            raise _undecodable(source.name, line + text.count("\n"), encoding, error) from None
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
