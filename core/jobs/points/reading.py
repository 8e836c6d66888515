"""A point layer and its covariates, as samples on the first covariate's grid."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...estimators.points import load_covariates
from ...feedback import Feedback
from ...ignored_values import IgnoredValues, parse_ignored
from ...model.points.georeference import Georeference
from ...model.points.samples import Points, locate
from ...model.scene import Floats
from ...raster.aligning.scene import RasterScene
from ...raster.grid import crs_name, reproject, spatial_reference
from ...raster.reading.sources import PointSource
from ..shared.scenes import FileSource
from ..specs import PointInputs
from .columns import read_column


class PointsOnScene(NamedTuple):
    """Points that have been located, but not yet screened."""

    scene: RasterScene  # of the covariates
    points: Points
    georeference: Georeference


@contextmanager
def open_points(inputs: PointInputs, scratch: Path, feedback: Feedback) -> Iterator[PointsOnScene]:
    """Put the covariates on the first one's grid, and find the points on it."""
    rasters = (*inputs.covariates, *inputs.class_covariates)
    names = [inputs.points.field, *(each.name for each in rasters)]
    of_points, *of_rasters = parse_ignored(inputs.ignore_values, names)
    table = _Table(inputs.points, of_points)
    source = FileSource(
        inputs.covariates,
        codes=inputs.class_covariates,
        ignored=of_rasters,
        scratch=scratch,
        extent=inputs.extent,
        mask=inputs.mask,
        has_response=False,
    )
    with load_covariates(source, table.locate, feedback) as scene:
        yield PointsOnScene(scene, table.locate(scene), table.georeference(scene))


class _Table:
    """The layer's coordinates and values as numbers."""

    def __init__(self, source: PointSource, ignored: IgnoredValues) -> None:
        self._source, self._ignored = source, ignored
        layer = f"of layer '{source.name}'"
        x = read_column(source.x, f"The x coordinate {layer}")
        y = read_column(source.y, f"The y coordinate {layer}")
        self._field = read_column(source.values, f"Field '{source.field}' {layer}")
        self._columns = x, y, self._field
        if np.isnan(x.values + y.values).all():
            raise InputError(
                f"Layer '{source.name}' has no points. Check its filter and its selection. If it "
                "is delimited text, check its X and Y fields and its decimal separator."
            )

    def georeference(self, scene: RasterScene) -> Georeference:
        """Place the scene. Only a CRS makes it degrees, as small coordinates may be metres."""
        grid, crs = scene.grid, scene.grid.crs or self._source.crs
        in_degrees = bool(crs and spatial_reference(crs).IsGeographic()) and grid.in_degrees
        return Georeference(grid.shape, grid.transform, in_degrees)

    def locate(self, scene: RasterScene) -> Points:
        """Find the points on a scene, and drop those outside it or its mask."""
        source, grid, georeference = self._source, scene.grid, self.georeference(scene)

        def to_pixels(x: Floats, y: Floats) -> Floats:
            return georeference.to_pixels(*reproject(x, y, source.crs, grid.crs))

        table = np.array([column.values for column in self._columns])
        titles = (
            f"layer '{source.name}' in {crs_name(source.crs)}",
            f"the rasters ({grid.describe()})",
        )
        is_text = self._field.is_text
        points = locate(source.field, table, self._ignored, to_pixels, grid.shape, titles, is_text)
        is_masked = np.isnan(points.read(scene.read_mask, scene.shape)[0])
        warnings = [text for column in self._columns for text in column.warnings]
        if bool(source.crs) != bool(grid.crs):
            if grid.crs:
                lacking, other = source.name, scene.names[0]
            else:
                lacking, other = scene.names[0], source.name
            warnings.append(
                f"'{lacking}' has no CRS. It is taken to share that of '{other}' "
                f"({crs_name(source.crs or grid.crs)}). If that is wrong, set its CRS in the "
                "layer's properties."
            )
        points = points.without(is_masked, "outside the mask")
        return replace(points, warnings=(*warnings, *points.warnings))
