"""What a user can state about a file where it is ambiguous by itself."""

from dataclasses import dataclass

from gsa_fast._base.checks import integer, one_of

WHITESPACE = " "
_DELIMITERS = {"\\t": "\t", "tab": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class TableOptions:
    """How to read a table. None leaves a matter to the reader.

    Messages name each option as the flag of the same name, such as ``--decimal``.

    Attributes
    ----------
    delimiter : str
        One character, or its name. A space stands for any run of spaces and tabs.
    decimal : str
        "." or ",".
    encoding : str
        The encoding of a text file that has no byte-order mark.
    header : int
        The line that holds the names of the columns, counting from 1, or 0 if none does.
    sheet : str
        The name of a workbook's sheet.
    """

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.delimiter is not None:
            sign = _DELIMITERS.get(self.delimiter.lower(), self.delimiter)
            if len(sign) != 1 or not sign.isascii() or sign.isalnum() or sign in '"\r\n.+-':
                raise ValueError(f"--delimiter must be a sign such as ',', or tab or space, not {sign!r}.")
            object.__setattr__(self, "delimiter", sign)
        if self.decimal is not None:
            one_of("--decimal", self.decimal, (".", ","))
        if self.header is not None:
            integer("--header", self.header, minimum=0)
