"""The posterior and the coarse response, which lie on other grids than the prediction."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.ndimage import correlate1d

from ...model.numerics.array_types import NDArray
from ...model.prediction.neighbours import Neighbours
from ...model.scene import Floats, Window, grown, moved
from ...raster.aligning.cover import ENOUGH
from ...raster.aligning.placement import Placement
from ...raster.reading.layer import FileLayer
from ...raster.scratch import ScratchRaster

MOST_VALUES = 2**23  # read at once
WIDEST_BOX = 32  # pixels
LEAST_COVER = 0.49  # a sliver of a coarse pixel need not have that pixel's mean


class SurfaceReader:
    """Reads, on a placement's target, a layer whose bands are valid at the same pixels.

    On a finer grid the layer is first averaged over one cell, so that it runs in straight lines
    between the cells' centres; on a coarser one, over one target pixel. The weights are positive
    and sum to one, so a covariance matrix stays one.
    """

    def __init__(self, layer: FileLayer, placement: Placement, cell_size: int) -> None:
        self._layer, self._placement = layer, placement
        coarseness = placement.coarseness
        width = cell_size if placement.is_coarser else min(round(1 / coarseness), WIDEST_BOX)
        self._box = np.ones(width)

    def read(self, window: Window) -> Floats:
        """Return the (bands, height, width) values in a window of the target."""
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
        """Return the (bands, places) values at places given in the layer's own pixels.

        Gaps get no weight, and a place whose own pixel is a gap gets no value.
        """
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
        """Do as `_at` in two parts, split along `key`, so that each reads a smaller window."""
        values = np.empty((len(self._layer.names), len(cols)))
        for half in np.array_split(np.argsort(key), 2):
            values[:, half] = self._at(cols[half], rows[half])
        return values

    def _smooth(self, band: Floats) -> Floats:
        """Sum a band over the box around each pixel, and cut off the margin that this needs."""
        radius = len(self._box) // 2
        if radius == 0:
            return band
        smooth: Floats = correlate1d(correlate1d(band, self._box, axis=0), self._box, axis=1)
        return smooth[radius:-radius, radius:-radius].copy()


class CoarsePixels:
    """A `CoarseResponse` from a file. That protocol explains the methods.

    `area` is its window of the response.
    """

    def __init__(self, response: FileLayer, placement: Placement, scratch: Path) -> None:
        self._response, self._placement, self._scratch = response, placement, scratch
        self.area = placement.footprint(margin=2) or response.grid.window
        self.shape, self.fine_shape = (self.area.height, self.area.width), placement.target.shape

    def new_store(self, bands: int) -> ScratchRaster:
        return ScratchRaster(self._scratch, self._response.grid.crop(self.area), "Float64", bands)

    def read(self, window: Window) -> Floats:
        return self._response.read(moved(window, self.area.row, self.area.col))[0]

    def around(
        self, window: Window, wanted: NDArray[np.bool_]
    ) -> tuple[NDArray[np.bool_], Neighbours | None]:
        cols, rows = self._placement.locate_centres(window)
        cols, rows = cols - self.area.col, rows - self.area.row
        chosen = wanted & (cols >= 0.5) & (cols < self.area.width - 0.5)
        chosen &= (rows >= 0.5) & (rows < self.area.height - 0.5)
        return chosen, Neighbours.of(cols[chosen], rows[chosen]) if chosen.any() else None

    def shares(self, neighbours: Neighbours) -> list[Floats]:
        width, height = np.minimum(np.hypot(*self._placement.steps.T), 1)
        down = np.clip(0.5 + (neighbours.down - 0.5) / height, 0, 1)
        across = np.clip(0.5 + (neighbours.across - 0.5) / width, 0, 1)
        return Neighbours(neighbours.window, neighbours.first, down, across).weights()

    def means(self, sums: Floats, only_whole: bool = False) -> Floats:
        least_cover = ENOUGH if only_whole else LEAST_COVER
        is_covered = sums[0] >= least_cover * self._placement.coarseness**2
        return sums[1:] / np.where(is_covered, sums[0], np.nan)
