"""Whether a yes-or-no response is rare and clumped: the one kind whose intervals fall short."""

from __future__ import annotations

import numpy as np

from ...scene import valid_pixels
from ...screening.descriptives import Descriptives
from ...surfaces import Surfaces

_RARE = 0.2  # of the pixels
_CLUMPED = 0.2  # the correlation between neighbours


class RareEventTally:
    def __init__(self, name: str, stats: Descriptives) -> None:
        share = (stats.mean[0] - stats.minimum[0]) / (stats.maximum[0] - stats.minimum[0])
        self._name, self._share = name, float(min(share, 1 - share))
        self._is_rare = len(stats.response_values) == 2 and self._share < _RARE
        self._pairs = self._unequal = 0

    def add(self, surfaces: Surfaces) -> None:
        if self._is_rare:
            response = np.where(valid_pixels(surfaces.layers), surfaces.layers[0], np.nan)
            for steps in (np.diff(response, axis=0), np.diff(response, axis=1)):
                self._pairs += int(np.count_nonzero(~np.isnan(steps)))
                self._unequal += int(np.count_nonzero(np.abs(steps) > 0))

    def warnings(self) -> list[str]:
        by_chance = 2 * self._share * (1 - self._share) * self._pairs
        if self._unequal >= (1 - _CLUMPED) * by_chance:
            return []
        return [
            f"The rarer answer of '{self._name}' holds only {self._share:.1%} of the pixels, and "
            "lies in clumps. With so few separate events the PSD can be too small, so that a 95% "
            "interval is really one of about 80%. Trust only large areas of strong evidence."
        ]
