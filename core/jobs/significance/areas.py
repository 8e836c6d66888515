"""The true area of pixels, on the ellipsoid, in any CRS."""

from __future__ import annotations

import math

import numpy as np

from ...model.numerics.array_types import NDArray
from ...model.scene import Floats, Window, blocks, moved
from ...raster.grid import Grid, reproject, spatial_reference

_LATTICE = 17  # pixels per side whose area is measured; the area changes smoothly between them
_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
_STEP = 0.01  # pixels
_TOLERANCE = 1e-5


def has_areas(grid: Grid) -> bool:
    """Whether the CRS ties the grid to the globe."""
    reference = spatial_reference(grid.crs) if grid.crs else None
    return reference is not None and bool(reference.IsGeographic() or reference.IsProjected())


def pixel_areas(grid: Grid, window: Window, wanted: NDArray[np.bool_]) -> Floats:
    """Square metres for the `wanted` pixels of a window. Pixels off the globe have none."""
    if not wanted.any():
        return np.zeros(wanted.shape)
    rows, cols = (np.arange(part.start, part.stop, dtype=float) for part in window.slices)
    if max(wanted.shape) <= _LATTICE:
        return np.nan_to_num(_quarters(grid, rows, cols)).sum(axis=(1, 3))
    areas = _interpolate(grid, rows, cols)
    if areas is None:
        areas = np.empty(wanted.shape)
        for part in blocks((window.height, window.width), math.ceil(max(wanted.shape) / 2)):
            place = moved(part, window.row, window.col)
            areas[part.slices] = pixel_areas(grid, place, wanted[part.slices])
    return areas


def _interpolate(grid: Grid, rows: Floats, cols: Floats) -> Floats | None:
    """None where the area is not smooth enough, as at the edge of a world map."""
    from scipy.interpolate import RectBivariateSpline  # would delay every fit by 0.2 s

    # Reaching at least half a pixel on lets a single row have a spline too.
    down, across = (np.linspace(v[0], max(v[-1], v[0] + 0.5), _LATTICE) for v in (rows, cols))
    measured = _quarters(grid, down, across).sum(axis=(1, 3))
    if np.isnan(measured).any():
        return None
    coarse = RectBivariateSpline(down[::2], across[::2], measured[::2, ::2])
    if np.abs(coarse(down, across) - measured).max() > 16 * _TOLERANCE * measured.mean():
        return None  # twice the knots make a cubic spline 16 times as exact
    return RectBivariateSpline(down, across, measured)(rows, cols)


def _quarters(grid: Grid, rows: Floats, cols: Floats) -> Floats:
    """Areas that add up to each pixel's, as (rows, 2, cols, 2): a two-point Gauss rule."""
    col, row = np.meshgrid(*(np.add.outer(v, _GAUSS_POINTS).ravel() for v in (cols, rows)))
    east = _in_space(grid, col + _STEP, row) - _in_space(grid, col - _STEP, row)
    south = _in_space(grid, col, row + _STEP) - _in_space(grid, col, row - _STEP)
    density = np.linalg.norm(np.cross(east, south), axis=-1) / (2 * _STEP) ** 2
    return density.reshape(len(rows), 2, len(cols), 2) / 4


def _in_space(grid: Grid, cols: Floats, rows: Floats) -> Floats:
    """Metres from the globe's centre, in which neither a pole nor the date line is special."""
    globe = spatial_reference(grid.crs).CloneGeogCS()
    angles = reproject(*grid.to_map(cols, rows), grid.crs, globe.ExportToWkt())
    lon, lat = np.array(angles) * globe.GetAngularUnits()
    lat = np.clip(lat, -math.pi / 2, math.pi / 2)  # a row centred on a pole is half a row
    squash = (globe.GetSemiMinor() / globe.GetSemiMajor()) ** 2
    radius = globe.GetSemiMajor() / np.sqrt(1 - (1 - squash) * np.sin(lat) ** 2)
    ring = radius * np.cos(lat)
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), radius * squash * np.sin(lat)], -1)
