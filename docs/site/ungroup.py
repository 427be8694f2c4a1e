"""Split a docstring's entry for several names, as Griffe gives them all the first one's type and default."""

import re

import griffe

GROUPED = re.compile(r"^(\w+(?:, \w+)+)( : .*)?\n((?: +.*\n?)+)", re.MULTILINE)


def _each(entry):
    kind, text = (entry[2] or "").replace(" : optional", ""), entry[3].rstrip("\n")
    return "".join(f"{name}{kind}\n{text}\n" for name in entry[1].split(", "))


class Ungroup(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = GROUPED.sub(_each, obj.docstring.value)
