"""Splitting the text of --command into words, by the rules of this platform."""

import re
import shlex

_SHELL_WORDS = {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"}
# A word as it is written, with its quotes. On Windows, a backslash is special only before a quote.
_POSIX_WORD = re.compile(r"""(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|[^ \t\r\n'"\\])+""", re.DOTALL)
_WINDOWS_PART = re.compile(r'(\\*)"|\\+|.', re.DOTALL)


def _windows_words(text: str) -> list[tuple[str, str]]:
    """Return each word as Microsoft's C runtime reads it, and as it is written."""
    words, word, written, quoted, just_closed = [], "", "", False, False
    for part in _WINDOWS_PART.finditer(text + " "):
        was_quoted = quoted
        if part[1] is not None:
            pairs, escaped = divmod(len(part[1]), 2)
            doubled = just_closed and not part[1]  # "" inside quotes is one quote
            word += "\\" * pairs + '"' * (escaped or doubled)
            quoted ^= not escaped
        elif quoted or part[0] not in " \t\r\n":
            word += part[0]
        else:
            words += [(word, written)] * bool(written)
            word, written, just_closed = "", "", False
            continue
        written, just_closed = written + part[0], was_quoted and not quoted
    if quoted:
        raise ValueError("No closing quotation")
    return words


def split_command(text: str, windows: bool) -> tuple[list[str], list[str]]:
    """Return the words of a command, and those among them that would need a shell."""
    if windows:
        pairs = _windows_words(text)
        words, written = [word for word, _ in pairs], [raw for _, raw in pairs]
    else:
        words, written = shlex.split(text), _POSIX_WORD.findall(text)
    return words, sorted(_SHELL_WORDS.intersection(written))
