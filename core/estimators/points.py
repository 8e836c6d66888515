"""Running the fit to point samples."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..feedback import Feedback
from ..figure_folder import FIGURES
from ..layers.field_scene import FieldScene, Owners
from ..layers.scene import AnyLayer, AnyScene, FittedPlaces, LayerScene, SceneSource, load_scene
from ..layers.units import settle_units, single_bands
from ..model.area_table import AreaRow
from ..model.areas import Zones
from ..model.class_coding import driver_slopes
from ..model.points.fitting import fit_points, saved_fit
from ..model.points.georeference import Georeference
from ..model.points.samples import (
    FEWEST_IN_A_CLASS,
    FEWEST_PLACES,
    Points,
    Readings,
    Samples,
    screen_points,
    too_few,
)
from ..model.points.summary import PointSummary
from ..model.prediction.nearby_ranges import SampleRanges
from ..model.prediction.saved_fit import SavedFit
from ..model.scene import Floats, blocks, valid_pixels
from ..model.surfaces import Surfaces
from ..number_text import counted
from ..settings import Curves, ResponseKind, Scaling
from .destination import Destination, MapBlock, MapPlan, output_type
from .judging import JudgedMaps, Judgement, chosen_limits
from .previews import Previews

SCALING = Scaling.INPUT_UNITS  # this fit offers no other
_MOST_NAMED = 5
NO_PREDICTION = (
    "No prediction is mapped, because a field has no value between the samples. For one, save "
    "POSTERIOR, and give Predict a raster for each covariate, in the order of the slopes."
)


class PointsRun(NamedTuple):
    """All that a fit to points gives beside its maps."""

    samples: Samples
    summary: PointSummary
    judgement: Judgement
    saved: SavedFit  # what prediction needs beside the map POSTERIOR
    predicted: Previews  # with the prediction and its PSD in the place of one slope
    units: tuple[str, ...]  # of the response and each covariate; empty where they are not known
    spreads: Floats  # the SD of the response as it is mapped, and of each covariate
    declared_units: tuple[str, ...] = ()  # the same as `units`, but for UNITS


class SampleTable(ABC):
    """The samples as they were given, in a layer or in arrays."""

    field_count: int  # of the covariates that they bring with them
    has_rasters: bool  # if not, a scene has one blank layer, which only gives the grid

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
    source: SceneSource[AnyLayer, AnyScene],
    table: SampleTable,
    feedback: Feedback,
    reference_classes: str = "",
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
    return load_scene(source, feedback, places, reference_classes)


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
    rasters: LayerScene,
    table: SampleTable,
    destination: Destination,
    feedback: Feedback,
    *,
    seed: int,
    curves: Curves = Curves.WHERE_SHOWN,
    kind: ResponseKind = ResponseKind.AUTOMATIC,
    zones: Zones | None = None,
    small: str = "",
    units: str = "",
    response_unit: str = "",
) -> PointsRun:
    """Screen the samples, fit them, and write and judge the maps over the rasters' grid.

    `small` and `units` are the texts of SMALL and UNITS. `response_unit` is the samples' own.
    """
    samples = screen_samples(table, rasters, feedback, kind)
    stats, fields = samples.stats, samples.points.fields
    predicted = Previews(rasters.shape, 1, for_print=destination.wants(FIGURES))
    georeference, owners = table.georeference(rasters), table.owners(rasters) if fields else None
    covariates = FieldScene(rasters, samples, georeference, owners)
    limits = chosen_limits(small, samples.names[1:], rasters.codings)
    declared = response_unit, *covariates.units
    layers = single_bands(samples.names[:1])
    layers += rasters.measured_layers if table.has_rasters else []
    layers += single_bands(list(fields))
    class_layers = [coding.layer for coding in rasters.codings]
    settled = settle_units(units, layers, declared, feedback, class_layers)
    if fields:
        feedback.info(NO_PREDICTION)
    plan = MapPlan(samples.names, output_type(stats, SCALING), SCALING, has_ranges=True)
    nearby = SampleRanges(samples.points.pixels, samples.layers, georeference.places)
    with closing(JudgedMaps(destination, plan, rasters.geometry)) as maps:

        def write(surfaces: Surfaces) -> None:
            ranges = nearby.read(surfaces) if destination.wants("POSTERIOR") else None
            maps.write(replace(MapBlock.of(surfaces, stats, SCALING), ranges=ranges))
            prediction, psd = surfaces.fitted[None], surfaces.predictive_sd[None]
            predicted.add_slopes(surfaces.window, prediction, psd)

        drivers = list(driver_slopes(samples.names[1:], rasters.codings).values())
        summary = fit_points(
            covariates,
            samples,
            georeference,
            seed,
            write,
            feedback,
            curves=curves,
            zones=zones,
            weights=rasters.geometry.weights,
            drivers=drivers,
        )
        spreads = np.append(np.delete(samples.rates, summary.wild).std(ddof=1), stats.sd[1:])
        judgement = maps.judge(
            feedback,
            spreads=spreads,
            means=summary.areas,
            zones=zones,
            class_slopes=stats.class_slopes,
            small=limits,
        )
    warnings = _wild_warnings(samples, summary, georeference)
    for warning in warnings:
        feedback.warning(warning)
    summary = replace(summary, warnings=(*summary.warnings, *warnings))
    if fields and (table.has_rasters or not owners):  # some pixels only borrow the fields' values
        unknown = np.full_like(summary.mean, np.nan)
        summary = replace(summary, mean=unknown, mean_sd=unknown)
    judgement = judgement._replace(table=_completed_rows(judgement.table, summary))
    saved = replace(saved_fit(samples, summary, rasters.codings), has_ranges=True)
    return PointsRun(samples, summary, judgement, saved, predicted, settled, spreads, declared)


def _wild_warnings(
    samples: Samples, summary: PointSummary, georeference: Georeference
) -> list[str]:
    """Name the samples that the fit gave little weight, with what the others predict for each."""
    points, predicted, count = samples.points, summary.validation.predicted, len(summary.wild)
    if count == 0:
        return []
    named = []
    for row in summary.wild[:_MOST_NAMED].tolist():
        x, y = np.reshape(georeference.transform, (2, 3)) @ (1, *points.pixels[:, row])
        named.append(
            f"{points.label(row)} (x {x:.8g}, y {y:.8g}) is {points.values[row]:.6g}, where about "
            f"{predicted[row]:.3g} is expected"
        )
    if count > _MOST_NAMED:
        named.append(f"and {count - _MOST_NAMED:,} more")
    return [
        f"'{points.name}' has {counted(count, 'wild value')}, to which the fit gives little "
        f"weight: {'; '.join(named)}. Check for a typing error or a wrong place. Such samples have "
        "wild = 1 in VALIDATION. If they are real, the maps understate such extremes."
    ]


def _completed_rows(rows: Sequence[AreaRow], summary: PointSummary) -> tuple[AreaRow, ...]:
    """Add the mean prediction and any ratios to SUMMARY, whose rows go zone by zone."""
    ratios = summary.ratios.for_steps() if summary.ratios else None
    completed = []
    for number, row in enumerate(rows):
        zone, k = divmod(number, len(summary.varies))
        row = row._replace(mean=float(summary.mean[zone]), mean_sd=float(summary.mean_sd[zone]))
        if ratios:
            ratio, lower, upper = (float(each[k, zone]) for each in ratios)
            row = row._replace(ratio=ratio, ratio_lower=lower, ratio_upper=upper)
        completed.append(row)
    return tuple(completed)
