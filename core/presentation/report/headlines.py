"""What is said of one slope: its curve or its mean, whether it varies, and how much is clear.

Pixels that happen to be clear have too large a slope, so no size is quoted from them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...estimators.curve_shapes import NOTABLE_RISE, Shape, shape_of
from ...estimators.patterns import Turn
from ...meaning import Meaning
from ...model.curves import Curve
from ...model.finding_codes import FindingCode
from ...number_text import percent
from .links import Link
from .sentences import named
from .zone_words import zone_sentences

_MOST_OF_A_SQUARE = 0.5
_PARTS_OF_A_CURVE = 4  # the steepest stretch is about this share of its knots long
_ALIKE = 0.7  # the correlation of the map with the curve's slope
_WORTH_A_SENTENCE = 0.01  # of the area
_SIGNS = {1: "positive", -1: "negative"}


def worded(link: Link, when: str = "", advice: str = "", largest: float = 1.0) -> Link:
    """Return a link with its headline and its description written.

    For a fit through time, `when` says what was compared, and any `advice` joins the headline. For
    a class, `largest` is the most of a compared square that it covers.
    """
    link = replace(link, estimate=f"{link.mean} {link.meaning.quoted_unit}".strip())
    if link.curve:  # its rises and falls may cancel, so the mean must not lead
        link = replace(link, curve_summary=curve_words(link, link.curve))
        y, x = named(link.meaning.subject), named(link.name)
        headline = f"The link of {y} with {x} is a curve, which {link.curve_summary}."
        rest = [variation(link), _mean_of_both_signs(link, link.curve)]
    elif link.changes_sign and link.mean.is_clear and not link.pattern.turn:
        both = f"changes sign with place: it is {clear_shares(link)} {_of_what(link)}."
        headline, rest = f"{mean_sentence(link, when)} But the {link.meaning.noun} {both}", []
    elif link.changes_sign:
        headline, rest = _both_signs_sentence(link, when), [_mean_of_both_signs(link)]
    else:
        headline, rest = mean_sentence(link, when), [variation(link)]
    if link.differs_as_a_whole:
        slope = f"{link.whole_area} {link.meaning.quoted_unit}".strip()
        headline += f" But one regression over the whole area gives {slope}."
        rest.insert(0, "Anything else that changes across the area could be the cause of that.")
    rest += map_sentences(link, largest)
    return replace(
        link, headline=f"{headline} {advice}".strip(), description=" ".join(filter(None, rest))
    )


def map_sentences(link: Link, largest: float = 1.0) -> list[str]:
    """Say how much of a slope's map is clear, how to read it, and how the zones compare."""
    is_in_headline = link.changes_sign and not link.curve
    shares = "" if is_in_headline else clear_shares(link)
    return [
        *([f"The {link.meaning.noun} is {shares} {_of_what(link)}."] if shares else []),
        *_cautions(link, largest),
        *_pixel_sentences(link),
        *zone_sentences(link),
    ]


def clear_shares(link: Link) -> str:
    """Write "clearly positive in 40% and negative in 9%", or "" if chance explains the map."""
    groups = link.pattern.real_groups
    parts = [f"{_SIGNS[group.sign]} in {percent(group.share)}" for group in groups]
    return f"clearly {' and '.join(parts)}" if parts else ""


def curve_words(link: Link, curve: Curve) -> str:
    """Say where a curve turns, or else where it is steepest: "peaks near 540 m"."""
    shape = shape_of(curve)
    if shape == Shape.PEAK:
        return f"peaks near {covariate_value(link, curve.turning_point(int(curve.y.argmax())))}"
    if shape == Shape.TROUGH:
        lowest = curve.turning_point(int(curve.y.argmin()))
        return f"is lowest near {covariate_value(link, lowest)}"
    if shape == Shape.WAVY:
        return "turns more than once"
    if shape == Shape.UNCLEAR:
        return "has no clear rise or fall"
    way = 1 if shape == Shape.RISING else -1
    low, high = (covariate_value(link, end) for end in _steepest_stretch(curve, way))
    return f"{_verb(link.meaning, way)} most steeply between {low} and {high}"


def turn_words(link: Link, turn: Turn) -> str:
    """Write "rises mostly below about 540 m, and falls mostly above", or the reverse."""
    first, then = ("rises", "falls") if turn.rises_below else ("falls", "rises")
    return (
        f"{first} mostly below about {covariate_value(link, turn.value)}, and {then} mostly above"
    )


def _steepest_stretch(curve: Curve, way: int) -> tuple[float, float]:
    """Find the values of the covariate between which a curve rises (1) or falls (-1) fastest."""
    reach = max(1, (len(curve.y) - 1) // _PARTS_OF_A_CURVE)  # in knots
    rises = way * (curve.y[reach:] - curve.y[:-reach])
    steepness = rises / (curve.x[reach:] - curve.x[:-reach])
    # A short piece can be steep by chance, but it cannot change the response by much.
    is_notable = rises >= min(NOTABLE_RISE * np.ptp(curve.y) / 2, rises.max())
    first = int(np.argmax(steepness * is_notable))
    return curve.x[first], curve.x[first + reach]


def _both_signs_sentence(link: Link, when: str) -> str:
    """Say that a slope is clearly positive in some places, and clearly negative in others."""
    meaning, turn = link.meaning, link.pattern.turn
    y, x = named(meaning.subject), named(link.name)
    if turn:
        shares = {group.sign: percent(group.share) for group in link.pattern.groups}
        first = 1 if turn.rises_below else -1
        return (
            f"{when.strip().capitalize()}{', ' if when else ''}{y} clearly {_verb(meaning, first)} "
            f"with {x} in {shares[first]} of the area, mostly where {x} is below about "
            f"{covariate_value(link, turn.value)}, and clearly {_verb(meaning, -first)} in "
            f"{shares[-first]}, mostly above that."
        )
    if meaning.classes:
        what = f"difference in {y} of {named(meaning.classes[0])} from {named(meaning.classes[1])}"
    else:
        what = f"trend of {y}" if meaning.is_trend else f"slope of {y} on {x}"
    return f"The {what}{when} changes sign with place: it is {clear_shares(link)} {_of_what(link)}."


def _mean_of_both_signs(link: Link, curve: Curve | None = None) -> str:
    """Quote the mean of a slope that may have both signs, without calling it clear or not."""
    mean = link.mean
    amount = f"{mean.rounded(mean.value)} {link.meaning.quoted_unit}".strip()
    sentence = f"The mean {link.meaning.noun} is {amount} (95% interval {mean.interval})"
    if curve and shape_of(curve) in (Shape.RISING, Shape.FALLING, Shape.UNCLEAR):
        return f"{sentence}."
    return f"{sentence}, but it mixes both signs."


def mean_sentence(link: Link, when: str) -> str:
    """Say what the mean slope is, with its interval, and whether it is clear."""
    meaning, mean = link.meaning, link.mean
    start = f"On average{when},"
    y, x = named(meaning.subject), named(meaning.covariate)
    shown = mean.size if mean.is_clear else mean
    amount = f"{shown.rounded(shown.value)} {meaning.quoted_unit}".strip()
    interval = f"(95% interval {shown.interval})"
    if meaning.classes:
        own, reference = map(named, meaning.classes)
        if mean.is_clear:
            return (
                f"{start} {meaning.comparison(mean.value, amount, y, own, reference)} {interval}."
            )
        what = f"{y} in {own} does not clearly differ from {reference}"
    elif mean.is_clear:
        partner = f" with {x}" if meaning.covariate_unit and not meaning.is_trend else ""
        return f"{start} {y} {_verb(meaning, mean.value)}{partner} by {amount} {interval}."
    elif link.varies:  # so there is a link, whatever its mean
        what = f"trend of {y}" if meaning.is_trend else f"slope of {y} on {x}"
        return f"The {what}{when} varies with place, and has no clear mean: {amount} {interval}."
    else:
        what = f"{y} has no clear {'trend' if meaning.is_trend else f'slope on {x}'}"
    return f"{start} {what}: {amount} {interval}."


def _verb(meaning: Meaning, sign: float) -> str:
    """Choose the verb for a slope of this sign."""
    down, up = ("is lower", "is higher") if meaning.classes else ("falls", "rises")
    return up if sign > 0 else down


def variation(link: Link) -> str:
    """Say whether the slope varies with place, apart from any curve."""
    start = "Apart from that curve, the slope" if link.curve else f"The {link.meaning.noun}"
    if link.varies is None:
        return f"{start} may vary with place, but the data cannot settle that."
    if link.varies:
        return f"{start} varies with place."
    if link.is_vague:
        return f"{start} shows no variation with place, but its map is too unsure to rule that out."
    return f"{start} shows no variation with place."


def _of_what(link: Link) -> str:
    """Name the area that a share of the map is a share of."""
    classes = link.meaning.classes
    return f"of the area with {named(classes[0])}" if classes else "of the area"


def _cautions(link: Link, largest: float) -> Iterator[str]:
    """Yield sentences against misreading the map of a curve, or the size of a rare class."""
    if link.curve and link.values is not None:
        known = np.isfinite(link.slope + link.values)
        expected = link.curve.slope_at(link.values[known])
        shared = np.cov(expected, link.slope[known])
        is_alike = shared[0, 1] > _ALIKE * np.sqrt(shared[0, 0] * shared[1, 1])
        yield (
            f"The map of the slope {'mostly' if is_alike else 'partly'} shows where "
            f"{named(link.name)} is high or low."
        )
    if largest < _MOST_OF_A_SQUARE:
        yield (
            f"{named(link.meaning.classes[0])} covers at most {percent(largest)} of any square "
            "that the fit compared, so the size of its difference is an extrapolation."
        )


def _pixel_sentences(link: Link) -> Iterator[str]:
    """Yield the map's range, and its shares of chance, small and unknown pixels."""
    meaning, pattern, groups = link.meaning, link.pattern, link.pattern.real_groups
    if link.varies is not False or link.curve:
        span = f"{link.span} {meaning.quoted_unit}".strip()
        yield f"Over the middle 96% of the map the {meaning.noun} is {span}."
    chance = sum(group.share for group in pattern.groups if not group.is_real)
    if chance >= _WORTH_A_SENTENCE:
        what = f"as {_SIGNS[-groups[0].sign]}" if groups else "of the area as clear"
        yield f"The map marks {percent(chance)} {what}, which chance can do."
    if (small := pattern.share(FindingCode.SMALL)) >= _WORTH_A_SENTENCE:
        # The size that the headline reports is not to be called small.
        least_mean, _ = link.mean.size.ends
        is_near = link.mean.is_clear and least_mean < meaning.quoted(pattern.small_limit)
        what = "not clear, but surely" if is_near else "surely small:"
        limit = meaning.change(pattern.small_limit)
        yield f"In {percent(small)} the {meaning.noun} is {what} under {limit}."
    if (unknown := pattern.share(FindingCode.UNKNOWN)) >= _WORTH_A_SENTENCE:
        yield f"In {percent(unknown)} the data cannot tell pixel by pixel."


def covariate_value(link: Link, value: float) -> str:
    """Write a value of the covariate, rounded to about a tenth of its spread."""
    return link.meaning.value(round(value, 1 - math.floor(math.log10(link.spread))), digits=9)
