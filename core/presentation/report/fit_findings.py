"""The findings of the Bayesian fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...estimators.drivers import fit_drivers
from ...estimators.judging import Judgement
from ...model.bayesian.models import model_of
from ...model.bayesian.summary import LEAST_DRAWS, MOST_RHAT, FitSummary
from ...model.screening.descriptives import Descriptives
from ...raster.grid import Grid
from ...record.run import Record
from ...settings import FitSettings, Scaling
from ..legend import sides_key, strongest_key
from .drivers import gather_drivers
from .findings import Findings
from .fit_words import (
    NO_SQUARES,
    gain_sentence,
    scale_contrast,
    typical_scale,
    validation_remark,
    whole_area_slope,
)
from .headlines import worded
from .links import find_links
from .sentences import listed, title_of

_TABLE_NOTE = (
    "A share counts all scales; its range is in brackets. A slope compares nearby squares of the "
    "size given, so it need not hold across the whole area."
)


def fit_findings(
    record: Record,
    settings: FitSettings,
    stats: Descriptives,
    summary: FitSummary,
    judgement: Judgement,
    grid: Grid,
) -> Findings:
    """Gather the report of a Bayesian fit."""
    meanings, previews = record.meanings, judgement.previews
    names = meanings[0].response, *(each.covariate for each in meanings)
    pixel_size, unit = grid.geometry.pixel_size()
    table = fit_drivers(names[1:], record.codings, summary, previews)

    spreads = np.ones_like(stats.sd) if settings.scaling == Scaling.STANDARD_UNITS else stats.sd
    links = []
    for k, link in enumerate(find_links(meanings, summary.areas, judgement, spreads, table.varies)):
        whole_area = whole_area_slope(summary.by_scale, k, link)
        link = replace(link, curve=summary.curves.get(k), whole_area=whole_area)
        largest = summary.largest_shares.get(1 + k, 1)
        links.append(worded(link, when=" between nearby places", largest=largest))
    scales = {
        driver: typical_scale([summary.sides[k] for k in own], pixel_size, unit)
        for driver, own in table.slopes.items()
    }
    contrasts = {}
    if by_scale := summary.by_scale:
        for driver, found in zip(table.slopes, by_scale.dependence):
            contrast = scale_contrast(by_scale, found, links[found.slope], pixel_size, unit)
            contrasts[driver] = contrast, found.changes_sign

    remarks = []
    if test := summary.hidden_squares:
        is_local = any(link.varies or link.curve for link in links)
        remarks.append(validation_remark(test, meanings[0].response_unit, is_local))
    elif "REPORT" in record.places:  # so the test was asked for
        remarks.append(NO_SQUARES)
    scale_slopes, notes = summary.scale_slopes, list(stats.notes)
    if scale_slopes:  # only the adaptive model has them, and asks for the response's kind
        notes.append(summary.response.describe(names[0]))
    of_inputs, of_fit = (listed(each.checked, "; ", "; and ") for each in (stats, summary))
    return Findings(
        template="fit.html",
        details={
            "summary": summary,
            "settings": settings,
            "model": model_of(settings),
            "side_key": sides_key(scale_slopes.mapped_sides if scale_slopes else ()),
            "side_codes": np.nan_to_num(previews.sides).astype(np.uint8),
            "strongest_key": strongest_key(record.strongest_codes),
            "strongest_codes": np.nan_to_num(previews.strongest, nan=255).astype(np.uint8),
            "scale_remarks": summary.scale_remarks(
                names, pixel_size, unit, [link.quote for link in links]
            ),
            "gain_sentence": gain_sentence,
            "NO_SQUARES": NO_SQUARES,
            "MOST_RHAT": MOST_RHAT,
            "LEAST_DRAWS": LEAST_DRAWS,
        },
        title=title_of(names[0], list(table.slopes)),
        links=links,
        drivers=gather_drivers(table, links, scales, contrasts),
        table_note=_TABLE_NOTE,
        remarks=remarks,
        checks=f"The inputs were checked for {of_inputs}. The fit was checked for {of_fit}.",
        warnings=summary.warnings,
        previews=previews,
        grid=grid,
        record=record,
        notes=notes,
        converged=bool(summary.convergence.converged),
        is_unconfirmed=bool(
            test and test.is_beaten_by_interpolation and any(link.is_linked for link in links)
        ),
    )
