"""What each slope through time means, and how much its layers vary."""

from __future__ import annotations

from ...feedback import Feedback
from ...meaning import Meaning, plain_unit, round_step, time_step
from ...model.scene import Floats
from ...model.series.baseline import choose_parts
from ...model.series.first_pass import Design
from ...model.series.stacks import MatchedStacks
from ...model.series.summary import SeriesSummary
from ...record.run import Timing
from ...series_settings import Season
from .reading import RasterStacks


def series_meanings(
    stacks: RasterStacks, summary: SeriesSummary, spreads: Floats
) -> tuple[Meaning, ...]:
    response, *covariates = summary.names
    unit, *units = *map(plain_unit, stacks.units), summary.time_unit
    of_time = time_step(summary.times[-1] - summary.times[0], summary.time_unit)
    steps = [*map(round_step, spreads[1 : len(stacks.units)]), of_time]  # time comes last
    return tuple(
        Meaning(response, covariate, unit, own_unit, step)
        for covariate, own_unit, step in zip(covariates, units, steps)
    )


def design_of(stacks: MatchedStacks, season: Season, settled: SeriesSummary | Timing) -> Design:
    """The regression that the fit gave each pixel."""
    parts = choose_parts(stacks.timeline, season, stacks.names[0], Feedback(), settled.waves)
    design = Design(stacks, parts, settled.has_trend, settled.outlier_spreads)
    return design._replace(outliers_beside_steps=settled.outliers_beside_steps)
