"""The manual's links. Its commands run in test_packaging.py."""

import re
import subprocess

import pytest

from tests.support.manual import tokens_of
from tests.support.needs import ROOT, need_program

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def targets_of(page):
    """The file and the anchor of each relative link and picture."""
    spans = [span for token in tokens_of(page) for span in token.children or ()]
    for address in (span.attrs.get("href") or span.attrs.get("src") for span in spans):
        if address and "://" not in address:
            path, _, anchor = address.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors_of(page):
    """As GitHub makes them from headings."""
    tokens = tokens_of(page)
    titles = [tokens[n + 1].content for n, each in enumerate(tokens) if each.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_relative_link_and_anchor_resolves(page):
    broken = [
        f"{path}#{anchor}"
        for path, anchor in targets_of(page)
        if not path.exists() or (anchor and anchor not in anchors_of(path))
    ]
    assert broken == []


def test_the_index_leads_to_every_page():
    index = ROOT / "docs/README.md"
    assert {path for path, _ in targets_of(index)} == set(PAGES[1:]) - {index}


def test_every_page_that_the_source_names_exists():
    folders = "hdsrt", "drivers", "examples", "deploy", "tests"
    command = [need_program("grep"), "-rIohE", r"docs/[a-z/-]+\.md", *folders]
    named = set(subprocess.check_output(command, cwd=ROOT, text=True).split())
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_layout_table_names_every_package():
    manual = (ROOT / "docs/reference/development.md").read_text()
    packages = [path.parent.name for path in ROOT.glob("hdsrt/*/__init__.py")]
    assert [name for name in packages if f"`hdsrt/{name}`" not in manual] == []
