"""The grid on which a fit to samples is mapped: the finest raster's, or one around the samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...feedback import Feedback
from ...layers.field_scene import grid_around
from ...model.scene import Floats
from ...raster.aligning.placement import SAMPLES, Placement
from ...raster.aligning.region import Extent, multipolygon
from ...raster.aligning.scene import AROUND_SAMPLES, FINEST_COVARIATE, RasterScene
from ...raster.grid import Grid, reproject, spatial_reference
from ...raster.reading.layer import FileLayer
from ...raster.reading.sources import PointSource, RasterSource
from ...raster.scratch import create_geotiff
from ..shared.scenes import FileSource
from .coordinates import Coordinates

_CLEARLY_FINER = 0.95  # times as wide. Among pixels of about one size, the first raster's win
_MUCH_LARGER = 2  # times the area


@dataclass
class SampledRasters(FileSource):
    """Rasters that are put on the grid of the finest, so that their order changes no map.

    Class layers give the grid only if there are no others.
    """

    is_blank: bool = False  # whether the one raster is a `blank_raster`

    def load(self, layers: Sequence[FileLayer], feedback: Feedback) -> RasterScene:
        if self.is_blank:
            layers[0].notes = [
                "There is no raster, so the maps are on a grid of {1} x {0} pixels around the "
                "samples.".format(*layers[0].grid.shape)
            ]
        candidates = layers[: len(self.quantities)] or layers
        leader = _finest(candidates)
        scene = RasterScene(
            layers,
            self.scratch,
            feedback,
            extent=self._extent_on(layers[leader].grid, layers[0].grid),
            mask=self.mask,
            resampling=self.resampling,
            leader=leader,
            role=AROUND_SAMPLES if self.is_blank else FINEST_COVARIATE,
        )
        if scene.resampled_bands:
            scene.log.info(
                f"The maps are on the grid of '{layers[leader].name}'. Only they are resampled: "
                "the samples take each covariate from its own pixels."
            )
        return scene

    def _extent_on(self, leader: Grid, first: Grid) -> Extent | None:
        """Return the extent in the leader's CRS. A leader far beyond the first is cut to that."""
        if leader == first:
            return self.extent
        west, south, east, north = self.extent or first.bounds
        x, y = np.meshgrid(np.linspace(west, east, SAMPLES), np.linspace(south, north, SAMPLES))
        x, y = reproject(x, y, first.crs, leader.crs)
        if np.isnan(x + y).all():
            return None
        low_x, high_x, low_y, high_y = (float(f(v)) for v in (x, y) for f in (np.nanmin, np.nanmax))
        box = low_x, low_y, high_x, high_y
        return box if self.extent or _area(leader.bounds) > _MUCH_LARGER * _area(box) else None


def blank_raster(samples: PointSource, places: Coordinates, scratch: Path) -> RasterSource:
    """Write a raster of zeros around the samples, to give its grid to a fit that has no raster."""
    x, y = _corners(samples.polygons) if samples.polygons else (places.x, places.y)
    in_degrees = bool(places.crs and spatial_reference(places.crs).IsGeographic())
    around = grid_around(x, y, in_degrees)
    path = scratch / "around the samples.tif"
    create_geotiff(path, Grid(around.shape, around.transform), 1, "Byte", []).FlushCache()
    return RasterSource(str(path), samples.name, crs=places.crs)


def _finest(layers: Sequence[FileLayer]) -> int:
    """Return the index of the layer with the smallest pixels."""
    finest = 0
    for index, layer in enumerate(layers[1:], 1):
        placement = Placement(layers[finest].grid, layer.grid)
        if placement.coarseness < _CLEARLY_FINER and placement.overlaps():
            finest = index
    return finest


def _corners(polygons: Sequence[str]) -> tuple[Floats, Floats]:
    """Return x and y of two opposite corners of the box around each polygon."""
    boxes = np.array([multipolygon(text).GetEnvelope() for text in polygons if text])
    return boxes[:, :2].ravel(), boxes[:, 2:].ravel()


def _area(box: Extent) -> float:
    west, south, east, north = box
    return (east - west) * (north - south)
