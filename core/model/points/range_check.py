"""Whether the map predicts values that the field can hardly have."""

from __future__ import annotations

import numpy as np

from ...number_text import percent
from ..links import LOG
from ..scene import Floats
from .samples import Samples

_SOME_OF_THE_MAP = 0.01
_FAR_ABOVE = 3  # times the largest sample
_NEAR_THE_WHOLE = 0.9


class RangeCheck:
    """Counts the doubtful predictions. `add` every block, and then ask for the `warnings`."""

    def __init__(self, samples: Samples) -> None:
        self._name, rates = samples.names[0], samples.rates
        self._is_positive, self._largest = rates.min() > 0, float(rates.max())
        self._most = _FAR_ABOVE * self._largest if samples.family.link == LOG else np.inf
        self._may_be_share = False
        for whole in (1.0, 100.0):  # it may be a share that was not taken for one
            is_near = _NEAR_THE_WHOLE * whole <= self._largest <= whole
            if is_near and rates.min() >= 0 and samples.exposure is None:
                self._most, self._may_be_share = whole, True
        self._pixels = self._negative = self._too_high = 0

    def add(self, predictions: Floats) -> None:
        """Take one block of the map."""
        self._pixels += np.count_nonzero(np.isfinite(predictions))
        self._negative += np.count_nonzero(predictions < 0)
        self._too_high += np.count_nonzero(predictions > self._most)

    def warnings(self) -> list[str]:
        """Warn of negative predictions of a positive field, and of very high ones."""
        found, name = [], self._name
        if self._is_positive and (share := self._negative / self._pixels) > _SOME_OF_THE_MAP:
            found.append(
                f"The prediction is negative in {percent(share)} of the map, while '{name}' never "
                "is at the points. If it cannot be, set RESPONSE_KIND to a count or an amount."
            )
        if (share := self._too_high / self._pixels) > _SOME_OF_THE_MAP:
            start = f"The prediction is above {self._most:.4g} in {percent(share)} of the map"
            found.append(
                f"{start}, while the largest sample has {self._largest:.4g}. A log link grows fast "
                "beyond what was sampled, so do not rely on those values or on means that hold "
                "them. Limit the map with MASK."
                if not self._may_be_share
                else f"{start}, while '{name}' never is at the points. If it cannot be, set "
                "RESPONSE_KIND to a share."
            )
        return found
