"""The findings of the Bayesian fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...model.bayesian.summary import LEAST_DRAWS, MOST_RHAT, FitSummary
from ...model.scene import Floats
from ...model.screening.descriptives import Descriptives
from ...model.verdicts import absent_share, where_present
from ...raster.grid import Grid
from ...record.run import Record
from ...settings import FitSettings, Scaling
from ..legend import CLEAR_LEVEL
from ..meaning import Meaning
from .findings import Findings, Link
from .patterns import Pattern, find_pattern
from .previews import Previews
from .sentences import describe, listed, named, rounded_value, title_of

_MOST_OF_THE_AREA = 0.5
_OUTWEIGHS = 3  # times the area of the other sign


def fit_findings(
    record: Record,
    settings: FitSettings,
    stats: Descriptives,
    summary: FitSummary,
    previews: Previews,
    grid: Grid,
) -> Findings:
    _, global_slopes, explained = stats.global_regression()
    sd_ratios = stats.sd[0] / stats.sd[1:]
    if settings.scaling == Scaling.STANDARD_UNITS:
        global_slopes, sd_ratios = global_slopes / sd_ratios, np.ones_like(sd_ratios)
    meanings = record.meanings
    spreads, constants = (
        stats.slope_spreads(settings.scaling),
        [s.is_constant for s in summary.scales],
    )
    links = find_links(
        meanings, previews, grid, sd_ratios, spreads, constants, summary.largest_shares
    )
    names = meanings[0].response, *(each.covariate for each in meanings)
    of_inputs, of_fit = (listed(each.checked, "; ", "; and ") for each in (stats, summary))
    ground, ladder = grid.ground_size(), summary.scale_slopes
    scale_remarks = ladder.remarks(names, *ground) if ladder else []
    return Findings(
        template="fit.html",
        details={
            "summary": summary,
            "settings": settings,
            "covariates": _covariates(meanings),
            "global_slopes": global_slopes,
            "explained": explained,
            "MOST_RHAT": MOST_RHAT,
            "LEAST_DRAWS": LEAST_DRAWS,
        },
        title=title_of(meanings),
        links=links,
        remarks=[" ".join([summary.resolution.describe(names, *ground), *scale_remarks])],
        checks=f"The inputs were checked for {of_inputs}. The fit was checked for {of_fit}.",
        warnings=summary.warnings,
        previews=previews,
        grid=grid,
        record=record,
        notes=[*stats.notes, *([summary.response.describe(names[0])] if ladder else [])],
        converged=bool(summary.convergence.converged),
    )


def find_links(
    meanings: Sequence[Meaning],
    previews: Previews,
    grid: Grid,
    sd_ratios: Floats,
    spreads: Floats,
    constants: Sequence[bool],
    largest_shares: Mapping[int, float] | None = None,
) -> list[Link]:
    links, places = [], previews.places(grid)
    for k, meaning in enumerate(meanings):
        slope, psd, x = previews.slope[k], previews.slope_psd[k], previews.covariates[k]
        judged = where_present(slope, x, absent_share(x)) if meaning.classes else slope
        pattern = find_pattern(judged, psd, x, places, sd_ratios[k])
        headline = _headline(meaning, pattern, spreads[k], constants[k])
        description = describe(meaning, pattern, spreads[k], (largest_shares or {}).get(1 + k, 1))
        links.append(Link(meaning, pattern, headline, description, slope, psd, x))
    return links


def _covariates(meanings: Sequence[Meaning]) -> list[str]:
    """As a paper would list them: a class layer counts once."""
    references = dict.fromkeys(each.classes[1] for each in meanings if each.classes)
    quantities = [each.covariate for each in meanings if not each.classes]
    return quantities + [f"class membership (against {each})" for each in references]


def _headline(meaning: Meaning, pattern: Pattern, spread: float, is_constant: bool) -> str:
    y, x = named(meaning.subject), named(meaning.covariate)
    pair = listed([*map(named, meaning.classes or (meaning.response, meaning.covariate))])
    if pattern.clear <= CLEAR_LEVEL:
        what = f"difference in {y}" if meaning.classes else "link"
        return f"The data show no clear {what} between {pair}."
    main, *other = pattern.real_sides
    here = "Here" if main.share >= _MOST_OF_THE_AREA or is_constant else "In part of the area,"
    if meaning.classes:
        if other:
            return f"The difference between {pair} changes sign here."
        return f"{here} {meaning.statement(main.slope)}."
    if pattern.turn:
        first, then = ("rises", "falls") if pattern.turn.rises_below else ("falls", "rises")
        at = rounded_value(meaning, pattern.turn.value, spread)
        return f"Here {y} {first} with {x} up to about {at}, and {then} above."
    way, other_way = ("rises", "falls") if main.slope > 0 else ("falls", "rises")
    if other and main.share >= _MOST_OF_THE_AREA and main.share > _OUTWEIGHS * other[0].share:
        return f"Here {y} mostly {way} as {x} increases, but it {other_way} in some places."
    if other:
        return f"Here {y} rises with {x} in some places, and falls in others."
    constant = ", and the slope is constant as far as the data can tell" if is_constant else ""
    return f"{here} {y} {way} as {x} increases{constant}."
