"""A layer's values at samples, read from its own pixels."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..model.numerics.array_types import Indices
from ..model.points.samples import Readings
from ..model.scene import BLOCK_SIZE, Floats, Window, grown, place_in, surroundings

_LEAST_COVER = 0.5
_NEIGHBOURS = np.array([(row, col) for row in (-1, 0, 1) for col in (-1, 0, 1)])


def read_at_points(
    read: Callable[[Window], Floats], shape: tuple[int, int], pixels: Floats
) -> Readings:
    """Read a layer at some (2, point) columns and rows of its own grid, which has this shape.

    A point on nodata, as just off a shore, takes the nearest of the eight pixels around its own
    that has a value. A point outside the grid gets none.
    """
    bands, count = len(read(Window(0, 0, 1, 1))), pixels.shape[1]
    values, is_moved = np.full((bands, count), np.nan), np.zeros(count, bool)
    for block, met in _by_block(pixels, shape):
        framed, readable = grown(block, 1), surroundings(block, 1, shape)
        around = np.full((bands, framed.height, framed.width), np.nan)
        around[place_in(readable, framed)] = read(readable)
        places = pixels[::-1, met].T - (framed.row, framed.col)  # (point, row and column)
        own = np.floor(places).astype(np.intp)
        nine = own[:, None] + _NEIGHBOURS
        found = around[:, nine[..., 0], nine[..., 1]]  # (band, point, neighbour)
        distances = np.linalg.norm(nine + 0.5 - places[:, None], axis=-1)
        middle = len(_NEIGHBOURS) // 2
        distances[:, middle] = 0  # a point on an edge belongs to its own pixel
        nearest = np.where(np.isnan(found), np.inf, distances).argmin(axis=-1)
        values[:, met] = np.take_along_axis(found, nearest[..., None], axis=-1)[..., 0]
        is_moved[met] = (np.isnan(found[..., middle]) & ~np.isnan(values[:, met])).any(axis=0)
    return Readings(values, is_moved, cover=np.ones(count))


def with_means(at_middles: Readings, means: Floats, cover: Floats) -> Readings:
    """Put a layer's means over polygons in the place of its values at their middles.

    `cover` is the share of each polygon in which each band has values, and at least half is needed.
    It is NaN for a polygon that is too small to measure, which keeps the value at its middle.
    """
    is_measured = ~np.isnan(cover).any(axis=0)
    means = np.where(cover >= _LEAST_COVER, means, np.nan)
    return Readings(
        np.where(is_measured, means, at_middles.values),
        at_middles.is_moved & ~is_measured,
        np.where(is_measured, cover.min(axis=0), 1.0),
    )


def _by_block(pixels: Floats, shape: tuple[int, int]) -> Iterator[tuple[Window, Indices]]:
    """Yield each block of a grid that holds any of the points, and the indices of those."""
    cols, rows = pixels
    (inside,) = np.nonzero((rows >= 0) & (rows < shape[0]) & (cols >= 0) & (cols < shape[1]))
    corners = (pixels[:, inside] // BLOCK_SIZE).astype(np.intp) * BLOCK_SIZE
    for col, row in sorted({*map(tuple, corners.T.tolist())}):
        height, width = min(BLOCK_SIZE, shape[0] - row), min(BLOCK_SIZE, shape[1] - col)
        yield Window(row, col, height, width), inside[(corners[0] == col) & (corners[1] == row)]
