"""The findings of the fit to point samples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...estimators.judging import Judgement
from ...estimators.previews import Previews
from ...model.points.samples import Samples
from ...model.points.summary import RATHER_CONSTANT, SURELY_VARIES, PointSummary
from ...model.significance import Codes
from ...number_text import number
from ...raster.grid import Grid
from ...record.run import Record
from .findings import Findings
from .headlines import worded
from .links import find_links
from .sentences import listed, title_of

_PLACES_KEY = {1: ("mapped area", "#dfe3e8"), 2: ("point", "#1b1f24")}
_DOTS_ACROSS = 240  # at this size of a preview and above, a point is drawn larger than one dot


def point_findings(
    record: Record,
    samples: Samples,
    summary: PointSummary,
    judgement: Judgement,
    predicted: Previews,
    grid: Grid,
) -> Findings:
    """Gather the report of a fit to points.

    `predicted` holds the prediction and its PSD in the place of one slope.
    """
    stats, test, previews = samples.stats, summary.validation, judgement.previews
    varies = [
        None if RATHER_CONSTANT <= p < SURELY_VARIES else bool(p >= SURELY_VARIES)
        for p in summary.varies
    ]
    found = find_links(record.meanings, summary.areas, judgement, grid, stats.sd, varies)
    links = [
        worded(replace(link, dots=(x, samples.layers[0])))
        for link, x in zip(found, samples.layers[1:])
    ]
    errors = {
        "This fit": test.rmse,
        "Kriging with constant slopes": test.rmse_of(test.by_kriging),
        "One regression": test.rmse_of(test.by_regression),
    }
    ours, kriging, regression = map(number, errors.values())
    checked = listed([*stats.checked, "parts of the map far from the points"], "; ", "; and ")
    return Findings(
        template="points.html",
        details={
            "summary": summary,
            "errors": errors,
            "prediction": predicted.slope[0],
            "prediction_psd": predicted.slope_psd[0],
            "places": _places(samples, previews, summary.used_quadtree),
            "PLACES_KEY": _PLACES_KEY,
        },
        title=title_of(record.meanings),
        links=links,
        remarks=[
            f"The fit uses {summary.points:,} points. One that is left out is missed by about "
            f"{ours} (RMSE). Kriging with constant slopes misses it by {kriging}, and one "
            f"regression by {regression}."
        ],
        checks=f"The inputs were checked for {checked}. The fit was checked on left-out points.",
        warnings=summary.warnings,
        previews=previews,
        grid=grid,
        record=record,
        notes=stats.notes,
    )


def _places(samples: Samples, previews: Previews, are_many: bool) -> Codes:
    """Draw the points on a small map of the area, in the codes of `_PLACES_KEY`."""
    codes = np.isfinite(previews.slope[0]).astype(np.uint8)
    reach = 1 if max(codes.shape) >= _DOTS_ACROSS and not are_many else 0
    cols, rows = samples.points.pixels
    for row, col in (np.column_stack([rows, cols]) // previews.steps).astype(int):
        codes[max(row - reach, 0) : row + reach + 1, max(col - reach, 0) : col + reach + 1] = 2
    return codes
