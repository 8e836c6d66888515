"""The report's first sentences: what was found, and whether to trust it."""

from __future__ import annotations

from .findings import Findings, Link
from .markup import Html, join, name, percent, sentence, tag
from .previews import CLEAR_LEVEL

_MOST_LINKS = 3


def opening(findings: Findings) -> Html:
    links = sorted(findings.links, key=lambda link: -link.clear)
    paragraphs = [_link(findings.response, link) for link in links[:_MOST_LINKS]]
    if len(links) > _MOST_LINKS:
        paragraphs.append(_other_links(links[_MOST_LINKS:]))
    paragraphs.append(_comparison(findings))
    resolution = findings.summary.resolution
    paragraphs.append(
        join([resolution.describe(findings.names, findings.pixel_size, findings.unit)])
    )
    return join([*(tag("p", paragraph) for paragraph in paragraphs), _verdict(findings)])


def _other_links(links: list[Link]) -> Html:
    linked = sum(link.clear > CLEAR_LEVEL for link in links)
    return sentence(
        f"Of the other covariates, {linked or 'none'} {'show' if linked > 1 else 'shows'} a link "
        "in more pixels than chance would flag. The tables below have them all."
    )


def _link(response: str, link: Link) -> Html:
    names = {"y": name(response), "x": name(link.name)}
    if link.clear == 0:
        return sentence("Nowhere do the data show a clear link between {y} and {x}.", **names)
    if link.clear <= CLEAR_LEVEL:
        return sentence(
            "A link between {y} and {x} shows in only {share} of the pixels. Chance can flag that "
            "many: see whether they remain in a significance map with the Benjamini-Hochberg "
            "correction.",
            share=percent(link.clear),
            **names,
        )
    (most, way), (least, other_way) = sorted(
        [(link.rising, "rises"), (link.falling, "falls")], reverse=True
    )
    text = f"As {{x}} increases, {{y}} clearly {way} in {percent(most)} of the pixels"
    if least > 0:
        text += f" and {other_way} in {percent(least)}"
    if link.clear < 0.99:
        text += "; elsewhere the data cannot tell"
    return sentence(text + ". The slope {scales}.", scales=link.scales, **names)


def _comparison(findings: Findings) -> Html:
    return sentence(
        "The local fit, with its shifting baseline, reproduces {local} of the variation in {y}. "
        "One regression for the whole area explains {single}.",
        y=name(findings.response),
        local=percent(max(findings.summary.r2, 0.0)),
        single=percent(findings.global_r2),
    )


def _verdict(findings: Findings) -> Html:
    warnings = len(findings.summary.warnings)
    link = tag("a", "warning" if warnings == 1 else f"{warnings} warnings", href="#warnings")
    if not findings.summary.convergence.converged:
        kind, headline = "bad", "Do not rely on these maps yet."
        advice = sentence(
            "The run was too short, and another could give different maps. The {link} below will "
            "tell you what to change.",
            link=link,
        )
    elif warnings:
        kind, headline = "caution", "Read these maps with care."
        advice = sentence("The run was long enough, but see the {link} below.", link=link)
    else:
        kind, headline = "good", "The checks found no problem."
        advice = sentence(
            "The inputs were checked for {inputs}. The fit was checked for {fit}.",
            inputs=_listed(findings.stats.checked),
            fit=_listed(findings.summary.checked),
        )
    limit = "The maps show what goes together, not what causes what."
    return tag("p", tag("strong", headline), " ", advice, " ", limit, class_=f"verdict {kind}")


def _listed(phrases: tuple[str, ...]) -> str:
    return "; ".join(phrases[:-1]) + "; and " * (len(phrases) > 1) + "".join(phrases[-1:])
