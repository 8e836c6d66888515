"""The report of a fit through time."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...feedback import Feedback
from ...model.series.summary import SeriesSummary
from ...presentation.legend import CLEAR_LEVEL, number
from ...presentation.report.findings import Link
from ...presentation.report.markup import (
    Html,
    bullets,
    join,
    name,
    note,
    plain,
    sentence,
    table,
    tag,
)
from ...presentation.report.opening import describe_pattern, verdict
from ...presentation.report.page import title_of, try_drawing, write_page
from ...presentation.report.previews import Previews
from ...presentation.report.sections import Section, shares_table
from ...raster.grid import Grid
from ...version import version


class SeriesFindings(NamedTuple):
    summary: SeriesSummary
    links: list[Link]
    advice: tuple[str, ...]
    previews: Previews
    grid: Grid
    command: str


def write_report(path: Path, findings: SeriesFindings, feedback: Feedback) -> None:
    summary = findings.summary
    title, response = title_of(summary.names), summary.names[0]
    if summary.has_trend and len(summary.names) == 2:
        title = sentence("How {y} changes through time", y=name(response))
    guide = (
        "The PSD is the slope's standard error. A slope is clear where it lies about two PSDs or "
        f"more from zero (p ≤ {CLEAR_LEVEL}). Where it is not, it is either surely small, or the "
        "data cannot tell."
    )
    parts = [
        *([Section("warnings", "Warnings", bullets(summary.warnings))] * bool(summary.warnings)),
        Section("maps", "Maps", join([tag("p", guide), shares_table(findings.links)])),
        Section("dates", "The dates", _dates(summary)),
        *([Section("lags", "The link at each lag", _lags(summary))] * bool(_stacks(summary))),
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


def main_finding(findings: SeriesFindings) -> str:
    """The sentence on the clearest link, as plain text."""
    return plain(_headline(findings.summary, max(findings.links, key=lambda k: k.pattern.clear)))


def _opening(findings: SeriesFindings) -> Html:
    summary = findings.summary
    found = [
        describe_pattern(_headline(summary, link), link.meaning, link.pattern, spread=1.0)
        for link in sorted(findings.links, key=lambda link: -link.pattern.clear)
    ]
    checks = "They looked at the dates, fill values, gaps, the seasons and slow drift."
    paragraphs = (tag("p", text) for text in (*found, *findings.advice))
    return join([*paragraphs, verdict(len(summary.warnings), checks)])


def _headline(summary: SeriesSummary, link: Link) -> Html:
    sides = [side for side in link.pattern.sides if side.share > CLEAR_LEVEL / 2]
    if link.meaning.is_trend:
        start, ways = f"Over {_period(summary)}", ("rises", "falls")
        nothing = "The data show no clear trend in {y}."
    else:
        later = f"{summary.lag} date{'s' * (summary.lag > 1)} after"
        start = f"{later if summary.lag else 'On dates when'} {{x}} is higher than usual"
        ways = ("is higher", "is lower")
        nothing = "The data show no clear link through time between {y} and {x}."
    if link.pattern.clear <= CLEAR_LEVEL:
        text = nothing
    elif len(sides) == 2:
        text = f"{start}, {{y}} {ways[0]} in some places, and {ways[1]} in others."
    else:
        where = "most" if sides[0].share > 0.5 else "part"
        text = f"{start}, {{y}} {ways[int(sides[0].slope < 0)]} in {where} of the area."
    return sentence(text, y=name(summary.names[0]), x=name(link.name))


def _period(summary: SeriesSummary) -> str:
    dates = summary.dates
    return f"the period from {dates[0]} to {dates[-1]}" if dates else f"{len(summary.times)} bands"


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
    summary = findings.summary
    lag = f", at a lag of {summary.lag} date{'s' * (summary.lag > 1)}" * bool(summary.lag)
    text = (
        f"We regressed {summary.names[0]} on {', '.join(summary.names[1:])}{lag}, at "
        f"{summary.pixels:,} pixels and {len(summary.times)} dates over {_period(summary)}, using "
        f"Spatial BVS {version()}. Each pixel was regressed over its dates, after its "
        f"{baseline} was taken out of every layer. The map of these slopes was then shrunk with a "
        "spike-and-slab prior on its Haar wavelet coefficients, and averaged over shifted grids. "
        "The noise of each coefficient was measured from the residuals, so that the errors allow "
        "for correlation between neighbours and between dates. We call a slope clear where its "
        f"{1 - CLEAR_LEVEL:.0%} interval excludes zero. We did not correct for multiple tests."
    )
    return join([tag("p", text), tag("pre", findings.command)])


def _figures(findings: SeriesFindings) -> dict[str, Html]:
    from ...presentation.report import drawing
    from ...presentation.report.figures import chart, row
    from ...presentation.report.frame import Frame
    from ...presentation.report.maps import map_note, slope_maps, verdict_map

    summary, previews, frame = findings.summary, findings.previews, Frame(findings.grid)
    maps = [map_note(frame, previews)]
    response = name(summary.names[0])
    for link in findings.links:
        meaning = link.meaning
        title = "Trend of {y}" if meaning.is_trend else "Slope of {y} on {x}"
        maps.append(tag("h3", sentence(title, y=response, x=name(link.name))))
        pair = previews.slope[link.index], previews.slope_psd[link.index]
        pictures = slope_maps(frame, *pair, meaning.slope_unit, meaning.noun)
        maps.append(row(verdict_map(frame, link.pattern), *pictures))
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
