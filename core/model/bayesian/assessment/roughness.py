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
        rows, cols = (length // 4 * 4 for length in surfaces.layers.shape[1:])
        values = np.concatenate([surfaces.layers, surfaces.model_slope])[:, :rows, :cols]
        count, variances = len(surfaces.layers), []
        for _ in range(2):
            quarters = np.stack([values[:, row::2, col::2] for row in (0, 1) for col in (0, 1)])
            values = quarters.mean(axis=0)
            steps = quarters[:, :count] - values[:count]
            unexplained = steps[:, 0] - (steps[:, 1:] * values[count:]).sum(axis=1)
            variances.append((unexplained**2).mean(axis=0))
        finer, coarser = variances
        finer = sum(finer[row::2, col::2] for row in (0, 1) for col in (0, 1)) / 4
        self._sums += np.stack([finer, coarser])[:, ~np.isnan(coarser)].sum(axis=1)

    def result(self) -> float:
        finer, coarser = self._sums
        return float(np.clip(finer / coarser, SMOOTHEST, ROUGHEST)) if coarser else USUAL_ROUGHNESS


def variance_within_pixels(noise_variance: Floats, roughness: float, fineness: float) -> Floats:
    """What pixels `fineness` times finer add, if each halving multiplies the detail's variance."""
    levels = max(math.log2(fineness), 0)
    if not math.isclose(roughness, 1):
        levels = roughness * (roughness**levels - 1) / (roughness - 1)
    return _LAST_LEVEL * noise_variance * levels
