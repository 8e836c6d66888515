"""A vector layer or a table, in the format that its extension asks for."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from ...errors import InputError, SpatialBvsError
from ...number_text import spreadsheet_text
from ...vector_formats import SHAPES, VECTOR_FORMATS
from ..gdal_setup import failing_as, gdal, ogr
from ..grid import spatial_reference
from .formats import cannot_write, require_driver

_SHAPEFILE = ("ESRI Shapefile", ["ENCODING=UTF-8"])
# OGR's driver, and its options for a layer.
_FORMATS: Mapping[str, tuple[str, list[str]]] = {
    ".gpkg": ("GPKG", []),
    ".shp": _SHAPEFILE,
    ".fgb": ("FlatGeobuf", []),
    ".geojson": ("GeoJSON", []),
    # Excel needs the byte order mark to read UTF-8, and QGIS the .csvt to see numbers.
    ".csv": ("CSV", ["WRITE_BOM=YES", "CREATE_CSVT=YES", "STRING_QUOTING=IF_AMBIGUOUS"]),
    ".xlsx": ("XLSX", []),
    ".ods": ("ODS", []),
    ".dbf": _SHAPEFILE,
}
_BAD_TABLE_NAME = re.compile(r"gpkg|\W")

File = TypeVar("File", bound="VectorFile")


def require_vector_format(output: str, path: Path, crs: str = "") -> None:
    """Refuse a vector output that cannot be written, before any work is done."""
    extension, extensions = path.suffix.lower(), VECTOR_FORMATS[output]
    if extension not in extensions:
        raise InputError(
            f"The format of '{path.name}' cannot hold {output}. Use one of {', '.join(extensions)}."
        )
    others = " or ".join(other for other in extensions if other != extension)
    require_driver(_FORMATS[extension][0], path, others)
    if extension == ".gpkg" and _BAD_TABLE_NAME.match(path.stem):
        raise InputError(
            f"A GeoPackage's layer cannot be named after '{path.name}'. Start the file's name "
            "with a letter or a digit, and not with 'gpkg'."
        )
    has_code = bool(crs) and spatial_reference(crs).GetAuthorityName(None) == "EPSG"
    if extension == ".geojson" and not has_code:
        raise InputError(
            f"The format of '{path.name}' can only hold a CRS that has an EPSG code, and the "
            "slope's has none. Use .gpkg."
        )


class VectorFile:
    """Writes one layer. It is a context manager, and the file is complete once it is left.

    `fields` has OGR's type for each name, `geometry` is OGR's type of shape, and `sheet` names a
    worksheet.
    """

    def __init__(
        self,
        path: Path,
        fields: Mapping[str, int],
        *,
        geometry: int,
        crs: str,
        metadata: Mapping[str, str],
        sheet: str,
    ) -> None:
        self._path, self._metadata, self._features = path, dict(metadata), 0
        self._explain = partial(cannot_write, path)
        self._driver, options = _FORMATS[path.suffix.lower()]
        self._has_shapes = geometry != ogr.wkbNone and path.suffix.lower() in SHAPES
        reference = spatial_reference(crs) if crs and self._has_shapes else None
        title = sheet if self._driver == "XLSX" else path.stem  # Excel refuses a long name
        with failing_as(self._explain):
            driver = gdal.GetDriverByName(self._driver)
            self._dataset = driver.Create(str(path), 0, 0, 0, gdal.GDT_Unknown)
            kind = geometry if self._has_shapes else ogr.wkbNone
            self._layer = self._dataset.CreateLayer(title, reference, kind, options)
            for name, field_type in fields.items():
                self._layer.CreateField(ogr.FieldDefn(self._as_text(name), field_type))
            self._layer.SetMetadata(self._metadata)
            self._layer.StartTransaction()

    def __enter__(self: File) -> File:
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

    def add(self, *values: object, shape: ogr.Geometry | None = None) -> None:
        """Add a row, with a value or None for each field. A table leaves the shape out."""
        feature = ogr.Feature(self._layer.GetLayerDefn())
        for index, value in enumerate(values):
            feature.SetField(index, self._as_text(value) if isinstance(value, str) else value)
        if shape is not None and self._has_shapes:
            feature.SetGeometry(shape)
        self._layer.CreateFeature(feature)
        self._features += 1

    def _as_text(self, text: str) -> str:
        """Guard a text that the format could take for a formula. Most know the two apart."""
        may_run = self._driver == "CSV" or (self._driver == "ODS" and text.startswith("of:="))
        return spreadsheet_text(text) if may_run else text

    def _complete(self) -> None:
        """Commit the rows, and write the metadata beside a format that cannot keep it."""
        self._layer.CommitTransaction()
        if self._driver != "GPKG":  # the only one of the formats that keeps metadata
            text = json.dumps(self._metadata, ensure_ascii=False, indent=2)
            Path(f"{self._path}.provenance.json").write_text(text, encoding="utf-8")

    def _require_all_features(self) -> None:
        """Count the rows in the file: the drivers of text formats do not notice a full disk."""
        written = gdal.OpenEx(str(self._path), gdal.OF_VECTOR)
        if written.GetLayer(0).GetFeatureCount() != self._features:
            raise self._explain("it is incomplete")
