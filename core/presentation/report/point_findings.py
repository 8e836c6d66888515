"""The findings of the fit to point samples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...estimators.points import NO_PREDICTION, PointsRun
from ...estimators.previews import Previews
from ...model.points.samples import Samples
from ...model.points.summary import RATHER_CONSTANT, SURELY_CURVED, SURELY_VARIES, PointSummary
from ...model.significance import Codes
from ...number_text import distance, number
from ...raster.grid import Grid
from ...record.run import Record
from ...settings import Curves
from .findings import Findings, Link
from .links import find_links
from .means import QuotedMean
from .point_headlines import point_worded, ratio_text
from .sentences import listed, title_of

_PLACES_KEY = {1: ("mapped area", "#dfe3e8"), 2: ("sample", "#1b1f24")}
_DOTS_ACROSS = 240  # at this size of a preview and above, a point is drawn larger than one dot
_MANY_POINTS = 5000  # which are never drawn larger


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
        title=title_of(record.meanings),
        links=_links(record, fit, grid),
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


def _links(record: Record, fit: PointsRun, grid: Grid) -> list[Link]:
    """Gather and word what was found of each slope. Wild values stay out of the scatter plots."""
    samples, summary = fit.samples, fit.summary
    varies = [
        None if RATHER_CONSTANT <= p < SURELY_VARIES else bool(p >= SURELY_VARIES)
        for p in summary.varies
    ]
    found = find_links(record.meanings, summary.areas, fit.judgement, grid, fit.spreads, varies)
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
        f"The fit uses {len(test.observed):,} {samples.points.noun}s. One that is left out is "
        f"missed by about {ours} (RMSE). Kriging with constant slopes misses it by {kriging}, and "
        f"one regression by {regression}."
    )
    if np.isfinite(test.rmse_map) and not samples.points.fields:
        text += f" Over the map, expect an error of {number(test.rmse_map)}."
    if len(summary.wild):
        tame = number(test.without(summary.wild).rmse)
        text += f" Without the wild values, a sample is missed by {tame}."
    if test.is_yes_or_no:
        text += f" The AUC is {test.auc:.2f}, where 0.5 is chance and 1 is perfect."
    return text


def _places(samples: Samples, previews: Previews) -> Codes:
    """Draw the points on a small map of the area, in the codes of `_PLACES_KEY`."""
    codes = np.isfinite(previews.slope[0]).astype(np.uint8)
    are_many = len(samples.points.values) > _MANY_POINTS
    reach = 1 if max(codes.shape) >= _DOTS_ACROSS and not are_many else 0
    cols, rows = samples.points.pixels
    for row, col in (np.column_stack([rows, cols]) // previews.steps).astype(int):
        codes[max(row - reach, 0) : row + reach + 1, max(col - reach, 0) : col + reach + 1] = 2
    return codes
