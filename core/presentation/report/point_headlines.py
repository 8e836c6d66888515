"""What the opening says of one link of a fit to samples: its shape, its size and its variation."""

from __future__ import annotations

import math
from dataclasses import replace

from ...estimators.curve_shapes import Shape, shape_of
from ...model.points.family import Family
from ...model.points.summary import PointSummary, ResponseCurve
from ...number_text import number, percent
from .headlines import covariate_value, map_sentences, mean_sentence, variation, worded
from .links import Link
from .means import QuotedMean
from .sentences import named

_LARGEST_LOG = 700.0  # whose exponential a float holds


def point_worded(
    link: Link, summary: PointSummary, k: int, family: Family, may_curve: bool
) -> Link:
    """Return the link of slope `k` with its headline and its description written.

    A curve comes first, since a hump's mean slope says nothing. With a log or logit link, the
    ratio stands before the slope.
    """
    link, ratio_name = worded(link), family.ratio_name
    size = mean_sentence(link, "")
    if link.log_ratio:
        size = _ratio_sentence(link, link.log_ratio, ratio_name)
        ratio, interval = ratio_text(link.log_ratio)
        step = "" if link.meaning.classes else f" for {link.meaning.value(link.meaning.step)} more"
        link = replace(link, estimate=f"{ratio_name} {ratio} ({interval}){step}")
    if link.curve:
        link = replace(link, curve_summary=_curve_words(link, summary.curves[k]))
        y, x = named(link.meaning.subject), named(link.name)
        return replace(
            link, headline=f"The link of {y} with {x} is a curve, which {link.curve_summary}."
        )
    if link.changes_sign:  # so its mean must not lead
        return link
    headline, rest = [size], [variation(link), *map_sentences(link)]
    if link.log_ratio and link.varies is False:  # the slope itself varies with the level
        rest[0] = f"The {ratio_name} shows no variation with place."
    if may_curve:
        scale = f"On the {family.link} scale, the" if family.link else "The"
        shape = f"{scale} link {summary.shape(k)}."
        if k in summary.curves:
            headline.append(shape)
        else:
            rest.insert(0, shape)
    if link.log_ratio and link.log_ratio.is_clear == link.mean.is_clear:  # or they would conflict
        amount = f"{link.mean} {link.meaning.quoted_unit}".strip()
        rest.insert(0, f"The mean {link.meaning.noun} is {amount}.")
    return replace(link, headline=" ".join(headline), description=" ".join(rest))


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


def _curve_words(link: Link, found: ResponseCurve) -> str:
    """Finish "a curve, which ..." with where it peaks, dips or levels off."""
    if turn := found.turn:
        level = found.expected.max() if turn.is_peak else found.expected.min()
        at, lower, upper = (covariate_value(link, each) for each in turn[:3])
        return (
            f"{'peaks' if turn.is_peak else 'is lowest'} at about {_level(link, level)} "
            f"where {named(link.name)} is {at} (95% interval {lower} to {upper})"
        )
    way = {Shape.RISING: "rises", Shape.FALLING: "falls"}.get(shape_of(found.curve))
    if way and found.flat_above is not None:
        level = found.level_between(found.flat_above, math.inf)
        return (
            f"{way}, and levels off at about {_level(link, level)} above "
            f"{covariate_value(link, found.flat_above)}"
        )
    if way and found.flat_below is not None:
        level = found.level_between(-math.inf, found.flat_below)
        return (
            f"stays at about {_level(link, level)} below "
            f"{covariate_value(link, found.flat_below)}, and then {way}"
        )
    return link.curve_summary


def _level(link: Link, value: float) -> str:
    """Write a value of the response."""
    return percent(value) if link.meaning.is_probability else number(value)
