"""The SUMMARY file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from ...feedback import Feedback
from ...model.area_table import AreaRow
from ...number_text import some_of
from ...raster.aligning.region import multipolygon
from ...raster.gdal_setup import ogr
from ...raster.reading.sources import FieldKind, ZoneField, ZoneSource
from ...raster.writing.vector_file import VectorFile, require_vector_format
from ...record.metadata import metadata_items
from ...record.run import Record
from ..specs import Job

OUTPUT = "SUMMARY"

_MEANS, _RATIOS = ("mean", "mean_sd"), ("ratio", "ratio_lower", "ratio_upper")
_TYPES = {"zone": ogr.OFTString, "covariate": ogr.OFTString, "pixels": ogr.OFTInteger64}
_OWN_TYPES = {
    FieldKind.TEXT: ogr.OFTString,
    FieldKind.INTEGER: ogr.OFTInteger64,
    FieldKind.REAL: ogr.OFTReal,
    FieldKind.DATE: ogr.OFTDate,
    FieldKind.DATE_AND_TIME: ogr.OFTDateTime,
}
# Names that a zone's own field cannot keep, in any run or format. The last two are a GeoPackage's.
_RESERVED = (*AreaRow._fields, "unit", "difference_from", "fid", "geom")


def require_summary_format(job: Job) -> None:
    """Refuse a SUMMARY whose format cannot hold the table."""
    if OUTPUT in job.outputs:
        require_vector_format(OUTPUT, Path(job.outputs[OUTPUT]))


def write_summary(job: Job, rows: Sequence[AreaRow], record: Record, feedback: Feedback) -> None:
    """Write the rows. Polygons add their own fields, and in a GeoPackage their outlines."""
    source = getattr(job, "zones", None)
    polygons = source if isinstance(source, ZoneSource) else None
    path = Path(job.outputs[OUTPUT])
    shapes = _outlines(polygons) if polygons and path.suffix.lower() == ".gpkg" else []
    unused = (*(() if record.algorithm == "points" else _MEANS), *(() if record.link else _RATIOS))
    fields = {name: _TYPES.get(name, ogr.OFTReal) for name in AreaRow._fields if name not in unused}
    words, own_fields = _words(record), _own_fields(polygons, feedback) if polygons else {}
    own_types = {name: _OWN_TYPES[each.kind] for name, each in own_fields.items()}
    kind, crs = (ogr.wkbMultiPolygon, polygons.crs) if polygons else (ogr.wkbNone, "")
    metadata = metadata_items(record, OUTPUT)
    with VectorFile(
        path,
        {**fields, **dict.fromkeys(words, ogr.OFTString), **own_types},
        geometry=kind,
        crs=crs,
        metadata=metadata,
        sheet="summary",
    ) as file:
        for number, row in enumerate(rows):
            feedback.progress(1.0)  # lets a cancelled run stop
            place, k = divmod(number, len(record.meanings))
            zone = place - 1  # the whole area's rows come first
            values = [getattr(row, name) for name in fields]
            values += [column[k] for column in words.values()]
            values += [each.cells[zone] if zone >= 0 else None for each in own_fields.values()]
            cells = (None if isinstance(x, float) and not math.isfinite(x) else x for x in values)
            file.add(*cells, shape=shapes[zone] if shapes and zone >= 0 else None)


def _words(record: Record) -> dict[str, list[str]]:
    """Give the columns that UNITS and REFERENCE_ZONE add, with a cell for each slope."""
    columns = {}
    if record.asked.settings.get("units"):
        columns["unit"] = [meaning.declared_slope_unit for meaning in record.meanings]
    if record.reference_zone:
        columns["difference_from"] = [record.reference_zone] * len(record.meanings)
    return columns


def _own_fields(source: ZoneSource, feedback: Feedback) -> dict[str, ZoneField]:
    """Name a column for each of the zones' own fields, and log what does not stay as it was.

    A name that is taken gets "zone_" before it. To most formats, case makes no difference.
    """
    columns, taken = {}, set(_RESERVED)
    originals = {each.name.lower() for each in source.fields}
    for field in source.fields:
        name = field.name
        while name.lower() in taken or (name != field.name and name.lower() in originals):
            name = f"zone_{name}"
        taken.add(name.lower())
        columns[name] = field
    if renamed := [f"'{f.name}' is '{name}'" for name, f in columns.items() if name != f.name]:
        feedback.info(f"SUMMARY needs some names of the zones' fields, so {some_of(renamed)}.")
    if mixed := [f"'{name}'" for name, field in columns.items() if field.differs]:
        feedback.info(
            f"In SUMMARY, a zone has no value of {some_of(mixed)} if its features differ in it."
        )
    return columns


def _outlines(source: ZoneSource) -> list[ogr.Geometry]:
    """Join each zone's polygons into one multipolygon."""
    outlines = [ogr.Geometry(ogr.wkbMultiPolygon) for _ in source.zones]
    for zone, text in zip(source.owners, source.polygons):
        shape = multipolygon(text)
        for part in shape:
            outlines[zone].AddGeometry(part)
    return outlines
