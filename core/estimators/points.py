"""Running the fit to point samples."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from ..feedback import Feedback
from ..layers.scene import AnyLayer, AnyScene, FittedPlaces, LayerScene, SceneSource, load_scene
from ..model.points.fitting import fit_points, saved_fit
from ..model.points.georeference import Georeference
from ..model.points.samples import (
    FEWEST_IN_A_CLASS,
    Points,
    Samples,
    complete_values,
    screen_points,
)
from ..model.points.summary import PointSummary
from ..model.prediction.saved_fit import SavedFit
from ..model.scene import Floats
from ..model.surfaces import Surfaces
from ..settings import Scaling
from .destination import Destination, MapBlock, MapPlan, output_type
from .judging import JudgedMaps, Judgement
from .previews import Previews

SCALING = Scaling.INPUT_UNITS  # this fit offers no other


class PointsRun(NamedTuple):
    """All that a fit to points gives beside its maps."""

    samples: Samples
    summary: PointSummary
    judgement: Judgement
    saved: SavedFit  # what prediction needs beside the map POSTERIOR
    predicted: Previews  # with the prediction and its PSD in the place of one slope


def load_covariates(
    source: SceneSource[AnyLayer, AnyScene],
    locate: Callable[[AnyScene], Points],
    feedback: Feedback,
) -> AnyScene:
    """Load the covariates, with their classes counted at the points that `locate` puts on them."""

    def read_at_points(scene: AnyScene) -> Iterator[Floats]:
        yield complete_values(locate(scene), scene)

    return load_scene(source, feedback, FittedPlaces(read_at_points, FEWEST_IN_A_CLASS))


def screen_samples(points: Points, covariates: LayerScene, feedback: Feedback) -> Samples:
    """Read the covariates at the points, refuse what cannot be fitted, and log the outcome.

    The result's notes and warnings also hold all that reading has said.
    """
    samples = screen_points(points, covariates, covariates.inspections, covariates.codings)
    stats, reading = samples.stats, covariates.log
    for note in stats.notes:
        feedback.info(note)
    for warning in stats.warnings:
        feedback.warning(warning)
    notes, warnings = (*stats.notes, *reading.notes), (*reading.warnings, *stats.warnings)
    return replace(samples, stats=replace(stats, notes=notes, warnings=warnings))


def run_points(
    covariates: LayerScene,
    points: Points,
    destination: Destination,
    feedback: Feedback,
    *,
    georeference: Georeference,
    seed: int,
) -> PointsRun:
    """Screen the points, fit them, and write and judge the maps over the covariates' grid."""
    samples = screen_samples(points, covariates, feedback)
    stats, predicted = samples.stats, Previews(covariates.shape, 1)
    plan = MapPlan(samples.names, output_type(stats, SCALING), SCALING)
    with closing(JudgedMaps(destination, plan, covariates.geometry)) as maps:

        def write(surfaces: Surfaces) -> None:
            maps.write(MapBlock.of(surfaces, stats, SCALING))
            prediction, psd = surfaces.fitted[None], surfaces.predictive_sd[None]
            predicted.add_slopes(surfaces.window, prediction, psd)

        scratch = destination.scratch
        summary = fit_points(covariates, samples, georeference, seed, write, feedback, scratch)
        judgement = maps.judge(
            feedback, spreads=stats.sd, means=summary.areas, class_slopes=stats.class_slopes
        )
    saved = saved_fit(samples, summary, covariates.codings)
    return PointsRun(samples, summary, judgement, saved, predicted)
