"""What is said of the user's zones: their mean slopes, and which of them differ."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...number_text import number
from ..legend import CLEAR_LEVEL
from .links import Link
from .means import ZoneMean
from .sentences import listed, named, some_listed

_MOST_NAMED = 4
_MANY_COMPARISONS = 10
_BY_VALUES = "That may only mean that they lie on different parts of one and the same curve."


def zone_sentences(link: Link) -> Iterator[str]:
    """Yield the mean slopes of the largest zones, and then the zones that differ clearly."""
    zones, meaning = [each for each in link.zones[1:] if each.pixels], link.meaning
    if not zones:
        return
    largest = sorted(zones, key=lambda each: -each.size)[:_MOST_NAMED]
    means = listed([f"{each.mean} in {_zone_name(each.zone)}" for each in largest])
    which = f"In the {len(largest)} largest of {len(zones):,} zones"
    which = "By zone" if len(largest) == len(zones) else which
    unit = f" ({meaning.quoted_unit})" if meaning.quoted_unit else ""
    yield f"{which}, the mean {meaning.noun}{unit} is {means}."
    if differing := _differing(link):
        parts = [f"{_zone_name(each.zone)} by {each.difference}" for each in differing]
        yield f"It differs clearly from {_other(link)} in {some_listed(parts, _MOST_NAMED)}."
        if _differ_by_values([link]):
            yield _BY_VALUES
    elif _compared(link):
        yield f"No zone differs clearly from {_other(link)}."


def zone_remark(links: Sequence[Link]) -> str:
    """Name the zones in which any slope differs clearly, for the opening. Without zones, ""."""
    comparisons = sum(len(_compared(link)) for link in links)
    if not comparisons:
        return ""
    by_zone: dict[str, list[str]] = {}
    for link in links:
        for each in _differing(link):
            way = "higher" if each.difference.value > 0 else "lower"
            by_zone.setdefault(each.zone, []).append(f"{way} {_slope_name(link)}")
    if not by_zone:
        return f"No zone differs clearly from {_other(links[0])}."
    parts = [f"{_zone_name(zone)} ({some_listed(ways, 3)})" for zone, ways in by_zone.items()]
    start = "One zone differs" if len(parts) == 1 else f"{len(parts):,} zones differ"
    remark = f"{start} clearly from {_other(links[0])}: {some_listed(parts, _MOST_NAMED)}."
    if _differ_by_values(links):
        remark += f" {_BY_VALUES}"
    if comparisons >= _MANY_COMPARISONS:
        by_chance = number(round(CLEAR_LEVEL * comparisons + 1e-9), 9)
        remark += (
            f" Of these {comparisons:,} comparisons, about {by_chance} would be clear by chance."
        )
    return remark


def _differ_by_values(links: Sequence[Link]) -> bool:
    """Tell whether zones differ only in links that bend, and that show no variation with place."""
    return all(
        link.varies is False and (link.curve or link.log_ratio)
        for link in links
        if _differing(link)
    )


def _compared(link: Link) -> list[ZoneMean]:
    """List the zones that have a difference. It is NaN where there is nothing to compare with."""
    return [each for each in link.zones[1:] if each.difference.sd >= 0]


def _differing(link: Link) -> list[ZoneMean]:
    """List the zones whose difference is clear, the largest zone first."""
    clear = [each for each in _compared(link) if each.difference.is_clear]
    return sorted(clear, key=lambda each: -each.size)


def _zone_name(zone: str) -> str:
    return named(f"zone {zone}" if zone.isdigit() else zone)


def _other(link: Link) -> str:
    """Name what the zones are compared with."""
    return _zone_name(link.reference_zone) if link.reference_zone else "the rest of the area"


def _slope_name(link: Link) -> str:
    if link.meaning.is_trend:
        return "trend"
    return named(link.name) if link.meaning.classes else f"slope on {named(link.name)}"
