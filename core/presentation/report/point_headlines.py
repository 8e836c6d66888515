"""What the opening says of one link of a fit to samples: its shape, its size and its variation."""

from __future__ import annotations

import math
from dataclasses import replace

from ...model.points.family import Family
from ...model.points.summary import PointSummary, ResponseCurve
from ...number_text import number, percent
from .findings import Link
from .headlines import covariate_value, curve_shape, mean_sentence, variation, worded
from .means import QuotedMean
from .sentences import named

_LARGEST_LOG = 700.0  # whose exponential a float holds


def point_worded(
    link: Link, summary: PointSummary, k: int, family: Family, may_curve: bool
) -> Link:
    """Return the link of slope `k` with its headline and its description written.

    A curve comes first, and one that turns gets no mean slope, which would say nothing. With a log
    or logit link, the ratio stands before the slope.
    """
    size = mean_sentence(link, "")
    if link.log_ratio:
        size = _ratio_sentence(link, link.log_ratio, family.ratio_name)
    details = worded(link).description
    if link.curve:
        headline = [_curve_sentence(link, summary.curves[k]), _beyond_the_curve(link)]
        description = details if summary.curves[k].turn else f"{details} {size}"
        return replace(link, headline=" ".join(headline), description=description.strip())
    headline, rest = [size], []
    if link.log_ratio and link.log_ratio.is_clear == link.mean.is_clear:  # or they would conflict
        amount = f"{link.mean} {link.meaning.quoted_unit}".strip()
        rest.append(f"The mean {link.meaning.noun} is {amount}.")
    if may_curve:
        scale = f"On the {family.link} scale, the" if family.link else "The"
        (headline if k in summary.curves else rest).append(f"{scale} link {summary.shape(k)}.")
    if link.varies is False:
        noun = family.ratio_name or link.meaning.noun
        subject = "It" if k in summary.curves else f"The {noun}"
        headline.append(f"{subject} is the same everywhere, as far as the data can tell.")
    else:
        headline.append(variation(link))
    description = " ".join([*rest, details]).strip()
    return replace(link, headline=" ".join(headline), description=description)


def ratio_text(log_ratio: QuotedMean) -> tuple[str, str]:
    """Write a ratio and its 95% interval, with enough digits to tell each from 1."""
    logs = [min(each, _LARGEST_LOG) for each in (log_ratio.value, *log_ratio.ends)]
    nearest = min(map(abs, logs[1:])) if log_ratio.is_clear else max(map(abs, logs[1:]))
    digits = min(max(3, 1 - math.floor(math.log10(nearest or 1))), 6)
    ratio, lower, upper = (number(math.exp(each), digits) for each in logs)
    return ratio, f"{lower} to {upper}"


def _ratio_sentence(link: Link, log_ratio: QuotedMean, ratio_name: str) -> str:
    """Say by how much the odds or the rate are multiplied, and whether that is clear."""
    meaning, (ratio, interval) = link.meaning, ratio_text(log_ratio)
    y, x = named(meaning.subject), named(meaning.covariate)
    if meaning.classes:
        own, reference = map(named, meaning.classes)
        step = ""
        what = f"is {'higher' if log_ratio.value > 0 else 'lower'} in {own} than in {reference}"
        unclear = f"in {own} does not clearly differ from {reference}"
    else:
        step = f" for {meaning.value(meaning.step)} more"
        what = f"{'rises' if log_ratio.value > 0 else 'falls'} with {x}"
        unclear = f"has no clear slope on {x}"
    return (
        f"On average, {y} {what if log_ratio.is_clear else unclear}: the {ratio_name}{step} is "
        f"{ratio} (95% interval {interval})."
    )


def _curve_sentence(link: Link, found: ResponseCurve) -> str:
    """Say that the link is a curve, and where it peaks, dips or levels off."""
    meaning, curve, x = link.meaning, found.curve, named(link.name)
    way = "rises" if found.expected[-1] > found.expected[0] else "falls"
    if turn := found.turn:
        level = found.expected.max() if turn.is_peak else found.expected.min()
        at, lower, upper = (covariate_value(link, each) for each in turn[:3])
        shape = (
            f"{'peaks' if turn.is_peak else 'is lowest'} at about {_level(link, level)} where {x} "
            f"is {at} (95% interval {lower} to {upper})"
        )
    elif found.flat_above is not None:
        shape = (
            f"{way}, and levels off at about {_level(link, found.expected[-1])} where {x} is "
            f"above {covariate_value(link, found.flat_above)}"
        )
    elif found.flat_below is not None:
        shape = (
            f"stays at about {_level(link, found.expected[0])} where {x} is below "
            f"{covariate_value(link, found.flat_below)}, and then {way}"
        )
    else:
        shape = curve_shape(link, curve)
    return f"The link is a curve: {named(meaning.subject)} {shape}."


def _level(link: Link, value: float) -> str:
    """Write a value of the response."""
    return percent(value) if link.meaning.is_probability else number(value)


def _beyond_the_curve(link: Link) -> str:
    if link.varies is None:
        return "The points cannot settle whether the slope also varies with place."
    if link.varies:
        return "Beyond that curve, the slope also varies with place."
    return "That curve is the same everywhere, as far as the data can tell."
