"""How large pixels are on the ground, in any CRS."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.numerics.filters import spread_squares
from ..model.pixel_weights import EQUAL_WEIGHTS, PixelWeights
from ..model.scene import Flags, Floats, Window, blocks, moved

EARTH_RADIUS = 6_371_008.8  # metres

_SAME_SIZE = 0.01  # a pixel whose true side is this near to its side on the map keeps the latter
# Pixels whose areas differ by no more than this share count alike. So they do in UTM, and in a
# projection such as Mollweide's, whose areas are equal only on a sphere.
_SAME_AREA = 0.02
_LEAST_WEIGHT = 1e-4  # so that a pixel with a value still counts if its grid passes the pole
_LATTICE = 17  # pixels per side whose area is measured; the area changes smoothly between them
_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
_STEP = 0.01  # pixels
_TOLERANCE = 1e-5
_MEASURED_ACROSS = 512  # at least: on a larger grid, a square of pixels is measured as one


class Globe(NamedTuple):
    """How a CRS ties a map to the Earth."""

    # From the map's x and y to longitudes and latitudes in radians, which are NaN off the globe.
    to_radians: Callable[[Floats, Floats], Floats]
    semi_major: float  # of the ellipsoid, in metres
    semi_minor: float


@dataclass(frozen=True)
class PixelGeometry:
    """Measures a grid's pixels. Columns and rows run from 0 at the first pixel's outer corner."""

    shape: tuple[int, int]
    transform: tuple[float, ...]  # GDAL's six numbers
    globe: Globe | None = None
    unit: str = "map units"  # without a globe, a map in "m" is taken to be true to scale
    is_even: bool = True  # if not, the transform gives only the usual pixel, and no area is known

    @property
    def has_areas(self) -> bool:
        """Whether the pixels' areas can be given in square metres."""
        return self.is_even and (self.globe is not None or self.unit == "m")

    @cached_property
    def weights(self) -> PixelWeights:
        """How much each pixel counts in a mean. All count alike unless a CRS says otherwise."""
        if self.globe is None:
            return EQUAL_WEIGHTS
        rows, cols = (np.linspace(0, length - 1, _LATTICE) for length in self.shape)
        measured = self._quarter_areas(self.globe, rows, cols).sum(axis=(1, 3))
        measured = measured[np.isfinite(measured)]
        if not measured.size or np.ptp(measured) <= _SAME_AREA * measured.max():
            return EQUAL_WEIGHTS
        # Uneven coordinates, such as a climate model's latitudes, are taken at their mean spacing.
        return PixelAreas(replace(self, is_even=True)).as_weights()

    def pixel_size(self) -> tuple[float, str]:
        """Return the side of a square as large as the middle pixel, and its unit."""
        cols = self.shape[1] // 2 + np.array([0.0, 1.0, 0.0])
        rows = self.shape[0] // 2 + np.array([0.0, 0.0, 1.0])
        _, x_col, x_row, _, y_col, y_row = self.transform
        side, unit = math.sqrt(abs(x_col * y_row - x_row * y_col)), self.unit
        if self.globe:
            lon, lat = self.globe.to_radians(*self._to_map(cols, rows))
            if np.isnan(lon + lat).any():
                return side, unit
            middle_lat = (lat[1] + lat[2]) / 2
            metres = EARTH_RADIUS * _square_side(np.unwrap(lon) * math.cos(middle_lat), lat)
            if not math.isclose(metres, side, rel_tol=_SAME_SIZE):
                side = metres
            unit = "m"
        return (side / 1000, "km") if unit == "m" and side >= 500 else (side, unit)

    def square_metres(self, window: Window, wanted: Flags) -> Floats:
        """Return the areas of a window's pixels, for a grid that `has_areas`.

        Only the `wanted` pixels are sure to be measured. Pixels off the globe have no area.
        """
        if not wanted.any():
            return np.zeros(wanted.shape)
        if self.globe is None:
            _, x_col, x_row, _, y_col, y_row = self.transform
            return np.full(wanted.shape, abs(x_col * y_row - x_row * y_col))
        rows, cols = (np.arange(part.start, part.stop, dtype=float) for part in window.slices)
        if max(wanted.shape) <= _LATTICE:
            return np.nan_to_num(self._quarter_areas(self.globe, rows, cols)).sum(axis=(1, 3))
        areas = self._interpolated_areas(self.globe, rows, cols)
        if areas is None:
            areas = np.empty(wanted.shape)
            for part in blocks((window.height, window.width), math.ceil(max(wanted.shape) / 2)):
                place = moved(part, window.row, window.col)
                areas[part.slices] = self.square_metres(place, wanted[part.slices])
        return areas

    def _to_map(self, cols: Floats, rows: Floats) -> tuple[Floats, Floats]:
        x0, x_col, x_row, y0, y_col, y_row = self.transform
        return x0 + x_col * cols + x_row * rows, y0 + y_col * cols + y_row * rows

    def _interpolated_areas(self, globe: Globe, rows: Floats, cols: Floats) -> Floats | None:
        """Measure a lattice of pixels, and interpolate between them.

        Returns None where the area is not smooth enough, as at the edge of a world map.
        """
        try:
            from scipy.interpolate import RectBivariateSpline  # would delay every fit by 0.2 s
        except ImportError:  # as in QGIS 4.0.0 on Apple Silicon. Each pixel is then measured
            return None

        # Reaching at least half a pixel on lets a single row have a spline too.
        down, across = (np.linspace(v[0], max(v[-1], v[0] + 0.5), _LATTICE) for v in (rows, cols))
        measured = self._quarter_areas(globe, down, across).sum(axis=(1, 3))
        if np.isnan(measured).any():
            return None
        coarse = RectBivariateSpline(down[::2], across[::2], measured[::2, ::2])
        if np.abs(coarse(down, across) - measured).max() > 16 * _TOLERANCE * measured.mean():
            return None  # twice the knots make a cubic spline 16 times as exact
        return RectBivariateSpline(down, across, measured)(rows, cols)

    def _quarter_areas(self, globe: Globe, rows: Floats, cols: Floats) -> Floats:
        """Return four areas that add up to each pixel's, as (rows, 2, cols, 2).

        The area per pixel at a place is the cross product of the steps in space for one column
        and for one row. A two-point Gauss rule along each axis integrates it over the pixel.
        """

        def in_space(cols: Floats, rows: Floats) -> Floats:
            return _from_earths_centre(globe, *self._to_map(cols, rows))

        col, row = np.meshgrid(*(np.add.outer(v, _GAUSS_POINTS).ravel() for v in (cols, rows)))
        east = in_space(col + _STEP, row) - in_space(col - _STEP, row)
        south = in_space(col, row + _STEP) - in_space(col, row - _STEP)
        density = np.linalg.norm(np.cross(east, south), axis=-1) / (2 * _STEP) ** 2
        return density.reshape(len(rows), 2, len(cols), 2) / 4


class PixelAreas:
    """The area of every pixel of a grid in km², in bounded memory. It is NaN if it is unknown."""

    def __init__(self, geometry: PixelGeometry) -> None:
        self._side = side = max(1, max(geometry.shape) // _MEASURED_ACROSS)
        rows, cols = (math.ceil(length / side) for length in geometry.shape)
        self._areas = np.full((rows, cols), np.nan)
        if geometry.has_areas:
            transform = np.multiply(geometry.transform, [1, side, side, 1, side, side])
            squares = replace(geometry, shape=(rows, cols), transform=tuple(transform.tolist()))
            metres = squares.square_metres(Window(0, 0, rows, cols), np.ones((rows, cols), bool))
            self._areas = metres / (1000 * side) ** 2

    def as_weights(self) -> PixelWeights:
        """Return the areas as shares of the largest."""
        return PixelWeights(np.maximum(self._areas / self._areas.max(), _LEAST_WEIGHT), self._side)

    def read(self, window: Window) -> Floats:
        shape, corner = (window.height, window.width), (window.row, window.col)
        return spread_squares(self._areas, self._side, shape, corner)


def _square_side(x: Floats, y: Floats) -> float:
    """Return the root of the area of the parallelogram with a corner and its two neighbours."""
    return math.sqrt(abs((x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])))


def _from_earths_centre(globe: Globe, x: Floats, y: Floats) -> Floats:
    """Return places as (..., 3) metres, in which neither a pole nor the date line is special."""
    lon, lat = globe.to_radians(x, y)
    lat = np.clip(lat, -math.pi / 2, math.pi / 2)  # a row centred on a pole is half a row
    squash = (globe.semi_minor / globe.semi_major) ** 2
    radius = globe.semi_major / np.sqrt(1 - (1 - squash) * np.sin(lat) ** 2)
    ring = radius * np.cos(lat)
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), radius * squash * np.sin(lat)], -1)
