"""A NetCDF variable's valid range. GDAL reads nodata outside it, but only if it has both ends."""

from __future__ import annotations

import numpy as np

from ...ignored_values import Span
from ...layers.encoding import RANGE_SAMPLE_SIDE, declared_range, range_hides_the_data
from ...model.scene import Floats, Window
from ..gdal_setup import gdal
from .band import read_band


def closed_range(dataset: gdal.Dataset) -> str:
    """Describe the range that GDAL applies, as "0 to 100", or return "" if there is none."""
    items = _attributes(dataset)
    ends = items.get("valid_range", "").strip("{}").split(",")
    if len(ends) != 2:
        ends = [items.get("valid_min", ""), items.get("valid_max", "")]
    return " to ".join(end.strip() for end in ends) if all(ends) else ""


def open_ended_range(dataset: gdal.Dataset, number: int) -> Span | None:
    """Return a range with only one end, for the reader to apply, unless it would hide the data."""
    items = _attributes(dataset)
    if not {"valid_min", "valid_max"} & items.keys() or closed_range(dataset):
        return None
    stored_type = read_band(dataset.GetRasterBand(number), Window(0, 0, 1, 1)).dtype
    if (span := declared_range(items, stored_type)) is None:
        return None
    stored = sampled_values(dataset, number)
    kept = stored[(stored >= span[0]) & (stored <= span[1])]
    return None if range_hides_the_data(kept, stored) else span


def without_valid_range(path: str) -> gdal.Dataset:
    """Open a variable so that GDAL does not apply its range."""
    return gdal.OpenEx(path, gdal.OF_RASTER, open_options=["HONOUR_VALID_RANGE=NO"])


def sampled_values(dataset: gdal.Dataset, number: int) -> Floats:
    """Return the stored numbers, without nodata, at a regular sample of a band's pixels."""
    band = dataset.GetRasterBand(number)
    width, height = min(band.XSize, RANGE_SAMPLE_SIDE), min(band.YSize, RANGE_SAMPLE_SIDE)
    values = band.ReadAsArray(buf_xsize=width, buf_ysize=height)
    return values[np.isfinite(values) & (values != band.GetNoDataValue())].astype(float)


def _attributes(dataset: gdal.Dataset) -> dict[str, str]:
    if dataset.GetDriver().ShortName != "netCDF":
        return {}
    return dict(dataset.GetRasterBand(1).GetMetadata())
