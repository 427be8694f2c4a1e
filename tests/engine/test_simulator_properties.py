"""What holds for any template, any output of a program, and any [simulator] table."""

import json
import re
from contextlib import suppress

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gsa_fast as gsa
from gsa_fast._engine.models.simulator import readings
from gsa_fast._engine.models.simulator.readings import readings_of
from gsa_fast._engine.models.simulator.templates import Template

FLOATS = st.floats(allow_nan=False, allow_infinity=False)
FORMS = st.sampled_from(["", ".17e", ".17E", "+.17g"])


@given(
    st.lists(st.binary(max_size=30).filter(lambda b: b"{{" not in b), min_size=1, max_size=4),
    st.floats(allow_nan=False),
)
def test_any_bytes_come_through(parts, value):
    parts = [b"#" + part + b" " for part in parts]
    assert Template("t", b"{{x}}".join(parts), ["x"]).data({"x": value}) == repr(value).encode().join(parts)


@given(
    st.data(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    st.fixed_dictionaries({"x": FLOATS, "n": st.integers(), "on": st.booleans(), "é:w": st.text("aé{}x$ ")}),
)
def test_each_slot_gets_its_own_value_and_the_rest_stays(data, encoding, values):
    pieces = {
        "{{x}}": repr(values["x"]),
        "{{ x:.3e }}": f"{values['x']:.3e}",
        "{{n}}": str(values["n"]),
        "{{n:5d}}": f"{values['n']:5d}",
        "{{on}}": str(values["on"]),
        "{{on:d}}": str(int(values["on"])),
        "{{on:yes/no}}": "yes" if values["on"] else "no",
        "{{é:w}}": values["é:w"],
        '{{"{{"}}': "{{",
    }
    kept = ["{{1, 2}}", "{x} ", "}}", "\r\n", "\n", "\r", "é", "$x", "%s", "\\1", "\t"]
    chosen = data.draw(st.lists(st.sampled_from([*pieces, *kept]), max_size=12))
    template = Template("t", "".join(chosen).encode(encoding), list(values), encoding)
    assert template.data(values) == "".join(pieces.get(piece, piece) for piece in chosen).encode(encoding)


@given(st.lists(st.sampled_from(["{{x}}", "{{1}}", "a", "\n", '{{"{{"}}']), max_size=12).map("".join))
def test_a_bad_slot_is_named_by_its_line(before):
    line = before.count("\n") + 1
    with pytest.raises(ValueError, match=f"line {line}: the slot"):
        Template("t", f"{before}{{{{y}}}}\n".encode(), ["x"])


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*"{}:x1 .e/'\"\n", "{{", "}}", "{{x:"]), max_size=10).map("".join))
def test_any_braces_are_filled_or_get_a_message(text):
    try:
        template = Template("t", text.encode(), ["x"])
        for slot in template.slots:
            template.check(slot, 0.5)
    except ValueError as error:
        assert "t, line" in str(error)
    else:
        assert (template.text({"x": 0.5}) != text) == bool(
            template.slots or re.search(r"{{ *(.){{\1 *}}", text)
        )


@pytest.mark.parametrize("form", ["0.6f", "1.6e"])
def test_a_width_that_pads_nothing_is_no_field(form):
    (slot,) = Template("t", f"{{{{x:{form}}}}}", ["x"]).slots
    assert slot.doubt([1.5, 2.5, 3.5]) == ""


@given(FLOATS, FORMS, st.sampled_from(".,"))
@example(1.5e5, ".17e", ".")
@example(3.75, "", ",")
def test_a_pattern_gives_the_whole_number_or_fails(value, form, point):
    text = f"y = {value:{form}}\n"
    assert readings_of(r"y = (\S+)")[""].read(text) == value
    sloppy = r"(\d+\.\d+)", r"y.*(\d)", r"= \D?(\d+)", r"([\d.]+)", r"([\d.]+)$", r"([-+]?\d+)$"
    for pattern in sloppy:
        for match in "first", "last":
            with suppress(gsa.FailedRunError):
                assert readings_of((None, pattern, match))[""].read(text.replace(".", point)) == value


@pytest.mark.parametrize("word", ["1.5+100", "1.5-100"])
@pytest.mark.parametrize("pattern", [r"(\d+)$", r"([-+]\d+)$"])
def test_an_exponent_without_its_letter_is_no_number(word, pattern):
    assert readings_of(r"y = (\S+)")[""].read(f"y = {word}") == float(f"1.5e{word[3:]}")
    with pytest.raises(gsa.FailedRunError, match="out of the longer number"):
        readings_of(pattern)[""].read(f"y = {word}")


@given(st.lists(st.sampled_from([0.5, -2e-300]) | FLOATS, min_size=1, max_size=5), FORMS, st.booleans())
def test_which_match_counts(values, form, fortran):
    words = [format(value, form).replace("E", "D" if fortran else "E") for value in values]
    text = "".join(f"step {at}: y = {word} m\n" for at, word in enumerate(words))

    def read(match):
        return readings_of((None, r"y = (\S+)", match))[""].read(text)

    assert (read("first"), read("last"), read("all").tolist()) == (values[0], values[-1], values)
    if len(set(map(repr, values))) == 1:
        assert read("only") == values[0]
    else:
        with pytest.raises(gsa.FailedRunError, match=f"{len(values)} matches that differ"):
            read("only")


TABLE = {
    "command": ["tool", "{{a}}"],
    "outputs": {"y": {"file": "out.txt", "pattern": "y=(.*)", "match": "last"}},
    "templates": ["in.txt"],
    "stdin": "in.txt",
} | dict.fromkeys(
    ["files", "links", "timeout", "retries", "folder", "keep", "env", "encoding", "allow_changes"]
)
JUNK = st.recursive(
    st.sampled_from([None, True, -1, 2.5, 10**30, "", "in.txt", "../up", "(", "(a)(b)", "hex", "a\0"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["", "a", "pattern"]), inner),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.sampled_from([*TABLE, *TABLE["outputs"]["y"]]), JUNK)
def test_a_mangled_table_is_read_or_gets_a_message(tmp_path_factory, key, junk):
    folder, table = tmp_path_factory.getbasetemp(), {name: own for name, own in TABLE.items() if own}
    table |= {key: junk} if key in TABLE else {"outputs": {"y": table["outputs"]["y"] | {key: junk}}}
    (folder / "in.txt").write_text("{{a}}")
    (folder / "s.json").write_text(json.dumps({"simulator": table}))
    try:
        assert isinstance(gsa.Simulator.read(folder / "s.json"), gsa.Simulator)
    except ValueError as error:
        assert "s.json" in str(error)
    except FileNotFoundError as error:
        assert str(error).startswith(f"{key} lists")


def test_files_beyond_the_limit_are_refused_unread(tmp_path):
    with open(path := tmp_path / "large.txt", "wb") as file:
        file.truncate(readings.MOST_BYTES + 1)
    with pytest.raises(ValueError, match="at most 256 MiB"):
        gsa.Simulator(["tool"], templates=[path], outputs="y")
    with pytest.raises(gsa.FailedRunError, match="over 256 MiB"):
        readings.text_of(path, None)
