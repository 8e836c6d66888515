"""The findings of the fit through time."""

from __future__ import annotations

from ...estimators.drivers import series_drivers
from ...estimators.judging import Judgement
from ...meaning import Meaning
from ...model.scene import Floats
from ...model.series.summary import SeriesSummary
from ...number_text import counted, number
from ...raster.grid import Grid
from ...record.run import Record
from .drivers import gather_drivers
from .findings import Findings
from .headlines import worded
from .links import find_links
from .sentences import named, title_of
from .series_changes import change_remark, with_changes

_TABLE_NOTE = (
    "A slope compares dates at one place, and says nothing of how places differ. A share is of the "
    "variance through time, without each pixel's usual level or yearly cycle."
)


def series_findings(
    record: Record,
    summary: SeriesSummary,
    spreads: Floats,
    judgement: Judgement,
    grid: Grid,
) -> Findings:
    """Gather the report of a fit through time.

    `spreads` are the SDs through time of the response, and then of each covariate.
    """
    meanings, previews = record.meanings, judgement.previews
    table = series_drivers(summary, previews)
    found = find_links(meanings, summary.areas, judgement, spreads, table.varies)
    links = [
        worded(
            with_changes(link, previews),
            when=_when(summary, link.meaning),
            advice=_lag_advice(summary, k),
        )
        for k, link in enumerate(found)
    ]
    stacks, trend_title = _stacks(summary), f"How {named(summary.names[0])} changes through time"
    return Findings(
        template="series.html",
        details={"summary": summary, "stacks": stacks, "period": _period(summary)},
        title=title_of(summary.names[0], summary.names[1:]) if stacks else trend_title,
        links=links,
        drivers=gather_drivers(table, links, dict.fromkeys(table.slopes, "between dates")),
        table_note=_TABLE_NOTE,
        remarks=(change_remark(summary, meanings[0]), _outlier_remark(summary)),
        checks="The checks covered dates, fill values, gaps, outliers, jumps, seasons and drift.",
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


def _lag_advice(summary: SeriesSummary, index: int) -> str:
    """Suggest another lag for a covariate, if one fits far better."""
    best = summary.better_lag(index) if index < len(_stacks(summary)) else None
    return "" if best is None else f"The link is closer at a lag of {best}: set the lag to {best}."


def _stacks(summary: SeriesSummary) -> tuple[str, ...]:
    """Name the covariates other than time."""
    return summary.names[1 : 1 + len(summary.lag_strength)]


def _when(summary: SeriesSummary, meaning: Meaning) -> str:
    """Write the words that say in a headline which dates are compared."""
    if meaning.is_trend:
        return f" from {summary.dates[0]} to {summary.dates[-1]}" if summary.dates else ""
    at_lag = f" at a lag of {counted(summary.lag, 'date')}" if summary.lag else ""
    return f" through time{at_lag}"


def _period(summary: SeriesSummary) -> str:
    """Name the time that the fit covers."""
    dates = summary.dates
    return f"the period from {dates[0]} to {dates[-1]}" if dates else f"{len(summary.times)} bands"
