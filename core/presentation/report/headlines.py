"""What the opening says of one slope: its mean, and then whether and where it varies.

Pixels that happen to be clear have too large a slope, so no size is quoted from them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...meaning import Meaning
from ...model.curves import Curve
from ...number_text import number, percent
from ..legend import Z_STRONG
from .findings import Link
from .patterns import FindingCode, Turn, broad_pattern
from .sentences import listed, named

_MOST_OF_A_SQUARE = 0.5
_MOST_ZONES_QUOTED = 3
_NOTABLE_RISE = 0.2  # of a curve's whole range
_PARTS_OF_A_CURVE = 4  # the steepest stretch is about this share of its knots long
_ALIKE = 0.7  # the correlation of the map with the curve's slope
_MOST_OF_THE_PATTERN = 0.5
_WORTH_A_SENTENCE = 0.01  # of the pixels
_SIGNS = {1: "positive", -1: "negative"}


def worded(link: Link, when: str = "", advice: str = "", largest: float = 1.0) -> Link:
    """With its headline and its description. `when` and `advice` are for a fit through time.

    `largest` is the most of a compared square that a class covers.
    """
    headline = " ".join([_mean(link, when), advice or _variation(link)])
    rest = [_variation(link)] if advice else []
    rest += [*_cautions(link, largest), *_zones(link), *_pixels(link), *_broad(link)]
    return replace(link, headline=headline, description=" ".join(rest))


def _mean(link: Link, when: str) -> str:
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
        return f"{start} {y} {_way(meaning, mean.value)}{partner} by {amount} {interval}."
    else:
        what = f"{y} has no clear {'trend' if meaning.is_trend else f'slope on {x}'}"
    return f"{start} {what}: {amount} {interval}."


def _way(meaning: Meaning, sign: float) -> str:
    down, up = ("is lower", "is higher") if meaning.classes else ("falls", "rises")
    return up if sign > 0 else down


def _variation(link: Link) -> str:
    pattern, noun = link.pattern, link.meaning.noun
    if link.curve:
        shape = f"But the link is a curve: it {_shape(link, link.curve)}."
        if link.varies:
            return f"{shape} Beyond that curve, the slope also varies with place."
        return f"{shape} That curve is the same everywhere, as far as the data can tell."
    if link.varies is False:
        return f"The {noun} is the same everywhere, as far as the data can tell."
    if pattern.turn:
        return f"But it {_turning(link, pattern.turn)}."
    start = f"The {noun} {'varies' if link.varies else 'may vary'} with place"
    if not pattern.real_sides:
        return f"{start}, but is clear in too few pixels to say where."
    regions = [side.region for side in pattern.real_sides]
    return f"{start}. It is {_shares(link, regions)}.{'' if any(regions) else _departures(link)}"


def _departures(link: Link) -> str:
    """Where a slope of one sign differs from its mean."""
    (side, *others), mean = link.pattern.real_sides, link.mean
    if others or not (link.varies and mean.is_clear) or side.sign * mean.value < 0:
        return ""
    parts = [
        f"{'stronger' if each.sign == side.sign else 'weaker'} than average {each.region}"
        for each in link.departures
        if each.region.startswith("mostly")
    ]
    return f" It is {', and '.join(parts)}." if parts else ""


def _shares(link: Link, places: Sequence[str]) -> str:
    classes, parts = link.meaning.classes, []
    of_what = f" of the pixels with {named(classes[0])}" if classes else " of the pixels"
    for side, place in zip(link.pattern.real_sides, places):
        parts.append(f"{_SIGNS[side.sign]} in {percent(side.share)}{of_what}")
        parts[-1] += f" ({place})" if place else ""
        of_what = ""
    return f"clearly {' and '.join(parts)}"


def _turning(link: Link, turn: Turn) -> str:
    first, then = ("rises", "falls") if turn.rises_below else ("falls", "rises")
    at = _value(link, turn.value)
    return f"{first} with {named(link.name)} up to about {at}, and {then} above"


def _shape(link: Link, curve: Curve) -> str:
    y, notable = curve.y, _NOTABLE_RISE * np.ptp(curve.y)
    for top, rises_below in ((y.argmax(), True), (y.argmin(), False)):
        doubt = Z_STRONG * np.hypot(curve.sd[[0, -1]], curve.sd[top])
        if (np.abs(y[[0, -1]] - y[top]) > np.maximum(notable, doubt)).all():
            return _turning(link, Turn(curve.turning_point(int(top)), rises_below))
    # A short piece can be steep by chance, but it cannot change the response by much.
    way, reach = np.sign(y[-1] - y[0]), max(1, (len(y) - 1) // _PARTS_OF_A_CURVE)
    rises = way * (y[reach:] - y[:-reach])
    first = int(np.argmax(rises / (curve.x[reach:] - curve.x[:-reach]) * (rises >= notable / 2)))
    steepest = _between(link, curve.x[first], curve.x[first + reach])
    return f"{_way(link.meaning, way)} most steeply {steepest}"


def _cautions(link: Link, largest: float) -> Iterator[str]:
    if link.curve and link.values is not None:
        known = np.isfinite(link.slope + link.values)
        expected = link.curve.slope_at(link.values[known])
        shared = np.cov(expected, link.slope[known])
        is_alike = shared[0, 1] > _ALIKE * np.sqrt(shared[0, 0] * shared[1, 1])
        yield (
            f"So the map of the slope {'mostly' if is_alike else 'partly'} shows where "
            f"{named(link.name)} is high or low."
        )
    if largest < _MOST_OF_A_SQUARE:
        yield (
            f"{named(link.meaning.classes[0])} covers at most {percent(largest)} of the ground at "
            "the compared resolution, so the size of its difference is an extrapolation."
        )


def _pixels(link: Link) -> Iterator[str]:
    meaning, pattern, sides = link.meaning, link.pattern, link.pattern.real_sides
    if link.varies is not False or link.curve:
        span = f"{link.span} {meaning.quoted_unit}".strip()
        yield f"Over the middle 96% of the map the {meaning.noun} is {span}."
    ranges = [f"mostly {_between(link, *side.values)}" if side.values else "" for side in sides]
    if sides and (link.curve or link.varies is False or pattern.turn):  # not in the headline
        places = [values or side.region for values, side in zip(ranges, sides)]
        if link.varies is False and not link.curve:  # they would only say where the data are best
            places = [""] * len(sides)
        yield f"It is {_shares(link, places)}."
    else:
        yield from (
            f"It is clearly {_SIGNS[side.sign]} {at}." for side, at in zip(sides, ranges) if at
        )
    chance = sum(side.share for side in pattern.sides if not side.is_real)
    if chance >= _WORTH_A_SENTENCE:
        what = f"as {_SIGNS[-sides[0].sign]}" if sides else "of the pixels as clear"
        yield f"The map marks {percent(chance)} {what}, which chance can do."
    if (small := pattern.share(FindingCode.SMALL)) >= _WORTH_A_SENTENCE:
        # The size that the headline reports is not to be called small.
        is_near = link.mean.is_clear and link.mean.size.ends[0] < meaning.quoted(
            pattern.small_limit
        )
        what = "not clear, but surely" if is_near else "surely small:"
        limit = meaning.change(pattern.small_limit)
        yield f"In {percent(small)} the {meaning.noun} is {what} under {limit}."
    if (unknown := pattern.share(FindingCode.UNKNOWN)) >= _WORTH_A_SENTENCE:
        yield f"In {percent(unknown)} the data cannot tell for a single pixel."


def _between(link: Link, low: float, high: float) -> str:
    return f"where {named(link.name)} is between {_value(link, low)} and {_value(link, high)}"


def _broad(link: Link) -> Iterator[str]:
    """A pattern across the whole area that the local slopes do not show."""
    meaning, mean = link.meaning, link.mean
    if link.dots is None or meaning.classes or link.pattern.turn or link.curve:
        return
    if (broad := broad_pattern(*link.dots)) is None:
        return
    if mean.is_clear and mean.value / meaning.quoted(broad.slope) > _MOST_OF_THE_PATTERN:
        return
    levels, rise = (broad.low, broad.high), broad.high - broad.low
    digits = 2 + int(math.log10(max(1, *(abs(y / rise) for y in levels))))
    low, high = (
        percent(y)
        if meaning.is_probability
        else f"{number(y, digits)} {meaning.response_unit}".strip()
        for y in levels
    )
    yield (
        f"At the broad scale, {named(meaning.subject)} {_way(meaning, rise)} from {low} to {high}, "
        f"between the fifths of the data where {named(link.name)} is lowest and highest. The local "
        "slopes do not confirm so large a change, and anything else that changes across the area "
        "could be its cause."
    )


def _zones(link: Link) -> Iterator[str]:
    zones, meaning = [each for each in link.zones[1:] if each.pixels], link.meaning
    if not zones:
        return
    largest = sorted(zones, key=lambda each: -each.pixels)[:_MOST_ZONES_QUOTED]
    names = [named(f"zone {each.zone}" if each.zone.isdigit() else each.zone) for each in largest]
    means = listed([f"{each.mean} in {name}" for each, name in zip(largest, names)])
    which = "By zone" if len(largest) == len(zones) else f"In the largest of {len(zones):,} zones"
    unit = f" ({meaning.quoted_unit})" if meaning.quoted_unit else ""
    yield f"{which}, the mean {meaning.noun}{unit} is {means}."
    if len(zones) > 2:
        clear = sum(each.difference.is_clear for each in zones)
        some = f"{clear:,} differ" if clear > 1 else f"{'one' if clear else 'none'} differs"
        some = "all differ" if clear == len(zones) else some
        yield f"Of the {len(zones):,}, {some} clearly from the rest of the area."
    elif (difference := largest[0].difference).sd >= 0:
        verdict = "clear" if difference.is_clear else "not clear"
        yield f"The difference of {names[0]} from the rest of the area is {verdict}: {difference}."


def _value(link: Link, value: float) -> str:
    """A value of the covariate, rounded to about a tenth of its spread."""
    return link.meaning.value(round(value, 1 - math.floor(math.log10(link.spread))), digits=9)
