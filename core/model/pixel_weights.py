"""How much each pixel counts in a mean or a share: as much as the ground that it covers."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .scene import Floats, Window


@dataclass(frozen=True, eq=False)
class PixelWeights:
    """Each pixel's area over that of the largest. Without `by_square`, all pixels weigh 1."""

    by_square: Floats | None = None  # the weight of the pixels in each square of the grid
    side: int = 1  # of those squares, in pixels
    step: int = 1  # see `coarsened`

    @property
    def are_equal(self) -> bool:
        return self.by_square is None

    def coarsened(self, step: int) -> PixelWeights:
        """Return the weights of a grid whose pixels are squares of `step` of these."""
        return replace(self, step=self.step * step)

    def at(self, rows: Floats, cols: Floats) -> Floats:
        """Return the weights of some pixels. Their rows and columns are broadcast together."""
        if self.by_square is None:
            return np.ones(np.broadcast(rows, cols).shape)
        down, across = (
            np.minimum(
                (np.asarray(pixels, np.intp) * self.step + self.step // 2) // self.side, last
            )
            for pixels, last in zip((rows, cols), np.subtract(self.by_square.shape, 1))
        )
        return self.by_square[down, across]

    def read(self, window: Window) -> Floats:
        """Return the (height, width) weights of a window."""
        return self.at(*np.ogrid[window.slices])


EQUAL_WEIGHTS = PixelWeights()
