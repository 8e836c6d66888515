"""The findings of the Bayesian fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...estimators.judging import Judgement
from ...meaning import Meaning
from ...model.bayesian.models import model_of
from ...model.bayesian.summary import LEAST_DRAWS, MOST_RHAT, FitSummary
from ...model.screening.descriptives import Descriptives
from ...raster.grid import Grid
from ...record.run import Record
from ...settings import FitSettings, Scaling
from ..legend import sides_key
from .findings import Findings
from .headlines import worded
from .links import find_links
from .sentences import listed, title_of


def fit_findings(
    record: Record,
    settings: FitSettings,
    stats: Descriptives,
    summary: FitSummary,
    judgement: Judgement,
    grid: Grid,
) -> Findings:
    """Gather the report of a Bayesian fit."""
    _, global_slopes, explained = stats.global_regression()
    meanings, spreads = record.meanings, stats.sd
    if settings.scaling == Scaling.STANDARD_UNITS:
        global_slopes, spreads = global_slopes * spreads[1:] / spreads[0], np.ones_like(spreads)
    varies = [not each.is_constant for each in summary.scales]
    found = find_links(meanings, summary.areas, judgement, grid, spreads, varies)
    links = []
    for k, link in enumerate(found):
        with_curve = replace(link, curve=summary.curves.get(k))
        links.append(worded(with_curve, largest=summary.largest_shares.get(1 + k, 1)))
    names = meanings[0].response, *(each.covariate for each in meanings)
    of_inputs, of_fit = (listed(each.checked, "; ", "; and ") for each in (stats, summary))
    pixel_size, unit = grid.geometry.pixel_size()
    scale_remarks = summary.scale_remarks(names, pixel_size, unit, [link.quote for link in links])
    scale_slopes, notes = summary.scale_slopes, list(stats.notes)
    if scale_slopes:  # only the adaptive model has them, and asks for the response's kind
        notes.append(summary.response.describe(names[0]))
    return Findings(
        template="fit.html",
        details={
            "summary": summary,
            "settings": settings,
            "model": model_of(settings),
            "side_key": sides_key(scale_slopes.mapped_sides if scale_slopes else ()),
            "side_codes": np.nan_to_num(judgement.previews.sides).astype(np.uint8),
            "covariates": _covariates(meanings),
            "global_slopes": global_slopes,
            "explained": explained,
            "MOST_RHAT": MOST_RHAT,
            "LEAST_DRAWS": LEAST_DRAWS,
        },
        title=title_of(meanings),
        links=links,
        remarks=[" ".join(scale_remarks)],
        checks=f"The inputs were checked for {of_inputs}. The fit was checked for {of_fit}.",
        warnings=summary.warnings,
        previews=judgement.previews,
        grid=grid,
        record=record,
        notes=notes,
        converged=bool(summary.convergence.converged),
    )


def _covariates(meanings: Sequence[Meaning]) -> list[str]:
    """List the covariates as a paper would: a class layer counts once."""
    references = dict.fromkeys(each.classes[1] for each in meanings if each.classes)
    quantities = [each.covariate for each in meanings if not each.classes]
    return quantities + [f"class membership (against {each})" for each in references]
