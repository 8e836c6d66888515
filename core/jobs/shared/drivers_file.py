"""The DRIVERS file."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path

from ...estimators.drivers import DriverRow
from ...raster.gdal_setup import ogr
from ...raster.writing.vector_file import VectorFile, require_vector_format
from ...record.metadata import metadata_items
from ...record.run import Record
from ..specs import Job

OUTPUT = "DRIVERS"

_TYPES = {
    "driver": ogr.OFTString,
    "shape": ogr.OFTString,
    "varies": ogr.OFTInteger,
    "depends_on_scale": ogr.OFTInteger,
}


def require_drivers_format(job: Job) -> None:
    """Refuse a DRIVERS whose format cannot hold the table."""
    if OUTPUT in job.outputs:
        require_vector_format(OUTPUT, Path(job.outputs[OUTPUT]))


def write_drivers(job: Job, rows: Iterable[DriverRow], record: Record) -> None:
    """Write the rows. Yes is 1, no is 0, and what is not known stays empty."""
    with VectorFile(
        Path(job.outputs[OUTPUT]),
        {name: _TYPES.get(name, ogr.OFTReal) for name in DriverRow._fields},
        geometry=ogr.wkbNone,
        crs="",
        metadata=metadata_items(record, OUTPUT),
        sheet="drivers",
    ) as file:
        for row in rows:
            file.add(*map(_cell, row))


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return int(value)
    return None if isinstance(value, float) and math.isnan(value) else value
