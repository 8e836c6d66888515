"""Putting on a regular grid a raster that is placed by control points or geolocation arrays."""

from __future__ import annotations

import math

import numpy as np

from ...model.scene import Floats
from ..gdal_setup import gdal
from ..grid import Grid

_SAMPLED_SIDE = 64
MISPLACED = 0.5  # pixels


def rectified(dataset: gdal.Dataset) -> tuple[gdal.Dataset, str]:
    """Return a dataset on a grid, and what placed it there, or "" if it had a grid already."""
    has_grid = dataset.GetGeoTransform(can_return_null=True)
    if not has_grid and (dataset.GetGCPCount() or dataset.GetMetadata("RPC")):
        return gdal.Warp("", dataset, format="VRT", dstAlpha=True), "its control points"
    items = dataset.GetMetadata("GEOLOCATION")
    if not items or (has_grid and dataset.GetProjection()):
        return dataset, ""
    arrays = [gdal.Open(items[f"{axis}_DATASET"]) for axis in "XY"]
    if arrays[0].RasterYSize == 1:  # a longitude for each column, and a latitude for each row
        places = (array.ReadAsArray().ravel() for array in arrays)
        if has_grid and not any(unevenness(each) > MISPLACED for each in places):
            return dataset, ""
        size = {"width": dataset.RasterXSize, "height": dataset.RasterYSize}
        return _geolocated(_in_stored_order(dataset), **size)
    x, y = (
        _sampled(array.GetRasterBand(int(items.get(f"{axis}_BAND", 1))))
        for axis, array in zip("XY", arrays)
    )
    if has_grid and _is_the_grid(has_grid, dataset, x, y):
        return dataset, ""
    pixels = dataset.RasterXSize * dataset.RasterYSize
    return _geolocated(dataset, **_resolution(x, y, pixels))


def _in_stored_order(dataset: gdal.Dataset) -> gdal.Dataset:
    """Open a NetCDF variable again with its rows as they are stored.

    GDAL may turn a variable upside down, but never its single row of latitudes.
    """
    if dataset.GetDriver().ShortName != "netCDF":
        return dataset
    gdal.SetConfigOption("GDAL_NETCDF_BOTTOMUP", "NO")
    try:
        return gdal.Open(dataset.GetDescription())
    finally:
        gdal.SetConfigOption("GDAL_NETCDF_BOTTOMUP", None)


def _geolocated(dataset: gdal.Dataset, **size: float) -> tuple[gdal.Dataset, str]:
    """Warp a dataset by its geolocation arrays, to a size or a resolution in GDAL's terms."""
    options = {"format": "VRT", "dstAlpha": True, "geoloc": True, "errorThreshold": 0}
    if "xRes" in size:  # given that alone, GDAL 3.12 cuts off the edges
        whole = gdal.Warp("", dataset, **options)
        shape = whole.RasterYSize, whole.RasterXSize
        options["outputBounds"] = Grid(shape, whole.GetGeoTransform()).bounds
    return gdal.Warp("", dataset, **options, **size), "its geolocation arrays"


def _sampled(band: gdal.Band) -> Floats:
    width, height = min(band.XSize, _SAMPLED_SIDE), min(band.YSize, _SAMPLED_SIDE)
    values = band.ReadAsArray(buf_xsize=width, buf_ysize=height).astype(float)
    return np.where(values == band.GetNoDataValue(), np.nan, values)


def uneven_row_warnings(dataset: gdal.Dataset, name: str) -> list[str]:
    """Warn of NetCDF rows that GDAL has spaced evenly, though their latitudes are not."""
    listed = dataset.GetMetadataItem("Y_VALUES", "GEOLOCATION2")
    error = unevenness(np.array(listed.strip("{}").split(","), dtype=float)) if listed else 0
    if not error > MISPLACED:
        return []
    return [
        f"The rows of '{name}' are unevenly spaced, but are read as if they were not, so some lie "
        f"{error:.1f} pixels from their place. Unless all the layers have this same grid, regrid "
        "it to even latitudes with the program that made it."
    ]


def unevenness(places: Floats) -> float:
    """Return how many pixels, at most, even spacing would move some coordinates."""
    even, step = np.linspace(places[0], places[-1], len(places), retstep=True)
    return float(np.abs(places - even).max() / abs(step))


def _is_the_grid(transform: tuple[float, ...], dataset: gdal.Dataset, x: Floats, y: Floats) -> bool:
    """Tell whether a transform without a CRS gives the same places as the geolocation arrays.

    It may instead be in a model's own coordinates.
    """
    centre = gdal.ApplyGeoTransform(transform, dataset.RasterXSize / 2, dataset.RasterYSize / 2)
    is_straight = np.ptp(x, axis=0).max() < abs(transform[1]) / 2
    return bool(is_straight and math.dist(centre, (x.mean(), y.mean())) < np.ptp(x) / 10)


def _resolution(x: Floats, y: Floats, pixels: int) -> dict[str, float]:
    """Choose pixels as large as the source's and square on the ground, so few values repeat.

    `x` and `y` are a sample of the longitudes and latitudes of the source's `pixels`.
    """
    east = [(np.diff(x, axis=axis) + 180) % 360 - 180 for axis in (0, 1)]
    north = [np.diff(y, axis=axis) for axis in (0, 1)]
    areas = np.abs(east[0][:, 1:] * north[1][1:] - east[1][1:] * north[0][:, 1:])
    areas = areas[areas > 0]
    if areas.size == 0 or np.nanmax(np.abs(y)) > 90:  # not degrees: GDAL chooses
        return {}
    area = areas[areas < 10 * np.median(areas)].mean() * x.size / pixels
    squeeze = math.cos(math.radians(np.nanmedian(np.abs(y))))
    return {"xRes": math.sqrt(area / squeeze), "yRes": math.sqrt(area * squeeze)}
