"""Adapt the docstrings to Griffe, which reads them for the API reference."""

import re

import griffe

import gsa_fast

GROUPED = re.compile(r"^(\w+(?:, \w+)+)( : .*)?\n((?: +.*\n?)+)", re.MULTILINE)
CHOICES = re.compile(r"^(\w+ : )\{(.+)\}", re.MULTILINE)
SEVERAL_TYPES = re.compile(r"^\w+ : \w+(?:, [\w.]+)+(?= or )", re.MULTILINE)
PUBLIC_NAME = re.compile(rf"(?<!`)`(?:gsa_fast\.)?({'|'.join(gsa_fast.__all__)})`")


def _each(entry):
    kind, text = (entry[2] or "").replace(" : optional", ""), entry[3].rstrip("\n")
    return "".join(f"{name}{kind}\n{text}\n" for name in entry[1].split(", "))


def _linked(name):
    return name[0] if name[1] == "shapley" else f"[{name[0]}][gsa_fast.{name[1]}]"  # that is an attribute too


class Adapt(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if not obj.docstring:
            return
        # Griffe gives all the parameters of an entry the first one's type and default.
        before, heading, attributes = obj.docstring.value.partition("Attributes\n---")
        text = GROUPED.sub(_each, before) + heading + attributes
        # It reads a type as Python where it can, which makes "lo-piano" a subtraction, and a list a tuple.
        text = CHOICES.sub(r"\1one of \2", text)
        text = SEVERAL_TYPES.sub(lambda types: types[0].replace(", ", " or "), text)
        text = text.replace("ndarray, shape ", "ndarray of shape ").replace('bool or "', 'bool or the word "')
        text = text.replace("::\n", ":\n")  # how reStructuredText begins a block of code
        obj.docstring.value = PUBLIC_NAME.sub(_linked, text)
