"""What GDAL misses in a Zarr array's own description, and the arrays that it cannot open."""

from __future__ import annotations

import base64
import json
import struct
from typing import Any

from ..gdal_setup import failing_as, gdal
from .text.lines import chunks

# GDAL's words for an array of texts, which it opens only from 3.13.
_HOLDS_TEXT = ("format for dtype: |O", "utf32", "format for data_type: string")
# The signed integers, as formats 2 and 3 name them, and how many values each can take.
_PERIODS = {"i1": 2**8, "i2": 2**16, "i4": 2**32, "int8": 2**8, "int16": 2**16, "int32": 2**32}


def open_store(store: str) -> gdal.Dataset:
    """Open a Zarr store, even if it holds texts. Other failures raise a RuntimeError."""
    with failing_as(RuntimeError, harmless=_HOLDS_TEXT):
        return gdal.OpenEx(store, gdal.OF_MULTIDIM_RASTER, allowed_drivers=["Zarr"])


def open_array(group: gdal.Group, name: str) -> gdal.MDArray | None:
    """Open an array, or return None if it holds texts and GDAL is too old for them."""
    try:
        with failing_as(RuntimeError):
            return group.OpenMDArray(name)
    except RuntimeError as error:
        if any(words in str(error) for words in _HOLDS_TEXT):
            return None
        raise


def description_of(file: gdal.Dataset, full_name: str) -> dict[str, Any]:
    """Read the JSON that describes an array of a Zarr store. For any other file it is empty."""
    if file.GetDriver().ShortName != "Zarr":
        return {}
    for mark in ("zarr.json", ".zarray"):
        path = f"{file.GetDescription()}{full_name}/{mark}"
        if gdal.VSIStatL(path):
            return dict(json.loads(b"".join(chunks(path))))
    return {}


def nodata_in_format_3(description: dict[str, Any], fill_value: float | None) -> float | None:
    """Return the stored number that marks missing values, if there is one.

    Format 3 always has a `fill_value`, for chunks that were never written. It is 0 unless someone
    chose another, so xarray puts the marker into an attribute: a float as its bytes, in base64.
    """
    marker = description.get("attributes", {}).get("_FillValue")
    if marker is None:
        return fill_value or None
    if isinstance(marker, str) and marker.endswith("="):
        return float(struct.unpack("<d", base64.b64decode(marker))[0])
    return float(marker)


def unsigned_period(description: dict[str, Any]) -> int:
    """Return what turns a negative integer into the unsigned one with the same bits, or 0."""
    name = str(description.get("data_type") or description.get("dtype", ""))
    return _PERIODS.get(name.lstrip("<>|"), 0)
