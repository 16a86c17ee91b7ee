"""The manual's pages, and the code and commands in them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def page_named(name):
    return next(page for page in PAGES if page.stem == name)


def prose(page):
    return _BLOCK.sub("", page.read_text(encoding="utf-8"))


def blocks(page, language):
    found = _BLOCK.findall(page.read_text(encoding="utf-8"))
    return [code for kind, code in found if kind == language]


def commands(page):
    """The words of each command in the page's shell blocks."""
    text = "".join(blocks(page, "sh")).replace("\\\n", " ").replace(" && ", "\n")
    return [words for line in text.splitlines() if (words := shlex.split(line, comments=True))]
