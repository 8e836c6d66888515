"""The SUMMARY file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from ...feedback import Feedback
from ...model.area_table import AreaRow
from ...raster.gdal_setup import ogr
from ...raster.reading.sources import ZoneSource
from ...raster.writing.vector_file import VectorFile, require_vector_format
from ...record.metadata import metadata_items
from ...record.run import Record
from ..specs import Job

OUTPUT = "SUMMARY"

_FORMATS = (".csv", ".xlsx", ".ods", ".gpkg")
_TYPES = {"zone": ogr.OFTString, "covariate": ogr.OFTString, "pixels": ogr.OFTInteger64}


def require_summary_format(job: Job) -> None:
    """Refuse a SUMMARY whose format cannot hold the table."""
    if OUTPUT in job.outputs:
        require_vector_format(OUTPUT, Path(job.outputs[OUTPUT]), _FORMATS, "")


def write_summary(job: Job, rows: Sequence[AreaRow], record: Record, feedback: Feedback) -> None:
    """Write the rows, with their zones' outlines if those are polygons and it is a GeoPackage."""
    source = getattr(job, "zones", None)
    polygons = source if isinstance(source, ZoneSource) else None
    path = Path(job.outputs[OUTPUT])
    shapes = _outlines(polygons) if polygons and path.suffix.lower() == ".gpkg" else []
    fields = {name: _TYPES.get(name, ogr.OFTReal) for name in AreaRow._fields}
    kind, crs = (ogr.wkbMultiPolygon, polygons.crs) if polygons else (ogr.wkbNone, "")
    metadata = metadata_items(record, OUTPUT)
    with VectorFile(
        path, fields, geometry=kind, crs=crs, metadata=metadata, sheet="summary"
    ) as file:
        for number, row in enumerate(rows):
            feedback.progress(1.0)  # lets a cancelled run stop
            zone = number // len(record.meanings) - 1  # the whole area's rows come first
            cells = (None if isinstance(x, float) and math.isnan(x) else x for x in row)
            file.add(*cells, shape=shapes[zone] if shapes and zone >= 0 else None)


def _outlines(source: ZoneSource) -> list[ogr.Geometry]:
    """Join each zone's polygons into one flat multipolygon."""
    outlines = [ogr.Geometry(ogr.wkbMultiPolygon) for _ in source.zones]
    for zone, text in zip(source.owners, source.polygons):
        shape = ogr.ForceToMultiPolygon(ogr.CreateGeometryFromWkt(text))
        shape.FlattenTo2D()
        for part in shape:
            outlines[zone].AddGeometry(part)
    return outlines
