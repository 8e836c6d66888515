"""Reading smooth surfaces at the pixels of another grid, with no copy in scratch."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.ndimage import correlate1d

from ...model.numerics.array_types import NDArray
from ...model.scene import Floats, Window, grown, moved
from ...raster.aligning.placement import Placement
from ...raster.reading.layer import Layer

MOST_VALUES = 2**23  # read at once
WIDEST_BOX = 32  # pixels
CORNERS = ((0, 0), (0, 1), (1, 0), (1, 1))


@dataclass(frozen=True)
class Neighbours:
    """For each of some points, the four pixel centres around it, all of which lie in `window`."""

    window: Window
    first: NDArray[np.intp]  # the upper left one, as an index into the flattened window
    down: Floats  # how far the point lies from it towards the next row, from 0 to 1
    across: Floats

    @classmethod
    def of(cls, cols: Floats, rows: Floats) -> Neighbours:
        top, left = np.floor(rows - 0.5).astype(np.intp), np.floor(cols - 0.5).astype(np.intp)
        row, col = int(top.min()), int(left.min())
        window = Window(row, col, int(top.max()) - row + 2, int(left.max()) - col + 2)
        first = (top - row) * window.width + left - col
        return cls(window, first, rows - 0.5 - top, cols - 0.5 - left)

    def index(self, corner: tuple[int, int]) -> NDArray[np.intp]:
        return self.first + corner[0] * self.window.width + corner[1]

    def weights(self) -> list[Floats]:
        """The bilinear weights of the `CORNERS`."""
        vertical, horizontal = (1 - self.down, self.down), (1 - self.across, self.across)
        return [vertical[row] * horizontal[col] for row, col in CORNERS]

    def interpolate(self, bands: Iterator[Floats]) -> Iterator[Floats]:
        """Each band, given over `window`, at the points."""
        terms = list(zip(map(self.index, CORNERS), self.weights()))
        for band in bands:
            yield reduce(np.add, (band.take(index) * weight for index, weight in terms))


class SurfaceReader:
    """Reads, on a placement's target, a layer whose bands are valid at the same pixels.

    On a finer grid the layer is first averaged over one cell, so that it runs in straight lines
    between the cells' centres; on a coarser one, over one target pixel. The weights are positive
    and sum to one, so a covariance matrix stays one.
    """

    def __init__(self, layer: Layer, placement: Placement, cell_size: int) -> None:
        self._layer, self._placement = layer, placement
        coarseness = placement.coarseness
        width = cell_size if placement.is_coarser else min(round(1 / coarseness), WIDEST_BOX)
        self._box = np.ones(width)

    def read(self, window: Window) -> Floats:
        if self._placement.offset is not None:
            return self._layer.read(moved(window, *self._placement.offset))
        cols, rows = self._placement.locate_centres(window)
        if self._placement.coincides:
            cols, rows = np.floor(cols) + 0.5, np.floor(rows) + 0.5
        inside = self._placement.within_source(cols, rows)
        values = np.full((len(self._layer.names), window.height, window.width), np.nan)
        if inside.any():
            values[:, inside] = self._at(cols[inside], rows[inside])
        return values

    def _at(self, cols: Floats, rows: Floats) -> Floats:
        shift = 0.0 if len(self._box) % 2 else 0.5  # an even box is centred on a pixel's corner
        neighbours = Neighbours.of(cols + shift, rows + shift)
        window = grown(neighbours.window, len(self._box) // 2)
        if window.height * window.width * len(self._layer.names) > MOST_VALUES and len(cols) > 1:
            return self._in_halves(cols, rows, cols if window.width > window.height else rows)
        bands = self._layer.read(window)
        valid = ~np.isnan(bands[0])
        smoothed = (self._smooth(np.where(valid, band, 0.0)) for band in (valid, *bands))
        weight, *values = neighbours.interpolate(smoothed)
        own_pixel = np.floor([rows - window.row, cols - window.col]).astype(int)
        return np.array(values) / np.where(valid[tuple(own_pixel)], weight, np.nan)

    def _in_halves(self, cols: Floats, rows: Floats, key: Floats) -> Floats:
        values = np.empty((len(self._layer.names), len(cols)))
        for half in np.array_split(np.argsort(key), 2):
            values[:, half] = self._at(cols[half], rows[half])
        return values

    def _smooth(self, band: Floats) -> Floats:
        """The band without its margin."""
        radius = len(self._box) // 2
        if radius == 0:
            return band
        smooth: Floats = correlate1d(correlate1d(band, self._box, axis=0), self._box, axis=1)
        return smooth[radius:-radius, radius:-radius].copy()
