"""Text in a legacy code page: guessing which, and saying what depends on the guess."""

import codecs
import re
from collections.abc import Iterable

from gsa_fast._base.errors import listing

# Those in which Windows and Excel save text. Each keeps digits, signs and line ends as they are in ASCII.
_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 949)),
    "gbk",
    "big5",
)
_SUPERSETS = {"gb18030": "gbk", "gb2312": "gbk", "big5": "cp950", "big5hkscs": "cp950"}
_WORD = re.compile(rb"[@-~\x80-\xff]+")
_MOST_WORDS = 2000
STATE_IT = "give its encoding, as in --encoding cp1252 (encoding='cp1252' in Python)"


def _decodes(text: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(text)  # its last character may be cut off
    except UnicodeError:
        return False
    return True


def guess_page(data: bytes) -> str | None:
    """Return the likeliest code page of bytes that are not UTF-8, or None for damaged UTF-8 or no text."""
    import chardet

    # Among rows of numbers, the few words would count for nothing.
    words = [word for word in dict.fromkeys(_WORD.findall(data)) if not word.isascii()][:_MOST_WORDS]
    if b"\0" in data or 2 * sum(len(w) for w in words if _decodes(w + b" ", "utf-8")) > sum(map(len, words)):
        return None
    ranked = chardet.detect_all(b" ".join(words), ignore_threshold=True, include_encodings=_PAGES)
    names = [codecs.lookup(found["encoding"]).name for found in ranked if found["encoding"]]
    pages = [_SUPERSETS.get(name, name) for name in (*names, *_PAGES)]
    return next((page for page in pages if _decodes(data, page)), None)


def guess_notes(name: str, page: str | None, words: Iterable[str]) -> list[str]:
    """Return a note if the page was guessed and any of these names or labels depends on it."""
    if page is None or not (doubtful := [word for word in dict.fromkeys(words) if not word.isascii()]):
        return []
    shown = listing((f"{word!r:.40}" for word in doubtful), 4)
    return [f"{name} is not UTF-8. A guess of {page} reads {shown}. If that is wrong, {STATE_IT}."]
