"""The parts of an HTML page that is one file, with no scripts and nothing to load from elsewhere.

Arguments of the type `str` are text, and are escaped. Only `Html` passes as it is.
"""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable
from html import escape
from pathlib import Path
from string import Template


class Html(str):
    pass


def joined(*parts: object) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(str(part)) for part in parts))


def tag(name: str, *content: object, kind: str = "", **attributes: str) -> Html:
    """`kind` is the class in the template's style sheet."""
    named = {"class": kind, **attributes}
    listing = "".join(f' {key}="{escape(value)}"' for key, value in named.items() if value)
    return Html(f"<{name}{listing}>{joined(*content)}</{name}>")


def page(title: str, *content: object) -> str:
    template = Path(__file__).with_name("report_template.html").read_text(encoding="utf-8")
    return Template(template).substitute(title=escape(title), content=joined(*content))


def section(title: str, *content: object, kind: str = "") -> Html:
    return tag("section", tag("h3", title), *content, kind=kind)


def grid(parts: Iterable[Html]) -> Html:
    return tag("div", *parts, kind="grid")


def warnings(texts: Iterable[str]) -> Html:
    return joined(*(tag("p", text, kind="warning") for text in texts))


def table(header: Iterable[str], rows: Iterable[Iterable[object] | Html]) -> Html:
    """A row is its cells, or a whole `tr`."""
    lines = (
        row if isinstance(row, Html) else tag("tr", *(tag("td", cell) for cell in row))
        for row in rows
    )
    return tag("table", tag("tr", *(tag("th", name) for name in header)), *lines)


def image(data: bytes, text: str, kind: str = "svg+xml") -> Html:
    source = f"data:image/{kind};base64,{b64encode(data).decode()}"
    return Html(f'<img alt="{escape(text)}" src="{source}">')
