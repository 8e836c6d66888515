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
    """Return a link with its headline and its description written.

    For a fit through time, `when` follows "On average", and any `advice` takes the variation's
    place in the headline. For a class, `largest` is the most of a compared square that it covers.
    """
    headline = " ".join([_mean_sentence(link, when), advice or _variation(link)])
    rest = [_variation(link)] if advice else []
    rest += [
        *_cautions(link, largest),
        *_zone_sentences(link),
        *_pixel_sentences(link),
        *_broad_sentences(link),
    ]
    return replace(link, headline=headline, description=" ".join(rest))


def _mean_sentence(link: Link, when: str) -> str:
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
    else:
        what = f"{y} has no clear {'trend' if meaning.is_trend else f'slope on {x}'}"
    return f"{start} {what}: {amount} {interval}."


def _verb(meaning: Meaning, sign: float) -> str:
    """Choose the verb for a slope of this sign."""
    down, up = ("is lower", "is higher") if meaning.classes else ("falls", "rises")
    return up if sign > 0 else down


def _variation(link: Link) -> str:
    """Say whether the slope bends, turns or varies with place, and where it is clear."""
    pattern, noun = link.pattern, link.meaning.noun
    if link.curve:
        shape = f"But the link is a curve: it {_curve_shape(link, link.curve)}."
        if link.varies:
            return f"{shape} Beyond that curve, the slope also varies with place."
        return f"{shape} That curve is the same everywhere, as far as the data can tell."
    if link.varies is False:
        return f"The {noun} is the same everywhere, as far as the data can tell."
    if pattern.turn:
        return f"But it {_turning(link, pattern.turn)}."
    start = f"The {noun} {'varies' if link.varies else 'may vary'} with place"
    if not pattern.real_groups:
        return f"{start}, but is clear in too few pixels to say where."
    regions = [group.region for group in pattern.real_groups]
    departures = "" if any(regions) else _departures(link)
    return f"{start}. It is {_shares(link, regions)}.{departures}"


def _departures(link: Link) -> str:
    """Say where a slope of one sign is stronger or weaker than its mean, or return ""."""
    group, *others = link.pattern.real_groups
    mean = link.mean
    if others or not (link.varies and mean.is_clear) or group.sign * mean.value < 0:
        return ""
    parts = [
        f"{'stronger' if each.sign == group.sign else 'weaker'} than average {each.region}"
        for each in link.departures
        if each.region.startswith("mostly")
    ]
    return f" It is {', and '.join(parts)}." if parts else ""


def _shares(link: Link, places: Sequence[str]) -> str:
    """Write "clearly positive in 40% of the pixels (...)", with one of the `places` per sign."""
    classes, parts = link.meaning.classes, []
    of_what = f" of the pixels with {named(classes[0])}" if classes else " of the pixels"
    for group, place in zip(link.pattern.real_groups, places):
        parts.append(f"{_SIGNS[group.sign]} in {percent(group.share)}{of_what}")
        parts[-1] += f" ({place})" if place else ""
        of_what = ""  # said once
    return f"clearly {' and '.join(parts)}"


def _turning(link: Link, turn: Turn) -> str:
    """Write "rises with x up to about 5, and falls above", or the reverse."""
    first, then = ("rises", "falls") if turn.rises_below else ("falls", "rises")
    at = _covariate_value(link, turn.value)
    return f"{first} with {named(link.name)} up to about {at}, and {then} above"


def _curve_shape(link: Link, curve: Curve) -> str:
    """Finish "it ..." with where a curve turns, or else with where it is steepest."""
    y, notable = curve.y, _NOTABLE_RISE * np.ptp(curve.y)
    # It turns if its highest or its lowest knot differs clearly from both its ends.
    for top, rises_below in ((y.argmax(), True), (y.argmin(), False)):
        doubt = Z_STRONG * np.hypot(curve.sd[[0, -1]], curve.sd[top])
        if (np.abs(y[[0, -1]] - y[top]) > np.maximum(notable, doubt)).all():
            return _turning(link, Turn(curve.turning_point(int(top)), rises_below))
    # A short piece can be steep by chance, but it cannot change the response by much.
    way = np.sign(y[-1] - y[0])
    reach = max(1, (len(y) - 1) // _PARTS_OF_A_CURVE)  # in knots
    rises = way * (y[reach:] - y[:-reach])
    steepness = rises / (curve.x[reach:] - curve.x[:-reach])
    first = int(np.argmax(steepness * (rises >= notable / 2)))
    steepest = _between(link, curve.x[first], curve.x[first + reach])
    return f"{_verb(link.meaning, way)} most steeply {steepest}"


def _cautions(link: Link, largest: float) -> Iterator[str]:
    """Yield sentences against misreading the map of a curve, or the size of a rare class."""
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


def _pixel_sentences(link: Link) -> Iterator[str]:
    """Yield the map's range, and its shares of clear, chance, small and unknown pixels."""
    meaning, pattern, groups = link.meaning, link.pattern, link.pattern.real_groups
    if link.varies is not False or link.curve:
        span = f"{link.span} {meaning.quoted_unit}".strip()
        yield f"Over the middle 96% of the map the {meaning.noun} is {span}."
    ranges = [f"mostly {_between(link, *group.values)}" if group.values else "" for group in groups]
    if groups and (link.curve or link.varies is False or pattern.turn):  # not in the headline
        places = [values or group.region for values, group in zip(ranges, groups)]
        if link.varies is False and not link.curve:  # they would only say where the data are best
            places = [""] * len(groups)
        yield f"It is {_shares(link, places)}."
    else:
        yield from (
            f"It is clearly {_SIGNS[group.sign]} {at}." for group, at in zip(groups, ranges) if at
        )
    chance = sum(group.share for group in pattern.groups if not group.is_real)
    if chance >= _WORTH_A_SENTENCE:
        what = f"as {_SIGNS[-groups[0].sign]}" if groups else "of the pixels as clear"
        yield f"The map marks {percent(chance)} {what}, which chance can do."
    if (small := pattern.share(FindingCode.SMALL)) >= _WORTH_A_SENTENCE:
        # The size that the headline reports is not to be called small.
        least_mean, _ = link.mean.size.ends
        is_near = link.mean.is_clear and least_mean < meaning.quoted(pattern.small_limit)
        what = "not clear, but surely" if is_near else "surely small:"
        limit = meaning.change(pattern.small_limit)
        yield f"In {percent(small)} the {meaning.noun} is {what} under {limit}."
    if (unknown := pattern.share(FindingCode.UNKNOWN)) >= _WORTH_A_SENTENCE:
        yield f"In {percent(unknown)} the data cannot tell for a single pixel."


def _between(link: Link, low: float, high: float) -> str:
    """Write "where x is between 1 and 2"."""
    first, last = _covariate_value(link, low), _covariate_value(link, high)
    return f"where {named(link.name)} is between {first} and {last}"


def _broad_sentences(link: Link) -> Iterator[str]:
    """Yield a sentence on a pattern across the whole area that the local slopes do not show."""
    meaning, mean = link.meaning, link.mean
    if link.dots is None or meaning.classes or link.pattern.turn or link.curve:
        return
    if (broad := broad_pattern(*link.dots)) is None:
        return
    if mean.is_clear and mean.value / meaning.quoted(broad.slope) > _MOST_OF_THE_PATTERN:
        return
    levels, rise = (broad.low, broad.high), broad.high - broad.low
    # Enough digits to tell the two levels apart.
    digits = 2 + int(math.log10(max(1, *(abs(y / rise) for y in levels))))
    low, high = (
        percent(y)
        if meaning.is_probability
        else f"{number(y, digits)} {meaning.response_unit}".strip()
        for y in levels
    )
    yield (
        f"At the broad scale, {named(meaning.subject)} {_verb(meaning, rise)} from {low} to "
        f"{high}, between the fifths of the data where {named(link.name)} is lowest and highest. "
        "The local slopes do not confirm so large a change, and anything else that changes across "
        "the area could be its cause."
    )


def _zone_sentences(link: Link) -> Iterator[str]:
    """Yield the means of the largest zones, and how many differ clearly from the rest."""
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
        if clear == len(zones):
            some = "all differ"
        else:
            some = {0: "none differs", 1: "one differs"}.get(clear, f"{clear:,} differ")
        yield f"Of the {len(zones):,}, {some} clearly from the rest of the area."
    elif (difference := largest[0].difference).sd >= 0:  # it is NaN if there is no rest
        verdict = "clear" if difference.is_clear else "not clear"
        yield f"The difference of {names[0]} from the rest of the area is {verdict}: {difference}."


def _covariate_value(link: Link, value: float) -> str:
    """Write a value of the covariate, rounded to about a tenth of its spread."""
    return link.meaning.value(round(value, 1 - math.floor(math.log10(link.spread))), digits=9)
