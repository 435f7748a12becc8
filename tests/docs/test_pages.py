"""The manual's links resolve, and its lists are complete."""

import re

import pytest

import unlinked
from tests.docs.pages import BLOCK, DOCS, MANUAL, ROOT, name


def prose(page):
    return BLOCK.sub("", page.read_text())


def links(page):
    """The file and the anchor of each relative link."""
    for target in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*MANUAL, ROOT / "CONTRIBUTING.md", ROOT / "examples" / "README.md"], ids=name
)
def test_every_link_resolves(page):
    broken = [
        f"{path}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not broken


def test_the_index_lists_every_page():
    index = DOCS / "index.md"
    assert set(DOCS.rglob("*.md")) - {path for path, _ in links(index)} == {index}


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("python.md", unlinked.__all__),
        ("spec.md", unlinked.Spec.model_fields),
        ("result.md", unlinked.Fit.model_fields),
    ],
)
def test_the_reference_names_everything(page, names):
    named = re.findall(r"`(\w+)", prose(DOCS / "reference" / page))
    assert not set(names) - set(named)
