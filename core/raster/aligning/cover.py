"""Pixels that a finer covariate covers too poorly to be fitted.

The mean of a sliver is a noisy stand-in for that of the whole pixel, and noise in a covariate
draws its slope towards zero.
"""

from __future__ import annotations

import numpy as np

from ...model.numerics.array_types import NDArray
from ...model.scene import Window, blocks
from ..scratch import ScratchRaster

ENOUGH = 0.9
BEST_COVERED = 0.1  # of the pixels; with gaps all over, these set the standard
WORTH_A_WARNING = 0.8
_STEPS = 100


class CoverCheck:
    """Decides how much of a pixel a finer covariate must cover, and rejects the others.

    `cover` holds the share of each pixel in which the covariate has values. Usually 90% is needed.
    If even the best covered pixels have less, 90% of what they have is enough. Close it.
    """

    def __init__(self, name: str, cover: ScratchRaster) -> None:
        self._name, self._cover = name, cover
        counts = np.zeros(_STEPS + 1, dtype=np.int64)
        for window in blocks(cover.grid.shape):
            counts += np.bincount(self._read(window).ravel(), minlength=_STEPS + 1)
        at_least = np.cumsum(counts[:0:-1])  # pixels with 100%, with 99% or more, and so on
        best = _STEPS - int(np.searchsorted(at_least, BEST_COVERED * at_least[-1]))
        is_typical = best >= ENOUGH * _STEPS
        self._least = round(ENOUGH * (_STEPS if is_typical else best))
        self.has_slivers = bool(counts[1:_STEPS].any())
        self.rejected = 0

    @property
    def reason(self) -> str:
        """Why pixels were rejected, in words that follow their number."""
        return f"that '{self._name}' covers by less than {self._least / _STEPS:.0%}"

    def reject(self, window: Window, usable: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return and count those of the usable pixels that are covered too poorly."""
        poor = usable & (self._read(window) < self._least)
        self.rejected += int(np.count_nonzero(poor))
        return poor

    def warnings(self) -> list[str]:
        """Warn if the standard had to be set low."""
        if self._least >= WORTH_A_WARNING * _STEPS:
            return []
        return [
            f"Covariate '{self._name}' has gaps in nearly every pixel of the response, so pixels "
            f"that it covers by only {self._least / _STEPS:.0%} are used. Their averages are "
            "noisy, which makes the slope too weak. Fill its gaps, or use a clearer date."
        ]

    def close(self) -> None:
        self._cover.close()

    def _read(self, window: Window) -> NDArray[np.intp]:
        """Return each pixel's cover in whole percent."""
        return np.round(np.nan_to_num(self._cover.read(window)[0]) * _STEPS).astype(np.intp)
