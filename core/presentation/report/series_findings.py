"""The findings of the fit through time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...meaning import Meaning
from ...model.finding_codes import is_constant
from ...model.scene import Floats
from ...model.series.summary import SeriesSummary
from ...number_text import counted, number
from ...raster.grid import Grid
from ...record.run import Record
from .findings import Findings
from .headlines import worded
from .links import find_links
from .sentences import named, title_of
from .series_changes import SeriesPreviews, change_remark, with_changes

_MANY_PIXELS = 100


def series_findings(
    record: Record,
    summary: SeriesSummary,
    spreads: Floats,
    previews: SeriesPreviews,
    grid: Grid,
    deltas: Sequence[float] = (),
) -> Findings:
    """`spreads` are those through time of the response, and then of each covariate."""
    meanings = record.meanings
    varies = list(map(_varies, previews.slope, previews.slope_psd))
    found = find_links(meanings, summary.areas, previews, grid, spreads, varies, deltas)
    links = [
        worded(with_changes(link, previews), _when(summary, link.meaning), _lag_advice(summary, k))
        for k, link in enumerate(found)
    ]
    stacks, trend_title = _stacks(summary), f"How {named(summary.names[0])} changes through time"
    return Findings(
        template="series.html",
        details={"summary": summary, "stacks": stacks, "period": _period(summary)},
        title=title_of(meanings) if stacks else trend_title,
        links=links,
        remarks=(change_remark(summary, meanings[0]), _outlier_remark(summary)),
        checks="They looked at the dates, fill values, gaps, outliers, jumps, seasons and drift.",
        warnings=summary.warnings,
        previews=previews,
        grid=grid,
        record=record,
    )


def _outlier_remark(summary: SeriesSummary) -> str:
    """Say what share of the response's values was left out."""
    if not summary.outliers:
        return "No value was left out as an outlier."
    share = summary.outliers / (summary.outliers + summary.values)
    return (
        f"Outliers, such as unmasked cloud, were left out: {number(100 * share, 2)}% of the values."
    )


def _varies(slope: Floats, psd: Floats) -> bool | None:
    """On a small map, one pixel that stands out settles nothing."""
    known = np.isfinite(slope)
    if is_constant(slope[known], psd[known] ** 2):
        return False
    return True if known.sum() >= _MANY_PIXELS else None


def lag_warnings(summary: SeriesSummary) -> Iterator[str]:
    """For each covariate that the response follows far better at another lag."""
    for index, covariate in enumerate(_stacks(summary)):
        if (best := summary.better_lag(index)) is not None:
            yield (
                f"'{summary.names[0]}' follows '{covariate}' more closely at a lag of {best} than "
                f"at {summary.lag}. To map that link, set LAG to {best}."
            )


def _lag_advice(summary: SeriesSummary, index: int) -> str:
    best = summary.better_lag(index) if index < len(_stacks(summary)) else None
    return "" if best is None else f"The link is closer at a lag of {best}: set the lag to {best}."


def _stacks(summary: SeriesSummary) -> tuple[str, ...]:
    """The covariates other than time."""
    return summary.names[1 : 1 + len(summary.lag_strength)]


def _when(summary: SeriesSummary, meaning: Meaning) -> str:
    if meaning.is_trend:
        return f" from {summary.dates[0]} to {summary.dates[-1]}" if summary.dates else ""
    return (
        f" through time, at a lag of {counted(summary.lag, 'date')}"
        if summary.lag
        else " through time"
    )


def _period(summary: SeriesSummary) -> str:
    dates = summary.dates
    return f"the period from {dates[0]} to {dates[-1]}" if dates else f"{len(summary.times)} bands"
