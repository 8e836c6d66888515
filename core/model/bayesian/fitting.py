"""The Bayesian fit of a whole scene."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...feedback import Feedback, WarningRecord
from ...settings import FitSettings, Scaling
from ..areas import Zones
from ..curves import StraightenedScene
from ..drivers.tally import DriverTally
from ..pixel_weights import EQUAL_WEIGHTS, PixelWeights
from ..scene import Scene
from ..screening.descriptives import Descriptives
from ..surfaces import ModelScene, Surfaces
from .assessment.tally import FitTally
from .plan import Survey
from .resolution.blending import Blend
from .resolution.ladder import Ladder
from .resolution.matching import MatchedScene
from .rungs import Workplace, blended_blocks, rung_tallies
from .summary import FitSummary
from .survey import model_units, survey_scene


def fit_scene(
    scene: Scene,
    stats: Descriptives,
    settings: FitSettings,
    write: Callable[[Surfaces], None],
    feedback: Feedback,
    *,
    scratch: Path | None = None,
    client: Any = None,
    pixel_size: tuple[float, str] = (1.0, "pixels"),
    survey: Survey | None = None,
    zones: Zones | None = None,
    weights: PixelWeights = EQUAL_WEIGHTS,
    drivers: Mapping[str, range] | None = None,
) -> FitSummary:
    """Fit y = A + sum of (f_k(x_k) + x_k B_k), and `write` each block of the posterior.

    The survey finds the curves f. What they leave of the response is fitted at each side of the
    ladder, and the slopes B of those fits are blended. The fitted values are the finest fit's.
    `scene`, `zones` and `write` are used from the calling thread only.

    Args:
        scene: the layers in the inputs' units, and `stats` what the screening found in them.
        scratch: the folder for working files; by default the system's.
        client: of a Dask cluster, on which the tiles are then sampled.
        pixel_size: a pixel's side and its unit, for the log.
        survey: a caller whose outputs depend on it can make it first.
        weights: of the pixels in every mean and share. They do not change the maps.
        drivers: the places of each one's slopes. With them, the summary also has their shares and
            the slopes at each scale.

    Returns:
        The summary. Its warnings begin with the screening's; only the others go to `feedback`.
    """
    units, feedback = model_units(stats, settings), WarningRecord(feedback)
    survey = survey or survey_scene(scene, stats, settings, feedback, client)
    for warning in survey.warnings:
        feedback.warning(warning)
    for remark in survey.remarks(scene.names):
        feedback.info(remark)

    reported = units.for_reporting(settings.scaling)
    scene = ModelScene(scene, units)
    limits = np.array(survey.limits)
    if settings.scaling == Scaling.STANDARD_UNITS:
        limits = (limits - units.centre[0]) / units.scale[0]
    finest, ladder = survey.plans[0], survey.ladder
    rungs = rung_tallies(survey.plans, ladder, scene.shape, zones, weights)
    tally = FitTally(scene, stats, survey, units, rungs)
    driver_tally = None
    if drivers:
        blurs = finest.resolution.blurs
        driver_tally = DriverTally(
            scene.shape, stats, units, drivers, survey.curves, blurs, weights
        )
    straight = StraightenedScene(scene, survey.curves, finest.resolution.blurs)

    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        matched = MatchedScene(straight, finest.resolution, finest.estimates, Path(folder))
        workplace = Workplace(feedback, Path(folder), client)
        with closing(blended_blocks(scene, matched, ladder, rungs, reported, workplace)) as blocks:
            for fit, blend in blocks:
                surfaces = matched.restore(fit, settings.cell_size)
                if survey.curves:
                    surfaces = replace(surfaces, curves=straight.terms(surfaces.window))
                if np.isfinite(limits).any():
                    surfaces = surfaces.clipped(*limits)
                surfaces = _with_blended_slopes(surfaces, blend, survey)
                tally.add_block(surfaces, blend)
                if driver_tally:
                    driver_tally.add(surfaces)
                write(surfaces)

    summary = tally.summary(settings, reported)
    if driver_tally:
        shares, by_scale = driver_tally.result(
            mean=summary.areas.slope[:, 0],
            mean_sd=summary.areas.sd[:, 0],
            scale=reported.scale[0] / reported.scale[1:],
            warned_of=summary.scale_slopes.warned_of if summary.scale_slopes else (),
        )
        summary = replace(summary, shares=shares, by_scale=by_scale)
    for remark in summary.scale_remarks(scene.names, *pixel_size):
        feedback.info(remark)
    for warning in summary.warnings:
        feedback.warning(warning)
    return replace(summary, warnings=(*stats.warnings, *feedback.warnings))


def _with_blended_slopes(surfaces: Surfaces, blend: Blend, survey: Survey) -> Surfaces:
    """Give the finest fit the blend's slopes, whose variances also get those of the curves."""
    surfaces = replace(surfaces, sides=_main_sides(blend, survey.ladder))
    if survey.ladder.is_blended:
        surfaces = replace(surfaces, finest=surfaces.bands)
    elif not survey.curves:
        return surfaces
    variance = blend.variance.copy()
    for k, curve in survey.curves.items():
        variance[k] += np.interp(surfaces.layers[1 + k], curve.x, curve.derivative_sd) ** 2
    return surfaces.with_slopes(blend.slope, variance)


def _main_sides(blend: Blend, ladder: Ladder) -> np.ndarray:
    """Return each slope's side at each pixel: half of the weight is on it or on finer ones."""
    sides = np.full(blend.slope.shape, float(ladder.sides[0]))
    finer_weight = 0.0
    for weight, next_side in zip(blend.weights, ladder.sides[1:]):
        finer_weight = finer_weight + weight
        sides[finer_weight < 0.5] = next_side
    return np.where(np.isnan(blend.slope), np.nan, sides)
