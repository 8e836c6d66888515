"""Puts the report together."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ...feedback import Feedback
from .findings import Findings
from .markup import Html, join, name, note, sentence, tag
from .opening import opening
from .sections import Section, sections

_MOST_NAMES_IN_TITLE = 3
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = Html("""
body { font: 16px/1.5 system-ui, sans-serif; color: #1d232a; background: #fff; max-width: 62rem;
  margin: 0 auto; padding: 1rem 1.25rem 3rem; overflow-wrap: break-word;
  print-color-adjust: exact; -webkit-print-color-adjust: exact }
h1 { font-size: 1.7rem; line-height: 1.25 }
h2 { font-size: 1.3rem; margin-top: 2.2rem; border-bottom: 1px solid #d5d9de }
h3 { font-size: 1.05rem; margin-bottom: .4rem }
h2, h3 { break-after: avoid }
p, li { max-width: 48rem }
p bdi, td bdi { font-weight: 600 }
a { color: #17488f }
nav { display: flex; flex-wrap: wrap; gap: 0 1.2rem; font-size: .9rem }
.note { color: #525b66; font-size: .9rem }
.verdict { padding: .6rem .9rem; border-left: 5px solid }
.good { border-color: #1a7a3a; background: #ecf7ef }
.caution { border-color: #c78a00; background: #fff7e0 }
.bad { border-color: #b3202a; background: #fdeeee }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem 1.6rem .25rem 0; text-align: left; border-bottom: 1px solid #e4e7eb }
tbody th { font-weight: normal; overflow-wrap: anywhere; min-width: 6rem }
details { margin: .6rem 0 }
@media (max-width: 32rem) { table { font-size: .8rem } th, td { padding-right: .5rem }
  tbody th { min-width: 4rem } }
pre { background: #f3f5f7; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(16rem, 1fr));
  gap: 1rem 1.4rem }
figure { margin: 0; font-size: .85rem; break-inside: avoid; min-width: 0 }
img { display: block; width: 100% }
.map { image-rendering: pixelated; outline: 1px solid #c5cad1;
  background: repeating-conic-gradient(#cfcfcf 0 25%, #fff 0 50%) 0 0 / 8px 8px }
.frame { position: relative; margin: .2rem 0 1.4rem 1.1rem; font-size: .65rem; line-height: 1.4 }
.frame span { position: absolute; white-space: nowrap; color: #525b66 }
.from-left { top: 100%; transform: translateX(-50%); padding-top: 3px;
  background: linear-gradient(#525b66 0 0) top / 1px 4px no-repeat }
.from-bottom { right: 100%; writing-mode: vertical-rl; transform: translateY(50%) rotate(180deg);
  padding-left: 3px; background: linear-gradient(#525b66 0 0) left / 4px 1px no-repeat }
.frame .bar { left: 3%; bottom: 3%; text-align: center; color: #000; background: #fffc;
  border-bottom: 3px solid #000 }
.unit { text-align: center; color: #525b66; overflow-wrap: anywhere }
.key { display: grid; grid-template-columns: 1.2rem auto 1.2rem auto; gap: 2px 6px;
  font-size: .75rem }
.key i { outline: 1px solid #c5cad1 }
.ramp { height: .7rem }
.ticks { display: grid; grid-template-columns: 1fr auto 1fr }
.ticks :last-child { text-align: right }
.classes { display: grid; grid-template-columns: auto repeat(3, minmax(min-content, 1fr));
  gap: 2px 6px; font-size: .72rem; line-height: 1.3 }
""")


def write_report(path: str | Path, findings: Findings, feedback: Feedback) -> None:
    """The report of the ordinary fit."""

    def draw() -> dict[str, Html]:
        from .figures import draw_figures

        return draw_figures(findings)

    figures = try_drawing(draw, feedback)
    parts = sections(findings)
    write_page(path, findings.response, title_of(findings.names), opening(findings), parts, figures)


def write_page(
    path: str | Path,
    response: str,
    title: Html,
    summary: Html,
    parts: Sequence[Section],
    figures: Mapping[str, Html],
) -> None:
    """The page needs no other file, and no network. `figures` go by the sections' ids."""
    body = tag(
        "body",
        tag("h1", title),
        tag("section", summary, id="summary"),
        tag("nav", *(tag("a", part.title, href=f"#{part.id}") for part in parts)),
        *(
            tag("section", tag("h2", part.title), part.body, figures.get(part.id, ""), id=part.id)
            for part in parts
        ),
    )
    page = "<!DOCTYPE html>\n" + tag("html", _head(response), body, lang="en")
    # A name that came from an undecodable file name must not cost the whole fit.
    Path(path).write_text(page, encoding="utf-8", errors="replace")


def try_drawing(draw: Callable[[], dict[str, Html]], feedback: Feedback) -> dict[str, Html]:
    """`draw` must be the first to import matplotlib."""
    try:
        return draw()
    except ImportError as error:
        cause = f"matplotlib could not be loaded ({error}). Install it in QGIS's Python to get them"
    except Exception as error:  # a broken matplotlib must not cost a fit that took hours
        cause = f"drawing them failed ({error!r}). The rasters are not affected"
    message = f"The report has no pictures, because {cause}."
    feedback.warning(message)
    return {"maps": note(message)}


def title_of(names: Sequence[str]) -> Html:
    *others, last = covariates = [name(covariate) for covariate in names[1:]]
    listed = join([Html(", ".join(others)), " and ", last]) if others else last
    subject = listed if len(covariates) <= _MOST_NAMES_IN_TITLE else f"{len(covariates)} covariates"
    return sentence("How {y} follows {x}", y=name(names[0]), x=subject)


def _head(response: str) -> Html:
    return tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", f"Spatial BVS report: {response}"),
        tag("style", _STYLE),
    )
