"""The manual's Python blocks run, in order on each page, and its links lead somewhere."""

import re
import textwrap

import pytest
from scripts import ROOT, run_script

PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/**/*.md")])
PYTHON_BLOCK = re.compile(r"^ *```python\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
CODE = re.compile(r"```.*?```|`[^`]*`", re.DOTALL)
LOCAL_LINK = re.compile(r'(?:\]\(|src=")(?!\w+:)([^)#"\s]*)#?([^)"\s]*)')


def read(page):
    return page.read_text(encoding="utf-8")


def as_script(text):
    """The page with all but its Python blanked, so that a traceback gives the page's line numbers."""
    script = ""
    for block in PYTHON_BLOCK.finditer(text):
        script += "\n" * (text.count("\n", 0, block.start(1)) - script.count("\n"))
        script += textwrap.dedent(block[1])
    return script


def test_a_script_keeps_the_lines_of_its_page():
    page = "Title\n```python\na = 1\n```\n```text\nb\n```\n- item\n  ```python\n  c = 2\n  ```\n"
    assert as_script(page).split("\n") == ["", "", "a = 1", "", "", "", "", "", "", "c = 2", ""]


@pytest.mark.parametrize("page", [p for p in PAGES if as_script(read(p))], ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path):
    code = as_script(read(page))
    if "mpi4py" in code:
        pytest.importorskip("mpi4py")
    script = tmp_path / f"{page.stem}_page.py"
    script.write_text(code, encoding="utf-8")
    run_script(script, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_to_files_and_headings(page):
    for name, anchor in LOCAL_LINK.findall(CODE.sub("", read(page))):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", read(target).lower(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings], name


def test_the_gallery_shows_every_example():
    listed = re.findall(r"\(\.\./examples/(\w+\.py)\)", read(ROOT / "docs/gallery.md"))
    assert sorted(listed) == sorted(path.name for path in ROOT.glob("examples/[!_]*.py"))
