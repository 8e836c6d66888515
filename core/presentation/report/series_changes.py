"""What the report of a fit through time shows and says of lasting changes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...estimators.previews import Previews
from ...meaning import Meaning
from ...model.series.change_maps import never_small
from ...model.series.summary import SeriesSummary
from ...number_text import counted, number, percent
from .links import Link

_BY_CHANCE = 0.01  # of the area may show a change where there is none
_MOST = 0.1, 0.9  # the quantiles of the dates that are quoted


def with_changes(link: Link, previews: Previews) -> Link:
    """Judge a trend as FINDINGS does, which never calls it small where the pixel changed."""
    if not link.meaning.is_trend:
        return link
    verdicts = never_small(link.pattern.verdicts, previews.change.is_disturbed)
    weights = previews.weights * (verdicts > 0)
    counts = np.bincount(verdicts.ravel(), weights.ravel(), len(link.pattern.counts))
    return replace(link, pattern=replace(link.pattern, verdicts=verdicts, counts=1.0 * counts))


def change_remark(summary: SeriesSummary, meaning: Meaning) -> str:
    """Say how much of the area changed abruptly and for good, when, and which way."""
    changed = int(summary.changes.pixels.sum())
    if not changed:
        return (
            "No abrupt, lasting change, such as a clearing, was found. One in the last date or two "
            "would not show yet."
        )
    share = 1.0 if changed == summary.pixels else summary.changes.shares.sum()
    sentences = [
        f"In {percent(share)} of the area ({counted(changed, 'pixel')}), {meaning.response} "
        f"changed abruptly and for good, {_when(summary)}.",
        _which_way(summary, meaning.response_unit),
    ]
    if share < _BY_CHANCE:
        sentences.append("Chance can give so few, so trust patches more than single pixels.")
    elif summary.has_trend:
        sentences.append("The trend there spreads that change over the whole record.")
    return " ".join(sentences)


def _when(summary: SeriesSummary) -> str:
    """Say between which dates most of the changes began."""
    by_date = summary.changes.shares.sum(axis=0)
    labels = summary.dates or [f"band {time:.0f}" for time in summary.times]
    first, last = np.searchsorted(np.cumsum(by_date), np.multiply(_MOST, by_date.sum()))
    mostly = "mostly " if by_date[:first].any() or by_date[last + 1 :].any() else ""
    if first == last:
        return f"{mostly}as of {labels[first]}"
    return f"{mostly}between {labels[first]} and {labels[last]}"


def _which_way(summary: SeriesSummary, unit: str) -> str:
    """Say how far the response fell and rose, the commoner way first.

    The rarer way is left out if chance could explain it, as where cloud hid the first dates.
    """
    changes = summary.changes
    counts, shares, sums = (
        each.sum(axis=1) for each in (changes.pixels, changes.shares, changes.sizes)
    )
    ways: list[str] = []
    both = zip(("fell", "rose"), shares, counts, sums)
    for verb, share, count, total in sorted(both, key=lambda way: -way[1]):
        if not ways or share > _BY_CHANCE:
            size = f"{number(abs(total) / share, 2)} {unit}".strip()
            where = f" in {counted(int(count), 'pixel')}" if counts.all() else ""
            ways.append(f"{verb} by an average of {size}{where}")
    return f"It {', and '.join(ways)}."
