"""Whether one value of each slope would do for the whole scene."""

from __future__ import annotations

import numpy as np

from ...numerics.thinning import ThinnedSample
from ...scene import Floats, valid_pixels
from ...surfaces import Surfaces

# Distances from the common value in PSDs, each with the share of pixels that may lie beyond it.
# The second keeps a small patch with a very different slope from being overlooked.
_ALLOWED = (1.96, 0.01), (4.0, 0.0001)
_SAMPLED_PIXELS = 100_000


class ConstancyTally:
    """Keeps the slopes and their variances at a regular sample of the valid pixels."""

    def __init__(self, slopes: int) -> None:
        self._sample = ThinnedSample(2 * slopes, _SAMPLED_PIXELS)

    def add(self, surfaces: Surfaces) -> None:
        chosen = self._sample.choose(valid_pixels(surfaces.layers))
        maps = *surfaces.mean[1:], *surfaces.model_slope_variance
        self._sample.add(*(values.take(chosen) for values in maps))

    def result(self) -> tuple[Floats, list[bool]]:
        """Each slope's precision-weighted mean in the model's units, and whether it would do."""
        slopes, variances = np.split(self._sample.fields(), 2)
        variances = variances + 1e-12 * variances.mean(axis=1, keepdims=True) + 1e-200
        common = np.average(slopes, axis=1, weights=1 / variances)
        distances = np.abs(slopes - common[:, None]) / np.sqrt(variances)
        fits = [(distances > limit).mean(axis=1) <= share for limit, share in _ALLOWED]
        return common, np.all(fits, axis=0).tolist()
