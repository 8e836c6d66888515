"""The findings of the fit through time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...model.scene import Floats
from ...model.series.summary import SeriesSummary
from ...number_text import counted
from ...raster.grid import Grid
from ...record.run import Record
from ..legend import CLEAR_LEVEL
from ..meaning import Meaning
from .findings import Findings, Link
from .patterns import Pattern, find_pattern
from .previews import Previews
from .sentences import describe, named, title_of


def series_findings(
    record: Record,
    summary: SeriesSummary,
    spreads: Floats,
    previews: Previews,
    grid: Grid,
) -> Findings:
    """`spreads` are those through time of the response, and then of each covariate."""
    meanings = record.meanings
    links, places = [], previews.places(grid)
    for meaning, slope, psd, spread in zip(
        meanings, previews.slope, previews.slope_psd, spreads[1:]
    ):
        no_values = np.zeros_like(slope)  # a pixel has no one value of a covariate
        pattern = find_pattern(slope, psd, no_values, places, spreads[0] / spread)
        headline, description = (
            _headline(summary, meaning, pattern),
            describe(meaning, pattern, spread),
        )
        links.append(Link(meaning, pattern, headline, description, slope, psd))
    stacks, trend_title = _stacks(summary), f"How {named(summary.names[0])} changes through time"
    return Findings(
        template="series.html",
        details={"summary": summary, "stacks": stacks, "period": _period(summary)},
        title=title_of(meanings) if stacks else trend_title,
        links=links,
        remarks=list(_lag_advice(summary)),
        checks="They looked at the dates, fill values, gaps, outliers, jumps, seasons and drift.",
        warnings=summary.warnings,
        previews=previews,
        grid=grid,
        record=record,
    )


def _lag_advice(summary: SeriesSummary) -> Iterator[str]:
    """For each covariate that the response follows far better at another lag."""
    for index, covariate in enumerate(_stacks(summary)):
        if (best := summary.better_lag(index)) is not None:
            yield (
                f"'{summary.names[0]}' follows '{covariate}' more closely at a lag of {best} than "
                f"at {summary.lag}. To map that link, set LAG to {best}."
            )


def _stacks(summary: SeriesSummary) -> tuple[str, ...]:
    """The covariates other than time."""
    return summary.names[1 : 1 + len(summary.lag_strength)]


def _headline(summary: SeriesSummary, meaning: Meaning, pattern: Pattern) -> str:
    y, x = named(meaning.response), named(meaning.covariate)
    if pattern.clear <= CLEAR_LEVEL:
        what = f"trend in {y}" if meaning.is_trend else f"link through time between {y} and {x}"
        return f"The data show no clear {what}."
    if meaning.is_trend:
        start, up, down = f"Over {_period(summary)}", "rises", "falls"
    else:
        when = f"{counted(summary.lag, 'date')} after" if summary.lag else "On dates when"
        start, up, down = f"{when} {x} is higher than usual", "is higher", "is lower"
    main, *other = pattern.real_sides
    if other:
        return f"{start}, {y} {up} in some places, and {down} in others."
    where = "most" if main.share > 0.5 else "part"
    return f"{start}, {y} {up if main.slope > 0 else down} in {where} of the area."


def _period(summary: SeriesSummary) -> str:
    dates = summary.dates
    return f"the period from {dates[0]} to {dates[-1]}" if dates else f"{len(summary.times)} bands"
