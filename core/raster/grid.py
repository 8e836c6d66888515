"""Where a raster's pixels lie."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..errors import InputError
from ..layers.geometry import Globe, PixelGeometry
from ..model.scene import Floats, Window
from .datum_shifts import pipeline, shifts_in_use, undone
from .gdal_setup import failing_as, gdal, osr

ROUNDING = 0.05  # pixels: grids that are nowhere further apart than this are the same grid


@dataclass(frozen=True)
class Grid:
    """The size, position and CRS of a raster.

    Pixel coordinates run from 0 at the first pixel's outer corner, so centres lie at halves. In
    `transform`, `x_col` is the change in x from one column to the next, and so on.
    """

    shape: tuple[int, int]  # rows, columns
    transform: tuple[float, ...]  # GDAL's six numbers
    crs: str = ""  # WKT; empty when unknown

    def to_map(self, cols: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """Convert pixel coordinates to x and y in the CRS."""
        x0, x_col, x_row, y0, y_col, y_row = self.transform
        return x0 + x_col * cols + x_row * rows, y0 + y_col * cols + y_row * rows

    def to_pixels(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Convert x and y in the CRS to columns and rows, with their fractions."""
        x0, x_col, x_row, y0, y_col, y_row = self.transform
        determinant = x_col * y_row - x_row * y_col
        east, north = x - x0, y - y0
        cols = (y_row * east - x_row * north) / determinant
        rows = (x_col * north - y_col * east) / determinant
        return cols, rows

    def crop(self, window: Window) -> Grid:
        """Return the grid of a window."""
        x, y = gdal.ApplyGeoTransform(self.transform, window.col, window.row)
        _, x_col, x_row, _, y_col, y_row = self.transform
        return Grid((window.height, window.width), (x, x_col, x_row, y, y_col, y_row), self.crs)

    def north_up(self) -> Grid:
        """Return the same pixels with the northern row first. A rotated grid stays as it is."""
        x0, x_col, _, y0, _, y_row = self.transform
        if self.is_rotated or y_row < 0:
            return self
        return replace(self, transform=(x0, x_col, 0.0, y0 + y_row * self.shape[0], 0.0, -y_row))

    def from_north_up(self, window: Window, values: Floats) -> tuple[Window, Floats]:
        """Turn a window of `north_up`, and its values, to this grid's order of rows."""
        if self == self.north_up():
            return window, values
        top = self.shape[0] - window.row - window.height
        return window._replace(row=top), values[..., ::-1, :]

    @property
    def window(self) -> Window:
        """The window that covers the whole grid."""
        return Window(0, 0, *self.shape)

    @property
    def pixel_area(self) -> float:
        """The area of a pixel on the map, in the CRS's units."""
        _, x_col, x_row, _, y_col, y_row = self.transform
        return abs(x_col * y_row - x_row * y_col)

    @property
    def is_rotated(self) -> bool:
        _, _, x_row, _, y_col, _ = self.transform
        return bool(x_row or y_col)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The extent, as xmin, ymin, xmax, ymax."""
        x, y = self._corners(self.window)
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    @property
    def in_degrees(self) -> bool:
        """Whether x is a longitude. Without a CRS, whether it could be."""
        if self.crs:
            return bool(spatial_reference(self.crs).IsGeographic())
        west, south, east, north = self.bounds
        _, x_col, _, _, _, y_row = self.transform
        slack = abs(x_col) + abs(y_row)
        return -180 - slack <= west <= east <= 360 + slack and max(-south, north) <= 90 + slack

    @property
    def columns_round_globe(self) -> int:
        """After how many columns the longitudes repeat; 0 unless the grid circles the globe."""
        if self.is_rotated:
            return 0
        _, x_col, _, y0, _, _ = self.transform
        period = 360 / abs(x_col)
        is_whole = abs(period - round(period)) < ROUNDING and round(period) <= self.shape[1]
        return round(period) if is_whole and self.in_degrees and abs(y0) < 180 else 0

    def matches(self, other: Grid) -> bool:
        """Tell whether two grids have the same pixels, rounding apart. No CRS matches any."""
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
        """Write the CRS and the extent, for messages."""
        west, south, east, north = (f"{value:.8g}" for value in self.bounds)
        return f"{crs_name(self.crs)}; x {west} to {east}, y {south} to {north}"

    def _corners(self, window: Window) -> tuple[Floats, Floats]:
        """Return x and y of a window's corners: the two of its first row, then of its last."""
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
    """Parse WKT, flat and with east first, so that no height shifts and no axes swap."""
    reference = osr.SpatialReference()
    reference.ImportFromWkt(crs)
    if reference.GetAxesCount() > 2:
        reference.DemoteTo2D()
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def crs_name(crs: str) -> str:
    """Name a CRS for messages, by its code if it has one."""
    if not crs:
        return "no CRS"
    reference = spatial_reference(crs)
    code = reference.GetAuthorityCode(None)
    return f"{reference.GetAuthorityName(None)}:{code}" if code else str(reference.GetName())


@lru_cache(maxsize=32)
def crs_differ(first: str, second: str) -> bool:
    """Tell whether both CRSs are known, and are not the same."""
    if not first or not second or first == second:
        return False
    return not spatial_reference(first).IsSame(spatial_reference(second))


def transformation(source: str, target: str) -> osr.CoordinateTransformation:
    """Return GDAL's operation from one CRS to another, both as WKT. The user's choice wins."""
    return _transformation(source, target, chosen_operation(source, target))


def chosen_operation(source: str, target: str) -> str:
    """Return the PROJ string that the user chose from one CRS to another, or "" for none."""
    for shift in shifts_in_use():
        if _are_alike(shift.source, source) and _are_alike(shift.target, target):
            steps = shift.steps
        elif _are_alike(shift.source, target) and _are_alike(shift.target, source):
            steps = undone(shift.steps)
        else:
            continue
        return pipeline([*_axis_swap(source), *steps, *_axis_swap(target)])
    return ""


@lru_cache(maxsize=32)
def _transformation(source: str, target: str, operation: str) -> osr.CoordinateTransformation:
    """Make GDAL's operation: the one in a PROJ string, or without that PROJ's own choice."""
    references = spatial_reference(source), spatial_reference(target)
    if not operation:
        return osr.CreateCoordinateTransformation(*references)

    def unusable(cause: str) -> InputError:
        return InputError(
            f"The project's datum transformation between {crs_name(source)} and {crs_name(target)} "
            f"cannot be used: {cause}. Install its grid file, or choose another under Project > "
            "Properties > Transformations."
        )

    options = osr.CoordinateTransformationOptions()
    options.SetOperation(operation)
    with failing_as(unusable):
        return osr.CreateCoordinateTransformation(*references, options)


@lru_cache(maxsize=32)
def _are_alike(first: str, second: str) -> bool:
    """Tell whether two CRSs differ at most in their order of axes, as a .prj and its code may."""
    if not crs_differ(first, second):
        return bool(first and second)
    references = spatial_reference(first), spatial_reference(second)
    one, other = (
        re.sub(r" \+(towgs84|nadgrids)=\S+", "", each.ExportToProj4()) for each in references
    )
    return one == other and bool(references[0].IsSameGeogCS(references[1]))


def _axis_swap(crs: str) -> list[str]:
    """Return the step, if any, between QGIS's order of axes and a CRS's own, which GDAL uses."""
    is_swapped = spatial_reference(crs).GetDataAxisToSRSAxisMapping()[0] == 2
    return ["+proj=axisswap +order=2,1"] if is_swapped else []


def reproject(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    """Move points from the CRS `source` to `target`. Those that it cannot show become NaN."""
    if not crs_differ(source, target):
        return x, y
    points = np.column_stack([x.ravel(), y.ravel()]).tolist()
    result = np.array(_transform_points(transformation(source, target), points))
    result[~np.isfinite(result)] = np.nan
    return result[:, 0].reshape(x.shape), result[:, 1].reshape(x.shape)


def _transform_points(
    operation: osr.CoordinateTransformation, points: list[list[float]]
) -> list[tuple[float, ...]]:
    """Return x, y and z for each point, which are not finite where it fails."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        return list(operation.TransformPoints(points))
    except RuntimeError:  # some versions of GDAL raise for all points when one fails
        if len(points) == 1:
            return [(math.nan,) * 3]
        return [_transform_points(operation, [point])[0] for point in points]
    finally:
        gdal.PopErrorHandler()
