"""A NetCDF variable's valid range, outside which GDAL reads nodata."""

from __future__ import annotations

import numpy as np

from ...layers.encoding import RANGE_SAMPLE_SIDE
from ...model.scene import Floats
from ..gdal_setup import gdal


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


def sampled_values(dataset: gdal.Dataset, number: int) -> Floats:
    """Return the stored numbers, without nodata, at a regular sample of a band's pixels."""
    band = dataset.GetRasterBand(number)
    width, height = min(band.XSize, RANGE_SAMPLE_SIDE), min(band.YSize, RANGE_SAMPLE_SIDE)
    values = band.ReadAsArray(buf_xsize=width, buf_ysize=height)
    return values[np.isfinite(values) & (values != band.GetNoDataValue())].astype(float)
