"""The findings of the fit to point samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...estimators.point_drivers import point_drivers
from ...estimators.points import NO_PREDICTION, PointsRun
from ...estimators.previews import Previews
from ...model.points.samples import Samples
from ...model.points.summary import SURELY_CURVED, PointSummary, Validation
from ...model.significance import Codes
from ...number_text import distance, number
from ...raster.grid import Grid
from ...record.run import Record
from ...settings import Curves
from ..legend import Z_MODERATE
from .drivers import gather_drivers
from .findings import Findings
from .links import Link, find_links
from .means import QuotedMean
from .opening import comparison
from .point_headlines import point_worded, ratio_text
from .sentences import listed, named, title_of

_PLACES_KEY = {1: ("mapped area", "#dfe3e8"), 2: ("sample", "#1b1f24")}
_DOTS_ACROSS = 240  # at this size of a preview and above, a point is drawn larger than one dot
_MANY_POINTS = 5000  # which are never drawn larger
_TABLE_NOTE = (
    "A share is of the variance between the samples. A slope compares them with place and the "
    "other drivers held equal."
)


def point_findings(record: Record, fit: PointsRun, grid: Grid) -> Findings:
    """Gather the report of a fit to samples."""
    samples, summary, previews = fit.samples, fit.summary, fit.judgement.previews
    stats, test = samples.stats, summary.validation
    errors = {
        "This fit": test.rmse,
        "Kriging with constant slopes": test.rmse_of(test.by_kriging),
        "One regression": test.rmse_of(test.by_regression),
    }
    pixel_size, unit = grid.geometry.pixel_size()
    checked = listed([*stats.checked, "parts of the map far from the points"], "; ", "; and ")
    table = point_drivers(samples.names[1:], record.codings, summary)
    links = _links(record, fit, table.varies)
    scales = dict.fromkeys(table.slopes, f"between {samples.points.noun}s")
    return Findings(
        template="points.html",
        details={
            "summary": summary,
            "samples": samples,
            "family": samples.family,
            "noun": samples.points.noun,
            "may_curve": _may_curve(record),
            "errors": errors,
            "group_width": distance(test.group_width * pixel_size, unit)
            if test.group_width
            else "",
            "zone_predictions": list(map(QuotedMean, summary.mean, summary.mean_sd)),
            "ratio_text": ratio_text,
            "prediction": fit.predicted.slope[0],
            "prediction_psd": fit.predicted.slope_psd[0],
            "places": _places(samples, previews),
            "PLACES_KEY": _PLACES_KEY,
            "NO_PREDICTION": NO_PREDICTION,
        },
        title=title_of(record.meanings[0].response, list(table.slopes)),
        links=links,
        drivers=gather_drivers(table, links, scales),
        table_note=_TABLE_NOTE,
        remarks=[
            samples.family.describe(record.response),
            _errors_remark(samples, summary, errors),
        ],
        checks=f"The inputs were checked for {checked}. The fit was checked on left-out points.",
        warnings=summary.warnings,
        previews=previews,
        grid=grid,
        record=record,
        notes=stats.notes,
    )


def _links(record: Record, fit: PointsRun, varies: Sequence[bool | None]) -> list[Link]:
    """Gather and word what was found of each slope. Wild values stay out of the scatter plots."""
    samples, summary = fit.samples, fit.summary
    found = find_links(record.meanings, summary.areas, fit.judgement, fit.spreads, varies)
    y, *covariates = np.delete([samples.rates, *samples.layers[1:]], summary.wild, axis=1)
    links = []
    for k, link in enumerate(found):
        link = replace(link, dots=(covariates[k], y))
        if summary.curved[k] >= SURELY_CURVED:
            link = replace(link, curve=summary.curves[k].curve)
        if ratios := summary.ratios:
            step = link.meaning.step
            link = replace(
                link, log_ratio=QuotedMean(step * ratios.log[k, 0], step * ratios.log_sd[k, 0])
            )
        is_tested = _may_curve(record) and not link.meaning.classes
        links.append(point_worded(link, summary, k, samples.family, is_tested))
    return links


def _may_curve(record: Record) -> bool:
    return bool(record.asked.settings["curves"] != Curves.NONE)


def _errors_remark(samples: Samples, summary: PointSummary, errors: dict[str, float]) -> str:
    """Say how well left-out samples are predicted."""
    test = summary.validation
    ours, kriging, regression = map(number, errors.values())
    text = (
        f"{comparison(*_gain(test))} "
        f"Of the {len(test.observed):,} {samples.points.noun}s, one that is left out is "
        f"missed by about {ours} (RMSE). Kriging with constant slopes misses it by {kriging}, and "
        f"one regression by {regression}."
    )
    if np.isfinite(test.rmse_map) and not samples.points.fields:
        text += f" Over the map, expect an error of {number(test.rmse_map)}."
    if len(summary.wild):
        tame = number(test.without(summary.wild).rmse)
        text += f" Without the wild values, a sample is missed by {tame}."
    if samples.is_per_exposure:
        exposure = named(samples.points.exposure_name)
        text += f" These errors are for whole samples, and the maps for one unit of {exposure}."
    if test.is_yes_or_no:
        text += f" The AUC is {test.auc:.2f}, where 0.5 is chance and 1 is perfect."
    return text


def _gain(test: Validation) -> tuple[float, tuple[float, float]]:
    """Return the share of kriging's error that the fit removes, and its 90% interval."""
    ours, theirs = ((test.observed - each) ** 2 for each in (test.predicted, test.by_kriging))
    ratio = ours.mean() / theirs.mean()
    # The standard error of a ratio of means. Samples of one tight group count as one.
    reach = Z_MODERATE * np.std(ours - ratio * theirs) / theirs.mean() / np.sqrt(test.groups)
    gain, least, most = 1 - np.sqrt(np.maximum([ratio, ratio + reach, ratio - reach], 0))
    return gain, (least, most)


def _places(samples: Samples, previews: Previews) -> Codes:
    """Draw the points on a small map of the area, in the codes of `_PLACES_KEY`."""
    codes = np.isfinite(previews.slope[0]).astype(np.uint8)
    are_many = len(samples.points.values) > _MANY_POINTS
    reach = 1 if max(codes.shape) >= _DOTS_ACROSS and not are_many else 0
    cols, rows = samples.points.pixels
    for row, col in (np.column_stack([rows, cols]) // previews.steps).astype(int):
        codes[max(row - reach, 0) : row + reach + 1, max(col - reach, 0) : col + reach + 1] = 2
    return codes
