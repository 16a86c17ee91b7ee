"""Links lead somewhere, from the manual and from the source to the manual."""

import re

import pytest
from manual import PAGES, ROOT, prose


def links(page):
    return re.findall(r"\]\((?!https?://)([^)]+)\)", prose(page))


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def is_broken(link, folder, page=None):
    path, _, anchor = link.partition("#")
    target = folder / path if path else page
    return not target.exists() or bool(anchor and anchors(target).count(anchor) != 1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_of_a_page_has_its_file_and_heading(page):
    assert [link for link in links(page) if is_broken(link, page.parent, page)] == []


def test_the_readme_leads_to_every_page_and_every_picture_is_shown():
    readme, *others = PAGES
    assert set(others) <= {ROOT / link.partition("#")[0] for link in links(readme)}
    shown = {page.parent / link for page in PAGES for link in links(page)}
    assert set(ROOT.glob("docs/images/*.[jp][pn]g")) <= shown


def test_the_pages_that_the_source_names_exist():
    patterns = ("ars_magsac_ros/**/*.py", "config/*.yaml", "launch/*.py", "msg/*.msg", "*.xml")
    named = [
        (path.name, link)
        for pattern in patterns
        for path in ROOT.glob(pattern)
        for link in re.findall(r"docs/\w+\.md(?:#[\w-]+)?", path.read_text(encoding="utf-8"))
    ]
    assert named and [(name, link) for name, link in named if is_broken(link, ROOT)] == []
