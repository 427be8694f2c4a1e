"""The examples in the manual and in docstrings run, and the manual's links lead somewhere."""

import doctest
import re
from pathlib import Path

import matplotlib
import pytest

import gsa_fast as gsa

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("docs/measurements/*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text(encoding="utf-8"))]


def path_of(page):
    return page.relative_to(ROOT).as_posix()


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.compiled
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=path_of)
def test_the_examples_on_a_page_run(page, tmp_path, monkeypatch, capsys):
    """A ```text block right after an example is what the example prints."""
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "example"}
    for example in EXAMPLE.finditer(text):
        exec(compile("\n" * text.count("\n", 0, example.start(1)) + example[1], page, "exec"), names)
        printed = capsys.readouterr().out
        if shown := re.match(r"\s*```text\n(.*?)```", text[example.end() :], re.DOTALL):
            assert printed.split() == shown[1].split()
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=path_of)
def test_links(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    assert page == PAGES[0] or f"({path_of(page)})" in prose(PAGES[0])


@pytest.mark.parametrize("page", PAGES, ids=path_of)
def test_the_benchmarks_that_a_page_names_exist(page):
    named = re.findall(r"\bbenchmarks(?:[./](?!md\b|py\b)\w+)+", page.read_text(encoding="utf-8"))
    paths = [ROOT / name.replace(".", "/") for name in named]
    assert [path for path in paths if not (path.exists() or path.with_suffix(".py").exists())] == []


@pytest.mark.compiled
@pytest.mark.parametrize("name", gsa.__all__)
def test_docstrings(name):
    public, runner = getattr(gsa, name), doctest.DocTestRunner()
    assert public.__doc__
    names = {name: getattr(gsa, name) for name in gsa.__all__} | {"gsa": gsa}
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, name, None, 0)
    assert runner.run(example).failed == 0
