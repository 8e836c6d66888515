"""How what the covariates leave unexplained grows towards finer detail."""

from __future__ import annotations

import math

import numpy as np

from ...scene import Floats
from ...surfaces import Surfaces

# The ratio of variances from one level of detail to the next finer: 1/4 for a plane and 4 for
# white noise. Between them lies the same variance at every level, as on much natural ground.
SMOOTHEST, USUAL_ROUGHNESS, ROUGHEST = 0.25, 1.0, 4.0
# The variance within 2 x 2 of the fit's pixels, over the noise's. It is 3/4 for white noise, and
# more on real ground, where the intercept takes up a part.
_LAST_LEVEL = 0.9


class RoughnessTally:
    """Sums the unexplained variance within squares of 2 x 2 pixels, and of 2 x 2 such squares."""

    def __init__(self) -> None:
        self._sums = np.zeros(2)

    def add(self, surfaces: Surfaces) -> None:
        """Take a block of the finished maps. Only whole squares of 4 x 4 valid pixels count."""
        rows, cols = (length // 4 * 4 for length in surfaces.layers.shape[1:])
        layers, slopes = surfaces.layers[:, :rows, :cols], surfaces.model_slope[:, :rows, :cols]
        variances = []
        for _ in range(2):
            quarters = _quarters(layers)
            layers, slopes = quarters.mean(axis=0), _quarters(slopes).mean(axis=0)
            detail = quarters - layers  # (quarter, layer, rows, cols)
            unexplained = detail[:, 0] - (detail[:, 1:] * slopes).sum(axis=1)
            variances.append((unexplained**2).mean(axis=0))
        finer, coarser = variances
        finer = sum(_quarters(finer)) / 4
        self._sums += np.stack([finer, coarser])[:, ~np.isnan(coarser)].sum(axis=1)

    def result(self) -> float:
        """Return the roughness: the variance of the finest detail over that of the next coarser."""
        finer, coarser = self._sums
        return float(np.clip(finer / coarser, SMOOTHEST, ROUGHEST)) if coarser else USUAL_ROUGHNESS


def _quarters(values: Floats) -> Floats:
    """Split (..., rows, cols) into the four pixels of each 2 x 2 square, along a new first axis."""
    return np.stack([values[..., row::2, col::2] for row in (0, 1) for col in (0, 1)])


def variance_within_pixels(noise_variance: Floats, roughness: float, fineness: float) -> Floats:
    """Estimate the unexplained variance that pixels `fineness` times finer than the fit's add.

    Each halving of the pixel adds a level of detail, with `roughness` times the variance of the
    level before. The result has the shape and the units of `noise_variance`.
    """
    levels = max(math.log2(fineness), 0)
    if not math.isclose(roughness, 1):
        # The sum of roughness^n over those levels.
        levels = roughness * (roughness**levels - 1) / (roughness - 1)
    return _LAST_LEVEL * noise_variance * levels
