"""How the pixels of a fine prediction fall into those of a coarse response."""

from __future__ import annotations

import numpy as np

from ...model.numerics.array_types import NDArray
from ...model.scene import Floats, Window, moved
from ...raster.aligning.placement import Placement
from ...raster.reading.layer import Layer
from .interpolation import Neighbours

LEAST_COVER = 0.49  # a sliver of a coarse pixel need not have that pixel's mean


class CoarsePixels:
    """Those in `area`, a window of the response around the prediction. `grid` is the area's."""

    def __init__(self, response: Layer, placement: Placement) -> None:
        self._response, self._placement = response, placement
        self.area = placement.footprint(margin=2) or response.grid.window
        self.grid = response.grid.crop(self.area)

    def read(self, window: Window) -> Floats:
        return self._response.read(moved(window, self.area.row, self.area.col))[0]

    def around(
        self, window: Window, wanted: NDArray[np.bool_]
    ) -> tuple[NDArray[np.bool_], Neighbours | None]:
        """The wanted pixels of a fine window that lie in the area, and their coarse neighbours."""
        cols, rows = self._placement.locate_centres(window)
        cols, rows = cols - self.area.col, rows - self.area.row
        chosen = wanted & (cols >= 0.5) & (cols < self.area.width - 0.5)
        chosen &= (rows >= 0.5) & (rows < self.area.height - 0.5)
        return chosen, Neighbours.of(cols[chosen], rows[chosen]) if chosen.any() else None

    def shares(self, neighbours: Neighbours) -> list[Floats]:
        """How much of each fine pixel lies in each of its four coarse neighbours."""
        width, height = np.minimum(np.hypot(*self._placement.steps.T), 1)
        down = np.clip(0.5 + (neighbours.down - 0.5) / height, 0, 1)
        across = np.clip(0.5 + (neighbours.across - 0.5) / width, 0, 1)
        return Neighbours(neighbours.window, neighbours.first, down, across).weights()

    def means(self, sums: Floats, least_cover: float = LEAST_COVER) -> Floats:
        """The other bands over the first, which counts fine pixels; NaN where those are too few."""
        is_covered = sums[0] >= least_cover * self._placement.coarseness**2
        return sums[1:] / np.where(is_covered, sums[0], np.nan)
