"""Polygons as samples: each raster's mean over each, and which of them covers each pixel."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...model.numerics.array_types import Indices
from ...model.scene import Floats, Window, blocks, intersection, moved
from ..gdal_setup import failing_as, gdal, ogr
from ..grid import Grid
from ..reading.layer import FileLayer
from ..reading.sources import MaskSource
from ..scratch import ScratchRaster
from .region import NUMBER, centres_inside, laid_over, memory_layer

_CELLS_ACROSS = 200  # at least, into which the pixels under a polygon are cut to measure it
_LARGEST_WINDOW = 1024  # pixels a side that are read at once


def polygon_means(
    layers: Sequence[FileLayer], polygons: MaskSource, tick: Callable[[], None]
) -> tuple[Floats, Floats]:
    """Average some layers of one grid over each polygon. A pixel counts by its area inside.

    Returns the (band, polygon) means, and the share of each polygon in which each band has values.
    Both are NaN for a polygon that misses the grid, or is too small to be measured on it.
    """
    grid, count = layers[0].grid, len(polygons.polygons)
    pixel_weights = grid.geometry.weights
    bands = sum(len(layer.names) for layer in layers)
    sums, weights, valid_pixels = np.zeros((3, bands, count))
    pixels, with_the_outside = np.zeros((2, count))
    for number, polygon in laid_over(grid, polygons):
        tick()
        box = _box_around(polygon, grid)
        window = intersection(box, grid.window)
        if window is None or box[2:] == (1, 1):
            continue
        if window != box:
            with_the_outside[number] = polygon.GetArea() / grid.pixel_area
        for part, shares in _shares(polygon, grid, window):
            values = np.concatenate([layer.read(part) for layer in layers])
            valid_shares = shares * ~np.isnan(values)
            areas = valid_shares * pixel_weights.read(part)
            sums[:, number] += (areas * np.nan_to_num(values)).sum(axis=(1, 2))
            weights[:, number] += areas.sum(axis=(1, 2))
            valid_pixels[:, number] += valid_shares.sum(axis=(1, 2))
            pixels[number] += shares.sum()
    whole = np.where(pixels > 0, np.maximum(pixels, with_the_outside), np.nan)
    return sums / np.where(weights > 0, weights, np.nan), valid_pixels / whole


def burn_owners(polygons: MaskSource, store: ScratchRaster) -> Callable[[Window], Indices]:
    """Note in a store which polygon covers each pixel. Returns what reads that, with -1 for none.

    A pixel belongs to a polygon that holds its centre, or else to one that touches it.
    """
    laid = list(laid_over(store.grid, polygons))
    with failing_as(store.failure), memory_layer(shape for _, shape in laid) as layer:
        for touched in ("TRUE", "FALSE"):
            options = [f"ATTRIBUTE={NUMBER}", f"ALL_TOUCHED={touched}"]
            gdal.RasterizeLayer(store.dataset, [1], layer, options=options)
    numbers = np.array([-1, *(number for number, _ in laid)], np.intp)
    return lambda window: numbers[np.nan_to_num(store.read(window)[0]).astype(np.intp)]


def _box_around(polygon: ogr.Geometry, grid: Grid) -> Window:
    """Find the window of all the pixels that a polygon may touch, even past the grid's edges."""
    west, east, south, north = polygon.GetEnvelope()
    x, y = np.array([[west, east, east, west], [south, south, north, north]])
    cols, rows = np.clip(grid.to_pixels(x, y), -1, max(grid.shape) + 1)
    row, col = math.floor(rows.min()), math.floor(cols.min())
    return Window(row, col, math.ceil(rows.max()) - row, math.ceil(cols.max()) - col)


def _shares(polygon: ogr.Geometry, grid: Grid, window: Window) -> Iterator[tuple[Window, Floats]]:
    """Yield the parts of a window that a polygon meets, with the share of each pixel inside it."""
    cuts = math.ceil(_CELLS_ACROSS / max(window.height, window.width))
    for block in blocks((window.height, window.width), _LARGEST_WINDOW):
        part = moved(block, window.row, window.col)
        transform = np.divide(grid.crop(part).transform, [1, cuts, cuts, 1, cuts, cuts])
        cells = Grid((cuts * part.height, cuts * part.width), tuple(transform.tolist()))
        inside = centres_inside(polygon, cells).reshape(part.height, cuts, part.width, cuts)
        if inside.any():
            yield part, inside.mean(axis=(1, 3))
