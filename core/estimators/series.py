"""Running the fit through time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from ..feedback import Feedback
from ..layers.geometry import PixelGeometry
from ..model.areas import Zones
from ..model.scene import Floats, Window
from ..model.series.change_maps import ChangeMaps
from ..model.series.fitting import fit_series, scratch_bytes, slope_names
from ..model.series.spreads import typical_spreads
from ..model.series.stacks import MatchedStacks
from ..model.series.summary import SeriesSummary
from ..settings import SeriesSettings
from .destination import Destination, MapBlock, MapPlan
from .judging import JudgedMaps, Judgement, chosen_limits
from .series_design import fitted_design


class SeriesRun(NamedTuple):
    """All that a fit through time gives beside its maps."""

    summary: SeriesSummary
    judgement: Judgement
    spreads: Floats  # the usual SD through time of the response, and then of each covariate


def run_series(
    stacks: MatchedStacks,
    settings: SeriesSettings,
    destination: Destination,
    feedback: Feedback,
    *,
    geometry: PixelGeometry,
    zones: Zones | None = None,
    small: str = "",
) -> SeriesRun:
    """Fit stacks whose dates are matched, and write and judge the maps. `small` is SMALL."""
    stacks = replace(stacks, weights=geometry.weights)
    slopes = slope_names(stacks.names, settings)
    limits = chosen_limits(small, slopes)
    plan = MapPlan(
        names=(stacks.names[0], *slopes),
        scratch_bytes=scratch_bytes(stacks.shape, len(slopes)),
        threads=settings.threads,
    )
    with closing(JudgedMaps(destination, plan, geometry)) as maps:

        def write(window: Window, slope: Floats, psd: Floats, change: ChangeMaps) -> None:
            maps.write(MapBlock(window, slope, psd, change=change))

        summary = fit_series(stacks, settings, write, feedback, destination.scratch, zones)
        for warning in _lag_warnings(summary):
            feedback.warning(warning)
        design = fitted_design(stacks, settings.season, summary)
        spreads = typical_spreads(design, maps.previews.pixels)
        judgement = maps.judge(
            feedback,
            spreads=spreads,
            means=summary.areas,
            zones=zones,
            has_trend=summary.has_trend,
            small=limits,
        )
    return SeriesRun(summary, judgement, spreads)


def _lag_warnings(summary: SeriesSummary) -> Iterator[str]:
    """Warn of each covariate that the response follows far better at another lag."""
    response, *covariates = summary.names
    for index, covariate in enumerate(covariates[: len(summary.lag_strength)]):  # without time
        if (best := summary.better_lag(index)) is not None:
            yield (
                f"'{response}' follows '{covariate}' more closely at a lag of {best} than "
                f"at {summary.lag}. To map that link, set LAG to {best}."
            )
