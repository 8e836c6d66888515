"""The blurs by which a covariate is matched to the response."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..scene import Floats
from .filters import gaussian, local_mean


class Blur(NamedTuple):
    """A blur G + crispness G (1 - G), where G is a Gaussian one. The default blurs nothing.

    A sensor's optics give a crispness of 0. Cubic resampling keeps broad detail whole and cuts off
    abruptly, as 1 does: matched with a plain Gaussian, its slope would be a quarter too large.
    """

    width: float = 0.0  # in pixels: the SD of the plain Gaussian that halves the same frequency
    crispness: float = 0.0

    def apply(self, values: Floats) -> Floats:
        """Blur (..., rows, cols) values. Gaps stay gaps, and do not darken their surroundings."""
        if self.width == 0:
            return values
        once = self._smooth(values)
        return once + self.crispness * self._smooth(values - once) if self.crispness else once

    def gain(self, shape: tuple[int, ...]) -> Floats:
        """Return the factor by which `apply` scales each cosine wave of a raster of this shape.

        That holds away from the edges. The waves are in the order of a discrete cosine transform.
        """
        weights = self._weights
        steps = np.arange(len(weights)) - len(weights) // 2
        down, across = (np.cos(np.pi * np.outer(np.arange(n), steps) / n) @ weights for n in shape)
        once: Floats = np.outer(down, across)
        return once + self.crispness * once * (1 - once)

    @property
    def reach(self) -> int:
        """How many pixels away a value can still change the result."""
        return len(self._weights) // 2 * (2 if self.crispness else 1)

    @property
    def _weights(self) -> Floats:
        """The weights of G, whose width is set so that the whole blur has `width`."""
        half = 1 / (1 + self.crispness + math.hypot(1, self.crispness))  # G where the gain is 1/2
        return gaussian(self.width * math.sqrt(math.log(half) / math.log(0.5)))

    def _smooth(self, values: Floats) -> Floats:
        """Apply G once, and keep the gaps."""
        return np.where(np.isnan(values), np.nan, local_mean(values, self._weights))
