"""What each slope through time means, and where it is clear."""

from __future__ import annotations

import numpy as np

from ...feedback import Feedback
from ...model.scene import Floats, Window
from ...model.series.baseline import choose_parts
from ...model.series.first_pass import Design
from ...model.series.own_slopes import OwnRegression
from ...model.series.stacks import MatchedStacks
from ...model.series.summary import SeriesSummary
from ...presentation.report.findings import Link
from ...presentation.report.patterns import find_pattern
from ...presentation.report.previews import Previews
from ...presentation.wording import Meaning, plain_unit, round_step
from ...series_settings import Season
from .reading import RasterStacks

_SAMPLED_STRIPS, _STRIP_PIXELS = 12, 32


def find_links(
    stacks: RasterStacks, summary: SeriesSummary, season: Season, previews: Previews
) -> list[Link]:
    spreads = _spreads(design_of(stacks.matched, season, summary.has_trend), previews)
    units = [*map(plain_unit, stacks.units), summary.time_unit]
    places, links = previews.places(stacks.file_grid.north_up()), []
    for k, covariate in enumerate(summary.names[1:]):
        step = 1.0 if 1 + k == len(stacks.units) else round_step(spreads[1 + k])
        meaning = Meaning(summary.names[0], covariate, units[0], units[1 + k], step)
        slope, psd = previews.slope[k], previews.slope_psd[k]
        no_values = np.zeros_like(slope)  # a pixel has no one value of a covariate
        pattern = find_pattern(slope, psd, no_values, places, spreads[0] / spreads[1 + k])
        links.append(Link(k, meaning, pattern))
    return links


def design_of(stacks: MatchedStacks, season: Season, has_time: bool) -> Design:
    """The regression that the fit gave each pixel."""
    parts = choose_parts(stacks.timeline, season, stacks.names[0], Feedback())
    return Design(stacks, parts, has_time)


def _spreads(design: Design, previews: Previews) -> Floats:
    """How much the response and each covariate vary through time at a typical pixel."""
    width = design.stacks.shape[1]
    strips = [
        design.read(Window(row, col, 1, min(_STRIP_PIXELS, width - col)))
        for row, col in previews.some_pixels(_SAMPLED_STRIPS)
    ]
    own = OwnRegression(np.concatenate(strips, axis=-1), design.parts)
    squares = (own.anomalies[..., own.usable] ** 2).sum(axis=1)
    return np.sqrt(np.median(squares / own.valid[:, own.usable].sum(axis=0), axis=1))
