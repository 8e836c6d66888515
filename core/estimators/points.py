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


class SampleTable(ABC):
    """The samples as they were given, in a layer or in arrays."""

    field_count = 0  # of the covariates that they bring with them
    has_rasters = True  # if not, a scene has one blank layer, which only gives the grid

    @abstractmethod
    def georeference(self, scene: Any) -> Georeference:
        """Say where a scene lies."""

    @abstractmethod
    def locate(self, scene: Any) -> Points:
        """Find the samples on a scene, and drop those that lack a place or a field's value."""

    @abstractmethod
    def read(self, scene: Any, points: Points) -> Readings:
        """Read each of a scene's layers at the located samples, from its own pixels."""

    @abstractmethod
    def owners(self, scene: Any) -> Owners | None:
        """Return what tells the polygon at each pixel of a scene, or None for points."""


def load_covariates(
    source: SceneSource[AnyLayer, AnyScene], table: SampleTable, feedback: Feedback
) -> AnyScene:
    """Load the rasters, with their classes counted at the samples."""

    def values_at_samples(scene: AnyScene) -> Iterator[Floats]:
        points = table.locate(scene)
        if owners := table.owners(scene):  # every class within a polygon has a share of it
            for window in blocks(scene.shape):
                values = scene.read(window)
                yield values[:, valid_pixels(values) & np.isin(owners(window), points.numbers)]
            points = replace(points, noun="point")
        values = table.read(scene, points).values
        is_incomplete = np.isnan(values).any(axis=0)
        if not owners and (complete := int(np.sum(~is_incomplete))) < FEWEST_PLACES:
            points = points.without(is_incomplete, "where a covariate has no value")
            raise too_few(points, complete, 1)
        yield values[:, ~is_incomplete]

    places = FittedPlaces(values_at_samples, FEWEST_IN_A_CLASS, table.field_count)
    return load_scene(source, feedback, places)


def screen_samples(
    table: SampleTable,
    rasters: LayerScene,
    feedback: Feedback,
    kind: ResponseKind = ResponseKind.AUTOMATIC,
) -> Samples:
    """Read the rasters at the samples, refuse what cannot be fitted, and log the outcome.

    The result's notes and warnings also hold all that reading has said.
    """
    points = table.locate(rasters)
    if table.has_rasters:
        readings, names = table.read(rasters, points), rasters.names
    else:
        readings, names = Readings.joined([], len(points.values)), ()
    samples = screen_points(points, readings, names, rasters.inspections, rasters.codings, kind)
    stats, reading = samples.stats, rasters.log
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
