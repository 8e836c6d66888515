"""Where a raster's pixels lie."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..layers.geometry import Globe, PixelGeometry
from ..model.scene import Floats, Window
from .gdal_setup import gdal, osr

ROUNDING = 0.05  # pixels: grids that are nowhere further apart than this are the same grid


@dataclass(frozen=True)
class Grid:
    """Pixel coordinates run from 0 at the first pixel's outer corner, so centres lie at halves."""

    shape: tuple[int, int]  # rows, columns
    transform: tuple[float, ...]  # GDAL's six numbers
    crs: str = ""  # WKT; empty when unknown

    def to_map(self, cols: Floats, rows: Floats) -> tuple[Floats, Floats]:
        x0, x_col, x_row, y0, y_col, y_row = self.transform
        return x0 + x_col * cols + x_row * rows, y0 + y_col * cols + y_row * rows

    def to_pixels(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        x0, x_col, x_row, y0, y_col, y_row = self.transform
        area = x_col * y_row - x_row * y_col
        east, north = x - x0, y - y0
        return (y_row * east - x_row * north) / area, (x_col * north - y_col * east) / area

    def crop(self, window: Window) -> Grid:
        x, y = gdal.ApplyGeoTransform(self.transform, window.col, window.row)
        _, x_col, x_row, _, y_col, y_row = self.transform
        return Grid((window.height, window.width), (x, x_col, x_row, y, y_col, y_row), self.crs)

    def north_up(self) -> Grid:
        """The same pixels with the northern row first."""
        x0, x_col, _, y0, _, y_row = self.transform
        if self.is_rotated or y_row < 0:
            return self
        return replace(self, transform=(x0, x_col, 0.0, y0 + y_row * self.shape[0], 0.0, -y_row))

    def from_north_up(self, window: Window, values: Floats) -> tuple[Window, Floats]:
        """A window of `north_up` and its values, in this grid's order of rows."""
        if self == self.north_up():
            return window, values
        return window._replace(row=self.shape[0] - window.row - window.height), values[..., ::-1, :]

    @property
    def window(self) -> Window:
        return Window(0, 0, *self.shape)

    @property
    def is_rotated(self) -> bool:
        return bool(self.transform[2] or self.transform[4])

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """xmin, ymin, xmax, ymax."""
        x, y = self._corners(self.window)
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    @property
    def in_degrees(self) -> bool:
        """Whether x is a longitude. Without a CRS, whether it could be."""
        if self.crs:
            return bool(spatial_reference(self.crs).IsGeographic())
        west, south, east, north = self.bounds
        slack = abs(self.transform[1]) + abs(self.transform[5])
        return -180 - slack <= west <= east <= 360 + slack and max(-south, north) <= 90 + slack

    @property
    def columns_round_globe(self) -> int:
        """After how many columns the longitudes repeat; 0 unless the grid circles the globe."""
        if self.is_rotated:
            return 0
        period = 360 / abs(self.transform[1])
        whole = abs(period - round(period)) < ROUNDING and round(period) <= self.shape[1]
        return round(period) if whole and self.in_degrees and abs(self.transform[3]) < 180 else 0

    def matches(self, other: Grid) -> bool:
        """Whether the two have the same pixels, rounding apart. An unknown CRS matches any."""
        if self.shape != other.shape or crs_differ(self.crs, other.crs):
            return False
        here = np.array(self.to_pixels(*self._corners(self.window)))
        there = np.array(self.to_pixels(*other._corners(other.window)))
        return bool(np.abs(here - there).max() <= ROUNDING)

    @property
    def geometry(self) -> PixelGeometry:
        """What measures the pixels on the ground."""
        return PixelGeometry(self.shape, self.transform, _globe(self.crs))

    def describe(self) -> str:
        """The CRS and the extent, for messages."""
        west, south, east, north = (f"{value:.8g}" for value in self.bounds)
        return f"{crs_name(self.crs)}; x {west} to {east}, y {south} to {north}"

    def _corners(self, window: Window) -> tuple[Floats, Floats]:
        cols = window.col + window.width * np.array([0.0, 1.0, 0.0, 1.0])
        rows = window.row + window.height * np.array([0.0, 0.0, 1.0, 1.0])
        return self.to_map(cols, rows)


def _globe(crs: str) -> Globe | None:
    """Return how a CRS ties a map to the Earth, or None if it does not."""
    reference = spatial_reference(crs) if crs else None
    if reference is None or not (reference.IsGeographic() or reference.IsProjected()):
        return None
    geographic = reference.CloneGeogCS()
    target, radians_per_unit = geographic.ExportToWkt(), geographic.GetAngularUnits()

    def to_radians(x: Floats, y: Floats) -> Floats:
        return np.array(reproject(x, y, crs, target)) * radians_per_unit

    return Globe(to_radians, geographic.GetSemiMajor(), geographic.GetSemiMinor())


@lru_cache(maxsize=32)
def spatial_reference(crs: str) -> osr.SpatialReference:
    """Two-dimensional and east first, so that no height is shifted and no axis swapped."""
    reference = osr.SpatialReference()
    reference.ImportFromWkt(crs)
    if reference.GetAxesCount() > 2:
        reference.DemoteTo2D()
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def crs_name(crs: str) -> str:
    if not crs:
        return "no CRS"
    reference = spatial_reference(crs)
    code = reference.GetAuthorityCode(None)
    return f"{reference.GetAuthorityName(None)}:{code}" if code else str(reference.GetName())


@lru_cache(maxsize=32)
def crs_differ(first: str, second: str) -> bool:
    """Whether both are known and they are not the same."""
    if not first or not second or first == second:
        return False
    return not spatial_reference(first).IsSame(spatial_reference(second))


@lru_cache(maxsize=32)
def transformation(source: str, target: str) -> osr.CoordinateTransformation:
    return osr.CreateCoordinateTransformation(spatial_reference(source), spatial_reference(target))


def reproject(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    """Points in another CRS; NaN where it cannot show them."""
    if not crs_differ(source, target):
        return x, y
    points = np.column_stack([x.ravel(), y.ravel()]).tolist()
    result = np.array(_transform_points(transformation(source, target), points))
    result[~np.isfinite(result)] = np.nan
    return result[:, 0].reshape(x.shape), result[:, 1].reshape(x.shape)


def _transform_points(
    operation: osr.CoordinateTransformation, points: list[list[float]]
) -> list[tuple[float, ...]]:
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        return list(operation.TransformPoints(points))
    except RuntimeError:  # some versions of GDAL raise for all points when one fails
        if len(points) == 1:
            return [(math.nan,) * 3]
        return [_transform_points(operation, [point])[0] for point in points]
    finally:
        gdal.PopErrorHandler()
