"""What the report of a fit through time shows and says of lasting changes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...meaning import Meaning
from ...model.scene import Floats, Window
from ...model.series.change_maps import ChangeMaps, never_small
from ...model.series.summary import SeriesSummary
from ...number_text import counted, number, percent
from .findings import Link
from .previews import Previews

_BY_CHANCE = 0.01  # of the pixels may show a change where there is none
_MOST = 0.1, 0.9  # the quantiles of the dates that are quoted


class SeriesPreviews(Previews):
    """Small copies of the maps of a fit through time, with those of its lasting changes."""

    def __init__(self, shape: tuple[int, int], covariates: int) -> None:
        super().__init__(shape, covariates)
        date, size = np.full((2, *self.weights.shape), np.nan)
        self.change = ChangeMaps(date, size, np.zeros(self.weights.shape, dtype=bool))

    def add_block(self, window: Window, slope: Floats, psd: Floats, change: ChangeMaps) -> None:
        """Take one block. A dot shows the change of the same pixel as its slope."""
        self.add_slopes(window, slope, psd)
        dots = tuple(
            slice(span.start // step, (span.stop - 1) // step + 1)
            for span, step in zip(window.slices, self.steps)
        )
        rows, cols = np.divmod(self._shown[dots], self.shape[1])
        rows, cols = rows - window.row, cols - window.col
        inside = (rows >= 0) & (rows < window.height) & (cols >= 0) & (cols < window.width)
        for small, full in zip(self.change, change):
            small[dots][inside] = full[rows[inside], cols[inside]]


def with_changes(link: Link, previews: SeriesPreviews) -> Link:
    """Judge a trend as FINDINGS does, which never calls it small where the pixel changed."""
    if not link.meaning.is_trend:
        return link
    verdicts = never_small(link.pattern.verdicts, previews.change.is_disturbed)
    weights = previews.weights * (verdicts > 0)
    counts = np.bincount(verdicts.ravel(), weights.ravel(), len(link.pattern.counts))
    return replace(link, pattern=replace(link.pattern, verdicts=verdicts, counts=1.0 * counts))


def change_remark(summary: SeriesSummary, meaning: Meaning) -> str:
    """Say how much of the area changed abruptly and for good, when, and which way."""
    by_date = summary.changes.pixels.sum(axis=0)
    changed = int(by_date.sum())
    if not changed:
        return "No abrupt, lasting change, such as a clearing, was found."
    share = changed / summary.pixels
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
    by_date = summary.changes.pixels.sum(axis=0)
    labels = summary.dates or [f"band {time:.0f}" for time in summary.times]
    first, last = np.searchsorted(np.cumsum(by_date), np.multiply(_MOST, by_date.sum()))
    mostly = "mostly " if by_date[first : last + 1].sum() < by_date.sum() else ""
    if first == last:
        return f"{mostly}as of {labels[first]}"
    return f"{mostly}between {labels[first]} and {labels[last]}"


def _which_way(summary: SeriesSummary, unit: str) -> str:
    counts, sums = summary.changes.pixels.sum(axis=1), summary.changes.sizes.sum(axis=1)
    ways = []
    for verb, count, total in sorted(zip(("fell", "rose"), counts, sums), key=lambda way: -way[1]):
        if count:
            size = f"{number(abs(total) / count, 2)} {unit}".strip()
            where = f" in {counted(int(count), 'pixel')}" if counts.all() else ""
            ways.append(f"{verb} by an average of {size}{where}")
    return f"It {', and '.join(ways)}."
