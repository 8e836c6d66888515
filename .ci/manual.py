"""Turns the manual into web pages, which the dialogs' Help buttons open."""

from __future__ import annotations

import html
import re
from pathlib import Path

from markdown_it import MarkdownIt

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d232a; background: #fff; max-width: 56rem;
  margin: 0 auto; padding: 1rem 1.25rem 3rem }
nav { display: flex; flex-wrap: wrap; gap: 0 1.2rem; font-size: .9rem }
a { color: #17488f }
img { max-width: 100% }
table { display: block; overflow-x: auto; border-collapse: collapse }
th, td { padding: .3rem 1rem .3rem 0; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e4e7eb }
pre { background: #f3f5f7; padding: .8rem; overflow-x: auto }
"""


def write_manual(plugin: Path) -> None:
    """A page beside the README and beside each source in docs."""
    converter = MarkdownIt("commonmark").enable("table")
    for source in (plugin / "README.md", *sorted((plugin / "docs").glob("*.md"))):
        text = source.read_text(encoding="utf-8")
        body = re.sub(r'(href="(?!\w+://)[^"#]+)\.md\b', r"\1.html", converter.render(text))
        body = re.sub(r"<(h[1-4])>(.*?)</\1>", _with_anchor, body)
        title = html.escape(text.partition("\n")[0].lstrip("# "))
        home = "README.html" if source.parent == plugin else "../README.html"
        source.with_suffix(".html").write_text(
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{title}</title><style>{_STYLE}</style></head>\n"
            f'<body><nav><a href="{home}">Spatial BVS: all pages</a></nav>\n{body}</body></html>\n',
            encoding="utf-8",
        )


def _with_anchor(heading: re.Match[str]) -> str:
    words = html.unescape(re.sub(r"<[^>]*>", "", heading[2])).lower()
    anchor = re.sub(r"[^\w -]", "", words).replace(" ", "-")
    return f'<{heading[1]} id="{anchor}">{heading[2]}</{heading[1]}>'
