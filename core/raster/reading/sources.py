"""Descriptions of input layers: all that QGIS knows about them and their files do not say."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from enum import IntEnum
from typing import NamedTuple, Union

VECTOR_ADVICE = (
    "this is a vector layer. If its points or polygons hold the response, give it to Fit Slopes to "
    "Point Samples (spatialbvs:points), which can take its other fields as covariates too. Only if "
    "it is a covariate of a raster, make a raster of it, as with Rasterize (Vector to Raster)."
)
_NETWORK = re.compile(
    r"/vsi(curl|s3|gs|az|adls|oss|swift|hdfs|webhdfs)(_streaming)?[/?]|\b(https?|ftps?)://"
)
_DRIVER = re.compile(r"\w\w+:(?!\s)|<")
_SETTINGS = re.compile(r"(\w+://)? ?\w+=('|[^\s/]* +\w+=)")  # QGIS's form, for its providers
_DRIVER_AND_FILE = re.compile(r'\w+:(\w+:)?(["/\\]|\w+://|[^=@,]*\.\w+(:|$))')

Cell = Union[float, str, None]  # of a table


class Resampling(IntEnum):
    AUTOMATIC = 0  # average when the covariate is finer than the response, bilinear otherwise
    NEAREST = 1
    BILINEAR = 2
    CUBIC = 3
    AVERAGE = 4


@dataclass(frozen=True)
class BandNodata:
    """One band's nodata settings in the layer's properties."""

    band: int
    use_file_value: bool = True
    ranges: tuple[tuple[float, float], ...] = ()  # closed intervals of scaled values


@dataclass(frozen=True)
class RasterSource:
    """Some bands of a dataset that GDAL can open."""

    path: str
    name: str
    bands: tuple[int, ...] = ()  # from 1; empty means every band but alpha
    crs: str = ""  # the layer's, as WKT; it overrides the file's
    nodata: tuple[BandNodata, ...] = ()
    class_labels: tuple[tuple[int, str], ...] = ()  # from a class layer's style
    # From the layer's temporal properties: a band, and the start and end of its period.
    times: tuple[tuple[int, str, str], ...] = ()
    credentials: tuple[tuple[str, str], ...] = field(default=(), repr=False)  # GDAL's options


@dataclass(frozen=True)
class MaskSource:
    """Polygons outside which nothing is fitted."""

    name: str
    polygons: tuple[str, ...]  # flat and straight, as WKB in hexadecimal digits
    crs: str = ""  # WKT; empty means the response's


class FieldKind(IntEnum):
    """What a column holds. The cells of dates are texts, in ISO's form."""

    TEXT = 0
    INTEGER = 1
    REAL = 2
    DATE = 3
    DATE_AND_TIME = 4


class ZoneField(NamedTuple):
    """One of the zone layer's own fields, with a cell for each zone."""

    name: str
    kind: FieldKind
    cells: tuple[Cell, ...]
    differs: bool = False  # between the features of some zone, whose cell is then empty


@dataclass(frozen=True)
class ZoneSource:
    """Polygons over which the slopes are averaged."""

    name: str
    crs: str = ""  # WKT; empty means the response's
    zones: tuple[str, ...] = ()  # their names
    owners: tuple[int, ...] = ()  # each polygon's place among the zones
    polygons: tuple[str, ...] = ()  # as those of a mask
    fields: tuple[ZoneField, ...] = ()


class FieldCells(NamedTuple):
    """One field of a layer, with a cell for each sample."""

    name: str
    cells: tuple[Cell, ...] = ()


@dataclass(frozen=True)
class PointSource:
    """Samples, as columns. Each part of a multipoint is one, with its feature's id and values."""

    name: str
    field: str
    crs: str = ""  # WKT; empty means the rasters'
    ids: tuple[int, ...] = ()
    x: tuple[Cell, ...] = ()
    y: tuple[Cell, ...] = ()
    values: tuple[Cell, ...] = ()
    polygons: tuple[str, ...] = ()  # as a mask's, if the samples are polygons. x and y lie inside
    covariates: tuple[FieldCells, ...] = ()
    exposure: FieldCells | None = None
    coordinate_fields: tuple[str, ...] = ()  # that gave x and y, in a table without points
    degrees: tuple[FieldCells, ...] = ()  # a longitude and a latitude that such a table also has
    labels: tuple[FieldCells, ...] = ()  # other fields that differ between the rows of one place


def file_in(path: str) -> str:
    """Return the file of NETCDF:"file":variable or GPKG:file:table, and any other path as it is."""
    match = re.fullmatch(r'\w\w+:(?:\w+:)?"(.*)".*|GPKG:(.*):[^:]*', path)
    return (match[1] or match[2]) if match else path


def is_remote(path: str) -> bool:
    """Tell whether a path is read over a network."""
    return bool(_NETWORK.search(path)) or is_connection(path)


def is_connection(path: str) -> bool:
    """Tell whether a path is like PG:dbname=a, where no file follows the driver's name."""
    is_for_gdal = _DRIVER.match(path) and not _DRIVER_AND_FILE.match(path)
    return bool(is_for_gdal or _SETTINGS.match(path))


def rasters_in(value: object) -> Iterator[RasterSource]:
    """Yield every raster source within nested dataclasses and tuples, such as a job."""
    if isinstance(value, RasterSource):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from rasters_in(item)
    elif is_dataclass(value):
        for each in fields(value):
            yield from rasters_in(getattr(value, each.name))
