"""The report of a fit through time."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...feedback import Feedback
from ...model.series.summary import SeriesSummary
from ...raster.grid import Grid
from ...version import version
from ..legend import number
from ..report.markup import Html, bullets, join, name, note, percent, sentence, table, tag
from ..report.page import title_of, try_drawing, write_page
from ..report.previews import CLEAR_LEVEL, Previews
from ..report.sections import Section


class SeriesFindings(NamedTuple):
    summary: SeriesSummary
    previews: Previews
    grid: Grid
    command: str


def write_report(path: Path, findings: SeriesFindings, feedback: Feedback) -> None:
    summary = findings.summary
    title, response = title_of(summary.names), summary.names[0]
    if summary.has_trend and len(summary.names) == 2:
        title = sentence("How {y} changes through time", y=name(response))
    guide = (
        "The PSD is the slope's standard error: the true slope is probably within two PSDs of the "
        "estimate."
    )
    parts = [
        Section("maps", "Maps", note(guide)),
        Section("dates", "The dates", _dates(summary)),
        *([Section("lags", "The link at each lag", _lags(summary))] * bool(_stacks(summary))),
        Section(
            "warnings", "Warnings", bullets(summary.warnings) if summary.warnings else note("None.")
        ),
        Section("repeat", "Method, and how to repeat this run", _method(findings)),
    ]
    figures = try_drawing(lambda: _figures(findings), feedback)
    write_page(path, response, title, _opening(findings), parts, figures)


def lag_advice(summary: SeriesSummary) -> Iterator[str]:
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


def _is_trend(summary: SeriesSummary, index: int) -> bool:
    return index == len(_stacks(summary))


def _opening(findings: SeriesFindings) -> Html:
    summary = findings.summary
    found = [_finding(findings, index) for index in range(len(summary.names) - 1)]
    if summary.warnings:
        kind, headline = "caution", "Read these maps with care."
        advice = sentence("See the {link} below.", link=tag("a", "warnings", href="#warnings"))
    else:
        kind, headline = "good", "The checks found no problem."
        advice = join(["They looked at the dates, fill values, gaps, the seasons and slow drift."])
    limit = " The maps show what goes together, not what causes what."
    verdict = tag("p", tag("strong", headline), " ", advice, limit, class_=f"verdict {kind}")
    return join([*(tag("p", text) for text in (*found, *lag_advice(summary))), verdict])


def _finding(findings: SeriesFindings, index: int) -> Html:
    summary, previews = findings.summary, findings.previews
    rising, falling = (
        each[index] / previews.pixels for each in (previews.rising, previews.falling)
    )
    if _is_trend(summary, index):
        start, per = "Over time", f"per {summary.time_unit}"
    else:
        later = (
            f"{summary.lag} date{'s' * (summary.lag > 1)} after" if summary.lag else "On dates when"
        )
        start, per = f"{later} {{x}} is higher than usual", "for one unit of {x}"
    ways = [
        f"{way} in {percent(share)} of the pixels"
        for share, way in sorted([(rising, "rises"), (falling, "falls")], reverse=True)
        if share
    ]
    text = f"{start}, {{y}} " + (
        f"clearly {' and '.join(ways)}" if ways else "shows no clear change"
    )
    text += "; elsewhere the data cannot tell." if 0 < rising + falling < 0.99 else "."
    text += " Chance alone can flag that many." * bool(0 < rising + falling <= CLEAR_LEVEL)
    low, middle, high = map(number, np.nanpercentile(previews.slope[index], [10, 50, 90]))
    text += f" The median slope is {middle} {per}, and four in five lie between {low} and {high}."
    return sentence(text, y=name(summary.names[0]), x=name(summary.names[1 + index]))


def _dates(summary: SeriesSummary) -> Html:
    dates, count = summary.dates, len(summary.times)
    rows = [
        ("Dates used", f"{count}, from {dates[0]} to {dates[-1]}" if dates else f"{count} bands"),
        ("Yearly cycle", "taken out" if summary.season_removed else "not taken out"),
        ("Pixels with a slope", f"{summary.pixels:,}"),
        ("Pixels with too few dates", f"{summary.too_few_dates:,}"),
        ("Pixels where a layer does not change by itself", f"{summary.unchanging:,}"),
        *(
            (sentence("Slow drift widens the error on {x}", x=name(x)), f"{factor:.1f} times")
            for x, factor in zip(summary.names[1:], summary.serial_widening)
        ),
    ]
    listed = tag("details", tag("summary", "All the dates"), note(", ".join(dates)))
    return join([table(("", "This run"), rows), listed if dates else ""])


def _lags(summary: SeriesSummary) -> Html:
    guide = (
        "The table gives the correlation over the dates between the response and one covariate "
        "some dates before, averaged over a sample of pixels. Its typical size is in brackets: "
        "opposite signs do not cancel there. If you choose the best of many lags, the evidence in "
        "the maps looks somewhat stronger than it is."
    )
    rows = (
        [
            f"{lag} (used)" if lag == summary.lag else str(lag),
            *(f"{number(mean, 2)} ({number(size, 2)})" for mean, size in zip(*links)),
        ]
        for lag, links in enumerate(zip(summary.lag_correlation.T, summary.lag_strength.T))
    )
    return join([note(guide), table(["Lag", *map(name, _stacks(summary))], rows)])


def _method(findings: SeriesFindings) -> Html:
    baseline = "yearly cycle" if findings.summary.season_removed else "mean"
    text = (
        f"With Spatial BVS {version()}, each pixel was regressed over its dates, after its "
        f"{baseline} was taken out of every layer. The map of these slopes was then shrunk with a "
        "spike-and-slab prior on its Haar wavelet coefficients, and averaged over shifted grids. "
        "The noise of each coefficient was measured from the residuals, so that the errors allow "
        "for correlation between neighbours and between dates."
    )
    return join([tag("p", text), tag("pre", findings.command)])


def _figures(findings: SeriesFindings) -> dict[str, Html]:
    from ..report import drawing
    from ..report.figures import chart, row
    from ..report.frame import Frame
    from ..report.maps import map_note, slope_maps

    summary, previews, frame = findings.summary, findings.previews, Frame(findings.grid)
    maps = [map_note(frame, previews)]
    response = name(summary.names[0])
    for index, covariate in enumerate(summary.names[1:]):
        trend = f"Trend of {{y}}, per {summary.time_unit}"
        title = trend if _is_trend(summary, index) else "Slope of {y} on {x}"
        maps.append(tag("h3", sentence(title, y=response, x=name(covariate))))
        per = summary.time_unit if _is_trend(summary, index) else f"unit of {covariate}"
        slope, psd = previews.slope[index], previews.slope_psd[index]
        maps.append(row(*slope_maps(frame, slope, psd, f"{summary.names[0]} per {per}")))
    caption = sentence("{y}, averaged over the area", y=response)
    series = drawing.series_chart(summary.times, summary.mean_anomaly, summary.time_unit)
    lags = (
        chart(
            name(covariate), drawing.lag_chart(correlations, summary.lag), "Bar chart of each lag"
        )
        for covariate, correlations in zip(summary.names[1:], summary.lag_correlation)
    )
    dates = row(chart(caption, series, "Line chart of the dates"))
    return {"maps": join(maps), "dates": dates, "lags": row(*lags)}
