"""Give MkDocs the README, the manual and the examples where they lie, so that their links hold everywhere."""

from pathlib import Path

from mkdocs.structure.files import File

import gsa_fast

ROOT = Path(__file__).parents[2]
SHOWN = (
    "docs/*.md",
    "docs/measurements/*.md",
    "docs/figures/*.png",
    "examples/*.*",
    "examples/filter/*",
    "gsa_fast/**/NOTICE.txt",
)


def on_files(files, config):
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    for path in (path for pattern in SHOWN for path in ROOT.glob(pattern)):
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def _entry(name):
    """Leave out the constructor of a result, which is not public."""
    options = "\n    options: {merge_init_into_class: false}" if name.endswith("Result") else ""
    return f"::: gsa_fast.{name}{options}"


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri != "api.md":
        return markdown
    names = sorted(gsa_fast.__all__, key=lambda name: (name[0].isupper(), name.endswith("Result"), name))
    return "\n\n".join([markdown, *map(_entry, (*names, *gsa_fast._MODULES))])
