"""The report's first sentences: what was found, and whether to trust it."""

from __future__ import annotations

import math

from ..legend import CLEAR_LEVEL
from ..verdict import Trust
from ..wording import Meaning
from .findings import Findings, Link
from .markup import Html, join, name, percent, plain, sentence, tag
from .patterns import Pattern, Side, Verdict

_MOST_LINKS = 3
_MOST_OF_A_SQUARE = 0.5
_MOST_OF_THE_AREA = 0.5
_OUTWEIGHS = 3  # times the area of the other sign


def opening(findings: Findings) -> Html:
    links = sorted(findings.links, key=lambda link: -link.pattern.clear)
    paragraphs = [describe_link(findings, link) for link in links[:_MOST_LINKS]]
    if len(links) > _MOST_LINKS:
        paragraphs.append(_other_links(links[_MOST_LINKS:]))
    paragraphs.append(
        join([findings.summary.resolution.describe(findings.names, *findings.pixel_size)])
    )
    return join([*(tag("p", paragraph) for paragraph in paragraphs), _verdict(findings)])


def main_finding(findings: Findings) -> str:
    """The first sentence of the report, as plain text."""
    return plain(_headline(findings, max(findings.links, key=lambda link: link.pattern.clear)))


def describe_link(findings: Findings, link: Link) -> Html:
    largest = findings.summary.largest_shares.get(1 + link.index, 1.0)
    headline, spread = _headline(findings, link), findings.spreads[link.index]
    return describe_pattern(headline, link.meaning, link.pattern, spread, largest)


def describe_pattern(
    headline: Html, meaning: Meaning, pattern: Pattern, spread: float, largest: float = 1.0
) -> Html:
    """Where and how much. `largest` is the most of a compared square that a class covers."""
    parts = [tag("strong", headline)]
    if pattern.clear > CLEAR_LEVEL:
        is_lone = sum(side.share > CLEAR_LEVEL / 2 for side in pattern.sides) == 1
        parts += [_side(meaning, side, spread, is_lone) for side in pattern.sides]
    elif pattern.sides:
        parts.append(
            sentence(
                "It shows in only {share} of the pixels, and chance can flag that many. See "
                "whether they remain in a significance map with the Benjamini-Hochberg correction.",
                share=percent(pattern.clear),
            )
        )
    if largest < _MOST_OF_A_SQUARE and pattern.clear > CLEAR_LEVEL:
        parts.append(
            sentence(
                "But {x} covers at most {share} of the ground at the compared resolution, so the "
                "size of its difference is an extrapolation.",
                x=name(meaning.classes[0]),
                share=percent(largest),
            )
        )
    if small := pattern.share(Verdict.SMALL):
        size = meaning.change(pattern.small_limit)
        what = "link" if meaning.noun == "slope" else meaning.noun
        parts.append(join([f"In {percent(small)} the {what} is small: under {size}."]))
    if unknown := pattern.share(Verdict.UNKNOWN):
        parts.append(join([f"In {percent(unknown)} the data cannot tell."]))
    return Html(" ".join(parts))


def _headline(findings: Findings, link: Link) -> Html:
    meaning, pattern = link.meaning, link.pattern
    scales = findings.summary.scales[link.index]
    pair = meaning.classes or (meaning.response, meaning.covariate)
    words = {
        "y": name(meaning.subject),
        "x": name(link.name),
        "a": name(pair[0]),
        "b": name(pair[1]),
    }
    what = "difference in {y}" if meaning.classes else "link"
    if pattern.clear <= CLEAR_LEVEL:
        return sentence(f"The data show no clear {what} between {{a}} and {{b}}.", **words)
    main, *other = (side for side in pattern.sides if side.share > CLEAR_LEVEL / 2)
    is_general = main.share >= _MOST_OF_THE_AREA or scales.is_constant
    here = "Here" if is_general else "In part of the area,"
    if meaning.classes:
        if other:
            return sentence("The difference between {a} and {b} changes sign here.", **words)
        return sentence(f"{here} {{text}}.", text=meaning.statement(main.slope))
    if pattern.turn:
        first, then = ("rises", "falls") if pattern.turn.rises_below else ("falls", "rises")
        at = _value(meaning, pattern.turn.value, findings.spreads[link.index])
        return sentence(
            f"Here {{y}} {first} with {{x}} up to about {{at}}, and {then} above.", at=at, **words
        )
    way, other_way = ("rises", "falls") if main.slope > 0 else ("falls", "rises")
    if other and main.share >= _MOST_OF_THE_AREA and main.share > _OUTWEIGHS * other[0].share:
        text = f"Here {{y}} mostly {way} as {{x}} increases, but it {other_way} in some places."
        return sentence(text, **words)
    if other:
        return sentence("Here {y} rises with {x} in some places, and falls in others.", **words)
    constant = ", and the slope is constant as far as the data can tell" * scales.is_constant
    return sentence(f"{here} {{y}} {way} as {{x}} increases{constant}.", **words)


def _side(meaning: Meaning, side: Side, spread: float, is_lone: bool) -> Html:
    if side.share <= CLEAR_LEVEL / 2:
        return join([f"The other sign shows in {percent(side.share)}, which chance can give."])
    places = [f"in {side.region}"] if side.region else []
    if side.values and not meaning.classes:
        low, high = (_value(meaning, value, spread) for value in side.values)
        places.append(f"where {meaning.covariate} is between {low} and {high}")
    where = f", mostly {' and '.join(places)}" if places else ""
    pixels = f"the pixels with {meaning.classes[0]}" if meaning.classes else "the pixels"
    if meaning.classes and is_lone:  # the headline has given its size
        return join([f"That is clear in {percent(side.share)} of {pixels}{where}."])
    text = f"In {percent(side.share)} of {pixels}{where}, {meaning.statement(side.slope)}."
    return join([text])


def _value(meaning: Meaning, value: float, spread: float) -> str:
    """A value of the covariate, rounded to about a tenth of its spread."""
    return meaning.value(round(value, 1 - math.floor(math.log10(spread))), digits=9)


def _other_links(links: list[Link]) -> Html:
    linked = sum(link.pattern.clear > CLEAR_LEVEL for link in links)
    return sentence(
        f"Of the other covariates, {linked or 'none'} {'show' if linked > 1 else 'shows'} a link "
        "in more pixels than chance would flag. Each has its own part below."
    )


def _verdict(findings: Findings) -> Html:
    checks = sentence(
        "The inputs were checked for {inputs}. The fit was checked for {fit}.",
        inputs=_listed(findings.stats.checked),
        fit=_listed(findings.summary.checked),
    )
    return verdict(len(findings.summary.warnings), checks, findings.summary.convergence.converged)


def verdict(warnings: int, checks: str, converged: bool | None = None) -> Html:
    """`converged` is None for a fit that draws no samples."""
    link = tag("a", "warning" if warnings == 1 else f"{warnings} warnings", href="#warnings")
    trust = Trust.of(warnings, converged is None or bool(converged))
    see = "The run was long enough, but see" if converged else "See"
    advice = {
        Trust.BAD: "The run was too short, and another could give different maps. The {link} "
        "below will tell you what to change.",
        Trust.CAUTION: see + " the {link} below.",
        Trust.GOOD: "{checks}",
    }[trust]
    limit = " The maps show what goes together, not what causes what."
    text = sentence(f" {advice}{limit}", link=link, checks=checks)
    return tag("p", tag("strong", trust.value), text, class_=f"verdict {trust.name.lower()}")


def _listed(phrases: tuple[str, ...]) -> str:
    return "; ".join(phrases[:-1]) + "; and " * (len(phrases) > 1) + "".join(phrases[-1:])
