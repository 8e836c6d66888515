"""The extensions that each vector output can have. The first is that of a temporary file."""

from __future__ import annotations

SHAPES = (".gpkg", ".shp", ".fgb", ".geojson")
_WITH_LONG_NAMES = (".gpkg", ".csv", ".xlsx", ".ods")  # a .dbf cuts a field's name to ten letters
_TABLES = (*_WITH_LONG_NAMES, ".dbf")

VECTOR_FORMATS = {
    "SUMMARY": _WITH_LONG_NAMES,
    "DRIVERS": _WITH_LONG_NAMES,
    "VALIDATION": tuple(dict.fromkeys(SHAPES + _TABLES)),
    "OUTPUT_POLYGONS": SHAPES,
    "OUTPUT_TABLE": _TABLES,
}
