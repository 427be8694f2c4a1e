"""Tables in legacy code pages."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsa_fast._tables import text
from gsa_fast._tables.options import TableOptions
from gsa_fast._tables.reader import read_table

ROWS, VALUES = "0,5;2\r\n1,5;3\r\n", [[0.5, 2], [1.5, 3]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(content, **options):
        (path := tmp_path_factory.getbasetemp() / "page.csv").write_bytes(content)
        return read_table(path, TableOptions(**options))

    return read


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", ("Länge", "y")),
        ("cp1252", ("durée", "température (°C)")),
        ("cp1250", ("Długość", "Prędkość")),
        ("cp1251", ("Длина", "масса")),
        ("gbk", ("长度", "温度")),
        ("cp950", ("長度", "執行結果")),
        ("cp932", ("長さ", "ポンプ")),
        ("cp949", ("길이", "온도")),
    ],
)
def test_names_are_guessed_with_a_note(read, page, names):
    content = f"{';'.join(names)}\r\n{ROWS}".encode(page)
    table = read(content)
    assert (table.names, table.numbers().tolist()) == (names, VALUES)
    assert len(table.notes) == 1 and names[0] in table.notes[0] and "--encoding" in table.notes[0]
    assert read(content, encoding=page).notes == ()


def test_a_title_needs_no_note_on_its_encoding(read):
    table = read(f"Läufe März\r\n\r\na;b\r\n{ROWS}".encode("cp1252"))
    assert table.numbers().tolist() == VALUES and "--encoding" not in " ".join(table.notes)


def test_a_label_far_down_the_file(read):
    table = read(("kind,y\r\n" + "plain,1.5\r\n" * 30_000 + "Größe,2\r\n").encode("cp1252"))
    assert table.categories(0)[1] == ("Größe", "plain") and table.lines[-1] == 30_002
    assert "'Größe'" in table.notes[0]


@pytest.mark.parametrize("between", [1, 30_000])
def test_damaged_utf8_is_not_taken_for_a_code_page(read, between):
    content = ("Größe,Länge\n" + "1.25,2.5\n" * between).encode() + b"3,\xff\n"
    with pytest.raises(ValueError, match=f"line {between + 2}: .*damaged"):
        read(content)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from([("cp1252", "äßé°µ€"), ("cp1251", "яЖю№"), ("cp932", "表ソポ能あ"), ("gbk", "长度丂亅")]),
    st.lists(st.integers(0, 3), min_size=1, max_size=6),
    st.integers(8, 64),
)
def test_numbers_do_not_depend_on_the_guess_or_on_where_reading_pauses(read, alphabet, picks, step):
    page, letters = alphabet
    word = "".join(letters[at] for at in picks)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_READ", step)
        table = read(f"a;b\r\n{ROWS}# x{word} x\r\n{ROWS}".encode(page))
    assert (table.numbers().tolist(), table.lines.tolist()) == (VALUES * 2, [2, 3, 5, 6])
