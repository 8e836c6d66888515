"""Running the Bayesian fit of one date."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..feedback import Feedback
from ..layers.scene import LayerScene
from ..model.areas import Zones
from ..model.bayesian.fitting import fit_scene
from ..model.bayesian.resolution.blending import blending_bytes
from ..model.bayesian.summary import FitSummary
from ..model.bayesian.survey import model_units, survey_scene
from ..model.class_coding import driver_slopes
from ..model.prediction.nearby_ranges import nearby_ranges
from ..model.prediction.saved_fit import SavedFit
from ..model.screening.descriptives import Descriptives
from ..model.strongest import Strongest, strongest_codes
from ..model.surfaces import Surfaces
from ..model.tiling.memory import scratch_bytes
from ..model.validation.hidden_squares import score_hidden_squares
from ..settings import FitSettings, Scaling
from .destination import Destination, MapBlock, MapPlan, output_type
from .judging import JudgedMaps, Judgement, chosen_limits


class FitRun(NamedTuple):
    """All that a fit gives beside its maps."""

    stats: Descriptives
    summary: FitSummary
    judgement: Judgement
    saved: SavedFit  # what prediction needs beside the map POSTERIOR
    sides: list[int]  # that RESOLUTION_MAP may hold


def run_fit(
    scene: LayerScene,
    settings: FitSettings,
    destination: Destination,
    feedback: Feedback,
    *,
    zones: Zones | None = None,
    client: Any = None,
    small: str = "",
    validate: bool = False,
) -> FitRun:
    """Screen a scene, fit it, and write and judge its maps.

    `client` is a cluster's, to run on. `small` is the text of SMALL. With `validate`, a sample
    is fitted again with squares hidden, which leaves the maps as they are.
    """
    limits = chosen_limits(small, scene.names[1:], scene.codings)
    stats = scene.screen()
    settings = replace(settings, fill_gaps=settings.fill_gaps or scene.hide_gaps())
    scaling, pixel_size = settings.scaling, scene.geometry.pixel_size()
    plan = MapPlan(scene.names, output_type(stats, scaling), scaling, threads=settings.threads)
    codes = strongest_codes(scene.names[1:], scene.codings)
    plan = plan._replace(has_ranges=True, strongest_codes=codes)
    destination.check(plan)  # the survey can take a while
    survey = survey_scene(scene, stats, settings, feedback, client)
    ladder = survey.ladder
    working_bytes = scratch_bytes(scene.shape, len(scene.names), survey.plans[0].settings)
    working_bytes += blending_bytes(scene.shape, ladder)
    plan = plan._replace(has_finest=ladder.is_blended, scratch_bytes=working_bytes)

    units = model_units(stats, settings)
    strongest = Strongest(scene, scene.codings, stats.slope_spreads(scaling), stats.sd[1:])

    def block_of(surfaces: Surfaces) -> MapBlock:
        ranges = nearby_ranges(scene, surfaces, units) if destination.wants("POSTERIOR") else None
        block = MapBlock.of(surfaces, stats, scaling)
        is_shown = any(map(destination.wants, ("STRONGEST", "REPORT", "FIGURES")))
        winners = strongest.codes(surfaces) if is_shown else None
        return replace(block, strongest=winners, ranges=ranges)

    with closing(JudgedMaps(destination, plan, scene.geometry)) as maps:
        summary = fit_scene(
            scene,
            stats,
            settings,
            lambda surfaces: maps.write(block_of(surfaces)),
            feedback,
            scratch=destination.scratch,
            client=client,
            pixel_size=pixel_size,
            survey=survey,
            zones=zones,
            weights=scene.geometry.weights,
            drivers=driver_slopes(scene.names[1:], scene.codings),
        )
        judgement = maps.judge(
            feedback,
            spreads=np.ones_like(stats.sd) if scaling == Scaling.STANDARD_UNITS else stats.sd,
            means=summary.areas,
            zones=zones,
            class_slopes=stats.class_slopes,
            small=limits,
        )

    if validate:
        scores = score_hidden_squares(
            scene, stats, settings, survey, feedback, scratch=destination.scratch, client=client
        )
        summary = replace(summary, hidden_squares=scores)
    saved = SavedFit.of(
        names=scene.names,
        units=units,
        stats=stats,
        settings=settings,
        summary=summary,
        codings=scene.codings,
        has_finest=plan.has_finest,
    )
    sides = [side for side in ladder.sides if side <= ladder.coarsest]
    return FitRun(stats, summary, judgement, saved, sides)
