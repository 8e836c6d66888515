"""Whether one value of each slope would do for the whole scene."""

from __future__ import annotations

import numpy as np

from ...finding_codes import is_constant
from ...numerics.thinning import ThinnedSample
from ...scene import valid_pixels
from ...surfaces import Surfaces

_SAMPLED_PIXELS = 100_000


class ConstancyTally:
    """Keeps the slopes and their variances at a regular sample of the valid pixels."""

    def __init__(self, slopes: int) -> None:
        self._sample = ThinnedSample(2 * slopes, _SAMPLED_PIXELS)

    def add(self, surfaces: Surfaces) -> None:
        chosen = self._sample.choose(valid_pixels(surfaces.layers))
        maps = *surfaces.mean[1:], *surfaces.model_slope_variance
        self._sample.add(*(values.take(chosen) for values in maps))

    def result(self) -> list[bool]:
        slopes, variances = np.split(self._sample.fields(), 2)
        return list(map(is_constant, slopes, variances))
