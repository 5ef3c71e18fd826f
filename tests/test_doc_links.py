"""Whatever the manual points to exists: pages, headings, source files and modules."""

import pkgutil
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
SOURCES = ("benchmarks", "boards", "docs", "examples", "hw", "sim", "sw", "tests")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return re.sub(r"^```.*?^```$", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def code_spans(page):
    """All but the files that the reader is told to write."""
    return re.findall(r"`([^`]+)`", re.sub(r"(?m)^Write `.*?`:$", "", prose(page)))


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        file = page.parent / name if name else page
        assert file.exists(), target
        assert not anchor or anchor in anchors(file), target


@each_page
def test_source_paths_exist(page):
    """A Python file may be named by the end of its path."""
    for word in " ".join(code_spans(page)).split():
        if re.fullmatch(rf"({'|'.join(SOURCES)})/[\w./-]*", word):
            assert (ROOT / word).exists(), word
        elif re.fullmatch(r"(\w+/)+\w+\.py", word):
            assert any(file for folder in SOURCES for file in (ROOT / folder).rglob(word)), word


@each_page
def test_dotted_names_import(page):
    for name in re.findall(r"(?<![\w./-])gpcforge\w*(?:\.\w+)+", " ".join(code_spans(page))):
        pkgutil.resolve_name(name)


def test_the_map_of_the_code_names_every_folder_and_nothing_else():
    table = prose(ROOT / "docs/architecture.md").partition("| package | part | holds |")[2].split("\n\n")[0]
    named, packages = set(), []
    for package, parts in re.findall(r"^\| (?:`(.*?)` )?\| (.*?) \|", table, re.MULTILINE):
        packages += [ROOT / package] if package else []
        named |= {packages[-1] / part for part in re.findall("`(.*?)`", parts)}
    assert len(packages) == 5 and [path for path in named if not path.exists()] == []
    assert {file.parent for package in packages for file in package.glob("*/__init__.py")} <= named


def test_the_readme_lists_every_page():
    manual = prose(ROOT / "README.md").partition("## Manual")[2]
    assert {ROOT / name for name in re.findall(r"\]\((.*?)\)", manual)} == set(PAGES[1:])
