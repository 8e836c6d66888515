"""A point layer and its covariates, as samples on the first covariate's grid."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...ignored_values import IgnoredValues, parse_ignored
from ...model.class_coding import Census, ClassCoding
from ...model.points.georeference import Georeference
from ...model.points.samples import Points, Samples, class_codings, locate, screen_points
from ...model.scene import Floats
from ...model.screening.descriptives import require_covariate_count
from ...raster.aligning.scene import RasterScene, distinct_names
from ...raster.grid import crs_name, reproject, spatial_reference
from ...raster.reading.class_layer import ClassLayer, CodeLayer
from ...raster.reading.layer import FileLayer
from ...raster.reading.sources import PointSource, Resampling
from ..specs import PointInputs
from .columns import read_column

_ROLE = "the first covariate"


class Opened(NamedTuple):
    scene: RasterScene  # of the covariates
    ground: Georeference
    samples: Samples


@contextmanager
def open_samples(inputs: PointInputs, scratch: Path, feedback: Feedback) -> Iterator[Opened]:
    """The samples' notes and warnings hold all that reading has said."""
    source, rasters = inputs.points, (*inputs.covariates, *inputs.class_covariates)
    own, *ignored = parse_ignored(inputs.ignore_values, [source.field, *(r.name for r in rasters)])
    table = _Table(source, own)
    layers = list(map(FileLayer, inputs.covariates, ignored))
    require_covariate_count(len(distinct_names(layers)) + len(inputs.class_covariates))
    if inputs.class_covariates:
        codings = _codings(inputs, table, ignored, scratch)
        layers += map(ClassLayer, inputs.class_covariates, ignored[-len(codings) :], codings)
    with RasterScene(layers, scratch, feedback, inputs.extent, inputs.mask, role=_ROLE) as scene:
        samples = screen_points(table.on(scene), scene, scene.inspections, scene.codings)
        stats = samples.stats
        for note in stats.notes:
            feedback.info(note)
        for warning in stats.warnings:
            feedback.warning(warning)
        notes, warnings = (*stats.notes, *scene.notes), (*scene.warnings, *stats.warnings)
        stats = replace(stats, notes=notes, warnings=warnings)
        yield Opened(scene, table.ground(scene), replace(samples, stats=stats))


def _codings(
    inputs: PointInputs, table: _Table, ignored: Sequence[IgnoredValues], scratch: Path
) -> list[ClassCoding]:
    """Which class is commonest depends on the points that are fitted, so all layers are read."""
    count = len(inputs.class_covariates)
    codes = list(map(CodeLayer, inputs.class_covariates, ignored[-count:]))
    censuses = [Census(layer.name, layer.class_labels()) for layer in codes]
    layers = [*map(FileLayer, inputs.covariates, ignored), *codes]
    choices = inputs.extent, inputs.mask, Resampling.NEAREST, _ROLE
    with RasterScene(layers, scratch, Feedback(), *choices) as scene:
        for census, inspection in zip(censuses, scene.inspections[-count:]):
            census.add(inspection.true_values.values, weight=0)
        return class_codings(table.on(scene), scene, censuses)


class _Table:
    """The layer's coordinates and values as numbers."""

    def __init__(self, source: PointSource, ignored: IgnoredValues) -> None:
        self._source, self._ignored = source, ignored
        layer = f"of layer '{source.name}'"
        self._columns = [
            read_column(source.x, f"The x coordinate {layer}"),
            read_column(source.y, f"The y coordinate {layer}"),
            read_column(source.values, f"Field '{source.field}' {layer}"),
        ]
        if np.isnan(self._columns[0].values + self._columns[1].values).all():
            raise InputError(
                f"Layer '{source.name}' has no points. Check its filter and its selection. If it "
                "is delimited text, check its X and Y fields and its decimal separator."
            )

    def ground(self, scene: RasterScene) -> Georeference:
        """Small coordinates without any CRS may be metres, so only a CRS makes them degrees."""
        grid, crs = scene.grid, scene.grid.crs or self._source.crs
        in_degrees = bool(crs and spatial_reference(crs).IsGeographic()) and grid.in_degrees
        return Georeference(grid.shape, grid.transform, in_degrees)

    def on(self, scene: RasterScene) -> Points:
        source, grid, ground = self._source, scene.grid, self.ground(scene)

        def to_pixels(x: Floats, y: Floats) -> Floats:
            return ground.to_pixels(*reproject(x, y, source.crs, grid.crs))

        table = np.array([column.values for column in self._columns])
        titles = (
            f"layer '{source.name}' in {crs_name(source.crs)}",
            f"the rasters ({grid.describe()})",
        )
        is_text = self._columns[2].is_text
        points = locate(source.field, table, self._ignored, to_pixels, grid.shape, titles, is_text)
        is_masked = np.isnan(points.read(scene.read_mask, scene.shape)[0])
        warnings = [text for column in self._columns for text in column.warnings]
        if bool(source.crs) != bool(grid.crs):
            lacking, other = (source.name, scene.names[0])[:: 1 if grid.crs else -1]
            warnings.append(
                f"'{lacking}' has no CRS. It is taken to share that of '{other}' "
                f"({crs_name(source.crs or grid.crs)}). If that is wrong, set its CRS in the "
                "layer's properties."
            )
        points = points.without(is_masked, "outside the mask")
        return replace(points, warnings=(*warnings, *points.warnings))
