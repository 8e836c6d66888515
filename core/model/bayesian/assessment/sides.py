"""On which sides the slopes rest, and where even the coarsest of those is in doubt."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...scene import Floats
from ...surfaces import Surfaces
from ..resolution.blending import Blend
from ..resolution.ladder import Ladder
from ..resolution.scale_slopes import ScaleSlopes
from .rung_tally import RungTally


class SideTally:
    """Adds up the area in which each slope rests on each side, and that which is in doubt.

    A class covariate counts only where its class is.
    """

    def __init__(self, ladder: Ladder) -> None:
        self._ladder = ladder
        self._pixels = np.zeros((len(ladder.sides), len(ladder.first_sides)))
        self._doubted, self._curve_slopes = np.zeros((2, len(ladder.first_sides)))

    def add(self, surfaces: Surfaces, blend: Blend, weights: Floats) -> None:
        """Take a block. `weights` is (K, rows, cols), and zero at pixels that do not count."""
        for pixels, side in zip(self._pixels, self._ladder.sides):
            pixels += weights.sum(axis=(1, 2), where=surfaces.sides == side)
        self._doubted += weights.sum(axis=(1, 2), where=blend.doubt > 0.5)
        if surfaces.curves:
            self._curve_slopes += np.nansum(weights * surfaces.curves.slope, axis=(1, 2))

    def medians(self) -> tuple[int, ...]:
        """Return the median side of each slope."""
        is_past_half = np.cumsum(self._shares, axis=0) >= 0.5
        return tuple(self._ladder.sides[place] for place in is_past_half.argmax(axis=0))

    def scale_slopes(self, rungs: Sequence[RungTally], scale: Floats) -> ScaleSlopes:
        """Set the rungs' mean slopes side by side. `scale` gives the reported units."""
        # Rungs are compared with each other, and share much of a chance likeness to the background.
        means = [rung.areas.result(scale, broad_error=0) for rung in rungs]
        pixels = np.maximum(self._pixels.sum(axis=0), 1e-300)
        # The rungs fit only what the curves leave, so the curves' mean slopes are added.
        slope = np.array([each.slope[:, 0] for each in means]) + scale * self._curve_slopes / pixels
        return ScaleSlopes(
            sides=self._ladder.sides,
            slope=slope,
            sd=np.array([each.sd[:, 0] for each in means]),
            shares=self._shares,
            medians=self.medians(),
            first_sides=self._ladder.first_sides,
            coarsest=self._ladder.coarsest,
            doubted=self._doubted / pixels,
        )

    @property
    def _shares(self) -> Floats:
        """The share of each slope's area that rests on each side, as (side, K)."""
        return self._pixels / np.maximum(self._pixels.sum(axis=0), 1e-300)
