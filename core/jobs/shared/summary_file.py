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
_MEANS, _RATIOS = ("mean", "mean_sd"), ("ratio", "ratio_lower", "ratio_upper")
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
    unused = (*(() if record.algorithm == "points" else _MEANS), *(() if record.link else _RATIOS))
    fields = {name: _TYPES.get(name, ogr.OFTReal) for name in AreaRow._fields if name not in unused}
    words = _words(record)
    kind, crs = (ogr.wkbMultiPolygon, polygons.crs) if polygons else (ogr.wkbNone, "")
    metadata = metadata_items(record, OUTPUT)
    with VectorFile(
        path,
        {**fields, **dict.fromkeys(words, ogr.OFTString)},
        geometry=kind,
        crs=crs,
        metadata=metadata,
        sheet="summary",
    ) as file:
        for number, row in enumerate(rows):
            feedback.progress(1.0)  # lets a cancelled run stop
            place, k = divmod(number, len(record.meanings))
            zone = place - 1  # the whole area's rows come first
            values = (getattr(row, name) for name in fields)
            cells = (None if isinstance(x, float) and not math.isfinite(x) else x for x in values)
            texts = (column[k] for column in words.values())
            file.add(*cells, *texts, shape=shapes[zone] if shapes and zone >= 0 else None)


def _words(record: Record) -> dict[str, list[str]]:
    """Give the last columns, which UNITS and REFERENCE_ZONE add, with a cell for each slope."""
    columns = {}
    if record.asked.settings.get("units"):
        columns["unit"] = [meaning.declared_slope_unit for meaning in record.meanings]
    if record.reference_zone:
        columns["difference_from"] = [record.reference_zone] * len(record.meanings)
    return columns


def _outlines(source: ZoneSource) -> list[ogr.Geometry]:
    """Join each zone's polygons into one flat multipolygon."""
    outlines = [ogr.Geometry(ogr.wkbMultiPolygon) for _ in source.zones]
    for zone, text in zip(source.owners, source.polygons):
        shape = ogr.ForceToMultiPolygon(ogr.CreateGeometryFromWkt(text))
        shape.FlattenTo2D()
        for part in shape:
            outlines[zone].AddGeometry(part)
    return outlines
