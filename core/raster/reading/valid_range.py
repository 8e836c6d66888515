"""A NetCDF variable's valid range, outside which GDAL reads nodata."""

from __future__ import annotations

import numpy as np

from ..gdal_setup import gdal

_SAMPLED_SIDE = 256


def valid_range(dataset: gdal.Dataset) -> str:
    """In words; empty if there is none."""
    if dataset.GetDriver().ShortName != "netCDF":
        return ""
    items = dataset.GetRasterBand(1).GetMetadata()
    ends = items.get("valid_range", "").strip("{}").split(",")
    if len(ends) != 2:
        ends = [items.get("valid_min", "-inf"), items.get("valid_max", "inf")]
    return "" if ends == ["-inf", "inf"] else " to ".join(end.strip() for end in ends)


def without_valid_range(path: str) -> gdal.Dataset:
    return gdal.OpenEx(path, gdal.OF_RASTER, open_options=["HONOUR_VALID_RANGE=NO"])


def hides_the_data(limited: gdal.Band, whole: gdal.Band) -> bool:
    """A sound range hides a few codes, however much ground they cover: not most of the values."""
    kept, stored = (_distinct_values(band) for band in (limited, whole))
    return stored - kept > max(kept, 10) or (kept == 0 and stored > 1)


def _distinct_values(band: gdal.Band) -> int:
    width, height = min(band.XSize, _SAMPLED_SIDE), min(band.YSize, _SAMPLED_SIDE)
    values = band.ReadAsArray(buf_xsize=width, buf_ysize=height)
    return len(np.unique(values[np.isfinite(values) & (values != band.GetNoDataValue())]))
