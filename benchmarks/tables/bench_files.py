"""Reading and writing a table of 10^6 rows by 20 columns, beside pandas."""

import os

import numpy as np
import pandas as pd

from gsa_fast._tables.reader import read_table
from gsa_fast._tables.writer import CsvWriter

ROWS, COLUMNS = 10**6, 20
NAMES = [f"x{i + 1}" for i in range(COLUMNS)]
FORMS = {
    "all digits": {},
    "6 digits": {},
    "failed runs": {},
    "text column": {},
    "decimal commas": {"sep": ";", "decimal": ","},
    "spaces": {"sep": " "},
}


def values():
    return np.random.default_rng(0).normal(size=(ROWS, COLUMNS))


def write_ours(path, *parts):
    with open(path, "w", encoding="utf-8", newline="") as stream:
        CsvWriter(stream, NAMES).write(*parts)


def make_file(form):
    """Write one form of the table, named after it."""
    x = values().round(5) if form == "6 digits" else values()
    if form == "failed runs":
        x[::100, -1] = np.nan
    if form == "text column":
        write_ours(form, np.where(x[:, 0] > 0, "steel", "timber"), x[:, 1:])
    else:
        write_ours(form, x)
    with open(form, "rb") as stream:
        content = stream.read().replace(b"nan", b"")
    signs = FORMS[form].get("sep", ",") + FORMS[form].get("decimal", ".")
    with open(form, "wb") as stream:
        stream.write(content.translate(bytes.maketrans(b",.", signs.encode())))


class ReadTable:
    params = (list(FORMS), ["gsa_fast", "pandas", "pandas, one thread"])
    param_names = ("form", "library")
    timeout = 300

    def setup_cache(self):
        for form in FORMS:
            make_file(form)
        read_table("6 digits")  # fills the cache of compiled code

    def time_read(self, form, library):
        if library == "gsa_fast":
            return read_table(form)
        if library == "pandas":
            return pd.read_csv(form, **FORMS[form])
        with open(form, "rb") as stream:  # given a path, pandas 3.1 reads on several threads
            return pd.read_csv(stream, **FORMS[form])

    def peakmem_read(self, form, library):
        self.time_read(form, library)


class WriteTable:
    params = ["gsa_fast", "pandas"]
    param_names = ("library",)
    timeout = 300

    def setup(self, library):
        self.x = values()

    def time_write(self, library):
        if library == "gsa_fast":
            write_ours(os.devnull, self.x)
        else:
            pd.DataFrame(self.x, columns=NAMES).to_csv(os.devnull, index=False)
