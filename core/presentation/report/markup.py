"""HTML in which all text is escaped unless it was built here."""

from __future__ import annotations

import base64
import html
import re
from collections.abc import Iterable, Sequence

_VOID_TAGS = {"img", "meta"}


class Html(str):
    """Markup that is safe to put in a page as it stands."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def tag(element: str, *children: str, **attributes: str) -> Html:
    """An element. Write `class_` for class, and `_` for a hyphen in an attribute's name."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(value)}"'
        for key, value in attributes.items()
    )
    rest = "" if element in _VOID_TAGS else f"{join(children)}</{element}>"
    return Html(f"<{element}{pairs}>{rest}")


def name(text: str) -> Html:
    """A layer's name, isolated so that a right-to-left script cannot reorder its sentence."""
    return tag("bdi", text)


def sentence(template: str, **values: str) -> Html:
    """Fill the template's {fields}."""
    escaped = {key: join([value]) for key, value in values.items()}
    return Html(html.escape(template).format(**escaped))


def plain(markup: Html) -> str:
    return html.unescape(re.sub(r"<[^>]*>", "", markup))


def note(text: str) -> Html:
    return tag("p", text, class_="note")


def bullets(items: Iterable[str]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """A table in which each row's first cell is its heading."""
    head = tag("thead", tag("tr", *(tag("th", cell, scope="col") for cell in header)))
    body = (
        tag("tr", tag("th", first, scope="row"), *(tag("td", cell) for cell in rest))
        for first, *rest in rows
    )
    return tag("div", tag("table", head, tag("tbody", *body)), class_="scroll")


def image(png: bytes, description: str, **attributes: str) -> Html:
    source = "data:image/png;base64," + base64.b64encode(png).decode("ascii")
    return tag("img", src=source, alt=description, **attributes)


def percent(share: float) -> str:
    """Whole per cent, without rounding "some" to none or "most" to all."""
    if 0 < share < 0.01:
        return "under 1%"
    if 0.99 < share < 1:
        return "over 99%"
    return f"{share:.0%}"
