"""The words by which an axis of a NetCDF file, a Zarr store or a labelled array is known."""

from __future__ import annotations

import re

# Each is matched against an axis's name, its units, its standard name or its attribute `axis`.
_LONGITUDE = re.compile(r"lon|long|longitude|degrees?_?e(ast)?")
_DIRECTIONS = {
    "x": re.compile(rf"x|xdim|rlon|east(ing)?|.*_(x_coordinate|longitude)|{_LONGITUDE.pattern}"),
    "y": re.compile(
        r"y|ydim|rlat|north(ing)?|.*_(y_coordinate|latitude)|lat|latitude|degrees?_?n(orth)?"
    ),
}
_TIME = re.compile(r"t|.*(time|date|year).*|yrs?")


def map_direction(*words: object) -> str:
    """Return "x" or "y" for the first of an axis's words that names a direction, or else ""."""
    for word in words:
        for direction, pattern in _DIRECTIONS.items():
            if pattern.fullmatch(str(word).lower()):
                return direction
    return ""


def names_longitude(word: object) -> bool:
    """Tell whether an axis's name or unit says that it holds longitudes."""
    return bool(_LONGITUDE.fullmatch(str(word).lower()))


def names_time(word: object) -> bool:
    """Tell whether an axis's name says that it runs through time."""
    return bool(_TIME.fullmatch(str(word).lower()))
