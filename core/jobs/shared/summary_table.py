"""The SUMMARY file."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from ...feedback import Feedback
from ...model.area_table import AreaRow, AreaTally
from ...model.numerics.filters import spread_squares
from ...model.scene import Floats, Window
from ...raster.gdal_setup import ogr
from ...raster.grid import Grid
from ...raster.reading.sources import ZoneSource
from ...raster.writing.vector_file import VectorFile, require_vector_format
from ...record.metadata import metadata_items
from ...record.run import Record
from ..significance.areas import has_areas, pixel_areas
from ..specs import Job

OUTPUT = "SUMMARY"

_FORMATS = (".csv", ".xlsx", ".ods", ".gpkg")
_TYPES = {"zone": ogr.OFTString, "covariate": ogr.OFTString, "pixels": ogr.OFTInteger64}
_MEASURED_ACROSS = 512  # at least: on a larger grid, a square of pixels is measured as one


def require_summary_format(job: Job) -> None:
    if OUTPUT in job.outputs:
        require_vector_format(OUTPUT, Path(job.outputs[OUTPUT]), _FORMATS, "")


class PixelAreas:
    """In square kilometres; NaN without a CRS."""

    def __init__(self, grid: Grid) -> None:
        self._side = side = max(1, max(grid.shape) // _MEASURED_ACROSS)
        rows, cols = (-(-length // side) for length in grid.shape)
        transform = np.multiply(grid.transform, [1, side, side] * 2)
        coarse = Grid((rows, cols), tuple(transform.tolist()), grid.crs)
        self._areas = np.full(coarse.shape, np.nan)
        if has_areas(grid):
            metres = pixel_areas(coarse, coarse.window, np.ones(coarse.shape, bool))
            self._areas = metres / (1000 * side) ** 2

    def read(self, window: Window) -> Floats:
        return spread_squares(self._areas, self._side, window[2:], window[:2])


def write_summary(job: Job, table: AreaTally, record: Record, feedback: Feedback) -> None:
    source = getattr(job, "zones", None)
    polygons = source if isinstance(source, ZoneSource) else None
    path, covariates = Path(job.outputs[OUTPUT]), [each.covariate for each in record.meanings]
    shapes = _outlines(polygons) if polygons and path.suffix.lower() == ".gpkg" else []
    fields = {name: _TYPES.get(name, ogr.OFTReal) for name in AreaRow._fields}
    kind, crs = (ogr.wkbMultiPolygon, polygons.crs) if polygons else (ogr.wkbNone, "")
    with VectorFile(path, fields, kind, crs, metadata_items(record, OUTPUT), "summary") as file:
        for number, row in enumerate(table.rows(covariates)):
            feedback.progress(1.0)  # lets a cancelled run stop
            zone = number // len(covariates) - 1
            cells = (None if isinstance(x, float) and math.isnan(x) else x for x in row)
            file.add(*cells, shape=shapes[zone] if shapes and zone >= 0 else None)


def _outlines(source: ZoneSource) -> list[ogr.Geometry]:
    outlines = [ogr.Geometry(ogr.wkbMultiPolygon) for _ in source.zones]
    for zone, text in zip(source.owners, source.polygons):
        shape = ogr.ForceToMultiPolygon(ogr.CreateGeometryFromWkt(text))
        shape.FlattenTo2D()
        for part in shape:
            outlines[zone].AddGeometry(part)
    return outlines
