"""The significance map's polygons, and its table of areas."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np

from ...errors import InputError, SpatialBvsError
from ...feedback import Feedback
from ...model.scene import Window
from ...model.significance import NO_CLASS, Codes
from ...presentation.legend import CLASS_FIELD, Legend, LegendEntry
from ...raster.gdal_setup import failing_as, gdal, ogr
from ...raster.grid import Grid, spatial_reference
from ...raster.writing.formats import cannot_write, require_driver
from ...record.metadata import metadata_items
from ..shared.recording import start_record
from ..specs import SignificanceJob
from .areas import has_areas, pixel_areas

# Extension: OGR's driver, and its options for a layer.
_Formats = Mapping[str, tuple[str, list[str]]]
_BAD_TABLE_NAME = re.compile(r"gpkg|\W")
_SHAPEFILE = ("ESRI Shapefile", ["ENCODING=UTF-8"])


def check_formats(job: SignificanceJob, grid: Grid) -> None:
    """Refuse what cannot be written before any work is done."""
    for kind in (Polygons, AreaTable):
        if kind.OUTPUT not in job.outputs:
            continue
        path = Path(job.outputs[kind.OUTPUT])
        extension = path.suffix.lower()
        if extension not in kind.FORMATS:
            raise InputError(
                f"The format of '{path.name}' cannot hold {kind.OUTPUT}. "
                f"Use one of {', '.join(kind.FORMATS)}."
            )
        others = " or ".join(other for other in kind.FORMATS if other != extension)
        require_driver(kind.FORMATS[extension][0], path, others)
        if extension == ".gpkg" and _BAD_TABLE_NAME.match(path.stem):
            raise InputError(
                f"A GeoPackage's layer cannot be named after '{path.name}'. Start the file's name "
                "with a letter or a digit, and not with 'gpkg'."
            )
        if extension == ".geojson" and not _has_epsg_code(grid):
            raise InputError(
                f"The format of '{path.name}' can only hold a CRS that has an EPSG code, and the "
                "slope's has none. Use .gpkg."
            )


def legend_metadata(legend: Legend) -> dict[str, str]:
    """The threshold that was used, which the job's settings lack when it was chosen for it."""
    return {"SPATIAL_BVS_DELTA_USED": repr(legend.delta)}


def _has_epsg_code(grid: Grid) -> bool:
    return bool(grid.crs) and spatial_reference(grid.crs).GetAuthorityName(None) == "EPSG"


class _ClassFile:
    """A context manager for a vector file in which each feature belongs to a class."""

    OUTPUT: ClassVar[str]
    FORMATS: ClassVar[_Formats]
    GEOMETRY: ClassVar[int]
    FIELDS: ClassVar[Mapping[str, int]] = {
        CLASS_FIELD: ogr.OFTInteger,
        "slope": ogr.OFTString,
        "evidence": ogr.OFTString,
        "level": ogr.OFTString,
    }

    def __init__(
        self, job: SignificanceJob, grid: Grid, legend: Legend, feedback: Feedback
    ) -> None:
        self._path, self._grid, self._feedback = Path(job.outputs[self.OUTPUT]), grid, feedback
        self._entries = {entry.code: entry for entry in legend.entries()}
        self._metadata = {
            **metadata_items(start_record(job), self.OUTPUT),
            **legend_metadata(legend),
        }
        self._explain = partial(cannot_write, self._path)
        self._driver, options = self.FORMATS[self._path.suffix.lower()]
        self._features = 0
        crs = spatial_reference(grid.crs) if grid.crs and ogr.wkbNone != self.GEOMETRY else None
        # Excel refuses a sheet with a long name.
        title = "classes" if self._driver == "XLSX" else self._path.stem
        with failing_as(self._explain):
            driver = gdal.GetDriverByName(self._driver)
            self._dataset = driver.Create(str(self._path), 0, 0, 0, gdal.GDT_Unknown)
            self._layer = self._dataset.CreateLayer(title, crs, self.GEOMETRY, options)
            for name, kind in self.FIELDS.items():
                self._layer.CreateField(ogr.FieldDefn(name, kind))
            self._layer.SetMetadata(self._metadata)
            self._layer.StartTransaction()

    def __enter__(self) -> _ClassFile:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        try:
            if error_type is None:
                with failing_as(self._explain):
                    self._complete()
                    self._layer = self._dataset = None
                    self._require_all_features()
        finally:
            with suppress(SpatialBvsError), failing_as(self._explain):
                self._layer = self._dataset = None

    def write(self, window: Window, codes: Codes) -> None:
        raise NotImplementedError

    def _add(self, entry: LegendEntry, *numbers: object, shape: ogr.Geometry | None = None) -> None:
        feature = ogr.Feature(self._layer.GetLayerDefn())
        for index, value in enumerate(
            (entry.code, entry.slope, entry.evidence, entry.test, *numbers)
        ):
            feature.SetField(index, value)
        if shape is not None:
            feature.SetGeometry(shape)
        self._layer.CreateFeature(feature)
        self._features += 1

    def _complete(self) -> None:
        self._layer.CommitTransaction()
        if self._driver != "GPKG":  # the only one of the formats that keeps metadata
            text = json.dumps(self._metadata, ensure_ascii=False, indent=2)
            Path(f"{self._path}.provenance.json").write_text(text, encoding="utf-8")

    def _require_all_features(self) -> None:
        """The drivers of text formats do not notice a full disk."""
        written = gdal.OpenEx(str(self._path), gdal.OF_VECTOR)
        if written.GetLayer(0).GetFeatureCount() != self._features:
            raise self._explain("it is incomplete")


class Polygons(_ClassFile):
    """One polygon for each patch of a class, within a window."""

    OUTPUT = "OUTPUT_POLYGONS"
    GEOMETRY = ogr.wkbPolygon
    FORMATS: ClassVar[_Formats] = {
        ".gpkg": ("GPKG", []),
        ".shp": _SHAPEFILE,
        ".fgb": ("FlatGeobuf", []),
        ".geojson": ("GeoJSON", []),
    }

    def write(self, window: Window, codes: Codes) -> None:
        with failing_as(self._explain):
            memory = gdal.GetDriverByName("MEM")
            raster = memory.Create("", window.width, window.height, 1, gdal.GDT_Byte)
            raster.SetGeoTransform(self._grid.crop(window).transform)
            band = raster.GetRasterBand(1)
            band.WriteArray(codes)
            # GDAL 3.11 merged the vector driver "Memory" into "MEM".
            vectors = (
                memory if memory.GetMetadataItem("DCAP_VECTOR") else gdal.GetDriverByName("Memory")
            )
            traced = vectors.Create("", 0, 0, 0, gdal.GDT_Unknown)
            patches = traced.CreateLayer("patches")
            patches.CreateField(ogr.FieldDefn(CLASS_FIELD, ogr.OFTInteger))
            gdal.Polygonize(band, band, patches, 0)  # as its own mask, it leaves out NO_CLASS
            for patch in patches:
                self._add(self._entries[patch.GetField(0)], shape=patch.GetGeometryRef())


class AreaTable(_ClassFile):
    """Each class's pixels, its share of the classified area, and its area on the ground."""

    OUTPUT = "OUTPUT_TABLE"
    GEOMETRY = ogr.wkbNone
    FORMATS: ClassVar[_Formats] = {
        ".gpkg": ("GPKG", []),
        # Excel needs the byte order mark to read UTF-8, and QGIS the .csvt to see numbers.
        ".csv": ("CSV", ["WRITE_BOM=YES", "CREATE_CSVT=YES", "STRING_QUOTING=IF_NEEDED"]),
        ".xlsx": ("XLSX", []),
        ".ods": ("ODS", []),
        ".dbf": _SHAPEFILE,
    }
    FIELDS: ClassVar[Mapping[str, int]] = {
        **_ClassFile.FIELDS,
        "pixels": ogr.OFTInteger64,
        "share": ogr.OFTReal,
        "area_km2": ogr.OFTReal,
    }

    def __init__(
        self, job: SignificanceJob, grid: Grid, legend: Legend, feedback: Feedback
    ) -> None:
        super().__init__(job, grid, legend, feedback)
        self._pixels, self._areas = np.zeros(256, np.int64), np.zeros(256)

    def write(self, window: Window, codes: Codes) -> None:
        classified = codes != NO_CLASS
        self._pixels += np.bincount(codes[classified], minlength=256)
        if has_areas(self._grid):
            areas = pixel_areas(self._grid, window, classified)
            self._areas += np.bincount(codes[classified], areas[classified], minlength=256)

    def _complete(self) -> None:
        measured = self._areas.any()
        if not measured:
            self._feedback.warning(
                "The slope has no CRS that places it on the globe, so the table gives no areas, "
                "and its shares are of pixels. Set the layer's CRS to get areas."
            )
        sizes = self._areas if measured else self._pixels
        for code, entry in self._entries.items():
            area = self._areas[code] / 1e6 if measured else None
            self._add(entry, int(self._pixels[code]), float(sizes[code] / sizes.sum()), area)
        super()._complete()
